//! What each server does about the other's cheating: it refuses, freezes, and keeps its own books.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, io};

use crypte::analyst::Request;
use crypte::{Code, Refusal};
use crypte_ledger::{Bar, DatasetId, Entry, Event, Hash, JobId, SignedRefusal, leaf_hash};
use crypte_messages::Bytes;
use crypte_messages::csp::{Envelopes, Forecast, Prepare};
use crypte_messages::mutual::{Candidate, Hello, Task, Welcome};
use crypte_messages::public::ReceiptsRequest;
use crypte_mutual::{Channel, Pairing, Role, Step};
use crypte_programs::{Program, Rows};
use crypte_server::Duplex;
use serde_json::{Value, json};

use super::relay::{Relay, dialler};
use super::{TABLE, remove_segment_files, site};
use crate::harness::{HUGE_EPSILON, People, Ran, Site, wait_until};
use crate::semi_honest::CspView;

pub(super) const BOTH_WAYS: [(Role, Role); 2] = [(Role::Csp, Role::As), (Role::As, Role::Csp)];
pub(super) const CSP_THAWS: &str =
    "csp-enclave thaw people --dir csp --platform platform --format json";
pub(super) const AS_THAWS: &str = "as-node dataset thaw people --format json";

/// A dataset with a budget of 10 and some admitted rows, with a relay between its servers.
pub(super) fn relayed(people: &People) -> (Site, Relay) {
    let mut site = site("--budget 10", people);
    site.admit("people");
    let relay = Relay::insert(&mut site);
    (site, relay)
}

pub(super) fn id(site: &Site) -> DatasetId {
    serde_json::from_value(site.show("people")["id"].take()).unwrap()
}

/// What is left by one server's own journal.
pub(super) fn budget_at(site: &Site, role: Role) -> String {
    let catalogue = rusqlite::Connection::open(site.path("as/catalogue.sqlite")).unwrap();
    let text = |select| {
        catalogue
            .query_row(select, [], |row| row.get::<_, String>(0))
            .unwrap()
    };
    match role {
        Role::As => text("SELECT budget_left ->> '$' FROM mutual_datasets"),
        Role::Csp => {
            let manifest: crypte_ledger::SignedManifest =
                serde_json::from_str(&text("SELECT manifest FROM datasets")).unwrap();
            site.csp_client()
                .dataset(manifest.id())
                .unwrap()
                .budget_left
                .to_string()
        }
    }
}

pub(super) fn log_at(site: &Site, role: Role) -> String {
    match role {
        Role::As => site.analytics.log(),
        Role::Csp => site.csp.log(),
    }
}

/// A conversation with the CSP, of an AS that has thrown its own pairing away.
pub(super) fn rogue(site: &Site) -> Duplex {
    let (mut link, dataset) = (dialler(site)(), id(site));
    link.say(&Hello {
        dataset,
        pairing: None,
        unsettled: None,
    })
    .unwrap();
    let _: Welcome = link.hear().unwrap();
    Pairing::establish(&mut link, Role::As, dataset.bytes(), &mut rand::rng()).unwrap();
    link
}

fn refusal(mut link: Duplex, task: &Task) -> Code {
    link.say(task).unwrap();
    link.hear::<Value>()
        .unwrap_err()
        .downcast::<Refusal>()
        .unwrap()
        .code
}

fn count(dataset: DatasetId, epsilon: &str) -> Prepare {
    Prepare {
        dataset,
        program: Program::new([Rows::all().count().laplace()]).unwrap(),
        epsilon: epsilon.parse().unwrap(),
        shortcuts: Default::default(),
        request: None,
        resumes: None,
    }
}

