//! `mutual`: the AS computes with the CSP, holds it to every step, and keeps books of its own.
//!
//! A dataset has one conversation at a time. So a run cannot be resumed after a later one, and no
//! instance is alive when another's check fails. The AS saves each segment, result and answer before
//! the CSP logs it, and every conversation starts by settling what a crash left in between.

mod admission;
mod files;
mod jobs;
mod witness;

use std::io;
use std::time::Instant;

use crypte_ledger::{Charge, Entry, Event, Hash, SignedCharge};
use crypte_messages::csp::{DatasetState, Segment};
use crypte_messages::mutual::{Hello, Task, Welcome};
use crypte_messages::{Code, Refusal, Status};
use crypte_mutual::{Error, Pairing, Role, Session};
use crypte_programs::Budget;
use crypte_server::Duplex;
pub(crate) use witness::Witness;

use crate::error::NodeError;
use crate::node::{Dataset, Node, lock};
use crate::store::Account;

/// A mutual dataset at this AS.
#[derive(Clone, Copy)]
pub(crate) struct Mutual<'a> {
    node: &'a Node,
    dataset: &'a Dataset,
}

/// A conversation in which both journals agree.
struct Talk<'a> {
    mutual: Mutual<'a>,
    link: Duplex,
    pairing: Pairing,
    budget_left: Budget,
    segments: Vec<Segment>,
}

