//! The columns, `HAVING`, `ORDER BY` and `LIMIT` of a compiled query.

use std::cmp::Ordering;

use crypte_programs::Schema;

use super::stage::Rows;
use super::{
    Estimate, GroupExpr, Moment, Moments, Quantile, RISK, Running, Source, Spread, Stage,
    Statistic, Subquery,
};
use crate::algebra::{Expr, Number, Op, Scalar, Type};
use crate::compile::{Group, Measure, Quantity, cell_count};
use crate::error::Problem;
use crate::syntax::Sort;
use crate::{Context, Edition, RankError};

/// NoisyMax sorts under encryption in semi-honest mode, at a cost that grows with its k. For more
/// than this, the noisy histogram is released and sorted here, at the same ε and with equal noise.
const MOST_RANKED: usize = 32;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Report {
    pub edition: Edition,
    /// Those of the answer, after the last stage.
    pub headings: Vec<Heading>,
    /// What is worked out for each group, before the first stage.
    pub columns: Vec<GroupExpr>,
    pub stages: Vec<Stage>,
    pub has_keys: bool,
    /// Each group's count, if those that it does not tell from empty are left out.
    pub hide_below: Option<GroupExpr>,
    pub groups: Vec<Group>,
    pub having: Option<GroupExpr>,
    pub order: Vec<Sort<GroupExpr>>,
    pub limit: Option<usize>,
    pub offset: usize,
    pub measures: Vec<Measure>,
    /// The measures that something reads, which are the program's measurements, in order.
    pub measured: Vec<usize>,
    pub runnings: Vec<Running>,
    pub quantiles: Vec<Quantile>,
    pub spreads: Vec<Spread>,
    pub moments: Vec<Moments>,
    pub subqueries: Vec<Subquery>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Heading {
    pub name: String,
    /// Whether it names the group, and holds no aggregate.
    pub is_label: bool,
    pub kind: Type,
}

/// A release, and the chance with which each bound that is read from it may fail.
#[derive(Clone, Copy)]
pub(crate) struct Reading<'a> {
    pub schema: &'a Schema,
    pub source: &'a dyn Source,
    pub context: &'a Context,
    pub risk: f64,
}

impl Report {
    /// The groups that are shown, in order, given NoisyMax's `winners` if it ran. Also how many
    /// were left out as not told from empty.
    pub(crate) fn shown(
        &self,
        winners: Option<&[i128]>,
        reading: &Reading,
    ) -> Result<(Vec<usize>, usize), Problem> {
        let values = |expr| -> Result<Vec<_>, Problem> {
            Ok(self
                .evaluate(expr, reading)?
                .into_iter()
                .map(|estimate| estimate.value)
                .collect())
        };
        let mut groups: Vec<_> = (0..self.groups.len()).collect();
        if let Some(sizes) = &self.hide_below {
            let is_occupied = self.occupied(sizes, reading)?;
            groups.retain(|group| is_occupied[*group]);
        }
        let hidden = self.groups.len() - groups.len();
        if let Some(condition) = &self.having {
            let passes = values(condition)?;
            groups.retain(|group| passes[*group].is_true());
        }
        let order = match winners {
            Some(winners) => winners.iter().map(|cell| *cell as usize).collect(),
            None => {
                let sorts = self
                    .order
                    .iter()
                    .map(|sort| Ok(sort.with(values(&sort.by)?)));
                sorted(groups, &sorts.collect::<Result<Vec<_>, Problem>>()?)
            }
        };
        Ok((
            order
                .into_iter()
                .skip(self.offset)
                .take(self.limit.unwrap_or(usize::MAX))
                .collect(),
            hidden,
        ))
    }

    /// The answer for the groups that are shown, column by column.
    pub(crate) fn answer(
        &self,
        shown: &[usize],
        reading: &Reading,
    ) -> Result<Vec<Vec<Estimate>>, Problem> {
        let column = |expr| {
            let all = self.evaluate(expr, reading)?;
            Ok(shown.iter().map(|group| all[*group].clone()).collect())
        };
        let columns: Vec<Vec<_>> = self
            .columns
            .iter()
            .map(column)
            .collect::<Result<_, Problem>>()?;
        if self.stages.is_empty() {
            return Ok(columns);
        }
        let is_noisy = |expr| {
            Ok::<_, Problem>(
                self.evaluate(expr, reading)?
                    .iter()
                    .any(|estimate| estimate.error > 0.0),
            )
        };
        let mut table = Rows {
            rows: transposed(&columns, shown.len()),
            may_differ: false,
            may_be_misordered: false,
        };
        for sort in &self.order {
            table.may_be_misordered |= is_noisy(&sort.by)?;
        }
        // With every group shown, only a HAVING can have chosen wrongly.
        let choices = (self.hide_below.iter()).chain(self.order.iter().map(|sort| &sort.by));
        for expr in choices
            .filter(|_| shown.len() < self.groups.len())
            .chain(&self.having)
        {
            table.may_differ |= is_noisy(expr)?;
        }
        let reading = Reading {
            risk: reading.risk / self.at_once().max(1) as f64,
            ..*reading
        };
        let values = self
            .subqueries
            .iter()
            .map(|subquery| subquery.read(&reading));
        let values: Vec<_> = values.collect::<Result<_, _>>()?;
        (self.stages.iter()).for_each(|stage| stage.apply(&mut table, &values));
        Ok(transposed(&table.rows, self.headings.len()))
    }

