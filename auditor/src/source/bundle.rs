//! A ledger as a folder of files, to be audited offline.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, BufWriter, Read, Write},
    path::{Path, PathBuf},
};

use crypte_attestation::{Evidence, MAX_DOCUMENT_BYTES, Measurement, Policy};
use crypte_commands::progress;
use crypte_deployment::Deployment;
use crypte_disk::{Draft, Readers};
use crypte_ledger::{Checkpoint, MAX_NOTE_BYTES, MerkleLog, leaf_hash, version_of};
use crypte_messages::public::Attestation;
use crypte_messages::{AttestedCsp, Head};
use serde::{Deserialize, Serialize};

use super::{Freshness, Signer, live, read_file, unreadable};
use crate::{AuditError, forks};

pub(crate) const VERSION: u32 = 1;

const HEADER: &str = "bundle.json";
const DOCUMENT: &str = "attestation.cbor";
const CHECKPOINT: &str = "checkpoint";
const ENTRIES: &str = "entries.jsonl";
/// The root alone would show that some entry was changed. The leaf hashes show which.
const LEAVES: &str = "leaves";

const MAX_HEADER_BYTES: usize = 1 << 20;
/// As much as the AS's client accepts in a whole page.
const MAX_LINE_BYTES: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    version: u32,
    history: Vec<Measurement>,
}

/// Checks the bundle's attestation, as of the time it was issued, and its checkpoint.
pub(crate) fn attest(dir: &Path, policy: &Policy) -> Result<Signer, AuditError> {
    let json = read_file(&dir.join(HEADER), MAX_HEADER_BYTES)?;
    let damaged = |_| AuditError::DamagedBundle(dir.join(HEADER));
    let header: Header = match version_of(&json).map_err(damaged)? {
        VERSION => serde_json::from_slice(&json).map_err(damaged)?,
        other => return Err(AuditError::BundleVersion(other)),
    };
    let evidence = Evidence {
        document: read_file(&dir.join(DOCUMENT), MAX_DOCUMENT_BYTES)?,
        history: header.history,
    };
    let note = read_file(&dir.join(CHECKPOINT), MAX_NOTE_BYTES)?;
    let attestation = Attestation {
        evidence,
        checkpoint: String::from_utf8_lossy(&note).into(),
    };
    let attest = |attestation: Attestation| {
        AttestedCsp::from_enclave(policy.verify_archived(&attestation.evidence)?, attestation)
    };
    let first_line = || {
        let mut lines = Lines::open(dir.join(ENTRIES)).ok()?;
        String::from_utf8(lines.next().ok()??.to_vec()).ok()
    };
    Ok(Signer::new(policy, attestation, attest, first_line)?)
}

/// Hands each entry under `head` to `each`, in order, and returns their tree.
pub(crate) fn read(
    dir: &Path,
    head: &Checkpoint,
    mut each: impl FnMut(&str) -> Result<(), AuditError>,
) -> Result<MerkleLog, AuditError> {
    let log = read_leaves(&dir.join(LEAVES), head)?;
    let bar = progress("Reading the ledger", head.size);
    let mut lines = Lines::open(dir.join(ENTRIES))?;
    for (index, leaf) in (0..).zip(log.leaves()) {
        let line = lines.next()?.ok_or(AuditError::Missing(index))?;
        match str::from_utf8(line) {
            Ok(text) if leaf_hash(line) == *leaf => each(text)?,
            _ => return Err(AuditError::Altered(index)),
        }
        bar.inc(1);
    }
    match lines.next()? {
        Some(_) => Err(AuditError::Appended(head.size)),
        None => Ok(log),
    }
}

/// Writes the bundle of `csp`. An earlier bundle in `dir` is replaced only if this extends it.
pub(crate) fn export(dir: &Path, deployment: &Deployment, csp: &Head) -> Result<(), AuditError> {
    let unwritable = |cause| AuditError::Unwritable {
        path: dir.into(),
        cause,
    };
    let exists = |name| dir.join(name).exists();
    if !exists(CHECKPOINT) && [HEADER, DOCUMENT, ENTRIES, LEAVES].into_iter().any(exists) {
        return Err(AuditError::Occupied(dir.into()));
    }
    fs::create_dir_all(dir).map_err(unwritable)?;

    let path = dir.join(ENTRIES);
    let entries = Draft::new(&path, Readers::Everyone).map_err(unwritable)?;
    let mut writer = BufWriter::new(entries.file());
    let write_line = |line: &str| writeln!(writer, "{line}").map_err(unwritable);
    let log = live::read(deployment, &csp.checkpoint, write_line)?;
    writer.flush().map_err(unwritable)?;
    drop(writer);

    if exists(CHECKPOINT) {
        match forks::compare_file(&dir.join(CHECKPOINT), csp, &log, Freshness::Live) {
            Err(AuditError::ForeignCheckpoint { .. }) => Err(AuditError::Occupied(dir.into())),
            outcome => outcome,
        }?;
    }
    write_beside_entries(dir, &csp.attestation, &log)
        .and_then(|()| entries.commit())
        .map_err(unwritable)
}

/// The checkpoint goes first: it marks the folder as ours, should the export have to be run again.
fn write_beside_entries(dir: &Path, attestation: &Attestation, log: &MerkleLog) -> io::Result<()> {
    let write = |name, bytes: &[u8]| crypte_disk::write(&dir.join(name), bytes, Readers::Everyone);
    let header = Header {
        version: VERSION,
        history: attestation.evidence.history.clone(),
    };
    let leaves: String = log
        .leaves()
        .iter()
        .map(|leaf| format!("{leaf}\n"))
        .collect();
    write(CHECKPOINT, attestation.checkpoint.as_bytes())?;
    write(DOCUMENT, &attestation.evidence.document)?;
    write(HEADER, &serde_json::to_vec_pretty(&header)?)?;
    write(LEAVES, leaves.as_bytes())
}

fn read_leaves(path: &Path, head: &Checkpoint) -> Result<MerkleLog, AuditError> {
    let damaged = || AuditError::DamagedBundle(path.into());
    let (mut lines, mut log) = (Lines::open(path.into())?, MerkleLog::new());
    while let Some(line) = lines.next()? {
        match str::from_utf8(line).map(str::parse) {
            Ok(Ok(leaf)) if log.len() < head.size => log.push_hash(leaf),
            _ => return Err(damaged()),
        }
    }
    if (log.len(), log.root()) != (head.size, head.root) {
        return Err(damaged());
    }
    Ok(log)
}

/// A file's lines, in bounded memory. One that is too long is cut, and so matches no hash.
struct Lines {
    path: PathBuf,
    reader: BufReader<File>,
    line: Vec<u8>,
}

impl Lines {
    fn open(path: PathBuf) -> Result<Self, AuditError> {
        let file = File::open(&path).map_err(unreadable(&path))?;
        Ok(Self {
            path,
            reader: BufReader::new(file),
            line: Vec::new(),
        })
    }

    fn next(&mut self) -> Result<Option<&[u8]>, AuditError> {
        self.line.clear();
        let mut bounded = self.reader.by_ref().take(MAX_LINE_BYTES);
        let length = bounded.read_until(b'\n', &mut self.line);
        let line = self.line.strip_suffix(b"\n").unwrap_or(&self.line);
        Ok((length.map_err(unreadable(&self.path))? > 0).then_some(line))
    }
}
