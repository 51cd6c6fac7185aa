//! The manners of the five commands: statuses, help, JSON, terminals and pipes.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{HUGE_EPSILON, People, Ran, SCHEMA, Site, command};

const COMMANDS: [&str; 5] = [
    "crypte",
    "owner-client",
    "as-node",
    "csp-enclave",
    "auditor",
];
const BY_SEX: &str = "SELECT sex, COUNT(*) AS n FROM people GROUP BY sex";

fn site(options: &str) -> Site {
    let site = Site::start();
    site.load(SCHEMA, &People::generate(1, 12).csv(), options);
    site
}

fn run(words: &[&str]) -> Ran {
    Ran::of(command(&std::env::temp_dir(), words[0]).args(&words[1..]))
}

/// Checks the help of a command and of all below it, and counts them.
fn check_help(path: &[&str]) -> usize {
    let help = run(&[path, &["--help"]].concat()).ok();
    let (options, examples) = help.rsplit_once("\nExample").expect(&help);
    assert!(
        examples.contains(path[0]) && examples.contains(path[path.len() - 1]),
        "{help}"
    );
    assert!(options.contains("--format"), "{help}");
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let below = names.filter(|&name| name != "help");
    1 + below
        .map(|name| check_help(&[path, &[name]].concat()))
        .sum::<usize>()
}

#[test]
fn every_command_has_help_with_an_example_and_completions() {
    for name in COMMANDS {
        assert!(check_help(&[name]) > 3);
        assert!(
            run(&[name, "--version"])
                .ok()
                .contains(env!("CARGO_PKG_VERSION"))
        );
        run(&[name]).fails(2, "Usage");
        run(&[name, "completion"]).fails(2, "completions");
        for shell in ["bash", "zsh", "fish"] {
            let script = run(&[name, "completions", shell]).ok();
            assert!(script.contains(name) && script.contains("format"));
        }
    }
}

#[test]
fn bad_input_exits_2_and_too_little_budget_3_and_neither_is_charged() {
    let site = site("--budget 1 --mode semi-honest");

    for (sql, cause) in [
        ("SELECT COUNT(*) FROM peeple", "did you mean people"),
        ("SELECT COUNT(agee) FROM people", "agee"),
        ("SELECT COUNT(*) FROM people WHERE town = 'Eli'", "Ely"),
        ("SELECT MAX(age) FROM people", "PERCENTILE"),
        ("SELECT * FROM people", "COUNT"),
        ("DELETE FROM people", "SELECT"),
        ("", "SELECT"),
    ] {
        site.query(sql, "0.5").fails(2, cause);
    }
    for epsilon in ["0", "-1", "NaN", "1e30", "0.0000000001", "half", ""] {
        site.query(BY_SEX, epsilon).fails(2, "--epsilon");
    }
    site.write("bad.toml", SCHEMA.replace("max = 29", "max = 19"));
    site.write("bad.csv", "age,sex,town\n21,Male,Ely\n22,Male,Eli\n");
    site.write("bad.json", "{}");
    for (line, cause) in [
        ("as-node dataset create --schema bad.toml --budget 1", "age"),
        (
            "as-node dataset create --schema none.toml --budget 1",
            "none.toml",
        ),
        (
            "as-node dataset create --schema schema.toml --budget 0",
            "above 0",
        ),
        (
            "as-node dataset create --schema schema.toml --budget 0 --delta 1e-6",
            "above 0",
        ),
        (
            "as-node dataset create --schema schema.toml --budget 2",
            "people",
        ),
        ("as-node dataset show nobody", "nobody"),
        ("as-node query --program bad.json --epsilon 1", "bad.json"),
        ("as-node job submit bad.json", "bad.json"),
        (
            "as-node precompute people --attributes age,height",
            "height",
        ),
        ("as-node --config none.toml dataset list", "none.toml"),
        ("as-node --config as/public.toml history", "credential"),
        (
            "owner-client submit people --csv bad.csv --receipts r",
            "line 3, column 3",
        ),
        (
            "owner-client submit people --set age=21 --receipts r",
            "sex",
        ),
        (
            "owner-client submit people --set age=21 --set sex=Male --set town=Ely --max-budget 0.5 --receipts r",
            "budget",
        ),
        (
            "owner-client submit people --set age=21 --set sex=Male --set town=Ely --mode verified --receipts r",
            "asks for verified",
        ),
        ("owner-client check --receipts none", "none"),
        ("auditor verify --bundle none", "none"),
    ] {
        site.run(line, &[]).fails(2, cause);
    }
    site.run(
        "as-node --config as/public.toml query --epsilon 1",
        &[BY_SEX],
    )
    .fails(2, "credential");
    Ran::of(
        site.command("auditor")
            .arg("verify")
            .env_remove("CRYPTE_CONFIG"),
    )
    .fails(2, "CRYPTE_CONFIG");
    site.query(BY_SEX, "1.5").fails(3, "ε = 1.5, and 1 is left");

    let dataset = site.show("people");
    assert_eq!(
        (&dataset["rows"], &dataset["budget_left"]),
        (&json!(12), &json!("1"))
    );
    let logged = site.audit()["datasets"].take();
    assert!(logged[0]["spent"] == "0" && logged[1].is_null(), "{logged}");
}

