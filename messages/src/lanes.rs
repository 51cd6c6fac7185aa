//! The messages of a lane: some segments' share of an admission, a scan or a precomputation. The CSP
//! and its workers serve lanes alike.

use crypte_ledger::{DatasetId, Hash, SegmentId};
use crypte_programs::Precomputation;
use serde::{Deserialize, Serialize};

use crate::csp::{Envelopes, KeyRequest};
use crate::{Bytes, Credential};

/// Asks for a lane's stream. None of these changes the ledger or the budget.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum LaneRequest {
    /// What each envelope would use up, or its fault: one sealed part, for [`Claims`].
    Claims(Envelopes),
    /// The labels of the logged segment that has exactly these envelopes.
    Labels(Envelopes),
    /// A segment's totals of a cross product.
    Totals(Tally),
    /// An evaluation key.
    Key(Box<KeyRequest>),
}

/// One segment's share of a declared precomputation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tally {
    /// The dataset.
    pub dataset: DatasetId,
    /// The attributes.
    pub table: Precomputation,
    /// The segment.
    pub segment: SegmentId,
}

/// Asks to admit the envelopes that a lane has checked.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claims {
    /// The dataset.
    pub dataset: DatasetId,
    /// The lane's part.
    pub sealed: Bytes,
}

/// How a lane reaches the CSP's workers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LaneAccess {
    /// Their TLS key, which the CSP gives only to a worker that has attested.
    pub tls: Hash,
    /// Good for a [`LaneRequest`], and nothing else.
    pub credential: Credential,
}
