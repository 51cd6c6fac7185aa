//! The messages that the roles of crypte exchange, and their checks. Nothing here touches a file, a
//! socket or the clock.

mod bytes;
mod credential;
pub mod csp;
pub mod lanes;
pub mod mutual;
pub mod public;
mod refusal;
mod trust;

pub use self::bytes::Bytes;
pub use credential::Credential;
pub use refusal::{Code, Refusal, Status};
pub use trust::{AttestedCsp, Head, TrustError, VerifiedTerms};

/// The version of every message. It travels in a header, and is the `v1` of each route.
pub const VERSION: u32 = 1;
