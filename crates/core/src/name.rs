//! Prompt names, labels and tags, parsed at the edge so that nothing inside checks them again.

use smol_str::SmolStr;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::text::{check_line, quote};
use crate::{Error, Result};

/// Declares a string type that only its `parse` can make, deserializing included.
///
/// A short one is kept inline, so a read compares and copies it without touching shared memory.
macro_rules! parsed_string {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(SmolStr);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl std::borrow::Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(&self.0)
            }
        }

        impl std::str::FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                Self::parse(text)
            }
        }

        impl TryFrom<String> for $name {
            type Error = Error;

            fn try_from(text: String) -> Result<Self> {
                Self::parse(&text)
            }
        }
    };
}

parsed_string! {
    /// A prompt's name: trimmed, in NFC and case-sensitive. `/` makes folders.
    PromptName
}

parsed_string! {
    /// A movable pointer to one version of a prompt, such as `production`.
    Label
}

parsed_string! {
    /// A word to find a prompt by. Tags belong to the name, not to a version.
    Tag
}

const MAX_NAME_CHARS: usize = 255;

fn normalized_line(text: &str) -> Result<SmolStr> {
    let text = text.trim();
    // NFC joins at most a few characters into one, so this much can only be too long.
    if text.len() > 16 * MAX_NAME_CHARS {
        return Err(Error::over_limit("", text.chars().count(), MAX_NAME_CHARS, "characters"));
    }
    let text: SmolStr =
        if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect::<String>().into() };
    check_line("", &text, MAX_NAME_CHARS)?;
    Ok(text)
}

impl PromptName {
    pub fn parse(text: &str) -> Result<Self> {
        let name = normalized_line(text)?;
        let problem = if name.contains('|') {
            "may not contain |"
        } else if name.contains("@@@") {
            "may not contain @@@"
        } else if name.split('/').any(|segment| matches!(segment, "" | "." | "..")) {
            "may not have an empty, . or .. part between slashes"
        } else {
            return Ok(Self(name));
        };
        Err(Error::invalid("", format!("{} {problem}", quote(&*name))))
    }

    /// Parses a folder, which is written like a name, with or without a closing slash.
    pub fn parse_folder(text: &str) -> Result<Self> {
        let text = text.trim();
        Self::parse(text.strip_suffix('/').unwrap_or(text))
    }

    /// Whether this name is in `folder`, at any depth.
    pub fn is_in(&self, folder: &PromptName) -> bool {
        self.0.strip_prefix(folder.as_str()).is_some_and(|rest| rest.starts_with('/'))
    }
}

impl Label {
    const LATEST: &str = "latest";

    pub fn parse(text: &str) -> Result<Self> {
        let allowed = |b: u8| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'.' | b'-');
        if (1..=36).contains(&text.len()) && text.bytes().all(allowed) {
            return Ok(Self(text.into()));
        }
        Err(Error::invalid(
            "",
            format!("{} is not a label: use 1 to 36 of a-z, 0-9, _, . and -", quote(text)),
        ))
    }

    /// The label that is always on the highest live version.
    pub fn latest() -> Self {
        Self(Self::LATEST.into())
    }

    /// The label that a read takes when it names neither a label nor a version.
    pub fn production() -> Self {
        Self(SmolStr::new_inline("production"))
    }

    pub fn is_latest(&self) -> bool {
        self.as_str() == Self::LATEST
    }
}

impl Tag {
    pub fn parse(text: &str) -> Result<Self> {
        normalized_line(text).map(Self)
    }
}

/// Parses a repeated field, keeping the order and dropping repeats.
pub fn parse_list<T>(field: &str, items: &[impl AsRef<str>]) -> Result<Vec<T>>
where
    T: std::str::FromStr<Err = Error> + Eq + std::hash::Hash,
{
    let parse =
        |(i, item): (usize, &_)| T::from_str(AsRef::as_ref(item)).map_err(|e| e.at(format!("{field}[{i}]")));
    let unique: indexmap::IndexSet<T> = items.iter().enumerate().map(parse).collect::<Result<_>>()?;
    Ok(unique.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_trimmed_and_composed_but_keep_their_case() {
        assert_eq!(PromptName::parse(" Cafe\u{301} \n").unwrap().as_str(), "Café");
        assert!(PromptName::parse(&"名".repeat(255)).is_ok());
    }

    #[test]
    fn names_that_would_break_a_tag_or_a_path_are_refused() {
        for name in
            ["", " ", "a|b", "a@@@b", "/a", "a/", "a//b", "a/./b", "../a", "a\tb", "a\0", &"x".repeat(256)]
        {
            assert!(PromptName::parse(name).is_err(), "{name:?}");
        }
    }

    #[test]
    fn a_folder_holds_only_names_below_it() {
        let folder = PromptName::parse_folder("a/").unwrap();
        let inside = |name| PromptName::parse(name).unwrap().is_in(&folder);
        assert!(inside("a/b") && inside("a/b/c"));
        assert!(!inside("a") && !inside("ab/c"));
    }

    #[test]
    fn a_list_keeps_its_order_and_names_the_wrong_item() {
        let labels: Vec<Label> = parse_list("labels", &["b", "a", "b"]).unwrap();
        assert_eq!(labels.iter().map(Label::as_str).collect::<Vec<_>>(), ["b", "a"]);
        let error = parse_list::<Label>("labels", &["ok", "Prod"]).unwrap_err();
        assert_eq!(error.violations()[0].field, "labels[1]");
    }
}
