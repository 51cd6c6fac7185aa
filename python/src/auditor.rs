//! An auditor's calls.

use std::path::{Path, PathBuf};

use crypte_auditor::{Audit, AuditError, Report};
use crypte_commands::Failure;
use crypte_deployment::Witness;
use crypte_transport::Config;

#[derive(Clone)]
pub(crate) struct Auditor {
    pub(crate) config: Config,
    pub(crate) witness: Option<Witness>,
}

impl Auditor {
    pub(crate) fn verify(
        &self,
        bundle: Option<PathBuf>,
        answers: Vec<PathBuf>,
        checkpoints: Vec<PathBuf>,
    ) -> Result<(String, Report), Failure> {
        let audit = self
            .audit()
            .with_answers(answers)
            .with_checkpoints(checkpoints);
        let report = bundle.map_or_else(|| audit.live(), |folder| audit.bundle(folder));
        report
            .map(|report| (report.to_string(), report))
            .map_err(failure)
    }

    /// Returns the number of entries.
    pub(crate) fn export(&self, folder: &Path) -> Result<u64, Failure> {
        Ok(self.audit().export(folder).map_err(failure)?.size)
    }

    fn audit(&self) -> Audit<'_> {
        Audit::new(&self.config).with_witness(self.witness.clone())
    }
}

fn failure(error: AuditError) -> Failure {
    Failure::new(error.status(), error)
}
