//! `as-node dataset` and `precompute`.

use std::path::{Path, PathBuf};

use crypte_commands::{Failure, counted, read_text, spinner};
use crypte_ledger::{Enrolment, Hash};
use crypte_messages::csp::NewDataset;
use crypte_programs::{Attribute, Budget, Cipher, Delta, Domain, KeySize, Protocol, Schema};
use crypte_queries::{DatasetInfo, NewPrecomputation, Removal};
use crypte_transport::path_segment;
use serde_json::json;

use super::Context;
use super::grid::{Grid, print_facts};

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    /// Fix a dataset's terms for good, and open it to owners
    #[command(
        after_help = "Example:\n  as-node dataset create --schema census.toml --budget 10 --min-rows 100"
    )]
    Create(Create),
    /// List the datasets
    #[command(after_help = "Example:\n  as-node dataset list")]
    List,
    /// Show a dataset's terms, rows and budget
    #[command(after_help = "Example:\n  as-node dataset show census")]
    Show {
        /// The dataset
        name: String,
    },
    /// Take no more records, for good; queries and withdrawals go on
    #[command(after_help = "Example:\n  as-node dataset close census")]
    Close {
        /// The dataset
        name: String,
    },
    /// Remove records that their owners cannot withdraw; the CSP's operator must allow it first
    #[command(group = clap::ArgGroup::new("which").required(true).multiple(true), after_help = "Example:\n  as-node dataset remove census --lost")]
    Remove {
        /// The dataset
        name: String,
        /// A record's envelope, as `owner-client withdraw` names it (repeatable)
        #[arg(long, group = "which", value_name = "HASH")]
        envelope: Vec<Hash>,
        /// Every record whose submission the AS has lost
        #[arg(long, group = "which")]
        lost: bool,
    },
    /// Erase a dataset's records, and have the CSP refuse it for good
    #[command(after_help = "Example:\n  as-node dataset destroy census --yes")]
    Destroy {
        /// The dataset
        name: String,
        /// Confirm: it cannot be undone, and the name cannot be used again
        #[arg(long)]
        yes: bool,
    },
    /// Let a frozen mutual dataset run again, under fresh keys; the CSP's operator must thaw it too
    #[command(after_help = "Example:\n  as-node dataset thaw census")]
    Thaw {
        /// The dataset
        name: String,
    },
}

#[derive(Debug, clap::Args)]
pub(super) struct Create {
    /// The schema, in TOML; it becomes public
    #[arg(long, value_name = "FILE")]
    schema: PathBuf,
    /// The ε that all releases together may spend
    #[arg(long, allow_hyphen_values = true, value_name = "EPSILON")]
    budget: Budget,
    /// Promise (ε, δ) in place of pure ε, such as 1e-6; many queries then cost less together
    #[arg(long, allow_hyphen_values = true)]
    delta: Option<Delta>,
    /// `verified`, `semi-honest` or `mutual`
    #[arg(long, default_value_t = Protocol::Verified)]
    mode: Protocol,
    /// `garbled`, or in semi-honest mode `paillier`
    #[arg(long, default_value_t = Cipher::Garbled)]
    cipher: Cipher,
    /// The length of a paillier key: 2048 or 3072 [default: 2048]
    #[arg(long, value_name = "BITS")]
    key_bits: Option<KeySize>,
    /// The fewest rows that a release may cover
    #[arg(long, default_value_t = 0, value_name = "N")]
    min_rows: u64,
    /// Take only records with a code from the CSP's operator
    #[arg(long)]
    invite_only: bool,
}

#[derive(Debug, clap::Args)]
pub(super) struct Precompute {
    /// The dataset
    name: String,
    /// Two or more attributes, with commas between
    #[arg(long, required = true, value_delimiter = ',', value_name = "A,B")]
    attributes: Vec<String>,
}

