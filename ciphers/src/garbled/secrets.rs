//! The CSP's secrets, all derived from one master key so that it stores no label.

use std::ops::Range;

use crypte_programs::Purpose;
use hkdf::Hkdf;
use rand::{CryptoRng, RngExt};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use super::hash::ROWS;
use super::lanes::{Backend, Kernel, Lanes, load};
use crate::{Delta, Fp, Label, Tagged, Wires};

/// The root of every key that the CSP holds.
#[derive(Clone, Serialize, Deserialize, Zeroize, ZeroizeOnDrop)]
pub struct MasterKey([u8; 32]);

/// A dataset's MAC key α.
#[derive(Clone, Serialize, Deserialize, Zeroize, ZeroizeOnDrop)]
pub struct Alpha(Fp);

/// The secrets of one segment.
#[derive(Serialize, Deserialize, Zeroize, ZeroizeOnDrop)]
pub struct SegmentKeys([u8; 32]);

/// A table of labels or masks in a segment. Each has a PRF key of its own, because two values
/// under one label reveal Δ and two under one mask reveal α.
#[derive(Clone, Copy, Debug)]
pub enum Table<'a> {
    /// The bits of each record, as transferred.
    Inputs,
    /// The stored columns.
    Cells,
    /// The total of each stored column.
    Totals,
    /// The totals of the cross product of these attributes.
    Precomputed(&'a [usize]),
    /// The stored columns, with the rows sorted by this attribute.
    Sorted(usize),
}

/// The zero labels W(row, column), or the masks, of one [`Table`].
#[derive(Zeroize, ZeroizeOnDrop)]
pub struct Prf(Label);

/// Encrypts (row, column) for consecutive rows.
struct Counter<'a> {
    key: Label,
    first: Label,
    output: &'a mut [Label],
}

impl MasterKey {
    /// A fresh key.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self(rng.random())
    }

    /// The key for `purpose`. Each purpose must give its `context` a fixed shape.
    pub fn derive(&self, purpose: Purpose, context: &[u8]) -> Zeroizing<[u8; 32]> {
        expand(&self.0, purpose, context)
    }

    /// The α of a dataset.
    pub fn alpha(&self, dataset: &[u8; 32]) -> Alpha {
        Alpha(Fp::reduce(u128::from_le_bytes(*expand(
            &self.0,
            Purpose::Alpha,
            dataset,
        ))))
    }

    /// The secrets of the segment whose envelopes have the Merkle root `root`. They depend on every
    /// byte of every envelope, so no retry can pair the same labels with other commitments.
    pub fn segment(&self, dataset: &[u8; 32], root: &[u8; 32]) -> SegmentKeys {
        SegmentKeys(*self.derive(Purpose::SegmentSecret, &[*dataset, *root].concat()))
    }
}

impl Alpha {
    /// A key for a stream whose tags nobody checks.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self(Fp::random(rng))
    }

    /// (x, α·x).
    pub fn tagged(&self, x: Fp) -> Tagged {
        Tagged {
            value: x,
            tag: self.0 * x,
        }
    }
}

impl SegmentKeys {
    /// The segment's offset Δ.
    pub fn delta(&self) -> Delta {
        Delta::from_bytes(*expand(&self.0, Purpose::Delta, &[]))
    }

    /// The PRF of one table, keyed by its purpose and the hash of its definition.
    pub fn prf(&self, table: Table<'_>) -> Prf {
        let (purpose, attributes) = match &table {
            Table::Inputs => (Purpose::InputLabels, &[][..]),
            Table::Cells => (Purpose::CellLabels, &[][..]),
            Table::Totals => (Purpose::TotalMasks, &[][..]),
            Table::Precomputed(attributes) => (Purpose::PrecomputedMasks, *attributes),
            Table::Sorted(attribute) => (Purpose::SortedLabels, std::slice::from_ref(attribute)),
        };
        let definition = attributes.iter().fold(Sha256::new(), |hash, &a| {
            hash.chain_update((a as u64).to_le_bytes())
        });
        Prf(Label::from_bytes(*expand(
            &self.0,
            purpose,
            &definition.finalize(),
        )))
    }
}

