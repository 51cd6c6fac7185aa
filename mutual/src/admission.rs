//! From owners' halves to a segment: enter the shares, check the owners' MACs, decode and total.

use std::io;
use std::ops::Range;

use crypte_ciphers::Label;
use crypte_ciphers::circuits::record_bits;
use crypte_programs::{Attribute, Schema};
use crypte_proofs::halves::{ChainKey, Half, Mac, TAG_BITS};

use crate::circuit::{Bit, Circuit, ROOM, transposed};
use crate::heap::Heap;
use crate::{Check, Error, Pads, Session, Step, TOTAL_BITS, Tables};

/// Records that both servers are held to, not yet decoded.
pub struct Entered {
    accepted: Vec<bool>,
    /// The bits of each accepted record in turn.
    records: Vec<Label>,
}

/// Takes the AS's blocks of a column, in a run of rows. Runs are in order, and all but the last have
/// the same length, a power of two.
pub trait Store: FnMut(usize, Range<usize>, &[Label]) -> io::Result<()> {}

impl<F: FnMut(usize, Range<usize>, &[Label]) -> io::Result<()>> Store for F {}

/// The most rows in one admission, so that their bits take 64 MiB at most.
pub fn max_rows(schema: &Schema) -> usize {
    (4 * ROOM / record_bits(schema).max(1)).min(1 << (TOTAL_BITS - 1))
}

/// Enters each half, with the number of its run. The caller must have recorded that number, and
/// never have used it or a higher one for the envelope: a run reveals the keys of earlier ones.
pub fn enter(
    session: &mut Session<'_>,
    schema: &Schema,
    halves: &[(Half, u8)],
) -> Result<Entered, Error> {
    enter_if(session, schema, halves, Half::accepts)
}

/// Whether a server takes a row, given its half, the key of its tag and the run.
type Accepts = fn(&Half, &ChainKey, u8) -> bool;

pub(crate) fn enter_if(
    session: &mut Session<'_>,
    schema: &Schema,
    halves: &[(Half, u8)],
    accepts: Accepts,
) -> Result<Entered, Error> {
    let bits = record_bits(schema);
    let mut entered = Entered {
        accepted: Vec::new(),
        records: Vec::new(),
    };
    for halves in halves.chunks((ROOM / (bits + TAG_BITS)).max(1)) {
        entered.add(session, bits, halves, accepts)?;
    }
    Ok(entered)
}

impl Entered {
    /// For each half, whether it became a row. An owner's bad tag, or a false key, refuses it.
    pub fn accepted(&self) -> &[bool] {
        &self.accepted
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        self.accepted.iter().filter(|&&accepted| accepted).count()
    }

