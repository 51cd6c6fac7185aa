//! Spreading large work over other machines, in lanes. The AS's side of a lane is a Ray task or a
//! thread, and the CSP's side is on one of its workers or on the CSP itself.

mod command;
mod garblers;
mod ray;
mod task;

use std::collections::HashSet;
use std::num::NonZero;
use std::sync::Mutex;
use std::time::Duration;

use command::Order;
pub(crate) use command::run_lane;
use crypte_ledger::SegmentId;
use crypte_messages::Refusal;
use crypte_messages::csp::{Envelopes, Job, MAX_PARTS, MAX_REQUEST_BYTES, Segment, read_part};
use crypte_messages::lanes::{Claims, LaneAccess, LaneRequest};
use crypte_programs::{Plan, Precomputation};
use crypte_transport::{Config, ConfigError};
use garblers::Garblers;
use ray::Ray;
pub use ray::python;
pub(crate) use task::Step;
use task::Task;

use crate::cipher::Totals;
use crate::error::NodeError;
use crate::job::{Watch, cores};
use crate::node::{Dataset, Node, lock};
use crate::store::{Lane, Windows};

/// Admitting a row takes about as long as scanning so many bytes.
const BYTES_AN_ADMISSION: u64 = 256 << 10;
/// The rest of a job's parts are for a prepared key.
const MAX_LANES: usize = MAX_PARTS / 2;
/// Segments on their way into the dataset. The AS holds each one's submissions meanwhile.
const SEGMENTS_AT_ONCE: usize = 64;
/// A worker takes only so many batches of envelopes at a time, and gives each all its cores.
const BATCHES_AN_ADDRESS: usize = 4;

/// What the AS's operator says of the cluster.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Options {
    /// Run the AS's side of large work on the Ray cluster at this address
    #[arg(long, value_name = "ADDRESS")]
    ray: Option<String>,
    /// How long work waits for that cluster to answer, or to have a CPU
    #[arg(long, default_value = "30", value_name = "SECONDS")]
    ray_wait: NonZero<u32>,
    /// A worker of the CSP, or a TCP load balancer in front of some, for the CSP's side (repeatable)
    #[arg(long, value_name = "URL", value_parser = address)]
    csp_worker: Vec<String>,
    /// The bytes of a scan that make a lane; smaller work stays on the pair
    #[arg(
        long,
        env = "CRYPTE_LANE_BYTES",
        default_value = "268435456",
        value_name = "BYTES"
    )]
    lane_bytes: NonZero<u64>,
}

pub(crate) struct Cluster {
    ray: Option<Ray>,
    workers: Vec<String>,
    lane_bytes: u64,
    /// Forgotten when a lane fails, as an upgrade of the CSP changes it.
    access: Mutex<Option<LaneAccess>>,
}

/// The cluster, at work on one dataset.
#[derive(Clone, Copy)]
pub(crate) struct Spread<'a> {
    node: &'a Node,
    cluster: &'a Cluster,
    dataset: &'a Dataset,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ClusterError {
    #[error(
        "cannot reach the Ray cluster at {address} ({cause}); nothing was charged. The AS's operator can start it, or serve without --ray"
    )]
    Unreachable { address: String, cause: String },
    #[error(
        "the Ray cluster could not run a lane ({0}); nothing was charged. Each node needs this release of `as-node`"
    )]
    Failed(String),
    #[error(
        "none of the CSP's workers could serve a lane, and nothing was charged. The last one: {0}"
    )]
    NoWorker(Box<NodeError>),
    /// What a lane on Ray ended with.
    #[error(transparent)]
    Lane(Refusal),
}

impl Cluster {
    pub(crate) fn new(options: &Options) -> Option<Self> {
        let wait = Duration::from_secs(options.ray_wait.get().into());
        (options.ray.is_some() || !options.csp_worker.is_empty()).then(|| Self {
            ray: options.ray.clone().map(|address| Ray::new(address, wait)),
            workers: options.csp_worker.clone(),
            lane_bytes: options.lane_bytes.get(),
            access: Mutex::default(),
        })
    }

