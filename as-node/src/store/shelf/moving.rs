//! Moving the segment files, at a start. A crash leaves them whole in one place, and noted in the other.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{fs, io};

use crypte_disk::Readers;
use serde::{Deserialize, Serialize};

use super::{Cache, Location, Shelf, ShelfError};
use crate::error::NodeError;
use crate::job::at_most;
use crate::node::remove_files;

const VERSION: u64 = 1;
/// Each is held in memory.
const COPIES_AT_ONCE: usize = 4;

/// Where the operator wants the files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Place {
    /// In the state folder, wherever that is.
    #[default]
    Local,
    #[serde(untagged)]
    Shared(Location),
}

#[derive(Debug, thiserror::Error)]
#[error("expected `local`, a folder's absolute path, or s3://BUCKET/PREFIX")]
pub(crate) struct NotAPlace;

/// `segments.json`. Without it the files are local.
#[derive(Default, Serialize, Deserialize)]
struct Whereabouts {
    version: u64,
    at: Place,
    /// A place with copies that must go, as a withdrawal would not reach them.
    stray: Option<Place>,
}

impl FromStr for Place {
    type Err = NotAPlace;

    fn from_str(text: &str) -> Result<Self, NotAPlace> {
        match text
            .strip_prefix("s3://")
            .map(|place| place.trim_matches('/'))
        {
            Some("") => Err(NotAPlace),
            Some(place) => Ok(Self::Shared(Location::Bucket(format!("s3://{place}")))),
            None if text == "local" => Ok(Self::Local),
            None if text.starts_with('/') => Ok(Self::Shared(Location::Folder(text.into()))),
            None => Err(NotAPlace),
        }
    }
}

impl Shelf {
    /// The shelf of the AS in `dir`, once its files have moved to the `wanted` place, if there is one.
    pub(crate) fn settle(dir: &Path, wanted: Option<Place>) -> Result<Self, NodeError> {
        let (note, cache) = (dir.join("segments.json"), Cache::at(dir.join("cache")));
        let Whereabouts { at, stray, .. } = Whereabouts::read(&note)?;
        let local = Location::Folder(std::path::absolute(dir.join("segments"))?);
        let open = |place: &Place| match place {
            Place::Local => Self::open(&local, cache.clone()),
            Place::Shared(location) => Self::open(location, cache.clone()),
        };
        let keep = |at: &Place, stray: Option<&Place>| {
            let now = Whereabouts {
                version: VERSION,
                at: at.clone(),
                stray: stray.cloned(),
            };
            crypte_disk::write(&note, &serde_json::to_vec(&now)?, Readers::Owner)
        };
        let clear = |stray: &Self, at: &Self| {
            if stray.is(at) {
                Ok(())
            } else {
                stray.remove(|_| true)
            }
        };

        let (mut shelf, wanted) = (open(&at)?, wanted.unwrap_or(at.clone()));
        if let Some(stray) = stray.filter(|stray| *stray != wanted) {
            clear(&open(&stray)?, &shelf)?;
            keep(&at, None)?;
        }
        if wanted != at {
            if let Place::Shared(Location::Folder(path)) = &wanted {
                crypte_disk::create_private_folder(path)?;
            }
            // A place that cannot even be listed is not noted, so a slip of the pen leaves no trace.
            let (target, mut names) = (open(&wanted)?, shelf.names()?);
            let there = std::collections::HashSet::<String>::from_iter(target.names()?);
            names.retain(|name| !there.contains(name));
            names.sort();
            keep(&at, Some(&wanted))?;
            tracing::info!(files = names.len(), "moving the segments");
            at_most(COPIES_AT_ONCE, &names, |_, name| {
                shelf.copy_to(&target, name)
            })?;
            keep(&wanted, Some(&at))?;
            clear(&shelf, &target)?;
            keep(&wanted, None)?;
            shelf = target;
        }
        // Drafts that a crash, or a lane that was killed, left behind.
        let is_draft = |name: &str| name.starts_with(".tmp");
        cache.remove(is_draft)?;
        if let Self::Folder(path) = &shelf {
            remove_files(path, is_draft)?;
        }
        Ok(shelf)
    }

    /// Whether two names lead to one folder.
    fn is(&self, other: &Self) -> bool {
        let identity = |path: &PathBuf| {
            fs::metadata(path)
                .ok()
                .map(|folder| (folder.dev(), folder.ino()))
        };
        matches!((self, other), (Self::Folder(one), Self::Folder(other)) if identity(one) == identity(other))
    }
}

impl Whereabouts {
    fn read(path: &Path) -> Result<Self, NodeError> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            bytes => bytes?,
        };
        let damaged = |_| ShelfError::Damaged(path.into());
        let value: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        match value["version"].as_u64() {
            Some(version) if version > VERSION => Err(ShelfError::Version {
                path: path.into(),
                version,
            }
            .into()),
            _ => Ok(serde_json::from_value(value).map_err(damaged)?),
        }
    }
}
