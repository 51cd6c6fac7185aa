//! The AS's end of `driver.py`, a child process that hands lanes to Ray. Each way, a message is a line
//! of JSON and then as many bytes as it says.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use super::ClusterError;
use super::command::{Order, encode};
use crate::error::NodeError;
use crate::job::Watch;
use crate::node::lock;

/// It is part of the executable, so that the two can never be of different releases.
const DRIVER: &str = include_str!("driver.py");
/// How often a lane's thread looks whether its request was cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(100);

pub(super) struct Ray {
    address: String,
    wait: Duration,
    /// Started again by the first lane after it has ended.
    driver: Mutex<Option<Arc<Driver>>>,
    next_id: AtomicU64,
}

struct Driver {
    input: Mutex<ChildStdin>,
    /// Who waits for each lane, or why the driver has ended.
    waiting: Mutex<Result<HashMap<u64, Sender<Outcome>>, String>>,
}

type Outcome = Result<Vec<u8>, String>;

#[derive(Deserialize)]
struct Reply {
    /// Without one, the error is the driver's last word.
    id: Option<u64>,
    bytes: u64,
    error: Option<String>,
}

/// The Python that has Ray: the one named by `CRYPTE_PYTHON`, or that of the environment that this
/// executable is installed in, or the usual one.
pub fn python() -> Command {
    let beside = std::env::current_exe().map(|own| own.with_file_name("python3"));
    let beside = beside.ok().filter(|path| path.exists()).map(OsString::from);
    let mut command = Command::new(
        std::env::var_os("CRYPTE_PYTHON")
            .or(beside)
            .unwrap_or("python3".into()),
    );
    // `-c` would let a file in the working directory stand in for a module.
    command.env("PYTHONSAFEPATH", "1");
    command
}

impl Ray {
    /// Begins to connect, so that the first lane need not wait for that.
    pub(super) fn new(address: String, wait: Duration) -> Self {
        let ray = Self {
            address,
            wait,
            driver: Mutex::default(),
            next_id: AtomicU64::new(0),
        };
        if let Err(error) = ray.driver() {
            tracing::warn!(%error, "large work will fail");
        }
        ray
    }

    /// What `as-node lane` printed for `order`. Lanes with a near `place`, from 0 to 1, prefer the same node.
    /// With none, it runs on every node.
    pub(super) fn run(
        &self,
        order: &Order,
        place: Option<f64>,
        watch: Option<&Watch<'_>>,
    ) -> Result<Vec<u8>, NodeError> {
        let task = &encode(order)?;
        let (driver, id) = (self.driver()?, self.next_id.fetch_add(1, Ordering::Relaxed));
        let (sender, outcome) = channel();
        match &mut *lock(&driver.waiting) {
            Ok(waiting) => drop(waiting.insert(id, sender)),
            Err(_) => drop(sender),
        }
        driver.send(
            &json!({ "id": id, "place": place, "bytes": task.len() }),
            task,
        );
        loop {
            match outcome.recv_timeout(CANCEL_POLL) {
                Ok(outcome) => return Ok(outcome.map_err(ClusterError::Failed)?),
                Err(RecvTimeoutError::Timeout) => {
                    let cancel = json!({ "id": id, "cancel": true, "bytes": 0 });
                    watch
                        .map_or(Ok(()), Watch::check)
                        .inspect_err(|_| driver.send(&cancel, &[]))?;
                }
                Err(RecvTimeoutError::Disconnected) => {
                    let cause = lock(&driver.waiting).as_ref().err().cloned();
                    return Err(self.unreachable(cause.unwrap_or_default()).into());
                }
            }
        }
    }

    fn driver(&self) -> Result<Arc<Driver>, ClusterError> {
        let mut driver = lock(&self.driver);
        if let Some(running) = driver
            .as_ref()
            .filter(|driver| lock(&driver.waiting).is_ok())
        {
            return Ok(running.clone());
        }
        let started = self.start().map_err(|error| {
            self.unreachable(format!(
                "cannot run Python, which CRYPTE_PYTHON may name: {error}"
            ))
        })?;
        Ok(driver.insert(started).clone())
    }

    fn start(&self) -> io::Result<Arc<Driver>> {
        // `crypte up` runs the AS as `crypte as-node`.
        let subcommand = std::env::args_os()
            .nth(1)
            .filter(|first| first == "as-node");
        let mut process = python()
            .args([
                "-c",
                DRIVER,
                &self.address,
                &self.wait.as_secs().to_string(),
            ])
            .arg(std::env::current_exe()?)
            .args(subcommand)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            // Ctrl-C is for the AS. The driver ends when its input does.
            .process_group(0)
            .spawn()?;
        let (input, output) =
            (process.stdin.take().zip(process.stdout.take())).expect("both are piped");
        let driver = Arc::new(Driver {
            input: Mutex::new(input),
            waiting: Mutex::new(Ok(HashMap::new())),
        });
        let listening = driver.clone();
        std::thread::spawn(move || {
            let cause = listening.listen(BufReader::new(output));
            let cause = cause.unwrap_or_else(|_| "the connection to it was lost".into());
            tracing::warn!(cause, "the Ray cluster is out of reach");
            *lock(&listening.waiting) = Err(cause);
            let _ = process.kill().and_then(|()| process.wait());
        });
        Ok(driver)
    }

    fn unreachable(&self, cause: String) -> ClusterError {
        ClusterError::Unreachable {
            address: self.address.clone(),
            cause,
        }
    }
}

impl Driver {
    /// A failure shows as the end of the driver's output, with a better reason.
    fn send(&self, header: &Value, bytes: &[u8]) {
        let mut input = lock(&self.input);
        let _ = input
            .write_all(format!("{header}\n").as_bytes())
            .and_then(|()| input.write_all(bytes));
    }

    /// Passes on each reply, and returns the driver's last word.
    fn listen(&self, mut output: impl BufRead) -> io::Result<String> {
        loop {
            let (mut line, mut body) = (String::new(), Vec::new());
            output.read_line(&mut line)?;
            let Reply { id, bytes, error } = serde_json::from_str(&line)?;
            if output.by_ref().take(bytes).read_to_end(&mut body)? as u64 != bytes {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let Some(id) = id else {
                return Ok(error.unwrap_or_default());
            };
            if let Ok(waiting) = &mut *lock(&self.waiting)
                && let Some(sender) = waiting.remove(&id)
            {
                // A cancelled lane has nobody waiting.
                let _ = sender.send(error.map_or(Ok(body), Err));
            }
        }
    }
}
