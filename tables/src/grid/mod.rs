//! From the bytes of any supported format to rows of cells.
//!
//! Later stages see only [`RawRow`]s and what [`Grid`] tells of the format, so a source of typed
//! cells needs to be a [`Frame`] and nothing more.

mod cell;
mod delimited;
mod encoding;
mod foreign;
mod frame;
mod json;
mod parquet;
mod source;
mod workbook;

use std::io::{BufRead, BufReader, Read};
use std::panic::AssertUnwindSafe;

use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) use self::cell::{Cell, Kind, RawRow};
pub use self::frame::{Datum, Frame, FrameRows};
use self::parquet::Parquet;
pub(crate) use self::source::Source;
use crate::text::trim;
use crate::{Note, ReadOptions, Separator, TableError};

pub(crate) const MAX_ROW_BYTES: usize = 1 << 20;
pub(crate) const MAX_COLUMNS: usize = 16_384;
/// The header is looked for in this many rows.
const HEAD_ROWS: usize = 100;

/// A file, or a sheet of one, whose format and encoding are known. It can be read any number of times.
#[derive(Debug)]
pub(crate) struct Grid {
    format: Format,
    skip_lines: u64,
    note: Option<Note>,
}

#[derive(Debug)]
enum Format {
    /// With the separators that it might have.
    Delimited(Text, Vec<Separator>),
    Json {
        text: Text,
        keys: json::Keys,
        in_array: bool,
    },
    /// With its name.
    Sheet(Source, String),
    /// A frame is only ever read, so no panic can leave it broken.
    Frame(AssertUnwindSafe<Box<dyn Frame>>),
}

#[derive(Debug)]
struct Text {
    source: Source,
    encoding: &'static encoding_rs::Encoding,
}

pub(crate) type RawRows<'a> = Box<dyn Iterator<Item = Result<RawRow, TableError>> + Send + 'a>;

impl Grid {
    /// The tables that a file offers: one, unless it is a workbook. `vocabulary` is text that the
    /// file is expected to hold, which tells code pages apart.
    pub(crate) fn all(
        source: Source,
        options: &ReadOptions,
        vocabulary: &[&str],
    ) -> Result<Vec<Self>, TableError> {
        let mut start = Vec::new();
        source.reader().take(4096).read_to_end(&mut start)?;
        if let Some(sheets) = workbook::sheets(&source, &start, options.sheet.as_deref())? {
            let sheet = |(name, rows)| Self::new(Format::Sheet(rows, name), options.skip_lines);
            return Ok(sheets.into_iter().map(sheet).collect());
        } else if let Some(parquet) = Parquet::open(&source, &start)? {
            return Ok(vec![Self::of_frame(Box::new(parquet), options)]);
        }
        foreign::refuse_binary(&start)?;
        let (encoding, note) = encoding::detect(&source, &start, options.encoding, vocabulary)?;
        let grid = Text { source, encoding }.grid(options)?;
        Ok(vec![Self { note, ..grid }])
    }

    pub(crate) fn of_frame(frame: Box<dyn Frame>, options: &ReadOptions) -> Self {
        Self::new(Format::Frame(AssertUnwindSafe(frame)), options.skip_lines)
    }

    /// The refusal to choose among these tables.
    pub(crate) fn no_choice(grids: &[Self]) -> TableError {
        let names = grids.iter().filter_map(Self::sheet).map(str::to_owned);
        match grids {
            [] => TableError::Empty,
            _ => TableError::WhichSheet(names.collect()),
        }
    }

    /// Its name, if it is a sheet. A sheet's cells have addresses, so none can have slipped.
    pub(crate) fn sheet(&self) -> Option<&str> {
        match &self.format {
            Format::Sheet(_, name) => Some(name),
            _ => None,
        }
    }

    /// What it reads, if that has typed columns.
    pub(crate) fn frame(&self) -> Option<&dyn Frame> {
        match &self.format {
            Format::Frame(frame) => Some(frame.as_ref()),
            _ => None,
        }
    }

    /// The names of the columns, if the format gives them. Every row is then a record.
    pub(crate) fn keys(&self) -> Option<&[String]> {
        match &self.format {
            Format::Json { keys, .. } => Some(&keys.names),
            Format::Frame(frame) => Some(frame.headings()),
            _ => None,
        }
    }

    /// The ways in which its rows might be split, the first of several with no separator.
    pub(crate) fn separators(&self) -> Vec<Option<Separator>> {
        match &self.format {
            Format::Delimited(_, stated) if stated.len() == 1 => vec![Some(stated[0])],
            Format::Delimited(_, usual) => [None]
                .into_iter()
                .chain(usual.iter().copied().map(Some))
                .collect(),
            _ => vec![None],
        }
    }

