//! The languages that a version's texts may be written in.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::definition::Definition;
use crate::text::quote;
use crate::upgrade::Feature;
use crate::{Error, ErrorKind, Result};

/// Any syntax but [`Syntax::Plain`]. A replica of 0.1.0 would serve it as that.
pub const SYNTAXES: Feature = Feature { name: "templates with logic", migration: 7 };

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Syntax {
    /// `{{name}}` and include tags. A part with fields of its own, such as `cache_control`, is left alone.
    #[default]
    Plain,
    /// The same, in such parts too. Nobody chooses it: see [`Definition::settle_syntax`].
    PlainParts,
    Jinja,
}

impl Syntax {
    pub fn is_plain(&self) -> bool {
        *self == Self::Plain
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::PlainParts => "plain_parts",
            Self::Jinja => "jinja",
        }
    }
}

/// Reads a syntax that an author may choose.
impl FromStr for Syntax {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "plain" => Ok(Self::Plain),
            "jinja" | "jinja2" => Ok(Self::Jinja),
            _ => Err(Error::invalid("", format!("must be plain or jinja, not {}", quote(name)))),
        }
    }
}

impl Definition {
    /// Chooses between the two plain syntaxes for a new version. It stays in the first release's form unless a
    /// part with fields of its own has something to fill, and every replica would fill it.
    pub fn settle_syntax(&mut self, required_migration: i32) {
        if self.syntax != Syntax::Jinja {
            let fills_parts = SYNTAXES.require(required_migration).is_ok() && self.has_parts_to_fill();
            self.syntax = if fills_parts { Syntax::PlainParts } else { Syntax::Plain };
        }
    }

    /// What checking this costs, in bytes of plain text. Jinja is parsed several times over, and slowly.
    pub fn work(&self) -> usize {
        self.size() * if self.syntax == Syntax::Jinja { 64 } else { 1 }
    }

    /// Whether this, or anything that it was composed with, is in Jinja.
    pub fn uses_jinja(&self) -> bool {
        let mut parts = self.logic.iter().flat_map(|logic| &logic.parts);
        self.syntax == Syntax::Jinja || parts.any(|part| part.syntax == Syntax::Jinja)
    }
}

/// For a reader that would take Jinja for plain text. It is INVALID_ARGUMENT because released caches take
/// FAILED_PRECONDITION and INTERNAL for an outage, and would go on serving the version before.
pub fn unsupported(name: &str, advice: &str) -> Error {
    let message = format!("{} uses the Jinja syntax, which this reader can't run; {advice}", quote(name));
    Error::new(ErrorKind::InvalidArgument, "SYNTAX_UNSUPPORTED", message)
}
