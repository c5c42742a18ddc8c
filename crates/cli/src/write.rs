//! What all writes share: their safeguards, finding the version meant, and reporting what changed.

use anyhow::Result;
use clap::Args;
use cuebook_core::text::{quote, some_of};
use cuebook_core::{PromptRef, Selector};
use cuebook_proto::convert::known_syntaxes;
use cuebook_proto::v1;
use cuebook_proto::v1::authoring_service_client::AuthoringServiceClient;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use crate::argument::NameOrVersion;
use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::output::{self, Format, events};

const HEADING: &str = "Safeguards";

/// What every write takes.
#[derive(Args)]
pub(crate) struct Safeguards {
    /// Show what would change, and change nothing
    #[arg(long, help_heading = HEADING)]
    pub(crate) dry_run: bool,
    /// Fail unless the outcome is the one that a dry run gave this digest for
    #[arg(long, value_name = "DIGEST", help_heading = HEADING)]
    pub(crate) expected_digest: Option<String>,
    /// The person to record beside the key's name
    #[arg(long, env = "CUEBOOK_ON_BEHALF_OF", value_name = "NAME", help_heading = HEADING)]
    pub(crate) on_behalf_of: Option<String>,
    #[command(flatten)]
    pub(crate) format: Format,
    #[command(flatten)]
    connection: Connection,
}

/// What a write to one prompt takes.
#[derive(Args)]
pub(crate) struct Write {
    /// Fail if anything about the prompt has changed since it had this etag
    #[arg(long, help_heading = HEADING)]
    pub(crate) etag: Option<String>,
    /// Fail if the highest version is another. 0 means that the name must be new
    #[arg(long, value_name = "NUMBER", help_heading = HEADING)]
    pub(crate) expected_version: Option<i32>,
    /// Make the command safe to repeat for a day: a repeat gives the first result
    #[arg(long, value_name = "ID", help_heading = HEADING)]
    pub(crate) request_id: Option<String>,
    #[command(flatten)]
    pub(crate) policy: Override,
    #[command(flatten)]
    safeguards: Safeguards,
}

impl std::ops::Deref for Write {
    type Target = Safeguards;

    fn deref(&self) -> &Safeguards {
        &self.safeguards
    }
}

#[derive(Args)]
pub(crate) struct Blocking {
    /// Also delete the unlabelled versions of other prompts that would no longer resolve
    #[arg(long, help_heading = HEADING)]
    pub(crate) delete_blocking_versions: bool,
}

#[derive(Args)]
pub(crate) struct Override {
    /// For admins: go ahead although a label's policy forbids it. The reason is kept in the audit trail
    #[arg(long = "override", value_name = "REASON", global = true, help_heading = HEADING)]
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    override_reason: Option<String>,
}

impl Override {
    pub(crate) fn reason(&self) -> String {
        self.override_reason.clone().unwrap_or_default()
    }
}

/// Completes a request with [`Safeguards`], and with an id of its own that makes it safe to send again.
macro_rules! safeguarded {
    ($write:expr, $request:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {
        cuebook_proto::v1::$request {
            $($field $(: $value)?,)*
            expected_digest: $write.expected_digest.clone().unwrap_or_default(),
            request_id: uuid::Uuid::new_v4().to_string(),
            validate_only: $write.dry_run,
            on_behalf_of: $write.on_behalf_of.clone().unwrap_or_default(),
        }
    };
}
pub(crate) use safeguarded;

/// Completes a request about one prompt with the flags of a [`Write`].
macro_rules! guarded {
    ($write:expr, $request:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {
        cuebook_proto::v1::$request {
            $($field $(: $value)?,)*
            etag: $write.etag.clone().unwrap_or_default(),
            expected_version: $write.expected_version,
            expected_digest: $write.expected_digest.clone().unwrap_or_default(),
            request_id: $write.request_id.clone().unwrap_or_default(),
            validate_only: $write.dry_run,
            on_behalf_of: $write.on_behalf_of.clone().unwrap_or_default(),
            override_reason: $write.policy.reason(),
        }
    };
}
pub(crate) use guarded;

/// The reply to a write.
pub(crate) trait Reply: prost::Message {
    fn warnings(&self) -> &[v1::Warning];
}

macro_rules! replies {
    ($($reply:ident),* $(,)?) => {
        $(impl Reply for v1::$reply {
            fn warnings(&self) -> &[v1::Warning] {
                &self.warnings
            }
        })*
    };
}

replies! {
    CreateVersionResponse, UpdateLabelsResponse, UpdateTagsResponse, RollbackResponse, DeleteVersionResponse,
    DeletePromptResponse, UndeleteResponse, PurgeVersionResponse, SetScopeResponse, StopExperimentResponse,
    SetEnvironmentResponse,
}

impl Reply for v1::SetHoldResponse {
    fn warnings(&self) -> &[v1::Warning] {
        &[]
    }
}

impl Safeguards {
    pub(crate) async fn connect(&self) -> Result<Remote> {
        Ok(Remote(self.connection.connect().await?))
    }

    /// Prints the reply, or the events that it lists, and its warnings.
    pub(crate) fn report(&self, reply: &impl Reply, effects: Option<&v1::Effects>) -> Result<()> {
        self.print(reply, effects)?;
        match effects.map_or(0, |effects| effects.event_count) {
            _ if self.format.json => {}
            0 => output::note("Nothing to change."),
            _ if self.dry_run => output::dry_run(effects),
            _ => {}
        }
        Ok(())
    }

    /// As [`Self::report`], for a change that may have no event. `outcome` says what it came to.
    pub(crate) fn report_setting(
        &self,
        reply: &impl Reply,
        effects: Option<&v1::Effects>,
        outcome: &str,
    ) -> Result<()> {
        self.print(reply, effects)?;
        if !self.format.json {
            output::line(outcome)?;
            if self.dry_run {
                output::dry_run(effects);
            }
        }
        Ok(())
    }

    fn print(&self, reply: &impl Reply, effects: Option<&v1::Effects>) -> Result<()> {
        // The write is done, so its warnings are due even if standard output has been closed.
        let printed = match self.format.json {
            true => output::json(reply),
            false => effects.map_or(Ok(()), events::print_effects),
        };
        output::warnings(reply.warnings());
        printed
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
        let request = v1::ResolveRequest {
            r#ref: Some(reference.into()),
            raw: true,
            syntaxes: known_syntaxes(),
            ..Default::default()
        };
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
