//! Queries that SQLite must be asked in another shape, as it lacks their clauses.

use super::generator::{Case, Generator};

impl Generator {
    /// A subquery's value beside a grouping, of which `QUALIFY` keeps the best rows.
    pub(super) fn with_subquery(&mut self, filter: &str) -> Case {
        let (first, second, condition) = (self.key(), self.key(), self.condition(1));
        let value = self.pick(&["COUNT(*)", "COALESCE(SUM(qty), 0)", "COUNT(price) / 2"]);
        let (operator, down) = (self.operator(), self.pick(&["", " DESC"]));
        let grouped = |table: &str| {
            let value = format!("(SELECT {value} FROM {table} WHERE {condition})");
            format!(
                "(SELECT {first} AS a, {second} AS b, COUNT(*) - {value} AS n FROM {table}{filter} GROUP BY 1, 2 HAVING COUNT(*) + 2 {operator} {value})"
            )
        };
        let rank = "RANK() OVER (PARTITION BY a ORDER BY n DESC)";
        Case {
            sql: format!(
                "SELECT n, a, b FROM {} QUALIFY {rank} <= 2 ORDER BY ALL{down}",
                grouped(&self.name)
            ),
            reference: format!(
                "SELECT n, a, b FROM (SELECT *, {rank} AS r FROM {}) WHERE r <= 2 ORDER BY n{down}, a{down}, b{down}",
                grouped("records")
            ),
            unordered_keys: 0,
        }
    }

    /// `GROUPING` tells a subtotal's NULL from a key's own.
    pub(super) fn subtotals(&mut self, filter: &str) -> Case {
        let (first, second) = (self.key(), format!("({})", self.condition(0)));
        let (a, b) = (format!("{first} AS a"), format!("NOT NOT {second} AS b"));
        let sets = [
            ("a, b", 0),
            ("a, NULL", 1),
            ("NULL, b", 2),
            ("NULL, NULL", 3),
        ];
        let set = |(keys, bits)| {
            format!(
                "SELECT {bits}, {keys}, COUNT(*) FROM (SELECT {a}, {b} FROM records{filter}) GROUP BY 2, 3"
            )
        };
        Case {
            sql: format!(
                "SELECT GROUPING(a, b), {a}, {b}, COUNT(*) FROM {}{filter} GROUP BY CUBE(a, b) HAVING COUNT(*) > 0",
                self.name
            ),
            reference: sets.map(set).join(" UNION ALL "),
            unordered_keys: 3,
        }
    }
}
