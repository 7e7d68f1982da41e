//! Three hosts, each with a network and a monotonic clock of its own, joined by a bridge.
//!
//! It needs `ip`, `unshare` and `nsenter`, and user namespaces. All that it makes lives in namespaces
//! of its own, which end with the test.

use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::lab::{Lab, Running};
use crate::support::{BINARY, Ran, wait_for};

/// A process that keeps a network namespace alive until its standard input closes.
struct Network(Child);

impl Network {
    fn new(mut unshare: Command) -> Network {
        let holder = unshare.args(["--net", "cat"]).stdin(Stdio::piped()).spawn();
        let network = Network(holder.expect("unshare and nsenter are needed"));
        let name = format!("/proc/{}/comm", network.0.id());
        wait_for("a namespace", || {
            (std::fs::read_to_string(&name).ok()? == "cat\n").then_some(())
        });
        network.ip("link set lo up");
        network
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--target", &self.0.id().to_string()]);
        command.args(["--user", "--net", "--preserve-credentials"]);
        command.args(line.split_whitespace());
        command
    }

    fn ip(&self, line: &str) {
        Ran::from(self.command(&format!("ip {line}")).output().unwrap()).expect(0);
    }

    /// A new network, with the address 10.77.0.`number`, on this one's bridge.
    fn plug_in(&self, number: u32) -> Network {
        let network = Network::new(self.command("unshare"));
        let pid = network.0.id();
        self.ip(&format!(
            "link add port{number} type veth peer name eth0 netns {pid}"
        ));
        self.ip(&format!("link set port{number} master bridge0 up"));
        network.ip(&format!("address add 10.77.0.{number}/24 dev eth0"));
        network.ip("link set eth0 up");
        network
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs network namespaces; .ci/run calls it"]
fn a_host_that_is_really_cut_off_is_unreachable_and_rejoins() {
    let mut unshare = Command::new("unshare");
    unshare.args(["--user", "--map-root-user"]);
    let switch = Network::new(unshare);
    switch.ip("link add bridge0 up type bridge");
    let networks = [1, 2, 3].map(|number| switch.plug_in(number));
    let lab = Lab::new();
    let serve = |index: usize, flags: &str| {
        let clock = format!(
            "unshare --time --monotonic {} --fork --kill-child",
            index * 1000
        );
        let mut command = networks[index].command(&clock);
        command.args([
            BINARY,
            "serve",
            "--listen",
            "0.0.0.0:7400",
            "--certs",
            &lab.certs,
        ]);
        Running::start(command.args(flags.split_whitespace()))
    };
    let ctl = |line: &str| {
        let mut command = networks[1].command("");
        command.args([BINARY, "ctl", "10.77.0.1", "--certs", &lab.certs, line]);
        Ran::from(command.output().unwrap()).expect(0)
    };
    let expect = |what: &str, states: Value, suspects: Value| {
        wait_for(what, || {
            let report = ctl("report").json();
            let nodes = report["nodes"].as_array().unwrap().iter();
            let shown: Value = nodes.map(|node| node["state"].clone()).collect();
            let protocols = &report["protocols"];
            let is_so = shown == states
                && protocols["suspect-add"]["views"]["2"]["suspects"] == suspects
                && (shown[5] == "unreachable"
                    || protocols
                        .as_object()
                        .unwrap()
                        .values()
                        .all(|p| p["verdict"] == "holds"));
            is_so.then_some(report)
        })
    };
    // At first, nothing from the third host gets through to the second.
    networks[2].ip("route add blackhole 10.77.0.2");
    let mut third = serve(2, "--join 10.77.0.1:7400 --local 4-5 --node-ports 7410");
    let mut first = serve(
        0,
        "--protocol omega-add,suspect-add,graph --nodes 6 --period 200ms --local 0-1 --wait 1m",
    );
    let mut second = serve(1, "--join 10.77.0.1:7400 --local 2-3");
    first.expect_log("is UDP blocked?");
    networks[2].ip("route delete blackhole 10.77.0.2");
    let all_up = || json!(["up", "up", "up", "up", "up", "up"]);
    expect("a calm start", all_up(), json!([]));

    switch.ip("link set port3 down");
    let cut_off = json!(["up", "up", "up", "up", "unreachable", "unreachable"]);
    expect("the loss", cut_off, json!([4, 5]));
    third.expect_log("lost the connection");
    switch.ip("link set port3 up");
    let report = expect("the return", all_up(), json!([]));
    assert_eq!(report["nodes"][4]["incarnation"], 0);

    ctl("crash 4");
    expect(
        "the crash",
        json!(["up", "up", "up", "up", "crashed", "up"]),
        json!([4]),
    );
    ctl("restart 4");
    expect("the restart", all_up(), json!([]));
    ctl("stop");
    for host in [&mut first, &mut second, &mut third] {
        host.wait().expect(0);
    }
}
