//! What the test's own CSP knows. A simulated enclave keeps nothing from its host, so the test
//! reads the keys from the journal, and can work out all that the CSP could from a transcript.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use crypte::Config;
use crypte_attestation::Platform;
use crypte_ciphers::garbled::MasterKey;
use crypte_ciphers::paillier::SecretKey;
use crypte_ciphers::{Fp, Tagged};
use crypte_ledger::{Hash, hash_for};
use crypte_messages::csp::ProvenJob;
use crypte_programs::Purpose;
use crypte_server::ServerKey;
use serde::de::DeserializeOwned;

use crate::harness::Site;

/// The numbers of the variants that the journal and sealed parts store.
const GENESIS: u32 = 1;
const PAILLIER_KEY: u32 = 5;
const CELLS: u32 = 0;

pub(crate) struct CspView {
    master: MasterKey,
    pub(crate) paillier: Option<SecretKey>,
}

impl CspView {
    pub(crate) fn of(site: &Site) -> Self {
        let code = Config::load(site.path("as/link.toml"))
            .unwrap()
            .policy
            .measurements[0];
        let key = Platform::open_as(site.path("platform"), code)
            .unwrap()
            .sealing_key("journal");
        let journal = std::fs::read(site.path("csp/journal")).unwrap();
        let (mut rest, mut head) = (&journal[16..], Hash([0; 32]));
        let (mut master, mut paillier) = (None, None);
        while let Some((length, after)) = rest.split_first_chunk()
            && let Some((sealed, after)) =
                after.split_at_checked(u32::from_le_bytes(*length) as usize)
        {
            let record = unseal(&key, sealed, &head.0);
            match postcard::take_from_bytes::<(Option<&str>, u32)>(&record).unwrap() {
                ((_, GENESIS), key) => master = Some(decode(key)),
                ((_, PAILLIER_KEY), key) => paillier = Some(decode(key)),
                _ => {}
            }
            (rest, head) = (
                after,
                hash_for(Purpose::Journal, &[&head.0, sealed].concat()),
            );
        }
        Self {
            master: master.unwrap(),
            paillier,
        }
    }

    pub(crate) fn signing_key(&self) -> ed25519_dalek::SigningKey {
        ed25519_dalek::SigningKey::from_bytes(&self.master.derive(Purpose::SigningKey, &[]))
    }

    pub(crate) fn tls_key(&self) -> ServerKey {
        ServerKey::from_seed(&self.master.derive(Purpose::TlsKey, &[])).unwrap()
    }

    /// The AS's share less the CSP's: what the CSP learns from a job, before it adds its own noise.
    pub(crate) fn opened(&self, job: &ProvenJob) -> Vec<i128> {
        let mut values = Vec::from_iter(
            job.ciphertexts
                .iter()
                .map(|c| Fp::reduce(c.parse().unwrap())),
        );
        let key = self
            .master
            .derive(Purpose::JobPart, job.statement.job.bytes());
        for part in &job.parts {
            let part = unseal(&key, part, &[b"1", &job.statement.job.bytes()[..]].concat());
            let shares = match postcard::take_from_bytes(&part).unwrap() {
                (CELLS, part) => {
                    let (_, masks): (Vec<u64>, Vec<Tagged>) = decode(part);
                    masks.iter().map(|mask| mask.value).collect()
                }
                (_, part) => decode::<(Hash, usize, Vec<Vec<Fp>>)>(part).2.concat(),
            };
            assert_eq!(shares.len(), values.len());
            values.iter_mut().zip(shares).for_each(|(c, r)| *c = *c - r);
        }
        values.into_iter().map(Fp::signed).collect()
    }
}

fn unseal(key: &[u8; 32], sealed: &[u8], aad: &[u8]) -> Vec<u8> {
    let (nonce, msg) = sealed.split_first_chunk::<24>().unwrap();
    XChaCha20Poly1305::new(key.into())
        .decrypt(nonce.into(), Payload { msg, aad })
        .unwrap()
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    postcard::from_bytes(bytes).unwrap()
}
