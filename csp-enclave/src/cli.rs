//! The `csp-enclave` command.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::Parser;
use crypte_attestation::Operator;
use crypte_commands::service::{Lifetime, Logging, cannot_serve, create_folder, listen};
use crypte_commands::{Failure, Format, Shell};
use crypte_disk::Readers;
use crypte_messages::csp::{AllowRemoval, DEFAULT_MAX_STREAM_BYTES, Invite, Revoke};
use crypte_messages::mutual::Thaw;
use crypte_messages::{Credential, Status};
use crypte_server::Strangers;
use crypte_transport::Config;
use serde_json::json;

use crate::api::{self, Callers};
use crate::engine::{Enclave, Limits, StartError};
use crate::folder::Folder;
use crate::journal::JournalError;
use crate::workers;

/// The cryptographic service provider (CSP), in a simulated enclave. It holds the keys, the budget
/// and the ledger. Its operator must not be the analytics server's.
#[derive(Debug, Parser)]
#[command(
    name = "csp-enclave",
    version,
    after_help = "Example:\n  csp-enclave init --dir csp --address https://csp.example.org:7701\n  csp-enclave serve --dir csp --listen 0.0.0.0:7701"
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    format: Format,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Create a state folder, a simulated platform, and the link file for the analytics server
    #[command(
        after_help = "Example:\n  csp-enclave init --dir csp --address https://csp.example.org:7701"
    )]
    Init {
        #[command(flatten)]
        folder: Folder,
        /// Where the analytics server will find this CSP
        #[arg(long, default_value = "https://127.0.0.1:7701", value_name = "URL")]
        address: String,
    },
    /// Run until SIGINT or SIGTERM
    #[command(after_help = "Example:\n  csp-enclave serve --dir csp --listen 0.0.0.0:7701")]
    Serve(Serve),
    /// Make the folder that this CSP's workers run from
    #[command(after_help = "Example:\n  csp-enclave init-worker --dir csp --out worker")]
    InitWorker(workers::InitWorker),
    /// Serve lanes for a running CSP until SIGINT or SIGTERM; a worker keeps no state
    #[command(after_help = "Example:\n  csp-enclave worker --dir worker --listen 0.0.0.0:7702")]
    Worker(workers::Serve),
    /// Issue single-use invitation codes, on the host of the running CSP
    #[command(
        after_help = "Example:\n  csp-enclave invite survey --dir csp --count 500 --out codes.txt"
    )]
    Invite {
        /// The dataset
        name: String,
        #[command(flatten)]
        folder: Folder,
        /// How many codes, up to 100,000
        #[arg(long, default_value_t = 1)]
        count: u32,
        /// Write them to a new file that only you can read, in place of printing them
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// End invitation codes that have not been used, on the host of the running CSP
    #[command(group = clap::ArgGroup::new("which").required(true), after_help = "Example:\n  csp-enclave revoke survey --dir csp --codes leaked.txt")]
    Revoke {
        /// The dataset
        name: String,
        #[command(flatten)]
        folder: Folder,
        /// A file of up to 100,000 codes, one a line
        #[arg(long, group = "which", value_name = "FILE")]
        codes: Option<PathBuf>,
        /// Every unused code of the dataset
        #[arg(long, group = "which")]
        all: bool,
    },
    /// Let the AS's operator remove records whose owners have no token, on the host of the running CSP
    #[command(after_help = "Example:\n  csp-enclave allow-removal survey --dir csp --records 1")]
    AllowRemoval {
        /// The dataset
        name: String,
        #[command(flatten)]
        folder: Folder,
        /// How many, in place of any earlier allowance
        #[arg(long, value_name = "N")]
        records: u64,
    },
    /// Print the AS's public config with this CSP's true policy in it, ready to publish
    #[command(
        after_help = "Example:\n  csp-enclave endorse public.toml --dir csp > deployment.toml"
    )]
    Endorse {
        /// The config from the AS's operator
        config: PathBuf,
        #[command(flatten)]
        folder: Folder,
    },
    /// Let a frozen mutual dataset run again, under fresh keys, on the host of the running CSP
    #[command(after_help = "Example:\n  csp-enclave thaw survey --dir csp")]
    Thaw {
        /// The dataset
        name: String,
        #[command(flatten)]
        folder: Folder,
    },
    /// Print a shell completion script
    #[command(after_help = "Example:\n  source <(csp-enclave completions bash)")]
    Completions { shell: Shell },
}

