//! The CSP's keys, and what it seals to itself.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use crypte_ciphers::garbled::MasterKey;
use crypte_ledger::CspKeys;
use crypte_programs::Purpose;
use crypte_proofs::HpkeKey;
use crypte_server::{ServerKey, TlsError};
use ed25519_dalek::SigningKey;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

/// Every key, derived from the master key in the journal's first record.
pub(crate) struct Keys {
    pub(crate) master: MasterKey,
    pub(crate) hpke: HpkeKey,
    pub(crate) signing: SigningKey,
    pub(crate) tls: ServerKey,
    pub(crate) tickets: Seal,
    /// Opens the parts of earlier releases. Each job now has a key of its own.
    pub(crate) old_parts: Seal,
    pub(crate) public: CspKeys,
}

/// A derived key that a worker may be given.
#[derive(Serialize, Deserialize, Zeroize, ZeroizeOnDrop)]
pub(crate) struct Secret(pub(crate) [u8; 32]);

/// XChaCha20-Poly1305 with random nonces, since a rolled-back counter would repeat one.
pub(crate) struct Seal(XChaCha20Poly1305);

impl Keys {
    pub(crate) fn derive(master: MasterKey) -> Result<Self, TlsError> {
        let hpke = HpkeKey::derive(&master.derive(Purpose::HpkeKey, &[]));
        let signing = SigningKey::from_bytes(&master.derive(Purpose::SigningKey, &[]));
        let tls = ServerKey::from_seed(&master.derive(Purpose::TlsKey, &[]))?;
        Ok(Self {
            public: CspKeys {
                tls: tls.fingerprint(),
                hpke: hpke.public(),
                signing: signing.verifying_key().to_bytes(),
            },
            tickets: Seal::new(&master.derive(Purpose::Ticket, &[])),
            old_parts: Seal::new(&master.derive(Purpose::Part, &[])),
            master,
            hpke,
            signing,
            tls,
        })
    }

    pub(crate) fn secret(&self, purpose: Purpose, context: &[u8]) -> Secret {
        Secret(*self.master.derive(purpose, context))
    }
}

impl Seal {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(key.into()))
    }

    /// The length shows, so every secret in `value` must have a fixed width.
    pub(crate) fn seal(&self, value: &impl Serialize, context: &[u8]) -> Vec<u8> {
        self.seal_like(value, &(), context)
    }

    /// Takes as long, and gives as many bytes, as if `value` and `decoy` changed places. Zeros follow
    /// the shorter, and the decoder never reads them.
    pub(crate) fn seal_like(
        &self,
        value: &impl Serialize,
        decoy: &impl Serialize,
        context: &[u8],
    ) -> Vec<u8> {
        let nonce = rand::random::<[u8; 24]>();
        let [value, decoy] = [postcard::to_stdvec(value), postcard::to_stdvec(decoy)]
            .map(|bytes| Zeroizing::new(bytes.expect("plain data")));
        let mut plain = Zeroizing::new(vec![0; value.len().max(decoy.len())]);
        plain[..value.len()].copy_from_slice(&value);
        let sealed = self
            .0
            .encrypt(
                &nonce.into(),
                Payload {
                    msg: &plain,
                    aad: context,
                },
            )
            .expect("far below the cipher's limit");
        [&nonce[..], &sealed].concat()
    }

    /// `None` unless this key sealed exactly these bytes in this context.
    pub(crate) fn open<T: DeserializeOwned>(&self, sealed: &[u8], context: &[u8]) -> Option<T> {
        let (nonce, sealed) = sealed.split_first_chunk::<24>()?;
        let plain = Zeroizing::new(
            self.0
                .decrypt(
                    nonce.into(),
                    Payload {
                        msg: sealed,
                        aad: context,
                    },
                )
                .ok()?,
        );
        postcard::from_bytes(&plain).ok()
    }
}
