//! Asking, and checking what comes back.

use crypte_deployment::Deployment;
use crypte_ledger::{LATER_VERSION, SignedRelease, Statement};
use crypte_messages::csp::{NewDataset, ProvenJob};
use crypte_messages::{Status, TrustError, VerifiedTerms};
use crypte_programs::{Bins, Budget};
use crypte_queries::{
    Answer, Basis, Cancel, DatasetInfo, DeriveError, Explanation, IndexInfo, JobKey, NewIndex,
    PastRequest, Price, Request, RequestError, RunningJob, left_after,
};
use crypte_sql::Query;
use crypte_transport::{Client, Config, ConfigError, Error, path_segment};

/// Asks a deployment questions, and believes only answers that its attested CSP has signed.
///
/// ```no_run
/// use crypte_analyst::Analyst;
/// use crypte_queries::Request;
///
/// let analyst = Analyst::new(&crypte_transport::Config::load("trial/operator.toml")?)?;
/// let request = Request::sql("SELECT sex, COUNT(*) FROM adult GROUP BY sex").epsilon("0.5".parse()?);
/// println!("{:?} would be left", analyst.explain(&request)?.budget_after);
/// for row in analyst.query(&request)?.table.rows {
///     println!("{} {}", row[0], row[1]);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Analyst {
    deployment: Deployment,
    client: Client,
}

/// Why an analyst's call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AnalystError {
    /// The request is malformed, and was not sent.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The deployment refused, failed, or failed a check.
    #[error(transparent)]
    Deployment(#[from] Error),
    /// The query was sent and its outcome is unknown. Under the same id it is charged at most once.
    #[error(
        "{source}\nThe query may have been charged. Run it again with --request-id {request_id} and it is charged at most once."
    )]
    Interrupted {
        /// The id that it was sent under.
        request_id: String,
        /// What went wrong.
        source: Error,
    },
}

