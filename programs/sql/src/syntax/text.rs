//! From text to `sqlparser`'s tree, within limits that keep the stack shallow.

use std::cell::RefCell;

use crypte_programs::fold;
use sqlparser::ast::{Ident, ObjectName, ObjectNamePart, Query};
use sqlparser::dialect::Dialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{self, Location, Token, TokenWithSpan};

use super::tokens::tokens;
use super::{Name, Select, accounted};
use crate::error::{Limit, Problem, Span, SqlError, Unsupported};
use crate::limits;

/// Parses one `SELECT`.
pub(crate) fn parse(sql: &str) -> Result<Select, SqlError> {
    if sql.len() > limits::SQL_BYTES {
        return Err(Problem::Limit(Limit::Length).into());
    }
    let mut tokens = tokens(sql)?;
    while tokens
        .last()
        .is_some_and(|last| last.token == Token::SemiColon)
    {
        tokens.pop();
    }
    let Some(first) = tokens.first() else {
        return Err(Problem::from(Unsupported::Statement).into());
    };
    let reader = Reader {
        tokens: &tokens,
        start: span(first.span),
        subqueries: RefCell::default(),
    };
    if !matches!(keyword(first), Keyword::SELECT | Keyword::WITH) && first.token != Token::LParen {
        return Err(Unsupported::Statement.at(reader.start));
    }
    if let Some(semicolon) = tokens.iter().find(|t| t.token == Token::SemiColon) {
        return Err(Unsupported::Statement.at(span(semicolon.span)));
    }
    check_shape(&tokens)?;
    let tree = tree(&tokens).map_err(|error| spaced_name(&tokens, &error).unwrap_or(error))?;
    let mut select = reader.query(&tree)?;
    select.subqueries = reader.subqueries.take();
    accounted::check(&tokens)?;
    Ok(select)
}

/// The tree of tokens that have passed [`check_shape`].
pub(super) fn tree(tokens: &[TokenWithSpan]) -> Result<Box<Query>, SqlError> {
    let end = tokens
        .last()
        .map_or(Location::empty(), |last| last.span.end);
    let mut parser = Parser::new(&Standard)
        .with_recursion_limit(3 * limits::NESTING)
        .with_tokens_with_locations(tokens.to_vec());
    parser
        .parse_query()
        .and_then(|query| match parser.peek_token() {
            rest if rest.token == Token::EOF => Ok(query),
            rest => parser.expected("the end of the query", rest),
        })
        .map_err(|error| syntax_error(error, point(end)))
}

/// Converts `sqlparser`'s tree, and finds in the tokens the places that the tree does not keep.
pub(super) struct Reader<'a> {
    tokens: &'a [TokenWithSpan],
    pub start: Span,
    /// Those read so far that stand for a value.
    pub subqueries: RefCell<Vec<Select>>,
}

impl Reader<'_> {
    /// The first of these keywords from `after` on, or else `after`.
    pub(super) fn find(&self, keywords: &[Keyword], after: Span) -> Span {
        let found = self
            .tokens
            .iter()
            .filter(|t| keywords.contains(&keyword(t)));
        found
            .map(|t| span(t.span))
            .find(|at| *at >= after)
            .unwrap_or(after)
    }

    /// Without `AS`, a word that elsewhere changes a result is no alias: its meaning would be lost.
    pub(super) fn alias(&self, ident: &Ident) -> Result<Name, SqlError> {
        const MODIFIERS: &str = "ALL AND ASC BETWEEN COLLATE CUBE DESC DISTINCT ELSE ESCAPE FALSE \
            ILIKE IN IS ISNULL JOIN LIKE NOT NOTNULL NULL ON OR ROLLUP THEN TRUE UNIQUE USING WHEN \
            WHERE";
        let alias = name(ident);
        let before = (self.tokens).partition_point(|token| token.span.start < ident.span.start);
        let is_marked = ident.quote_style.is_some()
            || self.tokens[..before].last().map(keyword) == Some(Keyword::AS);
        let is_modifier = |word: &str| word.eq_ignore_ascii_case(&alias.text);
        if !is_marked && MODIFIERS.split(' ').any(is_modifier) {
            return Err(Problem::Incomplete(alias.text).at(alias.span));
        }
        Ok(alias)
    }
}

pub(super) fn name(ident: &Ident) -> Name {
    let Ident {
        value,
        quote_style: _,
        span: at,
    } = ident;
    Name {
        text: value.clone(),
        folded: fold(value),
        span: span(*at),
    }
}

/// The name of a table or function, unless it has several parts.
pub(super) fn plain_name(object: &ObjectName, near: Span) -> Result<Name, SqlError> {
    match object.0.as_slice() {
        [ObjectNamePart::Identifier(ident)] => Ok(name(ident)),
        [ObjectNamePart::Identifier(first), ..] => {
            Err(Unsupported::QualifiedName.at(span(first.span)))
        }
        _ => Err(Unsupported::QualifiedName.at(near)),
    }
}

pub(super) fn span(from: tokenizer::Span) -> Span {
    let mut at = point(from.start);
    if from.end.line == from.start.line {
        at.width = (from.end.column.saturating_sub(from.start.column) as usize).max(1);
    }
    at
}

