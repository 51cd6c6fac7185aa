//! Scalar functions, spelled out with the operations of [`Op`].

use crypte_programs::nearest;

use super::window::whole;
use super::{Aggregate, Function, Name, Node, Term};
use crate::algebra::{Comparison, DateFormat, DatePart, Math, Number, Op, Scalar, TextOp};
use crate::error::{Problem, Span, SqlError, Unsupported};

/// Each function's usual name, with an example of its use.
const USAGES: &str = "COUNT(*); COUNT_IF(x > 0); SUM(x); AVG(x); VAR_POP(x); VAR_SAMP(x); \
    VARIANCE(x); VAR(x); STDDEV_POP(x); STDDEV_SAMP(x); STDDEV(x); STD(x); MEDIAN(x); MODE(x); \
    MIN(x); MAX(x); PERCENTILE_DISC(0.9) WITHIN GROUP (ORDER BY x); \
    PERCENTILE_CONT(0.9) WITHIN GROUP (ORDER BY x); QUANTILE_DISC(x, 0.9); QUANTILE_CONT(x, 0.9); \
    QUANTILE(x, 0.9); COVAR_POP(y, x); COVAR_SAMP(y, x); CORR(y, x); REGR_SLOPE(y, x); \
    REGR_INTERCEPT(y, x); ROW_NUMBER() OVER (ORDER BY x); RANK() OVER (ORDER BY x); \
    DENSE_RANK() OVER (ORDER BY x); PERCENT_RANK() OVER (ORDER BY x); \
    CUME_DIST() OVER (ORDER BY x); NTILE(4) OVER (ORDER BY x); LAG(y, 1, 0) OVER (ORDER BY x); \
    LEAD(y, 1, 0) OVER (ORDER BY x); FIRST_VALUE(y) OVER (ORDER BY x); \
    LAST_VALUE(y) OVER (ORDER BY x); ABS(x); SIGN(x); SQRT(x); CBRT(x); CEILING(x); ROUND(x, 2); \
    TRUNC(x, 2); MOD(x, 10); POWER(x, 2); EXP(x); LN(x); LOG(x); LOG10(x); LOG2(x); SIN(x); COS(x); \
    TAN(x); ASIN(x); ACOS(x); ATAN(x); ATAN2(y, x); ATANH(x); DEGREES(x); RADIANS(x); PI(); LEAST(x, 10); \
    GREATEST(x, 0); COALESCE(x, 0); IFNULL(x, 0); NULLIF(x, 0); IIF(x > 0, 1, 0); \
    CHOOSE(x, 'a', 'b'); LOWER(x); UPPER(x); LENGTH(x); CONCAT(x, y); LTRIM(x); RTRIM(x); \
    LEFT(x, 1); RIGHT(x, 1); REPLACE(x, 'a', 'b'); REVERSE(x); STRPOS(x, 'a'); CONTAINS(x, 'a'); \
    STARTS_WITH(x, 'a'); YEAR(x); QUARTER(x); MONTH(x); WEEK(x); DAY(x); DAYOFWEEK(x); \
    DAYOFYEAR(x); DATE(x); DATE_TRUNC('month', x); DATE_PART('year', x); \
    DATE_DIFF('day', x, y); STRFTIME('%Y-%m', x); GROUPING(x)";

