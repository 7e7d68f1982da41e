//! Each explanation must end at the command that is really to blame.

use crate::lab::{FIXTURE, Folder, events};
use crate::support::{assert_refused, run};

#[track_caller]
fn assert_in_order(text: &str, phrases: &[&str]) {
    let mut rest = text;
    for phrase in phrases {
        let found = rest.split_once(phrase);
        rest = found
            .unwrap_or_else(|| panic!("no `{phrase}` where expected in:\n{text}"))
            .1;
    }
}

/// Explains the last change of node 3's view in a run of suspect-add on four nodes.
fn last_change(flags: &[&str]) -> String {
    let folder = Folder::new();
    let usual = ["--protocol=suspect-add", "--nodes=4", "--duration=5s"];
    let trace = folder.record("a", &[&usual, flags].concat());
    run(&["trace", "why", &trace, "--node=3"]).expect(0).stdout
}

#[test]
fn a_suspicion_goes_back_through_the_timer_and_the_drops_to_the_cut() {
    let text = last_change(&[
        "--at=1s delay 1->2 2ms",
        "--at=2s cut 0->*",
        "--at=2.1s loss 2->1 10%",
    ]);
    let chain = [
        "node 3 suspects 0",
        "timer Timeout expired",
        "on 0->3 were dropped",
        "0->3 alive",
        "by `cut 0->*` at 2.0 s",
    ];
    assert_in_order(&text, &chain);
    assert!(!text.contains("delay") && !text.contains("loss"), "{text}");
}

#[test]
fn a_crash_and_a_pause_are_named() {
    for (verb, state) in [("crash", "crashed"), ("pause", "paused")] {
        let text = last_change(&[&format!("--at=2s {verb} 0")]);
        assert_in_order(
            &text,
            &[
                "suspects 0",
                &format!("node 0 was {state}, by `{verb} 0` at 2.0 s"),
            ],
        );
    }
}

#[test]
fn a_delay_is_told_from_a_loss() {
    let text = last_change(&["--at=2s delay 0->* 20s"]);
    assert_in_order(
        &text,
        &["suspects 0", "still under way", "`delay 0->* 20s` at 2.0 s"],
    );
}

#[test]
fn a_fault_further_up_the_path_is_found() {
    let text = last_change(&["--topology=line", "--at=2s cut 0->1"]);
    assert_in_order(
        &text,
        &[
            "suspects 0",
            "on 0->1 were dropped",
            "by `cut 0->1` at 2.0 s",
        ],
    );
}

#[test]
fn renewed_trust_goes_back_hop_by_hop_to_the_restart() {
    let text = last_change(&["--topology=line", "--at=1s crash 0", "--at=4s restart 0"]);
    let chain = [
        "node 3 trusts 0 again",
        "from 2",
        "node 2 trusts 0 again",
        "from 1",
        "from 0",
        "`restart 0` at 4.0 s",
    ];
    assert_in_order(&text, &chain);
}

#[test]
fn a_change_that_names_no_node_is_shown_with_what_the_node_was_missing() {
    let folder = Folder::new();
    let flags = [
        "--protocol=graph",
        "--nodes=4",
        "--duration=5s",
        "--at=2s cut *->3",
    ];
    let text = run(&["trace", "why", &folder.record("a", &flags), "--node=3"])
        .expect(0)
        .stdout;
    assert_in_order(
        &text,
        &["node 3 sets", "expired", "while", "`cut *->3` at 2.0 s"],
    );
}

#[test]
fn a_drop_can_be_explained_and_the_end_cannot() {
    let why = |kind: &str| {
        let number = events(FIXTURE, &["--type", kind])[0]["seq"].to_string();
        ["trace", "why", FIXTURE, "--seq", &number].map(str::to_owned)
    };
    let ran = run(&why("drop").each_ref().map(String::as_str)).expect(0);
    assert_in_order(&ran.stdout, &["dropped alive", "by `cut 0->*` at 2.0 s"]);
    assert_refused(&why("end").each_ref().map(String::as_str), &["only a view"]);
}
