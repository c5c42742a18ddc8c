//! Pairs the messages of two chats, so that an inserted message does not make the rest look edited.

use std::collections::HashSet;
use std::ops::Range;

use similar::{Algorithm, DiffTag, capture_diff_slices};

use super::fields::of_item;
use super::{Builder, Fields};
use crate::content::ChatItem;

/// An old message's index and a new one's. One alone was removed or added.
type Pair = (Option<usize>, Option<usize>);

pub(super) fn compare(builder: &mut Builder, old: &[ChatItem], new: &[ChatItem]) {
    let [old_fields, new_fields] = [old, new].map(|items| items.iter().map(of_item).collect::<Vec<_>>());
    let [old_keys, new_keys] =
        [&old_fields, &new_fields].map(|items| items.iter().map(Fields::as_slice).collect::<Vec<_>>());
    for step in capture_diff_slices(Algorithm::Myers, &old_keys, &new_keys) {
        let (tag, from, to) = step.as_tag_tuple();
        if tag == DiffTag::Equal {
            continue;
        }
        for (from, to) in pair_up(&old_fields, from, &new_fields, to) {
            let Some((index, item)) = to.map(|i| (i, &new[i])).or(from.map(|i| (i, &old[i]))) else {
                continue;
            };
            let [mut before, mut after] = [from.map(|i| &old_fields[i]), to.map(|i| &new_fields[i])]
                .map(|fields| fields.cloned().unwrap_or_default());
            // The title already gives the role of a message that came or went.
            for (fields, other) in [(&mut before, to), (&mut after, from)] {
                if other.is_none() && fields.len() > 1 {
                    fields.shift_remove("role");
                }
            }
            builder.compare_fields(&before, &after, |field| name(index, item, field));
        }
    }
}

fn name(index: usize, item: &ChatItem, field: &str) -> (String, String) {
    const ROLE_CHARS: usize = 40;
    let role: String = match item {
        ChatItem::Message(message) => message.role.chars().take(ROLE_CHARS).collect(),
        ChatItem::Placeholder(_) => "placeholder".into(),
    };
    let title = match field {
        "content" | "placeholder" => format!("message {} ({role})", index + 1),
        _ => format!("message {} ({role}), {field}", index + 1),
    };
    (format!("chat.messages[{index}].{field}"), title)
}

/// Keeps the order, and pairs the messages that are most alike.
fn pair_up(old: &[Fields], from: Range<usize>, new: &[Fields], to: Range<usize>) -> Vec<Pair> {
    /// Past this many possible pairs, messages are paired by position.
    const MOST_WEIGHED: usize = 2500;
    if from.len() * to.len() > MOST_WEIGHED {
        return (0..from.len().max(to.len())).map(|n| (from.clone().nth(n), to.clone().nth(n))).collect();
    }
    let [old, new] =
        [&old[from.clone()], &new[to.clone()]].map(|items| items.iter().map(Gist::of).collect::<Vec<_>>());
    // The highest total likeness among the old messages from `i` on and the new ones from `j` on.
    let mut best = vec![vec![0; new.len() + 1]; old.len() + 1];
    for i in (0..old.len()).rev() {
        for j in (0..new.len()).rev() {
            best[i][j] =
                (best[i + 1][j + 1] + old[i].likeness(&new[j])).max(best[i + 1][j]).max(best[i][j + 1]);
        }
    }
    let (mut i, mut j, mut pairs) = (0, 0, Vec::new());
    while i < old.len() || j < new.len() {
        let (takes_old, takes_new) = if i < old.len() && best[i][j] == best[i + 1][j] {
            (true, false)
        } else {
            (j < new.len() && best[i][j] != best[i][j + 1], true)
        };
        pairs.push((takes_old.then_some(from.start + i), takes_new.then_some(to.start + j)));
        i += usize::from(takes_old);
        j += usize::from(takes_new);
    }
    pairs
}

/// Enough of a message to tell what it is an edit of.
struct Gist<'a> {
    /// None for a placeholder.
    role: Option<&'a String>,
    words: HashSet<&'a str>,
}

impl<'a> Gist<'a> {
    fn of(fields: &'a Fields) -> Self {
        const WORDS: usize = 100;
        let values = fields.iter().filter(|(field, _)| *field != "role").map(|(_, value)| value);
        let words =
            values.flat_map(|value| value[..value.floor_char_boundary(20 * WORDS)].split_whitespace());
        Self { role: fields.get("role"), words: words.take(WORDS).collect() }
    }

    /// 0 for two that should not be paired.
    fn likeness(&self, other: &Self) -> usize {
        let shared = self.words.intersection(&other.words).count();
        let percent = 200 * shared / (self.words.len() + other.words.len()).max(1);
        match (self.role, other.role) {
            (a, b) if a == b => 25 + percent,
            (Some(_), Some(_)) if percent >= 50 => percent,
            _ => 0,
        }
    }
}
