//! The SQL that crypte accepts, as a small tree of its own.
//!
//! Every structure of `sqlparser` is taken apart field by field, with no `..`: a clause is applied
//! or refused, and a clause added by a later version of the parser stops the build.

mod accounted;
mod call;
mod expression;
mod from;
mod functions;
mod grouping;
mod literal;
mod membership;
mod select;
mod special;
mod text;
mod tokens;
mod window;

use std::rc::Rc;

use crate::algebra::{Number, Op, Scalar};
use crate::error::Span;

pub(crate) use text::parse;
pub(crate) use tokens::with_line_feeds;

#[derive(Debug, Clone)]
pub(crate) struct Select {
    pub span: Span,
    pub distinct: Option<Span>,
    pub items: Vec<Item>,
    /// Where `*` stands among the items, for [`Select::spell_out`] to fill in.
    pub wildcard: Option<(usize, Span)>,
    /// New names for the first items, as in `AS t(a, b)`.
    pub renames: Vec<Name>,
    pub from: Relation,
    pub alias: Option<Name>,
    pub filter: Option<Term>,
    pub group_by: Vec<Term>,
    /// From `ROLLUP` and its kin: the positions in `group_by` that each set of rows is grouped by.
    pub grouping_sets: Option<Vec<Vec<usize>>>,
    pub having: Option<Term>,
    pub qualify: Option<Term>,
    pub order_by: Vec<Sort<Term>>,
    pub limit: Option<usize>,
    pub offset: usize,
    /// The outermost query has all those that stand for a value, wherever they are written.
    pub subqueries: Vec<Select>,
}

#[derive(Debug, Clone)]
pub(crate) enum Relation {
    Table(Name),
    Subquery(Box<Select>),
}

