//! Cheats inside an instance, by either server. Each is caught before a share leaves or ε is charged.

use crypte_mutual::{Role, Step, TOTAL_BITS};

use super::cheats::{AS_THAWS, BOTH_WAYS, CSP_THAWS, budget_at, flip, log_at, relayed};
use super::relay::Relay;
use super::{TABLE, remove_segment_files};
use crate::harness::{People, Ran, Site, wait_until};

const BAD_MAC: &str = "an opened bit does not match its MAC";

/// Demands that `honest` fails this `check` during `act`, and then thaws the dataset.
fn assert_caught(site: &Site, relay: &Relay, honest: Role, check: &str, act: impl Fn() -> Ran) {
    let (before, budget) = (log_at(site, honest).len(), budget_at(site, honest));
    let ran = act();
    assert!(ran.status != Some(0) && ran.stdout.is_empty(), "{ran:?}");
    let cause = format!("failed a check ({check})");
    wait_until(|| log_at(site, honest)[before..].contains(&cause));
    assert!(!relay.saw(honest, Step::Result));
    assert_eq!(budget_at(site, honest), budget);
    relay.mend();
    site.query(TABLE, "1").fails(4, "frozen");
    for thaw in [CSP_THAWS, AS_THAWS] {
        assert_eq!(site.run(thaw, &[]).json()["thawed"], true);
    }
}

#[test]
fn an_echoed_commitment_or_a_flipped_triple_stops_a_job() {
    let (site, relay) = relayed(&People::generate(1, 3));
    for (cheat, honest) in BOTH_WAYS {
        let caught = |check| {
            assert_caught(&site, &relay, honest, check, || site.query(TABLE, "1"));
        };
        for steps in [
            &[Step::CheckCommitment, Step::CheckOpening],
            &[Step::TossCommitment, Step::TossOpening],
        ] {
            relay.echo(cheat, steps);
            caught("it did not open what it had committed to");
        }
        relay.alter(cheat, Step::Bucket, flip);
        caught(BAD_MAC);
    }
}

#[test]
fn a_share_other_than_the_owners_is_never_admitted() {
    let (site, relay) = relayed(&People::generate(2, 3));
    for (cheat, honest) in BOTH_WAYS {
        remove_segment_files(&site);
        relay.alter(cheat, Step::Input, flip);
        assert_caught(&site, &relay, honest, BAD_MAC, || site.query(TABLE, "1"));
        assert!(
            std::fs::read_dir(site.path("as/segments"))
                .unwrap()
                .next()
                .is_none()
        );
    }
    assert_eq!(site.query(TABLE, "1").json()["rows_covered"], 3);
}

/// A false difference from the CSP leaves the same blocks as an AS that alters its own file, so
/// both servers must catch it.
#[test]
fn a_flipped_stored_cell_or_total_stops_the_job_that_reads_it() {
    let (site, relay) = relayed(&People::generate(3, 3));
    let totals = "SELECT sex, COUNT(*) FROM people GROUP BY sex";
    for (sql, is_total) in [(TABLE, false), (totals, true)] {
        for honest in [Role::As, Role::Csp] {
            remove_segment_files(&site);
            relay.cheat(Role::Csp, move |kind, frame| {
                if kind == Step::Relabel as u8 && frame.len().is_multiple_of(TOTAL_BITS) == is_total
                {
                    frame.chunks_mut(16).for_each(flip);
                }
                true
            });
            assert_caught(&site, &relay, honest, BAD_MAC, || site.query(sql, "1"));
        }
    }
}

#[test]
fn a_cheat_in_a_withdrawal_alters_no_other_row() {
    let people = People::generate(4, 6);
    let mut site = super::site("", &people);
    let relay = Relay::insert(&mut site);
    let leaving = [5, 6].map(|seed| site.submit("people", &People::generate(seed, 1).csv()));
    for ((cheat, honest), receipts) in BOTH_WAYS.into_iter().zip(&leaving) {
        site.admit("people");
        let withdraw = || site.run("owner-client withdraw --receipts", &[receipts]);
        relay.alter(cheat, Step::Factors, flip);
        assert_caught(&site, &relay, honest, BAD_MAC, withdraw);
        withdraw().ok();
    }
    let sql = "SELECT SUM(age) FROM people WHERE sex = 'Male' OR town = 'Ely'";
    assert_eq!(site.exact(sql), people.truth(sql));
    assert_eq!(site.audit()["datasets"][0]["rows_withdrawn"], 2);
}
