//! One measurement for a count, a sum and a sum of squares together.
//!
//! A row's distances from the two ends of a range add up to its width. So the sums of both give the
//! count too, and all of ε goes to one vector, where a sum and a count would each get half.

use super::aggregate::Aggregator;
use super::field::RowExpr;
use super::filter::Filter;
use super::grouping::cell_count;
use super::measure::Quantity;
use super::polynomial::ROUNDED_BITS;
use crate::algebra::{Expr, Number, Op, Scalar};
use crate::answer::{GroupExpr, Moment, Moments, Statistic};
use crate::error::{Problem, Span, SqlError};
use crate::syntax::{Aggregate, Function};

/// The widest curve whose squares are shared. Its sums fit the field for four million rows, and
/// the plan is refused for more.
const SQUARED_REACH: i128 = 1 << 19;

pub(super) struct Shared {
    pub moments: Moments,
    rows: Filter,
    of: Of,
}

#[derive(PartialEq)]
enum Of {
    Argument(RowExpr),
    /// Whether a row passes this narrower filter.
    Passing(Filter),
}

impl Shared {
    /// The moment that counts the rows of this filter.
    pub(super) fn count_of(&self, filter: &Filter) -> Option<Moment> {
        match &self.of {
            _ if self.rows == *filter => Some(Moment::Count),
            Of::Passing(passing) if passing == filter => Some(Moment::Sum),
            _ => None,
        }
    }
}

impl Aggregator<'_, '_> {
    /// Sets up the shared measurements: for variances, then means, then a share of a count.
    pub(super) fn share(
        &mut self,
        aggregates: &[(Aggregate<RowExpr>, Span)],
    ) -> Result<(), SqlError> {
        if !self.may_share {
            return Ok(());
        }
        for degree in [2, 1] {
            for (aggregate, at) in aggregates {
                if matches!(
                    (degree, &aggregate.function),
                    (2, Function::Variance { .. }) | (1, Function::Average)
                ) {
                    self.share_moments(aggregate, degree)
                        .map_err(|problem| problem.at(*at))?;
                }
            }
        }
        let mut counted = Vec::new();
        for (aggregate, at) in aggregates {
            let rows = self
                .counted_rows(aggregate)
                .map_err(|problem| problem.at(*at))?;
            counted.extend(rows.filter(|rows| !counted.contains(rows)));
        }
        // Without groups each count has half the sensitivity of the pair, and nothing is gained.
        let is_grouped = cell_count(&self.grouping.axes)? > 1;
        if let ([a, b], true) = (&counted[..], is_grouped && self.shared.is_empty())
            && (*a == self.filter || *b == self.filter)
        {
            let passing = if *a == self.filter { b } else { a };
            self.share_split(self.filter.clone(), passing.clone())?;
        }
        Ok(())
    }

    /// An aggregate, if a shared measurement holds it. A count is looked for where it is made.
    pub(super) fn shared_statistic(
        &mut self,
        function: &Function,
        argument: &RowExpr,
        filter: &Filter,
        present: &Filter,
    ) -> Result<Option<GroupExpr>, Problem> {
        let (moment, degree) = match *function {
            _ if self.shared.is_empty() => return Ok(None),
            Function::Sum => (Moment::Sum, 1),
            Function::Average => (Moment::Mean, 1),
            Function::Variance { sample } => (Moment::Variance { sample }, 2),
            _ => return Ok(None),
        };
        let read = |position| Expr::Variable(Statistic::Moment(position, moment));
        if let Some(position) = self.find_shared(present, &Of::Argument(argument.clone()), degree) {
            let is_rough = moment == Moment::Sum && self.shared[position].moments.bias > 0.0;
            return Ok(Some(self.like(argument, read(position), is_rough)));
        }
        let split = self
            .two_values(argument, filter)?
            .filter(|_| moment == Moment::Mean);
        Ok(split.and_then(|(low, high, passing)| {
            let share = read(self.find_shared(present, &Of::Passing(passing), 1)?);
            Some(super::moments::scaled(share, &(&high - &low)).then(Op::Add, Expr::constant(low)))
        }))
    }

    fn share_moments(
        &mut self,
        aggregate: &Aggregate<RowExpr>,
        degree: u32,
    ) -> Result<(), Problem> {
        let (filter, rows) = self.rows_of(aggregate)?;
        let of = Of::Argument(aggregate.argument.clone());
        let is_public = rows == Filter::ALWAYS && cell_count(&self.grouping.axes)? == 1;
        if is_public || rows == Filter::NEVER || self.find_shared(&rows, &of, degree).is_some() {
            return Ok(());
        }
        if let (1, Some((_, _, passing))) = (degree, self.two_values(&aggregate.argument, &filter)?)
        {
            return self.share_split(rows, passing);
        }
        let fit = match self.solver.fit(&aggregate.argument, &rows) {
            Err(limit @ Problem::Limit(_)) => return Err(limit),
            Err(_) => return Ok(()),
            Ok(fit) => fit,
        };
        let (low, _) = fit.range();
        let schema = self.solver.schema;
        let scaled = fit.scaled(schema, low, ROUNDED_BITS).raised();
        let reach = scaled.reach();
        if reach == 0 || (degree == 2 && (reach > SQUARED_REACH || scaled.error > 0.0)) {
            return Ok(());
        }
        let quantity = Quantity::Moments(fit.field, scaled.curve(schema), degree);
        let measure = self.add(self.measure(rows.clone(), quantity))?;
        let moments = Moments {
            measure,
            low: scaled.origin,
            unit: scaled.unit,
            reach,
            bias: scaled.error,
            degree,
        };
        self.shared.push(Shared { moments, rows, of });
        Ok(())
    }

