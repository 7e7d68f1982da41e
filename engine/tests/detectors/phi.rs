use omegascope_engine::observer::Verdict::{Holds, OutsideModel};
use omegascope_protocols::Time;
use serde_json::json;

use crate::support::{Run, time};
use crate::{cell, shared, survive_schedules, took};

fn phi() -> Run {
    Run::of("phi").nodes(4)
}

fn detection(run: Run, at: &str) -> i64 {
    let report = run.at(&format!("{at} crash 2")).until("120s").expect(Holds);
    assert_eq!(shared(&report, "suspects"), json!([2]));
    took(&report, at)
}

#[test]
fn it_survives_200_random_schedules() {
    assert_eq!(survive_schedules(phi().nodes(5), 200, "30s"), 0);
}

#[test]
fn a_lower_threshold_is_quicker_and_errs_more() {
    let jumpy = || phi().set("phi.threshold=1");
    assert!(detection(jumpy(), "5s") + 150 < detection(phi(), "5s"));
    let mistakes = |run: Run| {
        let ended = run.at("0s delay * 300ms jitter 300ms").until("30s");
        ended.0.watches()[0].quality.mistake_count
    };
    assert!(mistakes(jumpy()) > 10 * mistakes(phi()));
}

#[test]
fn the_timeout_follows_the_jitter_of_one_link_up_and_down_again() {
    let run = phi().at("1s delay 2->0 500ms jitter 500ms").at("20s heal");
    let timeout = |at, node| -> Time { time(&cell(run.clone(), at, 0, node, "timeout")) };
    assert!(timeout("19s", "2") > timeout("19s", "1") + time("100ms"));
    assert_eq!(timeout("40s", "2"), timeout("40s", "1"));
}

#[test]
fn an_outage_does_not_blind_it_to_the_next_crash() {
    let fresh = detection(phi(), "65s");
    let outages = [
        ["1s cut 2", "62s heal"],
        ["1s pause 2", "62s resume 2"],
        ["1s crash 2", "62s restart 2"],
    ];
    for [fault, remedy] in outages {
        let after = detection(phi().at(fault).at(remedy), "65s");
        assert!(after < 3 * fresh, "{fault}: {after} against {fresh} ms");
    }
}

#[test]
fn one_cut_link_is_outside_its_model() {
    let report = phi().at("1s cut 1->2").until("3s").expect(OutsideModel);
    assert!(report.reason.contains("1->2 is down"), "{}", report.reason);
}
