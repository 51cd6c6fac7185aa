//! The datasets that this AS serves.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};

use crypte_ledger::{AsKey, DatasetId, Manifest, Place, SignedManifest};
use crypte_messages::csp::{DatasetState, NewDataset, Precompute};
use crypte_messages::mutual::NewMutualDataset;
use crypte_messages::{Bytes, Status, TrustError, public};
use crypte_programs::{Budget, Precomputation, Protocol, nearest};
use crypte_proofs::Terms;
use crypte_queries::{DatasetInfo, IndexUse};
use crypte_server::Brake;
use crypte_transport::Error;

use super::background::Backlog;
use super::{Node, lock};
use crate::error::NodeError;
use crate::job::spread;
use crate::mode::mutual::MutualError;
use crate::store::{Caller, DatasetKey, Store};

pub(crate) struct Dataset {
    pub(crate) key: DatasetKey,
    pub(crate) id: DatasetId,
    pub(crate) signed: SignedManifest,
    pub(crate) manifest: Manifest,
    /// Present for a mutual dataset.
    pub(crate) as_key: Option<AsKey>,
    pub(crate) terms: Terms,
    pub(crate) backlog: Mutex<Backlog>,
    /// Admitted rows that were found to lack their submissions.
    pub(crate) rows_lost: AtomicU64,
    /// The owners' tokens that wait for the next batch of withdrawals.
    pub(crate) leaving: Mutex<HashMap<Place, Bytes>>,
    /// Held from choosing a batch until its verdicts are stored.
    pub(crate) admitting: Mutex<()>,
    /// Held while segment files are written, so that each is fetched once.
    pub(crate) building: Mutex<()>,
    /// Mutual mode: held for a whole conversation.
    pub(crate) conversing: Mutex<Brake>,
    /// Jobs hold it for reading and a merge or a withdrawal for writing, so that no job loses a file.
    pub(crate) layout: RwLock<()>,
}

impl Dataset {
    /// The signature was checked when the dataset was created.
    pub(crate) fn open(
        store: &Store,
        key: DatasetKey,
        signed: SignedManifest,
    ) -> Result<Arc<Self>, NodeError> {
        let (id, (manifest, as_key)) = (signed.id(), signed.read().map_err(std::io::Error::other)?);
        if as_key.is_some() {
            store.open_account(key, id, manifest.budget.amount())?;
        }
        Ok(Arc::new(Self {
            as_key,
            terms: Terms::of(id, &manifest).under(Protocol::new(manifest.mode, as_key.is_some())),
            backlog: Mutex::new(Backlog::new(store.waiting(key)?.0)),
            key,
            id,
            signed,
            manifest,
            rows_lost: AtomicU64::new(0),
            leaving: Mutex::default(),
            admitting: Mutex::default(),
            building: Mutex::default(),
            conversing: Mutex::default(),
            layout: RwLock::default(),
        }))
    }

    pub(crate) fn protocol(&self) -> Protocol {
        Protocol::new(self.manifest.mode, self.as_key.is_some())
    }

    pub(crate) fn name(&self) -> &str {
        self.manifest.schema.name()
    }

    /// Keeps segments from being merged away.
    pub(crate) fn pin(&self) -> RwLockReadGuard<'_, ()> {
        self.layout.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn attribute_names(&self, table: &Precomputation) -> Vec<String> {
        table
            .attributes()
            .iter()
            .map(|&attribute| self.manifest.schema.attributes()[attribute].name().into())
            .collect()
    }
}

