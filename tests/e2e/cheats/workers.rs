//! Workers and lanes that cheat.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use crypte_as_node::CspClient;
use crypte_attestation::{Measurement, Platform};
use crypte_ciphers::garbled::{Evaluator, Sums};
use crypte_ledger::Rejection::{InvalidProof, SegmentsChanged};
use crypte_ledger::{Hash, hash_for};
use crypte_messages::csp::{Job, KeyRequest, Verdict, read_part};
use crypte_messages::lanes::{Claims, LaneRequest, Tally};
use crypte_messages::{Bytes, Code, Credential};
use crypte_programs::{Precomputation, Purpose};
use crypte_transport::{Client, Config, Error, Identity};
use serde_json::{Value, json};

use super::peers::{Held, Lane, Rogue, envelopes};
use super::refused;
use crate::harness::{People, Ran, Server, Site};

const MEN: &str = "SELECT COUNT(*) FROM people WHERE sex = 'Male' AND town = 'Ayr'";

/// What a Ray task holds.
fn lanes_at(server: &Server, rogue: &Rogue) -> CspClient {
    CspClient::for_lanes(
        &format!("https://{}", server.address),
        &rogue.csp.lane_access().unwrap(),
    )
}

/// A new connection, as the CSP closes one on which it has refused a credential.
fn at_csp(site: &Site, rogue: &Rogue, credential: &Credential) -> Client {
    let (address, key) = (
        format!("https://{}", site.csp.address),
        rogue.manifest.keys.tls,
    );
    Client::new(
        "CSP",
        &address,
        Identity::Key(key),
        Some(credential.clone()),
    )
}

fn key_request(job: &Job, held: &Held) -> Box<KeyRequest> {
    Box::new(KeyRequest {
        job: job.clone(),
        segments: vec![held.id],
    })
}

fn scan(worker: &CspClient, rogue: &Rogue, job: &Job, held: &Held) -> Lane {
    let key = worker
        .lane(&LaneRequest::Key(key_request(job, held)))
        .unwrap();
    let (mut gates, plan) = (Evaluator::new(key).unwrap(), rogue.plan(job));
    let mut sums = Sums::new(&rogue.manifest.schema, &plan);
    sums.add_totals(&held.totals);
    let load = |column: usize, rows: std::ops::Range<usize>| {
        std::io::Result::Ok(held.columns[column][rows].to_vec())
    };
    sums.add_rows(&mut gates, 0..held.envelopes.len(), load)
        .unwrap();
    Lane {
        cells: sums.cells(),
        part: read_part(gates.stream()).unwrap(),
    }
}

/// Joins from `platform`, with an attestation that is for the CSP with the key `csp`.
fn join(
    site: &Site,
    rogue: &Rogue,
    platform: &Platform,
    csp: Hash,
    shown: [u8; 32],
) -> Result<Client, Error> {
    let binding = hash_for(Purpose::WorkerJoin, &[csp.0, [7; 32]].concat());
    let document = Bytes(platform.attest(&binding.0, None).unwrap().document);
    let link = crypte::Config::load(site.path("worker/csp.toml")).unwrap();
    let client = at_csp(site, rogue, &link.credential.unwrap());
    let joined: Value = client.post(
        "/v1/workers",
        &json!({ "document": document, "secret": shown }),
    )?;
    Ok(client.showing(Credential::new(joined["credential"].as_str().unwrap())))
}

fn true_code() -> Measurement {
    Measurement::of_file(env!("CARGO_BIN_EXE_csp-enclave")).unwrap()
}

#[test]
fn a_lane_counted_twice_or_left_out_is_refused_and_a_repeated_one_is_fresh() {
    let site = Site::start();
    let (rogue, worker) = (Rogue::new(&site), site.worker());
    let (worker, held) = (
        lanes_at(&worker, &rogue),
        [rogue.segment(1, 30), rogue.segment(2, 30)],
    );
    let lanes = || {
        let job = rogue.prepare(MEN);
        (
            [0, 0, 1].map(|at| scan(&worker, &rogue, &job, &held[at])),
            job,
        )
    };
    for chosen in [&[0, 1, 2][..], &[0, 0, 2], &[0, 1], &[2]] {
        let (lanes, job) = lanes();
        let chosen = Vec::from_iter(chosen.iter().map(|&at| &lanes[at]));
        rogue.is_rejected(&rogue.prove(&job, &chosen), SegmentsChanged);
    }
    let ([first, again, other], job) = lanes();
    assert_ne!(first.cells, again.cells);
    let mixed = Lane {
        part: again.part,
        ..first
    };
    rogue.is_rejected(&rogue.prove(&job, &[&mixed, &other]), InvalidProof);

    let ([_, again, other], job) = lanes();
    let people = People([People::generate(1, 30).0, People::generate(2, 30).0].concat());
    let released = rogue.release(&rogue.prove(&job, &[&again, &other]));
    assert_eq!(json!([released]), people.truth(MEN));
    rogue.has_released(1, "9000");
}

