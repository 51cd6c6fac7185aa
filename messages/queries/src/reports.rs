//! What the AS reports of datasets, plans, jobs and past requests.

use crypte_ledger::{DatasetId, Enrolment, Manifest, Statement};
use crypte_programs::{Budget, Cipher, Delta, Epsilon, Mode, Protocol, Schema};
use crypte_sql::{ColumnError, Context, MeasurementCost, Query};
use serde::{Deserialize, Serialize};

use crate::{Answer, IndexUse, Request};

/// A dataset's terms and state. All but `share_left` is public.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct DatasetInfo {
    /// Its name, which is also its table's in SQL.
    pub name: String,
    /// The hash of its manifest.
    pub id: DatasetId,
    /// The nearest [`Mode`] to its `protocol`.
    #[serde(skip)]
    pub mode: Mode,
    /// Its mode.
    #[serde(rename = "mode")]
    pub protocol: Protocol,
    /// Why it answers nothing until it is thawed, if a server has failed a check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frozen: Option<String>,
    /// How its rows are encrypted.
    pub cipher: Cipher,
    /// The rows that a query would cover now.
    pub rows: u64,
    /// Admitted rows whose submissions the AS has lost. While there are any, it answers no query.
    #[serde(default)]
    pub rows_lost: u64,
    /// Whether it takes no more records.
    #[serde(default)]
    pub closed: bool,
    /// The segments that they are stored in.
    pub segments: u64,
    /// Its total ε.
    pub budget: Budget,
    /// Its δ, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delta: Option<Delta>,
    /// What is left of the budget. With a δ, that is in proportion to what is left of `rho`.
    pub budget_left: Budget,
    /// With a δ, the ρ that the whole budget allows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rho: Option<Budget>,
    /// What is left of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rho_left: Option<Budget>,
    /// What is left of the caller's own share, if it has one. This is the AS's word.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share_left: Option<Budget>,
    /// The fewest rows that a release may cover.
    pub min_rows: u64,
    /// Who may submit.
    pub enrolment: Enrolment,
    /// The attributes of each precomputed cross product.
    pub precomputations: Vec<Vec<String>>,
    /// Its DP indexes.
    pub indexes: Vec<IndexUse>,
    /// Its attributes.
    pub schema: Schema,
}

/// What a request would do and cost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct Explanation {
    /// The dataset.
    pub dataset: String,
    /// The nearest [`Mode`] to its `protocol`, which sets how many noise draws each value gets.
    #[serde(skip)]
    pub mode: Mode,
    /// Its mode.
    #[serde(rename = "mode")]
    pub protocol: Protocol,
    /// The operators, share of ε, sensitivity and noise scale of each measurement.
    pub measurements: Vec<MeasurementCost>,
    /// The expected 95% error of each column.
    pub columns: Vec<ColumnError>,
    /// The charge.
    pub epsilon: Budget,
    /// The same in ρ, if the dataset has a δ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rho: Option<Budget>,
    /// The rows that the answer would cover.
    pub rows_covered: u64,
    /// The rows that would be read one by one.
    pub rows_scanned: u64,
    /// The bytes that the CSP would stream to the AS.
    pub bytes_streamed: u64,
    /// The lanes that its scan would run in, if it would run on a cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lanes: Option<u64>,
    /// The dataset's budget now.
    pub budget_left: Budget,
    /// Its budget afterwards, or `None` if that is too small.
    pub budget_after: Option<Budget>,
    /// What is left of the caller's own share before the charge, if it has one. This is the AS's word.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share_left: Option<Budget>,
    /// The optimisations that the plan uses or could use, in words.
    pub optimisations: Vec<String>,
    /// What the analyst should know first, in words.
    pub warnings: Vec<String>,
}

/// An earlier request.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PastRequest {
    /// Its position in the AS's history.
    pub number: u64,
    /// Who asked.
    pub analyst: String,
    /// Its name.
    pub request_id: String,
    /// The dataset.
    pub dataset: String,
    /// When, in RFC 3339.
    pub time: String,
    /// What was asked.
    pub request: Request,
    /// `None` if it was cut short. It may have been charged: sending `request` again finishes it.
    pub answer: Option<Answer>,
}

/// Names a prepared job, whose evaluation key the AS has stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct JobKey {
    /// The format's version.
    pub version: u32,
    /// What the job computes, and over which rows.
    pub statement: Statement,
    /// The size of its evaluation key, or under `paillier` of the randomness that was pooled.
    pub bytes: u64,
    /// How long that took to make and fetch.
    pub seconds: f64,
}

