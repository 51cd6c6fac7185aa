//! What the journal's records add up to. It changes only through [`State::apply`], so a running
//! enclave and a restarted one cannot differ.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use crypte_ciphers::paillier::SecretKey;
use crypte_ledger::{
    AsKey, Charge, DatasetId, Entry, Event, Hash, JobId, Manifest, MerkleLog, SegmentId,
    SignedManifest, Statement, Withdrawals, leaf_hash,
};
use crypte_messages::csp::{IndexCounts, Place, Segment};
use crypte_mutual::{Instance, Pairing};
use crypte_programs::{BinCounts, Budget, Precomputation, Protocol, Shortcuts};
use crypte_proofs::Terms;
use crypte_server::Brake;

use crate::error::CspError;
use crate::journal::{Change, Fingerprint, JournalError, Location, Private, Record, replay};
use crate::keys::Seal;
use crate::seen::Seen;

#[derive(Default)]
pub(crate) struct State {
    pub(crate) log: MerkleLog,
    /// The record of each ledger entry.
    pub(crate) entries: Vec<Location>,
    pub(crate) datasets: HashMap<DatasetId, Dataset>,
    /// Every job that has had its attempt. An open job is only its ticket.
    pub(crate) jobs: HashMap<JobId, Outcome>,
    /// The entry that charged each semi-honest job, and the hash of the statement charged.
    pub(crate) charges: HashMap<JobId, (u64, Hash)>,
    /// The time of the newest entry.
    pub(crate) last_time: u64,
}

pub(crate) struct Dataset {
    pub(crate) fixed: Arc<Fixed>,
    pub(crate) budget_left: Budget,
    pub(crate) segments: HashMap<SegmentId, Logged>,
    pub(crate) seen: Seen,
    /// Every code that was issued and not revoked.
    pub(crate) invitations: HashMap<Fingerprint, Code>,
    pub(crate) precomputations: Vec<Precomputation>,
    pub(crate) withdrawals: Withdrawals,
    /// The rows that each `segment_admitted` entry added.
    admitted: HashMap<u64, u32>,
    pub(crate) standing: Standing,
    pub(crate) mutual: Mutual,
}

