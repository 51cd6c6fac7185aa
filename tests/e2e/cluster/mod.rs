//! Work that is spread in lanes. Here the AS's side runs in its own threads, which needs no Python.

mod balancer;
mod bucket;
mod moving;
mod ray;

use std::process::{Child, Stdio};

use balancer::Balancer;
use serde_json::{Value, json};

use crate::harness::{HUGE_BUDGET, HUGE_EPSILON, People, Ran, SCHEMA, Server, Site, files_under};

const MEN: &str = "SELECT age, town, COUNT(*) FROM people WHERE sex = 'Male' GROUP BY age, town";
const ROWS: usize = 400;
/// Less than what [`MEN`] streams for [`ROWS`] rows, so each segment is a lane.
const LANE_BYTES: &str = "--lane-bytes 100000";
/// Where a stream of labels or of a key is under way. The claims of [`ROWS`] rows are shorter.
const MIDWAY: usize = 50_000;
const SERVED: &str = r#"crypte_http_requests_total{route="/v1/lanes",status="200"}"#;

/// A pair with two workers behind a load balancer, and the dataset `people`.
struct Fleet {
    workers: [Server; 2],
    balancer: Balancer,
    site: Site,
    people: People,
}

impl Fleet {
    fn start(dataset: &str) -> Self {
        let site = Site::start();
        let workers = [site.worker(), site.worker()];
        site.load(SCHEMA, "", dataset);
        let mut fleet = Self {
            balancer: Balancer::before(&workers),
            workers,
            site,
            people: People(Vec::new()),
        };
        fleet.serve_with("");
        fleet
    }

    fn serve_with(&mut self, more: &str) {
        let address = self.balancer.address;
        self.site.serve_with(&format!(
            "--csp-worker https://{address} {LANE_BYTES} {more}"
        ));
    }

    /// Has more owners submit, and returns their receipts' file.
    fn submit(&mut self) -> String {
        let people = People::generate(self.people.0.len() as u64, ROWS);
        let receipts = self.site.submit("people", &people.csv());
        self.people.0.extend(people.0);
        receipts
    }

    fn add_segments(&mut self, segments: usize) {
        for _ in 0..segments {
            self.submit();
            self.site.show("people");
        }
    }

