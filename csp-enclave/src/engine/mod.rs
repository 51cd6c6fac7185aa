//! The privacy engine: the decisions that are the same in every mode and cipher.
//!
//! Each follows one pattern. Slow arithmetic runs without the lock; then, under it, the conditions
//! are checked, the record is made durable, and only then does anything leave the enclave.

mod admission;
mod datasets;
mod index;
mod invitations;
mod ledger;
mod prepare;
mod readings;
mod release;
mod ticket;
mod withdrawal;

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

pub(crate) use admission::{Batch, Claim, root, seal_claims};
use crypte_attestation::Platform;
use crypte_ciphers::garbled::MasterKey;
use crypte_ledger::{CspKeys, DatasetId, Entry, Event, Statement};
use crypte_programs::{Plan, Precomputation, Program, Shortcuts};
use crypte_server::TlsError;
pub(crate) use release::{answer_record, charge};
use serde::Serialize;
pub(crate) use ticket::{Checked, Part};
use tokio::sync::Notify;

use crate::error::CspError;
use crate::journal::{Journal, JournalError, Private, Record};
use crate::keys::Keys;
use crate::state::{Fixed, State};

const HOUR: u64 = 3600;

/// Held while planning, as a program at the limits takes some 150 MB to plan or refuse.
pub(crate) static PLANNER: Mutex<()> = Mutex::new(());

pub(crate) struct Enclave {
    pub(crate) keys: Keys,
    /// Signalled once the journal can take no more records.
    pub(crate) halted: Notify,
    pub(crate) platform: Arc<Platform>,
    pub(crate) limits: Limits,
    books: Mutex<Books>,
    /// How often noise has been drawn for a job since the start.
    draws: AtomicU64,
    /// The rows that its operator lets go without their tokens. A restart forgets them.
    removable: Mutex<HashMap<DatasetId, u64>>,
}

/// What the CSP's operator may tune. None of it bears on privacy.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) max_stream_bytes: u64,
    pub(crate) job_lifetime: Duration,
}

/// The journal and what it adds up to, which change together.
pub(crate) struct Books {
    pub(crate) journal: Journal,
    pub(crate) state: State,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StartError {
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error(transparent)]
    Tls(#[from] TlsError),
}

impl Enclave {
    /// Starts a journal with fresh keys, unless an interrupted call already has, and returns them.
    pub(crate) fn create(journal: &Path, platform: Arc<Platform>) -> Result<CspKeys, StartError> {
        Ok(Books::open(journal, platform)?.1.public)
    }

    /// Replays the journal, and logs the start.
    pub(crate) fn start(
        journal: &Path,
        platform: Arc<Platform>,
        limits: Limits,
    ) -> Result<Self, StartError> {
        let (mut books, keys) = Books::open(journal, platform.clone())?;
        books.log(
            Event::EnclaveStarted {
                measurement: platform.measurement().to_string(),
                keys: keys.public,
            },
            Private::Nothing,
        )?;
        Ok(Self {
            keys,
            halted: Notify::new(),
            platform,
            limits,
            books: Mutex::new(books),
            draws: AtomicU64::new(0),
            removable: Mutex::default(),
        })
    }

    /// Runs `step` under the lock.
    pub(crate) fn with_books<T>(
        &self,
        step: impl FnOnce(&mut Books) -> Result<T, CspError>,
    ) -> Result<T, CspError> {
        // After a panic under the lock the state may lag the journal, so it is as good as halted.
        let is_sound = |books: &MutexGuard<'_, Books>| !books.journal.is_halted();
        let Some(mut books) = self.books.lock().ok().filter(is_sound) else {
            self.halted.notify_one();
            return Err(JournalError::Halted.into());
        };
        let outcome = step(&mut books);
        if !is_sound(&books) {
            self.halted.notify_one();
        }
        outcome
    }

    pub(crate) fn plan(
        &self,
        dataset: &Fixed,
        program: &Program,
        shortcuts: &Shortcuts,
    ) -> Result<Plan, CspError> {
        let _alone = PLANNER.lock();
        Ok(Plan::new(&dataset.manifest.schema, program, shortcuts)?)
    }

    pub(crate) fn plan_table(
        &self,
        dataset: &Fixed,
        table: &Precomputation,
    ) -> Result<Plan, CspError> {
        let _alone = PLANNER.lock();
        Ok(table.plan(&dataset.manifest.schema)?)
    }

    pub(crate) fn plan_statement(
        &self,
        dataset: &Fixed,
        statement: &Statement,
    ) -> Result<Plan, CspError> {
        let _alone = PLANNER.lock();
        Ok(statement.plan(&dataset.manifest.schema)?)
    }

    /// A dataset that the CSP may garble, decrypt and release for by itself. A mutual one is not.
    pub(crate) fn fixed(&self, dataset: &DatasetId) -> Result<Arc<Fixed>, CspError> {
        Some(self.of_any_mode(dataset)?)
            .filter(|fixed| fixed.as_key.is_none())
            .ok_or(CspError::NoSuchStep)
    }

    pub(crate) fn of_any_mode(&self, dataset: &DatasetId) -> Result<Arc<Fixed>, CspError> {
        self.with_books(|books| Ok(books.state.dataset(dataset)?.fixed.clone()))
    }
}

impl Books {
    fn open(journal: &Path, platform: Arc<Platform>) -> Result<(Self, Keys), StartError> {
        let (mut state, mut master) = (State::default(), None);
        let journal = Journal::open(journal, platform, |record, location| {
            if let Private::Genesis(key) = &record.private {
                master = Some(key.clone());
            }
            state.apply(record, location)
        })?;
        let (mut books, is_new) = (Self { journal, state }, master.is_none());
        let keys = Keys::derive(master.unwrap_or_else(|| MasterKey::random(&mut rand::rng())))?;
        if is_new {
            books.keep(Private::Genesis(keys.master.clone()))?;
        }
        Ok((books, keys))
    }

    /// Adds an entry to the ledger, durably, and returns its index.
    pub(crate) fn log(&mut self, event: Event, private: Private) -> Result<u64, JournalError> {
        let index = self.state.log.len();
        self.append(self.next_entry(event, private), &())?;
        Ok(index)
    }

    /// Makes a change durable that the ledger does not show.
    pub(crate) fn keep(&mut self, private: Private) -> Result<(), JournalError> {
        self.append(
            Record {
                entry: None,
                private,
            },
            &(),
        )
    }

    pub(crate) fn next_entry(&self, event: Event, private: Private) -> Record {
        // The second of an admission could be the second at which one person answered.
        let time = match event {
            Event::SegmentAdmitted { .. }
            | Event::SegmentsMerged { .. }
            | Event::RowsWithdrawn { .. } => (now() / HOUR * HOUR).max(self.state.last_time),
            _ => now(),
        };
        Record {
            entry: Some(Entry::new(self.state.log.len(), time, event).to_line()),
            private,
        }
    }

    pub(crate) fn append(
        &mut self,
        record: Record,
        decoy: &impl Serialize,
    ) -> Result<(), JournalError> {
        let location = self.journal.append(&record, decoy)?;
        self.state
            .apply(record, location)
            .expect("the enclave understands the record that it has just made");
        Ok(())
    }

    pub(crate) fn record(&self, entry: u64) -> Result<Record, JournalError> {
        self.journal.read(self.state.entries[entry as usize])
    }

    pub(crate) fn line(&self, entry: u64) -> Result<String, JournalError> {
        self.record(entry)?.entry.ok_or(JournalError::Unreadable)
    }
}

/// Seconds since 1970, by the host's clock.
fn now() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |elapsed| elapsed.as_secs())
}
