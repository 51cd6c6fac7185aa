//! A job's life. Each step consumes the last, so none can be skipped or taken out of turn:
//! [`Planned`] → [`Evaluated`] → [`Charged`] → [`Released`].

use planned::Planned;

mod ahead;
mod evaluated;
mod explain;
mod lanes;
mod planned;
mod probes;
mod query;
mod running;

pub(crate) use evaluated::{Charged, Evaluated, Paid, Payment, Released, is_final};
pub(crate) use lanes::{Streams, at_most, cores, spread};
pub(crate) use query::Asked;
pub(crate) use running::{Running, Watch};
