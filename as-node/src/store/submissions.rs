//! Owners' submissions, from their arrival to their place in a segment.

use crypte_ledger::{Hash, leaf_hash};
use crypte_messages::Bytes;
use crypte_messages::csp::Place;
use crypte_messages::public::Submission;
use crypte_proofs::Encapsulation;
use rusqlite::{OptionalExtension, Result, Row};

use super::{DatasetKey, Store};

/// What has become of a stored submission.
pub(crate) enum Fate {
    Waiting,
    Admitted(Place),
    Refused(String),
    /// It has left, by the ledger entry that names its envelope if one does.
    Withdrawn(Option<u64>),
}

/// What is stored of an admitted row.
pub(crate) struct Held {
    /// Unless it is damaged.
    pub(crate) envelope: Option<Bytes>,
    pub(crate) leaf: Hash,
    /// Whether its envelope and its opening are both whole.
    pub(crate) is_sound: bool,
}

impl Store {
    /// Stores new submissions. For each, whether those very bytes are now stored: they are not if
    /// another submission has its encapsulation. Also returns how many are new. A damaged copy of
    /// one is replaced, and an erased one is not.
    pub(crate) fn add_submissions(
        &self,
        dataset: DatasetKey,
        batch: &[(Encapsulation, &Submission)],
    ) -> Result<(Vec<bool>, u64)> {
        let mut connection = self.connection();
        let (transaction, mut stored, mut new) = (connection.transaction()?, Vec::new(), 0);
        for (encapsulation, Submission { envelope, opening }) in batch {
            let leaf = leaf_hash(envelope).0;
            let insert = "INSERT INTO submissions (dataset, leaf, encapsulation, checksum, envelope, opening) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
                          ON CONFLICT (dataset, leaf) DO UPDATE SET checksum = ?4, envelope = ?5, opening = ?6, refusal = NULL
                            WHERE (checksum, envelope, opening) <> (?4, ?5, ?6) AND (checksum, length(opening)) <> (0, 0)
                          ON CONFLICT DO NOTHING";
            let is_new = transaction.prepare_cached(insert)?.execute((
                dataset.0,
                leaf,
                encapsulation.0,
                checksum(envelope, opening),
                &envelope.0,
                &opening.0,
            ))? == 1;
            let select = "SELECT 1 FROM submissions WHERE dataset = ? AND leaf = ?";
            stored.push(
                is_new
                    || transaction
                        .prepare_cached(select)?
                        .exists((dataset.0, leaf))?,
            );
            new += u64::from(is_new);
        }
        transaction.commit()?;
        Ok((stored, new))
    }

    /// How many submissions await the CSP's verdict, and the id of the newest.
    pub(crate) fn waiting(&self, dataset: DatasetKey) -> Result<(u64, Option<i64>)> {
        let select = "SELECT count(*), max(id) FROM submissions INDEXED BY submissions_waiting WHERE dataset = ? AND entry IS NULL AND refusal IS NULL";
        self.connection()
            .prepare_cached(select)?
            .query_row([dataset.0], |row| Ok((row.get(0)?, row.get(1)?)))
    }

    /// The oldest waiting envelopes up to the id `newest`, while there are at most `rows` of them
    /// and `bytes` in all.
    pub(crate) fn oldest_waiting(
        &self,
        dataset: DatasetKey,
        newest: i64,
        rows: usize,
        bytes: usize,
    ) -> Result<(Vec<i64>, Vec<Bytes>)> {
        let connection = self.connection();
        let mut select = connection.prepare_cached(
            "SELECT id, envelope FROM submissions INDEXED BY submissions_waiting
             WHERE dataset = ? AND entry IS NULL AND refusal IS NULL AND id <= ? ORDER BY id LIMIT ?",
        )?;
        let mut total = 0;
        let fits = |next: &Result<(i64, Bytes)>| {
            total += next.as_ref().map_or(0, |(_, envelope)| envelope.len());
            total <= bytes
        };
        select
            .query_map((dataset.0, newest, rows), |row| {
                Ok((row.get(0)?, Bytes(row.get(1)?)))
            })?
            .take_while(fits)
            .collect()
    }

