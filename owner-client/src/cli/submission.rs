//! The steps of a submission, for the command and for the Python package.

use std::path::{Path, PathBuf};

use crypte_commands::{Failure, counted};
use crypte_programs::{Budget, Protocol};
use crypte_tables::{Input, ReadOptions, Table, record_from_pairs_with};

use super::inspect::{Inspection, write_rejects};
use super::observer::{Observed, Observer};
use super::outcome::Outcome;
use crate::{Dataset, Error, Options, Owner, Plan, Receipts, Records, Summary, ValidRows};

/// The choices of `owner-client submit`.
#[allow(
    missing_docs,
    reason = "the flags of the same names describe the fields"
)]
pub struct Submission {
    pub name: Option<String>,
    pub receipts: Option<PathBuf>,
    pub max_budget: Option<Budget>,
    pub mode: Option<Protocol>,
    pub dry_run: bool,
    pub skip_invalid: Option<Option<PathBuf>>,
    pub read: ReadOptions,
    pub options: Options,
}

/// What is submitted.
pub enum Given {
    /// One owner a row.
    Table(Input),
    /// One owner's names and values.
    Record(Vec<(String, String)>),
    /// Only what the receipts hold, and the AS has lost.
    Nothing,
}

impl Submission {
    /// Checks everything, then sends. Returns the result in words and in JSON.
    pub fn run(
        &self,
        owner: &Owner,
        given: Given,
        observer: &dyn Observer,
    ) -> Result<(String, serde_json::Value), Failure> {
        // A dry run may name no file, and the empty path never exists.
        let mut receipts = Receipts::open(self.receipts.clone().unwrap_or_default())?;
        if matches!(given, Given::Nothing) && receipts.is_empty() {
            return Err(Failure::bad_input(
                "there is nothing to send: give --set or --csv, or a receipts file that holds submissions",
            ));
        }
        let dataset = owner.dataset(
            self.name
                .as_deref()
                .or(receipts.dataset())
                .unwrap_or_default(),
            self.max_budget,
        )?;
        observer.terms(&dataset);
        let mode = dataset.protocol();
        if let Some(wanted) = self.mode.filter(|&wanted| wanted != mode) {
            return Err(Failure::bad_input(format!(
                "the dataset is in {mode} mode, and --mode asks for {wanted}; nothing was sent"
            )));
        }
        if !self.options.invitations.is_empty() && !dataset.is_by_invitation() {
            observer.tell("note: the dataset is open to anyone, so no invitation is used");
        }
        if dataset.is_by_invitation() && dataset.verified().is_cached {
            observer.tell(
                "note: the CSP is offline and cannot judge a code now; run `owner-client check` later",
            );
        }
        let outcome = match given {
            Given::Table(input) => self.import(input, &dataset, &mut receipts, observer)?,
            Given::Nothing => Outcome {
                summary: self.carry_out(dataset.plan_resend(&mut receipts)?, observer)?,
                first_records: Vec::new(),
                invalid: 0,
                rejects: None,
            },
            Given::Record(pairs) => self.one_record(&pairs, &dataset, &mut receipts, observer)?,
        };
        let text = outcome.as_text(dataset.schema(), self.dry_run);
        Ok((text, outcome.as_json(&dataset, self.dry_run)))
    }

