//! A new version's text or messages, from arguments, files or standard input.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use cuebook_core::content::{ChatItem, Content, Message};
use cuebook_proto::v1;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::exit::Exit;
use crate::input::{self, Encoding};
use crate::{argument, output};

const HEADING: &str = "Content";

#[derive(Args)]
pub(super) struct ContentFlags {
    /// The text. With no content given, it is read from standard input
    #[arg(group = "body")]
    text: Option<String>,
    /// Read the text from a file, or from standard input with -
    #[arg(long, short, group = "body", help_heading = HEADING)]
    file: Option<PathBuf>,
    /// A chat message, or placeholder=NAME for a list of them. Repeat it, in order
    #[arg(long = "turn", value_name = "ROLE=TEXT", value_parser = argument::pair)]
    #[arg(group = "body", help_heading = HEADING)]
    turns: Vec<(String, String)>,
    /// Chat messages as an OpenAI-style array, in which {"placeholder":"NAME"} may stand
    #[arg(long, value_name = "JSON|@FILE", group = "body", help_heading = HEADING)]
    chat: Option<String>,
    /// The first message of a chat prompt. A text given beside it becomes the user's message
    #[arg(long, value_name = "TEXT", help_heading = HEADING)]
    system: Option<String>,
    /// The same, from a file
    #[arg(long, value_name = "FILE", conflicts_with = "system", help_heading = HEADING)]
    system_file: Option<PathBuf>,
    /// Keep a text file's CRLF line ends and its last line end, as standard input's are
    #[arg(long, help_heading = HEADING)]
    verbatim: bool,
}

impl ContentFlags {
    /// `kept` is the content of the version that this one starts from.
    pub(super) fn read(
        self,
        kept: Option<v1::prompt_version::Content>,
        encoding: Encoding,
    ) -> Result<Content> {
        let read = |path: &Path| {
            let read = if self.verbatim { Encoding::read_verbatim } else { Encoding::read_text };
            let text = read(encoding, path, argument::max_file_bytes())?;
            // More likely a failed step of a pipeline than a prompt, and it may be about to be deployed.
            if text.is_empty() { Err(input::invalid(path, "is empty")) } else { Ok(text) }
        };
        let system = self.system_file.as_deref().map(read).transpose()?.or(self.system);
        let content = if let Some(path) =
            self.file.as_deref().or(self.text.as_deref().map(Path::new).filter(|path| input::is_stdin(path)))
        {
            Content::Text(read(path)?)
        } else if let Some(text) = self.text {
            if Path::new(&text).is_file() {
                output::warning(format_args!(
                    "the text is the name of a file; to read it, use --file {text}"
                ));
            }
            Content::Text(text)
        } else if let Some(chat) = &self.chat {
            Content::Chat(parse_chat(&argument::json("--chat", chat, encoding)?)?)
        } else if !self.turns.is_empty() {
            Content::Chat(self.turns.into_iter().map(turn).collect())
        } else if let Some(kept) = kept {
            let mut kept = Content::try_from(kept)?;
            if let (Content::Chat(items), Some(_)) = (&mut kept, &system)
                && matches!(items.first(), Some(ChatItem::Message(first)) if first.role == "system")
            {
                items.remove(0);
            }
            kept
        } else if system.is_some() {
            Content::Chat(Vec::new())
        } else if io::stdin().is_terminal() {
            return Err(Exit::Invalid.because("give a text, --file, --turn or --chat, or pipe the text in"));
        } else {
            Content::Text(read(Path::new("-"))?)
        };
        let Some(system) = system else { return Ok(content) };
        let mut content = match content {
            Content::Text(text) => Content::Chat(vec![ChatItem::Message(Message::new("user", text))]),
            chat => chat,
        };
        content.prepend_system(system)?;
        Ok(content)
    }
}

fn turn((role, text): (String, String)) -> ChatItem {
    if role == "placeholder" {
        ChatItem::Placeholder(text)
    } else {
        ChatItem::Message(Message::new(role, text))
    }
}

fn parse_chat(json: &str) -> Result<Vec<ChatItem>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Placeholder {
        placeholder: String,
    }

    let items: Vec<&RawValue> = serde_json::from_str(json)
        .map_err(|_| Exit::Invalid.because("--chat: must be an array of messages"))?;
    let parse = |(index, item): (usize, &RawValue)| match serde_json::from_str(item.get()) {
        Ok(Placeholder { placeholder }) if item.get().starts_with('{') => {
            Ok(ChatItem::Placeholder(placeholder))
        }
        _ => Message::from_json(item.get())
            .map(ChatItem::Message)
            .map_err(|e| e.at(format!("--chat[{index}]"))),
    };
    Ok(items.into_iter().enumerate().map(parse).collect::<Result<_, _>>()?)
}
