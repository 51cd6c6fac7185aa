//! Aggregates, as arithmetic on measurements. Whatever two of them share is measured once.

use std::ops::Range;

use crypte_programs::{Limit, ProgramError, limits};

use super::field::RowExpr;
use super::filter::Filter;
use super::grouping::{Axis, Grouping, cell_count};
use super::measure::{Measure, Quantity};
use super::polynomial::widened;
use super::sets::hull;
use super::shared::Shared;
use super::solver::Solver;

use crate::algebra::{Expr, Op, Scalar};
use crate::answer::{GroupExpr, Quantile, Spread, Statistic};
use crate::error::{Problem, Unsupported};
use crate::syntax::{Aggregate, Function};

pub(super) struct Aggregator<'a, 's> {
    pub solver: &'s mut Solver<'a>,
    pub grouping: Grouping,
    pub filter: Filter,
    /// Over a subquery: the axes of its groups, which are then what `COUNT(*)` counts.
    pub subquery: Option<Vec<Axis>>,
    /// The leaves of a stored range tree, where percentiles must be read from those.
    pub leaves: Option<&'a [Range<u64>]>,
    /// Whether an expression of one attribute is one measurement, even where several would do.
    pub bends: bool,
    /// Whether a count may be measured in one vector with the sums that it divides.
    pub may_share: bool,
    pub measures: Vec<Measure>,
    pub quantiles: Vec<Quantile>,
    pub spreads: Vec<Spread>,
    pub shared: Vec<Shared>,
}

impl Aggregator<'_, '_> {
    pub(super) fn aggregate(
        &mut self,
        aggregate: &Aggregate<RowExpr>,
    ) -> Result<GroupExpr, Problem> {
        let (function, argument) = (&aggregate.function, &aggregate.argument);
        let (filter, present) = self.rows_of(aggregate)?;
        if self.subquery.is_some()
            && !matches!(
                function,
                Function::Count
                    | Function::Sum
                    | Function::Average
                    | Function::Variance { .. }
                    | Function::Subquery(_)
            )
        {
            return Err(Unsupported::NotCountable.into());
        }
        if let Some(known) = self.shared_statistic(function, argument, &filter, &present)? {
            return Ok(known);
        }
        match function {
            Function::Subquery(position) => Ok(Expr::Variable(Statistic::Subquery(*position))),
            Function::Grouping => Err(Unsupported::Grouping.into()),
            Function::Count => self.count(present),
            Function::CountDistinct => self.count_distinct(argument, present),
            Function::Percentile(percentile) => self.percentile(percentile, argument, present),
            Function::Least => Err(Unsupported::Min.into()),
            Function::Greatest => Err(Unsupported::Max.into()),
            Function::Distinct(inner) if **inner == Function::Least => Err(Unsupported::Min.into()),
            Function::Distinct(inner) if **inner == Function::Greatest => {
                Err(Unsupported::Max.into())
            }
            Function::Distinct(_) | Function::Mode => self.spread(function, argument, present),
            Function::Paired(paired) => {
                let second = aggregate.second.as_ref().unwrap_or(argument);
                self.paired(*paired, argument, second, &present)
            }
            Function::Sum => match self.linear(argument, &filter)? {
                Some(summands) => self.sum(&summands),
                None => {
                    let (sum, bias) = self.sum_of_products(argument, &present)?;
                    let sum = widened(sum, bias, Expr::Variable(Statistic::Rows));
                    Ok(self.like(argument, sum, bias > 0.0))
                }
            },
            Function::Average => match self.linear(argument, &filter)? {
                Some(summands) => self.average(&summands, present),
                None => self.mean(argument, &present),
            },
            Function::Variance { sample } => match self.linear(argument, &filter)?.as_deref() {
                Some([]) => Ok(Expr::Constant(Scalar::Null)),
                Some([(filter, linear)]) if linear.terms.len() <= 1 => {
                    self.variance(linear, filter, *sample)
                }
                _ => self.variance_of(argument, &present, *sample),
            },
        }
    }

    /// A sum of integers is an integer, and divides as one, even where its terms were approximated.
    pub(super) fn like(&self, argument: &RowExpr, sum: GroupExpr, is_rough: bool) -> GroupExpr {
        match is_rough && self.solver.is_whole(argument) {
            true => sum.under(Op::Round(0)).under(Op::ToInteger),
            false => sum,
        }
    }

    /// The rows that an aggregate reads, and those of them in which its arguments are not NULL.
    pub(super) fn rows_of(
        &mut self,
        aggregate: &Aggregate<RowExpr>,
    ) -> Result<(Filter, Filter), Problem> {
        self.solver.spend(self.filter.size())?;
        let filter = match &aggregate.filter {
            Some(condition) => self.filter.and(self.solver.holds(condition)?),
            None => self.filter.clone(),
        };
        let mut present = filter.and(self.solver.is_present(&aggregate.argument)?);
        if let Some(second) = &aggregate.second {
            present = present.and(self.solver.is_present(second)?);
        }
        Ok((filter, present))
    }

