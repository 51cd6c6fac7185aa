//! The numbers that a query reads for each group.

use super::cumulative::{Cumulative, Prefixes};
use super::fold::fold;
use super::{Basis, Estimate, Moment, Noise, RISK, Reading, Report};
use crate::algebra::{Expr, Scalar};
use crate::compile::Group;
use crate::error::Problem;
use crate::syntax::Function;

pub(crate) type GroupExpr = Expr<Statistic>;

/// Each holds a position in the group's keys, or in one of the lists of the [`Report`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Statistic {
    Key(usize),
    /// The public row count.
    Rows,
    /// A measure, added over the group's cells.
    Total(usize),
    /// The rows that a measure does not count.
    Rest(usize),
    Running(usize),
    Quantile(usize),
    Spread(usize),
    Moment(usize, Moment),
    Subquery(usize),
}

/// The running total of a measure within each partition of the groups.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Running {
    pub measure: usize,
    pub partitions: Vec<Vec<Step>>,
}

/// Groups that share a running total, and the cells that they add to it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Step {
    pub groups: Vec<usize>,
    pub cells: Vec<usize>,
}

/// `MODE` or an aggregate of distinct values, from a measure whose last axis has these values.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Spread {
    pub measure: usize,
    pub values: Vec<Scalar>,
    pub function: Function,
}

/// Where the cells of measures are read: the query's own release, or a stored range tree.
pub(crate) trait Source {
    /// The sum of some cells, and a bound on its error that fails with at most this risk.
    fn total(&self, measure: usize, cells: &[usize], risk: f64) -> Result<(i128, f64), Problem>;

    /// That sum alone.
    fn sum(&self, measure: usize, cells: &[usize]) -> Result<i128, Problem> {
        self.total(measure, cells, RISK).map(|(sum, _)| sum)
    }

    /// The running sums of a count, over steps of cells.
    fn prefixes(&self, measure: usize, steps: &[&[usize]]) -> Result<Prefixes, Problem>;

    /// The noise in one cell of a sum.
    fn noise(&self, measure: usize) -> Noise;
}

impl GroupExpr {
    pub(crate) fn reads_only_keys(&self) -> bool {
        self.variables()
            .iter()
            .all(|statistic| matches!(statistic, Statistic::Key(_)))
    }
}

impl Group {
    /// The value of an expression that reads only keys.
    pub(crate) fn evaluate(&self, expr: &GroupExpr) -> Scalar {
        expr.evaluate(&|statistic| match statistic {
            Statistic::Key(key) => self.keys[*key].clone(),
            _ => Scalar::Null,
        })
    }
}

impl Report {
    /// The measure whose noise a statistic carries.
    pub(crate) fn measure_of(&self, statistic: Statistic) -> Option<usize> {
        match statistic {
            Statistic::Key(_) | Statistic::Rows | Statistic::Subquery(_) => None,
            Statistic::Total(measure) | Statistic::Rest(measure) => Some(measure),
            Statistic::Running(running) => Some(self.runnings[running].measure),
            Statistic::Quantile(quantile) => Some(self.quantiles[quantile].measure),
            Statistic::Spread(spread) => Some(self.spreads[spread].measure),
            Statistic::Moment(moments, _) => Some(self.moments[moments].measure),
        }
    }

    pub(super) fn is_noisy(&self, statistic: Statistic) -> bool {
        match statistic {
            Statistic::Subquery(position) => !self.subqueries[position].report.measured.is_empty(),
            _ => self.measure_of(statistic).is_some(),
        }
    }

