//! The `garbled` cipher: a label for each cell of each row, and the CSP's garbled tables for each job.

mod build;
mod keys;
mod scan;
mod tables;

use crypte_ciphers::Tagged;
use crypte_messages::csp::{Job, Segment};
use crypte_programs::{Plan, Precomputation};
use crypte_queries::Explanation;
use keys::key_bytes;
pub(crate) use tables::{Stored, Tables};

use super::{Cipher, Totals};
use crate::error::NodeError;
use crate::job::{Asked, Watch};
use crate::node::{Dataset, Node};
use crate::store::Lane;

pub(super) struct Garbled<'a> {
    pub(super) node: &'a Node,
    pub(super) dataset: &'a Dataset,
}

impl Cipher for Garbled<'_> {
    fn store_segment(&self, segment: Segment, tables: &[Precomputation]) -> Result<(), NodeError> {
        self.node.build_segment(self.dataset, segment, tables)
    }

    fn evaluate(
        &self,
        plan: &Plan,
        job: &Job,
        lanes: &[Lane],
        watch: &Watch<'_>,
    ) -> Result<Totals, NodeError> {
        let mut sum = Totals {
            cells: vec![Tagged::default(); plan.cell_count()],
            parts: Vec::new(),
        };
        for lane in self
            .node
            .evaluate_lanes(self.dataset, (plan, job), lanes, watch)?
        {
            sum.cells
                .iter_mut()
                .zip(lane.cells)
                .for_each(|(sum, cell)| *sum += cell);
            sum.parts.extend(lane.parts);
        }
        Ok(sum)
    }

    fn work_ahead(
        &self,
        plan: &Plan,
        job: &Job,
        lanes: Vec<Lane>,
        watch: &Watch<'_>,
    ) -> Result<(Vec<Lane>, u64), NodeError> {
        let stored = self.node.side_by_side(&lanes, |position, lane| {
            self.node.store_key(job, position, lane, watch)
        })?;
        Ok((stored, key_bytes(plan, &lanes)))
    }

    fn explain(
        &self,
        asked: &Asked<'_>,
        plan: &Plan,
        explanation: &mut Explanation,
    ) -> Result<(), NodeError> {
        let mut to_scan = explanation.rows_scanned * plan.scan().bytes_per_row();
        let keys = asked
            .query
            .program()
            .map(|program| self.node.keys_for(asked, program, plan.shortcuts()));
        if let Some(ahead) = keys.transpose()?.flatten() {
            let (bytes, rows) = (key_bytes(plan, &ahead.lanes), ahead.job.statement.rows);
            explanation.bytes_streamed = explanation.bytes_streamed.saturating_sub(bytes);
            to_scan = to_scan.saturating_sub(bytes);
            explanation.optimisations.push(format!(
                "offline processing: uses a prepared evaluation key for {rows} of the rows"
            ));
        }
        if let Some(cluster) = self.node.cluster(self.dataset) {
            let segments = self.node.state(self.dataset)?.segments.len();
            explanation.lanes = cluster
                .lanes(plan, segments, to_scan)
                .map(|lanes| lanes as u64);
        }
        Ok(())
    }

    fn check_precomputation(&self) -> Result<(), NodeError> {
        Ok(())
    }

    fn takes_records_offline(&self) -> bool {
        false
    }
}
