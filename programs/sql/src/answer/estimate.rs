//! Values with an error bound, and how operations carry the bound along.

use crate::Edition;
use crate::algebra::{Expr, Math, Number, Op, Scalar, chosen_branch};

#[derive(Debug, Clone)]
pub(crate) struct Estimate {
    pub value: Scalar,
    /// The most by which the true value differs, if every statistic is within its own bound.
    /// Infinite when there is none to give.
    pub error: f64,
    pub basis: Basis,
}

/// What the error depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Basis {
    /// Nothing: the value is public.
    Public,
    /// The scale of the noise, so it is known in advance.
    Scale,
    /// The released numbers too.
    Release,
}

impl Estimate {
    pub(crate) fn public(value: Scalar) -> Self {
        Self {
            value,
            error: 0.0,
            basis: Basis::Public,
        }
    }

    /// A value whose error depends on the release.
    pub(super) fn noisy(value: impl Into<Scalar>, error: f64) -> Self {
        Self {
            value: value.into(),
            error,
            basis: Basis::Release,
        }
    }

    pub(super) fn of<V>(expr: &Expr<V>, edition: Edition, variable: &impl Fn(&V) -> Self) -> Self {
        match expr {
            Expr::Constant(value) => Self::public(value.clone()),
            Expr::Variable(name) => variable(name),
            Expr::Apply(op, arguments) => {
                let arguments: Vec<_> = arguments
                    .iter()
                    .map(|argument| Self::of(argument, edition, variable))
                    .collect();
                Self::apply(op, &arguments, edition)
            }
        }
    }

    fn apply(op: &Op, arguments: &[Self], edition: Edition) -> Self {
        if *op == Op::Case {
            let branch = chosen_branch(arguments.len(), |at| arguments[at].value.is_true());
            if arguments[..branch]
                .iter()
                .step_by(2)
                .all(|condition| condition.basis == Basis::Public)
            {
                return arguments[branch].clone();
            }
        }
        if let (Op::Widen, [estimate, more]) = (op, arguments) {
            return Self {
                error: estimate.error + more.value.as_number().map_or(0.0, Number::to_f64),
                ..estimate.clone()
            };
        }
        let value = op.apply(
            &arguments
                .iter()
                .map(|argument| &argument.value)
                .collect::<Vec<_>>(),
        );
        let basis = arguments
            .iter()
            .map(|argument| argument.basis)
            .max()
            .unwrap_or(Basis::Public);
        if basis == Basis::Public {
            return Self::public(value);
        }
        let exact = arguments.iter().all(|argument| argument.error == 0.0);
        let (error, own_basis) = value
            .as_number()
            .and_then(|result| error(op, arguments, result, edition))
            .unwrap_or((f64::INFINITY, Basis::Release));
        let error = match error {
            _ if exact => 0.0,
            // From 0 × ∞.
            error if error.is_nan() => f64::INFINITY,
            error => error,
        };
        Self {
            value,
            error,
            basis: basis.max(own_basis),
        }
    }
}

/// The error of an operation on numbers, and whether it depends on noisy values.
fn error(
    op: &Op,
    arguments: &[Estimate],
    result: &Number,
    edition: Edition,
) -> Option<(f64, Basis)> {
    let numbers: Vec<_> = arguments
        .iter()
        .map(|argument| Some((argument.value.as_number()?.to_f64(), argument.error)))
        .collect::<Option<_>>()?;
    let unless_public = |at: usize| {
        if arguments[at].basis == Basis::Public {
            Basis::Scale
        } else {
            Basis::Release
        }
    };
    let (truncation, result) = (f64::from(result.is_integer()), result.to_f64());
    // For a function that is monotone between these values of its first argument.
    let over_ends = |ends: &[f64], rest: &[&Scalar]| {
        let distance = |end: &f64| {
            Some(
                (op.apply(&[&[&Number::from_f64(*end).into()], rest].concat())
                    .as_number()?
                    .to_f64()
                    - result)
                    .abs(),
            )
        };
        let farthest = ends
            .iter()
            .try_fold(0.0, |farthest: f64, end| Some(farthest.max(distance(end)?)))?;
        Some((farthest, Basis::Release))
    };
    Some(match (op, numbers.as_slice()) {
        (Op::Negate | Op::Abs | Op::ToReal | Op::Least | Op::Greatest, _) => (
            numbers.iter().map(|(_, error)| *error).fold(0.0, f64::max),
            Basis::Scale,
        ),
        (Op::Floor | Op::Ceil | Op::ToInteger, [(_, da)]) => (da.ceil(), Basis::Scale),
        (Op::Round(places), [(_, da)]) => (da + libm::pow(10.0, (-places).into()), Basis::Scale),
        (Op::Add | Op::Subtract, [(_, da), (_, db)]) => (da + db, Basis::Scale),
        (Op::Multiply, [(a, da), (b, db)]) => (
            a.abs() * db + b.abs() * da + da * db,
            unless_public(0).min(unless_public(1)),
        ),
        // Truncated quotients by one divisor part by no more than their dividends' distance allows.
        (Op::Divide, [(_, da), (b, 0.0)]) if truncation > 0.0 && edition > Edition::First => {
            ((da / b.abs()).ceil(), unless_public(1))
        }
        (Op::Math(Math::Sin | Math::Cos), [(_, da)]) => (da.min(2.0), Basis::Scale),
        (Op::Math(function), [(a, da)]) if function.is_monotone() => {
            over_ends(&[a - da, a + da], &[])?
        }
        (Op::Power, [(a, da), (_, 0.0)]) => over_ends(
            &[a - da, 0f64.clamp(a - da, a + da), a + da],
            &[&arguments[1].value],
        )?,
        (Op::Divide, [(a, da), (b, db)]) if b.abs() > *db => (
            (da + (a / b).abs() * db) / (b.abs() - db) + truncation,
            unless_public(1),
        ),
        (Op::Sqrt, [(a, da)]) => (
            ((a + da).sqrt() - result).max(result - (a - da).max(0.0).sqrt()),
            Basis::Release,
        ),
        (Op::NullIf, [(a, da), (b, db)]) if (a - b).abs() > da + db => (*da, Basis::Release),
        (Op::IfPositive, [(_, da)]) => (*da, Basis::Release),
        (Op::Clamp(range), [(_, da)]) => {
            let (low, high) = (range.0.to_f64(), range.1.to_f64());
            let farthest = if arguments[0].basis == Basis::Release {
                (result - low).max(high - result)
            } else {
                high - low
            };
            (da.min(farthest), Basis::Scale)
        }
        _ => return None,
    })
}
