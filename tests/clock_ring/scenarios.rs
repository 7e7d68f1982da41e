//! The built-in scenarios do what their captions say.

use serde_json::Value;

use crate::support::run;

/// The `protocols` of the report after so long.
fn after(scenario: &str, duration: &str) -> Value {
    let ran = run(&["sim", scenario, "--duration", duration, "--json"]);
    ran.expect(0).json()["protocols"].take()
}

#[test]
fn the_moving_fault_never_leaves_the_model() {
    let clock = &after("clock-moving-fault", "60s")["clock"];
    assert_eq!(clock["verdict"], "holds");
    assert!(clock["settled_at_ms"].as_i64() < Some(1000));
    assert!(clock["summary"]["max_recovery_ms"].as_f64() > Some(0.0));
}

#[test]
fn a_third_liar_makes_the_rounds_race_and_a_third_crash_stalls_the_published_version() {
    let at = |duration| after("clock-one-too-many", duration);
    let round = |report: &Value| report["clock"]["views"]["0"]["round"].as_u64().unwrap();
    let (two_liars, three_liars, end) = (at("13s"), at("21s"), at("56s"));
    assert_eq!(two_liars["clock"]["verdict"], "holds");
    assert_eq!(three_liars["clock"]["verdict"], "outside-model");
    assert!(round(&two_liars) < 10 && round(&three_liars) > 40);
    assert_eq!(at("31s")["clock:published=true"]["verdict"], "holds");
    assert_eq!(at("49s")["clock"]["verdict"], "holds");
    let reason = end["clock:published=true"]["reason"].as_str().unwrap();
    assert!(reason.contains("stalled"), "{reason}");
}

#[test]
fn the_odd_team_ends_with_one_tower_and_the_even_team_with_three() {
    for (scenario, last_caption, towers) in [("ring-odd", "34s", 1), ("ring-even", "30s", 3)] {
        let ring = &after(scenario, last_caption)["ring"];
        assert_eq!(ring["verdict"], "holds");
        let places = ring["summary"]["occupancy"].as_array().unwrap();
        assert_eq!(places.iter().filter(|&robots| robots == 2).count(), towers);
    }
}

#[test]
fn stale_views_and_a_crash_only_delay_the_end() {
    assert_eq!(
        after("ring-stale", "25s")["ring"]["verdict"],
        "outside-model"
    );
    let ring = &after("ring-stale", "70s")["ring"];
    assert_eq!(ring["verdict"], "holds");
    assert!(ring["summary"]["stale_moves"].as_u64() > Some(5));
}
