//! Percentiles, as histograms of their attribute in the order of their argument.

use std::ops::Range;

use crypte_programs::{IndexSet, limits};

use super::aggregate::Aggregator;
use super::field::{Field, RowExpr};
use super::filter::Filter;
use super::grouping::{Axis, cell_count};
use super::measure::Quantity;
use super::sets::hull;
use super::solver::ends;
use super::summand::Linear;
use crate::algebra::{Expr, Number, Op, Scalar};
use crate::answer::{GroupExpr, Quantile, Statistic, Values};
use crate::error::{Problem, Unsupported};
use crate::syntax::Percentile;

/// The most buckets into which a percentile cuts a wide attribute.
pub(crate) const BUCKETS: u64 = 256;

impl Aggregator<'_, '_> {
    pub(super) fn percentile(
        &mut self,
        percentile: &Percentile,
        argument: &RowExpr,
        present: Filter,
    ) -> Result<GroupExpr, Problem> {
        let schema = self.solver.schema;
        let reversed = |is_falling: bool| Percentile {
            descending: percentile.descending != is_falling,
            ..percentile.clone()
        };
        match argument {
            &Expr::Variable(field) => return self.rising(percentile, field, argument, present),
            // The rows that are present have the one value that is not NULL.
            Expr::Apply(Op::NullIf, parts) => {
                return self.percentile(percentile, &parts[0], present);
            }
            Expr::Apply(Op::Case, parts)
                if let [_, value, Expr::Constant(Scalar::Null)] = &parts[..] =>
            {
                return self.percentile(percentile, value, present);
            }
            _ => {}
        }
        if let Some(linear) = Linear::new(schema, argument)
            && let [(attribute, factor)] = &linear.terms[..]
        {
            let column = Expr::Variable(Field::Attribute(*attribute));
            let plain = self.percentile(&reversed(*factor < Number::ZERO), &column, present)?;
            return Ok(plain
                .then(Op::Multiply, Expr::constant(factor.clone()))
                .then(Op::Add, Expr::constant(linear.constant)));
        }
        let [field] = argument.variables()[..] else {
            return Err(Unsupported::Percentile.into());
        };
        let allowed = present.allows(field, field.size(schema));
        if allowed.is_empty() {
            return Ok(Expr::Constant(Scalar::Null));
        }
        match ends(argument, &self.solver.column_ends(field, &hull(&allowed))) {
            Some((first, last)) if first <= last => {
                self.rising(percentile, field, argument, present)
            }
            Some((Scalar::Number(_), _)) => {
                let opposite = argument.clone().under(Op::Negate);
                let rising = self.rising(&reversed(true), field, &opposite, present)?;
                Ok(rising.under(Op::Negate))
            }
            _ => {
                let values = self.sorted(field, argument, &allowed)?;
                let buckets = (0..values.len() as u64).map(|at| at..at + 1).collect();
                let values = Values::Sorted(values.into());
                self.quantile(percentile, (field, values), buckets, present)
            }
        }
    }

    fn rising(
        &mut self,
        percentile: &Percentile,
        field: Field,
        argument: &RowExpr,
        present: Filter,
    ) -> Result<GroupExpr, Problem> {
        let allowed = present.allows(field, field.size(self.solver.schema));
        let buckets = self.buckets(field, &allowed)?;
        let values = Values::Rising(field, argument.clone());
        self.quantile(percentile, (field, values), buckets, present)
    }

    /// Each value of an expression in order, with the indices that give it.
    fn sorted(
        &mut self,
        field: Field,
        argument: &RowExpr,
        allowed: &IndexSet,
    ) -> Result<Vec<(Scalar, IndexSet)>, Problem> {
        let classes = match (self.solver).classes(field, std::slice::from_ref(argument), allowed) {
            // A stored tree's leaves are in the attribute's own order.
            Ok(classes)
                if classes.len() as u64 <= limits::NARROW_VALUES && self.leaves.is_none() =>
            {
                classes
            }
            _ => return Err(Unsupported::Percentile.into()),
        };
        let valued = |class: IndexSet| {
            let first = field.value(self.solver.schema, hull(&class).start);
            (argument.evaluate(&|_| first.clone()), class)
        };
        let mut values = Vec::from_iter(classes.into_iter().map(valued));
        values.retain(|(value, _)| !value.is_null());
        values.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(values)
    }

