//! The AS's signing key, and its own journal of each mutual dataset.

use crypte_ciphers::Label;
use crypte_ledger::{Charge, DatasetId, Entry, Event, Hash, JobId, Place, SegmentId, Withdrawn};
use crypte_messages::csp::Segment;
use crypte_mutual::{Instance, Pairing};
use crypte_programs::Budget;
use ed25519_dalek::SigningKey;
use rusqlite::{OptionalExtension, Result};

use super::{DatasetKey, Json, Store, json, optional_json};

/// A mutual dataset, as this AS knows it.
pub(crate) struct Account {
    pub(crate) budget_left: Budget,
    pub(crate) pairing: Option<Pairing>,
    pub(crate) frozen: Option<String>,
    /// The live ones, oldest first. Each is named by its root, even if the ledger calls it a remainder.
    pub(crate) segments: Vec<Segment>,
    /// A segment that is saved here, and that the CSP may or may not have logged.
    pub(crate) draft: Option<Draft>,
    /// Likewise a job, and its charge.
    pub(crate) unsettled: Option<Charge>,
}

/// A segment in the catalogue. Unlike a root, it never recurs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SegmentKey(i64);

pub(crate) struct Draft {
    pub(crate) id: SegmentId,
    /// The ids of its submissions, in order.
    pub(crate) members: Vec<i64>,
    pub(crate) replaces: Option<SegmentId>,
    /// The rows that a withdrawal takes out of that one. The others then keep their places.
    pub(crate) withdrawn: Option<Vec<Withdrawn>>,
}

/// The AS's share of a job's result.
pub(crate) struct SavedResult {
    pub(crate) charge: Charge,
    pub(crate) pairing: Instance,
    pub(crate) instance: Instance,
    /// Empty if they are damaged.
    pub(crate) blocks: Vec<Label>,
}

impl Store {
    /// It is drawn on first use.
    pub(crate) fn signing_key(&self) -> Result<SigningKey> {
        let connection = self.connection();
        connection.execute(
            "INSERT OR IGNORE INTO signer (id, secret) VALUES (1, ?)",
            [rand::random::<[u8; 32]>()],
        )?;
        connection.query_row("SELECT secret FROM signer", [], |row| {
            Ok(SigningKey::from_bytes(&row.get(0)?))
        })
    }

    /// The size and root of the longest ledger that this AS has signed.
    pub(crate) fn countersigned(&self) -> Result<(u64, Option<Hash>)> {
        let head =
            |row: &rusqlite::Row<'_>| Ok((row.get(0)?, row.get::<_, Option<_>>(1)?.map(Hash)));
        self.connection()
            .query_row("SELECT ledger_size, ledger_root FROM signer", [], head)
    }

    pub(crate) fn set_countersigned(&self, size: u64, root: Hash) -> Result<()> {
        let update = "UPDATE signer SET ledger_size = ?1, ledger_root = ?2 WHERE ledger_size < ?1";
        self.connection().execute(update, (size, root.0)).map(drop)
    }

    /// Opens the dataset's account, unless it has one.
    pub(crate) fn open_account(
        &self,
        dataset: DatasetKey,
        id: DatasetId,
        budget: Budget,
    ) -> Result<()> {
        let insert =
            "INSERT OR IGNORE INTO mutual_datasets (dataset, id, budget_left) VALUES (?, ?, ?)";
        self.connection()
            .execute(insert, (dataset.0, id.bytes(), Json(budget)))
            .map(drop)
    }

    pub(crate) fn has_accounts(&self) -> Result<bool> {
        self.connection()
            .prepare_cached("SELECT 1 FROM mutual_datasets")?
            .exists([])
    }

    pub(crate) fn account(&self, dataset: DatasetKey) -> Result<Account> {
        let connection = self.connection();
        let mut live = connection.prepare_cached(
            "SELECT root, rows, entry FROM mutual_segments WHERE dataset = ? AND members IS NULL AND NOT retired ORDER BY id",
        )?;
        let segments = live.query_map([dataset.0], |row| {
            Ok(Segment {
                id: SegmentId(Hash(row.get(0)?)),
                rows: row.get(1)?,
                entry: row.get(2)?,
            })
        })?;
        let segments = segments.collect::<Result<_>>()?;
        let select = "SELECT root, members, replaces, withdrawn FROM mutual_segments WHERE dataset = ? AND members IS NOT NULL";
        let draft = connection.query_row(select, [dataset.0], |row| {
            Ok(Draft {
                id: SegmentId(Hash(row.get(0)?)),
                members: json(row, 1)?,
                withdrawn: optional_json(row, 3)?,
                replaces: row.get::<_, Option<_>>(2)?.map(Hash).map(SegmentId),
            })
        });
        let select = "SELECT charge FROM mutual_jobs WHERE dataset = ? AND NOT charged";
        let unsettled = connection
            .query_row(select, [dataset.0], |row| json(row, 0))
            .optional()?;
        let select = "SELECT budget_left, pairing, frozen FROM mutual_datasets WHERE dataset = ?";
        connection.query_row(select, [dataset.0], |row| {
            Ok(Account {
                budget_left: json(row, 0)?,
                pairing: optional_json(row, 1)?,
                frozen: row.get(2)?,
                segments,
                draft: draft.optional()?,
                unsettled,
            })
        })
    }

