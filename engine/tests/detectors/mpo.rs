use omegascope_engine::hunt::hunt;
use omegascope_engine::observer::Verdict::{Holds, OutsideModel, Violated};
use omegascope_protocols::NodeId;
use serde_json::json;

use crate::support::Run;
use crate::{cell, shared, survive_schedules, took};

fn mpo(nodes: usize) -> Run {
    Run::of("omega-mpo").nodes(nodes)
}

fn as_published(run: Run) -> Run {
    run.set("omega-mpo.published=true")
}

#[test]
fn it_survives_200_random_schedules() {
    assert_eq!(survive_schedules(mpo(5), 200, "330s"), 0);
    assert_eq!(survive_schedules(mpo(6).topology("ring"), 30, "330s"), 0);
}

#[test]
fn the_hunt_finds_the_published_flaw_and_shrinks_it() {
    let run = as_published(mpo(5));
    let findings = hunt(&run.scenario, &run.registry, 50, &|| {}).unwrap();
    assert!(findings.failure.unwrap().scenario.steps.len() <= 3);
}

#[test]
fn settled_only_the_leader_speaks_at_no_more_than_two_packets_a_node() {
    for (nodes, topology) in [(5, "complete"), (16, "complete"), (9, "grid")] {
        let run = mpo(nodes).topology(topology).at("2s crash 0");
        let report = run.until("20s").expect(Holds);
        let leader = NodeId(shared(&report, "leader").as_u64().unwrap() as u32);
        assert_eq!(report.recent.origins, Some(vec![leader]));
        assert!(report.recent.packets <= report.recent.periods * 2 * (nodes as u64 - 1));
    }
}

#[test]
fn every_node_takes_its_turn_to_shout() {
    let report = mpo(5).until("5s").expect(Holds);
    assert_eq!(report.recent.links.unwrap().len(), 5 * 4);
}

#[test]
fn it_finds_the_only_timely_tree_though_that_is_three_hops_deep() {
    for seed in 1..=10 {
        let stalling = mpo(5).seed(seed).at("0s untimely *");
        let timely = ["3->1", "1->2", "1->4", "4->0"].map(|link| format!("0s timely {link}"));
        let run = timely.iter().fold(stalling, |run, line| run.at(line));
        let report = run.until("200s").expect(Holds);
        let tree = json!([[1, 2], [1, 4], [3, 1], [4, 0]]);
        assert_eq!(shared(&report, "edges"), tree, "seed {seed}");
        assert_eq!(report.recent.origins, Some(vec![NodeId(3)]));
    }
}

#[test]
fn a_sitting_leader_republishes_its_tree() {
    let run = mpo(3).at("1s cut 0->2");
    let report = run.clone().until("30s").expect(Holds);
    assert_eq!(shared(&report, "edges"), json!([[0, 1], [1, 2]]));
    assert!(took(&report, "1s") < 600);
    as_published(run).until("30s").expect(Violated);
}

#[test]
fn the_tree_goes_round_a_crashed_inner_node() {
    let run = mpo(5).at("1s cut 0->4");
    let before = shared(&run.clone().until("5s").expect(Holds), "edges");
    assert_eq!(before, json!([[0, 1], [0, 2], [0, 3], [1, 4]]));
    let after = run.at("5s crash 1").until("10s").expect(Holds);
    assert_eq!(
        shared(&after, "edges"),
        json!([[0, 1], [0, 2], [0, 3], [2, 4]])
    );
}

#[test]
fn a_node_that_missed_the_start_of_a_phase_asks_for_the_tree() {
    let restarted = mpo(5).at("2s restart 3");
    let report = restarted.clone().until("30s").expect(Holds);
    assert!(shared(&report, "leader") == 0 && took(&report, "2s") < 800);
    // Asking is no mistake, so it costs the timer nothing.
    assert_eq!(cell(restarted.clone(), "5s", 3, "0", "timeout"), "300 ms");
    as_published(restarted).until("30s").expect(Violated);

    let apart = mpo(5).at("0s partition 0,1 / 2,3,4").at("3s heal");
    assert!(took(&apart.until("10s").expect(Holds), "3s") < 1500);
}

