//! Queries, each written once for crypte and once for SQLite.

use rand::RngExt;
use rand::rngs::StdRng;

use super::column::{Column, Kind};

pub(super) struct Generator {
    pub rng: StdRng,
    pub name: String,
    pub columns: Vec<Column>,
}

pub(super) struct Case {
    pub sql: String,
    pub reference: String,
    /// How many leading columns to sort both answers by, as the query leaves their order open.
    pub unordered_keys: usize,
}

/// The same thing for crypte and for SQLite.
type Both = [String; 2];

impl Generator {
    pub(super) fn case(&mut self) -> Case {
        let filter = if self.rng.random_bool(0.7) {
            format!(" WHERE {}", self.condition(2))
        } else {
            String::new()
        };
        match self.rng.random_range(0..12) {
            2 => self.with_subquery(&filter),
            3 => self.subtotals(&filter),
            0 => self.count_of_groups(&filter),
            1 => self.over_results(&filter),
            _ => self.select(&filter),
        }
    }

    fn select(&mut self, filter: &str) -> Case {
        let mixed = self.rng.random_bool(0.1);
        let mut keys: Vec<_> = (0..self.pick(&[0, 0, 1, 1, 1, 2]))
            .map(|_| self.key())
            .collect();
        if mixed {
            keys.push(format!(
                "CASE WHEN {} THEN 'in' ELSE 'out' END",
                self.condition(1)
            ));
        }
        let list = keys.join(", ");
        let mut items: Vec<Both> = keys
            .iter()
            .zip(1..)
            .map(|(key, number)| twice(format!("{key} AS k{number}")))
            .collect();
        for _ in 0..self.rng.random_range(usize::from(keys.is_empty())..=3) {
            items.push(self.result(mixed));
        }
        let (mut tail, mut unordered_keys) = (twice(String::new()), keys.len());
        let mut add = |clause: Both| {
            tail.iter_mut()
                .zip(clause)
                .for_each(|(tail, clause)| *tail += &clause)
        };
        if !keys.is_empty() {
            let spelt = keys.iter().zip(1..).map(|(key, number)| {
                self.pick(&[key.clone(), number.to_string(), format!("K{number}")])
            });
            add(twice(format!(
                " GROUP BY {}",
                Vec::from_iter(spelt).join(", ")
            )));
            match self.rng.random_range(0..8) {
                0 | 1 => {
                    let test = self.comparison(0..5);
                    add(self
                        .whole(mixed)
                        .map(|whole| format!(" HAVING {whole} {test}")));
                }
                2..=4 => {
                    if self.rng.random_bool(0.2) {
                        add(twice(" HAVING k1 IS NOT NULL".into()));
                    }
                    items.push(self.running_total(&keys));
                }
                _ => {}
            }
            if items.len() == keys.len() || self.rng.random_bool(0.3) {
                let (down, ties) = (
                    self.pick(&[" DESC", " DESC", ""]),
                    self.pick(&["", " NULLS LAST", " DESC"]),
                );
                let ties =
                    Vec::from_iter((1..=keys.len()).map(|number| format!("k{number}{ties}")))
                        .join(", ");
                let cut = self.pick(&["", " LIMIT 1", " LIMIT 3", " LIMIT 2 OFFSET 1"]);
                add(self
                    .whole(mixed)
                    .map(|whole| format!(" ORDER BY {whole}{down}, {ties}{cut}")));
                unordered_keys = 0;
            }
        }
        let name = &self.name;
        let (with, table) = match self.rng.random_range(0..8) {
            0 => (
                format!("WITH kept AS (SELECT * FROM {name}) "),
                "kept".into(),
            ),
            1 => (
                String::new(),
                format!("(SELECT *, 1 AS one FROM {name}) AS inner_rows"),
            ),
            _ => (String::new(), name.clone()),
        };
        let tables = [table, self.with_ghosts(&format!("{list}{filter}"))];
        let [sql, reference] = [0, 1].map(|side| {
            let items = Vec::from_iter(items.iter().map(|item| item[side].as_str())).join(", ");
            format!("SELECT {items} FROM {}{filter}{}", tables[side], tail[side])
        });
        Case {
            sql: with + &sql,
            reference,
            unordered_keys,
        }
    }

