//! How a query's percentiles are measured, which depends on ε and the rows.
//!
//! Rounds of coarse histograms, each an ordinary job, narrow where a percentile lies. The last job
//! then cuts that window finely, and either chooses by rank or releases its histogram. Each program
//! follows from the releases before it, so whoever has them all can check the whole chain.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crypte_programs::{Epsilon, IndexSet, Program, limits};

use crate::answer::{Probe, Quantile, Report};
use crate::compile::{BUCKETS, Filter, Measure, Quantity, buckets, cell_count, sets};
use crate::query::{check_release, noises};
use crate::{Context, Edition, Query, SqlError};

/// The part of a percentile's ε that one probe takes.
const PROBE_SHARE: f64 = 0.1;
/// Buckets of a probe whose ε is below 1. More would add up too much noise.
const COARSE_BUCKETS: usize = 32;
/// The least rows × ε of a group at which a first probe sees anything.
const VISIBLE: f64 = 500.0;
/// The rows × ε of a bucket at which a histogram's noise seldom moves a percentile out of it.
const CROWDED: f64 = 200.0;
/// From this ε a histogram has next to no noise, and unlike a choice it can interpolate.
const NOISELESS: f64 = 10.0;
/// The most percentiles of one attribute that are each chosen by rank. More share one histogram.
const MOST_RANKED: usize = 4;
/// Scores of one percentile in all its groups, of which each server's circuit compares half.
const MOST_SCORES: usize = 16_384;

impl Query {
    /// The most probes that a query may take.
    pub const MOST_PROBES: usize = 8;

    /// The ε for one more [`probe`](Self::probe) out of what is `left`, if one is worth it.
    pub fn next_probe(&self, left: Epsilon, rows: u64) -> Option<Epsilon> {
        let report = self.percentiles()?;
        let each = left.to_f64() / report.measured.len() as f64;
        let helps = |measure: &usize| {
            let search = Search::new(report, *measure, rows);
            let (_, width) = search.cut(search.candidates());
            match &search.quantiles[0].probe {
                // The probe of a narrow attribute gives a choice its bound in values.
                None => {
                    search.rows * each >= VISIBLE && (width > 1 || search.is_better_ranked(each))
                }
                Some(last) => {
                    let shrinks = search.live.len() * 2 <= last.window;
                    width > 1 && shrinks && search.rows * each >= 2.0 * search.candidates() as f64
                }
            }
        };
        let measures = searched(report);
        let share = PROBE_SHARE * measures.len() as f64 / report.measured.len() as f64;
        let share = if self.options.gaussian {
            share.sqrt()
        } else {
            share
        };
        let epsilon =
            Epsilon::from_billionths(left.billionths() / 1000 * (share * 1000.0).round() as u64)?;
        measures.iter().any(helps).then_some(epsilon)
    }

    /// The query of a round at this ε: a flat histogram for each attribute that has a percentile.
    pub fn probe(&self, epsilon: Epsilon) -> Option<Self> {
        let report = self.percentiles()?;
        let histogram = |measure: usize| {
            let search = Search::new(report, measure, 0);
            search
                .measure(&search.probed(epsilon), Quantity::Rows)
                .to_pipeline(&self.schema, None)
        };
        let program = Program::new(searched(report).into_iter().map(histogram)).ok()?;
        Self::from_program_with(&self.schema, program, self.options).ok()
    }

    /// The same query, given the release of its [`probe`](Self::probe) in this context.
    pub fn narrowed(&self, released: &[Vec<i128>], context: &Context) -> Result<Self, SqlError> {
        let probe = self
            .probe(context.epsilon)
            .ok_or(crate::error::Problem::Release)?;
        let plan = probe.job.as_ref().map(|(_, plan)| plan);
        check_release(plan, released)?;
        self.revised(|report| {
            for ((measure, counts), noise) in searched(report)
                .into_iter()
                .zip(released)
                .zip(noises(plan, context))
            {
                let search = Search::new(report, measure, 0);
                let probe = Arc::new(Probe {
                    buckets: search.probed(context.epsilon),
                    counts: counts.clone(),
                    noise,
                    rows: context.rows,
                    window: search.live.len(),
                    counts_everyone: search.histogram.filter == Filter::ALWAYS
                        && search.groups == 1,
                });
                reading(report, measure).for_each(|quantile| quantile.probe = Some(probe.clone()));
                let search = Search::new(report, measure, 0);
                let (buckets, _) = search.cut(search.histogram_buckets());
                report.measures[measure] = search
                    .measure(&buckets, Quantity::Rows)
                    .for_running_totals();
                reading(report, measure).for_each(|quantile| quantile.buckets.clone_from(&buckets));
            }
        })
    }

