//! `delta-graph`.

use omegascope_engine::observer::Verdict;
use omegascope_protocols::NodeId;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::look::*;
use crate::support::Run;

const FORMS: [&str; 4] = [
    "",
    "efficient=true",
    "probe=echo",
    "probe=echo efficient=true",
];

fn delta(keys: &str, size: usize) -> Run {
    run("delta-graph", keys, size)
}

#[test]
fn a_steady_delay_above_the_bound_disqualifies_a_link_and_one_below_does_not() {
    for (form, family) in FORMS
        .into_iter()
        .flat_map(|form| ["path", "tree", "ring"].map(|f| (form, f)))
    {
        let uses_link = |delay| {
            let run = delta(&format!("family={family} to=1 {form}"), 5);
            agreed(run.at(&format!("3s delay 0->1 {delay}")), "15s")
                .edges
                .contains(&(0, 1))
        };
        assert!(uses_link("40ms") && !uses_link("300ms"), "{family} {form}");
    }
}

#[test]
fn a_clock_that_is_ahead_makes_the_clock_probe_reject_good_links_but_not_the_echo() {
    let skewed = |probe| delta(probe, 4).at("2s skew 2 +300ms");
    let report = assert_outside(skewed("probe=clock"), "5s", "clock of 2 is 300 ms ahead");
    assert!(
        report
            .views
            .unwrap()
            .values()
            .all(|view| view["edges"] == json!([]))
    );
    assert!(agreed(skewed("probe=echo"), "5s").settled_at_ms < 2000);
}

#[test]
fn a_clock_that_is_behind_makes_the_clock_probe_accept_a_slow_link_but_not_the_echo() {
    let hidden = |probe| {
        let run = delta(&format!("family=path to=1 {probe}"), 3);
        run.at("0s skew 1 -300ms").at("0s delay 0->1 300ms")
    };
    let views = assert_outside(hidden("probe=clock"), "10s", "synchronised")
        .views
        .unwrap();
    assert_eq!(views[&NodeId(0)]["edges"].to_string(), "[[0,1]]");
    assert_eq!(
        agreed(hidden("probe=echo"), "10s").edges,
        Edges::from([(0, 2), (2, 1)])
    );
}

#[test]
fn drift_takes_the_clock_probe_out_of_its_model_without_a_command() {
    let drifting = || delta("", 3).at("0s drift 1 500ppm");
    drifting().until("5s").expect(Verdict::Holds);
    assert_outside(drifting(), "20s", "clock of 1");
}

#[test]
fn echoes_cost_one_packet_per_link_however_many_nodes_relay_them() {
    let recent = agreed(delta("probe=echo", 8), "5s").report.recent;
    assert_eq!(recent.packets, 20 * 8 * 7);
}

#[test]
fn an_echo_finds_its_way_back_round_the_ring_when_the_direct_one_is_slow() {
    let ring = ring_of(&[0, 3, 1, 5, 2, 4]);
    for form in ["", "efficient=true"] {
        let run = on_all_but(
            delta(&format!("probe=echo {form}"), 6),
            &ring,
            "delay LINK 300ms",
        );
        let outcome = agreed(run, "20s");
        assert_eq!(outcome.edges, ring);
        assert!(form.is_empty() || outcome.links_used() == ring);
    }
}

#[test]
fn an_echo_without_a_way_back_is_outside_the_model() {
    let run = delta("family=path probe=echo", 3).at("0s delay 2->* 400ms");
    assert_outside(run, "10s", "way back");
}

#[test]
fn the_efficient_form_names_links_and_stops_its_testers() {
    let ring = ring_of(&[0, 7, 3, 5, 1, 4, 2, 8, 6]);
    let run = on_all_but(delta("efficient=true", 9), &ring, "delay LINK 200ms");
    assert_eq!(agreed(run.clone(), "10s").links_used(), ring);
    let epoch: u32 = table(run, "10s", 0, "Stage").rows[0][0].parse().unwrap();
    assert!(epoch <= 2);
}

#[test]
fn a_crash_is_noticed_as_quickly_after_ten_minutes_as_after_ten_seconds() {
    for (form, uptime) in FORMS.into_iter().flat_map(|form| [(form, 10), (form, 600)]) {
        assert!(
            failover_ms(delta(form, 4), 1, uptime, 5) < 2000,
            "{form} {uptime}"
        );
    }
}

#[test]
fn a_node_whose_links_are_all_slow_is_not_taken_for_crashed() {
    let run = delta("", 4).at("2s delay 3->* 500ms");
    let views = assert_outside(run, "10s", "none leaves 3").views.unwrap();
    assert!(views.values().all(|view| view["nodes"] == json!([])));
}

#[test]
fn a_path_is_bounded_as_a_whole_and_not_link_by_link() {
    let long_way = Edges::from([(0, 1), (1, 2), (2, 3), (3, 4), (4, 6)]);
    let ways = &long_way | &Edges::from([(0, 5), (5, 6)]);
    for form in ["", "efficient=true"] {
        let run = on_all_but(
            delta(&format!("family=path {form}"), 7),
            &ways,
            "delay LINK 300ms",
        );
        // An old accusation makes the long way the first choice.
        let mut run = run.at("1s delay 0->5 300ms").at("3s heal 0->5");
        assert_eq!(agreed(run.clone(), "10s").edges, long_way);
        for (from, to) in &long_way {
            run = run.at(&format!("10s delay {from}->{to} 40ms"));
        }
        assert_eq!(agreed(run.clone(), "20s").edges, &ways - &long_way);
        assert_outside(run.clone().at("20s crash 5"), "25s", "no path from 0 to 6");
        let healed = (long_way.iter()).fold(run.at("20s crash 5"), |run, (from, to)| {
            run.at(&format!("25s heal {from}->{to}"))
        });
        assert_eq!(agreed(healed, "40s").edges, long_way);
    }
}

/// A delay and a jitter in milliseconds, well within δ, around it, or far above.
fn link_delay() -> impl Strategy<Value = (u32, u32)> {
    prop_oneof![3 => (0..20u32, 0..10u32), 2 => (20..160u32, 0..60u32), 2 => (160..900u32, 0..200u32)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("GRAPH_SEEDS").map_or(60, |count| 10 * count.parse::<u32>().unwrap()),
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The run outlasts the patience, so a choice that keeps changing ends as `violated`.
    #[test]
    fn any_delays_end_in_a_lasting_choice_or_outside_the_model(
        family in prop::sample::select(&["path", "tree", "ring"][..]),
        form in prop::sample::select(&FORMS[..]),
        delays in prop::collection::vec(link_delay(), 20),
        skew in -2000..2000i32,
        victim in 0..8u32,
    ) {
        let mut run = delta(&format!("family={family} {form}"), 5);
        let links = (0..5).flat_map(|from| (1..5).map(move |step| (from, (from + step) % 5)));
        for ((from, to), (delay, jitter)) in links.zip(delays) {
            run = run.at(&format!("2s delay {from}->{to} {}ms jitter {jitter}ms", delay + 1));
        }
        if form.contains("echo") {
            run = run.at(&format!("3s skew 1 {skew:+}ms"));
        }
        if victim < 5 {
            run = run.at(&format!("4s crash {victim}"));
        }
        let report = run.clone().until("120s").report();
        let is_fine = matches!(report.verdict, Verdict::Holds | Verdict::OutsideModel);
        prop_assert!(is_fine, "{}\n{}", report.reason, run.scenario.to_toml());
    }
}
