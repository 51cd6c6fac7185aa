//! What the reader inferred or passed over, for the user to see.

use std::fmt;

use crate::text::list;
use crate::{Encoding, Excerpt, Percent};

/// A decision that the file supports but does not state. None repeats a value.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Note {
    Encoding(Encoding),
    Sheet(Excerpt),
    Title {
        table_line: u64,
    },
    Header {
        first_line: u64,
        last_line: u64,
    },
    LikeHeader {
        line: u64,
        next_line: u64,
    },
    RowNames,
    Heading {
        found: Excerpt,
        wanted: Excerpt,
    },
    Utc(Excerpt),
    PassedOver(u64),
    Totals {
        line: u64,
        rows: u64,
    },
    LikeTotals {
        line: u64,
    },
    Footer {
        line: u64,
    },
    Values {
        inference: Inference,
        attributes: Vec<Excerpt>,
    },
}

/// How values came to differ from their text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Inference {
    DecimalPoint,
    DecimalComma,
    Currency,
    Percent(Percent),
    Century,
    Clamped,
    CategoryIsMissing,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Encoding(encoding) => write!(
                f,
                "the file is not clean UTF-8 and was read as {encoding}; --encoding overrides that"
            ),
            Self::Sheet(name) => write!(
                f,
                "read only the sheet {name}, as no other has the columns; --sheet overrides that"
            ),
            Self::Title { table_line } => write!(
                f,
                "the table starts at line {table_line}; what is above it was not read"
            ),
            Self::Header {
                first_line,
                last_line,
            } => write!(
                f,
                "lines {first_line} to {last_line} were all read as the header; \
                 --records-from overrides that"
            ),
            Self::LikeHeader { line, next_line } => write!(
                f,
                "line {line} is unlike the rows below it; if it is part of the header, \
                 pass --records-from {next_line}"
            ),
            Self::RowNames => f.write_str(
                "the first cell of each row has no heading, and was passed over as the row's name",
            ),
            Self::Heading { found, wanted } => {
                write!(f, "the column {found} was taken for {wanted}")
            }
            Self::Utc(column) => write!(
                f,
                "the times in {column} are read in UTC; for local dates, store them without a zone"
            ),
            Self::PassedOver(lines) => write!(
                f,
                "passed over {lines} line{} with no values, or with the header again",
                if *lines == 1 { "" } else { "s" }
            ),
            Self::Totals { line, rows: 1 } => write!(
                f,
                "passed over line {line}, which has the totals of the rows above it; \
                 --footer-rows 0 reads every row"
            ),
            Self::Totals { line, rows } => write!(
                f,
                "passed over {rows} rows of totals, the first on line {line}; \
                 --footer-rows 0 reads every row"
            ),
            Self::LikeTotals { line } => write!(
                f,
                "line {line} looks somewhat like totals, but was read as a record; \
                 delete it if it is none"
            ),
            Self::Footer { line } => write!(
                f,
                "the lines from {line} on were passed over as a footer; --footer-rows overrides that"
            ),
            Self::Values {
                inference,
                attributes,
            } => write!(f, "in {}, {inference}", list(attributes)),
        }
    }
}

impl fmt::Display for Inference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::DecimalPoint => {
                "numbers were read with a decimal point, so 1,234 is 1234 and 2.000 is 2; \
                 --decimal overrides that"
            }
            Self::DecimalComma => {
                "numbers were read with a decimal comma, so 1,5 is 1.5 and 1.234 is 1234; \
                 --decimal overrides that"
            }
            Self::Currency => "the currency sign was dropped",
            Self::Percent(Percent::Number) => "45% was read as 45; --percent overrides that",
            Self::Percent(Percent::Fraction) => "45% was read as 0.45; --percent overrides that",
            Self::Century => "two-digit years were put in the century that fits `min` and `max`",
            Self::Clamped => "values outside the schema's range were moved to its nearest bound",
            Self::CategoryIsMissing => "a category is also listed as missing, and was read as NULL",
        })
    }
}
