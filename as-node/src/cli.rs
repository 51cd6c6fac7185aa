//! `as-node init`, `serve` and `backup`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use crypte_commands::service::{Lifetime, Logging, cannot_serve, create_folder, listen};
use crypte_commands::{Failure, Format, read_text, write};
use crypte_disk::Readers;
use crypte_messages::Credential;
use crypte_server::{ServerKey, Strangers};
use crypte_transport::Config;
use serde_json::json;

use crate::api::App;
use crate::console::LocalConsole;
use crate::folder::Folder;
use crate::node::{Node, Settings};
use crate::store::Store;

/// The subcommands of `as-node` that work on a state folder.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Create a state folder
    #[command(
        after_help = "Example:\n  as-node init --dir as --csp link.toml --address https://as.example.org:7700"
    )]
    Init(Init),
    /// Run the server until SIGINT or SIGTERM
    #[command(after_help = "Example:\n  as-node serve --dir as --listen 0.0.0.0:7700")]
    Serve(Serve),
    /// Copy a state folder, even while its server runs
    #[command(after_help = "Example:\n  as-node backup --dir as --out as-backup")]
    Backup(Backup),
    /// Run one lane, from standard input to standard output, as a Ray task does
    #[command(hide = true)]
    Lane,
}

#[derive(Debug, clap::Args)]
pub struct Init {
    #[command(flatten)]
    folder: Folder,
    /// The link file from the CSP's operator
    #[arg(long, value_name = "FILE")]
    csp: PathBuf,
    /// Where clients will find this AS
    #[arg(long, default_value = "https://127.0.0.1:7700", value_name = "URL")]
    address: String,
    /// Your own certificate chain in PEM, in place of a self-signed one
    #[arg(long, requires = "tls_key", value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// Its private key in PEM
    #[arg(long, requires = "tls_cert", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Its authority's root in PEM; clients then trust that, so a renewal may change the key
    #[arg(long, requires = "tls_cert", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub struct Serve {
    #[command(flatten)]
    folder: Folder,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, default_value = "127.0.0.1:7700", value_name = "IP:PORT")]
    listen: SocketAddr,
    /// Also serve the console in plain HTTP on this port of 127.0.0.1, and print a link that can
    /// spend budget until the server stops; 0 picks a free port
    #[arg(long, value_name = "N")]
    console_port: Option<u16>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    strangers: Strangers,
    #[command(flatten)]
    lifetime: Lifetime,
    #[command(flatten)]
    logging: Logging,
}

