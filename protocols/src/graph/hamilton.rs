//! Whether a graph has a cycle through all its nodes.

use super::digraph::{Digraph, Set, each, only, spread};

/// The exact search fills a table of 2^(nodes - 1) entries.
pub(super) const MOST_IN_A_RING: usize = 16;

/// Walking decides nearly every graph in a few steps. Past this many, the table is quicker.
const MOST_STEPS: u32 = 300;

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
    let graph = Digraph::of(0, edges);
    let mut steps_left = MOST_STEPS;
    walk(&graph, last, last, only(last) - 1, &mut steps_left)
        || steps_left == 0 && by_subsets(&graph, last)
}

/// Whether a path from `at` was found that visits all of `left` and goes on to `start`.
fn walk(graph: &Digraph, start: usize, at: usize, left: Set, steps_left: &mut u32) -> bool {
    if left == 0 {
        return graph.has((at, start));
    }
    *steps_left = steps_left.saturating_sub(1);
    let is_whole = |reached: Set| left & !reached == 0;
    if *steps_left == 0
        || !is_whole(spread(&graph.out, at, left))
        || !is_whole(spread(&graph.into, start, left))
    {
        return false;
    }
    // A node that no other unvisited node leads to has to come next.
    let mut stranded = each(left).filter(|&node| graph.into[node] & left == 0);
    let choices = match (stranded.next(), stranded.next()) {
        (None, _) => graph.out[at] & left,
        (Some(node), None) => only(node),
        _ => 0,
    };
    each(choices).any(|next| walk(graph, start, next, left ^ only(next), steps_left))
}

/// Finds, for each set of nodes below `start`, where a path from `start` through just those can end.
fn by_subsets(graph: &Digraph, start: usize) -> bool {
    let mut ends = vec![0u16; 1 << start];
    // Where the nodes of a set lead, built up from the set without its lowest node.
    let mut onward = vec![0u16; 1 << start];
    for set in 1..onward.len() {
        onward[set] = onward[set & (set - 1)] | graph.out[set.trailing_zeros() as usize] as u16;
    }
    let all = ends.len() - 1;
    for visited in 0..all {
        let choices = match visited {
            0 => graph.out[start],
            _ => onward[usize::from(ends[visited])].into(),
        };
        for next in each(choices & (all ^ visited) as Set) {
            ends[visited | 1 << next] |= 1 << next;
        }
    }
    Set::from(ends[all]) & graph.into[start] != 0
}

/// Whether each node can be given a successor of its own. This rules out at once the dense graphs,
/// such as an uneven bipartite one, that walking cannot decide.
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
            let packed = |node: usize| node - 1 - usize::from(node > 4);
            let edges = graph.pairs().map(|(from, to)| (packed(from), packed(to)));
            assert_eq!(by_subsets(&Digraph::of(0, edges), 7), expected, "{graph:?}");
            rings += usize::from(expected);
        }
        assert!((200..1800).contains(&rings), "{rings}");
    }
}
