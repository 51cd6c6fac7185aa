//! A record's way from its owner to stored labels, honest and otherwise.

use crypte_ciphers::garbled::{MasterKey, Table};
use crypte_ciphers::{Fp, Label, Tagged};
use crypte_programs::{Mode, Schema};
use crypte_proofs::{EnvelopeError, HpkeKey, Invitation, OpeningError, Sealed, Terms, admission};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const DATASET: [u8; 32] = [1; 32];
const SCHEMA: &str = "name = 't'
    [[attribute]]\nname = 'a'\ntype = 'integer'\nmin = 0\nmax = 4
    [[attribute]]\nname = 'b'\ntype = 'integer'\nmin = 0\nmax = 2000";
/// Where the commitments start, and where T does: 14 bits make three digits.
const COMMITMENTS: usize = 65;
const T: usize = COMMITMENTS + 3 * 32;

fn set_up(mode: Mode) -> (Schema, Terms, HpkeKey, StdRng) {
    let (schema, key) = (
        Schema::from_toml(SCHEMA).unwrap(),
        HpkeKey::derive(&[2; 32]),
    );
    let terms = Terms::new(DATASET, &schema, mode, key.public());
    (schema, terms, key, StdRng::seed_from_u64(1))
}

fn verdict(terms: &Terms, key: &HpkeKey, envelope: &[u8]) -> Result<Invitation, EnvelopeError> {
    Ok(terms.open(key, envelope)?.verify()?.1)
}

#[test]
fn the_invitation_arrives_and_no_bit_of_an_envelope_can_change() {
    for mode in [Mode::Verified, Mode::SemiHonest] {
        let (_, terms, key, mut rng) = set_up(mode);
        let invitation = Invitation::random(&mut rng);
        let envelope = terms
            .seal_indices(&[3, 1000], Some(&invitation), &mut rng)
            .unwrap()
            .envelope;
        assert_eq!(verdict(&terms, &key, &envelope), Ok(invitation));
        for bit in 0..8 * envelope.len() {
            let mut changed = envelope.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(verdict(&terms, &key, &changed).is_err(), "bit {bit}");
        }
        for length in 0..envelope.len() {
            assert_eq!(
                verdict(&terms, &key, &envelope[..length]),
                Err(EnvelopeError::Length)
            );
        }
    }
}

#[test]
fn each_fault_of_an_envelope_has_its_own_error() {
    let (schema, terms, key, mut rng) = set_up(Mode::Verified);
    let [mine, other] = [(); 2].map(|()| {
        terms
            .seal_indices(&[3, 1000], None, &mut rng)
            .unwrap()
            .envelope
    });
    let with = |at: usize, bytes: &[u8]| {
        let mut envelope = mine.clone();
        envelope[at..at + bytes.len()].copy_from_slice(bytes);
        verdict(&terms, &key, &envelope).unwrap_err()
    };
    assert_eq!(with(0, &[2]), EnvelopeError::Version(2));
    assert_eq!(with(1, &[0; 32]), EnvelopeError::Decryption);
    assert_eq!(with(COMMITMENTS, &[0; 32]), EnvelopeError::Point);
    assert_eq!(with(COMMITMENTS, &[0xff; 32]), EnvelopeError::Point);
    assert_eq!(
        with(COMMITMENTS, &other[COMMITMENTS..T]),
        EnvelopeError::Decryption
    );
    assert_eq!(with(T, &other[T..]), EnvelopeError::Proof);
    assert_eq!(with(T + 64, &[0xff; 32]), EnvelopeError::Proof);
    let elsewhere = Terms::new([9; 32], &schema, Mode::Verified, key.public());
    assert_eq!(
        verdict(&elsewhere, &key, &mine),
        Err(EnvelopeError::Decryption)
    );
}

#[test]
fn a_bad_opening_costs_only_itself() {
    let (_, terms, _, mut rng) = set_up(Mode::Verified);
    let mut batch: Vec<Sealed> = (0..5)
        .map(|i| terms.seal_indices(&[i, 7], None, &mut rng).unwrap())
        .collect();
    batch[1].opening[33] ^= 1;
    batch[2].opening[33] = 200;
    batch[3].opening[5] ^= 1;
    let pairs: Vec<_> = batch
        .iter()
        .map(|sealed| (&sealed.envelope[..], &sealed.opening[..]))
        .collect();
    let errors: Vec<_> = terms
        .check_openings(&pairs, &mut rng)
        .into_iter()
        .map(Result::err)
        .collect();
    let (mismatch, malformed) = (Some(OpeningError::Mismatch), Some(OpeningError::Malformed));
    assert_eq!(errors, [None, mismatch, malformed, mismatch, None]);
}

#[test]
fn admission_stores_the_label_of_each_cell_and_the_same_one_every_time() {
    let (schema, terms, key, mut rng) = set_up(Mode::Verified);
    let (master, root) = (MasterKey::random(&mut rng), [3; 32]);
    // Every bit pattern, so some indices lie past the domain.
    let indices: Vec<[u64; 2]> = (0..1100)
        .map(|_| [rng.random_range(0..8), rng.random_range(0..2048)])
        .collect();
    let sealed: Vec<_> = indices
        .iter()
        .map(|row| terms.seal_indices(row, None, &mut rng).unwrap())
        .collect();
    let envelopes: Vec<_> = sealed.iter().map(|sealed| &sealed.envelope[..]).collect();
    let openings: Vec<_> = sealed
        .iter()
        .map(|sealed| terms.opening(&sealed.opening).unwrap())
        .collect();
    let cells: Vec<_> = indices
        .iter()
        .map(|[a, b]| schema.cells(&schema.record(vec![4.min(*a), 2000.min(*b)]).unwrap()))
        .collect();

    let secrets = master.segment(&DATASET, &root);
    let masks = secrets.prf(Table::Totals).masks(0..schema.columns());
    let count = |column: usize| Fp::reduce(cells.iter().filter(|row| row[column]).count() as u128);
    let totals: Vec<Tagged> = (0..schema.columns())
        .map(|c| masks[c] + master.alpha(&DATASET).tagged(count(c)))
        .collect();
    for _ in 0..2 {
        let mut stream = Vec::new();
        admission::send(
            &terms,
            (&secrets, master.alpha(&DATASET), &key),
            &root,
            &envelopes,
            &mut stream,
            &mut rng,
        )
        .unwrap();
        let mut stored = 0;
        let received = admission::receive::<std::io::Error>(
            &terms,
            &root,
            &openings,
            &stream[..],
            |column, rows, labels| {
                let zeros = secrets.prf(Table::Cells).labels(column, rows.clone());
                let delta = secrets.delta().label();
                let expected: Vec<Label> = rows
                    .zip(zeros)
                    .map(|(row, zero)| zero ^ delta.times(cells[row][column]))
                    .collect();
                assert_eq!(labels, expected);
                stored += labels.len();
                Ok(())
            },
        );
        assert_eq!(received.unwrap(), totals);
        assert_eq!(stored, indices.len() * schema.columns());
    }
}
