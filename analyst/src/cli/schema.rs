//! `as-node schema`.

use std::path::PathBuf;

use crypte_commands::{Failure, note, terminal_safe};
use crypte_tables::{DRAFT_WARNING, Input, ReadOptions, draft_from};
use serde_json::json;

use super::Context;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Print a starting schema for a CSV, JSON, Parquet, .xlsx, .xls or .ods file; nothing is sent
    #[command(after_help = "\
Examples:
  as-node schema draft sample.csv --name census > census.toml
  as-node schema draft export.xlsx --pick age,sex,12-40 > survey.toml")]
    Draft {
        /// The file, or - for standard input
        file: PathBuf,
        /// The dataset's name [default: from the file's]
        #[arg(long)]
        name: Option<String>,
        /// Draft only these columns, even if they look personal: headings, numbers or ranges
        #[arg(long, value_name = "A,B,5-9")]
        pick: Vec<String>,
        #[command(flatten)]
        options: ReadOptions,
    },
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        let Self::Draft {
            file,
            name,
            pick,
            options,
        } = self;
        let input = Input::File(file);
        let name = name.unwrap_or_else(|| input.name());
        let draft = draft_from(input, &name, &pick, &options).map_err(Failure::bad_input)?;
        for text in &draft.notes {
            note(&format!("note: {}", terminal_safe(text)));
        }
        note(&format!("warning: {DRAFT_WARNING}"));
        context.print(
            draft.toml.trim_end(),
            &json!({ "schema": draft.toml, "notes": draft.notes }),
        )
    }
}