    pub(crate) fn pair(&self, dataset: DatasetKey, pairing: &Pairing) -> Result<()> {
        let update = "UPDATE mutual_datasets SET pairing = ? WHERE dataset = ?";
        self.connection()
            .execute(update, (Json(pairing), dataset.0))
            .map(drop)
    }

    /// It ends the pairing too.
    pub(crate) fn freeze(&self, dataset: DatasetKey, cause: &str) -> Result<()> {
        let update = "UPDATE mutual_datasets SET pairing = NULL, frozen = ? WHERE dataset = ?";
        self.connection()
            .execute(update, (cause, dataset.0))
            .map(drop)
    }

    /// Whether it was frozen.
    pub(crate) fn thaw(&self, dataset: DatasetKey) -> Result<bool> {
        let update =
            "UPDATE mutual_datasets SET frozen = NULL WHERE dataset = ? AND frozen IS NOT NULL";
        Ok(self.connection().execute(update, [dataset.0])? == 1)
    }

    /// Counts a run that is about to begin for the batch with this `first` submission, unless it must
    /// wait the seconds returned. A record has few runs, so after four broken ones each pause is
    /// four times the last.
    pub(crate) fn begin_run(&self, first: i64) -> Result<Option<u64>> {
        let connection = self.connection();
        let select = "SELECT count, max(unixepoch() - began, 0) FROM mutual_broken_runs WHERE submission = ?";
        let (broken, since): (u32, u64) = connection
            .query_row(select, [first], |row| Ok((row.get(0)?, row.get(1)?)))
            .optional()?
            .unwrap_or_default();
        let pause = broken
            .checked_sub(4)
            .map_or(0, |more| 4u64.saturating_pow(more + 1));
        if since < pause {
            return Ok(Some(pause - since));
        }
        let count = "INSERT OR REPLACE INTO mutual_broken_runs VALUES (?, ?, unixepoch())";
        connection.execute(count, (first, broken + 1)).map(|_| None)
    }

    pub(crate) fn finish_run(&self, first: i64) -> Result<()> {
        let delete = "DELETE FROM mutual_broken_runs WHERE submission = ?";
        self.connection().execute(delete, [first]).map(drop)
    }

    /// Ends every pause before a run.
    pub(crate) fn forget_broken_runs(&self, dataset: DatasetKey) -> Result<()> {
        let delete = "DELETE FROM mutual_broken_runs WHERE (SELECT dataset FROM submissions WHERE id = submission) = ?";
        self.connection().execute(delete, [dataset.0]).map(drop)
    }

    /// The latest run of each submission, or 0.
    pub(crate) fn runs(&self, submissions: &[i64]) -> Result<Vec<u8>> {
        let connection = self.connection();
        let mut select =
            connection.prepare_cached("SELECT run FROM mutual_runs WHERE submission = ?")?;
        submissions
            .iter()
            .map(|id| {
                Ok(select
                    .query_row([id], |row| row.get(0))
                    .optional()?
                    .unwrap_or(0))
            })
            .collect()
    }

    /// Refuses a submission that is no row, unless a draft may yet make it one.
    pub(crate) fn refuse_unless_drafted(&self, id: i64, reason: &str) -> Result<()> {
        let update = "UPDATE submissions SET refusal = ? WHERE id = ? AND entry IS NULL AND NOT EXISTS
            (SELECT 1 FROM mutual_segments WHERE dataset = submissions.dataset AND members IS NOT NULL)";
        self.connection()
            .prepare_cached(update)?
            .execute((reason, id))
            .map(drop)
    }

