//! Entries from a running AS, a page at a time.

use std::time::SystemTime;

use crypte_attestation::Policy;
use crypte_commands::progress;
use crypte_deployment::Deployment;
use crypte_ledger::{Checkpoint, MerkleLog, verify_consistency};
use crypte_messages::AttestedCsp;
use crypte_transport::challenge;

use super::Signer;
use crate::AuditError;

/// Has the CSP attest to a fresh nonce.
pub(crate) fn attest(deployment: &Deployment, policy: &Policy) -> Result<Signer, AuditError> {
    let (attestation, nonce) = challenge(deployment.client())?;
    let attest =
        |attestation| AttestedCsp::verify(policy, attestation, Some(&nonce), SystemTime::now());
    let first_line = || deployment.entries(0, 1).ok()?.into_iter().next();
    Ok(Signer::new(policy, attestation, attest, first_line)?)
}

/// Hands each entry under `head` to `each`, in order, and returns their tree.
pub(crate) fn read(
    deployment: &Deployment,
    head: &Checkpoint,
    mut each: impl FnMut(&str) -> Result<(), AuditError>,
) -> Result<MerkleLog, AuditError> {
    let bar = progress("Reading the ledger", head.size);
    let mut log = MerkleLog::new();
    while log.len() < head.size {
        let start = log.len();
        let page = deployment.entries(start, head.size)?;
        if page.is_empty() {
            return Err(AuditError::Missing(start));
        }
        page.iter().for_each(|line| log.push(line.as_bytes()));
        let proven = proven_length(deployment, head, &log, start)?;
        for line in &page[..(proven - start) as usize] {
            each(line)?;
        }
        if proven < log.len() {
            return Err(if proven == head.size {
                AuditError::Appended(proven)
            } else {
                AuditError::Altered(proven)
            });
        }
        bar.set_position(proven);
    }
    // An empty ledger has had no page to compare with the root.
    if log.root() != head.root {
        return Err(AuditError::Altered(0));
    }
    Ok(log)
}

/// How many leaves of `log` the AS can prove to be the start of the signed tree, given that the
/// first `good` are. An honest page takes one proof; a bad one is bisected.
fn proven_length(
    deployment: &Deployment,
    head: &Checkpoint,
    log: &MerkleLog,
    mut good: u64,
) -> Result<u64, AuditError> {
    let mut length = log.len().min(head.size);
    let mut bad = length + 1;
    while length > good {
        let proof = if length < head.size {
            deployment.consistency(length, head.size)?
        } else {
            Vec::new()
        };
        let outcome = log
            .root_at(length)
            .and_then(|root| verify_consistency(length, &root, head.size, &head.root, &proof));
        match outcome {
            Ok(()) => good = length,
            Err(_) => bad = length,
        }
        length = good.midpoint(bad);
    }
    Ok(good)
}
