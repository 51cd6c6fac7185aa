//! The AS countersigns a checkpoint once it has compared the entries with its own journal.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::time::SystemTime;

use crypte_ledger::{
    AsKey, Checkpoint, DatasetId, Entry, Event, Hash, MerkleLog, Statement, leaf_hash,
};
use crypte_transport::Error;
use ed25519_dalek::SigningKey;

use super::MutualError;
use crate::error::NodeError;
use crate::node::{Dataset, Node, lock};
use crate::store::SegmentKey;

/// The AS as a signer.
pub(crate) struct Witness {
    pub(crate) key: SigningKey,
    read: Mutex<Read>,
}

/// The entries that have passed since the start.
#[derive(Default)]
struct Read {
    log: MerkleLog,
    /// The mutual datasets that they create.
    mutual: HashSet<DatasetId>,
    /// The entry that charged each job of this AS's, by the hash of its statement. An id would not
    /// do, as the CSP could give that of a job that broke off to another.
    charges: HashMap<Hash, u64>,
    /// The entry that logged each segment of this AS's.
    segments: HashMap<SegmentKey, u64>,
}

impl Witness {
    pub(crate) fn new(key: SigningKey) -> Self {
        Self {
            key,
            read: Mutex::default(),
        }
    }

    pub(crate) fn public(&self) -> AsKey {
        AsKey(self.key.verifying_key().to_bytes())
    }
}

impl Node {
    /// What `fetch` gets from the CSP, with the signatures on its `note` that `dataset` needs.
    pub(crate) fn signed_for<T>(
        &self,
        dataset: &Dataset,
        fetch: impl FnOnce() -> Result<T, Error>,
        note: fn(&mut T) -> &mut String,
    ) -> Result<T, NodeError> {
        let least = dataset
            .as_key
            .map(|_| self.store.countersigned())
            .transpose()?;
        let mut reply = fetch()?;
        if let Some((least, _)) = least {
            self.countersign(note(&mut reply), least)?;
        }
        Ok(reply)
    }

    /// The same for no one dataset: it is countersigned if any dataset was ever mutual, and the AS agrees
    /// with the ledger. The clients of other datasets need no more than the CSP's signature.
    pub(crate) fn signed_if_due<T>(
        &self,
        fetch: impl FnOnce() -> Result<T, Error>,
        note: fn(&mut T) -> &mut String,
    ) -> Result<T, NodeError> {
        let is_due = self.store.has_accounts()?;
        let least = is_due.then(|| self.store.countersigned()).transpose()?;
        let mut reply = fetch()?;
        if let Some((least, _)) = least
            && let Err(error) = self.countersign(note(&mut reply), least)
        {
            tracing::warn!(%error, "a checkpoint is not countersigned");
        }
        Ok(reply)
    }

    /// Demands that the job's charge, and all that has happened to the dataset's rows, are in a ledger
    /// that the AS has signed, and so in every later one. Otherwise the CSP could change the rows, or
    /// see an answer and withhold it, and leave no trace.
    pub(super) fn witness_charge(
        &self,
        dataset: &Dataset,
        job: &Statement,
    ) -> Result<(), NodeError> {
        let (least, _) = self.store.countersigned()?;
        let size = self.countersign(&mut self.link.client()?.checkpoint()?, least)?;
        let (segments, read) = (self.store.adopted(dataset.key)?, lock(&self.witness.read));
        let is_signed = |&entry: &u64| entry < size;
        if !read
            .charges
            .get(&leaf_hash(&job.to_bytes()))
            .is_some_and(is_signed)
        {
            return Err(MutualError::Diverged("whether a job's charge is in the ledger").into());
        }
        let is_logged = |(key, said): &(SegmentKey, Option<u64>)| {
            (read.segments.get(key))
                .is_some_and(|at| is_signed(at) && said.is_none_or(|said| said == *at))
        };
        if !segments.iter().all(is_logged) {
            return Err(MutualError::Diverged("whether its segments are in the ledger").into());
        }
        Ok(())
    }