pub(super) fn envelopes(site: &Site) -> Vec<Bytes> {
    let catalogue = rusqlite::Connection::open(site.path("as/catalogue.sqlite")).unwrap();
    let mut select = catalogue
        .prepare("SELECT envelope FROM submissions ORDER BY id")
        .unwrap();
    select
        .query_map([], |row| row.get(0).map(Bytes))
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

pub(super) fn flip(frame: &mut [u8]) {
    frame[0] ^= 1;
}

/// One OT's choice differs between the first half of the columns and the rest.
fn split_choices(frame: &mut [u8]) {
    let width = (frame.len() / 256).min(64 * 16);
    (0..64).for_each(|column| frame[column * width] ^= 1);
}

#[test]
fn a_failed_check_releases_nothing_and_freezes_the_dataset_until_both_thaw_it() {
    let (mut site, relay) = relayed(&People::generate(1, 12));
    let mut left = 10;
    for (cheat, honest) in BOTH_WAYS {
        for (step, alter, check) in [
            (
                Step::Factors,
                flip as fn(&mut [u8]),
                "an opened bit does not match its MAC",
            ),
            (Step::Correction, flip, "an AND triple is wrong"),
            (
                Step::Columns,
                split_choices,
                "its choices in OT extension are inconsistent",
            ),
            (
                Step::TossOpening,
                flip,
                "it did not open what it had committed to",
            ),
            (Step::Result, flip, "an opened bit does not match its MAC"),
        ] {
            let log = |site: &Site| log_at(site, honest);
            let before = log(&site).len();
            relay.alter(cheat, step, alter);
            let ran = site.query(TABLE, "1");
            assert!(ran.status != Some(0) && ran.stdout.is_empty(), "{ran:?}");
            if honest == Role::As {
                ran.fails(4, &format!("frozen, as the CSP failed a check ({check})"));
            }
            wait_until(|| log(&site)[before..].contains(check));
            // Only a cheat that waits for the opening gets the honest share, and that is charged.
            assert_eq!(relay.saw(honest, Step::Result), step == Step::Result);
            left -= i32::from(step == Step::Result);
            assert_eq!(
                budget_at(&site, honest),
                left.to_string(),
                "{cheat:?} at {step:?}"
            );

            relay.mend();
            site.query(TABLE, "1").fails(4, "frozen");
            let (first, second) = if honest == Role::As {
                (CSP_THAWS, AS_THAWS)
            } else {
                (AS_THAWS, CSP_THAWS)
            };
            assert_eq!(site.run(first, &[]).json()["thawed"], true);
            if step == Step::Factors {
                site.csp.restart();
                site.analytics.restart();
            }
            site.query(TABLE, "1").fails(4, "frozen");
            assert_eq!(site.run(second, &[]).json()["thawed"], true);
            assert_eq!(site.show("people").get("frozen"), None);
        }
    }
    assert_eq!(site.query(TABLE, "1").json()["rows_covered"], 12);
    let account = site.audit()["datasets"][0].take();
    assert_eq!(
        json!([account["jobs_charged"], account["jobs_answered"]]),
        json!([3, 1])
    );
}

#[test]
fn of_many_probes_of_delta_at_once_only_one_gets_a_verdict() {
    struct Probe<'a>(Duplex, &'a AtomicUsize);
    impl Channel for Probe<'_> {
        fn exchange(&mut self, step: Step, sent: &[u8], received: &mut [u8]) -> io::Result<()> {
            let mut sent = sent.to_vec();
            if step == Step::Columns {
                split_choices(&mut sent);
                self.1.fetch_add(1, Ordering::Relaxed);
            }
            self.0.exchange(step, &sent, received)
        }
    }

    let (site, relay) = relayed(&People::generate(2, 4));
    let (dataset, dial, probes) = (id(&site), dialler(&site), AtomicUsize::new(0));
    let links = [(); 8].map(|()| dial());
    std::thread::scope(|scope| {
        for mut link in links {
            let probes = &probes;
            scope.spawn(move || {
                link.say(&Hello {
                    dataset,
                    pairing: None,
                    unsettled: None,
                })
                .unwrap();
                if link.hear::<Welcome>().is_ok() {
                    assert!(
                        Pairing::establish(
                            &mut Probe(link, probes),
                            Role::As,
                            dataset.bytes(),
                            &mut rand::rng()
                        )
                        .is_err()
                    );
                }
            });
        }
    });
    assert_eq!(probes.into_inner(), 1, "by the AS");

    site.run(CSP_THAWS, &[]).ok();
    site.run(AS_THAWS, &[]).ok();
    let (sender, probes) = std::sync::mpsc::channel();
    relay.cheat(Role::Csp, move |kind, frame| {
        if kind == Step::Columns as u8 {
            split_choices(frame);
            sender.send(()).unwrap();
        }
        true
    });
    std::thread::scope(|scope| {
        (0..4).for_each(|_| drop(scope.spawn(|| site.query(TABLE, "1").fails(4, "frozen"))))
    });
    assert_eq!(probes.try_iter().count(), 1, "by the CSP");
}

