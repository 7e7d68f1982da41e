//! The ADD protocols: their properties under random faults, and each flaw of the printed algorithms.

use omegascope_engine::event::Event;
use omegascope_engine::hunt::hunt;
use omegascope_engine::observer::Verdict;
use omegascope_protocols::Time;

use crate::support::{Ended, PER_LINK, Run, time};

const PLAIN: [&str; 4] = [
    "omega-add",
    "suspect-add",
    "omega-add-open",
    "suspect-add-open",
];
const TOPOLOGIES: [&str; 6] = ["complete", "ring", "line", "star", "grid", "regular:3"];

fn all_variants() -> impl Iterator<Item = String> {
    PLAIN
        .into_iter()
        .flat_map(|name| [name.to_owned(), format!("{name}:stamps=true")])
}

/// How long after `fault_at` the run settled.
#[track_caller]
fn settling(ended: &Ended, fault_at: &str) -> Time {
    Time::from_millis(ended.expect(Verdict::Holds).settled_at_ms.unwrap()) - time(fault_at)
}

#[test]
fn every_variant_survives_random_schedules_on_random_topologies() {
    for variant in all_variants() {
        for (topology, seed) in TOPOLOGIES.into_iter().zip((0..).step_by(1000)) {
            let run = Run::of(&variant).nodes(6).topology(topology).seed(seed);
            let findings = hunt(&run.scenario, &run.registry, 34, &|| {}).unwrap();
            assert_eq!(
                (findings.failure, findings.inconclusive),
                (None, 0),
                "{variant} {topology}"
            );
        }
    }
}

/// Covers the reversed test of line 22, the timeout grown for the wrong node, pairs about oneself,
/// penalties from -1, and relayed pairs under the wrong name.
#[test]
fn without_faults_every_variant_settles_for_good_at_any_size() {
    for variant in all_variants() {
        for nodes in [1, 2, 3, 5, 32] {
            let ended = Run::of(&variant).nodes(nodes).topology("line").until("20s");
            assert!(settling(&ended, "0s") < time("10s"), "{variant} {nodes}");
        }
    }
}

#[test]
fn every_variant_settles_on_the_worst_add_channels() {
    for variant in all_variants() {
        let run = Run::of(&variant)
            .topology("ring")
            .at("0s add * k=4 d=120ms loss=99%")
            .at("60s crash 0");
        assert!(
            settling(&run.until("150s"), "60s") < time("45s"),
            "{variant}"
        );
    }
}

#[test]
fn neighbours_whose_link_is_cut_hear_of_each_other_the_long_way() {
    let ended = Run::of("suspect-add")
        .nodes(3)
        .at("1s cut 0<->1")
        .until("10s");
    assert_eq!(
        ended.expect(Verdict::Holds).reason,
        "all are up and nobody is suspected"
    );
}

#[test]
fn a_partition_makes_each_side_suspect_the_other() {
    let report = Run::of("suspect-add")
        .nodes(4)
        .at("1s partition 0 / *")
        .until("10s")
        .expect(Verdict::Holds);
    let suspects: Vec<String> = report
        .views
        .unwrap()
        .values()
        .map(|v| v["suspects"].to_string())
        .collect();
    assert_eq!(suspects, ["[1,2,3]", "[0]", "[0]", "[0]"]);
}

/// Doubling the timeout at each step of the count-down would take over 700 periods here.
#[test]
fn a_crash_is_noticed_in_time_linear_in_n_and_with_stamps_in_the_diameter() {
    let took = |variant: &str, topology| {
        settling(
            &Run::of(variant)
                .nodes(16)
                .topology(topology)
                .at("10s crash 0")
                .until("30s"),
            "10s",
        )
    };
    for name in PLAIN {
        assert!(took(name, "ring") < time("6s"), "{name}");
        assert!(
            took(&format!("{name}:stamps=true"), "ring") < time("3s"),
            "{name}"
        );
        assert!(
            took(&format!("{name}:stamps=true"), "complete") < time("500ms"),
            "{name}"
        );
    }
}

#[test]
fn the_echo_of_a_dead_node_does_not_flip_the_view() {
    for name in ["suspect-add", "omega-add-open"] {
        let mut simulation = Run::of(name).nodes(24).at("5s crash 0").start(PER_LINK);
        simulation.run_until(time("5s"), &mut |_| {});
        let mut changes = [0; 24];
        simulation.run_until(time("20s"), &mut |record| {
            if let Event::View { node, .. } = record.event {
                changes[node.index()] += 1;
            }
        });
        assert!(
            changes[1..].iter().all(|count| (1..=3).contains(count)),
            "{name}: {changes:?}"
        );
    }
}

#[test]
fn a_restarted_node_does_not_revive_a_long_dead_one() {
    for name in ["suspect-add", "omega-add"] {
        let run = Run::of(name)
            .nodes(8)
            .topology("ring")
            .at("1s crash 0")
            .at("20s restart 1");
        assert!(settling(&run.until("30s"), "20s") < time("1s"), "{name}");
    }
}

