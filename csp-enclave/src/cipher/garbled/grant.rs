//! Every check of a lane that needs the books, and the secrets that it gets if it passes.

use std::collections::HashMap;
use std::sync::Arc;

use crypte_ciphers::garbled::{Alpha, SegmentKeys};
use crypte_ledger::{DatasetId, Rejection, SegmentId};
use crypte_messages::csp::{IndexCounts, KeyRequest, Segment};
use crypte_messages::lanes::Tally;
use crypte_programs::Purpose;
use serde::{Deserialize, Serialize};

use super::garbled;
use crate::engine::Enclave;
use crate::error::CspError;
use crate::keys::Secret;
use crate::state::Fixed;

/// A lane's request, without its envelopes.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ask {
    Claims(DatasetId),
    /// The root must be recomputed from the envelopes that will get the labels.
    Labels(DatasetId, SegmentId),
    Totals(Tally),
    Key(Box<KeyRequest>),
}

/// What one lane needs, and no more. Nothing here leads back to the master key.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Grant {
    /// The seed of the HPKE key, for a lane that opens envelopes.
    pub(super) hpke: Option<Secret>,
    /// For a lane that garbles.
    pub(super) alpha: Option<Alpha>,
    /// The key of this job's parts, or of this dataset's claims.
    pub(super) seal: Option<Secret>,
    pub(super) segments: Vec<(Segment, SegmentKeys)>,
    /// Those of its segments that a job reads through an index.
    pub(super) counts: IndexCounts,
}

/// The CSP, or a worker that asks it.
pub(crate) trait Grantor: Send + Sync + 'static {
    fn grant(&self, ask: Ask) -> Result<(Arc<Fixed>, Grant), CspError>;
}

impl Grantor for Enclave {
    fn grant(&self, ask: Ask) -> Result<(Arc<Fixed>, Grant), CspError> {
        let id = match &ask {
            Ask::Claims(dataset) | Ask::Labels(dataset, _) => *dataset,
            Ask::Totals(tally) => tally.dataset,
            Ask::Key(request) => self.ticket_if_open(&request.job)?.dataset,
        };
        let (fixed, master, mut grant) = (self.fixed(&id)?, &self.keys.master, Grant::default());
        garbled(&fixed)?;
        let hpke = || Some(self.keys.secret(Purpose::HpkeKey, &[]));
        let segments = match ask {
            Ask::Claims(_) => {
                (grant.hpke, grant.seal) = (hpke(), Some(self.claims_key(id)));
                return Ok((fixed, grant));
            }
            Ask::Labels(_, root) => {
                let logged =
                    self.with_books(|books| Ok(books.state.dataset(&id)?.with_root(root)))?;
                grant.hpke = hpke();
                vec![logged.ok_or(CspError::UnknownSegment)?]
            }
            Ask::Totals(tally) => vec![self.segment_to_tally(&tally)?],
            Ask::Key(request) => {
                let (segments, counts) = self.segments_to_scan(&request)?;
                (grant.seal, grant.counts) =
                    (Some(self.part_key(request.job.statement.job)), counts);
                segments
            }
        };
        let keyed = |segment: Segment| (segment, master.segment(id.bytes(), segment.id.bytes()));
        grant.segments = segments.into_iter().map(keyed).collect();
        grant.alpha = Some(master.alpha(id.bytes()));
        Ok((fixed, grant))
    }
}

impl Enclave {
    fn segment_to_tally(&self, tally: &Tally) -> Result<Segment, CspError> {
        self.with_books(|books| {
            let state = books.state.dataset(&tally.dataset)?;
            if !state.precomputations.contains(&tally.table) {
                return Err(CspError::Undeclared);
            }
            let logged = state.segments.get(&tally.segment);
            Ok(logged.ok_or(CspError::UnknownSegment)?.segment)
        })
    }

    fn segments_to_scan(
        &self,
        request: &KeyRequest,
    ) -> Result<(Vec<Segment>, IndexCounts), CspError> {
        let statement = &request.job.statement;
        let (all, mut counts) = self.with_books(|books| {
            let state = books.state.dataset(&statement.dataset)?;
            let counts = state.counts_for(&statement.shortcuts, statement.ledger_size);
            Ok((state.segments_of(statement), counts))
        })?;
        let mut unclaimed: HashMap<_, _> = all.iter().map(|&one| (one.id, one)).collect();
        let segments: Option<Vec<_>> = request
            .segments
            .iter()
            .map(|id| unclaimed.remove(id))
            .collect();
        counts.retain(|id, _| !unclaimed.contains_key(id));
        // An index's cells are those of each segment in turn, so they cannot be dealt out to keys.
        let segments = segments.filter(|segments| statement.index.is_none() || *segments == all);
        Ok((
            segments.ok_or(CspError::Rejected(Rejection::SegmentsChanged))?,
            counts,
        ))
    }
}
