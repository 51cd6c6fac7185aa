//! A fit in whole numbers, which is how a program gives a curve.

use std::ops::Range;

use crypte_programs::{Curve, Schema};

use super::curve::{Fit, Piece};
use super::field::Field;
use crate::algebra::Number;

/// A curve is exact if its numbers are multiples of one unit, and at most this many bits of it.
const EXACT_BITS: u32 = 32;
/// The most cuts that are made in lines so that their rounded steps do not add up.
const CUTS: f64 = 512.0;

/// The expression is within `error` of `origin` plus `unit` times the curve.
pub(super) struct Scaled {
    field: Field,
    /// Some indices, the first one's number, and the step to each next.
    runs: Vec<(Range<u64>, i64, i64)>,
    pub origin: Number,
    pub unit: Number,
    pub error: f64,
}

impl Fit {
    /// The distance from `origin` in whole units. Where no unit divides them all, as for a
    /// logarithm, each is rounded to this many bits of the greatest.
    pub(super) fn scaled(&self, schema: &Schema, origin: Number, bits: u32) -> Scaled {
        let (low, high) = self.range();
        let most = (&low - &origin).abs().max((&high - &origin).abs());
        let part = |bits: u32| most.over(&Number::Integer(1 << bits));
        let is_short = !self.field.attribute(schema).is_wide()
            || self.pieces.iter().all(|piece| piece.step.is_zero());
        // A long slope is better not rounded, as its steps would add up.
        let finest = part(if is_short { EXACT_BITS } else { 60 });
        let exact = (self.pieces.iter())
            .flat_map(|piece| [&piece.first - &origin, piece.step.clone()])
            .try_fold(Number::ZERO, |unit, number| {
                unit.common_unit(&number, &finest)
            })
            .filter(|unit| self.error == 0.0 || unit.is_zero());
        let (unit, pieces) = match exact {
            Some(unit) if unit.is_zero() => (Number::ONE, self.pieces.clone()),
            Some(unit) if self.pieces.iter().all(|piece| piece.first.is_integer()) => {
                (unit, self.pieces.clone())
            }
            Some(unit) => (unit.to_real(), self.pieces.clone()),
            None if is_short => (part(bits), self.pieces.iter().flat_map(flat).collect()),
            None => self.sloped(part(bits)),
        };
        let whole = |number: &Number| number.over(&unit).round(0).to_i128() as i64;
        let (mut runs, mut rounding) = (Vec::new(), Number::ZERO);
        for piece in pieces {
            // The rounded line meets the piece in its middle.
            let (steps, step) = (piece.len() - 1, whole(&piece.step));
            let first = whole(&(&piece.at(piece.indices.start + steps / 2) - &origin))
                - step * (steps / 2) as i64;
            for (number, value) in [
                (first, piece.first.clone()),
                (first + step * steps as i64, piece.last()),
            ] {
                let rounded = &origin + &(&unit * &Number::Integer(number.into()));
                rounding = rounding.max((&rounded - &value).abs());
            }
            runs.push((piece.indices, first, step));
        }
        Scaled {
            field: self.field,
            runs,
            origin,
            unit,
            error: self.error + rounding.to_f64(),
        }
    }

    /// A unit near `unit` that divides the longest slope's step, and the pieces, cut wherever a
    /// rounded step would stray.
    fn sloped(&self, mut unit: Number) -> (Number, Vec<Piece>) {
        let slopes = self.pieces.iter().filter(|piece| piece.step.abs() >= unit);
        if let Some(longest) = slopes.max_by_key(|piece| piece.len()) {
            let step = longest.step.abs();
            unit = step.over(&step.over(&unit).floor());
        }
        let stray = |piece: &Piece| {
            let step = piece.step.over(&unit).to_f64();
            (step - step.round()).abs() * unit.to_f64() * piece.len() as f64
        };
        let allowed = (self.pieces.iter().map(stray).sum::<f64>() / CUTS)
            .max(self.error / 2.0)
            .max(unit.to_f64());
        let cut = |piece: &Piece| {
            let parts = (stray(piece) / allowed).ceil() as u64;
            match parts {
                ..=1 => vec![piece.clone()],
                _ => piece.cut(piece.len().div_ceil(parts).next_power_of_two()),
            }
        };
        let pieces = self.pieces.iter().flat_map(cut).collect();
        (unit, pieces)
    }
}

impl Scaled {
    /// The same values from an origin at the least of them, so that no number is negative.
    pub(super) fn raised(mut self) -> Self {
        let least = self.ends().min().unwrap_or(0);
        self.runs.iter_mut().for_each(|run| run.1 -= least);
        if least != 0 {
            self.origin = &self.origin + &(&self.unit * &Number::Integer(least.into()));
        }
        self
    }

    /// The curve's greatest magnitude.
    pub(super) fn reach(&self) -> i128 {
        self.ends().map(i64::abs).max().unwrap_or(0).into()
    }

    pub(super) fn curve(&self, schema: &Schema) -> Curve {
        let (mut runs, mut next) = (Vec::new(), 0);
        for (indices, first, step) in &self.runs {
            runs.extend((indices.start > next).then_some((indices.start - next, 0, 0)));
            runs.push((indices.end - indices.start, *first, *step));
            next = indices.end;
        }
        Curve::new(self.field.attribute(schema).name(), runs)
    }

    fn ends(&self) -> impl Iterator<Item = i64> {
        self.runs.iter().flat_map(|(indices, first, step)| {
            [
                *first,
                first + step * (indices.end - indices.start - 1) as i64,
            ]
        })
    }
}

/// The same values, in pieces that have no step.
fn flat(piece: &Piece) -> Vec<Piece> {
    match piece.step.is_zero() {
        true => vec![piece.clone()],
        false => piece.cut(1),
    }
}