    /// The same query with its percentiles chosen by rank, if they can be.
    pub fn by_rank(&self) -> Option<Self> {
        let report = self.percentiles()?;
        let mut ranked = Vec::new();
        for (position, quantile) in report.quantiles.iter().enumerate() {
            if report.measured.contains(&quantile.measure) {
                let search = Search::new(report, quantile.measure, 0);
                let (part, whole) = quantile
                    .fraction()
                    .to_fraction()
                    .filter(|_| search.can_be_ranked())?;
                let (buckets, _) = search.cut(search.candidates());
                ranked.push((
                    position,
                    search.measure(&buckets, Quantity::Rank(part, whole)),
                    buckets,
                ));
            }
        }
        let revised = self.revised(|report| {
            let histograms = searched(report);
            report
                .measured
                .retain(|measure| !histograms.contains(measure));
            for (position, measure, buckets) in ranked {
                let known = report.measures.iter().position(|known| *known == measure);
                let quantile = &mut report.quantiles[position];
                (quantile.measure, quantile.buckets) =
                    (known.unwrap_or(report.measures.len()), buckets);
                if known.is_none() {
                    report.measured.push(report.measures.len());
                    report.measures.push(measure);
                }
            }
        });
        revised.ok()
    }

    /// The query or its [`by_rank`](Self::by_rank), if either is this program.
    pub fn running(&self, program: &Program) -> Option<Cow<'_, Self>> {
        match self.program() == Some(program) {
            true => Some(Cow::Borrowed(self)),
            false => self
                .by_rank()
                .filter(|ranked| ranked.program() == Some(program))
                .map(Cow::Owned),
        }
    }

    /// The same query and program, with errors that take nothing from its probes. Rows that left
    /// after a probe can hide as many that came, and then it no longer says where a percentile is.
    pub fn with_outdated_probes(mut self) -> Self {
        if let Some((_, report)) = &mut self.sql {
            (report.quantiles.iter_mut()).for_each(|quantile| quantile.probe = None);
        }
        self
    }

    /// Its [`by_rank`](Self::by_rank), if that should err less at this ε.
    pub fn better_by_rank(&self, epsilon: Epsilon, rows: u64) -> Option<Self> {
        let report = self.percentiles()?;
        let each = epsilon.to_f64() / report.measured.len() as f64;
        let is_better =
            |measure: &usize| Search::new(report, *measure, rows).is_better_ranked(each);
        searched(report)
            .iter()
            .all(is_better)
            .then(|| self.by_rank())?
    }

    /// In words, how its percentiles would be measured.
    pub fn method(&self) -> Option<&'static str> {
        let (_, report) = self.sql.as_ref()?;
        let measure = report
            .quantiles
            .iter()
            .map(|quantile| quantile.measure)
            .find(|measure| report.measured.contains(measure))?;
        Some(match report.measures[measure].quantity {
            Quantity::Rank(..) => "chosen by rank, with NoisyMax",
            Quantity::RowTree(_) => "read from a tree of noisy counts",
            _ => "read from a noisy histogram",
        })
    }

    /// The report, if it has percentiles whose measurement is still open.
    fn percentiles(&self) -> Option<&Report> {
        let (_, report) = self
            .sql
            .as_ref()
            .filter(|_| self.options.edition > Edition::First)?;
        Some(report).filter(|report| !searched(report).is_empty())
    }

    fn revised(&self, revise: impl FnOnce(&mut Report)) -> Result<Self, SqlError> {
        let (sql, mut report) = self.sql.clone().ok_or(crate::error::Problem::Release)?;
        revise(&mut report);
        Self::of_report(&self.schema, &sql, report, self.options)
    }
}

