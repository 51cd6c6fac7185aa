//! Spellings, conversions and aggregates that the generated queries leave out.

use crypte_programs::{Mode, Plan, plaintext};
use crypte_sql::{Edition, Options, compile_with};
use rusqlite::Connection;
use serde_json::json;

use crate::curator::{Curator, HUGE};
use crate::oracle::{ask, assert_agree};

const SCHEMA: &str = r#"
name = "orders"
attribute = [
  { name = "shop", type = "category", values = ["North End", " south", "3"], nullable = true },
  { name = "paid", type = "integer", min = 0, max = 1 },
  { name = "items", type = "integer", min = 1, max = 12 },
  { name = "price", type = "number", min = 0, max = 90, step = 0.05, nullable = true },
  { name = "rebate", type = "number", min = 0, max = 0.1, step = 0.02 },
  { name = "sent", type = "date", min = 2023-11-01, max = 2024-03-31 },
]
"#;

/// The same 60 orders for crypte and for SQLite.
fn orders() -> (Curator, Connection) {
    let sqlite = Connection::open_in_memory().unwrap();
    sqlite.execute_batch("CREATE TABLE orders (shop TEXT, paid INT, items INT, price REAL, rebate REAL, sent TEXT)").unwrap();
    let row = |i: usize| {
        let price = if i % 9 == 4 {
            String::new()
        } else {
            format!("{:.2}", (i * i * 37 % 1800) as f64 / 20.0)
        };
        let cells = [
            ["North End", " south", "3", "", "North End"][i % 5].into(),
            usize::from(!i.is_multiple_of(3)).to_string(),
            (1 + i * i % 11).to_string(),
            price,
            format!("0.{:02}", i * 7 % 6 * 2),
            format!(
                "{}-{:02}",
                ["2023-11", "2023-12", "2024-01", "2024-02", "2024-03"][i / 12],
                1 + i * 5 % 29
            ),
        ];
        let values = cells
            .each_ref()
            .map(|cell| Some(cell).filter(|cell| !cell.is_empty()));
        sqlite
            .execute("INSERT INTO orders VALUES (?, ?, ?, ?, ?, ?)", values)
            .unwrap();
        cells.join(",")
    };
    (Curator::new(SCHEMA, (0..60).map(row)), sqlite)
}

