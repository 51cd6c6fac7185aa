//! The same on a real Ray cluster, on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::{Fleet, LANE_BYTES, MEN, MIDWAY, ROWS, SERVED, occupied};
use crate::harness::{HUGE_BUDGET, HUGE_EPSILON, People, Ran, SCHEMA, command, files_under};

/// A process that has printed a line of JSON, and stops when its input closes.
pub(super) struct Started {
    process: Child,
    pub(super) ready: Value,
}

impl Started {
    pub(super) fn by(command: &mut Command) -> Self {
        // Ray gives a node 30 seconds to start, which several at once could miss on two cores.
        static STARTING: Mutex<()> = Mutex::new(());
        let _alone = STARTING.lock();
        let mut process = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(process.stdout.as_mut().unwrap())
            .lines()
            .next();
        let ready = serde_json::from_str(&line.expect("it did not start").unwrap()).unwrap();
        Self { process, ready }
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}

impl Fleet {
    /// Starts the cluster that `crypte up` would, and has the AS join it. Returns it and its flag.
    pub(super) fn join_ray(&mut self, nodes: usize, more: &str) -> (Started, String) {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/src/bin/crypte/local_ray.py");
        let mut python = crypte_as_node::python();
        let python = python.envs(self.site.analytics.environment.clone());
        let ray = Started::by(python.args([script, &nodes.to_string()]));
        let environment = ray.ready["environment"].as_object().unwrap().iter();
        let environment =
            environment.map(|(name, value)| (name.clone(), value.as_str().unwrap().into()));
        self.site.analytics.environment.extend(environment);
        let flag = format!("--ray {}", ray.ready["ready"].as_str().unwrap());
        self.serve_with(&format!("{flag} --ray-wait 120 {more}"));
        (ray, flag)
    }

    /// Kills a node while each of so many `nodes` is in the middle of a lane.
    fn kill_a_node(&self, ray: &Started, nodes: usize) {
        self.balancer.holds(nodes);
        let raylet = ray.ready["nodes"][nodes - 1].as_i64().unwrap();
        kill_process(Pid::from_raw(raylet as i32).unwrap(), Signal::KILL).unwrap();
        self.balancer.loses_a_lane();
        self.balancer.release(None);
    }
}

#[test]
#[ignore = "needs Python with Ray"]
fn lanes_on_ray_outlive_nodes_and_workers_and_without_it_nothing_is_charged() {
    let mut fleet = Fleet::start("");
    let (ray, flag) = fleet.join_ray(3, "");
    fleet.add_segments(3);

    let lanes = fleet.site.explain(MEN)["lanes"].take();
    fleet.balancer.hold_at(MIDWAY);
    let query = fleet.ask();
    fleet.balancer.holds(3);
    let jobs = fleet.site.run("as-node job list", &[]).ok();
    assert!(jobs.contains(&format!(" of {lanes} lanes")), "{jobs}");
    fleet.kill_a_node(&ray, 3);
    fleet.answers(query, 1);

    fleet.balancer.hold_at(MIDWAY);
    fleet.submit();
    fleet.balancer.holds(1);
    fleet.submit();
    let query = fleet.ask();
    fleet.kill_a_node(&ray, 2);
    fleet.answers(query, 2);

    fleet.outlives_its_workers(2);

    // Cancelling a query ends the process of its lane.
    fleet.balancer.hold_at(MIDWAY);
    let query = fleet.ask();
    fleet.balancer.holds(1);
    let jobs = fleet.site.run("as-node job list --format json", &[]).json();
    fleet
        .site
        .run(
            "as-node job cancel",
            &[jobs[0]["request_id"].as_str().unwrap()],
        )
        .ok();
    Ran::from(query.wait_with_output().unwrap()).fails(2, "cancelled");
    fleet.balancer.loses_a_lane();
    fleet.balancer.release(None);

    // With no worker, the CSP serves lanes itself. A lane reports damage, and the AS mends it.
    fleet.site.serve_with(&format!("{flag} {LANE_BYTES}"));
    std::fs::write(&files_under(&fleet.site.path("as/segments"))[0], "damaged").unwrap();
    fleet.answers(fleet.ask(), 6);
    assert!(fleet.site.csp.metric(SERVED).is_some());

    drop(ray);
    let words = "cannot reach the Ray cluster";
    fleet.site.query(MEN, HUGE_EPSILON).fails(1, words);
    fleet.serve_with(&format!("{flag} --ray-wait 2"));
    fleet.site.query(MEN, HUGE_EPSILON).fails(1, words);
    fleet.has_charged(6);
    let small = "SELECT sex, COUNT(*) FROM people GROUP BY sex";
    assert_eq!(fleet.site.exact(small), fleet.people.truth(small));
    fleet.site.audit();
}

#[test]
fn without_python_the_error_says_so() {
    let mut fleet = Fleet::start("");
    fleet.add_segments(1);
    let missing = fleet.site.path("no-python").display().to_string();
    fleet.site.analytics.environment = vec![("CRYPTE_PYTHON".into(), missing)];
    fleet.serve_with(&format!("--ray {}", fleet.balancer.address));
    fleet
        .site
        .query(MEN, HUGE_EPSILON)
        .fails(1, "cannot run Python");
    fleet.has_charged(0);
}

#[test]
#[ignore = "needs Python with Ray"]
fn a_trial_starts_its_own_cluster() {
    let (folder, people) = (tempfile::tempdir().unwrap(), People::generate(1, ROWS));
    let command = |line: &str| {
        let mut words = line.split(' ');
        let mut command = command(folder.path(), words.next().unwrap());
        command
            .args(words)
            .env("CRYPTE_CONFIG", "trial/operator.toml");
        command
    };
    let mut up =
        command("crypte up --dir trial --port 0 --workers 2 --format json --stop-with-stdin");
    let _trial = Started::by(up.env("CRYPTE_LANE_BYTES", "100000"));
    std::fs::write(folder.path().join("people.toml"), SCHEMA).unwrap();
    std::fs::write(folder.path().join("people.csv"), people.csv()).unwrap();
    let run = |line: &str, more: &[&str]| Ran::of(command(line).args(more));
    run(
        "as-node dataset create --schema people.toml --budget",
        &[HUGE_BUDGET],
    )
    .ok();
    run(
        "owner-client submit people --csv people.csv --receipts receipts",
        &[],
    )
    .ok();
    assert!(
        run("as-node explain --epsilon 1", &[MEN])
            .ok()
            .contains("on the cluster")
    );
    let answer = run(
        "as-node query --format json --epsilon",
        &[HUGE_EPSILON, MEN],
    )
    .json();
    assert_eq!(occupied(&answer["rows"]), people.truth(MEN));
    run("auditor verify", &[]).ok();
}
