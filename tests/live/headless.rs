//! `run --headless`, as a script uses it.

use std::process::Command;

use serde_json::json;

use crate::support::{BINARY, Ran, assert_refused, run};

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

#[test]
fn live_and_simulated_runs_end_in_the_same_views_and_about_the_same_counts() {
    let scenario = "--protocol omega-add,suspect-add --nodes 5 --period 250ms --duration 9s --json";
    let script = [
        "--at",
        "1s crash 0",
        "--at",
        "1s cut 3->4",
        "--at",
        "3s heal",
    ];
    let [live, simulated] = ["run --headless", "sim"].map(|command| {
        let line = format!("{command} {scenario}");
        run(&[words(&line), script.to_vec()].concat())
            .expect(0)
            .json()
    });
    assert_eq!(live["nodes"], simulated["nodes"]);
    assert_eq!(live["duration_ms"], 9000);
    assert_eq!(
        live["protocols"]["suspect-add"]["views"]["4"]["suspects"],
        json!([0])
    );
    for name in ["omega-add", "suspect-add"] {
        let [live, simulated] = [&live, &simulated].map(|report| &report["protocols"][name]);
        assert_eq!(live["views"], simulated["views"]);
        assert_eq!(live["verdict"], "holds");
        assert_eq!(live["recent"]["links"], simulated["recent"]["links"]);
        for count in ["messages", "packets", "bytes"] {
            let ratio = live[count].as_f64().unwrap() / simulated[count].as_f64().unwrap();
            assert!((0.85..1.15).contains(&ratio), "{name} {count}: {ratio}");
        }
    }
}

#[test]
fn a_command_that_cannot_run_is_told_of_on_standard_error_and_the_report_stays_clean() {
    let line = words("run --headless --json --protocol omega-add --nodes 2 --duration 300ms");
    let ran = run(&[line, vec!["--at", "0s crash leader"]].concat()).expect(0);
    assert!(
        ran.stderr.contains("`crash leader` at 0s did nothing"),
        "{}",
        ran.stderr
    );
    assert_eq!(ran.json()["nodes"][0]["state"], "up");
}

#[test]
fn too_many_processes_or_links_are_refused_with_what_would_work() {
    let line = "run --headless --protocol omega-add --topology ring --nodes 100000";
    assert_refused(&words(line), &["--nodes 1024", "omegascope sim"]);
    let line = "run --headless --protocol omega-add --nodes 200";
    assert_refused(&words(line), &["19900", "--nodes 100", "regular:4"]);
}

#[test]
fn a_low_soft_limit_on_descriptors_is_raised_and_a_low_hard_one_refused() {
    let run_under = |limit: &str| {
        let script = format!(
            "ulimit {limit}; exec \"$0\" run --headless --protocol omega-add --topology ring \
             --nodes 20 --duration 100ms"
        );
        Ran::from(
            Command::new("sh")
                .args(["-c", &script, BINARY])
                .output()
                .unwrap(),
        )
    };
    run_under("-Sn 32").expect(0);
    let refused = run_under("-n 64").expect(2).stderr;
    assert!(
        refused.contains("ulimit -n 128") && refused.contains("--nodes 4"),
        "{refused}"
    );
}
