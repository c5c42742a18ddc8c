//! What one prompt file says, and the forms that it takes: plain text, Jinja and YAML.

mod contract;
pub(crate) mod demonstrations;
mod dialects;
mod front_matter;
mod keys;
mod messages;
#[cfg(test)]
mod tests;

use cuebook_core::content::Content;
use cuebook_core::definition::Definition;
use cuebook_core::limits::MAX_REPLY_BYTES;
use cuebook_core::prompt::Scope;
use cuebook_core::syntax::Syntax;
use cuebook_core::transfer::{PromptRecord, VersionRecord};
use cuebook_core::{PromptName, Tag};
use sha2::{Digest, Sha256};

use self::front_matter::{FENCE, after_opening_fence, below_a_comment, split_at_fence};
use crate::yaml::{self, Fault, Fields, Node, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// `.md` or `.txt`: a text, perhaps after YAML front matter.
    Plain,
    /// `.j2`: the same in Jinja. Its last line end is part of the text, as it is to Jinja2.
    Jinja,
    Yaml,
}

impl Form {
    fn syntax(self) -> Syntax {
        if self == Self::Jinja { Syntax::Jinja } else { Syntax::Plain }
    }

    /// What a file has after its text.
    fn ending(self) -> &'static str {
        if self == Self::Jinja { "" } else { "\n" }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Document {
    pub definition: Definition,
    /// Left out of a file, tags and scope stay as they are.
    pub tags: Option<Vec<Tag>>,
    pub scope: Option<Scope>,
    /// A file without front matter says nothing about the rest of the definition.
    pub text_only: bool,
}

/// The line on which an unresolved merge begins.
fn conflict_marker(text: &str) -> Option<usize> {
    let at = text.lines().position(|line| line.starts_with("<<<<<<< "))?;
    text.lines().skip(at).any(|line| line.starts_with(">>>>>>> ")).then_some(at + 1)
}

fn body_text(form: Form, body: &str) -> yaml::Result<String> {
    if body.len() > MAX_REPLY_BYTES {
        let cause = format!("the text is larger than {MAX_REPLY_BYTES} bytes, which no registry takes");
        return Err(Fault { line: 1, cause });
    }
    Ok(body.strip_suffix(form.ending()).unwrap_or(body).to_owned())
}

impl Document {
    /// The prompt as `pull` shows it.
    pub fn of(prompt: &PromptRecord, version: &VersionRecord) -> Self {
        Self {
            definition: version.definition.clone(),
            tags: Some(prompt.tags.clone()).filter(|tags| !tags.is_empty()),
            scope: prompt.scope.filter(|scope| *scope != Scope::Project),
            text_only: false,
        }
    }

    /// What a file without front matter says.
    pub fn of_text(text: String) -> Self {
        Self { definition: Definition::new(Content::Text(text)), tags: None, scope: None, text_only: true }
    }

    /// Reads a file's text, and the name that it gives itself, if any.
    pub fn read(form: Form, text: &str) -> yaml::Result<(Option<PromptName>, Self)> {
        if text.trim().is_empty() {
            let cause = "the file is empty; an empty prompt is `text: \"\"` in a .prompt.yaml file";
            return Err(Fault { line: 1, cause: cause.into() });
        }
        let fields = |yaml: &str, first_line, what| match yaml::parse(yaml, first_line)? {
            Some(node) => node.into_fields(what),
            None => Ok(Fields { line: first_line, entries: Default::default() }),
        };
        if form == Form::Yaml {
            return keys::read(fields(text, 1, "the file")?, None, form.syntax());
        }
        if let Some(line) = conflict_marker(text) {
            let cause = "has a merge's conflict markers; if they are meant, use a .prompt.yaml file";
            return Err(Fault { line, cause: cause.into() });
        }
        let Some((line, rest)) = after_opening_fence(text) else {
            let mut document = Self::of_text(body_text(form, text)?);
            document.definition.syntax = form.syntax();
            return Ok((None, document));
        };
        let in_front_matter = |fault: Fault| Fault {
            cause: format!(
                "{}. If the {FENCE} on line {line} is part of the text, put two more such lines before it",
                fault.cause
            ),
            ..fault
        };
        let unclosed = || Fault { line, cause: format!("the front matter has no closing {FENCE}") };
        let (front, body) = split_at_fence(rest).ok_or_else(unclosed).map_err(in_front_matter)?;
        let fields = fields(front, line + 1, "the front matter").map_err(in_front_matter)?;
        keys::read(fields, Some(body_text(form, body.strip_prefix('\n').unwrap_or(body))?), form.syntax())
    }

