//! Where the files of `garbled` segments are kept: a folder, or a bucket behind a cache.

#[cfg(feature = "bucket")]
mod bucket;
mod cache;
#[cfg(feature = "bucket")]
mod http;
mod moving;

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

pub(crate) use cache::Cache;
use crypte_ciphers::Tagged;
use crypte_disk::Readers;
use crypte_ledger::SegmentId;
pub(crate) use moving::Place;
use serde::{Deserialize, Serialize};

use super::{Shape, TableError, TableReader, TableWriter};
use crate::error::NodeError;
use crate::node::{lock, remove_files};

/// A place for segment files that every node of a cluster can reach.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Location {
    /// By its absolute path.
    Folder(PathBuf),
    /// As `s3://bucket/prefix`. Each machine has its own credentials for it.
    Bucket(String),
}

pub(crate) enum Shelf {
    Folder(PathBuf),
    Bucket {
        url: String,
        objects: Box<dyn Objects>,
        cache: Cache,
        /// Files that it was seen to have, so that a job need not ask about each again.
        known: Mutex<HashSet<String>>,
    },
}

/// The files under one prefix of a bucket.
pub(crate) trait Objects: Send + Sync {
    fn names(&self) -> Result<Vec<String>, ShelfError>;
    /// `None` if there is no such file.
    fn size(&self, name: &str) -> Result<Option<u64>, ShelfError>;
    fn get(&self, name: &str, spans: &[Range<u64>]) -> Result<Vec<Vec<u8>>, ShelfError>;
    fn put(&self, name: &str, bytes: Vec<u8>) -> Result<(), ShelfError>;
    fn remove(&self, name: &str) -> Result<(), ShelfError>;
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ShelfError {
    #[error("{} is not the AS's folder of segments on every machine; mount it at that path on each", .0.display())]
    NotShared(PathBuf),
    #[error("cannot use the bucket {url}: {cause}")]
    Bucket { url: String, cause: String },
    #[error("{} has format version {version}, and this release reads version 1; upgrade crypte", path.display())]
    Version { path: PathBuf, version: u64 },
    #[error("{} is damaged; remove it, and the AS rebuilds its segments in its own folder", .0.display())]
    Damaged(PathBuf),
}

impl Shelf {
    /// Opens a place that the AS has made. It calls no bucket yet.
    pub(crate) fn open(location: &Location, cache: Cache) -> Result<Self, ShelfError> {
        match location {
            Location::Folder(path) if path.is_dir() => Ok(Self::Folder(path.clone())),
            Location::Folder(path) => Err(ShelfError::NotShared(path.clone())),
            Location::Bucket(url) => Ok(Self::Bucket {
                objects: connect(url)?,
                url: url.clone(),
                cache,
                known: Mutex::default(),
            }),
        }
    }

    pub(crate) fn location(&self) -> Location {
        match self {
            Self::Folder(path) => Location::Folder(path.clone()),
            Self::Bucket { url, .. } => Location::Bucket(url.clone()),
        }
    }

    /// Its files. Whatever else shares the place is never listed, moved or removed.
    pub(crate) fn names(&self) -> Result<Vec<String>, NodeError> {
        let mut names = match self {
            Self::Folder(path) => fs::read_dir(path)?
                .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
                .collect::<io::Result<_>>()?,
            Self::Bucket { objects, .. } => objects.names()?,
        };
        names.retain(|name| is_garbled(name));
        Ok(names)
    }

    pub(crate) fn has(&self, name: &str) -> Result<bool, NodeError> {
        match self {
            Self::Folder(path) => Ok(path.join(name).exists()),
            Self::Bucket { known, .. } if lock(known).contains(name) => Ok(true),
            Self::Bucket { objects, known, .. } => {
                let is_there = objects.size(name)?.is_some();
                lock(known).extend(is_there.then(|| name.to_owned()));
                Ok(is_there)
            }
        }
    }

