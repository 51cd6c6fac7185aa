//! One server process, which can be stopped and started again at the same address.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{Ran, Stranger};

pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    folder: PathBuf,
    name: &'static str,
    /// `serve`, unless it is a worker.
    pub(crate) subcommand: &'static str,
    pub(crate) arguments: Vec<String>,
    pub(crate) environment: Vec<(String, String)>,
    process: Option<Child>,
}

/// Linux has all of 127/8, and an address of its own keeps a port free across a restart.
pub(crate) fn free_addresses() -> [SocketAddr; 2] {
    let [a, b] = rand::random::<[u8; 2]>();
    let ip = if cfg!(target_os = "linux") {
        Ipv4Addr::new(127, 1 + a % 250, b, 1)
    } else {
        Ipv4Addr::LOCALHOST
    };
    [(); 2]
        .map(|()| TcpListener::bind((ip, 0)).unwrap())
        .each_ref()
        .map(|listener| listener.local_addr().unwrap())
}

impl Server {
    pub(crate) fn new(
        folder: &Path,
        name: &'static str,
        address: SocketAddr,
        arguments: &[&str],
    ) -> Self {
        Self {
            address,
            folder: folder.into(),
            name,
            arguments: arguments.iter().map(|&argument| argument.into()).collect(),
            subcommand: "serve",
            environment: Vec::new(),
            process: None,
        }
    }

    #[track_caller]
    pub(crate) fn start(&mut self) {
        self.try_start(self.command()).unwrap();
    }

    /// The `serve` command, for a test to change before [`Server::try_start`].
    pub(crate) fn command(&self) -> Command {
        let mut command = super::command(&self.folder, self.name);
        command
            .args([
                self.subcommand,
                "--stop-with-stdin",
                "--listen",
                &self.address.to_string(),
            ])
            .args(&self.arguments)
            .envs(self.environment.clone());
        command
    }

    /// Starts it and waits until it listens, or returns how it ended.
    pub(crate) fn try_start(&mut self, mut command: Command) -> Result<(), Ran> {
        assert!(self.process.is_none(), "it is running");
        let log = File::options()
            .create(true)
            .append(true)
            .open(self.log_path())
            .unwrap();
        let logged = self.log().len();
        let mut process = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log)
            .spawn()
            .unwrap();
        match BufReader::new(process.stdout.as_mut().unwrap())
            .lines()
            .next()
        {
            Some(Ok(line)) if line.starts_with("ready") => {
                self.process = Some(process);
                Ok(())
            }
            _ => Err(Ran {
                status: process.wait().unwrap().code(),
                stdout: String::new(),
                stderr: self.log()[logged..].into(),
            }),
        }
    }

    /// SIGKILL.
    pub(crate) fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// SIGTERM. The caller waits for the process.
    pub(crate) fn terminate(&mut self) -> Child {
        let process = self.process.take().unwrap();
        kill_process(Pid::from_child(&process), Signal::TERM).unwrap();
        process
    }

    /// Waits until it ends by itself, and returns its exit status.
    pub(crate) fn ends(&mut self) -> Option<i32> {
        let process = self.process.as_mut().unwrap();
        super::wait_until(|| process.try_wait().unwrap().is_some());
        self.process.take().unwrap().wait().unwrap().code()
    }

    pub(crate) fn restart(&mut self) {
        self.kill();
        self.start();
    }

    /// Its whole reply to a GET with this header, as a stranger.
    pub(crate) fn get(&self, route: &str, header: &str) -> String {
        Stranger::asks(self, &format!("GET {route}"), None, header).hears()
    }

    /// The value of a metric, named with its labels.
    pub(crate) fn metric(&self, name: &str) -> Option<f64> {
        let metrics = self.get("/metrics", "accept: */*");
        metrics
            .lines()
            .find_map(|line| line.strip_prefix(name)?.trim().parse().ok())
    }

    /// Stops or continues the process, as a machine that hangs does.
    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.process.as_ref().unwrap()), signal).unwrap();
    }

    /// All that it has written to stderr, over every start.
    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.log_path()).unwrap()
    }

    fn log_path(&self) -> PathBuf {
        self.folder.join(self.name).with_extension("log")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let log = fs::read_to_string(self.log_path()).unwrap_or_default();
        if std::thread::panicking() {
            eprintln!("--- {} ---\n{log}", self.name);
        } else {
            assert!(!log.contains("panicked"), "{log}");
        }
    }
}
