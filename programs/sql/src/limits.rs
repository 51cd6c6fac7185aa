//! What one query may ask of the compiler. `docs/limits.md` lists the same figures.

/// Bytes of SQL.
pub(crate) const SQL_BYTES: usize = 64 * 1024;
/// Levels of parentheses, and of operators or functions inside one another.
pub(crate) const NESTING: usize = 64;
/// Tokens in one expression, counting only the longest item of each list inside it.
pub(crate) const EXPRESSION_TOKENS: usize = 4096;
/// Terms, once aliases, `IN`, `BETWEEN` and `CASE` are spelled out.
pub(crate) const TERMS: usize = 200_000;
/// Terms evaluated to turn conditions and buckets into sets of values.
pub(crate) const COMPILE_STEPS: usize = 4_000_000;
/// Terms evaluated to turn a release into a table.
pub(crate) const ANSWER_STEPS: usize = 2_000_000;

/// Bytes of a text that a function makes. A longer one is NULL.
pub(crate) const TEXT_BYTES: usize = 1024;
/// Sets of keys from `ROLLUP`, `CUBE` and `GROUPING SETS`.
pub(crate) const GROUPING_SETS: usize = 64;
/// Lines by which an expression that has too many bends is approximated.
pub(crate) const LINES: usize = 256;
/// The approximation may err by the expression's range over this.
pub(crate) const ROUGHNESS: u32 = 256;
/// Products into which an aggregate's argument multiplies out.
pub(crate) const MONOMIALS: usize = 256;

/// `SELECT`s in one query. Each that nests takes the parser up to 200 kB of stack.
pub(crate) const SELECTS: usize = 8;