    /// Fails unless it has a file that was just written, perhaps by another machine.
    pub(crate) fn confirm(&self, name: &str) -> Result<(), NodeError> {
        Err(match self.location() {
            _ if self.has(name)? => return Ok(()),
            Location::Folder(path) => ShelfError::NotShared(path).into(),
            Location::Bucket(url) => {
                let cause = "it lacks a file that a node wrote; give every machine the same AWS_ENDPOINT_URL".into();
                ShelfError::Bucket { url, cause }.into()
            }
        })
    }

    /// Opens a file to read its totals and `columns`, which are in order. The inner error is the file's
    /// own fault, and the outer one is not: a bucket that is down must not get its files rebuilt.
    pub(crate) fn read(
        &self,
        name: &str,
        shape: Shape,
        columns: &[usize],
    ) -> Result<Result<TableReader, TableError>, NodeError> {
        Ok(match self {
            Self::Folder(path) => TableReader::open(&path.join(name), shape),
            Self::Bucket { objects, cache, .. } => {
                match cache.fill(&**objects, name, shape, columns) {
                    Ok(file) => TableReader::new(file, shape),
                    Err(NodeError::Shelf(_)) if objects.size(name)? != Some(shape.bytes()) => {
                        Err(TableError::Checksum)
                    }
                    Err(error) => return Err(error),
                }
            }
        })
    }

    /// Makes a file, which is there whole or not at all. `fill` writes its columns, and returns its totals.
    pub(crate) fn write(
        &self,
        name: &str,
        shape: Shape,
        fill: impl FnOnce(&TableWriter<'_>) -> Result<Vec<Tagged>, NodeError>,
    ) -> Result<(), NodeError> {
        let path = match self {
            Self::Folder(path) => path.join(name),
            Self::Bucket { cache, .. } => cache.make_room()?.join(name),
        };
        let writer = TableWriter::new(&path, shape)?;
        let totals = fill(&writer)?;
        writer.finish(&totals)?;
        if let Self::Bucket { objects, .. } = self {
            objects.put(name, fs::read(path)?)?;
        }
        Ok(())
    }

    pub(crate) fn remove(&self, is_unwanted: impl Fn(&str) -> bool) -> Result<(), NodeError> {
        match self {
            Self::Folder(path) => remove_files(path, |name| is_garbled(name) && is_unwanted(name))?,
            Self::Bucket {
                objects,
                cache,
                known,
                ..
            } => {
                for name in self.names()?.iter().filter(|name| is_unwanted(name)) {
                    objects.remove(name)?;
                }
                lock(known).retain(|name| !is_unwanted(name));
                cache.remove(is_unwanted)?;
            }
        }
        Ok(())
    }

    fn copy_to(&self, other: &Self, name: &str) -> Result<(), NodeError> {
        let bytes = match self {
            Self::Folder(path) => fs::read(path.join(name))?,
            Self::Bucket { objects, .. } => match objects.size(name)? {
                Some(size @ 1..) => objects
                    .get(name, std::slice::from_ref(&(0..size)))?
                    .concat(),
                _ => return Ok(()),
            },
        };
        match other {
            Self::Folder(path) => crypte_disk::write(&path.join(name), &bytes, Readers::Owner)?,
            Self::Bucket { objects, .. } => objects.put(name, bytes)?,
        }
        Ok(())
    }
}

/// The segment whose file has this name.
pub(crate) fn segment_of(name: &str) -> Option<SegmentId> {
    name.split('.').next()?.parse().ok().map(SegmentId)
}

/// The files of the other ciphers stay in the AS's own folder, as only it reads them.
fn is_garbled(name: &str) -> bool {
    let kind = Path::new(name)
        .extension()
        .and_then(|kind| kind.to_str()?.split('-').next());
    segment_of(name).is_some() && matches!(kind, Some("cells" | "totals" | "sorted"))
}

#[cfg(feature = "bucket")]
use bucket::connect;

#[cfg(not(feature = "bucket"))]
fn connect(url: &str) -> Result<Box<dyn Objects>, ShelfError> {
    Err(ShelfError::Bucket {
        url: url.into(),
        cause: "this build has no support for buckets; install the Python package, or build with `--features bucket`".into(),
    })
}
