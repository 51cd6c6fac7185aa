//! Mutual mode between the real servers. The protocol's own cheats are tested in `mutual/`.

mod cheats;
mod ledger;
mod limits;
mod openings;
mod relay;

use std::fs;

use crypte::Config;
use crypte::analyst::Request;
use crypte_attestation::Operator;
use crypte_messages::Bytes;
use crypte_messages::public::{Acknowledgement, Submission, Submissions};
use crypte_programs::{Key, Program, Protocol, Rows};
use crypte_proofs::Terms;
use serde_json::{Value, json};

use crate::cheats::Middleman;
use crate::harness::{HUGE_EPSILON, People, Ran, SCHEMA, Site, shared};

const TABLE: &str = "SELECT sex, town, COUNT(*) FROM people GROUP BY sex, town";

fn site(options: &str, people: &People) -> Site {
    let site = Site::start();
    site.load(SCHEMA, &people.csv(), &format!("--mode mutual {options}"));
    site
}

fn remove_segment_files(site: &Site) {
    for file in fs::read_dir(site.path("as/segments")).unwrap() {
        fs::remove_file(file.unwrap().path()).unwrap();
    }
}

#[test]
fn the_commands_of_any_mode_give_the_true_answers() {
    let mut people = People::generate(1, 70);
    let site = site("", &people);
    site.run("as-node precompute people --attributes sex,town", &[])
        .ok();
    let more = People::generate(2, 3);
    let receipts = site.submit("people", &more.csv());
    people.0.extend(more.0);
    for sql in [
        TABLE,
        "SELECT town, SUM(age) FROM people WHERE age > 22 GROUP BY town",
        "SELECT age FROM people GROUP BY age ORDER BY COUNT(*) DESC, age LIMIT 3",
        "SELECT COUNT(DISTINCT age) FROM people WHERE sex = 'Male' AND town = 'Ely'",
        "SELECT COUNT(*) FROM (SELECT age FROM people GROUP BY age HAVING COUNT(*) >= 8)",
    ] {
        assert_eq!(
            site.exact(&sql.replace("DESC, age", "DESC")),
            people.truth(sql),
            "{sql}"
        );
    }
    let plan = site.explain(TABLE);
    assert_eq!(
        (&plan["mode"], &plan["rows_scanned"]),
        (&json!("mutual"), &json!(0))
    );
    assert_eq!(site.show("people")["mode"], "mutual");

    site.run(
        "as-node range-tree people --attribute age --epsilon",
        &[HUGE_EPSILON],
    )
    .ok();
    let range = "SELECT COUNT(*) FROM people WHERE age BETWEEN 22 AND 26";
    let answer = site
        .run("as-node query --from-releases --format json", &[range])
        .json();
    assert_eq!(answer["rows"], people.truth(range));
    site.write("answer.json", answer.to_string());
    let report = site
        .run("auditor verify --answer answer.json --format json", &[])
        .json();
    let account = &report["datasets"][0];
    assert_eq!(
        json!([account["mode"], account["rows"], account["jobs_answered"]]),
        json!(["mutual", 73, 6])
    );
    assert_eq!(
        site.run("owner-client check --format json --receipts", &[&receipts])
            .json()["proven"],
        3
    );

    site.run("as-node index people --attribute age --epsilon 1", &[])
        .fails(2, "mutual mode has no DP index");
    site.run("as-node job prepare --out KEY --epsilon 1", &[TABLE])
        .fails(2, "mutual mode has no prepared jobs");
    site.run(
        "as-node dataset create --schema schema.toml --budget 1 --mode mutual --cipher paillier",
        &[],
    )
    .fails(2, "drop --cipher");
}