/// Each line is a query, and after `=>` the same in SQLite's spelling if that differs. `ALL` stands
/// for `SELECT COUNT(*) FROM orders WHERE`.
const PAIRS: &str = "\
ALL paid AND NOT paid = FALSE
ALL items = '4' OR shop = 3
ALL (paid, items) IN ((1, 2), (0, 10)) OR (shop, paid) = ('3', 0)
ALL TRIM(shop) || '!' = 'south!' OR LENGTH(RTRIM(shop, 'dn')) = 7
ALL SUBSTR(shop, -3, 2) = 'En' OR INSTR(shop, 'out') = 3 AND REPLACE(shop, 'o', '00') LIKE '%s00u%'
ALL POSITION('E' IN shop) > 0 OR LEFT(shop, -4) = ' s' => ALL shop IN ('North End', ' south')
ALL RIGHT(REVERSE(shop), 2) = 'oN' OR CONCAT(shop, items) = '5' => ALL shop = 'North End' OR shop IS NULL AND items = 5
ALL TRIM(LEADING 'No' FROM shop) = SUBSTRING('earth End' FROM 3) => ALL shop = 'North End'
ALL CAST(items AS VARCHAR) LIKE '1%' AND CAST(paid AS BOOLEAN)
ALL sent < DATE '2024-03-31' - INTERVAL '1' MONTH => ALL sent < '2024-02-29'
ALL sent + INTERVAL '2 weeks' >= CAST('2024-01-15' AS DATE) + 3 => ALL sent >= '2024-01-04'
ALL DATE '2024-02-01' - sent BETWEEN 0 AND 40 => ALL julianday('2024-02-01') - julianday(sent) BETWEEN 0 AND 40
ALL DATE_DIFF('month', '2023-12-31', sent) = 1 AND EXTRACT(DOW FROM sent) < 3 => ALL sent LIKE '2024-01%' AND strftime('%w', sent) < '3'
ALL DATE_TRUNC('week', sent) = '2024-01-01' OR DAYOFYEAR(sent) > 360 => ALL sent BETWEEN '2023-12-27' AND '2024-01-07'
ALL POWER(items - 5, 2) > 8 AND LOG(price) < 1 => ALL ABS(items - 5) > 2 AND price > 0 AND price < 10
ALL SIGN(items - 4) = IIF(paid, 1, -1) AND TRUNC(price, -1) <> 20 => ALL SIGN(items - 4) = 2 * paid - 1 AND (price < 20 OR price >= 30)
SELECT TOP 2 items, COUNT_IF(paid) AS n FROM orders GROUP BY ALL ORDER BY n DESC, 1 => SELECT items, SUM(paid) n FROM orders GROUP BY 1 ORDER BY n DESC, 1 LIMIT 2
SELECT paid, SUM(items) AS items FROM orders GROUP BY paid HAVING items > 100 => SELECT paid, SUM(items) FROM orders GROUP BY paid HAVING SUM(items) > 100
SELECT paid, 100.0 * COUNT(*) / (SELECT COUNT(*) FROM orders) FROM orders WHERE items > 2 GROUP BY paid
SELECT paid, 100.0 * COUNT(price) / NULLIF(COUNT(*), 0), COUNT(price) / COUNT(*) FROM orders GROUP BY paid
SELECT paid, AVG(CASE WHEN items > 3 AND rebate > 0.03 THEN 5 ELSE 2 END) FROM orders GROUP BY paid
SELECT DISTINCT items FROM orders ORDER BY 1
SELECT ATAN2(paid, -1), ATAN2(-paid, 0), ATAN2(-paid, -1), ATAN2(paid, 1) FROM orders GROUP BY paid => SELECT pi - paid * pi / 4, -paid * pi / 2, pi - paid * pi * 7 / 4, paid * pi / 4 FROM (SELECT DISTINCT paid, 3.141592653589793 AS pi FROM orders) ORDER BY paid
SELECT paid, items, COUNT(*) AS n FROM orders GROUP BY 1, 2 QUALIFY ROW_NUMBER() OVER (PARTITION BY paid ORDER BY n DESC, items) = 1 => SELECT paid, items, n FROM (SELECT paid, items, COUNT(*) n, ROW_NUMBER() OVER (PARTITION BY paid ORDER BY COUNT(*) DESC, items) r FROM orders GROUP BY 1, 2) WHERE r = 1
SELECT -paid, paid AS all FROM orders GROUP BY paid ORDER BY all => SELECT DISTINCT -paid, paid FROM orders ORDER BY 2
SELECT QUANTILE_DISC(DATE_TRUNC('month', sent), 1), QUANTILE_DISC(DAY(sent), 1), QUANTILE_DISC(CASE WHEN paid THEN items END, 0) FROM orders => SELECT MAX(date(sent, 'start of month')), MAX(strftime('%d', sent) + 0), MIN(CASE WHEN paid THEN items END) FROM orders
SELECT DISTINCT COUNT(*) FROM orders WHERE items < 3 GROUP BY items ORDER BY 1
SELECT paid, SUM(DISTINCT items), AVG(DISTINCT items / 2) FROM orders GROUP BY paid
SELECT MODE(shop) FROM orders => SELECT shop FROM orders GROUP BY shop ORDER BY COUNT(*) DESC LIMIT 1
SELECT QUANTILE_DISC(10 - 2 * price, 0) FROM orders => SELECT MIN(10 - 2 * price) FROM orders
SELECT CAST(AVG(items) AS DECIMAL(9, 2)), VAR(items) - POWER(STD(items), 2) FROM orders => SELECT ROUND(AVG(items), 2), 0 FROM orders
SELECT paid, items > 4, COUNT(*), AVG(price) FROM orders GROUP BY ROLLUP(paid, items > 4) => SELECT paid, items > 4, COUNT(*), AVG(price) FROM orders GROUP BY 1, 2 UNION ALL SELECT paid, NULL, COUNT(*), AVG(price) FROM orders GROUP BY 1 UNION ALL SELECT NULL, NULL, COUNT(*), AVG(price) FROM orders
SELECT paid, SUM(items) FROM orders GROUP BY CUBE(paid) => SELECT paid, SUM(items) FROM orders GROUP BY 1 UNION ALL SELECT NULL, SUM(items) FROM orders
SELECT paid, RANK() OVER (ORDER BY AVG(price) DESC), SUM(items) - AVG(SUM(items)) OVER () FROM orders GROUP BY paid ORDER BY paid
WITH a AS (SELECT items * 2 AS twice, price FROM orders WHERE paid), b(x) AS (SELECT twice FROM a WHERE price > 9) SELECT AVG(b.x) FROM b
SELECT SUM(LEAST(price, 40)), AVG(GREATEST(price, 30)), SUM(items / 5), SUM(price * price) FROM orders WHERE price > 0 => SELECT SUM(MIN(price, 40)), AVG(MAX(price, 30)), SUM(items / 5), SUM(price * price) FROM orders WHERE price > 0
SELECT paid, SUM(price * (1 - rebate) * (1 + items)), SUM(price / items), SUM(ABS(items - 6 * paid)) FROM orders GROUP BY paid
SELECT SUM(CASE WHEN shop LIKE 'N%' THEN price * rebate ELSE 0 END) / SUM((price + items) * rebate) FROM orders
SELECT AVG(sent - DATE '2024-01-01'), AVG(LENGTH(shop)) FROM orders => SELECT AVG(julianday(sent) - julianday('2024-01-01')), AVG(LENGTH(shop)) FROM orders
SELECT VAR_POP(items + paid) FROM orders => SELECT AVG((items + paid) * (items + paid)) - AVG(items + paid) * AVG(items + paid) FROM orders
SELECT COVAR_SAMP(price, items), REGR_SLOPE(price, items), REGR_INTERCEPT(price, items), POWER(CORR(price, items), 2) FROM orders => SELECT c * n / (n - 1), c / vx, y - c / vx * x, c * c / vx / vy FROM (SELECT COUNT(*) n, AVG(price) y, AVG(items) x, AVG(price * items) - AVG(price) * AVG(items) c, AVG(items * items) - AVG(items) * AVG(items) vx, AVG(price * price) - AVG(price) * AVG(price) vy FROM orders WHERE price IS NOT NULL)";

