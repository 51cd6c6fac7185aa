//! The rounds that narrow where a query's percentiles lie. Each is a request of its own, with an id
//! made from the query's, so a retry finds those that are paid for and pays for none twice.

use crypte_ledger::{Entry, Event, Hash, SignedRelease};
use crypte_messages::TrustError;
use crypte_programs::{Budget, Epsilon};
use crypte_queries::{Request, left_after, since_last_probe};
use crypte_sql::{Context, Query};
use crypte_transport::Error;

use super::{Asked, Planned, Watch};
use crate::error::NodeError;
use crate::node::Node;
use crate::store::SavedRequest;

impl Node {
    /// Runs the probes that are worth their ε, and plans the job that spends the rest.
    pub(super) fn plan_after_probes<'a>(
        &self,
        asked: &'a Asked<'a>,
        watch: &Watch<'_>,
        rows: u64,
        budget_left: Budget,
    ) -> Result<Planned<'a>, NodeError> {
        let (manifest, name) = (&asked.dataset.manifest, asked.request.id_hash());
        let (mut query, mut left) = (asked.query.clone(), asked.epsilon(rows)?);
        for round in 0..Query::MOST_PROBES {
            let request = match (
                self.saved_probe(asked, round)?,
                query.next_probe(left, rows),
            ) {
                (Some((request, _)), _) => {
                    watch.commit()?;
                    request
                }
                // Nothing is spent on a query that would then be refused.
                (None, Some(epsilon))
                    if round > 0 || Budget::from(asked.cost(left)) <= budget_left =>
                {
                    let probe = query
                        .probe(epsilon)
                        .filter(|_| left_after(&query, manifest.budget, left, epsilon).is_some());
                    let Some(program) = probe.as_ref().and_then(Query::program) else {
                        break;
                    };
                    self.plan_last_job(asked, &query, (rows, left), name)?;
                    asked
                        .request
                        .probe(round, &manifest.schema, program.clone(), epsilon)
                }
                (None, _) => break,
            };
            let answer = self.answer(&self.compile(asked.caller, request)?, watch)?;
            let signed = answer.release.ok_or_else(other_answer)?;
            let release = signed
                .open(&manifest.keys)
                .map_err(|error| Error::from(TrustError::from(error)))?;
            let (rows, epsilon) = (
                release.charge.statement.rows,
                release.charge.statement.epsilon,
            );
            query = query.narrowed(
                &release.values,
                &Context {
                    rows,
                    epsilon,
                    mode: manifest.mode,
                    non_negative: false,
                },
            )?;
            left = left_after(&query, manifest.budget, left, epsilon).ok_or_else(other_answer)?;
        }
        self.plan_last_job(asked, &query, (rows, left), name)
    }

    /// By rank, if that errs less and is within the limits.
    pub(super) fn plan_last_job<'a>(
        &self,
        asked: &'a Asked<'a>,
        query: &Query,
        (rows, epsilon): (u64, Epsilon),
        name: Hash,
    ) -> Result<Planned<'a>, NodeError> {
        let plan = |query: &Query| {
            self.plan_job(
                asked,
                query.program().ok_or(NodeError::NothingToProve)?,
                (rows, epsilon),
                name,
            )
        };
        let ranked = query
            .better_by_rank(epsilon, rows)
            .and_then(|ranked| plan(&ranked).ok());
        ranked.map_or_else(|| plan(query), Ok)
    }

    /// The releases of a request's probes, in order.
    pub(super) fn probes(&self, asked: &Asked<'_>) -> Result<Vec<SignedRelease>, NodeError> {
        let mut releases = Vec::new();
        while let Some((_, SavedRequest::Answered(answer))) =
            self.saved_probe(asked, releases.len())?
        {
            releases.push(answer.release.ok_or_else(other_answer)?);
        }
        Ok(releases)
    }

    /// Whether rows left the dataset between the last probe and `release`, or may have.
    pub(super) fn are_outdated(
        &self,
        asked: &Asked<'_>,
        probes: &[SignedRelease],
        release: &SignedRelease,
    ) -> bool {
        let between = since_last_probe(&asked.dataset.manifest, probes, release);
        let read = || {
            let mut have_left = false;
            let note = |Entry { index, event, .. }| {
                have_left |= between.contains(&index)
                    && matches!(event, Event::RowsWithdrawn { dataset, .. } | Event::SegmentRebuilt { dataset, .. }
                        if dataset == asked.dataset.id);
                Ok::<_, NodeError>(())
            };
            self.link.client()?.read_ledger(between.start, note)?;
            Ok::<_, NodeError>(have_left)
        };
        // One of the entries is the probe's own.
        between.end - between.start > 1 && read().unwrap_or(true)
    }

    /// A probe that another query left under this id must not be taken for this one's.
    pub(super) fn saved_probe(
        &self,
        asked: &Asked<'_>,
        round: usize,
    ) -> Result<Option<(Request, SavedRequest)>, NodeError> {
        let saved = self
            .store
            .request(asked.caller, &asked.request.probe_id(round))?;
        match saved {
            Some((probe, _)) if probe.probe_of.as_deref() != Some(&asked.request) => {
                Err(NodeError::RequestIdTaken)
            }
            saved => Ok(saved),
        }
    }
}

fn other_answer() -> NodeError {
    Error::from(TrustError::OtherAnswer).into()
}
