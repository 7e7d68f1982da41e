//! Faults are real signals, and no process outlives its host.

use nix::sys::signal::Signal;
use omegascope::engine::event::Event;
use omegascope::protocols::check::NodeState;
use omegascope::protocols::{NodeId, Time};

use crate::lab::{Lab, process_state, signal};
use crate::pty::{descendants, wait_until_gone};
use crate::support::wait_for;

const SMALL: &str = "--protocol omega-add,suspect-add --nodes 3";

#[test]
fn crash_kills_pause_stops_and_restart_makes_a_new_process_that_is_heard_again() {
    let lab = Lab::new();
    let host = lab.serve(SMALL, &[]);
    let mut seen = lab.attach(&host, "ada");
    seen.until_all_holds();
    let [first, second] = [0, 1].map(|node| seen.pid(node).unwrap());

    seen.run("crash 0");
    seen.run("pause 1");
    wait_until_gone(&[first]);
    wait_for("a stop", || {
        (process_state(second) == Some('T')).then_some(())
    });
    seen.until("suspicion", |seen| seen.suspects(2) == Some(vec![0, 1]));

    seen.run("resume 1");
    seen.run("restart 0,2");
    seen.until_all_holds();
    seen.until("trust", |seen| seen.suspects(1) == Some(vec![]));
    assert_ne!(seen.pid(0), Some(first));
    assert_eq!(seen.pid(1), Some(second));
    assert_eq!(seen.observer.world().nodes()[0].incarnation, 1);
    assert_eq!(
        descendants(host.pid()).len(),
        3 + 1,
        "the nodes and the watchdog"
    );
}

#[test]
fn a_node_that_dies_unasked_shows_as_crashed_with_its_exit_status() {
    let lab = Lab::new();
    let host = lab.serve(SMALL, &[]);
    let mut seen = lab.attach(&host, "ada");
    seen.until_all_holds();
    signal(seen.pid(1).unwrap(), Signal::SIGTERM);
    seen.until("the death", |seen| seen.state(1) == NodeState::Crashed);
    let node = &lab.ctl(&host, "report").json()["nodes"][1];
    assert_eq!(node["exit_status"], "killed by signal 15 (SIGTERM)");
    host.expect_log("node 1 died");
}

#[test]
fn no_signal_to_the_host_leaves_a_process_behind_not_even_a_paused_one() {
    let lab = Lab::new();
    for ending in [
        Signal::SIGKILL,
        Signal::SIGTERM,
        Signal::SIGINT,
        Signal::SIGHUP,
    ] {
        let mut host = lab.serve(SMALL, &["0s pause 1"]);
        let mut seen = lab.attach(&host, "ada");
        seen.until("a stop", |seen| {
            seen.pid(1).and_then(process_state) == Some('T')
        });
        let family = descendants(host.pid());
        assert_eq!(family.len(), 3 + 1);
        signal(host.pid(), ending);
        let ran = host.wait();
        wait_until_gone(&family);
        if ending != Signal::SIGKILL {
            assert_eq!(ran.expect(0).json()["nodes"][1]["state"], "paused");
        }
    }
}

/// The process added to each group stands for an `--exec` program, and ignores what the kernel sends
/// to a stopped group that loses its parent.
#[test]
fn a_group_goes_with_its_node_and_with_its_host() {
    use std::os::unix::process::CommandExt;

    let lab = Lab::new();
    let host = lab.serve(SMALL, &[]);
    let mut seen = lab.attach(&host, "ada");
    seen.until_all_holds();
    let [mut first, mut second] = [0, 1].map(|node| {
        let mut command = std::process::Command::new("nohup");
        command
            .args(["sleep", "600"])
            .process_group(seen.pid(node).unwrap() as i32);
        crate::lab::Running::start(&mut command)
    });
    signal(seen.pid(0).unwrap(), Signal::SIGKILL);
    assert_eq!(first.wait().status, None);
    seen.run("pause 1");
    wait_for("a stop", || {
        (process_state(second.pid()) == Some('T')).then_some(())
    });
    signal(host.pid(), Signal::SIGKILL);
    assert_eq!(second.wait().status, None);
}

#[test]
fn a_node_crashed_at_0s_has_no_process_until_it_is_restarted() {
    let lab = Lab::new();
    let host = lab.serve(SMALL, &["0s crash 2"]);
    let mut seen = lab.attach(&host, "ada");
    seen.until("suspicion", |seen| seen.suspects(0) == Some(vec![2]));
    assert_eq!(seen.pid(2), None);
    seen.run("restart 2");
    seen.until("trust", |seen| seen.suspects(0) == Some(vec![]));
}

/// Stopping a node behind the host's back is what a machine with no time to spare does.
#[test]
fn a_machine_that_keeps_a_node_from_running_is_blamed_until_it_recovers() {
    let lab = Lab::new();
    let host = lab.serve(&format!("{SMALL} --period 300ms"), &[]);
    let mut seen = lab.attach(&host, "ada");
    seen.until_all_holds();
    signal(seen.pid(1).unwrap(), Signal::SIGSTOP);
    seen.let_pass(Time::from_millis(1200));
    signal(seen.pid(1).unwrap(), Signal::SIGCONT);
    seen.until("an overload", |seen| {
        seen.observer.journal().overload.is_some()
    });
    host.expect_log("this machine is too slow for a period of 300ms");
    seen.until("its end", |seen| seen.observer.journal().overload.is_none());
}

#[test]
fn an_inspected_node_keeps_sending_its_tables() {
    let lab = Lab::new();
    let host = lab.serve("--protocol omega-add --topology ring --nodes 17", &[]);
    let mut seen = lab.attach(&host, "ada");
    seen.driver.inspect(Some(NodeId(5)));
    let senders = |seen: &crate::lab::Watcher| {
        let senders = seen
            .records
            .iter()
            .filter_map(|record| match &record.event {
                Event::Tables { node, tables, .. } if !tables.is_empty() => Some(node.0),
                _ => None,
            });
        senders.collect::<Vec<_>>()
    };
    seen.until("tables", |seen| senders(seen).len() >= 3);
    assert_eq!(senders(&seen)[..3], [5, 5, 5]);
}