#[test]
fn a_worker_that_lies_about_its_masks_fails_the_proof() {
    let site = Site::start();
    let (rogue, worker) = (Rogue::new(&site), site.worker());
    let (worker, held, other) = (
        lanes_at(&worker, &rogue),
        rogue.segment(1, 30),
        rogue.segment(2, 30),
    );
    let platform = Platform::open_as(site.path("worker/platform"), true_code()).unwrap();
    let liar = join(&site, &rogue, &platform, rogue.manifest.keys.tls, [7; 32]).unwrap();
    let seal_of = |job: &Job| {
        let ask = json!({ "key": key_request(job, &held) });
        let (_, mut grant): (Value, Value) = liar.post("/v1/workers/grants", &ask).unwrap();
        // A scan gets no HPKE key, and no secret of another lane's segment.
        assert!(grant["hpke"].is_null() && grant["segments"].as_array().unwrap().len() == 1);
        serde_json::from_value::<[u8; 32]>(grant["seal"].take()).unwrap()
    };
    let proven = |lie: u8, stale: Option<[u8; 32]>| {
        let job = rogue.prepare(MEN);
        let (mut lane, key) = (scan(&worker, &rogue, &job, &held), seal_of(&job));
        let (nonce, msg) = lane.part.split_first_chunk::<24>().unwrap();
        let (cipher, aad) = (
            |key: [u8; 32]| XChaCha20Poly1305::new(&key.into()),
            &[b"1", &job.statement.job.bytes()[..]].concat(),
        );
        let mut part = cipher(key)
            .decrypt(nonce.into(), Payload { msg, aad })
            .unwrap();
        // The one cell's mask is the last 16 bytes.
        *part.iter_mut().nth_back(15).unwrap() ^= lie;
        let sealed =
            cipher(stale.unwrap_or(key)).encrypt(nonce.into(), Payload { msg: &part, aad });
        lane.part = Bytes([&nonce[..], &sealed.unwrap()].concat());
        rogue.prove(&job, &[&lane, &scan(&worker, &rogue, &job, &other)])
    };
    rogue.is_rejected(&proven(1, None), InvalidProof);
    // One job's key seals no part of another.
    rogue.is_rejected(
        &proven(0, Some(seal_of(&rogue.prepare(MEN)))),
        SegmentsChanged,
    );
    rogue.has_released(0, "10000");
    rogue.release(&proven(0, None));
}

#[test]
fn only_the_csps_own_code_under_its_own_root_gets_a_secret() {
    let site = Site::start();
    let (rogue, _worker) = (Rogue::new(&site), site.worker());
    let (tls, own) = (rogue.manifest.keys.tls, site.path("worker/platform"));
    let refuses = |platform: &Platform, csp, shown, words| {
        refused(
            join(&site, &rogue, platform, csp, shown),
            Code::Untrusted,
            words,
        );
    };
    let platform = Platform::open_as(&own, true_code()).unwrap();
    // What a false CSP could pass on, and what a host that saw the document could send.
    refuses(
        &platform,
        Hash([1; 32]),
        [7; 32],
        "not made for this request",
    );
    refuses(&platform, tls, [8; 32], "not made for this request");
    let foreign = Platform::create_as(site.path("foreign"), true_code()).unwrap();
    refuses(&foreign, tls, [7; 32], "attestation failed");
    let csp_platform = Platform::open_as(site.path("platform"), true_code()).unwrap();
    assert_ne!(platform.sealing_key("any"), csp_platform.sealing_key("any"));

    // A shell makes the copy, as a file that this process held open might not be run.
    let copy = r#"cp "$0" changed && printf x >> changed && exec ./changed worker --dir worker --listen 127.0.0.1:0 --stop-with-stdin"#;
    let mut changed = std::process::Command::new("sh");
    changed
        .current_dir(site.path(""))
        .args(["-c", copy, env!("CARGO_BIN_EXE_csp-enclave")]);
    Ran::of(&mut changed).fails(4, "is not the CSP's, so it gets no secret");

    let lanes = rogue.csp.lane_access().unwrap().credential;
    let own = Config::load(site.path("as/link.toml")).unwrap().credential;
    for credential in [own.unwrap(), lanes] {
        let client = at_csp(&site, &rogue, &credential);
        let grant = client.post::<Value>("/v1/workers/grants", &json!({ "claims": rogue.id }));
        refused(grant, Code::Unauthenticated, "credential");
    }
}