#[test]
fn every_command_prints_json() {
    let site = site("");
    site.write("people.csv", People::generate(2, 3).csv());
    site.write("invited.toml", SCHEMA.replace("people", "invited"));
    for (line, field) in [
        ("csp-enclave init --dir csp2", "/link"),
        ("as-node init --dir as2 --csp csp2/link.toml", "/operator"),
        ("as-node schema draft people.csv", "/schema"),
        (
            "as-node dataset create --schema invited.toml --budget 1 --invite-only",
            "/budget",
        ),
        ("csp-enclave invite invited --dir csp --count 2", "/codes/1"),
        ("as-node dataset list", "/1/budget_left"),
        ("as-node dataset show people", "/rows"),
        ("owner-client terms people", "/simulated"),
        (
            "owner-client submit people --csv people.csv --receipts r",
            "/new",
        ),
        ("owner-client check --receipts r", "/proven"),
        (
            "as-node explain SQL --epsilon 1",
            "/measurements/0/sensitivity",
        ),
        ("as-node query SQL --epsilon 1", "/ledger_index"),
        (
            "as-node job prepare SQL --epsilon 1 --out key",
            "/statement",
        ),
        ("as-node job prove key --out job.json", "/out"),
        ("as-node job submit job.json", "/rows_covered"),
        (
            "as-node precompute people --attributes sex,town",
            "/precomputations/0",
        ),
        (
            "as-node range-tree people --attribute age --epsilon 1",
            "/epsilon",
        ),
        ("as-node history", "/0/answer/error95"),
        ("as-node job list", ""),
        (
            "as-node index people --attribute town --epsilon 1",
            "/rows_indexed",
        ),
        ("as-node analyst add ann --out ann.toml", "/name"),
        ("as-node analyst list", "/0/revoked"),
        ("as-node analyst revoke ann", "/revoked"),
        ("as-node backup --dir as --out copy", "/backup"),
        ("auditor export --out audit", "/ok"),
        ("auditor verify --bundle audit", "/datasets/0"),
    ] {
        let words: Vec<_> = line
            .split(' ')
            .map(|word| if word == "SQL" { BY_SEX } else { word })
            .collect();
        let result = site
            .run(words[0], &[&words[1..], &["--format", "json"]].concat())
            .json();
        assert!(result.pointer(field).is_some(), "{line}: {result}");
    }
    let job: Value = serde_json::from_slice(&fs::read(site.path("job.json")).unwrap()).unwrap();
    assert!(
        job["statement"].is_object()
            && job["ciphertexts"][0].is_string()
            && job["proof"].is_string()
    );
}

#[test]
fn answers_are_priced_repeated_and_remembered() {
    let site = site("--budget 100");
    let ask = |flags: &str, sql| site.run(&format!("as-node query --format json {flags}"), &[sql]);
    let first = ask("--epsilon 0.50 --request-id q1", BY_SEX).json();
    // The scale is 2 / 0.5, and 2e^(-13/4) / (1 + e^(-1/4)) is the first tail below 5%.
    let expected = json!({"columns": ["sex", "n"], "error95": [null, 12], "epsilon": "0.5", "budget_left": "99.5", "rows_covered": 12});
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&first[field], value, "{field}");
    }
    assert_eq!(
        ask("--epsilon 0.5 --request-id q1", BY_SEX).json()["release"],
        first["release"]
    );
    ask("--epsilon 0.6 --request-id q1", BY_SEX).fails(2, "different query");
    assert_eq!(
        site.run("as-node history 1 --format json", &[]).json(),
        first
    );
    assert!(site.run("as-node history", &[]).ok().contains(BY_SEX));
    assert_eq!(site.show("people")["budget_left"], "99.5");

    site.write(
        "query.sql",
        "\u{feff}-- Saved by an editor.\r\nSELECT COUNT(*) FROM people;\r\n",
    );
    let mut piped = site.command("as-node");
    piped
        .args("query - --epsilon 1 --format csv".split(' '))
        .stdin(fs::File::open(site.path("query.sql")).unwrap());
    assert_eq!(Ran::of(&mut piped).ok(), "COUNT(*)\n12\n");

    // That tail is 5% at ε = 0.47818.
    let least = ask("--max-error 12", BY_SEX).json();
    assert_eq!(
        (&least["epsilon"], &least["error95"][1]),
        (&json!("0.4782"), &json!(12))
    );

    // Each of the 60 cells is negative about half the time.
    let cells = "SELECT COUNT(*) FROM people GROUP BY age, sex, town";
    let lowest = |flags| {
        let answer = ask(flags, cells).json();
        answer["rows"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row[0].as_i64().unwrap())
            .min()
            .unwrap()
    };
    assert!(lowest("--epsilon 0.001") < 0);
    assert_eq!(lowest("--epsilon 0.001 --non-negative"), 0);
    assert!(ask("--epsilon 11", BY_SEX).stderr.contains("warning"));
}

