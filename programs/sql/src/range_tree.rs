//! The paper's DP range tree: one release that answers later queries on its attribute for free.

use std::ops::Range;

use crypte_programs::{Attribute, Decimal, IndexSet, Plan, Program, Schema, Value};

use crate::algebra::{DatePart, Number, Scalar};
use crate::answer::{Noise, Prefixes, Reading, Source, Tree};
use crate::compile::{Axis, Field, Filter, Measure, Quantity, coordinates, sets};
use crate::error::{Problem, choices};
use crate::query::{check_release, noises, planned};
use crate::{Context, Options, Query, SqlError, Table, compile, syntax};

/// About the most leaves over a wide number. Each costs a comparison for every row.
const WIDE_LEAVES: i128 = 256;
/// The most leaves over a wide date, which are months or years.
const DATE_LEAVES: usize = 1024;

/// The layout of a release of counts over one ordered attribute. It depends only on the schema.
///
/// A narrow attribute has a leaf for each value. A wide one has leaves that start at round numbers,
/// or at months or years. The branching is that with the least expected error.
#[derive(Debug, Clone, PartialEq)]
pub struct RangeTree {
    schema: Schema,
    field: Field,
    /// They cover the domain, and NULL's comes last.
    leaves: Vec<Range<u64>>,
    tree: Tree,
    program: Program,
    plan: Plan,
}

impl RangeTree {
    /// The tree over an integer, number or date.
    pub fn new(schema: &Schema, attribute: &str) -> Result<Self, SqlError> {
        let Some(position) = schema.find(attribute) else {
            let choices = choices(attribute, schema.attributes().iter().map(Attribute::name));
            return Err(Problem::UnknownColumn {
                name: attribute.into(),
                choices,
            }
            .into());
        };
        let field = Field::Attribute(position);
        let attribute = field.attribute(schema);
        if matches!(attribute.value(0), Value::Text(_)) || attribute.non_null_size() < 2 {
            return Err(Problem::Unordered(attribute.name().into()).into());
        }
        let mut edges = leaf_starts(attribute);
        edges.extend(attribute.null_index().into_iter().chain([attribute.size()]));
        let leaves: Vec<_> = edges.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let tree = Tree::best(leaves.len(), true);
        let axes = vec![Axis {
            field,
            buckets: leaves.iter().cloned().map(IndexSet::from).collect(),
        }];
        let measure = Measure {
            filter: Filter::ALWAYS,
            axes,
            quantity: Quantity::RowTree(tree.clone()),
        };
        let program = Program::new([measure.to_pipeline(schema, None)])?;
        let (program, plan) = planned(schema, program, Options::default())?;
        Ok(Self {
            schema: schema.clone(),
            field,
            leaves,
            tree,
            program,
            plan,
        })
    }

    /// The attribute's name.
    pub fn attribute(&self) -> &str {
        self.field.attribute(&self.schema).name()
    }

    /// The program to release once, and to keep the numbers of.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The leaves that make up a set of indices.
    fn leaves_of(&self, set: &IndexSet) -> Result<Vec<Range<usize>>, Problem> {
        let edge = |index: u64| {
            let leaf = self.leaves.partition_point(|leaf| leaf.end <= index);
            match self.leaves.get(leaf).filter(|leaf| leaf.start != index) {
                None => Ok(leaf),
                Some(cut) => {
                    let [first, last] = [cut.start, cut.end - 1]
                        .map(|index| self.field.value(&self.schema, index).to_json().to_string());
                    Err(Problem::InsideLeaf {
                        attribute: self.attribute().into(),
                        first,
                        last,
                    })
                }
            }
        };
        set.ranges()
            .iter()
            .map(|range| Ok(edge(range.start)?..edge(range.end)?))
            .collect()
    }
}

impl Query {
    /// The answer from a stored release of [`RangeTree::program`], at no charge. The context is
    /// that release's: its rows and its ε.
    ///
    /// Counts over ranges, histograms, running counts and percentiles of the tree's attribute can
    /// be answered. Anything else is refused.
    pub fn from_range_tree(
        &self,
        tree: &RangeTree,
        released: &[Vec<i128>],
        context: &Context,
    ) -> Result<Table, SqlError> {
        let beyond = || Problem::BeyondTree(tree.attribute().into());
        let fits = self.schema == tree.schema
            && self
                .attributes()
                .iter()
                .all(|name| *name == tree.attribute());
        let (sql, _) = self.sql.as_ref().filter(|_| fits).ok_or_else(beyond)?;
        let report = compile::report(
            &self.schema,
            syntax::parse(sql)?,
            self.options,
            Some(&tree.leaves),
        )?;
        if !report
            .measured
            .iter()
            .all(|measure| report.measures[*measure].counts_rows())
        {
            return Err(beyond().into());
        }
        check_release(Some(&tree.plan), released)?;
        let mut below = vec![0.0];
        for count in tree.tree.fit(tree.tree.split(&released[0]), context.rows) {
            below.push(below[below.len() - 1] + count);
        }
        let source = Stored {
            tree,
            measures: &report.measures,
            below,
            noise: noises(Some(&tree.plan), context)[0],
        };
        Table::at_each_level(&self.options, |risk| {
            Table::of(
                &report,
                None,
                &Reading {
                    schema: &self.schema,
                    source: &source,
                    context,
                    risk,
                },
            )
        })
    }
}

