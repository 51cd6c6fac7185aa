//! The groups of a query, which come from the schema and never from the data.

use std::collections::BTreeMap;

use crypte_programs::{IndexSet, Limit, ProgramError, limits};

use super::field::{Field, RowExpr};
use super::filter::{Filter, Region};
use super::sets::hull;
use super::solver::Solver;
use crate::algebra::Scalar;
use crate::error::Problem;

/// One dimension of a histogram: disjoint buckets of a field's indices.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Axis {
    pub field: Field,
    pub buckets: Vec<IndexSet>,
}

/// One row of the answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Group {
    pub keys: Vec<Scalar>,
    /// Its cells of the histogram, numbered with the last axis fastest. There are several only
    /// when a key mixes attributes, and in a subtotal.
    pub cells: Vec<usize>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Grouping {
    pub axes: Vec<Axis>,
    pub groups: Vec<Group>,
}

impl Grouping {
    /// Every combination of keys that a row could have and still pass the filter.
    pub(super) fn new(
        solver: &mut Solver,
        keys: &[RowExpr],
        filter: &Filter,
    ) -> Result<Self, Problem> {
        let mut axes: Vec<Axis> = Vec::new();
        for field in keys.iter().flat_map(RowExpr::variables) {
            if axes.iter().all(|axis| axis.field != field) {
                let within = filter.allows(field, field.size(solver.schema));
                axes.push(Axis {
                    field,
                    buckets: solver.classes(field, keys, &within)?,
                });
            }
        }
        axes.sort_by_key(|axis| axis.field == Field::GroupSize);
        let cells = cell_count(&axes)?;
        solver.spend(cells.saturating_mul(keys.iter().map(RowExpr::size).sum::<usize>()) / 4)?;

        // The buckets already pass every test of a single field.
        let tangled = filter
            .conjuncts()
            .iter()
            .any(|part| !matches!(part, Filter::Test { .. }));
        let filter_size = filter.size();
        let value =
            |axis: &Axis, bucket: &IndexSet| axis.field.value(solver.schema, hull(bucket).start);
        let values: Vec<Vec<_>> = axes
            .iter()
            .map(|axis| {
                axis.buckets
                    .iter()
                    .map(|bucket| value(axis, bucket))
                    .collect()
            })
            .collect();
        let (mut groups, mut numbers) = (Vec::<Group>::new(), BTreeMap::new());
        for cell in 0..cells {
            let buckets = coordinates(&axes, cell);
            if tangled && !keys.is_empty() {
                let region: Region = axes
                    .iter()
                    .zip(&buckets)
                    .map(|(axis, at)| (axis.field, axis.buckets[*at].clone()))
                    .collect();
                let (possible, tried) = filter.is_possible(region);
                solver.spend(tried * filter_size / 4)?;
                if !possible {
                    continue;
                }
            }
            let read = |field: &Field| {
                let axis = axes.iter().position(|axis| axis.field == *field);
                axis.map_or(Scalar::Null, |axis| values[axis][buckets[axis]].clone())
            };
            let keys: Vec<_> = keys.iter().map(|key| key.evaluate(&read)).collect();
            let number = *numbers.entry(keys.clone()).or_insert(groups.len());
            match groups.get_mut(number) {
                Some(group) => group.cells.push(cell),
                None => groups.push(Group {
                    keys,
                    cells: vec![cell],
                }),
            }
        }
        Ok(Self { axes, groups })
    }

    /// Puts in the place of the groups those of each set of keys, with NULL for the other keys.
    /// After the keys comes each one's `GROUPING`.
    pub(super) fn roll_up(
        &mut self,
        solver: &mut Solver,
        sets: &[Vec<usize>],
    ) -> Result<(), Problem> {
        let finest = std::mem::take(&mut self.groups);
        for set in sets {
            solver.spend(cell_count(&self.axes)? * (2 + set.len()))?;
            let mut numbers = BTreeMap::new();
            for Group { keys, cells } in &finest {
                let kept = |(at, key): (usize, &Scalar)| {
                    if set.contains(&at) {
                        key.clone()
                    } else {
                        Scalar::Null
                    }
                };
                let left_out = (0..keys.len()).map(|at| i128::from(!set.contains(&at)).into());
                let keys = Vec::from_iter(keys.iter().enumerate().map(kept).chain(left_out));
                let number = *numbers.entry(keys.clone()).or_insert(self.groups.len());
                match self.groups.get_mut(number) {
                    Some(group) => group.cells.extend(cells),
                    None => self.groups.push(Group {
                        keys,
                        cells: cells.clone(),
                    }),
                }
            }
        }
        Ok(())
    }

    /// Whether no group is a sum of cells.
    pub(super) fn is_plain(&self) -> bool {
        self.groups.iter().all(|group| group.cells.len() == 1)
    }
}

pub(crate) fn cell_count<'a>(axes: impl IntoIterator<Item = &'a Axis>) -> Result<usize, Problem> {
    let cells = axes.into_iter().fold(1usize, |cells, axis| {
        cells.saturating_mul(axis.buckets.len())
    });
    if cells > limits::CELLS {
        return Err(ProgramError::TooLarge(Limit::Cells).into());
    }
    Ok(cells)
}

/// A cell's bucket on each axis.
pub(crate) fn coordinates(axes: &[Axis], mut cell: usize) -> Vec<usize> {
    let mut buckets = vec![0; axes.len()];
    for (bucket, axis) in buckets.iter_mut().zip(axes).rev() {
        (cell, *bucket) = (cell / axis.buckets.len(), cell % axis.buckets.len());
    }
    buckets
}
