//! The messages between clients, the AS and the CSP, each taken as far as its receiver takes it
//! before it needs state.

use crypte_ciphers::Fp;
use crypte_ciphers::paillier::{Masked, Round};
use crypte_ledger::Bar;
use crypte_ledger::{Manifest, SegmentId, SignedRelease, VERSION};
use crypte_messages::csp::{
    DatasetState, Envelopes, Job, KeyRequest, Merge, NewDataset, Place, Precompute, Prepare,
    PrepareIndex, ProvenJob, RoundRequest, Segment, Verdict, read_part, write_part,
};
use crypte_messages::lanes::LaneRequest;
use crypte_messages::public::{Acknowledgement, Submissions};
use crypte_messages::{Bytes, Refusal};
use crypte_programs::{BinCounts, Mode, Plan, Schema};
use crypte_proofs::Terms;
use crypte_queries::{Answer, Request};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::samples::{self, HASH, HPKE, PAILLIER, QUERIES, SCHEMA, SIGNING, TERMS, rng};
use super::{Decoder, from_json, tagged, to_json};

pub(super) const DECODER: Decoder = Decoder {
    name: "wire",
    samples: || {
        let samples = |(kind, (_, samples)): (u8, &Message)| {
            let samples = samples().into_iter();
            samples.map(move |sample| tagged(kind, sample))
        };
        (0..).zip(MESSAGES).flat_map(samples).collect()
    },
    accepts: |input| {
        let read = |(&kind, rest)| MESSAGES.get(usize::from(kind))?.0(rest);
        input.split_first().and_then(read).is_some()
    },
};

/// How a message is read, and samples of it.
type Message = (fn(&[u8]) -> Option<()>, fn() -> Vec<Vec<u8>>);

const MESSAGES: &[Message] = &[
    (submission, || {
        let submission = samples::submission();
        let length = submission.opening.len() as u8;
        vec![[&[length], &submission.opening[..], &submission.envelope].concat()]
    }),
    (plain::<Submissions>, || {
        one(json!({ "dataset": HASH, "submissions": [samples::submission()] }))
    }),
    (plain::<Vec<Acknowledgement>>, || {
        one([
            Acknowledgement::Stored,
            Acknowledgement::Refused("a".into()),
        ])
    }),
    (plain::<Envelopes>, || {
        one(json!({ "dataset": HASH, "envelopes": [blob()] }))
    }),
    (plain::<Merge>, || {
        one(json!({ "dataset": HASH, "segments": [[blob()], [blob()]] }))
    }),
    (plain::<Vec<Verdict>>, || {
        one([
            Verdict::Admitted(Place { entry: 2, row: 0 }),
            Verdict::Barred(Bar::NotInvited),
        ])
    }),
    (new_dataset, || one(NewDataset::from(&samples::manifest()))),
    (manifest, || {
        vec![
            to_json(&samples::manifest()),
            to_json(&samples::paillier_manifest()),
        ]
    }),
    (plain::<DatasetState>, || {
        let segment = Segment {
            id: SegmentId(HASH),
            rows: 1,
            entry: 2,
        };
        let manifest = samples::manifest().sign(&SIGNING);
        one(json!({ "manifest": manifest, "budget_left": "0.5", "segments": [segment] }))
    }),
    (precompute, || {
        one(json!({ "dataset": HASH, "table": samples::precomputation(), "segment": HASH }))
    }),
    (prepare, || {
        let prepare = |sql| {
            let statement = samples::statement(sql);
            to_json(&json!({
                "dataset": HASH, "program": statement.program,
                "epsilon": statement.epsilon, "shortcuts": statement.shortcuts,
            }))
        };
        QUERIES.map(prepare).into()
    }),
    (prepare_index, || {
        one(json!({ "dataset": HASH, "bins": samples::bins(), "epsilon": "0.5" }))
    }),
    (window, || {
        one(BinCounts::new(
            [40, -2, 7],
            "0.5".parse().unwrap(),
            Mode::Verified,
        ))
    }),
    (plain::<LaneRequest>, || {
        let tally = json!({ "dataset": HASH, "table": samples::precomputation(), "segment": HASH });
        vec![
            to_json(&json!({ "claims": { "dataset": HASH, "envelopes": [blob()] } })),
            to_json(&json!({ "totals": tally })),
        ]
    }),
    (plain::<KeyRequest>, || {
        one(json!({ "job": job(), "segments": [HASH] }))
    }),
    (plain::<RoundRequest>, || {
        one(json!({ "job": job(), "parts": [blob()], "commitments": blob() }))
    }),
    (plain::<ProvenJob>, || {
        one(json!({
            "version": VERSION, "statement": job().statement, "ciphertexts": ["12"],
            "proof": HASH, "ticket": blob(), "parts": [blob()],
        }))
    }),
    (
        |json| {
            PAILLIER
                .answer(&from_json::<Round>(json)?, &mut rng())
                .ok()
                .map(drop)
        },
        || {
            one(
                json!({ "rows": 1, "factors": masked_zero(), "pairs": [[0, 0]], "products": masked_zero() }),
            )
        },
    ),
    (
        |json| PAILLIER.shares(&from_json::<Masked>(json)?).ok().map(drop),
        || one(masked_zero()),
    ),
    (
        |json| {
            from_json::<SignedRelease>(json)?
                .open(&samples::keys())
                .ok()
                .map(drop)
        },
        || one(release()),
    ),
    (plain::<Request>, || {
        one(Request::sql(QUERIES[0]).max_error(2.5).request_id("a"))
    }),
    (
        |sql| {
            crypte_sql::compile(&SCHEMA, str::from_utf8(sql).ok()?)
                .ok()
                .map(drop)
        },
        || QUERIES.map(Vec::from).into(),
    ),
    (plain::<Answer>, || {
        one(json!({
            "version": VERSION, "columns": ["sex", "n"], "rows": [["F", -3], [null, 2.5]],
            "error95": [null, 12], "labels": [true, false],
            "epsilon": "0.5", "budget_left": "9.5", "rows_covered": 2,
            "non_negative": false, "seconds": { "offline": 0.0, "online": 0.1 }, "release": release(),
        }))
    }),
    (plain::<Refusal>, || {
        one(json!({ "code": "no_budget", "message": "a" }))
    }),
    (
        |toml| Schema::from_toml(str::from_utf8(toml).ok()?).ok().map(drop),
        || vec![samples::SCHEMA_FILE.into()],
    ),
    (part, || {
        let mut stream = Vec::new();
        write_part(&mut stream, &blob()).unwrap();
        vec![stream]
    }),
];

