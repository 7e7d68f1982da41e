//! The true state of nodes, clocks and links, as commands leave it.

use omegascope_protocols::check::{Change, NodeState, NodeTruth};
use omegascope_protocols::{Cluster, NodeId, Nudge, Time};

use super::{LinkFaults, Rule};
use crate::command::{Command, NodeAction, NodeSet};

/// Whoever applies the same commands at the same times has the same world.
#[derive(Clone, Debug)]
pub struct World {
    nodes: Vec<NodeTruth>,
    links: LinkFaults,
}

/// A fault that is on, and the command that takes it off.
#[derive(Clone, Debug, PartialEq)]
pub struct FaultInForce {
    pub text: String,
    pub undo: Command,
}

impl World {
    /// `latency` is the range of a healthy link's delay, which is zero if the network is real.
    pub fn new(cluster: &Cluster, latency: (Time, Time)) -> World {
        World {
            nodes: vec![NodeTruth::default(); cluster.size()],
            links: LinkFaults::new(cluster.topology.clone(), latency),
        }
    }

    /// Takes over the [`World::nodes`] and [`LinkFaults::rules`] of another process's world.
    pub fn restore(&mut self, nodes: Vec<NodeTruth>, rules: Vec<Rule>) {
        self.nodes = nodes;
        self.links.restore(rules);
    }

    #[inline]
    pub fn nodes(&self) -> &[NodeTruth] {
        &self.nodes
    }

    #[inline]
    pub fn links(&self) -> &LinkFaults {
        &self.links
    }

    pub fn nodes_in(&self, state: NodeState) -> impl Iterator<Item = NodeId> + '_ {
        NodeId::all(self.nodes.len()).filter(move |node| self.nodes[node.index()].state == state)
    }

    /// Carries out a command in which `leader` and `down` are resolved, and lists what it changed.
    /// A `reset` changes nothing here: it is for one protocol.
    pub fn apply(&mut self, command: &Command, now: Time) -> Vec<Change> {
        match command {
            Command::Node(action, nodes) => self.act(*action, nodes, now),
            _ => Vec::from_iter(self.links.apply(command, now).then_some(Change::Links)),
        }
    }

    /// Sets a state that no command asked for: a process died, or a host went or came.
    pub fn set_state(&mut self, node: NodeId, state: NodeState, now: Time) {
        if let Some(node) = self.nodes.get_mut(node.index()) {
            enter(node, state, now);
        }
    }

    fn act(&mut self, action: NodeAction, nodes: &NodeSet, now: Time) -> Vec<Change> {
        let size = self.nodes.len();
        let mut each = |change: &dyn Fn(&mut NodeTruth) -> bool, name: &dyn Fn(_) -> Change| {
            let changed = nodes
                .ids(size)
                .filter(|id| change(&mut self.nodes[id.index()]));
            let changed: Vec<NodeId> = changed.collect();
            Vec::from_iter((!changed.is_empty()).then(|| name(changed)))
        };
        let is_running = |node: &NodeTruth| node.state != NodeState::Crashed;
        match action {
            NodeAction::Crash => each(&|n| enter(n, NodeState::Crashed, now), &Change::Crashed),
            NodeAction::Restart => {
                let restart = |node: &mut NodeTruth| {
                    enter(node, NodeState::Crashed, now);
                    node.incarnation += 1;
                    enter(node, NodeState::Up, now)
                };
                each(&restart, &Change::Restarted)
            }
            NodeAction::Pause => each(
                &|n| n.state == NodeState::Up && enter(n, NodeState::Paused, now),
                &Change::Paused,
            ),
            NodeAction::Resume => each(
                &|n| n.state == NodeState::Paused && enter(n, NodeState::Up, now),
                &Change::Resumed,
            ),
            NodeAction::Skew(step) => {
                let jump = |node: &mut NodeTruth| {
                    node.clock.skew = (node.clock.skew + step).clamp(-Time::LONGEST, Time::LONGEST);
                    step != Time::ZERO
                };
                each(&jump, &|ids| Change::Skewed(ids, step))
            }
            NodeAction::Drift { ppm } => {
                each(&|n| set_drift(n, Some(ppm / 1e6), now), &Change::Drifted)
            }
            NodeAction::Corrupt => each(&|n| is_running(n), &|ids| {
                Change::Nudged(ids, Nudge::Corrupt)
            }),
            NodeAction::Byzantine(mode) => each(
                &|n| is_running(n) && n.byzantine.replace(mode) != Some(mode),
                &|ids| Change::Nudged(ids, Nudge::Byzantine(mode)),
            ),
            NodeAction::Honest => {
                let mut changes = each(&|n| set_drift(n, None, now), &Change::Drifted);
                changes.extend(each(&|n| n.byzantine.take().is_some(), &|ids| {
                    Change::Nudged(ids, Nudge::Honest)
                }));
                changes
            }
        }
    }

    /// Every fault that is on. Crashed and paused nodes get a line each while they are few.
    pub fn faults_in_force(&self) -> Vec<FaultInForce> {
        const MOST_APART: usize = 16;
        let mut groups: Vec<(NodeAction, NodeAction, Vec<NodeId>)> = Vec::new();
        for (id, node) in NodeId::all(self.nodes.len()).zip(&self.nodes) {
            for (fault, undo) in node_faults(node) {
                match groups.iter_mut().find(|group| group.0 == fault) {
                    Some(group) => group.2.push(id),
                    None => groups.push((fault, undo, vec![id])),
                }
            }
        }
        let of_nodes = groups.iter().flat_map(|(fault, undo, ids)| {
            let per_line = if ids.len() > MOST_APART { ids.len() } else { 1 };
            ids.chunks(per_line).map(|ids| {
                let nodes: NodeSet = ids.iter().copied().collect();
                FaultInForce {
                    text: Command::Node(*fault, nodes.clone()).to_string(),
                    undo: Command::Node(*undo, nodes),
                }
            })
        });
        let of_links = self.links.rules().iter().map(|rule| FaultInForce {
            text: rule.to_string(),
            undo: rule.undo(),
        });
        of_nodes.chain(of_links).collect()
    }
}

fn enter(node: &mut NodeTruth, state: NodeState, now: Time) -> bool {
    let is_new = node.state != state;
    if is_new {
        (node.state, node.since) = (state, now);
    }
    if state == NodeState::Crashed {
        node.byzantine = None;
    }
    is_new
}

fn set_drift(node: &mut NodeTruth, drift: Option<f64>, now: Time) -> bool {
    let is_new = node.clock.forced_drift() != drift;
    if is_new {
        node.clock.force_drift(drift, now);
    }
    is_new
}

/// Each fault on a node, with its remedy.
fn node_faults(node: &NodeTruth) -> impl Iterator<Item = (NodeAction, NodeAction)> {
    let skew = node.clock.skew;
    let in_ppm = |drift: f64| (drift * 1e9).round() / 1e3;
    [
        (node.state == NodeState::Crashed).then_some((NodeAction::Crash, NodeAction::Restart)),
        (node.state == NodeState::Paused).then_some((NodeAction::Pause, NodeAction::Resume)),
        (node.byzantine).map(|mode| (NodeAction::Byzantine(mode), NodeAction::Honest)),
        (node.clock.forced_drift())
            .map(|d| (NodeAction::Drift { ppm: in_ppm(d) }, NodeAction::Honest)),
        (skew != Time::ZERO).then_some((NodeAction::Skew(skew), NodeAction::Skew(-skew))),
    ]
    .into_iter()
    .flatten()
}
