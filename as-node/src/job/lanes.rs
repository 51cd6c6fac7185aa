//! Dealing segments to threads.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

use crypte_messages::csp::{Job, Segment};
use crypte_programs::Plan;

use crate::error::NodeError;
use crate::node::{Dataset, Node, lock};
use crate::store::Lane;

/// Those of one job that run on the AS itself.
const MAX_LANES: usize = 32;

/// Lanes of all jobs that run at once. The CSP refuses a 65th stream, and lanes are not the only ones.
const MAX_RUNNING: usize = 48;

/// A lane of its own is not worth a connection for less than this.
const BYTES_A_LANE: u64 = 2 << 20;

/// Counts the lanes that are running.
#[derive(Default)]
pub(crate) struct Streams {
    running: Mutex<usize>,
    ended: Condvar,
}

struct Slot<'a>(&'a Streams);

impl Node {
    /// Deals a job's `segments` to as many lanes as there is work for.
    pub(crate) fn deal(
        &self,
        dataset: &Dataset,
        plan: &Plan,
        job: &Job,
        segments: Vec<Segment>,
    ) -> Result<Vec<Lane>, NodeError> {
        let windows = self.windows(dataset, plan, &segments, Some(job.statement.ledger_size))?;
        let rows: u64 = segments.iter().map(|s| windows.rows_read(s)).sum();
        let worthwhile = 1 + rows.saturating_mul(plan.scan().bytes_per_row()) / BYTES_A_LANE;
        let mut lanes = spread(segments, worthwhile as usize, |s| windows.rows_read(s));
        for lane in &mut lanes {
            lane.windows = windows.clone();
        }
        Ok(lanes)
    }

    /// Runs `work` on each lane in a thread of its own. Lanes wait on the network, so they stay off
    /// the pool that does arithmetic.
    pub(crate) fn side_by_side<T: Send>(
        &self,
        lanes: &[Lane],
        work: impl Fn(usize, &Lane) -> Result<T, NodeError> + Sync,
    ) -> Result<Vec<T>, NodeError> {
        at_most(lanes.len(), lanes, |position, lane| {
            let _slot = self.streams.wait();
            work(position, lane)
        })
    }
}

/// Runs `work` on each item, in up to `threads` threads. After a failure no more is begun.
pub(crate) fn at_most<I: Sync, T: Send>(
    threads: usize,
    items: &[I],
    work: impl Fn(usize, &I) -> Result<T, NodeError> + Sync,
) -> Result<Vec<T>, NodeError> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    std::thread::scope(|scope| {
        for _ in 0..threads.min(items.len()) {
            scope.spawn(|| {
                while let position = next.fetch_add(1, Ordering::Relaxed)
                    && let Some(item) = items.get(position)
                {
                    let outcome = work(position, item);
                    if outcome.is_err() {
                        next.store(items.len(), Ordering::Relaxed);
                    }
                    lock(&done).push((position, outcome));
                }
            });
        }
    });
    let mut done = std::mem::take(&mut *lock(&done));
    done.sort_by_key(|&(position, _)| position);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}

/// Evens out the `work` of `segments` over a lane for each core, up to `most`, largest first.
pub(crate) fn spread(
    mut segments: Vec<Segment>,
    most: usize,
    work: impl Fn(&Segment) -> u64,
) -> Vec<Lane> {
    let mut lanes = vec![(0, Vec::new()); cores().min(MAX_LANES).min(segments.len()).min(most)];
    segments.sort_by_key(|segment| std::cmp::Reverse(work(segment)));
    for segment in segments {
        let (load, lane) = lanes
            .iter_mut()
            .min_by_key(|(load, lane)| (*load, lane.len()))
            .expect("a segment means a lane");
        *load += work(&segment);
        lane.push(segment);
    }
    lanes.into_iter().map(|(_, lane)| Lane::new(lane)).collect()
}

impl Streams {
    fn wait(&self) -> Slot<'_> {
        let free = (self.ended).wait_while(lock(&self.running), |running| *running == MAX_RUNNING);
        *free.unwrap_or_else(PoisonError::into_inner) += 1;
        Slot(self)
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        *lock(&self.0.running) -= 1;
        self.0.ended.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lane_past_the_limit_waits_for_another_to_end() {
        let streams = Streams::default();
        let mut slots = Vec::from_iter((0..MAX_RUNNING).map(|_| streams.wait()));
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| {
                    let _slot = streams.wait();
                    std::thread::yield_now();
                    assert_eq!(*lock(&streams.running), MAX_RUNNING);
                });
            }
            slots.pop();
        });
        drop(slots);
        assert_eq!(*lock(&streams.running), 0);
    }
}
