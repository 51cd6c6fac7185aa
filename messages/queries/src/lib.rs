//! The requests and answers of analysts and operators. The AS and its client both use these, so that
//! they compile a request and derive its answer alike. Nothing here does I/O.

mod answer;
mod index;
mod operator;
mod reports;
mod request;
mod running;

pub use answer::{Answer, Basis, DeriveError, Seconds, since_last_probe};
pub use index::{IndexInfo, IndexUse, NewIndex};
pub use operator::{AnalystChange, AnalystInfo, NewAnalyst, NewPrecomputation, Removal};
pub use reports::{DatasetInfo, Explanation, HistoryPage, JobKey, PastRequest, blocked};
pub use request::{Price, Request, RequestError, left_after, weak_privacy};
pub use running::{CANCELLED, Cancel, RunningJob, roughly};