impl Command {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        match self {
            Self::Create(create) => {
                let budget =
                    (create.delta).map_or(create.budget, |delta| create.budget.with_delta(delta));
                let mut terms = NewDataset::new(read_schema(&create.schema)?, budget);
                terms.set_protocol(create.mode);
                (terms.cipher, terms.min_rows) = (create.cipher, create.min_rows);
                terms.key_bits = create.key_bits;
                terms.enrolment = if create.invite_only {
                    Enrolment::Invitation
                } else {
                    Enrolment::Open
                };
                show(context, &context.analyst()?.create_dataset(&terms)?)
            }
            Self::Show { name } => show(context, &context.analyst()?.dataset(&name)?),
            Self::Close { name } => {
                let analyst = context.analyst()?;
                analyst.close_dataset(&name)?;
                show(context, &analyst.dataset(&name)?)
            }
            Self::Remove {
                name,
                envelope,
                lost,
            } => {
                let route = format!("/v1/datasets/{}/removals", path_segment(&name));
                let removed: u64 = context.analyst()?.client().post(
                    &route,
                    &Removal {
                        envelopes: envelope,
                        lost,
                    },
                )?;
                let text = format!(
                    "Removed {}. The ledger shows each as the operators' doing.",
                    counted(removed, "record")
                );
                context.print(text, &json!({ "removed": removed }))
            }
            Self::Destroy { yes: false, .. } => Err(Failure::bad_input(
                "this erases every record and cannot be undone; pass --yes to go ahead",
            )),
            Self::Destroy { name, .. } => {
                context.analyst()?.destroy_dataset(&name)?;
                context.print(
                    "Destroyed. Backups that you made still hold its records.",
                    &json!({ "destroyed": name }),
                )
            }
            Self::Thaw { name } => {
                let route = format!("/v1/datasets/{}/thaw", path_segment(&name));
                let thawed: bool = context.analyst()?.client().post(&route, &json!({}))?;
                let text = if thawed {
                    "Thawed at the AS. Once the CSP's operator has run `csp-enclave thaw`, its segments are rebuilt under fresh keys."
                } else {
                    "It is not frozen at the AS."
                };
                context.print(text, &json!({ "thawed": thawed }))
            }
            Self::List => {
                let datasets = context.analyst()?.datasets()?;
                let has_share = datasets.iter().any(|info| info.share_left.is_some());
                let row = |info: &DatasetInfo| {
                    [
                        json!(info.name),
                        json!(info.protocol),
                        json!(info.cipher),
                        json!(info.rows),
                        json!(info.budget),
                        json!(info.budget_left),
                    ]
                    .into_iter()
                    .chain(has_share.then(|| json!(info.share_left)))
                    .collect()
                };
                Grid::new(
                    ["name", "mode", "cipher", "rows", "budget", "budget_left"]
                        .into_iter()
                        .chain(has_share.then_some("share_left")),
                    datasets.iter().map(row),
                )
                .print(context, &datasets)
            }
        }
    }
}

impl Precompute {
    pub(super) fn run(self, context: &Context) -> Result<(), Failure> {
        let (analyst, route) = (
            context.analyst()?,
            format!("/v1/datasets/{}/precomputations", path_segment(&self.name)),
        );
        let info: DatasetInfo = {
            let _working = spinner("Tallying");
            analyst.client().post(
                &route,
                &NewPrecomputation {
                    attributes: self.attributes,
                },
            )?
        };
        context.print(format!("Precomputed over {} rows, at no charge. Later submissions are added as they arrive.", info.rows), &info)
    }
}

pub(super) fn read_schema(path: &Path) -> Result<Schema, Failure> {
    Schema::from_toml(&read_text(path)?)
        .map_err(|error| Failure::bad_input(format!("{}: {error}", path.display())))
}

fn show(context: &Context, info: &DatasetInfo) -> Result<(), Failure> {
    print_facts(context, &dataset_facts(info), info)
}

/// A dataset's terms and state, in words.
pub fn dataset_facts(info: &DatasetInfo) -> Vec<(&'static str, String)> {
    let enrolment = if info.closed {
        "closed"
    } else if info.enrolment == Enrolment::Open {
        "open"
    } else {
        "by invitation"
    };
    let mut facts = vec![
        ("dataset", info.name.clone()),
        ("id", info.id.to_string()),
        (
            "mode",
            format!("{}, with the {} cipher", info.protocol, info.cipher),
        ),
        ("enrolment", enrolment.into()),
        (
            "rows",
            match info.min_rows {
                0 => info.rows.to_string(),
                least => format!("{} (an answer needs at least {least})", info.rows),
            },
        ),
        (
            "budget",
            format!("{} left of {}", info.budget_left, info.budget),
        ),
    ];
    if let (Some(delta), Some(rho), Some(left)) = (info.delta, info.rho, info.rho_left) {
        facts.push((
            "delta",
            format!("{delta}, accounted in zCDP: ρ = {left} left of {rho}"),
        ));
    }
    facts.extend(
        info.share_left
            .map(|left| ("your share", format!("{left} left"))),
    );
    if info.budget_left == Budget::ZERO {
        facts.push((
            "warning",
            "the budget is spent, so no answer can ever use a new record".into(),
        ));
    }
    facts.extend(info.frozen.clone().map(|cause| ("warning", cause)));
    if info.rows_lost > 0 {
        let lost = crypte_queries::blocked(&info.name, info.rows_lost);
        facts.push(("warning", lost.to_string()));
    }
    facts.extend(
        info.schema
            .declarations()
            .map(|made| ("attribute", describe(&info.schema.attributes()[made.start]))),
    );
    facts.extend(
        info.precomputations
            .iter()
            .map(|attributes| ("precomputed", attributes.join(" × "))),
    );
    facts.extend(info.indexes.iter().map(|index| {
        (
            "index",
            format!("{} (margin {})", index.attribute, index.margin),
        )
    }));
    facts
}

fn describe(attribute: &Attribute) -> String {
    if let Some((set, _)) = attribute.set() {
        return format!(
            "{}; a set of up to {}",
            describe(set.options()),
            set.max_selected()
        );
    }
    let domain = match attribute.domain() {
        Domain::Category { values, .. } if values.len() > 6 => format!(
            "{}, … ({} categories)",
            values[..4].join(", "),
            values.len()
        ),
        Domain::Category { values, .. } => values.join(", "),
        _ => format!(
            "{} to {}",
            attribute.value(0),
            attribute.value(attribute.non_null_size() - 1)
        ),
    };
    format!(
        "{}: {domain}{}",
        attribute.name(),
        if attribute.nullable() {
            ", or NULL"
        } else {
            ""
        }
    )
}
