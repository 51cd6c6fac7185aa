//! Tables whose columns have names and types: Parquet files, and data frames in memory.
//!
//! Each value becomes the cell that a CSV file would have, so that one set of rules reads both.

use std::fmt::{Debug, Display};

use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::{Cell, Kind, MAX_COLUMNS, MAX_ROW_BYTES, RawRow};
use crate::TableError;

/// Named columns of typed values, that can be read any number of times. Every row is a record.
pub trait Frame: Debug + Send + Sync {
    /// The names of its columns.
    fn headings(&self) -> &[String];

    /// Starts a pass. Each row has one value for each heading.
    fn rows(&self) -> FrameRows<'_>;

    /// What messages call the row with this number, from 1.
    fn place(&self, row: u64) -> String {
        format!("row {row}")
    }

    /// Whether a column holds instants whose time zone is unknown, and so gives their dates in UTC.
    fn is_utc(&self, _column: usize) -> bool {
        false
    }
}

/// One pass over a [`Frame`].
pub type FrameRows<'a> = Box<dyn Iterator<Item = Result<Vec<Datum>, TableError>> + Send + 'a>;

/// One value of a [`Frame`]. The default is NULL.
#[derive(Debug, Clone, Default)]
pub struct Datum(Cell);

impl Datum {
    /// Text, which is read as a person's would be.
    pub fn text(text: &str) -> Self {
        Self(Cell::text(text))
    }

    /// Bytes, which count as text if they are UTF-8.
    pub fn bytes(bytes: &[u8]) -> Self {
        Self::text(&String::from_utf8_lossy(bytes))
    }

    /// `true` or `false`, as in JSON.
    pub fn truth(truth: bool) -> Self {
        Self::text(if truth { "true" } else { "false" })
    }

    /// A whole number.
    pub fn integer(number: impl Display) -> Self {
        Self::typed(number.to_string(), Kind::Number)
    }

    /// A float, by the shortest spelling of its own width. NaN is NULL.
    pub fn float(number: impl Debug + Copy + Into<f64>) -> Self {
        if number.into().is_nan() {
            return Self::default();
        }
        Self::typed(format!("{number:?}"), Kind::Number)
    }

    /// The whole number `digits`, divided by 10 to the power of `scale`.
    pub fn decimal(digits: impl Display, scale: i8) -> Self {
        let digits = digits.to_string();
        let text = match usize::try_from(scale) {
            Ok(0) => digits,
            Ok(places) => {
                let (sign, digits) = digits.split_at(usize::from(digits.starts_with('-')));
                let digits = format!("{digits:0>width$}", width = places + 1);
                let (whole, fraction) = digits.split_at(digits.len() - places);
                format!("{sign}{whole}.{fraction}")
            }
            Err(_) => format!("{digits}e{}", scale.unsigned_abs()),
        };
        Self::typed(text, Kind::Number)
    }

    /// The date this many days after 1 January 1970.
    pub fn date(days: i64) -> Self {
        const EPOCH: jiff::civil::Date = jiff::civil::date(1970, 1, 1);
        let span = jiff::Span::new().try_days(days);
        match span.and_then(|span| EPOCH.checked_add(span)) {
            Ok(date) => Self::typed(date.to_string(), Kind::Date),
            Err(_) => Self::typed(days.to_string(), Kind::NoSuchDate),
        }
    }

    /// What clocks in `zone` show this many nanoseconds after 1970 began in UTC.
    pub fn instant(nanoseconds: i128, zone: &TimeZone) -> Self {
        let seconds = i64::try_from(nanoseconds.div_euclid(1_000_000_000)).ok();
        let instant = seconds.and_then(|seconds| Timestamp::from_second(seconds).ok());
        match instant.map(|instant| zone.to_datetime(instant)) {
            Some(clock) if clock == DateTime::from(clock.date()) => {
                Self::typed(clock.date().to_string(), Kind::Date)
            }
            Some(clock) => Self::typed(format!("{} {}", clock.date(), clock.time()), Kind::Date),
            // Timestamps end a day before dates do, and 9999-12-31 often stands for "never".
            None => {
                let days = nanoseconds.div_euclid(86_400_000_000_000);
                Self::date(days.try_into().unwrap_or(i64::MAX))
            }
        }
    }

    /// A time of day, which is text.
    pub fn time(nanoseconds: i128) -> Self {
        let since = i64::try_from(nanoseconds).map(SignedDuration::from_nanos);
        match since.map(|since| Time::midnight().checked_add(since)) {
            Ok(Ok(time)) => Self::text(&time.to_string()),
            _ => Self::other("a time"),
        }
    }

    /// The options of a set. NULLs among them count for nothing.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        let mut lines = String::new();
        for Self(item) in items {
            match item.kind {
                Kind::NotAValue | Kind::NoSuchDate => return Self(item),
                _ if item.text.is_empty() => {}
                _ => lines.extend([&item.text, "\n"]),
            }
        }
        Self::text(&lines)
    }

    /// Something that no attribute can hold, named for the error of a column that is read.
    pub fn other(what: &str) -> Self {
        Self::typed(what.into(), Kind::NotAValue)
    }

    /// The memory that it takes.
    pub(super) fn size(&self) -> usize {
        size_of::<Self>() + self.0.text.len()
    }

    fn typed(text: String, kind: Kind) -> Self {
        Self(Cell { text, kind })
    }
}

pub(super) fn rows(frame: &dyn Frame) -> impl Iterator<Item = Result<RawRow, TableError>> {
    (1..).zip(frame.rows()).map(|(line, data)| {
        let cells: Vec<Cell> = data?.into_iter().map(|Datum(cell)| cell).collect();
        let bytes: usize = cells.iter().map(|cell| cell.text.len()).sum();
        if cells.len() > MAX_COLUMNS || bytes > MAX_ROW_BYTES {
            return Err(TableError::HugeRow(frame.place(line)));
        }
        Ok(RawRow {
            line,
            cells,
            ..RawRow::default()
        })
    })
}