    /// Has every node drop its copies of these segments. A withdrawal does not wait for one that is away.
    pub(crate) fn forget(&self, segments: HashSet<SegmentId>) {
        let order = Order::Forget(segments);
        if let Some(Err(error)) = self.ray.as_ref().map(|ray| ray.run(&order, None, None)) {
            tracing::warn!(%error, "a node may still have a removed segment in its cache");
        }
    }
}

impl Node {
    /// `None` for a dataset that only the pair can serve.
    pub(crate) fn cluster<'a>(&'a self, dataset: &'a Dataset) -> Option<Spread<'a>> {
        let is_garbled = dataset.as_key.is_none() && dataset.terms.paillier_key().is_none();
        let cluster = self.cluster.as_ref().filter(|_| is_garbled)?;
        Some(Spread {
            node: self,
            cluster,
            dataset,
        })
    }
}

impl Spread<'_> {
    pub(crate) fn admits(self, rows: u64) -> bool {
        rows * BYTES_AN_ADMISSION >= self.cluster.lane_bytes
    }

    /// A precomputation has a lane for each segment, so a sixteenth of a scan's lane is enough.
    pub(crate) fn tallies(self, segment: Segment, table: &Precomputation) -> bool {
        16 * segment.rows * table.cells() as u64 >= self.cluster.lane_bytes / 16
    }

    /// The batches of envelopes that the CSP's workers may check side by side.
    pub(crate) fn checks_at_once(self) -> usize {
        (BATCHES_AN_ADDRESS * self.cluster.workers.len()).min(SEGMENTS_AT_ONCE)
    }

    pub(crate) fn builds_at_once(self) -> usize {
        self.cluster
            .ray
            .as_ref()
            .map_or_else(cores, |_| SEGMENTS_AT_ONCE)
    }

    /// Ray queues what it has no room for, and that queue is what makes it scale up.
    pub(crate) fn scans_at_once(self) -> usize {
        self.cluster.ray.as_ref().map_or_else(cores, |_| MAX_LANES)
    }

    /// The lanes of a scan that streams `bytes`, or `None` if it stays on the pair.
    pub(crate) fn lanes(self, plan: &Plan, segments: usize, bytes: u64) -> Option<usize> {
        // Every lane's part goes to the CSP in one request, at under 24 bytes a cell.
        let fit = MAX_REQUEST_BYTES / 2 / (24 * plan.cell_count() + 256);
        let mut wanted = bytes.div_ceil(self.cluster.lane_bytes) as usize;
        if self.cluster.ray.is_none() {
            wanted = wanted.max(cores());
        }
        let lanes = wanted.min(segments).min(fit.clamp(1, MAX_LANES));
        (bytes >= self.cluster.lane_bytes && lanes > 0).then_some(lanes)
    }

    /// Deals the segments of `lanes` again, in runs by name, so that a segment comes back to the
    /// same node whatever the number of lanes.
    pub(crate) fn deal(self, plan: &Plan, lanes: &[Lane], bytes: u64) -> Option<Vec<Lane>> {
        let mut segments = Vec::from_iter(lanes.iter().flat_map(|lane| lane.segments.clone()));
        let (count, windows) = (
            self.lanes(plan, segments.len(), bytes)?,
            &lanes.first()?.windows,
        );
        segments.sort_by_key(|segment| segment.id);
        let lane = |run: &[Segment]| {
            let own = run
                .iter()
                .filter_map(|one| Some((one.id, windows.0.get(&one.id)?.clone())));
            Lane {
                windows: Windows(own.collect()),
                ..Lane::new(run.into())
            }
        };
        Some(
            runs(&segments, count, |one| windows.rows_read(one))
                .into_iter()
                .map(lane)
                .collect(),
        )
    }

    /// Has a worker check envelopes. The AS has no share in that, so it needs no Ray task.
    pub(crate) fn check(self, batch: Envelopes) -> Result<Claims, NodeError> {
        let (dataset, request) = (batch.dataset, LaneRequest::Claims(batch));
        let sealed = self
            .with_garblers(|garblers| garblers.serve(&request, |stream| Ok(read_part(stream)?)))?;
        Ok(Claims { dataset, sealed })
    }

    /// Makes one of a segment's files.
    pub(crate) fn build(self, step: Step) -> Result<(), NodeError> {
        let place = step.segment().map_or(0.0, place_of);
        self.run(step, place, None).map(drop)
    }

    pub(crate) fn scan(
        self,
        (plan, job): (&Plan, &Job),
        lane: &Lane,
        (position, lanes): (usize, usize),
        watch: &Watch<'_>,
    ) -> Result<Totals, NodeError> {
        let step = Step::Scan {
            job: Box::new(job.clone()),
            lane: lane.clone(),
        };
        let totals = self.run(step, (position as f64 + 0.5) / lanes as f64, Some(watch))?;
        (totals.cells.len() == plan.cell_count())
            .then_some(totals)
            .ok_or_else(|| ClusterError::Failed("it returned another plan's cells".into()).into())
    }

    fn run(self, step: Step, place: f64, watch: Option<&Watch<'_>>) -> Result<Totals, NodeError> {
        self.with_garblers(|garblers| {
            let task = Task {
                garblers,
                location: self.node.shelf.location(),
                manifest: self.dataset.signed.clone(),
                step,
            };
            match &self.cluster.ray {
                Some(ray) => command::decode_report(&ray.run(
                    &Order::Run(Box::new(task)),
                    Some(place),
                    watch,
                )?),
                None => task.run(&self.node.shelf, watch),
            }
        })
    }

    fn with_garblers<T>(
        self,
        work: impl FnOnce(Garblers) -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let (link, known) = (&self.node.link, &self.cluster.access);
        let mut access = match &mut *lock(known) {
            Some(access) => access.clone(),
            none => none.insert(link.client()?.lane_access()?).clone(),
        };
        let mut addresses = self.cluster.workers.clone();
        if addresses.is_empty() {
            (addresses, access.tls) = (vec![link.address().into()], link.attested()?.keys.tls);
        }
        work(Garblers { addresses, access }).inspect_err(|_| *lock(known) = None)
    }
}

