//! The line diff of one value.

use similar::{Algorithm, DiffOp, DiffTag, capture_diff_slices_deadline, group_diff_ops};

use super::{Builder, Hunk, Line, Span, words};

/// The most that a line and a span take in a reply, besides their text.
const PER_LINE: usize = 24;
const PER_SPAN: usize = 12;

pub(super) fn compare(builder: &mut Builder, old: Option<&str>, new: Option<&str>) -> Vec<Hunk> {
    let [old, new] = [old, new].map(|text| text.iter().flat_map(|text| text.split('\n')).collect::<Vec<_>>());
    let steps = capture_diff_slices_deadline(Algorithm::Myers, &old, &new, Some(builder.deadline));
    builder.is_late();
    let mut hunks = Vec::new();
    for group in group_diff_ops(steps, builder.context.min(old.len())) {
        let mut lines = Vec::new();
        for step in group {
            add_step(builder, &mut lines, step, &old, &new);
        }
        if !lines.is_empty() {
            hunks.push(Hunk { lines });
        }
    }
    hunks
}

fn add_step(builder: &mut Builder, lines: &mut Vec<Line>, step: DiffOp, old: &[&str], new: &[&str]) {
    let (tag, from, to) = step.as_tag_tuple();
    let (old, new) = (&old[from.clone()], &new[to.clone()]);
    let (from, to) = (from.map(|index| Some(index + 1)), to.map(|index| Some(index + 1)));
    if tag == DiffTag::Equal {
        let same = from.zip(to).zip(old).map(|((from, to), text)| Line { from, to, spans: plain(text) });
        return lines.extend(same.map_while(|line| fit(builder, line)));
    }
    builder.diff.lines_removed += old.len();
    builder.diff.lines_added += new.len();
    let is_worth_marking = tag == DiffTag::Replace && builder.room > 0 && !builder.is_late();
    let marked = if is_worth_marking { words::mark(old, new, builder.deadline) } else { None };
    builder.is_late();
    let [mut old_marks, mut new_marks] = marked.unwrap_or_default().map(Vec::into_iter);
    let removed = from.zip(old).map(|(from, text)| (from, None, old_marks.next(), text));
    let added = to.zip(new).map(|(to, text)| (None, to, new_marks.next(), text));
    lines.extend(removed.chain(added).map_while(|(from, to, marks, text)| {
        fit(builder, Line { from, to, spans: marks.unwrap_or_else(|| plain(text)) })
    }));
}

fn plain(text: &str) -> Vec<Span> {
    if text.is_empty() { Vec::new() } else { vec![Span { text: text.into(), marked: false }] }
}

/// As much of the line as there is room for.
fn fit(builder: &mut Builder, mut line: Line) -> Option<Line> {
    if !builder.spend(PER_LINE) {
        return None;
    }
    line.spans.retain_mut(|span| {
        let room = builder.room.saturating_sub(PER_SPAN);
        builder.spend(PER_SPAN + span.text.len());
        span.text.truncate(span.text.floor_char_boundary(room));
        !span.text.is_empty()
    });
    Some(line)
}
