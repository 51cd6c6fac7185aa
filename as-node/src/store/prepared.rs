//! Jobs whose evaluation keys were fetched ahead of time.

use std::collections::HashMap;
use std::ops::Range;

use crypte_ledger::{Hash, JobId, SegmentId};
use crypte_messages::csp::{Job, KeyRequest, ProvenJob, Segment};
use crypte_queries::Request;
use rusqlite::Result;
use serde::{Deserialize, Serialize};

use super::{DatasetKey, Json, Store, json};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PreparedJob {
    pub(crate) caller: String,
    pub(crate) request: Request,
    pub(crate) job: Job,
    pub(crate) lanes: Vec<Lane>,
    /// How long the keys took to make and fetch.
    pub(crate) seconds: f64,
    /// Kept so that a semi-honest job's noise is drawn once.
    pub(crate) proven: Option<ProvenJob>,
}

/// The segments of one evaluation key.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Lane {
    pub(crate) segments: Vec<Segment>,
    /// The CRC-32 of its file, if it was fetched ahead.
    pub(crate) stored: Option<u32>,
    pub(crate) windows: Windows,
}

/// The places to read in the sorted copies of some segments. Any other segment is read whole.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Windows(pub(crate) HashMap<SegmentId, Range<usize>>);

impl Lane {
    pub(crate) fn new(segments: Vec<Segment>) -> Self {
        Self {
            segments,
            stored: None,
            windows: Windows::default(),
        }
    }

    pub(crate) fn request(&self, job: &Job) -> KeyRequest {
        KeyRequest {
            job: job.clone(),
            segments: self.segments.iter().map(|segment| segment.id).collect(),
        }
    }
}

impl Windows {
    pub(crate) fn rows_read(&self, segment: &Segment) -> u64 {
        (self.0.get(&segment.id)).map_or(segment.rows, |window| window.len() as u64)
    }
}

impl Store {
    /// The unexpired prepared jobs of a dataset, newest first.
    pub(crate) fn prepared_jobs(&self, dataset: DatasetKey) -> Result<Vec<PreparedJob>> {
        let connection = self.connection();
        let mut select = connection.prepare_cached("SELECT job FROM prepared_jobs WHERE dataset = ? AND expires > unixepoch() ORDER BY rowid DESC")?;
        select.query_map([dataset.0], |row| json(row, 0))?.collect()
    }

    pub(crate) fn add_prepared_job(
        &self,
        dataset: DatasetKey,
        expires: u64,
        prepared: &PreparedJob,
    ) -> Result<()> {
        let row = (
            prepared.job.statement.job.bytes(),
            dataset.0,
            expires.min(i64::MAX as u64),
            Json(prepared),
        );
        self.connection()
            .execute("INSERT INTO prepared_jobs VALUES (?, ?, ?, ?)", row)
            .map(drop)
    }

    /// `false` if it has been taken meanwhile.
    pub(crate) fn update_prepared_job(&self, prepared: &PreparedJob) -> Result<bool> {
        let row = (Json(prepared), prepared.job.statement.job.bytes());
        Ok(self
            .connection()
            .execute("UPDATE prepared_jobs SET job = ? WHERE id = ?", row)?
            == 1)
    }

    /// Takes a job out. Of several callers only one gets `true`, so a key is used once.
    pub(crate) fn take_prepared_job(&self, id: JobId) -> Result<bool> {
        Ok(self
            .connection()
            .execute("DELETE FROM prepared_jobs WHERE id = ?", [id.bytes()])?
            == 1)
    }

    pub(crate) fn forget_expired_jobs(&self) -> Result<Vec<JobId>> {
        let connection = self.connection();
        let mut delete = connection
            .prepare("DELETE FROM prepared_jobs WHERE expires <= unixepoch() RETURNING id")?;
        delete
            .query_map([], |row| Ok(JobId(Hash(row.get(0)?))))?
            .collect()
    }
}
