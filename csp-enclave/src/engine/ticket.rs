//! An open job's state, which the AS carries sealed so that the CSP stores nothing for it.
//!
//! Replaying a ticket gains nothing: the journal records each job id's one outcome.

use std::sync::Arc;

use crypte_ciphers::Tagged;
use crypte_ledger::{DatasetId, Hash, JobId, Rejection, Statement, leaf_hash};
use crypte_messages::Bytes;
use crypte_messages::csp::{Job, MAX_PARTS, Segment};
use crypte_programs::{Plan, Purpose};
use crypte_proofs::shares::Shares;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::withdrawal::check_current;
use super::{Enclave, now};
use crate::error::CspError;
use crate::keys::{Seal, Secret};
use crate::state::{Fixed, Outcome};

/// Sealed with every ticket and part, so that another release's layout can never be misread.
pub(super) const FORMAT: &[u8] = b"1";

/// What the CSP fixed when it prepared a job.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ticket {
    pub(crate) dataset: DatasetId,
    pub(crate) job: JobId,
    /// The hash of the statement.
    pub(crate) statement: Hash,
    pub(crate) expires: u64,
}

/// The CSP's shares of a job's cells.
#[derive(Serialize, Deserialize)]
pub(crate) enum Part {
    /// The masks (r, r′) over some segments, named by their ledger entries.
    Cells {
        segments: Vec<u64>,
        masks: Vec<Tagged>,
    },
    /// Semi-honest mode: its shares after some rounds of circuits under one statement.
    Rounds {
        statement: Hash,
        done: usize,
        shares: Shares,
    },
}

/// A job whose statement is the one that was prepared, with what the CSP derives from it.
pub(crate) struct Checked {
    pub(crate) statement: Statement,
    pub(crate) hash: Hash,
    pub(crate) dataset: Arc<Fixed>,
    pub(crate) plan: Plan,
    pub(crate) segments: Vec<Segment>,
}

impl Ticket {
    fn check(&self, statement: &Statement) -> Result<(), CspError> {
        (leaf_hash(&statement.to_bytes()) == self.statement)
            .then_some(())
            .ok_or(CspError::Rejected(Rejection::StatementChanged))
    }
}

impl Part {
    /// A part opens only under its own job's id, and a job id belongs to one plan.
    pub(crate) fn seal(&self, key: &Secret, job: JobId) -> Vec<u8> {
        Seal::new(&key.0).seal(self, &[FORMAT, job.bytes()].concat())
    }
}

impl Enclave {
    pub(crate) fn issue(&self, statement: Statement, expires: u64) -> Job {
        let ticket = Ticket {
            dataset: statement.dataset,
            job: statement.job,
            statement: leaf_hash(&statement.to_bytes()),
            expires,
        };
        Job {
            statement,
            ticket: Bytes(self.keys.tickets.seal(&ticket, FORMAT)),
        }
    }

    pub(crate) fn open_ticket(&self, sealed: &[u8]) -> Result<Ticket, CspError> {
        self.keys
            .tickets
            .open(sealed, FORMAT)
            .ok_or(CspError::UnknownJob)
    }

    /// Checks a job that has had no attempt yet.
    pub(crate) fn check_open(&self, job: Job) -> Result<Checked, CspError> {
        self.check(&self.ticket_if_open(&job)?, job.statement)
    }

    /// The same without planning it.
    pub(crate) fn ticket_if_open(&self, job: &Job) -> Result<Ticket, CspError> {
        let ticket = self.open_ticket(&job.ticket)?;
        if self.outcome(&ticket)?.is_some() {
            return Err(CspError::JobClosed);
        }
        ticket.check(&job.statement)?;
        self.with_books(|books| check_current(books, &job.statement))?;
        Ok(ticket)
    }

    /// How the job ended. `None` if it is open, which it stays only until it expires.
    pub(crate) fn outcome(&self, ticket: &Ticket) -> Result<Option<Outcome>, CspError> {
        match self.with_books(|books| Ok(books.state.jobs.get(&ticket.job).copied()))? {
            None if now() >= ticket.expires => Err(CspError::JobExpired),
            outcome => Ok(outcome),
        }
    }

    pub(crate) fn check(&self, ticket: &Ticket, statement: Statement) -> Result<Checked, CspError> {
        ticket.check(&statement)?;
        let (dataset, segments) = self.with_books(|books| {
            let dataset = books.state.dataset(&statement.dataset)?;
            Ok((dataset.fixed.clone(), dataset.segments_of(&statement)))
        })?;
        let plan = self.plan_statement(&dataset, &statement)?;
        Ok(Checked {
            statement,
            hash: ticket.statement,
            dataset,
            plan,
            segments,
        })
    }

    pub(crate) fn part_key(&self, job: JobId) -> Secret {
        self.keys.secret(Purpose::JobPart, job.bytes())
    }

    pub(crate) fn seal_part(&self, job: JobId, part: &Part) -> Vec<u8> {
        part.seal(&self.part_key(job), job)
    }

    pub(crate) fn open_part(&self, job: JobId, sealed: &[u8]) -> Option<Part> {
        let context = [FORMAT, job.bytes()].concat();
        (Seal::new(&self.part_key(job).0).open(sealed, &context))
            .or_else(|| self.keys.old_parts.open(sealed, &context))
    }

    /// The masks of the job's cells, if `parts` cover each of its segments exactly once.
    pub(crate) fn masks(
        &self,
        job: &Checked,
        parts: &[Bytes],
    ) -> Result<Zeroizing<Vec<Tagged>>, CspError> {
        let changed = || CspError::Rejected(Rejection::SegmentsChanged);
        if parts.len() > MAX_PARTS {
            return Err(changed());
        }
        let (mut sums, mut covered) = (
            Zeroizing::new(vec![Tagged::default(); job.plan.cell_count()]),
            Vec::new(),
        );
        for part in parts {
            let Some(Part::Cells { segments, masks }) = self.open_part(job.statement.job, part)
            else {
                return Err(changed());
            };
            sums.iter_mut()
                .zip(masks)
                .for_each(|(sum, mask)| *sum += mask);
            covered.extend(segments);
        }
        covered.sort_unstable();
        covered
            .into_iter()
            .eq(job.segments.iter().map(|segment| segment.entry))
            .then_some(sums)
            .ok_or_else(changed)
    }
}
