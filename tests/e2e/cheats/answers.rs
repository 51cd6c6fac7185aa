//! An AS that lies to analysts.

use serde_json::{Value, json};

use super::peers::Middleman;
use super::{BY_SEX, MEN_BY_TOWN};
use crate::harness::{People, Ran, SCHEMA, Site};

const NOT_THE_ANSWER: &str = "not the CSP's signed answer to this query";

fn start() -> (Site, Middleman) {
    let site = Site::start();
    site.load(SCHEMA, &People::generate(1, 20).csv(), "--budget 100");
    let middleman = Middleman::start(&site);
    (site, middleman)
}

/// Always the same request, which the real AS answers and charges once.
fn ask(site: &Site) -> Ran {
    site.run(
        "as-node --config middleman.toml query --format json --epsilon 1 --request-id mine",
        &[BY_SEX],
    )
}

#[test]
fn an_answer_that_is_altered_on_its_way_is_not_shown() {
    let (site, middleman) = start();
    let honest = ask(&site).json();
    let entry = honest["release"]["entry"].as_str().unwrap();
    for (field, value, words) in [
        ("/rows/0/1", json!(1000), NOT_THE_ANSWER),
        ("/rows/0/0", json!("Male"), NOT_THE_ANSWER),
        ("/error95/1", json!(0), NOT_THE_ANSWER),
        ("/epsilon", json!("0.1"), NOT_THE_ANSWER),
        ("/budget_left", json!("100"), NOT_THE_ANSWER),
        ("/rows_covered", json!(2000), NOT_THE_ANSWER),
        ("/release", Value::Null, NOT_THE_ANSWER),
        (
            "/release/values/0/0",
            json!("1000"),
            "numbers are not those that the CSP signed",
        ),
        (
            "/release/entry",
            json!(entry.replace(r#""rows":20"#, r#""rows":21"#)),
            "not signed by the attested CSP",
        ),
    ] {
        middleman.edits("/v1/query", move |answer| {
            *answer.pointer_mut(field).unwrap() = value.clone()
        });
        ask(&site).fails(4, words);
    }
    assert_eq!(site.show("people")["budget_left"], "99");
}

#[test]
fn a_signed_answer_to_another_request_is_not_shown() {
    let (site, middleman) = start();
    site.load(&SCHEMA.replace("people", "others"), "", "");
    // Each is a real release that differs from the request in one thing. The first is an older draw.
    for (analyst, changes) in [
        ("a", json!({"request_id": "yesterday"})),
        ("b", json!({"epsilon": "0.001"})),
        ("c", json!({"sql": BY_SEX.replace("people", "others")})),
        (
            "d",
            json!({"sql": "SELECT sex, COUNT(*) FROM people WHERE age > 21 GROUP BY sex"}),
        ),
    ] {
        // Request ids are kept apart by caller, so each lie can be released under the id "mine".
        let config = format!("{analyst}.toml");
        site.run("as-node analyst add", &[analyst, "--out", &config])
            .ok();
        let mut request = json!({"sql": BY_SEX, "epsilon": "1", "request_id": "mine"});
        request
            .as_object_mut()
            .unwrap()
            .extend(changes.as_object().unwrap().clone());
        let client = crypte::Config::load(site.path(&config))
            .unwrap()
            .client()
            .unwrap();
        let mut answer: Value = client.post("/v1/query", &request).unwrap();
        (answer["sql"], answer["request_id"]) = (json!(BY_SEX), json!("mine"));
        middleman.on("/v1/query", move |_| Ok(answer.clone()));
        ask(&site).fails(4, NOT_THE_ANSWER);
    }
    assert_eq!(site.show("people")["budget_left"], "97.999");
}

#[test]
fn an_old_range_tree_cannot_stand_in_for_a_paid_answer() {
    let (site, middleman) = start();
    site.run(
        "as-node range-tree people --attribute age --epsilon 0.01",
        &[],
    )
    .ok();
    middleman.on("/v1/query", |mut call| {
        let request = call.body.as_mut().unwrap();
        (request["epsilon"], request["from_releases"]) = (Value::Null, json!(true));
        call.pass_on()
    });
    let sql = "SELECT COUNT(*) FROM people WHERE age < 25";
    site.run("as-node --config middleman.toml query --epsilon 1", &[sql])
        .fails(4, NOT_THE_ANSWER);
    assert_eq!(site.show("people")["budget_left"], "99.99");
}

#[test]
fn a_submitted_job_gets_its_own_answer_and_a_tampered_one_none() {
    let (site, middleman) = start();
    let older = site.query(MEN_BY_TOWN, "1").json();
    site.run("as-node job prepare --epsilon 1 --out key", &[MEN_BY_TOWN])
        .ok();
    site.run("as-node job prove key --out job.json", &[]).ok();
    middleman.on("/v1/jobs/submit", move |_| Ok(older.clone()));
    site.run("as-node --config middleman.toml job submit job.json", &[])
        .fails(4, NOT_THE_ANSWER);

    let mut job: Value =
        serde_json::from_slice(&std::fs::read(site.path("job.json")).unwrap()).unwrap();
    job["ciphertexts"][0] = json!("7");
    site.write("tampered.json", job.to_string());
    site.run("as-node job submit tampered.json", &[])
        .fails(4, "proof does not verify");
    site.run("as-node job submit job.json", &[])
        .fails(4, "this job is not open");
    assert_eq!(site.show("people")["budget_left"], "99");
}

#[test]
fn an_operator_learns_that_a_dataset_got_other_terms_than_it_asked_for() {
    let (site, middleman) = start();
    middleman.on("/v1/datasets", |mut call| {
        if let Some(terms) = &mut call.body {
            terms["budget"] = json!("1000");
        }
        call.pass_on()
    });
    site.write("others.toml", SCHEMA.replace("people", "others"));
    site.run(
        "as-node --config middleman.toml dataset create --schema others.toml --budget 1",
        &[],
    )
    .fails(4, "the manifest of another dataset");
}

#[test]
fn a_job_s_table_comes_from_the_sql_that_its_user_typed() {
    const SQL: &str = "SELECT COUNT(*) FROM people WHERE age = 25 AND sex = 'Male'";
    let (site, people) = (Site::start(), People::generate(1, 40));
    site.load(SCHEMA, &people.csv(), "");
    let middleman = Middleman::start(&site);
    let job = |step: &str, more: &[&str]| {
        site.run(&format!("as-node --config middleman.toml job {step}"), more)
    };
    let prepare = || job("prepare --epsilon 1000 --out key", &[SQL]);
    let shifted = SQL.replace("COUNT(*)", "COUNT(*) + 1000");

    for (field, value) in [("sql", &*shifted), ("sql", BY_SEX), ("epsilon", "999")] {
        let value = json!(value);
        middleman.on("/jobs/prepare", move |mut call| {
            call.body.as_mut().unwrap()[field] = value.clone();
            call.pass_on()
        });
        prepare().fails(4, "not for this query");
    }

    middleman.edits("/jobs/prove", |job| {
        job["statement"]["epsilon"] = json!("1")
    });
    prepare().ok();
    job("prove key --out job.json", &[]).fails(4, "not for this query");

    // This answer is right for its own SQL, and its signature is valid.
    middleman.edits("/jobs/submit", move |answer| {
        answer["rows"][0][0] = json!(answer["rows"][0][0].as_i64().unwrap() + 1000);
        (answer["sql"], answer["columns"]) = (json!(shifted), json!(["COUNT(*) + 1000"]));
    });
    job("prove key --out job.json", &[]).ok();
    job("submit job.json", &[]).fails(4, "not the CSP's signed answer");
    let honest = site
        .run("as-node job submit job.json --format json", &[])
        .json();
    assert_eq!(honest["rows"], people.truth(SQL));

    middleman.edits("/history", |past| {
        past[0]["answer"]["rows"][0][0] = json!(1002)
    });
    site.run("as-node --config middleman.toml history 1", &[])
        .fails(4, "not the CSP's signed answer");
}

#[test]
fn a_percentile_s_rounds_cannot_be_dropped_swapped_or_underpaid() {
    let site = Site::start();
    site.load(crate::budget::WAGES, &crate::budget::wages(), "");
    let middleman = Middleman::start(&site);
    let ask = |config: &str, id: &str| {
        let line = format!(
            "as-node --config {config} query --format json --epsilon 1000000 --request-id {id}"
        );
        site.run(&line, &["SELECT MEDIAN(wage) FROM wages"])
    };
    // With no noise its probe has the same numbers, so only the name tells it apart.
    let older = ask("as/operator.toml", "older").json();
    // This one has the name and the numbers, but is of another program.
    site.run("as-node analyst add other --out other.toml", &[])
        .ok();
    let line =
        "as-node --config other.toml query --format json --epsilon 1000000 --request-id mine";
    let filtered = "SELECT MEDIAN(wage) FROM wages WHERE team = 0 OR wage < 9000";
    let other = site.run(line, &[filtered]).json();
    for probes in [json!([]), older["probes"].clone(), other["probes"].clone()] {
        middleman.edits("/v1/query", move |answer| answer["probes"] = probes.clone());
        ask("middleman.toml", "mine").fails(4, NOT_THE_ANSWER);
    }
    middleman.on("/v1/query", |mut call| {
        call.body.as_mut().unwrap()["epsilon"] = json!("900000");
        call.pass_on()
    });
    ask("middleman.toml", "cheap").fails(4, NOT_THE_ANSWER);
}
