//! `csp-enclave init-worker` and `csp-enclave worker`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use crypte_attestation::Platform;
use crypte_commands::service::{Lifetime, Logging, cannot_serve, create_folder, listen};
use crypte_commands::{Failure, Format, write};
use crypte_disk::Readers;
use crypte_messages::Bytes;
use crypte_server::{ServerKey, Strangers};
use crypte_transport::{Client, Config, connect_to_csp};
use serde_json::json;

use super::{Join, Joined, binding};
use crate::api;
use crate::cipher::garbled::{Ask, Grant, Grantor};
use crate::error::CspError;
use crate::folder::Folder;
use crate::keys::Secret;
use crate::state::Fixed;

const LINK: &str = "csp.toml";
const PLATFORM: &str = "platform";

#[derive(Debug, clap::Args)]
pub(crate) struct InitWorker {
    #[command(flatten)]
    folder: Folder,
    /// The workers' folder, to create or to bring up to date
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Where workers will find this CSP [default: where the AS does]
    #[arg(long, value_name = "URL")]
    address: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Serve {
    /// A copy of the folder from `csp-enclave init-worker`
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, default_value = "127.0.0.1:7702", value_name = "IP:PORT")]
    listen: SocketAddr,
    #[command(flatten)]
    strangers: Strangers,
    #[command(flatten)]
    lifetime: Lifetime,
    #[command(flatten)]
    logging: Logging,
}

/// A worker's connection to the CSP.
struct Worker(Client);

impl InitWorker {
    pub(crate) fn run(self, format: Format) -> Result<(), Failure> {
        let (mut link, platform) = (Config::load(self.folder.link())?, self.out.join(PLATFORM));
        link.address = self.address.unwrap_or(link.address);
        Config::check_address(&link.address)?;
        // Opening the platform from other code would add that to the history, which no policy lists.
        let (csp, attested) = connect_to_csp(&Config::load(self.folder.local())?)?;
        let own = Platform::measure_self().map_err(Failure::failed)?;
        if own != attested.enclave.measurement() {
            return Err(Failure::bad_input(
                "this executable is not the one that the CSP runs; run `init-worker` with that one",
            ));
        }
        link.credential = Some(csp.get("/v1/workers/invitation")?);
        create_folder(&self.out)?;
        if Platform::open(&platform).is_err() {
            let own = self.folder.open_platform()?;
            own.create_sibling(platform).map_err(Failure::failed)?;
        }
        write(&self.out.join(LINK), link.to_toml(), Readers::Owner)?;
        let text = format!(
            "Copy {} to each worker's host, and run `csp-enclave worker --dir` on it.\nIt holds a simulated platform: guard it, and those hosts, as you do the CSP's.",
            self.out.display()
        );
        format.print(text, &json!({ "worker": self.out.to_string_lossy() }))
    }
}

impl Serve {
    pub(crate) fn run(self, format: Format) -> Result<(), Failure> {
        self.logging.start();
        let link = Config::load(self.dir.join(LINK))?;
        let platform = Platform::open(self.dir.join(PLATFORM)).map_err(Failure::failed)?;
        let (listener, address) = listen(self.listen)?;

        let ((csp, attested), secret) = (connect_to_csp(&link)?, Secret(rand::random()));
        let evidence = platform.attest(&binding(attested.keys.tls, &secret).0, None);
        let document = Bytes(evidence.map_err(Failure::failed)?.document);
        let joined: Joined = csp.post("/v1/workers", &Join { document, secret })?;
        let key = ServerKey::from_seed(&joined.tls.0).map_err(Failure::failed)?;
        let worker = Arc::new(Worker(csp.showing(joined.credential)));
        let router = api::worker_router(worker, joined.lanes, self.strangers.clone());

        self.lifetime.run(async |stop| {
            let address = format!("https://{address}");
            format.print(
                format!("ready {address} (worker in a simulated enclave)"),
                &json!({ "ready": address, "simulated": true }),
            )?;
            crypte_server::serve(listener, Some(&key), router, &self.strangers, stop.wait())
                .await
                .map_err(cannot_serve(self.listen))
        })
    }
}

impl Grantor for Worker {
    fn grant(&self, ask: Ask) -> Result<(Arc<Fixed>, Grant), CspError> {
        let (manifest, grant) = self.0.post("/v1/workers/grants", &ask)?;
        let dataset = Fixed::new(manifest, None).ok_or(CspError::BadGrant)?;
        Ok((Arc::new(dataset), grant))
    }
}
