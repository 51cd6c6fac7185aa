//! Thrift's compact protocol, in which the footer and the headers of pages are written.

use std::iter;

use super::{Input, Result, damaged};

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const STRUCT: u8 = 12;
const MAX_DEPTH: u8 = 16;

/// A well-formed struct. Fields are looked up in its bytes, so it takes no memory of its own.
#[derive(Debug, Clone)]
pub(super) struct Struct(Input);

impl Struct {
    pub(super) fn read(input: &mut Input) -> Result<Self> {
        let start = input.clone();
        skip(input, STRUCT, 0)?;
        Ok(Self(start))
    }

    pub(super) fn integer(&self, id: i64) -> Option<i64> {
        match self.field(id)? {
            (I16..=I64, mut value) => value.zigzag().ok(),
            _ => None,
        }
    }

    /// An integer that must be there, and cannot be negative.
    pub(super) fn count(&self, id: i64) -> Result<u64> {
        let count = self.integer(id).and_then(|count| count.try_into().ok());
        count.ok_or_else(|| damaged("a size is missing or negative"))
    }

    pub(super) fn flag(&self, id: i64) -> Option<bool> {
        self.field(id).map(|(kind, _)| kind == TRUE)
    }

    pub(super) fn binary(&self, id: i64) -> Option<Input> {
        let (_, mut value) = self.field(id).filter(|(kind, _)| *kind == BINARY)?;
        value.varint().and_then(|length| value.take(length)).ok()
    }

    pub(super) fn child(&self, id: i64) -> Option<Self> {
        let (_, value) = self.field(id).filter(|(kind, _)| *kind == STRUCT)?;
        Some(Self(value))
    }

    /// The one field of a union, with its id.
    pub(super) fn variant(&self) -> Option<(i64, Self)> {
        let (id, _) = field_header(&mut self.0.clone(), 0).ok()??;
        Some((id, self.child(id)?))
    }

    /// The items of a list of structs.
    pub(super) fn children(&self, id: i64) -> impl Iterator<Item = Self> + Send + use<> {
        let list = self.field(id).filter(|(kind, _)| *kind == LIST);
        let mut items = list.map(|(_, items)| items).unwrap_or_default();
        let count = match list_header(&mut items) {
            Ok((count, STRUCT)) => count,
            _ => 0,
        };
        iter::from_fn(move || Self::read(&mut items).ok()).take(count as usize)
    }

    fn field(&self, wanted: i64) -> Option<(u8, Input)> {
        let (mut input, mut last) = (self.0.clone(), 0);
        loop {
            let (id, kind) = field_header(&mut input, last).ok()??;
            if id == wanted {
                return Some((kind, input));
            }
            skip(&mut input, kind, 0).ok()?;
            last = id;
        }
    }
}

/// The id and type of the field after the one called `last`, if there is one.
fn field_header(input: &mut Input, last: i64) -> Result<Option<(i64, u8)>> {
    let byte = input.byte()?;
    Ok(match byte >> 4 {
        0 if byte == 0 => None,
        0 => Some((input.zigzag()?, byte)),
        step => Some((last.saturating_add(step.into()), byte & 15)),
    })
}

fn list_header(input: &mut Input) -> Result<(u64, u8)> {
    let byte = input.byte()?;
    let count = match byte >> 4 {
        15 => input.varint()?,
        count => count.into(),
    };
    Ok((count, byte & 15))
}

fn skip(input: &mut Input, kind: u8, depth: u8) -> Result<()> {
    match kind {
        _ if depth > MAX_DEPTH => return Err(damaged("its description nests too deeply")),
        TRUE | FALSE => {}
        BYTE => _ = input.byte()?,
        I16..=I64 => _ = input.varint()?,
        DOUBLE => _ = input.take(8)?,
        BINARY => _ = input.varint().and_then(|length| input.take(length))?,
        LIST | SET => {
            let (count, kind) = list_header(input)?;
            // Outside a struct a truth value takes a byte, so every item does, and the loop ends.
            let kind = if matches!(kind, TRUE | FALSE) {
                BYTE
            } else {
                kind
            };
            (0..count).try_for_each(|_| skip(input, kind, depth + 1))?;
        }
        STRUCT => {
            while let Some((_, kind)) = field_header(input, 0)? {
                skip(input, kind, depth + 1)?;
            }
        }
        _ => return Err(damaged("its description has an unknown type")),
    }
    Ok(())
}
