//! The real binaries, end to end, over TLS on loopback. One test binary keeps linking short.

mod api;
mod backup;
mod budget;
mod cheats;
mod cli;
mod cluster;
mod console;
mod crashes;
mod decoders;
mod files;
mod fixture;
mod form;
mod harness;
mod index;
mod jobs;
mod load;
mod manual;
mod mutual;
mod network;
mod noise;
mod optimisations;
#[path = "../../programs/sql/tests/oracle/mod.rs"]
mod oracle;
mod paillier;
mod pipeline;
mod semi_honest;
mod sql;
mod up;
mod withdrawal;