#[derive(Debug, clap::Args)]
pub struct Backup {
    #[command(flatten)]
    folder: Folder,
    /// A new folder for the copy, which `as-node serve --dir` can run from
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Command {
    /// Runs it.
    pub fn run(self, format: Format) -> Result<(), Failure> {
        match self {
            Self::Init(command) => command.run(format),
            Self::Serve(command) => command.run(format),
            Self::Backup(command) => command.run(format),
            Self::Lane => crate::cluster::run_lane(),
        }
    }
}

impl Init {
    fn run(self, format: Format) -> Result<(), Failure> {
        let (folder, link) = (&self.folder, Config::load(&self.csp)?);
        Config::check_address(&self.address)?;
        if link.credential.is_none() {
            return Err(Failure::unreadable(
                &self.csp,
                "it has no `credential`; use the link.toml that `csp-enclave init` wrote",
            ));
        }
        if folder.check_ready().is_ok() {
            return Err(Failure::bad_input(format!(
                "{} already holds an AS; start it with `as-node serve`",
                folder.dir.display()
            )));
        }
        let (certificate, key) = match (&self.tls_cert, &self.tls_key) {
            (Some(certificate), Some(key)) => (read_text(certificate)?, read_text(key)?),
            _ => ServerKey::generate_pem().map_err(Failure::failed)?,
        };
        create_folder(&folder.dir)?;
        let _lock = folder.lock()?;
        write(&folder.certificate(), certificate, Readers::Everyone)?;
        write(&folder.tls_key(), key, Readers::Owner)?;
        write(&folder.link(), link.to_toml(), Readers::Owner)?;
        let mut operator = Config::new(
            self.address,
            Some(folder.server_key()?.fingerprint()),
            link.policy,
        );
        if let Some(path) = &self.tls_ca {
            (operator.tls_key, operator.tls_ca) = (None, Some(read_text(path)?));
            operator
                .client()
                .map_err(|_| Failure::unreadable(path, "it holds no certificate in PEM"))?;
        }
        check_certificate(&folder.server_key()?, &operator)?;
        operator.policy = folder.client_policy(operator.policy)?;
        operator.credential = Some(Credential::generate());
        folder.publish(&operator)?;

        let (operator, public) = (folder.operator(), folder.public());
        let text = format!(
            "Created an AS.\nKeep {} secret; it can spend budget.\nSend {} to the CSP's operator, who puts the true trust policy in it and publishes it.\nOwners and auditors must get their config there, never from you.",
            operator.display(),
            public.display()
        );
        format.print(
            text,
            &json!({ "operator": operator.to_string_lossy(), "public": public.to_string_lossy() }),
        )
    }
}

impl Serve {
    fn run(self, format: Format) -> Result<(), Failure> {
        let folder = &self.folder;
        folder.check_ready()?;
        folder.check_catalogue()?;
        self.logging.start();
        Node::notice_backup(folder).map_err(Failure::failed)?;
        let (_lock, key, link) = (
            folder.lock()?,
            folder.server_key()?,
            Config::load(folder.link())?,
        );
        // A new certificate or a new link reaches the clients' configs at the next start.
        let mut operator = Config::load(folder.operator())?;
        (operator.tls_key, operator.policy) = (
            operator.tls_key.map(|_| key.fingerprint()),
            folder.client_policy(link.policy.clone())?,
        );
        check_certificate(&key, &operator)?;
        folder.publish(&operator)?;
        let credential = operator
            .credential
            .ok_or_else(|| Failure::unreadable(&folder.operator(), "it has no `credential`"))?;

        let (listener, address) = listen(self.listen)?;
        let address = format!("https://{address}");
        let console = self.console_port.map(LocalConsole::bind).transpose()?;
        let node =
            Arc::new(Node::open(folder, link, self.settings.clone()).map_err(Failure::failed)?);
        node.clone().work_in_background();
        let app = App::new(node, credential.hash(), self.strangers.clone());
        self.lifetime.run(async |stop| {
            let link = console.as_ref().map(LocalConsole::link);
            let second_line = link
                .as_ref()
                .map_or(String::new(), |link| format!("\n  console: {link}"));
            format.print(
                format!("ready {address}{second_line}"),
                &json!({ "ready": address, "console": link }),
            )?;
            let remote = crypte_server::serve(
                listener,
                Some(&key),
                app.router(),
                &self.strangers,
                stop.clone().wait(),
            );
            let local = async {
                match console {
                    Some(console) => {
                        console
                            .serve(app.analysts_router(), credential, stop.wait())
                            .await
                    }
                    None => Ok(()),
                }
            };
            tokio::try_join!(remote, local)
                .map(drop)
                .map_err(cannot_serve(self.listen))
        })
    }
}

impl Backup {
    /// Segment files are left out: the AS rebuilds them from the catalogue, with the CSP's help.
    fn run(self, format: Format) -> Result<(), Failure> {
        let (from, to) = (&self.folder, Folder { dir: self.out });
        from.check_ready()?;
        from.check_catalogue()?;
        if to
            .dir
            .read_dir()
            .is_ok_and(|mut entries| entries.next().is_some())
        {
            return Err(Failure::bad_input(format!(
                "{} is not empty; name a new folder",
                to.dir.display()
            )));
        }
        create_folder(&to.dir)?;
        Store::copy(&from.catalogue(), &to.catalogue())
            .map_err(|error| Failure::unwritable(&to.catalogue(), error))?;
        for file in [
            Folder::certificate,
            Folder::tls_key,
            Folder::link,
            Folder::public,
            Folder::operator,
        ] {
            write(&file(&to), read_text(&file(from))?, Readers::Owner)?;
        }
        format.print(
            format!("Copied the AS to {}.", to.dir.display()),
            &json!({ "backup": to.dir.to_string_lossy() }),
        )
    }
}

/// Refuses a certificate that the holders of `config` would refuse.
fn check_certificate(key: &ServerKey, config: &Config) -> Result<(), Failure> {
    let refused =
        |error| Failure::bad_input(format!("{error}, so no client could connect; replace it"));
    key.check(&config.identity()?, &config.address)
        .map_err(refused)
}
