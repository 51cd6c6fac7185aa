//! What the bytes of a value stand for.

use jiff::tz::TimeZone;

use super::columns::Storage;
use super::{Datum, Result, Struct, damaged};

const MILLISECOND: i128 = 1_000_000;
const MICROSECOND: i128 = 1_000;
const DAY: i128 = 86_400_000_000_000;
/// The Julian day of 1 January 1970.
const EPOCH: i128 = 2_440_588;

/// Units are in nanoseconds.
#[derive(Debug, Clone, Copy)]
pub(super) enum Meaning {
    Truth,
    Signed,
    Unsigned,
    Float,
    Decimal {
        scale: i8,
        is_big_endian: bool,
    },
    Date,
    Time {
        unit: i128,
    },
    Instant {
        unit: i128,
        is_utc: bool,
    },
    /// Impala's and Spark's twelve bytes: a time of day, then a Julian day.
    Int96,
    Text,
    Other,
}

impl Meaning {
    /// That of a leaf of the schema: by its logical type, else its converted type, else its physical one.
    pub(super) fn of(element: &Struct) -> Result<(Storage, Self)> {
        let (storage, physical) = match (element.integer(1), element.count(2)) {
            (Some(0), _) => (Storage::Bit, Self::Truth),
            (Some(1), _) => (Storage::Fixed(4), Self::Signed),
            (Some(2), _) => (Storage::Fixed(8), Self::Signed),
            (Some(3), _) => (Storage::Fixed(12), Self::Int96),
            (Some(4), _) => (Storage::Fixed(4), Self::Float),
            (Some(5), _) => (Storage::Fixed(8), Self::Float),
            (Some(6), _) => (Storage::Counted, Self::Text),
            (Some(7), Ok(length @ 1..)) => (Storage::Fixed(length), Self::Text),
            _ => return Err(damaged("a column has an unknown type")),
        };
        let decimal = |scale: Option<i64>| match scale.unwrap_or(0).try_into() {
            Ok(scale) => Self::Decimal {
                scale,
                is_big_endian: matches!(physical, Self::Text),
            },
            Err(_) => Self::Other,
        };
        let unit = |of: &Struct| match of.child(2).and_then(|unit| unit.variant()) {
            Some((1, _)) => MILLISECOND,
            Some((2, _)) => MICROSECOND,
            _ => 1,
        };
        let logical = element.child(10).and_then(|union| union.variant());
        let meaning = match (logical, element.integer(6)) {
            (Some((5, of)), _) => decimal(of.integer(1)),
            (Some((6, _)), _) | (None, Some(6)) => Self::Date,
            (Some((7, of)), _) => Self::Time { unit: unit(&of) },
            (Some((8, of)), _) => Self::Instant {
                unit: unit(&of),
                is_utc: of.flag(1) == Some(true),
            },
            (Some((10, of)), _) if of.flag(2) == Some(false) => Self::Unsigned,
            (Some((15, _)), _) => Self::Float,
            // Text, an enum, a signed integer, nothing but NULL, or JSON.
            (Some((1 | 4 | 10..=12, _)), _) | (None, None | Some(0 | 4 | 15..=19)) => physical,
            (None, Some(5)) => decimal(element.integer(7)),
            (None, Some(7)) => Self::Time { unit: MILLISECOND },
            (None, Some(8)) => Self::Time { unit: MICROSECOND },
            (None, Some(9)) => Self::utc(MILLISECOND),
            (None, Some(10)) => Self::utc(MICROSECOND),
            (None, Some(11..=14)) => Self::Unsigned,
            _ => Self::Other,
        };
        Ok((storage, meaning))
    }

    pub(super) fn datum(self, bytes: &[u8]) -> Datum {
        let signed = |bytes: &[u8]| integer(bytes.iter().rev());
        let datum = || {
            Some(match self {
                Self::Text => Datum::bytes(bytes),
                Self::Truth => Datum::truth(bytes != [0]),
                Self::Signed => Datum::integer(signed(bytes)?),
                Self::Unsigned => {
                    Datum::integer(integer([&0].into_iter().chain(bytes.iter().rev()))?)
                }
                Self::Float => match bytes.len() {
                    2 => Datum::float(half(u16::from_le_bytes(bytes.try_into().ok()?))),
                    4 => Datum::float(f32::from_le_bytes(bytes.try_into().ok()?)),
                    _ => Datum::float(f64::from_le_bytes(bytes.try_into().ok()?)),
                },
                Self::Decimal {
                    scale,
                    is_big_endian: true,
                } => Datum::decimal(integer(bytes.iter())?, scale),
                Self::Decimal { scale, .. } => Datum::decimal(signed(bytes)?, scale),
                Self::Date => Datum::date(signed(bytes)?.try_into().ok()?),
                Self::Time { unit } => Datum::time(signed(bytes)?.checked_mul(unit)?),
                Self::Int96 => {
                    let (time, day) = bytes.split_at_checked(8)?;
                    let (time, day) = (signed(time)?, signed(day)?);
                    Datum::instant((day - EPOCH) * DAY + time, &TimeZone::UTC)
                }
                Self::Instant { unit, .. } => {
                    Datum::instant(signed(bytes)?.checked_mul(unit)?, &TimeZone::UTC)
                }
                Self::Other => return None,
            })
        };
        datum().unwrap_or_else(|| Datum::other("binary data"))
    }

    fn utc(unit: i128) -> Self {
        Self::Instant { unit, is_utc: true }
    }
}

/// From two's complement, with the highest byte first.
fn integer<'a>(mut bytes: impl Iterator<Item = &'a u8>) -> Option<i128> {
    let highest = i128::from(*bytes.next()? as i8);
    bytes.try_fold(highest, |sum, &byte| {
        sum.checked_mul(256)?.checked_add(byte.into())
    })
}

/// IEEE 754's binary16.
fn half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f32::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2f32.powi(-24),
        31 if fraction == 0.0 => f32::INFINITY,
        31 => f32::NAN,
        _ => (1024.0 + fraction) * 2f32.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
