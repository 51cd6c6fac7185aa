//! Sets: their schema, and by brute force the counts of their options and the sensitivity of those.

use crypte_programs::{
    AttributeError, Curve, Key, Plan, Program, ProgramError, Record, Rows, Schema, SchemaError,
    Shortcuts, Sum, plaintext,
};
use serde_json::{Value, json};

use crate::support::{filter, try_plan};

fn schema(keys: &str) -> Result<Schema, SchemaError> {
    Schema::from_toml(&format!(
        "name = 't'\nattribute = [{{ name = 'tags', type = 'set', {keys} }}, {{ name = 'g', type = 'integer', min = 0, max = 2 }}]"
    ))
}

fn of_size(size: usize, most: usize) -> Schema {
    schema(&format!(
        "values = {:?}, max_selected = {most}",
        &["a", "b", "c", "d", "e"][..size]
    ))
    .unwrap()
}

fn every_record(schema: &Schema) -> Vec<Record> {
    let size = schema.attributes().len() - 1;
    let indices = |n: u64| {
        (0..size)
            .map(|bit| n >> bit & 1)
            .chain([n >> size])
            .collect()
    };
    (0..3 << size)
        .filter_map(|n| schema.record(indices(n)).ok())
        .collect()
}

fn counting(test: Option<(&str, i64)>, keys: &[&str]) -> Value {
    let filters = test.map(|(attribute, value)| filter(attribute, json!([value])));
    filters
        .into_iter()
        .chain([json!({ "group_by_count": keys }), json!("laplace")])
        .collect()
}

#[test]
fn counts_of_options_are_right_and_their_sensitivity_is_tight() {
    for (size, most) in (1..=5).flat_map(|size| (1..=size).map(move |most| (size, most))) {
        let schema = of_size(size, most);
        let records = every_record(&schema);
        for filter in [
            None,
            Some(("g", 1)),
            Some(("tags[a]", 1)),
            Some(("tags[a]", 0)),
        ] {
            for keys in [&["tags"][..], &["g", "tags"], &["tags", "g"]] {
                let plan = try_plan(&schema, &counting(filter, keys)).unwrap();
                let cells = |record: &Record| {
                    plaintext::evaluate(&schema, &plan, std::slice::from_ref(record)).remove(0)
                };
                let each: Vec<_> = records.iter().map(cells).collect();
                for (record, cells) in records.iter().zip(&each) {
                    let indices = record.indices();
                    let passes = filter.is_none_or(|(name, value)| {
                        indices[schema.find(name).unwrap()] == value as u64
                    });
                    let expected = (0..cells.len()).map(|cell| {
                        let (option, group) = match keys {
                            [_] => (cell, indices[size] as usize),
                            ["g", _] => (cell % size, cell / size),
                            _ => (cell / 3, cell % 3),
                        };
                        i128::from(passes && indices[option] == 1 && indices[size] == group as u64)
                    });
                    assert_eq!(*cells, Vec::from_iter(expected));
                }
                let distance = |a: &Vec<i128>, b: &Vec<i128>| {
                    a.iter().zip(b).map(|(a, b)| a.abs_diff(*b) as u64).sum()
                };
                let worst: u64 = each
                    .iter()
                    .flat_map(|a| each.iter().map(move |b| distance(a, b)))
                    .max()
                    .unwrap();
                let stated = plan.measurements()[0].sensitivity();
                let tests_the_set = filter.is_some_and(|(name, _)| name != "g");
                assert!(
                    worst == stated || (tests_the_set && worst < stated),
                    "{size} {most} {filter:?} {keys:?}: {worst}, {stated}"
                );
            }
        }
    }
}

#[test]
fn nothing_but_a_plain_count_is_grouped_by_a_set() {
    let (schema, tags) = (of_size(3, 2), || Key::attribute("tags"));
    let line = || Curve::new("g", vec![(3, 0, 1)]);
    for pipeline in [
        Rows::all().group_by_count([tags(), tags()]).laplace(),
        Rows::all().group_by_count([tags()]).noisy_max(1),
        Rows::all().sum(Sum::of("g").by([tags()])).laplace(),
        Rows::all()
            .group_by_count([tags()])
            .count_distinct()
            .laplace(),
        Rows::all().range_tree(tags(), 2).laplace(),
        Rows::all()
            .sum_of_products(vec![line()], vec![tags()])
            .laplace(),
        Rows::all().moments(line(), 1, vec![tags()]).laplace(),
        Rows::all().percentile(Key::attribute("g"), (1, 2), vec![tags()]),
    ] {
        let plan = Plan::new(
            &schema,
            &Program::new([pipeline]).unwrap(),
            &Shortcuts::default(),
        );
        assert_eq!(plan.unwrap_err(), ProgramError::SetKey);
    }
}

#[test]
fn a_set_and_its_wording_survive_a_manifest_and_are_checked() {
    let worded = schema("values = ['a', 'b'], max_selected = 1, question = '<b>Which?</b>', help = 'One', labels = { a = 'Apple' }").unwrap();
    assert_eq!(
        serde_json::from_value::<Schema>(json!(worded)).unwrap(),
        worded
    );
    assert_eq!(
        (
            worded.attributes()[1].name(),
            json!(worded)["attribute"][0]["type"].as_str()
        ),
        ("tags[b]", Some("set"))
    );
    assert!(worded.record(vec![1, 0, 0]).is_ok() && worded.record(vec![1, 1, 0]).is_err());
    for (keys, problem) in [
        ("values = ['a'], max_selected = 0", AttributeError::SetSize),
        ("values = ['a'], max_selected = 2", AttributeError::SetSize),
        (
            "values = ['a'], labels = { b = 'B' }",
            AttributeError::LabelTarget("b".into()),
        ),
        (
            "values = ['a'], help = ' '",
            AttributeError::Wording(" ".into()),
        ),
        (
            "values = ['a'], clamp = true",
            AttributeError::ForeignKey("clamp"),
        ),
    ] {
        assert_eq!(
            schema(keys),
            Err(SchemaError::Attribute {
                name: "tags".into(),
                problem
            })
        );
    }
    let twins = schema("values = ['a'] }, { name = 'TAGS', type = 'category', values = ['a']");
    assert_eq!(twins, Err(SchemaError::DuplicateAttribute("TAGS".into())));
}
