//! An answer, and how it follows from what the CSP signed. The AS makes it this way, and the
//! analyst's client makes it again to compare.

use std::borrow::Cow;
use std::ops::Range;

use crypte_ledger::{DatasetId, LATER_VERSION, Manifest, Release, SignedRelease};
use crypte_messages::TrustError;
use crypte_programs::{Budget, Epsilon};
use crypte_sql::{Context, Query, RangeTree, SqlError, Table};
use serde::{Deserialize, Serialize};

use crate::{IndexUse, Request};

/// A differentially private answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// The format's version: 1 if 0.1.0's rules give this answer, and otherwise 2.
    pub version: u32,
    /// Columns, rows and `error95`.
    #[serde(flatten)]
    pub table: Table,
    /// What it cost. That is 0 if it is public, or was read from an earlier release.
    /// With Gaussian noise this is √(2ρ), and no guarantee by itself.
    pub epsilon: Budget,
    /// The same in ρ, if the dataset has a δ. The budget falls by that share of its own ρ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rho: Option<Budget>,
    /// The dataset's budget just after it.
    pub budget_left: Budget,
    /// What is left of the caller's own share, if it has one. This is the AS's word.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share_left: Option<Budget>,
    /// The rows that it covers.
    pub rows_covered: u64,
    /// The ledger entry of its release. A public answer has none.
    pub ledger_index: Option<u64>,
    /// The query, if it was SQL.
    pub sql: Option<String>,
    /// Whether negative counts were raised to 0.
    pub non_negative: bool,
    /// Whether groups that cannot be told from empty were left out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hide_empty: bool,
    /// The attribute of the earlier range tree that it was read from.
    pub range_tree: Option<String>,
    /// The DP index that it was read through. `error95` leaves out the rows that this may miss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub index: Option<IndexUse>,
    /// The name under which it can be fetched again.
    pub request_id: Option<String>,
    /// How long the AS says that it took.
    #[serde(default)]
    pub seconds: Seconds,
    /// What the CSP signed, which `auditor verify --answer` checks against the ledger.
    pub release: Option<SignedRelease>,
    /// The earlier releases that narrowed where its percentiles lie. `epsilon` includes them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<SignedRelease>,
    /// Whether rows left the dataset after the last probe, so that no error relies on it. This is
    /// the AS's word, which `auditor verify --answer` checks against the ledger.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub probes_outdated: bool,
}

/// Where a job's time went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Making its evaluation key ahead of time.
    pub offline: f64,
    /// While the analyst waited.
    pub online: f64,
}

/// What an answer is made from.
#[allow(missing_docs, reason = "the fields are those of an answer")]
pub enum Basis {
    /// The row count alone.
    Public { rows: u64, budget_left: Budget },
    /// The release of this very query, after those of its probes.
    Release {
        probes: Vec<SignedRelease>,
        probes_outdated: bool,
        release: SignedRelease,
    },
    /// An earlier release of a range tree over this attribute.
    RangeTree {
        attribute: String,
        release: SignedRelease,
        budget_left: Budget,
    },
}

