//! SQL through the real cryptography, with SQLite as the judge.

use rusqlite::{Connection, params_from_iter};
use serde_json::{Value, json};

use crate::harness::{People, SCHEMA, Site, shared};
use crate::oracle::{Bounds, Dataset, census};

fn compare_generated_queries(mode: &str) {
    let site = Site::start();
    for seed in 0..4 {
        let mut dataset = Dataset::generate(
            seed,
            &Bounds {
                rows: 24,
                values: 4,
                wide: true,
            },
        );
        site.load(&dataset.schema, &dataset.csv, &format!("--mode {mode}"));
        dataset.check(15, |sql| site.exact_rows(sql));
    }
    site.audit();
}

#[test]
fn generated_queries_agree_with_sqlite_in_verified_mode() {
    compare_generated_queries("verified");
}

#[test]
fn generated_queries_agree_with_sqlite_in_semi_honest_mode() {
    compare_generated_queries("semi-honest");
}

#[test]
fn generated_queries_agree_with_sqlite_in_mutual_mode() {
    compare_generated_queries("mutual");
}

/// A file without quotes as an SQLite table, in which `?` is NULL.
pub(crate) fn table<'a>(
    name: &str,
    columns: &str,
    lines: impl Iterator<Item = &'a str>,
) -> Connection {
    let sqlite = Connection::open_in_memory().unwrap();
    let typed = Vec::from_iter(columns.split(',').map(|column| format!("{column} NUMERIC")));
    sqlite
        .execute_batch(&format!("BEGIN; CREATE TABLE {name} ({})", typed.join(",")))
        .unwrap();
    let insert = format!(
        "INSERT INTO {name} VALUES ({})",
        vec!["NULLIF(?, '?')"; typed.len()].join(",")
    );
    for line in lines.filter(|line| !line.is_empty()) {
        let cells = params_from_iter(line.split(',').map(str::trim));
        sqlite
            .prepare_cached(&insert)
            .unwrap()
            .execute(cells)
            .unwrap();
    }
    sqlite
}

#[test]
#[ignore = "needs ../shared"]
fn every_feature_works_on_wide_adult() {
    let (site, data) = (Site::start(), shared("data/adult.data"));
    site.load(&shared("data/adult-wide.toml"), &data, "");
    assert_eq!(
        site.exact("SELECT COUNT(native_country), SUM(fnlwgt) FROM adult"),
        json!([[31_978, 6_179_373_392i64]])
    );
    let columns = "age,workclass,fnlwgt,education,education_num,marital_status,occupation,\
        relationship,race,sex,capital_gain,capital_loss,hours_per_week,native_country,income";
    census::check(
        &table("adult", columns, data.lines()),
        census::WIDE_ADULT,
        |sql| site.exact_rows(sql),
    );
}

#[test]
#[ignore = "needs ../shared"]
fn every_feature_works_on_pums_in_both_modes() {
    let data = shared("data/pums.csv");
    let mut lines = data.lines();
    let sqlite = table("pums", lines.next().unwrap(), lines);
    for mode in ["verified", "semi-honest"] {
        let site = Site::start();
        site.load(&shared("data/pums.toml"), &data, &format!("--mode {mode}"));
        census::check(&sqlite, census::PUMS, |sql| site.exact_rows(sql));
    }
}

#[test]
fn no_rows_and_no_matches_look_like_any_other_answer() {
    let queries = [
        "SELECT town, COUNT(*), SUM(age) FROM people WHERE sex = 'Male' GROUP BY town",
        "SELECT COUNT(DISTINCT age) FROM people WHERE town = 'Rye'",
        "SELECT town FROM people WHERE sex = 'Male' GROUP BY town ORDER BY COUNT(*) DESC LIMIT 2",
    ];
    let shape = |answer: Value| {
        let widths = answer["rows"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row.as_array().unwrap().len());
        json!([answer["columns"], Vec::from_iter(widths), answer["epsilon"]])
    };
    for mode in ["verified", "semi-honest"] {
        let site = Site::start();
        site.load(SCHEMA, "", &format!("--mode {mode} --budget 9"));
        let shapes = || queries.map(|sql| shape(site.query(sql, "1").json()));
        let without_rows = shapes();
        site.submit("people", &People(vec![(20, "Female", "Ayr"); 5]).csv());
        assert_eq!(shapes(), without_rows, "{mode}: nobody matches");
        site.submit("people", &People::generate(1, 50).csv());
        assert_eq!(shapes(), without_rows, "{mode}: many match");
        assert_eq!(site.show("people")["budget_left"], "0");
    }
}
