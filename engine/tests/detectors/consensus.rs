use omegascope_engine::observer::Verdict::{Converging, Holds, OutsideModel};
use serde_json::{Value, json};

use crate::support::Run;
use crate::{each, shared, survive_schedules, took};

const DETECTORS: [&str; 10] = [
    "suspect-add",
    "suspect-add stamps=true",
    "suspect-add-open",
    "omega-add",
    "omega-add stamps=true",
    "omega-add-open",
    "omega-mpo",
    "omega-star",
    "swim",
    "phi",
];

fn on(detector: &str) -> Run {
    let run = Run::of("consensus").nodes(5);
    run.set(&format!("consensus.detector={detector}"))
}

/// New instances all through the random faults, and one more once most schedules are over.
fn with_resets(run: Run) -> Run {
    let reset = |run: Run, second| run.at(&format!("{second}s reset consensus"));
    [1, 2, 4, 6, 9, 14].into_iter().fold(run, reset)
}

#[test]
fn it_survives_200_random_schedules_over_all_detectors() {
    for (detector, first_seed) in DETECTORS.into_iter().zip((1..).step_by(100)) {
        let run = with_resets(on(detector).seed(first_seed));
        assert!(survive_schedules(run, 20, "60s") <= 2, "{detector}");
    }
}

#[test]
fn the_options_survive_random_schedules_too() {
    for (detector, first_seed) in DETECTORS.into_iter().zip((5000..).step_by(100)) {
        let run = with_resets(on(detector).seed(first_seed));
        survive_schedules(run.clone().set("consensus.booster=true"), 3, "60s");
        survive_schedules(run.set("consensus.algorithm=2"), 3, "60s");
    }
}

#[test]
fn every_option_decides_on_every_detector_though_the_first_node_is_dead() {
    let options = [(3, false), (3, true), (2, false), (2, true)];
    for (detector, (algorithm, booster)) in DETECTORS.iter().flat_map(|d| options.map(|o| (d, o))) {
        let run = on(detector).set(&format!("consensus.algorithm={algorithm}"));
        let run = run.set(&format!("consensus.booster={booster}"));
        let run = run.at("3s crash 0").at("8s reset consensus");
        let report = run.until("10s").expect(Holds);
        assert!(each(&report, "proposed").contains(&shared(&report, "decided")));
        assert_eq!(shared(&report, "instance"), 2);
    }
}

#[test]
fn a_node_that_never_ran_blocks_no_detector() {
    for detector in DETECTORS {
        on(detector).at("0s crash 0").until("10s").expect(Holds);
    }
}

#[test]
fn a_lying_detector_delays_the_decision_and_does_not_corrupt_it() {
    // The links are as slow in both runs, but in the first the detector has had time to adjust.
    let slow_from = |at: &str| {
        let run = on("phi").at(&format!("{at} delay * 1.5s"));
        run.at("5s reset consensus").until("40s").expect(Holds)
    };
    let (honest, lied_to) = (slow_from("1s"), slow_from("5s"));
    assert_eq!(shared(&honest, "gave_up_on"), json!([]));
    assert!(took(&lied_to, "5s") > took(&honest, "5s"));
    assert!(each(&lied_to, "gave_up_on").iter().any(|n| *n != json!([])));
    assert!(each(&lied_to, "proposed").contains(&shared(&lied_to, "decided")));
}

#[test]
fn only_the_majority_side_of_a_partition_decides() {
    let run = on("phi").at("0s partition 0,1 / 2,3,4");
    let apart = run.clone().until("5s").expect(OutsideModel);
    assert_eq!(
        json!(each(&apart, "decided")),
        json!([null, null, 102, 102, 102])
    );
    let healed = run.at("5s heal").until("6s").expect(Holds);
    assert_eq!(shared(&healed, "decided"), 102);
}

#[test]
fn restarted_nodes_do_not_vote_again_until_the_next_instance() {
    // 0, 1 and 2 decide, and 2 forgets. With its vote, 3 and 4 could decide something else.
    let run = on("phi").at("0s partition 0,1,2 / 3,4").at("2s crash 0,1");
    let run = run.at("2s restart 2").at("2s heal");
    let stuck = run.clone().until("20s").expect(OutsideModel);
    assert!(stuck.reason.contains("reset consensus"), "{}", stuck.reason);
    assert_eq!(shared(&stuck, "decided"), Value::Null);
    assert_eq!(json!(each(&stuck, "proposed")), json!([null, 103, 104]));

    let anew = run.at("20s reset consensus").until("25s").expect(Holds);
    assert_eq!(json!(each(&anew, "proposed")), json!([202, 203, 204]));
}

#[test]
fn a_seat_in_a_later_instance_is_given_only_once() {
    let run = on("phi").at("1s cut *").at("1s reset consensus");
    let run = run.at("2s restart 1").at("3s heal");
    let report = run.until("6s").expect(Holds);
    assert_eq!(
        json!(each(&report, "proposed")),
        json!([200, null, 202, 203, 204])
    );
}

#[test]
fn a_restarted_node_that_the_oracle_would_elect_blocks_nobody() {
    for detector in DETECTORS {
        let run = on(detector).at("0s cut *").at("1s restart 0").at("2s heal");
        let report = run.until("20s").expect(Holds);
        assert_eq!(each(&report, "proposed")[0], Value::Null);
    }
}

#[test]
fn one_quick_follower_does_not_pull_slow_ones_out_of_the_leaders_round() {
    let run = on("omega-add stamps=true").at("0s delay * 900ms");
    let run = run.at("0s heal 0<->1").at("10s reset consensus");
    assert!(took(&run.until("30s").expect(Holds), "10s") < 6000);
}

#[test]
fn algorithm_2_needs_no_majority() {
    let run = on("phi").at("0s crash 0-3");
    run.clone().until("5s").expect(OutsideModel);
    let alone = run.set("consensus.algorithm=2").until("5s").expect(Holds);
    assert_eq!(shared(&alone, "decided"), 104);
}

#[test]
fn algorithm_2_splits_when_every_node_is_suspected_and_the_verdict_says_why() {
    let run = on("phi").set("consensus.algorithm=2");
    let run = run.at("0s partition 0,1 / 2,3,4").at("5s heal");
    let reason = run.until("10s").expect(OutsideModel).reason;
    assert!(
        reason.contains("decided 100") && reason.contains("decided 102"),
        "{reason}"
    );
}

#[test]
fn with_the_booster_one_node_noticing_a_crash_is_enough() {
    // Only node 1 goes without node 0's last heartbeats, which reach the others for 20 s more.
    let run = on("phi").at("0s delay 0->* 20s").at("0s heal 0->1");
    let run = run.at("25s crash 0").at("25s reset consensus");
    run.clone().until("30s").expect(Converging);
    let boosted = run.set("consensus.booster=true").until("30s");
    boosted.expect(Holds);
}

#[test]
fn a_mistyped_detector_or_key_of_it_is_named() {
    let refusal = |detector| on(detector).plan().err().unwrap().message;
    assert!(refusal("swam").contains("did you mean `swim`"));
    assert!(refusal("phi:treshold=3").contains("did you mean `threshold`"));
    assert!(refusal("omega-star t=9").contains("from 1 to 4"));
    assert!(refusal("consensus").contains("choose from suspect-add"));
}
