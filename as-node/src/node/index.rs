//! Building a DP index: the sorted copy of each segment, then the release of their bin counts.

use std::time::Duration;

use crypte_ciphers::circuits::sorted_copy;
use crypte_ciphers::garbled::Evaluator;
use crypte_ledger::SignedRelease;
use crypte_messages::csp::{PrepareIndex, Prepared, ProvenJob, Segment, Sort};
use crypte_programs::{Bins, Budget, Window};
use crypte_queries::{IndexInfo, IndexUse, NewIndex};

use super::segments::damaged;
use super::{Dataset, Node};
use crate::cipher::garbled::Stored;
use crate::error::NodeError;
use crate::job::{Charged, Evaluated, Watch, is_final, spread};
use crate::mode::mutual::MutualError;
use crate::store::{Caller, Lane, SavedJob};

/// In standard deviations.
const DEFAULT_MARGIN: u8 = 4;
/// The forecast that progress shows until the first segment is sorted.
const MICROSECONDS_A_ROW: u64 = 100;

/// A sort holds up to 64 MiB at each server, where a scan holds a block.
const SORTS_AT_ONCE: usize = 4;

impl Node {
    /// Indexes every segment that can be and is not yet, for one charge. With none it costs nothing.
    pub(crate) fn index(
        &self,
        dataset: &Dataset,
        asked: &NewIndex,
    ) -> Result<IndexInfo, NodeError> {
        if dataset.as_key.is_some() {
            return Err(MutualError::Unsupported("DP index, as sorting a segment between the servers would cost more than many scans").into());
        }
        let schema = &dataset.manifest.schema;
        let bins = Bins::new(schema, &asked.attribute, asked.bins)?;
        let attribute = bins.attribute();

        let watch = self.watch(
            &Caller::Operator,
            &asked.request_id(dataset.name()),
            dataset,
        );
        let _turn = self.indexing.take((dataset.id, attribute));
        let earlier = (self.store.indexes(dataset.key)?.into_iter())
            .find(|window| window.attribute == attribute);
        let margin = asked.margin.or(earlier.map(|window| window.margin));
        let window = Window {
            attribute,
            margin: margin.unwrap_or(DEFAULT_MARGIN),
        };
        self.admit_waiting(dataset)?;

        let _pinned = dataset.pin();
        // A run that was cut short may have been charged. Finishing it is all that this one spends.
        let job = match self.store.unanswered_index_job(dataset.key, attribute)? {
            Some(job) => Some(job),
            None => self.sort_and_count(dataset, bins, asked, &watch)?,
        };
        watch.commit()?;
        let release = job
            .map(|job| self.release_counts(dataset, window, job))
            .transpose()?;

        let (counts, state) = (
            self.index_counts(dataset, attribute, None)?,
            self.link.client()?.dataset(dataset.id)?,
        );
        let (rows, mut indexed) = (state.rows(), state.segments);
        indexed.retain(|segment| counts.contains_key(&segment.id));
        if indexed.is_empty() {
            return Err(NodeError::NothingToIndex(dataset.manifest.min_rows.max(1)));
        }
        self.sort_segments(dataset, attribute, indexed.clone(), &watch)?;
        self.store.save_index(dataset.key, window, None)?;
        let index = IndexUse::of(schema, Some(window)).expect("the attribute is the schema's");
        let charge = IndexInfo::charge(release.as_ref(), &dataset.manifest.keys)
            .map_err(crypte_transport::Error::from)?;
        let mut info = IndexInfo::new(dataset.name(), index, rows, state.budget_left);
        info.rows_indexed = indexed.iter().map(|segment| segment.rows).sum();
        info.epsilon = charge.map_or(Budget::ZERO, |job| job.epsilon.into());
        info.release = release;
        Ok(info)
    }

    /// Makes the sorted copy of a segment, unless it is there.
    pub(crate) fn sort_segment(
        &self,
        dataset: &Dataset,
        attribute: usize,
        segment: Segment,
    ) -> Result<(), NodeError> {
        let (tables, sorted) = (self.tables(dataset), Stored::Sorted(attribute));
        self.write_once(dataset, (segment, sorted), || {
            let (cells, (name, shape)) = (
                tables.open(
                    segment,
                    Stored::Cells,
                    &Vec::from_iter(0..tables.schema.columns()),
                )?,
                tables.file_of(segment, sorted),
            );
            let stream = self.link.client()?.sort(&Sort {
                dataset: dataset.id,
                attribute,
                segment: segment.id,
            })?;
            self.shelf.write(&name, shape, |writer| {
                sorted_copy(
                    &mut Evaluator::new(stream)?,
                    (tables.schema, attribute),
                    shape.rows,
                    |column, rows| cells.column(column, rows).map_err(damaged(segment)),
                    |evaluator, column, rows, wires| {
                        Ok(writer.column(column, rows.start, &evaluator.relabel(&wires)?)?)
                    },
                )?;
                Ok(Vec::new())
            })
        })
    }

    /// The CSP refuses what it would refuse later before any sorting, and nothing is charged until
    /// the sorting is done.
    fn sort_and_count(
        &self,
        dataset: &Dataset,
        bins: Bins,
        asked: &NewIndex,
        watch: &Watch<'_>,
    ) -> Result<Option<ProvenJob>, NodeError> {
        let request = PrepareIndex {
            dataset: dataset.id,
            bins,
            epsilon: asked.epsilon,
        };
        let Some(Prepared { job, segments, .. }) = self.link.client()?.prepare_index(&request)?
        else {
            return Ok(None);
        };
        self.sort_segments(dataset, bins.attribute(), segments.clone(), watch)?;
        let plan = job.statement.plan(&dataset.manifest.schema)?;
        self.prove(dataset, &plan, &job, &[Lane::new(segments)], watch)
            .map(Some)
    }

    /// The job is saved first, so that a retry can only resend the same one.
    fn release_counts(
        &self,
        dataset: &Dataset,
        window: Window,
        proven: ProvenJob,
    ) -> Result<SignedRelease, NodeError> {
        self.store.save_index(dataset.key, window, Some(&proven))?;
        let job = Evaluated::saved(SavedJob {
            proven,
            seconds: Default::default(),
        });
        let outcome = job.charge(self, dataset).and_then(Charged::release);
        if outcome
            .as_ref()
            .err()
            .is_none_or(|unsent| is_final(&unsent.error))
        {
            self.store.save_index(dataset.key, window, None)?;
        }
        Ok(outcome.map_err(|unsent| unsent.error)?.release)
    }

    fn sort_segments(
        &self,
        dataset: &Dataset,
        attribute: usize,
        segments: Vec<Segment>,
        watch: &Watch<'_>,
    ) -> Result<(), NodeError> {
        self.build_segments(dataset, &segments, &[])?;
        let rows = segments.iter().map(|segment| segment.rows).sum();
        watch.expect(rows, Duration::from_micros(rows * MICROSECONDS_A_ROW));
        let lanes = spread(segments, SORTS_AT_ONCE, |segment| segment.rows);
        self.side_by_side(&lanes, |_, lane| {
            lane.segments.iter().try_for_each(|&segment| {
                watch.check()?;
                self.mending(dataset, &[segment], &[], || {
                    self.sort_segment(dataset, attribute, segment)
                })?;
                watch.advance(segment.rows);
                Ok(())
            })
        })
        .map(drop)
    }
}
