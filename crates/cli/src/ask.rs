//! Questions for the person at the terminal. A script is never asked one.

use std::io::{self, IsTerminal};

use anyhow::Result;

use crate::output;

/// Whether the answer is yes, or None if there is nobody to ask.
pub(crate) fn ask(question: &str) -> Result<Option<bool>> {
    if !has_terminal() {
        return Ok(None);
    }
    output::note(format_args!("{question} [y/N]"));
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(Some(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")))
}

pub(crate) fn has_terminal() -> bool {
    io::stdin().is_terminal()
}
