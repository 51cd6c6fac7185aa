//! The web console: the guards of its plain port, and the page in a real browser.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use crypte::Config;
use tempfile::TempDir;

use crate::harness::{HUGE_BUDGET, People, SCHEMA};
use crate::up::Up;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Names and categories that a page or a spreadsheet might obey.
const AWKWARD_SCHEMA: &str = r#"
name = "odd-names"
attribute = [
  { name = "<b>\"kind\"</b>", column = "kind", type = "category", values = ["it's <img src=x onerror=alert(1)>", "=1+1", "@a,\"b\"", "-2"] },
  { name = "order", type = "category", values = ["x", "y"], nullable = true },
  { name = "net worth", column = "worth", type = "integer", min = -100, max = 5000 },
]"#;
const AWKWARD_ROWS: &str = "kind,order,worth\n=1+1,x,-100\n=1+1,y,-50\n-2,,7\n";

const MEASURES_SCHEMA: &str = r#"
name = "measures"
attribute = [
  { name = "height", type = "number", min = "0.5", max = "2.5", step = "0.01" },
  { name = "born", type = "date", min = 1990-01-01, max = 2000-12-31 },
]"#;

/// The status and the whole reply of a request with exactly these headers.
fn send(address: &str, request: &str, headers: &[&str]) -> (u16, String) {
    let mut socket = TcpStream::connect(address).unwrap();
    let lines = [
        &[&*format!("{request} HTTP/1.1"), "Connection: close"],
        headers,
    ]
    .concat()
    .join("\r\n");
    socket
        .write_all(format!("{lines}\r\n\r\n").as_bytes())
        .unwrap();
    let mut reply = String::new();
    socket.read_to_string(&mut reply).unwrap();
    (reply[9..12].parse().unwrap(), reply)
}

#[test]
fn the_plain_port_serves_only_its_own_page_and_keeps_secrets_out_of_the_log() {
    let folder = TempDir::new().unwrap();
    let up = Up::start(folder.path(), &["--port", "0", "--log-level", "debug"]);
    let (address, key) = up.console();
    let mut operator = Config::load(folder.path().join("trial/operator.toml")).unwrap();
    let credential = operator.credential.clone().unwrap();
    let (host, bearer) = (
        format!("Host: {address}"),
        format!("Authorization: Bearer {key}"),
    );
    let history =
        |headers: &[&str]| send(address, "GET /v1/history", &[headers, &[&bearer]].concat()).0;

    assert!(address.starts_with("127.0.0.1:"));
    assert_eq!(history(&[&host]), 200);
    assert_eq!(
        history(&[
            "Host: localhost:8000",
            "Origin: http://localhost:8000",
            "Sec-Fetch-Site: same-origin"
        ]),
        200
    );
    let refused: [&[&str]; 8] = [
        &[],
        &["Host: other.example"],
        &[
            "Host: localhost.other.example",
            "Origin: http://localhost.other.example",
        ],
        &[&host, "Origin: http://other.example"],
        &[&host, "Origin: http://127.0.0.1:1"],
        &[&host, "Origin: null"],
        &[&host, "Sec-Fetch-Site: same-site"],
        &[
            &host,
            "Sec-Fetch-Site: cross-site",
            "Sec-Fetch-Dest: document",
        ],
    ];
    let served: Vec<_> = refused
        .iter()
        .filter(|headers| history(headers) != 403)
        .collect();
    assert!(served.is_empty(), "{served:?}");
    let page = |destination| {
        send(
            address,
            "GET /",
            &[&host, "Sec-Fetch-Site: cross-site", destination],
        )
        .0
    };
    assert_eq!(
        (
            page("Sec-Fetch-Dest: document"),
            page("Sec-Fetch-Dest: iframe")
        ),
        (200, 403)
    );

    // The key is needed, does not open the operator's routes, and is nothing on the TLS port.
    assert_eq!(send(address, "GET /v1/history", &[&host]).0, 401);
    assert_eq!(
        send(
            address,
            "GET /v1/history",
            &[&host, "Authorization: Bearer 00"]
        )
        .0,
        401
    );
    assert_eq!(send(address, "GET /v1/analysts", &[&host, &bearer]).0, 404);
    operator.credential = Some(crypte_messages::Credential::new(key));
    fs::write(folder.path().join("key.toml"), operator.to_toml()).unwrap();
    up.run("as-node --config key.toml history", &[])
        .fails(2, "unknown or revoked");

    let log = up.log();
    assert!(
        log.contains("/v1/history") && !log.contains(key) && !log.contains(credential.expose()),
        "{log}"
    );

    for file in fs::read_dir(Path::new(ROOT).join("as-node/console")).unwrap() {
        let path = file.unwrap().path();
        let route = match path.extension().unwrap().to_str().unwrap() {
            "html" => "/".into(),
            "js" | "css" | "svg" => format!("/console/{}", path.file_name().unwrap().display()),
            _ => continue,
        };
        let (_, reply) = send(address, &format!("GET {route}"), &[&host]);
        assert!(
            reply.ends_with(&fs::read_to_string(&path).unwrap()),
            "{route} is not served"
        );
        assert!(reply.contains("content-security-policy: default-src 'none'; script-src 'self';"));
    }
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_works_in_chromium() {
    let folder = TempDir::new().unwrap();
    let up = Up::start(folder.path(), &["--port", "0"]);
    let example = |name| fs::read_to_string(Path::new(ROOT).join("examples").join(name)).unwrap();
    up.load(
        "commute",
        &example("commute.toml"),
        &example("commute.csv"),
        "10",
    );
    up.load("odd-names", AWKWARD_SCHEMA, AWKWARD_ROWS, HUGE_BUDGET);
    up.load(
        "measures",
        MEASURES_SCHEMA,
        "height,born\n1.7,1995-05-05\n",
        "1",
    );
    let people = People::generate(1, 60);
    up.load("people", SCHEMA, &people.csv(), HUGE_BUDGET);
    let wages = (crate::budget::WAGES, crate::budget::wages());
    up.load("wages", wages.0, &wages.1, "1000 at delta 1e-6");
    up.run("as-node index people --attribute age --epsilon 1000", &[])
        .ok();
    up.run("as-node analyst add ada --out ada.toml", &[]).ok();
    let ada = Config::load(folder.path().join("ada.toml")).unwrap();

    let sql = "SELECT town, COUNT(*) AS n FROM people GROUP BY town";
    let trial = serde_json::json!({
        "link": up.link,
        "tls": ada.address,
        "credential": ada.credential,
        "sql": sql,
        "truth": people.truth(sql),
        "screenshots": concat!(env!("CARGO_TARGET_TMPDIR"), "/console"),
    });
    let status = Command::new("node")
        .args(["--test-reporter=spec", "tests/e2e/console/page.test.js"])
        .current_dir(ROOT)
        .env("CRYPTE_TRIAL", trial.to_string())
        .status();
    assert!(
        status.expect("Node.js should be installed").success(),
        "{}",
        up.log()
    );
}
