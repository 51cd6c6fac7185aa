//! Evaluating a job's lanes, here or on the cluster.

use std::io::Read;

use crypte_messages::csp::Job;
use crypte_programs::Plan;
use crypte_transport::Stream;

use super::key_bytes;
use super::tables::window_of;
use crate::cipher::Totals;
use crate::error::NodeError;
use crate::job::{Watch, at_most};
use crate::node::{Dataset, Node};
use crate::store::Lane;

impl Node {
    pub(crate) fn fetch_key(&self, job: &Job, lane: &Lane) -> Result<Stream, NodeError> {
        Ok(self.link.client()?.key(&lane.request(job))?)
    }

    /// The totals of each lane. The cluster deals those with no stored key afresh, if they are worth it.
    pub(super) fn evaluate_lanes(
        &self,
        dataset: &Dataset,
        (plan, job): (&Plan, &Job),
        lanes: &[Lane],
        watch: &Watch<'_>,
    ) -> Result<Vec<Totals>, NodeError> {
        let here = |lanes| {
            self.side_by_side(lanes, |position, lane| {
                self.with_files(dataset, plan, lane, watch, || {
                    let scan = |key: &mut dyn Read| {
                        let tables = self.tables(dataset);
                        watch.reading(key, |key| tables.scan(plan, &job.statement, lane, key))
                    };
                    match self.stored_key(job, position, lane)? {
                        Some(key) => key.evaluate(scan),
                        None => scan(&mut self.fetch_key(job, lane)?),
                    }
                })
            })
        };
        let (stored, fresh) = lanes.split_at(lanes.partition_point(|lane| lane.stored.is_some()));
        let cluster = self
            .cluster(dataset)
            .filter(|_| job.statement.index.is_none());
        let dealt = cluster.and_then(|cluster| cluster.deal(plan, fresh, key_bytes(plan, fresh)));
        let Some((cluster, dealt)) = cluster.zip(dealt) else {
            return here(lanes);
        };

        let segments = Vec::from_iter(dealt.iter().flat_map(|lane| lane.segments.clone()));
        self.build_segments(dataset, &segments, &plan.shortcuts().precomputed)?;
        let mut totals = here(stored)?;
        watch.expect_lanes(dealt.len() as u64);
        totals.extend(at_most(
            cluster.scans_at_once(),
            &dealt,
            |position, lane| {
                let scan = || cluster.scan((plan, job), lane, (position, dealt.len()), watch);
                (self.with_files(dataset, plan, lane, watch, scan)).inspect(|_| watch.advance(1))
            },
        )?);
        Ok(totals)
    }

    /// Runs `scan` once the files that it reads are there, and again if it finds one damaged.
    fn with_files(
        &self,
        dataset: &Dataset,
        plan: &Plan,
        lane: &Lane,
        watch: &Watch<'_>,
        scan: impl Fn() -> Result<Totals, NodeError>,
    ) -> Result<Totals, NodeError> {
        let tables = &plan.shortcuts().precomputed;
        for segment in lane.segments.chunks(1) {
            watch.check()?;
            self.build_segments(dataset, segment, tables)?;
        }
        self.mending(dataset, &lane.segments, tables, || {
            for &segment in &lane.segments {
                if let Some((attribute, _)) = window_of(plan, &lane.windows, segment) {
                    watch.check()?;
                    self.sort_segment(dataset, attribute, segment)?;
                }
            }
            scan()
        })
    }
}
