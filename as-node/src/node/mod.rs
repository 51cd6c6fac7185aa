//! The datasets that the AS keeps: intake, admission, segments and indexes. Every method may block.
//!
//! The CSP's ledger is the truth about segments. The catalogue holds the submissions, and a
//! segment's file is a cache that is rebuilt from them whenever it is missing or damaged.

mod admission;
mod background;
mod datasets;
mod erasure;
mod index;
mod index_plans;
mod intake;
mod readings;
mod receipts;
mod restored;
mod segments;
mod turns;
mod withdrawal;

use std::collections::HashMap;
use std::io;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub(crate) use admission::{SEGMENT_BYTES, SEGMENT_ROWS};
use crypte_ledger::{DatasetId, JobId, SegmentId};
use crypte_messages::csp::DEFAULT_MAX_STREAM_BYTES;
use crypte_transport::Config;
pub(crate) use datasets::Dataset;
pub(crate) use segments::damaged;
use turns::Turns;

use crate::cluster::{self, Cluster};
use crate::error::NodeError;
use crate::folder::Folder;
use crate::job::{Running, Streams};
use crate::link::Link;
use crate::mode::mutual::Witness;
use crate::store::{Mirror, Place, Shelf, Store};

pub(crate) struct Node {
    pub(crate) store: Store,
    pub(crate) link: Link,
    pub(crate) witness: Witness,
    datasets: Mutex<Vec<Arc<Dataset>>>,
    pub(crate) segments_dir: PathBuf,
    pub(crate) shelf: Shelf,
    pub(crate) cluster: Option<Cluster>,
    pub(crate) keys_dir: PathBuf,
    pub(crate) pools_dir: PathBuf,
    pub(crate) settings: Settings,
    mirror: Option<Mirror>,
    /// Held while the ledger's withdrawals are carried out here.
    following: Mutex<()>,
    /// Whether some may not have been.
    is_behind: AtomicBool,
    /// Held by the one batch of withdrawals under way. It is when the next may start.
    next_withdrawals: Mutex<Instant>,
    /// Whether the ledger has been compared with the catalogue since the start.
    is_reviewed: Mutex<bool>,
    /// Copies of one request wait for each other, so that only the first makes a job.
    pub(crate) requests: Turns<(String, String)>,
    /// Likewise the steps of one prepared job. Taken before `requests`, never after.
    pub(crate) jobs: Turns<JobId>,
    /// Likewise the runs that build one index, so that each segment is paid for once.
    indexing: Turns<(DatasetId, usize)>,
    /// Likewise the makers of one of a segment's files.
    pub(crate) writing: Turns<String>,
    pub(crate) running: Running,
    pub(crate) streams: Streams,
    /// When each damaged segment was last rebuilt. Held during a repair.
    mended: Mutex<HashMap<SegmentId, Instant>>,
}

/// What the AS's operator may tune.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Settings {
    /// Refuse a job that would stream more than this
    #[arg(long, default_value_t = DEFAULT_MAX_STREAM_BYTES, value_name = "BYTES")]
    pub(crate) max_stream_bytes: u64,
    /// A folder on another disk, where each submission is also written before it is acknowledged;
    /// at a start, whatever the catalogue lacks is restored from it
    #[arg(long, value_name = "DIR")]
    mirror: Option<PathBuf>,
    /// How often a few waiting submissions enter the ledger, unless a query needs them sooner
    #[arg(long, default_value = "3600", value_name = "SECONDS")]
    admit_every: NonZero<u64>,
    /// Move the segment files to s3://BUCKET/PREFIX, to a shared folder by its absolute path, or back
    /// to `local` [default: leave them where they are]
    #[arg(long, value_name = "PLACE")]
    segments: Option<Place>,
    #[command(flatten)]
    cluster: cluster::Options,
}

impl Node {
    /// Suspends the analysts if `folder` is a backup that has never been served.
    pub(crate) fn notice_backup(folder: &Folder) -> Result<(), NodeError> {
        if folder.is_backup() {
            restored::suspend_analysts(
                &Store::open(&folder.catalogue())?,
                "this AS starts from a backup",
            )?;
        }
        Ok(())
    }

    /// Opens the store. The CSP need not be up yet.
    pub(crate) fn open(
        folder: &Folder,
        csp: Config,
        settings: Settings,
    ) -> Result<Self, NodeError> {
        let store = Store::open(&folder.catalogue())?;
        store.sync_recovered()?;
        let restore = |folder| {
            let (mirror, restored) = Mirror::open(folder, &store)?;
            if restored > 0 {
                tracing::warn!(restored, "restored submissions from the mirror");
            }
            Ok::<_, NodeError>(mirror)
        };
        let mirror = settings.mirror.as_deref().map(restore).transpose()?;
        let datasets = store
            .datasets()?
            .into_iter()
            .map(|(key, manifest)| Dataset::open(&store, key, manifest));
        let [segments_dir, keys_dir, pools_dir] =
            ["segments", "keys", "randomness"].map(|name| folder.dir.join(name));
        for folder in [&segments_dir, &keys_dir, &pools_dir] {
            crypte_disk::create_private_folder(folder)?;
        }
        let node = Self {
            datasets: Mutex::new(datasets.collect::<Result<_, _>>()?),
            witness: Witness::new(store.signing_key()?),
            store,
            link: Link::new(csp),
            segments_dir,
            shelf: Shelf::settle(&folder.dir, settings.segments.clone())?,
            cluster: Cluster::new(&settings.cluster),
            keys_dir,
            pools_dir,
            settings,
            mirror,
            following: Mutex::default(),
            is_behind: AtomicBool::new(true),
            next_withdrawals: Mutex::new(Instant::now()),
            is_reviewed: Mutex::default(),
            requests: Turns::default(),
            jobs: Turns::default(),
            indexing: Turns::default(),
            writing: Turns::default(),
            running: Running::default(),
            streams: Streams::default(),
            mended: Mutex::default(),
        };
        // Drafts that a crash left have names that start with a dot.
        remove_files(&node.segments_dir, |name| name.starts_with('.'))?;
        node.remove_unused_keys()?;
        Ok(node)
    }
}

/// Nothing that these locks guard is left half-changed by a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn remove_files(
    folder: &std::path::Path,
    is_unwanted: impl Fn(&str) -> bool,
) -> io::Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_name().to_str().is_some_and(&is_unwanted) {
            std::fs::remove_file(entry.path()).or_else(|error| {
                if error.kind() == io::ErrorKind::NotFound {
                    Ok(())
                } else {
                    Err(error)
                }
            })?;
        }
    }
    Ok(())
}
