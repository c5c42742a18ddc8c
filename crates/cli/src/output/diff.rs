//! A diff on a terminal.

use anstyle::{AnsiColor, Style};
use anyhow::Result;
use cuebook_core::diff::{Diff, DiffChange, Hunk, Line, Section};

use crate::output;

/// Prints each section under its title. An empty diff prints nothing.
pub(crate) fn diff(diff: &Diff) -> Result<()> {
    for (index, section) in diff.sections.iter().enumerate() {
        if index > 0 {
            output::line("")?;
        }
        print_section(section)?;
    }
    if diff.approximate {
        output::warning(
            "these versions took too long to compare closely, so more is marked than has changed",
        );
    }
    if diff.truncated {
        output::warning("the diff is too long, and some changes are left out");
    }
    Ok(())
}

fn print_section(section: &Section) -> Result<()> {
    let change = match section.change {
        DiffChange::Added => ": added",
        DiffChange::Removed => ": removed",
        _ => "",
    };
    output::styled(&[(Style::new().bold(), &output::safe_line(&section.title)), (Style::new(), change)])?;
    for hunk in &section.hunks {
        if let Some(place) = place(hunk) {
            output::styled(&[(AnsiColor::Cyan.on_default(), &place)])?;
        }
        hunk.lines.iter().try_for_each(print_line)?;
    }
    Ok(())
}

/// Where a hunk starts, unless that is the top.
fn place(hunk: &Hunk) -> Option<String> {
    let first = hunk.lines.first()?;
    first.to.or(first.from).filter(|&number| number > 1).map(|number| format!("@@ line {number}"))
}

fn print_line(line: &Line) -> Result<()> {
    let (sign, style) = match line.change() {
        DiffChange::Added => ("+ ", AnsiColor::Green.on_default()),
        DiffChange::Removed => ("- ", AnsiColor::Red.on_default()),
        _ => ("  ", Style::new()),
    };
    let mut pieces = vec![(style, sign)];
    pieces.extend(
        line.spans.iter().map(|span| (if span.marked { style.invert() } else { style }, &*span.text)),
    );
    // Text with Windows line endings would show `\r` on every line, so it shows only where it changed.
    if let Some((_, text)) = pieces.last_mut().filter(|(last, _)| *last == style) {
        *text = text.strip_suffix('\r').unwrap_or(text);
    }
    output::styled(&pieces)
}
