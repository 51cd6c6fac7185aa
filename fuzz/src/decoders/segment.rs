//! A segment's file, and the CSP's stream that it is made from.

use std::io;
use std::sync::LazyLock;

use crypte_as_node::read_untrusted_table;
use crypte_ciphers::garbled::MasterKey;
use crypte_proofs::{Opening, admission};

use super::samples::{self, HASH, HPKE, TERMS, rng};
use super::{Decoder, in_file, tagged};

/// The rest of the input is a file.
const FILE: u8 = 0;
/// The rest is a file whose checksums are still to be filled in.
const UNSUMMED: u8 = 1;
/// The rest is the admission stream of one row.
const STREAM: u8 = 2;

/// The labels in each chunk of the table that `read_untrusted_table` expects: totals, two columns.
const CHUNKS: [usize; 3] = [2, 3, 3];
const HEADER_BYTES: usize = 64;

static OPENING: LazyLock<[Opening; 1]> =
    LazyLock::new(|| [TERMS.opening(&samples::submission().opening).unwrap()]);

pub(super) const DECODER: Decoder = Decoder {
    name: "segment",
    samples: || {
        let (master, mut stream) = (MasterKey::random(&mut rng()), Vec::new());
        let (secrets, envelope) = (
            master.segment(&HASH.0, &HASH.0),
            samples::submission().envelope,
        );
        let keys = (&secrets, master.alpha(&HASH.0), &*HPKE);
        admission::send(&TERMS, keys, &HASH.0, &[&envelope], &mut stream, &mut rng()).unwrap();
        let mut table = header();
        table.extend(1..=16 * 11);
        vec![
            tagged(FILE, with_checksums(&table)),
            tagged(UNSUMMED, table),
            tagged(STREAM, stream),
        ]
    },
    accepts: |input| match input {
        [FILE, file @ ..] => read(file),
        [UNSUMMED, file @ ..] => read(&with_checksums(file)),
        [STREAM, stream @ ..] => {
            let store = |_, rows: std::ops::Range<usize>, labels: &[_]| {
                assert_eq!(labels.len(), rows.len());
                io::Result::Ok(())
            };
            admission::receive(&TERMS, &HASH.0, &*OPENING, stream, store).is_ok()
        }
        _ => false,
    },
};

fn read(file: &[u8]) -> bool {
    let length = HEADER_BYTES + CHUNKS.iter().map(|labels| 16 * (labels + 1)).sum::<usize>();
    let is_sound =
        file.len() == length && file.starts_with(&header()) && file == with_checksums(file);
    assert_eq!(in_file(file, read_untrusted_table), is_sound);
    is_sound
}

fn header() -> Vec<u8> {
    let numbers = [1u32, 3, 2, 2].map(u32::to_le_bytes);
    with_checksums(&[b"crypte table", numbers.as_flattened(), &[7; 32], &[0; 4]].concat())
}

/// Fills in each checksum that the file is long enough to have.
fn with_checksums(file: &[u8]) -> Vec<u8> {
    let mut file = file.to_vec();
    let Some(fields) = file.first_chunk_mut::<HEADER_BYTES>() else {
        return file;
    };
    let seed = crc32fast::hash(&fields[..60]);
    fields[60..].copy_from_slice(&seed.to_le_bytes());
    let mut offset = HEADER_BYTES;
    for labels in CHUNKS {
        let Some(chunk) = file.get_mut(offset..offset + 16 * (labels + 1)) else {
            break;
        };
        let (body, check) = chunk.split_at_mut(16 * labels);
        let mut crc = crc32fast::Hasher::new_with_initial(seed);
        crc.update(body);
        let words = [crc.finalize().into(), offset as u64].map(u64::to_le_bytes);
        check.copy_from_slice(words.as_flattened());
        offset += chunk.len();
    }
    file
}