pub(super) fn point(Location { line, column }: Location) -> Span {
    Span {
        line: line as usize,
        column: column as usize,
        width: 1,
    }
}

pub(super) fn keyword(token: &TokenWithSpan) -> Keyword {
    match &token.token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// Bounds the depth of the tree before it exists.
///
/// The parser limits its own recursion, but builds `a + a + …` in a loop, and dropping that tree
/// recurses once for each link. Every link takes a token, and no link spans a comma of its own
/// level, except in a chain of `UNION`s, whose links are counted wherever they stand.
fn check_shape(tokens: &[TokenWithSpan]) -> Result<(), SqlError> {
    #[derive(Default)]
    struct List {
        /// Tokens of the current item, outside its brackets.
        own: usize,
        /// The deepest bracket in the current item.
        inside: usize,
        deepest_item: usize,
    }
    let (mut list, mut outer, mut selects) = (List::default(), Vec::new(), 0);
    for token in tokens {
        match token.token {
            Token::LParen | Token::LBracket | Token::LBrace => {
                outer.push(std::mem::take(&mut list))
            }
            Token::RParen | Token::RBracket | Token::RBrace => {
                let depth = list.deepest_item;
                list = outer.pop().unwrap_or(list);
                list.own += 1;
                list.inside = list.inside.max(depth);
            }
            Token::Comma => (list.own, list.inside) = (0, 0),
            _ => list.own += 1,
        }
        list.deepest_item = list.deepest_item.max(list.own + list.inside);
        selects += usize::from(matches!(keyword(token), Keyword::SELECT | Keyword::VALUES));
        if selects > limits::SELECTS {
            return Err(Problem::Limit(Limit::Selects).at(span(token.span)));
        }
        if outer.len() > limits::NESTING {
            return Err(Problem::Limit(Limit::Nesting).at(span(token.span)));
        }
        if list.deepest_item > limits::EXPRESSION_TOKENS {
            return Err(Problem::Limit(Limit::Expression).at(span(token.span)));
        }
    }
    Ok(())
}

/// The hint to quote, if the parser stopped at a plain word that follows another.
fn spaced_name(tokens: &[TokenWithSpan], error: &SqlError) -> Option<SqlError> {
    const JOINING: &str = "AND AS ASC BY CASE DESC DISTINCT ELSE END FROM GROUP HAVING IN IS JOIN \
        LIMIT NOT NULL OR ORDER SELECT THEN WHEN WHERE WITH";
    let word = |token: &TokenWithSpan| match &token.token {
        Token::Word(word) if word.quote_style.is_none() => {
            Some(word.value.clone()).filter(|text| {
                !JOINING
                    .split(' ')
                    .any(|known| known.eq_ignore_ascii_case(text))
            })
        }
        _ => None,
    };
    let starts = |token: &TokenWithSpan| Some((span(token.span).line, span(token.span).column));
    let at = tokens
        .iter()
        .position(|token| starts(token) == error.position())?;
    let first = at - tokens[..at].iter().rev().map_while(word).count();
    let words: Vec<_> = tokens[first..].iter().map_while(word).collect();
    let is_column = first < at
        && word(&tokens[at]).is_some()
        && keyword(tokens[..first].last()?) != Keyword::FROM;
    is_column.then(|| Problem::SpacedName(words.join(" ")).at(span(tokens[at].span)))
}

/// The parser gives the place only as the end of its message, and none at the end of the input.
fn syntax_error(error: ParserError, end: Span) -> SqlError {
    let message = match error {
        ParserError::RecursionLimitExceeded => return Problem::Limit(Limit::Nesting).into(),
        ParserError::TokenizerError(message) | ParserError::ParserError(message) => message,
    };
    let located = message.rsplit_once(" at Line: ").and_then(|(text, place)| {
        let (line, column) = place.split_once(", Column: ")?;
        Some((
            text,
            point(Location::new(line.parse().ok()?, column.parse().ok()?)),
        ))
    });
    let (text, at) = located.unwrap_or((&message, end));
    let text = text
        .replacen("Expected: ", "expected ", 1)
        .replacen("found: EOF", "found the end of the query", 1)
        .replacen("found: ", "found ", 1);
    Problem::Syntax(text).at(at)
}

/// Standard SQL, with names in any script.
#[derive(Debug)]
pub(super) struct Standard;

impl Dialect for Standard {
    fn is_identifier_start(&self, character: char) -> bool {
        character.is_alphabetic() || character == '_'
    }

    fn is_identifier_part(&self, character: char) -> bool {
        character.is_alphanumeric() || character == '_'
    }

    fn supports_filter_during_aggregation(&self) -> bool {
        true
    }

    /// Or a `NOT` or `CASE` that fails to parse would be tried again as a column.
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::NOT | Keyword::CASE | Keyword::EXISTS)
    }

    fn supports_limit_comma(&self) -> bool {
        true
    }

    fn supports_group_by_with_modifier(&self) -> bool {
        true
    }

    fn supports_comma_separated_trim(&self) -> bool {
        true
    }

    fn supports_group_by_expr(&self) -> bool {
        true
    }

    /// Or `1_000` would be read as 1 with the alias `_000`.
    fn supports_numeric_literal_underscores(&self) -> bool {
        true
    }
}
