//! An expression of one attribute, as runs of values over which it is a straight line.

use std::ops::Range;

use crypte_programs::{IndexSet, limits};

use super::field::{Field, RowExpr};
use super::filter::Filter;
use super::solver::{Ends, FRACTION_STEPS, Solver, ends, is_monotone};
use crate::algebra::{Expr, Number, Op, Scalar, chosen_branch};
use crate::error::{Problem, Unsupported};

#[derive(Debug, Clone)]
pub(super) struct Fit {
    pub field: Field,
    /// In order. They leave out the values that are filtered out or give NULL.
    pub pieces: Vec<Piece>,
    /// The most by which the expression differs from them.
    pub error: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Piece {
    pub indices: Range<u64>,
    pub first: Number,
    pub step: Number,
}

/// What has been found for an expression on some indices. One aggregate asks many times.
pub(super) struct Fitted {
    expr: RowExpr,
    allowed: IndexSet,
    is_exact: bool,
    fit: Option<Fit>,
}

impl Solver<'_> {
    /// Exact if it can be, and otherwise close.
    pub(super) fn fit(&mut self, expr: &RowExpr, filter: &Filter) -> Result<Fit, Problem> {
        if let Some(exact) = self.exact_fit(expr, filter)? {
            return Ok(exact);
        }
        let attribute = expr.variables()[0].attribute(self.schema);
        (self.fitted(expr, filter, false)?)
            .ok_or_else(|| Problem::TooManyBends(attribute.name().into()))
    }

    /// `None` if the expression has too many bends.
    pub(super) fn exact_fit(
        &mut self,
        expr: &RowExpr,
        filter: &Filter,
    ) -> Result<Option<Fit>, Problem> {
        self.fitted(expr, filter, true)
    }

    fn fitted(
        &mut self,
        expr: &RowExpr,
        filter: &Filter,
        is_exact: bool,
    ) -> Result<Option<Fit>, Problem> {
        let [field @ Field::Attribute(_)] = expr.variables()[..] else {
            return Err(Unsupported::Summand.into());
        };
        let allowed = filter.allows(field, field.size(self.schema));
        self.spend(self.fits.len())?;
        let is_alike = |known: &&Fitted| {
            (known.is_exact, &known.expr, &known.allowed) == (is_exact, expr, &allowed)
        };
        if let Some(known) = self.fits.iter().find(is_alike) {
            let fit = known.fit.clone();
            self.spend(
                fit.as_ref()
                    .map_or(0, |fit| fit.pieces.len() * FRACTION_STEPS),
            )?;
            return Ok(fit);
        }
        let fit = match is_exact {
            true => self.lines(expr, field, &allowed)?,
            false => self.approximate(expr, field, &allowed)?,
        };
        self.fits.push(Fitted {
            expr: expr.clone(),
            allowed,
            is_exact,
            fit: fit.clone(),
        });
        Ok(fit)
    }

    /// A range is halved until the expression is provably a line on it.
    fn lines(
        &mut self,
        expr: &RowExpr,
        field: Field,
        allowed: &IndexSet,
    ) -> Result<Option<Fit>, Problem> {
        let mut pending: Vec<_> = allowed.ranges().iter().rev().cloned().collect();
        let mut pieces: Vec<Piece> = Vec::new();
        while let Some(indices) = pending.pop() {
            self.spend(expr.size() * FRACTION_STEPS)?;
            match line(expr, &self.column_ends(field, &indices)) {
                Some((Scalar::Number(first), Scalar::Number(last))) => {
                    let mut piece = Piece::between(indices, first, &last);
                    while let Some(joined) = pieces.last().and_then(|last| last.joined(&piece)) {
                        pieces.pop();
                        piece = joined;
                    }
                    pieces.push(piece);
                }
                Some(_) => {}
                None => {
                    let middle = indices.start.midpoint(indices.end);
                    pending.extend([middle..indices.end, indices.start..middle]);
                }
            }
            // As many runs again may be needed for the gaps.
            if pieces.len() > limits::RUNS / 2 {
                return Ok(None);
            }
        }
        Ok(Some(Fit {
            field,
            pieces,
            error: 0.0,
        }))
    }
}

impl Fit {
    pub(super) fn width(&self) -> f64 {
        let (low, high) = self.range();
        (&high - &low).to_f64()
    }

    /// A range that holds the expression itself.
    pub(super) fn bounds(&self) -> (Number, Number) {
        let ((low, high), error) = (self.range(), Number::from_f64(self.error));
        match error.is_zero() {
            true => (low, high),
            false => (&low - &error, &high + &error),
        }
    }

    /// The least and the greatest value, which are 0 if there is none.
    pub(super) fn range(&self) -> (Number, Number) {
        let ends = || (self.pieces.iter()).flat_map(|piece| [piece.first.clone(), piece.last()]);
        (
            ends().min().unwrap_or(Number::ZERO),
            ends().max().unwrap_or(Number::ZERO),
        )
    }

