//! Label moves, the texts that they change, and holds.

use anstyle::Style;
use anyhow::Result;
use cuebook_core::diff::Diff;
use cuebook_core::text::quote;
use cuebook_proto::v1;

use crate::output::{self, Table};

/// Prints the diff of each composed text. `count` is how many there are, with those that did not fit.
pub(crate) fn text_changes(changes: &[v1::TextChange], count: i32) -> Result<()> {
    for change in changes {
        let served = change.served.clone().unwrap_or_default();
        let how = match served.from_version == served.to_version {
            true => "through an include".to_owned(),
            false => format!("{} to {}", version(served.from_version), version(served.to_version)),
        };
        let title = format!("{} at {}: {how}", quote(&served.name), served.label);
        output::styled(&[(Style::new().bold().underline(), &output::safe_line(&title))])?;
        output::diff(&Diff::from(change.diff.clone().unwrap_or_default()))?;
        output::line("")?;
    }
    unlisted(count, changes.len(), "more changed text")
}

pub(crate) fn moves(moves: &[v1::LabelMove], count: i32) -> Result<()> {
    if moves.is_empty() {
        return Ok(());
    }
    let mut table = Table::new(["PROMPT", "LABEL", "FROM", "TO"]);
    for moved in moves {
        table.row([&moved.name, &moved.label, &version(moved.from_version), &version(moved.to_version)]);
    }
    table.print()?;
    unlisted(count, moves.len(), "more move")
}

pub(crate) fn holds(holds: &[v1::Hold]) -> Table {
    let mut table = Table::new(["PROMPT", "VERSION", "HELD OFF", "BY", "SINCE"]);
    for hold in holds {
        let since = output::time(hold.create_time);
        table.row([&hold.name, &version(Some(hold.version)), &hold.label, &hold.author, &since]);
    }
    table
}

pub(crate) fn version(number: Option<i32>) -> String {
    number.map_or_else(|| "none".to_owned(), |number| format!("v{number}"))
}

fn unlisted(count: i32, listed: usize, noun: &str) -> Result<()> {
    match usize::try_from(count).unwrap_or(0).saturating_sub(listed) {
        0 => Ok(()),
        rest => output::line(format_args!("and {}", output::count(rest, noun))),
    }
}
