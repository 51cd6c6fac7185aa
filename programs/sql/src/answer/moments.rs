//! Counts, sums, means and variances from one vector of moments.
//!
//! With p a row's place in its range, from 0 to 1, the parts are sums of 1 − p and p, or of
//! (1 − p)², 2p(1 − p) and p². The error of a mean or a variance is then exactly a weighted sum of
//! their noise over the noisy count, where the weights depend on the true values. So each bound is
//! taken for the worst weights that the last one allows, starting from the whole range (Fieller).

use super::{Basis, Estimate, Reading};
use crate::algebra::{Number, Scalar};
use crate::error::Problem;

/// How often a bound is narrowed by the one before.
const ROUNDS: usize = 3;

/// A measure of moments, whose rows have values from `low` to `low + unit × reach`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Moments {
    pub measure: usize,
    pub low: Number,
    pub unit: Number,
    pub reach: i128,
    /// The most by which a row's value differs from the curve's. A variance has none.
    pub bias: f64,
    pub degree: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Moment {
    Count,
    Sum,
    Mean,
    Variance { sample: bool },
}

impl Moments {
    /// For the group that has these cells.
    pub(super) fn read(
        &self,
        moment: Moment,
        cells: &[usize],
        reading: &Reading,
    ) -> Result<Estimate, Problem> {
        let (degree, risk) = (self.degree as usize, reading.risk);
        let a_row = Number::Integer(self.reach.pow(self.degree));
        let mut parts = Vec::new();
        for part in 0..=degree {
            let cells: Vec<_> = cells
                .iter()
                .map(|cell| cell * (degree + 1) + part)
                .collect();
            parts.push(Number::Integer(reading.source.sum(self.measure, &cells)?));
        }
        let count = parts
            .iter()
            .fold(Number::ZERO, |sum, part| &sum + part)
            .over(&a_row);
        let middle = if degree == 2 {
            parts[1].over(&Number::Integer(2))
        } else {
            Number::ZERO
        };
        let places = (&middle + &parts[degree]).over(&a_row);
        let width = &self.unit * &Number::Integer(self.reach);

        // The noise in a sum of the parts, in rows, where each weighs as its place says.
        let noise = reading.source.noise(self.measure);
        let spread = |weights: &[f64], risk: f64| {
            noise.combined(weights, cells.len(), risk) / a_row.to_f64()
        };
        let by_place = |weight: &dyn Fn(f64) -> f64| {
            Vec::from_iter((0..=degree).map(|part| weight(part as f64 / degree as f64)))
        };
        let rounded = |value: &Number, grain: &Number, error: f64| Estimate {
            value: (&Number::Integer(value.over(grain).round(0).to_i128()) * grain).into(),
            error: (error / grain.to_f64() + 0.5).floor() * grain.to_f64(),
            basis: Basis::Scale,
        };
        let (rows, place) = (count.to_f64(), places.over(&count));
        // Around the noisy mean, which may lie outside the range.
        let mean_error = |risk: f64| {
            let mut error = f64::INFINITY;
            for _ in 0..ROUNDS {
                let ends = around(place.to_f64(), error, 1.0);
                let worst = if ends[0] + ends[1] < 1.0 {
                    ends[0]
                } else {
                    ends[1]
                };
                error = spread(&by_place(&|at| at - worst), risk) / rows;
            }
            error
        };

        Ok(match moment {
            Moment::Count => {
                let least = if reading.context.non_negative {
                    &Number::ZERO
                } else {
                    &count
                };
                rounded(
                    (&count).max(least),
                    &Number::ONE,
                    spread(&by_place(&|_| 1.0), risk),
                )
            }
            Moment::Sum => {
                let finest = self.unit.over(&Number::Integer(1 << 20));
                let grain = self.unit.common_unit(&self.low, &finest).unwrap_or(finest);
                let error = spread(
                    &by_place(&|at| self.low.to_f64() + width.to_f64() * at),
                    risk,
                ) + self.bias * reading.context.rows as f64;
                rounded(
                    &(&(&self.low * &count) + &(&width * &places)),
                    &grain,
                    error,
                )
            }
            Moment::Mean | Moment::Variance { sample: false } if rows < 0.5 => {
                Estimate::noisy(Scalar::Null, f64::INFINITY)
            }
            Moment::Variance { sample: true } if rows < 1.5 => {
                Estimate::noisy(Scalar::Null, f64::INFINITY)
            }
            Moment::Mean => {
                let (place, error) = within(&place, mean_error(risk), &Number::ONE);
                Estimate::noisy(
                    (&self.low + &(&width * &place)).to_real(),
                    error * width.to_f64() + self.bias,
                )
            }
            Moment::Variance { sample } => {
                let variance = &parts[degree].over(&a_row).over(&count) - &(&place * &place);
                let drift = mean_error(0.1 * risk);
                let [p, q] = around(place.to_f64(), drift, 1.0);
                let nearest = 0.5f64.clamp(p, q);
                // The least and the most of p², −p(1 − p) and (1 − p)².
                let squares = [
                    [p * p, q * q],
                    [
                        -nearest * (1.0 - nearest),
                        -(p * (1.0 - p)).min(q * (1.0 - q)),
                    ],
                    [(1.0 - q) * (1.0 - q), (1.0 - p) * (1.0 - p)],
                ];
                let mut error = f64::INFINITY;
                for _ in 0..ROUNDS {
                    let [least, most] = around(variance.to_f64(), error, 0.25);
                    let weights =
                        squares.map(|[low, high]| (low - most).abs().max((high - least).abs()));
                    error = spread(&weights, 0.85 * risk) / rows + drift * drift;
                }
                let (mut variance, mut error) =
                    within(&variance, error, &Number::ONE.over(&Number::Integer(4)));
                if sample {
                    // n / (n − 1), which falls as n grows, and is at most 2.
                    let factor = |rows: f64| 1.0 + 1.0 / (rows.max(2.0) - 1.0);
                    let most = factor(rows - spread(&by_place(&|_| 1.0), 0.05 * risk));
                    error = error * most + variance.to_f64() * (most - factor(rows));
                    let rows = count.max(Number::Integer(2));
                    variance = (&variance * &rows).over(&(&rows - &Number::ONE));
                }
                Estimate::noisy(
                    (&variance * &(&width * &width)).to_real(),
                    error * width.to_f64() * width.to_f64(),
                )
            }
        })
    }
}

/// The ends of an interval, moved into the range from 0 to `most`.
fn around(value: f64, error: f64, most: f64) -> [f64; 2] {
    [value - error, value + error].map(|end| end.clamp(0.0, most))
}

/// A value moved into the range from 0 to `most`, and the error that is then left.
fn within(value: &Number, error: f64, most: &Number) -> (Number, f64) {
    let [low, high] = around(value.to_f64(), error, most.to_f64());
    let moved = value.clamp(&Number::ZERO, most);
    let left = (moved.to_f64() - low).max(high - moved.to_f64());
    // An interval that lies outside the range has failed, and then says nothing.
    (
        moved.clone(),
        if low == high {
            error.min(most.to_f64())
        } else {
            left
        },
    )
}
