//! A file read as records of a schema.

use std::path::Path;
use std::sync::OnceLock;

use crypte_programs::{Domain, Record, Schema};

use crate::grid::{Cell, Grid, RawRow};
use crate::layout::{Layout, Search};
use crate::shape::Body;
use crate::values::Spelling;
use crate::values::evidence::Evidence;
use crate::values::guesses::{self, Guesses};
use crate::{DecimalMark, Fault, Input, Note, ReadOptions, RowError, TableError};

/// Opens a CSV, JSON, Parquet, `.xlsx`, `.xls` or `.ods` file, told apart by content.
/// `-` is standard input.
pub fn open(
    path: impl AsRef<Path>,
    schema: &Schema,
    options: &ReadOptions,
) -> Result<Table, TableError> {
    Table::open(Input::File(path.as_ref().into()), schema, options)
}

/// An open file whose columns match a schema. It can be read many times, in constant memory.
#[derive(Debug)]
pub struct Table {
    grid: Grid,
    layout: Layout,
    schema: Schema,
    spellings: Vec<Spelling>,
    /// How its encoding or its sheet was chosen.
    note: Option<Note>,
    /// Found in a pass of its own, the first time that a number can be read in two ways.
    decimal_mark: OnceLock<Option<DecimalMark>>,
    /// Those of the first pass that reached the end.
    later_notes: OnceLock<Vec<Note>>,
}

/// One row of data, valid or not.
pub struct Row {
    /// The line on which it starts, from 1.
    pub line: u64,
    /// Its record, or the first reason why it is none.
    pub record: Result<Record, RowError>,
    raw: RawRow,
}

/// One pass over a table. It ends after a [`TableError`], as nothing past one can be trusted.
pub struct Rows<'a> {
    table: &'a Table,
    body: Body<'a>,
    guesses: Vec<Guesses>,
}

impl Table {
    /// [`open`], for a frame too.
    #[doc(hidden)]
    pub fn open(input: Input, schema: &Schema, options: &ReadOptions) -> Result<Self, TableError> {
        let grids = input.grids(options, &vocabulary(schema))?;
        let grids = match <[Grid; 1]>::try_from(grids) {
            Ok([grid]) => return Table::new(grid, schema, options),
            Err(grids) => grids,
        };
        // A sheet with only some of the columns may be data too, so it leaves the choice open.
        let no_choice = Grid::no_choice(&grids);
        let mut plausible = (grids.into_iter())
            .map(|grid| Table::new(grid, schema, options))
            .filter(|table| !matches!(table, Err(TableError::NoHeader { .. } | TableError::Empty)));
        match (plausible.next(), plausible.next()) {
            (Some(Ok(mut table)), None) => {
                table.note = table.grid.sheet().map(|name| Note::Sheet(name.into()));
                Ok(table)
            }
            _ => Err(no_choice),
        }
    }