/// Why a basis gives no answer.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the causes describe the variants")]
pub enum DeriveError {
    #[error(transparent)]
    Untrusted(#[from] TrustError),
    #[error(transparent)]
    Sql(#[from] SqlError),
}

impl Answer {
    /// The answer to `query`, if `basis` is signed for this dataset and for exactly its program.
    #[doc(hidden)]
    pub fn derive(
        dataset: (DatasetId, &Manifest),
        request: &Request,
        query: &Query,
        basis: Basis,
    ) -> Result<Self, DeriveError> {
        let (id, manifest) = dataset;
        let context = |rows, epsilon| Context {
            rows,
            epsilon,
            mode: manifest.mode,
            non_negative: request.non_negative,
        };
        let open = |signed: &SignedRelease| {
            let release = signed.open(&manifest.keys)?;
            let statement = &release.charge.statement;
            let context = context(statement.rows, statement.epsilon);
            // An index's counts are of some segments, each apart, so they answer no query.
            (statement.dataset == id && statement.index.is_none())
                .then_some((release, context))
                .ok_or(TrustError::OtherAnswer)
        };
        let demand = |is_as_asked: bool| is_as_asked.then_some(()).ok_or(TrustError::OtherAnswer);
        let answer = |table, rows_covered, budget_left| Self {
            version: if request.second_edition {
                LATER_VERSION
            } else {
                crypte_messages::VERSION
            },
            table,
            epsilon: Budget::ZERO,
            rho: None,
            hide_empty: request.hide_empty,
            probes: Vec::new(),
            probes_outdated: false,
            budget_left,
            share_left: None,
            rows_covered,
            ledger_index: None,
            sql: request.sql.clone(),
            non_negative: request.non_negative,
            range_tree: None,
            index: None,
            request_id: request.request_id.clone(),
            seconds: Seconds::default(),
            release: None,
        };
        let released = |signed, release: Release, answer| Self {
            index: IndexUse::of(&manifest.schema, release.charge.statement.shortcuts.window),
            ledger_index: Some(release.ledger_index),
            release: Some(signed),
            ..answer
        };
        Ok(match basis {
            Basis::Public { .. } if query.program().is_some() => {
                return Err(TrustError::OtherAnswer.into());
            }
            Basis::Public { rows, budget_left } => answer(
                query.table(&[], &context(rows, Epsilon::MIN))?,
                rows,
                budget_left,
            ),
            Basis::Release {
                probes,
                probes_outdated,
                release: signed,
            } => {
                demand(probes.len() <= Query::MOST_PROBES)?;
                let (mut query, mut spent) = (Cow::Borrowed(query), Vec::new());
                for (round, signed) in probes.iter().enumerate() {
                    let (probe, context) = open(signed)?;
                    let (statement, expected) =
                        (&probe.charge.statement, query.probe(context.epsilon));
                    // Under any other name it could be an old release, which the AS chose for its noise.
                    let name = Request::default()
                        .request_id(request.probe_id(round))
                        .id_hash();
                    demand(
                        expected.as_ref().and_then(Query::program) == Some(&statement.program)
                            && statement.request == Some(name),
                    )?;
                    query = Cow::Owned(query.narrowed(&probe.values, &context)?);
                    spent.push(context.epsilon);
                }
                let (release, context) = open(&signed)?;
                let program = &release.charge.statement.program;
                let mut query = query.running(program).ok_or(TrustError::OtherAnswer)?;
                if probes_outdated {
                    query = Cow::Owned(query.into_owned().with_outdated_probes());
                }
                let table = query.table(&release.values, &context)?;
                spent.push(context.epsilon);
                let mut answer = answer(table, context.rows, release.charge.budget_left);
                (answer.epsilon, answer.rho) =
                    total(&spent, program.is_gaussian(), manifest.budget);
                (answer.probes, answer.probes_outdated) = (probes, probes_outdated);
                released(signed, release, answer)
            }
            Basis::RangeTree {
                attribute,
                release: signed,
                budget_left,
            } => {
                let tree = RangeTree::new(&manifest.schema, &attribute)?;
                let (release, context) = open(&signed)?;
                demand(release.charge.statement.program == *tree.program())?;
                let table = query.from_range_tree(&tree, &release.values, &context)?;
                let mut answer = answer(table, context.rows, budget_left);
                answer.range_tree = Some(attribute);
                released(signed, release, answer)
            }
        })
    }

    /// The request that this answer claims to be for, but for its price. `operators` stands in for
    /// one that has no SQL.
    #[doc(hidden)]
    pub fn question(&self, operators: impl FnOnce() -> Request) -> Request {
        let confidence = self.table.at_confidence.as_ref();
        Request {
            non_negative: self.non_negative,
            hide_empty: self.hide_empty,
            confidence: confidence.and_then(|errors| errors.confidence.as_f64()),
            request_id: self.request_id.clone(),
            ..self
                .sql
                .clone()
                .map_or_else(operators, Request::sql)
                .for_version(self.version)
        }
    }

    /// What this answer claims to be made from.
    #[doc(hidden)]
    pub fn basis(&self) -> Basis {
        let budget_left = self.budget_left;
        match (self.release.clone(), self.range_tree.clone()) {
            (None, _) => Basis::Public {
                rows: self.rows_covered,
                budget_left,
            },
            (Some(release), None) => Basis::Release {
                probes: self.probes.clone(),
                probes_outdated: self.probes_outdated,
                release,
            },
            (Some(release), Some(attribute)) => Basis::RangeTree {
                attribute,
                release,
                budget_left,
            },
        }
    }
}

/// The ledger entries that were written between fixing the rows of the last probe and of `release`.
#[doc(hidden)]
pub fn since_last_probe(
    manifest: &Manifest,
    probes: &[SignedRelease],
    release: &SignedRelease,
) -> Range<u64> {
    let size = |signed: &SignedRelease| {
        Some(
            signed
                .open(&manifest.keys)
                .ok()?
                .charge
                .statement
                .ledger_size,
        )
    };
    let sizes = probes
        .last()
        .and_then(|probe| size(probe).zip(size(release)));
    sizes.map_or(0..0, |(probe, last)| probe.min(last)..probe.max(last))
}

/// The ε of some releases together, and their ρ if the budget has a δ.
fn total(spent: &[Epsilon], is_gaussian: bool, budget: Budget) -> (Budget, Option<Budget>) {
    let each = || spent.iter().map(|epsilon| u128::from(epsilon.billionths()));
    let squares: u128 = each().map(|billionths| billionths * billionths).sum();
    let from = |billionths: u128| Epsilon::from_billionths(billionths.try_into().ok()?);
    let epsilon = from(if is_gaussian {
        squares.isqrt()
    } else {
        each().sum()
    });
    let rho = budget.delta().and(from(squares.isqrt())).map(Epsilon::rho);
    (epsilon.map_or(Budget::MAX, Budget::from), rho)
}