    /// For each group, whether its count is more than noise gives any empty group, 19 times in 20.
    pub(crate) fn occupied(
        &self,
        sizes: &GroupExpr,
        reading: &Reading,
    ) -> Result<Vec<bool>, Problem> {
        let sizes = self.bounded(
            sizes,
            self.groups.len(),
            &Reading {
                risk: RISK,
                ..*reading
            },
        )?;
        let is_told = |size: &Estimate| {
            size.value
                .as_number()
                .is_some_and(|count| count.to_f64() > size.error)
        };
        Ok(sizes.iter().map(is_told).collect())
    }

    /// A count of each group's rows that is measured anyway.
    pub(crate) fn sizes(&self) -> Option<GroupExpr> {
        let counts =
            self.exprs()
                .flat_map(Expr::variables)
                .filter_map(|statistic| match statistic {
                    Statistic::Moment(moments, _) => {
                        Some(Statistic::Moment(moments, Moment::Count))
                    }
                    Statistic::Total(measure) if self.measures[measure].counts_rows() => {
                        Some(statistic)
                    }
                    _ => None,
                });
        let filter = |statistic: &Statistic| {
            self.measure_of(*statistic)
                .map(|measure| self.measures[measure].filter.tests().len())
        };
        counts.min_by_key(filter).map(Expr::Variable)
    }

    /// For each group that is shown, the error in rank of each column that is a percentile.
    pub(crate) fn rank_errors(
        &self,
        shown: &[usize],
        reading: &Reading,
    ) -> Result<Option<Vec<Vec<Option<RankError>>>>, Problem> {
        let quantile = |column: &GroupExpr| match column {
            Expr::Variable(Statistic::Quantile(quantile)) => Some(&self.quantiles[*quantile]),
            _ => None,
        };
        if !self.stages.is_empty() || self.columns.iter().all(|column| quantile(column).is_none()) {
            return Ok(None);
        }
        let reading = Reading {
            risk: reading.risk / self.at_once().max(1) as f64,
            ..*reading
        };
        let row = |group: &usize| {
            let read = |quantile: &Quantile| {
                quantile.read(
                    &self.measures[quantile.measure],
                    &self.groups[*group],
                    &reading,
                    self.edition,
                )
            };
            let error = |column| {
                Ok(quantile(column)
                    .map(read)
                    .transpose()?
                    .filter(|read| !read.0.value.is_null())
                    .map(|read| read.1))
            };
            self.columns.iter().map(error).collect()
        };
        shown
            .iter()
            .map(row)
            .collect::<Result<_, Problem>>()
            .map(Some)
    }

    /// An expression for every group.
    pub(crate) fn evaluate(
        &self,
        expr: &GroupExpr,
        reading: &Reading,
    ) -> Result<Vec<Estimate>, Problem> {
        self.bounded(expr, self.at_once(), reading)
    }

    /// A row that is shown because of its noise has more of it than most, so the bound must then
    /// hold for all groups at once. A stage may read every value.
    fn at_once(&self) -> usize {
        let noisy = self
            .columns
            .iter()
            .filter(|column| !column.reads_only_keys());
        match self.selects_on_noise() {
            _ if !self.stages.is_empty() => {
                self.groups.len() * noisy.count() + self.subqueries.len()
            }
            true => self.groups.len(),
            false => 1,
        }
    }

    /// The statistics of an expression share the risk that its bound fails, in this many places at once.
    fn bounded(
        &self,
        expr: &GroupExpr,
        at_once: usize,
        reading: &Reading,
    ) -> Result<Vec<Estimate>, Problem> {
        if self.groups.is_empty() {
            return Ok(Vec::new());
        }
        let statistics = expr.variables();
        let noisy = statistics
            .iter()
            .filter(|statistic| self.is_noisy(**statistic))
            .count();
        let reading = Reading {
            risk: reading.risk / (noisy.max(1) * at_once.max(1)) as f64,
            ..*reading
        };
        let read = |statistic: &Statistic| self.read(*statistic, &reading);
        let values: Vec<_> = statistics.iter().map(read).collect::<Result<_, _>>()?;
        let of = |group: usize| {
            Estimate::of(expr, self.edition, &|statistic| {
                values[statistics.partition_point(|other| other < statistic)][group].clone()
            })
        };
        Ok((0..self.groups.len()).map(of).collect())
    }

