//! One column of one row group: its pages, and the levels that mark NULLs and lists.

use std::ops::Range;

use super::bits::Runs;
use super::codec::Codec;
use super::values::{PLAIN, RLE, Values};
use super::{Column, Datum, Input, Result, Room, Source, Struct, damaged, most_values, read};
use crate::ParquetError;
use crate::grid::MAX_ROW_BYTES;

const DATA_PAGE: u64 = 0;
const DICTIONARY_PAGE: u64 = 2;
const DATA_PAGE_V2: u64 = 3;
/// A header does not give its own length, and is long only if its statistics are.
const HEADER_BYTES: [u64; 3] = [1 << 8, 1 << 15, 1 << 22];

pub(super) struct Chunk<'a> {
    source: &'a Source,
    column: &'a Column,
    codec: Codec,
    /// Where the pages that are still to come lie.
    unread: Range<u64>,
    /// The values, NULLs and empty lists in those pages.
    entries_unread: u64,
    dictionary: Vec<Datum>,
    page: Page,
    /// The first entry of the next row, which had to be read to find the end of a list.
    ahead: Option<Entry>,
}

struct Page {
    entries: u64,
    repetitions: Runs,
    definitions: Runs,
    values: Values,
    /// What it took of the [`Room`].
    bytes: u64,
}

struct Entry {
    starts_row: bool,
    datum: Datum,
}

impl<'a> Chunk<'a> {
    pub(super) fn new(source: &'a Source, column: &'a Column, chunk: &Struct) -> Result<Self> {
        let is_elsewhere = chunk.binary(1).is_some_and(|path| !path.rest().is_empty());
        let about = chunk.child(3).filter(|_| !is_elsewhere);
        let about = about.ok_or_else(|| damaged("a column is in another file"))?;
        // Some writers give 0 for a page that is not there.
        let offsets = [about.count(9), about.count(11)].into_iter().flatten();
        let start = offsets.filter(|&offset| offset > 0).min().unwrap_or(0);
        let entries_unread = about.count(5)?;
        if entries_unread > most_values(source) {
            return Err(ParquetError::Inflated.into());
        }
        Ok(Self {
            source,
            column,
            codec: Codec::numbered(about.count(4)?)?,
            unread: start
                ..start
                    .saturating_add(about.count(7)?)
                    .min(source.len())
                    .max(start),
            entries_unread,
            dictionary: Vec::new(),
            page: Page::none(),
            ahead: None,
        })
    }

    pub(super) fn is_spent(&self) -> bool {
        self.ahead.is_none() && self.page.entries == 0 && self.entries_unread == 0
    }

    pub(super) fn next_cell(&mut self, room: &mut Room) -> Result<Datum> {
        let first = self.next_entry(room)?.filter(|entry| entry.starts_row);
        let first = first.ok_or_else(|| damaged("a column is too short"))?.datum;
        if !self.column.is_list {
            return Ok(first);
        }
        let (mut bytes, mut items) = (first.size(), vec![first]);
        while let Some(entry) = self.next_entry(room)? {
            if entry.starts_row {
                self.ahead = Some(entry);
                break;
            }
            bytes += entry.datum.size();
            if bytes > 32 * MAX_ROW_BYTES {
                return Err(ParquetError::Inflated.into());
            }
            items.push(entry.datum);
        }
        Ok(Datum::list(items))
    }

    fn next_entry(&mut self, room: &mut Room) -> Result<Option<Entry>> {
        if self.ahead.is_some() || self.is_spent() {
            return Ok(self.ahead.take());
        }
        while self.page.entries == 0 {
            self.turn_page(room)?;
        }
        let (page, column) = (&mut self.page, self.column);
        page.entries -= 1;
        let starts_row = !column.is_list || page.repetitions.next()? == 0;
        let level = if column.present == 0 {
            0
        } else {
            page.definitions.next()?
        };
        let datum = match level.cmp(&column.present) {
            std::cmp::Ordering::Less => Datum::default(),
            std::cmp::Ordering::Equal => page.values.next(column, &self.dictionary)?,
            std::cmp::Ordering::Greater => return Err(damaged("a level is too high")),
        };
        Ok(Some(Entry { starts_row, datum }))
    }