    /// Aggregates and windows of a grouping's results.
    fn over_results(&mut self, filter: &str) -> Case {
        let (first, second, test) = (self.key(), self.key(), self.comparison(-2..6));
        let outer = self.pick(&[
            "SELECT a, b, n, s - (SELECT AVG(s) FROM g) FROM g WHERE n = (SELECT MAX(n) FROM g WHERE TEST) ORDER BY a, b",
            "SELECT a, SUM(n) FROM g WHERE s <= (SELECT s FROM g ORDER BY n DESC, a, b LIMIT 1) GROUP BY a HAVING SUM(n) >= (SELECT MIN(n) FROM g) ORDER BY a",
            "SELECT COUNT(*), SUM(s), AVG(n), MIN(s), MAX(n + s), COUNT(DISTINCT n) FROM g WHERE TEST",
            "SELECT a, SUM(n), AVG(s) FROM g GROUP BY a HAVING SUM(s) <> 1 ORDER BY a",
            "SELECT n, s, RANK() OVER (ORDER BY n DESC), DENSE_RANK() OVER (PARTITION BY a ORDER BY s), CUME_DIST() OVER (ORDER BY s), PERCENT_RANK() OVER (ORDER BY n) FROM g ORDER BY a, b",
            "SELECT ROW_NUMBER() OVER (ORDER BY s, a, b), LAG(n) OVER (ORDER BY a, b), LEAD(s, 2, 0) OVER (ORDER BY a, b), NTILE(3) OVER (ORDER BY a, b) FROM g WHERE TEST ORDER BY a, b",
            "SELECT AVG(s) OVER (ORDER BY a, b ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING), MAX(n) OVER (PARTITION BY b), SUM(s) OVER (ORDER BY n), LAST_VALUE(s) OVER (ORDER BY a, b ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) FROM g ORDER BY a, b LIMIT 5",
            "SELECT DISTINCT n FROM g WHERE TEST ORDER BY n DESC LIMIT 2 OFFSET 1",
        ]);
        let outer = outer.replace("TEST", &format!("s {test}"));
        let [sql, reference] = [self.name.as_str(), "records"].map(|table| {
            format!("WITH g(a, b, n, s) AS (SELECT {first}, {second}, COUNT(*), COALESCE(SUM(qty), 0) FROM {table}{filter} GROUP BY 1, 2) {outer}")
        });
        Case {
            sql,
            reference,
            unordered_keys: 0,
        }
    }

    /// Counts of a subquery's groups: in all, by a key, or by size.
    fn count_of_groups(&mut self, filter: &str) -> Case {
        let (first, second, test) = (self.key(), self.key(), self.comparison(0..4));
        let inner = |table: &str, having: &str| {
            format!(
                "(SELECT {first} AS k1, {second} AS k2, COUNT(*) AS n FROM {table}{filter} GROUP BY 1, 2{having})"
            )
        };
        let count = |table: &str| {
            format!(
                "SELECT COUNT(*) FROM {}",
                inner(table, &format!(" HAVING COUNT(*) {test}"))
            )
        };
        let (ours, theirs) = (inner(&self.name, ""), inner("records", ""));
        let (sql, reference, unordered_keys) = match self.rng.random_range(0..3) {
            0 => (count(&self.name), count("records"), 0),
            1 => {
                let every = self.with_ghosts(&format!("{first}{filter}"));
                let count = format!("SELECT COUNT(*) FROM {theirs} WHERE k1 IS label AND n {test}");
                (
                    format!("SELECT k1, COUNT(*) FILTER (WHERE n {test}) FROM {ours} GROUP BY k1"),
                    format!(
                        "SELECT label, ({count}) FROM (SELECT DISTINCT {first} AS label FROM {every}{filter})"
                    ),
                    1,
                )
            }
            _ => {
                let possible = format!(
                    "EXISTS (SELECT 1 FROM {}{filter})",
                    self.with_ghosts(filter)
                );
                let count = format!("SELECT COUNT(*) FROM {theirs} WHERE MIN(n, 3) = column1");
                (
                    format!("SELECT LEAST(n, 3), COUNT(*) FROM {ours} GROUP BY 1"),
                    format!(
                        "SELECT column1, ({count}) FROM (VALUES (1), (2), (3)) WHERE {possible}"
                    ),
                    1,
                )
            }
        };
        Case {
            sql,
            reference,
            unordered_keys,
        }
    }

