//! The messages between the AS and the CSP.

use std::collections::HashMap;
use std::io::{self, Read, Write};

pub use crypte_ledger::Place;
use crypte_ledger::{
    Bar, DatasetId, Enrolment, Hash, Manifest, SegmentId, SignedManifest, SignedRefusal, Statement,
    leaf_hash,
};
use crypte_programs::{
    BinCounts, Bins, Budget, Cipher, Epsilon, KeySize, Mode, Precomputation, Program, Protocol,
    Schema, Shortcuts,
};
use serde::{Deserialize, Serialize};

use crate::Bytes;

/// The most bytes of JSON in one request to the CSP.
pub const MAX_REQUEST_BYTES: usize = 48 << 20;
/// The most evaluation keys, and so parts, that one job may be split into.
pub const MAX_PARTS: usize = 2048;
/// The default cap on the bytes that one job streams: enough for a 200-cell filtered histogram of a
/// million rows.
pub const DEFAULT_MAX_STREAM_BYTES: u64 = 16_000_000_000;
const MAX_PART_BYTES: u64 = 8 << 20;

/// The terms that an operator asks for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewDataset {
    /// The attributes.
    pub schema: Schema,
    /// What is assumed of the servers.
    pub mode: Mode,
    /// How rows are encrypted.
    pub cipher: Cipher,
    /// The total ε.
    pub budget: Budget,
    /// The fewest rows that a release may cover.
    pub min_rows: u64,
    /// Who may submit.
    pub enrolment: Enrolment,
    /// The length of a `paillier` dataset's key, if not the default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_bits: Option<KeySize>,
    /// Whether it is in mutual mode. `mode` must then be `Verified`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub mutual: bool,
}

impl NewDataset {
    /// A verified, garbled dataset that anyone may submit to, with no row minimum.
    pub fn new(schema: Schema, budget: Budget) -> Self {
        Self {
            schema,
            mode: Mode::Verified,
            cipher: Cipher::Garbled,
            budget,
            min_rows: 0,
            enrolment: Enrolment::Open,
            key_bits: None,
            mutual: false,
        }
    }

    /// Its mode, which may be `mutual`.
    pub fn protocol(&self) -> Protocol {
        Protocol::new(self.mode, self.mutual)
    }

    /// Sets `mode` and `mutual`.
    pub fn set_protocol(&mut self, protocol: Protocol) {
        (self.mode, self.mutual) = (protocol.mode(), protocol == Protocol::Mutual);
    }
}

impl From<&Manifest> for NewDataset {
    fn from(manifest: &Manifest) -> Self {
        Self {
            schema: manifest.schema.clone(),
            mode: manifest.mode,
            cipher: manifest.cipher,
            budget: manifest.budget,
            min_rows: manifest.min_rows,
            enrolment: manifest.enrolment,
            key_bits: manifest.paillier_key.as_ref().map(|key| key.size()),
            mutual: false,
        }
    }
}

/// A dataset as the CSP's journal has it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DatasetState {
    /// Its terms.
    pub manifest: SignedManifest,
    /// What is left to spend.
    pub budget_left: Budget,
    /// Its live segments.
    pub segments: Vec<Segment>,
    /// Whether it takes no more records.
    #[serde(default)]
    pub closed: bool,
}

impl DatasetState {
    /// Its admitted rows.
    pub fn rows(&self) -> u64 {
        self.segments.iter().map(|segment| segment.rows).sum()
    }
}

/// A logged segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Segment {
    /// Its root.
    pub id: SegmentId,
    /// Its rows.
    pub rows: u64,
    /// The ledger entry that admitted it, or merged it from others.
    pub entry: u64,
}

impl Segment {
    /// Whether envelopes with this root are its rows.
    pub fn has_root(&self, root: SegmentId) -> bool {
        [root, root.as_remainder(self.entry)].contains(&self.id)
    }
}