#[test]
fn a_cheat_that_stops_at_any_message_gets_a_share_only_once_it_is_charged() {
    let (people, sql) = (
        People(vec![
            (20, "Female", "Ayr"),
            (21, "Male", "Ely"),
            (22, "Male", "Rye"),
        ]),
        "SELECT sex, COUNT(*) FROM people GROUP BY sex",
    );
    let mut site = site("", &people);
    site.admit("people");
    let (relay, analyst) = (Relay::insert(&mut site), site.analyst());
    let mut jobs = 0;
    for (cheat, honest) in BOTH_WAYS {
        for message in 0.. {
            let (before, mut passing) = (budget_at(&site, honest), 0..message);
            let mut request = Request::sql(sql).epsilon(HUGE_EPSILON.parse().unwrap());
            request.request_id = Some(format!("{cheat:?}-{message}"));
            relay.cheat(cheat, move |_, _| passing.next().is_some());
            let is_whole = analyst.query(&request).is_ok();
            assert!(
                !relay.saw(honest, Step::Result) || budget_at(&site, honest) != before,
                "{request:?}"
            );
            relay.mend();
            assert_eq!(
                json!(analyst.query(&request).unwrap().table.rows),
                people.truth(sql)
            );
            jobs += 1;
            if is_whole {
                assert!(message > 12);
                break;
            }
        }
    }
    let account = site.audit()["datasets"][0].take();
    assert_eq!(
        json!([account["jobs_charged"], account["jobs_answered"]]),
        json!([jobs, jobs])
    );
}

#[test]
fn a_result_that_is_opened_again_has_the_same_noise() {
    let (site, relay) = relayed(&People::generate(4, 5));
    let query = || {
        site.run(
            "as-node query --format json --request-id once --epsilon 0.01",
            &[TABLE],
        )
    };
    let (sender, releases) = std::sync::mpsc::channel();
    relay.cheat(Role::Csp, move |_, frame| {
        let values = serde_json::from_slice::<Value>(frame)
            .ok()
            .and_then(|note| note.get("values").cloned());
        values.map(|values| sender.send(values)).is_none()
    });
    query().fails(1, "the link between the servers broke");
    relay.mend();
    assert_eq!(
        query().json()["release"]["values"],
        releases.recv().unwrap()
    );
    assert_eq!(
        [Role::As, Role::Csp].map(|role| budget_at(&site, role)),
        ["9.99"; 2]
    );
}

#[test]
fn the_as_takes_the_word_of_the_csp_for_nothing() {
    let (site, relay) = relayed(&People::generate(5, 6));
    let lie = |pointer, value: Value, complaint: &str| {
        relay.edit(Role::Csp, pointer, move |old| *old = value.clone());
        site.query(TABLE, "1").fails(4, complaint);
    };
    let answered = site.query(TABLE, "1").json();
    let Event::JobAnswered { charge, .. } =
        Entry::parse(answered["release"]["entry"].as_str().unwrap())
            .unwrap()
            .event
    else {
        panic!("{answered}");
    };
    lie("/segments", json!([]), "disagree on the segments");
    lie("/segments/0/0/rows", json!(5), "disagree on the segments");
    lie("/budget_left", json!("10"), "disagree on the budget");
    lie(
        "/job",
        json!(charge.statement.job),
        "disagree on which jobs have run",
    );
    lie("/job", json!(Hash([1; 32])), "has another dataset, program");
    assert_eq!(budget_at(&site, Role::As), "9");
    lie(
        "/signature",
        answered["release"]["signature"].clone(),
        "disagree on a job's charge",
    );
    assert!(!relay.saw(Role::As, Step::Result) && budget_at(&site, Role::As) == "9");
    lie("/values/0/0", json!("1000"), "disagree on a job's answer");

    // The CSP is told of another ε, so the servers begin no instance.
    relay.edit(Role::As, "/compute/job/epsilon", |epsilon| {
        *epsilon = json!("0.001")
    });
    site.query(TABLE, "1")
        .fails(4, "has another dataset, program");
    assert!(!relay.saw(Role::Csp, Step::Columns));
    assert_eq!(
        [Role::As, Role::Csp].map(|role| budget_at(&site, role)),
        ["7"; 2]
    );
}

