//! A panic gives the terminal back, is readable there, and leaves no node behind.
//!
//! This program is both the test and, started again, an omegascope with a protocol whose checker
//! panics. It has no test harness because its nodes are this same program too.

#[path = "../support/pty.rs"]
mod pty;

use std::process::ExitCode;

use omegascope::Registry;
use omegascope::protocols::check::{Change, Checker, Truth};
use omegascope::protocols::{
    Channel, Cluster, ConfigError, Info, Io, Keys, Message, NodeId, Protocol, View,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
struct Brittle;

impl Message for Brittle {
    fn kind(&self) -> &'static str {
        "none"
    }
}

impl Protocol for Brittle {
    const INFO: Info = Info {
        name: "brittle",
        summary: "its checker cannot bear a pause",
        channel: Channel::Lossy,
        shows: &[],
        keys: &[],
    };
    type Config = ();
    type Message = Brittle;
    type Timer = ();

    fn configure(_: &Keys, _: &Cluster) -> Result<(), ConfigError> {
        Ok(())
    }

    fn checker((): &(), _: &Cluster) -> Box<dyn Checker> {
        Box::new(Brittle)
    }

    fn start(_: &mut Io<'_, Self>) -> Self {
        Brittle
    }

    fn on_message(&mut self, _: NodeId, _: Brittle, _: &mut Io<'_, Self>) {}

    fn on_timer(&mut self, (): (), _: &mut Io<'_, Self>) {}
}

impl Checker for Brittle {
    fn on_change(&mut self, _: &Change, _: &Truth<'_>) {}

    fn on_view(&mut self, _: NodeId, _: Option<&View>, _: &Truth<'_>) {}

    fn is_met(&self, _: &Truth<'_>) -> bool {
        true
    }

    fn outside_model(&self) -> Option<&str> {
        None
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        assert!(truth.is_up(NodeId(0)), "the checker broke");
        "all is well".to_owned()
    }
}

const MARK: &str = "BRITTLE_OMEGASCOPE";

fn main() -> ExitCode {
    if std::env::var_os(MARK).is_some() {
        return omegascope::main(Registry::built_in().with::<Brittle>());
    }
    let flags = ["--protocol", "brittle,omega-add", "--nodes", "3"];
    let mut command = pty::program(std::env::current_exe().unwrap(), &flags);
    command.env(MARK, "1");
    command.env_remove("RUST_BACKTRACE");
    let mut console = pty::Pty::spawn(command, 80, 24);
    console.expect(&["all is well", "all follow 0"]);
    let nodes = pty::descendants(console.pid());
    assert!(nodes.len() >= 3);
    console.press("p");
    assert!(!console.wait_for_exit().success());
    console.assert_restored();
    console.expect(&["the checker broke"]);
    pty::wait_until_gone(&nodes);
    println!("test a_panic_restores_the_terminal_and_leaves_no_node ... ok");
    ExitCode::SUCCESS
}
