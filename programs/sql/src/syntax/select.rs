//! The clauses of a query.

use sqlparser::ast;
use sqlparser::keywords::Keyword;

use super::text::{Reader, span};
use super::{Item, Select, Sort, Term};
use crate::algebra::{Number, Scalar};
use crate::error::{Problem, SqlError, Unsupported};

impl Reader<'_> {
    pub(super) fn query(&self, query: &ast::Query) -> Result<Select, SqlError> {
        let ast::Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;

        self.refuse_clauses(&[
            (
                !locks.is_empty() || for_clause.is_some(),
                Keyword::FOR,
                "FOR",
            ),
            (settings.is_some(), Keyword::SETTINGS, "SETTINGS"),
            (format_clause.is_some(), Keyword::FORMAT, "FORMAT"),
            (
                !pipe_operators.is_empty(),
                Keyword::SELECT,
                "a pipe operator",
            ),
        ])?;
        let earlier = self.subqueries.borrow().len();
        let mut select = match &**body {
            ast::SetExpr::Select(select) => self.select(select)?,
            ast::SetExpr::Query(inner)
                if order_by.is_none() && limit_clause.is_none() && fetch.is_none() =>
            {
                self.query(inner)?
            }
            ast::SetExpr::SetOperation {
                left: _,
                op: _,
                set_quantifier: _,
                right: _,
            } => {
                let operators = [
                    Keyword::UNION,
                    Keyword::EXCEPT,
                    Keyword::INTERSECT,
                    Keyword::MINUS,
                ];
                return Err(Unsupported::SetOperation.at(self.find(&operators, self.start)));
            }
            _ => return Err(Unsupported::Statement.at(self.start)),
        };
        if let Some(ast::OrderBy { kind, interpolate }) = order_by {
            self.refuse_clauses(&[(interpolate.is_some(), Keyword::INTERPOLATE, "INTERPOLATE")])?;
            let ast::OrderByKind::Expressions(sorts) = kind else {
                return Err(
                    Unsupported::Clause("ORDER BY ALL").at(self.find(&[Keyword::ALL], select.span))
                );
            };
            select.order_by = self.sorts(sorts, 0)?;
        }
        if limit_clause.is_some() || fetch.is_some() {
            self.refuse_clauses(&[(select.limit.is_some(), Keyword::TOP, "TOP beside LIMIT")])?;
            self.limit(&mut select, limit_clause.as_ref(), fetch.as_ref())?;
        }
        if let Some(with) = with {
            self.with(&mut select, with, earlier)?;
        }
        Ok(select)
    }

    pub(super) fn sorts(
        &self,
        sorts: &[ast::OrderByExpr],
        depth: usize,
    ) -> Result<Vec<Sort<Term>>, SqlError> {
        let sort = |sort: &ast::OrderByExpr| {
            let ast::OrderByExpr {
                expr,
                options: ast::OrderByOptions { sort, nulls_first },
                with_fill,
            } = sort;
            let by = self.term(expr, depth)?;
            self.refuse_clauses(&[(with_fill.is_some(), Keyword::FILL, "WITH FILL")])?;
            let descending = match sort {
                None | Some(ast::OrderBySort::Asc) => false,
                Some(ast::OrderBySort::Desc) => true,
                Some(ast::OrderBySort::Using(_)) => {
                    return Err(Unsupported::Clause("USING").at(by.span));
                }
            };
            Ok(Sort {
                by,
                descending,
                nulls_first: nulls_first.unwrap_or(!descending),
            })
        };
        sorts.iter().map(sort).collect()
    }

    /// Refuses the first of these clauses that is present, at its keyword.
    pub(super) fn refuse_clauses(
        &self,
        clauses: &[(bool, Keyword, &'static str)],
    ) -> Result<(), SqlError> {
        match clauses.iter().find(|(present, _, _)| *present) {
            Some(&(_, keyword, text)) => {
                Err(Unsupported::Clause(text).at(self.find(&[keyword], self.start)))
            }
            None => Ok(()),
        }
    }

    fn select(&self, select: &ast::Select) -> Result<Select, SqlError> {
        let ast::Select {
            select_token,
            optimizer_hints,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection,
            exclude,
            into,
            from,
            lateral_views,
            prewhere,
            selection,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = select;
        let at = span(select_token.0.span);
        let modified =
            !optimizer_hints.is_empty() || select_modifiers.is_some() || value_table_mode.is_some();
        self.refuse_clauses(&[
            (modified, Keyword::SELECT, "a modifier of SELECT"),
            (
                *flavor != ast::SelectFlavor::Standard,
                Keyword::FROM,
                "FROM before SELECT",
            ),
            (exclude.is_some(), Keyword::EXCLUDE, "EXCLUDE"),
            (into.is_some(), Keyword::INTO, "INTO"),
            (!lateral_views.is_empty(), Keyword::LATERAL, "LATERAL VIEW"),
            (prewhere.is_some(), Keyword::PREWHERE, "PREWHERE"),
            (!connect_by.is_empty(), Keyword::CONNECT, "CONNECT BY"),
            (!cluster_by.is_empty(), Keyword::CLUSTER, "CLUSTER BY"),
            (
                !distribute_by.is_empty(),
                Keyword::DISTRIBUTE,
                "DISTRIBUTE BY",
            ),
            (!sort_by.is_empty(), Keyword::SORT, "SORT BY"),
            (!named_window.is_empty(), Keyword::WINDOW, "WINDOW"),
        ])?;
        let limit = match top {
            None => None,
            Some(ast::Top {
                with_ties: false,
                percent: false,
                quantity: Some(rows),
            }) => Some(match rows {
                ast::TopQuantity::Expr(rows) => self.row_count(rows)?,
                ast::TopQuantity::Constant(rows) => usize::try_from(*rows).unwrap_or(usize::MAX),
            }),
            Some(_) => {
                return Err(Unsupported::Clause("TOP with PERCENT or TIES")
                    .at(self.find(&[Keyword::TOP], at)));
            }
        };
        let distinct = match distinct {
            None | Some(ast::Distinct::All) => None,
            Some(ast::Distinct::Distinct) => Some(self.find(&[Keyword::DISTINCT], at)),
            Some(ast::Distinct::On(_)) => {
                return Err(
                    Unsupported::Clause("DISTINCT ON").at(self.find(&[Keyword::DISTINCT], at))
                );
            }
        };
        let (from, alias) = self.relation(from, at)?;
        let mut select = Select {
            span: at,
            distinct,
            items: Vec::new(),
            wildcard: None,
            renames: Vec::new(),
            from,
            alias,
            filter: None,
            group_by: Vec::new(),
            grouping_sets: None,
            having: None,
            qualify: None,
            order_by: Vec::new(),
            limit,
            offset: 0,
            subqueries: Vec::new(),
        };
        projection
            .iter()
            .try_for_each(|item| self.item(&mut select, item))?;
        select.filter = selection
            .as_ref()
            .map(|expr| self.term(expr, 0))
            .transpose()?;
        self.group_by(&mut select, group_by)?;
        select.qualify = qualify
            .as_ref()
            .map(|expr| self.term(expr, 0))
            .transpose()?;
        select.having = having.as_ref().map(|expr| self.term(expr, 0)).transpose()?;
        Ok(select)
    }

    fn item(&self, select: &mut Select, item: &ast::SelectItem) -> Result<(), SqlError> {
        let near = select.span;
        let (expr, alias) = match item {
            ast::SelectItem::UnnamedExpr(expr) => (expr, None),
            ast::SelectItem::ExprWithAlias { expr, alias } => (expr, Some(self.alias(alias)?)),
            ast::SelectItem::ExprWithAliases {
                expr: _,
                aliases: _,
            } => {
                return Err(
                    Unsupported::Clause("a list of aliases").at(self.find(&[Keyword::AS], near))
                );
            }
            ast::SelectItem::Wildcard(ast::WildcardAdditionalOptions {
                wildcard_token,
                opt_ilike: None,
                opt_exclude: None,
                opt_except: None,
                opt_replace: None,
                opt_rename: None,
                opt_alias: None,
            }) if select.wildcard.is_none() => {
                select.wildcard = Some((select.items.len(), span(wildcard_token.0.span)));
                return Ok(());
            }
            ast::SelectItem::Wildcard(options) | ast::SelectItem::QualifiedWildcard(_, options) => {
                let at = span(options.wildcard_token.0.span);
                return Err(Unsupported::Clause("anything but one plain *").at(at));
            }
        };
        let term = self.term(expr, 0)?;
        select.items.push(Item {
            term,
            alias,
            text: expr.to_string(),
        });
        Ok(())
    }

    fn limit(
        &self,
        select: &mut Select,
        limit: Option<&ast::LimitClause>,
        fetch: Option<&ast::Fetch>,
    ) -> Result<(), SqlError> {
        let (limit, offset) = match limit {
            None => (None, None),
            Some(ast::LimitClause::OffsetCommaLimit { offset, limit }) => {
                (Some(limit), Some(offset))
            }
            Some(ast::LimitClause::LimitOffset {
                limit,
                offset,
                limit_by,
            }) => {
                self.refuse_clauses(&[(!limit_by.is_empty(), Keyword::LIMIT, "LIMIT BY")])?;
                (
                    limit.as_ref(),
                    offset.as_ref().map(|ast::Offset { value, rows: _ }| value),
                )
            }
        };
        select.limit = limit.map(|expr| self.row_count(expr)).transpose()?;
        select.offset = offset.map_or(Ok(0), |expr| self.row_count(expr))?;
        if let Some(ast::Fetch {
            with_ties,
            percent,
            quantity,
        }) = fetch
        {
            self.refuse_clauses(&[
                (*with_ties, Keyword::TIES, "WITH TIES"),
                (*percent, Keyword::PERCENT, "PERCENT"),
                (select.limit.is_some(), Keyword::FETCH, "FETCH after LIMIT"),
            ])?;
            select.limit = Some(
                quantity
                    .as_ref()
                    .map_or(Ok(1), |expr| self.row_count(expr))?,
            );
        }
        Ok(())
    }

    fn row_count(&self, expr: &ast::Expr) -> Result<usize, SqlError> {
        let term = self.term(expr, 0)?;
        match term.as_literal() {
            Some(&Scalar::Number(Number::Integer(count))) if count >= 0 => {
                Ok(usize::try_from(count).unwrap_or(usize::MAX))
            }
            _ => Err(Problem::RowCount.at(term.span)),
        }
    }
}