impl Prf {
    /// The zero labels of one column.
    pub fn labels(&self, column: usize, rows: Range<usize>) -> Wires {
        let mut labels = vec![Label::ZERO; rows.len()];
        let mut counter = Counter {
            key: self.0,
            first: Label::from_words([rows.start as u64, column as u64]),
            output: &mut labels,
        };
        Backend::fastest().run(&mut counter, rows.len());
        labels
    }

    /// The masks (r, r′) of the totals at these positions.
    pub fn masks(&self, totals: impl Iterator<Item = usize>) -> Vec<Tagged> {
        let totals: Vec<usize> = totals.collect();
        let all = self.labels(0, 0..totals.iter().max().map_or(0, |last| last + 1));
        totals
            .iter()
            .map(|&at| Tagged::from_label(all[at]))
            .collect()
    }
}

impl Kernel for Counter<'_> {
    #[inline(always)]
    fn run<L: Lanes, const N: usize>(&mut self, rows: Range<usize>) {
        let (cipher, step) = (L::cipher(self.key), N * L::ROWS);
        for row in rows.step_by(step) {
            let first = L::splat(self.first.add(Label::from_words([row as u64, 0])));
            let mut counters = load::<L, N>(&ROWS, 0);
            for counter in &mut counters {
                *counter = counter.add(first);
            }
            let output = &mut self.output[row..][..step];
            for (position, label) in L::encrypt(&cipher, counters).iter().enumerate() {
                label.store(output, position);
            }
        }
    }
}

fn expand<const N: usize>(key: &[u8; 32], purpose: Purpose, context: &[u8]) -> Zeroizing<[u8; N]> {
    let mut out = Zeroizing::new([0; N]);
    Hkdf::<Sha256>::from_prk(key)
        .expect("the key is as long as the hash")
        .expand_multi_info(&[purpose.label(), context], &mut *out)
        .expect("the output is short");
    out
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    /// Stored segments depend on these very labels.
    #[test]
    fn a_label_is_aes_of_its_row_and_column() {
        use aes::cipher::{BlockCipherEncrypt, KeyInit};

        let (aes, prf) = (
            aes::Aes128::new(&[9; 16].into()),
            Prf(Label::from_bytes([9; 16])),
        );
        let expected = |row: usize, column: u128| {
            let mut block = (row as u128 | column << 64).to_le_bytes().into();
            aes.encrypt_block(&mut block);
            Label::from_bytes(block.into())
        };
        let labels: Wires = (1000..1307).map(|row| expected(row, 5)).collect();
        assert_eq!(prf.labels(5, 1000..1307), labels);
        let masks = [3, 40].map(|total| Tagged::from_label(expected(total, 0)));
        assert_eq!(prf.masks([3, 40].into_iter()), masks);
    }

    #[test]
    fn no_two_tables_segments_or_datasets_share_a_label() {
        let master = MasterKey([7; 32]);
        let tables = [
            Table::Inputs,
            Table::Cells,
            Table::Totals,
            Table::Precomputed(&[0, 1]),
            Table::Precomputed(&[0, 2]),
            Table::Precomputed(&[0, 1, 2]),
            Table::Sorted(0),
            Table::Sorted(1),
        ];
        let mut seen = HashSet::new();
        for (dataset, root) in [(0, 0), (0, 1), (1, 0)] {
            let keys = master.segment(&[dataset; 32], &[root; 32]);
            assert!(keys.delta().label().colour());
            assert!(seen.insert(keys.delta().label().words()));
            for table in tables {
                for label in (0..3).flat_map(|column| keys.prf(table).labels(column, 0..3)) {
                    assert!(seen.insert(label.words()), "{table:?} repeats a label");
                }
            }
        }
    }
}