impl Node {
    pub(crate) fn create_dataset(&self, terms: &NewDataset) -> Result<DatasetInfo, NodeError> {
        // The CSP answers the same terms with the same manifest, so a crash after this is mended by a rerun.
        let (csp, as_key) = (
            self.link.client()?,
            terms.mutual.then(|| self.witness.public()),
        );
        let signed = match as_key {
            None => csp.create_dataset(terms)?,
            Some(as_key) => csp.client().post(
                "/v1/mutual/datasets",
                &NewMutualDataset {
                    terms: terms.clone(),
                    as_key,
                },
            )?,
        };
        let attested = self.link.attested()?;
        signed
            .open(&attested.keys)
            .map_err(|error| Error::from(TrustError::from(error)))?;
        // The AS will countersign a mutual manifest, so it must be the very one that was asked for.
        let is_as_asked = |(manifest, key): (Manifest, Option<AsKey>)| {
            let mut logged = NewDataset::from(&manifest);
            logged.mutual = true;
            key == as_key && (key.is_none() || logged == *terms)
        };
        if !signed.read().is_ok_and(is_as_asked) {
            return Err(MutualError::Diverged("the dataset's terms").into());
        }
        self.keep_attestation()?;
        let mut datasets = lock(&self.datasets);
        if !datasets.iter().any(|dataset| dataset.id == signed.id()) {
            let key = self.store.add_dataset(terms.schema.name(), &signed)?;
            datasets.push(Dataset::open(&self.store, key, signed)?);
            tracing::info!(dataset = terms.schema.name(), "dataset created");
        }
        drop(datasets);
        self.info(
            &*self.dataset(terms.schema.name())?,
            Some(&Caller::Operator),
        )
    }

    pub(crate) fn datasets(&self) -> Vec<Arc<Dataset>> {
        lock(&self.datasets).clone()
    }

    pub(crate) fn dataset(&self, name: &str) -> Result<Arc<Dataset>, NodeError> {
        let datasets = self.datasets();
        datasets
            .iter()
            .find(|dataset| dataset.name().eq_ignore_ascii_case(name))
            .cloned()
            .ok_or_else(|| NodeError::UnknownDataset {
                name: name.chars().take(100).collect(),
                nearest: nearest(name, datasets.iter().map(|dataset| dataset.name()))
                    .map(Into::into),
            })
    }

    pub(crate) fn dataset_by_id(&self, id: DatasetId) -> Result<Arc<Dataset>, NodeError> {
        self.datasets()
            .into_iter()
            .find(|dataset| dataset.id == id)
            .ok_or(NodeError::UnknownDataset {
                name: id.to_string(),
                nearest: None,
            })
    }

    /// The CSP's view of a dataset, once every acknowledged submission has its verdict.
    pub(crate) fn current_state(&self, dataset: &Dataset) -> Result<DatasetState, NodeError> {
        self.admit_waiting(dataset)?;
        self.state(dataset)
    }

    /// A dataset's budget and segments. Only in mutual mode does the AS keep books of its own.
    pub(crate) fn state(&self, dataset: &Dataset) -> Result<DatasetState, NodeError> {
        match self.mutual(dataset) {
            Some(mutual) => mutual.state(),
            None => Ok(self.link.client()?.dataset(dataset.id)?),
        }
    }

    pub(crate) fn frozen(&self, dataset: &Dataset) -> Result<Option<MutualError>, NodeError> {
        self.mutual(dataset)
            .map_or(Ok(None), |mutual| mutual.frozen())
    }

    /// Whether the dataset was frozen. It also ends any pause in admission.
    pub(crate) fn thaw(&self, dataset: &Dataset) -> Result<bool, NodeError> {
        self.store.forget_broken_runs(dataset.key)?;
        Ok(self.store.thaw(dataset.key)?)
    }

    /// [`Node::info`], once a query would find next to nothing left to admit or to fetch.
    pub(crate) fn info_when_ready(
        &self,
        dataset: &Dataset,
        caller: Option<&Caller>,
    ) -> Result<DatasetInfo, NodeError> {
        self.admit_if_many(dataset)?;
        // Queries report a segment that cannot be built. The dataset's terms can be shown without it.
        if let Err(error) = self.build_live_segments(dataset, &[]) {
            tracing::warn!(dataset = dataset.name(), %error, "a segment is not ready");
        }
        self.info(dataset, caller)
    }

