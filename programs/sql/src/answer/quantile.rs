//! Percentiles, from a histogram or from a choice by rank, and their errors in value and in rank.

use std::ops::Range;
use std::sync::Arc;

use crypte_programs::{IndexSet, Schema};

use super::cumulative::{Cumulative, farthest};
use super::{Estimate, Noise, Reading};
use crate::algebra::{Number, Op, Scalar};
use crate::compile::{Field, Group, Measure, Quantity, RowExpr, sets};
use crate::error::Problem;
use crate::syntax::Percentile;
use crate::{Edition, RankError};

/// The chance that a later round looks for a percentile in the wrong place.
const MISSED: f64 = 1e-3;

/// A percentile, read from a measure whose last axis has these buckets.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Quantile {
    pub measure: usize,
    pub values: Values,
    pub buckets: Vec<Range<u64>>,
    pub percentile: Percentile,
    /// The last round that looked for it.
    pub probe: Option<Arc<Probe>>,
}

/// What a percentile is taken of: values that never fall as their indices rise.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Values {
    /// An expression of a field, with that field's indices.
    Rising(Field, RowExpr),
    /// Each value of any other expression, and the indices of its field that give it.
    Sorted(Arc<[(Scalar, IndexSet)]>),
}

impl Values {
    fn at(&self, schema: &Schema, index: u64) -> Scalar {
        match self {
            Self::Rising(field, expr) => expr.evaluate(&|_| field.value(schema, index)),
            Self::Sorted(values) => values[index as usize].0.clone(),
        }
    }

    /// The field's indices that make up a bucket.
    pub(crate) fn of_field(&self, bucket: &Range<u64>) -> IndexSet {
        match self {
            Self::Rising(..) => bucket.clone().into(),
            Self::Sorted(values) => {
                sets::union(bucket.clone().map(|at| values[at as usize].1.clone()))
            }
        }
    }
}

/// A flat histogram of the same rows, from an earlier release.
#[derive(Debug, PartialEq)]
pub(crate) struct Probe {
    pub buckets: Vec<Range<u64>>,
    /// With the buckets varying fastest.
    pub counts: Vec<i128>,
    pub noise: Noise,
    pub rows: u64,
    /// How many indices were still in question before it.
    pub window: u64,
    /// Whether there is one group, which holds all those rows.
    pub counts_everyone: bool,
}

impl Quantile {
    /// The fraction of the rows that lie below it.
    pub(crate) fn fraction(&self) -> Number {
        match self.percentile.descending {
            true => &Number::ONE - &self.percentile.fraction,
            false => self.percentile.fraction.clone(),
        }
    }

    pub(crate) fn whole(&self) -> Range<u64> {
        self.buckets[0].start..self.buckets[self.buckets.len() - 1].end
    }

    /// The indices among which the last probe places it in some group, and about how many rows
    /// they hold in all the groups.
    pub(crate) fn window(&self, groups: &[Group]) -> Option<(IndexSet, f64)> {
        let probe = self.probe.as_ref()?;
        let (mut window, mut rows) = (Vec::new(), 0.0);
        for group in groups {
            let (counts, error) = (
                probe.counts(group),
                probe.noise.summed(group.cells.len()).bound(MISSED),
            );
            // With little noise, most of a sparse bracket is seen to be empty.
            for bucket in probe
                .bracket(group, self.fraction().to_f64(), 0, MISSED)
                .filter(|bucket| counts[*bucket] + error >= 1.0)
            {
                window.push(probe.buckets[bucket].clone());
                rows += counts[bucket];
            }
        }
        Some((window.into_iter().collect(), rows))
    }