#[test]
fn formulas_markup_and_controls_stay_text() {
    let site = Site::start();
    let schema = r#"name = "odd"
        attribute = [{ name = "v", type = "category", values = ["=1+1", "<b>\"x\",y</b>"] }]"#;
    site.load(schema, "v\n=1+1\n", "");
    let sql = "SELECT v, -COUNT(*) AS \"@n\u{202e}\u{1b}[2J\" FROM odd GROUP BY v";
    let ask = |format| {
        site.run(
            "as-node query --epsilon",
            &[HUGE_EPSILON, sql, "--format", format],
        )
    };
    assert_eq!(
        ask("csv").ok(),
        "v,'@n\\u{202e}\\u{1b}[2J\n'=1+1,-1\n\"<b>\"\"x\"\",y</b>\",0\n"
    );
    assert_eq!(ask("json").json()["rows"][0][0], "=1+1");

    let terms = site.run("as-node dataset show odd --format csv", &[]).ok();
    assert!(terms.contains("\nattribute,\"v: =1+1, "), "{terms}");

    site.write("bad.csv", "v\n\u{1b}[2J\n");
    for ran in [
        ask("table"),
        ask("csv"),
        site.run("as-node explain --epsilon 1", &[sql]),
        site.run("as-node history", &[]),
        site.run("as-node dataset show odd", &[]),
        site.query("SELECT \u{1b}[2J FROM odd", "1"),
        site.run("owner-client terms odd", &[]),
        site.run("owner-client submit odd --csv bad.csv --dry-run", &[]),
        site.run("as-node schema draft bad.csv", &[]),
    ] {
        let text = ran.stdout + &ran.stderr;
        assert!(
            !text.is_empty() && !text.contains(['\u{1b}', '\u{202e}']),
            "{text}"
        );
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let site = site("");
    for line in [
        "as-node dataset show people",
        "as-node dataset list --format csv",
        "as-node history --format json",
        "owner-client terms people",
        "auditor verify",
        "crypte completions bash",
        "as-node --help",
    ] {
        let (mut words, (_, closed)) = (line.split(' '), std::io::pipe().unwrap());
        let ran = Ran::of(
            site.command(words.next().unwrap())
                .args(words)
                .stdout(closed),
        );
        assert_eq!((ran.status, ran.stderr.as_str()), (Some(0), ""), "{line}");
    }
}

#[test]
fn a_server_that_is_down_is_named() {
    let mut site = site("");
    let fail = |site: &Site, server: &str| {
        for ran in [
            site.query(BY_SEX, "1"),
            site.run("owner-client submit people --set age=21 --set sex=Male --set town=Ely --receipts r", &[]),
            site.run("auditor verify", &[]),
        ] {
            assert!(ran.stderr.contains("check that it is running"), "{ran:#?}");
            ran.fails(1, server);
        }
    };
    site.csp.kill();
    fail(&site, &format!("(CSP) at https://{}", site.csp.address));
    site.analytics.kill();
    fail(
        &site,
        &format!("(AS) at https://{}", site.analytics.address),
    );
}

#[test]
#[ignore = "needs util-linux's script"]
fn bars_show_on_a_terminal_and_nowhere_else() {
    let site = site("");
    site.write("more.csv", People::generate(3, 50).csv());
    let both_ways = |name: &str, arguments: &str| {
        let command = site.command(name);
        let line = format!("'{}' {arguments}", command.get_program().display());
        [["script", "-qec"], ["sh", "-c"]].map(|[program, flags]| {
            let mut outer = Command::new(program);
            outer
                .args([flags, &line, "/dev/null"])
                .current_dir(site.path(""))
                .env("TERM", "xterm");
            outer.envs(
                command
                    .get_envs()
                    .filter_map(|(name, value)| Some((name, value?))),
            );
            let ran = Ran::of(&mut outer);
            ran.stderr.clone() + &ran.ok()
        })
    };
    let [terminal, piped] = both_ways(
        "owner-client",
        "submit people --csv more.csv --receipts r$$",
    );
    assert!(
        terminal.contains("/s, ") && terminal.contains(" left"),
        "{terminal}"
    );
    assert!(
        !piped.contains("Sending") && !piped.contains('\r'),
        "{piped}"
    );
    let [terminal, piped] = both_ways(
        "as-node",
        &format!("query '{BY_SEX}' --epsilon {HUGE_EPSILON}"),
    );
    assert!(
        terminal.contains(&"█".repeat(30)) && !piped.contains('█'),
        "{terminal}{piped}"
    );
}
