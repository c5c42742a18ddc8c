//! What can go wrong in parsing, in reading JSON and in rendering.

use std::fmt;

/// Why a source is not in the subset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SyntaxError {
    /// From 1.
    pub line: usize,
    /// From 1, in characters.
    pub column: usize,
    /// What is wrong, and what to write instead.
    pub message: String,
}

/// Why JSON could not be read as a value or as a tree.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ReadError {
    Malformed(String),
    /// The tree is of this version, which is later than [`crate::TREE_VERSION`].
    NewerTree(u64),
}

/// Why a tree could not be rendered with these values.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RenderError {
    pub reason: Reason,
    /// It names the kinds of values and never quotes one, so it is safe to log.
    pub message: String,
    /// The line of the tag that failed, if a tag did.
    pub line: Option<u32>,
    /// The included part that `line` is in. None is the root.
    pub part: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// Jinja2 would fail too: a string was added to a number, say.
    WrongValue,
    /// Jinja2 could do it, but not every SDK could do the same.
    Unsupported,
    OverBudget,
    /// The tree is not one that the parser makes, or includes a part that was not given.
    BrokenTree,
}

impl Reason {
    /// Its name in the test vectors.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::WrongValue => "wrong_value",
            Self::Unsupported => "unsupported",
            Self::OverBudget => "over_budget",
            Self::BrokenTree => "broken_tree",
        }
    }

    #[cold]
    pub(crate) fn because(self, message: impl Into<String>) -> RenderError {
        RenderError { reason: self, message: message.into(), line: None, part: None }
    }
}

/// At most the first 40 characters of `text`, quoted and escaped for a message.
pub(crate) fn quote(text: &str) -> String {
    let shown: String = text.chars().take(40).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}: {}", self.line, self.column, self.message)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed(cause) => f.write_str(cause),
            Self::NewerTree(version) => write!(
                f,
                "the template's tree is of version {version}, and this client runs version {}: upgrade it",
                crate::TREE_VERSION
            ),
        }
    }
}

impl fmt::Display for RenderError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for SyntaxError {}
impl std::error::Error for ReadError {}
impl std::error::Error for RenderError {}
