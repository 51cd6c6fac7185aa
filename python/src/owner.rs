//! An owner's calls: drafting a schema, submitting, checking and withdrawing.

use std::path::{Path, PathBuf};

use crypte_commands::{Failure, printable};
use crypte_owner_client::cli::{self, Given, Observer, Submission};
use crypte_owner_client::{Options, Owner};
use crypte_tables::{DRAFT_WARNING, Input, draft_from};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::arguments::{optional, read_options};
use crate::arrow::Batches;
use crate::task::{Shared, Task};

/// A file, one record, or an Arrow stream.
pub(crate) enum Data {
    Table(Input),
    Record(Vec<(String, String)>),
}

/// The flags of `owner-client submit`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Choices {
    name: String,
    receipts: Option<PathBuf>,
    max_budget: Option<String>,
    mode: Option<String>,
    invitations: Codes,
    dry_run: bool,
    skip_invalid: bool,
    rejected_file: Option<PathBuf>,
    allow_changed: bool,
    another: bool,
    reading: Vec<(String, String)>,
}

#[derive(FromPyObject)]
enum Codes {
    Listed(Vec<String>),
    File(PathBuf),
}

impl<'py> FromPyObject<'_, 'py> for Data {
    type Error = PyErr;

    fn extract(data: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(if data.hasattr("__arrow_c_stream__")? {
            Self::Table(Input::Frame(Box::new(Batches::of(&data)?)))
        } else if data.hasattr("__fspath__")? {
            Self::Table(Input::File(data.extract()?))
        } else {
            Self::Record(data.extract()?)
        })
    }
}

/// A schema's TOML. What was guessed goes to the task's notes.
#[pyfunction]
pub(crate) fn draft_schema(
    data: Data,
    name: Option<String>,
    pick: Vec<String>,
    reading: Vec<(String, String)>,
) -> PyResult<Task> {
    Task::start(move |task| {
        let Data::Table(input) = data else {
            return Err(Failure::bad_input(
                "a schema is drafted from a frame or a file",
            ));
        };
        let name = name.unwrap_or_else(|| input.name());
        let draft = draft_from(input, &name, &pick, &read_options(reading)?);
        let draft = draft.map_err(Failure::bad_input)?;
        task.tell(DRAFT_WARNING);
        Ok(draft.toml)
    })
}

pub(crate) fn submit(
    owner: &Owner,
    data: Option<Data>,
    choices: Choices,
    task: &Shared,
) -> Result<(String, Value), Failure> {
    let mut options = Options::default();
    (options.another, options.allow_changed) = (choices.another, choices.allow_changed);
    options.invitations = match choices.invitations {
        Codes::File(path) => cli::read_codes(&path)?,
        // The error does not repeat a mistyped code.
        Codes::Listed(codes) => (codes.iter())
            .map(|code| code.parse().map_err(Failure::bad_input))
            .collect::<Result<_, _>>()?,
    };
    let submission = Submission {
        name: Some(choices.name),
        receipts: choices.receipts,
        max_budget: optional("max_budget", choices.max_budget)?,
        mode: optional("mode", choices.mode)?,
        dry_run: choices.dry_run,
        skip_invalid: choices.skip_invalid.then_some(choices.rejected_file),
        read: read_options(choices.reading)?,
        options,
    };
    let given = match data {
        Some(Data::Table(input)) => Given::Table(input),
        Some(Data::Record(pairs)) => Given::Record(pairs),
        None => Given::Nothing,
    };
    // Rayon's global pool would have no threads in a process that `multiprocessing` has forked.
    let pool = rayon::ThreadPoolBuilder::new()
        .stack_size(crate::task::STACK_BYTES)
        .build();
    let pool = pool.map_err(|error| Failure::failed(format!("cannot start: {error}")))?;
    pool.install(|| submission.run(owner, given, task))
        .map(report)
}

/// The report, and the failure to raise with it if a record is unproven.
pub(crate) fn check(
    owner: &Owner,
    receipts: &Path,
    withdraw: bool,
    task: &Shared,
) -> Result<((String, Value), Option<String>), Failure> {
    let mut receipts = cli::check::open(receipts)?;
    task.begin(
        if withdraw { "Withdrawing" } else { "Checking" },
        Some(receipts.len()),
    );
    let check = if withdraw {
        owner.withdraw(&mut receipts, |done| task.advance(done))
    } else {
        owner.check(&mut receipts, |done| task.advance(done))
    }?;
    let failure = check
        .all_proven()
        .err()
        .map(|error| printable(&error.to_string()));
    Ok((report((cli::check::as_text(&check), json!(check))), failure))
}

pub(crate) fn report((text, json): (String, Value)) -> (String, Value) {
    (printable(&text), json)
}
