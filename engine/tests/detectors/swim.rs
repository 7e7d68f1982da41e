use omegascope_engine::observer::Verdict::{Holds, OutsideModel};
use serde_json::json;

use crate::support::Run;
use crate::{cell, shared, survive_schedules, took};

fn swim(nodes: usize) -> Run {
    Run::of("swim").nodes(nodes)
}

#[test]
fn it_survives_200_random_schedules() {
    assert_eq!(survive_schedules(swim(5), 200, "20s"), 0);
}

#[test]
fn all_learn_of_a_crash_at_a_cost_linear_in_n() {
    for nodes in [5, 32] {
        let report = swim(nodes).at("2s crash 3").until("10s").expect(Holds);
        assert_eq!(shared(&report, "suspects"), json!([3]));
        assert!(report.recent.packets * 2 <= report.recent.periods * 5 * nodes as u64);
    }
}

#[test]
fn the_seed_decides_the_run() {
    let report = |seed| swim(7).seed(seed).at("1s crash 3").until("4s").report();
    assert_eq!(report(1), report(1));
    assert_ne!(report(1).settled_at_ms, report(2).settled_at_ms);
}

#[test]
fn helpers_bridge_a_cut_link_but_not_an_isolated_node() {
    let report = swim(5).at("1s cut 1<->2").until("20s").expect(Holds);
    assert_eq!(report.settled_at_ms, Some(0));
    swim(5).at("1s cut 1").until("3s").expect(OutsideModel);
}

#[test]
fn a_node_declared_down_rejoins_after_a_pause_or_a_restart() {
    let paused = swim(5).at("1s pause 2").at("5s resume 2");
    assert!(took(&paused.clone().until("10s").expect(Holds), "5s") < 2000);
    assert_ne!(cell(paused, "10s", 0, "2", "rejoins"), "0");
    let restarted = swim(5).at("1s crash 2").at("5s restart 2");
    assert!(took(&restarted.until("10s").expect(Holds), "5s") < 100);
}

#[test]
fn nodes_that_were_each_alone_find_each_other() {
    for nodes in [2, 5] {
        let run = swim(nodes).at("1s cut *").at("10s heal");
        assert!(took(&run.until("20s").expect(Holds), "10s") < 5000);
    }
}

#[test]
fn a_node_hears_of_its_death_even_if_the_link_to_its_accuser_stays_cut() {
    for seed in 1..=20 {
        let run = swim(4).seed(seed).at("1s cut 0").at("6s heal");
        run.at("6s cut 0<->1").until("20s").expect(Holds);
    }
}

#[test]
fn a_longer_suspicion_rides_out_a_pause() {
    let run = swim(5).at("1s pause 2").at("3s resume 2");
    assert!(took(&run.clone().until("8s").expect(Holds), "3s") > 0);
    let patient = run.set("swim.suspicion=4s");
    assert_eq!(took(&patient.until("8s").expect(Holds), "3s"), 0);
}
