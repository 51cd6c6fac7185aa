//! Integers in few bits. Each decoder gives one at a time, since a run may claim any length.

use super::{Input, Result, damaged};

/// Integers of one width, from the lowest bit of each byte.
#[derive(Clone, Default)]
pub(super) struct Packed {
    bytes: Input,
    width: u8,
    bit: usize,
}

/// The hybrid of repeated and packed runs.
#[derive(Default)]
pub(super) struct Runs {
    input: Input,
    width: u8,
    left: u64,
    repeated: Option<u64>,
    packed: Packed,
}

/// `DELTA_BINARY_PACKED`: blocks of differences, in miniblocks that each have a width.
#[derive(Clone)]
pub(super) struct Deltas {
    input: Input,
    miniblocks: u64,
    miniblock_length: u64,
    first: Option<i64>,
    last: i64,
    /// The differences that are in no miniblock so far.
    unopened: u64,
    least: i64,
    widths: Input,
    packed: Packed,
    left: u64,
}

impl Packed {
    pub(super) fn new(bytes: Input, width: u8) -> Self {
        Self {
            bytes,
            width,
            bit: 0,
        }
    }

    pub(super) fn next(&mut self) -> Result<u64> {
        let (start, end) = (self.bit, self.bit + usize::from(self.width));
        let bytes = self.bytes.rest().get(start / 8..end.div_ceil(8));
        let bits = little_endian(bytes.ok_or_else(|| damaged("a run is cut short"))?);
        self.bit = end;
        Ok((bits >> (start % 8) & ((1 << self.width) - 1)) as u64)
    }
}

impl Runs {
    pub(super) fn new(input: Input, width: u8) -> Result<Self> {
        Ok(Self {
            input,
            width: checked(width)?,
            ..Self::default()
        })
    }

    pub(super) fn next(&mut self) -> Result<u64> {
        while self.left == 0 {
            let (header, width) = (self.input.varint()?, u64::from(self.width));
            let count = header >> 1;
            if header & 1 == 1 {
                let bytes = self.input.take_up_to(count.saturating_mul(width));
                self.packed = Packed::new(bytes, self.width);
                (self.left, self.repeated) = (count.saturating_mul(8), None);
            } else {
                let value = little_endian(self.input.take(width.div_ceil(8))?.rest());
                (self.left, self.repeated) = (count, Some(value as u64));
            }
        }
        self.left -= 1;
        self.repeated.map_or_else(|| self.packed.next(), Ok)
    }
}

impl Deltas {
    pub(super) fn new(mut input: Input) -> Result<Self> {
        let (block, miniblocks, count) = (input.varint()?, input.varint()?, input.varint()?);
        let first = input.zigzag()?;
        let length = block.checked_div(miniblocks);
        let length = length.filter(|&length| length > 0 && length.is_multiple_of(8));
        Ok(Self {
            input,
            miniblocks,
            miniblock_length: length.ok_or_else(|| damaged("a block has no size"))?,
            first: (count > 0).then_some(first),
            last: first,
            unopened: count.saturating_sub(1),
            least: 0,
            widths: Input::default(),
            packed: Packed::default(),
            left: 0,
        })
    }

    /// Sums wrap, so the low half is right for a column of 32 bits too.
    pub(super) fn next(&mut self) -> Result<i64> {
        if let Some(first) = self.first.take() {
            return Ok(first);
        } else if self.left == 0 {
            self.open_miniblock()?;
        }
        self.left -= 1;
        let step = self.least.wrapping_add(self.packed.next()? as i64);
        self.last = self.last.wrapping_add(step);
        Ok(self.last)
    }

    /// The bytes after its last block.
    pub(super) fn after(&self) -> Result<Input> {
        let mut ahead = self.clone();
        while ahead.unopened > 0 {
            ahead.open_miniblock()?;
        }
        Ok(ahead.input)
    }

    fn open_miniblock(&mut self) -> Result<()> {
        if self.unopened == 0 {
            return Err(damaged("a run is cut short"));
        } else if self.widths.rest().is_empty() {
            self.least = self.input.zigzag()?;
            self.widths = self.input.take(self.miniblocks)?;
        }
        let width = checked(self.widths.byte()?)?;
        let bytes = (self.miniblock_length / 8).saturating_mul(width.into());
        self.packed = Packed::new(self.input.take_up_to(bytes), width);
        self.left = self.miniblock_length.min(self.unopened);
        self.unopened -= self.left;
        Ok(())
    }
}

fn checked(width: u8) -> Result<u8> {
    ((width <= 64).then_some(width)).ok_or_else(|| damaged("a run is too wide"))
}

fn little_endian(bytes: &[u8]) -> u128 {
    (bytes.iter().rev()).fold(0, |sum, &byte| sum << 8 | u128::from(byte))
}
