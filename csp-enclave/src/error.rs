//! Why the CSP refuses a request. No message depends on a record's values.

use crypte_attestation::{AttestationError, Measurement, PlatformError};
use crypte_ciphers::circuits::{CircuitTooLarge, MAX_SORTED_BITS};
use crypte_ciphers::paillier::PaillierError;
use crypte_ledger::{MAX_SEGMENT_ROWS, MerkleError, Rejection};
use crypte_messages::{Code, Refusal};
use crypte_programs::{Budget, Epsilon, ProgramError};
use crypte_server::TlsError;

use crate::journal::JournalError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum CspError {
    #[error("the CSP has no such dataset")]
    UnknownDataset,
    #[error(
        "a dataset named {0} exists with other terms, and terms never change; give this schema another `name`"
    )]
    NameTaken(String),
    #[error(
        "verified mode needs the garbled cipher: Paillier ciphertexts carry no MAC, and nothing proves that an owner's cells are one-hot; use --cipher garbled or --mode semi-honest"
    )]
    VerifiedPaillier,
    #[error(
        "only the paillier cipher has a key length to choose; drop --key-bits or add --cipher paillier"
    )]
    NeedlessKeyBits,
    #[error(transparent)]
    Paillier(#[from] PaillierError),
    #[error("the budget must be above 0")]
    ZeroBudget,
    #[error("this dataset is open to all, so it takes no invitations")]
    NotByInvitation,
    #[error("ask for 1 to {0} invitations at a time")]
    InvitationCount(u32),
    #[error("an invitation is 32 hexadecimal digits; nothing was revoked")]
    NotACode,
    #[error("a segment has at most {MAX_SEGMENT_ROWS} envelopes")]
    SegmentTooLarge,
    #[error("these are not the envelopes of a logged segment, so they get no labels")]
    UnknownSegment,
    #[error("a merge takes two or more different live segments")]
    BadMerge,
    #[error("this dataset was destroyed, and its name cannot be used again")]
    Destroyed,
    #[error(
        "a withdrawal lists each row of a live segment in order, and has the owner's token for each that leaves"
    )]
    BadWithdrawal,
    #[error(
        "removing records without their owners' tokens needs the CSP's operator too: ask them to run `csp-enclave allow-removal`"
    )]
    RemovalNotAllowed,
    #[error(
        "a record that the job covers has been withdrawn since it was prepared; nothing was charged, so prepare it again"
    )]
    JobOutdated,
    #[error("this precomputation has not been declared")]
    Undeclared,
    #[error(
        "a dataset has at most {} precomputations",
        crypte_programs::limits::PRECOMPUTATIONS
    )]
    TooManyPrecomputations,
    #[error("no segment is indexed on that attribute")]
    NotIndexed,
    #[error(
        "an index needs the garbled cipher: it sorts rows with a garbled circuit, which cannot read Paillier ciphertexts; create the dataset with --cipher garbled"
    )]
    PaillierIndex,
    #[error(
        "sorting a segment of {rows} rows would stream {bytes} bytes, and the CSP's limit is {limit}; have its operator raise --max-stream-bytes"
    )]
    SortTooLarge { rows: u64, bytes: u64, limit: u64 },
    #[error(
        "a segment of {rows} records of {bits} bits is too large to sort: the limit is {MAX_SORTED_BITS} bits; use a precomputation, or a dataset with fewer attributes"
    )]
    SortTooWide { rows: u64, bits: u64 },
    #[error(transparent)]
    Program(#[from] ProgramError),
    #[error(transparent)]
    Circuit(#[from] CircuitTooLarge),
    #[error(
        "the job would stream {bytes} bytes, and the CSP's limit is {limit}; ask for fewer groups, or have its operator raise --max-stream-bytes"
    )]
    StreamTooLarge { bytes: u128, limit: u64 },
    #[error(
        "the dataset has {rows} rows, and its manifest allows no release over fewer than {minimum}; wait for more submissions"
    )]
    TooFewRows { rows: u64, minimum: u64 },
    #[error("not enough budget: the query asks for ε = {asked}, and {left} is left")]
    NoBudget { asked: Epsilon, left: Budget },
    #[error("the job's ticket was not issued by this CSP; prepare the job again")]
    UnknownJob,
    #[error("the job was prepared too long ago; prepare it again")]
    JobExpired,
    #[error("the job has already ended, and a job gets one attempt; prepare a new one")]
    JobClosed,
    #[error("{}; nothing was released", describe(*.0))]
    Rejected(Rejection),
    #[error("the job has not been charged, so its share is not taken")]
    NotCharged,
    #[error("the dataset's mode or cipher has no such step")]
    NoSuchStep,
    #[error("the job has format version {0}, and this release reads version 1; upgrade crypte")]
    JobVersion(u32),
    #[error("the CSP garbles in another way than this AS; run the same release of crypte on both")]
    OtherGarbling,
    #[error("a nonce has at most 64 bytes")]
    NonceTooLong,
    #[error(transparent)]
    Ledger(#[from] MerkleError),
    #[error("the CSP is streaming as much as it can; try again shortly")]
    Busy,
    #[error("mutual mode has a cipher of its own; drop --cipher")]
    MutualTerms,
    #[error(
        "the dataset is frozen at the CSP, as a server failed a check; once both operators know why, each thaws it: `as-node dataset thaw` and `csp-enclave thaw`"
    )]
    Frozen,
    #[error("the job was charged, but its result was lost when the servers' keys were renewed")]
    ResultLost,
    #[error("too many conversations about this dataset have broken off; try again in a minute")]
    BrokenOff,
    #[error("a segment has no table under the servers' present keys")]
    NoTable,
    #[error("these claims were not sealed for this dataset by this CSP or its workers")]
    UnknownClaims,
    #[error(
        "the worker's attestation failed: {0}; give it the folder from this CSP's `csp-enclave init-worker`"
    )]
    WorkerAttestation(#[from] AttestationError),
    #[error(
        "the worker's measurement {0} is not the CSP's, so it gets no secret; run the very same executable on both"
    )]
    OtherWorker(Measurement),
    #[error("the worker's attestation was not made for this request to this CSP")]
    StrayWorker,
    #[error("the CSP's grant does not fit the lane; restart the worker")]
    BadGrant,
    /// A worker's call to the CSP.
    #[error(transparent)]
    Coordinator(#[from] crypte_transport::Error),
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    Joint(#[from] crypte_mutual::Error),
    #[error(transparent)]
    TooLarge(#[from] crypte_mutual::Unfit),
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error(transparent)]
    Platform(#[from] PlatformError),
}

fn describe(rejection: Rejection) -> &'static str {
    match rejection {
        Rejection::StatementChanged => "the job's statement is not the one that the CSP prepared",
        Rejection::SegmentsChanged => {
            "the job does not cover each of its segments exactly once, under its own evaluation keys"
        }
        Rejection::InvalidProof => {
            "the job's proof does not verify: its ciphertexts are not the program's output"
        }
    }
}

impl From<CspError> for Refusal {
    fn from(error: CspError) -> Self {
        use CspError::*;
        let code = match &error {
            UnknownDataset | Destroyed | Undeclared => Code::NotFound,
            NameTaken(_) | NotCharged => Code::Conflict,
            Paillier(PaillierError::Overflow) => Code::InvalidProof,
            Paillier(_) => Code::BadRequest,
            VerifiedPaillier | NeedlessKeyBits | NotByInvitation | NoSuchStep => Code::Unsupported,
            ZeroBudget | InvitationCount(_) | NotACode | BadMerge | BadWithdrawal
            | NonceTooLong | Ledger(_) => Code::BadRequest,
            SegmentTooLarge => Code::TooLarge,
            NotIndexed => Code::NotFound,
            PaillierIndex => Code::Unsupported,
            SortTooLarge { .. } | SortTooWide { .. } => Code::BadQuery,
            UnknownSegment => Code::UnknownSegment,
            Program(_) | Circuit(_) | StreamTooLarge { .. } | TooManyPrecomputations => {
                Code::BadQuery
            }
            TooFewRows { .. } => Code::TooFewRows,
            NoBudget { .. } => Code::NoBudget,
            UnknownJob => Code::UnknownJob,
            RemovalNotAllowed => Code::Forbidden,
            JobExpired | JobOutdated => Code::JobExpired,
            JobClosed => Code::JobClosed,
            Rejected(Rejection::StatementChanged) => Code::StatementChanged,
            Rejected(Rejection::SegmentsChanged) => Code::SegmentsChanged,
            Rejected(Rejection::InvalidProof) => Code::InvalidProof,
            JobVersion(_) | OtherGarbling => Code::UnsupportedVersion,
            Busy | BrokenOff => Code::Busy,
            MutualTerms => Code::Unsupported,
            Frozen | Joint(crypte_mutual::Error::Cheat(_)) => Code::Frozen,
            ResultLost => Code::JobClosed,
            NoTable => Code::UnknownSegment,
            Joint(crypte_mutual::Error::Disagreement) => Code::StatementChanged,
            Joint(_) => Code::Unavailable,
            TooLarge(_) => Code::BadQuery,
            UnknownClaims => Code::BadRequest,
            WorkerAttestation(_) | OtherWorker(_) | StrayWorker => Code::Untrusted,
            BadGrant | Tls(_) => Code::Internal,
            Coordinator(error) => error.code().unwrap_or(Code::Unavailable),
            Journal(_) | Platform(_) => {
                tracing::error!(%error, "the CSP's storage failed");
                return Refusal::new(
                    Code::Internal,
                    "the CSP's storage failed; its operator's log says how. Running this again is safe",
                );
            }
        };
        Refusal::new(code, error)
    }
}
