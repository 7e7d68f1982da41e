//! The tree that a leader's heartbeats follow, and the blames that shape it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::arborescence::{Edge, cheapest};
use crate::{NodeId, Table, Topology};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tree {
    /// By id. The root has none, nor has a node that the topology keeps apart from it.
    parents: Vec<Option<NodeId>>,
    /// The blames on its links. Only the root counts them, so the sum has to travel with the tree.
    pub weight: u64,
}

impl Tree {
    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        *self.parents.get(node.index())?
    }

    pub fn edges(&self) -> impl Iterator<Item = (NodeId, NodeId)> + '_ {
        NodeId::all(self.parents.len()).filter_map(|node| Some((self.parent(node)?, node)))
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        (self.edges()).filter_map(move |(parent, child)| (parent == node).then_some(child))
    }
}

/// How often each link was blamed for a late heartbeat of this node's.
#[derive(Default)]
pub struct Blames(BTreeMap<(NodeId, NodeId), u64>);

impl Blames {
    pub fn add(&mut self, from: NodeId, to: NodeId) {
        *self.0.entry((from, to)).or_default() += 1;
    }

    fn on(&self, from: NodeId, to: NodeId) -> u64 {
        self.0.get(&(from, to)).copied().unwrap_or(0)
    }

    /// The least blamed tree. Among equals it takes links that start close to the root.
    pub fn lightest_tree(&self, root: NodeId, topology: &Topology) -> Tree {
        let size = topology.node_count();
        let hops = topology.hops_from(root, |_, _| true);
        let above_all_hops = (size * size) as u64;
        let edge = |(from, to): (NodeId, NodeId)| {
            Some(Edge {
                from: from.index(),
                to: to.index(),
                cost: self.on(from, to) * above_all_hops + u64::from(hops[from.index()]?),
            })
        };
        let edges: Vec<Edge> = topology.links().filter_map(edge).collect();
        let mut tree = Tree {
            parents: vec![None; size],
            weight: 0,
        };
        for position in cheapest(size, root.index(), &edges) {
            let Edge { from, to, .. } = edges[position];
            tree.parents[to] = Some(NodeId::from_index(from));
            tree.weight += self.on(NodeId::from_index(from), NodeId::from_index(to));
        }
        tree
    }

    pub fn table(&self, tree: &Tree) -> Table {
        let row = |(&(from, to), count): (&(NodeId, NodeId), &u64)| {
            let is_used = tree.parent(to) == Some(from);
            [
                format!("{from}->{to}"),
                count.to_string(),
                if is_used { "yes" } else { "no" }.to_owned(),
            ]
        };
        Table::new(
            "Links blamed for this node's late heartbeats",
            ["link", "blames", "in its best tree"],
            self.0.iter().map(row),
        )
    }
}