    /// Starts [`MEN`].
    fn ask(&self) -> Child {
        let mut query = self.site.command("as-node");
        query.args(["query", MEN, "--format", "json", "--epsilon", HUGE_EPSILON]);
        query
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// Demands the exact answer over every row, and that this was query number `charges`.
    #[track_caller]
    fn answers(&self, query: Child, charges: u64) {
        let answer = Ran::from(query.wait_with_output().unwrap()).json();
        assert_eq!(occupied(&answer["rows"]), self.people.truth(MEN));
        assert_eq!(answer["rows_covered"], self.people.0.len());
        self.has_charged(charges);
    }

    #[track_caller]
    fn has_charged(&self, charges: u64) {
        let [budget, each] = [HUGE_BUDGET, HUGE_EPSILON].map(|text| text.parse::<u64>().unwrap());
        let left = &self.site.show("people")["budget_left"];
        assert_eq!(*left, (budget - charges * each).to_string());
    }

    fn lanes_served(&self) -> u64 {
        let served = self
            .workers
            .iter()
            .filter_map(|worker| worker.metric(SERVED));
        served.sum::<f64>() as u64
    }

    /// Kills the worker of a held stream, runs `then`, and starts the worker again.
    fn kill_a_worker(&mut self, then: impl FnOnce(&Self)) {
        let dead = self.balancer.holds(1);
        self.workers[dead].kill();
        self.balancer.release(Some(dead));
        then(self);
        self.workers[dead].start();
    }

    /// Kills a worker in mid-scan, and in each half of an admission.
    fn outlives_its_workers(&mut self, charges: u64) {
        for (more, (is_admitting, at)) in
            (1..).zip([(false, MIDWAY), (true, MIDWAY), (true, 10_000)])
        {
            self.balancer.hold_at(at);
            if is_admitting {
                self.submit();
            }
            let query = self.ask();
            self.kill_a_worker(|fleet| fleet.answers(query, charges + more));
        }
    }
}

/// The rows whose count is not 0, as SQLite gives them.
fn occupied(rows: &Value) -> Value {
    let is_occupied = |row: &&Value| row.as_array().unwrap().last() != Some(&json!(0));
    rows.as_array()
        .unwrap()
        .iter()
        .filter(is_occupied)
        .cloned()
        .collect()
}

#[test]
fn workers_admit_scan_and_precompute_in_both_modes() {
    for mode in ["verified", "semi-honest"] {
        let mut fleet = Fleet::start(&format!("--mode {mode}"));
        fleet.add_segments(3);
        let segments = fleet.site.show("people")["segments"].as_u64().unwrap();
        let admitting = fleet.lanes_served();
        assert_eq!(admitting, 2 * segments);

        let lanes = fleet.site.explain(MEN)["lanes"].as_u64().unwrap();
        assert!(lanes >= 3);
        fleet.answers(fleet.ask(), 1);
        assert_eq!(fleet.lanes_served(), admitting + lanes);

        fleet
            .site
            .run("as-node precompute people --attributes age,sex,town", &[])
            .ok();
        let served = fleet.lanes_served();
        assert!(served >= admitting + lanes + 3);
        assert_eq!(fleet.site.explain(MEN)["lanes"], Value::Null);
        fleet.answers(fleet.ask(), 2);
        assert_eq!(fleet.lanes_served(), served);

        for route in ["segments", "segments/labels", "jobs/key"] {
            let streamed =
                format!(r#"crypte_http_requests_total{{route="/v1/{route}",status="200"}}"#);
            // Only the job that read stored totals got its key from the CSP itself.
            assert_eq!(
                fleet.site.csp.metric(&streamed),
                (route == "jobs/key").then_some(1.0)
            );
        }
        fleet.site.audit();
    }
}

#[test]
fn small_work_and_other_protocols_stay_on_the_pair() {
    let mut fleet = Fleet::start("");
    let people = People::generate(1, 20);
    for (name, terms) in [
        ("both", "--mode mutual"),
        ("slow", "--mode semi-honest --cipher paillier"),
    ] {
        let sql = format!("SELECT sex, COUNT(*) FROM {name} GROUP BY sex");
        fleet.site.load(
            &SCHEMA.replace("people", name),
            &People(people.0[..3].into()).csv(),
            terms,
        );
        assert_eq!(fleet.site.query(&sql, "1").json()["rows_covered"], 3);
    }
    fleet
        .site
        .serve_with(&format!("--csp-worker https://{}", fleet.balancer.address));
    fleet.add_segments(2);
    fleet.answers(fleet.ask(), 1);
    assert_eq!(fleet.lanes_served(), 0);
}

#[test]
fn a_worker_that_is_killed_midway_costs_no_row_and_no_second_charge() {
    let mut fleet = Fleet::start("");
    fleet.add_segments(2);
    fleet.outlives_its_workers(0);
    // Workers need not join again after the CSP restarts.
    fleet.site.csp.restart();
    fleet.answers(fleet.ask(), 4);
    fleet.site.audit();
}

#[test]
fn with_no_worker_in_reach_nothing_is_charged() {
    let mut fleet = Fleet::start("");
    fleet.add_segments(1);
    fleet.workers.iter_mut().for_each(Server::kill);
    fleet
        .site
        .query(MEN, HUGE_EPSILON)
        .fails(1, "none of the CSP's workers could serve a lane");

    // The CSP's own key is genuine, but not the one that it gives to workers.
    let address = fleet.site.csp.address;
    fleet
        .site
        .serve_with(&format!("--csp-worker https://{address} {LANE_BYTES}"));
    fleet
        .site
        .query(MEN, HUGE_EPSILON)
        .fails(1, "did not present the expected TLS certificate");
    fleet.has_charged(0);
}

#[test]
fn lanes_read_indexes_and_prepared_keys_and_mend_files() {
    let mut fleet = Fleet::start("");
    fleet.add_segments(2);
    fleet
        .site
        .run(
            "as-node job prepare --out key --epsilon",
            &[HUGE_EPSILON, MEN],
        )
        .ok();
    fleet.add_segments(1);
    let served = fleet.lanes_served();
    fleet.answers(fleet.ask(), 1);
    assert!(fleet.lanes_served() > served);

    for file in files_under(&fleet.site.path("as/segments")) {
        std::fs::write(file, "damaged").unwrap();
    }
    fleet.answers(fleet.ask(), 2);

    fleet
        .site
        .run(
            "as-node index people --attribute age --epsilon",
            &[HUGE_EPSILON],
        )
        .ok();
    fleet.site.serve_with(&format!(
        "--csp-worker https://{} --lane-bytes 1",
        fleet.balancer.address
    ));
    let sql = "SELECT town, COUNT(*) FROM people WHERE age = 21 AND sex = 'Male' GROUP BY town";
    let explained = fleet.site.explain(sql);
    assert!(explained["rows_scanned"].as_u64() < Some(ROWS as u64) && explained["lanes"].is_u64());
    assert_eq!(fleet.site.exact(sql), fleet.people.truth(sql));
}

#[test]
fn a_lane_of_another_release_or_in_pieces_is_refused() {
    let (folder, release) = (tempfile::tempdir().unwrap(), env!("CARGO_PKG_VERSION"));
    for (input, words) in [
        (
            format!("crypte lane 2, release {release}\n{{}}\n"),
            "run the same release",
        ),
        (
            "crypte lane 1, release 9.0.0\n{}\n".into(),
            "run the same release",
        ),
        (
            format!("crypte lane 1, release {release}\n{{\"step\": "),
            "malformed or cut short",
        ),
    ] {
        let path = folder.path().join("task");
        std::fs::write(&path, input).unwrap();
        let mut lane = crate::harness::command(folder.path(), "as-node");
        Ran::of(lane.arg("lane").stdin(std::fs::File::open(path).unwrap())).fails(2, words);
    }
}