/// Why a mutual dataset cannot be served.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MutualError {
    #[error(
        "the dataset is frozen, as {0}; once both operators know why, each thaws it: `as-node dataset thaw` and `csp-enclave thaw`"
    )]
    Frozen(String),
    #[error(
        "the CSP's journal and the AS's disagree on {0}, so one server has cheated or runs from an old copy of its disk; the AS sent and signed nothing"
    )]
    Diverged(&'static str),
    #[error("not enough budget: the query asks for ε = {asked}, and {left} is left")]
    NoBudget {
        asked: crypte_programs::Epsilon,
        left: Budget,
    },
    #[error(
        "the dataset has {rows} rows, and its manifest allows no release over fewer than {minimum}; wait for more submissions"
    )]
    TooFewRows { rows: u64, minimum: u64 },
    #[error(
        "too many conversations about this dataset have broken off, so the next waits {0} s; see the logs of both servers"
    )]
    BrokenOff(u64),
    #[error("the job broke off before it was charged; run it again")]
    Void,
    #[error(
        "the job was charged, but its result was damaged, or lost when the servers' keys were renewed; ask again under a new request id"
    )]
    ResultLost,
    #[error("mutual mode has no {0}; a precomputation makes a repeated query fast")]
    Unsupported(&'static str),
    #[error(transparent)]
    TooLarge(#[from] crypte_mutual::Unfit),
    #[error(transparent)]
    Joint(Error),
}

impl Node {
    /// `None` for a dataset of another mode.
    pub(crate) fn mutual<'a>(&'a self, dataset: &'a Dataset) -> Option<Mutual<'a>> {
        dataset.as_key.map(|_| Mutual {
            node: self,
            dataset,
        })
    }
}

impl<'a> Mutual<'a> {
    /// The dataset by the AS's own books.
    pub(crate) fn state(self) -> Result<DatasetState, NodeError> {
        let mut account = self.account()?;
        if account.frozen.is_none() && (account.draft.is_some() || account.unsettled.is_some()) {
            self.converse(|_| Ok(()))?;
            account = self.account()?;
        }
        Ok(DatasetState {
            manifest: self.dataset.signed.clone(),
            budget_left: account.budget_left,
            closed: self.node.store.is_closed(self.dataset.key)?,
            segments: account.segments,
        })
    }

    /// Why it is frozen, if it is.
    pub(crate) fn frozen(self) -> Result<Option<MutualError>, NodeError> {
        Ok(self.account()?.frozen.map(MutualError::Frozen))
    }

    fn account(self) -> Result<Account, NodeError> {
        Ok(self.node.store.account(self.dataset.key)?)
    }

    /// Runs `work` in a conversation. A check that fails is journaled before the next can start.
    fn converse<T>(
        self,
        work: impl FnOnce(&mut Talk<'a>) -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let mut brake = lock(&self.dataset.conversing);
        if brake.holds(Instant::now()) {
            return Err(MutualError::BrokenOff(60).into());
        }
        let account = self.account()?;
        if let Some(cause) = account.frozen {
            return Err(MutualError::Frozen(cause).into());
        }
        let mut pairing = account.pairing.as_ref().map(|pairing| Hash(pairing.id().0));
        let outcome = self.greet(account).and_then(|mut talk| {
            pairing = Some(Hash(talk.pairing.id().0));
            let outcome = work(&mut talk);
            if let Err(error @ (NodeError::Csp(_) | NodeError::Mutual(MutualError::Joint(_)))) =
                &outcome
            {
                brake.count(Instant::now());
                tracing::warn!(dataset = self.dataset.name(), %error, "a conversation broke off");
            }
            let (bytes, rounds) = talk.link.traffic();
            tracing::info!(
                dataset = self.dataset.name(),
                bytes,
                rounds,
                "conversation ended"
            );
            outcome
        });
        let cause = match &outcome {
            Err(NodeError::Mutual(MutualError::Joint(Error::Cheat(check)))) => {
                format!("the CSP failed a check ({check})")
            }
            // Once thawed the AS has no pairing, and only waits for the other operator.
            Err(NodeError::Csp(error))
                if error.code() == Some(Code::Frozen) && pairing.is_some() =>
            {
                "the CSP reports a failed check".into()
            }
            _ => return outcome,
        };
        if let Err(error) = self.node.store.freeze(self.dataset.key, &cause) {
            tracing::error!(%error, "stopping: {cause}, and that cannot be journaled. Each start now gives a cheat another try");
            // Its service does not restart on this status.
            std::process::exit(Status::CheckFailed as i32);
        }
        tracing::error!(
            dataset = self.dataset.name(),
            "the dataset is frozen, as {cause}"
        );
        // Only a courtesy: the dataset is frozen here whatever the CSP makes of it.
        let _ = self.accuse(pairing);
        Err(MutualError::Frozen(cause).into())
    }

    fn accuse(self, pairing: Option<Hash>) -> Result<(), NodeError> {
        let (mut link, _) = self.hello(pairing, None)?;
        link.say(&Task::Freeze)
            .and_then(|()| link.hear())
            .map_err(broken)
    }

    fn hello(
        self,
        pairing: Option<Hash>,
        unsettled: Option<&Charge>,
    ) -> Result<(Duplex, Welcome), NodeError> {
        let mut link = self.node.link.converse()?.map_err(broken)?;
        let hello = Hello {
            dataset: self.dataset.id,
            pairing,
            unsettled: unsettled.map(|charge| charge.statement.job),
        };
        let welcome = link
            .say(&hello)
            .and_then(|()| link.hear())
            .map_err(broken)?;
        Ok((link, welcome))
    }

    /// Settles what the last conversation left open, and demands that both journals then agree.
    fn greet(self, account: Account) -> Result<Talk<'a>, NodeError> {
        let (store, key) = (&self.node.store, self.dataset.key);
        let pairing = account.pairing.as_ref().map(|pairing| Hash(pairing.id().0));
        let (mut link, welcome) = self.hello(pairing, account.unsettled.as_ref())?;
        match (&account.unsettled, &welcome.charge) {
            (Some(charge), Some(signed)) => self.adopt_charge(charge, signed)?,
            // No share of it has left the AS, or ever will now.
            (Some(charge), None) => store.void(charge.statement.job)?,
            (None, _) => {}
        }
        if let Some(draft) = &account.draft {
            let entry_of = |id| {
                welcome
                    .segments
                    .iter()
                    .find(|(segment, _)| segment.has_root(id))
                    .map(|(segment, _)| segment.entry)
            };
            let is_retired =
                draft.members.is_empty() && draft.replaces.and_then(entry_of).is_none();
            match entry_of(draft.id).or(is_retired.then_some(0)) {
                Some(entry) => store.adopt_draft(key, draft, entry)?,
                None if store.drop_draft(key)? => {}
                None => return Err(MutualError::Diverged("a segment in the ledger").into()),
            }
        }

        let Account {
            budget_left,
            segments,
            pairing,
            ..
        } = self.account()?;
        if welcome.budget_left != budget_left {
            return Err(MutualError::Diverged("the budget").into());
        }
        let is_same = |(own, (theirs, _)): (&Segment, &(Segment, _))| {
            theirs.has_root(own.id) && (own.rows, own.entry) == (theirs.rows, theirs.entry)
        };
        if segments.len() != welcome.segments.len()
            || !segments.iter().zip(&welcome.segments).all(is_same)
        {
            return Err(MutualError::Diverged("the segments").into());
        }
        let pairing = match pairing.filter(|_| welcome.is_paired) {
            Some(pairing) => pairing,
            None => {
                let pairing = Pairing::establish(
                    &mut link,
                    Role::As,
                    self.dataset.id.bytes(),
                    &mut rand::rng(),
                )?;
                store.pair(key, &pairing)?;
                pairing
            }
        };
        let tables = segments
            .iter()
            .zip(welcome.segments)
            .map(|(&own, (_, instance))| (own, instance));
        self.files(pairing.id())
            .keep_only(&Vec::from_iter(tables))?;
        Ok(Talk {
            mutual: self,
            link,
            pairing,
            budget_left,
            segments,
        })
    }

    /// Records a saved job's `charge`, if the CSP has signed exactly that.
    fn adopt_charge(self, charge: &Charge, signed: &SignedCharge) -> Result<(), NodeError> {
        let event = Entry::parse(&signed.entry).map(|entry| entry.event);
        let is_same =
            matches!(event, Ok(Event::JobCharged { charge: logged }) if logged == *charge);
        if !is_same || !signed.covers(&self.dataset.manifest.keys, &charge.statement) {
            return Err(MutualError::Diverged("a job's charge").into());
        }
        Ok(self.node.store.charge(self.dataset.key, charge)?)
    }
}

impl Talk<'_> {
    fn say(&mut self, message: &impl serde::Serialize) -> Result<(), NodeError> {
        self.link.say(message).map_err(broken)
    }

    fn ask<T: serde::de::DeserializeOwned>(
        &mut self,
        message: &impl serde::Serialize,
    ) -> Result<T, NodeError> {
        self.say(message)?;
        self.link.hear().map_err(broken)
    }

    /// An instance for `terms`, which the CSP must have too.
    fn begin(&mut self, terms: &[u8]) -> Result<Session<'_>, Error> {
        Session::begin(
            &mut self.link,
            Role::As,
            &self.pairing,
            terms,
            &mut rand::rng(),
        )
    }
}