    pub(crate) fn info(
        &self,
        dataset: &Dataset,
        caller: Option<&Caller>,
    ) -> Result<DatasetInfo, NodeError> {
        // A stranger who polled a count with the waiting rows in it would see when each person answered.
        let (state, rows) = match caller {
            Some(_) => self.forecast(dataset)?,
            None => {
                let state = self.state(dataset)?;
                let rows = state.rows();
                (state, rows)
            }
        };
        let manifest = &dataset.manifest;
        let share = caller
            .map(|caller| self.store.allowance(caller, dataset.key, None))
            .transpose()?;
        let mut info = DatasetInfo::new(dataset.id, manifest, dataset.protocol());
        info.frozen = self.frozen(dataset)?.map(|cause| cause.to_string());
        (info.rows, info.segments) = (rows, state.segments.len() as u64);
        info.rows_lost = dataset.rows_lost.load(Ordering::Relaxed);
        (info.budget_left, info.closed) = (state.budget_left, state.closed);
        info.rho_left = dataset.manifest.budget.rho_of(state.budget_left);
        info.share_left = share.and_then(|share| share.unwrap_or(Some(Budget::ZERO)));
        let tables = self.store.precomputations(dataset.key)?;
        info.precomputations = tables
            .iter()
            .map(|table| dataset.attribute_names(table))
            .collect();
        let windows = self.store.indexes(dataset.key)?.into_iter();
        info.indexes = windows
            .filter_map(|window| IndexUse::of(&manifest.schema, Some(window)))
            .collect();
        Ok(info)
    }

    /// What an owner checks. A `paillier` dataset takes records while the CSP is offline.
    pub(crate) fn terms(
        &self,
        dataset: &Dataset,
        nonce: &[u8],
    ) -> Result<public::Terms, NodeError> {
        let fetch = || self.link.client()?.attestation(nonce);
        let (attestation, cached) =
            match self.signed_for(dataset, fetch, |attestation| &mut attestation.checkpoint) {
                Ok(fresh) => (fresh, false),
                Err(NodeError::Csp(error))
                    if self.cipher(dataset).takes_records_offline()
                        && error.status() == Status::Failed =>
                {
                    (self.store.attestation()?.ok_or(error)?, true)
                }
                Err(error) => return Err(error),
            };
        let state = (!cached).then(|| self.state(dataset)).transpose()?;

        Ok(public::Terms {
            closed: self.store.is_closed(dataset.key)?,
            countersignature: dataset
                .as_key
                .map(|_| dataset.signed.countersign(&self.witness.key)),
            budget_left: state.map(|state| state.budget_left),
            manifest: dataset.signed.clone(),
            attestation,
            cached,
        })
    }

    /// Declares a cross product, and tallies it over every segment so far.
    pub(crate) fn precompute(
        &self,
        dataset: &Dataset,
        attributes: &[String],
    ) -> Result<DatasetInfo, NodeError> {
        self.cipher(dataset).check_precomputation()?;
        let table = Precomputation::new(&dataset.manifest.schema, attributes)?;
        self.admit_waiting(dataset)?;
        // Until it is stored no plan reads it, so queries need not wait for the tallying.
        if let Some(mutual) = self.mutual(dataset) {
            mutual.precompute(&table)?;
        } else {
            self.link.client()?.precompute(&Precompute {
                dataset: dataset.id,
                table: table.clone(),
                segment: None,
            })?;
            let _pinned = dataset.pin();
            let segments = self.link.client()?.dataset(dataset.id)?.segments;
            self.side_by_side(
                &spread(segments, usize::MAX, |segment| segment.rows),
                |_, lane| {
                    self.build_segments(dataset, &lane.segments, std::slice::from_ref(&table))
                },
            )?;
        }
        self.store.add_precomputation(dataset.key, &table)?;
        self.info(dataset, Some(&Caller::Operator))
    }
}
