//! Functions whose results are not exact. `libm` gives the same digits on every machine.

use super::Number;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Math {
    Exp,
    Ln,
    Log10,
    Log2,
    Cbrt,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atanh,
}

impl Math {
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "EXP" => Self::Exp,
            "LN" => Self::Ln,
            "LOG" | "LOG10" => Self::Log10,
            "LOG2" => Self::Log2,
            "CBRT" => Self::Cbrt,
            "SIN" => Self::Sin,
            "COS" => Self::Cos,
            "TAN" => Self::Tan,
            "ASIN" => Self::Asin,
            "ACOS" => Self::Acos,
            "ATAN" => Self::Atan,
            "ATANH" => Self::Atanh,
            _ => return None,
        })
    }

    /// `None` where it has no finite value.
    pub(crate) fn of(self, x: &Number) -> Option<Number> {
        finite(self.at(x.to_f64()))
    }

    pub(crate) fn at(self, x: f64) -> f64 {
        let function = match self {
            Self::Exp => libm::exp,
            Self::Ln => libm::log,
            Self::Log10 => libm::log10,
            Self::Log2 => libm::log2,
            Self::Cbrt => libm::cbrt,
            Self::Sin => libm::sin,
            Self::Cos => libm::cos,
            Self::Tan => libm::tan,
            Self::Asin => libm::asin,
            Self::Acos => libm::acos,
            Self::Atan => libm::atan,
            Self::Atanh => libm::atanh,
        };
        function(x)
    }

    /// Whether it is monotone between any two points at which it has a value.
    pub(crate) fn is_monotone(self) -> bool {
        !matches!(self, Self::Sin | Self::Cos | Self::Tan)
    }
}

/// Exact for a small whole exponent.
pub(super) fn power(base: &Number, exponent: &Number) -> Option<Number> {
    let times = exponent.to_i128();
    if *exponent != Number::Integer(times) || times.unsigned_abs() > 16 {
        return finite(libm::pow(base.to_f64(), exponent.to_f64()));
    }
    let one = Number::ONE.to_real();
    let product = (0..times.abs()).fold(one.clone(), |product, _| &product * base);
    if times < 0 {
        one.divide(&product)
    } else {
        Some(product)
    }
}

fn finite(value: f64) -> Option<Number> {
    value.is_finite().then(|| Number::from_f64(value))
}
