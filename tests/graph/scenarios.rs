//! The built-in scenarios do what their captions say.

use serde_json::{Value, json};

use crate::support::{assert_refused, run};

fn protocols_at(scenario: &str, end: &str) -> Value {
    let report = run(&["sim", scenario, "--duration", end, "--json"])
        .expect(0)
        .json();
    report["protocols"].clone()
}

fn has_edge(protocol: &Value, node: &str, edge: [u32; 2]) -> bool {
    let edges = protocol["views"][node]["edges"].as_array().unwrap();
    edges.contains(&json!(edge))
}

#[test]
fn the_ring_loses_an_edge_then_a_node_and_then_its_model() {
    let at = |end| protocols_at("graph-ring", end)["graph"].clone();
    assert!(has_edge(&at("6s"), "0", [3, 4]));
    assert!(!has_edge(&at("11s"), "0", [3, 4]));
    assert_eq!(at("27s")["views"]["0"]["nodes"], json!([0, 2, 3, 4, 5, 6]));
    assert_eq!(at("35s")["verdict"], "outside-model");
    assert_eq!(at("50s")["verdict"], "holds");
}

#[test]
fn the_quiet_tree_sends_on_its_edges_and_changes_root() {
    let calm = protocols_at("graph-quiet", "10s");
    assert_eq!(calm["graph"]["recent"]["packets"], 56 * 20);
    assert_eq!(calm["graph-efficient"]["recent"]["packets"], 7 * 20);
    for (end, reason) in [
        ("22s", "root 0 and are quiet"),
        ("50s", "root 1 and are quiet"),
    ] {
        let quiet = &protocols_at("graph-quiet", end)["graph-efficient"];
        assert!(
            quiet["reason"].as_str().unwrap().contains(reason),
            "{quiet}"
        );
    }
}

#[test]
fn the_published_algorithm_drops_the_dead_node_long_after_ours() {
    let protocols = protocols_at("graph-published", "45s");
    let settled = |name: &str| protocols[name]["settled_at_ms"].as_i64().unwrap();
    assert!(settled("graph") <= 8500 && settled("graph:published=true") > 26_000);
}

#[test]
fn skew_fools_the_clock_probe_and_not_the_echo() {
    let before = protocols_at("graph-delta", "23s");
    assert_eq!(
        before["delta-graph"]["views"]["0"]["edges"]
            .as_array()
            .unwrap()
            .len(),
        3
    );
    let after = protocols_at("graph-delta", "40s");
    let (clock, echo) = (&after["delta-graph"], &after["delta-graph:probe=echo"]);
    assert_eq!(clock["verdict"], "outside-model");
    assert!(!has_edge(clock, "0", [4, 5]) && clock["views"]["0"]["edges"] != json!([]));
    assert_eq!(echo["verdict"], "holds");
    assert!(has_edge(echo, "0", [4, 5]));
}

#[test]
fn a_refusal_names_the_setting_and_exits_with_2() {
    let pair = ["sim", "--protocol", "graph", "--set", "graph.family=pair"];
    assert_refused(&pair, &["family", "directed cuts"]);
    assert_refused(
        &["--headless", "--protocol", "graph", "--nodes", "17"],
        &["--nodes 16"],
    );
}
