//! The AS's connection to its CSP, attested on first use.

mod client;

use std::sync::OnceLock;

use crypte_messages::AttestedCsp;
use crypte_messages::mutual::ROUTE;
use crypte_server::Duplex;
use crypte_transport::{Config, Error, Identity};

pub use client::CspClient;

pub(crate) struct Link {
    config: Config,
    attested: OnceLock<(CspClient, AttestedCsp)>,
}

impl Link {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            config,
            attested: OnceLock::new(),
        }
    }

    pub(crate) fn address(&self) -> &str {
        &self.config.address
    }

    pub(crate) fn client(&self) -> Result<&CspClient, Error> {
        Ok(&self.connect()?.0)
    }

    /// The CSP as it attested when the AS first reached it. Its keys never change.
    pub(crate) fn attested(&self) -> Result<&AttestedCsp, Error> {
        Ok(&self.connect()?.1)
    }

    /// Opens a conversation about a mutual dataset.
    pub(crate) fn converse(&self) -> Result<std::io::Result<Duplex>, Error> {
        let (identity, config) = (Identity::Key(self.attested()?.keys.tls), &self.config);
        Ok(Duplex::connect(
            &config.address,
            ROUTE,
            identity,
            config.credential.as_ref(),
        ))
    }

    /// The CSP as it attests now, which an upgrade or a new ledger entry changes.
    pub(crate) fn attest_again(&self) -> Result<AttestedCsp, Error> {
        crypte_transport::attest_csp(self.client()?.client(), &self.config.policy)
    }

    fn connect(&self) -> Result<&(CspClient, AttestedCsp), Error> {
        match self.attested.get() {
            Some(attested) => Ok(attested),
            None => CspClient::connect(&self.config)
                .map(|attested| self.attested.get_or_init(|| attested)),
        }
    }
}
