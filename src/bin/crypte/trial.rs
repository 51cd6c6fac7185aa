//! Both servers on loopback, as child processes that run the ordinary `init` and `serve` commands.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use crypte_commands::Failure;
use crypte_disk::Readers;
use crypte_messages::Status;
use crypte_transport::Config;
use serde_json::Value;

pub(crate) const CSP: &str = "csp-enclave";
pub(crate) const AS: &str = "as-node";
const RAY: &str = "Ray";
const LOCAL_RAY: &str = include_str!("local_ray.py");

/// A running deployment. Dropping it stops the AS, then the cluster, then the CSP.
pub(crate) struct Trial {
    analytics: Server,
    /// Ray and the CSP's workers. The deployment outlives any of them.
    _cluster: Vec<Server>,
    csp: Server,
    dir: PathBuf,
    log_level: String,
    pub(crate) operator: Config,
    pub(crate) public: Config,
}

/// How a trial spreads its work.
#[derive(Debug, Default, clap::Args)]
pub(crate) struct Spread {
    /// Also start a local Ray cluster of N nodes, and N workers of the CSP; it needs Python with Ray
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=64))]
    workers: Option<u8>,
    /// Move the segment files to s3://BUCKET/PREFIX, to a folder by its absolute path, or back to `local`
    #[arg(long, value_name = "PLACE")]
    segments: Option<String>,
}

struct Server {
    name: &'static str,
    process: Child,
    /// What it printed once it was listening.
    ready: Value,
}

impl Trial {
    /// Creates or reopens the deployment in `dir`, and writes its two configs there.
    pub(crate) fn start(dir: &Path, port: u16, log_level: &str) -> Result<Self, Failure> {
        Self::start_with(dir, port, log_level, &Spread::default())
    }

    pub(crate) fn start_with(
        dir: &Path,
        port: u16,
        log_level: &str,
        spread: &Spread,
    ) -> Result<Self, Failure> {
        let (csp_dir, as_dir) = (dir.join("csp"), dir.join("as"));
        let command = |name, step, folder: &Path| command(dir, log_level, name, step, folder);

        if !csp_dir.join("link.toml").exists() {
            run(CSP, &mut command(CSP, "init", &csp_dir)?)?;
        }
        let csp = Server::start(CSP, &mut command(CSP, "serve", &csp_dir)?, 0)?;
        if !as_dir.join("operator.toml").exists() {
            run(
                AS,
                command(AS, "init", &as_dir)?
                    .arg("--csp")
                    .arg(csp_dir.join("link.toml")),
            )?;
        }
        csp.readdress(
            &csp_dir.join("link.toml"),
            &as_dir.join("link.toml"),
            Readers::Owner,
        )?;
        let (mut serve, mut cluster) = (command(AS, "serve", &as_dir)?, Vec::new());
        serve.args(
            spread
                .segments
                .iter()
                .flat_map(|place| ["--segments", place]),
        );
        if let Some(workers) = spread.workers {
            let (folder, address) = (dir.join("worker"), csp.address());
            let mut init = command(CSP, "init-worker", &csp_dir)?;
            run(CSP, init.args(["--address", address, "--out"]).arg(&folder))?;
            for _ in 0..workers {
                let worker = Server::start(CSP, &mut command(CSP, "worker", &folder)?, 0)?;
                serve.args(["--csp-worker", worker.address()]);
                cluster.push(worker);
            }
            let mut python = crypte_as_node::python();
            let ray = Server::spawn(RAY, python.args(["-c", LOCAL_RAY, &workers.to_string()]))?;
            let environment = ray.ready["environment"].as_object().into_iter().flatten();
            serve.envs(environment.filter_map(|(name, value)| Some((name, value.as_str()?))));
            serve.args(["--ray", ray.address()]);
            cluster.push(ray);
        }
        let analytics = Server::start(AS, serve.args(["--console-port", "0"]), port)?;
        Ok(Self {
            operator: analytics.readdress(
                &as_dir.join("operator.toml"),
                &dir.join("operator.toml"),
                Readers::Owner,
            )?,
            public: analytics.readdress(
                &as_dir.join("public.toml"),
                &dir.join("public.toml"),
                Readers::Everyone,
            )?,
            analytics,
            _cluster: cluster,
            csp,
            dir: dir.into(),
            log_level: log_level.into(),
        })
    }