    /// Returns the note's size. `least` is the largest that the AS had signed before it asked for the
    /// note; another request may have overtaken this one since.
    fn countersign(&self, note: &mut String, least: u64) -> Result<u64, NodeError> {
        let head = self
            .link
            .attested()?
            .open_checkpoint(note)
            .map_err(Error::from)?;
        let forked = || MutualError::Diverged("the ledger").into();
        if head.size < least {
            return Err(forked());
        }
        let mut read = lock(&self.witness.read);
        let (signed_size, signed_root) = self.store.countersigned()?;
        let size = head.size.max(signed_size);
        while read.log.len() < size {
            let lines = self.link.client()?.entries(read.log.len(), size)?;
            if lines.is_empty() {
                return Err(forked());
            }
            for line in lines {
                let entry = Entry::parse(&line)
                    .ok()
                    .filter(|entry| entry.index == read.log.len());
                if !entry.map_or(Ok(false), |entry| self.agrees_with(&entry, &mut read))? {
                    return Err(MutualError::Diverged("an entry of the ledger").into());
                }
                read.log.push(line.as_bytes());
            }
        }
        // Whatever it has signed before must be part of the same ledger.
        let has = |size, root| read.log.root_at(size) == Ok(root);
        if !has(head.size, head.root) || signed_root.is_some_and(|root| !has(signed_size, root)) {
            *read = Read::default();
            return Err(forked());
        }
        self.store.set_countersigned(head.size, head.root)?;
        let now = SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |elapsed| elapsed.as_secs());
        *note = Checkpoint::countersign(note, &self.witness.key, now)
            .map_err(|error| Error::Untrusted(error.into()))?;
        Ok(head.size)
    }

    /// An entry about a mutual dataset must record something that this AS took part in.
    fn agrees_with(&self, entry: &Entry, read: &mut Read) -> Result<bool, NodeError> {
        let store = &self.store;

        let (dataset, is_own) = match &entry.event {
            &(Event::SegmentAdmitted { dataset, .. }
            | Event::SegmentRebuilt { dataset, .. }
            | Event::RowsWithdrawn { dataset, .. }) => {
                let own = store.note_logged(entry)?;
                read.segments.extend(own.map(|key| (key, entry.index)));
                (dataset, own.is_some())
            }
            Event::JobCharged { charge } => {
                let is_own = store
                    .made_job(charge.statement.job)?
                    .is_some_and(|(own, _)| own == *charge);
                let hash = || (leaf_hash(&charge.statement.to_bytes()), entry.index);
                read.charges.extend(is_own.then(hash));
                (charge.statement.dataset, is_own)
            }
            Event::JobAnswered { charge, answer, .. } => {
                let own = store.made_job(charge.statement.job)?;
                (
                    charge.statement.dataset,
                    own.is_some_and(|own| own.0 == *charge && own.1 == Some(*answer)),
                )
            }
            Event::JobReleased { charge, .. } => (charge.statement.dataset, false),
            &Event::SegmentsMerged { dataset, .. } | &Event::ProofRejected { dataset, .. } => {
                (dataset, false)
            }
            Event::DatasetCreated { manifest } => {
                // The CSP logs a dataset before the AS has it, so it is judged by what follows.
                let is_mutual = manifest.read().is_ok_and(|(_, as_key)| as_key.is_some());
                read.mutual.extend(is_mutual.then(|| manifest.id()));
                return Ok(true);
            }
            Event::EnclaveStarted { .. }
            | Event::DatasetClosed { .. }
            | Event::DatasetDestroyed { .. }
            | Event::PrecomputationDeclared { .. } => return Ok(true),
        };
        let is_mutual = read.mutual.contains(&dataset)
            || self
                .dataset_by_id(dataset)
                .is_ok_and(|dataset| dataset.as_key.is_some());
        Ok(is_own || !is_mutual)
    }
}
