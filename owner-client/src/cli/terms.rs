//! `owner-client terms`, and the words in which terms are shown.

use crypte_commands::{Failure, Format};
use crypte_programs::{Attribute, Budget, Domain, Protocol, Schema};
use serde_json::json;

use super::printable;
use crate::{Dataset, Owner};

/// Verify and show what you agree to by submitting, and the values that a record may have
#[derive(clap::Args)]
#[command(after_help = "Example:\n  owner-client terms survey")]
pub(super) struct Terms {
    /// The dataset
    name: String,
}

impl Terms {
    pub(super) fn run(&self, owner: &Owner, format: Format) -> Result<(), Failure> {
        let dataset = owner.dataset(&self.name, None)?;
        let (text, json) = in_full(&dataset);
        format.print(printable(&text), &json)
    }
}

/// The terms and the values that a record may have, in words and in JSON.
pub fn in_full(dataset: &Dataset) -> (String, serde_json::Value) {
    let mut json = as_json(dataset);
    json["schema"] = json!(dataset.schema());
    let values =
        declared(dataset.schema()).map(|a| format!("\n  {}: {}", a.declared().name(), values(a)));
    let text = format!("{}\nValues{}", as_text(dataset), values.collect::<String>());
    (text, json)
}

pub(super) fn as_text(dataset: &Dataset) -> String {
    let terms = dataset.terms();
    let names: Vec<&str> = declared(&terms.schema)
        .map(|attribute| attribute.declared().name())
        .collect();
    let mode = match dataset.protocol() {
        Protocol::Mutual => {
            "each server learns only noisy answers, as long as one of them is honest"
        }
        Protocol::Verified => "the AS learns only noisy answers; the CSP sees exact totals",
        _ => "safe only while both servers follow the protocol",
    };
    let rows = match terms.min_rows {
        0 | 1 => "however few rows there are".to_owned(),
        least => format!("each over at least {least} rows"),
    };
    let enrolment = if dataset.verified().is_closed {
        "closed: it takes no more records"
    } else if dataset.is_by_invitation() {
        "by invitation"
    } else {
        "open to anyone"
    };
    let csp = &dataset.verified().csp;
    let (signers, keys) = csp
        .as_key
        .map_or(("the attested CSP", String::new()), |as_key| {
            (
                "both servers",
                format!(
                    "\n  AS key     {}\n  CSP key    {}",
                    hex::encode(as_key.0),
                    hex::encode(csp.keys.signing)
                ),
            )
        });
    let enclave = if csp.as_key.is_some() {
        "none is relied on"
    } else if dataset.is_simulated() {
        "SIMULATED: whoever runs the CSP's host can read its keys"
    } else {
        "attested by hardware"
    };
    let spent = if dataset.budget_left() == Some(Budget::ZERO) {
        "\nwarning: the AS says that the budget is spent, so no answer can ever use a new record"
    } else {
        ""
    };
    format!(
        "Terms of {name}, signed by {signers}
  records    {names}
  budget     ε = {budget} for all answers together, {rows}
  mode       {} with the {} cipher: {mode}
  enrolment  {enrolment}
  enclave    {enclave}{keys}
  id         {id}{spent}",
        dataset.protocol(),
        terms.cipher,
        name = terms.schema.name(),
        names = names.join(", "),
        budget = match terms.budget.delta() {
            None => terms.budget.to_string(),
            Some(delta) => format!("{} and δ = {delta}", terms.budget.amount()),
        },
        id = dataset.id(),
    )
}

pub(super) fn as_json(dataset: &Dataset) -> serde_json::Value {
    let terms = dataset.terms();
    json!({
        "dataset": terms.schema.name(),
        "id": dataset.id(),
        "budget": terms.budget.amount(),
    "delta": terms.budget.delta(),
        "budget_left": dataset.budget_left(),
        "min_rows": terms.min_rows,
        "mode": dataset.protocol(),
        "cipher": terms.cipher,
        "enrolment": terms.enrolment,
        "closed": dataset.verified().is_closed,
        "simulated": dataset.is_simulated(),
        "measurement": dataset.verified().enclave.as_ref().map(|enclave| enclave.measurement()),
        "as_key": dataset.verified().csp.as_key,
        "csp_key": hex::encode(dataset.verified().csp.keys.signing),
    })
}

fn declared(schema: &Schema) -> impl Iterator<Item = &Attribute> {
    schema
        .declarations()
        .map(|made| &schema.attributes()[made.start])
}

fn values(attribute: &Attribute) -> String {
    if let Some((set, _)) = attribute.set() {
        return format!(
            "up to {}, with ; between, of {}",
            set.max_selected(),
            values(set.options())
        );
    }
    let range = format!(
        "{} to {}",
        attribute.value(0),
        attribute.value(attribute.non_null_size() - 1)
    );
    let values = match attribute.domain() {
        Domain::Category { values, .. } => values.join(", "),
        Domain::Number { step, .. } => format!("{range}, rounded to {step}"),
        _ => range,
    };
    let clamp = if attribute.clamp() {
        "; others move to the nearest bound"
    } else {
        ""
    };
    let null = if attribute.nullable() {
        "; may be empty"
    } else {
        ""
    };
    format!("{values}{clamp}{null}")
}
