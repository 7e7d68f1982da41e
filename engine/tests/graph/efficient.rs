//! Freezing and waking.

use omegascope_engine::observer::Verdict;
use omegascope_protocols::graph::ACCUSATIONS;

use crate::look::*;

#[test]
fn once_settled_it_sends_one_packet_per_edge_and_period() {
    for family in FAMILIES {
        let outcome = agreed(run("graph-efficient", &format!("family={family}"), 6), "5s");
        assert_eq!(outcome.links_used(), outcome.edges, "{family}");
        assert_eq!(
            outcome.report.recent.packets,
            20 * outcome.edges.len() as u64
        );
    }
}

#[test]
fn it_does_not_count_as_settled_while_it_still_probes() {
    let report = run("graph-efficient", "", 4)
        .until("500ms")
        .expect(Verdict::Converging);
    assert!(report.reason.contains("still probe"), "{}", report.reason);
}

#[test]
fn two_frozen_halves_meet_again_after_a_partition() {
    let split = run("graph-efficient", "", 4).at("3s partition 0,1 / 2,3");
    let views = assert_outside(split.clone(), "15s", "hold no ring")
        .views
        .unwrap();
    assert!(views.values().all(|view| view["quiet"] == true));
    assert_eq!(agreed(split.at("15s heal"), "25s").nodes, [0, 1, 2, 3]);
}

#[test]
fn a_node_that_was_left_out_is_taken_back() {
    for (away, back) in [("pause", "resume"), ("crash", "restart")] {
        let run = run("graph-efficient", "", 5).at(&format!("10s {away} 0"));
        let outcome = agreed(run.at(&format!("20s {back} 0")), "30s");
        assert!(outcome.nodes.len() == 5 && outcome.settled_at_ms < 22_000);
    }
}

/// With a fixed hold, each node freezes a ring of its own before it hears the others, for ever.
#[test]
fn links_slower_than_the_hold_do_not_keep_it_waking() {
    for family in FAMILIES {
        let run = run("graph-efficient", &format!("family={family}"), 5).at("5s delay * 3s");
        assert!(agreed(run, "120s").settled_at_ms < 70_000, "{family}");
    }
}

#[test]
fn senders_that_wake_late_are_not_accused() {
    let run = run("graph-efficient", "family=star", 4).at("0s delay 3->* 1s");
    let rows = table(run.at("10s untimely 0->3"), "30s", 3, ACCUSATIONS).rows;
    let accused: Vec<_> = rows
        .iter()
        .filter(|row| row[2] != "0")
        .map(|row| &row[..2])
        .collect();
    assert_eq!(accused, [["0", "3"]]);
}

/// Timeouts that grew only by accusations kept waking the ring for minutes.
#[test]
fn bounded_jitter_is_learnt_before_its_rare_long_gaps_come() {
    for seed in 30..40 {
        let run = run("graph-efficient", "", 5).seed(seed);
        let outcome = agreed(run.at("5s delay * 180ms jitter 180ms"), "100s");
        assert!(outcome.settled_at_ms < 30_000, "{seed}");
    }
}
