use omegascope_engine::observer::Verdict::{Holds, OutsideModel};
use serde_json::json;

use crate::support::Run;
use crate::{cell, shared, survive_schedules, took};

fn star() -> Run {
    Run::of("omega-star").nodes(5)
}

fn failover(run: Run, at_second: u32) -> i64 {
    let crash = format!("{at_second}s");
    let run = run.at(&format!("{crash} crash leader"));
    let report = run.until(&format!("{}s", at_second + 5)).expect(Holds);
    took(&report, &crash)
}

/// The checker holds every view to Lemma 7 on the way.
#[test]
fn it_survives_200_random_schedules() {
    assert_eq!(survive_schedules(star(), 200, "60s"), 0);
}

#[test]
fn a_rotating_star_is_enough_though_every_link_stalls() {
    for (seed, fault) in (1..=8).zip(["every=1", "every=3"].into_iter().cycle()) {
        let run = star().seed(seed).at(&format!("0s rotating-star 3 {fault}"));
        let run = if seed > 4 { run.at("9s crash 1") } else { run };
        let report = run.until("120s").expect(Holds);
        // The star keeps its centre from passing level 3, and so all others from passing 4.
        assert!(
            report.summary["max_level"].as_u64() <= Some(4),
            "seed {seed}"
        );
        assert_eq!(report.summary["max_level_spread"], 1);
    }
}

#[test]
fn a_star_with_too_few_points_is_outside_the_model() {
    let thin = star().at("0s rotating-star 3 points=1");
    let reason = thin.clone().until("5s").expect(OutsideModel).reason;
    assert!(reason.contains("1 of the t = 2"), "{reason}");
    // A crashed node counts as a point.
    assert!(thin.at("1s crash 0").until("5s").report().verdict != OutsideModel);
    star().at("0s untimely *").until("5s").expect(OutsideModel);
}

#[test]
fn failover_and_memory_do_not_grow_with_quiet_uptime() {
    // A unit above the period, and a level to multiply it, is where the printed rounds fall behind.
    let run = star().set("omega-star.unit=200ms").at("1s crash 4");
    let (early, late) = (failover(run.clone(), 10), failover(run.clone(), 300));
    assert!(early < 600 && late < 600, "{early} and {late} ms");
    let stored = |at| {
        cell(run.clone(), at, 1, "", "stored")
            .parse::<u32>()
            .unwrap()
    };
    assert!((1..=stored("20s") + 1).contains(&stored("300s")));
}

#[test]
fn a_dead_node_rises_one_level_and_no_further() {
    let report = star().at("1s crash 0").until("60s").expect(Holds);
    assert_eq!(shared(&report, "levels"), json!([1, 0, 0, 0, 0]));
}

#[test]
fn without_faults_the_slowest_nodes_are_not_suspected() {
    for seed in 1..=20 {
        let report = star().seed(seed).until("10s").expect(Holds);
        assert_eq!(report.summary["max_level"], 0);
    }
}

#[test]
fn restarted_nodes_count_again_at_once() {
    let run = star().at("20s restart 1").at("22s restart 2");
    assert!(failover(run.at("24s restart 3"), 26) < 300);
}

#[test]
fn rounds_lost_in_a_partition_block_nothing() {
    let run = star().at("2s partition 0,1 / 2,3 / 4").at("3s heal");
    assert!(failover(run, 5) < 300);
}

#[test]
fn with_more_than_t_down_it_says_no_quorum_and_recovers_when_one_returns() {
    let run = star().at("2s crash 0-2");
    let frozen = run.clone().until("5s").expect(OutsideModel);
    assert!(frozen.reason.starts_with("no quorum") && shared(&frozen, "leader") == 0);
    let report = run.at("30s restart 2").until("35s").expect(Holds);
    assert!(took(&report, "30s") < 500);
}

#[test]
fn t_sets_how_many_may_be_down() {
    let run = star().set("omega-star.t=4").at("2s crash 0-3");
    assert_eq!(shared(&run.until("5s").expect(Holds), "leader"), 4);
    let refusal = star().set("omega-star.t=5").plan().err().unwrap();
    assert!(refusal.message.contains("from 1 to 4"), "{refusal}");
}
