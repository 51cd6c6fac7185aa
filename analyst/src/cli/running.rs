//! Waiting for the AS with progress on a terminal, Ctrl-C as cancelling, and `job list|cancel`.

use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use crypte_commands::{Failure, note, spinner};
use crypte_messages::{Code, Status};
use crypte_queries::{RunningJob, roughly};
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use super::Context;
use super::grid::Grid;

use crate::{Analyst, AnalystError};

const POLL: Duration = Duration::from_millis(500);
const BAR_WIDTH: usize = 30;
/// What a shell reports for a process that SIGINT ended.
const INTERRUPTED: i32 = 130;

#[derive(Debug, clap::Args)]
pub(super) struct Cancel {
    /// Its request id, as `job list` shows it
    request_id: String,
    /// Whose it is, if not yours; this needs the operator's credential
    #[arg(long, value_name = "NAME")]
    analyst: Option<String>,
}

enum Event<T> {
    Done(Result<T, Failure>),
    Interrupt,
}

/// Runs `work`, which sends the request named `request_id`. The first Ctrl-C cancels that request,
/// and the second stops waiting.
pub(super) fn watched<T: Send + 'static>(
    analyst: &Analyst,
    request_id: &str,
    work: impl FnOnce(&Analyst) -> Result<T, AnalystError> + Send + 'static,
) -> Result<T, Failure> {
    let (events, inbox) = mpsc::channel();
    forward_interrupts(events.clone())
        .map_err(|error| Failure::new(Status::Failed, format!("cannot start: {error}")))?;
    // Each call to the AS gets a thread, so that Ctrl-C works even if the AS is silent.
    let (client, done) = (analyst.clone(), events.clone());
    thread::spawn(move || drop(done.send(Event::Done(work(&client).map_err(Failure::from)))));

    let working = spinner("Running");
    if !working.is_hidden() {
        let (analyst, id, line) = (analyst.clone(), request_id.to_owned(), working.downgrade());
        thread::spawn(move || {
            loop {
                thread::sleep(POLL);
                let jobs = analyst.running().unwrap_or_default();
                let Some(line) = line.upgrade() else { return };
                if let Some(bar) = jobs.iter().filter(|job| job.request_id == id).find_map(bar) {
                    line.set_message(bar);
                }
            }
        });
    }
    if let Ok(Event::Done(outcome)) = inbox.recv() {
        return outcome;
    }
    drop(working);
    note("Cancelling. Press Ctrl-C again to stop waiting.");
    let (analyst, id) = (analyst.clone(), request_id.to_owned());
    thread::spawn(move || {
        // The request may not have reached the AS yet. If it is past cancelling, its answer ends the wait.
        while analyst.cancel(&id).is_err() {
            thread::sleep(POLL);
        }
        let cancelled = Failure::new(Code::Cancelled.status(), crypte_queries::CANCELLED);
        drop(events.send(Event::Done(Err(cancelled))));
    });
    match inbox.recv() {
        Ok(Event::Done(outcome)) => outcome,
        _ => Err(Failure::new(
            Status::Failed,
            format!(
                "the AS has not confirmed, so the request may still be charged; try `as-node job cancel {request_id}`, and look for its answer in `as-node history`"
            ),
        )),
    }
}

pub(super) fn list(context: &Context) -> Result<(), Failure> {
    let jobs = context.analyst()?.running()?;
    let row = |job: &RunningJob| {
        vec![
            json!(job.analyst),
            json!(job.request_id),
            json!(job.dataset),
            json!(job.seconds as u64),
            json!(progress(job).unwrap_or_default()),
        ]
    };
    Grid::new(
        ["analyst", "request_id", "dataset", "seconds", "progress"],
        jobs.iter().map(row),
    )
    .print(context, &jobs)
}

impl Cancel {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        context
            .analyst()?
            .cancel_for(self.analyst, &self.request_id)?;
        context.print(
            "Cancelled. Nothing was charged.",
            &json!({ "cancelled": self.request_id }),
        )
    }
}

fn progress(job: &RunningJob) -> Option<String> {
    let left = Duration::try_from_secs_f64(job.seconds_left?).ok()?;
    let done = match job.lanes_done.zip(job.lanes) {
        Some((done, lanes)) => format!("{done} of {lanes} lanes"),
        None => format!("{:.0}%", job.done? * 100.0),
    };
    Some(format!("{done}, about {} left", roughly(left)))
}

fn bar(job: &RunningJob) -> Option<String> {
    let filled = "=".repeat((job.done?.clamp(0.0, 1.0) * BAR_WIDTH as f64) as usize);
    Some(format!("[{filled:BAR_WIDTH$}] {}", progress(job)?))
}

/// A handler cannot be taken off again, so once nobody listens it ends the process itself.
fn forward_interrupts<T: Send + 'static>(events: Sender<Event<T>>) -> std::io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    let mut interrupts = runtime.block_on(async { signal(SignalKind::interrupt()) })?;
    thread::spawn(move || {
        while runtime.block_on(interrupts.recv()).is_some() {
            if events.send(Event::Interrupt).is_err() {
                std::process::exit(INTERRUPTED);
            }
        }
    });
    Ok(())
}
