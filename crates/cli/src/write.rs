//! What all writes share: their safeguards, finding the version meant, and reporting what changed.

use anyhow::Result;
use clap::Args;
use cuebook_core::text::{quote, some_of};
use cuebook_core::{PromptRef, Selector};
use cuebook_proto::v1;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use crate::argument::NameOrVersion;
use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::output::{self, Format, events};

const HEADING: &str = "Safeguards";

#[derive(Args)]
pub(crate) struct Write {
    /// Show what would change, and change nothing
    #[arg(long, help_heading = HEADING)]
    pub(crate) dry_run: bool,
    /// Fail if anything about the prompt has changed since it had this etag
    #[arg(long, help_heading = HEADING)]
    pub(crate) etag: Option<String>,
    /// Fail if the highest version is another. 0 means that the name must be new
    #[arg(long, value_name = "NUMBER", help_heading = HEADING)]
    pub(crate) expected_version: Option<i32>,
    /// Fail unless the outcome is the one that a dry run gave this digest for
    #[arg(long, value_name = "DIGEST", help_heading = HEADING)]
    pub(crate) expected_digest: Option<String>,
    /// Make the command safe to repeat for a day: a repeat gives the first result
    #[arg(long, value_name = "ID", help_heading = HEADING)]
    pub(crate) request_id: Option<String>,
    /// The person to record beside the key's name
    #[arg(long, env = "CUEBOOK_ON_BEHALF_OF", value_name = "NAME", help_heading = HEADING)]
    pub(crate) on_behalf_of: Option<String>,
    #[command(flatten)]
    pub(crate) format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Args)]
pub(crate) struct Blocking {
    /// Also delete the unlabelled versions of other prompts that would no longer resolve
    #[arg(long, help_heading = HEADING)]
    pub(crate) delete_blocking_versions: bool,
}

/// Completes any write request with the safeguards of a [`Write`].
macro_rules! guarded {
    ($write:expr, $request:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {
        cuebook_proto::v1::$request {
            $($field $(: $value)?,)*
            etag: $write.etag.clone().unwrap_or_default(),
            expected_version: $write.expected_version,
            expected_digest: $write.expected_digest.clone().unwrap_or_default(),
            override_reason: String::new(),
            request_id: $write.request_id.clone().unwrap_or_default(),
            validate_only: $write.dry_run,
            on_behalf_of: $write.on_behalf_of.clone().unwrap_or_default(),
        }
    };
}
pub(crate) use guarded;

impl Write {
    pub(crate) async fn connect(&self) -> Result<Remote> {
        Ok(Remote(self.connection.connect().await?))
    }

    /// Prints the reply, or the events that it lists.
    pub(crate) fn report(&self, reply: &impl prost::Message, effects: Option<&v1::Effects>) -> Result<()> {
        if self.format.json {
            return output::json(reply);
        }
        let effects = effects.cloned().unwrap_or_default();
        for event in &effects.events {
            output::line(format_args!("{}: {}", events::subject(event), events::change(event)))?;
        }
        let unlisted = effects.event_count as usize - effects.events.len().min(effects.event_count as usize);
        if unlisted > 0 {
            output::line(format_args!("and {unlisted} more"))?;
        }
        if effects.other_project_count > 0 {
            output::line(format_args!(
                "prompts of other projects that change too: {}",
                effects.other_project_count
            ))?;
        }
        if effects.event_count == 0 {
            output::note("Nothing to change.");
        } else if self.dry_run {
            output::note("This was a dry run, and nothing changed.");
            if !effects.digest.is_empty() {
                output::note(format_args!(
                    "To do exactly this or nothing: --expected-digest {}",
                    effects.digest
                ));
            }
        }
        Ok(())
    }
}

pub(crate) struct Remote(pub(crate) Channel);

impl Remote {
    pub(crate) fn authoring(&self) -> AuthoringServiceClient<Channel> {
        AuthoringServiceClient::new(self.0.clone())
    }

    /// The prompt as it is in the database now, not in a cache.
    pub(crate) async fn prompt(&self, name: &str) -> Result<v1::Prompt> {
        let request = v1::GetPromptRequest { name: name.to_owned() };
        Ok(self.authoring().get_prompt(request).await?.into_inner().prompt.unwrap_or_default())
    }

    pub(crate) async fn as_written(&self, reference: &PromptRef) -> Result<v1::PromptVersion> {
        let request = v1::ResolveRequest { r#ref: Some(reference.into()), raw: true, ..Default::default() };
        let reply = ResolverServiceClient::new(self.0.clone()).resolve(request).await?;
        Ok(reply.into_inner().prompt.unwrap_or_default())
    }

    /// The name and number of the version meant. A write never guesses one for a bare name.
    pub(crate) async fn version(&self, subject: NameOrVersion) -> Result<(String, i32)> {
        let target = match subject {
            NameOrVersion::Whole(name) => {
                return Err(
                    Exit::Invalid.because(format!("say which version, as in {name}@2 or {name}@latest"))
                );
            }
            NameOrVersion::Version(PromptRef::Named(target)) => target,
            NameOrVersion::Version(id) => {
                return self.as_written(&id).await.map(|found| (found.name, found.version));
            }
        };
        let number = match &target.selector {
            Selector::Version(number) => number.get(),
            Selector::Label(label) => {
                let labels = self.prompt(target.name.as_str()).await?.labels;
                *labels.get(label.as_str()).ok_or_else(|| {
                    let (name, others) = (quote(&target.name), some_of(labels.keys(), 10));
                    Exit::NotFound.because(format!("{name} has no label {label}; it has {others}"))
                })?
            }
        };
        Ok((target.name.to_string(), number))
    }

    /// Saving is not deploying, which surprises people once.
    pub(crate) async fn note_if_not_deployed(&self, saved: Option<&v1::PromptVersion>) {
        let Some(saved) = saved.filter(|saved| !saved.labels.iter().any(|label| label == "production"))
        else {
            return;
        };
        // The write has succeeded, so a failure to add this remark is not the command's.
        let Ok(prompt) = self.prompt(&saved.name).await else { return };
        let state = match prompt.labels.get("production") {
            Some(version) if *version == saved.version => return,
            Some(version) => format!("production has not moved: it is still on version {version}"),
            None => "production is on no version yet".to_owned(),
        };
        let reference = output::shell_word(&format!("{}@{}", saved.name, saved.version));
        output::note(format_args!("{state}. To deploy this one: cuebook label {reference} production"));
    }
}
