//! What each release promised its users, held against today's code.
//!
//! A release's folder never changes. `api.rs` names its Rust items, `flags.txt` its commands and
//! flags, `routes.txt` its routes and their messages' fields, and `session.txt` is a user's session
//! with the JSON fields that each command printed.

mod deployment;
mod v0_1_0 {
    mod api;
}

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use deployment::{Deployment, today};
use serde_json::Value;

const RELEASES: [&str; 1] = ["v0_1_0"];

/// Each line of a release's file, cut at its arrow: a subject, and the words that go with it.
fn listed(release: &str, file: &str) -> Vec<(String, Vec<String>)> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compat");
    let text = std::fs::read_to_string(path.join(release).join(file)).unwrap();
    let entry = |line: &str| {
        let (subject, words) = line.split_once(" =>").unwrap_or((line, ""));
        let words = words.split_whitespace().map(Into::into);
        (subject.to_owned(), words.collect())
    };
    text.lines().map(entry).collect()
}

#[track_caller]
fn assert_all_among(wanted: &[String], found: &BTreeSet<String>, subject: &str) {
    let lost = Vec::from_iter(wanted.iter().filter(|word| !found.contains(*word)));
    assert!(lost.is_empty(), "{subject} has lost {lost:?}");
}

/// The path to every field, such as `datasets.spent`.
fn fields(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    for item in value.as_array().into_iter().flatten() {
        fields(item, path, found);
    }
    for (name, field) in value.as_object().into_iter().flatten() {
        found.insert(format!("{path}{name}"));
        fields(field, &format!("{path}{name}."), found);
    }
}

fn run_session(release: &str, commands: &Path) {
    let deployment = Deployment::start();
    for (line, wanted) in listed(release, "session.txt") {
        let (printed, mut found) = (deployment.run(commands, &line), BTreeSet::new());
        if !wanted.is_empty() {
            fields(&serde_json::from_str(&printed).unwrap(), "", &mut found);
        }
        assert_all_among(&wanted, &found, &line);
    }
}

#[test]
fn every_command_and_flag_is_still_there() {
    for (command, flags) in RELEASES.iter().flat_map(|name| listed(name, "flags.txt")) {
        let mut words = command.split(' ');
        let mut help = std::process::Command::new(today().join(words.next().unwrap()));
        let help = help.args(words).arg("--help").output().unwrap();
        assert!(help.status.success(), "{command} is gone");
        let help = String::from_utf8(help.stdout).unwrap();
        let options = help.split("\nExample").next().unwrap();
        let words = options.split(|c: char| !c.is_alphanumeric() && c != '-');
        assert_all_among(&flags, &words.map(Into::into).collect(), &command);
    }
}

/// Another test holds the real messages against the OpenAPI document.
#[test]
fn every_route_and_field_is_still_there() {
    let deployment = Deployment::start();
    let document = deployment.get("public.toml", "/v1/openapi.json").unwrap();
    for (subject, wanted) in RELEASES.iter().flat_map(|name| listed(name, "routes.txt")) {
        match subject.split_once(' ').unwrap() {
            ("message", name) => {
                let mut found = BTreeSet::new();
                fields(&document["components"]["schemas"][name], "", &mut found);
                let names = found.iter().filter_map(|path| path.rsplit('.').next());
                assert_all_among(&wanted, &names.map(Into::into).collect(), &subject);
            }
            ("csp", route) => assert!(deployment.csp_has(route), "{subject} is gone"),
            (method, route) => assert!(
                document["paths"][route][method].is_object(),
                "{subject} is gone"
            ),
        }
    }
}

#[test]
fn every_session_still_runs_and_prints_its_fields() {
    for release in RELEASES {
        run_session(release, today());
    }
}

#[test]
#[ignore = "needs the commands that scripts/build-releases.sh builds"]
fn every_release_s_own_commands_work_against_today_s_servers() {
    let built: PathBuf = today().with_file_name("releases");
    for release in RELEASES {
        run_session(release, &built.join(release));
    }
}