    /// The records, and a ghost for each combination of the attributes that `text` names.
    fn with_ghosts(&self, text: &str) -> String {
        let named = |column: &&Column| text.contains(column.name);
        let values = self
            .columns
            .iter()
            .map(|column| if named(&column) { column.name } else { "NULL" });
        let tables = self
            .columns
            .iter()
            .filter(named)
            .map(|column| format!(", every_{}", column.name));
        format!(
            "(SELECT *, 1 AS live FROM records UNION ALL SELECT {}, 0 FROM (SELECT 1){})",
            Vec::from_iter(values).join(", "),
            String::from_iter(tables)
        )
    }

    pub(super) fn key(&mut self) -> String {
        let column = self.column(|_| true);
        let name = column.name;
        match (self.rng.random_range(0..6), column.kind) {
            (0, _) => format!(
                "CASE WHEN {} THEN 'x' WHEN {} THEN 'y' END",
                self.test(&column),
                self.test(&column)
            ),
            (1, _) => format!("({})", self.test(&column)),
            _ if !column.is_small() => column.wide_bucket(),
            (2, Kind::Integer { .. }) => self.pick(&[
                format!("{name} / 3 * 3"),
                format!("{name} % 2"),
                format!("ABS({name} - 2)"),
            ]),
            (2, Kind::Number { .. }) => self.pick(&[
                format!("CAST({name} * 2 AS INTEGER)"),
                format!("ROUND({name})"),
            ]),
            (2, Kind::Date) => format!("strftime('{}', {name})", self.pick(&["%Y", "%Y-%m", "%m"])),
            (2, Kind::Category) => format!("COALESCE({name}, 'none')"),
            _ => name.into(),
        }
    }

    pub(super) fn condition(&mut self, depth: u32) -> String {
        match self.rng.random_range(0..if depth == 0 { 1 } else { 7 }) {
            0 if self.columns[1..3].iter().all(Column::is_small) && self.rng.random_bool(0.1) => {
                format!("qty {} price", self.operator())
            }
            0..=2 => {
                let column = self.column(|_| true);
                self.test(&column)
            }
            3 => format!(
                "({}){}",
                self.condition(depth - 1),
                self.pick(&[" IS NOT TRUE", " IS FALSE", " IS NULL", " = FALSE"])
            ),
            4 => format!("NOT ({})", self.condition(depth - 1)),
            5 => format!(
                "({} AND {})",
                self.condition(depth - 1),
                self.condition(depth - 1)
            ),
            _ => format!(
                "({} OR {})",
                self.condition(depth - 1),
                self.condition(depth - 1)
            ),
        }
    }

