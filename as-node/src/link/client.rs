//! The CSP's routes, as the AS calls them.

use crypte_ciphers::garbled;
use crypte_ciphers::paillier::{Masked, Reply, Round};
use crypte_ledger::{DatasetId, Entry, Hash, SegmentId, SignedCharge, SignedManifest};
use crypte_messages::csp::{
    Close, CountsRequest, DatasetState, Envelopes, Forecast, IndexCounts, Job, KeyRequest,
    MaskedCells, Merge, Multiply, NewDataset, Place, Precompute, Prepare, PrepareIndex, Prepared,
    RoundRequest, Segment, Sort, Tokens, Verdict, Withdraw,
};
use crypte_messages::lanes::{Claims, LaneAccess, LaneRequest};
use crypte_messages::public::Attestation;
use crypte_messages::{AttestedCsp, Bytes};
use crypte_transport::{Client, Config, Error, Identity, Stream, connect_to_csp};
use serde::Serialize;

/// A connection to a CSP, pinned to its attested TLS key.
#[derive(Clone)]
pub struct CspClient(Client);

impl CspClient {
    /// Connects to the CSP that `config` names, if its attestation satisfies the config's policy.
    pub fn connect(config: &Config) -> Result<(Self, AttestedCsp), Error> {
        connect_to_csp(config).map(|(client, csp)| (Self(client), csp))
    }

    /// A client of a worker, or of the CSP itself, that can ask for lanes alone.
    pub fn for_lanes(address: &str, access: &LaneAccess) -> Self {
        let (identity, credential) = (Identity::Key(access.tls), access.credential.clone());
        Self(Client::new(
            "CSP's worker",
            address,
            identity,
            Some(credential),
        ))
    }

    /// How lanes reach the CSP's workers.
    pub fn lane_access(&self) -> Result<LaneAccess, Error> {
        self.0.post("/v1/lanes/access", &())
    }

    /// A lane's stream, from a client [for lanes](Self::for_lanes).
    pub fn lane(&self, request: &LaneRequest) -> Result<Stream, Error> {
        self.garbled("/v1/lanes", request)
    }

    /// [`admit`](Self::admit), for so many `envelopes` that a lane has checked.
    pub fn admit_claims(&self, claims: &Claims, envelopes: usize) -> Result<Vec<Verdict>, Error> {
        let verdicts: Vec<_> = self.0.post("/v1/segments/claims", claims)?;
        self.0.expect_count(verdicts.len(), envelopes)?;
        Ok(verdicts)
    }

    /// The HTTP client.
    pub fn client(&self) -> &Client {
        &self.0
    }

    /// An unchecked attestation.
    pub fn attestation(&self, nonce: &[u8]) -> Result<Attestation, Error> {
        self.0
            .get(&format!("/v1/attestation?nonce={}", hex::encode(nonce)))
    }

    /// The signed head of the ledger.
    pub fn checkpoint(&self) -> Result<String, Error> {
        self.0.get("/v1/ledger/checkpoint")
    }

    /// A page of the entries `from..to`.
    pub fn entries(&self, from: u64, to: u64) -> Result<Vec<String>, Error> {
        self.0
            .get(&format!("/v1/ledger/entries?from={from}&to={to}"))
    }

    /// The proof that the ledger at size `to` extends the one at size `from`.
    pub fn consistency(&self, from: u64, to: u64) -> Result<Vec<Hash>, Error> {
        self.0
            .get(&format!("/v1/ledger/consistency?from={from}&to={to}"))
    }

    /// The proof that entry `index` is in the ledger of this `size`.
    pub fn inclusion(&self, index: u64, size: u64) -> Result<Vec<Hash>, Error> {
        self.0
            .get(&format!("/v1/ledger/inclusion?from={index}&to={size}"))
    }

    /// Creates a dataset. Asking again with the same terms returns the same one.
    pub fn create_dataset(&self, terms: &NewDataset) -> Result<SignedManifest, Error> {
        self.0.post("/v1/datasets", terms)
    }

    /// A dataset's budget and segments.
    pub fn dataset(&self, id: DatasetId) -> Result<DatasetState, Error> {
        self.0.get(&format!("/v1/datasets/{id}"))
    }

    /// The `segment_admitted` entries whose rows, in this order, make up a live segment.
    pub fn admissions(&self, dataset: DatasetId, segment: SegmentId) -> Result<Vec<u64>, Error> {
        self.0
            .get(&format!("/v1/datasets/{dataset}/segments/{segment}"))
    }

    /// Has the CSP judge each envelope, and log those it accepts as a segment.
    pub fn admit(&self, batch: &Envelopes) -> Result<Vec<Verdict>, Error> {
        let verdicts: Vec<_> = self.0.post("/v1/segments", batch)?;
        self.0.expect_count(verdicts.len(), batch.envelopes.len())?;
        Ok(verdicts)
    }

