//! The report in words.

use std::fmt::{self, Display, Formatter};

use crypte_attestation::Measurement;
use crypte_commands::{counted, terminal_safe};
use crypte_ledger::Enrolment;
use crypte_programs::Mode;
use crypte_programs::Protocol;

use super::{AnswerReport, Continuity, DatasetReport, EnclaveReport, LedgerReport, Report};

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("PASSED: the ledger is the one the CSP signed, and its accounts are right.\n")?;
        enclave(f, &self.enclave)?;
        ledger(f, &self.ledger)?;
        self.datasets.iter().try_for_each(|each| dataset(f, each))?;
        self.answers.iter().try_for_each(|each| answer(f, each))?;
        f.write_str(
            "\nThe ledger cannot show that the noise was really drawn, that proofs were really \
             checked,\nor that the two servers' operators kept their secrets apart.",
        )
    }
}

/// What a platform's kind means for the reader.
pub(crate) fn platform(simulated: bool) -> &'static str {
    if simulated {
        "SIMULATED: the operator of its host can read the keys"
    } else {
        "AWS Nitro hardware"
    }
}

fn enclave(f: &mut Formatter<'_>, enclave: &EnclaveReport) -> fmt::Result {
    writeln!(f, "\nEnclave")?;
    if !enclave.attested {
        let reason = "no, and no dataset needs it: all are mutual, and both servers signed";
        return row(f, "Attested", reason);
    }
    row(f, "Platform", platform(enclave.simulated))?;
    let meaning = if enclave.fresh {
        "in answer to this audit's challenge"
    } else {
        "when the bundle was made; nothing later is covered"
    };
    let time = enclave.attested_at;
    row(f, "Attested", format!("{time:.0}, {meaning}"))?;
    for build in &enclave.builds {
        let running = build.measurement == enclave.measurement;
        let code = match build.measurement {
            Measurement::DEBUG => "DEBUG MODE, unmeasured and open to its host".to_owned(),
            measurement => format!("{measurement:.16}…, which the policy lists"),
        };
        let starts = counted(build.starts, "start");
        let label = if running {
            "Running code"
        } else {
            "Other code"
        };
        row(f, label, format!("{code} ({starts} logged)"))?;
    }
    let history = if enclave.history_attested {
        "the platform attests that no code but this has held the keys"
    } else {
        "NOT attested: this platform keeps no record of earlier code"
    };
    row(f, "History", history)
}

fn ledger(f: &mut Formatter<'_>, ledger: &LedgerReport) -> fmt::Result {
    let entries = |size| counted(size, "entry");
    writeln!(f, "\nLedger")?;
    row(f, "Entries", ledger.checkpoint.size)?;
    row(f, "Root", ledger.checkpoint.root)?;
    let continuity = match ledger.continuity {
        Continuity::FirstSight => "no earlier checkpoint of this ledger is remembered".to_owned(),
        Continuity::Extends { size } => format!("keeps the {} seen before", entries(size)),
        Continuity::Predates { size } => {
            format!("NOT compared: older than the {} seen before", entries(size))
        }
    };
    row(f, "Continuity", continuity)?;
    match ledger.checkpoints_compared as u64 {
        0 => Ok(()),
        n => row(f, "Agrees with", counted(n, "checkpoint")),
    }
}

fn dataset(f: &mut Formatter<'_>, dataset: &DatasetReport) -> fmt::Result {
    writeln!(f, "\nDataset {}", terminal_safe(&dataset.name))?;
    let assumption = match dataset.mode {
        _ if dataset.protocol == Protocol::Mutual => {
            "each server checks the other, and both signed this ledger"
        }
        Mode::Verified => "the AS must prove every job",
        Mode::SemiHonest => "both servers are assumed to follow the protocol",
    };
    let (mode, cipher) = (dataset.protocol, dataset.cipher);
    row(f, "Mode", format!("{mode}, {cipher} cipher: {assumption}"))?;
    let enrolment = match dataset.enrolment {
        Enrolment::Open => "open to anyone, so the AS could have made some up",
        Enrolment::Invitation => "by invitation only",
    };
    row(f, "Records", format!("{}, {enrolment}", dataset.rows))?;
    let (withdrawn, removed) = (dataset.rows_withdrawn, dataset.rows_removed);
    if withdrawn + removed > 0 {
        row(
            f,
            "Taken out",
            format!("{withdrawn} by their owners, {removed} by both operators"),
        )?;
    }
    if dataset.closed || dataset.destroyed {
        row(
            f,
            "State",
            if dataset.destroyed {
                "destroyed"
            } else {
                "closed to new records"
            },
        )?;
    }
    if dataset.min_rows > 0 {
        let least = counted(dataset.min_rows, "record");
        row(
            f,
            "Row minimum",
            format!("every job covered at least {least}"),
        )?;
    }
    let (spent, budget, left) = (dataset.spent, dataset.budget, dataset.budget_left);
    row(
        f,
        "Budget",
        match dataset.delta {
            None => format!("ε = {spent} spent of {budget}; {left} left"),
            Some(delta) => format!(
                "{spent} spent of ε = {budget} at δ = {delta}, in shares of its ρ; {left} left"
            ),
        },
    )?;
    let (charged, answered) = (dataset.jobs_charged, dataset.jobs_answered);
    let mut jobs = format!("{charged} charged, {answered} answered");
    if let Some(largest) = dataset.largest_epsilon {
        jobs += &format!("; the largest cost ε = {largest}");
    }
    row(f, "Jobs", jobs)?;
    if dataset.jobs_rejected > 0 {
        let jobs = counted(dataset.jobs_rejected, "job");
        row(
            f,
            "Rejected",
            format!("{jobs} failed the CSP's checks; ask the AS's operator why"),
        )?;
    }
    Ok(())
}

fn answer(f: &mut Formatter<'_>, answer: &AnswerReport) -> fmt::Result {
    let file = terminal_safe(&answer.file.to_string_lossy());
    let (index, epsilon) = (answer.ledger_index, answer.epsilon);
    let records = counted(answer.rows_covered, "record");
    let dataset = terminal_safe(&answer.dataset);
    writeln!(f, "\nAnswer {file}")?;
    row(
        f,
        "Matches",
        format!("entry {index}: ε = {epsilon} on {records} of {dataset}"),
    )
}

fn row(f: &mut Formatter<'_>, label: &str, value: impl Display) -> fmt::Result {
    writeln!(f, "  {label:<14}{value}")
}