impl Analyst {
    /// Connects on first use.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        Deployment::new(config).map(Self::from)
    }

    /// Every dataset.
    pub fn datasets(&self) -> Result<Vec<DatasetInfo>, AnalystError> {
        Ok(self.client.get("/v1/datasets")?)
    }

    /// One dataset, with every acknowledged submission counted.
    pub fn dataset(&self, name: &str) -> Result<DatasetInfo, AnalystError> {
        Ok(self
            .client
            .get(&format!("/v1/datasets/{}", path_segment(name)))?)
    }

    /// Creates a dataset. This needs the operator's credential.
    pub fn create_dataset(&self, terms: &NewDataset) -> Result<DatasetInfo, AnalystError> {
        let info = self.client.post("/v1/datasets", terms)?;
        let verified = self.deployment.terms(terms.schema.name())?;
        let mut signed = NewDataset::from(&verified.manifest);
        signed.set_protocol(verified.protocol());
        signed.key_bits = terms.key_bits.and(signed.key_bits);
        if signed != *terms {
            return Err(Error::from(TrustError::OtherDataset).into());
        }
        Ok(info)
    }

    /// Closes a dataset to new records, for good. This needs the operator's credential.
    pub fn close_dataset(&self, name: &str) -> Result<(), AnalystError> {
        Ok(self
            .client
            .post(&format!("/v1/datasets/{}/close", path_segment(name)), &())?)
    }

    /// Erases a dataset's records, and has the CSP refuse it for good. This needs the operator's credential.
    pub fn destroy_dataset(&self, name: &str) -> Result<(), AnalystError> {
        Ok(self
            .client
            .delete(&format!("/v1/datasets/{}", path_segment(name)))?)
    }

    /// The plan, the charge and the expected error. It spends nothing.
    pub fn explain(&self, request: &Request) -> Result<Explanation, AnalystError> {
        request.dataset_name()?;
        Ok(self.client.post("/v1/explain", request)?)
    }

    /// Asks, pays, and checks the answer. It covers every submission acknowledged before it.
    pub fn query(&self, request: &Request) -> Result<Answer, AnalystError> {
        self.query_compiled(request, || ())
            .map(|(answer, _)| answer)
    }

    /// [`query`](Self::query), and the query that the answer was checked against. `before_paying`
    /// runs last of all before the request is sent.
    #[doc(hidden)]
    pub fn query_compiled(
        &self,
        request: &Request,
        before_paying: impl FnOnce(),
    ) -> Result<(Answer, Query), AnalystError> {
        let (request, request_id) = request.clone().named()?;
        let (price, terms) = (
            request.price()?,
            self.deployment.terms(&request.dataset_name()?)?,
        );
        let mut query = request
            .for_version(LATER_VERSION)
            .compile(&terms.manifest, terms.protocol())?;
        before_paying();
        let answer: Answer =
            self.client
                .post("/v1/query", &request)
                .map_err(|source| match source.status() {
                    Status::Failed => AnalystError::Interrupted {
                        request_id: request_id.clone(),
                        source,
                    },
                    _ => source.into(),
                })?;
        let request = request.for_version(answer.version);
        if answer.version != LATER_VERSION {
            query = request
                .compile(&terms.manifest, terms.protocol())
                .map_err(|_| other_answer())?;
        }
        check(&terms, &request, &query, &answer)?;
        let is_as_asked = match (answer.basis(), price) {
            (Basis::Public { .. }, _) | (Basis::RangeTree { .. }, Price::FromReleases) => true,
            (Basis::Release { .. }, Price::FromReleases) => false,
            (
                Basis::Release {
                    probes, release, ..
                },
                _,
            ) => {
                let statement = statement_of(&terms, &release)?;
                let probes: Vec<_> = probes
                    .iter()
                    .map(|probe| statement_of(&terms, probe))
                    .collect::<Result<_, _>>()?;
                // A job that was prepared under this id may have answered it.
                let names = [request.id_hash(), request.question_hash()].map(Some);
                names.contains(&statement.request)
                    && is_at_price(&terms, &request, &query, &probes, &statement)?
            }
            _ => false,
        };
        is_as_asked
            .then_some((answer, query))
            .ok_or_else(other_answer)
    }

    /// Has the AS fetch and store a job's evaluation key. It spends nothing. The key is used by
    /// [`prove`](Self::prove), or by this caller's next [`query`](Self::query) of the same program.
    pub fn prepare(&self, request: &Request) -> Result<JobKey, AnalystError> {
        let (request, _) = request.clone().named()?;
        let terms = self.deployment.terms(&request.dataset_name()?)?;
        let query = request
            .for_version(LATER_VERSION)
            .compile(&terms.manifest, terms.protocol())?;
        let key: JobKey = self.client.post("/v1/jobs/prepare", &request)?;
        let is_as_asked = key.statement.request == Some(request.question_hash())
            && (key.statement.dataset, &key.statement.index) == (terms.id, &None)
            && query.running(&key.statement.program).is_some()
            && is_at_price(&terms, &request, &query, &[], &key.statement)?;
        is_as_asked.then_some(key).ok_or_else(other_job)
    }

    /// Has the AS evaluate a prepared job. In verified mode that needs no CSP.
    pub fn prove(&self, key: &JobKey) -> Result<ProvenJob, AnalystError> {
        let job: ProvenJob = self.client.post("/v1/jobs/prove", key)?;
        (job.statement == key.statement)
            .then_some(job)
            .ok_or_else(other_job)
    }

    /// Submits a proven job, pays, and checks the answer. The same job again costs nothing.
    ///
    /// A job that 0.1.0 prepared is not tied to its SQL, so it gets the table of its operators.
    pub fn submit(&self, job: &ProvenJob) -> Result<Answer, AnalystError> {
        self.submit_as(job, None)
    }

    /// [`submit`](Self::submit), with the `sql` of a job that is not tied to any.
    pub(crate) fn submit_as(
        &self,
        job: &ProvenJob,
        sql: Option<String>,
    ) -> Result<Answer, AnalystError> {
        let answer: Answer = self.client.post("/v1/jobs/submit", job)?;
        let datasets = self.datasets()?;
        let dataset = datasets
            .iter()
            .find(|dataset| dataset.id == job.statement.dataset);
        let terms = self
            .deployment
            .terms(&dataset.ok_or_else(other_answer)?.name)?;
        let Basis::Release {
            release: signed, ..
        } = answer.basis()
        else {
            return Err(other_answer());
        };
        if statement_of(&terms, &signed)? != job.statement {
            return Err(other_answer());
        }

        let operators =
            || Request::program(terms.manifest.schema.name(), job.statement.program.clone());
        let compile = |request: &Request| {
            request.compile_with(&terms.manifest.schema, job.statement.program.is_gaussian())
        };
        let claimed = answer.question(operators);
        if job.statement.request == Some(claimed.question_hash()) {
            check(&terms, &claimed, &compile(&claimed)?, &answer)?;
            Ok(answer)
        } else if job.statement.request == Some(claimed.id_hash()) {
            let mut own = sql.map_or_else(operators, Request::sql);
            own.request_id = claimed.request_id;
            derive(&terms, &own, &compile(&own)?, &answer)
        } else {
            Err(other_answer())
        }
    }

    /// Demands that a past answer is what its signed numbers give for the request beside it.
    pub(crate) fn check_past(
        &self,
        past: &PastRequest,
        answer: &Answer,
    ) -> Result<Query, AnalystError> {
        let terms = self.deployment.terms(&past.dataset)?;
        let request = past.request.for_version(answer.version);
        let query = request.compile(&terms.manifest, terms.protocol())?;
        check(&terms, &request, &query, answer).map(|()| query)
    }

    /// Up to `limit` earlier requests, newest first, from before the one numbered `before`. They are
    /// as the AS kept them; `auditor verify --answer` checks one.
    pub fn history(
        &self,
        limit: u32,
        before: Option<u64>,
    ) -> Result<Vec<PastRequest>, AnalystError> {
        let before = before.map_or(String::new(), |before| format!("&before={before}"));
        Ok(self
            .client
            .get(&format!("/v1/history?limit={limit}{before}"))?)
    }

    /// Sorts each segment that is not indexed yet and releases its noisy bin counts, for one
    /// charge. With no such segment it costs nothing. This needs the operator's credential.
    pub fn index(&self, dataset: &str, index: &NewIndex) -> Result<IndexInfo, AnalystError> {
        let terms = self.deployment.terms(dataset)?;
        let bins = Bins::new(&terms.manifest.schema, &index.attribute, index.bins)
            .map_err(RequestError::Index)?;
        let route = format!("/v1/datasets/{}/indexes", path_segment(dataset));
        let info: IndexInfo = self.client.post(&route, index)?;
        let is_as_signed = match IndexInfo::charge(info.release.as_ref(), &terms.manifest.keys)
            .map_err(Error::from)?
        {
            None => info.epsilon == Budget::ZERO,
            Some(job) => {
                (job.dataset, job.epsilon.into()) == (terms.id, info.epsilon)
                    && job.index.map(|index| index.bins.attribute()) == Some(bins.attribute())
            }
        };
        is_as_signed.then_some(info).ok_or_else(other_answer)
    }

    /// What the AS is working on for this caller, or for everyone if that is the operator.
    pub fn running(&self) -> Result<Vec<RunningJob>, AnalystError> {
        Ok(self.client.get("/v1/jobs")?)
    }

    /// Cancels this caller's running request. If that succeeds, the request is not charged.
    pub fn cancel(&self, request_id: &str) -> Result<(), AnalystError> {
        self.cancel_for(None, request_id)
    }

    pub(crate) fn cancel_for(
        &self,
        analyst: Option<String>,
        request_id: &str,
    ) -> Result<(), AnalystError> {
        let request_id = request_id.into();
        let _: Cancel = self.client.post(
            "/v1/jobs/cancel",
            &Cancel {
                request_id,
                analyst,
            },
        )?;
        Ok(())
    }

    pub(crate) fn client(&self) -> &Client {
        &self.client
    }
}

