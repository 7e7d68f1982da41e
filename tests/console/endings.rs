//! However the console ends, the terminal is given back and no process stays.

use nix::sys::signal::Signal;

use crate::pty::{self, Pty};
use crate::support::wait_for;

/// A console with a paused node, which cannot notice anything by itself, and all its processes.
fn with_a_paused_node() -> (Pty, Vec<u32>) {
    let mut pty = Pty::open(&["--protocol", "omega-add", "--nodes", "3"]);
    pty.expect(&["all follow 0"]);
    pty.press("p");
    pty.expect(&["paused", "all follow 1"]);
    let nodes = pty::descendants(pty.pid());
    assert!(nodes.len() >= 3);
    (pty, nodes)
}

#[test]
fn keys_and_signals_end_it_in_good_order() {
    let endings: [fn(&mut Pty); 5] = [
        |pty| pty.press("q"),
        |pty| pty.press(":crash\x03"),
        |pty| pty.signal(Signal::SIGINT),
        |pty| pty.signal(Signal::SIGTERM),
        |pty| pty.signal(Signal::SIGHUP),
    ];
    for end in endings {
        let (mut pty, nodes) = with_a_paused_node();
        end(&mut pty);
        assert!(pty.wait_for_exit().success(), "{}", pty.text());
        pty.assert_restored();
        assert!(
            !pty.text().contains("[0n"),
            "an answer was left for the shell"
        );
        pty::wait_until_gone(&nodes);
    }
}

#[test]
fn a_closed_terminal_ends_it() {
    let (mut pty, nodes) = with_a_paused_node();
    pty.hang_up();
    pty.wait_for_exit();
    pty::wait_until_gone(&nodes);
}

/// Here the shell has the session and ignores the hangup, so no signal tells the console.
#[test]
fn a_closed_terminal_ends_it_even_without_a_signal() {
    let script = "trap '' HUP; \"$0\" --protocol omega-add --nodes 2; true";
    let mut pty = Pty::spawn(
        pty::program("sh", &["-c", script, crate::support::BINARY]),
        80,
        24,
    );
    pty.expect(&["all follow 0"]);
    let all = pty::descendants(pty.pid());
    pty.hang_up();
    pty::wait_until_gone(&all);
}

#[test]
fn no_node_outlives_a_killed_console() {
    let (pty, nodes) = with_a_paused_node();
    pty.signal(Signal::SIGKILL);
    pty::wait_until_gone(&nodes);
}

#[test]
fn a_stalled_terminal_holds_up_neither_keys_nor_a_signal() {
    let mut pty = Pty::spawn(
        pty::omegascope(&["--protocol", "omega-add", "--nodes", "3"]),
        600,
        200,
    );
    pty.expect(&["all follow 0"]);
    let (nodes, first) = (
        pty::descendants(pty.pid()),
        crate::live::selected_pid(&mut pty),
    );
    // From here on nothing is read, and full frames of this size fill the terminal's buffer.
    pty.press("\x0c9");
    std::thread::sleep(std::time::Duration::from_millis(300));
    pty.press("\x0c1c");
    pty::wait_until_gone(&[first]);
    pty.signal(Signal::SIGTERM);
    wait_for("the console to end", || pty.exit_status());
    pty::wait_until_gone(&nodes);
}
