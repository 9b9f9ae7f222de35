//! Commitment states in columns.

use tosca::{Instance, Log, State};
use unicode_width::UnicodeWidthStr;

/// One long value should not push every other row off the screen.
const WIDEST_PADDED: usize = 48;

/// A row for each instance, after the role that infers it if there is one.
pub(crate) fn states<'a>(
    instances: impl Iterator<Item = (Option<&'a str>, &'a Instance)>,
    log: &Log,
) -> String {
    let row = |(role, instance): (Option<&str>, &Instance)| {
        let times = State::ALL
            .map(|state| instance.time(state).map_or("-".to_owned(), |time| log.show_time(time)));
        let names = role.into_iter().chain([instance.commitment()]).map(str::to_owned);
        names.chain([instance.key().to_string()]).chain(times).collect()
    };
    let mut rows: Vec<Vec<String>> = instances.map(row).collect();
    let Some(columns) = rows.first().map(Vec::len) else {
        return "No commitment has any lifecycle event.\n".to_owned();
    };
    let headings: Vec<_> = ["role", "commitment", "key"]
        .into_iter()
        .chain(State::ALL.map(State::name))
        .map(str::to_owned)
        .collect();
    rows.insert(0, headings[headings.len() - columns..].to_vec());
    aligned(&rows)
}

fn aligned(rows: &[Vec<String>]) -> String {
    let widest = |column: usize| {
        rows.iter().map(|row| row[column].width()).max().unwrap_or(0).min(WIDEST_PADDED)
    };
    let widths: Vec<_> = (0..rows[0].len()).map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| {
            format!("{cell}{}  ", " ".repeat(width.saturating_sub(cell.width())))
        });
        format!("{}\n", String::from_iter(cells).trim_end())
    };
    rows.iter().map(line).collect()
}

/// A row for each commitment, with how many of its instances have each state.
pub(crate) fn counts(rows: &[(&str, [usize; 5])]) -> String {
    const HEADING: &str = "commitment";
    let width = rows.iter().map(|row| row.0.chars().count()).fold(HEADING.len(), usize::max);
    let line = |name: &str, cells: [String; 5]| {
        format!("{name:width$}{}\n", String::from_iter(cells.map(|cell| format!("  {cell:>10}"))))
    };
    let lines = rows.iter().map(|(name, counts)| line(name, counts.map(|count| count.to_string())));
    line(HEADING, tosca::State::ALL.map(|state| state.to_string())) + &String::from_iter(lines)
}
