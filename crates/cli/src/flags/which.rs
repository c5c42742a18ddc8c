//! The flags that choose a version to read.

use anyhow::Result;
use clap::Args;
use cuebook_core::reference::Target;
use cuebook_core::{Label, VersionNumber};
use cuebook_proto::v1;

use crate::argument;

#[derive(Args)]
pub(crate) struct Which {
    /// NAME for its production version, NAME@NUMBER, NAME@LABEL or a version's id
    reference: String,
    /// The version with this label, even if it is a number. The reference is then only a name
    #[arg(long, short, conflicts_with = "version")]
    label: Option<Label>,
    /// The version with this number. The reference is then only a name
    #[arg(long, value_name = "NUMBER")]
    version: Option<VersionNumber>,
    /// Who the prompt is for. If an experiment runs on the label, this picks the arm
    #[arg(long, value_name = "ID", default_value = "", hide_default_value = true)]
    pub(crate) subject: String,
    /// Wait briefly until the answer reflects this revision
    #[arg(long, value_name = "REVISION", default_value_t = 0, hide_default_value = true)]
    pub(crate) min_revision: i64,
}

impl Which {
    pub(crate) fn reference(&self) -> Result<Option<v1::PromptRef>> {
        let reference = match (&self.label, self.version) {
            (Some(label), _) => Target::label(argument::name(&self.reference)?, label.clone()).into(),
            (_, Some(number)) => Target::version(argument::name(&self.reference)?, number).into(),
            _ => argument::reference(&self.reference)?,
        };
        Ok(Some((&reference).into()))
    }
}
