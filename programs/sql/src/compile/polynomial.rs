//! Any other argument of `SUM`, as a sum of products of expressions of one attribute each.

use crypte_programs::Schema;

use super::aggregate::Aggregator;
use super::curve::Fit;
use super::field::{Field, RowExpr};
use super::filter::Filter;
use super::measure::{Factor, Quantity};
use super::moments::{scaled, sum_of};
use super::scaled::Scaled;
use super::solver::Solver;
use crate::algebra::{Comparison, Expr, Number, Op, Scalar};
use crate::answer::GroupExpr;
use crate::error::{Limit, Problem, Unsupported};
use crate::limits;

/// The most bits to which a curve that has no exact unit is rounded.
pub(super) const ROUNDED_BITS: u32 = 30;
/// Such curves share what the exact factors of their product leave of this many bits.
const PRODUCT_BITS: u32 = 40;
/// But each has at least this many.
const FEWEST_BITS: u32 = 10;

/// A constant times some factors, in the rows that pass a filter.
#[derive(Clone)]
struct Monomial {
    filter: Filter,
    coefficient: Number,
    factors: Vec<RowExpr>,
}

impl Aggregator<'_, '_> {
    /// The sum over the rows that pass `present`, in none of which the expression is NULL. Also
    /// the most by which rounding and approximation change a row's term.
    pub(super) fn sum_of_products(
        &mut self,
        expr: &RowExpr,
        present: &Filter,
    ) -> Result<(GroupExpr, f64), Problem> {
        let (schema, mut parts, mut bias) = (self.solver.schema, Vec::new(), 0.0);
        for monomial in self.solver.monomials(expr, present)? {
            let fits = self.solver.factors(&monomial)?;
            let (mut curves, mut unit) = (Vec::new(), monomial.coefficient);
            let (mut magnitude, mut error) = (unit.to_f64().abs(), 0.0);
            for ((fit, squared), factor) in fits.iter().zip(in_whole_numbers(schema, &fits)) {
                let most = factor.reach() as f64 * factor.unit.to_f64();
                for _ in 0..=u8::from(*squared) {
                    unit = &unit * &factor.unit;
                    error = error * (most + factor.error) + magnitude * factor.error;
                    magnitude *= most;
                }
                let curve = factor.curve(schema);
                curves.push(Factor {
                    field: fit.field,
                    curve: if *squared { curve.squared() } else { curve },
                    mean: fit.mean(*squared, factor.unit.to_f64()),
                });
            }
            let total = match &monomial.factors[..] {
                [] => self.count(monomial.filter)?,
                _ if self.subquery.is_some() => return Err(Unsupported::NotCountable.into()),
                _ => self.total(monomial.filter, Quantity::Product(curves))?,
            };
            parts.push(scaled(total, &unit));
            bias += error;
        }
        Ok((sum_of(parts), bias))
    }
}

/// An estimate whose error is larger by `bias`, times `rows`.
pub(super) fn widened(estimate: GroupExpr, bias: f64, rows: GroupExpr) -> GroupExpr {
    if bias == 0.0 {
        return estimate;
    }
    let bias = Number::from_f64(if bias.is_nan() { f64::MAX } else { bias });
    estimate.then(Op::Widen, scaled(rows, &bias))
}

fn in_whole_numbers(schema: &Schema, fits: &[(Fit, bool)]) -> Vec<Scaled> {
    let at = |bits| {
        Vec::from_iter(
            fits.iter()
                .map(|(fit, _)| fit.scaled(schema, Number::ZERO, bits)),
        )
    };
    let (finest, mut left, mut rounded) = (at(ROUNDED_BITS), PRODUCT_BITS, 0);
    for (factor, (_, squared)) in finest.iter().zip(fits) {
        let times = 1 + u32::from(*squared);
        match factor.error == 0.0 {
            true => left = left.saturating_sub(times * (factor.reach() + 1).ilog2()),
            false => rounded += times,
        }
    }
    match left.checked_div(rounded) {
        Some(bits @ ..ROUNDED_BITS) => at(bits.max(FEWEST_BITS)),
        _ => finest,
    }
}