/// What only a mutual dataset has.
#[derive(Default)]
pub(crate) struct Mutual {
    pub(crate) pairing: Option<Pairing>,
    pub(crate) is_frozen: bool,
    /// The instance that made each segment's table, under this pairing.
    pub(crate) tables: HashMap<SegmentId, Instance>,
    /// The latest run of every envelope.
    pub(crate) runs: BTreeMap<Fingerprint, u8>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Standing {
    Open,
    Closed,
    Destroyed,
}

/// What never changes about a dataset, for use outside the lock.
pub(crate) struct Fixed {
    pub(crate) id: DatasetId,
    pub(crate) signed: SignedManifest,
    pub(crate) manifest: Manifest,
    /// Present for a mutual dataset.
    pub(crate) as_key: Option<AsKey>,
    pub(crate) terms: Terms,
    pub(crate) paillier: Option<SecretKey>,
    /// Held from a job's last checks until its verdict is on disk. Were two draws to race, for one
    /// job or for the last of the budget, the faster would win, and small noise is faster.
    pub(crate) releasing: Mutex<()>,
    /// Mutual mode: held for a whole conversation.
    pub(crate) conversing: Mutex<Brake>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Code {
    Unused,
    /// Kept for the envelope with this encapsulation.
    Reserved(Fingerprint),
    Used,
}

pub(crate) struct Logged {
    pub(crate) segment: Segment,
    /// The entry that merged it into another, or withdrew rows from it.
    pub(crate) retired_at: Option<u64>,
    /// While it is live, the entries that admitted its rows.
    pub(crate) admissions: Vec<u64>,
    /// For each attribute that it is indexed on, its counts and the entry that released them.
    counts: HashMap<usize, (u64, BinCounts)>,
}

#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    Charged,
    Answered { entry: u64 },
    Rejected,
}

impl State {
    pub(crate) fn apply(&mut self, record: Record, location: Location) -> Result<(), JournalError> {
        match &record.private {
            Private::Invited { dataset, codes } => {
                let codes = codes.iter().map(|&code| (code, Code::Unused));
                self.dataset_mut(dataset)?.invitations.extend(codes);
            }
            Private::Reserved { dataset, codes } => {
                let codes = codes
                    .iter()
                    .map(|&(holder, code)| (code, Code::Reserved(holder)));
                self.dataset_mut(dataset)?.invitations.extend(codes);
            }
            Private::Revoked { dataset, codes } => {
                let invitations = &mut self.dataset_mut(dataset)?.invitations;
                for code in codes {
                    invitations.remove(code);
                }
            }
            Private::Mutual { dataset, change } => self.dataset_mut(dataset)?.mutual.apply(change),
            _ => {}
        }
        let Some(line) = record.entry else {
            return Ok(());
        };
        let Entry {
            index: entry,
            time,
            event,
            ..
        } = Entry::parse(&line).map_err(|_| JournalError::Unreadable)?;
        self.log.push(line.as_bytes());
        self.entries.push(location);
        self.last_time = time;
        match event {
            Event::EnclaveStarted { .. } => {}
            Event::DatasetCreated { manifest } => {
                let paillier = match record.private {
                    Private::PaillierKey(key) => Some(*key),
                    _ => None,
                };
                self.datasets
                    .insert(manifest.id(), Dataset::new(manifest, paillier)?);
            }
            Event::SegmentAdmitted {
                dataset,
                segment,
                rows,
            } => {
                let (Private::Admitted {
                    encapsulations,
                    codes,
                }
                | Private::Mutual {
                    change:
                        Change::Built {
                            encapsulations,
                            codes,
                            ..
                        },
                    ..
                }) = record.private
                else {
                    return Err(JournalError::Unreadable);
                };
                let dataset = self.dataset_mut(&dataset)?;
                dataset.seen.admit(entry, &encapsulations);
                dataset
                    .invitations
                    .extend(codes.into_iter().map(|code| (code, Code::Used)));
                dataset.admitted.insert(entry, rows as u32);
                dataset.log(
                    Segment {
                        id: segment,
                        rows,
                        entry,
                    },
                    vec![entry],
                );
            }
            Event::SegmentsMerged {
                dataset,
                segment,
                rows,
                replaces,
            } => {
                let (dataset, mut admissions) = (self.dataset_mut(&dataset)?, Vec::new());
                for id in replaces {
                    admissions.extend(dataset.retire(id, entry)?);
                }
                dataset.log(
                    Segment {
                        id: segment,
                        rows,
                        entry,
                    },
                    admissions,
                );
            }
            Event::RowsWithdrawn {
                dataset,
                replaces,
                root,
                rows,
                withdrawn,
                ..
            } => {
                let dataset = self.dataset_mut(&dataset)?;
                let (id, admissions) = (root.as_remainder(entry), dataset.retire(replaces, entry)?);
                dataset.withdrawals.book(entry, &withdrawn);
                if rows > 0 {
                    dataset.log(Segment { id, rows, entry }, admissions);
                }
            }
            Event::DatasetClosed { dataset } => {
                self.dataset_mut(&dataset)?.standing = Standing::Closed
            }
            Event::DatasetDestroyed { dataset } => {
                self.dataset_mut(&dataset)?.standing = Standing::Destroyed
            }
            Event::SegmentRebuilt {
                dataset,
                segment,
                rows,
                replaces,
            } => {
                let dataset = self.dataset_mut(&dataset)?;
                dataset.retire(replaces, entry)?;
                if let Private::Mutual {
                    change: Change::Built { encapsulations, .. },
                    ..
                } = &record.private
                {
                    dataset.seen.admit(entry, encapsulations);
                }
                dataset.admitted.insert(entry, rows as u32);
                if rows > 0 {
                    dataset.log(
                        Segment {
                            id: segment,
                            rows,
                            entry,
                        },
                        vec![entry],
                    );
                }
            }
            Event::PrecomputationDeclared { dataset, table } => {
                self.dataset_mut(&dataset)?.precomputations.push(table)
            }
            Event::JobReleased { charge, .. } => {
                self.charge(&charge, Outcome::Answered { entry })?;
                self.keep_counts(&charge.statement, entry, &record.private)?;
            }
            Event::JobCharged { charge } => {
                self.charge(&charge, Outcome::Charged)?;
                let statement = leaf_hash(&charge.statement.to_bytes());
                self.charges
                    .insert(charge.statement.job, (entry, statement));
            }
            Event::JobAnswered { charge, .. } => {
                self.jobs
                    .insert(charge.statement.job, Outcome::Answered { entry });
                self.keep_counts(&charge.statement, entry, &record.private)?;
            }
            Event::ProofRejected { job, .. } => drop(self.jobs.insert(job, Outcome::Rejected)),
        }
        Ok(())
    }

