//! How small the errors are, and how close their bounds. The seeds are fixed, and each limit is
//! over five standard deviations from what a correct answer gives.

use crypte_programs::{Mode, Plan, ProgramError};
use crypte_sql::{Context, Edition, Options, Query, Table, compile_with};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::curator::Curator;
use crate::noise::Coverage;
use crate::people::{age, income, people};

fn with(people: &Curator, sql: &str, change: impl Fn(&mut Options)) -> Query {
    let mut options = Options::default();
    change(&mut options);
    compile_with(&people.schema, sql, options).unwrap()
}

/// Answers of a query that takes one job.
fn answers(people: &Curator, query: &Query, context: &Context, count: usize) -> Vec<Table> {
    let (evaluated, mut rng) = (people.evaluate(query.program()), StdRng::seed_from_u64(7));
    Vec::from_iter((0..count).map(|_| {
        query
            .table(&evaluated.release(context, &mut rng), context)
            .unwrap()
    }))
}

/// The size of each answer's error in the last column of its first row.
fn errors(answers: &[Table], exact: &Table) -> Vec<f64> {
    let last = |table: &Table| table.rows[0].last().unwrap().as_f64().unwrap();
    answers
        .iter()
        .map(|table| (last(table) - last(exact)).abs())
        .collect()
}

fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

#[test]
fn means_variances_and_shares_by_group_err_less_and_their_bounds_are_close() {
    let people = people(900);
    for (column, epsilon, most_error, most_width) in [
        ("AVG(income)", "1", 0.87, 1.3),
        ("VAR_POP(age)", "4", 0.7, 1.4),
        ("100.0 * COUNT(country) / COUNT(*)", "1", 0.45, 1.5),
    ] {
        let (sql, context) = (
            format!("SELECT sex, {column} FROM people GROUP BY sex"),
            people.context(epsilon, Mode::Verified),
        );
        let (query, first) = (
            people.compile(&sql),
            with(&people, &sql, |options| options.edition = Edition::First),
        );
        let (exact, tables) = (
            people.exactly(&query),
            answers(&people, &query, &context, 1500),
        );
        let mut sizes = errors(&tables, &exact);
        let gain = mean(&sizes) / mean(&errors(&answers(&people, &first, &context, 1500), &exact));
        sizes.sort_by(f64::total_cmp);
        let bound = |table: &Table| {
            table
                .row_error95
                .as_ref()
                .map_or(&table.error95, |rows| &rows[0])[1]
                .as_ref()
                .unwrap()
                .as_f64()
                .unwrap()
        };
        let width = mean(&Vec::from_iter(tables.iter().map(bound))) / sizes[1425];

        assert!(
            gain < most_error && width < most_width,
            "{column}: {gain} of the error, {width} times too wide"
        );
        let mut coverage = Coverage::default();
        tables.iter().for_each(|table| coverage.add(table, &exact));
        coverage.check(column);
    }
}

#[test]
fn bounds_hold_under_gaussian_noise_and_for_products_and_subqueries() {
    let people = people(600);
    for (sql, gaussian) in [
        (
            "SELECT sex, COUNT(*), SUM(age), AVG(age), STDDEV(age), SUM(rate * age) FROM people GROUP BY sex",
            true,
        ),
        (
            "SELECT COUNT(*) / 7, COVAR_POP(age, rate), AVG(ABS(age - 40)), LN(COUNT(*)) FROM people WHERE age > 30",
            false,
        ),
        (
            "SELECT sex, AVG(age) - (SELECT AVG(age) FROM people), MEDIAN(ABS(age - 40)) FROM people GROUP BY sex",
            false,
        ),
        (
            "SELECT AVG(s), MAX(n) FROM (SELECT SUM(age) s, COUNT(*) n FROM people GROUP BY sex)",
            false,
        ),
    ] {
        let (query, exact) = (
            with(&people, sql, |options| options.gaussian = gaussian),
            people.exactly(&people.compile(sql)),
        );
        for mode in [Mode::Verified, Mode::SemiHonest] {
            let mut coverage = Coverage::default();
            (answers(&people, &query, &people.context("1", mode), 200).iter())
                .for_each(|table| coverage.add(table, &exact));
            coverage.check(sql);
        }
    }
}

