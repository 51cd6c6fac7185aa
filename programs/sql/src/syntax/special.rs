//! Forms with a syntax of their own: text functions, intervals, rows of values and subqueries.

use sqlparser::ast::{self, Expr, TrimWhereField};

use super::text::Reader;
use super::window::whole;
use super::{Node, Term};
use crate::algebra::{Comparison, Op, Scalar, TextOp};
use crate::error::{Problem, SqlError};

impl Reader<'_> {
    /// `None` if the expression is not of these forms.
    pub(super) fn special(&self, expr: &Expr, depth: usize) -> Result<Option<Term>, SqlError> {
        let or = |expr: Option<&Expr>, default: Scalar| {
            expr.map_or(Ok(Term::literal(default, self.start)), |expr| {
                self.term(expr, depth)
            })
        };
        Ok(Some(match expr {
            Expr::Position { expr, r#in } => self
                .term(r#in, depth)?
                .then(Op::Text(TextOp::Position), self.term(expr, depth)?),
            Expr::Substring {
                expr,
                substring_from,
                substring_for,
                special: _,
                shorthand: _,
            } => {
                let text = self.term(expr, depth)?;
                let (first, count) = (
                    or(substring_from.as_deref(), 1.into())?,
                    or(substring_for.as_deref(), i128::from(u64::MAX).into())?,
                );
                let at = text.span;
                Term::apply(Op::Text(TextOp::Substring), vec![text, first, count], at)
            }
            Expr::Trim {
                trim_where,
                trim_what,
                expr,
                trim_characters,
            } => {
                let characters = match (trim_what, trim_characters.as_deref()) {
                    (what, None) => what.as_deref(),
                    (None, Some([characters])) => Some(characters),
                    _ => return Ok(None),
                };
                let trim = TextOp::Trim {
                    start: *trim_where != Some(TrimWhereField::Trailing),
                    end: *trim_where != Some(TrimWhereField::Leading),
                };
                self.term(expr, depth)?
                    .then(Op::Text(trim), or(characters, Scalar::Text(" ".into()))?)
            }
            Expr::Subquery(query) => self.subquery(query)?,
            _ => return Ok(None),
        }))
    }

    /// A date moved by an interval, forwards for a `sign` of 1 and back for −1.
    pub(super) fn moved(
        &self,
        date: &Expr,
        interval: &ast::Interval,
        sign: i64,
        depth: usize,
    ) -> Result<Term, SqlError> {
        let ast::Interval {
            value,
            leading_field,
            leading_precision,
            last_field,
            fractional_seconds_precision,
        } = interval;
        let value = self.term(value, depth)?;
        let refused = || Problem::BadInterval.at(value.span);
        let amount = match (value.as_literal(), whole(&value)) {
            (Some(Scalar::Text(text)), _) => text.to_string(),
            (_, Some(count)) => count.to_string(),
            _ => return Err(refused()),
        };
        let unit = leading_field
            .as_ref()
            .map(ToString::to_string)
            .unwrap_or_default();
        let words = format!("{amount} {unit}").to_lowercase();
        let [digits, unit] = Vec::from_iter(words.split_whitespace())[..] else {
            return Err(refused());
        };
        let fits = leading_precision
            .is_none_or(|most| digits.trim_start_matches('-').len() as u64 <= most);
        let plain = fits && last_field.is_none() && fractional_seconds_precision.is_none();
        let count: i32 = digits.parse().ok().filter(|_| plain).ok_or_else(refused)?;
        let (op, each) = match unit.strip_suffix('s').unwrap_or(unit) {
            "day" => (Op::Add, 1),
            "week" => (Op::Add, 7),
            "month" => (Op::AddMonths, 1),
            "quarter" => (Op::AddMonths, 3),
            "year" => (Op::AddMonths, 12),
            _ => return Err(refused()),
        };
        let count = Term::literal(
            i128::from(sign * each * i64::from(count)).into(),
            value.span,
        );
        Ok(self.term(date, depth)?.under(Op::ToDate).then(op, count))
    }

    /// `left = right`, where both may be rows of values, as in `(a, b)`.
    pub(super) fn equal(
        &self,
        left: &[Term],
        right: &Expr,
        depth: usize,
    ) -> Result<Term, SqlError> {
        let right = self.row(right, depth)?;
        let at = right.first().map_or(self.start, |term| term.span);
        if left.len() != right.len() {
            return Err(Problem::RowLength(left.len()).at(at));
        }
        let pair = |(left, right): (&Term, Term)| {
            let at = right.span;
            Term::apply(
                Op::Compare(Comparison::Equal),
                vec![left.clone(), right],
                at,
            )
        };
        let mut tests: Vec<_> = left.iter().zip(right).map(pair).collect();
        Ok(if tests.len() == 1 {
            tests.remove(0)
        } else {
            Term::apply(Op::And, tests, at)
        })
    }

    pub(super) fn row(&self, expr: &Expr, depth: usize) -> Result<Vec<Term>, SqlError> {
        match expr {
            Expr::Tuple(parts) if !parts.is_empty() => self.terms(parts, depth),
            _ => self.terms([expr], depth),
        }
    }

    fn subquery(&self, query: &ast::Query) -> Result<Term, SqlError> {
        let select = self.query(query)?;
        let mut subqueries = self.subqueries.borrow_mut();
        let term = Term::new(Node::Subquery(subqueries.len()), select.span);
        subqueries.push(select);
        Ok(term)
    }
}
