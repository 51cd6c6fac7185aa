//! What every request passes before its handler: version, size, pace and syntax.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::extract::{
    DefaultBodyLimit, FromRequest, FromRequestParts, MatchedPath, Path, Query, Request, State,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use crypte_messages::{Code, Credential, Refusal, VERSION};
use crypte_transport::VERSION_HEADER;
use http_body::Body as _;
use http_body_util::BodyExt;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, SemaphorePermit, oneshot};
use tokio::time::timeout_at;

use crate::Metrics;

/// A body may fall this far behind [`SLOWEST_PACE`]. A fast start earns it nothing, or it could
/// hold its memory for minutes at a byte a second.
const BODY_WAIT: Duration = Duration::from_secs(10);
/// In bytes a second.
const SLOWEST_PACE: u32 = 32 << 10;

/// What one group of routes allows its bodies.
#[derive(Clone)]
struct Allowance {
    /// The bytes of one.
    limit: usize,
    /// The bytes of all that are held at once. Each group has its own, so that strangers on an
    /// open route cannot starve the routes that need a credential.
    memory: Arc<Semaphore>,
}

/// A refusal, as a reply.
pub struct Refused(pub Refusal);

/// A JSON body.
pub struct Message<T>(pub T);

/// A query string.
pub struct Params<T>(pub T);

/// The one variable segment of a route.
pub struct Name(pub String);

/// Reads the bodies of `routes` whole, up to `limit` bytes. A layer added later runs earlier, so
/// add authentication after this and a stranger's body is never read.
pub fn limit_body<S: Clone + Send + Sync + 'static>(routes: Router<S>, limit: usize) -> Router<S> {
    let memory = Arc::new(Semaphore::new((8 * limit).clamp(32 << 20, 128 << 20)));
    routes
        .route_layer(DefaultBodyLimit::disable())
        .route_layer(from_fn_with_state(Allowance { limit, memory }, read_body))
}

/// Adds versions, metrics, a log line a request, and JSON errors for unknown routes.
pub fn with_protocol(routes: Router, metrics: Metrics) -> Router {
    let unknown = async || {
        Refused::new(
            Code::NotFound,
            format!("no such route or method; this server speaks version {VERSION} of the API"),
        )
    };
    routes
        .fallback(unknown)
        .method_not_allowed_fallback(unknown)
        .layer(from_fn_with_state(metrics, observe))
}

/// The credential in an `Authorization: Bearer` header.
pub fn bearer(headers: &HeaderMap) -> Option<Credential> {
    let (scheme, secret) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    scheme
        .eq_ignore_ascii_case("bearer")
        .then(|| Credential::new(secret))
}

/// Runs `work` where it may block. It runs to its end even if the client goes away.
pub async fn blocking<T: Send + 'static, E: Into<Refusal>>(
    work: impl FnOnce() -> Result<T, E> + Send + 'static,
) -> Result<T, Refused> {
    let (sender, outcome) = oneshot::channel();
    spawn(Box::new(|| {
        drop(sender.send(work().map_err(Refused::from)))
    }));
    outcome.await.unwrap_or_else(|_| {
        Err(Refused::new(
            Code::Internal,
            "the server failed on this request; see its log",
        ))
    })
}

/// Not generic, so that tokio's task is compiled once and not for each route.
fn spawn(work: Box<dyn FnOnce() + Send>) {
    tokio::task::spawn_blocking(work);
}

async fn observe(State(metrics): State<Metrics>, request: Request, next: Next) -> Response {
    let route = request
        .extensions()
        .get::<MatchedPath>()
        .map_or("unknown", MatchedPath::as_str)
        .to_owned();
    let (version, started) = (HeaderValue::from(VERSION), Instant::now());
    let mut response = match request.headers().get(VERSION_HEADER) {
        Some(theirs) if theirs != version => {
            let message = format!(
                "this server speaks version {VERSION} of the protocol and the client another; run the same release on both"
            );
            Refused::new(Code::UnsupportedVersion, message).into_response()
        }
        _ => next.run(request).await,
    };
    response.headers_mut().insert(VERSION_HEADER, version);
    let (status, seconds) = (response.status().as_u16(), started.elapsed().as_secs_f64());
    tracing::debug!(route, status, seconds, "request");
    metrics.record(route, status, seconds);
    response
}

async fn read_body(
    State(Allowance { limit, memory }): State<Allowance>,
    request: Request,
    next: Next,
) -> Result<Response, Refused> {
    let too_large = || {
        Refused::new(
            Code::TooLarge,
            format!("this route takes a body of at most {limit} bytes; send less at once"),
        )
    };
    let (head, mut body) = request.into_parts();
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let too_slow = |_| Refused::new(Code::TooSlow, "the request's body came too slowly");
    let (mut bytes, mut held) = (Vec::new(), None::<SemaphorePermit<'_>>);
    let mut deadline = Instant::now() + BODY_WAIT;
    while let Some(frame) = timeout_at(deadline.into(), body.frame())
        .await
        .map_err(too_slow)?
    {
        let data = frame
            .map_err(|_| Refused::new(Code::BadRequest, "the request's body was cut short"))?
            .into_data()
            .unwrap_or_default();
        if bytes.len() + data.len() > limit {
            return Err(too_large());
        }
        let permit = memory.try_acquire_many(data.len() as u32);
        let permit = permit.map_err(|_| {
            Refused::new(
                Code::Busy,
                "the server is receiving too much at once; try again shortly",
            )
        })?;
        match &mut held {
            None => held = Some(permit),
            Some(held) => held.merge(permit),
        }
        bytes.extend_from_slice(&data);
        let earned = Duration::from_secs(data.len() as u64) / SLOWEST_PACE;
        deadline = (deadline + earned).min(Instant::now() + BODY_WAIT);
    }
    Ok(next.run(Request::from_parts(head, Body::from(bytes))).await)
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Message<T> {
    type Rejection = Refused;

    async fn from_request(request: Request, state: &S) -> Result<Self, Refused> {
        let body = Bytes::from_request(request, state)
            .await
            .map_err(|error| Refused::new(Code::BadRequest, error))?;
        serde_json::from_slice(&body).map(Self).map_err(|error| {
            let cause: String = error.to_string().chars().take(500).collect();
            Refused::new(
                Code::BadRequest,
                format!("the request is malformed: {cause}"),
            )
        })
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Refused;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refused> {
        Query::try_from_uri(&parts.uri)
            .map(|Query(params)| Self(params))
            .map_err(|error| Refused::new(Code::BadRequest, error))
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Name {
    type Rejection = Refused;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refused> {
        let name = Path::from_request_parts(parts, state).await;
        name.map(|Path(name)| Self(name))
            .map_err(|error| Refused::new(Code::BadRequest, error))
    }
}

impl Refused {
    /// A refusal with this message.
    pub fn new(code: Code, message: impl ToString) -> Self {
        Self(Refusal::new(code, message))
    }
}

impl<E: Into<Refusal>> From<E> for Refused {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Refused {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.code.http_status());
        (status.expect("each code has a status"), Json(self.0)).into_response()
    }
}