    /// The mean of its values, or of their squares, in some unit.
    pub(super) fn mean(&self, squared: bool, unit: f64) -> f64 {
        let (mut sum, mut values) = (0.0, 0.0);
        for piece in &self.pieces {
            let (a, b) = (piece.first.to_f64() / unit, piece.last().to_f64() / unit);
            let length = piece.len() as f64;
            sum += length
                * if squared {
                    (a * a + a * b + b * b) / 3.0
                } else {
                    f64::midpoint(a, b)
                };
            values += length;
        }
        sum / f64::max(values, 1.0)
    }
}

impl Piece {
    pub(super) fn between(indices: Range<u64>, first: Number, last: &Number) -> Self {
        let step = (last - &first).over(&(indices.end - indices.start - 1).into());
        let whole = Number::Integer(step.to_i128());
        Self {
            indices,
            first,
            step: if whole == step { whole } else { step },
        }
    }

    pub(super) fn len(&self) -> u64 {
        self.indices.end - self.indices.start
    }

    pub(super) fn at(&self, index: u64) -> Number {
        &self.first + &(&self.step * &(index - self.indices.start).into())
    }

    pub(super) fn last(&self) -> Number {
        self.at(self.indices.end - 1)
    }

    fn is_point(&self) -> bool {
        self.len() == 1
    }

    /// One piece for both, if the next carries this one on.
    fn joined(&self, next: &Self) -> Option<Self> {
        let step = &next.first - &self.last();
        let fits = |piece: &Self| piece.is_point() || piece.step == step;
        // Two points alone would make a slope of what may be a stair.
        let is_slope = step.is_zero() || !(self.is_point() && next.is_point());
        (self.indices.end == next.indices.start && fits(self) && fits(next) && is_slope).then(
            || Self {
                indices: self.indices.start..next.indices.end,
                first: self.first.clone(),
                step,
            },
        )
    }

    /// The same values, in pieces that end at each multiple of `width`.
    pub(super) fn cut(&self, width: u64) -> Vec<Self> {
        let Range { start, end } = self.indices;
        let part = |block: u64| {
            let indices = (block * width).max(start)..((block + 1) * width).min(end);
            let (first, last) = (self.at(indices.start), self.at(indices.end - 1));
            Self::between(indices, first, &last)
        };
        (start / width..end.div_ceil(width)).map(part).collect()
    }
}

/// The result that a `CASE` gives all through a range, if it is known to give just one.
pub(super) fn decided_branch<'e>(
    arguments: &'e [RowExpr],
    column: &Option<Ends>,
) -> Option<&'e RowExpr> {
    let truth = |at: usize| constant(&arguments[at], column).map(|(truth, _)| truth.is_true());
    let branch = chosen_branch(arguments.len(), |at| truth(at) != Some(false));
    (branch + 1 == arguments.len() || truth(branch - 1).is_some()).then(|| &arguments[branch])
}

fn constant(expr: &RowExpr, column: &Option<Ends>) -> Option<Ends> {
    ends(expr, column).filter(|(first, last)| first == last)
}

/// The values at both ends of a range, if the expression is known to be a line between them.
pub(super) fn line(expr: &RowExpr, column: &Option<Ends>) -> Option<Ends> {
    let (op, arguments) = match expr {
        Expr::Apply(Op::Case, arguments) => {
            return line(decided_branch(arguments, column)?, column);
        }
        Expr::Apply(op, arguments) => (op, arguments),
        _ => return ends(expr, column),
    };
    let sloped = || {
        let lines: Vec<Ends> = arguments
            .iter()
            .map(|argument| line(argument, column))
            .collect::<Option<_>>()?;
        let (first, last): (Vec<_>, Vec<_>) =
            lines.iter().map(|(first, last)| (first, last)).unzip();
        let result = (op.apply(&first), op.apply(&last));
        let is_fixed = |at: usize| first[at] == last[at];
        let is_fraction =
            |value: &Scalar| value.as_number().is_some_and(|number| !number.is_integer());
        let is_line = match op {
            Op::Add | Op::Subtract | Op::Negate | Op::ToReal | Op::DayNumber => true,
            Op::Multiply => is_fixed(0) || is_fixed(1),
            Op::Divide => is_fixed(1) && is_fraction(&result.0) && is_fraction(&result.1),
            Op::Remainder => is_fixed(1) && is_monotone(op, &first, &last),
            Op::Abs => (result.0 == *first[0]) == (result.1 == *last[0]),
            // A line that is the least at both ends is the least between them.
            Op::Least | Op::Greatest => lines.contains(&result),
            Op::NullIf => first[0].cmp(first[1]) == last[0].cmp(last[1]),
            _ => (0..lines.len()).all(is_fixed),
        };
        is_line.then_some(result)
    };
    sloped().or_else(|| constant(expr, column))
}
