//! Resolves names and checks types.

use std::collections::BTreeMap;

use crypte_programs::{Attribute, Domain, Schema, Value};

use super::coerce::{self, Typed};
use super::field::{Field, RowExpr};
use super::source::Source;
use crate::algebra::{Comparison, Expr, Op, Scalar, Type};
use crate::error::{Limit, Problem, Span, SqlError, Unsupported, choices};
use crate::limits;
use crate::syntax::{Aggregate, Function, Item, Name, Node, Term, Window, WindowFunction};

/// What an expression reads, before `GROUP BY` is taken into account.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Input {
    Field(Field),
    Aggregate(usize),
    Window(usize),
}

/// A column of the table or subquery in `FROM`.
#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    pub folded: String,
    pub expr: RowExpr,
    pub kind: Type,
}

pub(super) struct Binder<'a> {
    pub schema: &'a Schema,
    table: Option<&'a Name>,
    pub columns: Vec<Column>,
    /// The items whose aliases are in scope.
    items: &'a [Item],
    /// Whether, outside an aggregate, an alias hides a column of the same name.
    pub aliases_first: bool,
    /// The types of the subqueries that stand for a value.
    subqueries: Vec<Type>,
    /// Whether the rows are noisy results, in which those values follow the columns.
    reads_results: bool,
    terms: usize,
    pub aggregates: Vec<(Aggregate<RowExpr>, Span)>,
    pub windows: Vec<(Window<Expr<Input>>, Span)>,
    /// Where each field was last named outside an aggregate.
    pub mentions: BTreeMap<Field, Name>,
}

impl<'a> Binder<'a> {
    pub(super) fn new(
        schema: &'a Schema,
        table: Option<&'a Name>,
        source: &Source,
        items: &'a [Item],
    ) -> Self {
        Self {
            schema,
            table,
            columns: source.columns.clone(),
            subqueries: source.subqueries.clone(),
            reads_results: source.holds_results(),
            items,
            aliases_first: false,
            terms: 0,
            aggregates: Vec::new(),
            windows: Vec::new(),
            mentions: BTreeMap::new(),
        }
    }

    pub(super) fn term(&mut self, term: &Term) -> Result<(Expr<Input>, Type), SqlError> {
        self.spend(1, term.span)?;
        match &*term.node {
            Node::Literal(value) => Ok((Expr::Constant(value.clone()), value.kind())),
            Node::Column { table, name } => self.column(table.as_ref(), name),
            Node::Apply(op, terms) => {
                let mut arguments = Vec::with_capacity(terms.len());
                for term in terms {
                    arguments.push(self.term(term)?);
                }
                self.apply(op, terms, arguments)
            }
            Node::Aggregate(aggregate) => self.aggregate(aggregate, term.span),
            Node::Window(window) => self.window(window, term.span),
            &Node::Subquery(position) => {
                let kind = self.subqueries.get(position).copied();
                let kind = kind.ok_or_else(|| Unsupported::Subquery.at(term.span))?;
                let call = Aggregate::of(Function::Subquery(position), Expr::constant(1));
                Ok((self.add(call, term.span), kind))
            }
        }
    }

    pub(super) fn condition(&mut self, term: &Term) -> Result<Expr<Input>, SqlError> {
        let typed = self.term(term)?;
        self.expect(Type::Truth, typed, term.span)
    }

    fn expect(&self, expected: Type, typed: Typed, at: Span) -> Result<Expr<Input>, SqlError> {
        let (expected_name, found) = (expected.name(), typed.1.name());
        let converted = match expected.meet(typed.1) {
            Some(_) => Some(typed.0),
            None => coerce::convert(self.schema, &typed, expected),
        };
        converted.ok_or_else(|| {
            Problem::Type {
                expected: expected_name,
                found,
            }
            .at(at)
        })
    }