pub(super) fn scalar(name: &str, arguments: &[Term], at: Span) -> Option<Term> {
    let (op, arguments) = match (name, arguments) {
        ("ABS", [_]) => (Op::Abs, arguments),
        ("SQRT", [_]) => (Op::Sqrt, arguments),
        ("CEILING", [_]) => (Op::Ceil, arguments),
        ("ROUND", [_, rest @ ..]) => (Op::Round(places(rest)?), &arguments[..1]),
        ("MOD", [_, _]) => (Op::Remainder, arguments),
        ("POWER" | "POW", [_, _]) => (Op::Power, arguments),
        ("LEAST" | "MIN", [_, _, ..]) => (Op::Least, arguments),
        ("GREATEST" | "MAX", [_, _, ..]) => (Op::Greatest, arguments),
        ("NULLIF", [_, _]) => (Op::NullIf, arguments),
        ("IF" | "IIF", [_, _, _]) => (Op::Case, arguments),
        ("LOWER" | "LCASE", [_]) => (Op::Lower, arguments),
        ("UPPER" | "UCASE", [_]) => (Op::Upper, arguments),
        ("LENGTH" | "LEN" | "CHAR_LENGTH" | "CHARACTER_LENGTH", [_]) => {
            (Op::Text(TextOp::Length), arguments)
        }
        ("REVERSE", [_]) => (Op::Text(TextOp::Reverse), arguments),
        ("LEFT", [_, _]) => (Op::Text(TextOp::Left), arguments),
        ("RIGHT", [_, _]) => (Op::Text(TextOp::Right), arguments),
        ("STRPOS" | "INSTR", [_, _]) => (Op::Text(TextOp::Position), arguments),
        ("REPLACE", [_, _, _]) => (Op::Text(TextOp::Replace), arguments),
        ("DATE", [_]) => (Op::ToDate, arguments),
        ("YEAR" | "QUARTER" | "MONTH" | "WEEK" | "DAY" | "DAYOFWEEK" | "DAYOFYEAR", [_]) => {
            (Op::Extract(DatePart::named(name)?), arguments)
        }
        ("DATE_PART", [part, _]) => (Op::Extract(DatePart::named(text(part)?)?), &arguments[1..]),
        ("DATE_TRUNC", [part, _]) => (Op::Truncate(DatePart::named(text(part)?)?), &arguments[1..]),
        ("STRFTIME", [first, second]) => match text(first).and_then(DateFormat::named) {
            Some(format) => (Op::Format(format), &arguments[1..]),
            None => (
                Op::Format(DateFormat::named(text(second)?)?),
                &arguments[..1],
            ),
        },
        (_, [_]) if Math::named(name).is_some() => (Op::Math(Math::named(name)?), arguments),
        _ => return derived(name, arguments, at),
    };
    Some(Term::apply(op, arguments.to_vec(), at))
}