    /// Starts a pass from the first row.
    pub fn rows(&self) -> Result<Rows<'_>, TableError> {
        Ok(Rows {
            table: self,
            body: Body::new(&self.layout.shape, &self.grid)?,
            guesses: vec![Guesses::default(); self.spellings.len()],
        })
    }

    /// The names of all columns, read or not.
    pub fn headings(&self) -> &[String] {
        &self.layout.shape.headings
    }

    /// An error in words. It names a row where the table has no lines.
    #[doc(hidden)]
    pub fn describe(&self, error: &RowError) -> String {
        match self.grid.frame() {
            Some(frame) => format!("{}, {}", frame.place(error.line), error.fault),
            None => error.to_string(),
        }
    }

    /// What was inferred. Show these to the user after a whole pass, which may add to them.
    pub fn notes(&self) -> Vec<Note> {
        let notes = self.note.iter().chain(&self.layout.shape.notes);
        notes
            .chain(self.later_notes.get().into_iter().flatten())
            .cloned()
            .collect()
    }

    pub(crate) fn new(
        grid: Grid,
        schema: &Schema,
        options: &ReadOptions,
    ) -> Result<Self, TableError> {
        let spellings = Spelling::all(schema, options);
        let search = Search {
            schema,
            spellings: &spellings,
            options,
        };
        Ok(Self {
            layout: search.find(&grid)?,
            note: grid.note(),
            grid,
            schema: schema.clone(),
            spellings,
            decimal_mark: OnceLock::new(),
            later_notes: OnceLock::new(),
        })
    }

    fn columns(&self) -> impl Iterator<Item = (&Spelling, usize)> {
        self.spellings
            .iter()
            .zip(self.layout.columns.iter().copied())
    }

    fn next_raw(&self, body: &mut Body<'_>) -> Result<Option<RawRow>, TableError> {
        body.next(&|at, cell: &Cell| {
            self.columns()
                .any(|(spelling, column)| column == at && spelling.has_category(cell))
        })
    }

    fn record(&self, row: &RawRow, guesses: &mut [Guesses]) -> Result<Record, Fault> {
        if let Some(fault) = &row.fault {
            return Err(fault.clone());
        }
        let file_mark = || *self.decimal_mark.get_or_init(|| self.find_decimal_mark());
        let indices = self
            .columns()
            .zip(guesses)
            .map(|((spelling, column), guesses)| {
                (spelling.index(&row.cells[column], &file_mark, guesses)).map_err(|cause| {
                    Fault::Cell {
                        column: column + 1,
                        attribute: spelling.attribute.name().to_owned(),
                        cause: Box::new(cause),
                    }
                })
            });
        let record = self.schema.record(indices.collect::<Result<_, _>>()?);
        Ok(record.expect("each index came from its attribute"))
    }

    /// An error ends this pass quietly: the caller's own pass will meet it and report it.
    fn find_decimal_mark(&self) -> Option<DecimalMark> {
        let point_is_usual = self.layout.shape.point_is_usual(&self.grid);
        let mut body = Body::new(&self.layout.shape, &self.grid).ok()?;
        let mut evidence = Evidence::default();
        while let Ok(Some(row)) = self.next_raw(&mut body) {
            for (spelling, column) in self.columns().filter(|_| row.fault.is_none()) {
                spelling.testify(&row.cells[column], point_is_usual, &mut evidence);
            }
        }
        evidence.verdict()
    }
}

impl Row {
    /// Every cell as the file has it, less the spaces around it.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.raw.texts()
    }
}

impl Rows<'_> {
    /// How many blank rows between data rows, and repeats of the header, this pass has left out.
    pub fn passed_over(&self) -> u64 {
        self.body.passed_over()
    }
}

impl Iterator for Rows<'_> {
    type Item = Result<Row, TableError>;

    fn next(&mut self) -> Option<Self::Item> {
        let table = self.table;
        let Some(raw) = table.next_raw(&mut self.body).transpose() else {
            table.later_notes.get_or_init(|| {
                [
                    self.body.notes(),
                    guesses::notes(table.schema.attributes(), &self.guesses),
                ]
                .concat()
            });
            return None;
        };
        Some(raw.map(|raw| {
            let (line, record) = (raw.line, table.record(&raw, &mut self.guesses));
            Row {
                line,
                record: record.map_err(|fault| RowError { line, fault }),
                raw,
            }
        }))
    }
}

/// The words of a schema that a file may hold.
fn vocabulary(schema: &Schema) -> Vec<&str> {
    let mut words: Vec<&str> = schema.csv().missing.iter().map(String::as_str).collect();
    for attribute in schema.attributes() {
        words.push(attribute.column());
        words.extend(attribute.missing().iter().map(String::as_str));
        if let Domain::Category { values, aliases } = attribute.domain() {
            words.extend(values.iter().chain(aliases.keys()).map(String::as_str));
        }
    }
    words
}
