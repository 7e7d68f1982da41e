//! What is really the case, which no protocol gets to see.

use serde::{Deserialize, Serialize};

use super::{HardwareClock, LinkCondition, natural_drift};
use crate::{ByzantineMode, Cluster, NodeId, Time, View};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum NodeState {
    #[default]
    Up,
    Paused,
    Crashed,
    /// Its host is out of touch, so it may or may not be running.
    Unreachable,
}

impl NodeState {
    pub fn name(self) -> &'static str {
        match self {
            NodeState::Up => "up",
            NodeState::Paused => "paused",
            NodeState::Crashed => "crashed",
            NodeState::Unreachable => "unreachable",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NodeTruth {
    pub state: NodeState,
    /// When it entered that state.
    pub since: Time,
    pub incarnation: u32,
    pub byzantine: Option<ByzantineMode>,
    pub clock: HardwareClock,
}

/// The link faults in force.
pub trait Links {
    fn condition(&self, from: NodeId, to: NodeId) -> LinkCondition;
}

/// The cluster at one instant, with one protocol's views.
#[derive(Clone, Copy)]
pub struct Truth<'a> {
    pub now: Time,
    pub cluster: &'a Cluster,
    pub nodes: &'a [NodeTruth],
    pub links: &'a dyn Links,
    /// By id. A crashed node has none; a paused one keeps its last.
    pub views: &'a [Option<View>],
    pub environment: Option<&'a View>,
    /// The protocol's [`Traits::rho`](crate::Traits::rho).
    pub rho: f64,
}

impl<'a> Truth<'a> {
    /// False for a paused node, which others cannot tell from a crashed one, and for an unknown id.
    #[inline]
    pub fn is_up(&self, node: NodeId) -> bool {
        self.state(node) == Some(NodeState::Up)
    }

    #[inline]
    pub fn state(&self, node: NodeId) -> Option<NodeState> {
        self.nodes.get(node.index()).map(|node| node.state)
    }

    pub fn up_nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<'a> {
        let truth = *self;
        NodeId::all(self.nodes.len()).filter(move |&node| truth.is_up(node))
    }

    pub fn view(&self, node: NodeId) -> Option<&'a View> {
        match node {
            NodeId::ENVIRONMENT => self.environment,
            _ => self.views.get(node.index())?.as_ref(),
        }
    }

    /// The node that most up nodes follow; the lowest of those tied.
    pub fn most_followed(&self) -> Option<NodeId> {
        let mut followers = vec![0_u32; self.nodes.len()];
        for leader in self.up_nodes().filter_map(|node| self.view(node)?.leader) {
            if let Some(count) = followers.get_mut(leader.index()) {
                *count += 1;
            }
        }
        (NodeId::all(followers.len()).rev())
            .filter(|node| followers[node.index()] > 0)
            .max_by_key(|node| followers[node.index()])
    }

    /// A link that the topology lacks reads as cut.
    pub fn link(&self, from: NodeId, to: NodeId) -> LinkCondition {
        let exists = from == NodeId::ENVIRONMENT
            || to == NodeId::ENVIRONMENT
            || self.cluster.topology.has_link(from, to);
        let mut condition = self.links.condition(from, to);
        condition.cut |= !exists;
        condition
    }

    /// Which nodes `origin` reaches through up nodes, over links that are `usable`.
    pub fn reached_from(
        &self,
        origin: NodeId,
        usable: impl Fn(&LinkCondition) -> bool,
    ) -> Vec<bool> {
        let hops = self.cluster.topology.hops_from(origin, |from, to| {
            self.is_up(to) && usable(&self.links.condition(from, to))
        });
        hops.iter().map(Option::is_some).collect()
    }

    /// Names a link between up nodes that loses packets at random. However low the loss, any number
    /// in a row will be lost some day, which defeats every timeout: a [`Checker::excuse`](super::Checker::excuse).
    pub fn random_loss(&self) -> Option<String> {
        self.cluster.topology.links().find_map(|(from, to)| {
            let link = self.links.condition(from, to);
            (link.loss > 0.0 && !link.is_dead() && self.is_up(from) && self.is_up(to)).then(|| {
                let percent = (link.loss * 1e4).round() / 1e2;
                format!("link {from}->{to} loses {percent}% at random, so its gaps have no bound")
            })
        })
    }

    /// The rate error of a node's hardware clock.
    pub fn drift(&self, node: NodeId) -> f64 {
        (self.nodes.get(node.index())).map_or(0.0, |truth| truth.clock.drift(self.natural(node)))
    }

    /// What [`Io::clock`](crate::Io::clock) reads on `node` at this instant.
    pub fn hardware_clock(&self, node: NodeId) -> Time {
        (self.nodes.get(node.index())).map_or(self.now, |truth| {
            truth.clock.read(self.now, self.natural(node)).clock
        })
    }

    /// A node's logical clock at this instant, if its view has one.
    pub fn logical_clock(&self, node: NodeId) -> Option<Time> {
        Some(self.hardware_clock(node) + self.view(node)?.clock_offset?)
    }

    fn natural(&self, node: NodeId) -> f64 {
        natural_drift(self.cluster.seed, node, self.rho)
    }
}
