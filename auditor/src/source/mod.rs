//! Where entries come from. A source hands on a line only once it is tied to the signed
//! checkpoint, so whatever the replay then finds wrong is the CSP's own doing.

pub(crate) mod bundle;
pub(crate) mod live;
mod signer;

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

pub(crate) use self::signer::Signer;
use crate::AuditError;

/// Whether the attested head is known to be the ledger's current one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Freshness {
    Live,
    Archived,
}

/// Reads a whole file of at most `limit` bytes.
pub(crate) fn read_file(path: &Path, limit: usize) -> Result<Vec<u8>, AuditError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(unreadable(path))?;
    if bytes.len() > limit {
        let cause = io::Error::other(format!("it is longer than the limit of {limit} bytes"));
        return Err(unreadable(path)(cause));
    }
    Ok(bytes)
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> AuditError {
    move |cause| AuditError::Unreadable {
        path: path.into(),
        cause,
    }
}
