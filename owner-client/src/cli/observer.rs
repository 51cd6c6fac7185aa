//! Whoever waits for a submission.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crypte_commands::{ProgressBar, progress, spinner};

use super::{printable, terms};
use crate::{Dataset, Error, Pass, Records};

/// Is told how a submission goes. It may stop one by unwinding, which is as safe as a crash.
pub trait Observer: Sync {
    /// The terms have been verified.
    fn terms(&self, dataset: &Dataset);
    /// A line that starts with `note: ` or `warning: `.
    fn tell(&self, message: &str);
    /// This many invalid rows are left out. Their `errors` quote cells.
    fn skipping(&self, invalid: usize, errors: &str);
    /// A stage begins, of this many records if that is known.
    fn begin(&self, stage: &'static str, total: Option<usize>);
    /// This many more are done.
    fn advance(&self, done: usize);
    /// Another row has been read.
    fn tick(&self) {}
}

/// Records that tick as they are read.
pub(super) struct Observed<'a>(pub(super) &'a dyn Records, pub(super) &'a dyn Observer);

/// Reports on stderr. A closed stderr must not stop a submission.
#[derive(Default)]
pub(super) struct Terminal(Mutex<Option<ProgressBar>>);

impl Records for Observed<'_> {
    fn pass(&self) -> Result<Pass<'_>, Error> {
        Ok(Box::new(self.0.pass()?.inspect(|_| self.1.tick())))
    }
}

impl Terminal {
    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Terminal {
    fn terms(&self, dataset: &Dataset) {
        self.tell(&terms::as_text(dataset));
    }

    fn tell(&self, message: &str) {
        self.bar().take();
        let _ = writeln!(io::stderr(), "{}", printable(message));
    }

    fn skipping(&self, _: usize, errors: &str) {
        self.tell(&format!("warning: {errors}"));
    }

    fn begin(&self, stage: &'static str, total: Option<usize>) {
        self.bar().take();
        *self.bar() =
            Some(total.map_or_else(|| spinner(stage), |total| progress(stage, total as u64)));
    }

    fn advance(&self, done: usize) {
        self.bar().iter().for_each(|bar| bar.inc(done as u64));
    }
}
