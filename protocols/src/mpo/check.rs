//! All follow one leader, and its tree can carry a heartbeat to all.

use crate::check::{Change, Checker, LeaderChecker, LinkCondition, Truth};
use crate::{NodeId, View, list_nodes};

/// Agreement alone would not do: behind a dead tree link, shouts keep a node following for most of
/// the time, though it is sure to time out again.
#[derive(Clone)]
pub struct TreeChecker {
    leaders: LeaderChecker,
    /// The up nodes that the agreed leader's tree cannot reach.
    stranded: Vec<NodeId>,
    is_lossy: bool,
}

impl TreeChecker {
    pub fn new() -> TreeChecker {
        TreeChecker {
            leaders: LeaderChecker::new(broken_assumption),
            stranded: Vec::new(),
            is_lossy: false,
        }
    }

    fn review_tree(&mut self, truth: &Truth<'_>) {
        self.stranded.clear();
        let Some(leader) = self.leaders.agreed() else {
            return;
        };
        let edges = truth.view(leader).and_then(|view| view.field("edges"));
        let edges: Vec<(NodeId, NodeId)> = edges.unwrap_or_default();
        let hops = truth.cluster.topology.hops_from(leader, |from, to| {
            edges.contains(&(from, to)) && truth.is_up(to) && !truth.link(from, to).is_dead()
        });
        (self.stranded).extend(truth.up_nodes().filter(|node| hops[node.index()].is_none()));
    }
}

impl Checker for TreeChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        self.leaders.on_change(change, truth);
        // In the paper a timely link loses nothing, though a little loss is mostly survived.
        let is_timely = |link: &LinkCondition| link.works() && !link.loses_packets();
        self.is_lossy = !some_node_reaches_all(is_timely, truth);
        self.review_tree(truth);
    }

    fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>) {
        self.leaders.on_view(node, old, truth);
        self.review_tree(truth);
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        self.leaders.is_met(truth) && self.stranded.is_empty()
    }

    fn outside_model(&self) -> Option<&str> {
        self.leaders.outside_model()
    }

    fn excuse(&self) -> Option<&str> {
        (self.is_lossy)
            .then_some("every tree has a link that loses packets, and a leader needs timely paths")
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        let agreement = self.leaders.explain(truth);
        if self.stranded.is_empty() {
            return agreement;
        }
        let stranded = list_nodes(self.stranded.iter().copied());
        format!("{agreement}, but its tree does not reach {stranded}")
    }
}

/// The two conditions of Theorem 6. Together they give a path between any two up nodes.
fn broken_assumption(truth: &Truth<'_>) -> Option<String> {
    for from in truth.up_nodes() {
        if let Some(to) = first_unreached(from, |link| !link.is_dead(), truth) {
            return Some(format!(
                "no path leads from {from} to {to}, and a leader needs paths to and from all"
            ));
        }
    }
    (!some_node_reaches_all(LinkCondition::works, truth))
        .then(|| "no node has timely paths to all others".to_owned())
}

fn some_node_reaches_all(usable: fn(&LinkCondition) -> bool, truth: &Truth<'_>) -> bool {
    (truth.up_nodes()).any(|from| first_unreached(from, usable, truth).is_none())
}

fn first_unreached(
    from: NodeId,
    usable: fn(&LinkCondition) -> bool,
    truth: &Truth<'_>,
) -> Option<NodeId> {
    let reached = truth.reached_from(from, usable);
    truth.up_nodes().find(|node| !reached[node.index()])
}
