//! `create`: saves the next version of a prompt.

mod content;
mod contract;
mod deleted;
mod demonstrations;
mod draft;
mod model;

use anyhow::Result;
use clap::Args;
use cuebook_core::syntax::Syntax;
use cuebook_proto::convert::syntax_number;
use cuebook_proto::v1;

use self::content::ContentFlags;
use self::contract::ContractFlags;
use self::demonstrations::DemonstrationFlags;
use self::draft::Draft;
use crate::input::Encoding;
use crate::write::{Blocking, Write, guarded};
use crate::{argument, output};

/// Save the next version of a prompt
///
/// Saving is not deploying: readers get the version that has the label `production`. Only tags and
/// sharing carry over from the version before, unless you start from it with --from.
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook create greet 'Hi {{who}}' --label production
  cuebook create greet --file greet.md --from greet@latest -m 'Warmer tone'
  cuebook create triage --system 'You sort tickets.' --turn placeholder=history --turn 'user={{ticket}}' \\
      --input ticket:str --output urgent:bool --model openai/gpt-4o-mini --temperature 0")]
pub(crate) struct Create {
    /// The prompt's name. Slashes make folders
    name: String,
    #[command(flatten)]
    content: ContentFlags,
    /// The template language: plain, or jinja for conditions and loops
    #[arg(long, value_name = "plain|jinja")]
    syntax: Option<Syntax>,
    /// Start from this version, and change only what is given
    #[arg(long, value_name = "REFERENCE")]
    from: Option<String>,
    /// A label to move to the new version
    #[arg(long = "label", short, value_name = "LABEL", value_delimiter = ',')]
    labels: Vec<String>,
    /// A tag. Those given replace the prompt's tags
    #[arg(long = "tag", short, value_name = "TAG")]
    tags: Vec<String>,
    /// Why it is saved
    #[arg(long = "message", short = 'm', value_name = "TEXT")]
    commit_message: Option<String>,
    /// Free-form JSON for the application
    #[arg(long, value_name = "JSON|@FILE")]
    config: Option<String>,
    /// Free-form JSON about the version
    #[arg(long, value_name = "JSON|@FILE")]
    metadata: Option<String>,
    /// Share the prompt with every project of the organization
    #[arg(long)]
    share: bool,
    /// Keep malformed include tags as text instead of refusing them
    #[arg(long)]
    literal_malformed_tags: bool,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    contract: ContractFlags,
    #[command(flatten)]
    demonstrations: DemonstrationFlags,
    #[command(flatten)]
    blocking: Blocking,
    #[command(flatten)]
    write: Write,
}

impl Create {
    pub(super) async fn run(self) -> Result<()> {
        let Self { name, write, encoding, .. } = self;
        let registry = write.connect().await?;
        let mut draft = Draft::default();
        if let Some(reference) = &self.from {
            draft.version = registry.as_written(&argument::reference(reference)?).await?;
        }
        let content = self.content.read(&mut draft, encoding)?;
        let Draft { version: mut draft, tags, scope } = draft;
        draft.syntax = self.syntax.map_or(draft.syntax, syntax_number);
        self.contract.apply(&mut draft, encoding)?;
        self.demonstrations.apply(&content, &mut draft, encoding)?;
        let json = |flag, value: Option<String>, kept| {
            value.map_or(Ok(kept), |value| argument::json(flag, &value, encoding))
        };
        let request = guarded!(
            write,
            CreateVersionRequest {
                name: name.clone(),
                content: Some(content.into()),
                system: None,
                labels: self.labels,
                tags: (!self.tags.is_empty())
                    .then_some(self.tags)
                    .or(tags)
                    .map(|values| v1::TagList { values }),
                config_json: json("--config", self.config, draft.config_json)?,
                metadata_json: json("--metadata", self.metadata, draft.metadata_json)?,
                syntax: draft.syntax,
                inputs: draft.inputs,
                outputs: draft.outputs,
                model_settings: draft.model_settings,
                demonstrations: draft.demonstrations,
                commit_message: self.commit_message,
                literal_malformed_tags: (self.literal_malformed_tags || draft.literal_malformed_tags)
                    .then_some(true),
                scope: if self.share { v1::Scope::Organization } else { scope }.into(),
                delete_blocking_versions: self.blocking.delete_blocking_versions,
            }
        );
        let before = match self.from {
            None => registry.prompt(&name).await.ok().and_then(|prompt| prompt.latest),
            Some(_) => None,
        };
        if before.is_none() {
            deleted::offer_restore(&registry, &request).await?;
        }
        let reply = registry.authoring().create_version(request).await?.into_inner();
        write.report(&reply, reply.effects.as_ref())?;
        if let (Some(before), Some(saved)) = (&before, &reply.prompt) {
            warn_of_dropped_parts(before, saved);
        }
        if !write.dry_run && !write.format.json {
            registry.note_if_not_deployed(reply.prompt.as_ref()).await;
        }
        Ok(())
    }
}

/// Someone who only means to change the text would otherwise lose the contract without noticing.
fn warn_of_dropped_parts(before: &v1::PromptVersion, saved: &v1::PromptVersion) {
    let parts = |version: &v1::PromptVersion| {
        [
            ("the Jinja syntax", version.syntax() == v1::TemplateSyntax::Jinja),
            ("inputs", !version.inputs.is_empty()),
            ("outputs", !version.outputs.is_empty()),
            ("model settings", version.model_settings.as_ref().is_some_and(|s| *s != Default::default())),
            ("demonstrations", version.demonstrations.as_ref().is_some_and(|d| !d.rows.is_empty())),
            ("config", !matches!(version.config_json.as_str(), "" | "{}")),
        ]
    };
    let pairs = parts(before).into_iter().zip(parts(saved));
    let dropped: Vec<_> =
        pairs.filter(|((_, had), (_, has))| *had && !has).map(|((part, _), _)| part).collect();
    if !dropped.is_empty() {
        output::warning(format_args!(
            "version {} has {}, and this one does not; --from {} keeps them",
            before.version,
            dropped.join(", "),
            output::shell_word(&format!("{}@{}", before.name, before.version)),
        ));
    }
}
