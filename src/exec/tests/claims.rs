use omegascope_engine::observer::Verdict::{Converging, Holds, OutsideModel, Violated};
use omegascope_protocols::Aspect;

use super::*;

/// Shows the views, and lets `seconds` pass.
fn show(bench: &mut Bench, views: [&str; NODES], seconds: i64) {
    for (node, json) in NodeId::all(NODES).zip(views) {
        let view = crate::exec::node::view::parse(json, Time::ZERO, &settings(NODES));
        bench.show(node, view.unwrap());
    }
    let end = bench.observer.now() + Time::from_secs(seconds);
    bench.run_until(end, &mut |_| None);
}

#[test]
fn a_view_is_shown_once_reported_and_judged_once_claimed() {
    let bench = &mut Bench::new("none", None, &[]);
    let shows = |bench: &Bench, aspect| bench.observer.watches()[0].shows(aspect);
    assert!(!shows(bench, Aspect::Leader));
    show(bench, [r#"{"leader": 0}"#, r#"{"leader": 1}"#, "{}"], 20);
    assert!(shows(bench, Aspect::Leader) && !shows(bench, Aspect::Clock));
    bench.expect(Holds, "the programs run");
    show(
        bench,
        [
            r#"{"leader": 0, "claims": "leader"}"#,
            r#"{"leader": 1}"#,
            "{}",
        ],
        1,
    );
    bench.expect(Converging, "1 follows 1");
    show(bench, [r#"{"leader": 1}"#; NODES], 1);
    bench.expect(Holds, "all follow 1");
}

#[test]
fn a_partition_excuses_two_leaders_until_it_heals() {
    let bench = &mut Bench::new("none", None, &["0s partition 0,1 / 2", "30s heal"]);
    let (one, two) = (r#"{"leader": 1, "claims": "leader"}"#, r#"{"leader": 2}"#);
    show(bench, [one, one, two], 29);
    bench.expect(OutsideModel, "link 0->2 is down");
    show(bench, [one, one, two], 12);
    bench.expect(Violated, "still unsettled");
}

#[test]
fn suspects_must_be_exactly_the_nodes_that_are_down() {
    let bench = &mut Bench::new("none", None, &["1s crash 2"]);
    let (none, two) = (
        r#"{"suspects": [], "claims": "suspects"}"#,
        r#"{"suspects": ["n2"]}"#,
    );
    show(bench, [none; NODES], 12);
    bench.expect(Violated, "not noticed that 2 is down");
    show(bench, [two; NODES], 5);
    bench.expect(Holds, "all suspect 2");
}

#[test]
fn clocks_are_held_to_the_bound_that_they_name() {
    let bench = &mut Bench::new("none", None, &["1s skew 1 +60ms"]);
    let clock = |offset| json!({"clock_offset_ms": offset, "claims": "clock", "bound_ms": 50});
    let [plain, corrected] = [0, -20].map(|offset| clock(offset).to_string());
    show(bench, [&plain; NODES].map(String::as_str), 12);
    bench.expect(Violated, "1 is 60 ms ahead of 0, over 50 ms");
    show(bench, [&plain, &corrected, &plain], 5);
    assert_eq!(bench.expect(Holds, "40 ms apart").summary["skew_ms"], 40.0);
}
