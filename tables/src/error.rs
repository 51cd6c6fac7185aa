//! What can be wrong with a file, a row and a cell.

use std::path::PathBuf;
use std::{fmt, io};

use crypte_programs::{Decimal, ValueError};

use crate::grid::{MAX_COLUMNS, MAX_ROW_BYTES};
use crate::text::{excerpts, list};
use crate::{Encoding, Excerpt, Separator};

/// The file cannot be read, or not past some line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum TableError {
    #[error("cannot open {path:?}: {cause}")]
    Open { path: PathBuf, cause: io::Error },
    #[error("reading the file, or writing its temporary copy, failed: {0}")]
    Io(#[from] io::Error),
    #[error("the file is empty")]
    Empty,
    #[error("this is {kind}, which cannot be read; {remedy}")]
    Format {
        kind: &'static str,
        remedy: &'static str,
    },
    #[error("the file reads differently as {0} and as {1}; say which it is with --encoding")]
    AmbiguousEncoding(Encoding, Encoding),
    #[error("cells could be separated by {0} or by {1}; say which with --separator")]
    AmbiguousSeparator(Separator, Separator),
    #[error(
        "line {line} could be the header or a record; name the columns with --columns, \
         and add --skip-lines {line} if it is the header"
    )]
    AmbiguousHeader { line: u64 },
    #[error(
        "line {line} could be part of the header or a record; pass --records-from {line} if it is \
         a record, and --records-from {next_line} if it is not"
    )]
    DoubtfulHeader { line: u64, next_line: u64 },
    #[error(
        "line {line} is a valid record, but stands above the header on line {header}; \
         move it down, or leave it out with --skip-lines {}", header - 1
    )]
    RecordAboveHeader { line: u64, header: u64 },
    #[error(
        "line {line}: the header has no column {}; it has {}. Rename the column in the file",
        list(missing),
        list(found)
    )]
    MissingColumns {
        line: u64,
        missing: Vec<Excerpt>,
        found: Vec<Excerpt>,
    },
    #[error(
        "found no header with the columns {}; line {line} has {}. If the file has no header, \
         name its columns in order with --columns; if it has, try --separator or --skip-lines",
        list(wanted),
        list(found)
    )]
    NoHeader {
        line: u64,
        wanted: Vec<Excerpt>,
        found: Vec<Excerpt>,
    },
    #[error("the list of columns leaves out {}; give them all with --columns", list(.0))]
    UnlistedColumns(Vec<Excerpt>),
    #[error("no line has the key {}; the keys are {}", list(missing), list(found))]
    MissingKeys {
        missing: Vec<Excerpt>,
        found: Vec<Excerpt>,
    },
    #[error(
        "columns {first} and {second} are both named {heading}; rename one, or say which is meant with `occurrence` in the schema"
    )]
    DuplicateColumn {
        heading: Excerpt,
        first: usize,
        second: usize,
    },
    #[error(
        "line {line}, column {column}: the quote that opens this cell is never properly closed; \
         close it, and write a quote inside a cell as \"\""
    )]
    UnclosedQuote { line: u64, column: usize },
    #[error(
        "line {line}: a row may have {MAX_COLUMNS} columns and {MAX_ROW_BYTES} bytes, \
         and this one has more; look for a quote that is never closed"
    )]
    RowTooLong { line: u64 },
    #[error(
        "line {line}: the JSON array is not closed, or has more after it; \
         look for a missing quote or bracket"
    )]
    BrokenArray { line: u64 },
    #[error(transparent)]
    Workbook(#[from] WorkbookError),
    #[error("choose one of the workbook's sheets with --sheet: {}", list(&excerpts(.0)))]
    WhichSheet(Vec<String>),
    #[error(transparent)]
    Parquet(#[from] ParquetError),
    #[error(
        "the table has no column {}; it has {}. Rename the column",
        list(missing),
        list(found)
    )]
    NoSuchColumns {
        missing: Vec<Excerpt>,
        found: Vec<Excerpt>,
    },
    #[error(
        "{0} has more than {MAX_COLUMNS} columns or {MAX_ROW_BYTES} bytes; leave out the columns \
         that the schema does not read"
    )]
    HugeRow(String),
}

/// A Parquet file cannot be read, or not to its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum ParquetError {
    #[error("the Parquet file is damaged ({0}); copy or write it again")]
    Damaged(&'static str),
    #[error("the Parquet file is encrypted; write a copy that is not")]
    Encrypted,
    #[error("the Parquet file is compressed with {0}; write it with snappy, zstd, gzip or lz4")]
    Codec(&'static str),
    #[error("the Parquet file uses encoding {0}, which cannot be read; write it with the defaults")]
    Encoding(i64),
    #[error(
        "the Parquet file unpacks to far more than a file of its size should; write it with \
         fewer columns or smaller row groups, or as CSV"
    )]
    Inflated,
}

