//! The CSP's side of making a segment.

use crypte_ledger::Event;
use crypte_messages::Bytes;
use crypte_messages::csp::{Verdict, Withdraw};
use crypte_messages::mutual::{Candidate, Saved};
use crypte_mutual::admission::{enter, max_rows, remainder};
use crypte_proofs::EnvelopeError;
use crypte_proofs::halves::{Half, RUNS};
use crypte_server::Duplex;
use rayon::prelude::*;

use super::jobs::Derived;
use super::{Party, broken, keep};
use crate::engine::{Batch, Books, Claim, root};
use crate::error::CspError;
use crate::journal::{Change, Private};

/// What a segment's pads are for.
pub(super) const CELLS: &[u8] = b"cells";

type Opened = Result<(Claim, Half), EnvelopeError>;

impl Party<'_> {
    /// Each envelope comes with its latest run at the AS.
    pub(super) fn admit(
        &self,
        link: &mut Duplex,
        envelopes: &[(Bytes, u8)],
        is_rebuild: bool,
    ) -> Result<(), CspError> {
        let (enclave, schema) = (self.enclave, &self.dataset.manifest.schema);
        if envelopes.len() > max_rows(schema) {
            return Err(CspError::SegmentTooLarge);
        }
        let open = |(envelope, _): &(Bytes, u8)| {
            let mut opened = self.dataset.terms.open(&enclave.keys.hpke, envelope)?;
            let half = opened.take_half().ok_or(EnvelopeError::Length)?;
            Ok((Claim::of(opened)?, half))
        };
        let opened: Vec<Opened> = envelopes.par_iter().map(open).collect();
        let whole = root(envelopes.iter().map(|(envelope, _)| envelope));
        let live = |books: &mut Books| {
            let dataset = books.state.dataset(&self.dataset.id)?;
            Ok(dataset
                .live(&dataset.with_root(whole).ok_or(CspError::UnknownSegment)?.id)?
                .segment
                .id)
        };
        let replaces = is_rebuild.then(|| enclave.with_books(live)).transpose()?;
        let candidates =
            enclave.with_books(|books| self.number(books, envelopes, &opened, is_rebuild))?;
        link.say(&candidates).map_err(broken)?;

        let (mut members, mut halves) = (Vec::new(), Vec::new());
        for (((envelope, _), opened), candidate) in envelopes.iter().zip(opened).zip(candidates) {
            if let (Ok((claim, half)), Candidate::Run(run)) = (opened, candidate) {
                members.push((envelope, claim));
                halves.push((half, run));
            }
        }
        let mut session = self.begin(link, root(members.iter().map(|member| member.0)).bytes())?;
        let (entered, instance) = (enter(&mut session, schema, &halves)?, session.id());
        let mut accepted = entered.accepted().iter();
        members.retain(|_| accepted.next() == Some(&true));
        entered.store(
            &mut session,
            schema,
            Some(&self.pads(instance, CELLS)),
            |_, _, _| Ok(()),
        )?;
        drop(session);

        let Saved = link.hear().map_err(broken)?;
        let (dataset, segment, rows) = (
            self.dataset.id,
            root(members.iter().map(|member| member.0)),
            members.len() as u64,
        );
        let built = |segment, encapsulations, codes| Private::Mutual {
            dataset,
            change: Change::Built {
                segment,
                instance,
                encapsulations,
                codes,
            },
        };
        let entry = enclave.with_books(|books| match replaces {
            None if rows == 0 => Ok(None),
            None => {
                // A code may have been revoked, or reserved for another envelope, meanwhile.
                let claims = members.iter().map(|member| Ok(member.1)).collect();
                let (
                    _,
                    Batch {
                        encapsulations,
                        codes,
                        ..
                    },
                ) = Batch::of(books, dataset, claims)?;
                if encapsulations.len() != members.len() {
                    return Err(CspError::Busy);
                }
                let private = built(segment, encapsulations, codes.into_keys().collect());
                Ok(Some(books.log(
                    Event::SegmentAdmitted {
                        dataset,
                        segment,
                        rows,
                    },
                    private,
                )?))
            }
            Some(same) if segment == whole => Ok(books
                .keep(built(same, Vec::new(), Vec::new()))
                .map(|()| None)?),
            Some(replaces) => {
                let event = Event::SegmentRebuilt {
                    dataset,
                    segment,
                    rows,
                    replaces,
                };
                let staying = members
                    .iter()
                    .map(|member| member.1.encapsulation)
                    .collect();
                Ok(Some(books.log(event, built(segment, staying, Vec::new()))?))
            }
        })?;
        tracing::info!(%dataset, rows, refused = envelopes.len() as u64 - rows, is_rebuild, "segment admitted");
        link.say(&entry).map_err(broken)
    }

    pub(super) fn withdraw(
        &self,
        link: &mut Duplex,
        request: &Withdraw,
        has_table: bool,
    ) -> Result<(), CspError> {
        if request.dataset != self.dataset.id {
            return Err(CspError::NoSuchStep);
        }
        let entry = self.enclave.withdraw_from(self.dataset, request, |root| {
            let mut instance = None;
            if has_table {
                let mut old = Derived(vec![(
                    self.pads(self.table(request.segment)?, CELLS),
                    Vec::new(),
                )]);
                let mut session = self.begin(link, root.bytes())?;
                let pads = self.pads(*instance.insert(session.id()), CELLS);
                remainder(
                    &mut session,
                    &self.dataset.manifest.schema,
                    &mut old,
                    &request.staying(),
                    Some(&pads),
                    |_, _, _| Ok(()),
                )?;
            }
            let Saved = link.hear().map_err(broken)?;
            Ok(instance)
        })?;
        link.say(&entry).map_err(broken)
    }

    /// Judges the envelopes, and journals for each a run above any that it has had at either server.
    fn number(
        &self,
        books: &mut Books,
        envelopes: &[(Bytes, u8)],
        opened: &[Opened],
        is_rebuild: bool,
    ) -> Result<Vec<Candidate>, CspError> {
        let dataset = books.state.dataset(&self.dataset.id)?;

        let claims = opened.iter().map(|opened| {
            opened
                .as_ref()
                .map(|(claim, _)| *claim)
                .map_err(|&error| error)
        });
        let (verdicts, _) = Batch::of(books, self.dataset.id, claims.clone().collect())?;
        let mut runs = Vec::new();
        let judge = |((verdict, claim), theirs): ((Verdict, Result<Claim, EnvelopeError>), u8)| {
            let encapsulation = match (verdict, claim) {
                (Verdict::Replayed(_), _) if !is_rebuild => {
                    return Candidate::Refused("its encapsulation was admitted before".into());
                }
                (Verdict::Barred(bar), _) => return Candidate::Refused(bar.to_string()),
                (_, Err(error)) => return Candidate::Refused(error.to_string()),
                (_, Ok(claim)) => claim.encapsulation,
            };
            let latest = dataset
                .mutual
                .runs
                .get(&encapsulation)
                .map_or(theirs, |&own| own.max(theirs));
            if latest >= RUNS {
                return Candidate::Refused(format!(
                    "its admission has been started {RUNS} times, and it has no key for another"
                ));
            }
            runs.push((encapsulation, latest + 1));
            Candidate::Run(latest + 1)
        };
        let candidates = verdicts
            .into_iter()
            .zip(claims)
            .zip(envelopes.iter().map(|&(_, run)| run))
            .map(judge)
            .collect();
        keep(books, self.dataset, Change::Runs(runs))?;
        Ok(candidates)
    }
}