#[test]
fn each_spelling_means_what_sqlite_says() {
    let (orders, sqlite) = orders();
    for line in PAIRS.lines() {
        let (ours, theirs) = line.split_once(" => ").unwrap_or((line, line));
        let [ours, theirs] = [ours, theirs].map(|sql| match sql.strip_prefix("ALL ") {
            Some(condition) => format!("SELECT COUNT(*) FROM orders WHERE {condition}"),
            None => sql.into(),
        });
        let wanted = ask(&sqlite, &theirs);
        assert_ne!(wanted, [[0]], "{theirs}");
        assert_agree(&orders.exactly(&orders.compile(&ours)).rows, &wanted, &ours);
    }
}

#[test]
fn a_curve_with_no_exact_unit_is_rounded_to_nine_digits_within_its_error() {
    let (orders, _) = orders();
    let wanted: f64 = (0..60).map(|i| f64::from(1 + i * i % 11).ln()).sum();
    // The exact sum of the rounded terms, so that no noise hides the rounding.
    let query = orders.compile("SELECT SUM(LN(items)) FROM orders");
    let plan = Plan::new(
        &orders.schema,
        query.program().unwrap(),
        &Default::default(),
    )
    .unwrap();
    let cells = plaintext::evaluate(&orders.schema, &plan, &orders.records);
    let answer = query
        .table(&cells, &orders.context(HUGE, Mode::Verified))
        .unwrap();
    let miss = (answer.rows[0][0].as_f64().unwrap() - wanted).abs();
    let error = answer.error95[0].as_ref().unwrap().as_f64().unwrap();
    assert!(miss <= error && error < 1e-8 * wanted, "{miss} and {error}");
}

/// In steps of 0.05, or of 0.001 for a product with a rebate.
#[test]
fn an_expression_has_the_sensitivity_of_its_own_range() {
    let (orders, _) = orders();
    for (argument, sensitivity) in [
        ("LEAST(price, 10)", 200),
        ("ABS(items - 4)", 8),
        ("CASE WHEN items < 3 THEN 9 ELSE items END", 9),
        ("price * (1 - rebate)", 90_000),
    ] {
        let query = orders.compile(&format!("SELECT SUM({argument}) FROM orders "));
        let explained = query.explain(&orders.context("1", Mode::Verified));
        assert_eq!(
            Vec::from_iter(explained.measurements.iter().map(|cost| cost.sensitivity)),
            [sensitivity],
            "{argument}"
        );
    }
}

#[test]
fn empty_groups_get_a_warning_and_can_be_hidden() {
    let (orders, sqlite) = orders();
    let sql =
        "SELECT items, AVG(rebate) AS mean FROM orders GROUP BY items ORDER BY mean, items LIMIT 3";
    let answer = |change: fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        orders.exactly(&compile_with(&orders.schema, sql, options).unwrap())
    };
    let (plain, hiding) = (answer(|_| ()), answer(|options| options.hide_empty = true));
    assert_eq!(json!(plain.rows), json!([[3, null], [7, null], [8, null]]));
    assert!(plain.warnings[0].starts_with("3 of the 3 groups shown cannot be told from empty"));
    assert_agree(&hiding.rows, &ask(&sqlite, sql), sql);
    assert!(hiding.warnings[0].starts_with("6 of 12 groups are left out"));
    assert!(
        answer(|options| options.edition = Edition::First)
            .warnings
            .is_empty()
    );
}
