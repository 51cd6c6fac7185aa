//! From a request to its one answer.

use std::time::Instant;

use crypte_messages::{Code, VERSION};
use crypte_programs::{Budget, Epsilon, Plan, Shortcuts};
use crypte_queries::{Answer, Basis, DeriveError, Price, Request};
use crypte_sql::{Query, RangeTree};
use crypte_transport::Error;

use super::{Charged, Evaluated, Released, Watch};
use crate::error::NodeError;
use crate::mode::mutual::MutualError;
use crate::node::{Dataset, Node};
use crate::store::{Caller, SavedRequest};

const FRESH_STARTS: usize = 3;

/// A request, compiled against its dataset.
pub(crate) struct Asked<'a> {
    pub(crate) caller: &'a Caller,
    pub(crate) dataset: std::sync::Arc<Dataset>,
    pub(crate) request: Request,
    pub(crate) id: String,
    pub(crate) query: Query,
}

impl Node {
    pub(crate) fn query(&self, caller: &Caller, request: Request) -> Result<Answer, NodeError> {
        let mut fresh_starts = 0..FRESH_STARTS;
        loop {
            match self.try_query(caller, request.clone()) {
                // That try used the key up, and charged nothing.
                Err(NodeError::DamagedKey) => tracing::warn!("discarded a damaged evaluation key"),
                // A withdrawal overtook the job, which the CSP then neither charged nor answered.
                Err(NodeError::Csp(error))
                    if error.code() == Some(Code::JobExpired) && fresh_starts.next().is_some() => {}
                outcome => return outcome,
            }
        }
    }

    fn try_query(&self, caller: &Caller, request: Request) -> Result<Answer, NodeError> {
        let asked = self.compile(caller, request)?;
        self.answer(&asked, &self.watch(caller, &asked.id, &asked.dataset))
    }

    pub(super) fn answer(&self, asked: &Asked<'_>, watch: &Watch<'_>) -> Result<Answer, NodeError> {
        let (started, caller) = (Instant::now(), asked.caller);
        let _turn = self.requests.take((caller.name().into(), asked.id.clone()));
        match self.store.request(caller, &asked.id)? {
            // A later client may take up what 0.1.0 asked, under the rules that it was asked by.
            Some((earlier, _))
                if earlier != asked.request && earlier != asked.request.for_version(VERSION) =>
            {
                return Err(NodeError::RequestIdTaken);
            }
            Some((_, SavedRequest::Answered(answer))) => return self.for_caller(asked, *answer),
            Some((earlier, SavedRequest::Unanswered(job))) => {
                match self.finish(&self.compile(caller, earlier)?, Evaluated::saved(*job)) {
                    // That job was never charged, and is forgotten.
                    Err(NodeError::Mutual(MutualError::Void)) => {}
                    outcome => return outcome,
                }
            }
            None => {}
        }

        let (dataset, state) = (&asked.dataset, self.current_state(&asked.dataset)?);
        let free = match (asked.query.program(), asked.request.price()?) {
            (None, _) => asked.answer(Basis::Public {
                rows: state.rows(),
                budget_left: state.budget_left,
            })?,
            (Some(_), Price::FromReleases) => {
                self.answer_from_releases(asked, state.rows(), state.budget_left)?
            }
            (Some(_), _) => {
                let planned =
                    self.plan_after_probes(asked, watch, state.rows(), state.budget_left)?;
                return self.finish(asked, planned.evaluate(self, watch, started)?);
            }
        };
        self.store
            .save_answer(caller, &asked.id, dataset.key, &asked.request, &free)?;
        self.for_caller(asked, free)
    }