#[test]
fn percentiles_by_rank_are_those_of_verified_mode() {
    let (people, by) = (People::generate(7, 45), vec![Key::attribute("town")]);
    let program =
        Program::new([Rows::all().percentile(Key::attribute("age"), (1, 3), by)]).unwrap();
    let [mutual, verified] = ["mutual", "verified"].map(|mode| {
        let site = Site::start();
        site.load(SCHEMA, &people.csv(), &format!("--mode {mode}"));
        let request =
            Request::program("people", program.clone()).epsilon(HUGE_EPSILON.parse().unwrap());
        (
            site.analyst()
                .query(&request)
                .unwrap()
                .release
                .unwrap()
                .values,
            site.exact("SELECT sex, MEDIAN(age) FROM people GROUP BY sex"),
        )
    });
    assert_eq!((mutual.0[0].len(), &mutual), (3, &verified));
}

/// Among 1,000 draws of scale 2, the count of zeros has mean 245 and deviation 14. Two draws would give 130.
#[test]
fn each_number_has_one_draw_of_noise() {
    let site = Site::start();
    site.load(
        "name = \"t\"\nattribute = [{ name = \"x\", type = \"integer\", min = 1, max = 1000 }]",
        "",
        "--mode mutual",
    );
    let answer = site
        .query("SELECT x, COUNT(*) FROM t GROUP BY x", "1")
        .json();
    let zeros = answer["rows"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|row| row[1] == 0)
        .count();
    assert!(zeros.abs_diff(245) < 75, "{zeros}");
    assert_eq!(answer["error95"][1], 6);
}

