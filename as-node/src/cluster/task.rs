//! The AS's side of one lane, with all that it needs. It sees no catalogue, and can spend no budget.

use std::io;

use crypte_ledger::{SegmentId, SignedManifest};
use crypte_messages::Bytes;
use crypte_messages::csp::{Envelopes, Job, Segment};
use crypte_messages::lanes::{LaneRequest, Tally};
use crypte_programs::Precomputation;
use crypte_proofs::Terms;
use serde::{Deserialize, Serialize};

use super::Garblers;
use crate::cipher::Totals;
use crate::cipher::garbled::Tables;
use crate::error::NodeError;
use crate::job::Watch;
use crate::store::{Lane, Location, Shelf};

#[derive(Serialize, Deserialize)]
pub(super) struct Task {
    pub(super) garblers: Garblers,
    pub(super) location: Location,
    pub(super) manifest: SignedManifest,
    pub(super) step: Step,
}

/// Any of these may run twice: a file comes out the same, and one of a scan's results is used.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Step {
    Labels {
        segment: Segment,
        envelopes: Vec<Bytes>,
        openings: Vec<Bytes>,
    },
    Totals {
        segment: Segment,
        table: Precomputation,
    },
    Scan {
        job: Box<Job>,
        lane: Lane,
    },
}

impl Task {
    /// A scan's totals. The other steps leave a file, and return none.
    pub(super) fn run(self, shelf: &Shelf, watch: Option<&Watch<'_>>) -> Result<Totals, NodeError> {
        let (manifest, _) = self.manifest.read().map_err(io::Error::other)?;
        let (dataset, schema, garblers) = (self.manifest.id(), &manifest.schema, self.garblers);
        let tables = Tables { shelf, schema };
        match self.step {
            Step::Labels {
                segment,
                envelopes,
                openings,
            } => {
                let (terms, request) = (
                    Terms::of(dataset, &manifest),
                    Envelopes { dataset, envelopes },
                );
                garblers.serve(&LaneRequest::Labels(request), |stream| {
                    tables.write_labels(&terms, segment, &openings, stream)
                })?;
            }
            Step::Totals { segment, table } => {
                let tally = Tally {
                    dataset,
                    table: table.clone(),
                    segment: segment.id,
                };
                garblers.serve(&LaneRequest::Totals(tally), |stream| {
                    tables.write_totals(segment, &table, stream)
                })?;
            }
            Step::Scan { job, lane } => {
                let (statement, request) = (&job.statement, Box::new(lane.request(&job)));
                let plan = statement.plan(schema)?;
                return garblers.serve(&LaneRequest::Key(request), |key| match watch {
                    Some(watch) => {
                        watch.reading(key, |key| tables.scan(&plan, statement, &lane, key))
                    }
                    None => tables.scan(&plan, statement, &lane, key),
                });
            }
        }
        Ok(Totals::default())
    }
}

impl Step {
    /// The segment whose file it makes.
    pub(super) fn segment(&self) -> Option<SegmentId> {
        match self {
            Self::Labels { segment, .. } | Self::Totals { segment, .. } => Some(segment.id),
            Self::Scan { .. } => None,
        }
    }
}
