//! The requests being worked on: how far each is, and cancelling one before it is charged.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crypte_queries::RunningJob;

use crate::error::NodeError;
use crate::node::{Dataset, Node, lock};
use crate::store::Caller;

/// How much of a stream is read between looks at its request: about a millisecond's work.
const BYTES_A_CHECK: usize = 256 << 10;

/// One lock covers them all, so that a request is cancelled or charged, never both.
#[derive(Default)]
pub(crate) struct Running(Mutex<Vec<Entry>>);

/// A request's own hold on its entry, which goes with it.
pub(crate) struct Watch<'a> {
    running: &'a Running,
    name: Arc<Name>,
}

/// A stream that breaks off once its request is cancelled. The CSP stops when it is dropped.
pub(crate) struct Watched<'a, R> {
    watch: &'a Watch<'a>,
    stream: R,
    until_check: usize,
}

struct Name {
    caller: Caller,
    request_id: String,
    dataset: String,
}

struct Entry {
    name: Arc<Name>,
    started: Instant,
    stage: Stage,
    progress: Option<Progress>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Working,
    Cancelled,
    /// On its way to the CSP.
    Committed,
}

struct Progress {
    started: Instant,
    done: u64,
    total: u64,
    /// Whether the units are lanes on a cluster.
    is_in_lanes: bool,
    /// The forecast at first, and then what the pace so far gives.
    time: Duration,
}

impl Node {
    /// The caller's requests, or everyone's for the operator, oldest first.
    pub(crate) fn running_jobs(&self, caller: &Caller) -> Vec<RunningJob> {
        let may_see =
            |name: &Name| *caller == Caller::Operator || name.caller.name() == caller.name();
        let entries = lock(&self.running.0);
        let shown = entries
            .iter()
            .filter(|entry| entry.stage != Stage::Cancelled && may_see(&entry.name));
        shown.map(Entry::report).collect()
    }

    /// Cancels every copy of a request, the caller's own unless the operator names an `analyst`.
    /// After `Ok`, none of them is charged.
    pub(crate) fn cancel(
        &self,
        caller: &Caller,
        analyst: Option<&str>,
        request_id: &str,
    ) -> Result<(), NodeError> {
        let asker = analyst.unwrap_or(caller.name());
        let may_cancel = *caller == Caller::Operator || asker == caller.name();
        let mut entries = lock(&self.running.0);
        let copies: Vec<_> = (entries.iter_mut())
            .filter(|entry| {
                entry.name.caller.name() == asker && entry.name.request_id == request_id
            })
            .collect();
        let first = copies
            .first()
            .filter(|_| may_cancel)
            .ok_or(NodeError::NotRunning)?;
        // A saved request is being tried again, and its first try may have been charged.
        if copies.iter().any(|copy| copy.stage == Stage::Committed)
            || self
                .store
                .request(&first.name.caller, request_id)?
                .is_some()
        {
            return Err(NodeError::TooLateToCancel);
        }
        copies
            .into_iter()
            .for_each(|copy| copy.stage = Stage::Cancelled);
        Ok(())
    }

    pub(crate) fn watch(&self, caller: &Caller, request_id: &str, dataset: &Dataset) -> Watch<'_> {
        self.running.watch(caller, request_id, dataset.name())
    }
}

impl Running {
    fn watch(&self, caller: &Caller, request_id: &str, dataset: &str) -> Watch<'_> {
        let name = Arc::new(Name {
            caller: caller.clone(),
            request_id: request_id.into(),
            dataset: dataset.into(),
        });
        lock(&self.0).push(Entry {
            name: name.clone(),
            started: Instant::now(),
            stage: Stage::Working,
            progress: None,
        });
        Watch {
            running: self,
            name,
        }
    }
}

