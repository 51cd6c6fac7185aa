//! A simulated enclave platform: attestation, sealing and a rollback-proof register.
//!
//! Its folder stands in for hardware. Whoever can read or write that folder defeats all three.

mod authority;
mod error;
mod files;
mod register;

use std::{
    fmt, io,
    path::{Path, PathBuf},
};

use hkdf::Hkdf;
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use zeroize::{ZeroizeOnDrop, Zeroizing};

pub use self::{authority::CERTIFICATE_LIFETIME, error::PlatformError};
use self::{
    authority::{Authority, Root},
    error::io_at,
    register::Register,
};
use crate::{Evidence, MAX_FIELD_BYTES, MAX_HISTORY, Measurement};

const IDENTITY_FILE: &str = "identity.json";
const HISTORY_FILE: &str = "history.json";
const REGISTER_FILE: &str = "register";
const SEALING_LABEL: &[u8] = b"crypte/v1/platform/sealing";

/// The simulated platform, as one running program sees it.
pub struct Platform {
    dir: PathBuf,
    identity: Identity,
    authority: Authority,
    register: Register,
    measurement: Measurement,
}

/// What hardware would hold in fuses. It is written once.
#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
struct Identity {
    root: Root,
    #[serde(with = "hex")]
    sealing_secret: [u8; 32],
}

#[derive(Serialize, Deserialize)]
struct History {
    measurements: Vec<Measurement>,
}

impl Platform {
    /// Makes a new platform in `dir`, and opens it for the running executable.
    pub fn create(dir: impl AsRef<Path>) -> Result<Self, PlatformError> {
        Self::create_as(dir, Self::measure_self()?)
    }

    /// Opens the platform in `dir` for the running executable, which enters its history.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, PlatformError> {
        Self::open_as(dir, Self::measure_self()?)
    }

    /// [`create`](Self::create) with a given measurement, for tests that play several programs.
    pub fn create_as(dir: impl AsRef<Path>, code: Measurement) -> Result<Self, PlatformError> {
        provision(dir.as_ref(), Root::generate()?)?;
        Self::open_as(dir, code)
    }

    /// [`open`](Self::open) with a given measurement, for tests that play several programs.
    pub fn open_as(dir: impl AsRef<Path>, code: Measurement) -> Result<Self, PlatformError> {
        let dir = dir.as_ref();
        let path = dir.join(IDENTITY_FILE);
        if !path.try_exists().map_err(io_at(&path))? {
            return Err(PlatformError::NotFound(dir.to_owned()));
        }
        let identity: Identity = files::read_json(&path)?;
        let platform = Self {
            dir: dir.to_owned(),
            authority: Authority::load(&identity.root).ok_or(PlatformError::Damaged(path))?,
            identity,
            register: Register::at(dir.join(REGISTER_FILE)),
            measurement: code,
        };
        // The code is on record before it can ask for a key.
        platform.record_measurement()?;
        Ok(platform)
    }

    /// Makes another machine of the same maker in `dir`. It attests under the same root, and can
    /// unseal nothing of this one's.
    pub fn create_sibling(&self, dir: impl AsRef<Path>) -> Result<(), PlatformError> {
        provision(dir.as_ref(), self.identity.root.clone())
    }

    /// The measurement that opening a platform from this program would record.
    pub fn measure_self() -> Result<Measurement, PlatformError> {
        // On Linux this is the running image, even if its file has since been replaced.
        let measured = match Measurement::of_file("/proc/self/exe") {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                std::env::current_exe().and_then(Measurement::of_file)
            }
            measured => measured,
        };
        measured.map_err(PlatformError::Unmeasurable)
    }

    /// The root certificate, for clients' policies.
    pub fn root_pem(&self) -> String {
        self.identity.root.certificate.clone()
    }

    /// The code that this platform was opened for.
    pub fn measurement(&self) -> Measurement {
        self.measurement
    }

    /// Every measurement that the platform was ever opened for, in order of first use. It is
    /// read afresh, since other code may have opened the platform while this program runs.
    pub fn history(&self) -> Result<Vec<Measurement>, PlatformError> {
        Ok(files::read_json::<History>(&self.dir.join(HISTORY_FILE))?.measurements)
    }

    /// Signs the measurement and the history, with `user_data` and the verifier's `nonce`.
    pub fn attest(
        &self,
        user_data: &[u8],
        nonce: Option<&[u8]>,
    ) -> Result<Evidence, PlatformError> {
        if user_data.len().max(nonce.map_or(0, <[u8]>::len)) > MAX_FIELD_BYTES {
            return Err(PlatformError::FieldTooLong);
        }
        let history = self.history()?;
        let document = self
            .authority
            .issue(self.measurement, &history, user_data, nonce)?;
        Ok(Evidence { document, history })
    }

    /// A key for `purpose` that only this platform can derive. It does not depend on the
    /// measurement, so it survives an upgrade; the history shows who has had it.
    pub fn sealing_key(&self, purpose: &str) -> Zeroizing<[u8; 32]> {
        let mut key = Zeroizing::new([0; 32]);
        Hkdf::<Sha256>::new(Some(SEALING_LABEL), &self.identity.sealing_secret)
            .expand(purpose.as_bytes(), &mut key[..])
            .expect("HKDF can produce 32 bytes");
        key
    }

    /// The register's value, all zeros at first. A value once returned survives a power failure.
    pub fn register(&self) -> Result<[u8; 32], PlatformError> {
        self.register.read()
    }

    /// Sets the register to `new` if it holds `expected`: durably, and atomically across threads
    /// and processes. After an I/O error it may hold either value, so read it again.
    pub fn swap(&self, expected: &[u8; 32], new: &[u8; 32]) -> Result<(), PlatformError> {
        self.register.swap(expected, new)
    }

    fn record_measurement(&self) -> Result<(), PlatformError> {
        let _lock = files::lock_folder(&self.dir)?;
        let mut measurements = self.history()?;
        if measurements.contains(&self.measurement) {
            // The process that added it may have died before the rename was durable.
            return files::sync_folder(&self.dir);
        }
        if measurements.len() >= MAX_HISTORY {
            return Err(PlatformError::HistoryFull);
        }
        measurements.push(self.measurement);
        files::write_json(&self.dir, HISTORY_FILE, &History { measurements })
    }
}

impl fmt::Debug for Platform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Platform")
            .field("dir", &self.dir)
            .field("measurement", &self.measurement)
            .finish_non_exhaustive()
    }
}

/// The identity is written last, so that a crash leaves a folder in which to start again.
fn provision(dir: &Path, root: Root) -> Result<(), PlatformError> {
    files::create_folder(dir)?;
    let _lock = files::lock_folder(dir)?;
    if dir.join(IDENTITY_FILE).try_exists().map_err(io_at(dir))? {
        return Err(PlatformError::Exists(dir.to_owned()));
    }
    files::write(dir, REGISTER_FILE, &Register::blank())?;
    let measurements = Vec::new();
    files::write_json(dir, HISTORY_FILE, &History { measurements })?;
    let identity = Identity {
        root,
        sealing_secret: rand::random(),
    };
    files::write_json(dir, IDENTITY_FILE, &identity)
}