#[test]
fn a_lanes_credential_gets_streams_of_what_is_logged_and_nothing_else() {
    let site = Site::start();
    let (rogue, server) = (Rogue::new(&site), site.worker());
    let (worker, held, job) = (
        lanes_at(&server, &rogue),
        rogue.segment(1, 30),
        rogue.prepare(MEN),
    );
    let mut access = rogue.csp.lane_access().unwrap();
    for route in [
        "jobs",
        "jobs/submit",
        "segments",
        "segments/claims",
        "precomputations",
        "datasets/close",
        "lanes/access",
    ] {
        refused(
            at_csp(&site, &rogue, &access.credential).post::<Value>(&format!("/v1/{route}"), &()),
            Code::Unauthenticated,
            "credential",
        );
    }

    let table = Precomputation::new(&rogue.manifest.schema, &["sex", "town"]).unwrap();
    let tally = LaneRequest::Totals(Tally {
        dataset: rogue.id,
        table,
        segment: held.id,
    });
    refused(worker.lane(&tally), Code::NotFound, "has not been declared");
    let fewer = LaneRequest::Labels(rogue.batch(held.envelopes[1..].into()));
    refused(
        worker.lane(&fewer),
        Code::UnknownSegment,
        "they get no labels",
    );
    let mut changed = job.clone();
    changed.statement.program = rogue
        .request("SELECT COUNT(*) FROM people WHERE age = 21")
        .program;
    let changed = LaneRequest::Key(key_request(&changed, &held));
    refused(
        worker.lane(&changed),
        Code::StatementChanged,
        "not the one that the CSP prepared",
    );

    let key = LaneRequest::Key(key_request(&job, &held));
    access.credential = Credential::generate();
    let stranger = CspClient::for_lanes(&format!("https://{}", server.address), &access);
    refused(stranger.lane(&key), Code::Unauthenticated, "credential");
    rogue.release(&rogue.honestly(&job, &[&held]));
    refused(worker.lane(&key), Code::JobClosed, "already ended");
}

#[test]
fn claims_admit_each_envelope_once_and_only_as_they_were_sealed() {
    let site = Site::start();
    let (rogue, second, worker) = (Rogue::new(&site), Rogue::second(&site), site.worker());
    let sealed = rogue.seal(&People::generate(1, 3));
    let mut batch = envelopes([0, 1, 0, 2].map(|at| &sealed[at]));
    *batch[3].0.iter_mut().nth_back(20).unwrap() ^= 1;
    let stream = lanes_at(&worker, &rogue).lane(&LaneRequest::Claims(rogue.batch(batch)));
    let claims = Claims {
        dataset: rogue.id,
        sealed: read_part(stream.unwrap()).unwrap(),
    };

    let (mut altered, moved) = (
        claims.clone(),
        Claims {
            dataset: second.id,
            ..claims.clone()
        },
    );
    altered.sealed.0[40] ^= 1;
    for false_claims in [altered, moved] {
        refused(
            rogue.csp.admit_claims(&false_claims, 4),
            Code::BadRequest,
            "not sealed for this dataset",
        );
    }
    use Verdict::{Admitted, Invalid, Replayed};
    let verdicts = rogue.csp.admit_claims(&claims, 4).unwrap();
    assert!(matches!(
        verdicts[..],
        [Admitted(_), Admitted(_), Replayed(_), Invalid(_)]
    ));
    let again = rogue.csp.admit_claims(&claims, 4).unwrap();
    assert!(matches!(
        again[..],
        [Replayed(_), Replayed(_), Replayed(_), Invalid(_)]
    ));
    assert_eq!((rogue.rows(), second.rows()), (2, 0));
    // The logged root is that of the two that were admitted.
    assert_eq!(
        rogue.fetch(&sealed[..2]).id,
        rogue.csp.dataset(rogue.id).unwrap().segments[0].id
    );
}

#[test]
fn a_copy_of_the_platform_alone_joins_no_csp() {
    let site = Site::start();
    let rogue = Rogue::new(&site);
    let platform = Platform::open_as(site.path("platform"), true_code()).unwrap();
    let binding = hash_for(
        Purpose::WorkerJoin,
        &[rogue.manifest.keys.tls.0, [7; 32]].concat(),
    );
    let document = Bytes(platform.attest(&binding.0, None).unwrap().document);
    let link = crypte::Config::load(site.path("csp/link.toml")).unwrap();
    let as_the_as = || at_csp(&site, &rogue, link.credential.as_ref().unwrap());
    let secret = [7; 32];
    let join = json!({ "document": document, "secret": secret });
    for outcome in [
        as_the_as().post::<Value>("/v1/workers", &join),
        as_the_as().get("/v1/workers/invitation"),
    ] {
        assert_eq!(outcome.unwrap_err().code(), Some(Code::Unauthenticated));
    }

    site.run(
        "crypte csp-enclave init-worker --dir csp --platform platform --out worker",
        &[],
    )
    .fails(2, "not the one that the CSP runs");
    assert_eq!(platform.history().unwrap(), [true_code()]);
}