/// The functions that are several operations.
fn derived(name: &str, arguments: &[Term], at: Span) -> Option<Term> {
    let number = |number: Number| Term::literal(number.into(), at);
    let integer = |integer: i128| number(Number::Integer(integer));
    let words = |text: &str| Term::literal(Scalar::Text(text.into()), at);
    let test = |x: Term, comparison, with| x.then(Op::Compare(comparison), integer(with));
    let half_turn = || Number::from_f64(std::f64::consts::PI);
    let position = || Term::apply(Op::Text(TextOp::Position), arguments.to_vec(), at);
    let case = |parts| Term::apply(Op::Case, parts, at);
    Some(match (name, arguments) {
        ("COALESCE" | "IFNULL", [first @ .., last]) => {
            let branches = (first.iter())
                .flat_map(|term| [term.clone().under(Op::IsNull).under(Op::Not), term.clone()]);
            case(branches.chain([last.clone()]).collect())
        }
        ("CHOOSE", [index, choices @ ..]) if !choices.is_empty() => {
            let branch = |(at, choice): (i128, &Term)| {
                [test(index.clone(), Comparison::Equal, at), choice.clone()]
            };
            case(
                (1..)
                    .zip(choices)
                    .flat_map(branch)
                    .chain([Term::literal(Scalar::Null, at)])
                    .collect(),
            )
        }
        ("SIGN", [x]) => {
            let is = |comparison| test(x.clone(), comparison, 0);
            case(vec![
                is(Comparison::Greater),
                integer(1),
                is(Comparison::Less),
                integer(-1),
                is(Comparison::Equal),
                integer(0),
                Term::literal(Scalar::Null, at),
            ])
        }
        ("TRUNC" | "TRUNCATE", [x]) => x.clone().under(Op::ToInteger),
        ("TRUNC" | "TRUNCATE", [x, rest @ ..]) => {
            let unit = number(Number::parse(&format!("1e{}", -places(rest)?))?);
            (x.clone().then(Op::Divide, unit.clone()))
                .under(Op::ToInteger)
                .then(Op::Multiply, unit)
        }
        ("SQUARE", [x]) => x.clone().then(Op::Power, integer(2)),
        ("LOG", [base, x]) => {
            let [x, base] = [x, base].map(|term| term.clone().under(Op::Math(Math::Log10)));
            x.then(Op::Divide, base)
        }
        ("ATAN2", [y, x]) => {
            let slope = y.clone().under(Op::ToReal).then(Op::Divide, x.clone());
            let (angle, turn) = (slope.under(Op::Math(Math::Atan)), number(half_turn()));
            let sign = derived("SIGN", &arguments[..1], at)?;
            case(vec![
                test(x.clone(), Comparison::Greater, 0),
                angle.clone(),
                test(x.clone(), Comparison::Equal, 0),
                sign.then(Op::Multiply, turn.clone())
                    .then(Op::Divide, integer(2)),
                test(y.clone(), Comparison::Less, 0),
                angle.clone().then(Op::Subtract, turn.clone()),
                angle.then(Op::Add, turn),
            ])
        }
        // A bit for each key, the last one's lowest.
        ("GROUPING" | "GROUPING_ID", keys) if keys.len() <= 16 => {
            let bit = |key: &Term| {
                let call = Aggregate::of(Function::Grouping, key.clone());
                Term::new(Node::Aggregate(call), key.span)
            };
            let shifted = |bits: Term, bit| bits.then(Op::Multiply, integer(2)).then(Op::Add, bit);
            keys.iter().map(bit).reduce(shifted)?
        }
        ("PI", []) => number(half_turn()),
        ("DEGREES", [x]) => x.clone().then(
            Op::Multiply,
            number(Number::Integer(180).over(&half_turn())),
        ),
        ("RADIANS", [x]) => x.clone().then(
            Op::Multiply,
            number(half_turn().over(&Number::Integer(180))),
        ),
        // Unlike `||`, it passes over NULL.
        ("CONCAT", [_, ..]) if arguments.len() <= 16 => {
            arguments.iter().try_fold(words(""), |joined, part| {
                let part = derived("COALESCE", &[part.clone().under(Op::ToText), words("")], at)?;
                Some(joined.then(Op::Text(TextOp::Concat), part))
            })?
        }
        ("LTRIM" | "RTRIM", [x, rest @ ..]) if rest.len() <= 1 => {
            let trim = TextOp::Trim {
                start: name == "LTRIM",
                end: name == "RTRIM",
            };
            x.clone().then(
                Op::Text(trim),
                rest.first().cloned().unwrap_or_else(|| words(" ")),
            )
        }
        ("CONTAINS", [_, _]) => test(position(), Comparison::Greater, 0),
        ("STARTS_WITH", [_, _]) => test(position(), Comparison::Equal, 1),
        // The starts of periods that lie after the first date, up to the second.
        ("DATE_DIFF" | "DATEDIFF", [part, from, to]) => {
            let part = DatePart::named(text(part)?)?;
            let count = |date: &Term| {
                let date = date.clone().under(Op::ToDate);
                let years = date.clone().under(Op::Extract(DatePart::Year));
                let within = |years: Term, each| {
                    years
                        .then(Op::Multiply, integer(each))
                        .then(Op::Add, date.clone().under(Op::Extract(part)))
                };
                match part {
                    DatePart::Day => Some(date.clone().under(Op::DayNumber)),
                    DatePart::Month => Some(within(years, 12)),
                    DatePart::Quarter => Some(within(years, 4)),
                    DatePart::Year => Some(years),
                    _ => None,
                }
            };
            count(to)?.then(Op::Subtract, count(from)?)
        }
        _ => return None,
    })
}

/// The decimal places that the arguments after the first ask for.
fn places(rest: &[Term]) -> Option<i32> {
    match rest {
        [] => Some(0),
        [places] => whole(places)
            .filter(|places| places.abs() <= 18)
            .map(|places| places as i32),
        _ => None,
    }
}

fn text(term: &Term) -> Option<&str> {
    match term.as_literal()? {
        Scalar::Text(text) => Some(text),
        _ => None,
    }
}

/// Says what is wrong with a call that fits no function.
pub(super) fn misused(name: &Name) -> SqlError {
    let function = name.text.to_uppercase();
    let name_of = |usage: &'static str| usage.split('(').next().unwrap_or(usage);
    // A misspelling keeps the first letter. Among short names, anything else is a coincidence.
    let alike = (USAGES.split("; ").map(name_of)).filter(|known| function.starts_with(&known[..1]));
    let problem = match USAGES.split("; ").find(|usage| name_of(usage) == function) {
        Some(usage) => Problem::Arguments { function, usage },
        None if matches!(&*function, "RAND" | "RANDOM") => Unsupported::Random.into(),
        None => Problem::UnknownFunction {
            nearest: nearest(&function, alike),
            name: name.text.clone(),
        },
    };
    problem.at(name.span)
}
