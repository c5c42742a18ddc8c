//! Which words changed, where some lines were replaced by others.

use std::time::Instant;

use similar::{Algorithm, DiffTag, DiffableStr, capture_diff_slices_deadline};

use super::Span;

/// Below this share of words in common, the lines were rewritten and marks would only be noise.
const LEAST_IN_COMMON: f64 = 0.3;

/// The spans of each old and each new line, or None if they have too little in common.
///
/// The lines are compared as one run of words, so that rewrapping a paragraph marks none of them.
pub(super) fn mark(old: &[&str], new: &[&str], deadline: Instant) -> Option<[Vec<Vec<Span>>; 2]> {
    let (old, new) = (words(old), words(new));
    let (mut old_marks, mut new_marks) = (vec![true; old.len()], vec![true; new.len()]);
    let visible = |words: &[&str]| words.iter().filter(|word| !word.trim().is_empty()).count();
    let mut in_common = 0;
    for step in capture_diff_slices_deadline(Algorithm::Myers, &old, &new, Some(deadline)) {
        if let (DiffTag::Equal, from, to) = step.as_tag_tuple() {
            in_common += visible(&old[from.clone()]);
            old_marks[from].fill(false);
            new_marks[to].fill(false);
        }
    }
    let is_alike = in_common as f64 >= LEAST_IN_COMMON * visible(&old).min(visible(&new)) as f64;
    is_alike.then(|| [spans(&old, &old_marks), spans(&new, &new_marks)])
}

/// Words, spaces and punctuation, with a line feed between the lines.
fn words<'a>(lines: &[&'a str]) -> Vec<&'a str> {
    let mut words = Vec::new();
    for line in lines {
        words.extend(line.tokenize_unicode_words());
        words.push("\n");
    }
    words
}

fn spans(words: &[&str], marks: &[bool]) -> Vec<Vec<Span>> {
    let (mut lines, mut line) = (Vec::new(), Vec::<Span>::new());
    for (index, &word) in words.iter().enumerate() {
        if word == "\n" {
            lines.push(std::mem::take(&mut line));
            continue;
        }
        // A space between two changed words joins them into one phrase.
        let joins = word == " " && index > 0 && marks[index - 1] && marks[index + 1];
        let marked = marks[index] || joins;
        match line.last_mut() {
            Some(span) if span.marked == marked => span.text.push_str(word),
            _ => line.push(Span { text: word.into(), marked }),
        }
    }
    lines
}
