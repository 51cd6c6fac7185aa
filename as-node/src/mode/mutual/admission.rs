//! The AS's side of making a segment, and of making its files again.

use crypte_ledger::{SegmentId, Withdrawn, leaf_hash};
use crypte_messages::Bytes;
use crypte_messages::csp::{RowOutcome, Segment, Withdraw};
use crypte_messages::mutual::{Candidate, Saved, Task};
use crypte_mutual::admission::{enter, max_rows, remainder};
use crypte_mutual::{Job, definition};
use crypte_programs::Precomputation;
use crypte_proofs::halves::{Half, RUNS};

use super::files::{Reading, into_file, with_instance};
use super::{Mutual, MutualError, Talk};
use crate::error::NodeError;
use crate::node::{SEGMENT_BYTES, SEGMENT_ROWS, lock};
use crate::store::{Draft, Fate, TableWriter};

/// A stored submission: its id, its envelope, and the AS's half.
type Row = (i64, Bytes, Half);

impl Mutual<'_> {
    /// Admits the oldest waiting submissions up to the id `newest`. `false` if there were none.
    pub(crate) fn admit_batch(self, newest: i64) -> Result<bool, NodeError> {
        let (store, dataset) = (&self.node.store, self.dataset);
        let waiting = |rows| store.oldest_waiting(dataset.key, newest, rows, SEGMENT_BYTES);
        if waiting(1)?.0.is_empty() {
            return Ok(false);
        }
        self.converse(|talk| {
            let (ids, envelopes) = waiting(SEGMENT_ROWS.min(max_rows(&dataset.manifest.schema)))?;
            let (count, mut rows, mut damaged) = (ids.len() as u64, Vec::new(), Vec::new());
            for (id, envelope) in ids.into_iter().zip(envelopes) {
                match self.half(id)? {
                    Some(half) => rows.push((id, envelope, half)),
                    None => {
                        damaged.push((id, Fate::Refused("the AS's copy of it is damaged".into())))
                    }
                }
            }
            store.record_fates(damaged.into_iter())?;
            talk.admit(rows, None)?;
            lock(&dataset.backlog).remove(count);
            Ok(true)
        })
    }

    /// Makes whichever files are missing, those of `tables` included. A frozen dataset has none.
    pub(crate) fn build(self, tables: &[Precomputation]) -> Result<(), NodeError> {
        let account = self.account()?;
        let has = |segment, table| {
            (account.pairing.as_ref())
                .is_some_and(|pairing| self.files(pairing.id()).of(segment, table).0.exists())
        };
        let is_whole = |&segment: &Segment| {
            has(segment, None) && tables.iter().all(|table| has(segment, Some(table)))
        };
        if account.frozen.is_some() || account.segments.iter().all(is_whole) {
            return Ok(());
        }
        self.converse(|talk| talk.build(tables))
    }

    /// Declares a cross product, and tallies it over every segment so far.
    pub(crate) fn precompute(self, table: &Precomputation) -> Result<(), NodeError> {
        self.converse(|talk| {
            let Saved = talk.ask(&Task::Precompute {
                table: table.clone(),
                segment: None,
            })?;
            talk.build(std::slice::from_ref(table))
        })
    }

    /// Takes rows out of the segment that the CSP knows as `theirs`. The others only change labels.
    pub(crate) fn withdraw(self, theirs: Segment, request: Withdraw) -> Result<(), NodeError> {
        let (store, dataset) = (&self.node.store, self.dataset);
        self.converse(|talk| {
            let diverged = || MutualError::Diverged("the rows of a segment");
            let old = *talk
                .segments
                .iter()
                .find(|own| theirs.has_root(own.id))
                .ok_or_else(diverged)?;
            let rows = store.members(dataset.key, old.id)?;
            if [rows.len(), request.rows.len()] != [old.rows as usize; 2] {
                return Err(diverged().into());
            }
            let (mut members, mut staying, mut withdrawn) = (Vec::new(), Vec::new(), Vec::new());
            for ((id, place, leaf), outcome) in rows.into_iter().zip(&request.rows) {
                let envelope = outcome.envelope().map(|envelope| leaf_hash(envelope));
                match outcome {
                    _ if envelope.is_some_and(|named| named != leaf) => {
                        return Err(diverged().into());
                    }
                    RowOutcome::Stays(envelope) => {
                        members.push(id);
                        staying.push(envelope);
                    }
                    _ => withdrawn.push(Withdrawn { place, envelope }),
                }
            }
            let left = Segment {
                id: root(staying.into_iter()),
                rows: members.len() as u64,
                entry: 0,
            };
            let (files, positions) = (self.files(talk.pairing.id()), request.staying());
            let has_table = files.of(old, None).0.exists();
            talk.say(&Task::Withdraw { request, has_table })?;
            if has_table {
                let ((path, shape), mut session) =
                    (files.of(left, None), talk.begin(left.id.bytes())?);
                let (writer, mut table) = (
                    TableWriter::new(&path, shape)?,
                    Reading {
                        files,
                        segments: &[old],
                        precomputed: &[],
                        open: None,
                    },
                );
                let totals = remainder(
                    &mut session,
                    &dataset.manifest.schema,
                    &mut table,
                    &positions,
                    None,
                    into_file(&writer, shape),
                )?;
                writer.finish_with(&with_instance(totals, session.id()))?;
            }
            let draft = Draft {
                id: left.id,
                members,
                replaces: Some(old.id),
                withdrawn: Some(withdrawn),
            };
            store.save_draft(dataset.key, &draft)?;
            Ok(store.adopt_draft(dataset.key, &draft, talk.ask(&Saved)?)?)
        })
    }

    fn half(self, id: i64) -> Result<Option<Half>, NodeError> {
        Ok(self
            .node
            .store
            .opening(id)?
            .and_then(|opening| self.dataset.terms.half(&opening).ok()))
    }
}

