//! Browsers rewrite line endings: a textarea makes each a line feed, and a form sends CRLF. This undoes that.

/// `text` as a textarea holds it.
pub(crate) fn as_typed(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// What the author means by `sent`, having started from `original`.
///
/// The lines before the first edit and after the last keep their own endings. Those between get the commonest.
pub(super) fn restore(original: &str, sent: &str) -> String {
    let typed = as_typed(sent);
    if !original.contains('\r') {
        return typed;
    }
    let (old, new) = (lines(original), lines(&typed));
    let is_same =
        |(old, new): &(&Line, &Line)| old.text == new.text && old.ending.is_empty() == new.ending.is_empty();
    let before = old.iter().zip(&new).take_while(is_same).count();
    let after = old[before..].iter().rev().zip(new[before..].iter().rev()).take_while(is_same).count();
    let uses = |ending: &&str| old.iter().filter(|line| line.ending == *ending).count();
    let commonest = ["\r", "\n", "\r\n"].into_iter().max_by_key(uses).unwrap_or("\n");

    let edited = new[before..new.len() - after]
        .iter()
        .map(|line| Line { ending: if line.ending.is_empty() { "" } else { commonest }, ..*line });
    let mut text = String::with_capacity(sent.len());
    for line in old[..before].iter().copied().chain(edited).chain(old[old.len() - after..].iter().copied()) {
        text += line.text;
        // A bare CR and then a bare LF would read as one ending, and a blank line would be lost.
        text += if text.ends_with('\r') && line.ending == "\n" { "\r\n" } else { line.ending };
    }
    text
}

#[derive(Clone, Copy)]
struct Line<'a> {
    text: &'a str,
    /// Empty for the last line.
    ending: &'a str,
}

fn lines(mut rest: &str) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    while let Some(start) = rest.find(['\r', '\n']) {
        let end = start + if rest[start..].starts_with("\r\n") { 2 } else { 1 };
        lines.push(Line { text: &rest[..start], ending: &rest[start..end] });
        rest = &rest[end..];
    }
    lines.push(Line { text: rest, ending: "" });
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every text of up to five of `a`, CR and LF.
    fn short_texts() -> Vec<String> {
        let longer = |texts: &Vec<String>| {
            Some(texts.iter().flat_map(|text| ['a', '\r', '\n'].map(|c| format!("{text}{c}"))).collect())
        };
        std::iter::successors(Some(vec![String::new()]), longer).take(6).flatten().collect()
    }

    #[test]
    fn an_untouched_text_comes_back_byte_for_byte() {
        for text in short_texts() {
            assert_eq!(restore(&text, &as_typed(&text).replace('\n', "\r\n")), text);
        }
    }

    #[test]
    fn any_edit_reads_as_it_was_typed() {
        let texts = short_texts();
        for (original, sent) in
            texts.iter().flat_map(|original| texts.iter().map(move |sent| (original, sent)))
        {
            assert_eq!(as_typed(&restore(original, sent)), as_typed(sent), "from {original:?}");
        }
    }

    #[test]
    fn an_edit_leaves_the_endings_around_it_and_new_lines_follow_the_majority() {
        assert_eq!(restore("a\nb\r\nc\r\nd\re", "a\nB\nnew\nc\nd\ne"), "a\nB\r\nnew\r\nc\r\nd\re");
        assert_eq!(restore("a\nb", "a\r\nb\r\nc"), "a\nb\nc");
    }
}
