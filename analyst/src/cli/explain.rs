//! `as-node explain`.

use std::path::{Path, PathBuf};

use crypte_commands::{Failure, counted};
use crypte_ledger::LATER_VERSION;
use crypte_programs::{Budget, Delta, Epsilon, Mode, Plan, Schema, Shortcuts};
use crypte_queries::{Explanation, Request};

use super::Context;
use super::datasets::read_schema;
use super::grid::print_facts;
use super::queries::Question;

#[derive(Debug, clap::Args)]
pub(super) struct Explain {
    #[command(flatten)]
    question: Question,
    /// Plan for a dataset that does not exist yet, with this schema; it needs no server
    #[arg(
        long,
        requires = "rows",
        conflicts_with = "from_releases",
        value_name = "FILE"
    )]
    schema: Option<PathBuf>,
    /// How many rows it will have
    #[arg(long, requires = "schema", value_name = "N")]
    rows: Option<u64>,
    /// Its mode [default: verified]
    #[arg(long, requires = "schema")]
    mode: Option<Mode>,
    /// Its budget [default: what this query takes]
    #[arg(
        long,
        requires = "schema",
        allow_hyphen_values = true,
        value_name = "EPSILON"
    )]
    budget: Option<Budget>,
    /// Its δ
    #[arg(long, requires = "budget", allow_hyphen_values = true)]
    delta: Option<Delta>,
}

impl Explain {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        let explanation = match self.schema.clone().zip(self.rows) {
            Some((schema, rows)) => self.planned(&schema, rows)?,
            None => {
                let analyst = context.analyst()?;
                analyst.explain(&self.question.request(&analyst)?)?
            }
        };
        print_facts(context, &explanation_facts(&explanation), &explanation)
    }

    fn planned(self, schema: &Path, rows: u64) -> Result<Explanation, Failure> {
        let (schema, mode) = (read_schema(schema)?, self.mode.unwrap_or_default());
        let request = self.question.request_of(|_| Ok(schema.name().into()))?;
        explain_planned(&request, &schema, rows, mode, self.budget, self.delta)
    }
}

/// Explains a request to a dataset that does not exist yet, with no server. Without a `stated` budget,
/// it has just what the request takes.
pub fn explain_planned(
    request: &Request,
    schema: &Schema,
    rows: u64,
    mode: Mode,
    stated: Option<Budget>,
    delta: Option<Delta>,
) -> Result<Explanation, Failure> {
    let request = request.for_version(LATER_VERSION);
    if request.share.is_some() && stated.is_none() {
        return Err(Failure::bad_input(
            "a share needs the budget that it is of; give --budget",
        ));
    }
    let amount = stated.unwrap_or(Budget::MAX);
    let budget = delta.map_or(amount, |delta| amount.with_delta(delta));
    let query = request
        .compile_with(schema, request.wants_gaussian(budget))
        .map_err(Failure::bad_input)?;
    let price = request
        .price()
        .and_then(|price| price.epsilon(&query, rows, budget, mode));
    let epsilon: Epsilon = price.map_err(Failure::bad_input)?;
    let left = stated.map_or(epsilon.into(), Budget::amount);
    let mut explanation = Explanation::free(schema, mode, rows, left);
    let ((last, _), probe) = explanation.forecast(&query, budget, epsilon);
    match last.program() {
        None => {
            (
                explanation.epsilon,
                explanation.rho,
                explanation.budget_after,
            ) = (Budget::ZERO, None, Some(left))
        }
        Some(program) => {
            let plan = budget
                .check_noise(program)
                .and_then(|()| Plan::new(schema, program, &Shortcuts::default()));
            let plan = plan
                .and_then(|plan| plan.check_range(rows, epsilon, mode).map(|()| plan))
                .map_err(Failure::bad_input)?;
            let mut a_row = plan.scan().bytes_per_row();
            if let Some(program) = probe.as_ref().and_then(|(probe, _)| probe.program()) {
                let plan = Plan::new(schema, program, &Shortcuts::default());
                a_row += plan.map_err(Failure::bad_input)?.scan().bytes_per_row();
            }
            explanation.bytes_streamed = rows.saturating_mul(a_row);
            explanation.rows_scanned = if explanation.bytes_streamed > 0 {
                rows
            } else {
                0
            };
        }
    }
    Ok(explanation)
}

/// An explanation, in words.
pub fn explanation_facts(explanation: &Explanation) -> Vec<(&'static str, String)> {
    let mut facts = vec![(
        "dataset",
        format!(
            "{}, {}, {} mode",
            explanation.dataset,
            counted(explanation.rows_covered, "row"),
            explanation.protocol
        ),
    )];
    let draws = if explanation.mode.draws() == 1 {
        "one draw"
    } else {
        "two draws"
    };
    for measurement in &explanation.measurements {
        facts.push(("measurement", measurement.operators.join(" → ")));
        facts.push((
            "  ε",
            match explanation.measurements.len() {
                1 => measurement.epsilon.to_string(),
                _ => format!(
                    "{} ({} of the query's)",
                    rounded(measurement.epsilon),
                    measurement.share
                ),
            },
        ));
        facts.push(("  sensitivity", measurement.sensitivity.to_string()));
        facts.push((
            "  noise scale",
            format!(
                "{} (discrete {}, {draws} a value)",
                rounded(measurement.scale.to_f64()),
                if measurement.scale.is_gaussian() {
                    "Gaussian"
                } else {
                    "Laplace"
                }
            ),
        ));
    }
    for column in explanation.columns.iter().filter(|column| !column.label) {
        let error = match (&column.error95, &column.estimate95, column.rank95) {
            (Some(error), ..) => format!("± {error}"),
            (_, Some(estimate), _) => format!("about ± {estimate}"),
            (_, _, Some(rows)) => format!("± {} in rank", counted(rows, "row")),
            _ => "not known in advance".into(),
        };
        facts.push(("95% error", format!("{}: {error}", column.name)));
        facts.extend(
            column
                .at_confidence
                .iter()
                .map(|error| ("  at --confidence", format!("± {error}"))),
        );
    }
    facts.push(("rows scanned", explanation.rows_scanned.to_string()));
    facts.push(("bytes streamed", explanation.bytes_streamed.to_string()));
    facts.extend(
        explanation
            .lanes
            .map(|lanes| ("lanes", format!("{lanes}, on the cluster"))),
    );
    facts.push((
        "charge",
        super::render::charge(explanation.epsilon, explanation.rho),
    ));
    let after = explanation
        .budget_after
        .map_or("too little".into(), |budget| budget.to_string());
    facts.push((
        "budget after",
        format!("{after} (now {})", explanation.budget_left),
    ));
    if let Some(share) = explanation.share_left {
        let cost = explanation
            .budget_after
            .map_or(explanation.epsilon, |after| {
                explanation.budget_left.saturating_sub(after)
            });
        let after = (share >= cost).then(|| share.saturating_sub(cost));
        facts.push((
            "your share after",
            format!(
                "{} (now {share})",
                after.map_or("too little".into(), |after| after.to_string())
            ),
        ));
    }
    facts.extend(
        explanation
            .optimisations
            .iter()
            .map(|text| ("optimisation", text.clone())),
    );
    facts.extend(
        explanation
            .warnings
            .iter()
            .map(|text| ("warning", text.clone())),
    );
    facts
}

/// To six significant figures. JSON has the exact shares and scales.
fn rounded(figure: f64) -> f64 {
    format!("{figure:.5e}").parse().unwrap_or(figure)
}
