//! A new version's text or messages, from arguments, files or standard input.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use cuebook_core::content::{ChatItem, Content, Message};
use cuebook_files::document::Document;
use serde_json::value::RawValue;

use super::Draft;
use crate::exit::Exit;
use crate::folder::{read_document, split_extension};
use crate::input::{self, Encoding};
use crate::{argument, output};

const HEADING: &str = "Content";

#[derive(Args)]
pub(super) struct ContentFlags {
    /// The text. With no content given, it is read from standard input
    #[arg(group = "body")]
    text: Option<String>,
    /// Read a file as `push` does, with its front matter or as .prompt.yaml; or standard input with -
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
    /// Take a file as text, as standard input is: with its front matter, CRLF and last line end
    #[arg(long, help_heading = HEADING)]
    verbatim: bool,
}

impl ContentFlags {
    /// Takes the content out of `draft`, which is the version that this one starts from. A file with front matter or
    /// of YAML says everything, and so takes the place of the whole draft.
    pub(super) fn read(self, draft: &mut Draft, encoding: Encoding) -> Result<Content> {
        let kept = draft.version.content.take();
        let read = |path: &Path| read_file(path, self.verbatim, encoding);
        let system = match &self.system_file {
            Some(path) => {
                let document = read(path)?;
                draft.take_syntax(&document);
                Some(system_text(path, document)?)
            }
            None => self.system,
        };
        let content = if let Some(path) =
            self.file.as_deref().or(self.text.as_deref().map(Path::new).filter(|path| input::is_stdin(path)))
        {
            draft.take_from(read(path)?)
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
            read(Path::new("-"))?.definition.content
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

fn read_file(path: &Path, is_verbatim: bool, encoding: Encoding) -> Result<Document> {
    let max_bytes = argument::max_file_bytes();
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    if let Some((_, form)) = split_extension(&file_name).filter(|_| !is_verbatim) {
        let read = read_document(path, form, &encoding.read(path, max_bytes)?);
        let wrong =
            |error| Exit::Invalid.because(format!("{error}. To save the file as text, use --verbatim"));
        return Ok(read.map_err(wrong)?.1);
    }
    let read = if is_verbatim { Encoding::read_verbatim } else { Encoding::read_text };
    let text = read(encoding, path, max_bytes)?;
    // More likely a failed step of a pipeline than a prompt, and it may be about to be deployed.
    if text.is_empty() {
        return Err(input::invalid(path, "is empty"));
    }
    Ok(Document::of_text(text))
}

fn system_text(path: &Path, document: Document) -> Result<String> {
    let Content::Text(text) = document.definition.content else {
        return Err(input::invalid(path, "is a chat, and --system-file takes a text; use --file"));
    };
    if !document.text_only {
        output::warning(format_args!("{}: only its text is used, not its settings", input::name(path)));
    }
    Ok(text)
}

fn turn((role, text): (String, String)) -> ChatItem {
    if role == "placeholder" {
        ChatItem::Placeholder(text)
    } else {
        ChatItem::Message(Message::new(role, text)).with_usual_role()
    }
}

fn parse_chat(json: &str) -> Result<Vec<ChatItem>> {
    let items: Vec<&RawValue> = serde_json::from_str(json)
        .map_err(|_| Exit::Invalid.because("--chat: must be an array of messages"))?;
    let parse = |(index, item): (usize, &RawValue)| {
        ChatItem::from_json(item.get())
            .map(ChatItem::with_usual_role)
            .map_err(|e| e.at(format!("--chat[{index}]")))
    };
    Ok(items.into_iter().enumerate().map(parse).collect::<Result<_, _>>()?)
}