impl MutualError {
    pub(crate) fn code(&self) -> Code {
        match self {
            Self::Frozen(_) | Self::Joint(Error::Cheat(_)) => Code::Frozen,
            Self::Diverged(_) | Self::Joint(Error::Disagreement) => Code::Untrusted,
            Self::NoBudget { .. } => Code::NoBudget,
            Self::TooFewRows { .. } => Code::TooFewRows,
            Self::ResultLost => Code::JobClosed,
            Self::Unsupported(_) => Code::Unsupported,
            Self::TooLarge(_) => Code::BadQuery,
            Self::Void | Self::BrokenOff(_) | Self::Joint(_) => Code::Unavailable,
        }
    }
}

/// The CSP's refusal, and this AS's own error, travel inside the protocol's.
impl From<Error> for NodeError {
    fn from(error: Error) -> Self {
        let own = |error: io::Error| error.downcast::<Self>();
        match error {
            Error::Storage(error) => own(error).unwrap_or_else(Self::Io),
            Error::Link(error) => match error.downcast::<Refusal>() {
                Ok(refusal) => Self::Csp(refusal.into()),
                Err(error) => {
                    own(error).unwrap_or_else(|error| MutualError::Joint(Error::Link(error)).into())
                }
            },
            other => MutualError::Joint(other).into(),
        }
    }
}

fn broken(error: io::Error) -> NodeError {
    Error::Link(error).into()
}
