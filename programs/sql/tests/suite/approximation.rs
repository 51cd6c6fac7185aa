//! Expressions with too many bends: each row's term is within `error95` of its true value, and no
//! two rows' terms differ by more than the sensitivity.

use crypte_programs::{Mode, Plan, Shortcuts, plaintext};
use crypte_sql::{Query, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rusqlite::Connection;

use crate::curator::{Curator, HUGE};

const SCHEMA: &str = r#"
name = "t"
attribute = [
  { name = "x", type = "integer", min = -2000, max = 6000 },
  { name = "g", type = "integer", min = 0, max = 3 },
  { name = "id", type = "integer", min = 0, max = 1000000000000 },
]
"#;

fn table(xs: impl IntoIterator<Item = i64>) -> Curator {
    let row = |x: i64| format!("{x},{},{}", x.rem_euclid(4), (x + 2000) * 125_000_000);
    Curator::new(SCHEMA, xs.into_iter().map(row))
}

/// Sums one row at a time, on and beside each edge of the domain and of some powers of two.
/// Returns the error as a part of the terms' range.
fn check_each_row(query: &Query, truth: impl Fn(i64) -> Option<f64>, about: &str) -> f64 {
    let edges = [-1999, -976, 0, 48, 2096, 5999].into_iter();
    let xs = Vec::from_iter((edges.flat_map(|x| x - 1..=x + 1)).chain((-1990..6000).step_by(197)));
    let (rows, one) = (table(xs.clone()), table([0]).context(HUGE, Mode::Verified));
    let plan = Plan::new(
        &rows.schema,
        query.program().unwrap(),
        &Shortcuts::default(),
    )
    .unwrap();
    let (mut terms, mut values, mut widest) = (Vec::new(), Vec::new(), 0.0);
    for (x, record) in xs.into_iter().zip(rows.records.chunks(1)) {
        let cells = plaintext::evaluate(&rows.schema, &plan, record);
        let answer = query.table(&cells, &one).unwrap();
        let value = answer.rows[0][0].as_f64().unwrap();
        let error = answer.error95[0].as_ref().unwrap().as_f64().unwrap();
        let wanted = truth(x).unwrap_or(0.0);
        assert!(
            (value - wanted).abs() <= error + 1e-12 * wanted.abs(),
            "{about} at {x}: {value} ± {error} for {wanted}"
        );
        widest = error.max(widest);
        terms.push(cells);
        values.push(wanted);
    }
    for (at, measurement) in plan.measurements().iter().enumerate() {
        let each = || terms.iter().map(|cells| cells[at][0]);
        let apart = each().max().unwrap() - each().min().unwrap();
        assert!(apart <= measurement.sensitivity().into(), "{about}");
    }
    values.sort_by(f64::total_cmp);
    widest / (values[values.len() - 1] - values[0])
}

#[test]
fn smooth_functions_are_followed_closely() {
    type Truth = fn(f64) -> f64;
    let cases: [(&str, Truth, f64); 6] = [
        ("LN(x)", f64::ln, 1e-4),
        ("SQRT(x * x + 9)", |x| x.hypot(3.0), 1e-4),
        (
            "SIN(x / 500.0) * g",
            |x| (x / 500.0).sin() * x.rem_euclid(4.0),
            1e-3,
        ),
        (
            "LEAST(EXP(x / 999.0), 99)",
            |x| (x / 999.0).exp().min(99.0),
            1e-4,
        ),
        ("ATAN(x / 50.0)", |x| (x / 50.0).atan(), 1e-4),
        (
            "POWER(id, 0.7)",
            |x| ((x + 2000.0) * 1.25e8).powf(0.7),
            3e-3,
        ),
    ];
    for (argument, truth, most) in cases {
        let query = table([]).compile(&format!("SELECT SUM({argument}) FROM t"));
        let finite = |x: i64| Some(truth(x as f64)).filter(|value| value.is_finite());
        let error = check_each_row(&query, finite, argument);
        assert!(0.0 < error && error < most, "{argument}: {error}");
    }
}

fn expression(rng: &mut StdRng, depth: u32) -> String {
    if depth == 0 {
        return "x".into();
    }
    let (a, k) = (expression(rng, depth - 1), rng.random_range(2..7));
    match rng.random_range(0..9) {
        0 | 1 => format!("({a} / {k})"),
        2 => format!("({a} * 40 + x % {k})"),
        3 => format!("ABS({a} - {k}00)"),
        4 => format!("MIN({a}, {k}000 - x)"),
        5 => format!("ROUND({a} / {k}.3)"),
        6 => format!("(1e6 / (ABS({a}) + {k}00))"),
        7 => format!("CAST({a} * x / {k}000.0 AS INTEGER)"),
        _ => format!("CASE WHEN x > {k}11 THEN {a} ELSE x / -{k} END"),
    }
}

#[test]
fn generated_expressions_are_within_their_error_of_sqlite() {
    let (sqlite, mut rng) = (
        Connection::open_in_memory().unwrap(),
        StdRng::seed_from_u64(15),
    );
    let mut approximated = 0;
    for _ in 0..6 {
        let argument = expression(&mut rng, 2);
        let query = table([]).compile(&format!("SELECT SUM({argument}) FROM t"));
        let reference = format!("SELECT {argument} FROM (SELECT ? AS x)");
        let truth = |x| sqlite.query_row(&reference, [x], |row| row.get(0)).unwrap();
        approximated += usize::from(check_each_row(&query, truth, &argument) > 0.0);
    }
    assert!(approximated >= 3, "{approximated}");
}

#[test]
fn means_and_variances_carry_the_error_and_a_sum_of_integers_stays_one() {
    let xs = Vec::from_iter((0..60).map(|i| i * i * 37 % 6000));
    let rows = table(xs.clone());
    let sql = "SELECT g, AVG(x / 7), SUM(x / 7), VAR_POP(x / 7) FROM t WHERE g < 2 GROUP BY g";
    let answer = rows.exactly(&rows.compile(sql));
    for (g, row) in (0..).zip(&answer.rows) {
        let terms = Vec::from_iter(xs.iter().filter(|x| *x % 4 == g).map(|x| (x / 7) as f64));
        let (n, sum) = (terms.len() as f64, terms.iter().sum::<f64>());
        let variance = terms.iter().map(|x| (x - sum / n).powi(2)).sum::<f64>() / n;
        for (at, wanted, most) in [(1, sum / n, 0.6), (2, sum, 35.0), (3, variance, 4000.0)] {
            let error = answer.error95[at].as_ref().unwrap().as_f64().unwrap();
            let miss = (row[at].as_f64().unwrap() - wanted).abs();
            assert!(miss <= error && error < most, "{at}: {miss} and {error}");
        }
        assert!(row[2].is_i64());
    }
}

#[test]
fn a_remainder_is_exact_while_it_has_few_teeth() {
    let query = table([]).compile("SELECT SUM(x % 100) FROM t");
    assert_eq!(check_each_row(&query, |x| Some((x % 100) as f64), "%"), 0.0);
    let refusal = compile(&table([]).schema, "SELECT SUM(x % 5) FROM t").unwrap_err();
    assert!(refusal.to_string().contains("turns or jumps too often"));
}
