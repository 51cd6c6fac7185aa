//! `as-node query` and `range-tree`.

use std::path::{Path, PathBuf};

use crypte_commands::{Failure, note, read_text};
use crypte_programs::{Budget, Epsilon, Program};
use crypte_queries::{Answer, Request, weak_privacy};

use super::{Context, render};
use crate::Analyst;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("price").required(true))]
pub(super) struct Question {
    /// One SELECT, or - to read it from standard input
    #[arg(required_unless_present = "program", conflicts_with = "program")]
    sql: Option<String>,
    /// In place of SQL: an operator program, in JSON
    #[arg(long, value_name = "FILE")]
    program: Option<PathBuf>,
    /// The dataset of --program [default: the only one that it fits]
    #[arg(long, requires = "program", value_name = "NAME")]
    dataset: Option<String>,
    /// The whole charge, from 0.000000001 to 1000000000
    #[arg(long, group = "price", allow_hyphen_values = true)]
    epsilon: Option<Epsilon>,
    /// In place of --epsilon: spend this fraction of the dataset's whole budget
    #[arg(
        long,
        group = "price",
        allow_hyphen_values = true,
        value_name = "FRACTION"
    )]
    share: Option<Budget>,
    /// In place of --epsilon: spend this much ρ, of a dataset that has a δ
    #[arg(long, group = "price", allow_hyphen_values = true)]
    rho: Option<Budget>,
    /// In place of --epsilon: spend the least that keeps the 95% error within this
    #[arg(long, group = "price", value_parser = error_bound, allow_hyphen_values = true, value_name = "N")]
    max_error: Option<f64>,
    /// In place of --epsilon: read an earlier range tree, at no charge
    #[arg(long, group = "price")]
    from_releases: bool,
    /// Raise negative counts to 0, which biases them
    #[arg(long)]
    non_negative: bool,
    /// Leave out the groups whose noisy count cannot be told from 0
    #[arg(long)]
    hide_empty: bool,
    /// Give errors at this level too, such as 0.99; --max-error then holds at it
    #[arg(long, value_parser = level, allow_hyphen_values = true, value_name = "LEVEL")]
    confidence: Option<f64>,
    /// Scan every row even where a DP index would be faster, so that none can be missed
    #[arg(long)]
    no_index: bool,
    /// A name for the request; the same one again returns the same answer at no charge
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(super) struct Query {
    #[command(flatten)]
    question: Question,
    /// Add a column with the 95% error of each measured one
    #[arg(long)]
    with_errors: bool,
}

#[derive(Debug, clap::Args)]
pub(super) struct RangeTree {
    /// The dataset
    name: String,
    /// An integer, number or date attribute
    #[arg(long)]
    attribute: String,
    /// The charge
    #[arg(long, allow_hyphen_values = true)]
    epsilon: Epsilon,
    /// A name for the request; the same one again returns the same release at no charge
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

impl Question {
    pub(super) fn request(self, analyst: &Analyst) -> Result<Request, Failure> {
        self.request_of(|program| dataset_for(analyst, program))
    }

    /// `dataset_of` names the dataset of a program that was given none.
    pub(super) fn request_of(
        self,
        dataset_of: impl FnOnce(&Program) -> Result<String, Failure>,
    ) -> Result<Request, Failure> {
        let mut asked = match &self.program {
            None if self.sql.as_deref() == Some("-") => {
                Request::sql(read_text(Path::new("/dev/stdin"))?)
            }
            None => Request::sql(self.sql.unwrap_or_default()),
            Some(path) => {
                let program = Program::from_json(&read_text(path)?)
                    .map_err(|error| Failure::bad_input(format!("{}: {error}", path.display())))?;
                Request::program(
                    self.dataset.map_or_else(|| dataset_of(&program), Ok)?,
                    program,
                )
            }
        };
        (asked.epsilon, asked.max_error) = (self.epsilon, self.max_error);
        (asked.from_releases, asked.non_negative) = (self.from_releases, self.non_negative);
        (asked.no_index, asked.request_id) = (self.no_index, self.request_id);
        (asked.share, asked.rho) = (self.share, self.rho);
        (asked.hide_empty, asked.confidence) = (self.hide_empty, self.confidence);
        Ok(asked)
    }
}

impl Query {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        let analyst = context.analyst()?;
        render::answer(
            context,
            &ask(&analyst, &self.question.request(&analyst)?)?,
            self.with_errors,
        )
    }
}

impl RangeTree {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        let mut request = Request::range_tree(self.name, self.attribute);
        request.request_id = self.request_id;
        let answer = ask(&context.analyst()?, &request.epsilon(self.epsilon))?;
        context.print(
            format!(
                "Released a range tree. Read it with `as-node query SQL --from-releases`.\n{}",
                render::summary(&answer)
            ),
            &answer,
        )
    }
}

fn ask(analyst: &Analyst, request: &Request) -> Result<Answer, Failure> {
    if let Some(warning) = request.epsilon.and_then(weak_privacy) {
        note(&format!("warning: {warning}"));
    }
    let (request, id) = request.clone().named().map_err(Failure::bad_input)?;
    super::running::watched(analyst, &id, move |analyst| analyst.query(&request))
}

/// A program names attributes, not its dataset.
fn dataset_for(analyst: &Analyst, program: &Program) -> Result<String, Failure> {
    let mut datasets = analyst.datasets()?;
    if datasets.len() > 1 {
        datasets.retain(|dataset| {
            crypte_sql::Query::from_program(&dataset.schema, program.clone()).is_ok()
        });
    }
    match <[_; 1]>::try_from(datasets) {
        Ok([only]) => Ok(only.name),
        Err(fitting) if fitting.is_empty() => Err(Failure::bad_input(
            "the program fits no dataset; name one with --dataset to see why",
        )),
        Err(fitting) => {
            let names: Vec<_> = fitting.into_iter().map(|dataset| dataset.name).collect();
            Err(Failure::bad_input(format!(
                "the program fits {}; name one with --dataset",
                names.join(" and ")
            )))
        }
    }
}

/// Parses the largest error that a query may have.
pub fn error_bound(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|bound: &f64| bound.is_finite() && *bound >= 0.0)
        .ok_or("give a number that is 0 or more")
}

/// Parses a level of confidence.
pub fn level(text: &str) -> Result<f64, &'static str> {
    (text.parse().ok())
        .filter(|level| (0.5..=0.999_999).contains(level))
        .ok_or("give a number from 0.5 to 0.999999, such as 0.99")
}
