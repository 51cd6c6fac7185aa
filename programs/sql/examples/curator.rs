//! Answers queries as the servers would, with their planner, rounds and samplers, but on records in
//! the clear. The evaluation uses it where it needs thousands of answers.
//!
//! It reads a JSON object on standard input: `schema` as TOML, `rows` as lines of CSV in schema
//! order, `queries`, each `[sql, epsilon, answers]`, and perhaps `hide_empty`. For each query it
//! prints a line with the tables or the refusal.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/suite/curator.rs"]
mod curator;

use crypte_programs::Mode;
use rand::rngs::StdRng;
use serde_json::json;

#[derive(serde::Deserialize)]
struct Input {
    schema: String,
    rows: Vec<String>,
    queries: Vec<(String, String, usize)>,
    #[serde(default)]
    hide_empty: bool,
}

fn main() -> Result<(), serde_json::Error> {
    let input: Input = serde_json::from_reader(std::io::stdin().lock())?;
    let (curator, mut rng) = (
        curator::Curator::new(&input.schema, input.rows),
        rand::make_rng::<StdRng>(),
    );
    let mut options = crypte_sql::Options::default();
    options.hide_empty = input.hide_empty;
    for (sql, epsilon, answers) in input.queries {
        let context = curator.context(&epsilon, Mode::Verified);
        let line = match crypte_sql::compile_with(&curator.schema, &sql, options) {
            Ok(query) => json!(Vec::from_iter(
                (0..answers).map(|_| curator.ask(&query, &context, &mut rng))
            )),
            Err(refusal) => json!(refusal.to_string()),
        };
        println!("{line}");
    }
    Ok(())
}