impl Watch<'_> {
    /// Announces `total` units of work, forecast to take `time`.
    pub(crate) fn expect(&self, total: u64, time: Duration) {
        self.announce(total, time, false);
    }

    /// Announces so many lanes on a cluster, each a unit of work.
    pub(crate) fn expect_lanes(&self, lanes: u64) {
        self.announce(lanes, Duration::from_secs(1), true);
    }

    fn announce(&self, total: u64, time: Duration, is_in_lanes: bool) {
        let progress = Progress {
            started: Instant::now(),
            done: 0,
            total,
            is_in_lanes,
            time,
        };
        self.with(|entry| entry.progress = Some(progress));
    }

    pub(crate) fn advance(&self, units: u64) {
        self.with(|entry| {
            if let Some(progress) = entry.progress.as_mut().filter(|_| units > 0) {
                progress.done += units;
                let scale = progress.total as f64 / progress.done as f64;
                progress.time = progress.started.elapsed().mul_f64(scale);
            }
        });
    }

    /// Fails once the request is cancelled.
    pub(crate) fn check(&self) -> Result<(), NodeError> {
        self.enter(Stage::Working)
    }

    /// Runs `work` on `stream`, which fails soon after the request is cancelled.
    pub(crate) fn reading<R: Read, T>(
        &self,
        stream: R,
        work: impl FnOnce(Watched<'_, R>) -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let watched = Watched {
            watch: self,
            stream,
            until_check: 0,
        };
        work(watched).or_else(|error| self.check().and(Err(error)))
    }

    /// The last [`check`](Self::check). After it the request can no longer be cancelled.
    pub(crate) fn commit(&self) -> Result<(), NodeError> {
        self.enter(Stage::Committed)
    }

    fn enter(&self, stage: Stage) -> Result<(), NodeError> {
        self.with(|entry| match entry.stage {
            Stage::Cancelled => Err(NodeError::Cancelled),
            Stage::Committed => Ok(()),
            Stage::Working => {
                entry.stage = stage;
                Ok(())
            }
        })
    }

    fn with<T>(&self, step: impl FnOnce(&mut Entry) -> T) -> T {
        let mut entries = lock(&self.running.0);
        let own = entries
            .iter_mut()
            .find(|entry| Arc::ptr_eq(&entry.name, &self.name));
        step(own.expect("an entry lives as long as its watch"))
    }
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.until_check == 0 {
            self.watch
                .check()
                .map_err(|_| io::ErrorKind::ConnectionAborted)?;
            self.until_check = BYTES_A_CHECK;
        }
        let read = self.stream.read(buffer)?;
        self.until_check = self.until_check.saturating_sub(read);
        Ok(read)
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        lock(&self.running.0).retain(|entry| !Arc::ptr_eq(&entry.name, &self.name));
    }
}

impl Entry {
    fn report(&self) -> RunningJob {
        let progress = self.progress.as_ref();
        let mut job = RunningJob::default();
        job.analyst = self.name.caller.name().into();
        (job.request_id, job.dataset) = (self.name.request_id.clone(), self.name.dataset.clone());
        job.seconds = self.started.elapsed().as_secs_f64();
        job.done = progress.map(Progress::share_done);
        job.seconds_left = progress.map(|progress| progress.time_left().as_secs_f64());
        let lanes = progress.filter(|progress| progress.is_in_lanes);
        (job.lanes_done, job.lanes) = lanes.map(|lanes| (lanes.done, lanes.total)).unzip();
        job
    }
}

impl Progress {
    fn share_done(&self) -> f64 {
        (self.done as f64 / self.total.max(1) as f64).min(1.0)
    }

    /// On a busy machine the forecast runs out early, and the time spent is the better guide.
    fn time_left(&self) -> Duration {
        let spent = self.started.elapsed();
        let overdue = || spent.mul_f64(1.0 - self.share_done());
        self.time.checked_sub(spent).unwrap_or_else(overdue)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_breaks_off_soon_after_its_request_is_cancelled() {
        let running = Running::default();
        let watch = running.watch(&Caller::Operator, "id", "people");
        let mut rest = Vec::new();
        let outcome = watch.reading(io::repeat(0).take(64 << 20), |mut stream| {
            stream.read_exact(&mut vec![0; 1 << 20])?;
            lock(&running.0)[0].stage = Stage::Cancelled;
            Ok(io::copy(&mut stream, &mut rest)?)
        });
        assert!(matches!(outcome, Err(NodeError::Cancelled)));
        assert!(rest.len() <= 2 * BYTES_A_CHECK);
    }
}