    /// Runs `change` on the deployment's folder while the CSP is stopped.
    pub(crate) fn with_csp_stopped(
        &mut self,
        change: impl FnOnce(&Path) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        let port = self
            .csp
            .address()
            .rsplit(':')
            .next()
            .and_then(|port| port.parse().ok())
            .unwrap_or(0);
        self.csp.process.wait().map_err(cannot_run(CSP))?;
        change(&self.dir).map_err(|error| Failure::unwritable(&self.dir, error))?;
        let mut serve = command(
            &self.dir,
            &self.log_level,
            CSP,
            "serve",
            &self.dir.join("csp"),
        )?;
        self.csp = Server::start(CSP, &mut serve, port)?;
        Ok(())
    }

    /// The link that opens the console, until the deployment stops.
    pub(crate) fn console(&self) -> &str {
        self.analytics.ready["console"].as_str().unwrap_or_default()
    }

    /// Fails if either server has ended.
    pub(crate) fn check(&mut self) -> Result<(), Failure> {
        [&mut self.csp, &mut self.analytics]
            .into_iter()
            .try_for_each(|server| {
                let ended = server.process.try_wait().map_err(cannot_run(server.name))?;
                ended.map_or(Ok(()), |status| Err(stopped(server.name, status)))
            })
    }
}

impl Server {
    fn start(name: &'static str, command: &mut Command, port: u16) -> Result<Self, Failure> {
        command.args([
            "--format",
            "json",
            "--stop-with-stdin",
            "--listen",
            &format!("127.0.0.1:{port}"),
        ]);
        Self::spawn(name, command)
    }

    /// Starts a command that prints a line of JSON once it is ready, and stops with its input.
    fn spawn(name: &'static str, command: &mut Command) -> Result<Self, Failure> {
        // In a group of its own, so that Ctrl-C reaches only us and we stop them in order.
        let mut process = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .spawn()
            .map_err(cannot_run(name))?;
        let line = process
            .stdout
            .take()
            .and_then(|stdout| BufReader::new(stdout).lines().next()?.ok());
        match line.and_then(|line| serde_json::from_str(&line).ok()) {
            Some(ready) => Ok(Self {
                name,
                process,
                ready,
            }),
            None => Err(stopped(name, process.wait().map_err(cannot_run(name))?)),
        }
    }

    fn address(&self) -> &str {
        self.ready["ready"].as_str().unwrap_or_default()
    }

    /// Copies a config, with the address that this server got.
    fn readdress(&self, from: &Path, to: &Path, readers: Readers) -> Result<Config, Failure> {
        let mut config = Config::load(from)?;
        config.address = self.address().into();
        crypte_disk::write(to, config.to_toml().as_bytes(), readers)
            .map_err(|error| Failure::unwritable(to, error))?;
        Ok(config)
    }
}

impl Drop for Server {
    /// Waiting closes its stdin, which is what stops it. That holds even if this process is killed.
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}

fn command(
    dir: &Path,
    log_level: &str,
    name: &'static str,
    step: &str,
    folder: &Path,
) -> Result<Command, Failure> {
    let mut command = Command::new(std::env::current_exe().map_err(cannot_run(name))?);
    command.args([name, step, "--dir"]).arg(folder);
    if name == CSP && step != "worker" {
        command.arg("--platform").arg(dir.join("platform"));
    }
    if matches!(step, "serve" | "worker") {
        command.args(["--log-level", log_level]);
    }
    Ok(command)
}

fn run(name: &'static str, command: &mut Command) -> Result<(), Failure> {
    let status = command
        .stdout(Stdio::null())
        .status()
        .map_err(cannot_run(name))?;
    status
        .success()
        .then_some(())
        .ok_or_else(|| stopped(name, status))
}

fn stopped(name: &str, status: ExitStatus) -> Failure {
    let own = [Status::BadInput, Status::CheckFailed]
        .into_iter()
        .find(|&own| status.code() == Some(own as i32));
    Failure::new(
        own.unwrap_or(Status::Failed),
        format!("{name} stopped ({status}); its message is above"),
    )
}

fn cannot_run(name: &'static str) -> impl Fn(std::io::Error) -> Failure {
    move |error| Failure::new(Status::Failed, format!("cannot run {name}: {error}"))
}
