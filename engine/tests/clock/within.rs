//! Within the model the theorems hold at every instant, whatever the adversary does.

use omegascope_engine::observer::Verdict;
use omegascope_engine::report::ProtocolReport;
use omegascope_protocols::clock::Bounds;
use omegascope_protocols::{ByzantineMode, NodeId, Rng, Time, seeded_rng};
use rand::RngExt;

use crate::support::{Run, time};
use crate::{figure, quick, viewed};

/// The verdict has been `holds` since before the first round, so nothing went unchecked.
#[track_caller]
fn assert_held_throughout(run: Run, end: &str) -> ProtocolReport {
    let scenario = run.scenario.to_toml();
    let report = run.until(end).expect(Verdict::Holds);
    assert!(
        report.settled_at_ms.unwrap() < 800,
        "{report:?}\n{scenario}"
    );
    assert!(figure(&report, "max_skew_ms") <= figure(&report, "bound_ms"));
    assert!(figure(&report, "max_recovery_ms") <= figure(&report, "recovery_bound_ms"));
    assert_eq!(figure(&report, "max_step_back_ms"), 0.0);
    report
}

/// Each link takes next to nothing, all of delta, or anything between.
fn with_extreme_delays(mut run: Run, nodes: usize, delta: Time, rng: &mut Rng) -> Run {
    let least = Time::from_micros(1);
    run.scenario.latency = (least, least);
    for (from, to) in NodeId::all(nodes).flat_map(|a| NodeId::all(nodes).map(move |b| (a, b))) {
        run = match rng.random_range(0..5) {
            _ if from == to => run,
            0 | 1 => run.at(&format!("0s delay {from}->{to} {}", delta - least)),
            2 => run.at(&format!("0s add {from}->{to} k=1 d={delta}")),
            _ => run,
        };
    }
    run
}

/// One of `f` faults that each move on as soon as the turn-over window allows, within its own
/// share of the nodes.
fn with_moving_fault(mut run: Run, share: &[usize], bounds: &Bounds, rng: &mut Rng) -> Run {
    let mut at = time("1s") + bounds.resync.random_up_to(rng);
    while at < time("25s") {
        let node = share[rng.random_range(0..share.len())];
        let mode = ByzantineMode::ALL[rng.random_range(0..5)].name();
        let (fault, remedy) = match rng.random_range(0..9) {
            0 => (format!("crash {node}"), "restart"),
            1 => (format!("pause {node}"), "resume"),
            2 => (
                format!("skew {node} {:+}ms", rng.random_range(-9999..9999) | 1),
                "honest",
            ),
            _ => (format!("byzantine {node} {mode}"), "honest"),
        };
        let end = at + (bounds.resync * 2).random_up_to(rng);
        run = run
            .at(&format!("{at} {fault}"))
            .at(&format!("{end} {remedy} {node}"));
        if rng.random() {
            run = run.at(&format!("{end} corrupt {node}"));
        }
        at = end + bounds.turnover;
    }
    run
}

#[test]
fn moving_faults_with_extreme_delays_never_break_a_bound() {
    let settings = [
        ("20ms", 1e-4, "1s"),
        ("50ms", 1e-2, "2s"),
        ("20ms", 1e-4, "181ms"),
    ];
    let (mut tightest_skew, mut tightest_recovery) = (0.0_f64, 0.0_f64);
    for seed in 0..150 {
        let rng = &mut seeded_rng(seed, []);
        let ((delta, rho, resync), nodes) =
            (settings[seed as usize % 3], [4, 7][seed as usize % 2]);
        let bounds = Bounds::derive(time(delta), rho, time(resync)).unwrap();
        let mut run = (Run::of("clock").nodes(nodes).seed(seed))
            .set(&format!("clock.delta={delta}"))
            .set(&format!("clock.rho={rho}"))
            .set(&format!("clock.resync={resync}"))
            .set(&format!("clock.published={}", seed % 5 == 0));
        run = with_extreme_delays(run, nodes, bounds.delta, rng);
        let ids: Vec<usize> = (0..nodes).collect();
        for share in ids.chunks(4) {
            run = with_moving_fault(run, share, &bounds, rng);
        }
        let report = assert_held_throughout(run, "35s");
        let share_of = |worst, bound| figure(&report, worst) / figure(&report, bound);
        tightest_skew = tightest_skew.max(share_of("max_skew_ms", "bound_ms"));
        tightest_recovery = tightest_recovery.max(share_of("max_recovery_ms", "recovery_bound_ms"));
    }
    // The schedules are harsh enough to come near both bounds.
    assert!(
        tightest_skew > 0.6 && tightest_recovery > 0.8,
        "{tightest_skew} {tightest_recovery}"
    );
}

