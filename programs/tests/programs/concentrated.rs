//! Budgets that have a δ, and Gaussian noise.

use crypte_programs::{Budget, Delta, Epsilon, Plan, Program, ProgramError, Scale, Shortcuts};
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::json;

use crate::support::{census, program};

fn budget(epsilon: &str, delta: &str) -> Budget {
    format!("{epsilon} at delta {delta}").parse().unwrap()
}

/// The greatest ρ that OpenDP 0.16's `make_zCDP_to_approxDP` maps to each (ε, δ), by bisection.
#[test]
fn the_conversion_is_opendp_s_rounded_down() {
    for (epsilon, delta, rho) in [
        ("1", "1e-6", "0.02435597"),
        ("0.1", "1e-9", "0.000177138"),
        ("10", "1e-5", "1.782695616"),
        ("0.01", "0.001", "0.000034795"),
        ("100", "1e-18", "30.349974374"),
    ] {
        let budget = budget(epsilon, delta);
        assert_eq!(budget.rho_of(budget).unwrap().to_string(), rho);
    }
}

/// Bun and Steinke's conversion is looser, and no ρ passes ε by more than δ allows.
#[test]
fn the_conversion_holds_at_the_ends_of_its_range() {
    for epsilon in [
        "0",
        "0.000000001",
        "0.001",
        "1000000000",
        "1000000000000000",
    ] {
        for delta in ["1e-18", "0.001"] {
            let (budget, surprise) = (budget(epsilon, delta), -delta.parse::<f64>().unwrap().ln());
            let (rho, epsilon) = (budget.rho_of(budget).unwrap().to_f64(), budget.to_f64());
            let looser = ((epsilon + surprise).sqrt() - surprise.sqrt()).powi(2);
            assert!(
                looser * (1.0 - 1e-12) - 1e-9 <= rho && rho <= epsilon + 1e-5,
                "{budget}: {rho}"
            );
        }
    }
}

#[test]
fn a_hundred_shares_fit_exactly_and_a_pure_release_costs_half_its_square() {
    let whole = budget("1", "1e-6");
    let each = whole
        .buys(whole.share("0.01".parse().unwrap()).unwrap())
        .unwrap();
    assert_eq!(whole.cost(each).unwrap().to_string(), "0.01");
    let more = Epsilon::from_billionths(each.billionths() + 1).unwrap();
    assert_eq!(whole.cost(more).unwrap().to_string(), "0.0100001");
    // 0.005 / 0.0243559703595
    assert_eq!(
        whole.cost("0.1".parse().unwrap()).unwrap().to_string(),
        "0.205289"
    );
    assert_eq!(
        (whole.cost(Epsilon::MIN), whole.cost(Epsilon::MAX)),
        (Some(Epsilon::MIN), None)
    );
    assert_eq!(
        Epsilon::from_rho("0.005".parse().unwrap())
            .unwrap()
            .to_string(),
        "0.1"
    );
    assert_eq!(whole.amount().cost(each), Some(each));
}

#[test]
fn nothing_is_had_from_no_rho_and_no_share_passes_the_whole() {
    assert_eq!(budget("0.000000001", "1e-18").cost(Epsilon::MIN), None);
    assert_eq!(
        budget("1", "1e-6").share("1.000000001".parse().unwrap()),
        None
    );
}

/// A Gaussian draw is several Laplace draws, and a sampler that reads the fraction is for those.
#[test]
fn gaussian_noise_is_given_more_time_and_is_never_taken_for_laplace() {
    let counts = program(&json!([{"group_by_count": ["age", "race"]}, "laplace"])).unwrap();
    let [laplace, gaussian] = [counts.clone(), counts.gaussian()]
        .map(|program| Plan::new(&census(), &program, &Shortcuts::default()).unwrap());
    let one = "1".parse().unwrap();
    assert!(gaussian.period(one) > 7 * laplace.period(one));
    assert_eq!(gaussian.scales(one)[0].fraction(), None);
}

#[test]
fn a_delta_is_small_and_exact() {
    for text in ["0", "-1e-6", "0.0011", "1e-19", "1e400", "x", ""] {
        assert!(text.parse::<Delta>().is_err(), "{text}");
    }
    assert_eq!(json!(budget("1", "1e-6")), "1 at delta 0.000001");
}