    fn test(&mut self, column: &Column) -> String {
        let (name, not, operator) = (column.name, self.pick(&["", "NOT "]), self.operator());
        let [a, b] = [(); 2].map(|()| column.literal(Some(self.pick(&column.landmarks))));
        match (self.rng.random_range(0..10), column.kind) {
            (0, _) => format!("{name} IS {not}NULL"),
            (1, _) => format!("{name} {not}BETWEEN {a} AND {b}"),
            (2, _) => format!(
                "{name} {not}IN ({a}, {b}, {})",
                self.pick(&[&a, &b, "NULL"])
            ),
            (3, _) => format!("{a} {operator} {name}"),
            (4, _) => format!("{name} IS {not}DISTINCT FROM {a}"),
            (5 | 6, Kind::Category) => format!(
                "{name} {not}LIKE {}",
                self.pick(&[
                    "'M%'",
                    "'%b%'",
                    "'b_x'",
                    "'b!_x' ESCAPE '!'",
                    "'Zo_'",
                    "'%a%x'"
                ])
            ),
            (5, Kind::Integer { .. }) => format!("2 * {name} {operator} {a} * 2 + 1"),
            (5, Kind::Number { .. }) => format!("-{name} {operator} 0.01 - ({a})"),
            (7, Kind::Integer { .. } | Kind::Number { .. } | Kind::Date) => format!(
                "{name} {operator} {}",
                column.literal(Some(self.pick(&[-1, column.size])))
            ),
            _ => format!("{name} {operator} {a}"),
        }
    }

    /// An aggregate, or arithmetic on some.
    fn result(&mut self, mixed: bool) -> Both {
        let (first, second) = (self.whole(mixed), self.whole(mixed));
        let operator = self.pick(&["+", "-", "*", "/", "* 100.0 /"]);
        match self.rng.random_range(0..6) {
            0 => [0, 1].map(|side| format!("{} {operator} {}", first[side], second[side])),
            1 | 2 => first,
            _ => self.statistic(),
        }
    }

    /// An aggregate that is a whole number, so that both sides agree on ties.
    fn whole(&mut self, mixed: bool) -> Both {
        let column = self.column(|_| true);
        let (ours, theirs) = self.filter();
        let call = match self.rng.random_range(0..8) {
            0 => format!("COUNT({})", column.name),
            1 if !mixed => format!("COUNT(DISTINCT {})", self.key()),
            2 => "SUM(qty)".into(),
            3 => format!(
                "SUM(CASE WHEN {} THEN {} ELSE 0 END)",
                self.test(&column),
                self.pick(&["1", "qty"])
            ),
            _ => "COUNT(*)".into(),
        };
        [
            format!("{call}{ours}"),
            format!("COALESCE({call}{theirs}, 0)"),
        ]
    }