    pub(crate) fn record_runs(&self, runs: impl Iterator<Item = (i64, u8)>) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        for run in runs {
            transaction
                .prepare_cached("INSERT OR REPLACE INTO mutual_runs VALUES (?, ?)")?
                .execute(run)?;
        }
        transaction.commit()
    }

    pub(crate) fn save_draft(&self, dataset: DatasetKey, draft: &Draft) -> Result<()> {
        let insert = "INSERT INTO mutual_segments (dataset, root, rows, replaces, members, withdrawn) VALUES (?, ?, ?, ?, ?, ?)";
        let row = (
            dataset.0,
            draft.id.bytes(),
            draft.members.len(),
            draft.replaces.map(|id| *id.bytes()),
            Json(&draft.members),
            draft.withdrawn.as_ref().map(Json),
        );
        self.connection().execute(insert, row).map(drop)
    }

    /// `false` if the draft stays, because the ledger has shown it.
    pub(crate) fn drop_draft(&self, dataset: DatasetKey) -> Result<bool> {
        let delete = "DELETE FROM mutual_segments WHERE dataset = ? AND members IS NOT NULL AND logged_at IS NULL";
        Ok(self.connection().execute(delete, [dataset.0])? == 1)
    }

    /// Makes the draft a segment, which ledger entry `entry` logged.
    pub(crate) fn adopt_draft(&self, dataset: DatasetKey, draft: &Draft, entry: u64) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        let retire = "UPDATE mutual_segments SET retired = 1 WHERE dataset = ? AND root = ? RETURNING admitted_at";
        let retired = |old: SegmentId| {
            transaction.query_row(retire, (dataset.0, old.bytes()), |row| row.get(0))
        };
        let mut admitted_at: Option<u64> = draft.replaces.map(retired).transpose()?;
        if draft.withdrawn.is_none() {
            transaction.execute(
                "UPDATE submissions SET entry = NULL, row = NULL, refusal = 'it was refused when its segment was rebuilt'
                 WHERE dataset = ? AND entry = ? AND length(opening) > 0",
                (dataset.0, admitted_at.replace(entry)),
            )?;
            for (row, id) in draft.members.iter().enumerate() {
                let update =
                    "UPDATE submissions SET entry = ?, row = ?, refusal = NULL WHERE id = ?";
                transaction
                    .prepare_cached(update)?
                    .execute((entry, row, id))?;
            }
        }
        let update = "UPDATE mutual_segments SET members = NULL, entry = ?, admitted_at = ?, retired = (rows = 0)
            WHERE dataset = ? AND members IS NOT NULL";
        transaction.execute(update, (entry, admitted_at, dataset.0))?;
        transaction.commit()
    }

    /// The id, place and leaf of each row of a segment, in order, by the AS's own record of withdrawals.
    pub(crate) fn members(
        &self,
        dataset: DatasetKey,
        root: SegmentId,
    ) -> Result<Vec<(i64, Place, Hash)>> {
        let connection = self.connection();
        let mut select = connection.prepare_cached(
            "SELECT submissions.id, admitted_at, row, leaf FROM mutual_segments AS segment
             JOIN submissions ON submissions.entry = admitted_at AND submissions.dataset = ?1
             WHERE segment.dataset = ?1 AND root = ?2 AND NOT retired AND (admitted_at, row) NOT IN (
               SELECT value ->> '$.place.entry', value ->> '$.place.row'
               FROM mutual_segments AS earlier, json_each(earlier.withdrawn) WHERE earlier.dataset = ?1 AND earlier.members IS NULL)
             ORDER BY row",
        )?;
        let member = |row: &rusqlite::Row<'_>| {
            Ok((
                row.get(0)?,
                Place {
                    entry: row.get(1)?,
                    row: row.get(2)?,
                },
                Hash(row.get(3)?),
            ))
        };
        select
            .query_map((dataset.0, root.bytes()), member)?
            .collect()
    }

    /// Ties `entry` to the segment that it logs, if this AS made that one and no other entry logs it.
    pub(crate) fn note_logged(&self, entry: &Entry) -> Result<Option<SegmentKey>> {
        let (dataset, root, rows, has_predecessor, withdrawn) = match &entry.event {
            Event::SegmentAdmitted {
                dataset,
                segment,
                rows,
            } => (dataset, segment, rows, false, None),
            Event::SegmentRebuilt {
                dataset,
                segment,
                rows,
                ..
            } => (dataset, segment, rows, true, None),
            Event::RowsWithdrawn {
                dataset,
                root,
                rows,
                withdrawn,
                ..
            } => (dataset, root, rows, true, Some(Json(withdrawn))),
            _ => return Ok(None),
        };
        let select = "SELECT segment.id, logged_at IS NULL FROM mutual_segments AS segment JOIN mutual_datasets USING (dataset)
            WHERE mutual_datasets.id = ? AND root = ? AND rows = ? AND (replaces IS NOT NULL) = ? AND withdrawn IS ?
            AND coalesce(logged_at, ?6) = ?6 ORDER BY 2, 1";
        let bounded = |number: u64| number.min(i64::MAX as u64);
        let (connection, index) = (self.connection(), bounded(entry.index));
        let wanted = (
            dataset.bytes(),
            root.bytes(),
            bounded(*rows),
            has_predecessor,
            withdrawn,
            index,
        );
        let found = (connection.prepare_cached(select)?)
            .query_row(wanted, |row| Ok((row.get(0)?, row.get(1)?)))
            .optional()?;
        if let Some((key, true)) = found {
            connection.execute(
                "UPDATE mutual_segments SET logged_at = ? WHERE id = ?",
                (index, key),
            )?;
        }
        Ok(found.map(|(key, _)| SegmentKey(key)))
    }

    /// Every segment that the dataset has had, and the entry that the CSP gave for it if it has rows.
    pub(crate) fn adopted(&self, dataset: DatasetKey) -> Result<Vec<(SegmentKey, Option<u64>)>> {
        let select = "SELECT id, iif(rows > 0, entry, NULL) FROM mutual_segments WHERE dataset = ? AND members IS NULL";
        (self.connection().prepare_cached(select)?)
            .query_map([dataset.0], |row| {
                Ok((SegmentKey(row.get(0)?), row.get(1)?))
            })?
            .collect()
    }

    /// Saves a result that is not charged yet. A job's id can be used only once.
    pub(crate) fn save_result(&self, dataset: DatasetKey, result: &SavedResult) -> Result<()> {
        let insert = "INSERT INTO mutual_jobs (id, dataset, charge, pairing, instance, checksum, result) VALUES (?, ?, ?, ?, ?, ?, ?)";
        let (charge, blocks) = (&result.charge, Label::bytes(&result.blocks));
        let row = (
            charge.statement.job.bytes(),
            dataset.0,
            Json(charge),
            result.pairing.0,
            result.instance.0,
            crc32fast::hash(blocks),
            blocks,
        );
        self.connection().execute(insert, row).map(drop)
    }

    /// Records the charge of the dataset's unsettled job. Its balance came from this same account.
    pub(crate) fn charge(&self, dataset: DatasetKey, charge: &Charge) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        transaction.execute(
            "UPDATE mutual_jobs SET charged = 1 WHERE id = ?",
            [charge.statement.job.bytes()],
        )?;
        transaction.execute(
            "UPDATE mutual_datasets SET budget_left = ? WHERE dataset = ?",
            (Json(charge.budget_left), dataset.0),
        )?;
        transaction.commit()
    }

    /// Forgets a job that was not charged, and so the request that waited for it.
    pub(crate) fn void(&self, job: JobId) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        transaction.execute(
            "DELETE FROM mutual_jobs WHERE id = ? AND NOT charged",
            [job.bytes()],
        )?;
        transaction.execute(
            "DELETE FROM requests WHERE job_id = ? AND answer IS NULL",
            [job.bytes()],
        )?;
        transaction.commit()
    }

    /// The only way back to a result's blocks, so none leaves before its charge is on disk.
    pub(crate) fn charged_result(&self, job: JobId) -> Result<Option<SavedResult>> {
        let select = "SELECT charge, pairing, instance, checksum, result FROM mutual_jobs WHERE id = ? AND charged";
        let result = |row: &rusqlite::Row<'_>| {
            let bytes = row.get_ref(4)?.as_blob_or_null()?.unwrap_or_default();
            let sound = if row.get::<_, u32>(3)? == crc32fast::hash(bytes) {
                bytes
            } else {
                &[]
            };
            let blocks = sound
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(Label::from_bytes)
                .collect();
            Ok(SavedResult {
                charge: json(row, 0)?,
                pairing: Instance(row.get(1)?),
                instance: Instance(row.get(2)?),
                blocks,
            })
        };
        self.connection()
            .query_row(select, [job.bytes()], result)
            .optional()
    }

    pub(crate) fn save_opened(&self, job: JobId, answer: Hash) -> Result<()> {
        self.connection()
            .execute(
                "UPDATE mutual_jobs SET answer = ? WHERE id = ?",
                (answer.0, job.bytes()),
            )
            .map(drop)
    }

    /// Frees the blocks of a job whose answer is saved.
    pub(crate) fn drop_result(&self, job: JobId) -> Result<()> {
        self.connection()
            .execute(
                "UPDATE mutual_jobs SET result = NULL WHERE id = ?",
                [job.bytes()],
            )
            .map(drop)
    }

    /// The charge that a job of this AS's must have in the ledger, and its answer's hash.
    pub(crate) fn made_job(&self, job: JobId) -> Result<Option<(Charge, Option<Hash>)>> {
        let made =
            |row: &rusqlite::Row<'_>| Ok((json(row, 0)?, row.get::<_, Option<_>>(1)?.map(Hash)));
        self.connection()
            .query_row(
                "SELECT charge, answer FROM mutual_jobs WHERE id = ?",
                [job.bytes()],
                made,
            )
            .optional()
    }
}
