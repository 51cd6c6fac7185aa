//! What an audit that passed has established.

mod text;

use std::{path::PathBuf, time::SystemTime};

use crypte_attestation::{Attested, Measurement};
use crypte_ledger::{Checkpoint, DatasetId, Enrolment};
use crypte_programs::{Budget, Cipher, Delta, Epsilon, Mode, Protocol};
use jiff::Timestamp;
use serde::Serialize;

pub(crate) use self::text::platform;
use crate::source::Freshness;

/// The findings of an audit that passed. `Display` writes them for a privacy officer.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The code that holds the keys. In JSON it is `null` if it is not `attested`.
    #[serde(serialize_with = "if_attested")]
    pub enclave: EnclaveReport,
    /// The log as a whole.
    pub ledger: LedgerReport,
    /// Each dataset's accounts, in order of creation.
    pub datasets: Vec<DatasetReport>,
    /// The saved answers that were checked.
    pub answers: Vec<AnswerReport>,
}

/// What the platform attests.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EnclaveReport {
    /// False only if every dataset is mutual, and no attestation satisfied the policy. The other
    /// fields then say nothing.
    #[serde(skip)]
    pub attested: bool,
    /// The platform is simulated, and so open to the operator of its host.
    pub simulated: bool,
    /// The attestation answers this audit's nonce. A bundle's does not.
    pub fresh: bool,
    /// When the platform signed, by its own clock.
    pub attested_at: Timestamp,
    /// The running code.
    pub measurement: Measurement,
    /// The platform vouches that `builds` is complete. Otherwise they are the ledger's word.
    pub history_attested: bool,
    /// The code that has held the keys, in order of first use.
    pub builds: Vec<Build>,
}

/// Code that has held the keys.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Build {
    /// Its measurement.
    pub measurement: Measurement,
    /// How often the ledger shows it starting.
    pub starts: u64,
}

/// The log that was audited.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LedgerReport {
    /// Its signed head.
    #[serde(flatten)]
    pub checkpoint: Checkpoint,
    /// How it relates to the checkpoint remembered from before.
    pub continuity: Continuity,
    /// How many other checkpoints it was shown to extend.
    pub checkpoints_compared: usize,
}

/// How a ledger relates to the checkpoint remembered from before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Continuity {
    /// None was remembered.
    FirstSight,
    /// It extends that checkpoint, or equals it.
    Extends {
        /// The entries under that checkpoint.
        size: u64,
    },
    /// It is a bundle from before that checkpoint, so the two cannot be compared.
    Predates {
        /// The entries under that checkpoint.
        size: u64,
    },
}

/// One dataset's terms, and its accounts as replayed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DatasetReport {
    /// Its name.
    pub name: String,
    /// The hash of its manifest.
    pub id: DatasetId,
    /// The entry that created it.
    pub created_at: u64,
    /// The nearest [`Mode`] to its `protocol`.
    #[serde(skip)]
    pub mode: Mode,
    /// Its mode.
    #[serde(rename = "mode")]
    pub protocol: Protocol,
    /// How its rows are encrypted.
    pub cipher: Cipher,
    /// Who may submit.
    pub enrolment: Enrolment,
    /// The fewest rows that a release may cover.
    pub min_rows: u64,
    /// The rows admitted, less those that have left.
    pub rows: u64,
    /// The live segments that hold them.
    pub segments: usize,
    /// The rows that their owners withdrew.
    pub rows_withdrawn: u64,
    /// The rows that both operators removed, without their owners' tokens.
    pub rows_removed: u64,
    /// Whether it was closed to new records.
    pub closed: bool,
    /// Whether it was destroyed.
    pub destroyed: bool,
    /// The ε that owners agreed to.
    pub budget: Budget,
    /// Its δ, if it has one. What is spent and left are then shares of the budget, by ρ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta: Option<Delta>,
    /// The sum of all charges.
    pub spent: Budget,
    /// The rest.
    pub budget_left: Budget,
    /// The largest single charge.
    pub largest_epsilon: Option<Epsilon>,
    /// The jobs charged.
    pub jobs_charged: u64,
    /// Those of them that were answered. In verified mode they are never fewer.
    pub jobs_answered: u64,
    /// The jobs that failed the CSP's checks.
    pub jobs_rejected: u64,
}

/// A saved answer that matches its entry.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct AnswerReport {
    /// Where it is saved.
    #[serde(serialize_with = "as_text")]
    pub file: PathBuf,
    /// Its entry.
    pub ledger_index: u64,
    /// The dataset's name.
    pub dataset: String,
    /// That entry's charge.
    pub epsilon: Epsilon,
    /// The rows that it covers.
    pub rows_covered: u64,
}

impl EnclaveReport {
    pub(crate) const UNATTESTED: Self = Self {
        attested: false,
        simulated: true,
        fresh: false,
        attested_at: Timestamp::UNIX_EPOCH,
        measurement: Measurement::DEBUG,
        history_attested: false,
        builds: Vec::new(),
    };

    pub(crate) fn new(enclave: &Attested, freshness: Freshness, builds: Vec<Build>) -> Self {
        Self {
            attested: true,
            simulated: enclave.simulated(),
            fresh: freshness == Freshness::Live,
            attested_at: timestamp(enclave.timestamp()),
            measurement: enclave.measurement(),
            history_attested: !enclave.history().is_empty(),
            builds,
        }
    }
}

impl Build {
    pub(crate) fn new(measurement: Measurement) -> Self {
        Self {
            measurement,
            starts: 0,
        }
    }
}

/// The time of a verified document, which the verifier has already found to be in range.
pub(crate) fn timestamp(time: SystemTime) -> Timestamp {
    Timestamp::try_from(time).unwrap_or(Timestamp::MAX)
}

/// serde refuses a path that is not UTF-8.
fn as_text<S: serde::Serializer>(path: &std::path::Path, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(&path.display())
}

fn if_attested<S: serde::Serializer>(enclave: &EnclaveReport, out: S) -> Result<S::Ok, S::Error> {
    enclave.attested.then_some(enclave).serialize(out)
}
