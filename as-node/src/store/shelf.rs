//! Where the files of `garbled` segments are kept.

use std::io;
use std::path::PathBuf;

use crypte_ciphers::Tagged;
use serde::{Deserialize, Serialize};

use super::{Shape, TableError, TableReader, TableWriter};
use crate::error::NodeError;

/// A place for segment files that every node of a cluster can reach.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Location {
    /// By its absolute path.
    Folder(PathBuf),
}

pub(crate) enum Shelf {
    Folder(PathBuf),
}

impl Shelf {
    /// Opens a place that the AS has made.
    pub(crate) fn open(location: &Location) -> Result<Self, NodeError> {
        match location {
            Location::Folder(path) if path.is_dir() => Ok(Self::Folder(path.clone())),
            Location::Folder(path) => Err(NodeError::NotShared(path.clone())),
        }
    }

    pub(crate) fn location(&self) -> Location {
        match self {
            Self::Folder(path) => Location::Folder(path.clone()),
        }
    }

    pub(crate) fn has(&self, name: &str) -> io::Result<bool> {
        match self {
            Self::Folder(path) => path.join(name).try_exists(),
        }
    }

    pub(crate) fn read(&self, name: &str, shape: Shape) -> Result<TableReader, TableError> {
        match self {
            Self::Folder(path) => TableReader::open(&path.join(name), shape),
        }
    }

    /// Makes a file, which is there whole or not at all. `fill` writes its columns, and returns its totals.
    pub(crate) fn write(
        &self,
        name: &str,
        shape: Shape,
        fill: impl FnOnce(&TableWriter<'_>) -> Result<Vec<Tagged>, NodeError>,
    ) -> Result<(), NodeError> {
        let Self::Folder(folder) = self;
        let path = folder.join(name);
        let writer = TableWriter::new(&path, shape)?;
        let totals = fill(&writer)?;
        Ok(writer.finish(&totals)?)
    }
}
