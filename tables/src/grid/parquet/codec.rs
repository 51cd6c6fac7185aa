//! The compression of pages.

use std::io::Read;

use super::{Input, Result, damaged};
use crate::ParquetError;

#[derive(Clone, Copy)]
pub(super) enum Codec {
    None,
    Snappy,
    Gzip,
    Zstd,
    Lz4,
}

impl Codec {
    pub(super) fn numbered(number: u64) -> Result<Self> {
        let refused = match number {
            0 => return Ok(Self::None),
            1 => return Ok(Self::Snappy),
            2 => return Ok(Self::Gzip),
            6 => return Ok(Self::Zstd),
            7 => return Ok(Self::Lz4),
            3 => "LZO",
            4 => "Brotli",
            5 => "Hadoop's LZ4",
            _ => "an unknown codec",
        };
        Err(ParquetError::Codec(refused).into())
    }

    /// Never makes more than `size` bytes, and demands that many.
    pub(super) fn unpack(self, packed: Input, size: u64) -> Result<Input> {
        let (mut from, size) = (packed.rest(), size as usize);
        let mut bytes = Vec::new();
        let made = match self {
            _ if size == 0 => Some(0),
            Self::None if from.len() == size => return Ok(packed),
            Self::None => None,
            Self::Snappy => {
                bytes = vec![0; size];
                snap::raw::Decoder::new().decompress(from, &mut bytes).ok()
            }
            Self::Lz4 => {
                bytes = vec![0; size];
                lz4_flex::block::decompress_into(from, &mut bytes).ok()
            }
            Self::Gzip => {
                let mut text = flate2::bufread::MultiGzDecoder::new(from).take(size as u64 + 1);
                text.read_to_end(&mut bytes).ok()
            }
            Self::Zstd => loop {
                let Ok(frame) = ruzstd::decoding::StreamingDecoder::new(&mut from) else {
                    break None;
                };
                let left = (size + 1 - bytes.len()) as u64;
                match frame.take(left).read_to_end(&mut bytes) {
                    Ok(_) if from.is_empty() || bytes.len() > size => break Some(bytes.len()),
                    Ok(_) => {}
                    Err(_) => break None,
                }
            },
        };
        (made == Some(size))
            .then(|| bytes.into())
            .ok_or_else(|| damaged("a page does not unpack"))
    }
}
