//! Parquet files, read a page of each column at a time.
//!
//! General Parquet libraries allocate whatever a page's header claims, and may panic on a damaged
//! file, so only the codecs are left to libraries.

mod bits;
mod chunk;
mod codec;
mod columns;
mod input;
mod meaning;
mod thrift;
mod values;

use std::collections::HashSet;
use std::io::Read;
use std::iter;
use std::ops::Range;

use self::chunk::Chunk;
use self::columns::Column;
use self::input::Input;
use self::meaning::Meaning;
use self::thrift::Struct;
use super::{Datum, Frame, FrameRows, MAX_ROW_BYTES, Source};
use crate::{ParquetError, TableError};

const MAGIC: &[u8] = b"PAR1";
const ENCRYPTED: &[u8] = b"PARE";
const MAX_FOOTER_BYTES: u64 = 64 << 20;

type Result<T> = std::result::Result<T, TableError>;

/// An open file. Numbers in calls to [`Struct`] are the field ids of `parquet.thrift`.
#[derive(Debug)]
pub(super) struct Parquet {
    source: Source,
    footer: Struct,
    headings: Vec<String>,
    /// `None` for a struct, a map or a list of lists.
    columns: Vec<Option<Column>>,
}

/// One pass over a row group.
struct Group<'a> {
    chunks: Vec<Option<Chunk<'a>>>,
    rows_left: u64,
    room: Room,
}

struct Room {
    /// What a row group's pages and dictionaries may still take.
    memory: u64,
    /// What the whole pass may still unpack. Pages can be empty and chunks can overlap, so memory
    /// alone would not bound the time.
    work: u64,
}

impl Parquet {
    /// `None` if the file, which begins with `start`, is not Parquet.
    pub(super) fn open(source: &Source, start: &[u8]) -> Result<Option<Self>> {
        let is_start = |magic| start.starts_with(magic);
        if !is_start(MAGIC) && !is_start(ENCRYPTED) {
            return Ok(None);
        }
        let end = source.len().saturating_sub(8);
        let mut tail = read(source, end..source.len())?;
        let length = u64::from(tail.u32().unwrap_or_default());
        match tail.rest() {
            MAGIC => {}
            ENCRYPTED => return Err(ParquetError::Encrypted.into()),
            _ if start.starts_with(b"PAR1\x15") => return Err(damaged("its end is missing")),
            // A CSV file's first heading may well be PARENT.
            _ => return Ok(None),
        }
        if length > MAX_FOOTER_BYTES {
            return Err(ParquetError::Inflated.into());
        }
        let footer = Struct::read(&mut read(source, end.saturating_sub(length)..end)?)?;
        if footer.child(8).is_some() {
            return Err(ParquetError::Encrypted.into());
        }
        let (headings, mut columns) = columns::of_schema(footer.children(2))?;
        let ordinals = ordinals(&footer);
        for (heading, column) in headings.iter().zip(&mut columns) {
            if let Some(column) = column.as_mut().filter(|_| ordinals.contains(heading)) {
                column.meaning = Meaning::Other;
            }
        }
        let rows = footer.count(3)?;
        let mut counts = footer.children(4).map(|group| group.count(3).ok());
        if counts.try_fold(0, |sum: u64, rows| sum.checked_add(rows?)) != Some(rows) {
            return Err(damaged("its row groups do not add up"));
        } else if headings.is_empty() {
            return Err(TableError::Empty);
        } else if rows.saturating_mul(headings.len() as u64) > most_values(source) {
            return Err(ParquetError::Inflated.into());
        }
        Ok(Some(Self {
            source: source.clone(),
            footer,
            headings,
            columns,
        }))
    }

    fn group(&self, group: &Struct, before: Option<&Room>) -> Result<Group<'_>> {
        let mut stored = group.children(1).enumerate();
        let mut chunks = Vec::new();
        for column in &self.columns {
            chunks.push(match column {
                None => None,
                Some(column) => {
                    let found = stored.find(|(leaf, _)| *leaf == column.leaf);
                    let (_, chunk) = found.ok_or_else(|| damaged("a column is missing"))?;
                    Some(Chunk::new(&self.source, column, &chunk)?)
                }
            });
        }
        Ok(Group {
            chunks,
            rows_left: group.count(3)?,
            room: Room {
                memory: (self.source.len().saturating_mul(50)).clamp(256 << 20, 2 << 30),
                work: before.map_or(
                    self.source.len().saturating_mul(10_000).max(4 << 30),
                    |room| room.work,
                ),
            },
        })
    }
}

