//! What each crate may link, and what the code map says of the trusted code.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const CSP: &str = "crypte-csp-enclave";
const SERVER: &[&str] = &["axum", "hyper", "crypte-server"];
const CIPHERS: &[&str] = &["crypte-ciphers", "crypte-proofs", "crypto-bigint"];
const STORE: &[&str] = &["rusqlite", "libsqlite3-sys"];
const INPUT_AND_OUTPUT: &[&str] = &[
    "clap",
    "crypte-disk",
    "crypte-transport",
    "mio",
    "rustls",
    "tempfile",
    "tokio",
    "tracing",
    "ureq",
];
const ROLES: [&str; 5] = [
    "crypte-analyst",
    "crypte-as-node",
    "crypte-auditor",
    CSP,
    "crypte-owner-client",
];

/// What `cargo tree` prints for a package, with any more arguments after it.
fn tree(package: &[&str]) -> String {
    let tree = Command::new(env!("CARGO"))
        .args([
            "tree",
            "--locked",
            "--edges",
            "normal,no-proc-macro",
            "--package",
        ])
        .args(package)
        .output()
        .unwrap();
    assert!(
        tree.status.success(),
        "{}",
        String::from_utf8_lossy(&tree.stderr)
    );
    String::from_utf8(tree.stdout).unwrap()
}

/// Each crate that `package` links when it is built alone, with its folder if it is ours.
fn links(package: &str) -> BTreeMap<String, Option<PathBuf>> {
    let entry = |line: &str| {
        let (name, rest) = line.split_once(' ').unwrap();
        let folder = rest.trim_end_matches(" (*)").split_once(" (");
        (
            name.to_owned(),
            folder.map(|(_, folder)| folder.trim_end_matches(')').into()),
        )
    };
    tree(&[package, "--prefix", "none"])
        .lines()
        .map(entry)
        .collect()
}

fn assert_links_none(package: &str, forbidden: &[&[&str]]) {
    let links = links(package);
    let mut found = forbidden.concat();
    found.retain(|&name| name != package && links.contains_key(name));
    assert!(
        links.contains_key(package) && found.is_empty(),
        "{package} links {found:?}"
    );
}

/// The text of each source file below `folder`, without its tests.
fn sources(folder: &Path) -> Vec<String> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.extension() {
        _ if path.file_stem().unwrap() == "tests" => Vec::new(),
        None => sources(&path),
        Some(_) => {
            let text = fs::read_to_string(path).unwrap();
            vec![
                text.split("#[cfg(test)]\nmod tests {")
                    .next()
                    .unwrap()
                    .to_owned(),
            ]
        }
    };
    paths.flat_map(read).collect()
}

#[test]
fn the_trusted_code_has_no_sql_no_file_reader_and_no_store() {
    let others = [
        "crypte-deployment",
        "crypte-queries",
        "crypte-sql",
        "crypte-tables",
        "csv",
        "indicatif",
        "object_store",
        "quick-xml",
        "sqlparser",
        "zip",
    ];
    assert_links_none(CSP, &[STORE, &others]);
}

#[test]
fn the_default_build_has_no_object_store() {
    assert_links_none("crypte", &[&["object_store"]]);
}

/// Crates that are built together share their features, and a feature can bring in more crates.
#[test]
fn a_build_with_buckets_adds_only_a_trait_to_the_trusted_code() {
    let below_csp = |features| {
        let whole = tree(&["crypte", features, "--no-dedupe", "--prefix", "depth"]);
        let lines = whole
            .lines()
            .map(|line| line.split_at(line.find(char::is_alphabetic).unwrap()));
        let lines = lines.skip_while(|(_, name)| !name.starts_with(CSP)).skip(1);
        let lines = lines.take_while(|&(depth, _)| depth != "1");
        BTreeSet::from_iter(lines.map(|(_, name)| name.split(' ').next().unwrap().to_owned()))
    };
    let added = &below_csp("--features=bucket") - &below_csp("--features=");
    assert_eq!(Vec::from_iter(added), ["futures-sink"]);
}

#[test]
fn no_role_links_another() {
    for role in ROLES {
        assert_links_none(role, &[&ROLES]);
    }
}

#[test]
fn clients_link_no_server_and_only_owners_a_cipher() {
    assert_links_none("crypte-analyst", &[SERVER, STORE, CIPHERS]);
    assert_links_none("crypte-auditor", &[SERVER, STORE, CIPHERS]);
    assert_links_none("crypte-owner-client", &[SERVER, STORE]);
}

#[test]
fn messages_and_the_owners_core_have_no_file_socket_clock_or_thread() {
    for package in [
        "crypte-ledger",
        "crypte-messages",
        "crypte-queries",
        "crypte-owner-core",
    ] {
        assert_links_none(package, &[SERVER, STORE, INPUT_AND_OUTPUT]);
        let source = sources(&links(package)[package].clone().unwrap().join("src")).concat();
        for word in [
            "std::fs", "std::net", "std::env", "thread::", "::now()", "rayon",
        ] {
            assert!(!source.contains(word), "{package} has {word}");
        }
    }
}

#[test]
fn the_code_map_gives_the_size_of_the_trusted_code() {
    let (ours, theirs): (Vec<_>, Vec<_>) = links(CSP).into_values().partition(Option::is_some);
    let files = ours
        .into_iter()
        .flatten()
        .flat_map(|folder| sources(&folder.join("src")));
    let lines: usize = files.map(|text| text.lines().count()).sum();
    let map = fs::read_to_string("docs/code-map.md").unwrap();
    let figure = |unit: &str| -> usize {
        let before = map.split_once(unit).unwrap().0;
        before
            .split_whitespace()
            .last()
            .unwrap()
            .replace(',', "")
            .parse()
            .unwrap()
    };
    assert!(
        lines.abs_diff(figure(" lines of our own")) < lines / 50,
        "it has {lines} lines"
    );
    if cfg!(all(target_arch = "x86_64", target_os = "linux")) {
        assert_eq!(figure(" third-party crates"), theirs.len());
    }
}
