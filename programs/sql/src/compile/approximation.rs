//! Lines that stay close to an expression that has too many bends to be fitted exactly.

use std::ops::Range;

use crypte_programs::IndexSet;

use super::curve::{Fit, Piece, line};
use super::field::{Field, RowExpr};
use super::solver::{FRACTION_STEPS, Solver};
use crate::algebra::{Number, Scalar};
use crate::error::Problem;
use crate::limits;

/// No more lines are added once the error is this part of the range.
const CLOSE: f64 = 1.0 / 65_536.0;

/// A range of indices, its line unless it gives NULL or none is known, and that line's error.
#[derive(Clone)]
struct Stretch {
    indices: Range<u64>,
    piece: Option<Piece>,
    error: f64,
}

impl Solver<'_> {
    /// The worst stretches are halved for as long as that helps, and lines are left. `None` if
    /// the error is then still too large a part of the range.
    pub(super) fn approximate(
        &mut self,
        expr: &RowExpr,
        field: Field,
        allowed: &IndexSet,
    ) -> Result<Option<Fit>, Problem> {
        let mut stretches = Vec::new();
        for indices in allowed.ranges().iter().take(limits::LINES + 1) {
            stretches.push(self.stretch(expr, field, indices.clone())?);
        }
        let mut best: Option<Fit> = None;
        while stretches.len() <= limits::LINES {
            let error = (stretches.iter()).fold(0.0, |worst, each| each.error.max(worst));
            // Each line costs gates in every row, so more of them must gain something.
            if error < 0.75 * best.as_ref().map_or(f64::INFINITY, |fit| fit.error) {
                let pieces = stretches.iter().filter_map(|each| each.piece.clone());
                let fit = best.insert(Fit {
                    field,
                    pieces: pieces.collect(),
                    error,
                });
                if error <= CLOSE * fit.width() {
                    break;
                }
            }
            for stretch in std::mem::take(&mut stretches) {
                if stretch.error < 0.6 * error {
                    stretches.push(stretch);
                    continue;
                }
                for half in halves(stretch.indices) {
                    stretches.push(self.stretch(expr, field, half)?);
                }
            }
        }
        Ok(best.filter(|fit| fit.error * f64::from(limits::ROUGHNESS) <= fit.width()))
    }

    fn stretch(
        &mut self,
        expr: &RowExpr,
        field: Field,
        indices: Range<u64>,
    ) -> Result<Stretch, Problem> {
        self.spend(expr.size() * expr.depth() * FRACTION_STEPS)?;
        let column = self.column_ends(field, &indices);
        let between = |first, last| Some(Piece::between(indices.clone(), first, &last));
        let (piece, error) = match line(expr, &column) {
            Some((Scalar::Number(first), Scalar::Number(last))) => (between(first, last), 0.0),
            Some(_) => (None, 0.0),
            None => self
                .band(expr, &column)
                .map_or((None, f64::INFINITY), |band| {
                    let [first, last] = [-1.0, 1.0].map(|t| band.middle + band.rise * t);
                    (
                        between(Number::from_f64(first), Number::from_f64(last)),
                        band.error,
                    )
                }),
        };
        Ok(Stretch {
            indices,
            piece,
            error,
        })
    }
}

/// Cuts two or more indices at the roundest of them, which takes the fewest gates to test.
fn halves(Range { start, end }: Range<u64>) -> [Range<u64>; 2] {
    let place = (start ^ (end - 1)).ilog2();
    let middle = (end - 1) >> place << place;
    [start..middle, middle..end]
}