impl From<Deployment> for Analyst {
    fn from(deployment: Deployment) -> Self {
        Self {
            client: deployment.client().patient(),
            deployment,
        }
    }
}

impl AnalystError {
    /// The exit status of a command that meets it.
    pub fn status(&self) -> Status {
        match self {
            Self::Request(_) => Status::BadInput,
            Self::Deployment(source) | Self::Interrupted { source, .. } => source.status(),
        }
    }
}

/// The answer to `request`, made again from what the CSP signed.
fn derive(
    terms: &VerifiedTerms,
    request: &Request,
    query: &Query,
    answer: &Answer,
) -> Result<Answer, AnalystError> {
    for release in answer.release.iter().chain(&answer.probes) {
        release
            .check_countersignature(terms.csp.as_key)
            .map_err(|error| Error::from(TrustError::from(error)))?;
    }
    match Answer::derive((terms.id, &terms.manifest), request, query, answer.basis()) {
        Ok(mut derived) => {
            (derived.seconds, derived.share_left) = (answer.seconds, answer.share_left);
            Ok(derived)
        }
        Err(DeriveError::Untrusted(error)) => Err(Error::from(error).into()),
        Err(DeriveError::Sql(_)) => Err(other_answer()),
    }
}

fn check(
    terms: &VerifiedTerms,
    request: &Request,
    query: &Query,
    answer: &Answer,
) -> Result<(), AnalystError> {
    (derive(terms, request, query, answer)? == *answer)
        .then_some(())
        .ok_or_else(other_answer)
}

fn statement_of(terms: &VerifiedTerms, signed: &SignedRelease) -> Result<Statement, Error> {
    let release = signed
        .open(&terms.manifest.keys)
        .map_err(TrustError::from)?;
    Ok(release.charge.statement)
}

/// Whether a job and its probes cost what `request` offers, and read the rows that it asks for.
fn is_at_price(
    terms: &VerifiedTerms,
    request: &Request,
    query: &Query,
    probes: &[Statement],
    last: &Statement,
) -> Result<bool, RequestError> {
    let (budget, mode) = (terms.manifest.budget, terms.manifest.mode);
    let offered = request.price()?.epsilon(query, last.rows, budget, mode)?;
    let left = (probes.iter()).try_fold(offered, |left, probe| {
        left_after(query, budget, left, probe.epsilon)
    });
    let is_windowed = probes
        .iter()
        .chain([last])
        .any(|job| job.shortcuts.window.is_some());
    Ok(left == Some(last.epsilon) && !(request.no_index && is_windowed))
}

fn other_job() -> AnalystError {
    Error::from(TrustError::OtherJob).into()
}

fn other_answer() -> AnalystError {
    Error::from(TrustError::OtherAnswer).into()
}