#[test]
fn gaussian_noise_needs_a_delta() {
    let count = program(&json!(["count", "laplace"])).unwrap();
    let whole = budget("1", "1e-6");
    assert_eq!(
        (
            whole.check_noise(&count),
            whole.amount().check_noise(&count)
        ),
        (Ok(()), Ok(()))
    );
    let count = count.gaussian();
    assert_eq!(
        (
            whole.check_noise(&count),
            whole.amount().check_noise(&count)
        ),
        (Ok(()), Err(ProgramError::NeedsDelta))
    );
}

/// A Gaussian measurement takes Δ₂²/2σ², and a choice at a Laplace scale b takes (Δ/b)²/2.
#[test]
fn the_measurements_of_a_program_take_just_its_rho() {
    let text = json!({"version": 2, "gaussian": true, "measurements": [
        {"weight": 3, "operators": [{"group_by_count": ["sex"]}, "laplace"]},
        {"weight": 2, "operators": [{"sum": {"attribute": "age", "by": ["sex"]}}, "laplace"]},
        {"weight": 2, "operators": [{"rank_scores": {"key": "age", "fraction": [1, 2]}}, {"noisy_max": 1}]},
    ]});
    let plan = Plan::new(
        &census(),
        &Program::from_json(&text.to_string()).unwrap(),
        &Shortcuts::default(),
    )
    .unwrap();
    let scales = plan.scales("0.3".parse().unwrap());
    for (scale, (squared, weight, is_gaussian)) in
        scales
            .iter()
            .zip([(2.0, 3.0, true), (2e4, 2.0, true), (16.0, 2.0, false)])
    {
        let taken = squared / (2.0 * scale.to_f64().powi(2)) / (0.045 * weight / 7.0);
        assert!(
            (1.0 - 1e-8..=1.0).contains(&taken) && scale.is_gaussian() == is_gaussian,
            "{scale}: {taken}"
        );
        assert_eq!(scale.to_string().parse(), Ok(*scale));
    }
}

#[test]
fn gaussian_draws_have_their_law() {
    const DRAWS: usize = 4000;
    let (scale, mut rng): (Scale, _) = ("gaussian 3/2".parse().unwrap(), StdRng::seed_from_u64(1));
    let draws = Vec::from_iter((0..DRAWS).map(|_| scale.sample(&mut rng)));
    let weight = |k: i32| (-f64::from(k * k) / 4.5).exp();
    for k in -3..=3 {
        let expected = DRAWS as f64 * weight(k) / (-20..=20).map(weight).sum::<f64>();
        let seen = draws.iter().filter(|draw| **draw == k.into()).count() as f64;
        assert!(
            (seen - expected).abs() < 5.5 * expected.sqrt(),
            "{k}: {seen} for {expected}"
        );
    }
}

/// Against the exact law of one draw and of two, by convolution.
#[test]
fn a_gaussian_error95_holds_and_is_nearly_the_least() {
    for (fraction, sigma) in [("1/2", 0.5), ("2/1", 2.0), ("9/2", 4.5), ("45/1", 45.0)] {
        let scale: Scale = format!("gaussian {fraction}").parse().unwrap();
        let weight = |k: i32| (-f64::from(k * k) / (2.0 * sigma * sigma)).exp();
        let pairs = |k: i32| {
            (-300..=300)
                .map(|first| weight(first) * weight(k - first))
                .sum::<f64>()
        };
        for (draws, law) in [
            (1, Vec::from_iter((0..500).map(weight))),
            (2, Vec::from_iter((0..500).map(pairs))),
        ] {
            let beyond = |bound: u128| {
                2.0 * law[bound as usize + 1..].iter().sum::<f64>()
                    / (2.0 * law.iter().sum::<f64>() - law[0])
            };
            let bound = scale.error95(draws);
            assert!(
                beyond(bound) <= 0.05 && (bound < 3 || beyond(bound - 1) > 0.05),
                "{scale} × {draws}: {bound}"
            );
        }
    }
}
