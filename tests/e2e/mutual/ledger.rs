//! A CSP whose ledger is not what the two servers did. It signs its lies with its real key.

use crypte_ledger::{Checkpoint, Entry, Event, Hash, SignedCharge, SignedRelease};
use crypte_mutual::{Role, Step};
use serde_json::{Value, json};

use super::cheats::{budget_at, id, relayed};
use super::relay::Relay;
use super::{TABLE, site};
use crate::harness::{People, SCHEMA};
use crate::semi_honest::CspView;

#[test]
fn the_as_signs_no_fork() {
    let (site, relay) = relayed(&People::generate(23, 2));
    let key = CspView::of(&site).signing_key();
    relay.lie("/v1/ledger/checkpoint", move |note| {
        let head = Checkpoint::open(note.as_str().unwrap(), &key.verifying_key()).unwrap();
        *note = json!(Checkpoint::new(&key.verifying_key(), head.size, Hash([1; 32])).sign(&key));
    });
    site.query(TABLE, "1").fails(4, "disagree on the ledger");
    assert!(!relay.saw(Role::As, Step::Result));
}

#[test]
fn the_as_takes_no_signed_charge_or_answer_but_its_own() {
    let (site, relay) = relayed(&People::generate(24, 2));
    for (is_answer, complaint, left) in [
        (false, "disagree on a job's charge", "10"),
        (true, "disagree on a job's answer", "8"),
    ] {
        let key = CspView::of(&site).signing_key();
        relay.edit(Role::Csp, "", move |note| {
            let Some(Ok(mut entry)) = note["entry"].as_str().map(Entry::parse) else {
                return;
            };
            match &mut entry.event {
                Event::JobCharged { charge } if !is_answer => {
                    charge.budget_left = "10".parse().unwrap();
                    *note = json!(SignedCharge::new(&key, entry.to_line()));
                }
                Event::JobAnswered { answer, .. } => {
                    let salt = serde_json::from_value(note["salt"].take()).unwrap();
                    let values = [vec![1000; 6]];
                    *answer = SignedRelease::hash(&salt, &values);
                    *note = json!(SignedRelease::new(&key, entry.to_line(), salt, &values));
                }
                _ => {}
            }
        });
        site.query(TABLE, "1").fails(4, complaint);
        assert_eq!(relay.saw(Role::As, Step::Result), is_answer);
        assert_eq!(budget_at(&site, Role::As), left);
    }
}

#[test]
fn no_share_leaves_the_as_for_a_charge_that_the_ledger_lacks() {
    let (site, relay) = relayed(&People::generate(11, 2));
    let before: String = site.csp_client().checkpoint().unwrap();
    let lie_about_the_head = || {
        let before = before.clone();
        relay.lie("/v1/ledger/checkpoint", move |note| *note = json!(before));
    };
    lie_about_the_head();
    site.query(TABLE, "1")
        .fails(4, "whether a job's charge is in the ledger");
    assert!(!relay.saw(Role::As, Step::Result));
    // Once the AS has signed a longer ledger, it signs no shorter one.
    site.audit();
    let note: String = site
        .deployment()
        .client()
        .get("/v1/ledger/checkpoint")
        .unwrap();
    assert_eq!(note, before);
}

#[test]
fn the_as_signs_no_ledger_with_a_charge_or_a_segment_that_it_had_no_part_in() {
    for table in ["mutual_jobs", "mutual_segments"] {
        let mut site = site("", &People::generate(12, 2));
        site.query(TABLE, "1").ok();
        site.analytics.kill();
        let catalogue = rusqlite::Connection::open(site.path("as/catalogue.sqlite")).unwrap();
        catalogue
            .execute(&format!("DELETE FROM {table}"), [])
            .unwrap();
        drop(catalogue);
        site.analytics.start();
        site.run("owner-client terms people", &[])
            .fails(4, "disagree on an entry of the ledger");
    }
}

#[test]
fn a_withdrawal_that_the_ledger_has_shown_is_never_undone() {
    let (site, relay) = relayed(&People::generate(18, 2));
    let receipts = site.submit("people", &People::generate(19, 1).csv());
    site.admit("people");
    // The CSP logs the withdrawal, hangs up, and from then on lists the segments that it had before.
    let mut before = None;
    relay.cheat(Role::Csp, move |kind, frame| {
        let note = (kind == Step::Note as u8).then(|| serde_json::from_slice::<Value>(frame));
        let Some(Ok(mut note)) = note else {
            return true;
        };
        if let Some(segments) = note.get_mut("segments") {
            *segments = before.get_or_insert(segments.clone()).clone();
            *frame = note.to_string().into();
        }
        !note.is_u64()
    });
    let _either_way = site.run("owner-client withdraw --receipts", &[&receipts]);
    site.query(TABLE, "1")
        .fails(4, "disagree on a segment in the ledger");
    relay.mend();
    assert_eq!(site.query(TABLE, "1").json()["rows_covered"], 2);
}

#[test]
fn no_share_leaves_the_as_for_a_segment_that_is_not_where_the_csp_said() {
    let (site, relay) = relayed(&People(Vec::new()));
    site.submit("people", &People::generate(20, 2).csv());
    relay.cheat(Role::Csp, |kind, frame| {
        if kind == Step::Note as u8 {
            let mut note: Value = serde_json::from_slice(frame).unwrap();
            let pointer = if note.is_u64() {
                ""
            } else {
                "/segments/0/0/entry"
            };
            note.pointer_mut(pointer)
                .into_iter()
                .for_each(|entry| *entry = json!(1000));
            *frame = note.to_string().into();
        }
        true
    });
    site.query(TABLE, "1")
        .fails(4, "whether its segments are in the ledger");
    assert!(!relay.saw(Role::As, Step::Result));
}

#[test]
fn a_withdrawal_that_the_as_had_no_part_in_erases_no_mutual_row() {
    for names_it in [false, true] {
        let people = People::generate(21, 2);
        let mut site = site("", &people);
        site.admit("people");
        site.load(&SCHEMA.replace("people", "others"), "", "");
        let receipts = site.submit("others", &people.csv());
        site.admit("others");
        let (mutual, relay) = (id(&site), Relay::insert(&mut site));
        // A withdrawal from the other dataset gets the places of the mutual segment, at entry 2.
        relay.lie("/v1/ledger/entries", move |lines| {
            for line in lines.as_array_mut().unwrap() {
                let mut entry = Entry::parse(line.as_str().unwrap()).unwrap();
                if let Event::RowsWithdrawn {
                    dataset, withdrawn, ..
                } = &mut entry.event
                {
                    *dataset = if names_it { mutual } else { *dataset };
                    for row in withdrawn {
                        (row.place.entry, row.envelope) = (2, None);
                    }
                    *line = entry.to_line().into();
                }
            }
        });
        let _either_way = site.run("owner-client withdraw --receipts", &[&receipts]);
        let catalogue = rusqlite::Connection::open(site.path("as/catalogue.sqlite")).unwrap();
        let count = |rows| {
            catalogue.query_row(&format!("SELECT count(*) FROM {rows}"), [], |row| {
                row.get(0)
            })
        };
        assert_eq!(
            count("withdrawn WHERE entry = 2"),
            Ok(if names_it { 0 } else { 2 })
        );
        assert_eq!(
            count("submissions WHERE entry = 2 AND length(opening) > 0"),
            Ok(2)
        );
    }
}