/// Where a segment falls among all names, from 0 to 1.
fn place_of(segment: SegmentId) -> f64 {
    f64::from(u16::from_be_bytes([segment.bytes()[0], segment.bytes()[1]])) / 65_536.0
}

/// Cuts `items` into `count` runs of about the same `work`, and none empty. There are at least as many items.
fn runs<T>(mut items: &[T], count: usize, work: impl Fn(&T) -> u64) -> Vec<&[T]> {
    let (mut left, mut runs) = (items.iter().map(&work).sum::<u64>(), Vec::new());
    for later in (0..count).rev() {
        let (share, mut taken, mut length) = (left / (later as u64 + 1), 0, 0);
        while length + later < items.len()
            && (length == 0 || later == 0 || taken + work(&items[length]) / 2 < share)
        {
            (taken, length) = (taken + work(&items[length]), length + 1);
        }
        runs.push(&items[..length]);
        (items, left) = (&items[length..], left - taken);
    }
    runs
}

fn address(text: &str) -> Result<String, ConfigError> {
    Config::check_address(text).map(|()| text.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_hold_each_item_once_and_are_even() {
        let cases: [&[u64]; 4] = [&[7; 12], &[0; 5], &[100, 1, 1, 1], &[1, 1, 0, 100, 0]];
        for items in cases {
            for count in 1..=items.len() {
                let runs = runs(items, count, |&work| work);
                assert_eq!((runs.len(), runs.concat()), (count, items.to_vec()));
                assert!(runs.iter().all(|run| !run.is_empty()));
            }
        }
        assert_eq!(
            runs(&[4, 1, 1, 2, 3, 1], 3, |&work| work),
            [&[4][..], &[1, 1, 2], &[3, 1]]
        );
    }
}
