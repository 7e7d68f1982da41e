//! The real binary, with real node processes.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::pty::{self, Pty};
use crate::support;

/// Reads the selected node's process id off its page.
pub fn selected_pid(pty: &mut Pty) -> u32 {
    pty.press("\r");
    let text = pty.expect(&["pid ", "Esc back"]);
    pty.press("\r");
    pty.expect(&["Nodes"]);
    let mut after = text.split("pid ").nth(1).unwrap().split(' ');
    after.next().unwrap().parse().unwrap()
}

#[test]
fn the_leader_is_crashed_replaced_and_restarted_from_the_keyboard() {
    let mut pty = Pty::open(&[]);
    pty.expect(&["7 nodes · live", "all follow 0", "nobody is suspected"]);
    let leader = selected_pid(&mut pty);
    pty.press("Lc");
    pty.expect(&[
        "crashed",
        "all follow 1",
        "all suspect 0",
        "in force: crash 0",
    ]);
    pty::wait_until_gone(&[leader]);
    pty.press("r");
    pty.expect(&["no fault in force", "all follow 0", "nobody is suspected"]);
    assert_ne!(selected_pid(&mut pty), leader);
    pty.press("6");
    pty.expect(&["QUIC sent", "times as much"]);

    let nodes = pty::descendants(pty.pid());
    assert!(nodes.len() >= 7);
    pty.quit();
    pty.assert_restored();
    assert_eq!(pty::living(&nodes), [0; 0]);
}

#[test]
fn a_node_that_dies_unasked_shows_as_crashed_with_its_status() {
    let mut pty = Pty::open(&["--protocol", "omega-add", "--nodes", "3"]);
    pty.expect(&["all follow 0"]);
    kill(
        Pid::from_raw(selected_pid(&mut pty) as i32),
        Signal::SIGKILL,
    )
    .unwrap();
    pty.expect(&["crashed: ", "SIGKILL", "node 0 died", "all follow 1"]);
    pty.quit();
}

#[test]
fn picking_a_scenario_ends_the_nodes_of_the_last() {
    let mut pty = Pty::open(&["--protocol", "omega-add", "--nodes", "2"]);
    pty.expect(&["all follow 0"]);
    let first = selected_pid(&mut pty);
    pty.press("o\r");
    pty.expect(&["7 nodes · live", "all follow 0"]);
    pty::wait_until_gone(&[first]);
    pty.quit();
}

#[test]
fn a_timed_console_ends_by_itself_with_its_report() {
    let mut pty = Pty::open(&[
        "--protocol",
        "omega-add",
        "--nodes",
        "2",
        "--duration",
        "1s",
    ]);
    assert!(pty.wait_for_exit().success());
    pty.assert_restored();
    pty.expect(&["2 nodes, seed 1", "omega-add"]);
}

#[test]
fn without_a_terminal_it_says_to_use_headless() {
    support::assert_refused(&[], &["terminal", "--headless"]);
    support::assert_refused(&["--fps", "0"], &["--fps", "1..=60"]);
    support::assert_refused(&["--colors", "25"], &["--colors", "256"]);
}
