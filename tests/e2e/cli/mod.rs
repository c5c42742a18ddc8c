//! The client commands, as people and scripts use them.

mod admin;
mod authoring;
mod contract;
mod files;
mod reading;
mod shapes;
mod shell;
mod watch;

/// Splits a command line that needs no quoting.
fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// The cells of a table's rows, without its header and its empty cells.
fn rows(table: &str) -> Vec<Vec<&str>> {
    let cells = |line| str::split(line, "  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
    table.lines().skip(1).map(cells).collect()
}

const INCLUDES_TONE: &str = "Hi. @@@langfusePrompt:name=tone|label=production@@@";
