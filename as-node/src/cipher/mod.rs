//! From rows to totals. The CSP's half of each cipher is in its folder of the same name.

pub(crate) mod garbled;
mod paillier;

use crypte_ciphers::Tagged;
use crypte_messages::Bytes;
use crypte_messages::csp::{Job, Segment};
use crypte_programs::{Plan, Precomputation};
use crypte_queries::Explanation;
use serde::{Deserialize, Serialize};

use crate::error::NodeError;
use crate::job::{Asked, Watch};
use crate::node::{Dataset, Node};
use crate::store::Lane;

/// Both servers' shares of a job's cells over some segments.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    /// The AS's: c, and the tags t.
    pub(crate) cells: Vec<Tagged>,
    /// The CSP's, sealed.
    pub(crate) parts: Vec<Bytes>,
}

/// One dataset's cipher.
pub(crate) trait Cipher {
    /// Writes whichever of a segment's files are missing, those of `tables` included.
    fn store_segment(&self, segment: Segment, tables: &[Precomputation]) -> Result<(), NodeError>;

    /// The totals of `plan` over the segments of `lanes`.
    fn evaluate(
        &self,
        plan: &Plan,
        job: &Job,
        lanes: &[Lane],
        watch: &Watch<'_>,
    ) -> Result<Totals, NodeError>;

    /// Stores what can be made before a job is evaluated. Returns the lanes, and the bytes stored.
    fn work_ahead(
        &self,
        plan: &Plan,
        job: &Job,
        lanes: Vec<Lane>,
        watch: &Watch<'_>,
    ) -> Result<(Vec<Lane>, u64), NodeError>;

    /// Corrects an explanation for what this cipher costs and has stored.
    fn explain(
        &self,
        asked: &Asked<'_>,
        plan: &Plan,
        explanation: &mut Explanation,
    ) -> Result<(), NodeError>;

    /// Fails if it keeps no precomputations.
    fn check_precomputation(&self) -> Result<(), NodeError>;

    /// Whether owners may submit while the CSP is offline.
    fn takes_records_offline(&self) -> bool;
}

impl Node {
    pub(crate) fn cipher<'a>(&'a self, dataset: &'a Dataset) -> Box<dyn Cipher + 'a> {
        match dataset.terms.paillier_key() {
            None => Box::new(garbled::Garbled {
                node: self,
                dataset,
            }),
            Some(key) => Box::new(paillier::Paillier {
                node: self,
                dataset,
                key,
            }),
        }
    }
}
