//! How a command ends.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use crypte_messages::{Refusal, Status};
use crypte_transport::{ConfigError, Error};

use super::printable;

/// The end of a command that did not finish. Typed errors become this only at the very top.
#[derive(Debug)]
pub enum Failure {
    /// Tell the user, and exit with this status.
    Message(Status, String),
    /// Whoever read stdout has gone, as `head` does. That is no error.
    PipeClosed,
}

impl Failure {
    /// A failure with this status and message.
    pub fn new(status: Status, message: impl ToString) -> Self {
        Self::Message(status, message.to_string())
    }

    /// Bad usage or input.
    pub fn bad_input(message: impl ToString) -> Self {
        Self::new(Status::BadInput, message)
    }

    /// A server or the disk failed.
    pub fn failed(message: impl ToString) -> Self {
        Self::new(Status::Failed, message)
    }

    /// A file that the user named cannot be read.
    pub fn unreadable(path: &Path, error: impl std::fmt::Display) -> Self {
        Self::bad_input(format!("cannot read {}: {error}", path.display()))
    }

    /// Refuses to replace a file that may hold the only copy of a secret.
    pub fn if_exists(path: &Path) -> Result<(), Self> {
        let taken = || Self::bad_input(format!("{} exists; name a new file", path.display()));
        (!path.exists()).then_some(()).ok_or_else(taken)
    }

    /// A file cannot be written.
    pub fn unwritable(path: &Path, error: impl std::fmt::Display) -> Self {
        Self::new(
            Status::Failed,
            format!("cannot write {}: {error}", path.display()),
        )
    }
}

/// Prints a failure on stderr, and gives the exit status.
pub fn exit(outcome: Result<(), Failure>) -> ExitCode {
    let Err(Failure::Message(status, message)) = outcome else {
        return ExitCode::SUCCESS;
    };
    // With stderr gone too, the status is all that is left to say.
    let _ = writeln!(io::stderr(), "error: {}", printable(&message));
    ExitCode::from(status as u8)
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(error.status(), error)
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Error::from(refusal).into()
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Self::bad_input(error)
    }
}