    pub(crate) fn dataset(&self, id: &DatasetId) -> Result<&Dataset, CspError> {
        let dataset = self.datasets.get(id).ok_or(CspError::UnknownDataset)?;
        (dataset.standing != Standing::Destroyed)
            .then_some(dataset)
            .ok_or(CspError::Destroyed)
    }

    pub(crate) fn dataset_named(&self, name: &str) -> Result<&Dataset, CspError> {
        let is_named = |dataset: &&Dataset| {
            dataset
                .fixed
                .manifest
                .schema
                .name()
                .eq_ignore_ascii_case(name)
        };
        let found = self.datasets.values().find(is_named);
        self.dataset(&found.ok_or(CspError::UnknownDataset)?.fixed.id)
    }

    fn dataset_mut(&mut self, id: &DatasetId) -> Result<&mut Dataset, JournalError> {
        self.datasets.get_mut(id).ok_or(JournalError::Unreadable)
    }

    fn charge(&mut self, charge: &Charge, outcome: Outcome) -> Result<(), JournalError> {
        self.dataset_mut(&charge.statement.dataset)?.budget_left = charge.budget_left;
        self.jobs.insert(charge.statement.job, outcome);
        Ok(())
    }

    /// Keeps the answer of an index's job. If two jobs raced for a segment, both were charged, and
    /// the first stands, so that the windows of an open job never move.
    fn keep_counts(
        &mut self,
        statement: &Statement,
        entry: u64,
        private: &Private,
    ) -> Result<(), JournalError> {
        let Some(index) = &statement.index else {
            return Ok(());
        };
        let Private::Answered(answer) = private else {
            return Err(JournalError::Unreadable);
        };
        let dataset = self.dataset_mut(&statement.dataset)?;
        (index.bins.program(&dataset.fixed.manifest.schema))
            .map_err(|_| JournalError::Unreadable)?;
        let (values, mode) = (answer.values.concat(), dataset.fixed.manifest.mode);
        for (id, counts) in index
            .segments
            .iter()
            .zip(values.chunks(index.bins.count() as usize))
        {
            let counts = counts.iter().copied().map(i128::from_le_bytes);
            let logged = dataset
                .segments
                .get_mut(id)
                .ok_or(JournalError::Unreadable)?;
            (logged.counts.entry(index.bins.attribute()))
                .or_insert((entry, BinCounts::new(counts, statement.epsilon, mode)));
        }
        Ok(())
    }
}

impl Mutual {
    fn apply(&mut self, change: &Change) {
        match change {
            Change::Paired(pairing) => {
                (self.pairing, self.tables) = (Some(pairing.clone()), HashMap::new())
            }
            Change::Runs(runs) => self.runs.extend(runs.iter().copied()),
            Change::Built {
                segment, instance, ..
            } => drop(self.tables.insert(*segment, *instance)),
            Change::Frozen => (self.pairing, self.is_frozen) = (None, true),
            Change::Thawed => self.is_frozen = false,
        }
    }
}

impl Fixed {
    /// `None` if the manifest cannot be read.
    pub(crate) fn new(signed: SignedManifest, paillier: Option<SecretKey>) -> Option<Self> {
        let (id, (manifest, as_key)) = (signed.id(), signed.read().ok()?);
        Some(Self {
            terms: Terms::of(id, &manifest).under(Protocol::new(manifest.mode, as_key.is_some())),
            id,
            signed,
            manifest,
            as_key,
            paillier,
            releasing: Mutex::default(),
            conversing: Mutex::default(),
        })
    }
}

impl Dataset {
    fn new(signed: SignedManifest, paillier: Option<SecretKey>) -> Result<Self, JournalError> {
        let fixed = Fixed::new(signed, paillier).ok_or(JournalError::Unreadable)?;
        Ok(Self {
            budget_left: fixed.manifest.budget.amount(),
            fixed: Arc::new(fixed),
            segments: HashMap::new(),
            seen: Seen::default(),
            invitations: HashMap::new(),
            precomputations: Vec::new(),
            withdrawals: Withdrawals::default(),
            admitted: HashMap::new(),
            standing: Standing::Open,
            mutual: Mutual::default(),
        })
    }