    fn one_record(
        &self,
        pairs: &[(String, String)],
        dataset: &Dataset,
        receipts: &mut Receipts,
        observer: &dyn Observer,
    ) -> Result<Outcome, Failure> {
        let (record, notes) =
            record_from_pairs_with(dataset.schema(), pairs, &self.read).map_err(|error| {
                Failure::bad_input(format!(
                    "{error}\nNothing was sent. `owner-client terms {}` lists the values.",
                    dataset.schema().name()
                ))
            })?;
        notes
            .iter()
            .for_each(|note| observer.tell(&format!("note: {note}")));
        for (attribute, &index) in dataset.schema().attributes().iter().zip(record.indices()) {
            if attribute.null_index() == Some(index) {
                observer.tell(&format!(
                    "note: {} has no value, and is sent as NULL",
                    attribute.name()
                ));
            }
        }
        let plan = dataset.plan_record(&record, receipts, &self.options)?;
        let Summary { new, others, .. } = plan.summary();
        if new > 0 && others > 0 {
            let others = counted(others, "other record");
            observer.tell(&format!(
                "warning: this adds to the {others} in these receipts; it replaces none"
            ));
        }
        let summary = self.carry_out(plan, observer)?;
        Ok(Outcome {
            summary,
            first_records: vec![record],
            invalid: 0,
            rejects: None,
        })
    }

    fn import(
        &self,
        input: Input,
        dataset: &Dataset,
        receipts: &mut Receipts,
        observer: &dyn Observer,
    ) -> Result<Outcome, Failure> {
        let (file, noun) = match &input {
            Input::File(path) => (Some(path.clone()), "file"),
            Input::Frame(_) => (None, "frame"),
        };
        let table = Table::open(input, dataset.schema(), &self.read).map_err(Error::from)?;
        let found = Inspection::of(&table, observer)?;
        if found.invalid > 0 && (self.skip_invalid.is_none() || found.valid == 0) {
            let remedy = if found.valid > 0 {
                " Correct them, or pass --skip-invalid to send the rest."
            } else {
                ""
            };
            return Err(Failure::bad_input(format!(
                "{}\nNothing was sent.{remedy}",
                found.errors()
            )));
        } else if found.valid == 0 {
            return Err(Failure::bad_input(format!(
                "the {noun} has a header but no rows; nothing was sent"
            )));
        } else if found.invalid > 0 {
            observer.skipping(found.invalid, &found.errors());
        }

        let records: &dyn Records = if self.skip_invalid.is_some() {
            &ValidRows(&table)
        } else {
            &table
        };
        let records = Observed(records, observer);
        observer.begin("Comparing with the receipts", None);
        let plan = dataset.plan_import(&records, receipts, &self.options)?;
        if plan.summary().others > 0 {
            let gone = counted(plan.summary().others, "row");
            observer.tell(&format!(
                "warning: the {noun} no longer has {gone} sent earlier; what was sent still counts"
            ));
        }
        // With no invalid row left, the list from an earlier run is emptied.
        let rejects = self
            .rejects_path(file.as_deref())?
            .filter(|path| !self.dry_run && (found.invalid > 0 || path.exists()));
        if let Some(rejects) = &rejects {
            write_rejects(&table, rejects)?;
        }
        let summary = self.carry_out(plan, observer)?;
        Ok(Outcome {
            summary,
            first_records: found.first_records,
            invalid: found.invalid,
            rejects,
        })
    }

    fn carry_out(&self, plan: Plan<'_>, observer: &dyn Observer) -> Result<Summary, Error> {
        let summary = plan.summary();
        if self.dry_run {
            return Ok(summary);
        }
        observer.begin("Sending", Some(summary.new + summary.resent));
        plan.send(|sent| observer.advance(sent))
    }

    fn rejects_path(&self, input: Option<&Path>) -> Result<Option<PathBuf>, Failure> {
        let (Some(named), Some(receipts)) = (&self.skip_invalid, &self.receipts) else {
            return Ok(None);
        };
        let rejects = named
            .clone()
            .unwrap_or_else(|| receipts.with_added_extension("rejected.csv"));
        let resolve = |path: &Path| {
            path.canonicalize()
                .or_else(|_| std::path::absolute(path))
                .ok()
        };
        if input
            .into_iter()
            .chain([receipts.as_path()])
            .any(|used| resolve(used) == resolve(&rejects))
        {
            let message = format!(
                "rejected rows would overwrite {}; name another file after --skip-invalid",
                rejects.display()
            );
            return Err(Failure::bad_input(message));
        }
        Ok(Some(rejects))
    }
}
