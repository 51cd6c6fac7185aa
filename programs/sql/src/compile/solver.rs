//! Finds where in a domain an expression has which value, without visiting every index.
//!
//! A wide attribute has up to 2⁴⁰ values. A range is halved until the expression is provably
//! constant on it: monotone, and equal at both ends.

use std::collections::BTreeMap;
use std::ops::Range;

use crypte_programs::limits::{CELLS, NARROW_VALUES};
use crypte_programs::{IndexSet, Schema};

use super::curve::Fitted;
use super::field::{Field, RowExpr};
use crate::algebra::{Comparison, DatePart, Expr, Number, Op, Scalar, Type, chosen_branch};
use crate::error::{Limit, Problem};
use crate::limits;

/// About how many steps on integers one on fractions is worth.
pub(super) const FRACTION_STEPS: usize = 8;

pub(super) struct Solver<'a> {
    pub schema: &'a Schema,
    /// The types of the query's subqueries that each stand for a value.
    pub subqueries: Vec<Type>,
    pub fits: Vec<Fitted>,
    steps: usize,
}

/// The values at both ends of a range over which an expression is monotone.
pub(super) type Ends = (Scalar, Scalar);

impl<'a> Solver<'a> {
    pub(super) fn new(schema: &'a Schema) -> Self {
        Self {
            schema,
            subqueries: Vec::new(),
            fits: Vec::new(),
            steps: 0,
        }
    }

    pub(super) fn spend(&mut self, steps: usize) -> Result<(), Problem> {
        self.steps = self.steps.saturating_add(steps);
        if self.steps > limits::COMPILE_STEPS {
            return Err(Problem::Limit(Limit::Complexity));
        }
        Ok(())
    }

    /// Splits `within` into the classes of indices that `exprs` cannot tell apart, whatever the
    /// other fields hold. They are in the order of their first indices.
    pub(super) fn classes(
        &mut self,
        field: Field,
        exprs: &[RowExpr],
        within: &IndexSet,
    ) -> Result<Vec<IndexSet>, Problem> {
        let mut parts = Vec::new();
        for expr in exprs {
            parts_that_read_only(field, expr, &mut parts);
        }
        let mut pieces: Vec<_> = within
            .ranges()
            .iter()
            .map(|range| (range.clone(), 0))
            .collect();
        for part in parts {
            if matches!(part, Expr::Variable(_)) && within.len() > CELLS as u64 {
                return Err(self.too_many_values(field));
            }
            let (mut finer, mut numbers) = (Vec::new(), BTreeMap::new());
            for (range, class) in pieces {
                for (run, value) in self.runs(field, part, range)? {
                    let next = numbers.len();
                    finer.push((run, *numbers.entry((class, value)).or_insert(next)));
                }
            }
            pieces = finer;
        }
        let mut classes = Vec::new();
        for (range, class) in pieces {
            classes.resize(classes.len().max(class + 1), Vec::new());
            classes[class].push(range);
        }
        Ok(classes.into_iter().map(IndexSet::from_iter).collect())
    }

    /// The value of an expression of one field, over each stretch of a range where it is constant.
    fn runs(
        &mut self,
        field: Field,
        expr: &RowExpr,
        range: Range<u64>,
    ) -> Result<Vec<(Range<u64>, Scalar)>, Problem> {
        let (mut runs, mut pending): (Vec<(Range<u64>, Scalar)>, _) = (Vec::new(), vec![range]);
        let size = expr.size()
            * if has_fractions(expr, self.schema) {
                FRACTION_STEPS
            } else {
                1
            };
        while let Some(range) = pending.pop() {
            self.spend(size)?;
            let column = self.column_ends(field, &range);
            // A narrow range is sooner tried value by value.
            let is_never_null = || {
                matches!(expr, Expr::Apply(Op::IsNull, of)
                    if range.end - range.start > NARROW_VALUES && self.band(&of[0], &column).is_some())
            };
            match (
                (ends(expr, &column).filter(|(first, last)| first == last)).or_else(|| {
                    is_never_null().then_some((Scalar::Truth(false), Scalar::Truth(false)))
                }),
                runs.last_mut(),
            ) {
                (Some((value, _)), Some((run, previous))) if value == *previous => {
                    run.end = range.end
                }
                (Some((value, _)), _) => runs.push((range, value)),
                (None, _) => {
                    let middle = range.start.midpoint(range.end);
                    pending.extend([middle..range.end, range.start..middle]);
                }
            }
            if runs.len() > CELLS {
                return Err(self.too_many_values(field));
            }
        }
        Ok(runs)
    }

    pub(super) fn column_ends(&self, field: Field, range: &Range<u64>) -> Option<Ends> {
        let first = field.value(self.schema, range.start);
        if range.end - range.start == 1 {
            return Some((first.clone(), first));
        }
        // Categories are in the schema's order, and NULL comes after the greatest value.
        let last = field.value(self.schema, range.end - 1);
        matches!(last, Scalar::Number(_) | Scalar::Date(_)).then_some((first, last))
    }

    /// Whether a number is certain to divide without truncation.
    pub(super) fn is_real(&self, expr: &RowExpr) -> bool {
        let is_fraction =
            |value: &Scalar| value.as_number().is_some_and(|number| !number.is_integer());
        match expr {
            Expr::Constant(value) => is_fraction(value),
            Expr::Variable(field) => is_fraction(&field.value(self.schema, 0)),
            Expr::Apply(Op::ToReal | Op::Round(_) | Op::Sqrt | Op::Math(_) | Op::Power, _) => true,
            Expr::Apply(Op::NullIf, arguments) => self.is_real(&arguments[0]),
            Expr::Apply(
                Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Negate | Op::Abs,
                arguments,
            ) => arguments.iter().any(|argument| self.is_real(argument)),
            Expr::Apply(..) => false,
        }
    }