    /// The segments that were live when the ledger had `size` entries, oldest first.
    pub(crate) fn segments_at(&self, size: u64) -> Vec<Segment> {
        let was_live = |logged: &&Logged| {
            logged.segment.entry < size && logged.retired_at.is_none_or(|entry| entry >= size)
        };
        let mut segments: Vec<_> = self
            .segments
            .values()
            .filter(was_live)
            .map(|logged| logged.segment)
            .collect();
        segments.sort_by_key(|segment| segment.entry);
        segments
    }

    /// The segments that a job covers, oldest first.
    pub(crate) fn segments_of(&self, statement: &Statement) -> Vec<Segment> {
        match &statement.index {
            None => self.segments_at(statement.ledger_size),
            Some(index) => (index.segments.iter())
                .filter_map(|id| Some(self.segments.get(id)?.segment))
                .collect(),
        }
    }

    /// The index on `attribute`, as it was when the ledger had `size` entries.
    pub(crate) fn counts_at(&self, attribute: usize, size: u64) -> IndexCounts {
        let counted = |segment: Segment| {
            let (entry, counts) = self.segments[&segment.id].counts.get(&attribute)?;
            (*entry < size).then(|| (segment.id, counts.clone()))
        };
        self.segments_at(size)
            .into_iter()
            .filter_map(counted)
            .collect()
    }

    /// The released counts that a plan takes its windows from. There are none if it reads no index.
    pub(crate) fn counts_for(&self, shortcuts: &Shortcuts, size: u64) -> IndexCounts {
        (shortcuts.window)
            .map(|window| self.counts_at(window.attribute, size))
            .unwrap_or_default()
    }

    pub(crate) fn live(&self, segment: &SegmentId) -> Result<&Logged, CspError> {
        let live = self
            .segments
            .get(segment)
            .filter(|logged| logged.retired_at.is_none());
        live.ok_or(CspError::UnknownSegment)
    }

    /// The newest segment whose envelopes have this root.
    pub(crate) fn with_root(&self, root: SegmentId) -> Option<Segment> {
        let segments = self.segments.values().map(|logged| logged.segment);
        let newer = self
            .segments
            .get(&root)
            .map_or(0, |logged| logged.segment.entry);
        segments
            .filter(|segment| segment.entry >= newer && segment.has_root(root))
            .max_by_key(|segment| segment.entry)
    }

    /// Where each row of a live segment was admitted, in order.
    pub(crate) fn places(&self, segment: &SegmentId) -> Result<Vec<Place>, CspError> {
        let rows = |&entry: &u64| (0..self.admitted[&entry]).map(move |row| Place { entry, row });
        let places = self.live(segment)?.admissions.iter().flat_map(rows);
        Ok(places
            .filter(|place| !self.withdrawals.has(place))
            .collect())
    }

    /// Returns its admissions, which pass to the segment that replaces it.
    fn retire(&mut self, id: SegmentId, entry: u64) -> Result<Vec<u64>, JournalError> {
        let old = self.segments.get_mut(&id).ok_or(JournalError::Unreadable)?;
        old.retired_at = Some(entry);
        Ok(std::mem::take(&mut old.admissions))
    }

    fn log(&mut self, segment: Segment, admissions: Vec<u64>) {
        self.segments.insert(
            segment.id,
            Logged {
                segment,
                retired_at: None,
                admissions,
                counts: HashMap::new(),
            },
        );
    }
}

/// Replays any bytes as a start does, for fuzzing. Returns whether they led to `head`.
pub fn replay_untrusted(bytes: &[u8], key: &[u8; 32], head: [u8; 32]) -> bool {
    let mut state = State::default();
    let apply = |record, location| state.apply(record, location);
    replay(bytes, &Seal::new(key), Hash(head), apply).is_ok()
}
