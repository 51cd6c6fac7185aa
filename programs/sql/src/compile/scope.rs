//! What `FROM`, `WHERE` and `GROUP BY` set up for the other clauses.

use crypte_programs::{Limit, ProgramError, Schema, limits};

use super::bind::{Binder, Input};
use super::field::{Field, RowExpr};
use super::source::Source;

use crate::algebra::{Expr, Number, Scalar, Type};
use crate::error::{Problem, Span, SqlError, Unsupported};
use crate::syntax::{Aggregate, Function, Item, Select, Term};

/// What an expression on a group reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum GroupInput {
    Key(usize),
    Aggregate(usize),
    Window(usize),
}

pub(super) struct Scope<'a> {
    pub binder: Binder<'a>,
    /// That of `WHERE`.
    pub condition: Option<(RowExpr, Span)>,
    pub keys: Vec<RowExpr>,
    /// For subtotals, the positions of the keys in each set.
    pub sets: Option<Vec<Vec<usize>>>,
    bound_keys: Vec<Expr<Input>>,
}

impl<'a> Scope<'a> {
    pub(super) fn new(
        schema: &'a Schema,
        source: &Source<'a>,
        select: &'a Select,
    ) -> Result<Self, SqlError> {
        let mut binder = Binder::new(
            schema,
            select.alias.as_ref().or(source.table),
            source,
            &select.items,
        );
        let mut condition = None;
        if let Some(term) = &select.filter {
            let bound = binder.condition(term)?;
            condition = Some((binder.per_row(&bound)?, term.span));
        }
        let mut terms = Vec::new();
        for term in &select.group_by {
            terms.push(
                position(term, &select.items)?
                    .map_or(term, |position| &select.items[position].term),
            );
        }
        if select.distinct.is_some() && !select.aggregates() && !source.holds_results() {
            terms.extend(select.items.iter().map(|item| &item.term));
        }
        let (mut keys, mut bound_keys, mut positions) = (Vec::new(), Vec::new(), Vec::new());
        for term in terms {
            let (key, _) = binder.term(term)?;
            let known = bound_keys.iter().position(|known| *known == key);
            positions.push(known.unwrap_or(keys.len()));
            if known.is_none() {
                keys.push(binder.per_row(&key)?);
                bound_keys.push(key);
            }
            if keys.len() > limits::KEYS {
                return Err(Problem::from(ProgramError::TooLarge(Limit::Keys)).at(term.span));
            }
        }
        let set = |set: &Vec<usize>| set.iter().map(|term| positions[*term]).collect();
        let sets = (select.grouping_sets.as_ref()).map(|sets| sets.iter().map(set).collect());
        Ok(Self {
            binder,
            condition,
            keys,
            sets,
            bound_keys,
        })
    }

    /// Has each row stand for itself, with all its columns as keys.
    pub(super) fn keep_rows(&mut self) {
        self.keys = self
            .binder
            .columns
            .iter()
            .map(|column| column.expr.clone())
            .collect();
        self.bound_keys = (self.keys.iter())
            .map(|key| key.map(&|field| Expr::Variable(Input::Field(*field))))
            .collect();
    }

    /// Binds an expression that has one value for each group.
    pub(super) fn per_group(&mut self, term: &Term) -> Result<(Expr<GroupInput>, Type), SqlError> {
        let (expr, kind) = self.binder.term(term)?;
        Ok((self.lift(&expr)?, kind))
    }

    /// Binds a condition that has one value for each group.
    pub(super) fn test(&mut self, term: &Term) -> Result<Expr<GroupInput>, SqlError> {
        let mut bind = |aliases_first| {
            self.binder.aliases_first = aliases_first;
            let expr = self.binder.condition(term);
            self.binder.aliases_first = false;
            self.lift(&expr?)
        };
        // A column that is not grouped can mean nothing here, but an alias of its name can.
        bind(false).or_else(|error| bind(true).map_err(|_| error))
    }

    pub(super) fn having(&mut self, term: &Term) -> Result<Expr<GroupInput>, SqlError> {
        let expr = self.test(term)?;
        match expr.variables().last() {
            Some(&GroupInput::Window(window)) => {
                Err(Problem::MisplacedWindow.at(self.binder.windows[window].1))
            }
            _ => Ok(expr),
        }
    }

    /// Finds the keys in an expression, and refuses a column outside them and outside aggregates.
    pub(super) fn lift(&self, expr: &Expr<Input>) -> Result<Expr<GroupInput>, SqlError> {
        if let Some(key) = self.bound_keys.iter().position(|key| key == expr) {
            return Ok(Expr::Variable(GroupInput::Key(key)));
        }
        Ok(match expr {
            Expr::Constant(value) => Expr::Constant(value.clone()),
            &Expr::Variable(Input::Aggregate(position)) => {
                Expr::Variable(GroupInput::Aggregate(position))
            }
            &Expr::Variable(Input::Window(position)) => {
                Expr::Variable(GroupInput::Window(position))
            }
            Expr::Variable(Input::Field(field)) => {
                let name = &self.binder.mentions[field];
                return Err(Problem::NotGrouped(name.text.clone()).at(name.span));
            }
            Expr::Apply(op, arguments) => {
                let mut lifted = Vec::with_capacity(arguments.len());
                for argument in arguments {
                    lifted.push(self.lift(argument)?);
                }
                Expr::Apply(op.clone(), lifted)
            }
        })
    }

    /// An expression on a subquery's group, in terms of any row of that group and its size.
    pub(super) fn describe_group(&self, expr: &Expr<GroupInput>) -> Result<RowExpr, SqlError> {
        expr.substitute(&mut |input| match *input {
            GroupInput::Key(key) => Ok(self.keys[key].clone()),
            GroupInput::Window(position) => {
                Err(Unsupported::NotCountable.at(self.binder.windows[position].1))
            }
            GroupInput::Aggregate(position) => match &self.binder.aggregates[position] {
                (
                    Aggregate {
                        function: Function::Count,
                        argument,
                        second: None,
                        filter: None,
                    },
                    _,
                ) if self.is_never_null(argument) => Ok(Expr::Variable(Field::GroupSize)),
                (_, at) => Err(Unsupported::NotCountable.at(*at)),
            },
        })
    }

    fn is_never_null(&self, expr: &RowExpr) -> bool {
        match expr {
            Expr::Constant(value) => !value.is_null(),
            Expr::Variable(field) => !field.attribute(self.binder.schema).nullable(),
            Expr::Apply(..) => false,
        }
    }
}

/// The item that a number in `GROUP BY` or `ORDER BY` stands for.
pub(super) fn position(term: &Term, items: &[Item]) -> Result<Option<usize>, SqlError> {
    match term.as_literal() {
        Some(&Scalar::Number(Number::Integer(number)))
            if (1..=items.len() as i128).contains(&number) =>
        {
            Ok(Some(number as usize - 1))
        }
        Some(_) => Err(Problem::Position(items.len()).at(term.span)),
        None => Ok(None),
    }
}