    /// Whether a number is certain to be an integer.
    pub(super) fn is_whole(&self, expr: &RowExpr) -> bool {
        matches!(expr, Expr::Apply(Op::ToInteger, _)) || !has_fractions(expr, self.schema)
    }

    fn too_many_values(&self, field: Field) -> Problem {
        match field {
            Field::Attribute(_) => {
                Problem::TooManyValues(field.attribute(self.schema).name().into())
            }
            Field::GroupSize | Field::Result(_) => Problem::UnboundedSizes,
        }
    }
}

fn has_fractions(expr: &RowExpr, schema: &Schema) -> bool {
    let is_fraction = |value: &Scalar| value.as_number().is_some_and(|number| !number.is_integer());
    match expr {
        Expr::Constant(value) => is_fraction(value),
        Expr::Variable(field) => is_fraction(&field.value(schema, 0)),
        Expr::Apply(Op::Sqrt | Op::Round(_) | Op::ToReal | Op::Math(_) | Op::Power, _) => true,
        Expr::Apply(_, arguments) => arguments
            .iter()
            .any(|argument| has_fractions(argument, schema)),
    }
}

/// Collects the largest parts of an expression that read `field` and no other.
fn parts_that_read_only<'e>(field: Field, expr: &'e RowExpr, parts: &mut Vec<&'e RowExpr>) {
    match (expr.variables().as_slice(), expr) {
        ([only], _) if *only == field => parts.push(expr),
        (fields, Expr::Apply(_, arguments)) if fields.contains(&field) => {
            arguments
                .iter()
                .for_each(|argument| parts_that_read_only(field, argument, parts));
        }
        _ => {}
    }
}

/// `None` unless the expression is known to be monotone, given the ends of its one variable.
pub(super) fn ends(expr: &RowExpr, column: &Option<Ends>) -> Option<Ends> {
    let (op, arguments) = match expr {
        Expr::Constant(value) => return Some((value.clone(), value.clone())),
        Expr::Variable(_) => return column.clone(),
        Expr::Apply(op, arguments) => (op, arguments),
    };
    let mut arguments: Vec<_> = arguments
        .iter()
        .map(|argument| ends(argument, column))
        .collect();
    let constant = |ends: &Option<Ends>| {
        ends.as_ref()
            .and_then(|(first, last)| (first == last).then(|| first.clone()))
    };
    match op {
        Op::Case => {
            let may_hold = |at: usize| constant(&arguments[at]).is_none_or(|truth| truth.is_true());
            let branch = chosen_branch(arguments.len(), may_hold);
            if branch + 1 < arguments.len() {
                constant(&arguments[branch - 1])?;
            }
            return arguments.swap_remove(branch);
        }
        Op::And | Op::Or => {
            let decisive = Scalar::Truth(*op == Op::Or);
            if arguments
                .iter()
                .any(|ends| constant(ends).as_ref() == Some(&decisive))
            {
                return Some((decisive.clone(), decisive));
            }
        }
        _ => {}
    }
    let arguments: Vec<Ends> = arguments.into_iter().collect::<Option<_>>()?;
    let (first, last): (Vec<_>, Vec<_>) =
        arguments.iter().map(|(first, last)| (first, last)).unzip();
    let moving = first
        .iter()
        .zip(&last)
        .filter(|(first, last)| first != last)
        .count();
    (moving == 0 || (moving == 1 && is_monotone(op, &first, &last)))
        .then(|| (op.apply(&first), op.apply(&last)))
}

/// Whether an operation is monotone while one argument moves steadily and the others stay. The
/// moving one is never NULL.
pub(super) fn is_monotone(op: &Op, first: &[&Scalar], last: &[&Scalar]) -> bool {
    let alike = |op: Op| op.apply(first) == op.apply(last);
    let in_one = |cycle: Option<DatePart>| cycle.is_none_or(|period| alike(Op::Truncate(period)));
    let sign = |value: &Scalar| value.as_number().map(|number| *number >= Number::ZERO);
    let has_values = || !op.apply(first).is_null() && !op.apply(last).is_null();
    match op {
        Op::Math(function) => {
            function.is_monotone()
                && (has_values() || (alike(op.clone()) && sign(first[0]) == sign(last[0])))
        }
        Op::Power if first[1] == last[1] => sign(first[0]) == sign(last[0]) && has_values(),
        Op::Power => sign(first[0]) == Some(true) && has_values(),
        Op::FromDayNumber | Op::AddMonths => has_values(),
        Op::Compare(Comparison::Equal | Comparison::Unequal) | Op::NullIf => {
            first[0].cmp(first[1]) == last[0].cmp(last[1])
        }
        Op::Divide => first[1] == last[1],
        Op::Remainder => first[1] == last[1] && whole_quotient(first) == whole_quotient(last),
        Op::Abs | Op::Sqrt => sign(first[0]) == sign(last[0]),
        Op::Extract(part) => in_one(part.cycle()),
        Op::Format(format) => in_one(format.cycle),
        Op::Compare(_)
        | Op::Not
        | Op::IsNull
        | Op::IsTrue
        | Op::Least
        | Op::Greatest
        | Op::Add
        | Op::Subtract
        | Op::Multiply
        | Op::Negate
        | Op::Floor
        | Op::Ceil
        | Op::Round(_)
        | Op::ToInteger
        | Op::ToReal
        | Op::DayNumber
        | Op::ToDate
        | Op::Truncate(_) => true,
        _ => false,
    }
}

fn whole_quotient(arguments: &[&Scalar]) -> Scalar {
    Op::ToInteger.apply(&[&Op::Divide.apply(arguments)])
}
