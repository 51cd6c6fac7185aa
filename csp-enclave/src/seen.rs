//! The encapsulation of every row that a dataset has admitted. It is most of the enclave's memory.

use crypte_messages::csp::Place;

use crate::journal::Fingerprint;

/// Each run is at least this many times the next, so there are few, and a merge needs little room.
const RATIO: usize = 16;

/// Sorted runs with no slack: 21 bytes a row, where a tree or a hash table takes about three times that.
#[derive(Default)]
pub(crate) struct Seen {
    /// Longest first.
    runs: Vec<Vec<Row>>,
    /// For each admission, the rows before it and its ledger entry.
    admissions: Vec<(u64, u64)>,
}

#[derive(Clone, Copy)]
struct Row {
    encapsulation: Fingerprint,
    /// How many rows came before it. Memory ends long before 2⁴⁰.
    number: [u8; 5],
}

impl Seen {
    /// Where the envelope with this encapsulation was last placed. A rebuild places rows again.
    pub(crate) fn get(&self, encapsulation: &Fingerprint) -> Option<Place> {
        let row = self.runs.iter().rev().find_map(|run| {
            let end = run.partition_point(|row| row.encapsulation <= *encapsulation);
            (run[..end].last()).filter(|row| row.encapsulation == *encapsulation)
        })?;
        let [a, b, c, d, e] = row.number;
        let number = u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]);
        let later = self
            .admissions
            .partition_point(|&(first, _)| first <= number);
        let (first, entry) = self.admissions[later - 1];
        Some(Place {
            entry,
            row: (number - first) as u32,
        })
    }

    /// Adds the rows that a ledger entry admitted, in order.
    pub(crate) fn admit(&mut self, entry: u64, encapsulations: &[Fingerprint]) {
        let first = self.runs.iter().map(|run| run.len() as u64).sum();
        self.admissions.push((first, entry));
        let row = |(&encapsulation, number): (_, u64)| {
            let [a, b, c, d, e, ..] = number.to_le_bytes();
            Row {
                encapsulation,
                number: [a, b, c, d, e],
            }
        };
        let mut run: Vec<Row> = encapsulations.iter().zip(first..).map(row).collect();
        run.sort_unstable_by_key(|row| row.encapsulation);
        while let Some(mut longer) = self.runs.pop_if(|last| last.len() < RATIO * run.len()) {
            merge(&mut longer, &run);
            run = longer;
        }
        self.runs.push(run);
    }
}

/// Merges in place, from the end, so that the long run is never held twice.
fn merge(into: &mut Vec<Row>, run: &[Row]) {
    let mut unmoved = into.len();
    into.reserve_exact(run.len());
    into.extend_from_slice(run);
    for (before, &row) in run.iter().enumerate().rev() {
        while unmoved > 0 && into[unmoved - 1].encapsulation > row.encapsulation {
            into[unmoved + before] = into[unmoved - 1];
            unmoved -= 1;
        }
        into[unmoved + before] = row;
    }
}

#[cfg(test)]
mod tests {
    use crypte_ledger::Hash;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_rebuild_gives_its_rows_new_places() {
        let all = Vec::from_iter((0..200).map(|row| Fingerprint::from(Hash([row; 32]))));
        // The first two rebuilds stay in a run apart, and the last is merged with all.
        let mut seen = Seen::default();
        for (entry, first) in [(1, 0), (2, 197), (3, 198), (4, 100)] {
            seen.admit(entry, &all[first..]);
            let row = (199 - first) as u32;
            assert_eq!(seen.get(&all[199]), Some(Place { entry, row }));
            assert_eq!(seen.get(&all[5]), Some(Place { entry: 1, row: 5 }));
        }
    }

    #[test]
    fn every_row_is_found_in_its_place_and_takes_under_24_bytes() {
        let (rng, mut seen, mut admitted) =
            (&mut StdRng::seed_from_u64(1), Seen::default(), Vec::new());
        for entry in 0..300 {
            let rows = [1, 1, 2, 17, 40, 900][rng.random_range(0..6)];
            let batch = Vec::from_iter((0..rows).map(|_| Fingerprint::from(Hash(rng.random()))));
            assert!(batch.iter().all(|new| seen.get(new).is_none()));
            seen.admit(3 * entry, &batch);
            admitted.extend((0..).zip(batch).map(|(row, new)| (new, 3 * entry, row)));
            assert!(seen.runs.len() <= 4);
        }
        for &(encapsulation, entry, row) in &admitted {
            let place = seen.get(&encapsulation).unwrap();
            assert_eq!((place.entry, place.row), (entry, row));
        }
        let rows: usize = seen.runs.iter().map(Vec::capacity).sum();
        let bytes = rows * size_of::<Row>() + seen.admissions.capacity() * size_of::<(u64, u64)>();
        assert!(bytes < 22 * admitted.len());
    }
}
