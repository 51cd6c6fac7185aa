//! Segments in a real S3-compatible server, SeaweedFS, on loopback.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};

use serde_json::json;
use tempfile::TempDir;

use super::ray::Started;
use super::{Fleet, MEN, ROWS, occupied};
use crate::harness::{HUGE_EPSILON, Ran, command, files_under, free_addresses, shared, wait_until};
use crate::manual::repository;
use crate::oracle::ask;
use crate::sql::table;

const PLACE: &str = "s3://crypte/segments";

struct S3 {
    process: Child,
    /// Where it speaks S3 in the clear, and under TLS.
    addresses: [SocketAddr; 2],
    /// Its own view of its files, which owes nothing to the code under test.
    filer: SocketAddr,
    folder: TempDir,
}

impl S3 {
    fn start() -> Self {
        let (folder, ip) = (TempDir::new().unwrap(), free_addresses()[0].ip());
        let names = [
            "s3.port",
            "s3.port.https",
            "filer.port",
            "master.port",
            "volume.port",
            "s3.port.grpc",
            "filer.port.grpc",
            "master.port.grpc",
            "volume.port.grpc",
        ];
        let listeners = names.map(|_| TcpListener::bind((ip, 0)).unwrap());
        let addresses = listeners
            .each_ref()
            .map(|listener| listener.local_addr().unwrap());
        drop(listeners);
        let identity = json!({ "name": "as", "actions": ["Admin", "Read", "Write", "List"], "credentials": [{ "accessKey": "id", "secretKey": "secret" }] });
        let tls = rcgen::generate_simple_self_signed([ip.to_string()]).unwrap();
        for (name, text) in [
            ("s3.json", json!({ "identities": [identity] }).to_string()),
            ("cert.pem", tls.cert.pem()),
            ("key.pem", tls.signing_key.serialize_pem()),
        ] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let flags = format!(
            "server -dir=. -ip={ip} -ip.bind={ip} -master.telemetry=false -master.electionTimeout=200ms -master.volumeSizeLimitMB=256 -volume.max=20 -volume.minFreeSpace=0 \
             -s3 -s3.config=s3.json -s3.port.iceberg=0 -s3.cert.file=cert.pem -s3.key.file=key.pem -s3.localSocket=s3.sock -filer.localSocket=filer.sock"
        );
        let process = Command::new("weed")
            .args(flags.split_whitespace())
            .args(
                names
                    .iter()
                    .zip(addresses)
                    .map(|(name, at)| format!("-{name}={}", at.port())),
            )
            .current_dir(&folder)
            .stderr(File::create(folder.path().join("log")).unwrap())
            .spawn()
            .expect("`weed` is on the PATH");
        let s3 = Self {
            process,
            addresses: [addresses[0], addresses[1]],
            filer: addresses[2],
            folder,
        };
        wait_until(|| {
            s3.addresses
                .iter()
                .all(|address| TcpStream::connect(address).is_ok())
        });
        s3.ask("POST /buckets/crypte/");
        s3
    }

    /// Everything is explicit, so that nothing looks for a cloud.
    fn environment(&self, is_tls: bool) -> Vec<(String, String)> {
        let endpoint = format!(
            "{}://{}",
            ["http", "https"][is_tls as usize],
            self.addresses[is_tls as usize]
        );
        let authority = self.folder.path().join("cert.pem").display().to_string();
        let variables = [
            ("AWS_ENDPOINT_URL", &*endpoint),
            ("AWS_ENDPOINT_URL_S3", &endpoint),
            ("AWS_ALLOW_HTTP", if is_tls { "false" } else { "true" }),
            ("SSL_CERT_FILE", &authority),
            ("AWS_ACCESS_KEY_ID", "id"),
            ("AWS_SECRET_ACCESS_KEY", "secret"),
        ];
        variables
            .map(|(name, value)| (name.into(), value.into()))
            .into()
    }

    fn ask(&self, request: &str) -> String {
        let (mut filer, mut reply) = (TcpStream::connect(self.filer).unwrap(), String::new());
        write!(
            filer,
            "{request} HTTP/1.0\r\naccept: application/json\r\ncontent-length: 0\r\n\r\n"
        )
        .unwrap();
        filer.read_to_string(&mut reply).unwrap();
        reply
    }

    fn names(&self) -> Vec<String> {
        let listing = self.ask("GET /buckets/crypte/segments/?limit=1000");
        let paths = listing
            .split("\"FullPath\":\"/buckets/crypte/segments/")
            .skip(1);
        paths
            .map(|rest| rest.split('"').next().unwrap().into())
            .collect()
    }
}

