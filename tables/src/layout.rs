//! Finds a schema's table in a file: its header and the column of each attribute.

use std::cmp::Reverse;

use crypte_programs::Schema;

use crate::grid::{Grid, RawRow};
use crate::headings::{columns_named, missing_columns};
use crate::shape::header::Below;
use crate::shape::{Head, Shape};
use crate::text::{excerpts, heading_words};
use crate::values::Spelling;
use crate::{Excerpt, Frame, Note, ReadOptions, TableError};

/// A header of several rows is looked for among this many.
const TALL_HEADER_ROWS: usize = 10;

/// A table's shape, and the column of each attribute.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) shape: Shape,
    pub(crate) columns: Vec<usize>,
}

pub(crate) struct Search<'a> {
    pub(crate) schema: &'a Schema,
    pub(crate) spellings: &'a [Spelling],
    pub(crate) options: &'a ReadOptions,
}

impl Search<'_> {
    pub(crate) fn find(&self, grid: &Grid) -> Result<Layout, TableError> {
        let Self {
            schema, options, ..
        } = *self;
        if let Some(keys) = grid.keys() {
            let missing = missing_columns(schema, keys);
            let found = excerpts(keys);
            return match grid.frame() {
                None if missing.is_empty() => self.layout(Shape::of_keys(keys, options)),
                Some(frame) if missing.is_empty() => self.of_frame(frame),
                None => Err(TableError::MissingKeys { missing, found }),
                Some(_) => Err(TableError::NoSuchColumns { missing, found }),
            };
        }
        let heads = Head::all(grid)?;
        if !options.columns.is_empty() {
            return self.without_header(&heads, &options.columns);
        }

        let declared = &schema.csv().columns;
        let (head, at, missing) = self.likeliest_header(&heads)?;
        let header = &head.rows[at];
        if missing.is_empty() {
            return self.under_header(head, at);
        }
        let tops = (0..TALL_HEADER_ROWS).flat_map(|at| heads.iter().map(move |head| (head, at)));
        // A heading over several columns leaves gaps beside it.
        let has_gaps = |row: &RawRow| row.texts().any(str::is_empty);
        for (head, at) in tops.filter(|(head, at)| head.rows.get(*at).is_some_and(has_gaps)) {
            let joined = Shape::under_header(head, at, options).joined_headings();
            if missing_columns(schema, &joined).is_empty() {
                return self.under_header(head, at);
            }
        }

        let (line, found) = (header.line, header.texts().map(Excerpt::from).collect());
        if missing.len() < schema.declarations().count() && !self.is_declared_record(header) {
            Err(TableError::MissingColumns {
                line,
                missing,
                found,
            })
        } else if !declared.is_empty() {
            self.without_header(&heads, declared)
        } else if let Some(broken) = heads.into_iter().find_map(|head| head.broken) {
            Err(broken)
        } else {
            Err(TableError::NoHeader {
                line,
                wanted: missing,
                found,
            })
        }
    }

    fn of_frame(&self, frame: &dyn Frame) -> Result<Layout, TableError> {
        let mut layout = self.layout(Shape::of_keys(frame.headings(), self.options))?;
        let in_utc = layout.columns.iter().filter(|&&at| frame.is_utc(at));
        let note = |&at: &usize| Note::Utc(frame.headings()[at].as_str().into());
        layout.shape.notes.extend(in_utc.map(note));
        Ok(layout)
    }

    fn under_header(&self, head: &Head, at: usize) -> Result<Layout, TableError> {
        let mut shape = Shape::under_header(head, at, self.options);
        let joined = shape.joined_headings();
        if missing_columns(self.schema, &joined).is_empty() {
            shape.headings = joined;
        }
        let header = head.rows[at].line;
        let is_record = |row: &&RawRow| self.is_record(&shape.headings, row);
        if self.options.records_from.is_none() {
            if self.is_declared_record(&head.rows[at]) {
                return Err(TableError::AmbiguousHeader { line: header });
            }
            let is_data = |row: &&RawRow| self.is_declared_record(row) || is_record(row);
            if let Some(row) = head.rows[..at].iter().find(is_data) {
                return Err(TableError::RecordAboveHeader {
                    line: row.line,
                    header,
                });
            }
        }
        match (shape.below, head.rows.get(at + 1)) {
            (Below::LikelyHeader, _) => {
                if let Some(row) =
                    (at + 1..at + shape.header.len()).find(|&at| is_record(&&head.rows[at]))
                {
                    return Err(head.doubt(row));
                }
            }
            (Below::OddFirstRecord | Below::DoubtfulFirstRecord, Some(first))
                if !is_record(&first) =>
            {
                shape.notes.push(head.odd_first_record(at + 1));
            }
            _ => {}
        }
        self.layout(shape)
    }

    fn without_header(&self, heads: &[Head], names: &[String]) -> Result<Layout, TableError> {
        let missing = missing_columns(self.schema, names);
        if !missing.is_empty() {
            return Err(TableError::UnlistedColumns(missing));
        }
        let head = Head::best(heads, |head| {
            let fits = |row: &&RawRow| (row.span()..=row.cells.len()).contains(&names.len());
            head.rows.iter().filter(fits).count()
        })?;
        self.layout(Shape::without_header(head, names, self.options))
    }

    fn layout(&self, mut shape: Shape) -> Result<Layout, TableError> {
        let mut columns = Vec::new();
        let attributes = self.schema.attributes();
        for (attribute, found) in attributes
            .iter()
            .zip(columns_named(self.schema, &shape.headings))
        {
            let heading = attribute.column().into();
            let column = match found[..] {
                [column] => column,
                [] => return Err(TableError::UnlistedColumns(vec![heading])),
                [first, second, ..] => {
                    let (first, second) = (first + 1, second + 1);
                    return Err(TableError::DuplicateColumn {
                        heading,
                        first,
                        second,
                    });
                }
            };
            let taken = shape.headings[column].as_str();
            if attribute.set().is_none_or(|(_, option)| option == 0)
                && [attribute.column(), attribute.declared().name()]
                    .iter()
                    .all(|name| heading_words(name) != heading_words(taken))
            {
                shape.notes.push(Note::Heading {
                    found: taken.into(),
                    wanted: heading,
                });
            }
            columns.push(column);
        }
        Ok(Layout { shape, columns })
    }

    /// The first row that names the most attributes, and those that it lacks.
    fn likeliest_header<'h>(
        &self,
        heads: &'h [Head],
    ) -> Result<(&'h Head, usize, Vec<Excerpt>), TableError> {
        let header_of = |head: &Head| {
            let mut best = (0, missing_columns(self.schema, &[]));
            let is_above_records =
                |row: &&RawRow| self.options.records_from.is_none_or(|line| row.line < line);
            for (at, row) in head.rows.iter().take_while(is_above_records).enumerate() {
                let missing =
                    missing_columns(self.schema, &Vec::from_iter(row.texts().map(str::to_owned)));
                if missing.len() < best.1.len() {
                    best = (at, missing);
                }
                if best.1.is_empty() {
                    break;
                }
            }
            best
        };
        let found = heads.iter().map(|head| (head, header_of(head)));
        let (head, (at, missing)) = found
            .min_by_key(|(head, (at, missing))| {
                let row = &head.rows[*at];
                // A heading alone on its line is found under every separator, and is best read
                // with none, unless its rows have names.
                let is_split = head.separator.is_some();
                (
                    missing.len(),
                    row.line,
                    Reverse(row.cells.len()),
                    !head.lacks_row_names(*at),
                    is_split,
                )
            })
            .ok_or(TableError::Empty)?;
        Ok((head, at, missing))
    }

    fn is_declared_record(&self, row: &RawRow) -> bool {
        let declared = &self.schema.csv().columns;
        !declared.is_empty() && row.span() <= declared.len() && self.is_record(declared, row)
    }

    /// Whether `row` is valid under these headings, and holds at least one value.
    fn is_record(&self, headings: &[String], row: &RawRow) -> bool {
        let mut any_value = false;
        let mut columns = self
            .spellings
            .iter()
            .zip(columns_named(self.schema, headings));
        let all_valid = columns.all(|(spelling, found)| {
            let cell = found.first().and_then(|&column| row.cells.get(column));
            any_value |= cell.is_some_and(|cell| !cell.text.is_empty());
            cell.is_some_and(|cell| spelling.accepts(cell))
        });
        all_valid && any_value
    }
}
