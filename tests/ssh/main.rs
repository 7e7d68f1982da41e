//! The console through a real sshd. Run with `cargo test --workspace --test ssh -- --ignored`.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

#[path = "../hosts/lab.rs"]
mod lab;
mod sshd;

use nix::sys::signal::Signal;

use lab::Lab;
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

#[test]
#[ignore = "needs openssh-server"]
fn a_dropped_connection_leaves_a_served_cluster_running() {
    let lab = Lab::new();
    let host = lab.serve("--protocol omega-add --nodes 3", &[]);
    let mut sshd = Sshd::new("");
    let mut client = sshd.connect(&format!(
        "'{BINARY}' attach {} --certs '{}'",
        host.address(),
        lab.certs
    ));
    client.expect(&["all follow 0"]);
    client.press("c");
    client.expect(&["in force: crash 0", "all follow 1"]);
    let processes = sshd.processes();
    client.signal(Signal::SIGKILL);
    pty::wait_until_gone(&processes);

    lab.ctl(&host, "restart 0").expect(0);
    support::wait_for("0 to lead again", || {
        let report = lab.ctl(&host, "report").json();
        (report["protocols"]["omega-add"]["views"]["2"]["leader"] == 0).then_some(())
    });
}

#[test]
#[ignore = "needs openssh-server"]
fn a_class_behind_a_forced_command_can_only_watch() {
    let lab = Lab::new();
    let host = lab.serve("--protocol omega-add --nodes 3", &[]);
    let watch = format!(
        "'{BINARY}' attach {} --certs '{}' --read-only --no-record",
        host.address(),
        lab.certs
    );
    let mut sshd = Sshd::new(&format!("restrict,pty,command=\"{watch}\""));
    let mut client = sshd.connect("true");
    client.expect(&["read-only", "all follow 0"]);
    client.press("co");
    client.expect(&["cannot start another scenario"]);
    lab.ctl(&host, "pause 2").expect(0);
    client.expect(&["in force: pause 2"]);
    client.quit();
    assert_eq!(lab.ctl(&host, "report").json()["nodes"][0]["state"], "up");
}
