//! The enclave's logged starts, against what its platform attests.

use crypte_attestation::{Attested, Measurement, Policy};

use super::Fault;
use crate::{AuditError, Build};

pub(super) struct Starts<'a> {
    enclave: &'a Attested,
    /// The code that a start may name.
    allowed: &'a [Measurement],
    builds: Vec<Build>,
    last: Option<(u64, Measurement)>,
}

impl<'a> Starts<'a> {
    pub(super) fn new(enclave: &'a Attested, policy: &'a Policy) -> Self {
        let history = enclave.history();
        Self {
            enclave,
            // Hardware attests no history, so there the policy is all that a start can be held to.
            allowed: match history {
                [] => &policy.measurements,
                history => history,
            },
            builds: history.iter().copied().map(Build::new).collect(),
            last: None,
        }
    }

    pub(super) fn record(&mut self, index: u64, code: &str) -> Result<(), Fault> {
        let code: Measurement = code.parse().map_err(|_| Fault::UnattestedCode)?;
        if code != self.enclave.measurement() && !self.allowed.contains(&code) {
            return Err(Fault::UnattestedCode);
        }
        let known = self.builds.iter().position(|b| b.measurement == code);
        let at = known.unwrap_or_else(|| {
            self.builds.push(Build::new(code));
            self.builds.len() - 1
        });
        self.builds[at].starts += 1;
        self.last = Some((index, code));
        Ok(())
    }

    /// An enclave logs its start before it serves, so the last start is that of the running code.
    pub(super) fn check_last(&self) -> Result<(), AuditError> {
        let running = self.enclave.measurement();
        let (index, fault) = match self.last {
            Some((_, code)) if code == running => return Ok(()),
            Some((index, _)) => (index, Fault::NotTheRunningCode(running)),
            None => (0, Fault::NotStarted),
        };
        Err(AuditError::Dishonest { index, fault })
    }

    pub(super) fn builds(&self) -> &[Build] {
        &self.builds
    }
}