    fn turn_page(&mut self, room: &mut Room) -> Result<()> {
        room.give_back(std::mem::replace(&mut self.page, Page::none()).bytes);
        let header = self.header()?;
        let (size, packed_size) = (header.count(2)?, header.count(3)?);
        let bytes = size.saturating_add(packed_size);
        room.take(bytes)?;
        let packed = self.advance(packed_size)?;
        if (header.integer(4)).is_some_and(|sum| sum as u32 != crc32fast::hash(packed.rest())) {
            return Err(damaged("a page fails its checksum"));
        }
        let about = |id| (header.child(id)).ok_or_else(|| damaged("a page has no header"));
        match header.count(1)? {
            DATA_PAGE => self.page = self.first_kind(&about(5)?, packed, size)?,
            DATA_PAGE_V2 => self.page = self.second_kind(&about(8)?, packed, size)?,
            DICTIONARY_PAGE if self.dictionary.is_empty() => {
                let entries = self.codec.unpack(packed, size)?;
                let mut entries = Values::new(PLAIN, self.column.storage, entries)?;
                for _ in 0..about(7)?.count(1)? {
                    let entry = entries.next(self.column, &[])?;
                    room.take(entry.size() as u64)?;
                    self.dictionary.push(entry);
                }
            }
            _ => return Err(damaged("a page is out of place")),
        }
        self.page.bytes = bytes;
        let unread = self.entries_unread.checked_sub(self.page.entries);
        self.entries_unread = unread.ok_or_else(|| damaged("a column is too long"))?;
        Ok(())
    }

    /// Its levels are compressed with its values, each kind after its length.
    fn first_kind(&self, about: &Struct, packed: Input, size: u64) -> Result<Page> {
        let mut body = self.codec.unpack(packed, size)?;
        let mut levels = |are_stored: bool, id| match about.integer(id).unwrap_or(RLE) {
            _ if !are_stored => Ok(Input::default()),
            RLE => body.take_counted(),
            other => Err(ParquetError::Encoding(other).into()),
        };
        let levels = [
            levels(self.column.is_list, 4)?,
            levels(self.column.present > 0, 3)?,
        ];
        self.page(about.count(1)?, levels, about.count(2)?, body)
    }

    /// Its levels are not compressed, and its header has their lengths.
    fn second_kind(&self, about: &Struct, mut packed: Input, size: u64) -> Result<Page> {
        let lengths = [about.count(6)?, about.count(5)?];
        let levels = [packed.take(lengths[0])?, packed.take(lengths[1])?];
        let codec = if about.flag(7) == Some(false) {
            Codec::None
        } else {
            self.codec
        };
        let body = codec.unpack(packed, size.saturating_sub(lengths[0] + lengths[1]))?;
        self.page(about.count(1)?, levels, about.count(4)?, body)
    }

    fn page(&self, entries: u64, levels: [Input; 2], encoding: u64, body: Input) -> Result<Page> {
        let [repetitions, definitions] = levels;
        let width = u64::BITS - self.column.present.leading_zeros();
        Ok(Page {
            entries,
            repetitions: Runs::new(repetitions, 1)?,
            definitions: Runs::new(definitions, width as u8)?,
            values: Values::new(encoding as i64, self.column.storage, body)?,
            bytes: 0,
        })
    }

    fn header(&mut self) -> Result<Struct> {
        let Range { start, end } = self.unread;
        for length in HEADER_BYTES.map(|length| length.min(end - start)) {
            let mut input = read(self.source, start..start + length)?;
            if let Ok(header) = Struct::read(&mut input) {
                self.unread.start += length - input.rest().len() as u64;
                return Ok(header);
            }
        }
        Err(damaged("a page has no header"))
    }

    fn advance(&mut self, length: u64) -> Result<Input> {
        let Range { start, end } = self.unread;
        if length > end - start {
            return Err(damaged("a page is cut short"));
        }
        self.unread.start += length;
        read(self.source, start..start + length)
    }
}

impl Page {
    fn none() -> Self {
        Self {
            entries: 0,
            repetitions: Runs::default(),
            definitions: Runs::default(),
            values: Values::Counted(Input::default()),
            bytes: 0,
        }
    }
}
