//! Compares the ledger with other checkpoints that the same CSP has signed.

use std::{
    io,
    path::{Path, PathBuf},
};

use crypte_deployment::Witness;
use crypte_disk::Readers;
use crypte_ledger::{Checkpoint, MAX_NOTE_BYTES, MerkleLog};
use crypte_messages::Head;

use crate::{
    AuditError, Continuity,
    source::{Freshness, read_file},
};

/// The checkpoint that this user's commands saw last, and the file that keeps it.
pub(crate) struct Memory {
    path: Option<PathBuf>,
    seen: Option<Checkpoint>,
}

impl Memory {
    pub(crate) fn recall(witness: Option<&Witness>, csp: &Head) -> Result<Self, AuditError> {
        let path = witness.map(|witness| witness.path(csp));
        let seen = match &path {
            Some(path) => remembered(path, csp).map_err(unusable(path))?,
            None => None,
        };
        Ok(Self { path, seen })
    }

    pub(crate) fn is_ahead_of(&self, head: &Checkpoint) -> bool {
        self.seen.as_ref().is_some_and(|seen| seen.size > head.size)
    }

    pub(crate) fn compare(
        &self,
        log: &MerkleLog,
        freshness: Freshness,
    ) -> Result<Continuity, AuditError> {
        let (Some(path), Some(seen)) = (&self.path, &self.seen) else {
            return Ok(Continuity::FirstSight);
        };
        match compare(path, seen, log, freshness) {
            Ok(()) => Ok(Continuity::Extends { size: seen.size }),
            // Auditing an old bundle is fair, as long as the report says that it is old.
            Err(AuditError::BundleTooOld { .. }) => Ok(Continuity::Predates { size: seen.size }),
            Err(error) => Err(error),
        }
    }

    /// Remembers the checkpoint of `csp`, unless a later one has been remembered meanwhile.
    pub(crate) fn advance(&self, csp: &Head) -> Result<(), AuditError> {
        let Some(path) = &self.path else {
            return Ok(());
        };
        let write = || {
            if remembered(path, csp)?.is_some_and(|seen| seen.size >= csp.checkpoint.size) {
                return Ok(());
            }
            path.parent()
                .map_or(Ok(()), crypte_disk::create_private_folder)?;
            crypte_disk::write(path, csp.attestation.checkpoint.as_bytes(), Readers::Owner)
        };
        write().map_err(unusable(path))
    }
}

/// Demands that `log` extends the signed checkpoint in `path`.
pub(crate) fn compare_file(
    path: &Path,
    csp: &Head,
    log: &MerkleLog,
    freshness: Freshness,
) -> Result<(), AuditError> {
    let note = read_file(path, MAX_NOTE_BYTES)?;
    let other = csp
        .open_remembered(&String::from_utf8_lossy(&note))
        .map_err(|cause| AuditError::ForeignCheckpoint {
            path: path.into(),
            cause,
        })?;
    compare(path, &other, log, freshness)
}

fn compare(
    path: &Path,
    other: &Checkpoint,
    log: &MerkleLog,
    freshness: Freshness,
) -> Result<(), AuditError> {
    let agrees = log.root_at(other.size).map(|root| root == other.root);
    let (size, other, path) = (log.len(), other.size, path.into());
    match (agrees, freshness) {
        (Ok(true), _) => Ok(()),
        (Err(_), Freshness::Archived) => Err(AuditError::BundleTooOld { size, other, path }),
        (Ok(false), _) | (Err(_), Freshness::Live) => Err(AuditError::Fork { size, other, path }),
    }
}

fn remembered(path: &Path, csp: &Head) -> io::Result<Option<Checkpoint>> {
    match std::fs::read_to_string(path) {
        Ok(note) => Ok(Some(csp.open_remembered(&note).map_err(io::Error::other)?)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> AuditError {
    move |cause| AuditError::Memory {
        path: path.into(),
        cause,
    }
}
