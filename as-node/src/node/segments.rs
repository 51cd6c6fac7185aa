//! Keeping each segment's files present and whole. What is in them is the cipher's affair.

use std::collections::HashSet;
use std::sync::atomic::Ordering;
use std::time::Instant;

use crypte_ledger::SegmentId;
use crypte_messages::Bytes;
use crypte_messages::csp::Segment;
use crypte_programs::Precomputation;

use super::{Dataset, Node, lock, remove_files};
use crate::error::NodeError;
use crate::job::at_most;
use crate::store::{TableError, segment_of};

impl Node {
    pub(crate) fn build_live_segments(
        &self,
        dataset: &Dataset,
        tables: &[Precomputation],
    ) -> Result<(), NodeError> {
        if let Some(mutual) = self.mutual(dataset) {
            return mutual.build(tables);
        }
        let _pinned = dataset.pin();
        let mut state = self.link.client()?.dataset(dataset.id)?;
        // After a restore it is the newest that lack submissions, and the operator should know soon.
        state.segments.reverse();
        let built = self.build_segments(dataset, &state.segments, tables);
        let lost = match built {
            Ok(()) => 0,
            Err(NodeError::SubmissionsLost(_)) => state
                .rows()
                .saturating_sub(self.store.admitted_count(dataset.key)?)
                .max(1),
            Err(other) => return Err(other),
        };
        dataset.rows_lost.store(lost, Ordering::Relaxed);
        built
    }

    /// Makes sure that each segment has its labels and these `tables`. It needs the CSP only for
    /// those that are missing.
    pub(crate) fn build_segments(
        &self,
        dataset: &Dataset,
        segments: &[Segment],
        tables: &[Precomputation],
    ) -> Result<(), NodeError> {
        let build = |&segment: &Segment| {
            self.mending(dataset, &[segment], tables, || {
                self.cipher(dataset).store_segment(segment, tables)
            })
        };
        match self.cluster(dataset).filter(|_| segments.len() > 1) {
            Some(cluster) => {
                at_most(cluster.builds_at_once(), segments, |_, one| build(one)).map(drop)
            }
            None => segments.iter().try_for_each(build),
        }
    }

    /// Runs `work`. Each time that it finds another of `segments` damaged, that one is rebuilt and
    /// `work` starts again. The CSP sends the same labels as before.
    pub(crate) fn mending<T>(
        &self,
        dataset: &Dataset,
        segments: &[Segment],
        tables: &[Precomputation],
        mut work: impl FnMut() -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let mut untouched = segments.to_vec();
        loop {
            let (started, outcome) = (Instant::now(), work());
            let (id, error) = match &outcome {
                Err(NodeError::Damaged(_, TableError::Version(_))) => return outcome,
                Err(error @ NodeError::Damaged(id, _)) => (*id, error),
                _ => return outcome,
            };
            let Some(position) = untouched.iter().position(|segment| segment.id == id) else {
                return outcome;
            };
            // Jobs that met the same damage must not remove each other's repair.
            let mut mended = lock(&self.mended);
            let is_first = mended.get(&id).is_none_or(|&at| at < started);
            if is_first {
                tracing::warn!(%error, "rebuilding a segment");
                lock(&dataset.backlog).segments_changed();
                self.remove_segments(HashSet::from([id]))?;
            }
            self.cipher(dataset)
                .store_segment(untouched.swap_remove(position), tables)?;
            if is_first {
                mended.insert(id, Instant::now());
            }
        }
    }

    /// Removes the files of segments that are no longer live.
    pub(crate) fn remove_retired_files(&self) -> Result<(), NodeError> {
        // Listed before the CSP is asked, so that a segment admitted meanwhile is not among them.
        let mut retired =
            HashSet::from_iter(self.shelf.names()?.iter().flat_map(|name| segment_of(name)));
        for entry in std::fs::read_dir(&self.segments_dir)? {
            retired.extend(entry?.file_name().to_str().and_then(segment_of));
        }
        for dataset in self.datasets() {
            for segment in self.link.client()?.dataset(dataset.id)?.segments {
                retired.remove(&segment.id);
            }
        }
        self.remove_segments(retired)
    }

    /// Removes every file of these segments, and every cached copy.
    pub(crate) fn remove_segments(&self, segments: HashSet<SegmentId>) -> Result<(), NodeError> {
        if segments.is_empty() {
            return Ok(());
        }
        // First, so that after a crash the bucket still says what the nodes should forget.
        if let Some(cluster) = &self.cluster {
            cluster.forget(segments.clone());
        }
        let is_unwanted = |name: &str| segment_of(name).is_some_and(|id| segments.contains(&id));
        remove_files(&self.segments_dir, is_unwanted)?;
        self.shelf.remove(is_unwanted)
    }

    /// The catalogue's ids of a segment's rows, in order, and their envelopes, checked against its root.
    pub(crate) fn envelopes_of(
        &self,
        dataset: &Dataset,
        segment: Segment,
    ) -> Result<(Vec<i64>, Vec<Bytes>), NodeError> {
        let admissions = self.link.client()?.admissions(dataset.id, segment.id)?;
        let load = || {
            let mut rows: (Vec<_>, Vec<Bytes>) = Default::default();
            for &entry in &admissions {
                rows.extend(self.store.admitted(entry)?);
            }
            segment
                .has_root(SegmentId::of(rows.1.iter().map(|envelope| &**envelope)))
                .then_some(rows)
                .ok_or(NodeError::SubmissionsLost(segment.id))
        };
        // The CSP may have logged it while the reply was lost, or is still on its way.
        load().or_else(|_| {
            self.admit_waiting(dataset)
                .and_then(|()| self.follow_ledger())
                .and_then(|()| load())
        })
    }
}

pub(crate) fn damaged(segment: Segment) -> impl Fn(TableError) -> NodeError {
    move |error| NodeError::Damaged(segment.id, error)
}