    /// What a file that reads well may not mean as it is read.
    pub fn doubt(form: Form, text: &str) -> Option<Fault> {
        let line = below_a_comment(text).filter(|_| form != Form::Yaml)?;
        let cause = format!(
            "front matter below a comment is read as text, and sets nothing. Move the comment below the {FENCE}, \
             with a # before each line; or, if it is all text, begin the file with two {FENCE} lines"
        );
        Some(Fault { line, cause })
    }

    /// The form that this can be written in: `wanted`, unless such a file would not survive. Only Jinja gets [`Form::Jinja`].
    pub fn form(&self, wanted: Form) -> Form {
        let is_jinja = self.definition.syntax == Syntax::Jinja;
        let wanted = if wanted == Form::Jinja && !is_jinja { Form::Plain } else { wanted };
        let survives = |text: &str| {
            // U+FEFF is a byte-order mark only at the start of a file.
            !text.trim().is_empty()
                && !text.starts_with('\u{feff}')
                && !text.contains(|c| yaml::needs_escape(c) && !matches!(c, '\n' | '\t' | '\u{feff}'))
        };
        match &self.definition.content {
            Content::Text(text) if survives(text) && conflict_marker(text).is_none() => wanted,
            _ => Form::Yaml,
        }
    }

    /// The file's text. `name` is for a file whose path does not spell its prompt's name.
    pub fn write(&self, form: Form, name: Option<&PromptName>) -> String {
        let mut tree = keys::tree(self, name);
        let (Form::Plain | Form::Jinja, Content::Text(text), Value::Map(entries)) =
            (form, &self.definition.content, &mut tree.value)
        else {
            return yaml::emit(&tree);
        };
        entries.shift_remove("text");
        if form == Form::Jinja {
            entries.shift_remove("syntax");
        }
        let ending = form.ending();
        if entries.is_empty() && after_opening_fence(text).is_none() && below_a_comment(text).is_none() {
            return format!("{text}{ending}");
        }
        format!("{FENCE}\n{}{FENCE}\n\n{text}{ending}", yaml::emit(&tree))
    }

    /// The same for two documents that differ only in layout, such as the white space in their JSON.
    /// Lock files hold these, so no release may change it.
    pub fn digest(&self) -> String {
        hex::encode(&Sha256::digest(canonical(&keys::tree(self, None)))[..16])
    }

    /// What the prompt would be after this file was pushed over `current`.
    pub fn laid_over(&self, current: &Self) -> Self {
        let (mine, theirs) = (&self.definition, &current.definition);
        let mut definition = if self.text_only { theirs.clone() } else { mine.clone() };
        definition.content = mine.content.clone();
        if mine.syntax == Syntax::Jinja {
            definition.syntax = mine.syntax;
        }
        definition.literal_malformed_tags |= theirs.literal_malformed_tags;

        // What has not changed keeps its bytes, which YAML does not show.
        let settings = |definition: &Definition| keys::settings(definition).map(|node| canonical(&node));
        let (new, old) = (settings(&definition), settings(theirs));
        if new[0] == old[0] {
            definition.contract = theirs.contract.clone();
        }
        if new[1] == old[1] {
            definition.config = theirs.config.clone();
        }
        if new[2] == old[2] {
            definition.metadata = theirs.metadata.clone();
        }
        Self {
            definition,
            tags: self.tags.clone().or_else(|| current.tags.clone()).filter(|tags| !tags.is_empty()),
            scope: self.scope.or(current.scope).filter(|scope| *scope != Scope::Project),
            text_only: false,
        }
    }

    /// Whether both would make the same version. Tags and scope are no part of one.
    pub fn has_definition_of(&self, other: &Self) -> bool {
        Self { tags: other.tags.clone(), scope: other.scope, ..self.clone() }.digest() == other.digest()
    }
}

/// A tree that was made from a document, as JSON. Only a text with U+0000 has none, and can't be saved.
fn canonical(tree: &Node) -> String {
    tree.to_json().map_or_else(|_| yaml::emit(tree), String::from)
}
