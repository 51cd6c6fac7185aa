//! More from one budget: percentiles in rounds and by rank, shared moments, and datasets with a δ.

use serde_json::{Value, json};

use crate::harness::{People, SCHEMA, Site};

pub(crate) const WAGES: &str = r#"
name = "wages"
attribute = [
  { name = "team", type = "integer", min = 0, max = 1 },
  { name = "days", type = "integer", min = 0, max = 20 },
  { name = "wage", type = "integer", min = 0, max = 9999 },
]"#;

/// Row i is in team i mod 2, works i mod 21 days, and earns 1,000 + 37 i.
pub(crate) fn wages() -> String {
    (0..120).fold("team,days,wage\n".into(), |csv, i| {
        csv + &format!("{},{},{}\n", i % 2, i % 21, 1000 + 37 * i)
    })
}

fn audit(site: &Site, answer: &Value) -> crate::harness::Ran {
    site.write("answer.json", answer.to_string());
    site.run(
        "auditor verify --config as/public.toml --answer answer.json",
        &[],
    )
}

#[test]
fn a_percentile_takes_rounds_within_one_charge_in_either_mode() {
    for mode in ["verified", "semi-honest"] {
        let site = Site::start();
        site.load(WAGES, &wages(), &format!("--mode {mode} --budget 1000008"));
        let ask = |epsilon: &str, id: &str, sql: &str| {
            site.run(
                "as-node query --format json --epsilon",
                &[epsilon, "--request-id", id, sql],
            )
        };

        let exact = ask("1000000", "exact", "SELECT MEDIAN(wage) FROM wages").json();
        assert_eq!(
            (&exact["rows"], &exact["epsilon"]),
            (&json!([[1000.0 + 37.0 * 59.5]]), &json!("1000000"))
        );
        assert!(exact["probes"][0].is_object());
        assert_eq!(
            ask("1000000", "exact", "SELECT MEDIAN(wage) FROM wages").json(),
            exact
        );
        // Too little is left, so not even a probe is paid for.
        ask("100", "dear", "SELECT MEDIAN(wage) FROM wages")
            .fails(3, "asks for ε = 100, and 8 is left");

        // A team has 60 rows, so a day is about 3 ranks, and 5 days are 14 ranks or 56 scales.
        let sql = "SELECT team, PERCENTILE_DISC(days, 0.5) FROM wages GROUP BY team";
        assert!(
            site.run("as-node explain --epsilon 8", &[sql])
                .ok()
                .contains("chosen by rank")
        );
        let ranked = ask("8", "ranked", sql).json();
        assert!(
            ranked["release"]["entry"]
                .as_str()
                .unwrap()
                .contains("rank_scores")
        );
        for team in 0..2 {
            assert!(
                (5..=14).contains(&ranked["rows"][team][1].as_i64().unwrap()),
                "{ranked}"
            );
            assert!(ranked["rank95"][team][1]["rows"].as_u64().unwrap() <= 5);
        }

        assert_eq!(site.show("wages")["budget_left"], "0");
        let history = site.run("as-node history --format json", &[]).json();
        assert_eq!(history.as_array().unwrap().len(), 2);
        site.run("as-node history", &[&history[1]["number"].to_string()])
            .ok();
        audit(&site, &exact).ok();
        audit(&site, &ranked).ok();
        for (field, value) in [
            ("rank95", Value::Null),
            ("warnings", json!(["none"])),
            ("rho", json!("1")),
        ] {
            let mut altered = ranked.clone();
            altered[field] = value;
            crate::withdrawal::unproven(audit(&site, &altered), &format!("`{field}`"));
        }
    }
}

#[test]
fn a_withdrawal_between_rounds_outdates_the_probe() {
    let mut site = Site::start();
    site.load(WAGES, &wages(), "--mode semi-honest");
    let leaving = site.submit("wages", "team,days,wage\n0,0,0\n");
    let ask = |site: &Site, id: &str| {
        let line = format!("as-node query --format json --epsilon 8 --request-id {id}");
        site.run(&line, &["SELECT MEDIAN(days) FROM wages"])
    };
    assert!(ask(&site, "whole").json()["probes_outdated"].is_null());

    // The probe reads stored totals, and only the choice needs a circuit.
    let mut strict = site.csp.command();
    strict.args(["--max-stream-bytes", "1000"]);
    site.csp.kill();
    site.csp.try_start(strict).unwrap();
    assert_ne!(ask(&site, "cut").status, Some(0));
    site.csp.restart();
    crate::withdrawal::owner(&site, "withdraw", &leaving).ok();
    site.submit("wages", "team,days,wage\n0,20,0\n");

    // As many rows as before, and a bound that reaches the far end of 0 to 20.
    let mut answer = ask(&site, "cut").json();
    assert_eq!(answer["rows_covered"], 121);
    assert_eq!(answer["probes_outdated"], true);
    assert!(answer["error95"][0].as_f64().unwrap() >= 10.0, "{answer}");
    audit(&site, &answer).ok();
    answer["probes_outdated"] = json!(false);
    crate::withdrawal::unproven(audit(&site, &answer), "`probes_outdated`");
}