    /// A statistic for every group, with a bound that fails for a group with at most the reading's risk.
    pub(super) fn read(
        &self,
        statistic: Statistic,
        reading: &Reading,
    ) -> Result<Vec<Estimate>, Problem> {
        let Reading {
            source,
            context,
            risk,
            ..
        } = *reading;
        let each = |group: &Group| match statistic {
            Statistic::Key(key) => Ok(Estimate::public(group.keys[key].clone())),
            Statistic::Total(measure) | Statistic::Rest(measure) => {
                let (mut total, error) = source.total(measure, &group.cells, risk)?;
                if statistic == Statistic::Rest(measure) {
                    total = i128::from(context.rows).saturating_sub(total);
                }
                if context.non_negative && self.measures[measure].is_count() {
                    total = total.max(0);
                }
                Ok(Estimate::whole(total, error))
            }
            Statistic::Quantile(quantile) => {
                let quantile = &self.quantiles[quantile];
                Ok(quantile
                    .read(
                        &self.measures[quantile.measure],
                        group,
                        reading,
                        self.edition,
                    )?
                    .0)
            }
            Statistic::Spread(spread) => self.spreads[spread].read(group, reading),
            Statistic::Moment(moments, moment) => {
                self.moments[moments].read(moment, &group.cells, reading)
            }
            Statistic::Rows | Statistic::Running(_) | Statistic::Subquery(_) => {
                Ok(Estimate::public(Scalar::Number(context.rows.into())))
            }
        };
        match statistic {
            Statistic::Running(running) => {
                self.running_totals(&self.runnings[running], source, context.rows, risk)
            }
            Statistic::Subquery(position) => Ok(vec![
                self.subqueries[position].read(reading)?;
                self.groups.len()
            ]),
            _ => self.groups.iter().map(each).collect(),
        }
    }

    fn running_totals(
        &self,
        Running {
            measure,
            partitions,
        }: &Running,
        source: &dyn Source,
        rows: u64,
        risk: f64,
    ) -> Result<Vec<Estimate>, Problem> {
        let mut estimates = vec![Estimate::public(Scalar::Null); self.groups.len()];
        for steps in partitions {
            let mut totals = Vec::new();
            if self.measures[*measure].is_count() {
                let prefixes = source.prefixes(
                    *measure,
                    &Vec::from_iter(steps.iter().map(|step| step.cells.as_slice())),
                )?;
                let Cumulative { counts, error } = Cumulative::new(prefixes, rows, risk);
                totals.extend(
                    counts
                        .into_iter()
                        .map(|count| Estimate::whole(count.into(), error)),
                );
            } else {
                let (mut sum, mut cells) = (0i128, 0);
                for step in steps {
                    sum = sum.saturating_add(source.total(*measure, &step.cells, risk)?.0);
                    cells += step.cells.len();
                    totals.push(Estimate::whole(
                        sum,
                        source.noise(*measure).summed(cells).bound(risk).floor(),
                    ));
                }
            }
            for (step, total) in steps.iter().zip(totals) {
                step.groups
                    .iter()
                    .for_each(|group| estimates[*group] = total.clone());
            }
        }
        Ok(estimates)
    }
}

impl Spread {
    /// A value occurs if its count is told from 0. Noise may hide a rare one, so there is a bound
    /// only where there is no noise.
    fn read(&self, group: &Group, reading: &Reading) -> Result<Estimate, Problem> {
        let width = self.values.len();
        let mut counted = Vec::new();
        for (at, value) in self.values.iter().enumerate() {
            let cells: Vec<_> = group.cells.iter().map(|cell| cell * width + at).collect();
            counted.push((
                reading.source.sum(self.measure, &cells)?,
                Estimate::public(value.clone()),
            ));
        }
        let noise = reading.source.noise(self.measure).summed(group.cells.len());
        let value = match &self.function {
            Function::Distinct(function) => {
                let least = noise.bound(RISK / width as f64);
                let occurring = counted.iter().filter(|(count, _)| *count as f64 > least);
                match fold(
                    function,
                    &Vec::from_iter(occurring.map(|(_, value)| [value; 2])),
                )
                .value
                {
                    Scalar::Null if **function == Function::Sum => 0.into(),
                    value => value,
                }
            }
            _ => {
                let occurring = counted.into_iter().rev().filter(|(count, _)| *count > 0);
                occurring
                    .max_by_key(|(count, _)| *count)
                    .map_or(Scalar::Null, |(_, mode)| mode.value)
            }
        };
        let is_exact = noise.bound(reading.risk / width as f64) < 1.0;
        Ok(Estimate::noisy(
            value,
            if is_exact { 0.0 } else { f64::INFINITY },
        ))
    }
}

impl Estimate {
    fn whole(value: i128, error: f64) -> Self {
        Self {
            value: value.into(),
            error,
            basis: Basis::Scale,
        }
    }
}
