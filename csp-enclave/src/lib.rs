//! The cryptographic service provider (CSP) of crypte, in a simulated enclave.
//!
//! This is the trusted code base. It holds the keys, the budget and the ledger, and believes
//! neither the AS nor its own disk. Its interface is the `csp-enclave` command.

mod api;
mod cipher;
mod cli;
mod engine;
mod error;
mod folder;
mod journal;
mod keys;
mod mode;
mod seen;
mod state;
mod workers;

pub use cli::main;
#[doc(hidden)]
pub use cli::{Cli, run};
#[doc(hidden)]
pub use state::replay_untrusted;