    pub(crate) fn record_fates(&self, fates: impl Iterator<Item = (i64, Fate)>) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        for (id, fate) in fates {
            let (entry, row, refusal) = match fate {
                Fate::Waiting | Fate::Withdrawn(_) => continue,
                Fate::Admitted(Place { entry, row }) => (Some(entry), Some(row), None),
                Fate::Refused(reason) => (None, None, Some(reason)),
            };
            transaction
                .prepare_cached(
                    "UPDATE submissions SET entry = ?, row = ?, refusal = ? WHERE id = ?",
                )?
                .execute((entry, row, refusal, id))?;
        }
        transaction.commit()
    }

    /// `None` for a submission that is missing or damaged, so that its owner sends it again.
    pub(crate) fn fates(&self, dataset: DatasetKey, leaves: &[Hash]) -> Result<Vec<Option<Fate>>> {
        let connection = self.connection();
        let mut select = connection.prepare_cached(
            "SELECT checksum, envelope, opening, entry, row, refusal, withdrawn.rowid, at
             FROM submissions LEFT JOIN withdrawn USING (dataset, entry, row) WHERE dataset = ? AND leaf = ?",
        )?;
        let fate = |row: &Row<'_>| {
            if row.get::<_, Option<i64>>(6)?.is_some() {
                return Ok(Some(Fate::Withdrawn(row.get(7)?)));
            }
            let fate = match (row.get(3)?, row.get(4)?, row.get(5)?) {
                (Some(entry), Some(row), _) => Fate::Admitted(Place { entry, row }),
                (_, _, Some(reason)) => Fate::Refused(reason),
                _ => Fate::Waiting,
            };
            Ok(sound_opening(row)?.map(|_| fate))
        };
        leaves
            .iter()
            .map(|leaf| {
                Ok(select
                    .query_row((dataset.0, leaf.0), fate)
                    .optional()?
                    .flatten())
            })
            .collect()
    }

    /// The id and the envelope of a stored submission.
    pub(crate) fn envelope(&self, dataset: DatasetKey, leaf: Hash) -> Result<(i64, Bytes)> {
        self.connection()
            .prepare_cached("SELECT id, envelope FROM submissions WHERE dataset = ? AND leaf = ?")?
            .query_row((dataset.0, leaf.0), |row| {
                Ok((row.get(0)?, Bytes(row.get(1)?)))
            })
    }

    /// How many submissions are known to be admitted. It reads every row.
    pub(crate) fn admitted_count(&self, dataset: DatasetKey) -> Result<u64> {
        let select =
            "SELECT count(entry) FROM submissions WHERE dataset = ? AND length(opening) > 0";
        self.connection()
            .query_row(select, [dataset.0], |row| row.get(0))
    }

    /// The opening of the submission with this id, unless it is damaged.
    pub(crate) fn opening(&self, id: i64) -> Result<Option<Vec<u8>>> {
        self.connection()
            .prepare_cached("SELECT checksum, envelope, opening FROM submissions WHERE id = ?")?
            .query_row([id], |row| Ok(sound_opening(row)?.map(Vec::from)))
    }

    /// The ids and envelopes that ledger entry `entry` admitted and that have not left, in row order.
    pub(crate) fn admitted(&self, entry: u64) -> Result<Vec<(i64, Bytes)>> {
        let connection = self.connection();
        let mut select = connection
            .prepare_cached("SELECT id, envelope FROM submissions LEFT JOIN withdrawn USING (dataset, entry, row) WHERE entry = ? AND withdrawn.rowid IS NULL ORDER BY row")?;
        select
            .query_map([entry], |row| Ok((row.get(0)?, Bytes(row.get(1)?))))?
            .collect()
    }

    pub(crate) fn held_at(&self, Place { entry, row }: Place) -> Result<Option<Held>> {
        let held = |row: &Row<'_>| {
            let (envelope, leaf) = (Bytes(row.get(1)?), Hash(row.get(3)?));
            Ok(Held {
                envelope: (leaf_hash(&envelope) == leaf).then_some(envelope),
                leaf,
                is_sound: sound_opening(row)?.is_some(),
            })
        };
        let select =
            "SELECT checksum, envelope, opening, leaf FROM submissions WHERE entry = ? AND row = ?";
        self.connection()
            .prepare_cached(select)?
            .query_row((entry, row), held)
            .optional()
    }

    /// The leaf hashes of all that it admitted.
    pub(crate) fn admitted_leaves(&self, entry: u64) -> Result<Vec<Hash>> {
        let connection = self.connection();
        let mut select = connection
            .prepare_cached("SELECT leaf FROM submissions WHERE entry = ? ORDER BY row")?;
        select
            .query_map([entry], |row| row.get(0).map(Hash))?
            .collect()
    }
}

/// The opening in a row that starts with `checksum, envelope, opening`, if the checksum holds.
fn sound_opening<'a>(row: &'a Row<'_>) -> Result<Option<&'a [u8]>> {
    let (envelope, opening) = (row.get_ref(1)?.as_blob()?, row.get_ref(2)?.as_blob()?);
    Ok((row.get::<_, i64>(0)? == i64::from(checksum(envelope, opening))).then_some(opening))
}

fn checksum(envelope: &[u8], opening: &[u8]) -> u32 {
    let mut crc = crc32fast::Hasher::new();
    crc.update(envelope);
    crc.update(opening);
    crc.finalize()
}