    /// Refuses an expression that reads more than one row.
    pub(super) fn per_row(&self, expr: &Expr<Input>) -> Result<RowExpr, SqlError> {
        expr.substitute(&mut |input| match *input {
            Input::Field(field) => Ok(Expr::Variable(field)),
            Input::Aggregate(position) => {
                let (call, at) = &self.aggregates[position];
                match call.function {
                    Function::Subquery(subquery) if self.reads_results => {
                        Ok(Expr::Variable(Field::Result(self.columns.len() + subquery)))
                    }
                    Function::Subquery(_) => Err(Unsupported::ValueForRecords.at(*at)),
                    _ => Err(Problem::MisplacedAggregate.at(*at)),
                }
            }
            Input::Window(position) => Err(Problem::MisplacedWindow.at(self.windows[position].1)),
        })
    }

    fn spend(&mut self, terms: usize, at: Span) -> Result<(), SqlError> {
        self.terms += terms;
        if self.terms > limits::TERMS {
            return Err(Problem::Limit(Limit::Complexity).at(at));
        }
        Ok(())
    }

    fn column(
        &mut self,
        table: Option<&Name>,
        name: &Name,
    ) -> Result<(Expr<Input>, Type), SqlError> {
        if let Some(table) = table
            && self.table.is_none_or(|known| known.folded != table.folded)
        {
            return Err(Problem::UnknownQualifier(table.text.clone()).at(table.span));
        }
        let is_hidden = self.aliases_first
            && table.is_none()
            && self.items.iter().any(|item| item.is_called(name));
        if let Some(column) = self
            .columns
            .iter()
            .find(|column| column.folded == name.folded && !is_hidden)
        {
            let expr = column.expr.substitute(&mut |&field| {
                self.mentions.insert(field, name.clone());
                Ok::<_, SqlError>(Expr::Variable(Input::Field(field)))
            })?;
            let kind = column.kind;
            self.spend(expr.size() - 1, name.span)?;
            return Ok((expr, kind));
        }
        // An alias stands for its expression, in which no alias is in scope.
        let items = self.items;
        let Some(item) = items
            .iter()
            .find(|item| table.is_none() && item.is_called(name))
        else {
            return Err(self.unknown_column(name).at(name.span));
        };
        self.items = &[];
        let bound = self.term(&item.term);
        self.items = items;
        bound
    }

    fn unknown_column(&self, name: &Name) -> Problem {
        let mut categories =
            self.schema
                .attributes()
                .iter()
                .filter_map(|attribute| match attribute.domain() {
                    Domain::Category { values, .. } => Some(values),
                    _ => None,
                });
        if categories.any(|values| values.contains(&name.text)) {
            return Problem::UnquotedCategory(name.text.clone());
        }
        let columns = self.columns.iter().map(|column| column.name.as_str());
        let aliases = self
            .items
            .iter()
            .filter_map(|item| Some(item.alias.as_ref()?.text.as_str()));
        Problem::UnknownColumn {
            name: name.text.clone(),
            choices: choices(&name.text, columns.chain(aliases)),
        }
    }

    fn apply(
        &self,
        op: &Op,
        terms: &[Term],
        mut arguments: Vec<(Expr<Input>, Type)>,
    ) -> Result<(Expr<Input>, Type), SqlError> {
        let compares = matches!(op, Op::Compare(_) | Op::NullIf | Op::Least | Op::Greatest);
        if compares && arguments.iter().any(|(_, kind)| *kind == Type::Date) {
            for ((expr, kind), term) in arguments.iter_mut().zip(terms) {
                if let Some(text @ Scalar::Text(_)) = expr.as_constant() {
                    *expr = Expr::Constant(
                        text.to_date()
                            .ok_or_else(|| Problem::BadDate.at(term.span))?,
                    );
                    *kind = Type::Date;
                }
            }
        }
        if let Some(moved) = coerce::date_arithmetic(op, &arguments) {
            return Ok(moved);
        }
        let kind = coerce::result_type(self.schema, op, &mut arguments).map_err(|mismatch| {
            let (expected, found) = (
                mismatch.expected.name(),
                arguments[mismatch.position].1.name(),
            );
            Problem::Type { expected, found }.at(terms[mismatch.position].span)
        })?;
        let exprs: Vec<_> = arguments.into_iter().map(|(expr, _)| expr).collect();
        if let (Op::ToDate, [Expr::Constant(text @ Scalar::Text(_))]) = (op, exprs.as_slice()) {
            text.to_date()
                .ok_or_else(|| Problem::BadDate.at(terms[0].span))?;
        }
        if let (Op::Compare(Comparison::Equal | Comparison::Unequal), [a, b]) =
            (op, exprs.as_slice())
        {
            self.check_category(a, b, terms[1].span)?;
            self.check_category(b, a, terms[0].span)?;
        }
        Ok((Expr::apply(op.clone(), exprs), kind))
    }

