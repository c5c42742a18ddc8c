//! The `cuebook` binary: every command, from `serve` to `get`.
//!
//! It parses arguments, calls the API or another crate, and prints. No rule about prompts lives here.

mod allocator;
mod argument;
mod ask;
mod atomic_file;
mod commands;
mod connection;
mod discovery;
mod download;
mod exit;
mod flags;
mod folder;
mod input;
mod output;
mod pages;
mod releases;
mod retry;
mod subcommands;
mod sync;
mod trail;
mod write;

use std::process::ExitCode;

use self::exit::Exit;

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = commands::run().await else { return ExitCode::SUCCESS };
    let exit = Exit::of(&error);
    let message = exit::describe(&error);
    if exit != Exit::ClosedPipe && !message.is_empty() {
        output::error(message);
    }
    ExitCode::from(exit as u8)
}
