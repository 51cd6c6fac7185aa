//! Running counts made valid, and the percentiles read from them.

use std::ops::Range;

use super::estimate::{Basis, Estimate};
use super::noise::Noise;
use crate::Edition;
use crate::algebra::{Number, Op, Scalar};
use crate::syntax::Percentile;

/// Noisy counts of the first bucket, the first two, and so on.
pub(crate) struct Prefixes {
    pub counts: Vec<f64>,
    /// The noise in the noisiest of them.
    pub noise: Noise,
}

/// Running counts that never fall, within 0 and the number of rows.
pub(super) struct Cumulative {
    pub counts: Vec<u64>,
    /// Holds for all the counts at once.
    pub error: f64,
}

impl Cumulative {
    /// Isotonic regression moves one count's noise to its neighbours, but never makes the largest
    /// error larger. So the bound is taken for all counts at once.
    pub(super) fn new(Prefixes { counts, noise }: Prefixes, rows: u64, risk: f64) -> Self {
        let error = (noise.bound(risk / counts.len().max(1) as f64) + 0.5).floor();
        // Pool adjacent violators: each pool is a sum and a length.
        let mut pools: Vec<(f64, usize)> = Vec::new();
        for count in counts {
            let (mut sum, mut length) = (count, 1);
            while let Some((before, pooled)) =
                pools.pop_if(|(before, pooled)| *before / *pooled as f64 > sum / length as f64)
            {
                (sum, length) = (sum + before, length + pooled);
            }
            pools.push((sum, length));
        }
        let level = |(sum, length): (f64, usize)| {
            std::iter::repeat_n(((sum / length as f64).round() as u64).min(rows), length)
        };
        Self {
            counts: pools.into_iter().flat_map(level).collect(),
            error,
        }
    }

    /// A percentile of values that rise with their indices, of which `buckets` are those counted.
    pub(super) fn percentile(
        &self,
        percentile: &Percentile,
        value_at: &dyn Fn(u64) -> Scalar,
        buckets: &[Range<u64>],
        edition: Edition,
    ) -> Estimate {
        let total = self.counts.last().copied().unwrap_or(0);
        if total == 0 {
            return Estimate {
                value: Scalar::Null,
                error: f64::INFINITY,
                basis: Basis::Release,
            };
        }
        // The value for a total, with each rank moved by `shift`, at the index that `pick` takes.
        let read = |total: u64, shift: i128, pick: &dyn Fn(usize, u64) -> u64| {
            let at = |rank: i128| {
                let rank = (rank + shift).clamp(0, u64::MAX.into()) as u64;
                let bucket = self
                    .counts
                    .partition_point(|count| *count < rank)
                    .min(buckets.len() - 1);
                value_at(pick(bucket, rank))
            };
            at_rank(percentile, total, at)
        };
        let value = read(total, 0, &|bucket, rank| {
            self.interpolate(&buckets[bucket], bucket, rank)
        });
        let slack = self.error as u64;
        let low = read(
            total.saturating_sub(slack).max(1),
            -i128::from(slack),
            &|bucket, _| buckets[bucket].start,
        );
        let high = read(total.saturating_add(slack), slack.into(), &|bucket, _| {
            buckets[bucket].end - 1
        });
        let error = match value {
            Scalar::Date(_) if edition == Edition::First => f64::INFINITY,
            _ => farthest(&value, [&low, &high]),
        };
        Estimate {
            value,
            error,
            basis: Basis::Release,
        }
    }

    /// Takes the rows of a bucket to be spread evenly over its indices.
    fn interpolate(&self, indices: &Range<u64>, bucket: usize, rank: u64) -> u64 {
        let before = bucket
            .checked_sub(1)
            .map_or(0, |previous| self.counts[previous]);
        let part = ((rank - before) as f64 - 0.5) / (self.counts[bucket] - before) as f64;
        (indices.start + (part * (indices.end - indices.start) as f64) as u64).min(indices.end - 1)
    }
}

/// A percentile of `total` values, given the value of each rank.
pub(super) fn at_rank(percentile: &Percentile, total: u64, at: impl Fn(i128) -> Scalar) -> Scalar {
    let position = rank(percentile, total);
    match (
        at(position.floor().to_i128()),
        at(position.ceil().to_i128()),
    ) {
        (Scalar::Number(low), Scalar::Number(high)) if percentile.continuous => {
            Scalar::Number((&low + &(&(&high - &low) * &(&position - &position.floor()))).to_real())
        }
        (low, _) => low,
    }
}

/// How far a number is from the farther of two ends, or a date in days.
pub(super) fn farthest(value: &Scalar, [low, high]: [&Scalar; 2]) -> f64 {
    let number = |value: &Scalar| match value {
        Scalar::Date(_) => Op::DayNumber.apply(&[value]),
        _ => value.clone(),
    };
    match [low, value, high].map(number) {
        [
            Scalar::Number(low),
            Scalar::Number(value),
            Scalar::Number(high),
        ] => (&value - &low).max(&high - &value).to_f64(),
        _ => f64::INFINITY,
    }
}

/// The position of a percentile among `total` values, from 1 for the least. It never falls as the
/// total grows.
fn rank(
    Percentile {
        fraction,
        continuous,
        descending,
    }: &Percentile,
    total: u64,
) -> Number {
    let (one, total) = (&Number::ONE, Number::from(total));
    let from_start = match continuous {
        true => one + &(fraction * &(&total - one)),
        false => (fraction * &total).ceil().max(Number::ONE),
    };
    if *descending {
        &(&total + one) - &from_start
    } else {
        from_start
    }
}