/// 0.1.0 compiles each query and derives its answer again, and ends with status 4 if either differs.
#[test]
#[ignore = "needs the commands that scripts/build-releases.sh builds"]
fn the_first_release_gets_answers_by_its_own_rules() {
    const SETUP: &str = r#"
        echo 'name = "t"
        attribute = [{ name = "a", type = "integer", min = 0, max = 9 },
          { name = "b", type = "integer", min = 0, max = 2000, nullable = true },
          { name = "d", type = "date", min = 2024-01-01, max = 2024-03-01 }]' > t.toml
        (echo a,b,d; for i in $(seq 90); do echo $((i % 4)),$((i * 17)),2024-01-1$((i % 9)); done) > t.csv
        as-node dataset create --schema t.toml --budget 1000
        owner-client submit t --csv t.csv --receipts t.receipts"#;
    const QUERIES: [&str; 7] = [
        "a, AVG(b), VAR_SAMP(b), COUNT(*) FROM t GROUP BY a ORDER BY 2 LIMIT 3",
        "a / 2, 100.0 * COUNT(b) / COUNT(*), AVG(b > 500) FROM t GROUP BY 1",
        "MEDIAN(b), MEDIAN(d), SUM(a) / 10 FROM t",
        "SUM(CASE WHEN a > 2 THEN a ELSE 1 END), STDDEV(a) FROM t WHERE b < 900",
        "a, SUM(COUNT(*)) OVER (ORDER BY a) FROM t GROUP BY a",
        "a FROM t GROUP BY a ORDER BY SUM(b) DESC LIMIT 2",
        "COUNT(*) FROM (SELECT a FROM t GROUP BY a HAVING COUNT(*) > 3)",
    ];
    let (deployment, first) = (
        Deployment::start(),
        today().with_file_name("releases").join("v0_1_0"),
    );
    let (old, new) = (
        |line: &str| deployment.run(&first, line),
        |line: &str| deployment.run(today(), line),
    );
    old(SETUP);
    for (id, query) in QUERIES.iter().enumerate() {
        let ask =
            format!("as-node query 'SELECT {query}' --epsilon 6 --request-id {id} --format json");
        assert_eq!(old(&format!("{ask} | tee old.json")), new(&ask));
        new("auditor verify --answer old.json");
    }
    // What its rules also give stays readable by it.
    new(
        "as-node query 'SELECT a, COUNT(*) FROM t GROUP BY a' --epsilon 1 --format json > new.json",
    );
    old("auditor verify --answer new.json && as-node history 8");

    new("as-node query 'SELECT a, AVG(b) FROM t GROUP BY a' --epsilon 1");
    new(
        "sed -i 's/\"t\"/\"u\"/' t.toml; as-node dataset create --schema t.toml --budget 1 --delta 1e-6",
    );
    old("as-node history && as-node dataset list && owner-client check --receipts t.receipts");
    for refused in [
        "auditor verify",
        "owner-client submit u --csv t.csv --receipts u.receipts",
    ] {
        let message = old(&format!("! {refused} 2>&1"));
        assert!(message.contains("upgrade crypte"), "{message}");
    }
}

#[test]
#[ignore = "needs the commands that scripts/build-releases.sh builds"]
fn the_first_release_keeps_its_datasets_beside_a_mutual_one_and_refuses_that() {
    let (deployment, first) = (
        Deployment::start(),
        today().with_file_name("releases").join("v0_1_0"),
    );
    deployment.run(
        today(),
        r#"printf 'a\n1\n2\n2\n' > t.csv
        for mode in verified mutual; do
          echo "name = '$mode'
          attribute = [{ name = 'a', type = 'integer', min = 0, max = 9 }]" > t.toml
          as-node dataset create --schema t.toml --budget 2000 --mode $mode
          owner-client submit $mode --csv t.csv --receipts $mode.receipts
          as-node query "SELECT COUNT(*) FROM $mode WHERE a = 2" --epsilon 1
        done"#,
    );
    let old = |line: &str| deployment.run(&first, line);
    old("owner-client submit verified --csv t.csv --receipts old.receipts");
    let sql = "SELECT COUNT(*) AS n FROM verified WHERE a = 2";
    let answer = old(&format!(
        "as-node query '{sql}' --epsilon 1000 --format csv"
    ));
    assert_eq!(Vec::from_iter(answer.lines()), ["n", "4"]);
    old("owner-client check --receipts old.receipts && as-node history");
    assert!(!old("as-node dataset list").contains("mutual"));
    for refused in [
        "auditor verify",
        "owner-client submit mutual --csv t.csv --receipts other.receipts",
        "as-node query 'SELECT COUNT(*) FROM mutual WHERE a = 2' --epsilon 1",
    ] {
        let message = old(&format!("! {refused} 2>&1"));
        assert!(message.contains("upgrade crypte"), "{message}");
    }
}
