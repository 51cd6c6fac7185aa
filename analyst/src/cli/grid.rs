//! Tables for terminals and spreadsheets. Text from a schema or a query stays text in both.

use std::collections::HashMap;

use crypte_commands::{Failure, Output, print, print_json, spreadsheet_safe, terminal_safe};
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::Context;

const BAR_WIDTH: f64 = 30.0;

/// Headings and rows.
pub(super) struct Grid {
    pub(super) headings: Vec<String>,
    pub(super) rows: Vec<Vec<Value>>,
    /// The decimal places of some columns in a terminal. CSV keeps every digit.
    places: HashMap<usize, usize>,
}

impl Grid {
    pub(super) fn new(
        headings: impl IntoIterator<Item = impl Into<String>>,
        rows: impl Iterator<Item = Vec<Value>>,
    ) -> Self {
        Self {
            headings: headings.into_iter().map(Into::into).collect(),
            rows: rows.collect(),
            places: HashMap::new(),
        }
    }

    pub(super) fn print(
        &self,
        context: &Context,
        json: &impl serde::Serialize,
    ) -> Result<(), Failure> {
        match context.format {
            Output::Table => print(self.text()),
            Output::Csv => print(self.csv()),
            Output::Json => print_json(json),
        }
    }

    /// The headings, then each row.
    pub(super) fn cells(&self) -> Vec<Vec<String>> {
        let text = |(column, value): (usize, &Value)| match (value, self.places.get(&column)) {
            (Value::String(text), _) => terminal_safe(text),
            (Value::Null, _) => "NULL".into(),
            (Value::Number(number), Some(&places)) if number.is_f64() => {
                format!("{:.places$}", number.as_f64().unwrap_or_default())
            }
            (other, _) => other.to_string(),
        };
        let headings: Vec<_> = self
            .headings
            .iter()
            .map(|heading| terminal_safe(heading))
            .collect();
        let rows = (self.rows.iter()).map(|row| row.iter().enumerate().map(text).collect());
        [headings].into_iter().chain(rows).collect()
    }

