//! Making whichever of a segment's files are missing, here or on the cluster.

use crypte_messages::Bytes;
use crypte_messages::csp::{Envelopes, Precompute, Segment};
use crypte_programs::Precomputation;

use super::{Stored, Tables};
use crate::cluster::Step;
use crate::error::NodeError;
use crate::node::{Dataset, Node, lock};

impl Node {
    pub(crate) fn tables<'a>(&'a self, dataset: &'a Dataset) -> Tables<'a> {
        Tables {
            shelf: &self.shelf,
            schema: &dataset.manifest.schema,
        }
    }

    /// Runs `write` unless the file is there, and never twice at once.
    pub(crate) fn write_once(
        &self,
        dataset: &Dataset,
        (segment, table): (Segment, Stored<'_>),
        write: impl FnOnce() -> Result<(), NodeError>,
    ) -> Result<(), NodeError> {
        let (name, _) = self.tables(dataset).file_of(segment, table);
        if self.shelf.has(&name)? {
            return Ok(());
        }
        let _turn = self.writing.take(name.clone());
        if !self.shelf.has(&name)? {
            write()?;
        }
        self.shelf.confirm(&name)
    }

    pub(super) fn build_segment(
        &self,
        dataset: &Dataset,
        segment: Segment,
        tables: &[Precomputation],
    ) -> Result<(), NodeError> {
        self.write_once(dataset, (segment, Stored::Cells), || {
            self.fetch_labels(dataset, segment)
        })?;
        tables.iter().try_for_each(|table| {
            let file = (segment, Stored::Precomputed(table));
            self.write_once(dataset, file, || self.tally(dataset, segment, table))
        })
    }

    fn fetch_labels(&self, dataset: &Dataset, segment: Segment) -> Result<(), NodeError> {
        let cluster = self
            .cluster(dataset)
            .filter(|cluster| cluster.admits(segment.rows));
        // A transfer uses every core by itself. A precomputation's segments go side by side.
        let _alone = cluster.is_none().then(|| lock(&dataset.building));
        let (ids, envelopes) = self.envelopes_of(dataset, segment)?;
        let opening = |id| {
            let opening = self.store.opening(id)?.map(Bytes);
            opening.ok_or(NodeError::SubmissionsLost(segment.id))
        };
        let openings = ids
            .into_iter()
            .map(opening)
            .collect::<Result<Vec<_>, _>>()?;
        if let Some(cluster) = cluster {
            return cluster.build(Step::Labels {
                segment,
                envelopes,
                openings,
            });
        }
        let stream = self.link.client()?.labels(&Envelopes {
            dataset: dataset.id,
            envelopes,
        })?;
        self.tables(dataset)
            .write_labels(&dataset.terms, segment, &openings, stream)
    }

    fn tally(
        &self,
        dataset: &Dataset,
        segment: Segment,
        table: &Precomputation,
    ) -> Result<(), NodeError> {
        if let Some(cluster) = self
            .cluster(dataset)
            .filter(|cluster| cluster.tallies(segment, table))
        {
            return cluster.build(Step::Totals {
                segment,
                table: table.clone(),
            });
        }
        let stream = self.link.client()?.precompute(&Precompute {
            dataset: dataset.id,
            table: table.clone(),
            segment: Some(segment.id),
        })?;
        self.tables(dataset).write_totals(segment, table, stream)
    }
}
