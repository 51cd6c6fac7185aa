//! The stream that turns a logged segment's envelopes into stored labels and totals.
//!
//! For each block of rows it carries the transfer of the record's bits, the validity decoder, and
//! for each column a relabelling and a tally. It ends by moving the totals to their masks. Whatever
//! its fresh randomness, the AS ends with the same labels and totals.

use std::io::{self, Read, Write};
use std::ops::Range;

use crypte_ciphers::circuits::decode_record;
use crypte_ciphers::garbled::{Alpha, Evaluator, Garbler, SegmentKeys, Table, blocks};
use crypte_ciphers::{Gates, Label, Tagged, Wires};
use rand::CryptoRng;
use rayon::prelude::*;

use crate::transfer::{Choice, Receiver, Sender};
use crate::{HpkeKey, Opening, Terms};

/// The CSP's side. `root` must be the logged Merkle root of exactly these `envelopes`, recomputed
/// from them: that is what vouches for their proofs, and what ties the labels to their commitments.
/// The `secrets` must be that segment's.
pub fn send(
    terms: &Terms,
    (secrets, alpha, key): (&SegmentKeys, Alpha, &HpkeKey),
    root: &[u8; 32],
    envelopes: &[&[u8]],
    out: impl Write,
    rng: &mut impl CryptoRng,
) -> io::Result<()> {
    let (delta, inputs, cells) = (
        secrets.delta(),
        secrets.prf(Table::Inputs),
        secrets.prf(Table::Cells),
    );
    let mut garbler = Garbler::new(out, delta.clone(), alpha, rng)?;
    let sender = Sender::new(&terms.digits, &context(terms, root), garbler.stream(), rng)?;
    let mut totals = vec![Tagged::default(); terms.schema.columns()];
    for rows in blocks(0..envelopes.len()) {
        let bits: Vec<Wires> = (0..terms.digits.bits())
            .map(|bit| inputs.labels(bit, rows.clone()))
            .collect();
        let choice = |(row, envelope): (usize, &&[u8])| {
            let opened = terms.open(key, envelope).map_err(io::Error::other)?;
            // The owner committed to a = x ⊕ b, so where a is 0 the record's bit is b.
            let zeros = bits
                .iter()
                .zip(opened.mask.iter())
                .map(|(bit, &b)| bit[row] ^ delta.label().times(b));
            Ok(Choice {
                zeros: zeros.collect::<Vec<_>>().into(),
                commitments: opened.commitments,
            })
        };
        let choices: Vec<_> = envelopes[rows.clone()]
            .par_iter()
            .enumerate()
            .map(choice)
            .collect::<io::Result<_>>()?;
        sender.send(rows.start, &choices, &delta, garbler.stream())?;
        decode_record(
            &mut garbler,
            &terms.schema,
            &bits,
            |garbler, column, wires| {
                let stored = cells.labels(column, rows.clone());
                garbler.relabel(&wires, &stored)?;
                totals[column] += garbler.tally(&stored)?;
                io::Result::Ok(())
            },
        )?;
    }
    garbler.remask(&totals, &secrets.prf(Table::Totals).masks(0..totals.len()))
}

/// The AS's side. Hands `store` the labels of each column of each block, and returns the totals.
pub fn receive<E: From<io::Error>>(
    terms: &Terms,
    root: &[u8; 32],
    openings: &[Opening],
    input: impl Read,
    mut store: impl FnMut(usize, Range<usize>, &[Label]) -> Result<(), E>,
) -> Result<Vec<Tagged>, E> {
    let mut evaluator = Evaluator::new(input)?;
    let receiver = Receiver::new(&terms.digits, &context(terms, root), evaluator.stream())?;
    let mut totals = vec![Tagged::default(); terms.schema.columns()];
    for rows in blocks(0..openings.len()) {
        let bits = receiver.receive(rows.start, &openings[rows.clone()], evaluator.stream())?;
        decode_record(
            &mut evaluator,
            &terms.schema,
            &bits,
            |evaluator, column, wires| {
                let stored = evaluator.relabel(&wires)?;
                totals[column] += evaluator.tally(&stored)?;
                store(column, rows.clone(), &stored)
            },
        )?;
    }
    Ok(evaluator.remask(&totals)?)
}

fn context(terms: &Terms, root: &[u8; 32]) -> Vec<u8> {
    [terms.dataset, *root].concat()
}
