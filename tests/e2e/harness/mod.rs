//! A deployment of the real servers in a temporary folder, and the commands that use it.

mod command;
mod csp_client;
mod people;
mod server;
mod stranger;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub(crate) use command::Ran;
use crypte::Config;
use crypte::analyst::Analyst;
use crypte_deployment::{Deployment, Witness};
pub(crate) use people::{People, SCHEMA};
use serde_json::Value;
pub(crate) use server::{Server, free_addresses};
pub(crate) use stranger::Stranger;
use tempfile::TempDir;

pub(crate) use csp_client::CspClient;

/// An ε at which the noise is 0 but for a negligible chance, and a budget for a million such queries.
pub(crate) const HUGE_EPSILON: &str = "1000000000";
pub(crate) const HUGE_BUDGET: &str = "1000000000000000";

/// Two servers, set up as two operators would: `csp/`, `platform/` and `as/` in one folder, which
/// is every command's working directory. The config is `as/operator.toml` unless one is given.
pub(crate) struct Site {
    pub(crate) analytics: Server,
    pub(crate) csp: Server,
    folder: TempDir,
}

impl Site {
    pub(crate) fn start() -> Self {
        Self::start_with(&[], &[])
    }

    /// With more arguments for `csp-enclave serve` and `as-node serve`.
    pub(crate) fn start_with(csp_arguments: &[&str], as_arguments: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let [csp_address, as_address] = free_addresses();
        let csp_folders = ["--dir", "csp", "--platform", "platform"];
        let init = |name, folders: &[&str], address| {
            Ran::of(
                command(folder.path(), name)
                    .arg("init")
                    .args(folders)
                    .args(["--address", &format!("https://{address}")]),
            )
            .ok();
        };
        init("csp-enclave", &csp_folders, csp_address);
        init(
            "as-node",
            &["--dir", "as", "--csp", "csp/link.toml"],
            as_address,
        );
        let csp = Server::new(
            folder.path(),
            "csp-enclave",
            csp_address,
            &[&csp_folders, csp_arguments].concat(),
        );
        let analytics = Server::new(
            folder.path(),
            "as-node",
            as_address,
            &[&["--dir", "as"], as_arguments].concat(),
        );
        let mut site = Self {
            analytics,
            csp,
            folder,
        };
        site.csp.start();
        site.analytics.start();
        site
    }

    /// Starts a worker of the CSP.
    pub(crate) fn worker(&self) -> Server {
        self.run(
            "csp-enclave init-worker --dir csp --platform platform --out worker",
            &[],
        )
        .ok();
        let [address, _] = free_addresses();
        let mut worker = Server::new(
            self.folder.path(),
            "csp-enclave",
            address,
            &["--dir", "worker"],
        );
        worker.subcommand = "worker";
        worker.start();
        worker
    }

    /// Restarts the AS with these arguments in place of its earlier ones.
    pub(crate) fn serve_with(&mut self, arguments: &str) {
        let words = "--dir as".split(' ').chain(arguments.split_whitespace());
        self.analytics.arguments = words.map(Into::into).collect();
        self.analytics.restart();
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// One of the five binaries, ready for arguments.
    pub(crate) fn command(&self, name: &str) -> Command {
        command(self.folder.path(), name)
    }

    /// Runs a command line that has no quoting, followed by `more`.
    pub(crate) fn run(&self, line: &str, more: &[&str]) -> Ran {
        let mut words = line.split_whitespace();
        Ran::of(self.command(words.next().unwrap()).args(words).args(more))
    }

    /// Creates a dataset, with `options` as on the command line, and submits `csv` to it.
    pub(crate) fn load(&self, schema: &str, csv: &str, options: &str) {
        self.write("schema.toml", schema);
        let budget = if options.contains("--budget") {
            String::new()
        } else {
            format!("--budget {HUGE_BUDGET}")
        };
        let info = self
            .run(
                &format!(
                    "as-node dataset create --schema schema.toml --format json {budget} {options}"
                ),
                &[],
            )
            .json();
        if csv.lines().count() > 1 {
            self.submit(info["name"].as_str().unwrap(), csv);
        }
    }

    /// Submits `csv` as new owners, with a receipts file of their own, whose name it returns.
    pub(crate) fn submit(&self, dataset: &str, csv: &str) -> String {
        let name = format!("{:08x}", rand::random::<u32>());
        self.write(&format!("{name}.csv"), csv);
        self.run(&format!("owner-client --config as/public.toml submit {dataset} --csv {name}.csv --receipts {name}.receipts"), &[]).ok();
        format!("{name}.receipts")
    }

    pub(crate) fn query(&self, sql: &str, epsilon: &str) -> Ran {
        self.run("as-node query --format json --epsilon", &[epsilon, sql])
    }

    /// The rows of a query without noise.
    pub(crate) fn exact(&self, sql: &str) -> Value {
        self.query(sql, HUGE_EPSILON).json()["rows"].take()
    }

    /// [`Site::exact`], in the form that the oracle compares.
    pub(crate) fn exact_rows(&self, sql: &str) -> Vec<Vec<Value>> {
        serde_json::from_value(self.exact(sql)).unwrap()
    }

    /// What `sql` would do at ε = 1.
    pub(crate) fn explain(&self, sql: &str) -> Value {
        self.run("as-node explain --format json --epsilon 1", &[sql])
            .json()
    }

    pub(crate) fn show(&self, dataset: &str) -> Value {
        self.run("as-node dataset show --format json", &[dataset])
            .json()
    }

    /// Has every waiting submission admitted, as any query does, and returns the dataset's state.
    pub(crate) fn admit(&self, dataset: &str) -> Value {
        self.query(&format!("SELECT COUNT(*) FROM {dataset}"), "1")
            .ok();
        self.show(dataset)
    }

    /// The auditor's report, which must be clean.
    pub(crate) fn audit(&self) -> Value {
        self.run("auditor --config as/public.toml verify --format json", &[])
            .json()
    }

    /// The operator's connection to the AS, in this process.
    pub(crate) fn deployment(&self) -> Deployment {
        let config = Config::load(self.path("as/operator.toml")).unwrap();
        Deployment::new(&config)
            .unwrap()
            .with_witness(Some(Witness::in_folder(self.path("state"))))
    }

    pub(crate) fn analyst(&self) -> Analyst {
        self.deployment().into()
    }

    /// A connection to the CSP with the AS's credential: all that a dishonest AS needs.
    pub(crate) fn csp_client(&self) -> CspClient {
        CspClient::connect(&Config::load(self.path("as/link.toml")).unwrap())
            .unwrap()
            .0
    }
}

/// One of the five binaries, working in `folder` and remembering checkpoints there.
pub(crate) fn command(folder: &Path, name: &str) -> Command {
    let mut command = Command::new(Path::new(env!("CARGO_BIN_EXE_crypte")).with_file_name(name));
    command
        .current_dir(folder)
        .env("CRYPTE_CONFIG", "as/operator.toml")
        .env("CRYPTE_STATE_DIR", "state")
        .env_remove("CRYPTE_LOG");
    command
}

/// Polls for a minute at most.
#[track_caller]
pub(crate) fn wait_until(mut holds: impl FnMut() -> bool) {
    let started = std::time::Instant::now();
    while !holds() {
        assert!(started.elapsed().as_secs() < 60, "it never happened");
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
}

/// A file of the test data that is kept beside the repository.
pub(crate) fn shared(path: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(path);
    fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The files in a folder at any depth, or else the path itself.
pub(crate) fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| files_under(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.into()],
    }
}
