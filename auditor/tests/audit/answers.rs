//! Saved answers, against the entries that they claim.

use crypte_auditor::{AnswerFault, AnswerReport, AuditError};
use crypte_ledger::{Cost, Event, Hash, ReleaseError, SignedRelease};
use crypte_programs::{Mode, Plan};
use crypte_sql::{Context, RangeTree, compile};
use serde_json::{Value, json};

use crate::pretend_csp::{Csp, forgetful, schema};

const SQL: &str = "SELECT sex, COUNT(*) AS n FROM people GROUP BY sex";

/// A ledger whose entry 4 releases `counts`, and that answer as an analyst saves it.
fn answered(mut csp: Csp, counts: [i64; 2]) -> (Csp, Value) {
    let (salt, values) = (Hash([7; 32]), [counts.map(i128::from).to_vec()]);
    let mut charge = csp.charge("0.5");
    let query = compile(&schema(), SQL).unwrap();
    charge.statement.program = query.program().unwrap().clone();
    let answer = SignedRelease::hash(&salt, &values);
    csp.log(Event::JobReleased { charge, answer });
    let saved = json!({
        "version": 1, "range_tree": null,
        "columns": ["sex", "n"], "rows": [["Female", counts[0]], ["Male", counts[1]]],
        "labels": [true, false], "error95": [null, 12], "epsilon": "0.5", "budget_left": "0.5",
        "rows_covered": 100, "ledger_index": 4, "sql": SQL, "non_negative": false,
        "release": SignedRelease::new(&csp.key, csp.lines[4].clone(), salt, &values),
    });
    (csp, saved)
}

fn check(csp: &Csp, saved: &Value) -> Result<AnswerReport, AnswerFault> {
    let (config, path) = (csp.config(), csp.dir.path().join("answer.json"));
    std::fs::write(&path, saved.to_string()).unwrap();
    let audit = forgetful(&config).with_answers(vec![path]);
    match audit.bundle(csp.bundle()) {
        Ok(mut report) => Ok(report.answers.remove(0)),
        Err(AuditError::Answer { fault, .. }) => Err(fault),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn whatever_the_reader_sees_is_checked() {
    let (csp, saved) = answered(Csp::new(Mode::Verified), [-2, 103]);
    assert_eq!(check(&csp, &saved).unwrap().ledger_index, 4);
    let changed = |pointer: &str, value: Value| {
        let mut saved = saved.clone();
        *saved.pointer_mut(pointer).unwrap() = value;
        check(&csp, &saved).unwrap_err()
    };
    for (pointer, value, field) in [
        ("/rows/1/1", json!(104), "rows"),
        ("/rows/0/0", json!("Male"), "rows"),
        ("/non_negative", json!(true), "rows"),
        ("/columns/1", json!("deaths"), "columns"),
        ("/error95/1", json!(1), "error95"),
        ("/epsilon", json!("0.1"), "epsilon"),
        ("/budget_left", json!("1"), "budget_left"),
        ("/rows_covered", json!(1000), "rows_covered"),
        ("/ledger_index", json!(3), "ledger_index"),
    ] {
        let fault = changed(pointer, value);
        assert!(
            matches!(fault, AnswerFault::Field(name) if name == field),
            "{fault}"
        );
    }
    assert!(matches!(
        changed("/version", json!(3)),
        AnswerFault::Version(3)
    ));
    assert!(matches!(
        changed("/range_tree", json!("age")),
        AnswerFault::OtherQuery
    ));
    let filtered = SQL.replace("GROUP", "WHERE age > 30 GROUP");
    assert!(matches!(
        changed("/sql", json!(filtered)),
        AnswerFault::OtherQuery
    ));
    let fault = changed("/release/values/0/1", json!("104"));
    assert!(matches!(fault, AnswerFault::Release(ReleaseError::Values)));
    let fault = changed("/release/entry", json!(csp.lines[3]));
    assert!(matches!(
        fault,
        AnswerFault::Release(ReleaseError::Signature)
    ));
    assert!(matches!(
        changed("/release", Value::Null),
        AnswerFault::NothingReleased
    ));
    assert!(matches!(
        changed("", json!([])),
        AnswerFault::NotAnAnswer(_)
    ));
}

#[test]
fn a_signed_answer_that_is_off_the_books_fails() {
    let before = Csp::new(Mode::Verified);
    let (_, second_draw) = answered(before.clone(), [41, 59]);
    let (csp, _) = answered(before.clone(), [38, 60]);
    assert!(matches!(
        check(&csp, &second_draw),
        Err(AnswerFault::Fork(4))
    ));
    let (_, mut probed) = answered(before.clone(), [38, 60]);
    probed["probes"] = json!([second_draw["release"]]);
    assert!(matches!(check(&csp, &probed), Err(AnswerFault::Fork(4))));
    let outcome = check(&before, &second_draw);
    assert!(matches!(
        outcome,
        Err(AnswerFault::PastTheEnd { index: 4, size: 4 })
    ));
}

#[test]
fn an_answer_read_from_a_range_tree_is_checked_against_that_release() {
    let mut csp = Csp::new(Mode::Verified);
    let (tree, mut charge) = (RangeTree::new(&schema(), "age").unwrap(), csp.charge("0.5"));
    let plan = Plan::new(&schema(), tree.program(), &Default::default()).unwrap();
    let context = Context {
        rows: 100,
        epsilon: charge.statement.epsilon,
        mode: Mode::Verified,
        non_negative: false,
    };
    charge.statement.program = tree.program().clone();
    charge.measurements = Cost::of(&plan, context.epsilon);
    let values: Vec<_> = plan
        .measurements()
        .iter()
        .map(|m| vec![1; m.outputs()])
        .collect();
    let salt = Hash([7; 32]);
    let answer = SignedRelease::hash(&salt, &values);
    csp.log(Event::JobReleased { charge, answer });

    let sql = "SELECT COUNT(*) FROM people WHERE age < 30";
    let query = compile(&schema(), sql).unwrap();
    let table = query.from_range_tree(&tree, &values, &context).unwrap();
    let mut saved = json!({
        "version": 1, "range_tree": "age", "sql": sql, "non_negative": false,
        "columns": table.columns, "rows": table.rows, "labels": [false], "error95": table.error95,
        "epsilon": "0", "budget_left": "0.1", "rows_covered": 100, "ledger_index": 4,
        "release": SignedRelease::new(&csp.key, csp.lines[4].clone(), salt, &values),
    });
    assert_eq!(check(&csp, &saved).unwrap().ledger_index, 4);
    saved["sql"] = json!(sql.replace("30", "60"));
    assert!(matches!(
        check(&csp, &saved),
        Err(AnswerFault::Field("rows"))
    ));
}
