//! What the AS keeps: a SQLite catalogue, and immutable checksummed files that can be rebuilt from it.

mod analysts;
mod datasets;
mod erasure;
mod indexes;
mod key_file;
mod mirror;
mod mutual;
mod pool;
mod prepared;
mod requests;
mod shelf;
mod submissions;
mod table_file;

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use analysts::{Caller, Denial};
pub(crate) use datasets::DatasetKey;
pub(crate) use key_file::Checksummed;
pub(crate) use mirror::Mirror;
pub(crate) use mutual::{Account, Draft, SavedResult, SegmentKey};
pub(crate) use pool::Pool;
pub(crate) use prepared::{Lane, PreparedJob, Windows};
pub(crate) use requests::{SavedJob, SavedRequest};
use rusqlite::Connection;
use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, ValueRef};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use shelf::{Cache, Location, Place, Shelf, ShelfError, segment_of};
pub(crate) use submissions::{Fate, Held};
pub use table_file::read_untrusted_table;
pub(crate) use table_file::{Shape, TableError, TableReader, TableWriter};

/// Each takes the catalogue from one version to the next. A released one never changes.
const MIGRATIONS: [&str; 2] = [include_str!("schema-1.sql"), include_str!("schema-2.sql")];
const VERSION: u32 = MIGRATIONS.len() as u32;

/// The catalogue. Each method is one transaction, and is on disk when it returns.
pub(crate) struct Store(Mutex<Connection>);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the catalogue failed: {0}")]
    Sqlite(#[from] rusqlite::Error),
    #[error("the catalogue cannot be created: {0}")]
    Create(#[from] std::io::Error),
    #[error(
        "the catalogue has format version {0}, and this release reads version {VERSION}; upgrade crypte"
    )]
    Version(u32),
    #[error("the mirror holds another deployment's dataset {0}; give --mirror a folder of its own")]
    ForeignMirror(String),
}

/// A column of JSON.
struct Json<T>(T);

impl Store {
    pub(crate) fn open(path: &Path) -> Result<Self, StoreError> {
        let (mut connection, version) = connect(path)?;
        // In WAL mode only FULL syncs each commit; NORMAL could lose an acknowledged submission.
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
             PRAGMA cache_size = -32768; PRAGMA wal_autocheckpoint = 16384; PRAGMA journal_size_limit = 134217728;",
        )?;
        if version < VERSION {
            let transaction = connection.transaction()?;
            for migration in &MIGRATIONS[version as usize..] {
                transaction.execute_batch(migration)?;
            }
            transaction.pragma_update(None, "user_version", VERSION)?;
            transaction.commit()?;
        }
        Ok(Self(Mutex::new(connection)))
    }

    /// A process that died between a commit's write and its sync leaves that commit readable, yet
    /// not on disk. A retry would find it, write nothing, and be acknowledged.
    pub(crate) fn sync_recovered(&self) -> rusqlite::Result<()> {
        let connection = self.connection();
        // This commit syncs the whole log, even while a backup holds the checkpoint up.
        connection.pragma_update(None, "user_version", VERSION)?;
        // After a failed sync the kernel may count pages as written, so they are written anew.
        connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")
    }

    /// Writes a consistent copy, even while a server of an earlier release is using the original.
    /// Prepared jobs are left out, as their keys are.
    pub(crate) fn copy(from: &Path, to: &Path) -> Result<(), StoreError> {
        connect(from)?
            .0
            .execute("VACUUM INTO ?", [create_private(to)?])?;
        Ok(connect(to)?.0.execute_batch("DELETE FROM prepared_jobs")?)
    }

    /// A panic rolls its transaction back, so the connection stays sound.
    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Serialize> ToSql for Json<T> {
    fn to_sql(&self, parameter: Assign) -> rusqlite::Result<()> {
        serde_json::to_string(&self.0)
            .expect("plain data")
            .to_sql(parameter)
    }
}

impl<T: DeserializeOwned> FromSql for Json<T> {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        serde_json::from_str(value.as_str()?)
            .map(Self)
            .map_err(FromSqlError::other)
    }
}

/// The file as it is, and its version.
fn connect(path: &Path) -> Result<(Connection, u32), StoreError> {
    let connection = Connection::open(create_private(path)?)?;
    let version = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    (version <= VERSION)
        .then_some((connection, version))
        .ok_or(StoreError::Version(version))
}

/// SQLite would make the file readable by all, and its log files take the mode of this one. The
/// name returned is absolute, as SQLite reads one that starts with `file:` as a URI.
fn create_private(path: &Path) -> Result<String, StoreError> {
    match File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)
    {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => Err(error.into()),
        _ => Ok(std::path::absolute(path)?
            .into_os_string()
            .into_string()
            .map_err(|_| rusqlite::Error::InvalidPath(path.into()))?),
    }
}

fn json<T: DeserializeOwned>(row: &rusqlite::Row<'_>, column: usize) -> rusqlite::Result<T> {
    row.get(column).map(|Json(value)| value)
}

fn optional_json<T: DeserializeOwned>(
    row: &rusqlite::Row<'_>,
    column: usize,
) -> rusqlite::Result<Option<T>> {
    Ok(row
        .get::<_, Option<Json<T>>>(column)?
        .map(|Json(value)| value))
}
