//! A subquery that stands for one value, read from the release of the query around it.

use super::{Estimate, Noise, Prefixes, RISK, Reading, Report, Source};
use crate::error::Problem;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Subquery {
    /// It gives one row of one column.
    pub report: Report,
    /// For each of its measures that it reads, the position of the same in the query around it.
    pub positions: Vec<Option<usize>>,
}

impl Subquery {
    pub(super) fn read(&self, reading: &Reading) -> Result<Estimate, Problem> {
        let source = &Renumbered {
            source: reading.source,
            positions: &self.positions,
        };
        let reading = Reading { source, ..*reading };
        let (shown, _) = self.report.shown(
            None,
            &Reading {
                risk: RISK,
                ..reading
            },
        )?;
        Ok(self.report.answer(&shown, &reading)?[0][0].clone())
    }
}

struct Renumbered<'a> {
    source: &'a dyn Source,
    positions: &'a [Option<usize>],
}

impl Renumbered<'_> {
    fn position(&self, measure: usize) -> usize {
        self.positions[measure].expect("a report reads only what it has measured")
    }
}

impl Source for Renumbered<'_> {
    fn total(&self, measure: usize, cells: &[usize], risk: f64) -> Result<(i128, f64), Problem> {
        self.source.total(self.position(measure), cells, risk)
    }

    fn sum(&self, measure: usize, cells: &[usize]) -> Result<i128, Problem> {
        self.source.sum(self.position(measure), cells)
    }

    fn prefixes(&self, measure: usize, steps: &[&[usize]]) -> Result<Prefixes, Problem> {
        self.source.prefixes(self.position(measure), steps)
    }

    fn noise(&self, measure: usize) -> Noise {
        self.source.noise(self.position(measure))
    }
}
