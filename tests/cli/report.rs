use serde_json::json;

use crate::support::run;

#[test]
fn the_report_has_the_keys_that_scripts_rely_on() {
    let args = [
        "sim",
        "--protocol",
        "omega-add,suspect-add",
        "--nodes",
        "3",
        "--at",
        "5s crash leader",
        "--json",
    ];
    let ran = run(&args).expect(0);
    assert_eq!(ran.stdout, run(&args).stdout);
    let report = ran.json();
    assert_eq!(
        [&report["format"], &report["seed"], &report["duration_ms"]],
        [1, 1, 30_000]
    );
    assert_eq!(
        report["nodes"][0],
        json!({"id": 0, "state": "crashed", "incarnation": 0})
    );
    let omega = &report["protocols"]["omega-add"];
    assert_eq!(
        [&omega["verdict"], &omega["reason"]],
        ["holds", "all follow 1"]
    );
    assert!((5000..7000).contains(&omega["settled_at_ms"].as_i64().unwrap()));
    assert_eq!(omega["messages"], omega["packets"]);
    assert_eq!(omega["bytes"], 3 * omega["packets"].as_u64().unwrap());
    let links = json!([[1, 0], [1, 2], [2, 0], [2, 1]]);
    assert_eq!(
        omega["recent"],
        json!({"periods": 20, "packets": 80, "bytes": 240, "origins": [1, 2], "links": links})
    );
    assert_eq!(
        omega["views"],
        json!({"1": {"leader": 1}, "2": {"leader": 1}})
    );
    assert_eq!(omega["summary"], json!({}));
    assert_eq!(
        report["protocols"]["suspect-add"]["views"]["2"],
        json!({"suspects": [0]})
    );
}

#[test]
fn a_brief_report_leaves_out_what_grows_with_the_cluster() {
    let report = run(&[
        "sim",
        "--protocol",
        "omega-add",
        "--duration",
        "3s",
        "--json",
        "--brief",
    ])
    .expect(0)
    .json();
    let omega = &report["protocols"]["omega-add"];
    assert_eq!(
        omega["recent"],
        json!({"periods": 20, "packets": 840, "bytes": 2520})
    );
    assert!(report.get("nodes").is_none() && omega.get("views").is_none());
}

#[test]
fn only_a_violated_verdict_gives_status_1() {
    let crash = [
        "sim",
        "--protocol",
        "omega-add",
        "--duration",
        "2.5s",
        "--at",
        "2s crash 0",
    ];
    assert!(run(&crash).expect(0).stdout.contains("converging"));
    let impatient = [&crash[..], &["--patience", "200ms"]].concat();
    assert!(run(&impatient).expect(1).stdout.contains("violated"));
    let split = [&impatient[..], &["--at", "2s cut 1"]].concat();
    assert!(run(&split).expect(0).stdout.contains("outside-model"));
}

#[test]
fn the_default_protocols_that_do_not_fit_the_topology_are_left_out_with_a_note() {
    let ran = run(&["sim", "--topology", "line", "--duration", "2s", "--json"]).expect(0);
    assert!(ran.stderr.contains("clock is left out"), "{}", ran.stderr);
    assert_eq!(ran.json()["protocols"]["omega-add"]["verdict"], "holds");
}

#[test]
fn every_listed_scenario_and_protocol_runs() {
    let listed = run(&["list", "--json"]).expect(0).json();
    for scenario in listed["scenarios"].as_array().unwrap() {
        assert!(
            scenario["title"] != "" && scenario["description"] != "",
            "{scenario}"
        );
        let ran = run(&["sim", scenario["name"].as_str().unwrap(), "--json"]);
        assert!(
            matches!(ran.status, Some(0 | 1)),
            "{scenario}: {}",
            ran.stderr
        );
        assert_eq!(
            (ran.json().get("warnings"), &*ran.stderr),
            (None, ""),
            "{scenario}"
        );
    }
    let protocols = listed["protocols"].as_array().unwrap().iter();
    let names: Vec<&str> = protocols
        .map(|protocol| protocol["name"].as_str().unwrap())
        .collect();
    let report = run(&[
        "sim",
        "--protocol",
        &names.join(","),
        "--duration",
        "45s",
        "--json",
    ])
    .expect(0)
    .json();
    for name in names {
        assert_eq!(report["protocols"][name]["verdict"], "holds", "{name}");
    }
}
