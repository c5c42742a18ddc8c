//! What a read asks for.

use cuebook_core::Selector;
use cuebook_core::reference::Target;

/// What one entry answers.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub target: Target,
    pub raw: bool,
}

/// A [`Selector`] that borrows its label, so that a hit allocates nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SelectorRef<'a> {
    Label(&'a str),
    Version(i32),
}

impl<'a> From<&'a Selector> for SelectorRef<'a> {
    fn from(selector: &'a Selector) -> Self {
        match selector {
            Selector::Label(label) => Self::Label(label.as_str()),
            Selector::Version(number) => Self::Version(number.get()),
        }
    }
}
