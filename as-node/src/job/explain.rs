//! What a request would do, from public facts alone.

use crypte_programs::Epsilon;
use crypte_queries::{Explanation, IndexUse, Price, Request};
use crypte_sql::Context;

use crate::error::NodeError;
use crate::node::Node;
use crate::store::Caller;

impl Node {
    pub(crate) fn explain(
        &self,
        caller: &Caller,
        request: Request,
    ) -> Result<Explanation, NodeError> {
        let asked = self.compile(caller, request)?;
        let (dataset, manifest) = (&asked.dataset, &asked.dataset.manifest);
        let ((state, rows), price) = (self.forecast(dataset)?, asked.request.price()?);

        let mut explanation =
            Explanation::free(&manifest.schema, manifest.mode, rows, state.budget_left);
        explanation.protocol = dataset.protocol();
        explanation.columns = asked
            .query
            .explain(&Context {
                rows,
                epsilon: Epsilon::MIN,
                mode: manifest.mode,
                non_negative: false,
            })
            .columns;
        explanation.share_left = self.store.allowance(caller, dataset.key, None)??;
        if asked.query.program().is_none() {
            explanation
                .optimisations
                .push("everything asked is public, so there is no job and no charge".into());
            return Ok(explanation);
        }

        let from_tree = self.answer_from_releases(&asked, rows, state.budget_left);
        if let Price::FromReleases = price {
            let answer = from_tree?;
            explanation
                .columns
                .iter_mut()
                .zip(answer.table.error95)
                .for_each(|(column, error95)| column.error95 = error95);
            explanation.rows_covered = answer.rows_covered;
            explanation.optimisations.push(format!(
                "range tree: read at no charge from the release over {}",
                answer.range_tree.unwrap_or_default()
            ));
            return Ok(explanation);
        }

        let epsilon = asked.epsilon(rows)?;
        let ((last, left), probe) = explanation.forecast(&asked.query, manifest.budget, epsilon);
        let program = last.program().ok_or(NodeError::NothingToProve)?;
        manifest.budget.check_noise(program)?;
        let plan = self.plan(&asked, program)?;
        explanation.rows_scanned = self.rows_scanned(dataset, &plan, rows)?;
        explanation.bytes_streamed = self.check_limits(dataset, &plan, rows, left)?;

        let optimisations = &mut explanation.optimisations;
        for table in &plan.shortcuts().precomputed {
            optimisations.push(format!(
                "precomputation: reads the totals of {}",
                dataset.attribute_names(table).join(" × ")
            ));
        }
        let index = IndexUse::of(&manifest.schema, plan.shortcuts().window);
        optimisations.extend(index.as_ref().map(IndexUse::to_string));
        self.cipher(dataset)
            .explain(&asked, &plan, &mut explanation)?;
        if let Some((probe, epsilon)) = &probe
            && let Some(program) = probe.program()
        {
            let (plan, mut round) = (self.plan(&asked, program)?, explanation.clone());
            round.bytes_streamed = self.check_limits(dataset, &plan, rows, *epsilon)?;
            // A prepared key serves only the last job, but Paillier's replies replace every scan.
            if dataset.terms.paillier_key().is_some() {
                self.cipher(dataset).explain(&asked, &plan, &mut round)?;
            }
            explanation.bytes_streamed =
                (explanation.bytes_streamed).saturating_add(round.bytes_streamed);
        }
        let (optimisations, warnings) = (&mut explanation.optimisations, &mut explanation.warnings);
        if let Ok(answer) = from_tree {
            optimisations.push(format!(
                "range tree: --from-releases answers this at no charge, over {} rows",
                answer.rows_covered
            ));
        }
        if explanation.budget_after.is_none() {
            warnings.push(format!(
                "the budget is too small: the query asks for ε = {}, and {} is left",
                asked.cost(epsilon),
                state.budget_left
            ));
        }
        let denial = self
            .store
            .allowance(caller, dataset.key, Some(asked.cost(epsilon)))?
            .err();
        warnings.extend(denial.map(|denial| denial.to_string()));
        warnings.extend(self.frozen(dataset)?.map(|cause| cause.to_string()));
        if rows < manifest.min_rows {
            warnings.push(format!(
                "the dataset has {rows} rows, and allows no release over fewer than {}",
                manifest.min_rows
            ));
        }
        warnings.extend(crypte_queries::weak_privacy(epsilon));
        Ok(explanation)
    }
}
