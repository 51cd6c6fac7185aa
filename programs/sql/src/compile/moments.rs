//! Sums, averages and variances of linear forms, as arithmetic on sums and counts.

use crypte_programs::{Decimal, Value};

use super::aggregate::Aggregator;
use super::field::{Field, RowExpr};
use super::filter::Filter;
use super::measure::Quantity;
use super::summand::{Linear, extremes};
use crate::algebra::{Expr, Number, Op, Scalar};
use crate::answer::GroupExpr;
use crate::error::{Problem, Unsupported};

impl Aggregator<'_, '_> {
    /// An argument as linear forms, unless it is not linear, or is better measured as one curve.
    pub(super) fn linear(
        &mut self,
        argument: &RowExpr,
        filter: &Filter,
    ) -> Result<Option<Vec<(Filter, Linear)>>, Problem> {
        let summands = match self.solver.summands(argument, filter) {
            Err(Problem::Unsupported(Unsupported::Summand)) => return Ok(None),
            other => other?,
        };
        let measures = |(_, linear): &(Filter, Linear)| {
            linear.terms.len() + usize::from(!linear.constant.is_zero() && summands.len() > 1)
        };
        let is_split = summands.iter().map(measures).sum::<usize>() > 1;
        let is_curve = self.bends
            && is_split
            && matches!(argument.variables()[..], [Field::Attribute(_)])
            && matches!(self.solver.exact_fit(argument, filter), Ok(Some(_)));
        Ok((!is_curve).then_some(summands))
    }

    pub(super) fn sum(&mut self, summands: &[(Filter, Linear)]) -> Result<GroupExpr, Problem> {
        let mut parts = Vec::new();
        for (filter, linear) in summands {
            if !linear.constant.is_zero() {
                parts.push(scaled(self.count(filter.clone())?, &linear.constant));
            }
            for (attribute, coefficient) in &linear.terms {
                parts.push(scaled(
                    self.moment(filter, *attribute, Decimal::ZERO, false)?,
                    coefficient,
                ));
            }
        }
        Ok(sum_of(parts))
    }

    pub(super) fn average(
        &mut self,
        summands: &[(Filter, Linear)],
        present: Filter,
    ) -> Result<GroupExpr, Problem> {
        let ranges = summands
            .iter()
            .map(|(filter, linear)| linear.range(self.solver.schema, filter));
        let Some(range) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else {
            return Ok(Expr::Constant(Scalar::Null));
        };
        let count = self.count(present)?.under(Op::IfPositive);
        let (mut offset, mut parts) = (Number::ZERO, Vec::new());
        if let [(filter, linear)] = summands {
            offset = linear.constant.clone();
            for (attribute, coefficient) in &linear.terms {
                let (centre, sum) = self.centred_sum(filter, *attribute)?;
                offset = &offset + &(coefficient * &centre);
                parts.push(scaled(sum, coefficient));
            }
        } else {
            parts.push(self.sum(summands)?);
        }
        let mean = sum_of(parts)
            .under(Op::ToReal)
            .then(Op::Divide, count)
            .then(Op::Add, Expr::constant(offset));
        Ok(mean.under(Op::Clamp(Box::new(range))))
    }

    /// Σ(x − c)²/n − (Σ(x − c)/n)², where the centre c keeps the squares and their noise small.
    pub(super) fn variance(
        &mut self,
        linear: &Linear,
        filter: &Filter,
        sample: bool,
    ) -> Result<GroupExpr, Problem> {
        let count = self.count(filter.clone())?;
        let per_row = |sum: GroupExpr| {
            sum.under(Op::ToReal)
                .then(Op::Divide, count.clone().under(Op::IfPositive))
        };
        let mut variance = per_row(Expr::constant(0));
        if let [(attribute, coefficient)] = linear.terms.as_slice() {
            let middle = self.middle(filter, *attribute);
            let (centre, sum) = self.centred_sum(filter, *attribute)?;
            let mean = per_row(sum).then(Op::Add, Expr::constant(&centre - &middle.into()));
            let squares = per_row(self.moment(filter, *attribute, middle, true)?);
            variance = scaled(
                squares.then(Op::Subtract, mean.clone().then(Op::Multiply, mean)),
                &(coefficient * coefficient),
            );
        }
        let (low, high) = linear.range(self.solver.schema, filter);
        let width = (&high - &low).to_real();
        let most = (&width * &width)
            .divide(&Number::Integer(4))
            .unwrap_or(Number::ZERO);
        variance = variance.under(Op::Clamp(Box::new((Number::ZERO, most))));
        Ok(if sample {
            of_sample(variance, count)
        } else {
            variance
        })
    }

    /// A centre and Σ (x − centre). A plain sum that is measured anyway serves, with centre 0.
    fn centred_sum(
        &mut self,
        filter: &Filter,
        attribute: usize,
    ) -> Result<(Number, GroupExpr), Problem> {
        let plain = self.measure(
            filter.clone(),
            Quantity::Sum {
                attribute,
                centre: Decimal::ZERO,
                squared: false,
            },
        );
        let centre = self
            .find(&plain)
            .map_or_else(|| self.middle(filter, attribute), |_| Decimal::ZERO);
        Ok((
            centre.into(),
            self.moment(filter, attribute, centre, false)?,
        ))
    }

    fn middle(&self, filter: &Filter, attribute: usize) -> Decimal {
        let [first, last] = extremes(self.solver.schema, attribute, filter);
        match self.solver.schema.attributes()[attribute].value(first.midpoint(last)) {
            Value::Number(middle) => middle,
            _ => Decimal::ZERO,
        }
    }

    pub(super) fn moment(
        &mut self,
        filter: &Filter,
        attribute: usize,
        centre: Decimal,
        squared: bool,
    ) -> Result<GroupExpr, Problem> {
        if self.subquery.is_some() {
            return Err(Unsupported::NotCountable.into());
        }
        let declared = &self.solver.schema.attributes()[attribute];
        let unit = declared
            .grid()
            .map_or(Number::ONE, |grid| Number::of(declared, grid.unit()));
        let units = self.total(
            filter.clone(),
            Quantity::Sum {
                attribute,
                centre,
                squared,
            },
        )?;
        Ok(scaled(units, &if squared { &unit * &unit } else { unit }))
    }
}

/// Times n / (n − 1), in a form whose error stays finite.
pub(super) fn of_sample(variance: GroupExpr, count: GroupExpr) -> GroupExpr {
    let fewer = count
        .then(Op::Subtract, Expr::constant(1))
        .under(Op::IfPositive);
    let extra = Expr::constant(Number::ONE.to_real())
        .then(Op::Divide, fewer)
        .under(Op::Clamp(Box::new((Number::ZERO, Number::ONE))));
    variance.then(Op::Multiply, extra.then(Op::Add, Expr::constant(1)))
}

pub(super) fn scaled(expr: GroupExpr, factor: &Number) -> GroupExpr {
    match factor {
        Number::Integer(1) => expr,
        _ => expr.then(Op::Multiply, Expr::constant(factor.clone())),
    }
}

/// Adds by halves, to keep the expression shallow.
pub(super) fn sum_of(mut parts: Vec<GroupExpr>) -> GroupExpr {
    if parts.len() <= 1 {
        return parts.pop().unwrap_or(Expr::constant(0));
    }
    let second_half = parts.split_off(parts.len() / 2);
    sum_of(parts).then(Op::Add, sum_of(second_half))
}
