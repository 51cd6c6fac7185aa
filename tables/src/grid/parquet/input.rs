//! Bytes that are read from the front, with every length checked.

use bytes::{Buf, Bytes};

use super::{Result, damaged};

/// Clones and parts share the bytes.
#[derive(Debug, Clone, Default)]
pub(super) struct Input(Bytes);

impl Input {
    pub(super) fn rest(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn take(&mut self, length: u64) -> Result<Self> {
        if length > self.0.len() as u64 {
            return Err(damaged("a part is cut short"));
        }
        Ok(self.take_up_to(length))
    }

    /// Some writers leave out the padding of a last run.
    pub(super) fn take_up_to(&mut self, length: u64) -> Self {
        Self(self.0.split_to(length.min(self.0.len() as u64) as usize))
    }

    /// The bytes after a length of four bytes.
    pub(super) fn take_counted(&mut self) -> Result<Self> {
        let length = self.u32()?;
        self.take(length.into())
    }

    pub(super) fn byte(&mut self) -> Result<u8> {
        (self.0.try_get_u8()).map_err(|_| damaged("a part is cut short"))
    }

    pub(super) fn u32(&mut self) -> Result<u32> {
        (self.0.try_get_u32_le()).map_err(|_| damaged("a part is cut short"))
    }

    pub(super) fn varint(&mut self) -> Result<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(damaged("a number is too long"))
    }

    pub(super) fn zigzag(&mut self) -> Result<i64> {
        let number = self.varint()?;
        Ok((number >> 1) as i64 ^ -((number & 1) as i64))
    }
}

impl From<Vec<u8>> for Input {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes.into())
    }
}
