//! Subqueries that stand for one value. Each is a report of its own, whose measurements join
//! those of the query around it.

use std::ops::Range;

use super::solver::Solver;
use super::{choose_measures, staged};
use crate::Options;
use crate::algebra::Expr;
use crate::answer::{Report, Stage, Subquery};
use crate::error::{SqlError, Unsupported};
use crate::syntax::{Aggregate, Function, Select};

/// The report of one such subquery, which gives NULL where it has no row.
pub(super) fn report<'a>(
    solver: &mut Solver<'a>,
    select: &'a Select,
    options: Options,
    leaves: Option<&'a [Range<u64>]>,
) -> Result<Report, SqlError> {
    if select.items.len() != 1 || !select.gives_one_row() {
        return Err(Unsupported::ManyValues.at(select.span));
    }
    let options = Options {
        hide_empty: true,
        ..options
    };
    let mut report = staged(solver, select, options, leaves)?;
    // As an aggregate of its row, the value has no bound where noise may have chosen that row.
    report.stages.push(Stage::Group {
        keys: Vec::new(),
        aggregates: vec![Aggregate::of(Function::Greatest, Expr::Variable(0))],
    });
    choose_measures(&mut report);
    Ok(report)
}

/// What both measure is measured once, so that `n = (SELECT MAX(n) …)` sees the same noise twice.
pub(super) fn join(outer: &mut Report, report: Report) {
    let mut positions = vec![None; report.measures.len()];
    for &own in &report.measured {
        let measure = &report.measures[own];
        let known = (outer.measured.iter()).find(|known| outer.measures[**known] == *measure);
        positions[own] = Some(known.copied().unwrap_or_else(|| {
            outer.measures.push(measure.clone());
            outer.measures.len() - 1
        }));
        outer
            .measured
            .extend(positions[own].filter(|at| !outer.measured.contains(at)));
    }
    outer.subqueries.push(Subquery { report, positions });
}
