//! A blocking JSON client for one server.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use crypte_messages::{Credential, Refusal, TrustError, VERSION};
use rustls::ClientConfig;
use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{Method, Request, Response};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{ConnectProxyConnector, Connector};
use ureq::{Agent, Body, BodyReader, Proxy};

use super::connector::TlsConnector;
use super::proxy::proxy_for;
use super::socket::{Pulse, QUIET, Sockets};
use super::tls::fault;
use super::{Identity, VERSION_HEADER};
use crate::Error;

const MAX_REPLY_BYTES: u64 = 64 << 20;
/// A longer body waits for the server to ask for it.
const UNANNOUNCED_BYTES: usize = 32 << 10;
/// How long a server may stay silent, unless the caller expects long work.
const SILENCE: Duration = Duration::from_secs(600);

/// Calls one server. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    /// Or why the environment allows none.
    agent: Result<Agent, &'static str>,
    peer: &'static str,
    address: String,
    credential: Option<Credential>,
    silence: Option<Duration>,
}

/// A binary reply, read as it arrives. Its errors name the server.
pub struct Stream {
    body: BodyReader<'static>,
    peer: &'static str,
}

impl Client {
    /// A client of the server at `address`. Errors call it `peer`.
    pub fn new(
        peer: &'static str,
        address: &str,
        identity: Identity,
        credential: Option<Credential>,
    ) -> Self {
        let (tls, address) = (identity.client_config(), address.trim_end_matches('/'));
        let agent = proxy_for(address).map(|proxy| {
            let probe = agent(tls.clone(), proxy.clone(), None);
            let health = format!("{address}/healthz");
            // Any reply shows that the server lives. It gets two chances, as it may be very busy.
            let answers = move || {
                let ask = || {
                    probe
                        .get(&health)
                        .config()
                        .timeout_global(Some(QUIET))
                        .build()
                        .call()
                };
                ask().or_else(|_| ask()).is_ok()
            };
            agent(tls, proxy, Some(Arc::new(answers)))
        });
        Self {
            agent,
            peer,
            address: address.into(),
            credential,
            silence: Some(SILENCE),
        }
    }

    /// The same client, waiting for as long as the server still answers other calls.
    pub fn patient(&self) -> Self {
        Self {
            silence: None,
            ..self.clone()
        }
    }

    /// The same client, with this credential.
    pub fn showing(self, credential: Credential) -> Self {
        Self {
            credential: Some(credential),
            ..self
        }
    }

    /// Fetches JSON.
    pub fn get<T: DeserializeOwned>(&self, route: &str) -> Result<T, Error> {
        self.json(self.call(Method::GET, route, None)?)
    }

    /// Deletes, and reads JSON.
    pub fn delete<T: DeserializeOwned>(&self, route: &str) -> Result<T, Error> {
        self.json(self.call(Method::DELETE, route, None)?)
    }

    /// Sends JSON and reads JSON.
    pub fn post<T: DeserializeOwned>(
        &self,
        route: &str,
        message: &impl Serialize,
    ) -> Result<T, Error> {
        self.json(self.call(Method::POST, route, Some(encode(message)))?)
    }

    /// Sends JSON and reads a stream.
    pub fn post_for_stream(&self, route: &str, message: &impl Serialize) -> Result<Stream, Error> {
        let reply = self.call(Method::POST, route, Some(encode(message)))?;
        Ok(Stream {
            body: reply.into_body().into_reader(),
            peer: self.peer,
        })
    }

    /// Demands one reply for each item sent.
    pub fn expect_count(&self, replies: usize, sent: usize) -> Result<(), Error> {
        (replies == sent)
            .then_some(())
            .ok_or_else(|| self.bad_reply(format!("{replies} replies to {sent} items")))
    }

