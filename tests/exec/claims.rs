//! Views and claimed properties, beside the built-in protocols.

use serde_json::json;

use crate::{Run, example};

fn start(program: &str, more_flags: &str, steps: &[&str]) -> Run {
    let flags = format!("--nodes 3 --duration 8s {more_flags}");
    Run::start(&example(program), &flags, steps)
}

#[test]
fn each_claim_holds_for_a_sound_node_and_is_violated_by_a_faulty_one() {
    let (split, skew) = (["1s partition 0,1 / 2", "5s heal"], ["2s skew 1 +2s"]);
    let failover = start("bully.py", "--protocol omega-add", &["3s crash 2"]);
    let detection = start("detector.py", "", &["3s crash 2"]);
    let reunion = start("bully.py", "", &split);
    let clocks = start("clock.py", "", &skew);
    let faulty = [
        ("bully.py --bug", &split[..], "2 follow"),
        ("detector.py --bug", &split, "wrongly"),
        ("clock.py --bug", &skew, "1 is 2.0 s ahead"),
    ]
    .map(|(program, steps, words)| (start(program, "--patience 2s", steps), words));

    let protocols = &failover.expect("holds", "all follow 1")["protocols"];
    assert_eq!(protocols["exec"]["views"]["0"]["leader"], 1);
    assert_eq!(protocols["omega-add"]["views"]["1"]["leader"], 0);
    let protocols = &detection.expect("holds", "all suspect 2")["protocols"];
    assert_eq!(protocols["exec"]["views"]["1"]["suspects"], json!([2]));
    reunion.expect("holds", "all follow 2");
    let protocols = &clocks.expect("holds", "within 100 ms")["protocols"];
    assert!(protocols["exec"]["views"]["0"]["clock_ms"].as_f64() > Some(9800.0));
    for (run, words) in faulty {
        run.expect("violated", words);
    }
}