    fn quantile(
        &mut self,
        percentile: &Percentile,
        (field, values): (Field, Values),
        buckets: Vec<Range<u64>>,
        present: Filter,
    ) -> Result<GroupExpr, Problem> {
        if buckets.is_empty() {
            return Ok(Expr::Constant(Scalar::Null));
        }
        let mut histogram = self.measure(present, Quantity::Rows);
        histogram.axes.push(Axis {
            field,
            buckets: buckets
                .iter()
                .map(|bucket| values.of_field(bucket))
                .collect(),
        });
        let mut measure = self.add(histogram.for_running_totals())?;
        // Percentiles that share a histogram are narrowed together, so they must number it alike.
        let differs = |other: &Quantile| other.measure == measure && other.buckets != buckets;
        if self.quantiles.iter().any(differs) {
            self.measures.push(self.measures[measure].clone());
            measure = self.measures.len() - 1;
        }
        self.quantiles.push(Quantile {
            measure,
            values,
            buckets,
            percentile: percentile.clone(),
            probe: None,
        });
        Ok(Expr::Variable(Statistic::Quantile(
            self.quantiles.len() - 1,
        )))
    }

    /// Each allowed index, or for a wide attribute blocks of a power of two, which take the fewest
    /// gates. The least value, so often 0, has a bucket of its own.
    fn buckets(&self, field: Field, allowed: &IndexSet) -> Result<Vec<Range<u64>>, Problem> {
        let Range { start, end } = hull(allowed);
        if let Some(leaves) = self.leaves {
            let inside = leaves
                .iter()
                .map(|leaf| leaf.start.max(start)..leaf.end.min(end));
            return Ok(inside.filter(|bucket| !bucket.is_empty()).collect());
        }
        if !field.attribute(self.solver.schema).is_wide() || allowed.len() <= BUCKETS {
            return Ok(allowed.iter().map(|index| index..index + 1).collect());
        }
        let room = (limits::CELLS / 2 / cell_count(&self.grouping.axes)?.max(1)) as u64;
        let width = (end - start)
            .div_ceil(room.clamp(4, BUCKETS) - 2)
            .next_power_of_two();
        let blocks = (start / width..end.div_ceil(width))
            .map(|block| (block * width).max(start + 1)..((block + 1) * width).min(end));
        Ok(std::iter::once(start..start + 1)
            .chain(blocks)
            .filter(|bucket| !bucket.is_empty())
            .collect())
    }
}

/// At most about `most` buckets that cover `whole`. Within `live` they are blocks of a power of two,
/// which is returned too, and each stretch outside it is one bucket.
pub(crate) fn buckets(whole: &Range<u64>, live: &IndexSet, most: u64) -> (Vec<Range<u64>>, u64) {
    let blocks = |width: u64| -> u64 {
        live.ranges()
            .iter()
            .map(|range| range.end.div_ceil(width) - range.start / width)
            .sum()
    };
    let mut widths = (0..u64::BITS).map(|place| 1 << place);
    let width = widths
        .find(|width| blocks(*width) <= most || *width >= whole.end)
        .unwrap_or(1);
    let mut cuts = vec![whole.start, whole.start + 1, whole.end];
    for range in live.ranges() {
        cuts.extend([range.start, range.end]);
        cuts.extend(
            (range.start / width + 1..range.end.div_ceil(width)).map(|block| block * width),
        );
    }
    cuts.sort_unstable();
    cuts.dedup();
    (
        cuts.windows(2).map(|pair| pair[0]..pair[1]).collect(),
        width,
    )
}