/// A release of the tree, made consistent.
struct Stored<'a> {
    tree: &'a RangeTree,
    measures: &'a [Measure],
    /// The fitted count of the rows before each leaf, then of all rows.
    below: Vec<f64>,
    noise: Noise,
}

impl Stored<'_> {
    /// The indices that some cells of a measure count.
    fn indices(&self, measure: usize, cells: &[usize]) -> IndexSet {
        let Measure { filter, axes, .. } = &self.measures[measure];
        let size = self.tree.field.size(&self.tree.schema);
        let of_cell = |cell: &usize| {
            sets::intersection(
                axes.iter()
                    .zip(coordinates(axes, *cell))
                    .map(|(axis, at)| axis.buckets[at].clone()),
                size,
            )
        };
        sets::union(cells.iter().map(of_cell)).intersection(&filter.allows(self.tree.field, size))
    }

    /// The count of a set of indices, and its variance.
    fn count(&self, set: &IndexSet) -> Result<(f64, f64), Problem> {
        let leaves = self.tree.leaves_of(set)?;
        let count = leaves
            .iter()
            .map(|leaves| self.below[leaves.end] - self.below[leaves.start])
            .sum();
        Ok((count, self.tree.tree.variance(leaves)))
    }
}

impl Source for Stored<'_> {
    fn total(&self, measure: usize, cells: &[usize], risk: f64) -> Result<(i128, f64), Problem> {
        let (count, variance) = self.count(&self.indices(measure, cells))?;
        Ok((
            count.round() as i128,
            (self.noise.weighted(variance).bound(risk) + 0.5).floor(),
        ))
    }

    fn prefixes(&self, measure: usize, steps: &[&[usize]]) -> Result<Prefixes, Problem> {
        let (mut so_far, mut counts, mut worst) = (IndexSet::default(), Vec::new(), 0.0);
        for cells in steps {
            so_far = so_far.union(&self.indices(measure, cells));
            let (count, variance) = self.count(&so_far)?;
            counts.push(count);
            worst = variance.max(worst);
        }
        Ok(Prefixes {
            counts,
            noise: self.noise.weighted(worst),
        })
    }

    fn noise(&self, _measure: usize) -> Noise {
        self.noise
    }
}

/// The first index of each leaf, NULL's aside.
fn leaf_starts(attribute: &Attribute) -> Vec<u64> {
    let values = attribute.non_null_size();
    if !attribute.is_wide() {
        return (0..values).collect();
    }
    let Some(grid) = attribute.grid() else {
        let starts = |period: DatePart| -> Vec<u64> {
            let opens = |index: &u64| matches!(Scalar::of(attribute, *index), Scalar::Date(date) if period.start(date) == date);
            std::iter::once(0)
                .chain((1..values).filter(opens))
                .collect()
        };
        return if values <= 31 * DATE_LEAVES as u64 {
            starts(DatePart::Month)
        } else {
            starts(DatePart::Year)
        };
    };
    // The least width of 1, 2 or 5 times a power of ten that is wide enough.
    let (first, step) = (grid.units(0), grid.units(1) - grid.units(0));
    let unit = Number::from(grid.unit()).to_real();
    let least = &unit * &Number::Integer(step * i128::from(values - 1));
    let widths = (-18..=18)
        .flat_map(|exponent| [1, 2, 5].map(|digit| Number::from(Decimal::new(digit, exponent))));
    let width = widths
        .into_iter()
        .find(|width| width * &Number::Integer(WIDE_LEAVES) >= least)
        .unwrap_or(least.clone());
    let units_a_leaf = width.divide(&unit).unwrap_or(Number::ONE);
    let first_leaf = Number::Integer(first)
        .divide(&units_a_leaf)
        .unwrap_or(Number::ZERO)
        .floor();
    let start = |leaf: i128| {
        let units = (&(&first_leaf + &Number::Integer(leaf)) * &units_a_leaf)
            .ceil()
            .to_i128();
        ((units - first).max(0) as u128).div_ceil(step as u128) as u64
    };
    (0..)
        .map(start)
        .take_while(|index| *index < values)
        .collect()
}
