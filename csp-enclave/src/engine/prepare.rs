//! Opening a job. The CSP derives the plan, the sensitivity and the rows itself.

use crypte_ledger::{Hash, JobId, Rejection, Statement};
use crypte_messages::csp::{Prepare, Prepared, Segment};
use crypte_programs::{Budget, Epsilon, Plan};

use super::{Enclave, now};
use crate::error::CspError;
use crate::mode;
use crate::state::{Dataset, Fixed};

impl Enclave {
    pub(crate) fn prepare(&self, request: Prepare) -> Result<Prepared, CspError> {
        self.prepare_in(&*self.fixed(&request.dataset)?, request)
    }

    pub(crate) fn prepare_in(&self, fixed: &Fixed, request: Prepare) -> Result<Prepared, CspError> {
        let Prepare {
            dataset,
            program,
            epsilon,
            shortcuts,
            request,
            resumes,
        } = request;

        let manifest = &fixed.manifest;
        let plan = self.plan(fixed, &program, &shortcuts)?;
        let (ledger_size, segments, counts) = self.with_books(|books| {
            let (dataset, size) = (books.state.dataset(&dataset)?, books.state.log.len());
            afford(dataset, epsilon)?;
            let is_declared = plan
                .shortcuts()
                .precomputed
                .iter()
                .all(|table| dataset.precomputations.contains(table));
            is_declared
                .then(|| {
                    (
                        size,
                        dataset.segments_at(size),
                        dataset.counts_for(plan.shortcuts(), size),
                    )
                })
                .ok_or(CspError::Undeclared)
        })?;
        if shortcuts.window.is_some() && counts.is_empty() {
            return Err(CspError::NotIndexed);
        }

        let mut statement = Statement {
            dataset,
            job: JobId(Hash(rand::random())),
            program,
            epsilon,
            rows: segments.iter().map(|segment| segment.rows).sum(),
            ledger_size,
            shortcuts: plan.shortcuts().clone(),
            request,
            index: None,
        };
        let scanned = segments
            .iter()
            .map(|segment| match counts.get(&segment.id) {
                Some(counts) => counts.window(&manifest.schema, &plan, segment.rows).len() as u64,
                None => segment.rows,
            });
        self.check_job(fixed, &plan, &statement, scanned.sum())?;

        // Parts are bound to a job id, so the id may pass only to a statement with the same plan.
        if let Some(earlier) = resumes {
            let earlier = self.check_open(earlier)?.statement;
            let is_same_plan = (earlier.dataset, &earlier.program, &earlier.shortcuts)
                == (dataset, &statement.program, &statement.shortcuts);
            if !is_same_plan || earlier.index.is_some() {
                return Err(CspError::Rejected(Rejection::StatementChanged));
            }
            statement.job = earlier.job;
        }
        Ok(self.open(statement, segments))
    }

    /// Checks the limits that depend on the rows, of which `scanned` are read one by one.
    pub(crate) fn check_job(
        &self,
        dataset: &Fixed,
        plan: &Plan,
        statement: &Statement,
        scanned: u64,
    ) -> Result<(), CspError> {
        let (manifest, rows, epsilon) = (&dataset.manifest, statement.rows, statement.epsilon);
        if rows < manifest.min_rows {
            return Err(CspError::TooFewRows {
                rows,
                minimum: manifest.min_rows,
            });
        }
        manifest.budget.check_noise(&statement.program)?;
        plan.check_range(rows, epsilon, manifest.mode)?;
        let circuits = mode::of(manifest.mode).stream_bytes(plan, rows, epsilon)?;
        self.check_stream(
            u128::from(scanned) * u128::from(plan.scan().bytes_per_row()) + u128::from(circuits),
        )
    }

    pub(crate) fn open(&self, statement: Statement, segments: Vec<Segment>) -> Prepared {
        let expires = now().saturating_add(self.limits.job_lifetime.as_secs());
        Prepared {
            job: self.issue(statement, expires),
            segments,
            expires,
        }
    }

    pub(crate) fn check_stream(&self, bytes: u128) -> Result<(), CspError> {
        let limit = self.limits.max_stream_bytes;
        (bytes <= limit.into())
            .then_some(())
            .ok_or(CspError::StreamTooLarge { bytes, limit })
    }
}

/// What would be left of the budget after a charge of `epsilon`.
pub(crate) fn afford(dataset: &Dataset, epsilon: Epsilon) -> Result<Budget, CspError> {
    let cost = dataset.fixed.manifest.budget.cost(epsilon);
    cost.and_then(|cost| dataset.budget_left.checked_sub(cost))
        .ok_or(CspError::NoBudget {
            asked: cost.unwrap_or(Epsilon::MAX),
            left: dataset.budget_left,
        })
}
