//! Taking waiting submissions to the CSP, and keeping segments few.

use std::collections::HashSet;
use std::sync::TryLockError;
use std::sync::atomic::Ordering;

use crypte_messages::Bytes;
use crypte_messages::csp::{DatasetState, Envelopes, Forecast, Merge, Verdict};

use super::background::BATCH_ROWS;
use super::{Dataset, Node, lock};
use crate::error::NodeError;
use crate::job::at_most;
use crate::store::Fate;

/// A quarter of what the CSP allows, so that a query waits at most seconds for one.
pub(crate) const SEGMENT_ROWS: usize = 16_384;
pub(crate) const SEGMENT_BYTES: usize = 16 << 20;
/// Segments with fewer rows than this are merged once there are [`MERGE_AT`] of them.
const SMALL_ROWS: u64 = 1024;
const MERGE_AT: usize = 16;

impl Node {
    /// Gets a verdict for every submission acknowledged so far.
    pub(crate) fn admit_waiting(&self, dataset: &Dataset) -> Result<(), NodeError> {
        if let (_, Some(newest)) = self.store.waiting(dataset.key)? {
            while self.admit_batch(dataset, newest)? {}
        }
        Ok(())
    }

    /// Admits the oldest waiting submissions up to the id `newest`. `false` if there were none.
    pub(crate) fn admit_batch(&self, dataset: &Dataset, newest: i64) -> Result<bool, NodeError> {
        let _alone = lock(&dataset.admitting);
        if let Some(mutual) = self.mutual(dataset) {
            return mutual.admit_batch(newest);
        }
        let cluster = self
            .cluster(dataset)
            .filter(|cluster| cluster.checks_at_once() > 0);
        let batches = cluster.map_or(1, |cluster| cluster.checks_at_once());
        let (rows, bytes) = (batches * SEGMENT_ROWS, batches * SEGMENT_BYTES);
        let (ids, envelopes) = self
            .store
            .oldest_waiting(dataset.key, newest, rows, bytes)?;
        let Some(longest) = envelopes.iter().map(|envelope| envelope.len()).max() else {
            return Ok(false);
        };
        let (rows, csp) = (
            (SEGMENT_BYTES / longest.max(1)).clamp(1, SEGMENT_ROWS),
            self.link.client()?,
        );
        let batch = |envelopes| Envelopes {
            dataset: dataset.id,
            envelopes,
        };
        match cluster.filter(|cluster| cluster.admits(ids.len() as u64)) {
            None => {
                let (ids, mut envelopes) = (&ids[..rows.min(ids.len())], envelopes);
                envelopes.truncate(rows);
                self.record_verdicts(dataset, ids, csp.admit(&batch(envelopes))?)?;
            }
            Some(cluster) => {
                let batches = Vec::from_iter(envelopes.chunks(rows));
                let claims = at_most(batches.len(), &batches, |_, one| {
                    cluster.check(batch(one.to_vec()))
                })?;
                for (ids, claims) in ids.chunks(rows).zip(claims) {
                    self.record_verdicts(dataset, ids, csp.admit_claims(&claims, ids.len())?)?;
                }
            }
        }
        Ok(true)
    }

    fn record_verdicts(
        &self,
        dataset: &Dataset,
        ids: &[i64],
        verdicts: Vec<Verdict>,
    ) -> Result<(), NodeError> {
        let admitted = ids.len() as u64;
        let has_replay = verdicts
            .iter()
            .any(|verdict| matches!(verdict, Verdict::Replayed(_)));
        self.store
            .record_fates(ids.iter().copied().zip(verdicts.into_iter().map(fate)))?;
        lock(&dataset.backlog).remove(admitted);
        // A record that was lost, then removed, may have been sent again.
        self.is_behind.fetch_or(has_replay, Ordering::Relaxed);
        Ok(())
    }

    /// The CSP's view of a dataset, and the rows that a query would cover. A few waiting submissions
    /// are counted and left waiting, so that looking does not date them in the ledger.
    pub(crate) fn forecast(&self, dataset: &Dataset) -> Result<(DatasetState, u64), NodeError> {
        self.admit_if_many(dataset)?;
        let _alone = lock(&dataset.admitting);
        let (ids, envelopes) =
            self.store
                .oldest_waiting(dataset.key, i64::MAX, SEGMENT_ROWS, SEGMENT_BYTES)?;
        let forecasts = self.screen(dataset, ids, envelopes)?;
        let acceptable = forecasts
            .iter()
            .filter(|&forecast| *forecast == Forecast::Acceptable);
        let state = self.state(dataset)?;
        let rows = state.rows() + acceptable.count() as u64;
        Ok((state, rows))
    }

