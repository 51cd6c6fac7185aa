//! Where a table comes from.

use std::path::PathBuf;

use crate::grid::{Grid, Source};
use crate::{Frame, ReadOptions, TableError};

/// A file, or a table in memory.
#[derive(Debug)]
pub enum Input {
    /// CSV, JSON, Parquet, `.xlsx`, `.xls` or `.ods`, told apart by content. `-` is standard input.
    File(PathBuf),
    /// A data frame.
    Frame(Box<dyn Frame>),
}

impl Input {
    /// A name for a dataset of its records: the file's, as far as SQL allows.
    pub fn name(&self) -> String {
        let stem = match self {
            Self::File(path) => path.file_stem().unwrap_or_default().to_string_lossy(),
            Self::Frame(_) => "".into(),
        };
        let allowed = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
        let name: String = stem.chars().map(allowed).take(64).collect();
        if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
            name.to_lowercase()
        } else {
            "data".into()
        }
    }

    pub(crate) fn grids(
        self,
        options: &ReadOptions,
        vocabulary: &[&str],
    ) -> Result<Vec<Grid>, TableError> {
        match self {
            Self::File(path) => Grid::all(Source::open(&path)?, options, vocabulary),
            Self::Frame(frame) => Ok(vec![Grid::of_frame(frame, options)]),
        }
    }
}
