//! Workers: copies of this very code, which serve lanes and keep nothing. This is the CSP's side.
//!
//! A worker is trusted as the CSP is, so it must be what every client's policy already allows: the
//! CSP's own measurement, under the CSP's own root. No setting can widen that.

mod command;

use std::time::SystemTime;

pub(crate) use command::{InitWorker, Serve};
use crypte_attestation::{Document, ValidAt};
use crypte_ledger::{Hash, SignedManifest, hash_for};
use crypte_messages::lanes::LaneAccess;
use crypte_messages::{Bytes, Credential};
use crypte_programs::Purpose;
use crypte_server::ServerKey;
use serde::{Deserialize, Serialize};

use crate::cipher::garbled::{Ask, Grant, Grantor};
use crate::engine::Enclave;
use crate::error::CspError;
use crate::keys::Secret;

/// A worker's attestation, and the secret that it binds.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Join {
    document: Bytes,
    secret: Secret,
}

/// What every worker of one build shares, so that any of them can stand behind one address.
#[derive(Serialize, Deserialize)]
pub(crate) struct Joined {
    tls: Secret,
    /// What it shows the CSP.
    pub(crate) credential: Credential,
    /// The hash of what lanes show it.
    lanes: Hash,
}

impl Enclave {
    pub(crate) fn join(&self, join: Join, analytics_server: Hash) -> Result<Joined, CspError> {
        let (roots, now) = ([self.platform.root_pem()], ValidAt::Time(SystemTime::now()));
        let document = Document::verify(&join.document, &roots, now)?;
        if document.measurement() != self.platform.measurement() {
            return Err(CspError::OtherWorker(document.measurement()));
        }
        if document.user_data() != Some(&binding(self.keys.public.tls, &join.secret).0[..]) {
            return Err(CspError::StrayWorker);
        }
        Ok(self.for_workers(analytics_server))
    }

    pub(crate) fn for_workers(&self, analytics_server: Hash) -> Joined {
        Joined {
            tls: self.shared(Purpose::WorkerTlsKey, analytics_server),
            credential: self.credential(Purpose::WorkerCredential, analytics_server),
            lanes: self.lanes_credential(analytics_server).hash(),
        }
    }

    pub(crate) fn lane_access(&self, analytics_server: Hash) -> Result<LaneAccess, CspError> {
        let tls = ServerKey::from_seed(&self.for_workers(analytics_server).tls.0)?;
        Ok(LaneAccess {
            tls: tls.fingerprint(),
            credential: self.lanes_credential(analytics_server),
        })
    }

    /// What a worker shows to join. Only the CSP's operator can get it, so a copy of the platform
    /// alone gets nobody a secret.
    pub(crate) fn worker_invitation(&self, analytics_server: Hash) -> Credential {
        self.credential(Purpose::WorkerInvitation, analytics_server)
    }

    pub(crate) fn lanes_credential(&self, analytics_server: Hash) -> Credential {
        self.credential(Purpose::LaneCredential, analytics_server)
    }

    pub(crate) fn grant_to_worker(&self, ask: Ask) -> Result<(SignedManifest, Grant), CspError> {
        let (dataset, grant) = self.grant(ask)?;
        Ok((dataset.signed.clone(), grant))
    }

    fn credential(&self, purpose: Purpose, analytics_server: Hash) -> Credential {
        Credential::new(&Hash(self.shared(purpose, analytics_server).0).to_string())
    }

    /// It outlasts a restart, and ends with this build or with the AS's credential.
    fn shared(&self, purpose: Purpose, analytics_server: Hash) -> Secret {
        let context = [&self.platform.measurement().0[..], &analytics_server.0].concat();
        self.keys.secret(purpose, &context)
    }
}

/// A worker's `user_data`. It names the TLS key that the worker pinned, so a false CSP cannot pass a
/// worker's attestation on to the true one; nor can a host, which lacks the secret.
fn binding(csp: Hash, secret: &Secret) -> Hash {
    hash_for(Purpose::WorkerJoin, &[csp.0, secret.0].concat())
}