    fn statistic(&mut self) -> Both {
        let column = self.column(Column::is_numeric);
        let (x, (ours, theirs)) = (column.name, self.filter());
        let case = format!(
            "CASE WHEN {} THEN {x} WHEN {} THEN 3 END",
            self.condition(0),
            self.condition(0)
        );
        let landmark = column.literal(Some(self.pick(&column.landmarks)));
        let argument = self
            .pick(&[
                x,
                x,
                x,
                &format!("2 * {x} - 1"),
                &format!("{x} / 4.0"),
                "qty + price",
                &case,
                &format!("CASE WHEN {x} < {landmark} THEN {x} ELSE {landmark} END"),
                &format!("ABS({x} - ({landmark}))"),
                &format!("NULLIF({x}, {landmark})"),
                &format!("COALESCE({x}, 7)"),
                "qty * (1 - price)",
            ])
            .to_owned();
        // What a percentile is taken of. Of a wide attribute, it must rise or fall.
        let ranked = match self
            .rng
            .random_range(0..if column.is_small() { 8 } else { 7 })
        {
            4 => format!("CAST({x} / -3 AS INTEGER)"),
            5 => format!("ROUND({x} / 8.0)"),
            6 => format!("NULLIF({x}, {landmark})"),
            7 => format!("ABS({x} - ({landmark}))"),
            _ => x.into(),
        };
        let present = theirs.replace("live", &format!("live AND {ranked} IS NOT NULL"));
        let (n, sorted) = (
            format!("COUNT(*){present}"),
            format!("json_group_array({ranked} ORDER BY {ranked}){present}"),
        );
        let variance = format!("(AVG({x} * {x}){theirs} - AVG({x}){theirs} * AVG({x}){theirs})");
        let mean = |of: &str| format!("AVG({of} + 0 * qty * price){theirs}");
        match self
            .rng
            .random_range(0..if column.is_small() { 12 } else { 11 })
        {
            10 => [
                format!("COVAR_POP(qty, price){ours}"),
                format!(
                    "{} - {} * {}",
                    mean("qty * price"),
                    mean("qty"),
                    mean("price")
                ),
            ],
            11 => [
                format!("AVG(DISTINCT {x}){ours}"),
                format!("AVG(DISTINCT {x}){theirs}"),
            ],
            0 | 1 => [
                format!("SUM({argument}){ours}"),
                format!("COALESCE(SUM({argument}){theirs}, 0)"),
            ],
            2 | 3 => [
                format!("AVG({argument}){ours}"),
                format!("AVG({argument}){theirs}"),
            ],
            4 => [format!("VAR_POP({x}){ours}"), variance],
            5 => [
                format!("STDDEV_POP({x}){ours} * STDDEV_POP(-{x}){ours}"),
                variance,
            ],
            6 => [
                format!("VAR_SAMP({x}){ours}"),
                format!("{variance} * COUNT({x}){theirs} / (COUNT({x}){theirs} - 1)"),
            ],
            7 => [
                format!("MEDIAN({ranked}){ours}"),
                format!("(({sorted} ->> (MAX({n} - 1, 0) / 2)) + ({sorted} ->> ({n} / 2))) / 2.0"),
            ],
            _ => {
                let (percent, down) = (
                    self.pick(&[0, 10, 25, 50, 90, 100]),
                    self.pick(&["", " DESC"]),
                );
                [
                    format!(
                        "PERCENTILE_DISC({}) WITHIN GROUP (ORDER BY {ranked}{down}){ours}",
                        f64::from(percent) / 100.0
                    ),
                    format!(
                        "json_group_array({ranked} ORDER BY {ranked}{down}){present} ->> MAX(({n} * {percent} + 99) / 100 - 1, 0)"
                    ),
                ]
            }
        }
    }

    fn running_total(&mut self, keys: &[String]) -> Both {
        let (first, all) = (&keys[0], keys.join(", "));
        let window = self.pick(&[
            String::new(),
            format!("ORDER BY {first}"),
            format!("ORDER BY {first} DESC"),
            format!("ORDER BY {all} ROWS UNBOUNDED PRECEDING"),
            format!("PARTITION BY {first} ORDER BY {all}"),
        ]);
        let (call, (ours, theirs)) = (
            self.pick(&["COUNT(*)", "COUNT(*)", "SUM(price)"]),
            self.filter(),
        );
        [
            format!("SUM({call}{ours}) OVER ({window})"),
            format!("SUM(COALESCE({call}{theirs}, 0)) OVER ({window})"),
        ]
    }

    fn filter(&mut self) -> (String, String) {
        if self.rng.random_bool(0.75) {
            return (String::new(), " FILTER (WHERE live)".into());
        }
        let condition = self.condition(1);
        (
            format!(" FILTER (WHERE {condition})"),
            format!(" FILTER (WHERE live AND ({condition}))"),
        )
    }

    fn comparison(&mut self, with: std::ops::Range<i32>) -> String {
        format!("{} {}", self.operator(), self.rng.random_range(with))
    }

    pub(super) fn operator(&mut self) -> &'static str {
        self.pick(&["=", "<>", "<", "<=", ">", ">="])
    }

    fn column(&mut self, wanted: fn(&Column) -> bool) -> Column {
        let columns: Vec<_> = self
            .columns
            .iter()
            .filter(|column| wanted(column))
            .cloned()
            .collect();
        self.pick(&columns)
    }

    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())].clone()
    }
}

fn twice(text: String) -> Both {
    [text.clone(), text]
}
