//! Puts measurements in the place of a query's aggregates and running totals.

use super::aggregate::Aggregator;
use super::scope::{GroupInput, Scope};
use crate::algebra::Expr;
use crate::answer::{GroupExpr, Running, Statistic};
use crate::error::SqlError;
use crate::syntax::{Function, Window, WindowFunction};

/// Each aggregate and window of a scope, as arithmetic on statistics.
pub(super) struct Lowered {
    pub aggregates: Vec<GroupExpr>,
    windows: Vec<GroupExpr>,
}

impl Lowered {
    pub(super) fn aggregates(aggregator: &mut Aggregator, scope: &Scope) -> Result<Self, SqlError> {
        let bound = &scope.binder.aggregates;
        let mut aggregates = vec![Expr::constant(0); bound.len()];
        aggregator.share(bound)?;
        // Sums and counts go first, as the others can make do with their measurements.
        let mut order: Vec<_> = (0..bound.len()).collect();
        order.sort_by_key(|position| {
            !matches!(bound[*position].0.function, Function::Sum | Function::Count)
        });
        for position in order {
            let (aggregate, at) = &bound[position];
            let key = scope.keys.iter().position(|key| *key == aggregate.argument);
            aggregates[position] = match (&aggregate.function, key, &scope.sets) {
                (Function::Grouping, Some(_), None) => Expr::constant(0),
                (Function::Grouping, Some(key), Some(_)) => {
                    Expr::Variable(Statistic::Key(scope.keys.len() + key))
                }
                _ => (aggregator.aggregate(aggregate)).map_err(|problem| problem.at(*at))?,
            };
        }
        Ok(Self {
            aggregates,
            windows: Vec::new(),
        })
    }

    pub(super) fn running_totals(
        &mut self,
        aggregator: &mut Aggregator,
        scope: &Scope,
    ) -> Result<Vec<Running>, SqlError> {
        let mut runnings = Vec::new();
        for (window, at) in &scope.binder.windows {
            let window =
                window.try_map(|expr| scope.lift(expr).map(|lifted| self.expr(&lifted)))?;
            let total = aggregator.window(&window, &mut runnings);
            self.windows.push(total.map_err(|problem| problem.at(*at))?);
        }
        Ok(runnings)
    }

    pub(super) fn expr(&self, expr: &Expr<GroupInput>) -> GroupExpr {
        let lowered = expr.map(&|input| match *input {
            GroupInput::Key(key) => Expr::Variable(Statistic::Key(key)),
            GroupInput::Aggregate(position) => self.aggregates[position].clone(),
            GroupInput::Window(position) => self.windows[position].clone(),
        });
        super::shared::with_means(lowered)
    }
}

/// Whether every window adds up a count or a sum in a public order. Its measurement can then be
/// tuned to it, where any other window is arithmetic on the noisy rows.
pub(super) fn are_running_totals(scope: &Scope, noisy_having: bool) -> bool {
    scope.binder.windows.iter().all(|(window, _)| {
        let Ok(window) = window.try_map(|expr| scope.lift(expr)) else {
            return false;
        };
        let adds_up = matches!(window.of, Expr::Variable(GroupInput::Aggregate(position))
            if matches!(scope.binder.aggregates[position].0.function, Function::Count | Function::CountDistinct | Function::Sum));
        let mut order = window.parts().skip(1).flat_map(Expr::variables);
        adds_up
            && order.all(|input| matches!(input, GroupInput::Key(_)))
            && window.function == WindowFunction::Aggregate(Function::Sum)
            && window.frame == Window::<()>::RUNNING
            && scope.sets.is_none()
            && !noisy_having
    })
}
