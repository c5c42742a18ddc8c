//! Operations on text, with Python's idea of white space, lines and case.

use super::arithmetic::count;
use super::operations::Computed;
use crate::tree::Op;
use crate::value::is_space;
use crate::{Budget, Reason, RenderError, Value};

type Made = Result<String, RenderError>;

pub(super) fn apply<'a>(op: Op, args: &[Value<'a>; Op::MAX_ARGUMENTS], budget: &mut Budget) -> Computed<'a> {
    let [text, a, b, c, d] = args;
    let text = text.text()?;
    // This covers a result of up to three times the size, which is the most that changing case can give.
    budget.scan(text)?;
    let made = match op {
        Op::Upper => text.to_uppercase(),
        Op::Lower | Op::Fold => text.to_lowercase(),
        Op::Capitalize => capitalize(text),
        Op::Title => title(text, budget)?,
        Op::Strip | Op::StripStart | Op::StripEnd => strip(op, text, a, budget)?,
        Op::Split => return split(text, a, limit(b)?, budget),
        Op::Replace => replace(text, a.text()?, b.text()?, limit(c)?, budget)?,
        Op::Indent => indent(text, &indentation(a, budget)?, b.is_true(), c.is_true(), budget)?,
        Op::Truncate => truncate(text, a.integer()?, b.is_true(), c.text()?, d.integer()?, budget)?,
        _ => return Err(Reason::BrokenTree.because("it is not an operation on text")),
    };
    Ok(made.into())
}

/// How often to do something, where a negative number means every time.
fn limit(value: &Value<'_>) -> Result<usize, RenderError> {
    Ok(usize::try_from(value.integer()?).unwrap_or(usize::MAX))
}

fn capitalize(text: &str) -> String {
    let Some(first) = text.chars().next() else { return String::new() };
    // Title case differs from upper case in Georgian, in four Latin digraphs, and where one letter becomes two.
    let head = match first {
        'ა'..='ჿ' => first.into(),
        'Ǆ'..='ǆ' => "ǅ".into(),
        'Ǉ'..='ǉ' => "ǈ".into(),
        'Ǌ'..='ǌ' => "ǋ".into(),
        'Ǳ'..='ǳ' => "ǲ".into(),
        _ => upper_then_lower(&first.to_uppercase().to_string()),
    };
    // Whether a sigma is final depends on the letter before it, so the text is lowered as a whole.
    head + &text.to_lowercase()[first.to_lowercase().map(char::len_utf8).sum()..]
}

fn upper_then_lower(word: &str) -> String {
    let (first, rest) = word.split_at(word.ceil_char_boundary(1));
    first.to_uppercase() + &rest.to_lowercase()
}

fn title(text: &str, budget: &mut Budget) -> Made {
    let words = text.split_inclusive(|c| is_space(c) || matches!(c, '-' | '(' | '{' | '[' | '<'));
    words.map(|word| budget.steps(1).map(|()| upper_then_lower(word))).collect()
}

fn strip(op: Op, mut text: &str, characters: &Value<'_>, budget: &mut Budget) -> Made {
    let characters = if matches!(characters, Value::Null) { None } else { Some(characters.text()?) };
    budget
        .bytes(text.len().saturating_mul(characters.map_or(0, |characters| characters.len().div_ceil(16))))?;
    let goes = |c| characters.map_or_else(|| is_space(c), |characters| characters.contains(c));
    if op != Op::StripEnd {
        text = text.trim_start_matches(goes);
    }
    if op != Op::StripStart {
        text = text.trim_end_matches(goes);
    }
    Ok(text.into())
}

pub(super) fn has_affix(
    op: Op,
    text: &str,
    affixes: &Value<'_>,
    budget: &mut Budget,
) -> Result<bool, RenderError> {
    let affixes = if let Value::List(list) = affixes { &list.items } else { std::slice::from_ref(affixes) };
    for affix in affixes {
        let affix = affix.text()?;
        budget.steps(1)?;
        budget.bytes(affix.len())?;
        if if op == Op::StartsWith { text.starts_with(affix) } else { text.ends_with(affix) } {
            return Ok(true);
        }
    }
    Ok(false)
}

fn split<'a>(text: &str, separator: &Value<'_>, limit: usize, budget: &mut Budget) -> Computed<'a> {
    let mut pieces = Vec::new();
    if matches!(separator, Value::Null) {
        let mut rest = text.trim_start_matches(is_space);
        while !rest.is_empty() {
            budget.steps(2)?;
            let (word, after) =
                (pieces.len() < limit).then(|| rest.split_once(is_space)).flatten().unwrap_or((rest, ""));
            pieces.push(word.to_owned().into());
            rest = after.trim_start_matches(is_space);
        }
        return Value::list(pieces);
    }
    let separator = separator.text()?;
    if separator.is_empty() {
        return Err(Reason::WrongValue.because("the separator can't be empty"));
    }
    budget.scan(separator)?;
    for piece in text.splitn(limit.saturating_add(1), separator) {
        budget.steps(2)?;
        pieces.push(piece.to_owned().into());
    }
    Value::list(pieces)
}

fn replace(text: &str, old: &str, new: &str, limit: usize, budget: &mut Budget) -> Made {
    budget.scan(old)?;
    let mut replaced = String::new();
    let mut copied = 0;
    for (start, _) in text.match_indices(old).take(limit) {
        budget.steps(1)?;
        replaced.push_str(&text[copied..start]);
        budget.append(&mut replaced, new)?;
        copied = start + old.len();
    }
    Ok(replaced + &text[copied..])
}

/// A width as that many spaces, or a string as itself.
pub(super) fn indentation(width: &Value<'_>, budget: &mut Budget) -> Made {
    if let Value::Text(text) = width {
        return budget.scan(text).map(|()| text.to_string());
    }
    let width = count(width)?;
    budget.bytes(width.saturating_mul(4)).map(|()| " ".repeat(width))
}

fn indent(text: &str, indentation: &str, first: bool, blank: bool, budget: &mut Budget) -> Made {
    let ends_line = |c| matches!(c, '\n'..='\r' | '\x1c'..='\x1e' | '\u{85}' | '\u{2028}' | '\u{2029}');
    // Jinja2 adds a line feed before it splits, and a last `\r` joins with that one.
    let text = format!("{text}\n").replace("\r\n", "\n");
    let mut indented = String::new();
    for (index, line) in text.split_terminator(ends_line).enumerate() {
        budget.steps(1)?;
        if index > 0 {
            indented.push('\n');
        }
        if if index == 0 { first } else { blank || !line.is_empty() } {
            budget.append(&mut indented, indentation)?;
        }
        indented.push_str(line);
    }
    Ok(indented)
}

fn truncate(text: &str, length: i64, cuts_words: bool, end: &str, leeway: i64, budget: &mut Budget) -> Made {
    budget.scan(end)?;
    let room = length.saturating_sub(end.chars().count() as i64);
    if room < 0 || leeway < 0 {
        return Err(Reason::WrongValue.because("the length must fit `end`, and the leeway can't be negative"));
    }
    if text.chars().count() as i64 <= length.saturating_add(leeway) {
        return Ok(text.into());
    }
    let kept: String = text.chars().take(room as usize).collect();
    let kept = kept.rsplit_once(' ').filter(|_| !cuts_words).map_or(&*kept, |(words, _)| words);
    Ok([kept, end].concat())
}
