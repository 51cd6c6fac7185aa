//! Post-processing: from released numbers to rows, each value with a bound on its error.
//!
//! All of it is a function of the release and of public facts, so it costs no privacy.

mod cumulative;
mod estimate;
mod fold;
mod moments;
mod noise;
mod quantile;
mod release;
mod report;
mod stage;
mod statistic;
mod subquery;
mod tail;
mod tree;
mod window;

pub(crate) use cumulative::Prefixes;
pub(crate) use estimate::{Basis, Estimate};
pub(crate) use moments::{Moment, Moments};
pub(crate) use noise::{Noise, RISK};
pub(crate) use quantile::{Probe, Quantile, Values};
pub(crate) use release::Release;
pub(crate) use report::{Heading, Reading, Report, sorted};
pub(crate) use stage::Stage;
pub(crate) use statistic::{GroupExpr, Running, Source, Spread, Statistic, Step};
pub(crate) use subquery::Subquery;
pub(crate) use tree::Tree;