    pub(super) fn text(&self) -> String {
        let mut rows = self.cells();
        let headings = rows.remove(0);
        let layout: Vec<_> = (0..headings.len())
            .map(|column| {
                let width = rows
                    .iter()
                    .chain([&headings])
                    .filter_map(|row| row.get(column))
                    .map(|cell| cell.width())
                    .max()
                    .unwrap_or(0);
                (
                    width,
                    self.rows
                        .iter()
                        .any(|row| row.get(column).is_some_and(Value::is_number)),
                )
            })
            .collect();
        let rule = headings
            .iter()
            .zip(&layout)
            .map(|(heading, (width, _))| {
                if heading.is_empty() {
                    String::new()
                } else {
                    "-".repeat(*width)
                }
            })
            .collect();
        let line = |cells: &Vec<String>| {
            let padded = cells
                .iter()
                .zip(&layout)
                .map(|(cell, &(width, is_number))| {
                    let padding = " ".repeat(width - cell.width());
                    if is_number {
                        padding + cell
                    } else {
                        format!("{cell}{padding}")
                    }
                });
            padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
        };
        [&headings, &rule]
            .into_iter()
            .chain(&rows)
            .map(line)
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// A spreadsheet may split at a semicolon too, and would then run a formula after one. The
    /// `csv` crate cannot be told to quote for that.
    fn csv(&self) -> String {
        let field = |value: &Value| match value {
            Value::String(text) => match spreadsheet_safe(&terminal_safe(text)) {
                text if text.contains(['"', ',', ';']) => {
                    format!("\"{}\"", text.replace('"', "\"\""))
                }
                text => text,
            },
            Value::Null => String::new(),
            other => other.to_string(),
        };
        let line = |row: &Vec<Value>| match Vec::from_iter(row.iter().map(field)).join(",") {
            line if line.is_empty() => "\"\"".into(),
            line => line,
        };
        let headings = self
            .headings
            .iter()
            .map(|heading| heading.as_str().into())
            .collect();
        Vec::from_iter([&headings].into_iter().chain(&self.rows).map(line)).join("\n")
    }

    /// Cuts the fractions of `column` to the places that an error of this size leaves worth reading.
    pub(super) fn round(&mut self, column: usize, error: f64) {
        let places = (1.0 - error.log10().floor()).max(0.0);
        if places < 15.0 {
            self.places.insert(column, places as usize);
        }
    }

    /// Adds a bar for each value of `column`.
    pub(super) fn add_bars(&mut self, column: usize) {
        let value = |row: &[Value]| {
            row.get(column)
                .and_then(Value::as_f64)
                .unwrap_or(0.0)
                .max(0.0)
        };
        let largest = self
            .rows
            .iter()
            .map(|row| value(row))
            .fold(f64::MIN_POSITIVE, f64::max);
        self.headings.push(String::new());
        for row in &mut self.rows {
            let eighths = (value(row) / largest * BAR_WIDTH * 8.0).round() as usize;
            row.push(
                ("█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8])
                    .into(),
            );
        }
    }
}

/// Prints names and values, one pair a line.
pub(super) fn print_facts(
    context: &Context,
    facts: &[(&str, String)],
    json: &impl serde::Serialize,
) -> Result<(), Failure> {
    if context.format == Output::Csv {
        let rows = facts
            .iter()
            .map(|(name, value)| vec![name.trim().into(), value.as_str().into()]);
        return Grid::new(["name", "value"], rows).print(context, json);
    }
    context.print(facts_text(facts), json)
}

/// Names and values, one pair a line.
pub fn facts_text(facts: &[(&str, String)]) -> String {
    let width = facts
        .iter()
        .map(|(name, _)| name.width())
        .max()
        .unwrap_or(0);
    let lines: Vec<_> = facts
        .iter()
        .map(|(name, value)| format!("{name:width$}  {}", terminal_safe(value)))
        .collect();
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn grid() -> Grid {
        let rows = [
            json!(["=1+1", -3]),
            json!(["日本\u{1b}[2J", 40]),
            json!([null, 5]),
            json!(["a,\"b\"", 20]),
        ];
        Grid::new(
            ["@name", "n"],
            rows.into_iter().map(|row| row.as_array().unwrap().clone()),
        )
    }

    #[test]
    fn csv_keeps_formulas_as_text_and_numbers_as_numbers() {
        assert_eq!(
            grid().csv(),
            "'@name,n\n'=1+1,-3\n日本\\u{1b}[2J,40\n,5\n\"a,\"\"b\"\"\",20"
        );
    }

    #[test]
    fn csv_quotes_what_a_spreadsheet_would_split() {
        let rows = [vec![json!("x;=1+1")], vec![Value::Null]];
        assert_eq!(
            Grid::new(["a"], rows.into_iter()).csv(),
            "a\n\"x;=1+1\"\n\"\""
        );
    }

    #[test]
    fn a_table_shows_the_digits_that_the_error_leaves() {
        let shown = |error| {
            let mut grid = Grid::new(["x"], [vec![json!(24.50186)]].into_iter());
            grid.round(0, error);
            assert_eq!(grid.csv(), "x\n24.50186");
            grid.text().lines().last().unwrap().to_owned()
        };
        assert_eq!(
            [300.0, 1.8, 0.09, 0.0].map(shown),
            ["25", "24.5", "24.502", "24.50186"]
        );
    }

    #[test]
    fn a_table_lines_up_escapes_controls_and_draws_bars() {
        let mut grid = grid();
        grid.add_bars(1);
        let lines = [
            "@name           n".into(),
            "-------------  --".into(),
            "=1+1           -3".into(),
            format!("日本\\u{{1b}}[2J  40  {}", "█".repeat(30)),
            "NULL            5  ███▊".into(),
            format!("a,\"b\"          20  {}", "█".repeat(15)),
        ];
        assert_eq!(grid.text(), lines.join("\n"));
    }
}