/// A workbook cannot be read at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum WorkbookError {
    #[error("the workbook cannot be read ({0}); save it again as .xlsx or CSV")]
    Damaged(Excerpt),
    #[error("the workbook has a password; save a copy without one")]
    Password,
    #[error(
        "a row may have {MAX_COLUMNS} columns and {MAX_ROW_BYTES} bytes, and one in the workbook \
         has more; delete the oversized cell"
    )]
    HugeRow,
    #[error(
        "the workbook unpacks to far more than a file of its size should; save the sheet as CSV"
    )]
    Inflated,
}

/// One row is not a record of the schema. The rows after it can still be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct RowError {
    /// The line on which the row starts, from 1.
    pub line: u64,
    /// What is wrong.
    pub fault: Fault,
}

impl fmt::Display for RowError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joint = if matches!(self.fault, Fault::Cell { .. }) {
            ","
        } else {
            ":"
        };
        write!(f, "line {}{joint} {}", self.line, self.fault)
    }
}

/// What is wrong with a row.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Fault {
    #[error("column {column} ({attribute}): {cause}")]
    Cell {
        column: usize,
        attribute: String,
        cause: Box<CellError>,
    },
    #[error("the table has {expected} columns, but this row only {found}")]
    TooFewCells { found: usize, expected: usize },
    #[error(
        "the table has {expected} columns, but this row {found}; \
         a value that contains the separator needs quotes around it"
    )]
    TooManyCells { found: usize, expected: usize },
    #[error(
        "this last row looks like totals; pass --footer-rows 1 if it is, or --footer-rows 0 if it is a record"
    )]
    Totals,
    #[error(
        "not one JSON object (see character {at}); each line, or each item of an array, must be one"
    )]
    NotAnObject { at: usize },
    #[error("the key {0} appears twice")]
    DuplicateKey(Excerpt),
}

/// What is wrong with one value.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum CellError {
    #[error("{text}: {cause}")]
    Value { text: Excerpt, cause: ValueError },
    #[error("{0} is not a number")]
    NotANumber(Excerpt),
    #[error("{0} is not a number; if it stands for a missing value, say so with --missing")]
    NotANumberOrMissing(Excerpt),
    #[error(
        "{text} is {point} with a decimal point and {comma} with a decimal comma; \
         say which with --decimal point or --decimal comma"
    )]
    AmbiguousNumber {
        text: Excerpt,
        point: Decimal,
        comma: Decimal,
    },
    #[error(
        "{0} is not a date like 2024-01-31; say how dates are written with --date-format, \
         such as %d/%m/%Y or %m/%d/%Y"
    )]
    NotADate(Excerpt),
    #[error("{text} is not a date in the format {format}; --date-format gives another")]
    NotInDateFormat { text: Excerpt, format: Excerpt },
    #[error("{0} has bytes that are not text in this encoding; name the right one with --encoding")]
    Undecodable(Excerpt),
    #[error("{0} is a spreadsheet error, list or object, not a single value")]
    NotAValue(Excerpt),
    #[error(
        "a formula with no saved result; open the workbook in a spreadsheet, recalculate it and \
         save it first"
    )]
    Uncalculated,
    #[error("the number {0} is shown as a date, but stands for none; type the date again")]
    NoSuchDate(Excerpt),
    #[error("{text} is in another currency than the {first} above it; convert it")]
    OtherCurrency { text: Excerpt, first: Excerpt },
    #[error(
        "{0}: the column has both percentages and plain numbers; say whether 45% is 45 or 0.45 \
         with --percent number or --percent fraction"
    )]
    MixedPercent(Excerpt),
    #[error("{0}: say whether 45% is 45 or 0.45 with --percent number or --percent fraction")]
    AmbiguousPercent(Excerpt),
    /// More options than a set allows.
    #[error("it has {found} options, and the schema's `max_selected` is {most}")]
    TooManyTicks {
        /// In the cell.
        found: usize,
        /// In the schema.
        most: usize,
    },
}

/// Names and values do not make a record of the schema.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum PairError {
    #[error("the dataset has no attribute {name}; it has {}", list(known))]
    Unknown { name: Excerpt, known: Vec<Excerpt> },
    #[error("{0} is given twice")]
    Twice(Excerpt),
    #[error("no value is given for {}", list(.0))]
    Missing(Vec<Excerpt>),
    #[error("{attribute}: {cause}")]
    Value {
        attribute: String,
        cause: Box<CellError>,
    },
}