impl Solver<'_> {
    /// A range that holds the expression in every row that passes `present`.
    pub(super) fn range(
        &mut self,
        expr: &RowExpr,
        present: &Filter,
    ) -> Result<(Number, Number), Problem> {
        let (mut low, mut high) = (Number::ZERO, Number::ZERO);
        for monomial in self.monomials(expr, present)? {
            let mut values = vec![monomial.coefficient.clone()];
            for (fit, squared) in self.factors(&monomial)? {
                let (least, most) = fit.bounds();
                let nearest = Number::ZERO.clamp(least.clone(), most.clone());
                let ends =
                    [least, nearest, most].map(|end| if squared { &end * &end } else { end });
                values = values
                    .iter()
                    .flat_map(|value| ends.iter().map(move |end| value * end))
                    .collect();
            }
            values.extend((monomial.filter != *present).then_some(Number::ZERO));
            values.sort();
            (low, high) = (&low + &values[0], &high + &values[values.len() - 1]);
        }
        Ok((low, high))
    }

    /// Each factor's curve, and whether it is squared, in the order of the attributes. Those of
    /// one attribute become one curve where they can, as that has the tightest bounds.
    fn factors(&mut self, monomial: &Monomial) -> Result<Vec<(Fit, bool)>, Problem> {
        let (mut factors, mut fits) = (monomial.factors.clone(), Vec::new());
        if factors.len() > 2 * crypte_programs::limits::FACTORS {
            return Err(crypte_programs::ProgramError::Curve.into());
        }
        factors.sort_by_cached_key(RowExpr::variables);
        for alike in factors.chunk_by(|a, b| a.variables() == b.variables()) {
            let product = alike[1..].iter().fold(alike[0].clone(), |product, next| {
                product.then(Op::Multiply, next.clone())
            });
            let is_wide = alike[0].variables()[0].attribute(self.schema).is_wide();
            let filter = &monomial.filter;
            let apart = alike.iter().map(|factor| self.exact_fit(factor, filter));
            let apart: Option<Vec<_>> = apart.collect::<Result<_, _>>()?;
            match (alike, apart) {
                ([a, b], Some(mut both)) if a == b && is_wide => fits.push((both.remove(0), true)),
                (_, Some(apart)) if self.exact_fit(&product, filter)?.is_none() => {
                    fits.extend(apart.into_iter().map(|fit| (fit, false)));
                }
                _ => fits.push((self.fit(&product, filter)?, false)),
            }
        }
        Ok(fits)
    }

    /// Multiplies an expression out, as far as it must be, on rows in which it is not NULL.
    fn monomials(&mut self, expr: &RowExpr, filter: &Filter) -> Result<Vec<Monomial>, Problem> {
        self.spend(filter.size() + expr.size())?;
        let single = |coefficient: Number, factors| {
            vec![Monomial {
                filter: filter.clone(),
                coefficient,
                factors,
            }]
        };
        match (expr, &expr.variables()[..]) {
            _ if *filter == Filter::NEVER => Ok(Vec::new()),
            (Expr::Constant(Scalar::Number(number)), _) if !number.is_zero() => {
                Ok(single(number.clone(), Vec::new()))
            }
            (Expr::Constant(_), _) => Ok(Vec::new()),
            (_, [Field::Attribute(_)]) => {
                let exact = match self.exact_fit(expr, filter)? {
                    Some(_) => None,
                    None => self.exact_monomials(expr, filter)?,
                };
                Ok(exact.unwrap_or_else(|| single(Number::ONE, vec![expr.clone()])))
            }
            _ => self.multiplied_out(expr, filter),
        }
    }

    /// An expression that has too many bends may be made of some that have few, as a square is.
    fn exact_monomials(
        &mut self,
        expr: &RowExpr,
        filter: &Filter,
    ) -> Result<Option<Vec<Monomial>>, Problem> {
        let monomials = match self.multiplied_out(expr, filter) {
            Err(limit @ Problem::Limit(_)) => return Err(limit),
            Err(_) => return Ok(None),
            Ok(monomials) => monomials,
        };
        for monomial in &monomials {
            for factor in &monomial.factors {
                if self.exact_fit(factor, &monomial.filter)?.is_none() {
                    return Ok(None);
                }
            }
        }
        Ok(Some(monomials))
    }

    /// Takes an expression apart at its last operation.
    fn multiplied_out(
        &mut self,
        expr: &RowExpr,
        filter: &Filter,
    ) -> Result<Vec<Monomial>, Problem> {
        let Expr::Apply(op, arguments) = expr else {
            return Err(Unsupported::Summand.into());
        };
        let times = |factor: Number, a: &RowExpr| {
            Expr::Apply(Op::Multiply, vec![Expr::constant(factor), a.clone()])
        };
        let is = |a: &RowExpr, comparison, b: &RowExpr| {
            a.clone().then(Op::Compare(comparison), b.clone())
        };
        let choice = |condition, a: &RowExpr, b: RowExpr| {
            Expr::Apply(Op::Case, vec![condition, a.clone(), b])
        };
        let same = match (op, &arguments[..]) {
            (Op::Case, _) => return self.by_branch(arguments, filter),
            (Op::Add, [a, b]) => {
                return few([self.monomials(a, filter)?, self.monomials(b, filter)?].concat());
            }
            (Op::Multiply, [a, b]) => return self.multiplied(a, b, filter),
            (Op::Subtract, [a, b]) => a.clone().then(Op::Add, b.clone().under(Op::Negate)),
            (Op::Negate, [a]) => times(Number::Integer(-1), a),
            (Op::ToReal, [a]) => times(Number::ONE.to_real(), a),
            (Op::NullIf, [a, _]) => a.clone(),
            (Op::Power, [a, Expr::Constant(two)]) if *two == 2.into() => times(
                Number::ONE.to_real(),
                &a.clone().then(Op::Multiply, a.clone()),
            ),
            (Op::Divide, [a, b])
                if !a.variables().is_empty() && b.variables().len() <= 1 && self.is_real(expr) =>
            {
                a.clone().then(
                    Op::Multiply,
                    Expr::constant(Number::ONE.to_real()).then(Op::Divide, b.clone()),
                )
            }
            (Op::Abs, [a]) => choice(
                is(a, Comparison::AtLeast, &Expr::constant(0)),
                a,
                a.clone().under(Op::Negate),
            ),
            (Op::Least | Op::Greatest, [a, b]) => {
                let wins = is(
                    a,
                    if *op == Op::Least {
                        Comparison::AtMost
                    } else {
                        Comparison::AtLeast
                    },
                    b,
                );
                choice(b.clone().under(Op::IsNull).then(Op::Or, wins), a, b.clone())
            }
            _ => return Err(Unsupported::Summand.into()),
        };
        self.monomials(&same, filter)
    }

    fn by_branch(
        &mut self,
        arguments: &[RowExpr],
        filter: &Filter,
    ) -> Result<Vec<Monomial>, Problem> {
        let (mut monomials, mut rest) = (Vec::new(), filter.clone());
        for branch in arguments.chunks(2) {
            let taken = match branch {
                [condition, _] => self.holds(condition)?,
                _ => Filter::ALWAYS,
            };
            let passed = rest.and(taken.negated());
            monomials.extend(self.monomials(&branch[branch.len() - 1], &rest.and(taken))?);
            rest = passed;
        }
        few(monomials)
    }

    fn multiplied(
        &mut self,
        a: &RowExpr,
        b: &RowExpr,
        filter: &Filter,
    ) -> Result<Vec<Monomial>, Problem> {
        let (left, right, mut products) = (
            self.monomials(a, filter)?,
            self.monomials(b, filter)?,
            Vec::new(),
        );
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            self.spend(
                a.filter.size()
                    + b.filter.size()
                    + a.factors
                        .iter()
                        .chain(&b.factors)
                        .map(Expr::size)
                        .sum::<usize>(),
            )?;
            products.push(Monomial {
                filter: a.filter.and(b.filter.clone()),
                coefficient: &a.coefficient * &b.coefficient,
                factors: [&a.factors[..], &b.factors].concat(),
            });
        }
        products.retain(|product| product.filter != Filter::NEVER);
        few(products)
    }
}

fn few(monomials: Vec<Monomial>) -> Result<Vec<Monomial>, Problem> {
    (monomials.len() <= limits::MONOMIALS)
        .then_some(monomials)
        .ok_or(Problem::Limit(Limit::Complexity))
}
