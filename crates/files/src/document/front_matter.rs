//! Finding the YAML between two `---` lines at the top of a text.

use crate::yaml::{self, Value};

pub(super) const FENCE: &str = "---";

/// How comments open and close in the files that prompts are kept in. `\n` closes one that runs to the line's end.
const COMMENTS: [(&str, &str); 6] =
    [("<!--", "-->"), ("/*", "*/"), ("{#", "#}"), ("{{!", "}}"), ("//", "\n"), ("#", "\n")];

/// The line of the fence that opens front matter, and what follows it. Blank lines may come before it.
pub(super) fn after_opening_fence(text: &str) -> Option<(usize, &str)> {
    let mut offset = 0;
    let (i, line) = text.split_inclusive('\n').enumerate().find(|(_, line)| {
        offset += line.len();
        !line.trim().is_empty()
    })?;
    (line.trim_end() == FENCE).then(|| (i + 1, &text[offset..]))
}

/// What comes before the next fence, and what comes after it.
pub(super) fn split_at_fence(text: &str) -> Option<(&str, &str)> {
    let mut offset = 0;
    let fence = text.split_inclusive('\n').find(|line| {
        offset += line.len();
        line.trim_end() == FENCE
    })?;
    Some((&text[..offset - fence.len()], &text[offset..]))
}

/// The line of what would be front matter, were there no comment above it, such as a licence.
pub(super) fn below_a_comment(text: &str) -> Option<usize> {
    let after_comment = |text| {
        let text = str::trim_start(text);
        COMMENTS.iter().find_map(|(open, close)| Some(text.strip_prefix(open)?.split_once(close)?.1))
    };
    let rest = std::iter::successors(after_comment(text), |rest| after_comment(rest)).last()?;
    let (line, below) = after_opening_fence(rest)?;
    let front = yaml::parse(split_at_fence(below)?.0, 1).ok()??;
    let lines_above = text[..text.len() - rest.len()].matches('\n').count();
    matches!(front.value, Value::Map(_)).then_some(lines_above + line)
}
