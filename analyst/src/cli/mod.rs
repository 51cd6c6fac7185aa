//! The subcommands of `as-node` that analysts and operators type, and the steps of them that the
//! Python package shares.

mod analysts;
mod datasets;
mod explain;
mod grid;
mod history;
mod index;
mod jobs;
mod queries;
mod render;
mod running;
mod schema;

use crypte_commands::{ConfigOption, Failure, Format, Output};

pub use self::datasets::dataset_facts;
pub use self::explain::{explain_planned, explanation_facts};
pub use self::grid::facts_text;
pub use self::history::past_answer;
pub use self::queries::{error_bound, level};
pub use self::render::Shown;
use crate::{Analyst, AnalystError};

/// What every subcommand may need.
#[derive(Debug, clap::Args)]
pub struct Context {
    #[command(flatten)]
    config: ConfigOption,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    pub format: Output,
}

/// A subcommand.
#[derive(Debug, clap::Subcommand)]
#[allow(private_interfaces, reason = "only the parser makes one")]
pub enum Command {
    /// Ask a question, and pay for it from the budget
    #[command(
        after_help = "Example:\n  as-node query \"SELECT race, sex, COUNT(*) FROM adult GROUP BY race, sex\" --epsilon 0.5"
    )]
    Query(Box<queries::Query>),
    /// Show a query's plan, sensitivity, error and cost; it spends nothing
    #[command(
        after_help = "Example:\n  as-node explain \"SELECT AVG(age) FROM adult\" --epsilon 0.1\n  as-node explain \"SELECT sex, AVG(age) FROM adult GROUP BY sex\" --epsilon 0.1 --schema adult.toml --rows 500"
    )]
    Explain(Box<explain::Explain>),
    /// List past answers; it spends nothing
    #[command(after_help = "Example:\n  as-node history --limit 5")]
    History(history::History),
    /// Create and inspect datasets
    #[command(
        subcommand,
        after_help = "Example:\n  as-node dataset create --schema census.toml --budget 10"
    )]
    Dataset(datasets::Command),
    /// Draft a schema from a file
    #[command(
        subcommand,
        after_help = "Example:\n  as-node schema draft sample.csv > census.toml"
    )]
    Schema(schema::Command),
    /// Take a query's three steps one at a time, or list and cancel running ones
    #[command(
        subcommand,
        after_help = "Example:\n  as-node job prepare \"SELECT COUNT(*) FROM adult WHERE age = 30\" --epsilon 0.5 --out KEY\n  as-node job prove KEY --out JOB.json\n  as-node job submit JOB.json"
    )]
    Job(jobs::Command),
    /// Keep encrypted totals of a cross product, so that queries within it scan no rows
    #[command(after_help = "Example:\n  as-node precompute adult --attributes race,sex")]
    Precompute(datasets::Precompute),
    /// Release a range tree, from which ranges, CDFs and quantiles can be read at no charge
    #[command(
        after_help = "Example:\n  as-node range-tree adult --attribute age --epsilon 0.5\n  as-node query \"SELECT MEDIAN(age) FROM adult\" --from-releases"
    )]
    RangeTree(queries::RangeTree),
    /// Build a DP index, so that queries that filter on an attribute scan few rows
    #[command(
        after_help = "Example:\n  as-node index adult --attribute native_country --epsilon 0.2"
    )]
    Index(index::Command),
    /// Give analysts their own credentials, and revoke them
    #[command(
        subcommand,
        after_help = "Example:\n  as-node analyst add research --share 2 --out research.toml"
    )]
    Analyst(analysts::Command),
}

/// Runs a parsed command.
pub fn run(command: Command, context: Context) -> Result<(), Failure> {
    match command {
        Command::Query(command) => command.run(&context),
        Command::Explain(command) => command.run(&context),
        Command::History(command) => command.run(&context),
        Command::Dataset(command) => command.run(&context),
        Command::Schema(command) => command.run(&context),
        Command::Job(command) => command.run(&context),
        Command::Precompute(command) => command.run(&context),
        Command::RangeTree(command) => command.run(&context),
        Command::Index(command) => command.run(&context),
        Command::Analyst(command) => command.run(&context),
    }
}

impl Context {
    fn analyst(&self) -> Result<Analyst, Failure> {
        Ok(Analyst::new(&self.config.load()?)?)
    }

    /// Prints a result that is not a table.
    fn print(
        &self,
        text: impl std::fmt::Display,
        json: &impl serde::Serialize,
    ) -> Result<(), Failure> {
        Format::from(self.format).print(text, json)
    }
}

impl From<AnalystError> for Failure {
    fn from(error: AnalystError) -> Self {
        Self::new(error.status(), error)
    }
}
