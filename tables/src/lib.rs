//! Reads CSV, JSON, Parquet and spreadsheet files, as people save them, and data frames into crypte records.
//!
//! Every row comes out as a record or as an error with its line and column. What the reader
//! inferred or passed over is listed in [`Table::notes`], and where a file can be read in two ways
//! the error names the option that settles it.
//!
//! ```
//! use crypte_programs::Schema;
//! use crypte_tables::{ReadOptions, open};
//!
//! let schema = Schema::from_toml(
//!     "name = 'staff'\n[[attribute]]\nname = 'age'\ntype = 'integer'\nmin = 0\nmax = 120",
//! )?;
//! let file = tempfile::NamedTempFile::new()?;
//! std::fs::write(&file, "Staff list\r\n\r\nName;Age\r\nAnn;30,0\r\nBob;old\r\n")?;
//!
//! let table = open(&file, &schema, &ReadOptions::default())?;
//! let mut rows = table.rows()?;
//! assert_eq!(rows.next().unwrap()?.record?.indices(), [30]);
//! assert_eq!(
//!     rows.next().unwrap()?.record.unwrap_err().to_string(),
//!     r#"line 5, column 2 (age): "old" is not a number"#,
//! );
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A file passes through four stages: `grid` turns its bytes into rows of cells, `shape` tells
//! records from headers, totals and footers, `layout` finds each attribute's column, and `values`
//! turns a cell into a value of the schema. A `draft` goes through the same stages.

mod draft;
mod error;
mod grid;
mod headings;
mod input;
mod layout;
mod note;
mod options;
mod pairs;
mod shape;
mod table;
mod text;
mod values;

pub use draft::{DRAFT_WARNING, Draft, DraftError, draft_from, draft_schema};
pub use error::{CellError, Fault, PairError, ParquetError, RowError, TableError, WorkbookError};
pub use grid::{Datum, Frame, FrameRows};
pub use input::Input;
pub use note::{Inference, Note};
pub use options::{DecimalMark, Encoding, OptionError, Percent, ReadOptions, Separator};
pub use pairs::{record_from_pairs, record_from_pairs_with};
pub use table::{Row, Rows, Table, open};
pub use text::Excerpt;