#[test]
fn no_envelope_is_admitted_twice_or_run_under_an_old_number() {
    let (site, relay) = relayed(&People::generate(6, 2));
    let candidates = |is_rebuild| {
        let mut link = rogue(&site);
        let envelopes = envelopes(&site)
            .into_iter()
            .map(|envelope| (envelope, 0))
            .collect();
        link.say(&Task::Admit {
            envelopes,
            is_rebuild,
        })
        .unwrap();
        link.hear::<Vec<Candidate>>().unwrap()
    };
    assert_eq!(
        candidates(false),
        vec![Candidate::Refused("its encapsulation was admitted before".into()); 2]
    );
    let runs = [candidates(true), candidates(true)].map(|candidates| candidates[0].clone());
    assert!(
        matches!(runs, [Candidate::Run(first), Candidate::Run(second)] if first > 1 && second > first),
        "{runs:?}"
    );
    let part = Task::Admit {
        envelopes: vec![(envelopes(&site).remove(0), 0)],
        is_rebuild: true,
    };
    assert_eq!(refusal(rogue(&site), &part), Code::UnknownSegment);

    relay.edit(Role::Csp, "/0/run", |run| *run = json!(1));
    site.query(TABLE, "1")
        .fails(4, "disagree on the number of a run");
    assert!(!relay.saw(Role::As, Step::Keys));
}

#[test]
fn a_row_that_a_false_key_drops_from_a_rebuild_is_dropped_in_public() {
    let mut site = site("", &People(Vec::new()));
    let mut people = People(vec![(20, "Male", "Ayr"), (27, "Female", "Rye")]);
    let receipts = site.submit("people", &people.csv());
    site.admit("people");
    let relay = Relay::insert(&mut site);
    let sql = "SELECT SUM(age) FROM people WHERE sex = 'Male' OR town <> 'Ayr'";
    for ((cheat, _), rows) in BOTH_WAYS.into_iter().zip([1, 0]) {
        site.show("people");
        relay.alter(cheat, Step::Keys, flip);
        remove_segment_files(&site);
        site.query(sql, "1").ok();
        people.0.remove(0);
        if rows > 0 {
            assert_eq!(site.exact(sql), people.truth(sql));
        }
        assert_eq!(site.audit()["datasets"][0]["rows"], rows);
        let check = site.run("owner-client check --receipts", &[&receipts]);
        assert!(
            check.status == Some(4)
                && format!("{check:?}").contains("when its segment was rebuilt"),
            "{check:?}"
        );
    }
}

#[test]
fn the_csp_neither_garbles_nor_opens_for_a_mutual_dataset_on_its_own() {
    let site = site("--budget 10", &People::generate(8, 3));
    site.admit("people");
    let (csp, dataset) = (site.csp_client(), id(&site));
    let batch = Envelopes {
        dataset,
        envelopes: envelopes(&site),
    };
    let refusals = [
        csp.prepare(&count(dataset, "1")).err(),
        csp.labels(&batch).err(),
        csp.admit(&batch).err(),
    ];
    assert_eq!(
        refusals.map(|error| error.and_then(|error| error.code())),
        [Some(Code::Unsupported); 3]
    );
    assert_eq!(
        refusal(rogue(&site), &Task::Open(JobId(Hash([1; 32])))),
        Code::Conflict
    );
}

fn copy(site: &Site, from: &[&str], to: &str) {
    fs::create_dir_all(site.path(to)).unwrap();
    Ran::of(
        Command::new("cp")
            .arg("-a")
            .args(from)
            .arg(to)
            .current_dir(site.path("")),
    )
    .ok();
}

