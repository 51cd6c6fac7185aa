//! `--invite-only`, `--min-rows` and `--max-budget`.

use crypte_ledger::Bar;
use crypte_ledger::Enrolment;
use crypte_ledger::{Entry, Event};
use crypte_messages::Code;
use crypte_messages::csp::{Forecast, Invite, Verdict};
use crypte_proofs::Invitation;
use crypte_transport::Config;
use serde_json::json;

use super::peers::Middleman;
use super::peers::Rogue;
use super::peers::envelopes;
use super::{BY_SEX, refused};
use crate::harness::{CspClient, wait_until};
use crate::harness::{People, Ran, SCHEMA, Site};

fn submit(site: &Site, receipts: &str, options: &[&str]) -> Ran {
    let record = "--set age=25 --set sex=Male --set town=Ely";
    site.run(
        &format!(
            "owner-client --config as/public.toml submit people {record} --receipts {receipts}"
        ),
        options,
    )
}

fn invite(site: &Site, dataset: &str) -> Ran {
    site.run("csp-enclave invite --dir csp --count 2", &[dataset])
}

#[test]
fn an_invitation_admits_one_record() {
    let mut site = Site::start();
    site.load(SCHEMA, "", "--invite-only --budget 1");
    let codes = invite(&site, "people").ok();
    let codes: Vec<_> = codes.lines().collect();
    submit(&site, "none", &[]).fails(2, "one invitation a record");
    submit(&site, "guess", &["--invitation", &"0".repeat(32)]).fails(4, "has no valid code");
    submit(&site, "first", &["--invitation", codes[0]]).ok();
    site.csp.restart();
    submit(&site, "thief", &["--invitation", codes[0]]).fails(4, "had already been used");
    submit(&site, "second", &["--invitation", codes[1]]).ok();
    site.run("owner-client check --receipts second", &[]).ok();
    let report = site.audit();
    assert_eq!(report["datasets"][0]["rows"], 2);
    assert_eq!(report["datasets"][0]["budget_left"], "1");
}

#[test]
fn the_as_can_neither_issue_nor_reuse_nor_move_an_invitation() {
    let site = Site::start();
    let rogue = Rogue::with(&site, |terms| terms.enrolment = Enrolment::Invitation);
    let second = Rogue::with(&site, |terms| {
        terms.schema =
            crypte_programs::Schema::from_toml(&SCHEMA.replace("people", "others")).unwrap();
        terms.enrolment = Enrolment::Invitation;
    });
    let request = |count| Invite {
        dataset: "people".into(),
        count,
    };
    refused(
        rogue.csp.invite(&request(1)),
        Code::Unauthenticated,
        "this credential",
    );
    let (operator, _) =
        CspClient::connect(&Config::load(site.path("csp/local.toml")).unwrap()).unwrap();
    refused(
        operator.invite(&request(100_001)),
        Code::BadRequest,
        "1 to 100000",
    );

    let code = u128::from_str_radix(&operator.invite(&request(1)).unwrap()[0], 16).unwrap();
    let code = Invitation(code.to_be_bytes());
    let seal = |rogue: &Rogue, code| {
        rogue
            .terms
            .seal_indices(&[0; 3], code, &mut rand::rng())
            .unwrap()
    };
    assert_eq!(
        second.admit([&seal(&second, Some(&code))]),
        [Verdict::Barred(Bar::NotInvited)]
    );
    let verdicts = rogue.admit(&[None, Some(&code), Some(&code)].map(|code| seal(&rogue, code)));
    assert!(
        matches!(
            verdicts[..],
            [
                Verdict::Barred(Bar::NotInvited),
                Verdict::Admitted(_),
                Verdict::Barred(Bar::InvitationUsed)
            ]
        ),
        "{verdicts:?}"
    );
    assert_eq!([rogue.rows(), second.rows()], [1, 0]);
    rogue.has_released(0, "10000");
}

#[test]
fn nothing_is_released_below_the_row_minimum() {
    let site = Site::start();
    site.load(
        SCHEMA,
        &People::generate(1, 4).csv(),
        "--min-rows 5 --budget 10000",
    );
    let rogue = Rogue::with(&site, |terms| terms.min_rows = 5);
    let words = "has 4 rows, and its manifest allows no release over fewer than 5";
    site.query(BY_SEX, "1").fails(2, words);
    refused(
        rogue.csp.prepare(&rogue.request(BY_SEX)),
        Code::TooFewRows,
        words,
    );
    rogue.has_released(0, "10000");
    site.submit("people", &People::generate(2, 1).csv());
    assert_eq!(site.query(BY_SEX, "1").json()["rows_covered"], 5);
}

