//! The clauses that read groups, and the stages that apply them to noisy results.

use std::collections::BTreeSet;

use crypte_programs::Schema;

use super::field::{Field, RowExpr};
use super::scope::{GroupInput, Scope, position};
use super::solver::Solver;
use super::source::Source;
use crate::algebra::{Expr, Type};
use crate::answer::{Heading, Report, Stage};
use crate::error::{SqlError, Unsupported};
use crate::syntax::{Function, Item, Node, Select, Sort};

pub(super) struct Clauses {
    pub items: Vec<(Expr<GroupInput>, Type)>,
    pub having: Option<Expr<GroupInput>>,
    qualify: Option<Expr<GroupInput>>,
    pub order: Vec<Sort<Expr<GroupInput>>>,
}

impl Clauses {
    pub(super) fn new(scope: &mut Scope, select: &Select) -> Result<Self, SqlError> {
        let items: Vec<_> = (select.items.iter())
            .map(|item| scope.per_group(&item.term))
            .collect::<Result<_, _>>()?;
        let having = select
            .having
            .as_ref()
            .map(|term| scope.having(term))
            .transpose()?;
        let qualify = (select.qualify.as_ref())
            .map(|term| scope.test(term))
            .transpose()?;
        let (mut order, mut sorted_items) = (Vec::new(), BTreeSet::new());
        for sort in &select.order_by {
            // Here alone an alias comes before a column of the same name.
            let aliased = match &*sort.by.node {
                Node::Column { table: None, name } => {
                    select.items.iter().position(|item| item.is_called(name))
                }
                _ => position(&sort.by, &select.items)?,
            };
            order.push(sort.with(match aliased {
                // A second sort by one item would change nothing.
                Some(item) if !sorted_items.insert(item) => continue,
                Some(item) => items[item].0.clone(),
                None => scope.per_group(&sort.by)?.0,
            }));
        }
        Ok(Self {
            items,
            having,
            qualify,
            order,
        })
    }

    /// `is_label` says whether a key names its group, as one that reads a noisy result does not.
    pub(super) fn headings(
        &self,
        schema: &Schema,
        select: &Select,
        is_label: impl Fn(usize) -> bool,
    ) -> Vec<Heading> {
        let heading = |(item, (expr, kind)): (&Item, &(Expr<GroupInput>, Type))| {
            // An attribute is spelt as the schema has it.
            let is_column = item.alias.is_none() && matches!(*item.term.node, Node::Column { .. });
            let attribute = schema.find(item.heading()).filter(|_| is_column);
            Heading {
                name: attribute
                    .map_or(item.heading(), |at| schema.attributes()[at].name())
                    .into(),
                is_label: (expr.variables().iter())
                    .all(|input| matches!(input, GroupInput::Key(key) if is_label(*key))),
                kind: *kind,
            }
        };
        select.items.iter().zip(&self.items).map(heading).collect()
    }

    /// All that follows `HAVING`, on rows that hold the keys and then the aggregates.
    pub(super) fn stages(&self, scope: &Scope, select: &Select) -> Result<Vec<Stage>, SqlError> {
        let mut stages = Vec::new();
        for (window, at) in &scope.binder.windows {
            stages.push(Stage::Window(window.try_map(|expr| {
                let lifted = scope.lift(expr)?;
                match lifted.variables().last() {
                    Some(GroupInput::Window(_)) => Err(Unsupported::Window.at(*at)),
                    _ => Ok(columns(scope, &lifted)),
                }
            })?));
        }
        stages.extend((self.qualify.iter()).map(|test| Stage::Filter(columns(scope, test))));
        stages.push(Stage::Sort(
            self.order
                .iter()
                .map(|sort| sort.with(columns(scope, &sort.by)))
                .collect(),
        ));
        stages.push(Stage::Select(
            self.items
                .iter()
                .map(|(item, _)| columns(scope, item))
                .collect(),
        ));
        stages.extend(select.distinct.map(|_| Stage::Distinct));
        stages.push(Stage::Cut {
            offset: select.offset,
            limit: select.limit,
        });
        Ok(stages)
    }
}

/// Applies a query to the results of the subquery `inner`, which `report` gives.
pub(super) fn apply_to_results(
    solver: &Solver,
    report: &mut Report,
    inner: &Select,
    select: &Select,
) -> Result<(), SqlError> {
    let (schema, kinds) = (
        solver.schema,
        report.headings.iter().map(|heading| heading.kind),
    );
    let source = Source::results(solver, inner, kinds)?;
    let mut scope = Scope::new(schema, &source, select)?;
    if scope.sets.is_some() {
        return Err(Unsupported::OuterSubtotals.at(select.span));
    }
    if !select.aggregates() {
        scope.keep_rows();
    }
    let clauses = Clauses::new(&mut scope, select)?;
    let mut calls = scope.binder.aggregates.iter();
    if let Some((_, at)) = calls.find(|(call, _)| call.function == Function::Grouping) {
        return Err(Unsupported::Grouping.at(*at));
    }
    let result = |expr: &RowExpr| {
        expr.map(&|field| match *field {
            Field::Result(column) => Expr::Variable(column),
            _ => unreachable!("the source has no other column"),
        })
    };
    let stages = &mut report.stages;
    stages.extend((0..source.subqueries.len()).map(Stage::Subquery));
    stages.extend(
        scope
            .condition
            .iter()
            .map(|(condition, _)| Stage::Filter(result(condition))),
    );
    let aggregates = scope
        .binder
        .aggregates
        .iter()
        .map(|(call, _)| call.map(result));
    if select.aggregates() {
        stages.push(Stage::Group {
            keys: scope.keys.iter().map(result).collect(),
            aggregates: aggregates.collect(),
        });
    } else {
        // A query that does not aggregate has only subqueries in the place of aggregates.
        let values = aggregates.filter_map(|call| match call.function {
            Function::Subquery(position) => Some(Expr::Variable(scope.keys.len() + position)),
            _ => None,
        });
        if !source.subqueries.is_empty() {
            stages.push(Stage::Select(
                scope.keys.iter().map(result).chain(values).collect(),
            ));
        }
    }
    stages.extend(
        clauses
            .having
            .iter()
            .map(|condition| Stage::Filter(columns(&scope, condition))),
    );
    stages.extend(clauses.stages(&scope, select)?);
    let is_label = |key: usize| {
        (result(&scope.keys[key]).variables().iter()).all(|column| {
            report
                .headings
                .get(*column)
                .is_some_and(|heading| heading.is_label)
        })
    };
    report.headings = clauses.headings(schema, select, is_label);
    Ok(())
}

/// An expression on a row that holds the keys, then the aggregates, then the windows.
fn columns(scope: &Scope, expr: &Expr<GroupInput>) -> Expr<usize> {
    expr.map(&|input| {
        Expr::Variable(match *input {
            GroupInput::Key(key) => key,
            GroupInput::Aggregate(position) => scope.keys.len() + position,
            GroupInput::Window(position) => {
                scope.keys.len() + scope.binder.aggregates.len() + position
            }
        })
    })
}
