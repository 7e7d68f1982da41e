//! Directed graphs on up to 32 nodes, as bit masks.

use serde::{Deserialize, Serialize};

use crate::{NodeId, Time, View};

pub(super) const MOST_NODES: usize = 32;

/// A set of nodes: bit `i` stands for node `i`.
pub(super) type Set = u32;

/// A link as `(from, to)`.
pub(super) type Edge = (usize, usize);

pub(super) const fn only(node: usize) -> Set {
    1 << node
}

/// The nodes of a cluster of `size`.
pub(super) const fn everyone(size: usize) -> Set {
    ((1u64 << size) - 1) as Set
}

/// In rising order.
pub(super) fn each(mut set: Set) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let node = (set != 0).then_some(set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(node)
    })
}

pub(super) fn ids(set: Set) -> impl Iterator<Item = NodeId> + Clone {
    each(set).map(NodeId::from_index)
}

/// An extracted graph. The one without nodes stands for "none found".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "Masks", into = "Masks")]
pub struct Digraph {
    pub(super) nodes: Set,
    pub(super) out: [Set; MOST_NODES],
    pub(super) into: [Set; MOST_NODES],
}

/// On the wire: the nodes, and the successors of each.
#[derive(Serialize, Deserialize)]
struct Masks {
    nodes: Set,
    successors: Vec<Set>,
}

impl From<Digraph> for Masks {
    fn from(graph: Digraph) -> Masks {
        Masks {
            nodes: graph.nodes,
            successors: each(graph.nodes).map(|node| graph.out[node]).collect(),
        }
    }
}

impl From<Masks> for Digraph {
    fn from(Masks { nodes, successors }: Masks) -> Digraph {
        let edges = (each(nodes).zip(successors))
            .flat_map(|(from, targets)| each(targets & nodes).map(move |to| (from, to)));
        Digraph::of(nodes, edges)
    }
}