#[test]
fn an_owner_sends_nothing_to_a_delta_above_its_own_limit() {
    let site = Site::start();
    site.load(SCHEMA, "", "--budget 1 --delta 1e-6");
    submit(&site, "mine", &["--max-budget", "2 at delta 1e-7"]).fails(2, "you accept at most");
    submit(&site, "mine", &["--max-budget", "1 at delta 1e-6"]).ok();
}

#[test]
fn an_owner_sends_nothing_to_a_budget_above_its_own_limit() {
    let site = Site::start();
    site.load(SCHEMA, "", "--budget 10.000000001");
    submit(&site, "mine", &["--max-budget", "10"])
        .fails(2, "ε = 10.000000001, and you accept at most 10");
    assert_eq!(site.show("people")["rows"], 0);
    submit(&site, "mine", &["--max-budget", "10.000000001"]).ok();
    assert_eq!(site.show("people")["rows"], 1);
    invite(&site, "people").fails(2, "open to all");
}

#[test]
fn a_mistyped_or_used_code_is_mended_with_a_fresh_one() {
    let site = Site::start();
    site.load(SCHEMA, "", "--invite-only");
    let codes = site
        .run("csp-enclave invite people --dir csp --count 9", &[])
        .ok();
    let codes: Vec<_> = codes.lines().collect();
    let check = |receipts| site.run("owner-client check --format json --receipts", &[receipts]);

    submit(&site, "mine", &["--invitation", &"0".repeat(32)]).fails(4, "with a fresh code");
    assert_eq!(check("mine").status, Some(4));
    submit(&site, "mine", &["--invitation", codes[0]]).ok();
    let checked = check("mine").json();
    assert_eq!(
        [
            &checked["records"],
            &checked["proven"],
            &checked["replaced"]
        ],
        [1, 1, 1]
    );

    // Two of the three rows are alike, and one of those has the code that is used.
    site.write(
        "rows.csv",
        "age,sex,town\n20,Male,Ely\n20,Male,Ely\n21,Male,Rye\n",
    );
    let import = |codes: &[&str]| {
        site.write("codes.txt", codes.join("\n"));
        site.run("owner-client submit people --csv rows.csv --invitations codes.txt --receipts rows --format json", &[])
    };
    import(&codes[..3]).fails(4, "had already been used");
    import(&codes[..3]).fails(2, "1 needed, 0 unused");
    assert_eq!(check("rows").status, Some(4));
    assert_eq!(import(&codes[3..]).json()["new"], 1);
    assert_eq!(import(&codes[3..]).json()["new"], 0);
    assert_eq!(check("rows").json()["proven"], 3);
    let ages =
        site.exact("SELECT age, COUNT(*) FROM people WHERE age IN (20, 21, 25) GROUP BY age");
    assert_eq!(ages, json!([[20, 2], [21, 1], [25, 1]]));
}

#[test]
fn a_refusal_that_the_csp_did_not_sign_frees_no_record() {
    let site = Site::start();
    site.load(SCHEMA, "", "--invite-only");
    let codes = invite(&site, "people").ok();
    let codes: Vec<_> = codes.lines().collect();

    // The AS has a true refusal of another envelope to work with.
    let middleman = Middleman::start(&site);
    let kept = std::sync::Arc::new(std::sync::Mutex::new(json!(null)));
    let keep = kept.clone();
    middleman.edits("/receipts", move |reply| {
        *keep.lock().unwrap() = reply["refusals"][0].clone()
    });
    let through = |receipts, code| {
        let record = "--set age=25 --set sex=Male --set town=Ely --receipts";
        site.run(
            &format!("owner-client --config middleman.toml submit people {record}"),
            &[receipts, "--invitation", code],
        )
    };
    let wrong = "0".repeat(32);
    through("other", &wrong).fails(4, "no valid code");

    let mut forged = kept.lock().unwrap().clone();
    middleman.on("/receipts", move |call| {
        let mut reply = call.pass_on()?;
        forged["envelope"] = call.body.as_ref().unwrap()["envelopes"][0].clone();
        reply["refusals"] = json!([forged]);
        reply["receipts"] = json!([{"refused": "its invitation code had already been used"}]);
        Ok(reply)
    });
    through("mine", codes[0]).fails(4, "The CSP has not signed that");
    through("mine", codes[1]).fails(2, "the CSP has not refused that");
    assert_eq!(site.show("people")["rows"], 1);
}