/// The histograms that percentiles are read from, and nothing else is.
fn searched(report: &Report) -> Vec<usize> {
    let is_searched = |measure: &usize| {
        report.measures[*measure].counts_rows()
            && report
                .quantiles
                .iter()
                .any(|quantile| quantile.measure == *measure)
            && report
                .spreads
                .iter()
                .all(|spread| spread.measure != *measure)
            && (report.subqueries.iter()).all(|inner| !inner.positions.contains(&Some(*measure)))
    };
    report
        .measured
        .iter()
        .copied()
        .filter(is_searched)
        .collect()
}

fn reading(report: &mut Report, measure: usize) -> impl Iterator<Item = &mut Quantile> {
    (report.quantiles.iter_mut()).filter(move |quantile| quantile.measure == measure)
}

/// What is known so far of the percentiles that share one histogram.
struct Search {
    histogram: Measure,
    quantiles: Vec<Quantile>,
    groups: usize,
    is_plain: bool,
    /// The indices that may hold one of them.
    live: IndexSet,
    /// About how many rows of a group have those indices.
    rows: f64,
}

impl Search {
    /// Before any probe, the dataset's `rows` are taken to be spread evenly over the groups.
    fn new(report: &Report, measure: usize, rows: u64) -> Self {
        let histogram = report.measures[measure].clone();
        let quantiles = Vec::from_iter(
            report
                .quantiles
                .iter()
                .filter(|quantile| quantile.measure == measure)
                .cloned(),
        );
        let groups = cell_count(&histogram.axes[..histogram.axes.len() - 1])
            .unwrap_or(1)
            .max(1);
        let windows: Vec<_> = quantiles
            .iter()
            .filter_map(|quantile| quantile.window(&report.groups))
            .collect();
        let rows = windows
            .iter()
            .map(|(_, rows)| *rows)
            .reduce(f64::max)
            .unwrap_or(rows as f64);
        let live = Some(sets::union(windows.into_iter().map(|(window, _)| window)))
            .filter(|live| !live.is_empty());
        Self {
            live: live.unwrap_or_else(|| quantiles[0].buckets.iter().cloned().collect()),
            rows: rows / groups as f64,
            is_plain: report.groups.iter().all(|group| group.cells.len() == 1),
            histogram,
            quantiles,
            groups,
        }
    }

    fn cut(&self, most: u64) -> (Vec<Range<u64>>, u64) {
        buckets(&self.quantiles[0].whole(), &self.live, most)
    }

    fn probed(&self, epsilon: Epsilon) -> Vec<Range<u64>> {
        let fine = &self.quantiles[0].buckets;
        let each = if epsilon.to_f64() < 1.0 {
            fine.len().div_ceil(COARSE_BUCKETS)
        } else {
            1
        };
        fine.chunks(each)
            .map(|alike| alike[0].start..alike[alike.len() - 1].end)
            .collect()
    }

    /// The gaps of a window may take as many buckets again.
    fn histogram_buckets(&self) -> u64 {
        BUCKETS.min((limits::CELLS / 4 / self.groups) as u64).max(2)
    }

    fn candidates(&self) -> u64 {
        if self.groups == 1 {
            2 * BUCKETS
        } else {
            self.histogram_buckets()
        }
    }

    fn can_be_ranked(&self) -> bool {
        self.is_plain && 2 * self.groups * self.cut(self.candidates()).0.len() <= MOST_SCORES
    }

    fn is_better_ranked(&self, epsilon: f64) -> bool {
        let buckets = self.cut(self.candidates()).0.len() as f64;
        let mut fractions = Vec::from_iter(self.quantiles.iter().map(Quantile::fraction));
        fractions.sort();
        fractions.dedup();
        fractions.len() <= MOST_RANKED
            && epsilon < NOISELESS
            && self.rows * epsilon < CROWDED * buckets
            && self.can_be_ranked()
    }

    fn measure(&self, buckets: &[Range<u64>], quantity: Quantity) -> Measure {
        let mut measure = Measure {
            quantity,
            ..self.histogram.clone()
        };
        if let Some(last) = measure.axes.last_mut() {
            last.buckets = buckets
                .iter()
                .map(|bucket| self.quantiles[0].values.of_field(bucket))
                .collect();
        }
        measure
    }
}