impl Digraph {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        ids(self.nodes)
    }

    /// In rising order of `(from, to)`.
    pub fn edges(&self) -> impl Iterator<Item = (NodeId, NodeId)> + '_ {
        (self.pairs()).map(|(from, to)| (NodeId::from_index(from), NodeId::from_index(to)))
    }

    pub fn has_edge(&self, from: NodeId, to: NodeId) -> bool {
        from.max(to).index() < MOST_NODES && self.has((from.index(), to.index()))
    }

    /// The nodes along a path with the fewest edges, both ends included.
    pub fn route(&self, from: NodeId, to: NodeId) -> Option<Vec<NodeId>> {
        let is_node = |id: NodeId| id.index() < MOST_NODES && self.has_node(id.index());
        if !is_node(from) || !is_node(to) {
            return None;
        }
        let left = self.distances(to.index(), &self.into, |_| Time::from_micros(1));
        (left[from.index()] < Time::NEVER).then(|| {
            let onward = |&at: &usize| each(self.out[at]).find(|&next| left[next] < left[at]);
            let route = std::iter::successors(Some(from.index()), onward);
            route.map(NodeId::from_index).collect()
        })
    }

    pub(super) fn of(nodes: Set, edges: impl IntoIterator<Item = Edge>) -> Digraph {
        let mut graph = Digraph {
            nodes,
            ..Digraph::default()
        };
        edges.into_iter().for_each(|edge| graph.add(edge));
        graph
    }

    /// Every link among `nodes` that is `wanted`.
    pub(super) fn among(nodes: Set, wanted: impl Fn(Edge) -> bool) -> Digraph {
        let links = each(nodes).flat_map(|from| each(nodes ^ only(from)).map(move |to| (from, to)));
        Digraph::of(nodes, links.filter(|&link| wanted(link)))
    }

    /// `None` if the view's `nodes` and `edges` are no graph on a cluster of `size`.
    pub(super) fn in_view(view: &View, size: usize) -> Option<Digraph> {
        let mut graph = Digraph::default();
        for node in view.field::<Vec<usize>>("nodes")? {
            graph.nodes |= (node < size).then(|| only(node))?;
        }
        for (from, to) in view.field::<Vec<Edge>>("edges")? {
            let is_node = |node| node < size && graph.has_node(node);
            (is_node(from) && is_node(to) && from != to).then(|| graph.add((from, to)))?;
        }
        Some(graph)
    }

    pub(super) fn view(&self) -> View {
        (View::default().with("nodes", self.nodes().collect::<Vec<_>>()))
            .with("edges", self.edges().collect::<Vec<_>>())
    }

    #[inline]
    pub(super) fn add(&mut self, (from, to): Edge) {
        self.out[from] |= only(to);
        self.into[to] |= only(from);
    }

    #[inline]
    pub(super) fn remove(&mut self, (from, to): Edge) {
        self.out[from] &= !only(to);
        self.into[to] &= !only(from);
    }

    #[inline]
    pub(super) fn has(&self, (from, to): Edge) -> bool {
        self.out[from] & only(to) != 0
    }

    pub(super) fn has_node(&self, node: usize) -> bool {
        self.nodes & only(node) != 0
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = Edge> + '_ {
        each(self.nodes).flat_map(|from| each(self.out[from]).map(move |to| (from, to)))
    }

    pub(super) fn size(&self) -> usize {
        self.nodes.count_ones() as usize
    }

    pub(super) fn edge_count(&self) -> usize {
        self.out.iter().map(|set| set.count_ones() as usize).sum()
    }

    pub(super) fn reached_from(&self, node: usize) -> Set {
        spread(&self.out, node, self.nodes)
    }

    /// The nodes of `within` that `node` reaches and is reached by, using no others.
    pub(super) fn component_of(&self, node: usize, within: Set) -> Set {
        spread(&self.into, node, spread(&self.out, node, within))
    }

    pub(super) fn is_strongly_connected_on(&self, within: Set) -> bool {
        (each(within).next()).is_none_or(|first| self.component_of(first, within) == within)
    }

    /// The lowest node that reaches all others.
    pub(super) fn root(&self) -> Option<usize> {
        // What a node that is no root reaches holds no root either.
        let mut ruled_out = 0;
        while let Some(node) = each(self.nodes & !ruled_out).next() {
            match self.reached_from(node) {
                reached if reached == self.nodes => return Some(node),
                reached => ruled_out |= reached,
            }
        }
        None
    }

    /// The least total `cost` from `origin` to each node; [`Time::NEVER`] where no path leads.
    pub(super) fn costs_from(
        &self,
        origin: usize,
        cost: impl Fn(Edge) -> Time,
    ) -> [Time; MOST_NODES] {
        self.distances(origin, &self.out, cost)
    }

    fn distances(
        &self,
        origin: usize,
        next: &[Set; MOST_NODES],
        cost: impl Fn(Edge) -> Time,
    ) -> [Time; MOST_NODES] {
        let mut total = [Time::NEVER; MOST_NODES];
        total[origin] = Time::ZERO;
        let (mut open, mut done) = (only(origin), 0);
        while let Some(from) = each(open & !done).min_by_key(|&node| total[node]) {
            done |= only(from);
            open |= next[from];
            for to in each(next[from] & !done) {
                total[to] = total[to].min(total[from] + cost((from, to)));
            }
        }
        total
    }
}

/// Everything in `within` that following `next` from `node` leads to, and `node` itself.
#[inline]
pub(super) fn spread(next: &[Set; MOST_NODES], node: usize, within: Set) -> Set {
    let (mut seen, mut open) = (only(node), only(node));
    while open != 0 && within & !seen != 0 {
        let found = next[open.trailing_zeros() as usize] & within & !seen;
        open = open & (open - 1) | found;
        seen |= found;
    }
    seen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_follows_the_edges_and_takes_the_shortcut() {
        let graph = Digraph::of(everyone(5), [(0, 1), (1, 2), (2, 3), (0, 2), (4, 0)]);
        let route = |from, to| graph.route(NodeId(from), NodeId(to));
        assert_eq!(route(4, 3), Some([4, 0, 2, 3].map(NodeId).to_vec()));
        assert_eq!(route(3, 0), None);
        assert_eq!(route(0, 99), None);
        assert_eq!(graph.root(), Some(4));
    }

    #[test]
    fn a_graph_survives_the_wire_and_the_view() {
        let graph = Digraph::of(only(0) | only(7) | only(31), [(0, 31), (31, 7)]);
        let bytes = rmp_serde::to_vec(&graph).unwrap();
        assert_eq!(rmp_serde::from_slice::<Digraph>(&bytes).unwrap(), graph);
        assert_eq!(Digraph::in_view(&graph.view(), 32), Some(graph));
        assert_eq!(Digraph::in_view(&graph.view(), 31), None);
    }
}
