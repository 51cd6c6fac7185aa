//! Queries run on the plaintext back end, with real noise.

mod accuracy;
mod approximation;
mod census;
mod curator;
mod features;
mod noise;
#[path = "../oracle/mod.rs"]
mod oracle;
mod people;
mod range_tree;
mod refusals;
mod sets;
mod spellings;
mod sqlite;
mod text;