    /// Its value in a group, and its error in rank.
    pub(super) fn read(
        &self,
        measure: &Measure,
        group: &Group,
        reading: &Reading,
        edition: Edition,
    ) -> Result<(Estimate, RankError), Problem> {
        let Reading {
            schema,
            source,
            context,
            risk,
        } = *reading;
        let noise = source.noise(self.measure);
        let value = |index| self.values.at(schema, index);
        let is_everyone =
            measure.filter == crate::compile::Filter::ALWAYS && measure.axes.len() == 1;
        let (estimate, chosen, ranks, mut least_rows);
        if let Quantity::Rank(_, whole) = measure.quantity {
            chosen = &self.buckets[source.sum(self.measure, &group.cells)? as usize];
            let bracket = |risk| {
                self.probe
                    .as_ref()
                    .and_then(|probe| probe.indices(group, self, context.rows, risk))
                    .unwrap_or(self.whole())
            };
            // A wide bucket lies outside the window, so its nearer end is the best guess.
            let (window, bracket) = (bracket(MISSED), bracket(risk));
            let ends =
                [window.start, window.end - 1].map(|end| end.clamp(chosen.start, chosen.end - 1));
            let mut point = value(ends[0].midpoint(ends[1]));
            if self.percentile.continuous && point.as_number().is_some() {
                point = Op::ToReal.apply(&[&point]);
            }
            let error = farthest(&point, [&value(bracket.start), &value(bracket.end - 1)]);
            estimate = Estimate::noisy(point, error);
            // The best score is at least 0, and the winner's noise passed that candidate's.
            let each = 2.0 * 0.95 * risk / self.buckets.len() as f64;
            ranks = noise.combined(&[1.0, 1.0], 1, each.min(0.5)) / f64::from(whole);
            least_rows = self.probe.as_ref().map_or(0.0, |probe| {
                probe.least_rows(group, context.rows, 0.1 * risk)
            });
        } else {
            let width = self.buckets.len();
            let cells: Vec<_> = (0..width)
                .flat_map(|bucket| group.cells.iter().map(move |cell| cell * width + bucket))
                .collect();
            let prefixes = source.prefixes(
                self.measure,
                &Vec::from_iter(cells.chunks(group.cells.len())),
            )?;
            let cumulative = Cumulative::new(prefixes, context.rows, risk);
            estimate = cumulative.percentile(&self.percentile, &value, &self.buckets, edition);
            let found = self
                .buckets
                .partition_point(|bucket| value(bucket.start) <= estimate.value);
            chosen = &self.buckets[found.saturating_sub(1)];
            // The total is as noisy as any running count, unless it is public.
            ranks = cumulative.error
                * if is_everyone {
                    1.0
                } else {
                    1.0 + self.fraction().to_f64()
                };
            least_rows = cumulative.counts[width - 1] as f64 - cumulative.error;
        }
        if is_everyone {
            least_rows = context.rows as f64;
        }
        let within = farthest(
            &estimate.value,
            [&value(chosen.start), &value(chosen.end - 1)],
        );
        let within = if chosen.end - chosen.start > 1 {
            within
        } else {
            0.0
        };
        Ok((
            estimate,
            RankError::new(&self.percentile.fraction, ranks, least_rows, within),
        ))
    }
}

impl Probe {
    fn counts(&self, group: &Group) -> Vec<f64> {
        let width = self.buckets.len();
        let count = |bucket| {
            group
                .cells
                .iter()
                .map(|cell| self.counts[cell * width + bucket] as f64)
                .sum()
        };
        (0..width).map(count).collect()
    }

    fn least_rows(&self, group: &Group, rows_now: u64, risk: f64) -> f64 {
        let error = self
            .noise
            .summed(self.buckets.len() * group.cells.len())
            .bound(risk);
        self.counts(group).iter().sum::<f64>() - error - rows_now.abs_diff(self.rows) as f64
    }

    fn indices(
        &self,
        group: &Group,
        of: &Quantile,
        rows_now: u64,
        risk: f64,
    ) -> Option<Range<u64>> {
        let bracket = self.bracket(
            group,
            of.fraction().to_f64(),
            rows_now.abs_diff(self.rows),
            risk,
        );
        let buckets = self.buckets.get(bracket)?;
        Some(buckets.first()?.start..buckets.last()?.end)
    }

    /// The buckets that may hold the one or two rows from which a percentile is made, if up to
    /// `drift` rows have come, or gone. Those rows lie within 2 of the fraction. Only the cuts on
    /// either side of them can mislead, and each only one way, so the risk is taken once.
    fn bracket(&self, group: &Group, fraction: f64, drift: u64, risk: f64) -> Range<usize> {
        let counts = self.counts(group);
        let (all, total) = (counts.len() as f64, counts.iter().sum::<f64>());
        let (mut below, mut bracket) = (0.0, counts.len() - 1..1);
        for (cut, count) in (1..).zip(&counts[..counts.len() - 1]) {
            below += count;
            // Where the total is public, what the noise adds to it is taken back evenly.
            let (share, target) = match self.counts_everyone {
                true => (
                    cut as f64 / all,
                    (fraction - cut as f64 / all) * self.rows as f64,
                ),
                false => (fraction, 0.0),
            };
            let squares =
                (1.0 - share) * (1.0 - share) * cut as f64 + share * share * (all - cut as f64);
            let slack = self
                .noise
                .weighted(squares * group.cells.len() as f64)
                .bound(risk)
                + 2.0
                + drift as f64;
            let excess = below - share * total - target;
            if excess >= -slack {
                bracket.start = bracket.start.min(cut - 1);
            }
            if excess <= slack {
                bracket.end = cut + 1;
            }
        }
        bracket
    }
}
