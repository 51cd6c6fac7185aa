//! The steps of an audit, in order.

use std::path::{Path, PathBuf};

use crypte_deployment::{Deployment, Witness};
use crypte_ledger::{Checkpoint, MerkleLog};
use crypte_transport::Config;

use crate::{
    AuditError, Report, answer,
    forks::{self, Memory},
    replay::Replay,
    report::{EnclaveReport, LedgerReport},
    source::{Freshness, Signer, bundle, live},
};

/// An audit of one deployment, under the trust policy in its config.
#[derive(Debug, Clone)]
pub struct Audit<'a> {
    config: &'a Config,
    witness: Option<Witness>,
    checkpoints: Vec<PathBuf>,
    answers: Vec<PathBuf>,
}

impl<'a> Audit<'a> {
    /// An audit that remembers the last checkpoint in [`Witness::of_user`].
    pub fn new(config: &'a Config) -> Self {
        Self {
            config,
            witness: Witness::of_user(),
            checkpoints: Vec::new(),
            answers: Vec::new(),
        }
    }

    /// Remembers the last checkpoint in `witness` instead, or nowhere.
    pub fn with_witness(self, witness: Option<Witness>) -> Self {
        Self { witness, ..self }
    }

    /// Also demands that the ledger extends the signed checkpoints in these files.
    pub fn with_checkpoints(self, checkpoints: Vec<PathBuf>) -> Self {
        Self {
            checkpoints,
            ..self
        }
    }

    /// Also checks the answers in these files, saved from `as-node query --format json`.
    pub fn with_answers(self, answers: Vec<PathBuf>) -> Self {
        Self { answers, ..self }
    }

    /// Audits the running deployment, whose CSP must attest to a fresh nonce. If every dataset is
    /// mutual, the signatures of both pinned servers are enough.
    pub fn live(&self) -> Result<Report, AuditError> {
        let (deployment, policy) = (self.connect()?, &self.config.policy);
        let mut csp = live::attest(&deployment, policy)?;
        let memory = Memory::recall(self.witness.as_ref(), &csp.head)?;
        // Another command may have remembered a later head since the CSP attested. A second
        // attestation comes after that for certain, so a shorter ledger then is a rollback.
        if memory.is_ahead_of(&csp.head.checkpoint) {
            csp = live::attest(&deployment, policy)?;
        }
        self.replay(csp, &memory, Freshness::Live, |head, each| {
            live::read(&deployment, head, each)
        })
    }

    /// Audits an exported bundle, without the network.
    pub fn bundle(&self, dir: impl AsRef<Path>) -> Result<Report, AuditError> {
        let csp = bundle::attest(dir.as_ref(), &self.config.policy)?;
        let memory = Memory::recall(self.witness.as_ref(), &csp.head)?;
        self.replay(csp, &memory, Freshness::Archived, |head, each| {
            bundle::read(dir.as_ref(), head, each)
        })
    }

    /// Saves the running deployment's ledger as a bundle, and returns its checkpoint. The entries
    /// are authenticated but not replayed, so that a dishonest ledger can be kept as evidence.
    pub fn export(&self, dir: impl AsRef<Path>) -> Result<Checkpoint, AuditError> {
        let deployment = self.connect()?;
        let csp = live::attest(&deployment, &self.config.policy)?.head;
        bundle::export(dir.as_ref(), &deployment, &csp)?;
        Ok(csp.checkpoint)
    }

    /// An auditor holds the whole log, so it compares checkpoints itself and needs no proof.
    fn connect(&self) -> Result<Deployment, AuditError> {
        Ok(Deployment::new(self.config)?.with_witness(None))
    }

    fn replay(
        &self,
        Signer { head, enclave }: Signer,
        memory: &Memory,
        freshness: Freshness,
        read: impl FnOnce(&Checkpoint, EachLine<'_>) -> Result<MerkleLog, AuditError>,
    ) -> Result<Report, AuditError> {
        let attested = enclave.as_ref().ok().cloned();
        let mut replay = Replay::new(&head, attested.as_ref(), &self.config.policy);
        let log = read(&head.checkpoint, &mut |line| replay.apply(line))?;
        if !replay.is_all_mutual() {
            enclave?;
        }
        replay.finish()?;
        let continuity = memory.compare(&log, freshness)?;
        for path in &self.checkpoints {
            forks::compare_file(path, &head, &log, freshness)?;
        }
        memory.advance(&head)?;
        let check = |path: &PathBuf| answer::check(path, &head.keys, &log, &replay);
        Ok(Report {
            answers: self.answers.iter().map(check).collect::<Result<_, _>>()?,
            enclave: match &attested {
                Some(enclave) => EnclaveReport::new(enclave, freshness, replay.builds()),
                None => EnclaveReport::UNATTESTED,
            },
            ledger: LedgerReport {
                checkpoint: head.checkpoint.clone(),
                continuity,
                checkpoints_compared: self.checkpoints.len(),
            },
            datasets: replay.datasets(),
        })
    }
}

type EachLine<'a> = &'a mut dyn FnMut(&str) -> Result<(), AuditError>;
