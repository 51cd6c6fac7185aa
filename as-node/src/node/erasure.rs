//! Carrying out here what the ledger says has left: rows, a dataset's intake, or the dataset.
//!
//! The CSP logs first, and this follows, so a crash at any point is mended by following again.

use std::sync::atomic::Ordering;

use crypte_ledger::{Entry, Event};
use crypte_messages::csp::Close;

use super::{Dataset, Node, lock};
use crate::error::NodeError;
use crate::mode::mutual::Mutual;

impl Node {
    /// Closes a dataset, with every acknowledged submission in it, or destroys it.
    pub(crate) fn close(&self, dataset: &Dataset, destroy: bool) -> Result<(), NodeError> {
        if !destroy {
            self.admit_waiting(dataset)?;
        }
        let _alone = destroy.then(|| dataset.layout.write());
        let logged = self.link.client()?.close(&Close {
            dataset: dataset.id,
            destroy,
        });
        self.follow_ledger()?;
        Ok(logged?)
    }

    /// When this returns, no file of the AS holds anything that the ledger has taken out.
    pub(crate) fn follow_ledger(&self) -> Result<(), NodeError> {
        let _alone = lock(&self.following);
        self.is_behind.store(false, Ordering::Relaxed);
        let follow = || {
            let size = self
                .link
                .client()?
                .read_ledger(self.store.followed()?, |entry| self.carry_out(entry))?;
            let tidy = || {
                let datasets = self.datasets();
                datasets
                    .iter()
                    .filter_map(|dataset| self.mutual(dataset))
                    .try_for_each(Mutual::remove_retired)?;
                self.remove_retired_files()
            };
            self.store.scrub(self.mirror.as_ref(), tidy)?;
            Ok(self.store.set_followed(size)?)
        };
        follow().inspect_err(|_| self.is_behind.store(true, Ordering::Relaxed))
    }

    fn carry_out(&self, entry: Entry) -> Result<(), NodeError> {
        let (Event::RowsWithdrawn { dataset, .. }
        | Event::DatasetClosed { dataset }
        | Event::DatasetDestroyed { dataset }) = entry.event
        else {
            return Ok(());
        };
        let Ok(dataset) = self.dataset_by_id(dataset) else {
            return Ok(());
        };
        for prepared in self.store.prepared_jobs(dataset.key)? {
            let is_void = match &entry.event {
                Event::RowsWithdrawn { replaces, .. } => prepared
                    .lanes
                    .iter()
                    .flat_map(|lane| &lane.segments)
                    .any(|segment| segment.id == *replaces),
                other => matches!(other, Event::DatasetDestroyed { .. }),
            };
            if is_void {
                self.store.take_prepared_job(prepared.job.statement.job)?;
                self.remove_keys(prepared.job.statement.job)?;
            }
        }
        match &entry.event {
            // The CSP's word alone takes no row out of a mutual dataset.
            Event::RowsWithdrawn { .. }
                if dataset.as_key.is_some() && self.store.note_logged(&entry)?.is_none() => {}
            Event::RowsWithdrawn { withdrawn, .. } => {
                self.store
                    .note_withdrawal(dataset.key, entry.index, withdrawn)?;
                lock(&dataset.backlog).segments_changed();
            }
            Event::DatasetClosed { .. } => self.store.close(dataset.key)?,
            _ => {
                let pool = self.pools_dir.join(dataset.id.to_string());
                pool.exists()
                    .then(|| std::fs::remove_dir_all(pool))
                    .transpose()?;
                self.mutual(&dataset)
                    .map(Mutual::remove_files)
                    .transpose()?;
                self.store.destroy(dataset.key)?;
                lock(&self.datasets).retain(|kept| kept.id != dataset.id);
            }
        }
        Ok(())
    }
}