impl Talk<'_> {
    pub(super) fn build(&mut self, tables: &[Precomputation]) -> Result<(), NodeError> {
        let files = self.mutual.files(self.pairing.id());
        for segment in self.segments.clone() {
            if !files.of(segment, None).0.exists() {
                files.remove(segment)?;
                self.admit(self.rows_of(segment)?, Some(segment.id))?;
            }
        }
        for segment in self.segments.clone() {
            for table in tables
                .iter()
                .filter(|table| !files.of(segment, Some(table)).0.exists())
            {
                self.precompute(segment, table)?;
            }
        }
        Ok(())
    }

    fn rows_of(&self, segment: Segment) -> Result<Vec<Row>, NodeError> {
        let (mut rows, lost) = (Vec::new(), || NodeError::SubmissionsLost(segment.id));
        let (store, key) = (&self.mutual.node.store, self.mutual.dataset.key);
        for (_, _, leaf) in store.members(key, segment.id)? {
            let (id, envelope) = store.envelope(key, leaf)?;
            rows.push((id, envelope, self.mutual.half(id)?.ok_or_else(lost)?));
        }
        (root(rows.iter().map(|row| &row.1)) == segment.id)
            .then_some(rows)
            .ok_or_else(lost)
    }

    /// Makes a segment of those `rows` that pass. They are new, or all those of the segment it `replaces`.
    fn admit(&mut self, rows: Vec<Row>, replaces: Option<SegmentId>) -> Result<(), NodeError> {
        let Mutual { node, dataset } = self.mutual;
        let (store, schema, files) = (
            &node.store,
            &dataset.manifest.schema,
            self.mutual.files(self.pairing.id()),
        );
        let Some(&(first, ..)) = rows.first() else {
            return Ok(());
        };
        if let Some(seconds) = store.begin_run(first)? {
            return Err(MutualError::BrokenOff(seconds).into());
        }
        let latest = store.runs(&Vec::from_iter(rows.iter().map(|row| row.0)))?;
        let envelopes = rows
            .iter()
            .map(|row| row.1.clone())
            .zip(latest.iter().copied())
            .collect();
        let candidates: Vec<Candidate> = self.ask(&Task::Admit {
            envelopes,
            is_rebuild: replaces.is_some(),
        })?;
        if candidates.len() != rows.len() {
            return Err(MutualError::Diverged("a batch of submissions").into());
        }
        let (mut members, mut halves, mut refused) = (Vec::new(), Vec::new(), Vec::new());
        for (((id, envelope, half), latest), candidate) in
            rows.into_iter().zip(latest).zip(candidates)
        {
            match candidate {
                Candidate::Run(run) if latest < run && run <= RUNS => {
                    members.push((id, envelope));
                    halves.push((half, run));
                }
                Candidate::Run(_) => {
                    return Err(MutualError::Diverged("the number of a run").into());
                }
                Candidate::Refused(reason) => {
                    refused.push((id, Fate::Refused(reason.chars().take(200).collect())))
                }
            }
        }
        store.record_runs(
            members
                .iter()
                .zip(&halves)
                .map(|(member, half)| (member.0, half.1)),
        )?;

        let mut session = self.begin(root(members.iter().map(|member| &member.1)).bytes())?;
        let entered = enter(&mut session, schema, &halves)?;
        let mut accepted = entered.accepted().iter();
        let failed = members.extract_if(.., |_| accepted.next() == Some(&false));
        refused.extend(
            failed.map(|(id, _)| (id, Fate::Refused("its one-time MACs do not verify".into()))),
        );
        let mut segment = Segment {
            id: root(members.iter().map(|member| &member.1)),
            rows: members.len() as u64,
            entry: 0,
        };
        let (path, shape) = files.of(segment, None);
        let writer = TableWriter::new(&path, shape)?;
        let totals = entered.store(&mut session, schema, None, into_file(&writer, shape))?;
        writer.finish_with(&with_instance(totals, session.id()))?;
        drop(session);

        let draft = Draft {
            id: segment.id,
            members: members.iter().map(|member| member.0).collect(),
            replaces,
            withdrawn: None,
        };
        let is_news = replaces.map_or(segment.rows > 0, |old| old != segment.id);
        if replaces.is_none() {
            store.record_fates(refused.into_iter())?;
        }
        if is_news {
            store.save_draft(dataset.key, &draft)?;
        }
        if let Some(entry) = self.ask::<Option<u64>>(&Saved)?.filter(|_| is_news) {
            store.adopt_draft(dataset.key, &draft, entry)?;
            segment.entry = entry;
            self.segments.retain(|live| Some(live.id) != replaces);
            self.segments.extend((segment.rows > 0).then_some(segment));
        } else if is_news {
            return Err(MutualError::Diverged("the segments").into());
        }
        Ok(store.finish_run(first)?)
    }

    fn precompute(&mut self, segment: Segment, table: &Precomputation) -> Result<(), NodeError> {
        let files = self.mutual.files(self.pairing.id());
        let plan = table.plan(&self.mutual.dataset.manifest.schema)?;
        let definition = definition(files.instance(segment, None)?, table);
        self.say(&Task::Precompute {
            table: table.clone(),
            segment: Some(segment.id),
        })?;
        let mut session = self.begin(&definition)?;
        let mut tables = Reading {
            files,
            segments: &[segment],
            precomputed: &[],
            open: None,
        };
        let totals = Job::precompute(&mut session, &plan, segment.rows as usize, &mut tables)?;
        let ((path, shape), totals) = (files.of(segment, Some(table)), session.keep(totals, None)?);
        Ok(TableWriter::new(&path, shape)?.finish_with(&with_instance(totals, session.id()))?)
    }
}

fn root<'a>(envelopes: impl Iterator<Item = &'a Bytes>) -> SegmentId {
    SegmentId::of(envelopes.map(|envelope| &**envelope))
}