    /// A function of the values that occur, read from a histogram of them.
    fn spread(
        &mut self,
        function: &Function,
        argument: &RowExpr,
        present: Filter,
    ) -> Result<GroupExpr, Problem> {
        let [field] = argument.variables()[..] else {
            return Err(Unsupported::OverValues.into());
        };
        let schema = self.solver.schema;
        let buckets = (self.solver).classes(
            field,
            std::slice::from_ref(argument),
            &present.allows(field, field.size(schema)),
        )?;
        if buckets.is_empty() {
            let is_sum = *function == Function::Distinct(Box::new(Function::Sum));
            return Ok(Expr::Constant(if is_sum { 0.into() } else { Scalar::Null }));
        }
        let values = (buckets.iter())
            .map(|bucket| argument.evaluate(&|_| field.value(schema, hull(bucket).start)))
            .collect();
        let mut measure = self.measure(present, Quantity::Rows);
        measure.axes.push(Axis { field, buckets });
        let spread = Spread {
            measure: self.add(measure)?,
            values,
            function: function.clone(),
        };
        self.spreads.push(spread);
        Ok(Expr::Variable(Statistic::Spread(self.spreads.len() - 1)))
    }

    pub(super) fn count(&mut self, filter: Filter) -> Result<GroupExpr, Problem> {
        if filter == Filter::NEVER {
            return Ok(Expr::constant(0));
        }
        if let Some(inner) = &self.subquery {
            return self.count_groups(filter, inner.clone());
        }
        for (position, shared) in self.shared.iter().enumerate() {
            if let Some(moment) = shared.count_of(&filter) {
                return Ok(Expr::Variable(Statistic::Moment(position, moment)));
            }
        }
        if cell_count(&self.grouping.axes)? == 1 {
            if filter == Filter::ALWAYS {
                return Ok(Expr::Variable(Statistic::Rows));
            }
            if let Some(others) = self.find(&self.measure(filter.negated(), Quantity::Rows)) {
                return Ok(Expr::Variable(Statistic::Rest(others)));
            }
        }
        self.total(filter, Quantity::Rows)
    }

    fn count_groups(&mut self, filter: Filter, inner: Vec<Axis>) -> Result<GroupExpr, Problem> {
        let mixed = |part: &Filter| part.reads_sizes() && !matches!(part, Filter::Test { .. });
        if filter.conjuncts().iter().any(mixed) {
            return Err(Unsupported::NotCountable.into());
        }
        if inner.iter().any(|axis| axis.buckets.is_empty()) {
            return Ok(Expr::constant(0));
        }
        self.total(filter, Quantity::Groups(inner))
    }

    fn count_distinct(
        &mut self,
        argument: &RowExpr,
        present: Filter,
    ) -> Result<GroupExpr, Problem> {
        let values = Grouping::new(self.solver, std::slice::from_ref(argument), &present)?;
        if present == Filter::NEVER {
            return Ok(Expr::constant(0));
        }
        if values.axes.len() != 1 || !self.grouping.is_plain() {
            return Err(Unsupported::MixedGroups.into());
        }
        self.count_groups(present.and(Filter::not_empty()), values.axes)
    }

    pub(super) fn total(
        &mut self,
        filter: Filter,
        quantity: Quantity,
    ) -> Result<GroupExpr, Problem> {
        let measure = self.add(self.measure(filter, quantity))?;
        Ok(Expr::Variable(Statistic::Total(measure)))
    }

    pub(super) fn measure(&self, filter: Filter, quantity: Quantity) -> Measure {
        Measure {
            filter,
            axes: self.grouping.axes.clone(),
            quantity,
        }
    }

    pub(super) fn find(&self, measure: &Measure) -> Option<usize> {
        self.measures.iter().position(|known| known == measure)
    }

    pub(super) fn add(&mut self, measure: Measure) -> Result<usize, Problem> {
        let buckets = measure
            .axes
            .iter()
            .map(|axis| axis.buckets.len())
            .sum::<usize>();
        self.solver.spend(buckets + measure.filter.size())?;
        cell_count(&measure.axes)?;
        if let Some(known) = self.find(&measure) {
            return Ok(known);
        }
        if self.measures.len() == limits::MEASUREMENTS {
            return Err(ProgramError::TooLarge(Limit::Measurements).into());
        }
        self.measures.push(measure);
        Ok(self.measures.len() - 1)
    }
}