    pub(crate) fn compile<'a>(
        &self,
        caller: &'a Caller,
        request: Request,
    ) -> Result<Asked<'a>, NodeError> {
        let (request, id) = request.named()?;
        let dataset = self.dataset(&request.dataset_name()?)?;
        self.store.allowance(caller, dataset.key, None)??;
        Ok(Asked {
            caller,
            query: request.compile(&dataset.manifest, dataset.protocol())?,
            dataset,
            request,
            id,
        })
    }

    /// An answer, with what is left of its caller's share now.
    pub(crate) fn for_caller(
        &self,
        asked: &Asked<'_>,
        mut answer: Answer,
    ) -> Result<Answer, NodeError> {
        answer.share_left = self
            .store
            .allowance(asked.caller, asked.dataset.key, None)?
            .unwrap_or_default();
        Ok(answer)
    }

    /// Sends a saved job, and saves its answer. It is safe to repeat after a failure at any point.
    pub(crate) fn finish(&self, asked: &Asked<'_>, job: Evaluated) -> Result<Answer, NodeError> {
        let (id, mutual) = (job.id(), self.mutual(&asked.dataset));
        let Released { release, seconds } = match mutual {
            Some(mutual) => job.open(mutual)?,
            None => match job.charge(self, &asked.dataset).and_then(Charged::release) {
                Ok(released) => released,
                Err(unsent) => {
                    if unsent.is_free {
                        self.store.forget_job(asked.caller, &asked.id)?;
                    }
                    return Err(unsent.error.into());
                }
            },
        };
        let probes = self.probes(asked)?;
        let mut answer = asked.answer(Basis::Release {
            probes_outdated: self.are_outdated(asked, &probes, &release),
            probes,
            release,
        })?;
        answer.seconds = seconds;
        self.store.save_answer(
            asked.caller,
            &asked.id,
            asked.dataset.key,
            &asked.request,
            &answer,
        )?;
        if mutual.is_some() {
            self.store.drop_result(id)?;
        }
        tracing::info!(dataset = asked.dataset.name(), analyst = asked.caller.name(), epsilon = %answer.epsilon, entry = answer.ledger_index, "query answered");
        self.for_caller(asked, answer)
    }

    /// Reads the tree whose noise and missing rows together can move a count the least.
    pub(crate) fn answer_from_releases(
        &self,
        asked: &Asked<'_>,
        rows: u64,
        budget_left: Budget,
    ) -> Result<Answer, NodeError> {
        let attribute = *asked
            .query
            .attributes()
            .first()
            .ok_or(NodeError::NoRelease)?;
        let tree = RangeTree::new(&asked.dataset.manifest.schema, attribute)
            .map_err(|_| NodeError::NoRelease)?;
        let (schema, draws) = (
            &asked.dataset.manifest.schema,
            asked.dataset.manifest.mode.draws(),
        );
        let plan = Plan::new(schema, tree.program(), &Shortcuts::default())?;
        // A range is made of a few nodes on each level.
        let nodes = 2 * plan.measurements()[0].tree_levels().map_or(1, <[_]>::len) as u128;
        let error = |epsilon, covered| {
            plan.scales(epsilon)[0].error95(draws) * (nodes.isqrt() + 1)
                + u128::from(rows.saturating_sub(covered))
        };
        let release = self
            .store
            .range_tree(asked.dataset.key, tree.attribute(), error)?
            .and_then(|answer| answer.release);
        asked.answer(Basis::RangeTree {
            attribute: attribute.into(),
            release: release.ok_or(NodeError::NoRelease)?,
            budget_left,
        })
    }
}

impl Asked<'_> {
    pub(crate) fn epsilon(&self, rows: u64) -> Result<Epsilon, NodeError> {
        let manifest = &self.dataset.manifest;
        Ok((self.request.price()?).epsilon(&self.query, rows, manifest.budget, manifest.mode)?)
    }

    /// What a job at `epsilon` takes from the budget, and so from its caller's share.
    pub(crate) fn cost(&self, epsilon: Epsilon) -> Epsilon {
        self.dataset
            .manifest
            .budget
            .cost(epsilon)
            .unwrap_or(Epsilon::MAX)
    }

    /// An answer that 0.1.0's rules give too has their version, so that its commands can check it.
    fn answer(&self, basis: Basis) -> Result<Answer, NodeError> {
        let (request, dataset) = (&self.request, (self.dataset.id, &self.dataset.manifest));
        let answer =
            Answer::derive(dataset, request, &self.query, basis).map_err(|error| match error {
                DeriveError::Untrusted(error) => NodeError::from(Error::from(error)),
                DeriveError::Sql(error) => error.into(),
            })?;
        let as_first = || {
            let request = request.for_version(VERSION);
            let mut first = Answer::derive(
                dataset,
                &request,
                &request.compile(dataset.1, self.dataset.protocol()).ok()?,
                answer.basis(),
            )
            .ok()?;
            first.version = answer.version;
            (first == answer).then_some(())?;
            first.version = VERSION;
            Some(first)
        };
        let may_be_first =
            request.second_edition && request.is_first_edition() && request.max_error.is_none();
        Ok(may_be_first.then(as_first).flatten().unwrap_or(answer))
    }
}