#[test]
fn lost_and_damaged_files_are_rebuilt_and_do_not_pass_for_cheating() {
    let people = People::generate(3, 40);
    let site = site("", &people);
    assert_eq!(site.exact(TABLE), people.truth(TABLE));
    let file = fs::read_dir(site.path("as/segments"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let mut bytes = fs::read(&file).unwrap();
    let cells = bytes.len() - 5 * 41 * 16;
    bytes[cells..].iter_mut().for_each(|byte| *byte ^= 1);
    fs::write(&file, bytes).unwrap();
    assert_eq!(site.exact(TABLE), people.truth(TABLE));
    remove_segment_files(&site);
    assert_eq!(site.exact(TABLE), people.truth(TABLE));
    assert_eq!(site.audit()["datasets"][0]["rows"], 40);
}

#[test]
fn an_owner_who_sends_any_bytes_is_one_valid_record_or_none() {
    let site = site("", &People(Vec::new()));
    let (deployment, rng) = (site.deployment(), &mut rand::rng());
    let signed = deployment.terms("people").unwrap();
    let terms = Terms::of(signed.id, &signed.manifest).under(Protocol::Mutual);
    let mut sealed = [(); 3].map(|()| terms.seal_indices(&[15, 1, 3], None, rng).unwrap());
    *sealed[1].envelope.last_mut().unwrap() ^= 1;
    *sealed[2].opening.last_mut().unwrap() ^= 1;
    let submissions = sealed.map(|sealed| Submission {
        envelope: Bytes(sealed.envelope),
        opening: Bytes(sealed.opening),
    });
    let replies = deployment
        .submit(
            "people",
            &Submissions {
                dataset: signed.id,
                submissions: submissions.into(),
            },
        )
        .unwrap();
    assert!(matches!(
        replies[..],
        [
            Acknowledgement::Stored,
            Acknowledgement::Stored,
            Acknowledgement::Refused(_)
        ]
    ));
    let last = "SELECT COUNT(*) FROM people WHERE age = 29 AND sex = 'Male' AND town = 'Rye'";
    assert_eq!(
        (site.exact(last), site.show("people")["rows"].take()),
        (json!([[1]]), json!(1))
    );
}

#[test]
fn a_withdrawal_spends_no_run_of_the_other_rows_and_a_dataset_can_end() {
    let (mut site, mut people) = (site("", &People(Vec::new())), People::generate(6, 60));
    let staying = site.submit("people", &People(people.0[..20].into()).csv());
    let leaving = [20, 21].map(|row| site.submit("people", &People(vec![people.0[row]]).csv()));
    people.0.truncate(20);
    site.run("as-node precompute people --attributes sex,town", &[])
        .ok();
    for receipts in &leaving {
        site.run("owner-client withdraw --receipts", &[receipts])
            .ok();
    }
    let catalogue = rusqlite::Connection::open(site.path("as/catalogue.sqlite")).unwrap();
    let is_right = |site: &Site| {
        for sql in [
            TABLE,
            "SELECT SUM(age) FROM people",
            "SELECT SUM(age) FROM people WHERE sex = 'Male'",
        ] {
            assert_eq!(site.exact(sql), people.truth(sql), "{sql}");
        }
    };
    is_right(&site);
    assert_eq!(
        catalogue.query_row("SELECT max(run) FROM mutual_runs", [], |row| row.get(0)),
        Ok(1)
    );
    assert_eq!(fs::read_dir(site.path("as/segments")).unwrap().count(), 2);
    drop(catalogue);

    site.run("as-node dataset close people", &[]).ok();
    remove_segment_files(&site);
    is_right(&site);
    assert_eq!(
        site.run("owner-client check --format json --receipts", &[&staying])
            .json()["proven"],
        20
    );
    site.run("as-node dataset destroy people --yes", &[]).ok();
    assert_eq!(fs::read_dir(site.path("as/segments")).unwrap().count(), 0);
    site.analytics.restart();
    assert_eq!(site.audit()["datasets"][0]["rows_withdrawn"], 2);
}

#[test]
fn invitations_work_as_in_any_mode() {
    let site = site("--invite-only --min-rows 2", &People(Vec::new()));
    let code = site
        .run(
            "csp-enclave invite people --dir csp --platform platform",
            &[],
        )
        .ok();
    let submit = |receipts| {
        site.run(
            "owner-client submit people --set age=20 --set sex=Male --set town=Ayr --invitation",
            &[code.trim(), "--receipts", receipts],
        )
    };
    submit("first").ok();
    assert!(submit("second").stderr.contains("already been used"));
    site.query(TABLE, "1").fails(2, "has 1 rows");
}

#[test]
fn clients_trust_both_pinned_keys_and_no_attestation() {
    let site = site("", &People::generate(4, 5));
    let query_under = |change: &dyn Fn(&mut Config)| {
        let mut config = Config::load(site.path("as/operator.toml")).unwrap();
        change(&mut config);
        site.write("other.toml", config.to_toml());
        site.run("as-node --config other.toml query --epsilon 1", &[TABLE])
    };
    query_under(&|config| {
        (config.policy.measurements, config.policy.allow_simulated) = (Vec::new(), false)
    })
    .ok();
    for (operator, name) in [(Operator::As, "its AS"), (Operator::Csp, "its CSP")] {
        query_under(&|config| config.policy = config.policy.clone().pinning(operator, &[9; 32]))
            .fails(4, &format!("does not pin the key of {name}"));
    }
    let endorsed = site
        .run("csp-enclave endorse as/public.toml --dir csp", &[])
        .ok();
    assert_eq!(
        endorsed,
        fs::read_to_string(site.path("as/public.toml")).unwrap()
    );
}

#[test]
fn an_audit_needs_no_attestation_while_every_dataset_is_mutual() {
    let site = site("", &People::generate(8, 3));
    site.write("answer.json", site.query(TABLE, "1").ok());
    let mut config = Config::load(site.path("as/public.toml")).unwrap();
    (config.policy.measurements, config.policy.allow_simulated) = (Vec::new(), false);
    site.write("other.toml", config.to_toml());
    let auditor = |line: &str| site.run(&format!("auditor --config other.toml {line}"), &[]);
    auditor("export --out bundle").ok();
    for source in ["", "--bundle bundle "] {
        let report = auditor(&format!(
            "verify {source}--answer answer.json --format json"
        ))
        .json();
        assert_eq!(
            json!([report["enclave"], report["datasets"][0]["jobs_answered"]]),
            json!([null, 1])
        );
    }
    for operator in [Operator::As, Operator::Csp] {
        let mut config = config.clone();
        config.policy = config.policy.pinning(operator, &[9; 32]);
        site.write("other.toml", config.to_toml());
        auditor("verify").fails(4, "attestation failed");
    }
    site.write("other.toml", config.to_toml());
    site.write("other-schema.toml", SCHEMA.replace("people", "others"));
    site.run(
        "as-node dataset create --schema other-schema.toml --budget 1",
        &[],
    )
    .ok();
    auditor("verify").fails(4, "attestation failed");
}

#[test]
fn nothing_is_believed_on_the_signature_of_the_csp_alone() {
    let site = site("", &People(Vec::new()));
    let (receipts, middleman) = (
        site.submit("people", &People::generate(5, 3).csv()),
        Middleman::start(&site),
    );
    let query = || {
        site.run(
            "as-node --config middleman.toml query --format json --epsilon 1",
            &[TABLE],
        )
    };
    let uncosign = |note: &mut Value| {
        *note = json!(
            note.as_str()
                .unwrap()
                .trim_end()
                .rsplit_once('\n')
                .unwrap()
                .0
                .to_owned()
                + "\n"
        )
    };
    let mut answer = query().json();

    middleman.edits("/terms", |terms| {
        terms["countersignature"] = terms["manifest"]["signature"].clone()
    });
    query().fails(4, "the manifest is not countersigned");
    middleman.edits("/terms", move |terms| {
        uncosign(&mut terms["attestation"]["checkpoint"])
    });
    query().fails(4, "checkpoint is not countersigned");
    middleman.edits("/query", |answer| {
        answer["release"]["countersignature"] = answer["release"]["signature"].clone()
    });
    query().fails(4, "the answer is not countersigned");
    middleman.edits("/receipts", move |receipts| {
        uncosign(&mut receipts["checkpoint"])
    });
    site.run(
        "owner-client --config middleman.toml check --receipts",
        &[&receipts],
    )
    .fails(4, "checkpoint is not countersigned");
    middleman.edits("/attestation", move |attestation| {
        uncosign(&mut attestation["checkpoint"])
    });
    site.run("auditor --config middleman.toml verify", &[])
        .fails(4, "checkpoint is not countersigned");

    answer["release"]["countersignature"].take();
    site.write("answer.json", answer.to_string());
    site.run("auditor verify --answer answer.json", &[])
        .fails(4, "the answer is not countersigned");
}

#[test]
fn the_demo_shows_a_cheating_csp_caught() {
    let folder = tempfile::tempdir().unwrap();
    let mut demo = crate::harness::command(folder.path(), "crypte");
    let report = Ran::of(demo.args("demo --mode mutual --rows 20 --format json".split(' '))).json();
    assert_eq!(report["dataset"]["mode"], "mutual");
    assert!(
        report["tampered"]["refusal"]
            .as_str()
            .unwrap()
            .contains("journal and the AS's disagree")
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_papers_programs_are_right_on_the_first_rows_of_adult() {
    let data = shared("data/adult.data");
    let csv = Vec::from_iter(data.lines().take(1500)).join("\n");
    let [mutual, verified] = ["mutual", "verified"].map(|mode| {
        let site = Site::start();
        site.load(&shared("data/adult.toml"), &csv, &format!("--mode {mode}"));
        [
            "SELECT age, SUM(COUNT(*)) OVER (ORDER BY age) FROM adult GROUP BY age",
            "SELECT age FROM adult GROUP BY age ORDER BY COUNT(*) DESC LIMIT 5",
            "SELECT race, sex, COUNT(*) FROM adult GROUP BY race, sex",
            "SELECT age, sex, COUNT(*) FROM adult WHERE native_country = 'Mexico' GROUP BY age, sex",
            "SELECT COUNT(*) FROM adult WHERE age = 30 AND sex = 'Male' AND native_country = 'Mexico'",
            "SELECT COUNT(DISTINCT age) FROM adult WHERE sex = 'Male'",
            "SELECT COUNT(*) FROM (SELECT age FROM adult GROUP BY age HAVING COUNT(*) >= 20)",
        ]
        .map(|sql| site.exact(sql))
    });
    assert_eq!(mutual, verified);
}