    /// NoisyMax's k, if the answer needs only the order of the largest cells of one measure.
    pub(crate) fn top(&self) -> Option<usize> {
        let (first, ties) = self.order.split_first()?;
        let &[measure] = self.measured.as_slice() else {
            return None;
        };
        let total = Expr::Variable(Statistic::Total(measure));
        let by = match &first.by {
            Expr::Apply(Op::Widen, parts) => &parts[0],
            other => other,
        };
        let by_total = match by {
            Expr::Apply(Op::Multiply, factors) => {
                factors[0] == total && *factors[1].as_constant()?.as_number()? > Number::ZERO
            }
            other => *other == total,
        };
        let Measure { axes, quantity, .. } = &self.measures[measure];
        let others = self.columns.iter().chain(ties.iter().map(|sort| &sort.by));
        let possible = first.descending
            && by_total
            && self.subqueries.is_empty()
            && self.having.is_none()
            && self.hide_below.is_none()
            && (self.groups.iter().enumerate()).all(|(at, group)| group.cells == [at])
            && !axes.is_empty()
            && matches!(
                quantity,
                Quantity::Rows | Quantity::Sum { .. } | Quantity::Product(_)
            )
            && cell_count(axes).ok()? == self.groups.len()
            && others.into_iter().all(GroupExpr::reads_only_keys);
        let k = self
            .limit?
            .saturating_add(self.offset)
            .min(self.groups.len());
        if !possible || k > MOST_RANKED {
            return None;
        }
        // NoisyMax gives a tie to the earlier cell.
        let values = |sort: &Sort<GroupExpr>| {
            sort.with(
                self.groups
                    .iter()
                    .map(|group| group.evaluate(&sort.by))
                    .collect(),
            )
        };
        sorted(
            (0..self.groups.len()).collect(),
            &Vec::from_iter(ties.iter().map(values)),
        )
        .is_sorted()
        .then_some(k)
    }

    pub(crate) fn exprs(&self) -> impl Iterator<Item = &GroupExpr> {
        self.columns
            .iter()
            .chain(&self.having)
            .chain(&self.hide_below)
            .chain(self.order.iter().map(|sort| &sort.by))
    }

    /// The work of one answer.
    pub(crate) fn steps(&self) -> usize {
        let cells = |statistic| {
            self.measure_of(statistic).map_or(0, |measure| {
                cell_count(&self.measures[measure].axes).unwrap_or(0)
            })
        };
        let steps = |expr: &GroupExpr| {
            expr.size()
                .saturating_mul(self.groups.len())
                .saturating_add(expr.variables().into_iter().map(cells).sum())
        };
        let stages = self
            .stages
            .iter()
            .map(|stage| stage.steps(self.groups.len()));
        self.exprs()
            .map(steps)
            .chain(stages)
            .chain(
                self.subqueries
                    .iter()
                    .map(|subquery| subquery.report.steps().saturating_mul(self.exprs().count())),
            )
            .fold(0, usize::saturating_add)
    }

    /// Whether `LIMIT` or `OFFSET` leaves some groups out.
    pub(crate) fn cuts(&self) -> bool {
        self.offset > 0 || self.limit.is_some_and(|limit| limit < self.groups.len())
    }

    fn selects_on_noise(&self) -> bool {
        let is_public = self.order.iter().all(|sort| sort.by.reads_only_keys());
        self.having.is_some() || self.hide_below.is_some() || (self.cuts() && !is_public)
    }
}

/// From lists that are each `length` long.
fn transposed(lists: &[Vec<Estimate>], length: usize) -> Vec<Vec<Estimate>> {
    (0..length)
        .map(|at| lists.iter().map(|list| list[at].clone()).collect())
        .collect()
}

/// Sorts groups by their values in each list. Ties keep their order.
pub(crate) fn sorted(mut groups: Vec<usize>, sorts: &[Sort<Vec<Scalar>>]) -> Vec<usize> {
    let compare = |sort: &Sort<Vec<Scalar>>, a: usize, b: usize| {
        let (a, b) = (&sort.by[a], &sort.by[b]);
        // NULL is the least scalar.
        let reversed = if a.is_null() || b.is_null() {
            !sort.nulls_first
        } else {
            sort.descending
        };
        if reversed { b.cmp(a) } else { a.cmp(b) }
    };
    groups.sort_by(|a, b| {
        sorts
            .iter()
            .map(|sort| compare(sort, *a, *b))
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    });
    groups
}
