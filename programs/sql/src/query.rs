//! A compiled query.

use std::collections::BTreeSet;

use crypte_programs::{Epsilon, Measurement, Mode, Plan, Program, Schema, Shortcuts};

use crate::answer::{Noise, Reading, Release, Report};
use crate::compile::Field;
use crate::error::Problem;
use crate::unnest::Unnested;
use crate::{Options, SqlError, Table, listing, syntax};

/// A program for the servers, and the recipe that turns its release into a [`Table`].
#[derive(Debug, Clone, PartialEq)]
pub struct Query {
    pub(crate) schema: Schema,
    pub(crate) options: Options,
    /// `None` if everything asked is public.
    pub(crate) job: Option<(Program, Plan)>,
    /// The text and its report, or `None` for an operator program.
    pub(crate) sql: Option<(String, Report)>,
}

/// The public facts about a release.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Context {
    /// The rows that it covers.
    pub rows: u64,
    /// Its whole charge.
    pub epsilon: Epsilon,
    /// The dataset's mode, which sets the number of noise draws.
    pub mode: Mode,
    /// Whether to raise negative counts to 0, which biases them.
    pub non_negative: bool,
}

/// Compiles one `SELECT`. The result depends on nothing but the schema and the text, so an analyst
/// can compile again to check which program an answer was signed for.
pub fn compile(schema: &Schema, sql: &str) -> Result<Query, SqlError> {
    compile_with(schema, sql, Options::default())
}

/// As [`compile`], under other options than the default.
pub fn compile_with(schema: &Schema, sql: &str, options: Options) -> Result<Query, SqlError> {
    options.risk()?;
    let compiled = || {
        let select = syntax::parse(sql)?;
        let unnested = Unnested::of(schema, &select)?;
        let seen = unnested
            .as_ref()
            .map_or(schema, |unnested| &unnested.schema);
        let report = crate::compile::report(seen, select, options, None)?;
        match unnested {
            Some(unnested) => unnested.query(schema, sql, report, options),
            None => Query::of_report(schema, sql, report, options),
        }
    };
    compiled().map_err(|error| error.quoting(sql))
}

/// The dataset that a query names, as it is written there.
pub fn table_name(sql: &str) -> Result<String, SqlError> {
    let select = syntax::parse(sql).map_err(|error| error.quoting(sql))?;
    Ok(select.table().text.clone())
}

impl Query {
    /// Labels the output of an operator program.
    pub fn from_program(schema: &Schema, program: Program) -> Result<Self, SqlError> {
        Self::from_program_with(schema, program, Options::default())
    }

    /// The same, with the options' confidence and noise.
    pub fn from_program_with(
        schema: &Schema,
        program: Program,
        options: Options,
    ) -> Result<Self, SqlError> {
        options.risk()?;
        Ok(Self {
            schema: schema.clone(),
            options,
            job: Some(planned(schema, program, options)?),
            sql: None,
        })
    }

    pub(crate) fn of_report(
        schema: &Schema,
        sql: &str,
        report: Report,
        options: Options,
    ) -> Result<Self, SqlError> {
        let job = program_of(schema, &report)?.map(|program| planned(schema, program, options));
        Ok(Self {
            schema: schema.clone(),
            options,
            job: job.transpose()?,
            sql: Some((sql.into(), report)),
        })
    }

    /// What the servers must run. `None` if everything asked is public, such as the row count:
    /// then there is no job and no charge, and [`table`](Self::table) takes an empty release.
    pub fn program(&self) -> Option<&Program> {
        self.job.as_ref().map(|(program, _)| program)
    }

    /// The attributes that its measurements read, in schema order. An operator program lists none.
    pub fn attributes(&self) -> Vec<&str> {
        let mut fields = BTreeSet::new();
        for measure in self.sql.iter().flat_map(|(_, report)| {
            report
                .measured
                .iter()
                .map(|measure| &report.measures[*measure])
        }) {
            fields.extend(measure.fields());
        }
        fields.remove(&Field::GroupSize);
        fields
            .into_iter()
            .map(|field| field.attribute(&self.schema).name())
            .collect()
    }

    /// The answer, from the numbers released for each measurement of the program.
    pub fn table(&self, released: &[Vec<i128>], context: &Context) -> Result<Table, SqlError> {
        let plan = self.job.as_ref().map(|(_, plan)| plan);
        check_release(plan, released)?;
        let noises = noises(plan, context);
        Table::at_each_level(&self.options, |risk| {
            let Some((_, report)) = &self.sql else {
                let measurements = plan.map_or(&[][..], Plan::measurements);
                return Ok(listing::table(
                    &self.schema,
                    measurements,
                    released,
                    &noises,
                    context,
                    risk,
                ));
            };
            let source = &Release::new(report, released, &noises, context.rows);
            let reading = Reading {
                schema: &self.schema,
                source,
                context,
                risk,
            };
            let mut table = Table::of(report, report.top().map(|_| &released[0][..]), &reading)?;
            if table.rows.is_empty() {
                table.error95 = self
                    .forecast(context, risk)
                    .into_iter()
                    .map(|column| column.error95)
                    .collect();
            }
            Ok(table)
        })
    }
}

/// `None` if the report measures nothing.
pub(crate) fn program_of(schema: &Schema, report: &Report) -> Result<Option<Program>, SqlError> {
    if report.measured.is_empty() {
        return Ok(None);
    }
    let top = report.top();
    let pipeline = |measure: &usize| report.measures[*measure].to_pipeline(schema, top);
    Ok(Some(Program::new(report.measured.iter().map(pipeline))?))
}

pub(crate) fn planned(
    schema: &Schema,
    program: Program,
    options: Options,
) -> Result<(Program, Plan), SqlError> {
    let program = if options.gaussian {
        program.gaussian()
    } else {
        program
    };
    let plan = Plan::new(schema, &program, &Shortcuts::default())?;
    Ok((program, plan))
}

/// The noise in one number of each measurement.
pub(crate) fn noises(plan: Option<&Plan>, context: &Context) -> Vec<Noise> {
    let scales = plan
        .into_iter()
        .flat_map(|plan| plan.scales(context.epsilon));
    scales.map(|scale| Noise::of(scale, context.mode)).collect()
}

/// Refuses numbers that the plan cannot have released, so that nothing later indexes out of range.
pub(crate) fn check_release(plan: Option<&Plan>, released: &[Vec<i128>]) -> Result<(), Problem> {
    let measurements = plan.map_or(&[][..], Plan::measurements);
    let fits = |(measurement, numbers): (&Measurement, &Vec<i128>)| {
        let positions = 0..measurement
            .candidates()
            .unwrap_or(measurement.cells().len()) as i128;
        let is_ranking = || {
            numbers.iter().all(|number| positions.contains(number))
                && (measurement.candidates().is_some()
                    || BTreeSet::from_iter(numbers).len() == numbers.len())
        };
        numbers.len() == measurement.outputs() && (measurement.top().is_none() || is_ranking())
    };
    (measurements.len() == released.len() && measurements.iter().zip(released).all(fits))
        .then_some(())
        .ok_or(Problem::Release)
}
