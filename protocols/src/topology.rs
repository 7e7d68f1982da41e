//! Which nodes are linked.

use std::ops::Range;

use crate::NodeId;

/// An undirected graph in flat arrays. Each direction of an edge is a *link* with its own index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topology {
    first_link: Vec<u32>,
    targets: Vec<NodeId>,
}

impl Topology {
    /// Repeated edges count once and loops are left out.
    ///
    /// # Panics
    /// If an edge names a node that is not below `nodes`.
    pub fn from_edges(nodes: usize, edges: impl IntoIterator<Item = (NodeId, NodeId)>) -> Topology {
        let mut links: Vec<(NodeId, NodeId)> = (edges.into_iter())
            .filter(|(a, b)| a != b)
            .flat_map(|(a, b)| [(a, b), (b, a)])
            .collect();
        links.sort_unstable_by_key(|(from, to)| u64::from(from.0) << 32 | u64::from(to.0));
        links.dedup();
        let mut first_link = vec![0; nodes + 1];
        for (from, _) in &links {
            first_link[from.index() + 1] += 1;
        }
        for node in 0..nodes {
            first_link[node + 1] += first_link[node];
        }
        let targets = links.iter().map(|&(_, to)| to).collect();
        Topology {
            first_link,
            targets,
        }
    }

    pub fn complete(nodes: usize) -> Topology {
        let pairs = NodeId::all(nodes).flat_map(|a| NodeId::all(a.index()).map(move |b| (a, b)));
        Topology::from_edges(nodes, pairs)
    }

    #[inline]
    pub fn node_count(&self) -> usize {
        self.first_link.len() - 1
    }

    /// Twice the number of edges.
    #[inline]
    pub fn link_count(&self) -> usize {
        self.targets.len()
    }

    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.node_count())
    }

    pub fn is_complete(&self) -> bool {
        self.link_count() == self.node_count() * self.node_count().saturating_sub(1)
    }

    /// In rising order. The environment, like any id outside the cluster, has none.
    #[inline]
    pub fn neighbours(&self, node: NodeId) -> &[NodeId] {
        &self.targets[self.links_from(node)]
    }

    /// The indices of the links out of `node`, in the order of [`Topology::neighbours`].
    #[inline]
    pub fn links_from(&self, node: NodeId) -> Range<usize> {
        match self.first_link.get(node.index()..) {
            Some([first, next, ..]) => *first as usize..*next as usize,
            _ => 0..0,
        }
    }

    #[inline]
    pub fn link_index(&self, from: NodeId, to: NodeId) -> Option<usize> {
        let position = self.neighbours(from).binary_search(&to).ok()?;
        Some(self.links_from(from).start + position)
    }

    pub fn has_link(&self, from: NodeId, to: NodeId) -> bool {
        self.link_index(from, to).is_some()
    }

    /// Every link as `(from, to)`, in index order.
    pub fn links(&self) -> impl Iterator<Item = (NodeId, NodeId)> + '_ {
        (self.nodes()).flat_map(|from| self.neighbours(from).iter().map(move |&to| (from, to)))
    }

    /// Every edge once, lower id first.
    pub fn edges(&self) -> impl Iterator<Item = (NodeId, NodeId)> + '_ {
        self.links().filter(|(from, to)| from < to)
    }

    /// Hops from `origin` to each node over the links that are `usable`; `None` where no path leads.
    pub fn hops_from(
        &self,
        origin: NodeId,
        usable: impl Fn(NodeId, NodeId) -> bool,
    ) -> Vec<Option<u32>> {
        let mut hops = vec![None; self.node_count()];
        hops[origin.index()] = Some(0);
        let mut reached = vec![(origin, 0)];
        let mut next = 0;
        while next < reached.len() && reached.len() < hops.len() {
            let (from, distance) = reached[next];
            next += 1;
            for &to in self.neighbours(from) {
                if hops[to.index()].is_none() && usable(from, to) {
                    hops[to.index()] = Some(distance + 1);
                    reached.push((to, distance + 1));
                }
            }
        }
        hops
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_and_loops_are_dropped_and_hops_respect_direction() {
        let edges = [(0, 1), (1, 0), (1, 1), (2, 1)].map(|(a, b)| (NodeId(a), NodeId(b)));
        let line = Topology::from_edges(4, edges);
        assert_eq!(line.link_count(), 4);
        assert_eq!(line.neighbours(NodeId(1)), [NodeId(0), NodeId(2)]);
        assert!(line.neighbours(NodeId::ENVIRONMENT).is_empty());
        let upwards = line.hops_from(NodeId(1), |from, to| from < to);
        assert_eq!(upwards, [None, Some(0), Some(1), None]);
    }
}
