//! Aggregates of noisy values.

use std::collections::BTreeMap;

use super::{Basis, Estimate, cumulative};
use crate::algebra::{Number, Op, Scalar};
use crate::syntax::{Function, Paired};

/// An aggregate of each row's first value, or of both for a [`Function::Paired`].
pub(super) fn fold(function: &Function, rows: &[[&Estimate; 2]]) -> Estimate {
    let mut rows = rows.to_vec();
    // A noisy value that is NULL may stand for one that is not, and has an infinite error.
    let largest = rows
        .iter()
        .flatten()
        .map(|estimate| estimate.error)
        .fold(0.0, f64::max);
    let basis = rows
        .iter()
        .flatten()
        .map(|estimate| estimate.basis)
        .max()
        .unwrap_or(Basis::Public);
    rows.retain(|row| row.iter().all(|estimate| !estimate.value.is_null()));
    let mut values: Vec<&Scalar> = rows.iter().map(|row| &row[0].value).collect();
    values.sort();

    let column = |at: usize| {
        Vec::from_iter(
            rows.iter()
                .filter_map(|row| row[at].value.as_number().cloned()),
        )
    };
    let (count, errors) = (
        Number::from(rows.len() as u64),
        rows.iter().map(|row| row[0].error).sum::<f64>(),
    );
    let mean = |numbers: &[Number]| total(numbers).to_real().divide(&count);
    let covariance = |y: usize, x: usize, sample: bool| {
        let (y, x) = (column(y), column(x));
        let products = Vec::from_iter(y.iter().zip(&x).map(|(y, x)| y * x));
        (&total(&products).to_real() - &(&total(&y) * &mean(&x)?))
            .divide(&(&count - &u64::from(sample).into()))
    };
    let slope = || covariance(0, 1, false)?.divide(&covariance(1, 1, false)?);
    let (value, error): (Scalar, _) = match function {
        Function::Count => (count.clone().into(), Some(0.0)),
        // Neither reads rows.
        Function::Subquery(_) | Function::Grouping => (Scalar::Null, None),
        Function::Sum if rows.is_empty() => (Scalar::Null, None),
        Function::Sum => (total(&column(0)).into(), Some(errors)),
        Function::Average => (
            mean(&column(0)).into(),
            Some(errors / rows.len().max(1) as f64),
        ),
        Function::Least => (
            Op::Least.apply(&[&values[..], &[&Scalar::Null]].concat()),
            Some(largest),
        ),
        Function::Greatest => (
            Op::Greatest.apply(&[&values[..], &[&Scalar::Null]].concat()),
            Some(largest),
        ),
        Function::Percentile(_) if rows.is_empty() => (Scalar::Null, None),
        Function::Percentile(percentile) => {
            let at = |rank: i128| values[rank as usize - 1].clone();
            (
                cumulative::at_rank(percentile, rows.len() as u64, at),
                Some(largest),
            )
        }
        Function::Variance { sample } => (covariance(0, 0, *sample).into(), None),
        Function::Paired(Paired::Covariance { sample }) => (covariance(0, 1, *sample).into(), None),
        Function::Paired(Paired::Slope) => (slope().into(), None),
        Function::Paired(Paired::Intercept) => {
            let intercept = || Some(&mean(&column(0))? - &(&slope()? * &mean(&column(1))?));
            (intercept().into(), None)
        }
        Function::Paired(Paired::Correlation) => {
            let both = || {
                Some(
                    (&covariance(0, 0, false)? * &covariance(1, 1, false)?)
                        .to_f64()
                        .sqrt(),
                )
            };
            (
                (|| covariance(0, 1, false)?.divide(&Number::from_f64(both()?)))().into(),
                None,
            )
        }
        Function::Mode => {
            let commonest = values
                .chunk_by(|a, b| a == b)
                .rev()
                .max_by_key(|alike| alike.len());
            (
                commonest.map_or(Scalar::Null, |alike| alike[0].clone()),
                None,
            )
        }
        Function::CountDistinct | Function::Distinct(_) => {
            let distinct: BTreeMap<_, _> = rows.iter().map(|row| (&row[0].value, *row)).collect();
            let inner = match function {
                Function::Distinct(inner) => inner,
                _ => &Function::Count,
            };
            (
                fold(inner, &Vec::from_iter(distinct.into_values())).value,
                None,
            )
        }
    };
    let error = match error {
        _ if largest == 0.0 => 0.0,
        Some(error) if largest.is_finite() => error,
        _ => f64::INFINITY,
    };
    Estimate {
        value,
        error,
        basis,
    }
}

fn total(numbers: &[Number]) -> Number {
    numbers
        .iter()
        .fold(Number::ZERO, |sum, number| &sum + number)
}
