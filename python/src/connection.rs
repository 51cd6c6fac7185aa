//! One deployment, and the calls that Python makes to it.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use crypte_analyst::Analyst;
use crypte_analyst::cli::past_answer;
use crypte_commands::Failure;
use crypte_deployment::{Deployment, Witness};
use crypte_owner_client::Owner;
use crypte_owner_client::cli::{Observer, terms};
use crypte_transport::Config;
use pyo3::prelude::*;

use crate::analyst::{self, Creation, Question};
use crate::arguments::SchemaSource;
use crate::auditor::Auditor;
use crate::owner::{self, Choices, Data};
use crate::task::{Shared, Task, raise};

const CANCEL_AGAIN: Duration = Duration::from_millis(100);

/// A config, and connections that its calls share.
#[pyclass(frozen, module = "crypte._native")]
pub(crate) struct Connection {
    deployment: Deployment,
    auditor: Auditor,
}

#[pymethods]
impl Connection {
    /// Remembers checkpoints in the folder `state`, or else where the commands do.
    #[new]
    fn new(config: PathBuf, state: Option<PathBuf>) -> PyResult<Self> {
        let config = Config::load(config).map_err(raise)?;
        let witness = state.map(Witness::in_folder).or_else(Witness::of_user);
        let deployment = Deployment::new(&config).map_err(raise)?;
        Ok(Self {
            deployment: deployment.with_witness(witness.clone()),
            auditor: Auditor { config, witness },
        })
    }

    #[getter]
    fn address(&self) -> &str {
        &self.auditor.config.address
    }

    fn create_dataset(&self, schema: SchemaSource, creation: Creation) -> PyResult<Task> {
        self.as_analyst(move |analyst, _| {
            let terms = creation.terms(schema.read()?)?;
            Ok(analyst::dataset(&analyst.create_dataset(&terms)?))
        })
    }

    fn datasets(&self) -> PyResult<Task> {
        self.as_analyst(|analyst, _| {
            Ok(Vec::from_iter(
                analyst.datasets()?.iter().map(analyst::dataset),
            ))
        })
    }

    fn dataset(&self, name: String) -> PyResult<Task> {
        self.as_analyst(move |analyst, _| Ok(analyst::dataset(&analyst.dataset(&name)?)))
    }

    fn explain(&self, question: Question) -> PyResult<Task> {
        self.as_analyst(move |analyst, _| {
            Ok(analyst::explanation(
                &analyst.explain(&question.request()?)?,
            ))
        })
    }

    fn query(&self, question: Question) -> PyResult<Task> {
        self.as_analyst(move |analyst, task| {
            let (answer, query) = analyst.query_compiled(&question.request()?, || task.tick())?;
            Ok(analyst::answer(answer, &query))
        })
    }

    fn history(&self, limit: u32, before: Option<u64>) -> PyResult<Task> {
        self.as_analyst(move |analyst, _| Ok(analyst.history(limit, before)?))
    }

    fn answer(&self, number: u64) -> PyResult<Task> {
        self.as_analyst(move |analyst, _| {
            let (_, answer, query) = past_answer(analyst, number)?;
            Ok(analyst::answer(answer, &query))
        })
    }

    fn jobs(&self) -> PyResult<Task> {
        self.as_analyst(|analyst, _| Ok(analyst.running()?))
    }

    /// With `insist` it tries until it is stopped, as the request may not have reached the AS yet.
    fn cancel(&self, request_id: String, insist: bool) -> PyResult<Task> {
        self.as_analyst(move |analyst, task| {
            loop {
                match analyst.cancel(&request_id) {
                    Err(_) if insist => thread::sleep(CANCEL_AGAIN),
                    outcome => return Ok(outcome?),
                }
                task.tick();
            }
        })
    }

    fn terms(&self, name: String) -> PyResult<Task> {
        let owner = self.owner();
        Task::start(move |_| Ok(owner::report(terms::in_full(&owner.dataset(&name, None)?))))
    }

    fn submit(&self, data: Option<Data>, choices: Choices) -> PyResult<Task> {
        let owner = self.owner();
        Task::start(move |task| owner::submit(&owner, data, choices, task))
    }

    fn check(&self, receipts: PathBuf, withdraw: bool) -> PyResult<Task> {
        let owner = self.owner();
        Task::start(move |task| owner::check(&owner, &receipts, withdraw, task))
    }

    fn audit(
        &self,
        bundle: Option<PathBuf>,
        answers: Vec<PathBuf>,
        checkpoints: Vec<PathBuf>,
    ) -> PyResult<Task> {
        let auditor = self.auditor.clone();
        Task::start(move |_| auditor.verify(bundle, answers, checkpoints))
    }

    fn export_ledger(&self, folder: PathBuf) -> PyResult<Task> {
        let auditor = self.auditor.clone();
        Task::start(move |_| auditor.export(&folder))
    }
}

impl Connection {
    fn as_analyst<T: serde::Serialize>(
        &self,
        work: impl FnOnce(&Analyst, &Shared) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<Task> {
        let analyst = Analyst::from(self.deployment.clone());
        Task::start(move |task| work(&analyst, task))
    }

    fn owner(&self) -> Owner {
        self.deployment.clone().into()
    }
}
