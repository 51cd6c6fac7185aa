//! The data owner's side of crypte: check a dataset's terms, send records, and prove that they
//! are in the ledger.
//!
//! ```no_run
//! use crypte_owner_client::{Config, Owner, Receipts, record_from_pairs};
//!
//! let owner = Owner::new(&Config::load("public.toml")?)?;
//! // Fails unless an attested CSP signed the terms, and their budget is at most 10.
//! let dataset = owner.dataset("survey", Some("10".parse()?))?;
//! let record = record_from_pairs(dataset.schema(), &[("age", "30"), ("sex", "Male")])?;
//!
//! let mut receipts = Receipts::open("survey.receipts")?;
//! dataset.submit(&record, &mut receipts)?;
//! owner.check(&mut receipts, |_| ())?.all_proven()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A record that the AS holds twice has only half the protection. So each is encrypted once and
//! saved in the [`Receipts`] before it is sent, and whatever the AS answers, only those bytes are
//! ever sent again. After any error, repeat the call with the same receipts file.

mod check;
#[doc(hidden)]
pub mod cli;
mod dataset;
mod error;

#[doc(hidden)]
pub mod form;
mod plan;
mod receipts;
mod records;
mod send;

pub use check::{Check, Unproven};
#[doc(hidden)]
pub use cli::main;
pub use crypte_ledger::Manifest;
pub use crypte_owner_core::{Invitation, InvitationError, Problem};
pub use crypte_programs::{Budget, Record, Schema};
pub use crypte_tables::{ReadOptions, Table, open as open_table, record_from_pairs};
pub use crypte_transport::Config;
pub use dataset::{Dataset, Owner};
pub use error::Error;
pub use plan::{Options, Plan, Summary};
pub use receipts::{Receipts, ReceiptsError};
pub use records::{Pass, Records, ValidRows};