    /// Decodes the rows, and returns the blocks of the columns' totals. The CSP passes its `pads`,
    /// and `store` gets the AS's blocks of each column, in runs of rows.
    pub fn store(
        self,
        session: &mut Session<'_>,
        schema: &Schema,
        pads: Option<&Pads>,
        store: impl Store,
    ) -> Result<Vec<Label>, Error> {
        let (rows, bits, (circuit, outputs)) = (self.rows(), record_bits(schema), decoder(schema));
        session.expect(rows as u64 * (circuit.ands() + schema.columns() as u64));
        let decode = |session: &mut Session<'_>, run: Range<usize>| {
            let inputs = transposed(&self.records[run.start * bits..run.end * bits], bits);
            session.run(&circuit, run.len(), &inputs, &outputs)
        };
        keep_rows(
            session,
            [rows, schema.columns(), circuit.lanes()],
            decode,
            pads,
            store,
        )
    }

    fn add(
        &mut self,
        session: &mut Session<'_>,
        bits: usize,
        halves: &[(Half, u8)],
        accepts: Accepts,
    ) -> Result<(), Error> {
        let mut values = Vec::new();
        for (half, run) in halves {
            values.extend(&half.share);
            values.extend((0..TAG_BITS).map(|at| half.tag(*run) >> at & 1 == 1));
        }
        let [own, theirs] = session.input(&values)?;

        // Only now that the peer's shares and tags are fixed may it see their keys.
        let keys: Vec<ChainKey> = halves.iter().map(|(half, run)| half.key(*run)).collect();
        let mut own_keys = vec![ChainKey::default(); keys.len()];
        session
            .link
            .exchange(Step::Keys, keys.as_flattened(), own_keys.as_flattened_mut())?;
        let checks = halves.iter().zip(&own_keys);
        let mut accepted: Vec<bool> = checks
            .map(|((half, run), key)| accepts(half, key, *run))
            .collect();
        let by_peer = session.link.swap_bits(Step::Rows, &accepted)?;
        accepted
            .iter_mut()
            .zip(by_peer)
            .for_each(|(own, by_peer)| *own &= by_peer);

        // Each server has seen that its own differences are zero, so opening them tells nothing.
        let mut differences = Vec::new();
        let entered = own
            .chunks(bits + TAG_BITS)
            .zip(theirs.chunks(bits + TAG_BITS));
        for (row, (own, theirs)) in entered.enumerate().filter(|(row, _)| accepted[*row]) {
            for (blocks, key) in session
                .link
                .role
                .order((own, &own_keys[row]), (theirs, &keys[row]))
            {
                differences.extend(difference(blocks, &Mac::new(key, bits), session.delta));
            }
            self.records
                .extend(own[..bits].iter().zip(theirs).map(|(&a, &b)| a ^ b));
        }
        let differences = session.open_now(Step::Test, &differences, Check::Opening)?;
        if differences.contains(&true) {
            return Err(Check::Share.into());
        }
        self.accepted.extend(accepted);
        Ok(())
    }
}

/// Makes a new table of the rows at the ascending positions `staying` of segment 0 in `old`, as
/// [`Entered::store`] does. It spends no run of theirs.
pub fn remainder(
    session: &mut Session<'_>,
    schema: &Schema,
    old: &mut dyn Tables,
    staying: &[usize],
    pads: Option<&Pads>,
    store: impl Store,
) -> Result<Vec<Label>, Error> {
    let columns = schema.columns();
    session.expect((staying.len() * columns) as u64);
    let read = |_: &mut Session<'_>, run: Range<usize>| {
        let (rows, mut cells) = (&staying[run], Vec::new());
        for column in 0..columns {
            let span = old
                .cells(0, column, rows[0]..rows[rows.len() - 1] + 1)
                .map_err(Error::Storage)?;
            cells.extend(rows.iter().map(|row| span[row - rows[0]]));
        }
        Ok(cells)
    };
    keep_rows(
        session,
        [staying.len(), columns, (ROOM / 4 / columns).max(1)],
        read,
        pads,
        store,
    )
}

