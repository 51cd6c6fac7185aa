//! A segment's files, and the AS's side of each stream that reads or makes one. None of it needs
//! the catalogue, so it runs in the AS and on a cluster alike.

use std::collections::BTreeSet;
use std::io::Read;
use std::ops::Range;

use crypte_ciphers::Tagged;
use crypte_ciphers::garbled::{Evaluator, Sums};
use crypte_ledger::{Statement, leaf_hash};
use crypte_messages::Bytes;
use crypte_messages::csp::{Segment, read_part};
use crypte_programs::{Gate, Plan, Precomputation, Schema};
use crypte_proofs::{Terms, admission};

use crate::cipher::Totals;
use crate::error::NodeError;
use crate::node::damaged;
use crate::store::{Lane, Shape, Shelf, TableReader, Windows};

/// One of a segment's files.
#[derive(Clone, Copy)]
pub(crate) enum Stored<'a> {
    Cells,
    Precomputed(&'a Precomputation),
    /// The copy that is sorted by this attribute.
    Sorted(usize),
}

/// The files of one dataset.
#[derive(Clone, Copy)]
pub(crate) struct Tables<'a> {
    pub(crate) shelf: &'a Shelf,
    pub(crate) schema: &'a Schema,
}

impl Tables<'_> {
    /// Opens a file to read its totals and `columns`, which are in order.
    pub(crate) fn open(
        self,
        segment: Segment,
        table: Stored<'_>,
        columns: &[usize],
    ) -> Result<TableReader, NodeError> {
        let (name, shape) = self.file_of(segment, table);
        self.shelf
            .read(&name, shape, columns)?
            .map_err(damaged(segment))
    }

    pub(crate) fn write_labels(
        self,
        terms: &Terms,
        segment: Segment,
        openings: &[Bytes],
        stream: impl Read,
    ) -> Result<(), NodeError> {
        let openings: Result<Vec<_>, _> = openings.iter().map(|one| terms.opening(one)).collect();
        let openings = openings.map_err(|_| NodeError::SubmissionsLost(segment.id))?;
        let (name, shape) = self.file_of(segment, Stored::Cells);
        self.shelf.write(&name, shape, |writer| {
            admission::receive(
                terms,
                segment.id.bytes(),
                &openings,
                stream,
                |column, rows, labels| Ok(writer.column(column, rows.start, labels)?),
            )
        })
    }

    pub(crate) fn write_totals(
        self,
        segment: Segment,
        table: &Precomputation,
        stream: impl Read,
    ) -> Result<(), NodeError> {
        let (plan, mut evaluator) = (table.plan(self.schema)?, Evaluator::new(stream)?);
        let cells = self.add_up(&mut evaluator, &plan, &[segment], &Windows::default())?;
        let (name, shape) = self.file_of(segment, Stored::Precomputed(table));
        self.shelf
            .write(&name, shape, |_| Ok(evaluator.remask(&cells)?))
    }

    /// Evaluates one key.
    pub(crate) fn scan(
        self,
        plan: &Plan,
        statement: &Statement,
        lane: &Lane,
        key: impl Read,
    ) -> Result<Totals, NodeError> {
        let (mut evaluator, mut cells) = (Evaluator::new(key)?, Vec::new());
        let mut add_up =
            |plan, segments| self.add_up(&mut evaluator, plan, segments, &lane.windows);
        if statement.index.is_some() {
            // An index's cells are those of each segment in turn.
            let histogram = Plan::new(self.schema, &statement.program, &statement.shortcuts)?;
            for segment in lane.segments.chunks(1) {
                cells.extend(add_up(&histogram, segment)?);
            }
        } else {
            cells = add_up(plan, &lane.segments)?;
        }
        Ok(Totals {
            cells,
            parts: vec![read_part(evaluator.stream())?],
        })
    }

    /// Each name starts with the segment's, so its files go together.
    pub(crate) fn file_of(self, segment: Segment, table: Stored<'_>) -> (String, Shape) {
        let (rows, columns) = (segment.rows as usize, self.schema.columns());
        let (kind, rows, columns, totals) = match table {
            Stored::Cells => ("cells".into(), rows, columns, columns),
            Stored::Sorted(attribute) => (format!("sorted-{attribute}"), rows, columns, 0),
            Stored::Precomputed(table) => {
                let attributes = table.attributes().iter();
                let kind = attributes.fold("totals".to_owned(), |name, a| format!("{name}-{a}"));
                (kind, 0, 0, table.cells())
            }
        };
        let name = format!("{}.{kind}", segment.id);
        let identity = leaf_hash(name.as_bytes());
        (
            name,
            Shape {
                identity,
                rows,
                columns,
                totals,
            },
        )
    }

    /// The AS's side of `plan`'s cells over `segments`.
    fn add_up(
        self,
        evaluator: &mut Evaluator<impl Read>,
        plan: &Plan,
        segments: &[Segment],
        windows: &Windows,
    ) -> Result<Vec<Tagged>, NodeError> {
        let (mut sums, columns) = (Sums::new(self.schema, plan), columns_read(plan));
        for &segment in segments {
            let (file, rows) = match window_of(plan, windows, segment) {
                Some((attribute, rows)) => (
                    self.open(segment, Stored::Sorted(attribute), &columns)?,
                    rows,
                ),
                None => {
                    let cells = self.open(segment, Stored::Cells, &columns)?;
                    sums.add_totals(&cells.totals().map_err(damaged(segment))?);
                    for (position, table) in plan.shortcuts().precomputed.iter().enumerate() {
                        let totals = self
                            .open(segment, Stored::Precomputed(table), &[])?
                            .totals_at(sums.cells_read(position).iter().copied());
                        sums.add_precomputed(position, &totals.map_err(damaged(segment))?);
                    }
                    (cells, 0..segment.rows as usize)
                }
            };
            let load = |column, rows| file.column(column, rows).map_err(damaged(segment));
            sums.add_rows(evaluator, rows, load)?;
        }
        Ok(sums.cells())
    }
}

fn columns_read(plan: &Plan) -> Vec<usize> {
    let columns = plan.scan().gates().iter().flat_map(|gate| match gate {
        Gate::Columns(columns) => &columns[..],
        _ => &[],
    });
    BTreeSet::from_iter(columns.copied()).into_iter().collect()
}

/// The attribute of the sorted copy that `plan` reads in place of `segment`, and the places in it.
pub(super) fn window_of(
    plan: &Plan,
    windows: &Windows,
    segment: Segment,
) -> Option<(usize, Range<usize>)> {
    Some((
        plan.shortcuts().window?.attribute,
        windows.0.get(&segment.id)?.clone(),
    ))
}
