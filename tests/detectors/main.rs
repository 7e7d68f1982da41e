//! omega-mpo, omega-star, swim, phi and consensus in the real binary.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

use serde_json::{Value, json};

use pty::Pty;

const PROTOCOLS: [&str; 5] = ["omega-mpo", "omega-star", "swim", "phi", "consensus"];

/// Waits for one frame that has all of `words`, and `holds` for every protocol.
#[track_caller]
fn expect_all_to_hold(console: &mut Pty, words: &[&str]) {
    console.wait_until(&format!("all to hold with {words:?}"), |console| {
        let text = console
            .text()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let holds = |name: &&str| text.contains(&format!("{name} holds:"));
        (PROTOCOLS.iter().all(holds) && words.iter().all(|word| text.contains(word))).then_some(())
    });
}

#[test]
fn real_processes_get_over_a_crash_a_restart_a_pause_and_a_partition() {
    let protocols = PROTOCOLS.join(",");
    let args = [
        "run",
        "--protocol",
        &protocols,
        "--nodes",
        "4",
        "--no-record",
    ];
    let console = &mut Pty::spawn(pty::omegascope(&args), 160, 48);
    expect_all_to_hold(console, &["all decided 10"]);

    console.press(":crash 0\r");
    console.press(":reset consensus\r");
    expect_all_to_hold(console, &["all suspect 0,", "all decided 20"]);

    console.press(":restart 0\r");
    expect_all_to_hold(console, &["nobody is suspected"]);

    console.press(":pause 1\r");
    expect_all_to_hold(console, &["all suspect 1,"]);

    console.press(":resume 1\r");
    console.press(":partition 0 / 1,2,3\r");
    console.press(":reset consensus\r");
    console.expect(&["votes need every link"]);
    console.press(":heal\r");
    expect_all_to_hold(console, &["nobody is suspected", "all decided 30"]);
    console.quit();
}

/// The reports of a built-in scenario's protocols, `duration` into it.
fn scenario_at(name: &str, duration: &str, status: i32) -> Value {
    let args = ["sim", name, "--duration", duration, "--json", "--no-record"];
    support::run(&args).expect(status).json()["protocols"].take()
}

#[test]
fn the_leader_scenarios_show_what_their_captions_say() {
    let mpo = &scenario_at("multi-hop", "40s", 0)["omega-mpo"];
    let tree = json!([[1, 2], [1, 4], [3, 1], [4, 0]]);
    assert_eq!(mpo["views"]["0"], json!({"leader": 3, "edges": tree}));

    let both = scenario_at("mpo-as-published", "23s", 1);
    assert_eq!(both["omega-mpo"]["verdict"], "holds");
    assert_eq!(both["omega-mpo:published=true"]["verdict"], "violated");

    let star = &scenario_at("rotating-star", "42s", 0)["omega-star"];
    assert_eq!(star["reason"], "all follow 3");
}

#[test]
fn the_detector_scenarios_show_what_their_captions_say() {
    let cut = scenario_at("swim", "10s", 0);
    assert_eq!(cut["swim"]["views"]["1"]["suspects"], json!([]));
    assert_eq!(cut["phi"]["views"]["1"]["suspects"], json!([2]));

    let erratic = scenario_at("phi", "21s", 0);
    let calm_since = |label: &str| erratic[label]["settled_at_ms"].as_i64();
    assert!(calm_since("phi").is_some_and(|ms| ms < 15_000));
    assert!(calm_since("phi:threshold=1").is_none_or(|ms| ms > 19_000));

    let reason_at = |at| scenario_at("consensus", at, 0)["consensus"]["reason"].to_string();
    assert!(reason_at("14s").contains("wrongly suspected"));
    assert!(reason_at("24s").contains("all decided 302"));
}
