//! Valid SQL that crypte refuses, each with what to write instead.

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unsupported {
    #[error("only one SELECT statement can be run; write SELECT ... FROM dataset")]
    Statement,
    #[error("{0} is not supported; leave it out")]
    Clause(&'static str),
    #[error(
        "this operator or literal is not supported; use arithmetic, comparisons, BETWEEN, IN, LIKE, IS NULL or CASE"
    )]
    Expression,
    #[error(
        "a set of two or more options can be a key of COUNT(*), with no LIMIT by count, window or subquery; elsewhere test one option, as in 'a' IN tags"
    )]
    SetUse,
    #[error("single records are never shown; select an aggregate such as COUNT(*)")]
    Wildcard,
    #[error(
        "MAX would show one person's value; use a high percentile, such as PERCENTILE_DISC(0.99) WITHIN GROUP (ORDER BY x)"
    )]
    Max,
    #[error(
        "MIN would show one person's value; use a low percentile, such as PERCENTILE_DISC(0.01) WITHIN GROUP (ORDER BY x)"
    )]
    Min,
    #[error("joins are not supported; a query reads one dataset")]
    Join,
    #[error(
        "UNION, INTERSECT and EXCEPT are not supported; run separate queries, or use several aggregates with FILTER (WHERE ...)"
    )]
    SetOperation,
    #[error("this name has too many parts; write the dataset or column alone")]
    QualifiedName,
    #[error("CAST works only to INTEGER, REAL, DECIMAL, VARCHAR with no length, BOOLEAN and DATE")]
    Cast,
    #[error("a date has only YEAR, QUARTER, MONTH, WEEK, DAY, DOW and DOY")]
    DatePart,
    #[error(
        "a subquery can only stand in FROM or WITH, or for one value outside any other such; for IN or EXISTS, write its condition in WHERE"
    )]
    Subquery,
    #[error(
        "this subquery stands for one value; select one column, and aggregate it with no GROUP BY, or add LIMIT 1"
    )]
    ManyValues,
    #[error(
        "a subquery's value is released after the records are read, so they cannot be tested against it; ask for it first, and write its answer here"
    )]
    ValueForRecords,
    #[error(
        "GROUPING takes keys of the GROUP BY that reads the dataset; name one, or leave it out"
    )]
    Grouping,
    #[error(
        "an answer is checked by working it out again, so it can hold no random number; leave it out"
    )]
    Random,
    #[error("a subquery of records cannot sort them, cut them or hold a window; group them first")]
    RecordSubquery,
    #[error("subtotals cannot be taken of a subquery's groups; put ROLLUP in the subquery")]
    OuterSubtotals,
    /// The compiler then takes the subquery's noisy results, so nobody reads this.
    #[error("these groups cannot be counted under encryption")]
    NotCountable,
    #[error(
        "counting groups or distinct values needs keys that each read one attribute; group by the attributes themselves"
    )]
    MixedGroups,
    #[error(
        "a window takes an aggregate or a ranking function with no FILTER or DISTINCT, and counts its frame in ROWS, as in AVG(COUNT(*)) OVER (ORDER BY x ROWS 2 PRECEDING)"
    )]
    Window,
    #[error(
        "an aggregate takes expressions of one attribute, added, multiplied or chosen by CASE; apply other arithmetic to the result, and divide by 1.0 * y rather than y"
    )]
    Summand,
    #[error(
        "a percentile needs an expression of one attribute that only rises or only falls, or has at most 1024 values; bucket it, or apply the arithmetic to the result"
    )]
    Percentile,
    #[error("DISTINCT and MODE need an expression of one attribute; use GROUP BY for more")]
    OverValues,
}
