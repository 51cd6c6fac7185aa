//! `crypte up`.

use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use crypte_commands::service::Lifetime;
use crypte_commands::{Failure, Format, note};
use crypte_owner_client::form;
use crypte_transport::Config;
use serde_json::json;
use tokio::time::timeout;

use crate::forms::Forms;
use crate::trial::{Spread, Trial};

const DEFAULT_PORT: u16 = 7700;
/// How often to look whether a server has ended.
const WATCH_INTERVAL: Duration = Duration::from_millis(200);

/// How many of those pass between looks for new datasets.
const FORMS_EVERY: u32 = 5;

#[derive(Debug, clap::Args)]
pub(crate) struct Up {
    /// Where the deployment's state is, or is to be created
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// The AS's port on 127.0.0.1; 0 picks a free one [default: the last one used, else 7700, else a free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// The least severe events that the servers log: error, warn, info or debug
    #[arg(long, env = "CRYPTE_LOG", default_value = "warn", value_name = "LEVEL")]
    log_level: String,
    #[command(flatten)]
    spread: Spread,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Up {
    pub(crate) fn run(self, format: Format) -> Result<(), Failure> {
        self.lifetime.run(async |stop| {
            let port = self.port.unwrap_or_else(|| self.usual_port());
            let mut trial = Trial::start_with(&self.dir, port, &self.log_level, &self.spread)?;
            self.announce(&trial, format)?;
            let module =
                form::module().inspect_err(|error| note(&format!("No forms for owners: {error}.")));
            let mut forms = module
                .ok()
                .map(|_| Forms::serve(&trial.public))
                .transpose()?;
            let mut turns = (0..FORMS_EVERY).cycle();
            while timeout(WATCH_INTERVAL, stop.clone().wait()).await.is_err() {
                trial.check()?;
                if let (Some(forms), Some(0)) = (&mut forms, turns.next()) {
                    // A server that hangs must not keep the trial from stopping.
                    let _ = timeout(WATCH_INTERVAL * FORMS_EVERY, forms.announce(format)).await;
                }
            }
            Ok(())
        })
    }

    fn announce(&self, trial: &Trial, format: Format) -> Result<(), Failure> {
        let (address, console) = (&trial.public.address, trial.console());
        let [operator, public] =
            ["operator.toml", "public.toml"].map(|name| self.dir.join(name).display().to_string());
        note(
            "For trials only: one person runs both servers here, and could read every record. The enclave is simulated.",
        );
        let lines = [
            format!("ready {address}"),
            format!("  console:               {console}"),
            format!("  operator and analysts: export CRYPTE_CONFIG={operator}"),
            format!("  owners and auditors:   --config {public}"),
        ];
        format.print(
            lines.join("\n"),
            &json!({ "ready": address, "console": console, "operator": operator, "public": public, "simulated": true }),
        )
    }

    /// Configs that were handed out keep working if the port stays the same.
    fn usual_port(&self) -> u16 {
        let last = Config::load(self.dir.join("public.toml"))
            .ok()
            .and_then(|config| config.address.rsplit(':').next()?.parse().ok());
        let port = last.unwrap_or(DEFAULT_PORT);
        if TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok() {
            port
        } else {
            0
        }
    }
}
