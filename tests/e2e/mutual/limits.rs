//! What bounds a cheat's tries: one conversation at a time, few broken ones, and no lost verdict.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crypte::analyst::Request;
use crypte::{Code, Refusal};
use crypte_messages::mutual::{Candidate, Hello, Task, Welcome};
use crypte_mutual::{Role, Step};
use crypte_server::Duplex;
use serde_json::Value;

use super::cheats::{AS_THAWS, budget_at, envelopes, id, relayed, rogue};
use super::relay::dialler;
use super::{TABLE, remove_segment_files};
use crate::harness::People;

#[test]
fn a_stalled_run_ends_before_a_later_one_starts() {
    let (site, _relay) = relayed(&People::generate(1, 1));
    let run_on = |link: &mut Duplex| {
        let task = Task::Admit {
            envelopes: vec![(envelopes(&site).remove(0), 0)],
            is_rebuild: true,
        };
        link.say(&task).unwrap();
        link.hear::<Vec<Candidate>>().unwrap()
    };
    let (dataset, mut stalled, has_ended) = (id(&site), rogue(&site), AtomicBool::new(false));
    assert_eq!(run_on(&mut stalled), [Candidate::Run(2)]);
    let mut later = dialler(&site)();
    later
        .say(&Hello {
            dataset,
            pairing: None,
            unsettled: None,
        })
        .unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(500));
            has_ended.store(true, Ordering::SeqCst);
            drop(stalled);
        });
        later.hear::<Welcome>().unwrap();
        assert!(has_ended.load(Ordering::SeqCst));
    });
    drop(later);
    assert_eq!(run_on(&mut rogue(&site)), [Candidate::Run(3)]);
}

#[test]
fn a_cheat_that_keeps_hanging_up_is_slowed_down_by_either_server() {
    let (site, relay) = relayed(&People::generate(2, 1));
    let (dataset, deployment) = (id(&site), site.deployment());
    let request = Request::sql(TABLE).epsilon("1".parse().unwrap());
    relay.cheat(Role::Csp, |kind, _| kind != Step::Nonce as u8);
    let is_held = |_: &u32| {
        let error = deployment.client().post::<Value>("/v1/query", &request);
        error.unwrap_err().to_string().contains("so the next waits")
    };
    // Each minute that this takes allows one more.
    assert!((0..300).find(is_held).is_some_and(|tries| tries >= 256));
    let is_refused = |_| {
        let mut link = dialler(&site)();
        link.say(&Hello {
            dataset,
            pairing: None,
            unsettled: None,
        })
        .unwrap();
        (link.hear::<Welcome>())
            .is_err_and(|error| error.downcast::<Refusal>().unwrap().code == Code::Busy)
    };
    assert!((0..40).any(is_refused));
    assert_eq!(budget_at(&site, Role::As), "10");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
fn a_server_that_cannot_journal_a_failed_check_stops() {
    use super::cheats::{BOTH_WAYS, flip};
    use crate::crashes::faults::{Fault, Host, Operation, Plan};

    for (cheat, honest) in BOTH_WAYS {
        let (mut site, relay) = relayed(&People::generate(3, 2));
        let host = Host::new(
            &site,
            if honest == Role::As {
                &["as"]
            } else {
                &["csp", "platform"]
            },
        );
        let server: fn(&mut crate::harness::Site) -> &mut _ = match honest {
            Role::As => |site| &mut site.analytics,
            Role::Csp => |site| &mut site.csp,
        };
        let command = host.running(server(&mut site).command());
        server(&mut site).kill();
        server(&mut site).try_start(command).unwrap();
        let mut host = Some(host);
        relay.cheat(cheat, move |kind, frame| {
            if let Some(host) = host.take_if(|_| kind == Step::Factors as u8) {
                host.replan(Some(Plan(Fault::DiskFull, Operation::FirstWrite, 0)));
                flip(frame);
            }
            true
        });
        assert_ne!(site.query(TABLE, "1").status, Some(0));
        assert_eq!(server(&mut site).ends(), Some(4));
        assert!(server(&mut site).log().contains("cannot be journaled"));
        assert!(!relay.saw(honest, Step::Result));
    }
}

#[test]
fn other_admissions_do_not_end_the_pause_of_a_rebuild_that_keeps_breaking() {
    let (site, relay) = relayed(&People::generate(22, 3));
    remove_segment_files(&site);
    relay.cheat(Role::Csp, |kind, frame| {
        kind != Step::Keys as u8 || frame.len() == 32
    });
    let is_paused = |seed| {
        site.submit("people", &People::generate(seed, 1).csv());
        site.query(TABLE, "1").stderr.contains("so the next waits")
    };
    assert!((0..8).any(is_paused));
}

#[test]
fn admission_that_keeps_breaking_pauses_before_it_uses_the_runs_up() {
    let (site, relay) = relayed(&People::generate(16, 1));
    site.submit("people", &People::generate(17, 1).csv());
    relay.cheat(Role::Csp, |kind, _| kind != Step::Keys as u8);
    let is_paused = |_| site.query(TABLE, "1").stderr.contains("so the next waits");
    assert!((0..8).any(is_paused));
    relay.mend();
    site.run(AS_THAWS, &[]).ok();
    assert_eq!(site.query(TABLE, "1").json()["rows_covered"], 2);
}