    /// A misspelt category would match nobody, and noise would hide that.
    fn check_category(
        &self,
        column: &Expr<Input>,
        constant: &Expr<Input>,
        at: Span,
    ) -> Result<(), SqlError> {
        if let (Expr::Variable(Input::Field(field @ Field::Attribute(_))), Some(Scalar::Text(text))) =
            (column, constant.as_constant())
            && let attribute = field.attribute(self.schema)
            && let Domain::Category { values, aliases } = attribute.domain()
            && !is_category(attribute, text)
        {
            let wanted = aliases.get(&**text).map_or(&**text, String::as_str);
            let choices = choices(wanted, values.iter().map(String::as_str));
            return Err(Problem::UnknownCategory {
                column: attribute.name().into(),
                value: text.to_string(),
                choices,
            }
            .at(at));
        }
        Ok(())
    }

    fn aggregate(
        &mut self,
        aggregate: &Aggregate<Term>,
        at: Span,
    ) -> Result<(Expr<Input>, Type), SqlError> {
        let Aggregate {
            function,
            argument: term,
            second,
            filter,
        } = aggregate;
        let mentions = std::mem::take(&mut self.mentions);
        let aliases_first = std::mem::take(&mut self.aliases_first);
        let (argument, kind) = self.argument(function, term)?;
        let second = second
            .as_ref()
            .map(|term| self.argument(function, term))
            .transpose()?;
        let filter = filter
            .as_ref()
            .map(|term| self.condition(term))
            .transpose()?;
        (self.mentions, self.aliases_first) = (mentions, aliases_first);
        let aggregate = Aggregate {
            function: function.clone(),
            argument: self.per_row(&argument)?,
            second: second.map(|(expr, _)| self.per_row(&expr)).transpose()?,
            filter: filter.map(|filter| self.per_row(&filter)).transpose()?,
        };
        Ok((self.add(aggregate, at), kind))
    }

    fn add(&mut self, aggregate: Aggregate<RowExpr>, at: Span) -> Expr<Input> {
        self.aggregates.push((aggregate, at));
        Expr::Variable(Input::Aggregate(self.aggregates.len() - 1))
    }

    /// An aggregate's argument, and the type of its result.
    fn argument(&mut self, function: &Function, term: &Term) -> Result<Typed, SqlError> {
        let (expr, found) = self.term(term)?;
        Ok(match (function, found) {
            (Function::Count | Function::CountDistinct | Function::Grouping, _) => {
                (expr, Type::Number)
            }
            (Function::Mode | Function::Least | Function::Greatest, _)
            | (Function::Percentile(_), Type::Date) => (expr, found),
            _ => (
                self.expect(Type::Number, (expr, found), term.span)?,
                Type::Number,
            ),
        })
    }

    fn window(&mut self, window: &Window<Term>, at: Span) -> Result<(Expr<Input>, Type), SqlError> {
        let mut kind = None;
        // The argument comes first.
        let window = window.try_map(|term| {
            let (expr, found) = match (&window.function, kind) {
                (WindowFunction::Aggregate(function), None) => self.argument(function, term)?,
                _ => self.term(term)?,
            };
            kind.get_or_insert(found);
            Ok::<_, SqlError>(expr)
        })?;
        let mut kind = kind.unwrap_or(Type::Any);
        if let WindowFunction::Shift(_, default) = &window.function {
            let (expected, found) = (kind.name(), default.kind().name());
            kind = kind
                .meet(default.kind())
                .ok_or_else(|| Problem::Type { expected, found }.at(at))?;
        }
        self.windows.push((window, at));
        Ok((Expr::Variable(Input::Window(self.windows.len() - 1)), kind))
    }
}

/// Spelt exactly as the schema has it.
fn is_category(attribute: &Attribute, text: &str) -> bool {
    let value = Value::Text(text.into());
    attribute
        .index_of(&value)
        .is_ok_and(|index| attribute.value(index) == value)
}
