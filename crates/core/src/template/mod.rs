//! The grammar of variables: `{{name}}`, with optional white space inside the braces.
//!
//! Everything else is literal, and there is no escaping.

use std::ops::Range;

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use crate::text::quote;
use crate::{Error, Result};

/// One use of a variable in a text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Variable<'a> {
    /// From the opening braces to the closing ones, both included.
    pub span: Range<usize>,
    pub name: &'a str,
}

/// Finds the variables in `text`, in order.
///
/// An attempt never reads past a `{`, so the whole scan is linear.
pub fn scan(text: &str) -> impl Iterator<Item = Variable<'_>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        loop {
            let start = from + text[from..].find('{')?;
            from = start + 1;
            if let Some((name, rest)) = variable_at(&text[start..]) {
                from = text.len() - rest.len();
                return Some(Variable { span: start..from, name });
            }
        }
    })
}

/// The name of the variable that `text` starts with, and what follows it.
fn variable_at(text: &str) -> Option<(&str, &str)> {
    let inside = text.strip_prefix("{{")?.trim_start();
    let (name, rest) = inside.split_at(inside.find(|c| !is_name_char(c))?);
    let rest = rest.trim_start().strip_prefix("}}")?;
    is_name(name).then_some((name, rest))
}

/// Whether `text` can name a variable or a placeholder.
pub fn is_name(text: &str) -> bool {
    text.chars().all(is_name_char)
        && text.chars().any(is_letter)
        && !text.starts_with(JOINERS)
        && !text.ends_with(JOINERS)
}

/// Refuses `field` unless it can name a variable or a placeholder.
pub fn check_name(field: &str, text: &str) -> Result<()> {
    if is_name(text) {
        return Ok(());
    }
    let rule = "use letters, digits and _, with . or - between them, and at least one letter";
    Err(Error::invalid(field, format!("{} is not a name: {rule}", quote(text))))
}

/// The variable that `name` is a path into: `user` for `user.address.city`.
pub fn root_of(name: &str) -> Option<&str> {
    name.split_once('.').map(|(root, _)| root)
}

const JOINERS: [char; 2] = ['.', '-'];

fn is_letter(c: char) -> bool {
    c.is_ascii_alphabetic() || (!c.is_ascii() && c.general_category_group() == GeneralCategoryGroup::Letter)
}

fn is_name_char(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_alphanumeric() || c == '_' || JOINERS.contains(&c);
    }
    matches!(c.general_category_group(), GeneralCategoryGroup::Letter | GeneralCategoryGroup::Mark)
        || c.general_category() == GeneralCategory::DecimalNumber
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(text: &str) -> Vec<&str> {
        scan(text).map(|variable| variable.name).collect()
    }

    #[test]
    fn names_may_be_in_any_script_and_padded() {
        let text = "{{名前}} {{имя}} {{q1}} {{ x }} {{\n\tनाम\u{a0}}} {{a.b-c}} {{_1a}}";
        assert_eq!(names(text), ["名前", "имя", "q1", "x", "नाम", "a.b-c", "_1a"]);
    }

    #[test]
    fn other_braces_are_literal() {
        let text = r#"{{"k":1}} {} {{}} {{1}} {{_}} {{.a}} {{a-}} {{a b}} {{#if}} {{😀}} {a}} {{a} } {{a"#;
        assert_eq!(names(text), [""; 0]);
    }

    #[test]
    fn a_variable_takes_the_innermost_braces() {
        assert_eq!(scan("{{{{x}}}}").collect::<Vec<_>>(), [Variable { span: 2..7, name: "x" }]);
    }

    #[test]
    fn megabytes_of_near_misses_are_read_once() {
        for unit in ["{", "{{a", "{{ ", "{{a}"] {
            assert_eq!(names(&(unit.repeat(300_000) + "{{x}}")), ["x"]);
        }
    }
}
