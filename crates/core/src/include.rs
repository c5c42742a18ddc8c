//! The grammar of include tags: `@@@langfusePrompt:name=N|version=3@@@` and `…|label=L@@@`.

use std::fmt;
use std::ops::Range;

use indexmap::IndexMap;

use crate::definition::Definition;
use crate::logic::includes_in;
use crate::reference::Target;
use crate::{Error, Result, Selector};

const OPEN: &str = "@@@langfusePrompt:";
const CLOSE: &str = "@@@";

/// Longer than any well-formed tag. It keeps the search for the end of a tag linear.
const MAX_TAG_BYTES: usize = 4096;

/// Something that begins like an include tag.
#[derive(Debug, PartialEq)]
pub struct IncludeTag {
    /// The whole of a well-formed tag, or the opening of a malformed one.
    pub span: Range<usize>,
    pub target: Result<Target>,
}

/// Finds the tags in `text`, well-formed or not, in order.
pub fn scan(text: &str) -> impl Iterator<Item = IncludeTag> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let start = from + text[from..].find(OPEN)?;
        let body_start = start + OPEN.len();
        let window = &text[body_start..text.floor_char_boundary(body_start + MAX_TAG_BYTES)];
        let (target, length) = match window.find(CLOSE) {
            Some(length) => (parse_body(&window[..length]), length + CLOSE.len()),
            None => (Err(Error::invalid("", "it has no closing @@@")), 0),
        };
        from = body_start + if target.is_ok() { length } else { 0 };
        Some(IncludeTag { span: start..from, target })
    })
}

fn parse_body(body: &str) -> Result<Target> {
    let expected = || Error::invalid("", "expected name=NAME|label=LABEL or name=NAME|version=NUMBER");
    let (name, selector) =
        body.strip_prefix("name=").and_then(|rest| rest.split_once('|')).ok_or_else(expected)?;
    let selector = match selector.split_once('=') {
        Some(("label", label)) => Selector::Label(label.parse()?),
        Some(("version", number)) => Selector::Version(number.parse()?),
        _ => return Err(expected()),
    };
    Ok(Target { name: name.parse().map_err(|e: Error| e.at("name"))?, selector })
}

/// Refuses the first malformed tag in `text`, with its position.
pub fn refuse_malformed(field: &str, text: &str) -> Result<()> {
    let Some((offset, cause)) = scan(text).find_map(|tag| Some((tag.span.start, tag.target.err()?))) else {
        return Ok(());
    };
    let before = &text[..offset];
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
    Err(Error::invalid(
        field,
        format!(
            "the include tag at line {line}, column {column} is malformed: {cause}. \
             Set literal_malformed_tags to keep it as text"
        ),
    ))
}

/// What one version includes, which is enough to work out its composed size without its text.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Includes {
    /// How often each target is included, in order of first appearance.
    pub targets: IndexMap<Target, usize>,
    /// The bytes that the tags themselves take.
    pub tag_bytes: usize,
}

impl Definition {
    /// What this includes, as written.
    pub fn includes(&self) -> Includes {
        let mut includes = Includes::default();
        for (span, target) in self.sources().iter().flat_map(|source| includes_in(source, self.syntax)) {
            *includes.targets.entry(target).or_default() += 1;
            includes.tag_bytes += span.len();
        }
        includes
    }
}

/// The tag that includes `target`.
pub fn tag_for(target: &Target) -> impl fmt::Display {
    match &target.selector {
        Selector::Label(label) => format!("{OPEN}name={}|label={label}{CLOSE}", target.name),
        Selector::Version(number) => format!("{OPEN}name={}|version={number}{CLOSE}", target.name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn targets(text: &str) -> Vec<String> {
        scan(text).filter_map(|tag| tag.target.ok()).map(|target| target.to_string()).collect()
    }

    #[test]
    fn tags_may_touch_and_names_may_hold_odd_characters() {
        let text = "@@@@langfusePrompt:name=a=b@|label=3@@@@@@langfusePrompt:name= 名/x |version=3@@@@";
        assert_eq!(targets(text), [r#"label 3 of "a=b@""#, r#"version 3 of "名/x""#]);
    }

    #[test]
    fn a_malformed_tag_does_not_swallow_the_next_one() {
        assert_eq!(targets("@@@langfusePrompt:oops @@@langfusePrompt:name=a|version=1@@@").len(), 1);
    }

    #[test]
    fn a_malformed_tag_is_refused_with_its_position() {
        for body in
            ["name=a@@@", "name=a|version=0@@@", "label=x|name=a@@@", "name=a|label=X@@@", "name=a|label=x"]
        {
            let error = refuse_malformed("text", &format!("one\né {OPEN}{body}")).unwrap_err();
            assert!(error.message().starts_with("text: the include tag at line 2, column 3"), "{error}");
        }
    }

    #[test]
    fn a_written_tag_reads_back() {
        let target = Target::label("a b/c".parse().unwrap(), "prod".parse().unwrap());
        let text = tag_for(&target).to_string();
        assert_eq!(scan(&text).collect::<Vec<_>>(), [IncludeTag { span: 0..text.len(), target: Ok(target) }]);
    }
}
