//! Reaching a CSP, which is known by its attestation and not by a certificate.

use std::time::SystemTime;

use crypte_attestation::Policy;
use crypte_messages::AttestedCsp;
use crypte_messages::public::Attestation;

use crate::{Client, Config, Error, Identity};

const PEER: &str = "cryptographic service provider (CSP)";

/// Checks the attestation of the CSP that `config` names, and pins the TLS key that it attests. The
/// credential is sent only after that.
pub fn connect_to_csp(config: &Config) -> Result<(Client, AttestedCsp), Error> {
    let client = |identity, credential| Client::new(PEER, &config.address, identity, credential);
    let csp = attest_csp(&client(Identity::Unknown, None), &config.policy)?;
    Ok((
        client(Identity::Key(csp.keys.tls), config.credential.clone()),
        csp,
    ))
}

/// Has the CSP attest to a fresh nonce. `client` may be of the CSP, or of an AS that relays it.
pub fn attest_csp(client: &Client, policy: &Policy) -> Result<AttestedCsp, Error> {
    let (attestation, nonce) = challenge(client)?;
    Ok(AttestedCsp::verify(
        policy,
        attestation,
        Some(&nonce),
        SystemTime::now(),
    )?)
}

/// An unchecked attestation, and the fresh nonce that it was asked for with.
pub fn challenge(client: &Client) -> Result<(Attestation, [u8; 32]), Error> {
    let nonce = rand::random::<[u8; 32]>();
    let route = format!("/v1/attestation?nonce={}", hex::encode(nonce));
    Ok((client.get(&route)?, nonce))
}