    /// Has the CSP judge each envelope, and log nothing.
    pub fn screen(&self, batch: &Envelopes) -> Result<Vec<Forecast>, Error> {
        let forecasts: Vec<_> = self.0.post("/v1/segments/screen", batch)?;
        self.0
            .expect_count(forecasts.len(), batch.envelopes.len())?;
        Ok(forecasts)
    }

    /// The admission stream of the logged segment that has exactly these envelopes.
    pub fn labels(&self, segment: &Envelopes) -> Result<Stream, Error> {
        self.garbled("/v1/segments/labels", segment)
    }

    /// Replaces segments by one. Asking again returns the same one.
    pub fn merge(&self, request: &Merge) -> Result<Segment, Error> {
        self.0.post("/v1/segments/merge", request)
    }

    /// Where each row of a live segment was admitted.
    pub fn places(&self, dataset: DatasetId, segment: SegmentId) -> Result<Vec<Place>, Error> {
        self.0.post("/v1/segments/places", &(dataset, segment))
    }

    /// Which of some tokens are their envelopes'.
    pub fn check_tokens(&self, request: &Tokens) -> Result<Vec<bool>, Error> {
        let verdicts: Vec<_> = self.0.post("/v1/segments/tokens", request)?;
        self.0.expect_count(verdicts.len(), request.shown.len())?;
        Ok(verdicts)
    }

    /// Takes rows out of a live segment.
    pub fn withdraw(&self, request: &Withdraw) -> Result<(), Error> {
        self.0.post("/v1/segments/withdraw", request)
    }

    /// Closes or destroys a dataset.
    pub fn close(&self, request: &Close) -> Result<(), Error> {
        self.0.post("/v1/datasets/close", request)
    }

    /// Hands `visit` each entry from `next` on, and returns the size of the ledger.
    pub fn read_ledger<E: From<Error>>(
        &self,
        mut next: u64,
        mut visit: impl FnMut(Entry) -> Result<(), E>,
    ) -> Result<u64, E> {
        while let lines @ [_, ..] = &self.entries(next, u64::MAX)?[..] {
            lines
                .iter()
                .flat_map(|line| Entry::parse(line))
                .try_for_each(&mut visit)?;
            next += lines.len() as u64;
        }
        Ok(next)
    }

    /// The stream of a precomputation.
    pub fn precompute(&self, request: &Precompute) -> Result<Stream, Error> {
        self.garbled("/v1/precomputations", request)
    }

    /// The stream that sorts a segment.
    pub fn sort(&self, request: &Sort) -> Result<Stream, Error> {
        self.garbled("/v1/indexes/sort", request)
    }

    /// Opens the job of an index, unless no segment needs counts. It costs nothing.
    pub fn prepare_index(&self, request: &PrepareIndex) -> Result<Option<Prepared>, Error> {
        self.0.post("/v1/indexes", request)
    }

    /// An index's released counts.
    pub fn index_counts(&self, request: &CountsRequest) -> Result<IndexCounts, Error> {
        self.0.post("/v1/indexes/counts", request)
    }

    /// Opens a job. It costs nothing.
    pub fn prepare(&self, request: &Prepare) -> Result<Prepared, Error> {
        self.0.post("/v1/jobs", request)
    }

    /// The stream of an evaluation key.
    pub fn key(&self, request: &KeyRequest) -> Result<Stream, Error> {
        self.garbled("/v1/jobs/key", request)
    }

    /// The stream of a round of circuits on shares.
    pub fn round(&self, request: &RoundRequest) -> Result<Stream, Error> {
        self.garbled("/v1/jobs/round", request)
    }

    /// `paillier`: the CSP's side of a round of multiplications.
    pub fn multiply(&self, request: &Multiply<Round>) -> Result<Reply, Error> {
        self.0.post("/v1/jobs/multiply", request)
    }

    /// `paillier`: the CSP's shares of a job's cells, sealed to itself.
    pub fn share_cells(&self, request: &MaskedCells<Masked>) -> Result<Bytes, Error> {
        self.0.post("/v1/jobs/cells", request)
    }

    /// Semi-honest mode: charges a job, once however often it is asked.
    pub fn charge(&self, job: &Job) -> Result<SignedCharge, Error> {
        self.0.post("/v1/jobs/charge", job)
    }

    fn garbled(&self, route: &str, request: &impl Serialize) -> Result<Stream, Error> {
        let route = format!("{route}?garbling={}", garbled::VERSION);
        self.0.post_for_stream(&route, request)
    }
}
