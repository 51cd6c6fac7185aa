//! Forgetting withdrawn records and destroyed datasets, down to the bytes in the files.

use crypte_ledger::{Hash, Withdrawn};
use rusqlite::{Connection, Result, ffi};

use super::{DatasetKey, Mirror, Store};

/// What is left of an erased submission. The checksum of nothing is 0.
const BLANK: &str = "checksum = 0, envelope = x'', opening = x''";

impl Store {
    /// The first ledger entry that may not have had its effect here.
    pub(crate) fn followed(&self) -> Result<u64> {
        self.connection()
            .query_row("SELECT entries FROM followed", [], |row| row.get(0))
    }

    pub(crate) fn set_followed(&self, entries: u64) -> Result<()> {
        let update = "UPDATE followed SET entries = ?1 WHERE entries <> ?1";
        self.connection().execute(update, [entries]).map(drop)
    }

    /// Notes what ledger entry `at` took out. A leaf that a restore has lost is put back.
    pub(crate) fn note_withdrawal(
        &self,
        dataset: DatasetKey,
        at: u64,
        rows: &[Withdrawn],
    ) -> Result<()> {
        self.erasing(|transaction| {
            for Withdrawn { place, envelope } in rows {
                let note = "INSERT OR IGNORE INTO withdrawn VALUES (?, ?, ?, ?)";
                transaction.prepare_cached(note)?.execute((dataset.0, place.entry, place.row, envelope.map(|_| at)))?;
                let Some(Hash(leaf)) = envelope else { continue };
                let place_it = "INSERT INTO submissions (dataset, leaf, encapsulation, entry, row, checksum, envelope, opening)
                    VALUES (?1, ?2, ?2, ?3, ?4, 0, x'', x'')
                    ON CONFLICT (dataset, leaf) DO UPDATE SET entry = ?3, row = ?4, refusal = NULL ON CONFLICT DO NOTHING";
                transaction.prepare_cached(place_it)?.execute((dataset.0, leaf, place.entry, place.row))?;
            }
            Ok(rows.len())
        })
    }

    /// Erases a submission that the CSP refused, and so has no row to withdraw.
    pub(crate) fn erase_refused(&self, dataset: DatasetKey, leaf: Hash) -> Result<()> {
        let erase = format!(
            "UPDATE submissions SET {BLANK} WHERE dataset = ? AND leaf = ? AND refusal IS NOT NULL"
        );
        self.erasing(|transaction| transaction.execute(&erase, (dataset.0, leaf.0)))
    }

    pub(crate) fn is_closed(&self, dataset: DatasetKey) -> Result<bool> {
        let select = "SELECT closed FROM datasets WHERE id = ?";
        self.connection()
            .query_row(select, [dataset.0], |row| row.get(0))
    }

    pub(crate) fn close(&self, dataset: DatasetKey) -> Result<()> {
        let update = "UPDATE datasets SET closed = 1 WHERE id = ?";
        self.connection().execute(update, [dataset.0]).map(drop)
    }

    /// Deletes all of a dataset but its name, its terms and the answers that were paid for.
    pub(crate) fn destroy(&self, dataset: DatasetKey) -> Result<()> {
        self.erasing(|transaction| {
            for table in ["submissions", "prepared_jobs", "precomputations", "indexes"] {
                transaction.execute(
                    &format!("DELETE FROM {table} WHERE dataset = ?"),
                    [dataset.0],
                )?;
            }
            transaction.execute(
                "UPDATE mutual_datasets SET pairing = NULL WHERE dataset = ?",
                [dataset.0],
            )?;
            transaction.execute(
                "UPDATE datasets SET destroyed = 1 WHERE id = ?",
                [dataset.0],
            )
        })
    }

    /// Erases every submission at a withdrawn place, here and in the mirror. If anything has been
    /// erased since the last time, it first runs `tidy`, then rewrites the files without it.
    pub(crate) fn scrub<E: From<rusqlite::Error>>(
        &self,
        mirror: Option<&Mirror>,
        tidy: impl FnOnce() -> Result<(), E>,
    ) -> Result<(), E> {
        let erase = format!(
            "UPDATE submissions SET {BLANK} WHERE length(opening) > 0 AND (dataset, entry, row) IN (SELECT dataset, entry, row FROM withdrawn)"
        );
        self.erasing(|transaction| transaction.execute(&erase, []))?;
        let select = "SELECT unscrubbed FROM followed";
        let unscrubbed: u64 = self.connection().query_row(select, [], |row| row.get(0))?;
        if unscrubbed > 0 {
            tidy()?;
            mirror
                .map(|mirror| mirror.forget_erased(self))
                .transpose()?;
            let connection = self.connection();
            // SQLite moves rows between pages as they grow, so even `secure_delete` leaves copies.
            connection.execute_batch("VACUUM")?;
            if connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))? {
                let cause = "a backup is still reading the log".to_owned();
                return Err(rusqlite::Error::SqliteFailure(
                    ffi::Error::new(ffi::SQLITE_BUSY),
                    Some(cause),
                )
                .into());
            }
            connection.execute(
                "UPDATE followed SET unscrubbed = unscrubbed - ?",
                [unscrubbed],
            )?;
        }
        Ok(())
    }

    /// Erases here what `other` has erased, and scrubs.
    pub(super) fn forget_as(&self, other: &Self) -> Result<()> {
        let (leaves, destroyed) = {
            let other = other.connection();
            let mut leaves =
                other.prepare("SELECT leaf FROM submissions WHERE length(opening) = 0")?;
            let mut destroyed = other.prepare("SELECT name FROM datasets WHERE destroyed")?;
            (
                leaves
                    .query_map([], |row| row.get(0))?
                    .collect::<Result<Vec<[u8; 32]>>>()?,
                destroyed
                    .query_map([], |row| row.get(0))?
                    .collect::<Result<Vec<String>>>()?,
            )
        };
        self.erasing(|transaction| {
            let mut erase = transaction.prepare(&format!("UPDATE submissions SET {BLANK} WHERE dataset IN (SELECT id FROM datasets) AND leaf = ? AND length(opening) > 0"))?;
            let mut delete = transaction.prepare("DELETE FROM submissions WHERE dataset IN (SELECT id FROM datasets WHERE name = ?)")?;
            let erased = leaves.iter().map(|leaf| erase.execute([leaf]));
            erased.chain(destroyed.iter().map(|name| delete.execute([name]))).sum()
        })?;
        self.scrub(None, || Ok(()))
    }

    /// Runs `erase`, which counts its changes, and in the same transaction notes that a scrub is due.
    fn erasing(&self, erase: impl FnOnce(&Connection) -> Result<usize>) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        if erase(&transaction)? > 0 {
            transaction.execute_batch("UPDATE followed SET unscrubbed = unscrubbed + 1")?;
        }
        transaction.commit()
    }
}
