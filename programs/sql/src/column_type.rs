//! The types of an answer's columns, which its JSON does not show.

use std::collections::HashSet;

use crypte_programs::{Attribute, Domain};
use serde::Serialize;

use crate::algebra::{Scalar, Type};
use crate::answer::{GroupExpr, Report};
use crate::{Query, Table};

/// What a column holds, besides NULL.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "type", content = "values", rename_all = "snake_case")]
#[non_exhaustive]
pub enum ColumnType {
    /// True or false.
    Boolean,
    /// Whole numbers.
    Integer,
    /// Any numbers.
    Number,
    /// Dates.
    Date,
    /// Some of these texts, which are in the schema's order.
    Category(Vec<String>),
    /// Any text.
    Text,
}

impl Query {
    /// The type of each column of `table`, which is this query's answer.
    pub fn column_types(&self, table: &Table) -> Vec<ColumnType> {
        let column = |(at, name): (usize, &String)| {
            let values = table.rows.iter().filter_map(|row| row.get(at));
            let values = Vec::from_iter(values.filter(|value| !value.is_null()));
            let named = (self.schema.find(name)).map(|found| &self.schema.attributes()[found]);
            let report = self.sql.as_ref().map(|(_, report)| report);
            let kind = match report.and_then(|report| report.headings.get(at)) {
                Some(heading) => heading.kind,
                None if values.iter().all(|value| value.is_number()) => Type::Number,
                None if named.is_some_and(is_date) => Type::Date,
                None => Type::Text,
            };
            match kind {
                Type::Truth => ColumnType::Boolean,
                Type::Date => ColumnType::Date,
                Type::Text => {
                    let texts = Vec::from_iter(values.iter().filter_map(|value| value.as_str()));
                    let order = self.order(at, named, &texts);
                    order.map_or(ColumnType::Text, ColumnType::Category)
                }
                _ if values.is_empty() || values.iter().any(|value| value.is_f64()) => {
                    ColumnType::Number
                }
                _ => ColumnType::Integer,
            }
        };
        table.columns.iter().enumerate().map(column).collect()
    }

    /// All that a column of these `texts` might have held: an attribute's values if it shows one,
    /// and otherwise what its expression gives for each group.
    fn order(&self, at: usize, named: Option<&Attribute>, texts: &[&str]) -> Option<Vec<String>> {
        let holds_all = |order: &Vec<String>| {
            let order: HashSet<&str> = order.iter().map(String::as_str).collect();
            !order.is_empty() && texts.iter().all(|text| order.contains(text))
        };
        let of_groups = self.sql.as_ref().and_then(|(_, report)| {
            // After a stage, a column may come from any of the first ones.
            let sources = report.columns.iter().enumerate();
            let sources = sources.filter(|(source, _)| *source == at || !report.stages.is_empty());
            sources.map(|(_, expr)| keys(report, expr)).find(holds_all)
        });
        // WHERE may have ruled some of an attribute's values out.
        let continues = |values: &Vec<String>| {
            let mut rest = values.iter();
            (of_groups.iter().flatten()).all(|key| rest.any(|value| value == key))
        };
        let read = self.attributes().into_iter();
        let read = read.filter_map(|name| Some(&self.schema.attributes()[self.schema.find(name)?]));
        let mut declared = named.into_iter().chain(read).filter_map(|attribute| {
            match attribute.declared().domain() {
                Domain::Category { values, .. } => Some(values.to_vec()),
                _ => None,
            }
        });
        let whole = declared.find(|values| holds_all(values) && continues(values));
        whole.or(of_groups)
    }
}

/// The distinct texts of an expression of the keys alone, in the order of the groups.
fn keys(report: &Report, expr: &GroupExpr) -> Vec<String> {
    if !expr.reads_only_keys() {
        return Vec::new();
    }
    let mut seen = HashSet::new();
    let texts = report
        .groups
        .iter()
        .filter_map(|group| match group.evaluate(expr) {
            Scalar::Text(text) => seen.insert(text.clone()).then(|| text.to_string()),
            _ => None,
        });
    texts.collect()
}

fn is_date(attribute: &Attribute) -> bool {
    matches!(attribute.domain(), Domain::Date { .. })
}