#[test]
fn a_server_that_rolls_its_disk_back_gets_no_budget_back() {
    for (cheat, honest) in BOTH_WAYS {
        let mut site = site("--budget 10", &People::generate(9, 4));
        site.admit("people");
        let folders: &[&str] = if cheat == Role::As {
            &["as"]
        } else {
            &["csp", "platform"]
        };
        let with_stopped = |site: &mut Site, change: &dyn Fn(&Site)| {
            (
                site.analytics.kill(),
                site.csp.kill(),
                change(site),
                site.csp.start(),
                site.analytics.start(),
            )
        };
        with_stopped(&mut site, &|site| copy(site, folders, "old"));
        site.query(TABLE, "9").ok();
        with_stopped(&mut site, &|site| {
            folders
                .iter()
                .for_each(|folder| fs::remove_dir_all(site.path(folder)).unwrap());
            copy(site, &["old/."], ".");
        });

        site.query(TABLE, "9")
            .fails(4, "the CSP's journal and the AS's disagree");
        // A client that checks nothing fares no better.
        let request = Request::sql(TABLE).epsilon("9".parse().unwrap());
        let unchecked = site
            .deployment()
            .client()
            .post::<Value>("/v1/query", &request)
            .unwrap_err();
        assert!(
            unchecked.to_string().contains("disagree on the budget"),
            "{unchecked}"
        );
        if cheat == Role::As {
            let task = Task::Compute {
                job: Box::new(count(id(&site), "9")),
                precomputed: Vec::new(),
            };
            assert_eq!(refusal(rogue(&site), &task), Code::NoBudget);
        }
        assert_eq!(budget_at(&site, honest), "1");
        site.run("auditor verify", &[]).fails(4, "");
    }
}

#[test]
fn the_as_keeps_to_its_own_budget_before_the_csp_is_asked() {
    let (site, relay) = relayed(&People::generate(10, 2));
    relay.edit(Role::As, "/compute/job/epsilon", |epsilon| {
        *epsilon = json!("1")
    });
    site.query(TABLE, "11")
        .fails(3, "asks for ε = 11, and 10 is left");
}

#[test]
fn the_csp_cannot_free_a_record_that_is_or_may_become_a_row() {
    let (site, relay) = relayed(&People::generate(13, 1));
    site.submit("people", &People::generate(14, 1).csv());
    let (dataset, key) = (id(&site), CspView::of(&site).signing_key());
    let leaves = Vec::from_iter(envelopes(&site).iter().map(|envelope| leaf_hash(envelope)));
    let refusals_after_lying_about = |leaf| {
        let refusal = SignedRefusal::new(&key, dataset, leaf, Bar::NotInvited);
        relay.lie("/v1/segments/screen", move |forecasts| {
            *forecasts = json!([Forecast::Barred(refusal.clone())])
        });
        let request = ReceiptsRequest {
            envelopes: leaves.clone(),
            leave_waiting: true,
        };
        site.deployment()
            .receipts("people", &request)
            .unwrap()
            .refusals
            .len()
    };
    // The CSP logs the second record, and hangs up before the AS hears so.
    relay.cheat(Role::Csp, |kind, frame| {
        kind != Step::Note as u8 || serde_json::from_slice::<u64>(frame).is_err()
    });
    site.run("as-node precompute people --attributes sex,town", &[])
        .fails(1, "broke");
    assert_eq!(refusals_after_lying_about(leaves[1]), 0);
    assert_eq!(site.show("people")["rows"], 2);

    // It refuses a third, with its signature on the first.
    site.submit("people", &People::generate(15, 1).csv());
    let third = leaf_hash(&envelopes(&site)[2]);
    for (named, passed_on) in [(leaves[0], 0), (third, 1)] {
        let refusal = SignedRefusal::new(&key, dataset, named, Bar::NotInvited);
        relay.lie("/v1/segments/screen", move |forecasts| {
            *forecasts = json!([Forecast::Barred(refusal.clone())])
        });
        let request = ReceiptsRequest {
            envelopes: vec![leaves[0], third],
            leave_waiting: true,
        };
        assert_eq!(
            site.deployment()
                .receipts("people", &request)
                .unwrap()
                .refusals
                .len(),
            passed_on
        );
    }
}
