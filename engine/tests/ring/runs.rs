//! Robots on nodes, under faults and adversaries.

use omegascope_engine::hunt::hunt;
use omegascope_engine::observer::Verdict;
use omegascope_engine::report::ProtocolReport;
use omegascope_protocols::ring::{Direction, Sight, check_team, decide};
use omegascope_protocols::seeded_rng;
use rand::RngExt;
use serde_json::Value;

use crate::support::Run;

const SCHEDULERS: [&str; 4] = ["free", "lockstep", "stale", "erratic"];

fn team(size: usize, robots: usize) -> Run {
    let run = Run::of("ring").set(&format!("ring.size={size}"));
    run.set(&format!("ring.robots={robots}"))
}

#[track_caller]
fn explored(run: Run, end: &str) -> ProtocolReport {
    let report = run.until(end).expect(Verdict::Holds);
    assert_eq!(report.summary["visited"], report.summary["size"]);
    assert_eq!(report.summary["terminated"], true);
    report
}

fn occupancy(report: &ProtocolReport) -> String {
    let places = report.summary["occupancy"].as_array().unwrap();
    places.iter().map(Value::to_string).collect()
}

fn is_mirrored_at_zero(ring: &str) -> bool {
    ring[1..].chars().eq(ring[1..].chars().rev())
}

#[test]
fn the_default_takes_about_half_a_minute_and_ends_in_silence() {
    let report = explored(Run::of("ring"), "35s");
    assert!((20_000..30_000).contains(&report.settled_at_ms.unwrap()));
    assert_eq!(report.recent.packets, 0);
    let end = format!("{}02{}{}", "1".repeat(9), "1".repeat(6), "0".repeat(24));
    let twice = occupancy(&report).repeat(2);
    assert!(twice.contains(&end) || twice.contains(&end.chars().rev().collect::<String>()));
}

#[test]
fn random_teams_explore_from_every_kind_of_start_under_every_scheduler() {
    for seed in 0..96 {
        let rng = &mut seeded_rng(seed, []);
        let most_places = if seed % 16 == 5 { 200 } else { 70 };
        let draw = || {
            (
                rng.random_range(18..=most_places),
                rng.random_range(17..=30),
            )
        };
        let mut teams = std::iter::repeat_with(draw);
        let (size, robots) = teams.find(|&(n, k)| check_team(n, k).is_ok()).unwrap();
        let start = ["random", "even", "symmetric"][seed as usize % 3];
        let run = (team(size, robots).seed(seed).nodes(1 + seed as usize % 7))
            .set(&format!("ring.start={start}"))
            .set(&format!("ring.scheduler={}", SCHEDULERS[seed as usize % 4]))
            .set("ring.pace=10ms")
            .at("0s delay 0 15ms jitter 15ms");
        explored(run, "200s");
    }
}

#[test]
fn a_decision_is_the_same_however_the_ring_is_turned_or_mirrored() {
    for seed in 0..300 {
        let rng = &mut seeded_rng(seed, []);
        let size = rng.random_range(1..60);
        let digits = if seed % 2 == 0 {
            &[0, 1][..]
        } else {
            &[0, 0, 1, 1, 1, 1, 2]
        };
        let ring: Vec<u8> = (0..size)
            .map(|_| digits[rng.random_range(0..digits.len())])
            .collect();
        let axis = rng.random_range(0..size);
        let mirror = |place: usize| (axis + size - place) % size;
        let image: Vec<u8> = (0..size).map(|place| ring[mirror(place)]).collect();
        for place in 0..size {
            let (sight, way) = Sight::of(&ring, place);
            assert_eq!(
                Sight::of(&image, mirror(place)),
                (sight.clone(), way.map(Direction::reversed))
            );
            let is_free = decide(&sight).directions(way).len() == 2;
            assert!(
                !is_free || way.is_none() || ring.contains(&2),
                "{ring:?} at {place}"
            );
        }
    }
}

#[test]
fn the_named_starts_are_what_they_say() {
    let start = |run: Run, kind: &str| {
        occupancy(&run.set(&format!("ring.start={kind}")).until("1ms").report())
    };
    assert_eq!(start(team(35, 17), "even"), "10".repeat(17) + "0");
    assert!(is_mirrored_at_zero(&start(team(40, 17), "symmetric")));
    assert!(is_mirrored_at_zero(&start(team(41, 18), "symmetric")));
    assert_eq!(
        start(Run::of("ring"), "0111011111111101111100"),
        "0111011111111101111100"
    );
    assert_ne!(
        start(team(41, 17).seed(1), "random"),
        start(team(41, 17).seed(2), "random")
    );
}