    pub(crate) fn admit_if_many(&self, dataset: &Dataset) -> Result<(), NodeError> {
        if self.store.waiting(dataset.key)?.0 >= BATCH_ROWS && self.frozen(dataset)?.is_none() {
            self.admit_waiting(dataset)?;
        }
        Ok(())
    }

    /// Asks the CSP what would become of some submissions, and records what is already settled.
    /// For a mutual dataset the caller must hold `admitting`.
    pub(crate) fn screen(
        &self,
        dataset: &Dataset,
        ids: Vec<i64>,
        envelopes: Vec<Bytes>,
    ) -> Result<Vec<Forecast>, NodeError> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let forecasts = self.link.client()?.screen(&Envelopes {
            dataset: dataset.id,
            envelopes,
        })?;
        let settled = |(id, forecast): (i64, &Forecast)| match forecast {
            Forecast::Acceptable => None,

            Forecast::Admitted(place) => Some((id, Fate::Admitted(*place))),
            Forecast::Invalid(reason) => Some((id, Fate::Refused(reason.clone()))),
            Forecast::Barred(refusal) => Some((id, Fate::Refused(refusal.bar.to_string()))),
        };
        let fates = ids.into_iter().zip(&forecasts).filter_map(settled);
        if dataset.as_key.is_none() {
            self.store.record_fates(fates)?;
            let has_replay = forecasts
                .iter()
                .any(|forecast| matches!(forecast, Forecast::Admitted(_)));
            self.is_behind.fetch_or(has_replay, Ordering::Relaxed);
        } else {
            // A mutual dataset's rows are those that this AS admitted itself, whatever the CSP says.
            for (id, fate) in fates {
                if let Fate::Refused(reason) = fate {
                    self.store.refuse_unless_drafted(id, &reason)?;
                }
            }
        }
        Ok(forecasts)
    }

    /// Merges small segments if there are many. `false` if jobs are running, and it must wait.
    pub(crate) fn merge_small_segments(&self, dataset: &Dataset) -> Result<bool, NodeError> {
        if dataset.as_key.is_some() {
            return Ok(true);
        }
        let _alone = match dataset.layout.try_write() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return Ok(false),
        };
        let csp = self.link.client()?;
        let prepared = self.store.prepared_jobs(dataset.key)?;
        let in_keys: HashSet<_> = prepared
            .iter()
            .flat_map(|job| &job.lanes)
            .flat_map(|lane| &lane.segments)
            .map(|segment| segment.id)
            .collect();
        let mut small = csp.dataset(dataset.id)?.segments;
        small.retain(|segment| segment.rows < SMALL_ROWS && !in_keys.contains(&segment.id));
        if small.len() >= MERGE_AT {
            let indexed = self.indexed_segments(dataset)?;
            small.retain(|segment| !indexed.contains(&segment.id));
        }
        if small.len() < MERGE_AT {
            return Ok(true);
        }

        let (mut segments, mut rows, mut bytes) = (Vec::new(), 0, 0);
        for &segment in &small {
            let (_, envelopes) = self.envelopes_of(dataset, segment)?;
            (rows, bytes) = (
                rows + envelopes.len(),
                bytes
                    + envelopes
                        .iter()
                        .map(|envelope| envelope.len())
                        .sum::<usize>(),
            );
            if segments.len() >= 2 && (rows > SEGMENT_ROWS || bytes > SEGMENT_BYTES) {
                break;
            }
            segments.push(envelopes);
        }
        let retired = HashSet::from_iter(small[..segments.len()].iter().map(|segment| segment.id));
        csp.merge(&Merge {
            dataset: dataset.id,
            segments,
        })?;
        lock(&dataset.backlog).segments_changed();
        tracing::info!(
            dataset = dataset.name(),
            segments = retired.len(),
            "small segments merged"
        );
        self.remove_segments(retired)?;
        Ok(true)
    }
}

fn fate(verdict: Verdict) -> Fate {
    match verdict {
        // The catalogue holds each encapsulation once, so a replay is our own retry after a lost reply.
        Verdict::Admitted(place) | Verdict::Replayed(place) => Fate::Admitted(place),
        Verdict::Invalid(reason) => Fate::Refused(reason),
        Verdict::Barred(bar) => Fate::Refused(bar.to_string()),
    }
}
