//! The AS's side of a job: compute, save, charge, and only then open.

use std::io;
use std::time::Duration;

use crypte_ledger::{Charge, Cost, Hash, JobId, SignedRelease, Statement, hash_for};
use crypte_messages::csp::{Prepare, Segment};
use crypte_messages::mutual::{Saved, Task};
use crypte_mutual::{Channel, Job, Role, Session, Step};
use crypte_programs::{Epsilon, Plan, Purpose};
use crypte_server::Duplex;

use super::files::Reading;
use super::{Mutual, MutualError, Talk};
use crate::error::NodeError;
use crate::job::Watch;
use crate::store::SavedResult;

/// A first guess at the pace, in bytes a second. The pace so far soon replaces it.
const PACE: u64 = 500_000_000;

/// A link that shows a job's progress, and breaks when the job is cancelled.
struct Watched<'a> {
    link: &'a mut Duplex,
    watch: &'a Watch<'a>,
}

impl Mutual<'_> {
    /// The bytes that a job would exchange, once the dataset has this many `rows`.
    pub(crate) fn bytes(self, plan: &Plan, rows: u64, epsilon: Epsilon) -> Result<u64, NodeError> {
        let mut segments = sizes(&self.account()?.segments);
        let waiting = (rows as usize).saturating_sub(segments.iter().sum());
        segments.extend((waiting > 0).then_some(waiting));
        Ok(Job::new(plan, epsilon, segments)
            .map_err(MutualError::from)?
            .bytes()
            .try_into()
            .unwrap_or(u64::MAX))
    }

    /// Computes a job's result and has it charged at both servers. `save` runs just before that.
    pub(crate) fn evaluate<T>(
        self,
        plan: &Plan,
        request: &Prepare,
        watch: &Watch<'_>,
        save: impl Fn(&Statement) -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let attempt = || {
            self.converse(|talk| {
                talk.build(&plan.shortcuts().precomputed)?;
                let result = talk.compute(plan, request, watch)?;
                watch.commit()?;
                self.node.store.save_result(self.dataset.key, &result)?;
                let saved = save(&result.charge.statement)?;
                self.adopt_charge(&result.charge, &talk.ask(&Saved)?)?;
                Ok(saved)
            })
        };
        // The damaged file is gone by now, and the second attempt rebuilds it.
        attempt().or_else(|error| {
            if matches!(error, NodeError::Damaged(..)) {
                attempt()
            } else {
                Err(error)
            }
        })
    }

    /// Opens a charged job's result, and returns it signed by both. The same job gives the same again.
    pub(crate) fn release(self, id: JobId) -> Result<SignedRelease, NodeError> {
        let (store, manifest) = (&self.node.store, &self.dataset.manifest);
        self.converse(|talk| {
            let SavedResult {
                charge,
                pairing,
                instance,
                blocks,
            } = store.charged_result(id)?.ok_or(MutualError::Void)?;
            let (statement, plan) = (&charge.statement, charge.statement.plan(&manifest.schema)?);
            let job = Job::new(&plan, statement.epsilon, vec![statement.rows as usize])
                .map_err(MutualError::from)?;
            if pairing != talk.pairing.id() || blocks.len() != job.result_bits() {
                return Err(MutualError::ResultLost.into());
            }
            self.node.witness_charge(self.dataset, statement)?;
            talk.say(&Task::Open(id))?;
            let values = job.open(&mut talk.begin(&instance.0)?, &blocks)?;
            let salt = hash_for(Purpose::AnswerSalt, &instance.0);
            store.save_opened(id, SignedRelease::hash(&salt, &values))?;

            let mut signed: SignedRelease = talk.ask(&Saved)?;
            let is_same = signed
                .open(&manifest.keys)
                .is_ok_and(|release| release.charge == charge && release.values == values);
            if !is_same || signed.salt != salt {
                return Err(MutualError::Diverged("a job's answer").into());
            }
            signed.countersign(&self.node.witness.key);
            Ok(signed)
        })
    }
}

impl Talk<'_> {
    /// The AS derives the plan, the sensitivity, the rows and the balance itself.
    fn compute(
        &mut self,
        plan: &Plan,
        request: &Prepare,
        watch: &Watch<'_>,
    ) -> Result<SavedResult, NodeError> {
        let (Mutual { node, dataset }, epsilon) = (self.mutual, request.epsilon);
        let (rows, minimum) = (
            self.segments.iter().map(|segment| segment.rows).sum(),
            dataset.manifest.min_rows,
        );
        let cost = dataset.manifest.budget.cost(epsilon);
        let budget_left = cost
            .and_then(|cost| self.budget_left.checked_sub(cost))
            .ok_or(MutualError::NoBudget {
                asked: cost.unwrap_or(Epsilon::MAX),
                left: self.budget_left,
            })?;
        if rows < minimum {
            return Err(MutualError::TooFewRows { rows, minimum }.into());
        }
        plan.check_range(rows, epsilon, dataset.manifest.mode)?;
        let job = Job::new(plan, epsilon, sizes(&self.segments)).map_err(MutualError::from)?;

        let (files, tables) = (
            self.mutual.files(self.pairing.id()),
            &plan.shortcuts().precomputed,
        );
        let instances = |&segment: &Segment| {
            tables
                .iter()
                .map(|table| Ok(Hash(files.instance(segment, Some(table))?.0)))
                .collect()
        };
        let precomputed = self
            .segments
            .iter()
            .map(instances)
            .collect::<Result<_, NodeError>>()?;
        let Statement {
            job: id,
            ledger_size,
            ..
        } = self.ask(&Task::Compute {
            job: Box::new(request.clone()),
            precomputed,
        })?;
        if node.store.made_job(id)?.is_some() || node.store.knows_job(id)? {
            return Err(MutualError::Diverged("which jobs have run").into());
        }
        // The CSP only names the job. If its statement differs in anything else, no instance begins.
        let statement = Statement {
            dataset: dataset.id,
            job: id,
            program: request.program.clone(),
            epsilon,
            rows,
            ledger_size,
            shortcuts: plan.shortcuts().clone(),
            request: request.request,
            index: None,
        };

        let bytes = job.bytes() as u64;
        watch.expect(bytes, Duration::from_secs(bytes / PACE));
        let mut link = Watched {
            link: &mut self.link,
            watch,
        };
        let mut session = Session::begin(
            &mut link,
            Role::As,
            &self.pairing,
            &statement.to_bytes(),
            &mut rand::rng(),
        )?;
        let result = job.compute(
            &mut session,
            &mut Reading {
                files,
                segments: &self.segments,
                precomputed: tables,
                open: None,
            },
        )?;
        tracing::info!(
            dataset = dataset.name(),
            ands = session.ands(),
            "job computed"
        );
        Ok(SavedResult {
            blocks: session.keep(result, None)?,
            charge: Charge {
                statement,
                measurements: Cost::of(plan, epsilon),
                budget_left,
            },
            pairing: self.pairing.id(),
            instance: session.id(),
        })
    }
}

impl Channel for Watched<'_> {
    fn exchange(&mut self, step: Step, sent: &[u8], received: &mut [u8]) -> io::Result<()> {
        self.watch.check().map_err(io::Error::other)?;
        self.watch.advance((sent.len() + received.len()) as u64);
        self.link.exchange(step, sent, received)
    }
}

fn sizes(segments: &[Segment]) -> Vec<usize> {
    segments
        .iter()
        .map(|segment| segment.rows as usize)
        .collect()
}
