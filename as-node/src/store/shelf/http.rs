//! `object_store` over crypte's own HTTP client. Its usual one would turn on HTTP/2 and TLS 1.2 in
//! crates that the CSP shares with the AS, whenever the two are built together.

use std::collections::HashMap;
use std::io;
use std::sync::Mutex;
use std::time::Duration;

use async_trait::async_trait;
use crypte_transport::{Identity, agent_for};
use http_body_util::BodyExt;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{ClientConfigKey, ClientOptions};
use ureq::Agent;
use ureq::http::{Request, Uri};

use crate::node::lock;

/// Where Debian, Red Hat and macOS keep the authorities that the system trusts.
const BUNDLES: [&str; 3] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/cert.pem",
];
const SILENCE: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(super) struct Connector;

#[derive(Debug)]
struct Service {
    allows_http: bool,
    /// By scheme and host.
    agents: Mutex<HashMap<String, Agent>>,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allowed = options.get_config_value(&ClientConfigKey::AllowHttp);
        let allows_http = allowed.is_some_and(|allowed| allowed == "true");
        Ok(HttpClient::new(Service {
            allows_http,
            agents: Mutex::default(),
        }))
    }
}

#[async_trait]
impl HttpService for Service {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (head, body) = request.into_parts();
        let agent = self
            .agent(&head.uri)
            .map_err(|cause| HttpError::new(HttpErrorKind::Unknown, io::Error::other(cause)))?;
        let body = body.collect().await?.to_bytes();
        let exchange = move || {
            let request = agent.configure_request(Request::from_parts(head, &body[..]));
            let (head, body) = agent
                .run(request.timeout_per_read(Some(SILENCE)).build())?
                .into_parts();
            Ok(HttpResponse::from_parts(
                head,
                body.into_with_config().read_to_vec()?.into(),
            ))
        };
        // Every call that the AS makes is safe to repeat.
        let again = |error: ureq::Error| HttpError::new(HttpErrorKind::Request, error);
        let outcome = tokio::task::spawn_blocking(exchange).await;
        outcome
            .map_err(|error| HttpError::new(HttpErrorKind::Unknown, error))?
            .map_err(again)
    }
}

impl Service {
    fn agent(&self, uri: &Uri) -> Result<Agent, &'static str> {
        let (scheme, host) = uri
            .scheme_str()
            .zip(uri.authority())
            .ok_or("the endpoint is not a URL")?;
        let (address, mut agents) = (format!("{scheme}://{host}"), lock(&self.agents));
        if let Some(agent) = agents.get(&address) {
            return Ok(agent.clone());
        }
        let identity = match scheme {
            "https" => authorities().ok_or(
                "no certificate authorities were found; name their PEM file in SSL_CERT_FILE",
            )?,
            _ if self.allows_http => Identity::Unknown,
            _ => {
                return Err(
                    "the endpoint is not HTTPS; on a private network, set AWS_ALLOW_HTTP=true",
                );
            }
        };
        let agent = agent_for(&address, identity)?;
        Ok(agents.entry(address).or_insert(agent).clone())
    }
}

fn authorities() -> Option<Identity> {
    let read = |path: &str| Identity::authorities(&std::fs::read_to_string(path).ok()?);
    match std::env::var("SSL_CERT_FILE") {
        Ok(path) => read(&path),
        Err(_) => BUNDLES.into_iter().find_map(read),
    }
}
