//! The client's side of HTTP/1.1 on rustls, and the config that says which server to trust.

mod client;
mod config;
mod connector;
mod csp;
mod error;
mod proxy;
mod socket;
pub mod tls;

pub use client::{Client, Stream, agent_for, path_segment};
pub use config::{Config, ConfigError};
pub use csp::{attest_csp, challenge, connect_to_csp};
pub use error::Error;
pub use tls::Identity;

/// The header that carries [`VERSION`](crypte_messages::VERSION) in both directions.
pub const VERSION_HEADER: &str = "crypte-version";
