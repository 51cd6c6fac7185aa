//! Which envelopes become rows, and in which segments.

use std::collections::{HashMap, HashSet};

use crypte_ledger::{
    Bar, DatasetId, Enrolment, Event, Hash, MAX_SEGMENT_ROWS, MerkleLog, SegmentId, SignedRefusal,
    hash_for, leaf_hash,
};
use crypte_messages::Bytes;
use crypte_messages::csp::{Envelopes, Forecast, Merge, Place, Segment, Verdict};
use crypte_messages::lanes::Claims;
use crypte_programs::Purpose;
use crypte_proofs::{EnvelopeError, HpkeKey, Opened};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::ticket::FORMAT;
use super::{Books, Enclave, invitations};
use crate::error::CspError;
use crate::journal::{Fingerprint, Private};
use crate::keys::{Seal, Secret};
use crate::state::{Code, Dataset, Fixed, Standing};

/// What a well-formed envelope with a valid proof would use up.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub(crate) encapsulation: Fingerprint,
    code: Fingerprint,
}

/// The leaf hash of each envelope of a batch, and its claim.
type Checked = (Vec<[u8; 32]>, Vec<Result<Claim, EnvelopeError>>);

/// The segment that a batch is becoming.
pub(crate) struct Batch<'a> {
    dataset: &'a Dataset,
    /// The index that its ledger entry will have.
    entry: u64,
    places: HashMap<Fingerprint, Place>,
    pub(crate) encapsulations: Vec<Fingerprint>,
    /// Each code that it uses, and the encapsulation that showed it.
    pub(crate) codes: HashMap<Fingerprint, Fingerprint>,
}

impl Enclave {
    /// Judges each envelope, and logs those it accepts as one segment.
    pub(crate) fn admit(&self, request: Envelopes) -> Result<Vec<Verdict>, CspError> {
        let fixed = self.fixed(&request.dataset)?;
        self.admit_checked(
            fixed.id,
            check(&fixed, &self.keys.hpke, &request.envelopes)?,
        )
    }

    /// The same for envelopes that a lane has checked. Whether each is new is still decided here.
    pub(crate) fn admit_claims(
        &self,
        Claims { dataset, sealed }: Claims,
    ) -> Result<Vec<Verdict>, CspError> {
        let checked = Seal::new(&self.claims_key(dataset).0).open(&sealed, FORMAT);
        self.admit_checked(dataset, checked.ok_or(CspError::UnknownClaims)?)
    }

    pub(crate) fn claims_key(&self, dataset: DatasetId) -> Secret {
        self.keys.secret(Purpose::Claims, dataset.bytes())
    }

    fn admit_checked(
        &self,
        dataset: DatasetId,
        (leaves, claims): Checked,
    ) -> Result<Vec<Verdict>, CspError> {
        // A record admitted N times is protected only at Nε, so checking and using up an
        // encapsulation is one step under the lock.
        self.with_books(|books| {
            let (verdicts, Batch { encapsulations, codes, .. }) = Batch::of(books, dataset, claims)?;
            if !encapsulations.is_empty() {
                let mut accepted = MerkleLog::new();
                for (leaf, verdict) in leaves.into_iter().zip(&verdicts) {
                    if matches!(verdict, Verdict::Admitted(_)) {
                        accepted.push_hash(Hash(leaf));
                    }
                }
                let (segment, rows) = (SegmentId(accepted.root()), encapsulations.len() as u64);
                let private = Private::Admitted { encapsulations, codes: codes.into_keys().collect() };
                books.log(Event::SegmentAdmitted { dataset, segment, rows }, private)?;
                tracing::info!(%dataset, rows, refused = verdicts.len() as u64 - rows, "segment admitted");
            }
            Ok(verdicts)
        })
    }

    /// Judges each envelope, and logs nothing. An owner seals a record again on a signed refusal, so
    /// one must be final: each code that passes is first reserved for its envelope, for good.
    pub(crate) fn screen(&self, request: Envelopes) -> Result<Vec<Forecast>, CspError> {
        let (fixed, dataset) = (self.of_any_mode(&request.dataset)?, request.dataset);
        let (leaves, claims) = check(&fixed, &self.keys.hpke, &request.envelopes)?;
        let (verdicts, logged) = self.with_books(|books| {
            // A superseded copy would not know of codes issued since.
            books.journal.check_current()?;
            let (verdicts, batch) = Batch::of(books, dataset, claims)?;
            let is_new = |code: &Fingerprint| batch.dataset.invitations[code] == Code::Unused;
            let codes = batch.codes.iter().filter(|(code, _)| is_new(code));
            let codes: Vec<_> = codes.map(|(&code, &holder)| (holder, code)).collect();
            if !codes.is_empty() {
                books.keep(Private::Reserved { dataset, codes })?;
            }
            Ok((verdicts, books.state.log.len()))
        })?;
        let forecast = |(verdict, leaf)| match verdict {
            Verdict::Replayed(place) if place.entry < logged => Forecast::Admitted(place),
            Verdict::Admitted(_) | Verdict::Replayed(_) => Forecast::Acceptable,
            Verdict::Invalid(reason) => Forecast::Invalid(reason),
            Verdict::Barred(bar) => Forecast::Barred(SignedRefusal::new(
                &self.keys.signing,
                dataset,
                Hash(leaf),
                bar,
            )),
        };
        Ok(verdicts.into_iter().zip(leaves).map(forecast).collect())
    }

