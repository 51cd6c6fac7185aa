//! Compiles SQL to crypte's operators, and turns their noisy release into a table.
//!
//! ```
//! use crypte_programs::{Mode, Schema};
//! use crypte_sql::{Context, compile};
//!
//! let schema = Schema::from_toml(
//!     r#"name = "people"
//!        attribute = [{ name = "age", type = "integer", min = 0, max = 29 }]"#,
//! )?;
//! let query = compile(&schema, "SELECT age / 10 AS decade, COUNT(*) FROM people GROUP BY decade")?;
//!
//! // The servers run `query.program()`, and release one list of numbers a measurement.
//! let released = [vec![31, -2, 68]];
//! let context = Context { rows: 100, epsilon: "1".parse()?, mode: Mode::Verified, non_negative: true };
//! let table = query.table(&released, &context)?;
//! assert_eq!(table.rows, [[0, 31], [1, 0], [2, 68]]);
//! assert_eq!(table.error95, [None, Some(6.into())]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algebra;
mod answer;
mod column_type;
mod compile;
mod error;
mod explain;
mod limits;
mod listing;
mod options;
mod query;
mod range_tree;
mod rounds;
mod syntax;
mod table;
mod typical;
mod unnest;

pub use column_type::ColumnType;
pub use error::SqlError;
pub use explain::{ColumnError, Explanation, MeasurementCost};
pub use options::{Edition, Options};
pub use query::{Context, Query, compile, compile_with, table_name};
pub use range_tree::RangeTree;
pub use table::{Errors, RankError, Table};
