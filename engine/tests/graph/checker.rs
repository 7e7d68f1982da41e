//! The checker against a protocol that holds on to whatever graph it is told to.

use std::sync::Arc;

use omegascope_engine::observer::Verdict;
use omegascope_engine::registry::{Configured, Registry};
use omegascope_protocols::check::Checker;
use omegascope_protocols::{
    Aspect, Channel, Cluster, ConfigError, Info, Io, Key, Keys, Message, NodeId, Protocol, View,
};
use serde::{Deserialize, Serialize};

use crate::look::{FAMILIES, assert_outside, run};
use crate::support::Run;

struct Stubborn;

#[derive(Clone, Serialize, Deserialize)]
struct Nothing;

impl Message for Nothing {
    fn kind(&self) -> &'static str {
        "nothing"
    }
}

const fn key(name: &'static str) -> Key {
    Key {
        name,
        default: "",
        help: "",
    }
}

impl Protocol for Stubborn {
    const INFO: Info = Info {
        name: "stubborn",
        summary: "",
        channel: Channel::Reliable,
        shows: &[Aspect::Graph],
        keys: &[key("like"), key("family"), key("edges")],
    };

    /// The protocol whose checker judges it, and its edges, as in `01.12`. After a `/`, node 0's own.
    type Config = (Arc<dyn Configured>, String);
    type Message = Nothing;
    type Timer = ();

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Self::Config, ConfigError> {
        let text = |key| keys.text(key).unwrap();
        let registry = Registry::built_in();
        let like = registry.find(text("like")).unwrap();
        let judged = like.configure(&[("family", text("family"))].into(), cluster)?;
        Ok((judged, text("edges").to_owned()))
    }

    fn checker(config: &Self::Config, _: &Cluster) -> Box<dyn Checker> {
        config.0.checker()
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let mut graphs = io.config().1.split('/');
        let graph = if io.id() == NodeId(0) {
            graphs.next_back()
        } else {
            graphs.next()
        };
        let ends = |edge: &str| edge.bytes().map(|digit| digit - b'0').collect();
        let edges: Vec<Vec<u8>> = graph.unwrap().split('.').map(ends).collect();
        io.publish(
            View::default()
                .with("nodes", edges.concat())
                .with("edges", edges),
        );
        Stubborn
    }

    fn on_message(&mut self, _: NodeId, _: Nothing, _: &mut Io<'_, Self>) {}

    fn on_timer(&mut self, (): (), _: &mut Io<'_, Self>) {}
}

fn stubborn(like: &str, family: &str, edges: &str) -> Run {
    let mut run = run(
        "stubborn",
        &format!("like={like} family={family} edges={edges}"),
        4,
    );
    run.registry = run.registry.with::<Stubborn>();
    run
}

#[track_caller]
fn assert_violated(run: Run, words: &str) {
    let reason = run.until("40s").expect(Verdict::Violated).reason;
    assert!(reason.contains(words), "{reason}");
}

const RING: &str = "01.12.23.30";

#[test]
fn each_property_fails_on_its_own() {
    let ring = |edges| stubborn("graph", "ring", edges);
    ring(RING).until("40s").expect(Verdict::Holds);
    assert_violated(
        ring("01.12.23.30/03.32.21.10"),
        "0 disagrees with 1, 2 and 3",
    );
    assert_violated(ring("01.10.23.32"), "is no ring");
    assert_violated(ring("01.12.20"), "leaves out 3");
    assert_violated(ring("01.12.29.90"), "no ring has been found");
    assert_violated(ring(RING).at("1s crash 2"), "still has 2, which is crashed");
    for fault in ["untimely 1->2", "untimely 1->2 cap 1.5s", "cut 1->2"] {
        assert_violated(ring(RING).at(&format!("1s {fault}")), "uses 1->2");
    }
    assert_violated(stubborn("graph-efficient", "ring", RING), "still probe");
}

#[test]
fn a_tree_may_keep_a_crashed_leaf_but_not_a_crashed_relay() {
    let tree = || stubborn("graph", "tree", "01.12.23");
    tree().at("1s crash 3").until("40s").expect(Verdict::Holds);
    assert_violated(tree().at("1s crash 2"), "reaches 3 through 2");
}

#[test]
fn a_link_between_the_two_bounds_may_be_used_and_one_above_may_not() {
    let delayed =
        |delay| stubborn("delta-graph", "ring", RING).at(&format!("1s delay 0->1 {delay}"));
    delayed("140ms").until("40s").expect(Verdict::Holds);
    assert_violated(delayed("160ms"), "uses 0->1");
}

#[test]
fn a_path_of_good_links_may_be_too_slow_as_a_whole() {
    let path = stubborn("delta-graph", "path", "01.12.23");
    path.clone().until("40s").expect(Verdict::Holds);
    let slowed = ["0->1", "1->2", "2->3"].map(|link| format!("1s delay {link} 60ms"));
    assert_violated(
        slowed.iter().fold(path, |run, line| run.at(line)),
        "takes at least 183 ms",
    );
}

#[test]
fn true_links_that_hold_no_member_are_outside_the_model() {
    for family in FAMILIES {
        let run = run("graph", &format!("family={family}"), 4).at("1s untimely 2");
        assert_outside(run, "200s", "the timely links hold no");
    }
    assert_outside(
        run("graph", "", 4).at("1s untimely *->2"),
        "2s",
        "none reaches 2",
    );
    assert_outside(run("graph", "", 2).at("1s crash *"), "2s", "no node is up");
    assert_outside(
        run("delta-graph", "family=path", 3).at("1s crash 2"),
        "2s",
        "end 2",
    );
}

#[test]
fn a_node_that_cannot_make_its_accusations_heard_is_outside_the_model() {
    let run = run("graph", "family=star", 3)
        .at("0s cut 2->*")
        .at("1s untimely 0->2");
    assert_outside(run, "200s", "accusations cannot pass");
}
