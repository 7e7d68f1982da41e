//! `graph`, and what `graph-efficient` shares with it.

use omegascope_protocols::graph::ACCUSATIONS;

use crate::look::*;

#[test]
fn a_ring_forms_anew_around_an_untimely_edge_and_keeps_most_of_its_edges() {
    for protocol in PRACTICAL {
        let before = agreed(run(protocol, "", 8), "5s");
        assert_eq!(before.edges, ring_of(&[0, 1, 2, 3, 4, 5, 6, 7]));
        let after = agreed(run(protocol, "", 8).at("5s untimely 4->5"), "20s");
        assert!(!after.edges.contains(&(4, 5)) && after.nodes.len() == 8);
        assert!(
            (&after.edges & &before.edges).len() >= 4,
            "{:?}",
            after.edges
        );
        assert!(after.settled_at_ms < 9000);
    }
}

#[test]
fn a_crashed_node_is_out_of_the_ring_within_two_seconds_at_any_uptime() {
    for protocol in PRACTICAL {
        for (size, uptime) in [(16, 10), (4, 10), (4, 3600)] {
            let took = failover_ms(run(protocol, "", size), 2, uptime, 5);
            assert!(
                (1..2000).contains(&took),
                "{protocol} {size} {uptime}: {took} ms"
            );
        }
    }
}

#[test]
fn a_steady_delay_does_not_make_a_link_untimely() {
    let only_way = ring_of(&[0, 2, 1, 3]);
    for protocol in PRACTICAL {
        let run = on_all_but(run(protocol, "", 4), &only_way, "untimely LINK");
        assert_eq!(agreed(run.at("10s delay 2->1 2s"), "40s").edges, only_way);
    }
}

#[test]
fn one_outage_is_one_accusation_and_a_paused_node_accuses_nobody() {
    let run = run("graph", "", 3).at("2s pause 1").at("30s resume 1");
    let table = table(run, "35s", 0, ACCUSATIONS);
    let rows: Vec<String> = table.rows.iter().map(|row| row[..4].join(" ")).collect();
    assert_eq!(rows, ["1 0 1 on time", "1 2 1 on time"]);
}

#[test]
fn a_restarted_node_gets_the_counts_back_even_over_relays() {
    let one_way = on_all_but(run("graph", "", 5), &ring_of(&[0, 1, 2, 3, 4]), "cut LINK");
    let run = one_way
        .at("2s cut 1->2")
        .at("3s heal 1->2")
        .at("10s restart 2");
    let rows = table(run.clone(), "11s", 2, ACCUSATIONS).rows;
    assert!(
        rows.iter().any(|row| row[..3] == ["1", "2", "1"]),
        "{rows:?}"
    );
    assert!(agreed(run, "15s").settled_at_ms < 11_000);
}

/// With counts as weights, 0->1 would have to be accused as often as the links that it gives way to.
#[test]
fn a_long_bad_past_does_not_delay_the_next_choice() {
    let run = on_all_but(
        run("graph", "", 4),
        &ring_of(&[0, 1, 2, 3]),
        "untimely LINK cap 1.5s",
    );
    let run = run.at("600s timely *").at("610s untimely 0->1");
    assert!(agreed(run, "640s").settled_at_ms < 613_000);
}

#[test]
fn without_a_cap_stalling_links_keep_a_crashed_node_in_the_ring() {
    let failover = |cap| {
        let spared = &ring_of(&[0, 1, 2, 3]) | &ring_of(&[0, 1, 2]);
        let run = on_all_but(run("graph", cap, 4), &spared, "untimely LINK");
        // The links have earned their timeouts, and are all in use when 3 dies.
        failover_ms(run.at("600s timely *"), 3, 620, 30)
    };
    assert!(failover("") < 1500);
    assert!(failover("cap=none") > 4000);
}

#[test]
fn the_cap_decides_whether_stalls_of_bounded_length_are_timely() {
    let stalling = |keys| run("graph", keys, 3).at("0s untimely * cap 1.5s");
    assert_outside(stalling(""), "10s", "hold no ring");
    assert!(agreed(stalling("cap=2s"), "200s").settled_at_ms < 150_000);
}

#[test]
fn a_crashed_root_is_replaced_however_bad_its_last_findings_were() {
    for (protocol, family) in PRACTICAL
        .into_iter()
        .flat_map(|p| [(p, "star"), (p, "tree")])
    {
        let run = run(protocol, &format!("family={family}"), 4).at("0s untimely *->0");
        assert!(failover_ms(run, 0, 600, 20) < 3000, "{protocol} {family}");
    }
}

#[test]
fn a_link_that_was_silent_when_its_receiver_died_does_not_spoil_the_only_good_star() {
    let star = Edges::from([(2, 0), (2, 1), (2, 3)]);
    let run = on_all_but(run("graph", "family=star", 4), &star, "cut LINK");
    let run = run.at("0s heal *->2").at("5s cut 2->3").at("7s crash 3");
    assert_eq!(agreed(run, "30s").edges, star);
}

#[test]
fn a_sparse_topology_limits_the_graph_to_its_links() {
    for protocol in PRACTICAL {
        let line = |family| run(protocol, family, 5).topology("line");
        let tree = agreed(line("family=tree"), "20s");
        assert!(tree.edges.iter().all(|(from, to)| from.abs_diff(*to) == 1));
        assert_outside(line("family=ring"), "5s", "hold no ring");
    }
}

#[test]
fn one_and_two_nodes_are_members_of_every_family() {
    for (protocol, family) in PRACTICAL.into_iter().flat_map(|p| FAMILIES.map(|f| (p, f))) {
        for size in [1, 2] {
            let outcome = agreed(run(protocol, &format!("family={family}"), size), "5s");
            assert_eq!(outcome.nodes.len(), size);
        }
    }
}

#[test]
fn heartbeats_stay_small_in_a_large_cluster() {
    let recent = agreed(run("graph", "family=tree", 32).at("1s crash 0"), "5s")
        .report
        .recent;
    assert_eq!(recent.packets, 20 * 31 * 31);
    assert!(recent.bytes / recent.packets < 64);
}
