//! `owner-client check` and `withdraw`.

use std::path::{Path, PathBuf};

use crypte_commands::{Failure, Format, counted, progress};

use super::printable;
use crate::{Owner, Receipts};

/// Prove that each record in a receipts file is in the ledger
#[derive(clap::Args)]
#[command(after_help = "Example:\n  owner-client check --receipts my.receipts")]
pub(super) struct Check {
    /// The file that `submit` wrote
    #[arg(long, value_name = "FILE")]
    receipts: PathBuf,
}

/// Take back every record in a receipts file, and prove from the ledger that each has left
#[derive(clap::Args)]
#[command(after_help = "Example:\n  owner-client withdraw --receipts my.receipts")]
pub(super) struct Withdraw {
    /// The file that `submit` wrote, or that the form gave you
    #[arg(long, value_name = "FILE")]
    receipts: PathBuf,
}

impl Check {
    pub(super) fn run(&self, owner: &Owner, format: Format) -> Result<(), Failure> {
        let mut receipts = open(&self.receipts)?;
        let bar = progress("Checking", receipts.len() as u64);
        let check = owner.check(&mut receipts, |done| bar.inc(done as u64))?;
        drop(bar);
        report(&check, format)
    }
}

impl Withdraw {
    pub(super) fn run(&self, owner: &Owner, format: Format) -> Result<(), Failure> {
        let mut receipts = open(&self.receipts)?;
        let bar = progress("Withdrawing", receipts.len() as u64);
        let check = owner.withdraw(&mut receipts, |done| bar.inc(done as u64))?;
        drop(bar);
        report(&check, format)
    }
}

/// Opens receipts that must exist.
pub fn open(path: &Path) -> Result<Receipts, Failure> {
    path.metadata()
        .map_err(|error| Failure::unreadable(path, error))?;
    Ok(Receipts::open(path)?)
}

fn report(check: &crate::Check, format: Format) -> Result<(), Failure> {
    let printed = format.print(printable(&as_text(check)), check);
    // A closed pipe must not hide a failed check.
    check.all_proven()?;
    printed
}

/// What a check proved, in words.
pub fn as_text(check: &crate::Check) -> String {
    let (claim, count) = match check.proven {
        0 if check.withdrawn > 0 => ("withdrawn from", check.withdrawn),
        proven => ("in the ledger of", proven),
    };
    let mut text = format!(
        "Proven to be {claim} {}: {count} of {}.\nCheckpoint: {} entries, root {}{}",
        check.dataset,
        counted(check.records, "record"),
        check.ledger_size,
        check.ledger_root,
        if check.simulated {
            " (simulated enclave)"
        } else {
            ""
        },
    );
    if check.proven > 0 && check.withdrawn > 0 {
        text += &format!("\nTaken out since: {}.", counted(check.withdrawn, "record"));
    }
    if check.replaced > 0 {
        text += &format!(
            "\nRefused by the CSP and since replaced: {}.",
            counted(check.replaced, "submission")
        );
    }
    text.extend(
        check
            .unproven
            .iter()
            .map(|unproven| format!("\n{unproven}")),
    );
    text
}
