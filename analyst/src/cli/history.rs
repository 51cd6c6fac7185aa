//! `as-node history`.

use crypte_commands::{Failure, note, terminal_safe};
use crypte_queries::{Answer, PastRequest};
use crypte_sql::Query;
use serde_json::json;

use super::grid::Grid;
use super::{Context, render};
use crate::Analyst;

#[derive(Debug, clap::Args)]
pub(super) struct History {
    /// Print the whole answer with this number
    #[arg(conflicts_with_all = ["limit", "before"])]
    number: Option<u64>,
    /// How many to list, up to 1,000
    #[arg(long, default_value_t = 20, value_name = "N")]
    limit: u32,
    /// List only those before this number
    #[arg(long, value_name = "NUMBER")]
    before: Option<u64>,
}

impl History {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        let analyst = context.analyst()?;
        let Some(number) = self.number else {
            let history = analyst.history(self.limit, self.before)?;
            return Grid::new(
                [
                    "number",
                    "time",
                    "analyst",
                    "epsilon",
                    "request_id",
                    "query",
                ],
                history.iter().map(history_row),
            )
            .print(context, &history);
        };
        let (past, answer, _) = past_answer(&analyst, number)?;
        note(&format!("The answer to: {}", terminal_safe(&query(&past))));
        render::answer(context, &answer, false)
    }
}

/// The request with this number in the history, and its answer, checked against its query.
pub fn past_answer(
    analyst: &Analyst,
    number: u64,
) -> Result<(PastRequest, Answer, Query), Failure> {
    let past = analyst
        .history(1, Some(number.saturating_add(1)))?
        .pop()
        .filter(|past| past.number == number);
    let answered = past.and_then(|mut past| Some((past.answer.take()?, past)));
    let (answer, past) = answered.ok_or_else(|| {
        Failure::bad_input(format!(
            "you have no answer number {number}; `as-node history` lists them"
        ))
    })?;
    let query = analyst.check_past(&past, &answer)?;
    Ok((past, answer, query))
}

fn query(past: &PastRequest) -> String {
    match (&past.request.sql, &past.request.range_tree) {
        (Some(sql), _) => sql.split_whitespace().collect::<Vec<_>>().join(" "),
        (None, Some(attribute)) => format!("range tree over {attribute} in {}", past.dataset),
        (None, None) => format!("operator program on {}", past.dataset),
    }
}

fn history_row(past: &PastRequest) -> Vec<serde_json::Value> {
    let epsilon = past
        .answer
        .as_ref()
        .map_or("unfinished".into(), |answer| answer.epsilon.to_string());
    vec![
        json!(past.number),
        json!(past.time),
        json!(past.analyst),
        json!(epsilon),
        json!(past.request_id),
        json!(query(past)),
    ]
}
