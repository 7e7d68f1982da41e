//! Each node's recent states, leaders and clocks, for drawing them over time.

use std::collections::VecDeque;

use omegascope_protocols::check::{Change, NodeState, Truth};
use omegascope_protocols::{NodeId, Time};

/// Larger clusters keep the history of their lowest ids only.
const MOST_NODES: usize = 1024;
const MOST_PER_NODE: usize = 256;
const MOST_IN_ALL: usize = 16_384;

#[derive(Clone, Debug, Default)]
pub struct History {
    nodes: Vec<VecDeque<PastView>>,
}

/// How a node stood from `at` until its next entry.
#[derive(Clone, Copy, Debug)]
pub struct PastView {
    pub at: Time,
    pub state: NodeState,
    pub leader: Option<NodeId>,
    /// Its logical clock at `at`.
    pub clock: Option<Time>,
    /// The rate error of its hardware clock from `at` on.
    pub drift: f64,
}

impl History {
    pub(super) fn for_nodes(size: usize) -> History {
        History {
            nodes: vec![VecDeque::new(); size.min(MOST_NODES)],
        }
    }

    /// Oldest first. Old entries are dropped, so the first need not be from the start of the run.
    pub fn of(&self, node: NodeId) -> impl DoubleEndedIterator<Item = &PastView> {
        self.nodes.get(node.index()).into_iter().flatten()
    }

    /// How `node` stood at `time`, if that is still known.
    pub fn at(&self, node: NodeId, time: Time) -> Option<&PastView> {
        let entries = self.nodes.get(node.index())?;
        let after = entries.partition_point(|entry| entry.at <= time);
        Some(&entries[after.checked_sub(1)?])
    }

    /// The memory that a clone takes.
    pub fn bytes(&self) -> usize {
        self.nodes.iter().map(VecDeque::len).sum::<usize>() * size_of::<PastView>()
    }

    pub(super) fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        if let Change::Crashed(nodes)
        | Change::Restarted(nodes)
        | Change::Paused(nodes)
        | Change::Resumed(nodes)
        | Change::Reachability(nodes)
        | Change::Skewed(nodes, _)
        | Change::Drifted(nodes) = change
        {
            nodes.iter().for_each(|&node| self.note(node, truth));
        }
    }

    pub(super) fn note(&mut self, node: NodeId, truth: &Truth<'_>) {
        let room = (MOST_IN_ALL / self.nodes.len().max(1)).min(MOST_PER_NODE);
        let Some(entries) = self.nodes.get_mut(node.index()) else {
            return;
        };
        let entry = PastView {
            at: truth.now,
            state: truth.nodes[node.index()].state,
            leader: truth.view(node).and_then(|view| view.leader),
            clock: truth.logical_clock(node),
            drift: truth.drift(node),
        };
        let gist = |entry: &PastView| (entry.state, entry.leader, entry.clock);
        if entry.clock.is_none() && entries.back().map(gist) == Some(gist(&entry)) {
            return;
        }
        if entries.len() >= room {
            entries.pop_front();
        }
        entries.push_back(entry);
    }
}