impl Frame for Parquet {
    fn headings(&self) -> &[String] {
        &self.headings
    }

    fn rows(&self) -> FrameRows<'_> {
        let (mut groups, mut current) = (self.footer.children(4), None::<Group<'_>>);
        let mut next = move || loop {
            if let Some(row) = current.as_mut().map(Group::next_row).transpose()?.flatten() {
                return Ok(Some(row));
            }
            match groups.next() {
                Some(group) => {
                    let before = current.as_ref().map(|before| &before.room);
                    current = Some(self.group(&group, before)?);
                }
                None => return Ok(None),
            }
        };
        Box::new(iter::from_fn(move || next().transpose()))
    }

    fn is_utc(&self, column: usize) -> bool {
        matches!(&self.columns[column], Some(column)
            if matches!(column.meaning, Meaning::Instant { is_utc: true, .. } | Meaning::Int96))
    }
}

impl Group<'_> {
    fn next_row(&mut self) -> Result<Option<Vec<Datum>>> {
        let Some(rows_left) = self.rows_left.checked_sub(1) else {
            let is_spent = self.chunks.iter().flatten().all(Chunk::is_spent);
            return (is_spent.then_some(None)).ok_or_else(|| damaged("a column is too long"));
        };
        self.rows_left = rows_left;
        let (mut row, mut bytes) = (Vec::with_capacity(self.chunks.len()), 0);
        for chunk in &mut self.chunks {
            let datum = match chunk {
                Some(chunk) => chunk.next_cell(&mut self.room)?,
                None => Datum::other("{…}"),
            };
            bytes += datum.size() - size_of::<Datum>();
            row.push(datum);
            // The row is refused as it is, so no more of it need be held.
            if bytes > MAX_ROW_BYTES {
                break;
            }
        }
        self.room.spend(bytes as u64)?;
        Ok(Some(row))
    }
}

impl Room {
    fn take(&mut self, bytes: u64) -> Result<()> {
        self.memory = self
            .memory
            .checked_sub(bytes)
            .ok_or(ParquetError::Inflated)?;
        self.spend(bytes)
    }

    fn spend(&mut self, bytes: u64) -> Result<()> {
        self.work = self.work.checked_sub(bytes).ok_or(ParquetError::Inflated)?;
        Ok(())
    }

    fn give_back(&mut self, bytes: u64) {
        self.memory += bytes;
    }
}

/// The columns in which pandas has stored periods or durations as plain integers.
fn ordinals(footer: &Struct) -> HashSet<String> {
    #[derive(serde::Deserialize)]
    struct Pandas {
        columns: Vec<Described>,
    }
    #[derive(serde::Deserialize)]
    struct Described {
        field_name: Option<String>,
        numpy_type: String,
    }
    let notes = footer.children(5).filter_map(|note| {
        note.binary(1).filter(|key| key.rest() == b"pandas")?;
        serde_json::from_slice::<Pandas>(note.binary(2)?.rest()).ok()
    });
    let is_ordinal = |column: &Described| {
        ["period", "timedelta"]
            .iter()
            .any(|kind| column.numpy_type.starts_with(kind))
    };
    let columns = notes.flat_map(|pandas| pandas.columns).filter(is_ordinal);
    columns.filter_map(|column| column.field_name).collect()
}

/// A few bytes can stand for any number of equal values, and each row costs its reader memory.
fn most_values(source: &Source) -> u64 {
    source.len().saturating_mul(1000).max(1 << 24)
}

fn read(source: &Source, bytes: Range<u64>) -> Result<Input> {
    if bytes.end > source.len() {
        return Err(damaged("a part lies past its end"));
    }
    let mut buffer = vec![0; (bytes.end - bytes.start) as usize];
    source.part(bytes).reader().read_exact(&mut buffer)?;
    Ok(buffer.into())
}

fn damaged(cause: &'static str) -> TableError {
    ParquetError::Damaged(cause).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_that_is_given_back_buys_no_more_work() {
        let mut room = Room {
            memory: 10,
            work: 35,
        };
        let pages = (0..9).take_while(|_| room.take(10).map(|()| room.give_back(10)).is_ok());
        assert_eq!(pages.count(), 3);
    }
}
