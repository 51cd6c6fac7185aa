//! Keeps the CSP's books again, from the ledger alone.

mod account;
mod fault;
mod jobs;
mod plans;
mod segments;
mod starts;

use std::collections::{HashMap, HashSet};

use crypte_attestation::{Attested, Policy};
use crypte_ledger::{AsKey, DatasetId, Entry, Event, Initiator, Manifest, SignedManifest};
use crypte_messages::Head;
use crypte_programs::{Cipher, Mode};

pub use self::fault::Fault;
use self::{account::Account, plans::Plans, starts::Starts};
use crate::{AuditError, Build, DatasetReport};

/// What the entries so far add up to.
pub(crate) struct Replay<'a> {
    csp: &'a Head,
    policy: &'a Policy,
    next: u64,
    /// `None` without an attestation, as nothing then vouches for any code.
    starts: Option<Starts<'a>>,
    accounts: HashMap<DatasetId, Account>,
    names: HashSet<String>,
    plans: Plans,
}

impl<'a> Replay<'a> {
    pub(crate) fn new(csp: &'a Head, enclave: Option<&'a Attested>, policy: &'a Policy) -> Self {
        Self {
            csp,
            policy,
            next: 0,
            starts: enclave.map(|enclave| Starts::new(enclave, policy)),
            accounts: HashMap::new(),
            names: HashSet::new(),
            plans: Plans::default(),
        }
    }

    /// Applies the next entry, which the CSP is known to have signed.
    pub(crate) fn apply(&mut self, line: &str) -> Result<(), AuditError> {
        let index = self.next;
        self.next += 1;
        self.enter(index, line)
            .map_err(|fault| AuditError::Dishonest { index, fault })
    }

    /// Checks what only the whole ledger shows.
    pub(crate) fn finish(&self) -> Result<(), AuditError> {
        for as_key in self.accounts.values().filter_map(|account| account.as_key) {
            Head::of_both(
                self.policy,
                self.csp.keys,
                as_key,
                self.csp.attestation.clone(),
            )?;
        }
        self.starts.as_ref().map_or(Ok(()), Starts::check_last)
    }

    /// Whether there are datasets, and none of them rests on the enclave.
    pub(crate) fn is_all_mutual(&self) -> bool {
        let is_mutual = |account: &Account| account.as_key.is_some();
        !self.accounts.is_empty() && self.accounts.values().all(is_mutual)
    }

    /// The key that must countersign the dataset's answers, if it is mutual.
    pub(crate) fn as_key(&self, dataset: DatasetId) -> Option<AsKey> {
        self.accounts.get(&dataset)?.as_key
    }

    pub(crate) fn manifest(&self, dataset: DatasetId) -> Option<&Manifest> {
        self.accounts.get(&dataset).map(Account::manifest)
    }

    /// Whether one of these entries took rows out of the dataset.
    pub(crate) fn shrank(&self, dataset: DatasetId, entries: std::ops::Range<u64>) -> bool {
        (self.accounts.get(&dataset))
            .is_some_and(|account| account.shrunk_at.iter().any(|at| entries.contains(at)))
    }

    pub(crate) fn builds(&self) -> Vec<Build> {
        self.starts
            .iter()
            .flat_map(Starts::builds)
            .cloned()
            .collect()
    }

    /// In order of creation.
    pub(crate) fn datasets(&self) -> Vec<DatasetReport> {
        let mut reports: Vec<_> = self.accounts.values().map(Account::report).collect();
        reports.sort_by_key(|report| report.created_at);
        reports
    }

    fn enter(&mut self, index: u64, line: &str) -> Result<(), Fault> {
        if line.contains('\n') {
            return Err(Fault::SeveralLines);
        }
        let entry = Entry::parse(line)?;
        if entry.index != index {
            return Err(Fault::WrongIndex(entry.index));
        }
        let (accounts, plans) = (&mut self.accounts, &mut self.plans);
        match entry.event {
            Event::EnclaveStarted { keys, .. } if keys != self.csp.keys => Err(Fault::OtherKeys),
            Event::EnclaveStarted { measurement, .. } => {
                (self.starts.as_mut()).map_or(Ok(()), |starts| starts.record(index, &measurement))
            }
            _ if index == 0 => Err(Fault::NotStarted),
            Event::DatasetCreated { manifest } => self.create(index, &manifest),
            Event::SegmentAdmitted {
                dataset,
                segment,
                rows,
            } => match find(accounts, dataset)? {
                Account { closed: true, .. } => Err(Fault::Closed),
                account => account.segments.admit(index, segment, rows),
            },
            Event::SegmentsMerged {
                dataset,
                segment,
                rows,
                replaces,
            } => find(accounts, dataset)?
                .segments
                .merge(index, segment, rows, &replaces),
            Event::RowsWithdrawn {
                dataset,
                replaces,
                root,
                rows,
                withdrawn,
                by,
            } => {
                let account = find(accounts, dataset)?;
                *match by {
                    Initiator::Owners => &mut account.withdrawn,
                    Initiator::Operators => &mut account.removed,
                } += withdrawn.len() as u64;
                account.shrunk_at.push(index);
                account
                    .segments
                    .withdraw(index, replaces, (root, rows), &withdrawn)
            }
            Event::DatasetClosed { dataset } => {
                find(accounts, dataset).map(|account| account.closed = true)
            }
            Event::DatasetDestroyed { dataset } => {
                find(accounts, dataset).map(|account| account.destroyed = true)
            }
            Event::SegmentRebuilt {
                dataset,
                segment,
                rows,
                replaces,
            } => {
                let account = find(accounts, dataset)?;
                account
                    .as_key
                    .ok_or(Fault::WrongMode(account.manifest().mode))?;
                account.shrunk_at.push(index);
                account.segments.rebuild(index, segment, rows, replaces)
            }
            Event::PrecomputationDeclared { dataset, table } => {
                find(accounts, dataset)?.declare(table)
            }
            Event::JobReleased { charge, .. } => {
                let account = find(accounts, charge.statement.dataset)?;
                account.charge(index, Mode::Verified, &charge, plans)?;
                account.answer(index, index, &charge)
            }
            Event::JobCharged { charge } => {
                let account = find(accounts, charge.statement.dataset)?;
                account.charge(index, Mode::SemiHonest, &charge, plans)
            }
            Event::JobAnswered {
                charged_at, charge, ..
            } => find(accounts, charge.statement.dataset)?.answer(index, charged_at, &charge),
            Event::ProofRejected { dataset, job, .. } => find(accounts, dataset)?.jobs.reject(job),
        }
    }

    fn create(&mut self, index: u64, signed: &SignedManifest) -> Result<(), Fault> {
        let manifest = signed.open(&self.csp.keys)?;
        if (manifest.mode, manifest.cipher) == (Mode::Verified, Cipher::Paillier) {
            return Err(Fault::UnverifiableCipher);
        }
        // The same manifest again would otherwise start the same records on a fresh budget.
        let name = manifest.schema.name();
        if !self.names.insert(name.to_lowercase()) {
            return Err(Fault::NameTaken(name.to_owned()));
        }
        let id = signed.id();
        self.accounts
            .insert(id, Account::new(id, index, manifest, signed.read()?.1));
        Ok(())
    }
}

fn find(
    accounts: &mut HashMap<DatasetId, Account>,
    dataset: DatasetId,
) -> Result<&mut Account, Fault> {
    match accounts.get_mut(&dataset) {
        None => Err(Fault::UnknownDataset(dataset)),
        Some(Account {
            destroyed: true, ..
        }) => Err(Fault::Destroyed),
        Some(account) => Ok(account),
    }
}