#[test]
fn a_trees_weight_travels_with_it() {
    // Node 1's restarts keep it from taking over, and it never counts a blame itself.
    let run = mpo(2).at("1s restart 1").at("2s restart 1");
    let run = run.at("4s pause 0").at("5s resume 0");
    assert_eq!(cell(run, "8s", 1, "0", "weight"), "1");
}

#[test]
fn ties_go_to_the_lowest_id_and_to_links_from_the_root() {
    for seed in 1..=20 {
        let report = mpo(4).seed(seed).until("1s").expect(Holds);
        assert_eq!(shared(&report, "edges"), json!([[0, 1], [0, 2], [0, 3]]));
        assert!(took(&report, "0s") <= 210);
    }
}

#[test]
fn a_shout_that_overtakes_the_parents_copy_causes_no_blame() {
    // With this timeout, discarding a single copy would be enough.
    let run = mpo(5).set("omega-mpo.timeout=170ms");
    let report = run.at("0s delay 0->4 40ms").until("20s").expect(Holds);
    assert_eq!(
        shared(&report, "edges"),
        json!([[0, 1], [0, 2], [0, 3], [0, 4]])
    );
    assert!(took(&report, "0s") < 300);
}

#[test]
fn a_restarted_leader_is_not_taken_for_its_own_echo() {
    // The others restart more often, so that node 0 still ranks first after its own restart.
    let run = mpo(3).at("1s restart 1,2").at("2s restart 1,2");
    let report = run.at("20s restart 0").until("25s").expect(Holds);
    assert!(shared(&report, "leader") == 0 && took(&report, "20s") < 300);
}

#[test]
fn each_flooded_message_crosses_each_link_at_most_once() {
    let quiet = mpo(8).until("5s").report();
    let report = mpo(8).at("5s crash 0").until("6s").expect(Holds);
    let (messages, packets) = (
        report.messages - quiet.messages,
        report.packets - quiet.packets,
    );
    assert!(packets <= messages * 8 * 7, "{packets} for {messages}");
}

#[test]
fn a_restarted_node_does_not_take_the_lead_back() {
    let run = mpo(5).at("2s crash 0").at("4s restart 0");
    assert_eq!(shared(&run.until("8s").expect(Holds), "leader"), 1);
}

#[test]
fn after_20_restart_cycles_failover_is_within_three_times_a_fresh_clusters() {
    for (nodes, victim) in [(2, "leader"), (5, "leader"), (5, "0"), (8, "leader")] {
        let fresh = mpo(nodes).at("5s crash leader").until("10s").expect(Holds);
        let worn = (1..=20).fold(mpo(nodes), |run, cycle| {
            let run = run.at(&format!("{}s crash {victim}", cycle * 10));
            run.at(&format!("{}s restart down", cycle * 10 + 6))
        });
        let worn = worn.at("215s crash leader").until("225s").expect(Holds);
        let (fresh, worn) = (took(&fresh, "5s"), took(&worn, "215s"));
        assert!(
            worn <= 3 * fresh,
            "{nodes} nodes: {worn} against {fresh} ms"
        );
    }
}

/// Found by the hunt: at one period per mistake, this kept changing leader for half an hour.
#[test]
fn timeouts_catch_up_with_heavy_jitter() {
    let run = mpo(7).seed(558).at("3s delay * 620ms jitter 620ms");
    assert!(run.until("1100s").report().verdict != Violated);
}

#[test]
fn the_verdict_names_each_missing_condition() {
    let reason = |fault| mpo(4).at(fault).until("3s").expect(OutsideModel).reason;
    assert!(reason("1s cut 2->*").contains("no path leads from 2"));
    assert!(reason("1s untimely *").contains("no node has timely paths"));
}