#[derive(Debug, clap::Args)]
struct Serve {
    #[command(flatten)]
    folder: Folder,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, default_value = "127.0.0.1:7701", value_name = "IP:PORT")]
    listen: SocketAddr,
    /// Refuse a job that would stream more than this
    #[arg(long, default_value_t = DEFAULT_MAX_STREAM_BYTES, value_name = "BYTES")]
    max_stream_bytes: u64,
    /// How long a prepared job stays open
    #[arg(long, default_value_t = 7 * 86_400, value_name = "SECONDS")]
    job_lifetime: u64,
    #[command(flatten)]
    strangers: Strangers,
    #[command(flatten)]
    lifetime: Lifetime,
    #[command(flatten)]
    logging: Logging,
}

/// Runs the `csp-enclave` command on this process's arguments.
pub fn main() -> ExitCode {
    crypte_commands::exit(run(Cli::parse()))
}

/// Runs a parsed command.
pub fn run(Cli { command, format }: Cli) -> Result<(), Failure> {
    match command {
        Command::Init { folder, address } => init(&folder, address, format),
        Command::Serve(options) => serve(options, format),
        Command::InitWorker(command) => command.run(format),
        Command::Worker(command) => command.run(format),
        Command::Invite {
            name,
            folder,
            count,
            out,
        } => invite(
            &folder,
            Invite {
                dataset: name,
                count,
            },
            out,
            format,
        ),
        Command::Revoke {
            name,
            folder,
            codes,
            ..
        } => {
            let codes = codes
                .as_deref()
                .map(crypte_commands::read_text)
                .transpose()?;
            let codes = codes.map(|text| text.split_whitespace().map(Into::into).collect());
            let revoked: u64 = folder.connect()?.post(
                "/v1/invitations/revoke",
                &Revoke {
                    dataset: name,
                    codes,
                },
            )?;
            let text = format!(
                "Revoked {}. A code that a record has used stays used.",
                crypte_commands::counted(revoked, "unused code")
            );
            format.print(text, &json!({ "revoked": revoked }))
        }
        Command::AllowRemoval {
            name,
            folder,
            records,
        } => {
            let () = folder.connect()?.post(
                "/v1/removals",
                &AllowRemoval {
                    dataset: name,
                    records,
                },
            )?;
            let text = format!(
                "The AS's operator may remove {} until this CSP restarts.",
                crypte_commands::counted(records, "record")
            );
            format.print(text, &json!({ "records": records }))
        }
        Command::Endorse { config, folder } => {
            let (mut config, mut policy) =
                (Config::load(config)?, Config::load(folder.link())?.policy);
            if let Some(key) = config.policy.pinned(Operator::As) {
                policy = policy.pinning(Operator::As, &key);
            }
            config.policy = policy;
            format.print(config.to_toml().trim_end(), &config)
        }
        Command::Thaw { name, folder } => {
            let thawed: bool = folder
                .connect()?
                .post("/v1/mutual/thaw", &Thaw { dataset: name })?;
            let text = if thawed {
                "Thawed at the CSP. Once the AS's operator has run `as-node dataset thaw`, its segments are rebuilt under fresh keys."
            } else {
                "It is not frozen at the CSP."
            };
            format.print(text, &json!({ "thawed": thawed }))
        }
        Command::Completions { shell } => crypte_commands::completions::<Cli>(shell),
    }
}

