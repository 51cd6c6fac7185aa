//! The bytes of an envelope: version, HPKE output, commitments A_j, and in verified mode T and the proof.

use std::fmt;

use curve25519_dalek::RistrettoPoint;
use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::traits::IsIdentity;
use rand::{CryptoRng, RngExt};
use serde::{Deserialize, Serialize};
use zeroize::Zeroize;

pub(crate) const VERSION: u8 = 1;
/// An invitation and its AEAD tag. Without one the payload is zeros, so lengths tell nothing.
const PAYLOAD_BYTES: usize = 16 + 16;

/// HPKE's encapsulated key. It is what makes a submission unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Encapsulation(pub [u8; 32]);

/// A single-use code that lets one record into an invitation-only dataset.
#[derive(Clone, PartialEq, Eq, Zeroize)]
pub struct Invitation(pub [u8; 16]);

/// What is wrong with one envelope. It is always the sender's fault, and costs no other envelope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum EnvelopeError {
    /// A format that this release does not know.
    #[error("the envelope has format version {0}, and this release reads version {VERSION}")]
    Version(u8),
    /// Too short or too long.
    #[error("the envelope's length does not fit the dataset")]
    Length,
    /// A non-canonical encoding, or the identity.
    #[error("a commitment is not the canonical encoding of a point other than the identity")]
    Point,
    /// HPKE failed.
    #[error("the envelope was altered, or was not encrypted to this CSP for this dataset")]
    Decryption,
    /// The Schnorr proof failed.
    #[error("the proof of the one-time MAC does not verify")]
    Proof,
}

/// An envelope, cut into its fields.
pub(crate) struct Envelope<'a> {
    pub(crate) encapsulation: Encapsulation,
    pub(crate) payload: &'a [u8; PAYLOAD_BYTES],
    /// What the record is bound by, and HPKE's associated data.
    pub(crate) body: &'a [u8],
    /// T and the proof, or nothing in semi-honest mode.
    pub(crate) trailer: &'a [u8],
    /// Everything before the trailer.
    pub(crate) head: &'a [u8],
}

impl<'a> Envelope<'a> {
    pub(crate) fn parse(
        bytes: &'a [u8],
        body_bytes: usize,
        trailer_bytes: usize,
    ) -> Result<Self, EnvelopeError> {
        let (&version, rest) = bytes.split_first().ok_or(EnvelopeError::Length)?;
        if version != VERSION {
            return Err(EnvelopeError::Version(version));
        }
        let (encapsulation, rest) = rest.split_first_chunk().ok_or(EnvelopeError::Length)?;
        let (payload, rest) = rest.split_first_chunk().ok_or(EnvelopeError::Length)?;
        if rest.len() != body_bytes + trailer_bytes {
            return Err(EnvelopeError::Length);
        }
        let (body, trailer) = rest.split_at(body_bytes);
        let head = &bytes[..bytes.len() - trailer_bytes];
        Ok(Self {
            encapsulation: Encapsulation(*encapsulation),
            payload,
            body,
            trailer,
            head,
        })
    }
}

impl Invitation {
    /// A fresh code.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self(rng.random())
    }

    /// Reads 32 hexadecimal digits.
    pub fn from_hex(text: &str) -> Option<Self> {
        hex::FromHex::from_hex(text.trim()).ok().map(Self)
    }

    /// The code as its holder gets it.
    pub fn to_hex(&self) -> String {
        hex::encode(self.0)
    }
}

impl fmt::Debug for Invitation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Invitation(..)")
    }
}

/// Decodes a run of commitments.
pub(crate) fn points(bytes: &[u8]) -> Result<Vec<RistrettoPoint>, EnvelopeError> {
    let (encodings, []) = bytes.as_chunks() else {
        return Err(EnvelopeError::Length);
    };
    let point = |bytes: &[u8; 32]| {
        CompressedRistretto(*bytes)
            .decompress()
            .filter(|point| !point.is_identity())
    };
    encodings
        .iter()
        .map(|bytes| point(bytes).ok_or(EnvelopeError::Point))
        .collect()
}