/// With no noise the choice would be 9 or 10. Twelve near-uniform choices of 21 values all fall
/// from 8 to 11 twice in 10⁹.
#[test]
fn a_choice_by_rank_on_shares_has_noise() {
    let site = Site::start();
    site.load(WAGES, &wages(), "--mode semi-honest");
    let sql = "SELECT team, PERCENTILE_DISC(days, 0.5) FROM wages GROUP BY team";
    let strays = |_| {
        let answer = site.query(sql, "0.0001").json();
        (0..2).any(|team| !(8..=11).contains(&answer["rows"][team][1].as_i64().unwrap()))
    };
    assert!((0..6).any(strays));
}

#[test]
fn explain_counts_the_bytes_of_a_probe_too() {
    let site = Site::start();
    site.load(WAGES, &wages(), "");
    site.write("wages.toml", WAGES);
    for source in ["", "--schema wages.toml --rows 120"] {
        let explained = |epsilon: &str| {
            let line = format!("as-node explain --format json {source} --epsilon {epsilon}");
            let sql = "SELECT MEDIAN(wage), QUANTILE(wage, 0.1), QUANTILE(wage, 0.2), QUANTILE(wage, 0.3), QUANTILE(wage, 0.4) FROM wages";
            site.run(&line, &[sql]).json()["bytes_streamed"]
                .as_f64()
                .unwrap()
        };
        // Five percentiles share a histogram. At the larger ε a probe scans the same buckets first.
        let ratio = explained("1000") / explained("1");
        assert!((1.9..2.1).contains(&ratio), "{ratio}");
    }
}

#[test]
fn curves_products_and_moments_run_on_the_servers() {
    let site = Site::start();
    site.load(WAGES, &wages(), "");
    let sql =
        "SELECT team, SUM(LEAST(wage, 3000)), SUM(wage * days), AVG(wage) FROM wages GROUP BY team";
    let row = |team: i64| {
        let sum = |of: fn(i64) -> i64| (team..120).step_by(2).map(of).sum::<i64>();
        json!([
            team,
            sum(|i| (1000 + 37 * i).min(3000)),
            sum(|i| (1000 + 37 * i) * (i % 21)),
            sum(|i| 1000 + 37 * i) as f64 / 60.0
        ])
    };
    assert_eq!(site.exact(sql), json!([row(0), row(1)]));

    let flags = "--epsilon 1 --hide-empty --confidence 0.99";
    site.run(&format!("as-node job prepare {flags} --out key"), &[sql])
        .ok();
    site.run("as-node job prove key --out job.json", &[]).ok();
    let answer = site
        .run("as-node job submit job.json --format json", &[])
        .json();
    assert_eq!(
        (
            &answer["hide_empty"],
            &answer["at_confidence"]["confidence"]
        ),
        (&json!(true), &json!(0.99))
    );
    audit(&site, &answer).ok();
}