#[test]
fn a_wide_percentile_reaches_its_own_step() {
    let mut incomes = Vec::from_iter((0..40).filter_map(income));
    incomes.sort_unstable();
    let rows =
        people(40).rows(r#"SELECT PERCENTILE_DISC(income, 0.9), MEDIAN("Net Worth") FROM people"#);
    // Person i is worth (i − 3) × 100,000,007.
    assert_eq!(
        rows,
        serde_json::json!([[incomes[31], 16.5 * 100_000_007.0]])
    );
}

#[test]
fn a_choice_by_rank_beats_the_tree_and_keeps_its_error_in_rank() {
    let people = people(1000);
    let (tree, context) = (
        people.compile("SELECT MEDIAN(income) FROM people"),
        people.context("0.2", Mode::Verified),
    );
    assert_eq!(tree.next_probe(context.epsilon, context.rows), None);
    let (ranked, exact) = (
        tree.better_by_rank(context.epsilon, context.rows).unwrap(),
        people.exactly(&tree),
    );
    let tables = answers(&people, &ranked, &context, 80);
    assert!(
        mean(&errors(&tables, &exact))
            < 0.6 * mean(&errors(&answers(&people, &tree, &context, 80), &exact))
    );

    let incomes = Vec::from_iter((0..1000).filter_map(income));
    let misses = tables.iter().filter(|table| {
        let (value, rank) = (
            table.rows[0][0].as_f64().unwrap(),
            table.rank95.as_ref().unwrap()[0][0].as_ref().unwrap(),
        );
        let past_half = |limit: f64| {
            incomes
                .iter()
                .filter(|income| **income as f64 <= limit)
                .count() as f64
                - incomes.len() as f64 / 2.0
        };
        let (within, rows) = (rank.within.as_f64().unwrap(), rank.rows as f64);
        assert!(rows < 120.0);
        past_half(value + within) < -rows || past_half(value - within - 1.0) > rows
    });
    assert!(misses.count() <= 17);
}

#[test]
fn a_probe_gives_a_choice_its_bound_in_values_and_a_date_has_one_in_days() {
    let (people, mut rng) = (people(1800), StdRng::seed_from_u64(8));
    let query = people.compile("SELECT sex, PERCENTILE_DISC(rate, 0.75) FROM people GROUP BY sex");
    let (exact, mut coverage) = (people.exactly(&query), Coverage::default());
    let mut bounds = Vec::new();
    for _ in 0..60 {
        let table = people.ask(&query, &people.context("2", Mode::Verified), &mut rng);
        bounds.push(table.error95[1].as_ref().unwrap().as_f64().unwrap());
        coverage.add(&table, &exact);
    }
    coverage.check("by rank");
    // The far end of the range is 1.5 away.
    assert!(mean(&bounds) < 0.8, "{bounds:?}");
    let dates = people.exactly(&people.compile("SELECT MEDIAN(joined) FROM people"));
    assert_eq!(dates.error95, [Some(0.into())]);
}

#[test]
fn a_subquery_shares_the_measurements_and_so_the_noise_of_its_query() {
    let people = people(50);
    let query = people.compile(
        "WITH g AS (SELECT sex, SUM(age) s FROM people GROUP BY sex) SELECT sex FROM g WHERE s = (SELECT MAX(s) FROM g)",
    );
    // The sums, and the counts that tell groups from empty.
    assert_eq!(query.program().unwrap().pipelines().len(), 2);
    for table in answers(&people, &query, &people.context("4", Mode::Verified), 20) {
        assert_eq!(table.rows.len(), 1);
    }
}

#[test]
fn a_choice_by_rank_is_made_among_an_expression_s_own_values() {
    let people = people(900);
    let mut distances = Vec::from_iter((0..900).map(|i| age(i).abs_diff(40)));
    distances.sort_unstable();
    let query = people.compile("SELECT QUANTILE_DISC(ABS(age - 40), 0.5) FROM people");
    let (context, rng) = (
        people.context("5", Mode::Verified),
        &mut StdRng::seed_from_u64(1),
    );
    assert!(query.better_by_rank(context.epsilon, 900).is_some());
    let chosen = people.ask(&query, &context, rng).rows[0][0]
        .as_u64()
        .unwrap();
    assert!(
        (distances[440]..=distances[460]).contains(&chosen),
        "{chosen}"
    );
}

#[test]
fn an_outdated_probe_bounds_nothing() {
    let (people, rng) = (people(900), &mut StdRng::seed_from_u64(1));
    let (query, context) = (
        people.compile("SELECT MEDIAN(age) FROM people"),
        people.context("1", Mode::Verified),
    );
    let probe = people.evaluate(query.probe(context.epsilon).unwrap().program());
    let query = query
        .narrowed(&probe.release(&context, rng), &context)
        .unwrap();
    let query = query.by_rank().unwrap();
    let released = people.evaluate(query.program()).release(&context, rng);
    let error = |query: Query| {
        let table = query.table(&released, &context).unwrap();
        table.error95[0].as_ref().unwrap().as_f64().unwrap()
    };
    // Ages run from 1 to 100.
    assert!(error(query.clone()) < 10.0 && error(query.with_outdated_probes()) >= 49.5);
}

/// One row adds up to 500,000² to a sum, and 2⁶⁰ holds that 4,611,686 times.
#[test]
fn a_variance_by_group_is_refused_before_it_could_wrap() {
    let people = people(0);
    let query = people.compile("SELECT sex, VAR_POP(income) FROM people GROUP BY sex");
    let plan = Plan::new(
        &people.schema,
        query.program().unwrap(),
        &Default::default(),
    )
    .unwrap();
    let check = |rows| plan.check_range(rows, "1".parse().unwrap(), Mode::Verified);
    assert_eq!(check(4_611_686), Ok(()));
    assert_eq!(check(4_611_687), Err(ProgramError::SumCouldWrap));
}

#[test]
fn the_histogram_stays_where_it_wins() {
    let people = people(0);
    let is_ranked = |items: &str, epsilon: &str, rows| {
        let query = people.compile(&format!("SELECT {items} FROM people"));
        query
            .better_by_rank(epsilon.parse().unwrap(), rows)
            .is_some()
    };
    let deciles =
        Vec::from_iter((1..10).map(|tenths| format!("QUANTILE_CONT(age, 0.{tenths})"))).join(", ");
    assert!(is_ranked("MEDIAN(age)", "1", 1000));
    assert!(
        !is_ranked(&deciles, "1", 1000)
            && !is_ranked("MEDIAN(age)", "1", 100_000)
            && !is_ranked("MEDIAN(age)", "50", 10)
    );
}

/// A draw of scale b passes m with a chance of 2q^(m+1) / (1 + q), where q = exp(−1/b).
#[test]
fn another_confidence_and_a_truncated_quotient() {
    let people = people(10);
    let query = with(&people, "SELECT COUNT(country) FROM people", |options| {
        options.confidence = Some(0.99)
    });
    let table = &answers(&people, &query, &people.context("0.1", Mode::Verified), 1)[0];
    assert_eq!(
        (
            &table.error95[0],
            &table.at_confidence.as_ref().unwrap().error[0]
        ),
        (&Some(30.into()), &Some(46.into()))
    );

    let scores = Curator::new(
        "name = 't'\nattribute = [{ name = 'x', type = 'integer', min = 0, max = 10 }]",
        [],
    );
    let least = |edition| {
        let query = with(&scores, "SELECT SUM(x) / 10 FROM t", |options| {
            options.edition = edition
        });
        query
            .least_epsilon(1.0, 100, Mode::Verified)
            .unwrap()
            .to_string()
    };
    assert_eq!(
        [least(Edition::First), least(Edition::Second)],
        ["36.64", "2.844"]
    );
}

#[test]
fn explain_estimates_a_mean_and_warns_when_it_would_say_little() {
    // Rates are spread evenly, and so are these two groups.
    let people = people(840);
    let query = people.compile("SELECT YEAR(joined) / 2, AVG(rate) FROM people GROUP BY 1");
    let (fine, vague) = (
        people.context("1", Mode::Verified),
        people.context("0.01", Mode::Verified),
    );
    let explained = query.explain(&fine);
    let [estimate, bound] = [
        &explained.columns[1].estimate95,
        &answers(&people, &query, &fine, 1)[0].error95[1],
    ]
    .map(|error| error.as_ref().unwrap().as_f64().unwrap());
    assert!(
        (0.85..1.15).contains(&(estimate / bound)),
        "{estimate} for {bound}"
    );
    assert!(
        matches!(&explained.warnings[..], [only] if only.contains("assume 420 rows in each group"))
    );
    assert!(query.explain(&vague).warnings[1].contains("would span most of its range"));
}
