//! The CSP's HTTP routes. Each hands its message to the engine, and decides nothing.

use std::io;
use std::sync::Arc;

use axum::extract::{Path, Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::routing::{MethodRouter, get, post};
use axum::{Json, Router};
use crypte_ciphers::garbled;
use crypte_ledger::{DatasetId, Hash, SegmentId};
use crypte_messages::csp::MAX_REQUEST_BYTES;
use crypte_messages::public::{Nonce, Span};
use crypte_messages::{Code, Credential};
use crypte_server::Refused;
use crypte_server::{
    Message, Metrics, Params, Readings, Strangers, StreamWriter, bearer, blocking, limit_body,
    stream_reply, with_protocol,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use crate::cipher::garbled::{Grantor, lane};
use crate::engine::Enclave;
use crate::error::CspError;
use crate::{cipher, mode};

/// Streams being written at once. Each takes a thread and about a megabyte, and up to 64 MB of live wires.
pub(crate) static STREAMS: Semaphore = Semaphore::const_new(64);

/// A dataset's terms become a ledger entry, which every auditor must be able to fetch for ever.
const MAX_TERMS_BYTES: usize = 4 << 20;

/// An attestation document in base64, and a little more.
const MAX_JOIN_BYTES: usize = 2 * crypte_attestation::MAX_DOCUMENT_BYTES;

/// The hashes of the two credentials.
#[derive(Clone, Copy)]
pub(crate) struct Callers {
    pub(crate) analytics_server: Hash,
    pub(crate) operator: Hash,
}

pub(crate) type Shared = Arc<Enclave>;

/// The writing of one stream, once every check has passed.
pub(crate) trait Streaming:
    FnOnce(&mut StreamWriter) -> io::Result<()> + Send + 'static
{
}

impl<F: FnOnce(&mut StreamWriter) -> io::Result<()> + Send + 'static> Streaming for F {}

pub(crate) fn router(enclave: Shared, callers: Callers, strangers: Strangers) -> Router {
    let metrics = Metrics::default();
    let scraped = metrics.clone();
    let public = Router::new()
        .route(
            "/healthz",
            get(async |State(enclave): State<Shared>| {
                blocking(move || enclave.checkpoint()).await.map(|_| "ok\n")
            }),
        )
        .route(
            "/metrics",
            get(async move |State(enclave): State<Shared>| {
                blocking(move || enclave.readings())
                    .await
                    .map(|readings| scraped.scrape(readings))
            }),
        )
        .route(
            "/v1/attestation",
            query(|enclave, Nonce { nonce }| enclave.attest(&nonce)),
        )
        .route(
            "/v1/ledger/checkpoint",
            get(async |State(enclave): State<Shared>| {
                blocking(move || enclave.checkpoint()).await.map(Json)
            }),
        )
        .route("/v1/ledger/entries", query::<Span, _>(Enclave::entries))
        .route("/v1/ledger/consistency", query(Enclave::consistency))
        .route("/v1/ledger/inclusion", query(Enclave::inclusion));
    let terms = Router::new()
        .route("/v1/datasets", call(Enclave::create_dataset))
        .route("/v1/mutual/datasets", call(Enclave::create_mutual_dataset));
    let analytics_server = Router::new()
        .route("/v1/datasets/{dataset}", get(dataset))
        .route("/v1/datasets/{dataset}/segments/{segment}", get(admissions))
        .route("/v1/segments", call(Enclave::admit))
        .route("/v1/segments/claims", call(Enclave::admit_claims))
        .route(
            "/v1/lanes/access",
            call(move |enclave, ()| enclave.lane_access(callers.analytics_server)),
        )
        .route("/v1/segments/screen", call(Enclave::screen))
        .route("/v1/segments/merge", call(Enclave::merge))
        .route("/v1/segments/places", call(Enclave::places))
        .route("/v1/segments/tokens", call(Enclave::check_tokens))
        .route("/v1/segments/withdraw", call(Enclave::withdraw))
        .route("/v1/datasets/close", call(Enclave::close))
        .route("/v1/indexes", call(Enclave::prepare_index))
        .route("/v1/indexes/counts", call(Enclave::index_counts))
        .route("/v1/jobs", call(Enclave::prepare))
        .route("/v1/jobs/submit", call(Enclave::submit))
        .merge(cipher::routes())
        .merge(mode::routes());
    let invitation = enclave.worker_invitation(callers.analytics_server);
    let invited = invitation.hash();
    let operator = Router::new()
        .route("/v1/workers/invitation", get(async || Json(invitation)))
        .route("/v1/removals", call(Enclave::allow_removal))
        .route("/v1/mutual/thaw", call(Enclave::thaw))
        .route("/v1/invitations", call(Enclave::invite))
        .route("/v1/invitations/revoke", call(Enclave::revoke));
    let join = call(move |enclave, join| enclave.join(join, callers.analytics_server));
    let join = limit_body(Router::new().route("/v1/workers", join), MAX_JOIN_BYTES)
        .route_layer(from_fn_with_state(invited, authenticate));
    let grants = Router::new().route("/v1/workers/grants", call(Enclave::grant_to_worker));
    let workers = enclave
        .for_workers(callers.analytics_server)
        .credential
        .hash();
    let lanes = enclave.lanes_credential(callers.analytics_server).hash();
    let is_known = move |credential: &Credential| {
        [callers.analytics_server, callers.operator].contains(&credential.hash())
    };
    let routes = strangers
        .limit(limit_body(public, 0), is_known)
        .merge(join)
        .merge(lane_routes(lanes))
        .merge(
            limit_body(grants, MAX_REQUEST_BYTES)
                .route_layer(from_fn_with_state(workers, authenticate)),
        )
        .merge(
            limit_body(analytics_server, MAX_REQUEST_BYTES)
                .merge(limit_body(terms, MAX_TERMS_BYTES))
                .route_layer(from_fn_with_state(callers.analytics_server, authenticate)),
        )
        .merge(
            limit_body(operator, 4 << 20)
                .route_layer(from_fn_with_state(callers.operator, authenticate)),
        );
    with_protocol(routes.with_state(enclave), metrics)
}

/// All that a worker serves.
pub(crate) fn worker_router(
    worker: Arc<impl Grantor>,
    lanes: Hash,
    strangers: Strangers,
) -> Router {
    let metrics = Metrics::default();
    let scraped = metrics.clone();
    let public = Router::new().route("/healthz", get(async || "ok\n")).route(
        "/metrics",
        get(async move || scraped.scrape(Readings::default())),
    );
    let routes = strangers.limit(limit_body(public, 0), |_| false);
    with_protocol(routes.merge(lane_routes(lanes)).with_state(worker), metrics)
}

fn lane_routes<G: Grantor>(credential: Hash) -> Router<Arc<G>> {
    limit_body(
        Router::new().route("/v1/lanes", stream(lane::<G>)),
        MAX_REQUEST_BYTES,
    )
    .route_layer(from_fn_with_state(credential, authenticate))
}

async fn authenticate(
    State(expected): State<Hash>,
    request: Request,
    next: Next,
) -> Result<Response, Refused> {
    match bearer(request.headers()) {
        Some(credential) if credential.hash() == expected => Ok(next.run(request).await),
        _ => Err(Refused::new(
            Code::Unauthenticated,
            "the CSP does not accept this credential for this route",
        )),
    }
}

async fn dataset(
    State(enclave): State<Shared>,
    Path(id): Path<String>,
) -> Result<Json<impl Serialize>, Refused> {
    blocking(move || enclave.dataset(DatasetId(id.parse().map_err(|_| CspError::UnknownDataset)?)))
        .await
        .map(Json)
}

async fn admissions(
    State(enclave): State<Shared>,
    Path(ids): Path<[String; 2]>,
) -> Result<Json<Vec<u64>>, Refused> {
    let [Ok(dataset), Ok(segment)] = ids.map(|id| id.parse()) else {
        return Err(CspError::UnknownSegment.into());
    };
    blocking(move || enclave.admissions(DatasetId(dataset), SegmentId(segment)))
        .await
        .map(Json)
}

/// GET with a query string, answered in JSON.
fn query<Q, R>(step: fn(&Enclave, Q) -> Result<R, CspError>) -> MethodRouter<Shared>
where
    Q: DeserializeOwned + Send + 'static,
    R: Serialize + Send + 'static,
{
    get(
        move |State(enclave): State<Shared>, Params(params)| async move {
            blocking(move || step(&enclave, params)).await.map(Json)
        },
    )
}

/// POST with JSON, answered in JSON.
pub(crate) fn call<Q, R>(
    step: impl Fn(&Enclave, Q) -> Result<R, CspError> + Copy + Send + Sync + 'static,
) -> MethodRouter<Shared>
where
    Q: DeserializeOwned + Send + 'static,
    R: Serialize + Send + 'static,
{
    post(
        move |State(enclave): State<Shared>, Message(message)| async move {
            blocking(move || step(&enclave, message)).await.map(Json)
        },
    )
}

/// The version of garbling that the AS evaluates. Release 0.1.0 names none.
#[derive(Deserialize)]
struct Evaluates {
    garbling: Option<u8>,
}

/// POST with JSON, answered by a garbled stream.
pub(crate) fn stream<T, Q, S>(step: fn(Arc<T>, Q) -> Result<S, CspError>) -> MethodRouter<Arc<T>>
where
    T: Send + Sync + 'static,
    Q: DeserializeOwned + Send + 'static,
    S: Streaming,
{
    post(
        move |State(enclave): State<Arc<T>>, Params(Evaluates { garbling }), Message(message)| async move {
            // It would store labels that mean nothing, and notice only when its proofs failed.
            if garbling != Some(garbled::VERSION) {
                return Err(CspError::OtherGarbling.into());
            }
            let slot = STREAMS.try_acquire().map_err(|_| CspError::Busy)?;
            let write = blocking(move || step(enclave, message)).await?;
            Ok::<_, Refused>(stream_reply(move |out| {
                let _slot = slot;
                write(out)
            }))
        },
    )
}
