//! Hosts that join, get lost and come back.

use std::net::UdpSocket;

use nix::sys::signal::Signal;
use omegascope::protocols::check::NodeState;
use omegascope::protocols::{NodeId, Time};

use crate::lab::{Lab, Running, Watcher, process_state, signal};
use crate::pty::{descendants, wait_until_gone};
use crate::support::wait_for;

const RUN: &str = "--protocol omega-add,suspect-add --nodes 5 --wait 1m";

fn join(lab: &Lab, first: &Running, flags: &str) -> Running {
    lab.serve(&format!("--join {} {flags}", first.address()), &[])
}

#[test]
fn hosts_join_in_any_order_by_name_or_address_and_every_fault_reaches_their_nodes() {
    let lab = Lab::new();
    let port = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let mut second = lab.serve(&format!("--join localhost:{port} --local 2,3"), &[]);
    second.expect_log("still trying");
    let mut first = lab.start(
        &format!("serve --listen 127.0.0.1:{port} --local 0-1 --json {RUN}"),
        &[],
    );
    first.expect_log("waiting for hosts to join with nodes 4");
    assert_eq!(
        lab.ctl(&first, "report").json()["nodes"][4]["state"],
        "unreachable"
    );
    let refusal = lab.ctl(&first, "crash 4").expect(2).stderr;
    assert!(
        refusal.contains("no host has joined with node 4"),
        "{refusal}"
    );
    // It is sent on by a host that is not the first, and takes the node that is left.
    let mut third = join(&lab, &second, "");
    assert!(third.expect_log("joined ").ends_with("with nodes 4"));

    let mut seen = lab.attach(&third, "ada");
    seen.until_all_holds();
    let [two, three] = [2, 3].map(|node| seen.pid(node).unwrap());
    assert!(descendants(second.pid()).contains(&two));
    seen.run("crash 2");
    seen.run("pause 3");
    wait_until_gone(&[two]);
    wait_for("a stop", || {
        (process_state(three) == Some('T')).then_some(())
    });
    seen.until("suspicion", |seen| seen.suspects(4) == Some(vec![2, 3]));
    seen.run("cut 4->*");
    seen.until("the cut to tell", |seen| {
        seen.suspects(0) == Some(vec![2, 3, 4])
    });
    for line in ["heal", "restart 2", "resume 3"] {
        seen.run(line);
    }
    seen.until_all_holds();
    seen.let_pass(Time::from_millis(500));
    seen.assert_causal_order();

    let family = [&first, &second, &third]
        .map(|host| descendants(host.pid()))
        .concat();
    lab.ctl(&second, "stop").expect(0);
    let reports = [&mut first, &mut second, &mut third].map(|host| host.wait().expect(0).json());
    assert_eq!(reports[0]["nodes"][2]["incarnation"], 1);
    assert_eq!(reports[0]["protocols"], reports[1]["protocols"]);
    assert_eq!(reports[0]["protocols"], reports[2]["protocols"]);
    wait_until_gone(&family);
}

#[test]
fn an_outside_program_runs_across_hosts_that_each_name_it() {
    let lab = Lab::new();
    let bully = concat!(
        "python3 '",
        env!("CARGO_MANIFEST_DIR"),
        "/examples/bully.py'"
    );
    let serve = |flags: &str, more: &[&str]| {
        lab.start(&format!("serve --listen 127.0.0.1:0 {flags}"), more)
    };
    let first = serve("--nodes 3 --local 0,1 --wait 1m", &["--exec", bully]);
    let joining = format!("--join {}", first.address());
    let refusal = serve(&joining, &[]).wait().expect(2).stderr;
    assert!(refusal.contains("--exec"), "{refusal}");

    let _second = serve(&joining, &["--exec", bully]);
    let mut seen = lab.attach(&first, "ada");
    let is_led_by = |id| move |seen: &Watcher| seen.observer.leader() == Ok(NodeId(id));
    seen.until("the highest id to lead", is_led_by(2));
    seen.run("crash 2");
    seen.until("the next to take over", is_led_by(1));
}

#[test]
fn hosts_on_ipv6_and_ipv4_make_one_cluster() {
    if UdpSocket::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this machine has no IPv6 loopback");
    }
    let lab = Lab::new();
    let first = lab.start(&format!("serve --listen [::1]:0 --local 0,4 {RUN}"), &[]);
    let _second = join(&lab, &first, "");
    let mut seen = lab.attach(&first, "ada");
    seen.until_all_holds();
    seen.let_pass(Time::from_secs(1));
    seen.until("trust all round", |seen| {
        (0..5).all(|n| seen.suspects(n) == Some(vec![]))
    });
}

#[test]
fn a_silent_host_is_unreachable_not_crashed_and_comes_back_with_the_same_nodes() {
    let lab = Lab::new();
    let first = lab.serve(&format!("{RUN} --local 0-2"), &[]);
    let second = join(&lab, &first, "--local 3-4");
    let mut seen = lab.attach(&first, "ada");
    seen.until_all_holds();
    let pid = seen.pid(3);

    signal(second.pid(), Signal::SIGSTOP);
    // Too soon for the loss to be known, so it has to be made good later.
    seen.run("pause 4");
    seen.until("the loss", |seen| seen.state(3) == NodeState::Unreachable);
    let refusal = lab.ctl(&first, "crash 3").expect(2).stderr;
    assert!(refusal.contains("which is unreachable"), "{refusal}");
    seen.let_pass(Time::from_millis(500));

    signal(second.pid(), Signal::SIGCONT);
    seen.until_all_holds();
    assert_eq!((seen.pid(3), seen.state(4)), (pid, NodeState::Paused));
    seen.until("the pause to tell", |seen| {
        seen.suspects(3) == Some(vec![4])
    });
    let status = &seen.observer.journal().hosts[&second.address()];
    assert_eq!(status.nodes, [NodeId(3), NodeId(4)]);
    // Both hosts read one clock, so the true offset is zero.
    assert!(status.uncertainty > Time::ZERO);
    assert!(status.clock_offset.abs() <= status.uncertainty + Time::from_millis(1));
}

#[test]
fn the_run_starts_without_a_late_host_and_a_new_one_can_take_a_dead_ones_place() {
    let lab = Lab::new();
    let first = lab.serve(
        "--protocol suspect-add --nodes 4 --local 0-1 --wait 0s",
        &[],
    );
    let mut seen = lab.attach(&first, "ada");
    seen.until("suspicion", |seen| seen.suspects(0) == Some(vec![2, 3]));
    let second = join(&lab, &first, "--local 2-3");
    seen.until_all_holds();
    let refusal = join(&lab, &first, "--local 1").wait().expect(2).stderr;
    assert!(
        refusal.contains("node 1 runs on the first host"),
        "{refusal}"
    );

    let family = descendants(second.pid());
    drop(second);
    wait_until_gone(&family);
    let _third = join(&lab, &first, "--local 2-3");
    seen.until("new nodes", |seen| {
        seen.observer.world().nodes()[2].incarnation == 1
    });
    seen.until_all_holds();
    seen.until("trust", |seen| seen.suspects(0) == Some(vec![]));
}
