//! From a syntax tree to measurements, and the report that turns their release into a table.
//!
//! Nothing here is trusted. The CSP sees only the operators, and derives their sensitivity itself.

mod aggregate;
mod approximation;
mod band;
mod bind;
mod clauses;
mod coerce;
mod condition;
mod covariance;
mod curve;
mod field;
mod filter;
mod grouping;
mod lowered;
mod measure;
mod moments;
mod percentile;
mod polynomial;
mod scaled;
mod scope;
pub(crate) mod sets;
mod shared;
mod solver;
mod source;
mod subquery;
mod summand;
mod window;

use std::collections::BTreeSet;
use std::ops::Range;

use crypte_programs::Schema;

pub(crate) use field::{Field, RowExpr};
pub(crate) use filter::Filter;
pub(crate) use grouping::{Axis, Group, cell_count, coordinates};
pub(crate) use measure::{Measure, Quantity};
pub(crate) use percentile::{BUCKETS, buckets};

use crate::algebra::Expr;
use crate::answer::{Report, Statistic};
use crate::error::{Limit, Problem, SqlError, Unsupported};
use crate::syntax::{Relation, Select};
use crate::{Edition, Options, limits};
use aggregate::Aggregator;
use clauses::Clauses;
use grouping::Grouping;
use lowered::Lowered;
use scope::Scope;
use solver::Solver;
use source::Source;

/// Compiles a query. Percentiles use `leaves` as their buckets, if given.
pub(crate) fn report(
    schema: &Schema,
    mut select: Select,
    options: Options,
    leaves: Option<&[Range<u64>]>,
) -> Result<Report, SqlError> {
    select.spell_out(schema)?;
    let (mut solver, mut subqueries) = (Solver::new(schema), Vec::new());
    for select in &select.subqueries {
        subqueries.push(subquery::report(&mut solver, select, options, leaves)?);
    }
    solver.subqueries = subqueries
        .iter()
        .map(|each| each.headings[0].kind)
        .collect();
    let mut report = staged(&mut solver, &select, options, leaves)?;
    choose_measures(&mut report);
    for inner in subqueries {
        subquery::join(&mut report, inner);
    }
    if report.steps() > limits::ANSWER_STEPS {
        return Err(Problem::Limit(Limit::Complexity).at(select.span));
    }
    Ok(report)
}

/// A subquery's groups are counted under encryption where they can be, as no size is then
/// released. Otherwise the query reads the subquery's noisy results.
fn staged<'a>(
    solver: &mut Solver<'a>,
    select: &'a Select,
    options: Options,
    leaves: Option<&'a [Range<u64>]>,
) -> Result<Report, SqlError> {
    match (measured(solver, select, options, leaves), &select.from) {
        (Err(error), Relation::Subquery(inner)) if inner.gives_groups() && !error.is_limit() => {
            // SQL has no empty groups.
            let mut report = staged(
                solver,
                inner,
                Options {
                    hide_empty: true,
                    ..options
                },
                leaves,
            )?;
            clauses::apply_to_results(solver, &mut report, inner, select)?;
            Ok(report)
        }
        (outcome, _) => outcome,
    }
}

