//! Seeded schemas, tables and queries, with SQLite as the judge of their answers.
//!
//! It needs only `rand`, `rusqlite` and `serde_json`, so that other crates' tests can include it
//! with `#[path]` and answer the queries their own way, at ε = 10⁹.
//!
//! crypte's groups come from the schema. SQLite gets the same groups from ghost rows: one for each
//! combination of values, which passes through `WHERE` and `GROUP BY` but enters no aggregate.

pub(crate) mod census;
mod column;
mod generator;
mod shapes;

use std::fmt::Display;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rusqlite::Connection;
use rusqlite::types::ValueRef;
use serde_json::Value;

use column::Column;
use generator::Generator;

/// How large a dataset may be.
pub(crate) struct Bounds {
    pub rows: usize,
    /// Values of an attribute, NULL aside: 2 to 12.
    pub values: usize,
    /// Whether one attribute may have over 1,024 values, and so be stored in binary.
    pub wide: bool,
}

pub(crate) struct Dataset {
    /// The schema as TOML. Its dataset is `t` and the seed, such as `t7`.
    pub schema: String,
    /// The records, after a header. No cell needs quotes, and NULL is empty.
    pub csv: String,
    generator: Generator,
    sqlite: Connection,
}

impl Dataset {
    pub(crate) fn generate(seed: u64, bounds: &Bounds) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let name = format!("t{seed}");
        let columns = column::generate(&mut rng, bounds);
        let names = Vec::from_iter(columns.iter().map(|column| column.name)).join(",");
        let mut csv = format!("{names}\n");
        let mut script =
            format!("PRAGMA case_sensitive_like = ON; CREATE TABLE records ({names});");
        for _ in 0..rng.random_range(0..=bounds.rows) {
            let cells: Vec<_> = columns.iter().map(|column| column.draw(&mut rng)).collect();
            let literals = columns
                .iter()
                .zip(&cells)
                .map(|(column, cell)| column.literal(*cell));
            script += &format!(
                "INSERT INTO records VALUES ({});",
                Vec::from_iter(literals).join(",")
            );
            let texts = columns
                .iter()
                .zip(&cells)
                .map(|(column, cell)| cell.map_or_else(String::new, |index| column.text(index)));
            csv += &(Vec::from_iter(texts).join(",") + "\n");
        }
        for column in &columns {
            let ghosts =
                Vec::from_iter(column.ghosts().map(|cell| column.literal(cell))).join("),(");
            script += &format!(
                "CREATE TABLE every_{0} ({0}); INSERT INTO every_{0} VALUES ({ghosts});",
                column.name
            );
        }
        let sqlite = Connection::open_in_memory().unwrap();
        sqlite.execute_batch(&script).unwrap();
        let schema =
            format!("name = \"{name}\"\n") + &String::from_iter(columns.iter().map(Column::toml));
        Self {
            schema,
            csv,
            generator: Generator { rng, name, columns },
            sqlite,
        }
    }

    /// Asks `run` for the rows of this many queries, and panics at the first that SQLite disputes.
    pub(crate) fn check(&mut self, queries: usize, mut run: impl FnMut(&str) -> Vec<Vec<Value>>) {
        for _ in 0..queries {
            let case = self.generator.case();
            let (mut got, mut wanted) = (run(&case.sql), ask(&self.sqlite, &case.reference));
            for rows in [&mut got, &mut wanted] {
                rows.sort_by_cached_key(|row| {
                    Vec::from_iter(row[..case.unordered_keys].iter().map(sort_key))
                });
            }
            assert_agree(
                &got,
                &wanted,
                format_args!(
                    "{}\n{}\n{}\n{}",
                    case.sql, case.reference, self.schema, self.csv
                ),
            );
        }
    }
}

/// SQLite's rows for a query.
pub(crate) fn ask(sqlite: &Connection, sql: &str) -> Vec<Vec<Value>> {
    let mut statement = sqlite
        .prepare(sql)
        .unwrap_or_else(|error| panic!("{sql}\n{error}"));
    let columns = statement.column_count();
    let value = |value: ValueRef| match value {
        ValueRef::Integer(integer) => integer.into(),
        ValueRef::Real(real) => real.into(),
        ValueRef::Text(text) => String::from_utf8_lossy(text).into(),
        ValueRef::Null | ValueRef::Blob(_) => Value::Null,
    };
    let rows = statement.query_map([], |row| {
        (0..columns).map(|at| row.get_ref(at).map(value)).collect()
    });
    rows.unwrap().map(Result::unwrap).collect()
}

pub(crate) fn assert_agree(got: &[Vec<Value>], wanted: &[Vec<Value>], about: impl Display) {
    let agree = |(a, b): (&Vec<Value>, &Vec<Value>)| {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| close(a, b))
    };
    let all_agree = got.len() == wanted.len() && got.iter().zip(wanted).all(agree);
    assert!(
        all_agree,
        "\n   got {}\nwanted {}\n{about}",
        Value::from(got),
        Value::from(wanted)
    );
}

/// SQLite's booleans are 0 and 1.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or(value.as_bool().map(f64::from))
}

fn sort_key(value: &Value) -> String {
    number(value).map_or_else(
        || value.to_string(),
        |number| format!("{:.4}", number + 0.0),
    )
}

/// SQLite rounds at every step, and crypte only at the last.
fn close(a: &Value, b: &Value) -> bool {
    match (number(a), number(b)) {
        (Some(a), Some(b)) => (a - b).abs() <= 1e-7 + 1e-9 * b.abs(),
        _ => a == b,
    }
}