impl Drop for S3 {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// Runs a line with no quoting against the trial in `folder/deployment`.
fn in_trial(folder: &Path, line: &str) -> Command {
    let mut words = line.split(' ');
    let mut command = command(folder, words.next().unwrap());
    command
        .args(words)
        .args(["--format", "json"])
        .env("CRYPTE_CONFIG", "deployment/operator.toml");
    command
}

#[test]
#[ignore = "needs SeaweedFS, and Python with Ray"]
fn lanes_cache_only_what_they_read_and_forget_what_is_withdrawn() {
    let (s3, mut fleet) = (S3::start(), Fleet::start(""));
    fleet.add_segments(2);
    fleet.site.analytics.environment = s3.environment(true);
    let (ray, _) = fleet.join_ray(1, &format!("--segments {PLACE}"));
    let moved = s3.names();
    assert!(moved.len() >= 2 && fleet.files_in("as/segments") == 0);

    fleet.answers(fleet.ask(), 1);
    let cache = Path::new(ray.ready["environment"]["RAY_TMPDIR"].as_str().unwrap())
        .join("cache-0/crypte-segments");
    let cached = |name: &String| cache.join(name).metadata().ok();
    // The women's column, for one, stays a hole.
    let zeros = |name: &String| {
        fs::read(cache.join(name))
            .unwrap()
            .chunks(16)
            .filter(|label| **label == [0; 16])
            .count()
    };
    assert!(moved.iter().map(zeros).sum::<usize>() >= 2 * ROWS);

    // A lane writes to the bucket, and a withdrawal reaches it and every cache.
    let receipts = fleet.submit();
    fleet.answers(fleet.ask(), 2);
    let added = Vec::from_iter(s3.names().into_iter().filter(|name| !moved.contains(name)));
    assert!(!added.is_empty() && added.iter().all(|name| cached(name).is_some()));
    fleet
        .site
        .exact("SELECT sex, COUNT(*) FROM people GROUP BY sex");
    assert!(fleet.site.path("as/cache").join(&added[0]).exists());
    fleet
        .site
        .run("owner-client withdraw --receipts", &[&receipts])
        .ok();
    fleet.people.0.truncate(2 * ROWS);
    assert_eq!(s3.names(), moved);
    assert!(cached(&added[0]).is_none() && !fleet.site.path("as/cache").join(&added[0]).exists());

    // A damaged copy is mended, and so is a lost object that no cache has.
    let damaged = cache.join(&moved[0]);
    fs::write(&damaged, vec![1; cached(&moved[0]).unwrap().len() as usize]).unwrap();
    s3.ask(&format!("DELETE /buckets/crypte/segments/{}", moved[1]));
    fs::remove_file(cache.join(&moved[1])).unwrap();
    fleet.answers(fleet.ask(), 4);
    assert_eq!(s3.names(), moved);

    // With the bucket down, the cache still serves. What it lacks is an error, and nothing is rebuilt.
    drop(s3);
    fleet.answers(fleet.ask(), 5);
    let served = fleet.lanes_served();
    files_under(&cache)
        .iter()
        .for_each(|copy| fs::remove_file(copy).unwrap());
    fleet
        .site
        .query(MEN, HUGE_EPSILON)
        .fails(1, "cannot use the bucket");
    fleet.has_charged(5);
    assert!(fleet.lanes_served() > served && !fleet.site.analytics.log().contains("secret"));
}

#[test]
#[ignore = "needs SeaweedFS, and Python with Ray"]
fn a_deployment_of_the_first_release_moves_to_a_bucket_and_a_cluster_and_back() {
    let (s3, folder) = (S3::start(), TempDir::new().unwrap());
    let stored = repository("tests/fixtures/0.1.0/deployment");
    Ran::of(Command::new("cp").arg("-R").arg(stored).arg(folder.path())).ok();
    let local = || files_under(&folder.path().join("deployment/as/segments"));
    let contents = || {
        let mut files = Vec::from_iter(
            local()
                .into_iter()
                .map(|path| (fs::read(&path).unwrap(), path)),
        );
        files.sort();
        files
    };
    let up = |more: &str| {
        let mut up = in_trial(
            folder.path(),
            &format!("crypte up --dir deployment --port 0 --stop-with-stdin {more}"),
        );
        up.envs(s3.environment(false)).env("CRYPTE_LANE_BYTES", "1");
        up
    };
    let answers = |_trial: Started, lanes: bool| {
        let mut has_lanes = false;
        for name in ["verified", "semi_honest", "paillier"] {
            let sql = format!("SELECT COUNT(*) FROM {name} GROUP BY age, sex");
            let ask = |verb| {
                Ran::of(
                    in_trial(
                        folder.path(),
                        &format!("as-node {verb} --epsilon {HUGE_EPSILON}"),
                    )
                    .arg(&sql),
                )
                .json()
            };
            has_lanes |= ask("explain")["lanes"].is_u64();
            assert_eq!(ask("query")["rows"], json!([[1], [0], [2], [1]]), "{name}");
        }
        assert_eq!(has_lanes, lanes);
    };
    let before = contents();
    let to_bucket = format!("--workers 1 --segments {PLACE}");
    Ran::of(up(&format!("--segments {PLACE}")).env("AWS_SECRET_ACCESS_KEY", "wrong"))
        .fails(1, "cannot use the bucket");
    Ran::of(up(&format!("--segments {PLACE}")).env("AWS_ALLOW_HTTP", "false"))
        .fails(1, "not HTTPS");
    assert_eq!(contents(), before);

    answers(Started::by(&mut up(&to_bucket)), true);
    assert!(
        s3.names().len() >= 2
            && local()
                .iter()
                .all(|path| path.extension().unwrap() == "paillier")
    );
    answers(Started::by(&mut up("--segments local")), false);
    assert!(s3.names().is_empty() && before.iter().all(|file| contents().contains(file)));
}

#[test]
#[ignore = "needs ../shared, SeaweedFS, and Python with Ray"]
fn the_papers_programs_on_a_cluster_equal_sqlites_answers() {
    let (s3, folder, data) = (
        S3::start(),
        TempDir::new().unwrap(),
        shared("data/adult.data"),
    );
    let lines = Vec::from_iter(data.lines().take(1500));
    let columns = "age,workclass,fnlwgt,education,education_num,marital_status,occupation,\
        relationship,race,sex,capital_gain,capital_loss,hours_per_week,native_country,income";
    let sqlite = table("adult", columns, lines.iter().copied());
    let mut up = in_trial(
        folder.path(),
        &format!(
            "crypte up --dir deployment --port 0 --stop-with-stdin --workers 2 --segments {PLACE}"
        ),
    );
    let _trial = Started::by(
        up.envs(s3.environment(false))
            .env("CRYPTE_LANE_BYTES", "30000"),
    );
    let run = |line: &str, last: &str| Ran::of(in_trial(folder.path(), line).arg(last)).json();
    fs::write(folder.path().join("adult.toml"), shared("data/adult.toml")).unwrap();
    run(
        "as-node dataset create --schema adult.toml",
        "--budget=1000000000000",
    );
    for (number, lines) in lines.chunks(500).enumerate() {
        fs::write(folder.path().join("rows.csv"), lines.join("\n")).unwrap();
        run(
            "owner-client submit adult --csv rows.csv",
            &format!("--receipts={number}"),
        );
        run("as-node dataset show", "adult");
    }
    let mexicans = "FROM adult WHERE native_country = 'Mexico'";
    for sql in [
        "SELECT age, SUM(COUNT(*)) OVER (ORDER BY age) FROM adult GROUP BY age",
        "SELECT age FROM adult GROUP BY age ORDER BY COUNT(*) DESC LIMIT 5",
        "SELECT race, sex, COUNT(*) FROM adult GROUP BY race, sex",
        &format!("SELECT age, sex, COUNT(*) {mexicans} GROUP BY age, sex"),
        &format!("SELECT COUNT(*) {mexicans} AND age = 30 AND sex = 'Male'"),
        "SELECT COUNT(DISTINCT age) FROM adult WHERE sex = 'Male'",
        "SELECT COUNT(*) FROM (SELECT age FROM adult GROUP BY age HAVING COUNT(*) >= 20)",
    ] {
        let explained = run("as-node explain --epsilon 1", sql);
        assert_eq!(
            explained["lanes"].is_u64(),
            explained["bytes_streamed"] != 0,
            "{sql}"
        );
        let answer = run(&format!("as-node query --epsilon {HUGE_EPSILON}"), sql);
        // SQLite leaves out empty groups, which in a running total are not 0.
        let (mut got, wanted) = (
            occupied(&answer["rows"]),
            occupied(&json!(ask(&sqlite, sql))),
        );
        let (got, wanted) = (got.as_array_mut().unwrap(), wanted.as_array().unwrap());
        if sql.contains("OVER") {
            got.retain(|row| wanted.iter().any(|other| other[0] == row[0]));
        } else if sql.contains("race") {
            got.sort_by_key(ToString::to_string);
        }
        assert_eq!(got, wanted, "{sql}");
    }
    run("auditor", "verify");
}
