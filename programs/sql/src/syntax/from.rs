//! The `FROM` and `WITH` clauses, and the columns that they bring.

use crypte_programs::{Schema, fold};
use sqlparser::ast;
use sqlparser::keywords::Keyword;

use super::text::{Reader, name, plain_name, span};
use super::{Item, Name, Node, Relation, Select, Term};
use crate::error::{Problem, Span, SqlError, Unsupported};

impl Reader<'_> {
    pub(super) fn relation(
        &self,
        from: &[ast::TableWithJoins],
        select: Span,
    ) -> Result<(Relation, Option<Name>), SqlError> {
        let at = self.find(&[Keyword::FROM], select);
        let relation = match from {
            [] => return Err(Problem::NoTable.at(select)),
            [ast::TableWithJoins { relation, joins }] if joins.is_empty() => relation,
            _ => return Err(Unsupported::Join.at(self.find(&[Keyword::JOIN], at))),
        };
        let (mut relation, alias, sample) = match relation {
            ast::TableFactor::Table {
                name,
                alias,
                args,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_directives,
                inheritance,
            } => {
                let name = plain_name(name, at)?;
                let plain = args.is_none()
                    && with_hints.is_empty()
                    && version.is_none()
                    && !with_ordinality
                    && partitions.is_empty()
                    && json_path.is_none()
                    && index_directives.is_empty()
                    && inheritance.is_none();
                if !plain {
                    return Err(Unsupported::Clause("an option of a table").at(name.span));
                }
                (Relation::Table(name), alias, sample)
            }
            ast::TableFactor::Derived {
                lateral: false,
                subquery,
                alias,
                sample,
            } => (
                Relation::Subquery(Box::new(self.query(subquery)?)),
                alias,
                sample,
            ),
            _ => return Err(Problem::NoTable.at(at)),
        };
        self.refuse_clauses(&[(sample.is_some(), Keyword::TABLESAMPLE, "TABLESAMPLE")])?;
        let alias = (alias.as_ref())
            .map(|alias| self.table_alias(alias, &mut relation))
            .transpose()?;
        Ok((relation, alias))
    }

    /// Puts each named query in the place of its name. A query reads one relation, which reads
    /// one in turn, so the last that is named is the first to be read. The `earlier` subqueries
    /// stand outside this query, and do not see its names.
    pub(super) fn with(
        &self,
        select: &mut Select,
        with: &ast::With,
        earlier: usize,
    ) -> Result<(), SqlError> {
        let ast::With {
            with_token: _,
            recursive,
            cte_tables,
        } = with;
        self.refuse_clauses(&[(*recursive, Keyword::RECURSIVE, "RECURSIVE")])?;
        for ast::Cte {
            alias,
            query,
            from,
            materialized,
            closing_paren_token: _,
        } in cte_tables.iter().rev()
        {
            self.refuse_clauses(&[(
                materialized.is_some() || from.is_some(),
                Keyword::MATERIALIZED,
                "an option of WITH",
            )])?;
            let later = self.subqueries.borrow().len();
            let inner = self.query(query)?;
            let table = inner.table().folded.clone();
            let mut named = Relation::Subquery(Box::new(inner));
            let called = self.table_alias(alias, &mut named)?;
            let mut subqueries = self.subqueries.borrow_mut();
            let readers = subqueries[earlier..later].iter_mut().chain([&mut *select]);
            let mut is_read = false;
            for reader in readers.filter(|reader| reader.table().folded == called.folded) {
                reader.read_from(named.clone(), called.clone());
                is_read = true;
            }
            if !is_read || table == called.folded {
                return Err(Problem::UnreadQuery(called.text).at(called.span));
            }
        }
        Ok(())
    }

    fn table_alias(&self, alias: &ast::TableAlias, of: &mut Relation) -> Result<Name, SqlError> {
        let ast::TableAlias {
            explicit: _,
            name: alias,
            columns,
            at,
        } = alias;
        let rename = |ast::TableAliasColumnDef {
                          name: column,
                          data_type,
                      }: &_| data_type.is_none().then(|| name(column));
        match (
            columns.iter().map(rename).collect::<Option<Vec<_>>>(),
            of,
            at,
        ) {
            (Some(renames), Relation::Subquery(inner), None) => inner.renames = renames,
            (Some(renames), Relation::Table(_), None) if renames.is_empty() => {}
            _ => return Err(Unsupported::Clause("a list of aliases").at(span(alias.span))),
        }
        self.alias(alias)
    }
}

impl Select {
    /// Puts columns in the place of each `*`, and of `ORDER BY ALL`.
    pub(crate) fn spell_out(&mut self, schema: &Schema) -> Result<(), SqlError> {
        for subquery in &mut self.subqueries {
            subquery.spell_out(schema)?;
        }
        let columns: Vec<&str> = match &mut self.from {
            Relation::Table(_) => schema
                .attributes()
                .iter()
                .map(|column| column.name())
                .collect(),
            Relation::Subquery(inner) => {
                inner.spell_out(schema)?;
                inner.headings().collect()
            }
        };
        let has_all = columns.iter().any(|column| fold(column) == "all");
        if let Some((position, span)) = self.wildcard {
            let item = |column: &str| {
                let name = Name {
                    text: column.into(),
                    folded: fold(column),
                    span,
                };
                Item {
                    term: Term::new(Node::Column { table: None, name }, span),
                    alias: None,
                    text: column.into(),
                }
            };
            self.items
                .splice(position..position, columns.into_iter().map(item));
        }
        // A column or an alias of that name comes first.
        if let [sort] = &self.order_by[..]
            && let Node::Column { table: None, name } = &*sort.by.node
            && (name.folded.as_str(), name.span.width) == ("all", 3)
            && !has_all
            && !self.items.iter().any(|item| item.is_called(name))
        {
            let by = |position: i128| sort.with(Term::literal(position.into(), name.span));
            self.order_by = (1..=self.items.len() as i128).map(by).collect();
        }
        match self.renames.get(self.items.len()) {
            Some(extra) => Err(Problem::RowLength(self.items.len()).at(extra.span)),
            None => Ok(()),
        }
    }

    /// The names by which a query around this one knows its items.
    pub(crate) fn headings(&self) -> impl Iterator<Item = &str> {
        let renamed = self.renames.iter().map(|name| name.text.as_str());
        renamed.chain(
            self.items
                .iter()
                .skip(self.renames.len())
                .map(Item::heading),
        )
    }

    fn read_from(&mut self, relation: Relation, called: Name) {
        match &mut self.from {
            Relation::Subquery(inner) => inner.read_from(relation, called),
            Relation::Table(_) => {
                self.from = relation;
                self.alias.get_or_insert(called);
            }
        }
    }
}
