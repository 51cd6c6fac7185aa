//! The routes that spend budget, or show what it bought.

use axum::Extension;
use axum::extract::{FromRequestParts, State};
use axum::http::{header, request::Parts};
use axum::routing::{get, post};
use crypte_messages::csp::{MAX_REQUEST_BYTES, ProvenJob};
use crypte_queries::{
    Answer, Cancel, Explanation, HistoryPage, JobKey, PastRequest, Request, RunningJob,
};
use crypte_server::{Message, Params, limit_body};
use tokio::sync::Semaphore;

use super::{App, Reply, Routes};
use crate::error::NodeError;
use crate::node::Node;
use crate::store::Caller;

/// Room for the largest program, or for SQL with every character escaped.
const MAX_QUERY_BYTES: usize = 2 << 20;

/// Jobs that run at once. Others wait their turn.
static JOBS: Semaphore = Semaphore::const_new(8);

/// Who sends a request. 0.1.0 names no version, and checks each answer by its own rules.
#[derive(Clone, Copy, PartialEq)]
enum Client {
    First,
    Later,
}

impl<S: Sync> FromRequestParts<S> for Client {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Self::Rejection> {
        let is_first = parts
            .headers
            .get(header::USER_AGENT)
            .is_some_and(|agent| agent == "crypte");
        Ok(if is_first { Self::First } else { Self::Later })
    }
}

impl Client {
    /// Sets the fields that are the AS's to set.
    fn asks(self, mut request: Request) -> Request {
        (request.second_edition, request.probe_of) = (self == Self::Later, None);
        request
    }

    fn can_read(self, past: &PastRequest) -> bool {
        let is_old = |answer: &Answer| {
            let is_mutual = answer
                .release
                .iter()
                .any(|release| release.countersignature.is_some());
            answer.version == crypte_messages::VERSION && !is_mutual
        };
        self == Self::Later
            || (past.request.is_first_edition() && past.answer.as_ref().is_none_or(is_old))
    }
}

pub(super) fn routes() -> Routes {
    let questions = Routes::new()
        .route("/v1/query", post(query))
        .route("/v1/explain", post(explain))
        .route("/v1/history", get(history))
        .route("/v1/jobs", get(running))
        .route("/v1/jobs/cancel", post(cancel))
        .route("/v1/jobs/prepare", post(prepare))
        .route("/v1/jobs/prove", post(prove));
    limit_body(questions, MAX_QUERY_BYTES).merge(limit_body(
        Routes::new().route("/v1/jobs/submit", post(submit)),
        MAX_REQUEST_BYTES,
    ))
}

async fn query(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    client: Client,
    Message(request): Message<Request>,
) -> Reply<Answer> {
    in_turn(app, move |node| node.query(&caller, client.asks(request))).await
}

async fn explain(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    client: Client,
    Message(request): Message<Request>,
) -> Reply<Explanation> {
    in_turn(app, move |node| node.explain(&caller, client.asks(request))).await
}

async fn history(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    client: Client,
    Params(page): Params<HistoryPage>,
) -> Reply<Vec<PastRequest>> {
    app.reply(move |node| {
        let limit = page.limit.unwrap_or(20).min(1000);
        Ok(node
            .store
            .history(&caller, page.before, limit, |past| client.can_read(past))?)
    })
    .await
}

async fn running(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
) -> Reply<Vec<RunningJob>> {
    app.reply(move |node| Ok(node.running_jobs(&caller))).await
}

async fn cancel(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    Message(which): Message<Cancel>,
) -> Reply<Cancel> {
    app.reply(move |node| {
        node.cancel(&caller, which.analyst.as_deref(), &which.request_id)
            .map(|()| which)
    })
    .await
}

async fn prepare(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    client: Client,
    Message(request): Message<Request>,
) -> Reply<JobKey> {
    in_turn(app, move |node| {
        node.prepare_ahead(&caller, client.asks(request))
    })
    .await
}

async fn prove(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    Message(key): Message<JobKey>,
) -> Reply<ProvenJob> {
    in_turn(app, move |node| node.prove_prepared(&caller, &key)).await
}

async fn submit(
    State(app): State<App>,
    Extension(caller): Extension<Caller>,
    Message(job): Message<ProvenJob>,
) -> Reply<Answer> {
    in_turn(app, move |node| node.submit_proven(&caller, job)).await
}

/// The slot goes with the work, so a client that hangs up does not free it early.
async fn in_turn<T: Send + 'static>(
    app: App,
    work: impl FnOnce(&Node) -> Result<T, NodeError> + Send + 'static,
) -> Reply<T> {
    let slot = JOBS.acquire().await;
    app.reply(move |node| {
        let _slot = slot;
        work(node)
    })
    .await
}
