//! Work on a thread of its own, so that Python stays free to show progress and to see Ctrl-C.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crypte_commands::{Failure, counted, printable};
use crypte_owner_client::Dataset;
use crypte_owner_client::cli::Observer;
use crypte_programs::Budget;
use pyo3::prelude::*;
use serde::Serialize;

/// That of a process's main thread, on which the commands do the same work.
pub(crate) const STACK_BYTES: usize = 8 << 20;

pub(crate) mod exception {
    use pyo3::exceptions::PyException;

    pyo3::create_exception!(
        crypte._native,
        Failure,
        PyException,
        "An exit status and a message."
    );
}

/// A call that is under way, or has ended.
#[pyclass(frozen, module = "crypte._native")]
pub(crate) struct Task(Arc<Shared>);

/// What the work and its caller both see.
#[derive(Default)]
pub(crate) struct Shared {
    state: Mutex<State>,
    ended: Condvar,
    is_stopping: AtomicBool,
}

#[derive(Default)]
struct State {
    /// JSON, or an exit status and a message.
    outcome: Option<Result<String, (u8, String)>>,
    progress: Option<(&'static str, usize, Option<usize>)>,
    notes: Vec<String>,
}

/// What a task unwinds with once it is told to stop.
struct Stopped;

impl Task {
    pub(crate) fn start<T: Serialize>(
        work: impl FnOnce(&Shared) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<Self> {
        let task = Arc::new(Shared::default());
        let shared = task.clone();
        let run = move || {
            let json = || serde_json::to_string(&work(&shared)?).map_err(Failure::failed);
            let outcome = panic::catch_unwind(AssertUnwindSafe(json)).unwrap_or_else(|cause| {
                Err(Failure::failed(if cause.is::<Stopped>() {
                    "stopped"
                } else {
                    "crypte has a bug, which it has described on stderr; please report it"
                }))
            });
            shared.state().outcome = Some(outcome.map_err(parts));
            shared.ended.notify_all();
        };
        let started = thread::Builder::new().stack_size(STACK_BYTES).spawn(run);
        started.map_err(|error| raise(Failure::failed(format!("cannot start: {error}"))))?;
        Ok(Self(task))
    }
}

#[pymethods]
impl Task {
    /// Waits at most this long, without the GIL, and tells whether the task has ended.
    fn wait(&self, py: Python<'_>, seconds: f64) -> bool {
        let limit = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        py.detach(|| {
            let waited = (self.0.ended)
                .wait_timeout_while(self.0.state(), limit, |state| state.outcome.is_none());
            waited
                .unwrap_or_else(PoisonError::into_inner)
                .0
                .outcome
                .is_some()
        })
    }

    /// The JSON of a task that has ended, or its `Failure`.
    fn result(&self) -> PyResult<String> {
        let outcome = self.0.state().outcome.clone();
        let outcome = outcome.ok_or_else(|| raise(Failure::failed("it is still running")))?;
        outcome.map_err(exception::Failure::new_err)
    }

    /// Its stage, the records done and their total.
    fn progress(&self) -> Option<(&'static str, usize, Option<usize>)> {
        self.0.state().progress
    }

    /// What it has had to say since the last call.
    fn notes(&self) -> Vec<String> {
        std::mem::take(&mut self.0.state().notes)
    }

    /// Asks it to end at its next row or batch.
    fn stop(&self) {
        self.0.is_stopping.store(true, Ordering::Relaxed);
    }
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Shared {
    fn terms(&self, dataset: &Dataset) {
        if dataset.budget_left() == Some(Budget::ZERO) {
            self.tell(
                "the AS says that the budget is spent, so no answer can ever use a new record",
            );
        }
    }

    fn tell(&self, message: &str) {
        let mut labels = ["note: ", "warning: "].into_iter();
        let text = labels.find_map(|label| message.strip_prefix(label));
        self.state().notes.push(printable(text.unwrap_or(message)));
    }

    /// Python's warnings end up in logs, so this one quotes no cell.
    fn skipping(&self, invalid: usize, _: &str) {
        let rows = counted(invalid, "invalid row");
        self.tell(&format!(
            "left out {rows}; the result's `rejected_file` says why"
        ));
    }

    fn begin(&self, stage: &'static str, total: Option<usize>) {
        self.tick();
        self.state().progress = Some((stage, 0, total));
    }

    fn advance(&self, done: usize) {
        if let Some((_, so_far, _)) = &mut self.state().progress {
            *so_far += done;
        }
        self.tick();
    }

    /// Receipts survive a crash at any point, so unwinding loses nothing. It prints nothing either.
    fn tick(&self) {
        if self.is_stopping.load(Ordering::Relaxed) {
            panic::resume_unwind(Box::new(Stopped));
        }
    }
}

/// The exception that the package turns into one of its own.
pub(crate) fn raise(failure: impl Into<Failure>) -> PyErr {
    exception::Failure::new_err(parts(failure.into()))
}

fn parts(failure: Failure) -> (u8, String) {
    match failure {
        Failure::Message(status, message) => (status as u8, printable(&message)),
        Failure::PipeClosed => parts(Failure::failed("a pipe was closed")),
    }
}
