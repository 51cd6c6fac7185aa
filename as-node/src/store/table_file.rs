//! An immutable file of one segment's labels, by column, and its totals.
//!
//! ```text
//! header   "crypte table", version, rows, columns, totals (u32 each), identity (32 bytes), CRC-32
//! totals   16 bytes each, then a check
//! columns  for each column, for each block of 1,024 rows: 16 bytes a row, then a check
//! ```
//!
//! A check is 16 bytes: the CRC-32 of its chunk, seeded with the header's, and the chunk's offset. So
//! a scan verifies just what it reads, and a chunk from another place or file fails too.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crypte_ciphers::garbled::BLOCK_ROWS;
use crypte_ciphers::{Label, Tagged, Wires};
use crypte_disk::{Draft, Readers};
use crypte_ledger::Hash;

const MAGIC: &[u8; 12] = b"crypte table";
const VERSION: u32 = 1;
const HEADER_BYTES: usize = 64;

/// What a file must hold. The reader knows all of it beforehand, and takes no length from the file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    /// Names the segment and the table.
    pub(crate) identity: Hash,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) totals: usize,
}

pub(crate) struct TableReader {
    file: File,
    layout: Layout,
}

pub(crate) struct TableWriter<'a> {
    draft: Draft<'a>,
    layout: Layout,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum TableError {
    #[error("it cannot be read: {0}")]
    Unreadable(#[from] io::Error),
    /// As a lane on another machine words it.
    #[error("{0}")]
    Reported(String),
    #[error("a checksum fails")]
    Checksum,
    #[error("it has format version {0}, and this release reads version {VERSION}; upgrade crypte")]
    Version(u32),
}

struct Layout {
    shape: Shape,
    header: [u8; HEADER_BYTES],
    seed: u32,
}

impl Shape {
    pub(crate) fn bytes(self) -> u64 {
        Layout::new(self).offset(self.columns, 0)
    }

    /// Where the header and totals are, and then each of `columns`. Each span ends in a check, whose
    /// last 8 bytes are never all zero.
    pub(crate) fn spans(self, columns: &[usize]) -> Vec<Range<u64>> {
        let layout = Layout::new(self);
        let column = |&column: &usize| layout.offset(column, 0)..layout.offset(column + 1, 0);
        let head = std::iter::once(0..layout.offset(0, 0));
        head.chain(columns.iter().map(column)).collect()
    }
}

impl TableReader {
    pub(crate) fn open(path: &Path, shape: Shape) -> Result<Self, TableError> {
        Self::new(File::open(path)?, shape)
    }

    pub(crate) fn new(file: File, shape: Shape) -> Result<Self, TableError> {
        let (layout, mut header) = (Layout::new(shape), [0; HEADER_BYTES]);
        file.read_exact_at(&mut header, 0)?;
        let (fields, crc) = header.split_at(HEADER_BYTES - 4);
        let version = u32::from_le_bytes(std::array::from_fn(|i| header[MAGIC.len() + i]));
        if version > VERSION && crc32fast::hash(fields).to_le_bytes() == crc {
            return Err(TableError::Version(version));
        }
        if header != layout.header || file.metadata()?.len() != layout.offset(shape.columns, 0) {
            return Err(TableError::Checksum);
        }
        Ok(Self { file, layout })
    }

    pub(crate) fn totals(&self) -> Result<Vec<Tagged>, TableError> {
        self.totals_at(0..self.layout.shape.totals)
    }

    pub(crate) fn totals_at(
        &self,
        positions: impl Iterator<Item = usize>,
    ) -> Result<Vec<Tagged>, TableError> {
        let all = self.total_labels()?;
        Ok(positions.map(|at| Tagged::from_label(all[at])).collect())
    }

    /// The totals as they are stored.
    pub(crate) fn total_labels(&self) -> Result<Wires, TableError> {
        self.chunk(HEADER_BYTES as u64, self.layout.shape.totals)
    }

    /// The labels of `rows`, which lie within one block.
    pub(crate) fn column(&self, column: usize, rows: Range<usize>) -> Result<Wires, TableError> {
        let first = rows.start - rows.start % BLOCK_ROWS;
        let mut labels = self.chunk(
            self.layout.offset(column, first),
            BLOCK_ROWS.min(self.layout.shape.rows - first),
        )?;
        labels.truncate(rows.end - first);
        labels.drain(..rows.start - first);
        Ok(labels)
    }

    fn chunk(&self, offset: u64, labels: usize) -> Result<Wires, TableError> {
        let mut chunk = vec![Label::ZERO; labels + 1];
        self.file
            .read_exact_at(Label::bytes_mut(&mut chunk), offset)?;
        (chunk.pop() == Some(self.layout.check(offset, &chunk)))
            .then_some(chunk)
            .ok_or(TableError::Checksum)
    }
}

impl<'a> TableWriter<'a> {
    pub(crate) fn new(path: &'a Path, shape: Shape) -> io::Result<Self> {
        Ok(Self {
            draft: Draft::new(path, Readers::Owner)?,
            layout: Layout::new(shape),
        })
    }

    /// Writes the whole block of one column that starts at `first_row`.
    pub(crate) fn column(
        &self,
        column: usize,
        first_row: usize,
        labels: &[Label],
    ) -> io::Result<()> {
        self.chunk(self.layout.offset(column, first_row), labels)
    }

    pub(crate) fn finish(self, totals: &[Tagged]) -> io::Result<()> {
        self.finish_with(&Wires::from_iter(
            totals.iter().map(|total| total.to_label()),
        ))
    }

    pub(crate) fn finish_with(self, totals: &[Label]) -> io::Result<()> {
        self.chunk(HEADER_BYTES as u64, totals)?;
        self.draft.file().write_all_at(&self.layout.header, 0)?;
        self.draft.commit()
    }

    fn chunk(&self, offset: u64, labels: &[Label]) -> io::Result<()> {
        self.draft.file().write_all_at(
            Label::bytes(&[labels, &[self.layout.check(offset, labels)]].concat()),
            offset,
        )
    }
}

impl Layout {
    fn new(shape: Shape) -> Self {
        let numbers = [
            VERSION,
            shape.rows as u32,
            shape.columns as u32,
            shape.totals as u32,
        ]
        .map(u32::to_le_bytes);
        let fields = [MAGIC, numbers.as_flattened(), &shape.identity.0].concat();
        let seed = crc32fast::hash(&fields);
        Self {
            shape,
            header: [&fields[..], &seed.to_le_bytes()]
                .concat()
                .try_into()
                .expect("the fields fill it"),
            seed,
        }
    }

    /// Where the block of `column` that starts at `first_row` is.
    fn offset(&self, column: usize, first_row: usize) -> u64 {
        let with_checks = |rows: usize| (rows + rows.div_ceil(BLOCK_ROWS)) as u64;
        let labels = self.shape.totals as u64
            + 1
            + column as u64 * with_checks(self.shape.rows)
            + with_checks(first_row);
        HEADER_BYTES as u64 + labels * Label::BYTES as u64
    }

    fn check(&self, offset: u64, labels: &[Label]) -> Label {
        let mut crc = crc32fast::Hasher::new_with_initial(self.seed);
        crc.update(Label::bytes(labels));
        Label::from_words([crc.finalize().into(), offset])
    }
}

const SMALL: Shape = Shape {
    identity: Hash([7; 32]),
    rows: 3,
    columns: 2,
    totals: 2,
};

/// Reads any file as a small table, for fuzzing. Returns whether all of it was sound.
pub fn read_untrusted_table(path: &Path) -> bool {
    let read = |table: TableReader| {
        table
            .totals()
            .and(table.column(0, 0..3))
            .and(table.column(1, 1..2))
    };
    TableReader::open(path, SMALL).and_then(read).is_ok()
}

#[cfg(test)]
mod tests {
    use crypte_ciphers::garbled::blocks;

    use super::*;

    fn labels(column: usize, rows: Range<usize>) -> Wires {
        rows.map(|row| Label::from_words([row as u64, column as u64]))
            .collect()
    }

    fn write(path: &Path, shape: Shape) -> Vec<Tagged> {
        let writer = TableWriter::new(path, shape).unwrap();
        for rows in blocks(0..shape.rows) {
            (0..shape.columns).for_each(|column| {
                writer
                    .column(column, rows.start, &labels(column, rows.clone()))
                    .unwrap()
            });
        }
        let totals: Vec<_> = labels(9, 0..shape.totals)
            .into_iter()
            .map(Tagged::from_label)
            .collect();
        writer.finish(&totals).unwrap();
        totals
    }

    #[test]
    fn any_window_of_any_column_reads_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table");
        for rows in [1, 1023, 1024, 1025, 2048, 2500] {
            let shape = Shape { rows, ..SMALL };
            let totals = write(&path, shape);
            let table = TableReader::open(&path, shape).unwrap();
            assert_eq!(table.totals().unwrap(), totals);
            for window in blocks(0..rows).chain(blocks(rows / 3..rows - rows / 4)) {
                assert_eq!(table.column(1, window.clone()).unwrap(), labels(1, window));
            }
        }
    }

    #[test]
    fn every_changed_or_missing_byte_is_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table");
        write(&path, SMALL);
        assert!(read_untrusted_table(&path));
        assert!(
            TableReader::open(
                &path,
                Shape {
                    identity: Hash([8; 32]),
                    ..SMALL
                }
            )
            .is_err()
        );
        let bytes = std::fs::read(&path).unwrap();
        for position in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[position] ^= 0x10;
            for damaged in [&changed[..], &bytes[..position]] {
                std::fs::write(&path, damaged).unwrap();
                assert!(!read_untrusted_table(&path), "byte {position}");
                assert!(!matches!(
                    TableReader::open(&path, SMALL),
                    Err(TableError::Version(_))
                ));
            }
        }
    }

    #[test]
    fn a_newer_format_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut header) = (folder.path().join("table"), Layout::new(SMALL).header);
        header[MAGIC.len()] = 2;
        let crc = crc32fast::hash(&header[..60]);
        header[60..].copy_from_slice(&crc.to_le_bytes());
        std::fs::write(&path, header).unwrap();
        assert!(matches!(
            TableReader::open(&path, SMALL),
            Err(TableError::Version(2))
        ));
    }
}
