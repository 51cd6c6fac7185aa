//! A machine's copies of a bucket's files. Each is sparse, with only the columns that were read.
//!
//! A file never changes, so any number of processes may fill one copy, and there is no index to keep.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::Objects;
use crate::error::NodeError;
use crate::node::remove_files;
use crate::store::Shape;

const DEFAULT_BYTES: u64 = 16 << 30;
/// A copy that was used so lately may be in use still.
const IN_USE: Duration = Duration::from_secs(60);
/// This bounds how long a node that missed a withdrawal keeps the old segment, once it is back at work.
const UNUSED: Duration = Duration::from_secs(86_400);

#[derive(Clone)]
pub(crate) struct Cache {
    folder: PathBuf,
    most_bytes: u64,
}

impl Cache {
    pub(crate) fn at(folder: PathBuf) -> Self {
        let most = std::env::var("CRYPTE_CACHE_BYTES")
            .ok()
            .and_then(|bytes| bytes.parse().ok());
        Self {
            folder,
            most_bytes: most.unwrap_or(DEFAULT_BYTES),
        }
    }

    /// That of a Ray node.
    pub(crate) fn of_this_user() -> Self {
        let usual = || std::env::home_dir().unwrap_or_default().join(".cache");
        let folder = std::env::var_os("CRYPTE_CACHE_DIR").map_or_else(usual, PathBuf::from);
        Self::at(folder.join("crypte-segments"))
    }

    /// The copy of a file, with at least its totals and `columns`.
    pub(super) fn fill(
        &self,
        from: &dyn Objects,
        name: &str,
        shape: Shape,
        columns: &[usize],
    ) -> Result<File, NodeError> {
        crypte_disk::create_private_folder(&self.folder)?;
        let mut options = File::options();
        let file = options
            .read(true)
            .write(true)
            .create(true)
            .mode(0o600)
            .open(self.folder.join(name))?;
        file.set_len(shape.bytes())?;
        file.set_modified(SystemTime::now())?;
        let mut missing = Vec::<Range<u64>>::new();
        for span in shape.spans(columns) {
            let mut end = [0; 8];
            file.read_exact_at(&mut end, span.end - 8)?;
            match missing.last_mut() {
                _ if end != [0; 8] => {}
                Some(last) if last.end == span.start => last.end = span.end,
                _ => missing.push(span),
            }
        }
        if !missing.is_empty() {
            self.make_room()?;
            for (span, bytes) in missing.iter().zip(from.get(name, &missing)?) {
                file.write_all_at(&bytes, span.start)?;
            }
        }
        Ok(file)
    }

    /// Removes the copies that were used longest ago, and returns the folder.
    pub(super) fn make_room(&self) -> io::Result<&Path> {
        crypte_disk::create_private_folder(&self.folder)?;
        let copy = |entry: fs::DirEntry| {
            let file = entry.metadata().ok()?;
            let age = file.modified().ok()?.elapsed().unwrap_or_default();
            Some((age, file.blocks() * 512, entry.path()))
        };
        let mut copies = Vec::from_iter(fs::read_dir(&self.folder)?.flatten().filter_map(copy));
        copies.sort();
        let mut kept = 0;
        for (age, bytes, path) in copies {
            kept += bytes;
            if age > UNUSED || (kept > self.most_bytes && age > IN_USE) {
                // Another process may have been first.
                let _ = fs::remove_file(path);
            }
        }
        Ok(&self.folder)
    }

    pub(crate) fn remove(&self, is_unwanted: impl Fn(&str) -> bool) -> io::Result<()> {
        if self.folder.exists() {
            remove_files(&self.folder, is_unwanted)
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_unused_go_first_and_none_that_may_be_in_use() {
        let folder = tempfile::tempdir().unwrap();
        let left = |most_bytes| {
            for (name, seconds) in [("busy", 0), ("warm", 100), ("cold", 200), ("stale", 90_000)] {
                let file = File::create(folder.path().join(name)).unwrap();
                file.write_all_at(&[1; 100 << 10], 0).unwrap();
                file.set_modified(SystemTime::now() - Duration::from_secs(seconds))
                    .unwrap();
            }
            Cache {
                folder: folder.path().into(),
                most_bytes,
            }
            .make_room()
            .unwrap();
            Vec::from_iter(
                ["busy", "warm", "cold", "stale"]
                    .into_iter()
                    .filter(|name| folder.path().join(name).exists()),
            )
        };
        assert_eq!(left(1 << 30), ["busy", "warm", "cold"]);
        assert_eq!(left(250 << 10), ["busy", "warm"]);
        assert_eq!(left(0), ["busy"]);
    }
}