    fn call(
        &self,
        method: Method,
        route: &str,
        body: Option<Vec<u8>>,
    ) -> Result<Response<Body>, Error> {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{route}", self.address))
            .header(VERSION_HEADER, VERSION);
        if let Some(credential) = &self.credential {
            // A credential that cannot be a header is still a wrong one, and the server says so.
            request = request.header(
                "authorization",
                format!("Bearer {}", path_segment(credential.expose())),
            );
        }
        // ureq reads nothing until it has written the whole body, and so would miss an early refusal.
        if body
            .as_ref()
            .is_some_and(|body| body.len() > UNANNOUNCED_BYTES)
        {
            request = request.header("expect", "100-continue");
        }
        let reply = match body {
            Some(body) => self.run(
                request
                    .header("content-type", "application/json")
                    .body(body),
            ),
            None => self.run(request.body(())),
        };
        let reply = reply.map_err(|error| self.failure(error))?;
        match reply
            .headers()
            .get(VERSION_HEADER)
            .and_then(|version| version.to_str().ok()?.parse().ok())
        {
            Some(VERSION) if reply.status().is_success() => Ok(reply),
            Some(VERSION) => Err(self.json::<Refusal>(reply)?.into()),
            Some(version) => Err(self.bad_reply(format!(
                "it speaks version {version} of the protocol, not {VERSION}"
            ))),
            None => Err(self.bad_reply(format!(
                "HTTP {} without crypte's version header",
                reply.status()
            ))),
        }
    }

    fn run(
        &self,
        request: Result<Request<impl ureq::AsSendBody>, ureq::http::Error>,
    ) -> Result<Response<Body>, ureq::Error> {
        let agent = self
            .agent
            .as_ref()
            .map_err(|&cause| io::Error::other(cause))?;
        agent.run(
            agent
                .configure_request(request?)
                .timeout_per_read(self.silence)
                .build(),
        )
    }

    fn json<T: DeserializeOwned>(&self, reply: Response<Body>) -> Result<T, Error> {
        let body = reply
            .into_body()
            .into_with_config()
            .limit(MAX_REPLY_BYTES)
            .read_to_vec()
            .map_err(|error| self.failure(error))?;
        serde_json::from_slice(&body).map_err(|error| self.bad_reply(error.to_string()))
    }

    fn failure(&self, error: ureq::Error) -> Error {
        let cause = match error {
            ureq::Error::Io(error) => {
                match error.get_ref().and_then(|inner| inner.downcast_ref()) {
                    Some(rustls::Error::InvalidCertificate(error)) => {
                        let unfit = |fault| TrustError::UnfitCertificate(self.peer, fault);
                        return fault(error)
                            .map_or(TrustError::Certificate(self.peer), unfit)
                            .into();
                    }
                    _ => error.to_string(),
                }
            }
            ureq::Error::BodyExceedsLimit(_) => return self.bad_reply(error.to_string()),
            other => other.to_string(),
        };
        Error::Unreachable {
            peer: self.peer,
            address: self.address.clone(),
            cause,
        }
    }

    fn bad_reply(&self, cause: String) -> Error {
        Error::BadReply {
            peer: self.peer,
            cause,
        }
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let broken = |error| {
            io::Error::new(
                io::ErrorKind::ConnectionAborted,
                format!("the stream from the {} broke off: {error}", self.peer),
            )
        };
        self.body.read(buffer).map_err(broken)
    }
}

/// The same connections, for a server that does not speak crypte's protocol.
pub fn agent_for(address: &str, identity: Identity) -> Result<Agent, &'static str> {
    Ok(agent(identity.client_config(), proxy_for(address)?, None))
}

fn agent(tls: Arc<ClientConfig>, proxy: Option<Proxy>, pulse: Option<Pulse>) -> Agent {
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(proxy)
        .user_agent(concat!("crypte/", env!("CARGO_PKG_VERSION")))
        .timeout_connect(Some(QUIET))
        .timeout_await_100(Some(QUIET))
        .timeout_per_write(Some(SILENCE))
        .max_idle_connections_per_host(8)
        // Well below the time after which a server closes an idle connection.
        .max_idle_age(Duration::from_secs(4))
        .build();
    let connector =
        ().chain(ConnectProxyConnector::default())
            .chain(Sockets(pulse))
            .chain(TlsConnector(tls));
    Agent::with_parts(config, connector, DefaultResolver::default())
}

/// Percent-encodes a user's text, so that it stays one segment of a route.
pub fn path_segment(text: &str) -> String {
    let encode = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-_".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.bytes().map(encode).collect()
}

fn encode(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages are plain data")
}