fn invite(
    folder: &Folder,
    request: Invite,
    out: Option<PathBuf>,
    format: Format,
) -> Result<(), Failure> {
    let issue = || Ok::<Vec<String>, Failure>(folder.connect()?.post("/v1/invitations", &request)?);
    let Some(out) = out else {
        let codes = issue()?;
        return format.print(codes.join("\n"), &json!({ "codes": codes }));
    };
    Failure::if_exists(&out)?;
    let codes = issue()?;
    crypte_commands::write(&out, codes.join("\n") + "\n", Readers::Owner)?;
    let text = format!(
        "Wrote {} to {}.",
        crypte_commands::counted(codes.len(), "code"),
        out.display()
    );
    format.print(
        text,
        &json!({ "count": codes.len(), "out": out.to_string_lossy() }),
    )
}

fn init(folder: &Folder, address: String, format: Format) -> Result<(), Failure> {
    Config::check_address(&address)?;
    if folder.link().exists() {
        return Err(Failure::bad_input(format!(
            "{} already holds a CSP; start it with `csp-enclave serve`",
            folder.dir.display()
        )));
    }
    create_folder(&folder.dir)?;
    let _lock = folder.lock()?;
    let platform = Arc::new(folder.create_platform()?);
    let keys = Enclave::create(&folder.journal(), platform.clone()).map_err(start_failure)?;
    folder.publish(&platform, &keys, address, Some(Credential::generate()))?;
    let (link, policy) = (folder.link(), folder.policy());
    let text = format!(
        "Created a CSP on a simulated platform.\nSend {} to the analytics server's operator; it holds a secret.\nPublish {} to owners and auditors.",
        link.display(),
        policy.display(),
    );
    format.print(
        text,
        &json!({ "link": link.to_string_lossy(), "policy": policy.to_string_lossy() }),
    )
}

fn serve(options: Serve, format: Format) -> Result<(), Failure> {
    let folder = &options.folder;
    if !folder.link().exists() {
        return Err(Failure::bad_input(format!(
            "{} holds no CSP; create one with `csp-enclave init`",
            folder.dir.display()
        )));
    }
    options.logging.start();
    let (_lock, link) = (folder.lock()?, Config::load(folder.link())?);
    let credential = link
        .credential
        .ok_or_else(|| Failure::unreadable(&folder.link(), "it has no `credential`"))?;
    let (listener, address) = listen(options.listen)?;

    let platform = Arc::new(folder.open_platform()?);
    let limits = Limits {
        max_stream_bytes: options.max_stream_bytes,
        job_lifetime: Duration::from_secs(options.job_lifetime),
    };
    let enclave = Arc::new(
        Enclave::start(&folder.journal(), platform.clone(), limits).map_err(start_failure)?,
    );
    let analytics_server = credential.hash();
    let policy = folder.publish(
        &platform,
        &enclave.keys.public,
        link.address,
        Some(credential),
    )?;
    let callers = Callers {
        analytics_server,
        operator: folder.announce(address, policy)?.hash(),
    };

    let mut halted = false;
    options.lifetime.run(async |stop| {
        let address = format!("https://{address}");
        format.print(
            format!("ready {address} (simulated enclave)"),
            &json!({ "ready": address, "simulated": true }),
        )?;
        let stop = async {
            tokio::select! {
                () = stop.wait() => {}
                () = enclave.halted.notified() => halted = true,
            }
        };
        crypte_server::serve(
            listener,
            Some(&enclave.keys.tls),
            api::router(enclave.clone(), callers, options.strangers.clone()),
            &options.strangers,
            stop,
        )
        .await
        .map_err(cannot_serve(options.listen))
    })?;
    if halted {
        Err(Failure::new(Status::Failed, JournalError::Halted))
    } else {
        Ok(())
    }
}

fn start_failure(error: StartError) -> Failure {
    let status = match error {
        StartError::Journal(
            JournalError::Edited(_)
            | JournalError::Missing
            | JournalError::RolledBack
            | JournalError::PlatformBehind,
        ) => Status::CheckFailed,
        _ => Status::Failed,
    };
    Failure::new(status, error)
}
