//! The operations, with NULL's three-valued logic.

use std::cmp::Ordering;

use super::{DateFormat, DatePart, Math, Number, Pattern, Scalar, TextOp, Type, date, math};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Op {
    And,
    Or,
    Not,
    IsNull,
    IsTrue,
    Compare(Comparison),
    Like(Pattern),
    /// Conditions and results in turn, then the result of `ELSE`.
    Case,
    NullIf,
    Least,
    Greatest,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Round(i32),
    ToInteger,
    ToReal,
    Lower,
    Upper,
    Extract(DatePart),
    Truncate(DatePart),
    Format(DateFormat),
    Math(Math),
    Power,
    Text(TextOp),
    ToText,
    ToDate,
    /// Days since 1970, in which dates are added to and subtracted.
    DayNumber,
    FromDayNumber,
    AddMonths,
    /// A noisy count as a divisor: NULL unless it is positive. SQL has no name for it.
    IfPositive,
    /// Moves an estimate into the range that holds its true value. SQL has no name for it.
    Clamp(Box<(Number, Number)>),
    /// An estimate, and what an approximation adds to its error. SQL has no name for it.
    Widen,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// The argument at `position` is not of the type that the operation takes there.
pub(crate) struct Mismatch {
    pub position: usize,
    pub expected: Type,
}

impl Op {
    /// The result, which is NULL for arguments that [`Op::result_type`] refuses.
    pub(crate) fn apply(&self, arguments: &[&Scalar]) -> Scalar {
        let present = arguments.iter().copied().filter(|value| !value.is_null());
        match (self, arguments) {
            (Self::And | Self::Or, _) => {
                let decisive = Scalar::Truth(*self == Self::Or);
                if arguments.contains(&&decisive) {
                    decisive
                } else if present.count() < arguments.len() {
                    Scalar::Null
                } else {
                    Scalar::Truth(*self == Self::And)
                }
            }
            (Self::Case, _) => {
                arguments[chosen_branch(arguments.len(), |at| arguments[at].is_true())].clone()
            }
            (Self::Least, _) => present.min().cloned().unwrap_or(Scalar::Null),
            (Self::Greatest, _) => present.max().cloned().unwrap_or(Scalar::Null),
            (Self::IsNull, [value]) => Scalar::Truth(value.is_null()),
            (Self::IsTrue, [value]) => Scalar::Truth(value.is_true()),
            (Self::NullIf, [value, other]) if value != other => (*value).clone(),
            (Self::NullIf, _) | (_, [Scalar::Null, _] | [_, Scalar::Null]) => Scalar::Null,
            (Self::Text(op), _) => op.apply(arguments),
            (Self::ToText, [value]) => value.to_text(),
            (Self::ToDate, [date @ Scalar::Date(_)]) => (*date).clone(),
            (Self::ToDate, [text]) => text.to_date().unwrap_or(Scalar::Null),
            (Self::DayNumber, [Scalar::Date(date)]) => date::day_number(*date).into(),
            (Self::FromDayNumber, [Scalar::Number(days)]) => {
                date::from_day_number(days.floor().to_i128()).map_or(Scalar::Null, Scalar::Date)
            }
            (Self::AddMonths, [Scalar::Date(date), Scalar::Number(months)]) => {
                date::add_months(*date, months.to_i128()).map_or(Scalar::Null, Scalar::Date)
            }
            (Self::Not, [Scalar::Truth(truth)]) => Scalar::Truth(!truth),
            (Self::Compare(comparison), [a, b]) => Scalar::Truth(comparison.holds(a.cmp(b))),
            (Self::Like(pattern), [Scalar::Text(text)]) => Scalar::Truth(pattern.matches(text)),
            (Self::Lower, [Scalar::Text(text)]) => Scalar::Text(text.to_lowercase().into()),
            (Self::Upper, [Scalar::Text(text)]) => Scalar::Text(text.to_uppercase().into()),
            (Self::Extract(part), [Scalar::Date(date)]) => part.of(*date).into(),
            (Self::Truncate(part), [Scalar::Date(date)]) => Scalar::Date(part.start(*date)),
            (Self::Format(format), [Scalar::Date(date)]) => {
                Scalar::Text(format.write(*date).into())
            }
            (_, [Scalar::Number(a)]) => self.of_one_number(a).into(),
            (_, [Scalar::Number(a), Scalar::Number(b)]) => self.of_two_numbers(a, b).into(),
            _ => Scalar::Null,
        }
    }

    pub(crate) fn result_type(&self, arguments: &[Type]) -> Result<Type, Mismatch> {
        let agree = |start: Type, wanted: &dyn Fn(usize) -> bool| {
            let mut chosen = arguments
                .iter()
                .enumerate()
                .filter(|(position, _)| wanted(*position));
            chosen.try_fold(start, |expected, (position, kind)| {
                expected.meet(*kind).ok_or(Mismatch { position, expected })
            })
        };
        let in_turn = |(takes, gives): (&[Type], Type)| {
            let each =
                |at: usize| agree(takes[at.min(takes.len() - 1)], &|other| other == at).map(drop);
            (0..arguments.len()).try_for_each(each).map(|()| gives)
        };
        let (takes, gives) = match self {
            Self::Text(op) => return in_turn(op.signature()),
            Self::AddMonths => return in_turn((&[Type::Date, Type::Number], Type::Date)),
            Self::ToText => (Type::Any, Type::Text),
            Self::ToDate if arguments == [Type::Date] => (Type::Date, Type::Date),
            Self::ToDate => (Type::Text, Type::Date),
            Self::FromDayNumber => (Type::Number, Type::Date),
            Self::Case => {
                let is_condition = |at: usize| at.is_multiple_of(2) && at + 1 < arguments.len();
                agree(Type::Truth, &is_condition)?;
                return agree(Type::Any, &|at| !is_condition(at));
            }
            Self::NullIf | Self::Least | Self::Greatest => return agree(Type::Any, &|_| true),
            Self::IsNull | Self::Compare(_) => (Type::Any, Type::Truth),
            Self::And | Self::Or | Self::Not | Self::IsTrue => (Type::Truth, Type::Truth),
            Self::Like(_) => (Type::Text, Type::Truth),
            Self::Lower | Self::Upper => (Type::Text, Type::Text),
            Self::Extract(_) | Self::DayNumber => (Type::Date, Type::Number),
            Self::Truncate(_) => (Type::Date, Type::Date),
            Self::Format(_) => (Type::Date, Type::Text),
            _ => (Type::Number, Type::Number),
        };
        agree(takes, &|_| true).map(|_| gives)
    }

    fn of_one_number(&self, a: &Number) -> Option<Number> {
        match self {
            Self::Negate => Some(-a),
            Self::Abs => Some(a.abs()),
            Self::Sqrt => (*a >= Number::ZERO).then(|| Number::from_f64(a.to_f64().sqrt())),
            Self::Math(function) => function.of(a),
            Self::Floor => Some(a.floor()),
            Self::Ceil => Some(a.ceil()),
            Self::Round(places) => Some(a.round(*places)),
            Self::ToInteger => Some(Number::Integer(a.to_i128())),
            Self::ToReal => Some(a.to_real()),
            Self::IfPositive => (*a > Number::ZERO).then(|| a.clone()),
            Self::Clamp(range) => Some(a.max(&range.0).min(&range.1).to_real()),
            _ => None,
        }
    }

    fn of_two_numbers(&self, a: &Number, b: &Number) -> Option<Number> {
        match self {
            Self::Add => Some(a + b),
            Self::Subtract => Some(a - b),
            Self::Multiply => Some(a * b),
            Self::Divide => a.divide(b),
            Self::Remainder => a.remainder(b),
            Self::Widen => Some(a.clone()),
            Self::Power => math::power(a, b),
            _ => None,
        }
    }
}

/// The position of the result that a `CASE` gives, if `holds` tells each condition by position.
pub(crate) fn chosen_branch(arguments: usize, holds: impl Fn(usize) -> bool) -> usize {
    let last = arguments - 1;
    (0..last)
        .step_by(2)
        .find(|at| holds(*at))
        .map_or(last, |at| at + 1)
}

impl Comparison {
    fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::Unequal => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
        }
    }
}
