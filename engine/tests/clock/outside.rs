//! Leaving the model, and coming back.

use omegascope_engine::hunt::hunt;
use omegascope_engine::observer::Verdict;

use crate::support::{Run, time};
use crate::{figure, quick, viewed};

/// Each loses a round: the fault, and what ends it.
const OUTAGES: [(&str, &str); 3] = [
    ("partition 0,1 / 2,3", "heal"),
    ("crash 0,1", "restart 0,1"),
    ("pause 0,1", "resume 0,1"),
];

fn reason_at(run: Run, end: &str) -> String {
    run.until(end).expect(Verdict::OutsideModel).reason
}

#[test]
fn one_fault_too_many_is_named_with_the_budget() {
    assert_eq!(
        reason_at(quick(7).at("2s crash 0,1").at("3s byzantine 5 early"), "5s"),
        "3 of 7 nodes are faulty (0, 1 and 5), the clock tolerates f = 2"
    );
}

#[test]
fn faults_count_together_only_within_the_turnover_window() {
    let second_at = |at: &str| quick(4).at("2s corrupt 0").at(&format!("{at} corrupt 1"));
    let reason = reason_at(second_at("3.15s"), "3.16s");
    assert!(reason.contains("within m = 1.2 s (0 and 1)"), "{reason}");
    let mut seldom_checked = second_at("3.21s");
    seldom_checked.scenario.period = time("1h");
    let report = seldom_checked.until("3.22s").expect(Verdict::Holds);
    assert!(report.settled_at_ms < Some(2000));
    second_at("3.21s").until("3.22s").expect(Verdict::Holds);
}

#[test]
fn a_link_that_can_take_longer_than_delta_is_named() {
    let faults = [
        ("delay 0->1 16ms", "link 0->1 takes up to 21 ms;"),
        ("cut 2", "link 0->2 is cut (one of 6 such);"),
        ("loss 3->1 1%", "link 3->1 loses messages;"),
        ("untimely 1->0", "link 1->0 stalls;"),
    ];
    for (fault, words) in faults {
        let reason = reason_at(quick(4).at(&format!("2s {fault}")), "9s");
        assert!(
            reason.starts_with(words) && reason.ends_with("delta = 20 ms"),
            "{reason}"
        );
    }
    quick(4)
        .at("2s delay * 15ms")
        .until("9s")
        .expect(Verdict::Holds);
}

#[test]
fn ticks_still_in_flight_after_a_heal_are_no_violation() {
    let run = quick(4).at("2s delay *->0 10s").at("5s heal");
    assert!(reason_at(run.clone(), "14s").contains("on their way"));
    let report = run.until("20s").expect(Verdict::Holds);
    assert!(figure(&report, "max_step_back_ms") > 5000.0, "{report:?}");
}

#[test]
fn the_clocks_come_back_together_after_an_outage() {
    for (fault, remedy) in OUTAGES {
        for seed in 0..20 {
            let run = quick(4).seed(seed).at(&format!("3s {fault}"));
            let run = run.at(&format!("13s {remedy}"));
            let soon = run.clone().until("15.5s").report();
            assert!(figure(&soon, "skew_ms") < figure(&soon, "bound_ms"));
            let report = run.until("17s").expect(Verdict::Holds);
            assert!(figure(&report, "max_step_back_ms") > 8000.0, "{report:?}");
        }
    }
}

#[test]
fn as_published_an_outage_stalls_the_rounds_for_good() {
    for (fault, remedy) in OUTAGES {
        let run = quick(4)
            .set("clock.published=true")
            .at(&format!("3s {fault}"));
        let run = run.at(&format!("13s {remedy}"));
        let early = run.clone().until("15s").expect(Verdict::Converging);
        let late = run.until("40s").expect(Verdict::Violated);
        assert!(late.reason.contains("stalled"), "{}", late.reason);
        assert_eq!(viewed(&late, "round"), viewed(&early, "round"));
    }
}

#[test]
fn the_clocks_come_back_from_any_state_of_all_nodes() {
    let upsets = [
        "corrupt *",
        "skew * -1h",
        "skew * +1s",
        "restart *",
        "skew 0-3 -10s",
    ];
    for seed in 0..100 {
        let run = quick(7)
            .seed(seed)
            .at(&format!("2s {}", upsets[seed as usize % 5]));
        run.until("8s").expect(Verdict::Holds);
    }
}

#[test]
fn the_clocks_come_back_while_f_nodes_keep_lying() {
    for mode in ["early", "silent", "two-faced", "future", "random"] {
        for seed in 0..20 {
            let run = quick(7).seed(seed).at(&format!("1s byzantine 1,4 {mode}"));
            run.at("2s corrupt *").until("13s").expect(Verdict::Holds);
        }
    }
}

#[test]
fn nodes_that_miss_the_start_join_later() {
    let run = quick(4).at("0s partition 0,1 / 2,3").at("0.5s heal");
    run.until("3s").expect(Verdict::Holds);
}

#[test]
fn random_schedules_find_a_failure_only_in_the_published_version() {
    let failure_of = |mut run: Run| {
        run.scenario.latency = (time("1ms"), time("20ms"));
        let findings = hunt(&run.scenario, &run.registry, 64, &|| {}).unwrap();
        assert_eq!(findings.inconclusive, 0);
        findings.failure.map(|failure| failure.scenario.to_toml())
    };
    assert_eq!(failure_of(quick(4)), None);
    assert_eq!(failure_of(Run::of("clock")), None);
    assert!(failure_of(quick(4).set("clock.published=true")).is_some());
}
