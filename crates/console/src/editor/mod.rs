//! The editor. Its page stays open while a script posts the form, so no refusal can lose a draft.

mod draft;
mod endings;
mod form;
mod saving;

use cuebook_core::contract::ColumnRole;

pub(crate) use self::endings::as_typed;
pub(crate) use self::form::{includes, json_as_text, open, settings_as_text};
pub(crate) use self::saving::{check, review, save};

const ROLES: [(ColumnRole, &str); 3] =
    [(ColumnRole::Inferred, "inferred"), (ColumnRole::Input, "input"), (ColumnRole::Output, "output")];
