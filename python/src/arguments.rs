//! Python's arguments, parsed by the same code as the commands' flags.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use clap::error::{ContextKind, ErrorKind};
use clap::{Args, FromArgMatches};
use crypte_commands::{Failure, read_text};
use crypte_programs::Schema;
use crypte_tables::ReadOptions;
use pyo3::prelude::*;

/// A schema's TOML, or the file that holds it.
#[derive(FromPyObject)]
pub(crate) enum SchemaSource {
    Text(String),
    File(PathBuf),
}

impl SchemaSource {
    pub(crate) fn read(self) -> Result<Schema, Failure> {
        let (origin, text) = match self {
            Self::Text(text) => ("the schema".into(), text),
            Self::File(path) => (path.display().to_string(), read_text(&path)?),
        };
        Schema::from_toml(&text).map_err(|error| Failure::bad_input(format!("{origin}: {error}")))
    }
}

/// The argument called `name`.
pub(crate) fn parse<T: FromStr<Err: Display>>(name: &str, text: &str) -> Result<T, Failure> {
    (text.parse()).map_err(|error| Failure::bad_input(format!("{name}={text}: {error}")))
}

pub(crate) fn optional<T: FromStr<Err: Display>>(
    name: &str,
    text: Option<String>,
) -> Result<Option<T>, Failure> {
    text.map(|text| parse(name, &text)).transpose()
}

/// From keywords such as `date_format`, so that each flag for reading files is one without more ado.
pub(crate) fn read_options(keywords: Vec<(String, String)>) -> Result<ReadOptions, Failure> {
    let command = ReadOptions::augment_args(clap::Command::new("").no_binary_name(true));
    let known = command.get_arguments().map(|flag| flag.get_id().as_str());
    let known = Vec::from_iter(known).join(", ");
    let flag = |(name, value): (String, String)| format!("--{}={value}", name.replace('_', "-"));
    let matches = command.try_get_matches_from(keywords.into_iter().map(flag));
    let options = matches.and_then(|matches| ReadOptions::from_arg_matches(&matches));
    options.map_err(|error| {
        Failure::bad_input(match (error.kind(), error.get(ContextKind::InvalidArg)) {
            (ErrorKind::UnknownArgument, Some(flag)) => {
                let name = flag.to_string().trim_start_matches('-').replace('-', "_");
                format!("there is no argument {name}; those for reading files are {known}")
            }
            _ => {
                let text = error.to_string();
                let cause = text.split("\n\n").next().unwrap_or_default();
                cause.trim_start_matches("error: ").into()
            }
        })
    })
}