#[test]
fn a_neighbour_that_keeps_restarting_does_not_keep_a_dead_leader_alive() {
    let run = Run::of("omega-add")
        .nodes(8)
        .topology("ring")
        .at("5s crash 0");
    let run = (6..=12).fold(run, |run, second| run.at(&format!("{second}s restart 7")));
    assert!(settling(&run.until("13s"), "12s") < time("300ms"));
}

#[test]
fn penalties_come_to_rest_after_many_short_partitions() {
    for seed in 0..5 {
        let run = (1..=20).fold(
            Run::of("omega-add").nodes(16).topology("ring").seed(seed),
            |run, i| {
                run.at(&format!("{}s partition 0-7 / *", 3 * i))
                    .at(&format!("{}s heal", 3 * i + 1))
            },
        );
        assert!(settling(&run.until("300s"), "61s") < time("120s"));
    }
}

#[test]
fn after_twenty_restarts_the_next_crash_is_noticed_within_three_times_as_long() {
    let stamped = PLAIN.map(|name| format!("{name}:stamps=true"));
    for variant in stamped.iter().map(String::as_str).chain(["suspect-add"]) {
        for (topology, outage) in [("complete", 1), ("complete", 6), ("ring", 1), ("ring", 6)] {
            let median = |cycles: i64| {
                let run =
                    (0..cycles).fold(Run::of(variant).nodes(8).topology(topology), |run, i| {
                        let at = 3 + i * (outage + 3);
                        run.at(&format!("{at}s crash 0"))
                            .at(&format!("{}s restart 0", at + outage))
                    });
                let last = format!("{}s", 6 + cycles * (outage + 3));
                let end = format!("{}s", 26 + cycles * (outage + 3));
                let run = run.at(&format!("{last} crash 0"));
                let mut times =
                    [1, 2, 3].map(|seed| settling(&run.clone().seed(seed).until(&end), &last));
                times.sort();
                times[1]
            };
            let (fresh, worn) = (median(0), median(20));
            assert!(
                worn <= fresh * 3,
                "{variant} {topology} {outage}: {fresh} then {worn}"
            );
        }
    }
}

#[test]
fn a_stamped_leader_that_restarts_is_not_ignored_for_its_old_stamps() {
    let run = Run::of("omega-add:stamps=true")
        .at("50s crash 0")
        .at("52s restart 0");
    assert!(settling(&run.until("55s"), "52s") < time("300ms"));
}

#[test]
fn names_are_sent_again_to_a_neighbour_that_restarted() {
    for nodes in [2, 6] {
        let run = Run::of("omega-add-open")
            .nodes(nodes)
            .topology("line")
            .at("5s crash 0")
            .at("12s restart 0");
        assert_eq!(
            run.until("30s").expect(Verdict::Holds).reason,
            "all follow 0"
        );
    }
}

#[test]
fn messages_shrink_once_all_names_are_acknowledged() {
    let bytes_per_packet = |end| {
        let recent = Run::of("omega-add-open")
            .nodes(12)
            .until(end)
            .report()
            .recent;
        recent.bytes / recent.packets
    };
    assert!(bytes_per_packet("200ms") >= bytes_per_packet("5s") + 5);
    // A beat, an incarnation and two empty lists, with their array headers.
    assert_eq!(bytes_per_packet("5s"), 10);
}

#[test]
fn a_late_joiner_is_unknown_until_it_starts_and_then_known_to_all() {
    for name in ["omega-add-open", "suspect-add-open"] {
        let run = Run::of(name)
            .nodes(4)
            .topology("line")
            .at("0s crash 3")
            .at("5s restart 3");
        let known = |end| {
            let views = run.clone().until(end).expect(Verdict::Holds).views.unwrap();
            views
                .values()
                .map(|view| view["known"].to_string())
                .collect::<Vec<_>>()
        };
        assert_eq!(known("4s"), ["[0,1,2]"; 3]);
        assert_eq!(known("10s"), ["[0,1,2,3]"; 4]);
    }
}

/// Found by hunts: timer after timer made a rare mistake of its own, for minutes.
#[test]
fn stamped_timers_learn_from_close_calls_and_so_stop_flapping() {
    let lossy = [
        "499ms partition 1 / *",
        "801ms loss 3->5 8%",
        "3.171s add * k=4 d=16ms loss=23%",
        "3.336s partition 0,4-6 / *",
        "3.549s cut 0->5",
    ];
    let jittery = ["5s delay * 689ms jitter 344ms"];
    for (seed, faults) in [(291, &lossy[..]), (1879, &jittery)] {
        let run = Run::of("suspect-add:stamps=true").seed(seed);
        let ended = faults.iter().copied().fold(run, Run::at).until("400s");
        ended.expect(Verdict::Holds);
        let settled_at = ended.0.watches()[0].settled_at().unwrap();
        assert!(settled_at < time("30s"), "{settled_at} with seed {seed}");
    }
}