/// A query whose aggregates are measured.
fn measured<'a>(
    solver: &mut Solver<'a>,
    select: &'a Select,
    options: Options,
    leaves: Option<&'a [Range<u64>]>,
) -> Result<Report, SqlError> {
    let schema = solver.schema;
    let (mut scope, source) = Source::read(solver, select)?;
    if !select.aggregates()
        && select.distinct.is_none()
        && let Some((_, at)) = select.wildcard
    {
        return Err(Unsupported::Wildcard.at(at));
    }
    let clauses = Clauses::new(&mut scope, select)?;
    if scope.keys.is_empty() && !select.aggregates() {
        return Err(Unsupported::Wildcard.at(select.span));
    }

    let mut aggregator = aggregator(solver, &scope, source, select, options.edition, leaves)?;
    let mut lowered = Lowered::aggregates(&mut aggregator, &scope)?;
    let mut having = clauses
        .having
        .as_ref()
        .map(|condition| lowered.expr(condition));
    if let Some(condition) = having.take_if(|condition| condition.reads_only_keys()) {
        let groups = &mut aggregator.grouping.groups;
        aggregator.solver.spend(groups.len() * condition.size())?;
        groups.retain(|group| group.evaluate(&condition).is_true());
    }
    let hides = !scope.keys.is_empty() && (options.hide_empty || select.distinct.is_some());
    let sizes = hides
        .then(|| aggregator.count(aggregator.filter.clone()))
        .transpose();
    let is_staged = select.distinct.is_some()
        || select.qualify.is_some()
        || !lowered::are_running_totals(&scope, having.is_some());
    let mut report = Report {
        edition: options.edition,
        headings: clauses.headings(schema, select, |_| true),
        hide_below: sizes.map_err(|problem| problem.at(select.span))?,
        has_keys: !scope.keys.is_empty(),
        having,
        ..Report::default()
    };
    if is_staged {
        let keys = (0..scope.keys.len()).map(|key| Expr::Variable(Statistic::Key(key)));
        report.columns = keys.chain(lowered.aggregates).collect();
        report.stages = clauses.stages(&scope, select)?;
    } else {
        report.runnings = lowered.running_totals(&mut aggregator, &scope)?;
        report.columns = clauses
            .items
            .iter()
            .map(|(item, _)| lowered.expr(item))
            .collect();
        report.order = clauses
            .order
            .iter()
            .map(|sort| sort.with(lowered.expr(&sort.by)))
            .collect();
        (report.limit, report.offset) = (select.limit, select.offset);
    }
    report.groups = aggregator.grouping.groups;
    report.measures = aggregator.measures;
    report.quantiles = aggregator.quantiles;
    report.spreads = aggregator.spreads;
    report.moments = aggregator
        .shared
        .into_iter()
        .map(|shared| shared.moments)
        .collect();
    if report.groups.len() <= report.offset || report.limit == Some(0) {
        report.groups.clear();
    }
    if report.groups.len() <= 1 {
        report.order.clear();
    }
    Ok(report)
}

fn aggregator<'a, 's>(
    solver: &'s mut Solver<'a>,
    scope: &Scope,
    source: Source,
    select: &Select,
    edition: Edition,
    leaves: Option<&'a [Range<u64>]>,
) -> Result<Aggregator<'a, 's>, SqlError> {
    let at = select
        .group_by
        .first()
        .map_or(select.span, |term| term.span);
    let mut grouping =
        Grouping::new(solver, &scope.keys, &source.filter).map_err(|problem| problem.at(at))?;
    if let Some(sets) = &scope.sets {
        grouping
            .roll_up(solver, sets)
            .map_err(|problem| problem.at(at))?;
    }
    let mut subquery = None;
    if let Some((keys, at)) = &source.groups {
        let inner =
            Grouping::new(solver, keys, &source.filter).map_err(|problem| problem.at(*at))?;
        if !inner.is_plain() || inner.axes.is_empty() {
            return Err(Unsupported::NotCountable.at(*at));
        }
        subquery = Some(inner.axes);
    }
    Ok(Aggregator {
        solver,
        grouping,
        filter: source.filter,
        // A running total adds up whole measurements, and a stored tree holds only counts.
        may_share: edition > Edition::First
            && leaves.is_none()
            && subquery.is_none()
            && scope.binder.windows.is_empty(),
        bends: edition > Edition::First && leaves.is_none(),
        subquery,
        leaves,
        measures: Vec::new(),
        quantiles: Vec::new(),
        spreads: Vec::new(),
        shared: Vec::new(),
    })
}

/// Spends nothing on what no expression reads, and tunes what only a running total reads.
fn choose_measures(report: &mut Report) {
    let statistics: BTreeSet<_> = report.exprs().flat_map(Expr::variables).collect();
    let mut readers = vec![Vec::new(); report.measures.len()];
    for statistic in statistics.into_iter().filter(|_| !report.groups.is_empty()) {
        if let Some(measure) = report.measure_of(statistic) {
            readers[measure].push(statistic);
        }
    }
    for (measure, readers) in report.measures.iter_mut().zip(&readers) {
        if let [Statistic::Running(running)] = readers[..] {
            window::specialise(&mut report.runnings[running], measure);
        }
    }
    report.measured = (0..readers.len())
        .filter(|measure| !readers[*measure].is_empty())
        .collect();
}
