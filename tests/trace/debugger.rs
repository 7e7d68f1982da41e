//! The Trace tab and the time keys, in a real terminal.

use crate::lab::{FIXTURE, Folder, events};
use crate::pty::{Pty, omegascope};

#[test]
fn a_replay_can_be_searched_filtered_and_explained() {
    let mut console = Pty::spawn(omegascope(&["replay", FIXTURE, "--open-at=1s"]), 120, 40);
    console.expect(&["replay"]);
    console.press("8]");
    console.expect(&["Space-time", "▲ cut 0->*", "▸  2.000000"]);
    console.press("/type:drop link:0->3\r");
    console.expect(&["✗", "(cut) alive"]);
    console.press("/\rfnode:3 protocol:suspect-add type:view\r");
    console.expect(&["Events  node:3", "suspects 0"]);
    console.press("t3.9s\rw");
    console.expect(&[
        "Why?",
        "node 3 suspects 0",
        "were dropped",
        "by `cut 0->*` at 2.0 s",
    ]);
    console.press("wf node:9\r");
    console.expect(&["0 to 3"]);
}

#[test]
fn every_tab_shows_the_moment_that_was_jumped_to() {
    let mut console = Pty::open(&["replay", FIXTURE, "--open-at=7.5s"]);
    console.expect(&["crashed"]);
    console.press("t1.5s\r");
    console.wait_until("the node to be up", |pty| {
        (!pty.text().contains("crashed")).then_some(())
    });
    console.press("]]]");
    console.expect(&["crashed"]);
    console.quit();
}

#[test]
fn a_key_after_a_rewind_branches_a_simulation() {
    let folder = Folder::new();
    let trace = folder.path("a.trace");
    let mut console = Pty::open(&[
        "sim",
        "--console",
        "--protocol=omega-add",
        "--nodes=3",
        "--record",
        &trace,
    ]);
    console.expect(&["sim"]);
    console.press("t2s\r");
    console.expect(&["00:02.0"]);
    console.press("t1s\r:crash 2\r");
    console.expect(&["00:01.0", "crashed"]);
    console.quit();
    assert!(events(&trace, &["--type=command"]).is_empty());
    assert_eq!(
        events(&folder.path("a.branch-1.trace"), &["--type=command"])[0]["at_us"],
        1_000_000
    );
}
