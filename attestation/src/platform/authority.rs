//! The simulated platform's certificate authority, and the documents that it signs.

use std::time::Duration;

use aws_lc_rs::{
    rand::SystemRandom,
    signature::{ECDSA_P384_SHA384_FIXED_SIGNING, EcdsaKeyPair},
};
use jiff::Timestamp;
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, PKCS_ECDSA_P384_SHA384,
};
use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

use super::PlatformError;
use crate::{
    Measurement,
    chain::parse_roots,
    cose::{Sign1, signed_bytes},
    measurement::{CODE_PCR, HISTORY_PCR, history_pcr},
    payload::Payload,
};

/// How long a simulated document stays valid: long enough for owners to go on submitting from
/// the AS's copy while the CSP is offline. Nitro's last three hours.
pub const CERTIFICATE_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// How far behind the platform's a verifier's clock may be.
const CLOCK_SKEW: Duration = Duration::from_secs(3600);
const ROOT_NAME: &str = "crypte SIMULATED platform, no hardware protection";
const MODULE_ID: &str = "crypte-simulated-enclave";

/// The root certificate and its private key, both in PEM form.
#[derive(Clone, Serialize, Deserialize, Zeroize)]
pub(super) struct Root {
    pub(super) certificate: String,
    key: String,
}

/// The root, and the key that signs this run's documents.
pub(super) struct Authority {
    root: Vec<u8>,
    issuer: Issuer<'static, KeyPair>,
    leaf: KeyPair,
    /// The leaf's key again, set up for COSE's fixed-width signatures.
    signer: EcdsaKeyPair,
}

impl Root {
    pub(super) fn generate() -> Result<Self, PlatformError> {
        let key = KeyPair::generate_for(&PKCS_ECDSA_P384_SHA384)?;
        Ok(Self {
            certificate: root_params().self_signed(&key)?.pem(),
            key: key.serialize_pem(),
        })
    }
}

impl Authority {
    pub(super) fn load(root: &Root) -> Option<Self> {
        let certificates = parse_roots(std::slice::from_ref(&root.certificate)).ok()?;
        let leaf = KeyPair::generate_for(&PKCS_ECDSA_P384_SHA384).ok()?;
        let algorithm = &ECDSA_P384_SHA384_FIXED_SIGNING;
        let signer = EcdsaKeyPair::from_pkcs8(algorithm, leaf.serialized_der());
        Some(Self {
            root: certificates.first()?.to_vec(),
            issuer: Issuer::new(root_params(), KeyPair::from_pem(&root.key).ok()?),
            signer: signer.ok()?,
            leaf,
        })
    }

    pub(super) fn issue(
        &self,
        code: Measurement,
        history: &[Measurement],
        user_data: &[u8],
        nonce: Option<&[u8]>,
    ) -> Result<Vec<u8>, PlatformError> {
        let now = Timestamp::now();
        let certificate = leaf_params(now).signed_by(&self.leaf, &self.issuer)?;
        let pcrs = [(CODE_PCR, code.0), (HISTORY_PCR, history_pcr(history))];
        let payload = Payload {
            module_id: MODULE_ID.to_owned(),
            timestamp: now,
            pcrs: pcrs.map(|(index, pcr)| (index, pcr.to_vec())).into(),
            certificate: certificate.der().to_vec(),
            cabundle: vec![self.root.clone()],
            public_key: None,
            user_data: Some(user_data.to_vec()),
            nonce: nonce.map(<[u8]>::to_vec),
        }
        .encode();
        let signature = self
            .signer
            .sign(&SystemRandom::new(), &signed_bytes(&payload))
            .map_err(|_| rcgen::Error::RingUnspecified)?;
        let signature = signature.as_ref().to_vec();
        Ok(Sign1 { payload, signature }.encode())
    }
}

/// The root keeps rcgen's default validity, which in effect never ends.
fn root_params() -> CertificateParams {
    let mut params = named(ROOT_NAME);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    params
}

fn leaf_params(now: Timestamp) -> CertificateParams {
    let now = rcgen::date_time_ymd(1970, 1, 1) + now.as_duration().unsigned_abs();
    let mut params = named(MODULE_ID);
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.serial_number = Some(rand::random::<u64>().into());
    params.not_before = now - CLOCK_SKEW;
    params.not_after = now + CERTIFICATE_LIFETIME;
    params
}

fn named(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}