fn plain<T: Serialize + DeserializeOwned>(json: &[u8]) -> Option<()> {
    from_json::<T>(json).map(drop)
}

/// The opening's length, the opening and the envelope. Nobody can make a second valid one by
/// changing the first.
fn submission(input: &[u8]) -> Option<()> {
    let (&length, rest) = input.split_first()?;
    let (opening, envelope) = rest.split_at_checked(length.into())?;
    let at_as = TERMS.check_openings(&[(envelope, opening)], &mut rng());
    let (encapsulation, _) = TERMS.open(&HPKE, envelope).ok()?.verify().ok()?;
    let original = samples::submission();
    assert_eq!(envelope, &*original.envelope);
    assert_eq!(at_as[0].ok()?, encapsulation);
    assert_eq!(opening, &*original.opening);
    Some(())
}

fn new_dataset(json: &[u8]) -> Option<()> {
    let NewDataset { schema, mode, .. } = from_json(json)?;
    Terms::new(HASH.0, &schema, mode, HPKE.public());
    let last = schema.attributes().iter().map(|a| a.size() - 1).collect();
    assert_eq!(
        schema.cells(&schema.record(last).unwrap()).len(),
        schema.columns()
    );
    Some(())
}

/// What is behind a manifest's signature.
fn manifest(json: &[u8]) -> Option<()> {
    let manifest: Manifest = from_json(json)?;
    Terms::of(crypte_ledger::DatasetId(HASH), &manifest);
    Some(())
}

fn precompute(json: &[u8]) -> Option<()> {
    let table = from_json::<Precompute>(json)?.table;
    assert_eq!(table.plan(&SCHEMA).ok()?.cell_count(), table.cells());
    Some(())
}

fn prepare(json: &[u8]) -> Option<()> {
    let asked: Prepare = from_json(json)?;
    let plan = Plan::new(&SCHEMA, &asked.program, &asked.shortcuts).ok()?;
    assert_eq!(plan.scales(asked.epsilon).len(), plan.measurements().len());
    plan.check_range(1000, asked.epsilon, Mode::SemiHonest).ok()
}

fn prepare_index(json: &[u8]) -> Option<()> {
    Plan::of_index(&SCHEMA, from_json::<PrepareIndex>(json)?.bins, 2)
        .ok()
        .map(drop)
}

/// Whatever an index's counts are, its window lies within the segment.
fn window(json: &[u8]) -> Option<()> {
    let counts: BinCounts = from_json(json)?;
    let shortcuts = serde_json::from_value(json!({ "window": { "attribute": 0, "margin": 3 } }));
    let program = samples::statement("SELECT COUNT(*) FROM t WHERE age = 3 AND sex = 'F'").program;
    let plan = Plan::new(&SCHEMA, &program, &shortcuts.unwrap()).unwrap();
    let window = counts.window(&SCHEMA, &plan, 50);
    assert!(window.start <= window.end && window.end <= 50);
    Some(())
}

fn part(stream: &[u8]) -> Option<()> {
    let (part, mut again) = (read_part(stream).ok()?, Vec::new());
    write_part(&mut again, &part).unwrap();
    assert_eq!(again, stream);
    Some(())
}

fn one(message: impl Serialize) -> Vec<Vec<u8>> {
    vec![to_json(&message)]
}

fn blob() -> Bytes {
    Bytes(vec![1, 2, 3, 4])
}

fn job() -> Job {
    Job {
        statement: samples::statement(QUERIES[0]),
        ticket: blob(),
    }
}

/// 1 is an encryption of 0.
fn masked_zero() -> serde_json::Value {
    let one = format!("{:01024x}", 1);
    json!({ "slot_bytes": 16, "ciphertexts": one.repeat(2), "weights": [1], "check": Fp::ZERO })
}

fn release() -> SignedRelease {
    let values = [vec![-3, 5]];
    let event = crypte_ledger::Event::JobReleased {
        charge: samples::charge(QUERIES[1]),
        answer: SignedRelease::hash(&HASH, &values),
    };
    let line = crypte_ledger::Entry::new(6, 1, event).to_line();
    SignedRelease::new(&SIGNING, line, HASH, &values)
}
