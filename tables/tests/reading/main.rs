//! Files as people save them, read through the public API.

mod draft;
mod faults;
mod files;
mod own_draft;
mod parquet;
mod properties;
mod rows;
mod sets;
mod values;
mod workbooks;

use std::path::Path;

use clap::Parser;
use crypte_programs::Schema;
use crypte_tables::{Draft, ReadOptions, Table, TableError, draft_schema, open};
use tempfile::NamedTempFile;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reading/fixtures");

const ATTRIBUTES: &str = r#"
[[attribute]]
name = "age"
type = "integer"
min = 0
max = 120

[[attribute]]
name = "city"
type = "category"
values = ["Oslo", "São Paulo", "Zürich", "Łódź", "東京"]
aliases = { Christiania = "Oslo" }

[[attribute]]
name = "income"
type = "number"
min = 0
max = 100000
step = 0.001
nullable = true

[[attribute]]
name = "born"
type = "date"
min = "1900-01-01"
max = "2030-12-31"
"#;

const CLEAN: &str = "name,age,city,income,born
Ann,30,Zürich,1234.5,1990-01-02
Bob,41,São Paulo,20000.25,1985-11-23
Cy,52,Oslo,,2001-03-04
";

const PEOPLE: [&str; 3] = [
    "30|Zürich|1234.5|1990-01-02",
    "41|São Paulo|20000.25|1985-11-23",
    "52|Oslo|NULL|2001-03-04",
];

fn schema(rest: &str) -> Schema {
    Schema::from_toml(&format!("name = 'people'\n{rest}")).unwrap()
}

fn options(flags: &str) -> ReadOptions {
    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        options: ReadOptions,
    }
    Command::parse_from(["test"].into_iter().chain(flags.split_whitespace())).options
}

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

#[derive(Debug, Default)]
struct Read {
    /// One line for each row, with its values or its error, then any error that ended the reading.
    rows: Vec<String>,
    notes: Vec<String>,
}

impl Read {
    fn of(schema: &Schema, path: impl AsRef<Path>, flags: &str) -> Self {
        let mut read = Self::default();
        let mut pass = |table: Table| -> Result<(), TableError> {
            for row in table.rows()? {
                read.rows.push(match row?.record {
                    Ok(record) => {
                        let values = schema.attributes().iter().zip(record.indices());
                        values
                            .map(|(a, &index)| a.value(index).to_string())
                            .collect::<Vec<_>>()
                            .join("|")
                    }
                    Err(error) => error.to_string(),
                });
            }
            read.notes = table.notes().iter().map(ToString::to_string).collect();
            Ok(())
        };
        if let Err(error) = open(path, schema, &options(flags)).and_then(&mut pass) {
            read.rows.push(error.to_string());
        }
        read
    }

    #[track_caller]
    fn under_draft(path: impl AsRef<Path>, pick: &str, flags: &str) -> (Draft, Self) {
        let pick = Vec::from_iter((!pick.is_empty()).then(|| pick.to_owned()));
        let draft = draft_schema(&path, "people", &pick, &options(flags)).unwrap();
        let read = Self::of(&Schema::from_toml(&draft.toml).unwrap(), path, flags);
        (draft, read)
    }
}

fn read_path(schema: &Schema, path: impl AsRef<Path>, flags: &str) -> Vec<String> {
    Read::of(schema, path, flags).rows
}

fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Vec<String> {
    read_path(&schema(ATTRIBUTES), file(bytes), flags)
}

#[track_caller]
fn assert_says(lines: &[String], words: &str) {
    assert!(
        lines.iter().any(|line| line.contains(words)),
        "{words:?} is not in {lines:#?}"
    );
}