#[test]
fn a_dataset_with_a_delta_is_accounted_in_rho() {
    const COUNT: &str = "SELECT COUNT(*) FROM people WHERE sex = 'Male'";
    for (mode, error95) in [("verified", 89), ("semi-honest", 126)] {
        let site = Site::start();
        site.load(
            SCHEMA,
            &People::generate(1, 20).csv(),
            &format!("--mode {mode} --budget 1 --delta 1e-6"),
        );
        let ask = |price: &str| site.run(&format!("as-node query --format json {price}"), &[COUNT]);
        let terms = site
            .run("owner-client --config as/public.toml terms people", &[])
            .ok();
        assert!(terms.contains("ε = 1 and δ = 0.000001"), "{terms}");

        // σ = 1 / √(2 × 0.00024356) = 45.3 a draw. A pure 0.01 would give ±300.
        let share = ask("--share 0.01").json();
        assert_eq!(
            [&share["error95"][0], &share["budget_left"]],
            [&json!(error95), &json!("0.99")]
        );
        audit(&site, &share).ok();
        // Each of these takes 0.005 / 0.0243559703595 of the budget.
        let (pure, rho) = (ask("--epsilon 0.1").json(), ask("--rho 0.005").json());
        assert_eq!(
            [
                &pure["epsilon"],
                &pure["rho"],
                &rho["rho"],
                &rho["budget_left"]
            ],
            ["0.1", "0.005", "0.005", "0.579422"]
        );
        let is_gaussian = |answer: &Value| {
            answer["release"]["entry"]
                .as_str()
                .unwrap()
                .contains("gaussian")
        };
        assert!(is_gaussian(&rho) && !is_gaussian(&pure));
        assert_eq!(ask("--max-error 200").json()["error95"][0], 200);

        ask("--share 0.6").fails(3, "not enough budget");
        ask("--share 1.5").fails(2, "a share must be at most 1");
        let (shown, audited) = (site.show("people"), site.audit());
        assert_eq!(
            [&shown["budget"], &shown["delta"], &shown["rho"]],
            ["1", "0.000001", "0.02435597"]
        );
        assert_eq!(audited["datasets"][0]["budget_left"], shown["budget_left"]);
    }
}

#[test]
fn mutual_mode_accounts_laplace_noise_in_rho() {
    let mut site = Site::start();
    site.load(
        SCHEMA,
        &People::generate(1, 20).csv(),
        "--mode mutual --budget 1 --delta 1e-6",
    );
    let ask = |site: &Site, price: &str| {
        site.run(
            &format!("as-node query --format json {price}"),
            &["SELECT COUNT(*) FROM people WHERE sex = 'Male'"],
        )
    };
    // ρ = 0.005 buys ε = 0.1, where 95% of Laplace noise is within ±30. It is 0.005 / 0.0243559703595 of the budget.
    let pure = ask(&site, "--epsilon 0.1").json();
    site.analytics.restart();
    let rho = ask(&site, "--rho 0.005").json();
    for (answer, left) in [(pure, "0.794711"), (rho, "0.589422")] {
        assert_eq!(
            [
                &answer["error95"][0],
                &answer["rho"],
                &answer["budget_left"]
            ],
            [&json!(30), &json!("0.005"), &json!(left)]
        );
        audit(&site, &answer).ok();
    }
    // A pure budget of 0.589422 would cover this.
    ask(&site, "--epsilon 0.2").fails(3, "not enough budget");
    assert_eq!(ask(&site, "--share 0.01").json()["budget_left"], "0.579422");
    assert_eq!(site.audit()["datasets"][0]["jobs_charged"], 3);
}

#[test]
fn a_pure_dataset_takes_a_share_and_no_rho() {
    let site = Site::start();
    site.load(SCHEMA, &People::generate(1, 20).csv(), "--budget 4");
    let ask = |price: &str| {
        site.run(
            &format!("as-node query --format json {price}"),
            &["SELECT SUM(age) FROM people"],
        )
    };
    assert_eq!(ask("--share 0.25").json()["epsilon"], "1");
    ask("--rho 0.1").fails(2, "needs a dataset that was created with --delta");
}

#[test]
fn a_survey_is_planned_from_a_schema_with_no_server() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("wages.toml"), WAGES).unwrap();
    let explain = |more: &str| {
        let mut command = crate::harness::command(folder.path(), "as-node");
        command.args([
            "explain",
            "SELECT team, AVG(wage) FROM wages GROUP BY team",
            "--schema",
            "wages.toml",
            "--format",
            "json",
        ]);
        crate::harness::Ran::of(command.args(more.split(' ')))
    };
    // Half the difference of two draws of scale 2 × 9,999 passes 2.06 scales one time in twenty.
    let estimate = explain("--rows 20000 --epsilon 1").json()["columns"][1]["estimate95"]
        .as_f64()
        .unwrap();
    assert!((4.1..4.25).contains(&estimate), "{estimate}");
    assert!(
        explain("--rows 20 --epsilon 1")
            .ok()
            .contains("would span most of its range")
    );
    assert_eq!(
        explain("--rows 20 --budget 1 --delta 1e-6 --share 0.25").json()["budget_after"],
        "0.75"
    );
    explain("--rows 20 --share 0.25").fails(2, "give --budget");
}