/// Which earlier requests to list.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HistoryPage {
    /// List only requests with a lower `number`.
    pub before: Option<u64>,
    /// How many to list: 20 unless given, and at most 1,000.
    pub limit: Option<u32>,
}

/// JSON has one `mode`, which gives both fields.
macro_rules! with_one_mode {
    ($($report:ty),*) => {$(
        impl Serialize for $report {
            fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                Self::serialize(self, out)
            }
        }

        impl<'de> Deserialize<'de> for $report {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                Self::deserialize(input).map(|report| Self { mode: report.protocol.mode(), ..report })
            }
        }
    )*};
}

with_one_mode!(DatasetInfo, Explanation);

#[doc(hidden)]
impl DatasetInfo {
    /// A dataset that has just been created.
    pub fn new(id: DatasetId, manifest: &Manifest, protocol: Protocol) -> Self {
        Self {
            name: manifest.schema.name().into(),
            id,
            mode: manifest.mode,
            protocol,
            cipher: manifest.cipher,
            rows: 0,
            rows_lost: 0,
            closed: false,
            frozen: None,
            segments: 0,
            budget: manifest.budget.amount(),
            delta: manifest.budget.delta(),
            budget_left: manifest.budget.amount(),
            rho: manifest.budget.rho_of(manifest.budget),
            rho_left: manifest.budget.rho_of(manifest.budget),
            share_left: None,
            min_rows: manifest.min_rows,
            enrolment: manifest.enrolment,
            precomputations: Vec::new(),
            indexes: Vec::new(),
            schema: manifest.schema.clone(),
        }
    }
}

#[doc(hidden)]
impl Explanation {
    /// That of a request that needs no job.
    pub fn free(schema: &Schema, mode: Mode, rows_covered: u64, budget_left: Budget) -> Self {
        Self {
            dataset: schema.name().into(),
            mode,
            protocol: Protocol::new(mode, false),
            rho: None,
            measurements: Vec::new(),
            columns: Vec::new(),
            epsilon: Budget::ZERO,
            rows_covered,
            rows_scanned: 0,
            bytes_streamed: 0,
            lanes: None,
            budget_left,
            budget_after: Some(budget_left),
            share_left: None,
            optimisations: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Fills in what follows from public facts alone, for a dataset whose whole budget is `budget`.
    /// Returns the query that would run last if no probe narrowed it, and its ε. Also the first
    /// probe, if there would be one.
    pub fn forecast(
        &mut self,
        query: &Query,
        budget: Budget,
        epsilon: Epsilon,
    ) -> ((Query, Epsilon), Option<(Query, Epsilon)>) {
        let rows = self.rows_covered;
        let probe = query.next_probe(epsilon, rows);
        let last = probe
            .and_then(|probe| crate::left_after(query, budget, epsilon, probe))
            .unwrap_or(epsilon);
        let first = probe.and_then(|epsilon| Some((query.probe(epsilon)?, epsilon)));
        let query = query
            .better_by_rank(last, rows)
            .unwrap_or_else(|| query.clone());
        let forecast = query.explain(&Context {
            rows,
            epsilon: last,
            mode: self.mode,
            non_negative: false,
        });
        (self.measurements, self.columns, self.warnings) =
            (forecast.measurements, forecast.columns, forecast.warnings);
        (self.epsilon, self.rho) = (epsilon.into(), budget.delta().map(|_| epsilon.rho()));
        self.budget_after = budget
            .cost(epsilon)
            .and_then(|cost| self.budget_left.checked_sub(cost));
        self.optimisations.extend(query.method().map(|method| match probe {
            None => format!("percentiles: {method}"),
            Some(probe) => format!("percentiles: {method}, after a coarse histogram at ε = {probe} that narrows the range; its result may call for more such rounds, or for the other method, within the same charge; the bytes are those of these two jobs"),
        }));
        ((query, last), first)
    }
}

#[doc(hidden)]
impl JobKey {
    /// In today's format.
    pub fn new(statement: Statement, bytes: u64, seconds: f64) -> Self {
        Self {
            version: crypte_messages::VERSION,
            statement,
            bytes,
            seconds,
        }
    }
}

/// Why a dataset answers no query while it has `rows_lost`, and the remedy.
pub fn blocked(dataset: &str, rows_lost: u64) -> String {
    format!(
        "{dataset} answers no query, as this AS has lost {rows_lost} of its admitted submissions; start it with its --mirror, or have the owners run `owner-client submit --receipts FILE`"
    )
}
