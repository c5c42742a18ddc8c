//! Prompt files and exports.

use std::io::Read;

use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::json::JsonText;
use cuebook_core::{Limits, PromptName};
use cuebook_files::archive;
use cuebook_files::document::{Document, Form};
use cuebook_files::encoding::{Decoding, is_western, unmarked_utf16, with_lf};
use encoding_rs::{UTF_8, WINDOWS_1252};

fn decode(bytes: &[u8]) -> Option<String> {
    let is_legacy = str::from_utf8(bytes).is_err() && is_western(bytes);
    let encoding = unmarked_utf16(bytes).unwrap_or(if is_legacy { WINDOWS_1252 } else { UTF_8 });
    let mut text = String::new();
    Decoding::new("input".into(), bytes, encoding).read_to_string(&mut text).ok().map(|_| text)
}

/// The input is tried as a file of each form, and as the text and the config of a prompt to be written.
pub(crate) fn document(input: &[u8]) {
    let Some(text) = decode(input) else { return };
    for form in [Form::Plain, Form::Jinja, Form::Yaml] {
        if let Ok((name, document)) = Document::read(form, &with_lf(&text)) {
            survives(&document, form, name);
        }
        let mut definition = Definition::new(Content::Text(text.clone()));
        definition.config = JsonText::parse(&text).unwrap_or_default();
        survives(&Document { definition, tags: None, scope: None, text_only: false }, form, None);
    }
}

/// What a registry would accept comes back from a file as it was.
fn survives(document: &Document, form: Form, name: Option<PromptName>) {
    if document.definition.validate(&Limits::default()).is_err() {
        return;
    }
    let form = document.form(form);
    let file = document.write(form, name.as_ref());
    let text = decode(file.as_bytes()).expect("a written file is text");
    let (read_name, read) =
        Document::read(form, &with_lf(&text)).unwrap_or_else(|fault| panic!("{fault}\n{file}"));
    assert_eq!(read_name, name, "{file}");
    assert_eq!(read.definition.content.texts(), document.definition.content.texts(), "{file}");
    assert_eq!(read.digest(), document.digest(), "{file}");
}

pub(crate) fn export(input: &[u8]) {
    let Ok(archive::Archive { histories, rules }) = archive::read(input) else { return };
    let mut writer = archive::Writer::new(rules);
    let lines: String = histories.iter().map(|history| writer.lines(history.clone())).collect();
    let file = writer.header() + &lines + &writer.end();
    assert_eq!(archive::read(file.as_bytes()).map(|archive| archive.histories), Ok(histories));
}