/// Totals, checks and relabels the rows that `cells` gives, column by column, `lanes` at most at once.
fn keep_rows(
    session: &mut Session<'_>,
    [rows, columns, lanes]: [usize; 3],
    mut cells: impl FnMut(&mut Session<'_>, Range<usize>) -> Result<Vec<Label>, Error>,
    pads: Option<&Pads>,
    mut store: impl Store,
) -> Result<Vec<Label>, Error> {
    let (mut totals, lanes) = (Heap::new(columns, TOTAL_BITS), 1 << lanes.ilog2());
    for start in (0..rows).step_by(lanes) {
        let run = start..rows.min(start + lanes);
        let cells = cells(session, run.clone())?;
        totals.add_bits(session, &cells, run.len())?;
        let pads = pads.map(|pads| {
            (0..columns)
                .flat_map(|column| pads.cells(column, run.clone()))
                .collect()
        });
        let cells = session.checked(cells)?;
        for (column, blocks) in session.relabel(cells, pads)?.chunks(run.len()).enumerate() {
            store(column, run.clone(), blocks).map_err(Error::Storage)?;
        }
    }
    let totals = totals.finish(session)?;
    let totals = session.checked(totals)?;
    session.keep(totals, pads)
}

/// tag ⊕ MAC(share), from the blocks of a share and then its tag. The key is public by now.
fn difference(blocks: &[Label], mac: &Mac, one: Label) -> [Label; TAG_BITS] {
    let (share, tag) = blocks.split_at(blocks.len() - TAG_BITS);
    let mut difference = std::array::from_fn(|at| tag[at] ^ one.times(mac.pad() >> at & 1 == 1));
    for (position, &block) in share.iter().enumerate() {
        let mut column = mac.column(position);
        while column != 0 {
            difference[column.trailing_zeros() as usize] ^= block;
            column &= column - 1;
        }
    }
    difference
}

/// The function of [`decode_record`](crypte_ciphers::circuits::decode_record), by layers: any bits
/// become the stored columns of exactly one valid record.
fn decoder(schema: &Schema) -> (Circuit, Vec<Bit>) {
    let (mut circuit, mut columns) = (Circuit::new(), Vec::new());
    let mut ticked = Vec::new();
    for attribute in schema.attributes() {
        let index = circuit.word(attribute.bits() as usize);
        let limited = attribute
            .set()
            .filter(|(set, _)| set.max_selected() < set.size());
        columns.extend(if let Some((set, option)) = limited {
            ticked.truncate(option);
            let kept = first_ticks(&mut circuit, &mut ticked, set.max_selected(), index[0]);
            vec![circuit.not(kept), kept]
        } else if attribute.is_wide() {
            clamp(&mut circuit, attribute, &index)
        } else {
            one_hot(&mut circuit, attribute.size() as usize, &index)
        });
    }
    (circuit, columns)
}

/// The next option's `tick`, unless `most` are ticked already. `ticked[n]` says whether more than n are.
fn first_ticks(circuit: &mut Circuit, ticked: &mut Vec<Bit>, most: usize, tick: Bit) -> Bit {
    let kept = ticked.get(most - 1).map_or(tick, |&is_full| {
        let has_room = circuit.not(is_full);
        circuit.and(tick, has_room)
    });
    let mut carry = kept;
    for level in ticked.iter_mut() {
        let (either, passes) = (circuit.xor(*level, carry), circuit.and(*level, carry));
        (*level, carry) = (circuit.xor(either, passes), passes);
    }
    ticked.extend((ticked.len() < most).then_some(carry));
    kept
}

/// The last cell is what the others leave, so it takes every index past the domain.
fn one_hot(circuit: &mut Circuit, size: usize, index: &[Bit]) -> Vec<Bit> {
    let mut cells = vec![Bit::ONE];
    for (position, &bit) in index.iter().enumerate().rev() {
        let split = |prefix| {
            let upper = circuit.and(prefix, bit);
            [circuit.xor(prefix, upper), upper]
        };
        cells = cells.into_iter().flat_map(split).collect();
        cells.truncate((size - 1).div_ceil(1 << position));
    }
    cells.truncate(size - 1);
    let last = cells
        .iter()
        .fold(Bit::ONE, |rest, &cell| circuit.xor(rest, cell));
    cells.push(last);
    cells
}

/// The bits of min(index, size − 1), then the NULL column if there is one.
fn clamp(circuit: &mut Circuit, attribute: &Attribute, index: &[Bit]) -> Vec<Bit> {
    let last = |position: usize| (attribute.size() - 1) >> position & 1 == 1;
    let is_last = circuit.at_least(index, last);
    let is_not_last = circuit.not(is_last);
    let bits = index.iter().enumerate().map(|(position, &bit)| {
        if last(position) {
            circuit.or(bit, is_last)
        } else {
            circuit.and(bit, is_not_last)
        }
    });
    bits.chain(attribute.nullable().then_some(is_last))
        .collect()
}
