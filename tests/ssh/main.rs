//! The console through a real sshd. Run with `cargo test --workspace --test ssh -- --ignored`.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod sshd;

use nix::sys::signal::Signal;

use sshd::Sshd;
use support::BINARY;

#[test]
#[ignore = "needs openssh-server"]
fn keys_and_resizing_work_and_quitting_restores_the_terminal() {
    let mut sshd = Sshd::new("");
    let mut client = sshd.connect(&format!("'{BINARY}'"));
    client.expect(&["7 nodes · live", "all follow 0"]);
    client.press("\x1b[B\x1b[Ac");
    client.expect(&["in force: crash 0", "all follow 1"]);
    client.resize(160, 48);
    client.expect(&["Leaders: omega-add", "q quit"]);
    client.quit();
    client.assert_restored();
}

#[test]
#[ignore = "needs openssh-server"]
fn a_dropped_connection_leaves_no_process_of_a_plain_run() {
    let mut sshd = Sshd::new("");
    let mut client = sshd.connect(&format!("'{BINARY}' --protocol omega-add --nodes 3"));
    client.expect(&["all follow 0"]);
    client.press("p");
    client.expect(&["paused", "all follow 1"]);
    let processes = sshd.processes();
    assert!(processes.len() > 3);
    client.signal(Signal::SIGKILL);
    pty::wait_until_gone(&processes);
}
