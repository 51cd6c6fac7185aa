//! `GROUP BY` a set, which counts each of its options in one measurement.
//!
//! The query is compiled as if the set were also a category, with a row for each option ticked. Its
//! program is then planned on the true schema, where the set may be nothing but the key of a count.

use crypte_programs::{Measurement, Schema};

use crate::answer::Report;
use crate::error::{Span, SqlError, Unsupported};
use crate::query::{planned, program_of};
use crate::syntax::{Node, Relation, Select, Term};
use crate::{Options, Query};

/// A query that groups by a set.
pub(crate) struct Unnested {
    /// What to compile it against.
    pub(crate) schema: Schema,
    set: String,
    at: Span,
}

impl Unnested {
    pub(crate) fn of(schema: &Schema, select: &Select) -> Result<Option<Self>, SqlError> {
        let terms = || {
            select
                .items
                .iter()
                .map(|item| &item.term)
                .chain(&select.group_by)
        };
        let named = terms().find_map(|term| match &*term.node {
            Node::Column { name, .. } => {
                Some((schema.with_set_as_category(&name.text)?, name.span))
            }
            _ => None,
        });
        let Some((schema, at)) = named else {
            return Ok(None);
        };
        // These may take the groups' sum to be the public number of rows.
        let mut terms = terms()
            .chain(&select.having)
            .chain(&select.qualify)
            .chain(select.order_by.iter().map(|sort| &sort.by));
        let reads_records = |select: &Select| matches!(select.from, Relation::Table(_));
        if terms.any(has_window)
            || select.grouping_sets.is_some()
            || !reads_records(select)
            || (select.subqueries.iter())
                .any(|inner| !reads_records(inner) || !inner.group_by.is_empty())
        {
            return Err(Unsupported::SetUse.at(at));
        }
        let set = schema
            .attributes()
            .last()
            .map_or("", |set| set.name())
            .to_owned();
        Ok(Some(Self { schema, set, at }))
    }

    /// The query, planned on the true `schema`, whose sensitivity allows for a row in several groups.
    pub(crate) fn query(
        &self,
        schema: &Schema,
        sql: &str,
        report: Report,
        options: Options,
    ) -> Result<Query, SqlError> {
        let refusal = || Unsupported::SetUse.at(self.at);
        if !report.quantiles.is_empty() {
            return Err(refusal());
        }
        let program = program_of(&self.schema, &report).ok().flatten();
        let job = program.and_then(|program| planned(schema, program, options).ok());
        let (program, plan) = job.ok_or_else(refusal)?;
        let is_by_set = |measured: &Measurement| {
            measured
                .axes()
                .iter()
                .any(|axis| axis.name(schema) == self.set)
        };
        if !plan.measurements().iter().all(is_by_set) {
            return Err(refusal());
        }
        Ok(Query {
            schema: self.schema.clone(),
            options,
            job: Some((program, plan)),
            sql: Some((sql.into(), report)),
        })
    }
}

fn has_window(term: &Term) -> bool {
    match &*term.node {
        Node::Window(_) => true,
        Node::Apply(_, terms) => terms.iter().any(has_window),
        _ => false,
    }
}
