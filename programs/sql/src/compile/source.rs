//! What a query reads: records, or groups that are counted under encryption.

use crypte_programs::{Attribute, fold};

use super::bind::Column;
use super::field::{Field, RowExpr};
use super::filter::Filter;
use super::scope::Scope;
use super::solver::Solver;
use crate::algebra::{Expr, Type};
use crate::error::{Limit, Problem, Span, SqlError, Unsupported};
use crate::limits;
use crate::syntax::{Name, Relation, Select};

pub(super) struct Source<'a> {
    pub table: Option<&'a Name>,
    pub columns: Vec<Column>,
    pub filter: Filter,
    /// The types of the subqueries that stand for a value.
    pub subqueries: Vec<Type>,
    /// The keys of a subquery, when the rows are its groups.
    pub groups: Option<(Vec<RowExpr>, Span)>,
}

impl<'a> Source<'a> {
    /// The scope of a query, and its source with the query's own `WHERE` applied.
    pub(super) fn read(
        solver: &mut Solver<'a>,
        select: &'a Select,
    ) -> Result<(Scope<'a>, Self), SqlError> {
        let schema = solver.schema;
        let mut source = match &select.from {
            Relation::Table(name) if name.folded == fold(schema.name()) => {
                Self::records(solver, name)
            }
            Relation::Table(name) => {
                let dataset = schema.name().into();
                return Err(Problem::UnknownTable {
                    name: name.text.clone(),
                    dataset,
                }
                .at(name.span));
            }
            Relation::Subquery(inner) => Self::subquery(solver, inner)?,
        };
        let scope = Scope::new(schema, &source, select)?;
        if let Some((condition, at)) = &scope.condition {
            source.filter =
                (source.filter).and(solver.holds(condition).map_err(|problem| problem.at(*at))?);
        }
        Ok((scope, source))
    }

    /// The noisy results of a subquery, whose items have these types.
    pub(super) fn results(
        solver: &Solver,
        select: &Select,
        kinds: impl IntoIterator<Item = Type>,
    ) -> Result<Self, SqlError> {
        let columns = (0..).map(Field::Result).map(Expr::Variable).zip(kinds);
        Ok(Self {
            table: None,
            columns: named(select, columns)?,
            filter: Filter::ALWAYS,
            subqueries: solver.subqueries.clone(),
            groups: None,
        })
    }

    pub(super) fn holds_results(&self) -> bool {
        (self.columns.iter()).any(|column| matches!(column.expr, Expr::Variable(Field::Result(_))))
    }

    fn records(solver: &Solver, table: &'a Name) -> Self {
        let column = |(position, attribute): (usize, &Attribute)| Column {
            name: attribute.name().into(),
            folded: fold(attribute.name()),
            expr: Expr::Variable(Field::Attribute(position)),
            kind: Type::of(attribute),
        };
        let attributes = solver.schema.attributes().iter();
        let columns = attributes.enumerate().map(column).collect();
        Self {
            table: Some(table),
            columns,
            filter: Filter::ALWAYS,
            subqueries: solver.subqueries.clone(),
            groups: None,
        }
    }

    /// A subquery that filters, renames and computes, or one that forms groups. A condition on the
    /// keys holds for all of a group's rows or for none, so it can join the filter on rows.
    fn subquery(solver: &mut Solver<'a>, select: &'a Select) -> Result<Self, SqlError> {
        let (mut scope, mut source) = Self::read(solver, select)?;
        let is_cut = !select.order_by.is_empty()
            || select.limit.is_some()
            || select.offset > 0
            || select.qualify.is_some();
        let mut columns = Vec::new();
        if !select.aggregates() && select.distinct.is_none() {
            for item in &select.items {
                let (expr, kind) = scope.binder.term(&item.term)?;
                if is_cut || !scope.binder.windows.is_empty() {
                    return Err(Unsupported::RecordSubquery.at(select.span));
                }
                columns.push((scope.binder.per_row(&expr)?, kind));
            }
        } else {
            let groups_once =
                select.distinct.is_some() == select.group_by.is_empty() && !scope.keys.is_empty();
            if !groups_once || is_cut || source.groups.is_some() || scope.sets.is_some() {
                return Err(Unsupported::NotCountable.at(select.span));
            }
            for item in &select.items {
                let (expr, kind) = scope.per_group(&item.term)?;
                columns.push((scope.describe_group(&expr)?, kind));
            }
            source.filter = source.filter.and(Filter::not_empty());
            if let Some(term) = &select.having {
                let condition = scope.having(term)?;
                let passes = solver.holds(&scope.describe_group(&condition)?);
                source.filter = source
                    .filter
                    .and(passes.map_err(|problem| problem.at(term.span))?);
            }
            source.groups = Some((scope.keys, select.span));
        }
        // Each query around this one may nest its columns as deep again.
        let is_nested = matches!(select.from, Relation::Subquery(_));
        if is_nested
            && columns
                .iter()
                .any(|(expr, _)| expr.depth() > limits::NESTING)
        {
            return Err(Problem::Limit(Limit::Nesting).at(select.span));
        }
        Ok(Self {
            table: None,
            columns: named(select, columns)?,
            ..source
        })
    }
}

/// A subquery's columns, under the names that it gives them.
fn named(
    select: &Select,
    items: impl IntoIterator<Item = (RowExpr, Type)>,
) -> Result<Vec<Column>, SqlError> {
    let mut columns: Vec<Column> = Vec::new();
    for ((name, item), (expr, kind)) in select.headings().zip(&select.items).zip(items) {
        let folded = fold(name);
        if columns.iter().any(|column| column.folded == folded) {
            return Err(Problem::Ambiguous(name.into()).at(item.term.span));
        }
        columns.push(Column {
            name: name.into(),
            folded,
            expr,
            kind,
        });
    }
    Ok(columns)
}