/// Envelopes, to be admitted or to get the labels of.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Envelopes {
    /// The dataset.
    pub dataset: DatasetId,
    /// At most a segment's worth.
    pub envelopes: Vec<Bytes>,
}

/// What the CSP decided about one envelope.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// It is now a row.
    Admitted(Place),
    /// Its encapsulation was seen before, and it adds no row. The place of the first copy lets an
    /// AS that lost a reply carry on.
    Replayed(Place),
    /// It is malformed, or its proof fails.
    Invalid(String),
    /// It can never be a row.
    Barred(Bar),
}

/// What the CSP would decide about one envelope, said without an entry in the ledger.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Forecast {
    /// It is a row already.
    Admitted(Place),
    /// It will be one. Its invitation is kept for it.
    Acceptable,
    /// It is malformed, or its proof fails.
    Invalid(String),
    /// It can never be a row.
    Barred(SignedRefusal),
}

/// Asks to replace small segments by one.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Merge {
    /// The dataset.
    pub dataset: DatasetId,
    /// The envelopes of each segment.
    pub segments: Vec<Vec<Bytes>>,
}

/// Asks which of some withdrawals are their owners'.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tokens {
    /// The dataset.
    pub dataset: DatasetId,
    /// Each envelope, and the token that was shown for it.
    pub shown: Vec<(Bytes, Bytes)>,
}

/// Asks to take rows out of a live segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Withdraw {
    /// The dataset.
    pub dataset: DatasetId,
    /// The segment.
    pub segment: SegmentId,
    /// Each of its rows, in order.
    pub rows: Vec<RowOutcome>,
}

impl Withdraw {
    /// The positions of the rows that stay.
    pub fn staying(&self) -> Vec<usize> {
        (0..self.rows.len())
            .filter(|&at| matches!(self.rows[at], RowOutcome::Stays(_)))
            .collect()
    }
}

/// What is to become of one row.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RowOutcome {
    /// This envelope stays.
    Stays(Bytes),
    /// This envelope leaves, by this token of its owner's.
    Withdrawn(Bytes, Bytes),
    /// It leaves by the word of both operators. The AS may have lost its envelope.
    Removed(Option<Bytes>),
}

impl RowOutcome {
    /// The row's envelope, unless it is lost.
    pub fn envelope(&self) -> Option<&Bytes> {
        match self {
            Self::Stays(envelope) | Self::Withdrawn(envelope, _) => Some(envelope),
            Self::Removed(envelope) => envelope.as_ref(),
        }
    }
}

/// Asks to end a dataset's intake, or the dataset.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Close {
    /// The dataset.
    pub dataset: DatasetId,
    /// Whether it ends altogether.
    pub destroy: bool,
}

/// Lets the AS's operator remove records without their tokens. Only the CSP's own operator may.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AllowRemoval {
    /// The dataset's name.
    pub dataset: String,
    /// How many, in place of any earlier allowance.
    pub records: u64,
}

/// Asks for the totals of a cross product in one segment or, without a segment, declares it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Precompute {
    /// The dataset.
    pub dataset: DatasetId,
    /// The attributes.
    pub table: Precomputation,
    /// The segment.
    pub segment: Option<SegmentId>,
}

/// Asks for the sorted copy of a segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sort {
    /// The dataset.
    pub dataset: DatasetId,
    /// The position of the attribute to sort by.
    pub attribute: usize,
    /// The segment.
    pub segment: SegmentId,
}

/// Asks for the job that releases an index's counts, in the segments that lack them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PrepareIndex {
    /// The dataset.
    pub dataset: DatasetId,
    /// What to count.
    pub bins: Bins,
    /// The whole charge.
    pub epsilon: Epsilon,
}

/// Asks for the counts that an index has released.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CountsRequest {
    /// The dataset.
    pub dataset: DatasetId,
    /// The position of the index's attribute.
    pub attribute: usize,
    /// The size of the ledger at which to look, if not the latest.
    pub ledger_size: Option<u64>,
}

/// The counts of each live segment that is indexed on one attribute.
pub type IndexCounts = HashMap<SegmentId, BinCounts>;