    /// Replaces live segments by one of the same envelopes, which gets secrets of its own.
    pub(crate) fn merge(&self, Merge { dataset, segments }: Merge) -> Result<Segment, CspError> {
        self.fixed(&dataset)?;
        let rows: usize = segments.iter().map(Vec::len).sum();
        if rows.max(segments.len()) > MAX_SEGMENT_ROWS {
            return Err(CspError::SegmentTooLarge);
        }
        let roots: Vec<_> = segments
            .iter()
            .map(|envelopes| root(envelopes.iter()))
            .collect();
        let id = root(segments.iter().flatten());
        if roots.len() < 2 || roots.iter().collect::<HashSet<_>>().len() < roots.len() {
            return Err(CspError::BadMerge);
        }
        self.with_books(|books| {
            let state = books.state.dataset(&dataset)?;
            if let Some(merged) = state.segments.get(&id) {
                return Ok(merged.segment);
            }
            let live = |&root| Some(state.live(&state.with_root(root)?.id).ok()?.segment.id);
            let replaces = roots
                .iter()
                .map(live)
                .collect::<Option<_>>()
                .ok_or(CspError::BadMerge)?;
            let rows = rows as u64;
            let entry = books.log(
                Event::SegmentsMerged {
                    dataset,
                    segment: id,
                    rows,
                    replaces,
                },
                Private::Nothing,
            )?;
            Ok(Segment { id, rows, entry })
        })
    }
}

/// The slow half of admission, which needs no books.
fn check(dataset: &Fixed, key: &HpkeKey, envelopes: &[Bytes]) -> Result<Checked, CspError> {
    if envelopes.len() > MAX_SEGMENT_ROWS {
        return Err(CspError::SegmentTooLarge);
    }
    let check = |envelope: &Bytes| {
        let opened = dataset.terms.open(key, envelope);
        (leaf_hash(envelope).0, opened.and_then(Claim::of))
    };
    Ok(envelopes.par_iter().map(check).unzip())
}

/// [`check`], for [`Enclave::admit_claims`].
pub(crate) fn seal_claims(
    dataset: &Fixed,
    (hpke, seal): (&HpkeKey, &Secret),
    envelopes: &[Bytes],
) -> Result<Vec<u8>, CspError> {
    Ok(Seal::new(&seal.0).seal(&check(dataset, hpke, envelopes)?, FORMAT))
}

pub(crate) fn root<'a>(envelopes: impl Iterator<Item = &'a Bytes>) -> SegmentId {
    SegmentId::of(envelopes.map(|envelope| &**envelope))
}

impl Claim {
    pub(crate) fn of(opened: Opened<'_>) -> Result<Self, EnvelopeError> {
        let (encapsulation, code) = opened.verify()?;
        Ok(Self {
            encapsulation: hash_for(Purpose::Encapsulation, &encapsulation.0).into(),
            code: invitations::fingerprint(&code),
        })
    }
}

impl<'a> Batch<'a> {
    pub(crate) fn of(
        books: &'a Books,
        dataset: DatasetId,
        claims: Vec<Result<Claim, EnvelopeError>>,
    ) -> Result<(Vec<Verdict>, Self), CspError> {
        let mut batch = Self {
            dataset: books.state.dataset(&dataset)?,
            entry: books.state.log.len(),
            places: HashMap::new(),
            encapsulations: Vec::new(),
            codes: HashMap::new(),
        };
        Ok((
            claims.into_iter().map(|claim| batch.judge(claim)).collect(),
            batch,
        ))
    }

    fn judge(&mut self, claim: Result<Claim, EnvelopeError>) -> Verdict {
        let Claim {
            encapsulation,
            code,
        } = match claim {
            Ok(claim) => claim,
            Err(error) => return Verdict::Invalid(error.to_string()),
        };
        let earlier = self.places.get(&encapsulation).copied();
        if let Some(place) = earlier.or_else(|| self.dataset.seen.get(&encapsulation)) {
            return Verdict::Replayed(place);
        }
        if self.dataset.standing != Standing::Open {
            return Verdict::Barred(Bar::Closed);
        }
        if self.dataset.fixed.manifest.enrolment == Enrolment::Invitation {
            let is_free = match self.dataset.invitations.get(&code) {
                None => return Verdict::Barred(Bar::NotInvited),
                Some(&state) => [Code::Unused, Code::Reserved(encapsulation)].contains(&state),
            };
            if !is_free || *self.codes.entry(code).or_insert(encapsulation) != encapsulation {
                return Verdict::Barred(Bar::InvitationUsed);
            }
        }
        let place = Place {
            entry: self.entry,
            row: self.encapsulations.len() as u32,
        };
        self.places.insert(encapsulation, place);
        self.encapsulations.push(encapsulation);
        Verdict::Admitted(place)
    }
}
