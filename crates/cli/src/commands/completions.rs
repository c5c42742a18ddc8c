//! `completions`: tab completion for shells.

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::output;

/// Print a shell's tab completions
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook completions bash > ~/.local/share/bash-completion/completions/cuebook
  cuebook completions zsh > \"${fpath[1]}/_cuebook\"
  cuebook completions fish > ~/.config/fish/completions/cuebook.fish")]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(super) async fn run(self) -> Result<()> {
        // The generator panics if a write fails, as it does on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Cli::command(), "cuebook", &mut script);
        output::bytes(&script)
    }
}