    pub(crate) fn note(&self) -> Option<Note> {
        self.note.clone()
    }

    /// With no separator, each line of a delimited file is one cell.
    pub(crate) fn rows(&self, separator: Option<Separator>) -> Result<RawRows<'_>, TableError> {
        let skip = self.skip_lines;
        let is_kept =
            move |row: &Result<RawRow, _>| !row.as_ref().is_ok_and(|row| row.line <= skip);
        Ok(match &self.format {
            Format::Delimited(text, _) => Box::new(delimited::rows(text.lines(skip)?, separator)),
            Format::Json {
                text,
                keys,
                in_array,
            } => Box::new(json::rows(
                json::objects(text.lines(skip)?, *in_array)?,
                keys,
            )),
            Format::Sheet(rows, _) => Box::new(workbook::rows(rows).filter(is_kept)),
            Format::Frame(frame) => Box::new(frame::rows(frame.as_ref()).filter(is_kept)),
        })
    }

    /// The first rows that are not blank, and the error that cut them short, if any.
    pub(crate) fn head(
        &self,
        separator: Option<Separator>,
    ) -> Result<(Vec<RawRow>, Option<TableError>), TableError> {
        let (mut head, mut bytes) = (Vec::new(), 0);
        for row in self.rows(separator)? {
            match row {
                Ok(row) if row.blank => {}
                Ok(row) => {
                    bytes += row
                        .texts()
                        .map(|text| text.len() + size_of::<Cell>())
                        .sum::<usize>();
                    head.push(row);
                }
                Err(error) => return Ok((head, Some(error))),
            }
            if head.len() == HEAD_ROWS || bytes > 4 * MAX_ROW_BYTES {
                break;
            }
        }
        Ok((head, None))
    }

    fn new(format: Format, skip_lines: u64) -> Self {
        Self {
            format,
            skip_lines,
            note: None,
        }
    }
}

impl Text {
    fn lines(
        &self,
        skip: u64,
    ) -> Result<delimited::Lines<impl BufRead + Send + use<>>, TableError> {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding))
            .bom_override(true)
            .strip_bom(true)
            .build(self.source.reader());
        let mut lines = delimited::Lines::new(BufReader::new(decoded));
        while lines.number() < skip && lines.next_line()?.is_some() {}
        Ok(lines)
    }

    fn grid(self, options: &ReadOptions) -> Result<Grid, TableError> {
        let (mut separator, mut skip) = (options.separator, options.skip_lines);
        // An array may be one line of any length, so it is recognised before lines are read.
        let mut start = Vec::new();
        self.lines(skip)?
            .into_rest()?
            .take(4096)
            .read_to_end(&mut start)?;
        let marks: String = String::from_utf8_lossy(&start).split_whitespace().collect();
        foreign::refuse_text(&marks)?;
        if marks == "[]" {
            return Err(TableError::Empty);
        } else if marks.starts_with("[{") {
            return self.json(true, skip);
        }

        let mut lines = self.lines(skip)?;
        let first = loop {
            match lines.next_line()? {
                None => return Err(TableError::Empty),
                Some(line) if trim(&line).is_empty() => {}
                Some(line) => break line,
            }
        };
        // A code fence or a comment may come before JSON. It is still reported, as an invalid row.
        let is_remark = ["```", "//", "#"]
            .iter()
            .any(|start| first.starts_with(start));
        let telling = if is_remark {
            lines.next_line()?.unwrap_or_default()
        } else {
            first.clone()
        };
        let mut marks = trim(&telling).chars().filter(|c| !c.is_whitespace());
        match (marks.next(), marks.next()) {
            (Some('{'), Some('"' | '}') | None) => return self.json(false, skip),
            (Some('['), Some('{') | None) => {
                return Err(TableError::Format {
                    kind: "a JSON array with other text before its objects",
                    remedy: "leave only the array of objects in the file",
                });
            }
            _ => {}
        }
        if let Some(declared) = delimited::declared_separator(&first) {
            separator = separator.or(Some(declared));
            skip = lines.number();
        }
        let separators = separator.map_or(Separator::USUAL.to_vec(), |one| vec![one]);
        Ok(Grid::new(Format::Delimited(self, separators), skip))
    }

    fn json(self, in_array: bool, skip: u64) -> Result<Grid, TableError> {
        let keys = json::Keys::collect(json::objects(self.lines(skip)?, in_array)?)?;
        Ok(Grid::new(
            Format::Json {
                text: self,
                keys,
                in_array,
            },
            skip,
        ))
    }
}