#[test]
fn an_envelope_that_was_refused_under_a_signature_is_never_admitted() {
    let mut site = Site::start();
    let rogue = Rogue::with(&site, |terms| terms.enrolment = Enrolment::Invitation);
    let code = Invitation::from_hex(invite(&site, "people").ok().lines().next().unwrap());
    let sealed = [(); 2].map(|()| {
        rogue
            .terms
            .seal_indices(&[0; 3], code.as_ref(), &mut rand::rng())
            .unwrap()
    });
    let forecasts = rogue.csp.screen(&rogue.batch(envelopes(&sealed))).unwrap();
    assert!(matches!(
        forecasts[..],
        [Forecast::Acceptable, Forecast::Barred(_)]
    ));

    site.csp.restart();
    let verdicts = rogue.admit(sealed.iter().rev());
    assert!(
        matches!(
            verdicts[..],
            [Verdict::Barred(Bar::InvitationUsed), Verdict::Admitted(_)]
        ),
        "{verdicts:?}"
    );
}

#[test]
fn unused_codes_can_be_revoked() {
    let mut site = Site::start();
    site.load(SCHEMA, "", "--invite-only");
    site.run(
        "csp-enclave invite people --dir csp --count 4 --out codes.txt",
        &[],
    )
    .ok();
    let codes = std::fs::read_to_string(site.path("codes.txt")).unwrap();
    let codes: Vec<_> = codes.lines().collect();
    submit(&site, "first", &["--invitation", codes[0]]).ok();

    site.write("leaked.txt", codes[..2].join("\n"));
    let revoke = |site: &Site, which| {
        site.run(
            &format!("csp-enclave revoke people --dir csp --format json {which}"),
            &[],
        )
        .json()
    };
    assert_eq!(revoke(&site, "--codes leaked.txt")["revoked"], 1);
    site.csp.restart();
    submit(&site, "second", &["--invitation", codes[1]]).fails(4, "no valid code");
    submit(&site, "second", &["--invitation", codes[2]]).ok();
    assert_eq!(revoke(&site, "--all")["revoked"], 1);
    submit(&site, "third", &["--invitation", codes[3]]).fails(4, "no valid code");
    assert_eq!(site.query(BY_SEX, "1").json()["rows_covered"], 2);
}

#[test]
fn lone_respondents_enter_the_ledger_together_and_to_the_hour() {
    for enrolment in ["", "--invite-only"] {
        // A period that cannot end during the test.
        let site = Site::start_with(&[], &["--admit-every", "100000000000"]);
        site.load(SCHEMA, "", enrolment);
        for rows in 1..=3 {
            let code = if enrolment.is_empty() {
                "0".repeat(32)
            } else {
                invite(&site, "people").ok()[..32].into()
            };
            submit(&site, &format!("owner-{rows}"), &["--invitation", &code]).ok();
            assert_eq!(site.show("people")["rows"], rows);
            assert_eq!(site.explain(BY_SEX)["rows_covered"], rows);
            let stranger = site.run(
                "as-node --config as/public.toml dataset show people --format json",
                &[],
            );
            assert_eq!(stranger.json()["rows"], 0);
        }
        assert_eq!(site.audit()["datasets"][0]["rows"], 0);

        std::thread::sleep(std::time::Duration::from_secs(1));
        assert_eq!(site.query(BY_SEX, "1").json()["rows_covered"], 3);
        let lines = site.csp_client().entries(1, 3).unwrap();
        let [created, admitted] = [0, 1].map(|at| Entry::parse(&lines[at]).unwrap());
        assert!(matches!(
            admitted.event,
            Event::SegmentAdmitted { rows: 3, .. }
        ));
        assert!(admitted.time == created.time || admitted.time % 3600 == 0);
    }
}

#[test]
fn a_few_submissions_are_admitted_when_their_period_ends() {
    let site = Site::start_with(&[], &["--admit-every", "1"]);
    site.load(SCHEMA, &People::generate(1, 2).csv(), "");
    wait_until(|| site.audit()["datasets"][0]["rows"] == 2);
}

#[test]
fn an_owner_is_warned_of_a_budget_that_is_spent() {
    let site = Site::start();
    site.load(SCHEMA, "", "--budget 1");
    assert!(!submit(&site, "first", &[]).stderr.contains("spent"));
    site.query(BY_SEX, "1").ok();
    assert!(
        submit(&site, "second", &[])
            .stderr
            .contains("the budget is spent")
    );
    assert!(
        site.run("as-node dataset show people", &[])
            .ok()
            .contains("the budget is spent")
    );
}
