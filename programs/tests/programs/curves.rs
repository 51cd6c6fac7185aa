//! The operators of format 2: their version, their refusals, and a choice by rank.

use crypte_programs::{Limit, ProgramError, Scale};
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};

use crate::support::{plan, program, refusal};

fn median() -> Value {
    json!({"rank_scores": {"key": {"attribute": "age", "values": [1, 2, 3]}, "fraction": [1, 2]}})
}

#[test]
fn only_a_program_that_needs_the_new_format_has_it() {
    let count = program(&json!(["count", "laplace"])).unwrap();
    assert_eq!(
        count.to_json(),
        r#"{"version":1,"measurements":[{"weight":1,"operators":["count","laplace"]}]}"#
    );
    assert!(
        count
            .gaussian()
            .to_json()
            .starts_with(r#"{"version":2,"gaussian":true,"#)
    );
    assert_eq!(
        program(&json!([median(), {"noisy_max": 1}]))
            .unwrap()
            .version(),
        2
    );
}

#[test]
fn scores_by_rank_are_never_released() {
    for noise in [json!("laplace"), json!({"noisy_max": 2})] {
        assert!(matches!(
            refusal(json!([median(), noise])),
            ProgramError::Order { position: 2, .. }
        ));
    }
}

#[test]
fn ill_formed_curves_moments_and_fractions_are_refused() {
    let curve = |attribute: &str, runs: Value| json!({"attribute": attribute, "runs": runs});
    let (line, huge) = (
        curve("age", json!([[100, 0, 1]])),
        curve("id", json!([[1u64 << 40, 0, 1]])),
    );
    let product = |factors: Value| json!([{"sum_of_products": {"factors": factors}}, "laplace"]);
    let moments =
        |of: &Value, degree: u32| json!([{"moments": {"of": of, "degree": degree}}, "laplace"]);
    let rank = |fraction: [u32; 2]| json!([{"rank_scores": {"key": "age", "fraction": fraction}}, {"noisy_max": 1}]);
    for (operators, error) in [
        (product(json!([])), ProgramError::Curve),
        (product(json!(vec![&line; 5])), ProgramError::Curve),
        (
            product(json!([curve("age", json!([[101, 0, 1]]))])),
            ProgramError::Curve,
        ),
        (
            product(json!([curve("age", json!([[0, 0, 1]]))])),
            ProgramError::Curve,
        ),
        (
            product(json!([curve("income", json!(vec![[1, 0, 0]; 2049]))])),
            ProgramError::Curve,
        ),
        (
            product(json!([curve(
                "id",
                json!([[1u64 << 40, i64::MIN, i64::MIN]])
            )])),
            ProgramError::SumCouldWrap,
        ),
        (
            product(
                json!([{"attribute": "id", "runs": [[1u64 << 40, 0, i64::MIN]], "squared": true}]),
            ),
            ProgramError::SumCouldWrap,
        ),
        // Two small values, on either side of a bit that weighs 2⁵³.
        (
            product(json!(vec![
                curve(
                    "id",
                    json!([[(1u64 << 39) - 1, 0, 0], [2, 0, 1 << 14]])
                );
                3
            ])),
            ProgramError::SumCouldWrap,
        ),
        (product(json!(vec![&huge; 4])), ProgramError::SumCouldWrap),
        (moments(&huge, 2), ProgramError::SumCouldWrap),
        (
            moments(&curve("age", json!([[100, -1, 1]])), 1),
            ProgramError::Moments,
        ),
        (
            moments(
                &json!({"attribute": "age", "runs": [[100, 0, 1]], "squared": true}),
                1,
            ),
            ProgramError::Moments,
        ),
        (moments(&line, 0), ProgramError::Moments),
        (moments(&line, 3), ProgramError::Moments),
        (rank([3, 2]), ProgramError::Percentile),
        (
            json!([{"rank_scores": {"key": {"cases": [{"attribute": "age", "in": [1]}]}, "fraction": [1, 2]}}, {"noisy_max": 1}]),
            ProgramError::Percentile,
        ),
        (rank([0, 0]), ProgramError::Percentile),
        (rank([1, 1_000_001]), ProgramError::Percentile),
    ] {
        assert_eq!(refusal(operators.clone()), error, "{operators:.200}");
    }
}

#[test]
fn every_term_and_score_counts_as_a_cell() {
    let (line, by) = (
        json!({"attribute": "income", "runs": [[9, 0, 1]]}),
        ["age", "native_country", "race", "sex"],
    );
    for operators in [
        json!([{"moments": {"of": line, "degree": 2, "by": by}}, "laplace"]),
        json!([{"rank_scores": {"key": "height", "fraction": [1, 2], "by": by}}, {"noisy_max": 1}]),
    ] {
        assert_eq!(refusal(operators), ProgramError::TooLarge(Limit::Cells));
    }
}

#[test]
fn their_keys_are_checked_as_a_count_s_are() {
    let deep = (0..60).fold(
        json!({"attribute": "age", "in": [1]}),
        |inner, _| json!({"not": inner}),
    );
    let (line, by) = (
        json!({"attribute": "age", "runs": [[9, 0, 1]]}),
        json!([{"cases": [deep]}]),
    );
    for operators in [
        json!([{"sum_of_products": {"factors": [line], "by": by}}, "laplace"]),
        json!([{"moments": {"of": line, "degree": 1, "by": by}}, "laplace"]),
        json!([{"rank_scores": {"key": "age", "fraction": [1, 2], "by": by}}, {"noisy_max": 1}]),
    ] {
        assert_eq!(refusal(operators), ProgramError::TooLarge(Limit::Nesting));
    }
}

/// Against the exact law of the winner among three scores, by summing over its own draw.
#[test]
fn a_choice_by_rank_has_the_law_of_noisy_max_over_the_lesser_cells() {
    const DRAWS: usize = 4000;
    let plan = plan(json!([median(), {"noisy_max": 1}]));
    let scale: Scale = plan.scales("1".parse().unwrap())[0];
    assert_eq!(scale.fraction(), Some((4, 1)));
    let (cells, scores) = ([-6, 10, 2, 6, 10, -2], [-6, 2, -2]);
    let (mut wins, mut rng) = ([0.0; 3], StdRng::seed_from_u64(1));
    for _ in 0..DRAWS {
        wins[plan.measurements()[0].release(&cells, scale, &mut rng)[0] as usize] += 1.0;
    }
    let q = (-0.25f64).exp();
    let chance = |draw: i32| (1.0 - q) / (1.0 + q) * q.powi(draw.abs());
    for (winner, wins) in wins.into_iter().enumerate() {
        let beats = |draw: i32, other: usize| -> f64 {
            (-200..=scores[winner] + draw - scores[other] - i32::from(other < winner))
                .map(chance)
                .sum()
        };
        let others = |draw| {
            (0..3)
                .filter(|other| *other != winner)
                .map(|other| beats(draw, other))
                .product::<f64>()
        };
        let expected = DRAWS as f64
            * (-100..100)
                .map(|draw| chance(draw) * others(draw))
                .sum::<f64>();
        assert!(
            (wins - expected).abs() < 5.5 * expected.sqrt(),
            "{winner}: {wins} for {expected}"
        );
    }
}