#[test]
fn lockstep_keeps_the_symmetry_and_the_stale_adversary_ages_views() {
    let under = |scheduler: &str| {
        let run = team(41, 18).set("ring.start=symmetric");
        run.set(&format!("ring.scheduler={scheduler}"))
    };
    let is_always_mirrored = |scheduler| {
        let at = |second| occupancy(&under(scheduler).until(&format!("{second}s")).report());
        (1..20).all(|second| is_mirrored_at_zero(&at(second)))
    };
    assert!(is_always_mirrored("lockstep") && !is_always_mirrored("free"));
    assert!(explored(under("stale"), "90s").summary["stale_moves"].as_u64() > Some(0));
}

#[test]
fn a_slow_node_moves_on_old_views() {
    let run = Run::of("ring").set("ring.start=even").set("ring.robots=18");
    let report = explored(run.at("0s delay 0-3 1s"), "600s");
    assert!(report.summary["stale_moves"].as_u64() > Some(0));
}

#[test]
fn the_verdict_names_the_stopped_node_and_the_ring_carries_on_afterwards() {
    let faults = [
        ("crash 3", "restart 3", "crashed"),
        ("pause 3", "resume 3", "paused"),
        ("cut 3", "heal", "cut off"),
    ];
    for (fault, remedy, why) in faults {
        let run = Run::of("ring")
            .at(&format!("1s {fault}"))
            .at(&format!("1000s {remedy}"));
        let reason = run
            .clone()
            .until("999s")
            .expect(Verdict::OutsideModel)
            .reason;
        assert!(reason.starts_with("the ring waits for robot"), "{reason}");
        assert!(
            reason.contains(&format!("on node 3, which is {why}")),
            "{reason}"
        );
        explored(run, "1040s");
    }
}

#[test]
fn restarts_with_messages_in_flight_never_double_a_move() {
    for seed in 0..24 {
        let mut run = (team(29, 18).nodes(2).seed(seed).set("ring.start=symmetric"))
            .set(&format!("ring.scheduler={}", SCHEDULERS[seed as usize % 4]))
            .at("0s delay * 150ms jitter 150ms");
        for turn in 1..100 {
            run = run.at(&format!("{}ms restart {}", turn * 470, turn % 2));
        }
        explored(run, "200s");
    }
}

#[test]
fn a_reset_voids_pending_moves_and_explores_a_new_start() {
    for (seed, at) in [(1, "3.03s"), (2, "10.5s"), (3, "60s")] {
        let run = Run::of("ring").seed(seed).at("0s delay 0-3 50ms");
        let first = run.clone().until("1ms").report();
        let run = run.at(&format!("{at} reset ring"));
        let fresh = run
            .clone()
            .until(&format!("{at} 1ms"))
            .expect(Verdict::Converging);
        assert_eq!(
            (&fresh.summary["moves"], &fresh.summary["visited"]),
            (&0.into(), &17.into())
        );
        assert_ne!(occupancy(&fresh), occupancy(&first));
        explored(run, "150s");
    }
}

#[test]
fn links_too_slow_for_the_patience_are_no_violation() {
    let run = team(23, 17).at("0s delay * 60s");
    run.clone().until("100s").expect(Verdict::Converging);
    assert!(
        run.until("600s")
            .expect(Verdict::OutsideModel)
            .reason
            .contains("slow")
    );
}

#[test]
fn random_fault_schedules_find_no_failure() {
    let run = team(29, 18).set("ring.scheduler=erratic");
    let findings = hunt(&run.scenario, &run.registry, 64, &|| {}).unwrap();
    assert_eq!((findings.failure, findings.inconclusive), (None, 0));
}

#[test]
fn teams_that_cannot_work_are_refused_with_the_nearest_that_does() {
    let given = |start: &str| Run::of("ring").set(&format!("ring.start={start}"));
    let cases = [
        (team(41, 16), "at least 17 robots", "is 17 robots"),
        (team(34, 5), "at least 17 robots", "is 19 robots"),
        (team(30, 30), "fewer robots than places", "is 29 robots"),
        (team(40, 18), "common divisor 2", "is 17 robots"),
        (team(12, 17), "fewer robots than places", "18 places"),
        (team(1001, 17), "from 0 to 1000", ""),
        (given("110"), "at least 17 robots", "18 places"),
        (given("1120"), "place 2", "no towers"),
        (given("symetric"), "unknown start", "`symmetric`"),
        (
            given("111111111111111110").set("ring.size=20"),
            "18 places",
            "leave `size` out",
        ),
    ];
    for (run, reason, advice) in cases {
        let message = run.plan().err().expect(reason).message;
        assert!(
            message.contains(reason) && message.contains(advice),
            "{message}"
        );
    }
    assert!(
        Run::of("ring").set("ring.size=34").plan().is_ok(),
        "it picks a team that works"
    );
}
