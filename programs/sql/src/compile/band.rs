//! A line that an expression stays close to over a range, by affine arithmetic.

use std::f64::consts::FRAC_PI_2;

use super::curve::{decided_branch, line};
use super::field::RowExpr;
use super::solver::{Ends, Solver};
use crate::algebra::{Expr, Math, Op, Scalar};

/// Covers the rounding of floats in one operation, as a part of its magnitude.
const ROUNDING: f64 = 1e-14;
/// Equal steps at which a function is compared with its chord.
const SAMPLES: u32 = 8;

/// Every value is within `error` of `middle + rise × t`, where t runs from −1 to 1 over the range.
#[derive(Debug, Clone, Copy)]
pub(super) struct Band {
    pub middle: f64,
    pub rise: f64,
    pub error: f64,
}

impl Solver<'_> {
    /// `None` unless the expression is known to be a number all through the range.
    pub(super) fn band(&self, expr: &RowExpr, column: &Option<Ends>) -> Option<Band> {
        let (op, arguments) = match (line(expr, column), expr) {
            (Some((Scalar::Number(first), Scalar::Number(last))), _) => {
                let (first, last) = (first.to_f64(), last.to_f64());
                return Band::new(first.midpoint(last), (last - first) / 2.0, 0.0).padded();
            }
            (None, Expr::Apply(Op::Case, arguments)) => {
                return self.band(decided_branch(arguments, column)?, column);
            }
            (None, Expr::Apply(op, arguments)) => (op, arguments),
            _ => return None,
        };
        let bands = arguments.iter().map(|argument| self.band(argument, column));
        let bands: Vec<_> = bands.collect::<Option<_>>()?;
        match (op, &bands[..]) {
            (Op::Add, &[a, b]) => a.plus(b),
            (Op::Subtract, &[a, b]) => a.minus(b),
            (Op::Negate, &[a]) => a.scaled(-1.0),
            (Op::ToReal, &[a]) => a,
            (Op::Multiply, &[a, b]) => a.times(b),
            (Op::Divide, &[a, b]) if self.is_real(expr) => a.over(b)?,
            (Op::Divide, &[a, b]) => a.over(b)?.truncated(),
            (Op::Remainder, &[a, b]) if b.has_one_sign() => {
                // A remainder has its dividend's sign, and is smaller than its divisor.
                a.fraction().scaled(b.magnitude())
            }
            (Op::ToInteger, &[a]) => a.truncated(),
            (Op::Floor, &[a]) => a.plus(Band::new(-0.5, 0.0, 0.5)),
            (Op::Ceil, &[a]) => a.plus(Band::new(0.5, 0.0, 0.5)),
            (Op::Round(places), &[a]) => {
                a.plus(Band::new(0.0, 0.0, libm::pow(10.0, (-places).into()) / 2.0))
            }
            (Op::Abs, &[a]) => a.bent(f64::abs)?,
            (Op::Sqrt, &[a]) => a.bent(f64::sqrt)?,
            (Op::Math(function), &[a]) => a.under(*function)?,
            (Op::Power, &[a, _]) if a.has_one_sign() && arguments[1].variables().is_empty() => {
                let exponent = arguments[1].as_constant()?.as_number()?.to_f64();
                a.bent(|base| libm::pow(base, exponent))?
            }
            (Op::Power, &[a, b]) => a.under(Math::Ln)?.times(b).under(Math::Exp)?,
            (Op::NullIf, &[a, b]) if a.minus(b).has_one_sign() => a,
            (Op::Least | Op::Greatest, [first, rest @ ..]) => {
                let sign = if *op == Op::Least { -1.0 } else { 1.0 };
                rest.iter().try_fold(*first, |a, &b| {
                    let apart = a.minus(b).bent(f64::abs)?;
                    Some(a.plus(b).plus(apart.scaled(sign)).scaled(0.5))
                })?
            }
            _ => return None,
        }
        .padded()
    }
}

impl Band {
    fn new(middle: f64, rise: f64, error: f64) -> Self {
        Self {
            middle,
            rise,
            error,
        }
    }

