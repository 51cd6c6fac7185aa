//! The `owner-client` command, and the steps of it that the Python package shares.

pub mod check;
mod form;
mod inspect;
mod observer;
mod outcome;
mod submission;
mod submit;
pub mod terms;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use crypte_commands::{ConfigOption, Failure, Format, Shell, printable};

pub use self::observer::Observer;
pub use self::submission::{Given, Submission};
pub use self::submit::read_codes;
use crate::{Error, Owner};

/// Send encrypted records to a crypte dataset, and prove that they were counted
#[derive(Parser)]
#[command(
    name = "owner-client",
    version,
    after_help = "\
Example:
  export CRYPTE_CONFIG=public.toml
  owner-client submit survey --set age=30 --set sex=Male --receipts my.receipts
  owner-client check --receipts my.receipts"
)]
struct Arguments {
    #[command(flatten)]
    config: ConfigOption,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    format: Format,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Terms(terms::Terms),
    Submit(Box<submit::Submit>),
    Check(check::Check),
    Withdraw(check::Withdraw),
    Form(form::Form),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(owner-client completions bash)")]
    Completions {
        /// Which shell
        shell: Shell,
    },
}

/// Runs the `owner-client` command with the process's arguments.
pub fn main() -> ExitCode {
    crypte_commands::exit(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> Result<(), Failure> {
    let owner = || Ok::<_, Failure>(Owner::new(&arguments.config.load()?)?);
    match &arguments.command {
        Command::Terms(terms) => terms.run(&owner()?, arguments.format),
        Command::Submit(submit) => submit.run(&owner()?, arguments.format),
        Command::Check(check) => check.run(&owner()?, arguments.format),
        Command::Withdraw(withdraw) => withdraw.run(&owner()?, arguments.format),
        Command::Form(form) => form.run(&arguments.config.load()?, arguments.format),
        Command::Completions { shell } => crypte_commands::completions::<Arguments>(*shell),
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(error.status(), error)
    }
}