#[test]
fn the_first_round_holds_when_drift_outweighs_delay() {
    for seed in 0..20 {
        let mut run = (Run::of("clock").nodes(4).seed(seed))
            .set("clock.delta=0.1ms")
            .set("clock.rho=0.01")
            .set("clock.published=true")
            .at("0s drift 0 9999ppm")
            .at("0s drift 1,2 -9900ppm")
            .at(["0.1s byzantine 3 silent", "0.1s byzantine 3 two-faced"][seed as usize % 2]);
        run.scenario.latency = (time("1us"), time("0.1ms"));
        let report = assert_held_throughout(run, "7s");
        assert_eq!(viewed(&report, "round")[..3], [4.0; 3]);
    }
}

#[test]
fn f_liars_of_any_kind_leave_the_pace_of_the_rounds_alone() {
    let rounds = |report: ProtocolReport| viewed(&report, "round")[..5].to_vec();
    let undisturbed = rounds(assert_held_throughout(quick(7), "20.2s"));
    for mode in ByzantineMode::ALL {
        let run = quick(7).at(&format!("1s byzantine 5,6 {}", mode.name()));
        let report = assert_held_throughout(run, "20.2s");
        assert!(
            report.reason.ends_with("5 and 6 are faulty"),
            "{}",
            report.reason
        );
        assert_eq!(rounds(report), undisturbed, "{mode:?}");
    }
}

#[test]
fn a_skewed_clock_is_left_out_until_the_next_round_brings_it_back() {
    for step in ["+1h", "-1h", "+300ms"] {
        let run = quick(4).at(&format!("5s skew 2 {step}"));
        let early = assert_held_throughout(run.clone(), "5.1s");
        assert!(
            early.reason.ends_with("2 is recovering"),
            "{}",
            early.reason
        );
        assert!(figure(&early, "skew_ms") > 290.0);
        let late = assert_held_throughout(run, "6.3s");
        assert!(figure(&late, "skew_ms") < 10.0);
        assert!(
            (500.0..800.0).contains(&figure(&late, "max_recovery_ms")),
            "{late:?}"
        );
    }
}

#[test]
fn a_restart_disturbs_no_running_clock() {
    let report = assert_held_throughout(quick(4).at("5s restart 1"), "8s");
    assert_eq!(viewed(&report, "round"), [9.0; 4]);
}

#[test]
fn only_a_drift_beyond_rho_is_a_fault() {
    for (drift, faults) in [
        ("100ppm", 0.0),
        ("-99ppm", 0.0),
        ("101ppm", 1.0),
        ("-50000ppm", 1.0),
    ] {
        let report = assert_held_throughout(quick(4).at(&format!("2s drift 0 {drift}")), "10s");
        assert_eq!(figure(&report, "faults_in_window"), faults, "{drift}");
    }
}

#[test]
fn clusters_too_small_for_any_fault_synchronise_too() {
    for nodes in 1..=3 {
        assert_eq!(
            figure(&assert_held_throughout(quick(nodes), "5s"), "f"),
            0.0
        );
    }
}

#[test]
fn traffic_stays_just_under_a_tick_per_link_and_round() {
    let bounds = Bounds::derive(time("20ms"), 1e-4, time("1s")).unwrap();
    let shortest_round = (bounds.resync - bounds.adjustment).secs_f64() / (1.0 + bounds.rho);
    let allowed = 7.0 * 6.0 * 100.0 / shortest_round;
    let starts = 7 * 6;
    let ticks = (quick(7).until("100s").report().packets - starts) as f64;
    assert!(
        (0.98 * allowed..=allowed).contains(&ticks),
        "{ticks} of {allowed}"
    );
}

#[test]
fn the_busiest_twenty_periods_just_reach_the_stated_bound() {
    let bound = quick(7).plan().unwrap().protocols[0].traits.bound.clone();
    let recent = |tenths| quick(7).until(&format!("{tenths}00ms")).report().recent;
    let busiest = (30..60).map(|tenths| recent(tenths).packets).max().unwrap();
    assert_eq!(
        busiest,
        (bound.unwrap().packets_per_period * 20.0).round() as u64
    );
}