#[derive(Debug, Clone)]
pub(crate) struct Item {
    pub term: Term,
    pub alias: Option<Name>,
    /// The heading of the column when it has no alias.
    pub text: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Sort<T> {
    pub by: T,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Name {
    pub text: String,
    /// The form in which names are compared.
    pub folded: String,
    pub span: Span,
}

/// An expression. Clones share it, so spelling out `BETWEEN` or `IN` copies nothing.
#[derive(Debug, Clone)]
pub(crate) struct Term {
    pub node: Rc<Node>,
    pub span: Span,
    pub has_aggregate: bool,
    depth: usize,
}

#[derive(Debug)]
pub(crate) enum Node {
    Column {
        table: Option<Name>,
        name: Name,
    },
    Literal(Scalar),
    Apply(Op, Vec<Term>),
    Aggregate(Aggregate<Term>),
    Window(Window<Term>),
    /// A position in [`Select::subqueries`].
    Subquery(usize),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Aggregate<T> {
    pub function: Function,
    /// `COUNT(*)` counts a constant.
    pub argument: T,
    /// The other argument of a [`Function::Paired`].
    pub second: Option<T>,
    pub filter: Option<T>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Function {
    Count,
    CountDistinct,
    Sum,
    Average,
    Variance {
        sample: bool,
    },
    Percentile(Percentile),
    /// Of each value once. `COUNT` has a measurement of its own for that.
    Distinct(Box<Function>),
    Mode,
    Least,
    Greatest,
    Paired(Paired),
    /// The value of one of [`Select::subqueries`], whatever the rows.
    Subquery(usize),
    /// 1 in a subtotal over its argument, which is a key, and otherwise 0.
    Grouping,
}

/// Statistics of two arguments y and x, over the rows that have both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Paired {
    Covariance { sample: bool },
    Correlation,
    Slope,
    Intercept,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Percentile {
    pub fraction: Number,
    pub continuous: bool,
    pub descending: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Window<T> {
    pub function: WindowFunction,
    /// A constant, for a function that takes no argument.
    pub of: T,
    pub partition_by: Vec<T>,
    pub order_by: Vec<Sort<T>>,
    /// A `ROWS` frame: rows that tie in the order are added one at a time.
    pub by_row: bool,
    /// The frame's first and last row, counted from the current one. `None` is unbounded.
    pub frame: (Option<i64>, Option<i64>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum WindowFunction {
    Aggregate(Function),
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumeDist,
    Ntile(usize),
    /// `LEAD` and `LAG`: the value this many rows on, or else the default.
    Shift(i64, Scalar),
    First,
    Last,
}

impl Select {
    /// Whether it groups or aggregates the rows that it reads.
    pub(crate) fn aggregates(&self) -> bool {
        let terms = self.items.iter().map(|item| &item.term);
        let sorts = self.order_by.iter().map(|sort| &sort.by);
        let mut terms = terms.chain(sorts).chain(&self.qualify);
        let groups = !self.group_by.is_empty() || self.grouping_sets.is_some();
        groups || self.having.is_some() || terms.any(|term| term.has_aggregate)
    }

    /// Whether its rows are groups, here or in a subquery, and so no longer records.
    pub(crate) fn gives_groups(&self) -> bool {
        let inner = matches!(&self.from, Relation::Subquery(inner) if inner.gives_groups());
        self.aggregates() || self.distinct.is_some() || inner
    }

    /// Whether it gives at most one row, whatever the records.
    pub(crate) fn gives_one_row(&self) -> bool {
        let is_one = match &self.from {
            _ if self.aggregates() => self.group_by.is_empty() && self.grouping_sets.is_none(),
            Relation::Subquery(inner) => inner.gives_one_row(),
            Relation::Table(_) => false,
        };
        is_one || self.limit.is_some_and(|limit| limit <= 1)
    }

    /// The table that the query reads in the end.
    pub(crate) fn table(&self) -> &Name {
        match &self.from {
            Relation::Table(name) => name,
            Relation::Subquery(inner) => inner.table(),
        }
    }
}

impl Item {
    pub(crate) fn heading(&self) -> &str {
        match (&self.alias, &*self.term.node) {
            (Some(name), _) | (None, Node::Column { table: _, name }) => &name.text,
            _ => &self.text,
        }
    }

    pub(crate) fn is_called(&self, name: &Name) -> bool {
        self.alias
            .as_ref()
            .is_some_and(|alias| alias.folded == name.folded)
    }
}

impl Term {
    fn new(node: Node, span: Span) -> Self {
        let parts: Vec<&Term> = match &node {
            Node::Aggregate(call) => [&call.argument]
                .into_iter()
                .chain(&call.second)
                .chain(&call.filter)
                .collect(),
            Node::Apply(_, terms) => terms.iter().collect(),
            Node::Window(window) => window.parts().collect(),
            Node::Column { .. } | Node::Literal(_) | Node::Subquery(_) => Vec::new(),
        };
        Self {
            has_aggregate: matches!(node, Node::Aggregate(_))
                || parts.iter().any(|term| term.has_aggregate),
            depth: parts.iter().map(|term| term.depth + 1).max().unwrap_or(0),
            node: Rc::new(node),
            span,
        }
    }

    fn apply(op: Op, arguments: Vec<Term>, span: Span) -> Self {
        Self::new(Node::Apply(op, arguments), span)
    }

    fn literal(value: Scalar, span: Span) -> Self {
        Self::new(Node::Literal(value), span)
    }

    fn then(self, op: Op, right: Self) -> Self {
        let span = self.span;
        Self::apply(op, vec![self, right], span)
    }

    /// Wraps the term in an operator that takes one argument.
    fn under(self, op: Op) -> Self {
        let span = self.span;
        Self::apply(op, vec![self], span)
    }

    pub(crate) fn as_literal(&self) -> Option<&Scalar> {
        match &*self.node {
            Node::Literal(value) => Some(value),
            _ => None,
        }
    }
}

impl<T> Sort<T> {
    pub(crate) fn with<U>(&self, by: U) -> Sort<U> {
        Sort {
            by,
            descending: self.descending,
            nulls_first: self.nulls_first,
        }
    }
}

impl<T> Aggregate<T> {
    pub(crate) fn of(function: Function, argument: T) -> Self {
        Self {
            function,
            argument,
            second: None,
            filter: None,
        }
    }

    pub(crate) fn map<U>(&self, convert: impl Fn(&T) -> U) -> Aggregate<U> {
        Aggregate {
            function: self.function.clone(),
            argument: convert(&self.argument),
            second: self.second.as_ref().map(&convert),
            filter: self.filter.as_ref().map(&convert),
        }
    }
}

impl<T> Window<T> {
    /// From the start of the partition to the current row.
    pub(crate) const RUNNING: (Option<i64>, Option<i64>) = (None, Some(0));

    pub(crate) fn parts(&self) -> impl Iterator<Item = &T> {
        let order = self.order_by.iter().map(|sort| &sort.by);
        [&self.of]
            .into_iter()
            .chain(&self.partition_by)
            .chain(order)
    }

    pub(crate) fn try_map<U, E>(
        &self,
        mut convert: impl FnMut(&T) -> Result<U, E>,
    ) -> Result<Window<U>, E> {
        Ok(Window {
            function: self.function.clone(),
            of: convert(&self.of)?,
            partition_by: self
                .partition_by
                .iter()
                .map(&mut convert)
                .collect::<Result<_, _>>()?,
            order_by: (self.order_by.iter())
                .map(|sort| Ok(sort.with(convert(&sort.by)?)))
                .collect::<Result<_, _>>()?,
            by_row: self.by_row,
            frame: self.frame,
        })
    }
}
