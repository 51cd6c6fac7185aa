//! The garbled streams: a segment's labels, a precomputation, and a job's evaluation key.
//!
//! Each is a lane. The CSP checks it against its books and *grants* its secrets, to itself or to a
//! worker, and the stream is written from that grant alone.

mod grant;
mod lane;
mod sort;

use axum::Router;
use crypte_messages::csp::Precompute;
use crypte_messages::lanes::{LaneRequest, Tally};
use crypte_programs::Cipher;
use crypte_server::StreamWriter;
pub(crate) use grant::{Ask, Grant, Grantor};
pub(crate) use lane::lane;
pub(crate) use sort::check_sortable;

use crate::api::{Shared, Streaming, stream};
use crate::engine::Enclave;
use crate::error::CspError;
use crate::state::Fixed;

pub(super) fn routes() -> Router<Shared> {
    let labels = |enclave, segment| lane(enclave, LaneRequest::Labels(segment));
    let key = |enclave, request| lane(enclave, LaneRequest::Key(request));
    Router::new()
        .route("/v1/segments/labels", stream(labels))
        .route("/v1/precomputations", stream(precompute))
        .route("/v1/indexes/sort", stream(Enclave::sort))
        .route("/v1/jobs/key", stream(key))
}

/// Logs a precomputation the first time it is asked for, and tallies it over one segment.
fn precompute(enclave: Shared, request: Precompute) -> Result<impl Streaming, CspError> {
    let Precompute {
        dataset,
        table,
        segment,
    } = request;
    let fixed = enclave.fixed(&dataset)?;
    garbled(&fixed)?;
    let is_declared = enclave.with_books(|books| {
        let state = books.state.dataset(&dataset)?;
        if segment.is_some_and(|id| !state.segments.contains_key(&id)) {
            return Err(CspError::UnknownSegment);
        }
        Ok(state.precomputations.contains(&table))
    })?;
    if !is_declared {
        let bytes = enclave.plan_table(&fixed, &table)?.scan().bytes_per_row();
        enclave.with_books(|books| {
            let live = (books.state.dataset(&dataset)?).segments_at(books.state.log.len());
            let rows: u64 = live.iter().map(|segment| segment.rows).sum();
            enclave.declare(books, dataset, &table, u128::from(rows) * u128::from(bytes))
        })?;
    }
    let tally = segment.map(|segment| {
        LaneRequest::Totals(Tally {
            dataset,
            table,
            segment,
        })
    });
    let write = tally.map(|tally| lane(enclave, tally)).transpose()?;
    Ok(move |out: &mut StreamWriter| write.map_or(Ok(()), |write| write(out)))
}

fn garbled(dataset: &Fixed) -> Result<(), CspError> {
    (dataset.manifest.cipher == Cipher::Garbled)
        .then_some(())
        .ok_or(CspError::NoSuchStep)
}
