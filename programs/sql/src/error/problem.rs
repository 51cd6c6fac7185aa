//! Mistakes in a query, and limits.

use crypte_programs::{ProgramError, nearest};

use super::Unsupported;
use crate::limits;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Problem {
    #[error("not valid SQL: {0}")]
    Syntax(String),
    #[error("{0} begins a clause that is incomplete or out of place; complete it, or remove it")]
    Incomplete(String),
    #[error("{0} is not a number; write it in digits, as in 1000 or 1e3, and put AS before a name")]
    NumberSuffix(String),
    #[error("{0} would be two numbers; write one without the comma, or put a space between two")]
    GroupedNumber(String),
    #[error(
        "these words stand side by side; if they are one name, put it in double quotes: \"{0}\""
    )]
    SpacedName(String),
    #[error("two texts stand side by side; join them, or put a comma or AS between them")]
    AdjacentTexts,
    #[error(
        "this comment holds an unusual line break, and would hide the next line; retype the break"
    )]
    BreakInComment,
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    #[error("the query is too large: {0}")]
    Limit(Limit),
    #[error(transparent)]
    Program(#[from] ProgramError),

    #[error("the query names no dataset; write FROM and the dataset's name")]
    NoTable,
    #[error("the query reads {name:?}, but the dataset is {dataset:?}")]
    UnknownTable { name: String, dataset: String },
    #[error("no table here is called {0:?}; write the column's name alone")]
    UnknownQualifier(String),
    #[error("there is no column {name:?}{}", offer(.choices, '"'))]
    UnknownColumn { name: String, choices: Vec<String> },
    #[error("there is no column {0:?}; a category goes in single quotes: '{0}'")]
    UnquotedCategory(String),
    #[error("'{value}' is not a category of {column}{}", offer(.choices, '\''))]
    UnknownCategory {
        column: String,
        value: String,
        choices: Vec<String>,
    },
    #[error("{0} is named by WITH but never read, or hides what it reads; remove it, or rename it")]
    UnreadQuery(String),
    #[error("this list must be {0} long, to match the other")]
    RowLength(usize),
    #[error(
        "an interval is a whole number of days, weeks, months, quarters or years, as in INTERVAL '6' MONTH"
    )]
    BadInterval,
    #[error("this expression turns or jumps too often: it has over {max} bends in {0}, and {lines} lines cannot follow it; bucket it first, as in {0} / 1000, or narrow it in WHERE", max = crypte_programs::limits::RUNS / 2, lines = limits::LINES)]
    TooManyBends(String),
    #[error("the confidence must be from 0.5 to 0.999999")]
    Confidence,
    #[error("the subquery has two columns called {0:?}; rename one with AS")]
    Ambiguous(String),
    #[error("there is no function {name}{}", .nearest.map_or("; the SQL reference lists those there are".into(), |name| format!("; did you mean {name}?")))]
    UnknownFunction {
        name: String,
        nearest: Option<&'static str>,
    },
    #[error("{function} cannot be used this way; write it as in {usage}")]
    Arguments {
        function: String,
        usage: &'static str,
    },
    #[error("{expected} is needed here, but this is {found}")]
    Type {
        expected: &'static str,
        found: &'static str,
    },
    #[error("a number may have 60 digits, and an exponent from -60 to 60")]
    BadNumber,
    #[error("this is not a date; write it as in '2024-01-31'")]
    BadDate,
    #[error("LIKE needs a pattern in single quotes, and ESCAPE one character that does not end it")]
    BadPattern,
    #[error("LIMIT and OFFSET need a whole number, 0 or more")]
    RowCount,
    #[error("a constant here must be the position of a column, from 1 to {0}")]
    Position(usize),

    #[error(
        "{0} would show single records; put it in GROUP BY, or inside an aggregate such as COUNT or AVG"
    )]
    NotGrouped(String),
    #[error("an aggregate cannot stand in WHERE, GROUP BY or another aggregate; test it in HAVING")]
    MisplacedAggregate,
    #[error("a window can stand only in SELECT, QUALIFY and ORDER BY")]
    MisplacedWindow,
    #[error("{0} splits into more than {max} groups or ranges here; use buckets such as {0} / 1000, or narrow it in WHERE", max = crypte_programs::limits::CELLS)]
    TooManyValues(String),
    #[error(
        "group sizes have no bound, and groups never come from the data; bound them, as in WHERE n <= 100 or GROUP BY LEAST(n, 100)"
    )]
    UnboundedSizes,

    #[error("the released numbers do not have the shape of this query's program")]
    Release,
    #[error("the largest error must be a finite number, 0 or more")]
    MaxError,
    #[error("the error of {0} cannot be known before the answer; give epsilon instead")]
    ErrorUnknown(String),
    #[error("the query shows no noisy number whose error could be bounded; give epsilon instead")]
    NoError,
    #[error("no epsilon up to 1000000000 makes the error that small; allow a larger one")]
    ErrorTooSmall,

    #[error(
        "a range tree needs an integer, number or date with two or more values, and {0} is not one"
    )]
    Unordered(String),
    #[error(
        "the range tree on {0} answers only counts of rows, running counts and percentiles that read no other attribute; ask with an epsilon instead"
    )]
    BeyondTree(String),
    #[error(
        "the range tree counts {attribute} from {first} to {last} together; cut before or after that range, or ask with an epsilon"
    )]
    InsideLeaf {
        attribute: String,
        first: String,
        last: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Limit {
    #[error(
        "the limit is {} bytes of SQL; use BETWEEN for long lists",
        limits::SQL_BYTES
    )]
    Length,
    #[error("the limit is {} levels of nesting; flatten it", limits::NESTING)]
    Nesting,
    #[error(
        "the limit is {} words and signs in one expression; use IN for a long chain of OR",
        limits::EXPRESSION_TOKENS
    )]
    Expression,
    #[error("it takes too many steps to work out; use fewer groups, columns or conditions")]
    Complexity,
    #[error("the limit is {} sets of keys; roll up fewer", limits::GROUPING_SETS)]
    GroupingSets,
    #[error("the limit is {} SELECTs; merge some", limits::SELECTS)]
    Selects,
}

/// The nearest candidate, or the first few if none is near.
pub(crate) fn choices<'c>(
    word: &str,
    candidates: impl Iterator<Item = &'c str> + Clone,
) -> Vec<String> {
    match nearest(word, candidates.clone()) {
        Some(nearest) => vec![nearest.into()],
        None => candidates.take(12).map(String::from).collect(),
    }
}

/// The end of a message that offers the nearest word, or a few to choose from.
fn offer(choices: &[String], quote: char) -> String {
    let quoted: Vec<_> = choices
        .iter()
        .map(|choice| format!("{quote}{choice}{quote}"))
        .collect();
    match quoted.as_slice() {
        [nearest] => format!("; did you mean {nearest}?"),
        _ => format!("; the choices include {}", quoted.join(", ")),
    }
}
