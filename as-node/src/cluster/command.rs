//! `as-node lane`, which a Ray task runs: an [`Order`] comes in, and a [`Report`] goes out. Each is a
//! line that names the format, and a line of JSON.

use std::collections::HashSet;
use std::io::{self, BufRead, Read, Write};

use crypte_commands::Failure;
use crypte_ledger::SegmentId;
use crypte_messages::Refusal;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{ClusterError, Task};
use crate::cipher::Totals;
use crate::error::NodeError;
use crate::store::{Cache, Shelf, TableError, segment_of};

/// Releases may plan a job differently, so a lane runs only under the AS's own.
const FORMAT: &str = concat!("crypte lane 1, release ", env!("CARGO_PKG_VERSION"), "\n");
/// A segment's submissions in base64, with room to spare.
const MAX_BYTES: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Order {
    Run(Box<Task>),
    /// Remove this node's copies of their files.
    Forget(HashSet<SegmentId>),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Report {
    Done(Totals),
    /// The AS rebuilds it, and runs the lane again.
    Damaged(SegmentId, String),
    Failed(Refusal),
}

#[derive(Debug, thiserror::Error)]
enum FormatError {
    #[error("the message is not in this release's format, `{}`; run the same release on the AS and on every node", FORMAT.trim_end())]
    Other,
    /// The parser's own words could quote an opening.
    #[error("the lane's message is malformed or cut short")]
    Malformed,
}

pub(crate) fn run_lane() -> Result<(), Failure> {
    let (order, cache) = (decode(io::stdin().lock()), Cache::of_this_user());
    let task = match order.map_err(Failure::bad_input)? {
        Order::Run(task) => task,
        Order::Forget(segments) => {
            let is_unwanted =
                |name: &str| segment_of(name).is_some_and(|id| segments.contains(&id));
            return cache.remove(is_unwanted).map_err(Failure::failed);
        }
    };
    // The Ray task holds our input open, so we end with it, even if it is killed.
    std::thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(1);
    });
    let report = match Shelf::open(&task.location, cache)
        .map_err(NodeError::from)
        .and_then(|shelf| task.run(&shelf, None))
    {
        Ok(totals) => Report::Done(totals),
        Err(NodeError::Damaged(segment, error)) if !matches!(error, TableError::Version(_)) => {
            Report::Damaged(segment, error.to_string())
        }
        // A lane has no log of its own.
        Err(NodeError::Io(error)) => return Err(Failure::failed(error)),
        Err(error) => Report::Failed(error.into()),
    };
    let printed = encode(&report).and_then(|report| io::stdout().write_all(&report));
    printed.map_err(Failure::failed)
}

/// It fails on a path that is not UTF-8.
pub(super) fn encode(message: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut bytes = FORMAT.as_bytes().to_vec();
    serde_json::to_writer(&mut bytes, message)?;
    bytes.push(b'\n');
    Ok(bytes)
}

pub(super) fn decode_report(bytes: &[u8]) -> Result<Totals, NodeError> {
    match decode(bytes).map_err(|error| ClusterError::Failed(error.to_string()))? {
        Report::Done(totals) => Ok(totals),
        Report::Damaged(segment, cause) => {
            Err(NodeError::Damaged(segment, TableError::Reported(cause)))
        }
        Report::Failed(refusal) => Err(ClusterError::Lane(refusal).into()),
    }
}

fn decode<T: DeserializeOwned>(mut input: impl BufRead) -> Result<T, FormatError> {
    let mut line = |most| {
        let mut line = Vec::new();
        let read = input.by_ref().take(most).read_until(b'\n', &mut line);
        read.map(|_| line).map_err(|_| FormatError::Malformed)
    };
    if line(FORMAT.len() as u64)? != FORMAT.as_bytes() {
        return Err(FormatError::Other);
    }
    serde_json::from_slice(&line(MAX_BYTES)?).map_err(|_| FormatError::Malformed)
}
