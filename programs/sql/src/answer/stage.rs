//! What a query does to noisy rows: windows, and all of a query around a subquery.

use std::collections::{BTreeMap, BTreeSet};

use super::fold::fold;
use super::{Estimate, sorted, window};
use crate::Edition;
use crate::algebra::{Expr, Scalar};
use crate::syntax::{Aggregate, Function, Sort, Window, WindowFunction};

/// Expressions read the columns that the stage before has left, by position.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Stage {
    Filter(Expr<usize>),
    /// Leaves the keys, then the aggregates.
    Group {
        keys: Vec<Expr<usize>>,
        aggregates: Vec<Aggregate<Expr<usize>>>,
    },
    /// Adds a column.
    Window(Window<Expr<usize>>),
    /// Adds a column of this subquery's value.
    Subquery(usize),
    Sort(Vec<Sort<Expr<usize>>>),
    Select(Vec<Expr<usize>>),
    Distinct,
    Cut {
        offset: usize,
        limit: Option<usize>,
    },
}

pub(super) type Row = Vec<Estimate>;

pub(super) struct Rows {
    pub rows: Vec<Row>,
    /// Whether noise may have changed which rows these are. Nothing that reads several of them
    /// then has a bound.
    pub may_differ: bool,
    /// Whether it may have changed their order, which matters once they are cut.
    pub may_be_misordered: bool,
}

impl Stage {
    pub(super) fn apply(&self, table: &mut Rows, subqueries: &[Estimate]) {
        let Rows {
            rows,
            may_differ,
            may_be_misordered,
        } = table;
        match self {
            Self::Filter(condition) => {
                rows.retain(|row| decide(condition, row, may_differ).is_true())
            }
            Self::Group { keys, aggregates } => {
                let (mut groups, mut numbers) = (
                    vec![Vec::new(); usize::from(keys.is_empty())],
                    BTreeMap::new(),
                );
                for row in rows.iter() {
                    let values: Vec<_> = keys
                        .iter()
                        .map(|key| decide(key, row, may_differ))
                        .collect();
                    let next = numbers.len();
                    let number = *numbers.entry(values).or_insert(next);
                    groups.resize(groups.len().max(number + 1), Vec::new());
                    groups[number].push(row);
                }
                let of = |members: &Vec<&Row>| {
                    let results = aggregates.iter().map(|call| match call.function {
                        Function::Subquery(position) => subqueries[position].clone(),
                        _ => aggregate(call, members, *may_differ),
                    });
                    keys.iter()
                        .map(|key| evaluate(key, members[0]))
                        .chain(results)
                        .collect()
                };
                *rows = groups.iter().map(of).collect();
            }
            Self::Window(window) => {
                let column = window::column(window, rows, *may_differ);
                rows.iter_mut()
                    .zip(column)
                    .for_each(|(row, value)| row.push(value));
            }
            Self::Subquery(position) => {
                (rows.iter_mut()).for_each(|row| row.push(subqueries[*position].clone()))
            }
            Self::Sort(sorts) => {
                let mut values = |sort: &Sort<_>| {
                    sort.with(
                        rows.iter()
                            .map(|row| decide(&sort.by, row, may_be_misordered))
                            .collect(),
                    )
                };
                let order = sorted(
                    (0..rows.len()).collect(),
                    &Vec::from_iter(sorts.iter().map(&mut values)),
                );
                *rows = order
                    .into_iter()
                    .map(|row| std::mem::take(&mut rows[row]))
                    .collect();
            }
            Self::Select(items) => {
                (rows.iter_mut())
                    .for_each(|row| *row = items.iter().map(|item| evaluate(item, row)).collect());
            }
            Self::Distinct => {
                *may_differ |= rows.iter().flatten().any(|estimate| estimate.error > 0.0);
                let mut seen = BTreeSet::new();
                rows.retain(|row| {
                    seen.insert(Vec::from_iter(
                        row.iter().map(|estimate| estimate.value.clone()),
                    ))
                });
            }
            Self::Cut { offset, limit } => {
                let before = rows.len();
                rows.drain(..before.min(*offset));
                rows.truncate(limit.unwrap_or(usize::MAX));
                *may_differ |= *may_be_misordered && rows.len() < before;
            }
        }
    }

    /// Its work on this many rows.
    pub(super) fn steps(&self, rows: usize) -> usize {
        let a_row = match self {
            Self::Filter(condition) => condition.size(),
            Self::Group { keys, aggregates } => {
                let calls = aggregates.iter().flat_map(|call| {
                    [&call.argument]
                        .into_iter()
                        .chain(&call.second)
                        .chain(&call.filter)
                });
                keys.iter().chain(calls).map(Expr::size).sum()
            }
            Self::Window(window) => {
                // Each frame that moves is folded afresh.
                let frame = match (&window.function, window.frame) {
                    (WindowFunction::Aggregate(_), (Some(first), Some(last))) if window.by_row => {
                        rows.min(last.abs_diff(first) as usize)
                    }
                    (WindowFunction::Aggregate(_), (first, last))
                        if (first, last) != (None, None)
                            && (window.by_row || !window.order_by.is_empty()) =>
                    {
                        rows
                    }
                    _ => 1,
                };
                frame + window.parts().map(Expr::size).sum::<usize>()
            }
            Self::Sort(sorts) => sorts.iter().map(|sort| sort.by.size()).sum(),
            Self::Select(items) => items.iter().map(Expr::size).sum(),
            Self::Subquery(_) | Self::Distinct | Self::Cut { .. } => 1,
        };
        a_row.saturating_mul(rows)
    }
}

pub(super) fn evaluate(expr: &Expr<usize>, row: &Row) -> Estimate {
    Estimate::of(expr, Edition::Second, &|column| row[*column].clone())
}

/// A value that rows are chosen, grouped or ordered by. It sets `is_unsure` if it is noisy.
pub(super) fn decide(expr: &Expr<usize>, row: &Row, is_unsure: &mut bool) -> Scalar {
    let estimate = evaluate(expr, row);
    *is_unsure |= estimate.error > 0.0;
    estimate.value
}

fn aggregate(call: &Aggregate<Expr<usize>>, members: &[&Row], mut is_unsure: bool) -> Estimate {
    let passes = |row: &&&Row| {
        (call.filter.as_ref())
            .is_none_or(|condition| decide(condition, row, &mut is_unsure).is_true())
    };
    let both = |row: &&Row| {
        [
            &call.argument,
            call.second.as_ref().unwrap_or(&call.argument),
        ]
        .map(|expr| evaluate(expr, row))
    };
    let arguments: Vec<_> = members.iter().filter(passes).map(both).collect();
    let result = fold(
        &call.function,
        &Vec::from_iter(arguments.iter().map(<[_; 2]>::each_ref)),
    );
    if is_unsure {
        Estimate::noisy(result.value, f64::INFINITY)
    } else {
        result
    }
}
