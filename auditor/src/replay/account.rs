//! One dataset's books: its terms, its rows and its budget.

use std::collections::{HashMap, HashSet};

use crypte_ledger::{AsKey, Charge, Cost, DatasetId, Indexing, Manifest, Statement};
use crypte_programs::{Budget, Cipher, Epsilon, Mode, Precomputation, Protocol, Shortcuts};

use super::{
    Fault,
    jobs::Jobs,
    plans::Plans,
    segments::{Segments, check_rows},
};
use crate::DatasetReport;

pub(super) struct Account {
    id: DatasetId,
    created_at: u64,
    manifest: Manifest,
    /// Present for a mutual dataset.
    pub(super) as_key: Option<AsKey>,
    pub(super) segments: Segments,
    pub(super) jobs: Jobs,
    declared: HashSet<Precomputation>,
    /// For each indexed attribute, the entry that first released counts.
    indexed: HashMap<usize, u64>,
    spent: Budget,
    left: Budget,
    largest: Option<Epsilon>,
    pub(super) withdrawn: u64,
    pub(super) removed: u64,
    /// The entries that took rows out.
    pub(super) shrunk_at: Vec<u64>,
    pub(super) closed: bool,
    pub(super) destroyed: bool,
}

impl Account {
    pub(super) fn new(
        id: DatasetId,
        created_at: u64,
        manifest: Manifest,
        as_key: Option<AsKey>,
    ) -> Self {
        Self {
            id,
            as_key,
            created_at,
            segments: Segments::default(),
            jobs: Jobs::default(),
            declared: HashSet::new(),
            indexed: HashMap::new(),
            spent: Budget::ZERO,
            left: manifest.budget.amount(),
            largest: None,
            withdrawn: 0,
            removed: 0,
            shrunk_at: Vec::new(),
            closed: false,
            destroyed: false,
            manifest,
        }
    }

    pub(super) fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub(super) fn declare(&mut self, table: Precomputation) -> Result<(), Fault> {
        table.check(&self.manifest.schema)?;
        self.declared.insert(table);
        Ok(())
    }

    /// Books the charge in entry `index`, which is of the kind that `mode` writes.
    pub(super) fn charge(
        &mut self,
        index: u64,
        mode: Mode,
        charge: &Charge,
        plans: &mut Plans,
    ) -> Result<(), Fault> {
        // A mutual job is charged before it is answered, as a semi-honest one is.
        if self.as_key.is_some() && (mode != Mode::SemiHonest || charge.statement.index.is_some()) {
            return Err(Fault::NotMutual);
        }
        if self.as_key.is_none() && mode != self.manifest.mode {
            return Err(Fault::WrongMode(self.manifest.mode));
        }
        let statement = &charge.statement;
        self.jobs.charge(index, charge)?;
        self.check_coverage(index, statement)?;
        self.check_shortcuts(statement)?;
        let plan = plans.of(&self.manifest.schema, statement)?;
        self.manifest.budget.check_noise(&statement.program)?;
        plan.check_range(statement.rows, statement.epsilon, self.manifest.mode)?;
        check_noise(&charge.measurements, Cost::of(plan, statement.epsilon))?;
        self.spend(statement.epsilon, charge.budget_left)
    }

    /// Books the answer in entry `index` to the job that entry `charged_at` charged.
    pub(super) fn answer(
        &mut self,
        index: u64,
        charged_at: u64,
        charge: &Charge,
    ) -> Result<(), Fault> {
        self.jobs.answer(charged_at, charge)?;
        if let Some(indexing) = &charge.statement.index {
            self.indexed
                .entry(indexing.bins.attribute())
                .or_insert(index);
        }
        Ok(())
    }

    pub(super) fn report(&self) -> DatasetReport {
        let manifest = &self.manifest;
        DatasetReport {
            name: manifest.schema.name().to_owned(),
            id: self.id,
            created_at: self.created_at,
            mode: manifest.mode,
            protocol: Protocol::new(manifest.mode, self.as_key.is_some()),
            cipher: manifest.cipher,
            enrolment: manifest.enrolment,
            min_rows: manifest.min_rows,
            rows: self.segments.rows(),
            segments: self.segments.live(),
            rows_withdrawn: self.withdrawn,
            rows_removed: self.removed,
            closed: self.closed,
            destroyed: self.destroyed,
            budget: manifest.budget.amount(),
            delta: manifest.budget.delta(),
            spent: self.spent,
            budget_left: self.left,
            largest_epsilon: self.largest,
            jobs_charged: self.jobs.charged,
            jobs_answered: self.jobs.answered,
            jobs_rejected: self.jobs.rejected,
        }
    }