    /// `None` if a float has overflowed, or a function has no value.
    fn padded(self) -> Option<Self> {
        let error = self.error + ROUNDING * self.magnitude();
        error.is_finite().then_some(Self { error, ..self })
    }

    fn radius(self) -> f64 {
        self.rise.abs() + self.error
    }

    fn magnitude(self) -> f64 {
        self.middle.abs() + self.radius()
    }

    fn ends(self) -> [f64; 2] {
        [self.middle - self.radius(), self.middle + self.radius()]
    }

    fn has_one_sign(self) -> bool {
        self.middle.abs() > self.radius()
    }

    fn scaled(self, by: f64) -> Self {
        Self::new(self.middle * by, self.rise * by, self.error * by.abs())
    }

    fn plus(self, other: Self) -> Self {
        let error = self.error + other.error;
        Self::new(self.middle + other.middle, self.rise + other.rise, error)
    }

    fn minus(self, other: Self) -> Self {
        self.plus(other.scaled(-1.0))
    }

    fn times(self, other: Self) -> Self {
        // The rises multiply to a multiple of t², which is ½ ± ½.
        let square = self.rise * other.rise / 2.0;
        let errors = self.error * other.magnitude() + other.error * self.magnitude();
        Self::new(
            self.middle * other.middle + square,
            self.middle * other.rise + other.middle * self.rise,
            square.abs() + errors,
        )
    }

    fn over(self, other: Self) -> Option<Self> {
        let inverse = other.bent(f64::recip).filter(|_| other.has_one_sign())?;
        Some(self.times(inverse))
    }

    /// Any number of the same sign, up to 1 in magnitude.
    fn fraction(self) -> Self {
        match self.has_one_sign() {
            true => Self::new(0.5f64.copysign(self.middle), 0.0, 0.5),
            false => Self::new(0.0, 0.0, 1.0),
        }
    }

    /// It holds the untruncated value too, so it serves where a division may be of either kind.
    fn truncated(self) -> Self {
        self.minus(self.fraction())
    }

    fn under(self, function: Math) -> Option<Self> {
        let (of, [low, high]) = (|x| function.at(x), self.ends());
        let is_bent_one_way = match function {
            Math::Exp | Math::Ln | Math::Log10 | Math::Log2 => true,
            Math::Cbrt | Math::Asin | Math::Acos | Math::Atan | Math::Atanh => self.has_one_sign(),
            Math::Tan => {
                (low / FRAC_PI_2).floor() == (high / FRAC_PI_2).floor() && of(low) <= of(high)
            }
            // The second derivative is at most 1.
            Math::Sin | Math::Cos => {
                let gap = (self.radius() * self.radius() / 2.0).min(2.0);
                return Some(self.chord(of).plus(Self::new(0.0, 0.0, gap)));
            }
        };
        self.bent(of).filter(|_| is_bent_one_way)
    }

    /// Under the line that meets a function at both ends.
    fn chord(self, of: impl Fn(f64) -> f64) -> Self {
        let [low, high] = self.ends().map(of);
        let slope = (high - low) / (2.0 * self.radius()).max(f64::MIN_POSITIVE);
        let error = self.error * slope.abs();
        Self::new(low.midpoint(high), self.rise * slope, error)
    }

    /// Under a function that is convex here, or concave. Its gap from the chord is then concave in
    /// magnitude, so some sample has at least three quarters of the greatest.
    fn bent(self, of: impl Fn(f64) -> f64) -> Option<Self> {
        let ([low, high], [first, last]) = (self.ends(), self.ends().map(&of));
        let gap = |sample: u32| {
            let part = f64::from(sample) / f64::from(SAMPLES);
            of(low + part * (high - low)) - (first + part * (last - first))
        };
        let widest = (1..SAMPLES)
            .map(gap)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
        let half = widest * 2.0 / 3.0;
        let gaps = Self::new(half, 0.0, half.abs());
        self.chord(&of).plus(gaps).padded()
    }
}
