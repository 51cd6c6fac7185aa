//! Whose word a ledger is read on: an attested CSP's or, for mutual datasets, both pinned servers'.

use crypte_attestation::{Attested, Operator, Policy};
use crypte_ledger::{AsKey, Entry, Event};
use crypte_messages::public::Attestation;
use crypte_messages::{AttestedCsp, Head, TrustError};

/// The head of a ledger, and what vouches for it.
pub(crate) struct Signer {
    pub(crate) head: Head,
    /// If the attestation failed, both servers have signed the head. That serves only mutual datasets.
    pub(crate) enclave: Result<Attested, TrustError>,
}

impl Signer {
    /// Falls back on both signatures. The keys come from the `first_line` of the ledger, which the
    /// replay later ties to the head.
    pub(crate) fn new(
        policy: &Policy,
        attestation: Attestation,
        attest: impl FnOnce(Attestation) -> Result<AttestedCsp, TrustError>,
        first_line: impl FnOnce() -> Option<String>,
    ) -> Result<Self, TrustError> {
        let failure = match attest(attestation.clone()) {
            Ok(AttestedCsp { enclave, head, .. }) => {
                let enclave = Ok(enclave);
                return Ok(Self { head, enclave });
            }
            Err(failure) => failure,
        };
        let of_both = || {
            let as_key = AsKey(policy.pinned(Operator::As)?);
            let Event::EnclaveStarted { keys, .. } = Entry::parse(&first_line()?).ok()?.event
            else {
                return None;
            };
            Head::of_both(policy, keys, as_key, attestation).ok()
        };
        match of_both() {
            Some(head) => Ok(Self {
                head,
                enclave: Err(failure),
            }),
            None => Err(failure),
        }
    }
}
