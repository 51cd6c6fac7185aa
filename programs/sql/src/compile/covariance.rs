//! Means, variances and covariances of any arguments, as arithmetic on sums of products.

use super::aggregate::Aggregator;
use super::field::RowExpr;
use super::filter::Filter;
use super::moments::of_sample;
use super::polynomial::widened;
use crate::algebra::{Expr, Number, Op};
use crate::answer::GroupExpr;
use crate::error::Problem;
use crate::syntax::Paired;

/// An argument less the middle of its range, which keeps products and their noise small.
struct Centred {
    expr: RowExpr,
    centre: Number,
    range: (Number, Number),
}

impl Aggregator<'_, '_> {
    pub(super) fn mean(&mut self, expr: &RowExpr, present: &Filter) -> Result<GroupExpr, Problem> {
        let Centred {
            expr,
            centre,
            range,
        } = self.centred(expr, present)?;
        let mean = self
            .per_row(&expr, present)?
            .then(Op::Add, Expr::constant(centre));
        Ok(mean.under(Op::Clamp(Box::new(range))))
    }

    pub(super) fn variance_of(
        &mut self,
        expr: &RowExpr,
        present: &Filter,
        sample: bool,
    ) -> Result<GroupExpr, Problem> {
        self.paired(Paired::Covariance { sample }, expr, expr, present)
    }

    pub(super) fn paired(
        &mut self,
        paired: Paired,
        y: &RowExpr,
        x: &RowExpr,
        present: &Filter,
    ) -> Result<GroupExpr, Problem> {
        let covariance = self.covariance(y, x, present)?;
        Ok(match paired {
            Paired::Covariance { sample: false } => covariance,
            Paired::Covariance { sample: true } => {
                of_sample(covariance, self.count(present.clone())?)
            }
            Paired::Correlation => {
                let both = self
                    .covariance(y, y, present)?
                    .then(Op::Multiply, self.covariance(x, x, present)?);
                let range = (Number::Integer(-1), Number::ONE);
                covariance
                    .then(Op::Divide, both.under(Op::Sqrt))
                    .under(Op::Clamp(Box::new(range)))
            }
            Paired::Slope => covariance.then(Op::Divide, self.covariance(x, x, present)?),
            Paired::Intercept => {
                let rise = self
                    .paired(Paired::Slope, y, x, present)?
                    .then(Op::Multiply, self.mean(x, present)?);
                self.mean(y, present)?.then(Op::Subtract, rise)
            }
        })
    }

    /// The mean of the products less the product of the means. It is at most a quarter of the
    /// product of the two ranges.
    fn covariance(
        &mut self,
        y: &RowExpr,
        x: &RowExpr,
        present: &Filter,
    ) -> Result<GroupExpr, Problem> {
        let [y, x] = [self.centred(y, present)?, self.centred(x, present)?];
        let products = self.per_row(&y.expr.clone().then(Op::Multiply, x.expr.clone()), present)?;
        let means = self
            .per_row(&y.expr, present)?
            .then(Op::Multiply, self.per_row(&x.expr, present)?);
        let width = |of: &Centred| &of.range.1 - &of.range.0;
        let most = (&width(&y) * &width(&x)).over(&Number::Integer(4));
        let least = if y.expr == x.expr {
            Number::ZERO
        } else {
            -&most
        };
        Ok(products
            .then(Op::Subtract, means)
            .under(Op::Clamp(Box::new((least, most)))))
    }

    fn per_row(&mut self, expr: &RowExpr, present: &Filter) -> Result<GroupExpr, Problem> {
        let count = self.count(present.clone())?.under(Op::IfPositive);
        let (sum, bias) = self.sum_of_products(expr, present)?;
        let mean = sum.under(Op::ToReal).then(Op::Divide, count);
        Ok(widened(mean, bias, Expr::constant(1)))
    }

    /// Only an expression of one attribute is centred. Any other would need one more measurement.
    fn centred(&mut self, expr: &RowExpr, present: &Filter) -> Result<Centred, Problem> {
        let range = self.solver.range(expr, present)?;
        let sum = &range.0 + &range.1;
        let centre = match sum.divide(&Number::Integer(2)) {
            _ if expr.variables().len() > 1 => Number::ZERO,
            // A whole centre keeps the unit whole, which matters only in a wide range.
            Some(centre) if &range.1 - &range.0 > Number::Integer(16) => centre.floor(),
            _ => sum.over(&Number::Integer(2)),
        };
        let expr = expr
            .clone()
            .then(Op::Subtract, Expr::constant(centre.clone()));
        Ok(Centred {
            expr,
            centre,
            range,
        })
    }
}
