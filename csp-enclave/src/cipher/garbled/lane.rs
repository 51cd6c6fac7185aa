//! Writing a lane's stream from its grant, in the CSP or in a worker.
//!
//! Each function makes every check first, and returns the writing as a closure. Every call draws a
//! fresh seed, so a lane that is repeated shares no key or mask with its first run.

use std::io;
use std::sync::Arc;

use crypte_ciphers::garbled::{Garbler, SegmentKeys, Sums, Table};
use crypte_ciphers::{Delta, Tagged};
use crypte_messages::csp::{Envelopes, IndexCounts, KeyRequest, Segment, write_part};
use crypte_messages::lanes::{LaneRequest, Tally};
use crypte_programs::{Plan, Schema};
use crypte_proofs::{HpkeKey, admission};
use crypte_server::StreamWriter;

use super::{Ask, Grantor};
use crate::engine::{PLANNER, Part, root, seal_claims};
use crate::error::CspError;

type Writing = Box<dyn FnOnce(&mut StreamWriter) -> io::Result<()> + Send>;

pub(crate) fn lane<G: Grantor>(grantor: Arc<G>, request: LaneRequest) -> Result<Writing, CspError> {
    match request {
        LaneRequest::Claims(batch) => claims(&*grantor, batch),
        LaneRequest::Labels(segment) => labels(&*grantor, segment),
        LaneRequest::Totals(tally) => totals(&*grantor, tally),
        LaneRequest::Key(request) => evaluation_key(&*grantor, request),
    }
}

fn claims(grantor: &dyn Grantor, batch: Envelopes) -> Result<Writing, CspError> {
    let (dataset, grant) = grantor.grant(Ask::Claims(batch.dataset))?;
    let (hpke, seal) = grant.hpke.zip(grant.seal).ok_or(CspError::BadGrant)?;
    let sealed = seal_claims(
        &dataset,
        (&HpkeKey::derive(&hpke.0), &seal),
        &batch.envelopes,
    )?;
    Ok(Box::new(move |out| write_part(out, &sealed)))
}

/// The root is recomputed from the envelopes themselves, so labels only ever go to the commitments
/// that were logged.
fn labels(
    grantor: &dyn Grantor,
    Envelopes { dataset, envelopes }: Envelopes,
) -> Result<Writing, CspError> {
    let (dataset, mut grant) = grantor.grant(Ask::Labels(dataset, root(envelopes.iter())))?;
    let (hpke, alpha) = grant.hpke.zip(grant.alpha).ok_or(CspError::BadGrant)?;
    let (segment, keys) = grant.segments.pop().ok_or(CspError::BadGrant)?;
    Ok(Box::new(move |out| {
        let envelopes: Vec<&[u8]> = envelopes.iter().map(|envelope| &**envelope).collect();
        let secrets = (&keys, alpha, &HpkeKey::derive(&hpke.0));
        admission::send(
            &dataset.terms,
            secrets,
            segment.id.bytes(),
            &envelopes,
            out,
            &mut rand::rng(),
        )
    }))
}

fn totals(grantor: &dyn Grantor, tally: Tally) -> Result<Writing, CspError> {
    let (dataset, mut grant) = grantor.grant(Ask::Totals(tally.clone()))?;
    let (segment, alpha) = grant
        .segments
        .pop()
        .zip(grant.alpha)
        .ok_or(CspError::BadGrant)?;
    let _alone = PLANNER.lock();
    let plan = tally.table.plan(&dataset.manifest.schema)?;
    Ok(Box::new(move |out| {
        let (schema, keys) = (&dataset.manifest.schema, &segment.1);
        let stored = keys.prf(Table::Precomputed(tally.table.attributes()));
        let mut garbler = Garbler::new(out, keys.delta(), alpha, &mut rand::rng())?;
        let cells = garble(&mut garbler, schema, &plan, &[segment], &grant.counts)?;
        garbler.remask(&cells, &stored.masks(0..cells.len()))
    }))
}

/// The garbled tables of a job over some of its segments, then the sealed masks of its cells.
fn evaluation_key(grantor: &dyn Grantor, request: Box<KeyRequest>) -> Result<Writing, CspError> {
    // The grant vouches for the statement.
    let statement = request.job.statement.clone();
    let (dataset, grant) = grantor.grant(Ask::Key(request))?;
    let (alpha, seal) = grant.alpha.zip(grant.seal).ok_or(CspError::BadGrant)?;
    let _alone = PLANNER.lock();
    let plan = Plan::new(
        &dataset.manifest.schema,
        &statement.program,
        &statement.shortcuts,
    )?;
    // An index's cells are those of each segment in turn.
    let together = statement.index.map_or(grant.segments.len().max(1), |_| 1);
    Ok(Box::new(move |out| {
        let (schema, rng, mut masks) = (&dataset.manifest.schema, &mut rand::rng(), Vec::new());
        let mut garbler = Garbler::new(out, Delta::random(rng), alpha, rng)?;
        for segments in grant.segments.chunks(together) {
            masks.extend(garble(
                &mut garbler,
                schema,
                &plan,
                segments,
                &grant.counts,
            )?);
        }
        let segments = grant
            .segments
            .iter()
            .map(|(segment, _)| segment.entry)
            .collect();
        let part = Part::Cells { segments, masks };
        write_part(garbler.stream(), &part.seal(&seal, statement.job))
    }))
}

/// Garbles `plan` over `segments`, and returns the masks of its cells. A segment that has `counts`
/// is read through one window of its sorted copy.
fn garble(
    garbler: &mut Garbler<&mut StreamWriter>,
    schema: &Schema,
    plan: &Plan,
    segments: &[(Segment, SegmentKeys)],
    counts: &IndexCounts,
) -> io::Result<Vec<Tagged>> {
    let mut sums = Sums::new(schema, plan);
    for (segment, keys) in segments {
        sums.add_totals(&keys.prf(Table::Totals).masks(0..schema.columns()));
        for (position, table) in plan.shortcuts().precomputed.iter().enumerate() {
            let prf = keys.prf(Table::Precomputed(table.attributes()));
            let masks = prf.masks(sums.cells_read(position).iter().copied());
            sums.add_precomputed(position, &masks);
        }
        let (table, rows) = match plan.shortcuts().window.zip(counts.get(&segment.id)) {
            Some((window, counts)) => (
                Table::Sorted(window.attribute),
                counts.window(schema, plan, segment.rows),
            ),
            None => (Table::Cells, 0..segment.rows as usize),
        };
        let labels = keys.prf(table);
        garbler.switch_to(keys.delta());
        sums.add_rows(garbler, rows, |column, rows| {
            io::Result::Ok(labels.labels(column, rows))
        })?;
    }
    Ok(sums.cells())
}