    fn share_split(&mut self, rows: Filter, passing: Filter) -> Result<(), Problem> {
        let of = Of::Passing(passing.clone());
        if self.find_shared(&rows, &of, 1).is_none() {
            let measure = self.add(self.measure(rows.clone(), Quantity::Split(passing)))?;
            let moments = Moments {
                measure,
                low: Number::ZERO,
                unit: Number::ONE,
                reach: 1,
                bias: 0.0,
                degree: 1,
            };
            self.shared.push(Shared { moments, rows, of });
        }
        Ok(())
    }

    fn find_shared(&self, rows: &Filter, of: &Of, degree: u32) -> Option<usize> {
        (self.shared.iter()).position(|shared| {
            shared.rows == *rows && shared.of == *of && shared.moments.degree >= degree
        })
    }

    /// The lesser and the greater value of an argument that is one of two constants, and the rows
    /// that have the greater.
    fn two_values(
        &mut self,
        argument: &RowExpr,
        filter: &Filter,
    ) -> Result<Option<(Number, Number, Filter)>, Problem> {
        let summands = match self.solver.summands(argument, filter) {
            Err(limit @ Problem::Limit(_)) => return Err(limit),
            other => other.unwrap_or_default(),
        };
        let mut values: Vec<_> = summands
            .iter()
            .map(|(_, linear)| linear.constant.clone())
            .collect();
        values.sort();
        values.dedup();
        let ([low, high], true) = (
            &values[..],
            summands.iter().all(|(_, linear)| linear.terms.is_empty()),
        ) else {
            return Ok(None);
        };
        let passing = summands
            .iter()
            .filter(|(_, linear)| linear.constant == *high);
        Ok(Some((
            low.clone(),
            high.clone(),
            Filter::any(passing.map(|(rows, _)| rows.clone())),
        )))
    }

    /// The rows that an aggregate counts, if that is all that it does.
    fn counted_rows(&mut self, aggregate: &Aggregate<RowExpr>) -> Result<Option<Filter>, Problem> {
        Ok(match aggregate.function {
            Function::Count => {
                Some(self.rows_of(aggregate)?.1).filter(|rows| *rows != Filter::NEVER)
            }
            Function::Sum => {
                let (filter, _) = self.rows_of(aggregate)?;
                let split = self.two_values(&aggregate.argument, &filter)?;
                split
                    .filter(|(low, ..)| low.is_zero())
                    .map(|(_, _, passing)| passing)
            }
            _ => None,
        })
    }
}

/// Reads a shared sum over its own count as their mean, which has a tighter bound.
pub(super) fn with_means(expr: GroupExpr) -> GroupExpr {
    let Expr::Apply(op, arguments) = expr else {
        return expr;
    };
    if let (Op::Divide, [sum, count]) = (&op, &arguments[..])
        && let Some((above, Statistic::Moment(shared, Moment::Sum))) = multiple(sum)
        && let Some((below, Statistic::Moment(other, Moment::Count))) = multiple(count)
        && shared == other
        && !(above.is_integer() && below.is_integer())
        && !below.is_zero()
    {
        return Expr::Variable(Statistic::Moment(shared, Moment::Mean))
            .then(Op::Multiply, Expr::constant(above.over(&below)));
    }
    Expr::Apply(op, arguments.into_iter().map(with_means).collect())
}

/// An expression as a constant times one statistic. A count that is 0 may also be made NULL.
fn multiple(expr: &GroupExpr) -> Option<(Number, Statistic)> {
    let times = |of, by: &Number| multiple(of).map(|(factor, statistic)| (&factor * by, statistic));
    match expr {
        Expr::Variable(statistic) => Some((Number::ONE, *statistic)),
        Expr::Apply(op, arguments) => match (op, &arguments[..]) {
            (Op::ToReal, [of]) => times(of, &Number::ONE.to_real()),
            (Op::Multiply, [of, Expr::Constant(by)] | [Expr::Constant(by), of]) => {
                times(of, by.as_number()?)
            }
            (Op::NullIf, [of, Expr::Constant(zero)]) if *zero == Scalar::from(0) => multiple(of)
                .filter(|(_, statistic)| matches!(statistic, Statistic::Moment(_, Moment::Count))),
            _ => None,
        },
        Expr::Constant(_) => None,
    }
}
