//! What goes wrong in A(X) and AF(X) as printed, what was repaired, and how ours compare.

use omegascope_engine::observer::Verdict;

use crate::look::*;
use crate::support::Run;

fn published(protocol: &str, family: &str, size: usize) -> Run {
    run(protocol, &format!("published=true family={family}"), size)
}

#[test]
fn both_extract_every_family_despite_a_crash_and_an_untimely_link() {
    for (protocol, family) in PRACTICAL.into_iter().flat_map(|p| FAMILIES.map(|f| (p, f))) {
        // On three nodes these two families need every link.
        let stalling = if matches!(family, "bic" | "complete") {
            "3->0"
        } else {
            "0->1"
        };
        let run = published(protocol, family, 4).at(&format!("0s untimely {stalling}"));
        let outcome = agreed(run.at("2s crash 3"), "60s");
        assert!(protocol == "graph" || outcome.links_used().is_subset(&outcome.edges));
    }
}

#[test]
fn the_failover_of_a_x_grows_faster_than_the_uptime() {
    let failover = |uptime| failover_ms(published("graph", "ring", 3), 2, uptime, 200);
    let (early, late) = (failover(10), failover(30));
    assert!(early > 20_000 && late > 3 * early, "{early} ms, {late} ms");
}

#[test]
fn a_restart_breaks_the_agreement_of_a_x_but_not_ours() {
    let story = |run: Run| {
        run.at("0s untimely 0->*")
            .at("10s timely *")
            .at("15s restart 2")
    };
    assert_outside(story(published("graph", "star", 3)), "60s", "2 restarted");
    assert!(agreed(story(run("graph", "family=star", 3)), "60s").settled_at_ms < 16_000);
}

#[test]
fn a_x_sends_cubically_many_packets_and_ours_one_per_link() {
    let per_period = |run| (agreed(run, "5s").report.recent.packets as f64 / 20.0).round();
    assert_eq!(per_period(published("graph", "ring", 5)), 120.0);
    assert_eq!(per_period(run("graph", "", 5)), 20.0);
}

/// As nested in print nobody proposes, and line 7 makes a root forget its own proposal.
#[test]
fn af_x_proposes_and_its_root_keeps_the_proposal() {
    for seed in 0..20 {
        let outcome = agreed(published("graph-efficient", "star", 3).seed(seed), "5s");
        assert_eq!(outcome.links_used(), Edges::from([(0, 1), (0, 2)]));
    }
}

#[test]
fn a_crashed_relay_does_not_hide_a_proposal_of_af_x() {
    for seed in 0..20 {
        let run = published("graph-efficient", "tree", 4)
            .seed(seed)
            .at("0s crash 0");
        agreed(run.at("0s untimely *").at("5s timely *"), "60s");
    }
}

/// Neither the withdrawal itself nor the timer that the withdrawn graph left running may count.
#[test]
fn giving_up_a_proposal_of_af_x_is_no_accusation() {
    for (family, size) in [("star", 2), ("ring", 4)] {
        let run = published("graph-efficient", family, size);
        let own = table(run, "10s", 1, "Least accused").rows;
        let withdrawn = own.iter().find(|row| row[2] != "0");
        assert_eq!(withdrawn.unwrap()[1], "0", "{own:?}");
    }
}

#[test]
fn a_restarted_leaf_never_learns_the_standing_proposal_of_af_x_but_does_in_ours() {
    let ended = published("graph-efficient", "star", 2)
        .at("5s restart 1")
        .until("30s");
    let views = ended.expect(Verdict::OutsideModel).views.unwrap();
    let edges: Vec<String> = views
        .values()
        .map(|view| view["edges"].to_string())
        .collect();
    assert_eq!(edges, ["[[0,1]]", "[[1,0]]"]);
    agreed(
        run("graph-efficient", "family=star", 2).at("5s restart 1"),
        "10s",
    );
}

#[test]
fn af_x_walks_through_the_rings_while_ours_names_the_links() {
    let settled_ms = |run: Run, order: &[u32]| {
        let outcome = agreed(on_all_but(run, &ring_of(order), "untimely LINK"), "120s");
        assert_eq!(outcome.edges, ring_of(order));
        outcome.settled_at_ms
    };
    let walk = settled_ms(published("graph-efficient", "ring", 5), &[0, 4, 3, 2, 1]);
    let twelve = [0, 7, 3, 11, 5, 9, 1, 4, 10, 2, 8, 6];
    let named = settled_ms(run("graph-efficient", "", 12), &twelve);
    assert!(named < 6000 && walk > 2 * named, "{walk} ms, {named} ms");
}
