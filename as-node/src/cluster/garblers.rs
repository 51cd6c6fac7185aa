//! Getting a lane's stream from whichever of the CSP's workers can give it.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use crypte_messages::Code;
use crypte_messages::lanes::{LaneAccess, LaneRequest};
use crypte_transport::Stream;
use serde::{Deserialize, Serialize};

use super::ClusterError;
use crate::error::NodeError;
use crate::link::CspClient;

/// How often each address is tried. A load balancer may take a moment to drop a dead worker.
const ROUNDS: usize = 4;
const PAUSE: Duration = Duration::from_millis(500);
/// How long a lane waits its turn at workers that are busy.
const QUEUE_WAIT: Duration = Duration::from_secs(600);

/// Those who serve the CSP's side of lanes, and all the authority that a lane has.
#[derive(Serialize, Deserialize)]
pub(super) struct Garblers {
    pub(super) addresses: Vec<String>,
    pub(super) access: LaneAccess,
}

impl Garblers {
    /// Hands `consume` the stream. If it breaks, `consume` starts again on a new one, which has fresh
    /// keys and masks: a stream is never resumed.
    pub(super) fn serve<T>(
        &self,
        request: &LaneRequest,
        consume: impl Fn(Stream) -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let (count, started, mut rounds) = (self.addresses.len(), Instant::now(), 0);
        let first = rand::random_range(0..count.max(1));
        loop {
            let (mut last, mut is_any_busy) = (NodeError::Io(ErrorKind::NotFound.into()), false);
            for address in self.addresses.iter().cycle().skip(first).take(count) {
                let stream = CspClient::for_lanes(address, &self.access).lane(request);
                match stream.map_err(NodeError::from).and_then(&consume) {
                    Err(error) if is_the_workers_fault(&error) => last = error,
                    outcome => return outcome,
                }
                match &last {
                    NodeError::Csp(error) if error.code() == Some(Code::Busy) => is_any_busy = true,
                    error => tracing::warn!(address, %error, "a worker failed a lane"),
                }
            }
            rounds += usize::from(!is_any_busy || started.elapsed() > QUEUE_WAIT);
            if rounds == ROUNDS {
                return Err(ClusterError::NoWorker(Box::new(last)).into());
            }
            std::thread::sleep(PAUSE);
        }
    }
}

fn is_the_workers_fault(error: &NodeError) -> bool {
    match error {
        NodeError::Csp(error) => error.code().is_none_or(|code| {
            matches!(
                code,
                Code::Busy | Code::TooSlow | Code::Unavailable | Code::Unauthenticated
            )
        }),
        NodeError::Io(error) => matches!(
            error.kind(),
            ErrorKind::ConnectionAborted | ErrorKind::UnexpectedEof | ErrorKind::InvalidData
        ),
        _ => false,
    }
}
