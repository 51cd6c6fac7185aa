//! Watching and cancelling the requests that the AS is working on.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A query, or a step of a job, that the AS is working on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunningJob {
    /// Who asked.
    pub analyst: String,
    /// The name to cancel it by.
    pub request_id: String,
    /// The dataset.
    pub dataset: String,
    /// How long it has run.
    pub seconds: f64,
    /// From 0 to 1. Only long jobs report it.
    pub done: Option<f64>,
    /// An estimate, where there is a `done`.
    pub seconds_left: Option<f64>,
    /// The lanes of its scan, if that runs on a cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lanes: Option<u64>,
    /// How many of those have ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lanes_done: Option<u64>,
}

/// Asks to cancel a running request.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cancel {
    /// Its name.
    pub request_id: String,
    /// Whose request it is, if not the caller's. Only the operator may name another.
    pub analyst: Option<String>,
}

/// What a cancelled request ends with.
pub const CANCELLED: &str = "cancelled; nothing was charged";

/// An estimate in words, such as "3 minutes".
pub fn roughly(time: Duration) -> String {
    let seconds = time.as_secs_f64();
    let (count, unit) = match seconds {
        ..100.0 => (seconds.max(1.0), "second"),
        ..6000.0 => (seconds / 60.0, "minute"),
        _ => (seconds / 3600.0, "hour"),
    };
    let count = count.round();
    format!("{count} {unit}{}", if count > 1.0 { "s" } else { "" })
}
