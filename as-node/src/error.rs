//! Why the AS fails a request. No message depends on a record's values.

use std::io;

use crypte_ciphers::circuits::CircuitTooLarge;
use crypte_ciphers::paillier::PaillierError;
use crypte_ledger::SegmentId;
use crypte_messages::public::MAX_BATCH;
use crypte_messages::{Code, Refusal};
use crypte_programs::ProgramError;
use crypte_queries::RequestError;
use crypte_sql::SqlError;

use crate::cluster::ClusterError;
use crate::mode::mutual::MutualError;
use crate::store::{Denial, ShelfError, StoreError, TableError};

#[derive(Debug, thiserror::Error)]
pub(crate) enum NodeError {
    #[error("there is no dataset named {name:?}{}", .nearest.as_ref().map_or("; `as-node dataset list` shows them".into(), |name| format!("; did you mean {name}?")))]
    UnknownDataset {
        name: String,
        nearest: Option<String>,
    },
    #[error("these submissions were sealed for another dataset of the same name")]
    OtherDataset,
    #[error("a request takes at most {MAX_BATCH} submissions or receipts")]
    BatchTooLarge,
    #[error(transparent)]
    Request(#[from] RequestError),
    #[error(transparent)]
    Sql(#[from] SqlError),
    #[error(transparent)]
    Program(#[from] ProgramError),
    #[error(transparent)]
    Circuit(#[from] CircuitTooLarge),
    #[error(
        "the job would stream {bytes} bytes, and the AS's limit is {limit}; ask for fewer groups, or have its operator raise --max-stream-bytes"
    )]
    StreamTooLarge { bytes: u64, limit: u64 },
    #[error(
        "that request id was used for a different query; choose another, or repeat that query exactly"
    )]
    RequestIdTaken,
    #[error(transparent)]
    Denied(#[from] Denial),
    #[error(
        "no stored release covers this query; make one with `as-node range-tree`, or pass --epsilon in place of --from-releases"
    )]
    NoRelease,
    #[error("everything that this asks for is public, so it needs no job; use `as-node query`")]
    NothingToProve,
    #[error(
        "the AS has no such prepared job: it expired, or a query used its key, or a record in it was withdrawn, or another analyst prepared it; prepare it again"
    )]
    UnknownJob,
    #[error(
        "this job is not open: it was rejected, or it expired, or it was not prepared here with your credential; prepare a new one"
    )]
    JobEnded,
    #[error(
        "this is not the job that was prepared here: its file was altered; nothing was charged"
    )]
    JobAltered,
    #[error("the job has already ended, and a job gets one attempt; prepare a new one")]
    JobAnswered,
    #[error("the AS keeps at most {0} prepared jobs a dataset; submit some, or let them expire")]
    TooManyJobs(usize),
    #[error(
        "there is nothing to index: a segment's counts are a release of their own, and no segment has {0} or more rows; wait for a larger batch of submissions"
    )]
    NothingToIndex(u64),
    #[error("no admitted record has the envelope {0}; if the AS has lost it, pass --lost")]
    UnknownRecord(crypte_ledger::Hash),
    #[error("the stored evaluation key is damaged; prepare the job again")]
    DamagedKey,
    #[error("{}", crypte_queries::CANCELLED)]
    Cancelled,
    #[error(
        "no such request is running: it may have finished; `as-node job list` shows those that are"
    )]
    NotRunning,
    #[error("that request is past cancelling; `as-node history` will show its answer")]
    TooLateToCancel,
    #[error(
        "precomputation needs the garbled cipher: under paillier the CSP multiplies only inside a job, so no products are kept between jobs. Queries on one attribute already read stored totals"
    )]
    PaillierPrecomputation,
    #[error(transparent)]
    Paillier(#[from] PaillierError),
    #[error("an analyst's name is 1 to 64 letters, digits, or any of . _ - @")]
    AnalystName,
    #[error(
        "an analyst named {0} exists or did once; `as-node analyst rotate` gives it a new credential"
    )]
    AnalystExists(String),
    #[error("there is no analyst named {0:?}; `as-node analyst list` shows them")]
    UnknownAnalyst(String),
    #[error(
        "the ledger lists segment {0}, but this AS lacks some of its submissions, as after damage or a restore from an older backup; start it with its --mirror, or have the owners run `owner-client submit --receipts FILE`"
    )]
    SubmissionsLost(SegmentId),
    #[error("{}", crypte_queries::blocked(dataset, *rows))]
    Blocked { dataset: String, rows: u64 },
    #[error("a stored table of segment {0} is damaged: {1}")]
    Damaged(SegmentId, TableError),
    #[error(transparent)]
    Shelf(#[from] ShelfError),
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    #[error(transparent)]
    Mutual(#[from] MutualError),
    #[error(transparent)]
    Csp(#[from] crypte_transport::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<rusqlite::Error> for NodeError {
    fn from(error: rusqlite::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<NodeError> for Refusal {
    fn from(error: NodeError) -> Self {
        use NodeError::*;
        let code = match &error {
            UnknownDataset { .. }
            | NoRelease
            | UnknownJob
            | UnknownAnalyst(_)
            | UnknownRecord(_) => Code::NotFound,
            OtherDataset | RequestIdTaken | AnalystExists(_) | TooManyJobs(_) => Code::Conflict,
            JobEnded | JobAnswered => Code::JobClosed,
            NothingToIndex(_) => Code::TooFewRows,
            Cancelled => Code::Cancelled,
            NotRunning => Code::NotFound,
            TooLateToCancel => Code::Conflict,
            PaillierPrecomputation => Code::Unsupported,
            Paillier(PaillierError::TooManyProducts(_)) => Code::BadQuery,
            Paillier(_) => Code::Internal,
            BatchTooLarge => Code::TooLarge,
            Cluster(ClusterError::Lane(refusal)) => refusal.code,
            Cluster(_) | Shelf(_) => Code::Unavailable,
            Mutual(error) => error.code(),
            Sql(sql) | Request(RequestError::Sql(sql)) => {
                let mut refusal = Refusal::new(Code::BadQuery, sql);
                refusal.position = sql.position();
                return refusal;
            }
            Request(_) | AnalystName => Code::BadRequest,
            Program(_) | Circuit(_) | StreamTooLarge { .. } | NothingToProve => Code::BadQuery,
            Denied(Denial::ShareSpent { .. }) => Code::NoBudget,
            Denied(Denial::Revoked) => Code::Unauthenticated,
            Denied(_) => Code::Forbidden,
            JobAltered => Code::StatementChanged,
            // The caller's credential was good; it is the AS's own that the CSP refuses.
            Csp(crypte_transport::Error::Refused(refusal))
                if refusal.code == Code::Unauthenticated =>
            {
                return Refusal::new(
                    Code::Unavailable,
                    "the CSP refuses this AS's credential; the AS's operator needs a current link file",
                );
            }
            Csp(crypte_transport::Error::Refused(refusal)) => refusal.code,
            Csp(crypte_transport::Error::Untrusted(_)) => Code::Untrusted,
            Csp(_) | Blocked { .. } => Code::Unavailable,
            Io(error) if error.kind() == io::ErrorKind::ConnectionAborted => Code::Unavailable,
            SubmissionsLost(_) | Damaged(..) | DamagedKey => Code::Internal,
            Store(_) | Io(_) => {
                tracing::error!(%error, "the AS's storage failed");
                return Refusal::new(
                    Code::Internal,
                    "the AS's storage failed; its operator's log says how. Running this again is safe",
                );
            }
        };
        Refusal::new(code, error)
    }
}
