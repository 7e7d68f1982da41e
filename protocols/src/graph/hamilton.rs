//! Whether a graph has a cycle through all its nodes.

use super::digraph::{Digraph, Set, each, only, spread};

/// The search remembers its dead ends in a table of 2^(nodes - 1) entries.
pub(super) const MOST_IN_A_RING: usize = 16;

pub(super) fn has_ring(graph: &Digraph) -> bool {
    let Some(last) = graph.size().checked_sub(1) else {
        return false;
    };
    if last == 0 {
        return true;
    }
    if !graph.is_strongly_connected_on(graph.nodes) || !has_cycle_cover(graph) {
        return false;
    }
    // Renumbered without gaps, with the start last, so that sets of other nodes index the table.
    let place = |node: usize| (graph.nodes & (only(node) - 1)).count_ones() as usize;
    let edges = graph.pairs().map(|(from, to)| (place(from), place(to)));
    let mut search = Search {
        graph: Digraph::of(0, edges),
        start: last,
        dead_ends: vec![0; 1 << last],
    };
    search.can_close(last, only(last) - 1)
}

struct Search {
    graph: Digraph,
    start: usize,
    /// For each set of unvisited nodes, the nodes from which they cannot all be visited.
    dead_ends: Vec<u16>,
}

impl Search {
    /// Whether a path from `at` visits all of `left` and goes on to the start.
    fn can_close(&mut self, at: usize, left: Set) -> bool {
        if left == 0 {
            return self.graph.has((at, self.start));
        }
        if self.dead_ends[left as usize] & (1 << at) != 0 {
            return false;
        }
        self.dead_ends[left as usize] |= 1 << at;
        each(self.next_steps(at, left)).any(|next| self.can_close(next, left ^ only(next)))
    }

    /// The successors of `at` that are not plainly hopeless.
    fn next_steps(&self, at: usize, left: Set) -> Set {
        let Digraph { out, into, .. } = &self.graph;
        let is_whole = |reached: Set| left & !reached == 0;
        if !is_whole(spread(out, at, left)) || !is_whole(spread(into, self.start, left)) {
            return 0;
        }
        // A node that no other unvisited node leads to has to come next.
        let mut stranded = each(left).filter(|&node| into[node] & left == 0);
        match (stranded.next(), stranded.next()) {
            (None, _) => out[at] & left,
            (Some(node), None) => only(node),
            _ => 0,
        }
    }
}

/// Whether each node can be given a successor of its own. This rules out at once the dense graphs,
/// such as an uneven bipartite one, on which the search would try every subset.
fn has_cycle_cover(graph: &Digraph) -> bool {
    fn assign(
        graph: &Digraph,
        from: usize,
        taken_by: &mut [Option<usize>],
        tried: &mut Set,
    ) -> bool {
        while let Some(to) = each(graph.out[from] & !*tried).next() {
            *tried |= only(to);
            if taken_by[to].is_none_or(|rival| assign(graph, rival, taken_by, tried)) {
                taken_by[to] = Some(from);
                return true;
            }
        }
        false
    }
    let mut taken_by = graph.out.map(|_| None);
    each(graph.nodes).all(|from| assign(graph, from, &mut taken_by, &mut 0))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::graph::digraph::everyone;
    use crate::seeded_rng;

    fn by_trying_every_order(graph: &Digraph, first: usize, at: usize, left: Set) -> bool {
        match left {
            0 => graph.has((at, first)),
            _ => each(left & graph.out[at])
                .any(|next| by_trying_every_order(graph, first, next, left ^ only(next))),
        }
    }

    #[test]
    fn the_search_agrees_with_trying_every_order() {
        let (mut rng, mut rings) = (seeded_rng(1, []), 0);
        let nodes = everyone(10) ^ only(0) ^ only(4);
        for _ in 0..2000 {
            let all = Digraph::among(nodes, |_| true);
            let graph = Digraph::of(nodes, all.pairs().filter(|_| rng.random_bool(0.4)));
            let expected = by_trying_every_order(&graph, 1, 1, nodes ^ only(1));
            assert_eq!(has_ring(&graph), expected, "{graph:?}");
            rings += usize::from(expected);
        }
        assert!((200..1800).contains(&rings), "{rings}");
    }
}
