//! Ties a saved answer to its ledger entry: the signed numbers, and the table made from them.

use std::path::Path;

use crypte_ledger::{
    CspKeys, LATER_VERSION, MerkleLog, Release, ReleaseError, SignedRelease, VERSION, leaf_hash,
    version_of,
};
use crypte_queries::{Answer, DeriveError, Request, RequestError, since_last_probe};
use crypte_sql::SqlError;
use serde_json::{Value, json};

use crate::{AnswerReport, AuditError, replay::Replay, source::read_file};

const MAX_ANSWER_BYTES: usize = 64 << 20;

/// Why a saved answer is not to be believed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum AnswerFault {
    #[error("it is not the output of `as-node query --format json` ({0})")]
    NotAnAnswer(#[from] serde_json::Error),
    #[error(
        "it has format version {0}, and this release reads up to version {LATER_VERSION}; upgrade crypte"
    )]
    Version(u32),
    #[error("it has no `release`; a query of public values, like the row count, leaves no entry")]
    NothingReleased,
    #[error(transparent)]
    Release(#[from] ReleaseError),
    #[error("it is entry {index}, and this ledger is too old to hold it, with {size} entries")]
    PastTheEnd { index: u64, size: u64 },
    #[error("the CSP signed it as entry {0}, but this ledger has another there: it has forked")]
    Fork(u64),
    #[error("its table cannot be made again: {0}")]
    Query(#[from] SqlError),
    #[error("its SQL is not the program that was charged and answered")]
    OtherQuery,
    #[error("its `{0}` is not what the CSP's signed numbers give")]
    Field(&'static str),
}

pub(crate) fn check(
    path: &Path,
    keys: &CspKeys,
    log: &MerkleLog,
    replay: &Replay<'_>,
) -> Result<AnswerReport, AuditError> {
    let bytes = read_file(path, MAX_ANSWER_BYTES)?;
    let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let check = || {
        let saved: Answer = match version_of(json)? {
            VERSION | LATER_VERSION => serde_json::from_slice(json)?,
            other => return Err(AnswerFault::Version(other)),
        };
        let signed = saved.release.as_ref();
        let signed = signed.ok_or(AnswerFault::NothingReleased)?;
        let release = find(signed, keys, log)?;
        let statement = &release.charge.statement;
        signed.check_countersignature(replay.as_key(statement.dataset))?;
        let manifest = replay.manifest(statement.dataset);
        let manifest = manifest.expect("the replay accepted this entry");
        for probe in &saved.probes {
            find(probe, keys, log)?;
            probe.check_countersignature(replay.as_key(statement.dataset))?;
        }
        let between = since_last_probe(manifest, &saved.probes, signed);
        if !saved.probes_outdated && replay.shrank(statement.dataset, between) {
            return Err(AnswerFault::Field("probes_outdated"));
        }
        let request =
            saved.question(|| Request::program(manifest.schema.name(), statement.program.clone()));
        let query = request.compile_with(&manifest.schema, statement.program.is_gaussian());
        let query = query.map_err(|error| match error {
            RequestError::Sql(error) => error.into(),
            _ => AnswerFault::OtherQuery,
        })?;
        let derived = Answer::derive(
            (statement.dataset, manifest),
            &request,
            &query,
            saved.basis(),
        );
        compare(
            &serde_json::from_slice(json)?,
            &json!(derived.map_err(|error| match error {
                DeriveError::Sql(error) => error.into(),
                DeriveError::Untrusted(_) => AnswerFault::OtherQuery,
            })?),
        )?;
        Ok(AnswerReport {
            file: path.into(),
            ledger_index: release.ledger_index,
            dataset: manifest.schema.name().to_owned(),
            epsilon: statement.epsilon,
            rows_covered: statement.rows,
        })
    };
    check().map_err(|fault| AuditError::Answer {
        path: path.into(),
        fault,
    })
}

/// A signature alone would let a CSP answer off the books, so the entry must be in the ledger.
fn find(signed: &SignedRelease, keys: &CspKeys, log: &MerkleLog) -> Result<Release, AnswerFault> {
    let release = signed.open(keys)?;
    let (index, size) = (release.ledger_index, log.len());
    let logged = usize::try_from(index)
        .ok()
        .and_then(|at| log.leaves().get(at));
    match logged {
        None => Err(AnswerFault::PastTheEnd { index, size }),
        Some(leaf) if *leaf != leaf_hash(signed.entry.as_bytes()) => Err(AnswerFault::Fork(index)),
        Some(_) => Ok(release),
    }
}

/// An answer from a range tree has the balance of some later time, which nothing signed fixes.
fn compare(shown: &Value, derived: &Value) -> Result<(), AnswerFault> {
    const SIGNED: &str = "columns rows labels error95 row_error95 rank95 at_confidence warnings \
        index rows_covered ledger_index epsilon rho budget_left probes";
    let differs = |name: &&str| shown[name] != derived[name];
    SIGNED
        .split(' ')
        .find(differs)
        .map_or(Ok(()), |name| Err(AnswerFault::Field(name)))
}
