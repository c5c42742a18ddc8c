//! What a caller is told when a reference leads nowhere.

use cuebook_core::prompt::Prompt;
use cuebook_core::reference::Target;
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, Label, PromptName, Result, Selector, VersionNumber};

pub(crate) fn no_prompt(name: &PromptName) -> Error {
    Error::not_found("PROMPT_NOT_FOUND", format!("there is no prompt {}", quote(name)))
}

/// The number that a selector means now. Whether that version is live is for the caller to find.
pub(crate) fn number_of(prompt: &Prompt, selector: Selector) -> Result<VersionNumber> {
    let number = selector.version().or_else(|| prompt.holder(selector.label()?));
    number.ok_or_else(|| {
        let labels = Vec::from_iter(prompt.labels.iter().map(|(label, _)| label.clone()));
        no_version(&Target { name: prompt.name.clone(), selector }, &labels)
    })
}

/// The prompt exists and has `labels`, but not what was asked for.
pub(crate) fn no_version(target: &Target, labels: &[Label]) -> Error {
    let name = quote(&target.name);
    match &target.selector {
        Selector::Version(number) => {
            Error::not_found("VERSION_NOT_FOUND", format!("{name} has no live version {number}"))
        }
        Selector::Label(label) => Error::not_found(
            "LABEL_NOT_FOUND",
            format!("no version of {name} has the label {label}; its labels are {}", some_of(labels, 12)),
        ),
    }
}
