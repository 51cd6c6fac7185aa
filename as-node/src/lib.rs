//! The analytics server (AS) of crypte.
//!
//! It stores ciphertexts and runs programs on them. It holds no key, and nobody has to trust it. Its
//! interface is its HTTP API, and the `init`, `serve` and `backup` subcommands of `as-node`.

mod api;
mod cipher;
mod cli;
mod cluster;
mod console;
mod error;
mod folder;
mod job;
mod link;
mod mode;
mod node;
mod store;

pub use cli::Command;
#[doc(hidden)]
pub use cluster::python;
#[doc(hidden)]
pub use link::CspClient;
#[doc(hidden)]
pub use store::read_untrusted_table;
