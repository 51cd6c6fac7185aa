//! An answer, as a table with its errors and its charge.

use std::io::{self, IsTerminal};

use crypte_commands::{Failure, Output, counted, note, print, terminal_safe};
use crypte_programs::Budget;
use crypte_queries::Answer;
use crypte_sql::{RankError, Table};
use serde_json::Value;

use super::Context;
use super::grid::Grid;

pub(super) fn answer(context: &Context, answer: &Answer, with_errors: bool) -> Result<(), Failure> {
    let table = &answer.table;
    let mut grid = grid(table, with_errors);
    if let (Output::Table, [column], 2..) = (context.format, &measured(table)[..], table.rows.len())
        && io::stdout().is_terminal()
    {
        grid.add_bars(*column);
    }
    grid.print(context, answer)?;

    let footer = footer(answer);
    for warning in &table.warnings {
        note(&format!("warning: {}", terminal_safe(warning)));
    }
    match context.format {
        Output::Table => print(format!("\n{footer}"))?,
        Output::Csv => note(&footer),
        Output::Json => {}
    }
    Ok(())
}

/// An answer as a terminal shows it, in parts.
#[derive(serde::Serialize)]
pub struct Shown {
    /// The headings and then each row, rounded to suit the errors.
    cells: Vec<Vec<String>>,
    /// The same, lined up.
    table: String,
    /// Its errors and its charge.
    footer: String,
}

impl Shown {
    /// With a column of errors for each measured one, if they differ from row to row.
    pub fn of(answer: &Answer) -> Self {
        let grid = grid(&answer.table, answer.table.row_error95.is_some());
        Self {
            cells: grid.cells(),
            table: grid.text(),
            footer: footer(answer),
        }
    }
}

fn measured(table: &Table) -> Vec<usize> {
    (0..table.columns.len())
        .filter(|&column| table.labels.get(column) == Some(&false))
        .collect()
}

fn grid(table: &Table, with_errors: bool) -> Grid {
    let mut grid = Grid::new(&table.columns, table.rows.iter().cloned());
    let measured = measured(table);
    for &column in &measured {
        let of_rows = table.row_error95.iter().flatten().chain([&table.error95]);
        let errors = of_rows.filter_map(|errors| errors.get(column)?.as_ref()?.as_f64());
        grid.round(column, errors.reduce(f64::min).unwrap_or(0.0));
    }
    if with_errors {
        grid.headings.extend(
            measured
                .iter()
                .map(|&column| format!("{}_error95", table.columns[column])),
        );
        for (position, row) in grid.rows.iter_mut().enumerate() {
            let errors = table
                .row_error95
                .as_ref()
                .and_then(|rows| rows.get(position))
                .unwrap_or(&table.error95);
            row.extend(measured.iter().map(|&column| {
                errors
                    .get(column)
                    .cloned()
                    .flatten()
                    .map_or(Value::Null, Value::Number)
            }));
        }
    }
    grid
}

fn footer(answer: &Answer) -> String {
    let table = &answer.table;
    let mut lines = Vec::new();
    if answer.release.is_some() {
        lines.extend(errors_line(table, "95", &table.error95));
        if let Some(errors) = &table.at_confidence {
            let percent = errors
                .confidence
                .as_f64()
                .map_or(0.0, |level| (level * 1e6).round() / 1e4);
            lines.extend(errors_line(table, &percent.to_string(), &errors.error));
        }
        lines.extend(ranks_line(table));
    }
    lines.push(summary(answer));
    lines.join("\n")
}

fn errors_line(
    table: &Table,
    percent: &str,
    errors: &[Option<serde_json::Number>],
) -> Option<String> {
    let each = table.columns.iter().zip(errors);
    let each = each
        .filter_map(|(name, error)| Some(format!("{} ± {}", terminal_safe(name), error.as_ref()?)));
    let errors = each.collect::<Vec<_>>().join(", ");
    (!errors.is_empty()).then(|| format!("{percent}% error: {errors}"))
}

/// For each percentile, the error in rank of the row that has the widest.
fn ranks_line(table: &Table) -> Option<String> {
    let width = |error: &&RankError| {
        error
            .between
            .as_ref()
            .and_then(|[low, high]| Some(high.as_f64()? - low.as_f64()?))
            .unwrap_or(f64::INFINITY)
    };
    let describe = |(column, name): (usize, &String)| {
        let errors = table
            .rank95
            .iter()
            .flatten()
            .filter_map(|row| row.get(column)?.as_ref());
        let widest = errors.max_by(|a, b| width(a).total_cmp(&width(b)))?;
        let place = match &widest.between {
            Some([low, high]) => format!("between percentiles {low} and {high}"),
            None => format!("± {}", counted(widest.rows, "row")),
        };
        let within = widest.within.as_f64().filter(|within| *within > 0.0);
        Some(format!(
            "{} {place}{}",
            terminal_safe(name),
            within.map_or(String::new(), |within| format!(
                " (give or take {within} in value)"
            ))
        ))
    };
    let errors: Vec<_> = table
        .columns
        .iter()
        .enumerate()
        .filter_map(describe)
        .collect();
    (!errors.is_empty()).then(|| format!("95% error in rank: {}", errors.join(", ")))
}

/// A dataset that has a δ is charged in ρ.
pub(super) fn charge(epsilon: Budget, rho: Option<Budget>) -> String {
    rho.map_or_else(|| format!("ε = {epsilon}"), |rho| format!("ρ = {rho}"))
}

/// What an answer cost and covers.
pub(super) fn summary(answer: &Answer) -> String {
    let charge = match &answer.range_tree {
        Some(attribute) => format!(
            "No charge (from the range tree over {})",
            terminal_safe(attribute)
        ),
        None if answer.epsilon == Budget::ZERO => "No charge (this is public)".into(),
        None => format!("Charged {}", charge(answer.epsilon, answer.rho)),
    };
    let entry = answer
        .ledger_index
        .map_or(String::new(), |index| format!("; ledger entry {index}"));
    let (offline, online) = (answer.seconds.offline, answer.seconds.online);
    let time = if offline > 0.0 {
        format!("; {online:.3} s online, {offline:.3} s offline")
    } else {
        String::new()
    };
    let index = (answer.index.as_ref()).map_or(String::new(), |index| {
        format!("\n{}", terminal_safe(&index.to_string()))
    });
    format!(
        "{charge}; {}; {}{entry}{time}{index}",
        left(answer.budget_left, answer.share_left),
        counted(answer.rows_covered, "row")
    )
}

/// What the caller can still spend. An analyst's own share comes first.
pub(super) fn left(budget: Budget, share: Option<Budget>) -> String {
    match share {
        None => format!("{budget} left"),
        Some(share) => format!(
            "{} left for you (the dataset has {budget})",
            share.min(budget)
        ),
    }
}
