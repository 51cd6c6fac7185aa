//! `owner-client submit`.

use std::path::{Path, PathBuf};

use clap::ArgGroup;
use crypte_commands::{Failure, Format};
use crypte_programs::{Budget, Protocol};
use crypte_tables::{Input, ReadOptions};

use super::observer::Terminal;
use super::{Given, Submission, printable};
use crate::{Invitation, Options, Owner};

/// Encrypt and send one record, or one for each row of a file
///
/// Running the same command again is always safe: it finishes what was begun, sends rows that
/// were added, and sends no record twice. With --receipts alone, it sends again whatever the AS has lost.
#[derive(clap::Args)]
#[command(group = ArgGroup::new("input").requires("name"), after_help = "\
Examples:
  owner-client submit survey --set age=30 --set sex=Male --max-budget 10 --receipts my.receipts
  owner-client submit survey --csv answers.xlsx --dry-run
  owner-client submit survey --csv answers.csv --skip-invalid --receipts answers.receipts")]
pub(super) struct Submit {
    /// The dataset [default, with neither --set nor --csv: that of the receipts]
    name: Option<String>,
    /// One value of your record (repeat for each attribute)
    #[arg(long, value_name = "NAME=VALUE", group = "input", value_parser = pair)]
    set: Vec<(String, String)>,
    /// A file with one owner a row: CSV, JSON, Parquet, .xlsx, .xls or .ods; - is standard input
    #[arg(long, visible_alias = "file", value_name = "FILE", group = "input")]
    csv: Option<PathBuf>,
    /// Where submissions are saved before they are sent; keep it, and keep it private
    #[arg(long, value_name = "FILE", required_unless_present = "dry_run")]
    receipts: Option<PathBuf>,
    /// Send nothing if the dataset's privacy budget is above this
    #[arg(long, value_name = "EPSILON")]
    max_budget: Option<Budget>,
    /// Send nothing unless the dataset has this mode: `verified`, `semi-honest` or `mutual`
    #[arg(long)]
    mode: Option<Protocol>,
    /// Your code for an invitation-only dataset
    #[arg(
        long,
        value_name = "CODE",
        env = "CRYPTE_INVITATION",
        hide_env_values = true
    )]
    invitation: Option<String>,
    /// A file of codes, one a line; each new row takes the next that is unused
    #[arg(long, value_name = "FILE", conflicts_with = "set")]
    invitations: Option<PathBuf>,
    /// Check everything and show what would be sent; send and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Send the valid rows, and write the others with reasons to FILE [default: RECEIPTS.rejected.csv]
    #[arg(long, value_name = "FILE", conflicts_with = "set")]
    skip_invalid: Option<Option<PathBuf>>,
    /// Go on although rows that were sent earlier are no longer in the file
    #[arg(long, conflicts_with = "set")]
    allow_changed: bool,
    /// This is another person's record, even if the receipts hold one with the same values
    #[arg(long, conflicts_with = "csv")]
    another: bool,
    #[command(flatten)]
    read: ReadOptions,
}

impl Submit {
    pub(super) fn run(&self, owner: &Owner, format: Format) -> Result<(), Failure> {
        let options = Options {
            invitations: self.codes()?,
            another: self.another,
            allow_changed: self.allow_changed,
        };
        let submission = Submission {
            name: self.name.clone(),
            receipts: self.receipts.clone(),
            max_budget: self.max_budget,
            mode: self.mode,
            dry_run: self.dry_run,
            skip_invalid: self.skip_invalid.clone(),
            read: self.read.clone(),
            options,
        };
        let given = match &self.csv {
            Some(path) => Given::Table(Input::File(path.clone())),
            None if self.set.is_empty() => Given::Nothing,
            None => Given::Record(self.set.clone()),
        };
        let (text, json) = submission.run(owner, given, &Terminal::default())?;
        format.print(printable(&text), &json)
    }

    /// Parsed here, as clap would repeat a mistyped code in its error.
    fn codes(&self) -> Result<Vec<Invitation>, Failure> {
        let Some(path) = &self.invitations else {
            return self
                .invitation
                .iter()
                .map(|code| code.parse().map_err(Failure::bad_input))
                .collect();
        };
        read_codes(path)
    }
}

/// The invitations in a file, one a line.
pub fn read_codes(path: &Path) -> Result<Vec<Invitation>, Failure> {
    let text = crypte_disk::read_text(path).map_err(|error| Failure::unreadable(path, error))?;
    let lines = (1..).zip(text.lines());
    let parse = |(number, line): (u64, &str)| {
        line.parse().map_err(|error| {
            Failure::bad_input(format!("{}, line {number}: {error}", path.display()))
        })
    };
    lines
        .filter(|(_, line)| !line.trim().is_empty())
        .map(parse)
        .collect()
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write NAME=VALUE, such as age=30")?;
    Ok((name.to_owned(), value.to_owned()))
}
