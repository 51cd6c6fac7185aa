//! The encodings of a page's values.

use super::bits::{Deltas, Packed, Runs};
use super::columns::{Column, Storage};
use super::{Datum, Input, Result, damaged};
use crate::ParquetError;
use crate::grid::MAX_ROW_BYTES;

pub(super) const PLAIN: i64 = 0;
const PLAIN_DICTIONARY: i64 = 2;
pub(super) const RLE: i64 = 3;
const DELTA_BINARY_PACKED: i64 = 5;
const DELTA_LENGTH_BYTE_ARRAY: i64 = 6;
const DELTA_BYTE_ARRAY: i64 = 7;
const RLE_DICTIONARY: i64 = 8;
const BYTE_STREAM_SPLIT: i64 = 9;

/// The values of a page that are not NULL.
pub(super) enum Values {
    Fixed(Input, u64),
    Counted(Input),
    Bits(Packed),
    RunsOfBits(Runs),
    Indices(Runs),
    Deltas(Deltas, usize),
    /// Each has some of the last one's bytes, if there are `shared` lengths, and then its own.
    Arrays {
        shared: Option<Box<Deltas>>,
        lengths: Deltas,
        bytes: Input,
        last: Vec<u8>,
    },
    /// The first bytes of all `count` values, then the second, and so on.
    Streams {
        bytes: Input,
        count: usize,
        at: usize,
    },
}

impl Values {
    pub(super) fn new(encoding: i64, storage: Storage, mut input: Input) -> Result<Self> {
        let arrays = |shared: Option<Deltas>, input| {
            let lengths = Deltas::new(input)?;
            Ok(Self::Arrays {
                shared: shared.map(Box::new),
                bytes: lengths.after()?,
                lengths,
                last: Vec::new(),
            })
        };
        match (encoding, storage) {
            // A page of nothing but NULL may lack even the header of its encoding.
            _ if input.rest().is_empty() => Ok(Self::Counted(input)),
            (PLAIN, Storage::Bit) => Ok(Self::Bits(Packed::new(input, 1))),
            (PLAIN, Storage::Fixed(length)) => Ok(Self::Fixed(input, length)),
            (PLAIN, Storage::Counted) => Ok(Self::Counted(input)),
            (RLE, Storage::Bit) => Runs::new(input.take_counted()?, 1).map(Self::RunsOfBits),
            (PLAIN_DICTIONARY | RLE_DICTIONARY, _) => {
                let width = input.byte()?;
                Runs::new(input, width).map(Self::Indices)
            }
            (DELTA_BINARY_PACKED, Storage::Fixed(length @ (4 | 8))) => {
                Ok(Self::Deltas(Deltas::new(input)?, length as usize))
            }
            (DELTA_LENGTH_BYTE_ARRAY, _) => arrays(None, input),
            (DELTA_BYTE_ARRAY, _) => {
                let shared = Deltas::new(input)?;
                let rest = shared.after()?;
                arrays(Some(shared), rest)
            }
            (BYTE_STREAM_SPLIT, Storage::Fixed(length)) => match input.rest().len() as u64 {
                all if all.is_multiple_of(length) => Ok(Self::Streams {
                    count: (all / length) as usize,
                    bytes: input,
                    at: 0,
                }),
                _ => Err(damaged("its streams differ in length")),
            },
            _ => Err(ParquetError::Encoding(encoding).into()),
        }
    }

    pub(super) fn next(&mut self, column: &Column, dictionary: &[Datum]) -> Result<Datum> {
        // One byte more than a row may have is enough to have it refused.
        let datum = |bytes: &[u8]| match bytes.len() {
            ..=MAX_ROW_BYTES => column.meaning.datum(bytes),
            _ => Datum::other(&"…".repeat(MAX_ROW_BYTES / 3 + 1)),
        };
        Ok(match self {
            Self::Fixed(input, length) => datum(input.take(*length)?.rest()),
            Self::Counted(input) => datum(input.take_counted()?.rest()),
            Self::Bits(bits) => datum(&[bits.next()? as u8]),
            Self::RunsOfBits(bits) => datum(&[bits.next()? as u8]),
            Self::Indices(indices) => {
                let entry = dictionary.get(indices.next()? as usize).cloned();
                entry.ok_or_else(|| damaged("a value is not in its dictionary"))?
            }
            Self::Deltas(deltas, length) => datum(&deltas.next()?.to_le_bytes()[..*length]),
            Self::Arrays {
                shared,
                lengths,
                bytes,
                last,
            } => {
                let kept = shared.as_mut().map_or(Ok(0), |shared| shared.next())? as u32 as usize;
                if kept > last.len() {
                    return Err(damaged("a prefix is too long"));
                }
                last.truncate(kept);
                last.extend_from_slice(bytes.take((lengths.next()? as u32).into())?.rest());
                datum(last)
            }
            Self::Streams { count, at, .. } if at == count => {
                return Err(damaged("a part is cut short"));
            }
            Self::Streams { bytes, count, at } => {
                let value = Vec::from_iter(bytes.rest()[*at..].iter().step_by(*count).copied());
                *at += 1;
                datum(&value)
            }
        })
    }
}
