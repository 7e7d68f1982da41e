use omegascope_engine::observer::Verdict;
use omegascope_protocols::check::Links;
use omegascope_protocols::{NodeId, Time};

use crate::probe::{INTERVAL, deliveries, probing};
use crate::support::{PER_LINK, time};

/// Ten seconds of the link 0->1.
fn link(channel: &str, lines: &[&str]) -> Vec<(Time, Time)> {
    deliveries(probing(channel, 2, lines), (0, 1), "10s")
}

fn delays(got: &[(Time, Time)]) -> (Time, Time) {
    let delays = got.iter().map(|(sent, at)| *at - *sent);
    (delays.clone().min().unwrap(), delays.max().unwrap())
}

fn is_whole_and_in_order(got: &[(Time, Time)]) -> bool {
    (got.iter().zip(0..)).all(|((sent, _), index)| *sent == INTERVAL * index)
}

fn in_force(lines: &[&str]) -> Vec<String> {
    let ended = probing("lossy", 4, lines).until("1s");
    ended
        .0
        .world()
        .faults_in_force()
        .into_iter()
        .map(|fault| fault.text)
        .collect()
}

#[test]
fn a_one_way_fault_leaves_the_other_way_alone() {
    assert!(link("lossy", &["0s cut 0->1"]).is_empty());
    assert_eq!(link("lossy", &["0s cut 1->0"]).len(), 1000);
}

#[test]
fn delay_stays_within_its_jitter_and_reorders_only_a_lossy_channel() {
    let fault = ["0s delay 0->1 200ms jitter 50ms"];
    let (least, most) = delays(&link("lossy", &fault));
    assert!((time("151ms")..time("160ms")).contains(&least), "{least}");
    assert!((time("245ms")..=time("255ms")).contains(&most), "{most}");
    assert!(!link("lossy", &fault).is_sorted());
    assert!(is_whole_and_in_order(&link("reliable", &fault)));
}

#[test]
fn loss_takes_its_share_of_a_lossy_channel_and_only_slows_a_reliable_one() {
    assert!((650..750).contains(&link("lossy", &["0s loss * 30%"]).len()));
    let reliable = link("reliable", &["0s loss * 30%"]);
    assert!(is_whole_and_in_order(&reliable) && reliable.len() > 950);
    assert!(delays(&reliable).1 > time("100ms"));
}

#[test]
fn an_add_channel_never_loses_k_in_a_row() {
    let mut got = link("lossy", &["0s add * k=4 d=120ms loss=99%"]);
    assert!(delays(&got).1 <= time("120ms") && got.len() < 270);
    got.sort();
    let within_run = got.windows(2).filter(|pair| pair[1].0 < time("9.8s"));
    assert_eq!(
        within_run
            .map(|pair| (pair[1].0 - pair[0].0) / INTERVAL)
            .max(),
        Some(4)
    );
}

#[test]
fn an_untimely_link_loses_nothing_and_stalls_longer_up_to_its_cap() {
    let stalled = |line| deliveries(probing("reliable", 2, &[line]), (0, 1), "60s");
    let growing = stalled("0s untimely 0->1");
    assert!(is_whole_and_in_order(&growing));
    assert!(delays(&growing[..300]).1 < time("700ms") && delays(&growing).1 > time("2s"));
    let capped = delays(&stalled("0s untimely 0->1 cap 1s")).1;
    assert!((time("990ms")..time("1.01s")).contains(&capped), "{capped}");
}

#[test]
fn a_reliable_channel_holds_packets_through_a_partition_and_a_pause() {
    for faults in [
        ["1s partition 0 / 1", "5s heal"],
        ["1s pause 1", "5s resume 1"],
    ] {
        let got = link("reliable", &faults);
        assert!(is_whole_and_in_order(&got) && got.len() == 1000);
        assert!(
            !got.iter()
                .any(|(_, at)| (time("1.01s")..time("5s")).contains(at))
        );
    }
}

#[test]
fn a_restarted_node_gets_no_stale_burst() {
    for fault in [
        "1s cut 0->1",
        "1s delay 0->1 4s",
        "1s pause 1",
        "1s crash 1",
    ] {
        let got = link("reliable", &[fault, "3s restart 1", "3s heal"]);
        let first_after = got.iter().find(|(_, at)| *at >= time("3s")).unwrap();
        assert!(
            first_after.0 >= time("3s") && first_after.1 < time("3.1s"),
            "{fault}"
        );
    }
}

#[test]
fn holding_back_too_much_leaves_the_model() {
    let report = probing("reliable", 2, &["0s cut 0->1", "110s heal"])
        .until("120s")
        .expect(Verdict::OutsideModel);
    assert!(
        report.reason.contains("0->1 held back over 10000"),
        "{}",
        report.reason
    );
}

#[test]
fn a_timer_waits_for_a_clock_that_has_slowed() {
    let got = link("lossy", &["1005ms drift 0 -500000ppm"]);
    assert!(is_whole_and_in_order(&got));
    assert_eq!(got.len(), 551);
}

#[test]
fn a_fault_replaces_its_own_kind_and_combines_with_others() {
    let lines = [
        "0s delay * 100ms",
        "0s loss 0 10%",
        "0s delay 0->1 300ms",
        "0s heal 2->3",
    ];
    let ended = probing("lossy", 4, &lines).until("1s");
    let condition = |from, to| ended.0.world().links().condition(NodeId(from), NodeId(to));
    assert_eq!(
        (condition(0, 1).delay, condition(0, 1).loss),
        (time("300ms"), 0.1)
    );
    assert_eq!(
        (condition(1, 2).delay, condition(1, 2).loss),
        (time("100ms"), 0.0)
    );
    assert!(condition(2, 3).is_healthy());
    assert_eq!(
        in_force(&lines),
        [
            "delay * 100ms (but not 0->1 2->3)",
            "loss 0 10%",
            "delay 0->1 300ms"
        ]
    );
}

#[test]
fn a_fault_that_is_left_on_no_link_is_no_longer_listed() {
    assert!(in_force(&["0s cut 0<->1", "0s heal 0->1", "0s heal 1->0"]).is_empty());
    assert_eq!(
        in_force(&["0s partition 0 / *", "0s partition 1 / 2"]),
        ["partition 1 / 2"]
    );
}

#[test]
fn each_fault_in_force_can_be_taken_off_alone() {
    let lines = [
        "0s crash 0",
        "0s pause 1",
        "0s skew 2 +1s",
        "0s byzantine 3 early",
        "0s drift 2 5ppm",
        "0s delay * 1s",
        "0s delay 0->1 2s",
        "0s partition 0 / 1",
        "0s rotating-star 1",
    ];
    let mut simulation = probing("lossy", 4, &lines).start(PER_LINK);
    simulation.run_until(time("1s"), &mut |_| {});
    for left in (1..=lines.len()).rev() {
        let faults = simulation.observer().world().faults_in_force();
        assert_eq!(faults.len(), left);
        simulation
            .command(&faults[0].undo, "test", &mut |_| {})
            .unwrap();
    }
    assert!(simulation.observer().world().faults_in_force().is_empty());
}
