//! An analyst's requests from Python's arguments, and their results.

use crypte_analyst::cli::{self, Shown, dataset_facts, explanation_facts, facts_text};
use crypte_commands::Failure;
use crypte_ledger::Enrolment;
use crypte_messages::csp::NewDataset;
use crypte_programs::{Budget, Schema};
use crypte_queries::{Answer, DatasetInfo, Explanation, Request, weak_privacy};
use crypte_sql::Query;
use pyo3::prelude::*;
use serde::Serialize;
use serde_json::json;

use crate::arguments::{SchemaSource, optional, parse};
use crate::task::{Task, raise};

/// The flags of `as-node query`. Amounts come as text, so that none passes through a float.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Question {
    /// SQL, or a dataset and the attribute of a range tree.
    subject: Subject,
    #[pyo3(default)]
    epsilon: Option<String>,
    #[pyo3(default)]
    share: Option<String>,
    #[pyo3(default)]
    rho: Option<String>,
    #[pyo3(default)]
    max_error: Option<f64>,
    #[pyo3(default)]
    confidence: Option<f64>,
    #[pyo3(default)]
    from_releases: bool,
    #[pyo3(default)]
    non_negative: bool,
    #[pyo3(default)]
    hide_empty: bool,
    #[pyo3(default)]
    no_index: bool,
    #[pyo3(default)]
    request_id: Option<String>,
}

#[derive(FromPyObject)]
enum Subject {
    Sql(String),
    RangeTree(String, String),
}

/// The flags of `as-node dataset create`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Creation {
    budget: String,
    delta: Option<String>,
    mode: String,
    cipher: String,
    key_bits: Option<String>,
    min_rows: u64,
    invite_only: bool,
}

impl Question {
    pub(crate) fn request(self) -> Result<Request, Failure> {
        let mut request = match self.subject {
            Subject::Sql(sql) => Request::sql(sql),
            Subject::RangeTree(dataset, attribute) => Request::range_tree(dataset, attribute),
        };
        request.epsilon = optional("epsilon", self.epsilon)?;
        request.share = optional("share", self.share)?;
        request.rho = optional("rho", self.rho)?;
        let spelt = |number: Option<f64>| number.map(|number| number.to_string());
        let checked =
            |name: &str, text: Option<String>, check: fn(&str) -> Result<f64, &'static str>| {
                let refuse = |remedy| Failure::bad_input(format!("{name}: {remedy}"));
                text.map(|text| check(&text).map_err(refuse)).transpose()
            };
        request.max_error = checked("max_error", spelt(self.max_error), cli::error_bound)?;
        request.confidence = checked("confidence", spelt(self.confidence), cli::level)?;
        (request.from_releases, request.non_negative) = (self.from_releases, self.non_negative);
        (request.hide_empty, request.no_index) = (self.hide_empty, self.no_index);
        request.request_id = self.request_id;
        request.price().map_err(Failure::bad_input)?;
        Ok(request)
    }
}

impl Creation {
    pub(crate) fn terms(self, schema: Schema) -> Result<NewDataset, Failure> {
        let budget: Budget = parse("budget", &self.budget)?;
        let budget =
            optional("delta", self.delta)?.map_or(budget, |delta| budget.with_delta(delta));
        let mut terms = NewDataset::new(schema, budget);
        terms.set_protocol(parse("mode", &self.mode)?);
        terms.cipher = parse("cipher", &self.cipher)?;
        terms.key_bits = optional("key_bits", self.key_bits)?;
        terms.min_rows = self.min_rows;
        if self.invite_only {
            terms.enrolment = Enrolment::Invitation;
        }
        Ok(terms)
    }
}

/// Checks a question, and gives the warning that is due before it is paid for.
#[pyfunction]
pub(crate) fn warning(question: Question) -> PyResult<Option<String>> {
    Ok(question
        .request()
        .map_err(raise)?
        .epsilon
        .and_then(weak_privacy))
}

/// Explains a query of a dataset that does not exist yet.
#[pyfunction]
pub(crate) fn explain_planned(
    question: Question,
    schema: SchemaSource,
    rows: u64,
    mode: String,
    budget: Option<String>,
    delta: Option<String>,
) -> PyResult<Task> {
    Task::start(move |_| {
        if delta.is_some() && budget.is_none() {
            return Err(Failure::bad_input(
                "a delta needs the budget that it goes with",
            ));
        }
        let (budget, delta) = (optional("budget", budget)?, optional("delta", delta)?);
        let (request, mode) = (question.request()?, parse("mode", &mode)?);
        let planned = cli::explain_planned(&request, &schema.read()?, rows, mode, budget, delta)?;
        Ok(explanation(&planned))
    })
}

pub(crate) fn dataset(info: &DatasetInfo) -> impl Serialize + use<> {
    (facts_text(&dataset_facts(info)), json!(info))
}

pub(crate) fn explanation(explanation: &Explanation) -> impl Serialize + use<> {
    (
        facts_text(&explanation_facts(explanation)),
        json!(explanation),
    )
}

pub(crate) fn answer(answer: Answer, query: &Query) -> impl Serialize + use<> {
    (
        query.column_types(&answer.table),
        Shown::of(&answer),
        answer,
    )
}
