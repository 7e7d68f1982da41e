//! The families of graphs that can be extracted.

use super::digraph::{Digraph, MOST_NODES, each, only};
use super::hamilton::{MOST_IN_A_RING, has_ring};
use crate::{Bound, Cluster, ConfigError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Star,
    Tree,
    Ring,
    StronglyConnected,
    /// Strongly connected, also without any one node.
    Biconnected,
    Complete,
    Path {
        from: usize,
        to: usize,
    },
}

impl Family {
    /// For sentences such as "all hold one ring".
    pub fn noun(self) -> &'static str {
        match self {
            Family::Star => "star",
            Family::Tree => "tree",
            Family::Ring => "ring",
            Family::StronglyConnected => "strongly connected graph",
            Family::Biconnected => "2-connected graph",
            Family::Complete => "complete graph",
            Family::Path { .. } => "path",
        }
    }

    /// Whether the extracted nodes are exactly the nodes that are up.
    pub fn is_exact(self) -> bool {
        !matches!(self, Family::Star | Family::Tree | Family::Path { .. })
    }

    /// Whether its graphs hold all nodes, with the crashed ones as leaves.
    pub fn keeps_crashed_nodes(self) -> bool {
        matches!(self, Family::Star | Family::Tree)
    }

    pub fn check_size(self, cluster: &Cluster) -> Result<(), ConfigError> {
        match self {
            Family::Ring => cluster.require_at_most(
                MOST_IN_A_RING,
                "the search for a ring doubles with each node (the other families reach 32)",
            ),
            _ => cluster.require_at_most(MOST_NODES, "every node tests and tracks every link"),
        }
    }

    /// Whether some of the edges of `graph` make a member that spans its nodes, or joins a path's ends.
    pub fn is_within(self, graph: &Digraph) -> bool {
        let nodes = graph.nodes;
        let is_centre = |node| graph.out[node] | only(node) == nodes;
        match self {
            _ if nodes == 0 => false,
            Family::Star => each(nodes).any(is_centre),
            Family::Tree => graph.root().is_some(),
            Family::Ring => has_ring(graph),
            Family::StronglyConnected => graph.is_strongly_connected_on(nodes),
            Family::Biconnected => is_biconnected(graph),
            Family::Complete => each(nodes).all(is_centre),
            Family::Path { from, to } => {
                graph.has_node(from) && graph.reached_from(from) & only(to) != 0
            }
        }
    }

    /// Whether `graph` itself is a member.
    pub fn contains(self, graph: &Digraph) -> bool {
        let (size, edges) = (graph.size(), graph.edge_count());
        match self {
            Family::Star | Family::Tree => edges + 1 == size && self.is_within(graph),
            Family::Ring if size > 1 => {
                edges == size && graph.is_strongly_connected_on(graph.nodes)
            }
            Family::Path { from, to } => {
                let is_chain = each(graph.nodes)
                    .all(|node| graph.out[node].count_ones() == u32::from(node != to));
                is_chain && edges + 1 == size && graph.root() == Some(from)
            }
            _ => self.is_within(graph),
        }
    }

    /// The most edges of a member on `size` nodes that has none to spare.
    pub fn most_edges(self, size: usize) -> Bound {
        let (edges, formula) = match self {
            Family::Star | Family::Tree | Family::Path { .. } => (size - 1, "n-1"),
            Family::Ring => (size, "n"),
            Family::StronglyConnected => (2 * (size - 1), "2(n-1)"),
            Family::Biconnected if size > 5 => (4 * size, "4n"),
            Family::Biconnected | Family::Complete => (size * (size - 1), "n(n-1)"),
        };
        Bound {
            packets_per_period: edges as f64,
            formula,
        }
    }
}

fn is_biconnected(graph: &Digraph) -> bool {
    let nodes = graph.nodes;
    let least_degree = (graph.size() as u32 - 1).min(2);
    let degree = |node: usize| {
        graph.out[node]
            .count_ones()
            .min(graph.into[node].count_ones())
    };
    each(nodes).all(|node| degree(node) >= least_degree)
        && each(nodes).all(|node| graph.is_strongly_connected_on(nodes ^ only(node)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::digraph::everyone;

    /// How many of the 4,096 graphs on four labelled nodes are members.
    fn members_on_four_nodes(family: Family) -> usize {
        let links: Vec<_> = Digraph::among(everyone(4), |_| true).pairs().collect();
        let graph = |mask| Digraph::of(everyone(4), each(mask).map(|bit| links[bit]));
        (0..1 << 12)
            .filter(|&mask| family.contains(&graph(mask)))
            .count()
    }

    #[test]
    fn the_families_have_the_sizes_that_counting_gives() {
        assert_eq!(members_on_four_nodes(Family::Star), 4);
        assert_eq!(members_on_four_nodes(Family::Tree), 4 * 4 * 4);
        assert_eq!(members_on_four_nodes(Family::Ring), 3 * 2);
        assert_eq!(members_on_four_nodes(Family::StronglyConnected), 1606);
        assert_eq!(members_on_four_nodes(Family::Complete), 1);
        assert_eq!(members_on_four_nodes(Family::Path { from: 0, to: 3 }), 2);
    }

    #[test]
    fn two_triangles_that_share_a_node_are_not_biconnected() {
        let bow_tie = |(a, b): (usize, usize)| a.max(b) <= 2 || a.min(b) >= 2;
        let mut graph = Digraph::among(everyone(5), bow_tie);
        assert!(!Family::Biconnected.contains(&graph));
        graph.add((0, 4));
        assert!(!Family::Biconnected.contains(&graph));
        graph.add((3, 1));
        assert!(Family::Biconnected.contains(&graph));
    }
}