/// Asks for a job.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prepare {
    /// The dataset.
    pub dataset: DatasetId,
    /// The operators.
    pub program: Program,
    /// The whole charge.
    pub epsilon: Epsilon,
    /// The stored tables that the plan may read.
    pub shortcuts: Shortcuts,
    /// The hash of the analyst's request id.
    pub request: Option<Hash>,
    /// An open job of the same plan, whose id and evaluation keys this one takes over.
    pub resumes: Option<Job>,
}

/// An open job.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Job {
    /// What it computes.
    pub statement: Statement,
    /// What the CSP fixed, sealed to itself so that it keeps nothing for an open job.
    pub ticket: Bytes,
}

/// The CSP's reply to [`Prepare`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prepared {
    /// The job.
    pub job: Job,
    /// The segments that it must cover.
    pub segments: Vec<Segment>,
    /// When its ticket expires, in seconds since 1970.
    pub expires: u64,
}

/// Asks for a job's evaluation key for some of its segments. The stream ends with a part.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyRequest {
    /// The job.
    pub job: Job,
    /// The segments, in the order of the stream.
    pub segments: Vec<SegmentId>,
}

/// Semi-honest mode: asks for a round of circuits on shares. The stream ends with the part that
/// replaces these.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RoundRequest {
    /// The job.
    pub job: Job,
    /// The CSP's sealed shares so far.
    pub parts: Vec<Bytes>,
    /// The AS's commitments to its own.
    pub commitments: Bytes,
}

/// `paillier`: asks for one round of multiplications.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Multiply<Round> {
    /// The ticket of an open job.
    pub ticket: Bytes,
    /// The masked factors.
    pub round: Round,
}

/// `paillier`: asks for the one part of a job.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MaskedCells<Masked> {
    /// The job.
    pub job: Job,
    /// Its cells over all its segments.
    pub cells: Masked,
}

/// A job that is ready for the CSP. This is also the form of `JOB.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProvenJob {
    /// The format's version.
    pub version: u32,
    /// What it computes.
    pub statement: Statement,
    /// The vector c, in decimal. In semi-honest mode it is the AS's noised share.
    pub ciphertexts: Vec<String>,
    /// The execution proof. Semi-honest mode has none.
    pub proof: Option<Hash>,
    /// The job's ticket.
    pub ticket: Bytes,
    /// The CSP's shares of the cells, sealed to itself, one for each evaluation key.
    pub parts: Vec<Bytes>,
}

impl ProvenJob {
    /// Names these very bytes. Only the job with the hash that got an answer gets it again.
    #[doc(hidden)]
    pub fn hash(&self) -> Hash {
        leaf_hash(&serde_json::to_vec(self).expect("plain data"))
    }
}

/// Asks for invitation codes. Only the CSP's own operator may.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Invite {
    /// The dataset's name.
    pub dataset: String,
    /// How many codes.
    pub count: u32,
}

/// Asks to end unused invitation codes. Only the CSP's own operator may.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Revoke {
    /// The dataset's name.
    pub dataset: String,
    /// The codes, in hex, or `None` for all that are unused.
    pub codes: Option<Vec<String>>,
}

/// Ends a stream with a sealed part.
pub fn write_part(mut out: impl Write, part: &[u8]) -> io::Result<()> {
    out.write_all(&(part.len() as u64).to_le_bytes())?;
    out.write_all(part)
}

/// Reads the part at the end of a stream.
pub fn read_part(mut input: impl Read) -> io::Result<Bytes> {
    let (mut length, mut part) = ([0; 8], Vec::new());
    input.read_exact(&mut length)?;
    input.take(MAX_PART_BYTES).read_to_end(&mut part)?;
    let is_whole = part.len() as u64 == u64::from_le_bytes(length);
    is_whole.then_some(Bytes(part)).ok_or_else(|| {
        io::Error::new(
            io::ErrorKind::InvalidData,
            "the stream does not end where it should",
        )
    })
}