    /// A job covers every row that was logged when it was prepared, and no fewer than the minimum.
    fn check_coverage(&self, index: u64, statement: &Statement) -> Result<(), Fault> {
        let (rows, position) = (statement.rows, statement.ledger_size);
        if position <= self.created_at || position > index {
            return Err(Fault::ImpossiblePosition(position));
        }
        if self.segments.withdrawals.outdate(position) {
            return Err(Fault::CoversWithdrawn);
        }
        match &statement.index {
            None => check_rows(rows, self.segments.rows_at(position))?,
            Some(indexing) => self.check_indexing(statement, indexing)?,
        }
        self.check_minimum(rows)
    }

    /// One charge pays for the counts of many segments only if no record is in two of them, which
    /// holds for different segments that were live together. Each is a release of its own.
    fn check_indexing(&self, statement: &Statement, indexing: &Indexing) -> Result<(), Fault> {
        if self.manifest.cipher != Cipher::Garbled
            || statement.program != indexing.bins.program(&self.manifest.schema)?
            || statement.shortcuts != Shortcuts::default()
        {
            return Err(Fault::NotBinCounts);
        }
        let (mut seen, mut logged) = (HashSet::new(), 0);
        for &segment in &indexing.segments {
            let rows = self.segments.live_at(segment, statement.ledger_size);
            let rows = rows
                .filter(|_| seen.insert(segment))
                .ok_or(Fault::NotIndexable(segment))?;
            self.check_minimum(rows)?;
            logged += rows;
        }
        check_rows(statement.rows, logged)
    }

    fn check_minimum(&self, rows: u64) -> Result<(), Fault> {
        let least = self.manifest.min_rows;
        if rows < least {
            return Err(Fault::TooFewRows { rows, least });
        }
        Ok(())
    }

    /// A window must come from counts that were released before the job's rows were fixed. Its
    /// sensitivity is the same wherever it falls, so the counts themselves are not needed.
    fn check_shortcuts(&self, statement: &Statement) -> Result<(), Fault> {
        let Shortcuts {
            precomputed,
            window,
        } = &statement.shortcuts;
        let is_indexed = window.is_none_or(|window| {
            (self.indexed.get(&window.attribute)).is_some_and(|&at| at < statement.ledger_size)
        });
        let is_declared = precomputed
            .iter()
            .all(|table| self.declared.contains(table));
        (is_indexed && is_declared)
            .then_some(())
            .ok_or(Fault::UndeclaredShortcut)
    }

    fn spend(&mut self, epsilon: Epsilon, logged: Budget) -> Result<(), Fault> {
        let cost = self.manifest.budget.cost(epsilon);
        let after = cost.and_then(|cost| {
            self.left
                .checked_sub(cost)
                .zip(self.spent.checked_add(cost))
        });
        let Some((left, spent)) = after else {
            let left = self.left;
            return Err(Fault::Overspent { epsilon, left });
        };
        if logged != left {
            return Err(Fault::WrongBalance { logged, left });
        }
        (self.left, self.spent) = (left, spent);
        self.largest = self.largest.max(Some(epsilon));
        Ok(())
    }
}

fn check_noise(logged: &[Cost], derived: Vec<Cost>) -> Result<(), Fault> {
    if logged.len() != derived.len() {
        return Err(Fault::MeasurementCount {
            logged: logged.len(),
            derived: derived.len(),
        });
    }
    for (measurement, (logged, derived)) in logged.iter().zip(derived).enumerate() {
        if logged.sensitivity != derived.sensitivity {
            return Err(Fault::Sensitivity {
                measurement,
                derived: derived.sensitivity,
            });
        }
        if logged.scale != derived.scale {
            return Err(Fault::Scale {
                measurement,
                derived: derived.scale,
            });
        }
    }
    Ok(())
}
