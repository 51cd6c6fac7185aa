//! The manners that every command shares.

mod failure;
mod output;
#[cfg(feature = "progress")]
mod progress;
#[cfg(feature = "service")]
pub mod service;

use std::path::{Path, PathBuf};

pub use clap_complete::Shell;
use crypte_disk::Readers;
use crypte_transport::{Config, ConfigError};
pub use failure::{Failure, exit};
#[cfg(feature = "progress")]
pub use indicatif::ProgressBar;
pub use output::{
    completions, counted, note, print, print_json, printable, spreadsheet_safe, terminal_safe,
};
#[cfg(feature = "progress")]
pub use progress::{progress, spinner};

/// The option that names a deployment.
#[derive(Clone, Debug, clap::Args)]
pub struct ConfigOption {
    /// The deployment's config file
    #[arg(long, global = true, env = "CRYPTE_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
}

/// How a command that prints tables prints its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Output {
    /// For people
    #[default]
    #[value(alias = "text")]
    Table,
    /// For spreadsheets, where the result is a table
    Csv,
    /// For programs
    Json,
}

/// How a command prints its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people
    #[default]
    #[value(alias = "table")]
    Text,
    /// For programs
    Json,
}

impl Format {
    /// Prints a result in this format.
    pub fn print(
        self,
        text: impl std::fmt::Display,
        json: &impl serde::Serialize,
    ) -> Result<(), Failure> {
        match self {
            Self::Text => print(text),
            Self::Json => print_json(json),
        }
    }
}

impl From<Output> for Format {
    fn from(output: Output) -> Self {
        match output {
            Output::Json => Self::Json,
            Output::Table | Output::Csv => Self::Text,
        }
    }
}

impl ConfigOption {
    /// Reads the file.
    pub fn load(&self) -> Result<Config, ConfigError> {
        Config::load(self.config.as_ref().ok_or(ConfigError::Missing)?)
    }
}

/// Replaces a file durably.
pub fn write(path: &Path, contents: impl AsRef<[u8]>, readers: Readers) -> Result<(), Failure> {
    crypte_disk::write(path, contents.as_ref(), readers)
        .map_err(|error| Failure::unwritable(path, error))
}

/// Reads a small text file that the user named.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    crypte_disk::read_text(path).map_err(|error| Failure::unreadable(path, error))
}
