//! Random regular graphs.
//!
//! Saved scenarios and traces name such a graph only by its degree and seed, so the result for a seed
//! must never change. That is why the shuffle and the draws are spelt out here, where no upgrade of a
//! crate can alter them.

use std::collections::HashSet;

use omegascope_protocols::{NodeId, Rng, Topology, seeded_rng_named};
use rand::RngExt;

type Edge = (NodeId, NodeId);

pub(super) fn regular_graph(size: usize, degree: usize, seed: u64) -> Result<Topology, String> {
    if degree >= size {
        let least = degree.saturating_add(1);
        return Err(format!(
            "regular:{degree} needs at least {least} nodes, not {size}"
        ));
    }
    if degree < 2 && degree + 1 != size {
        return Err(format!(
            "regular:{degree} cannot connect {size} nodes; use regular:2 or more"
        ));
    }
    if size * degree % 2 == 1 {
        return Err(format!(
            "regular:{degree} needs an even number of nodes, as each edge has two ends; use {}",
            size + 1
        ));
    }
    let rng = &mut seeded_rng_named(seed, "topology", &[]);
    loop {
        let Some(edges) = try_edges(size, degree, rng) else {
            continue;
        };
        let topology = Topology::from_edges(size, edges);
        if topology
            .hops_from(NodeId(0), |_, _| true)
            .iter()
            .all(Option::is_some)
        {
            return Ok(topology);
        }
    }
}

fn try_edges(size: usize, degree: usize, rng: &mut Rng) -> Option<Vec<Edge>> {
    if degree == 2 {
        // Pairing would seldom give a single cycle.
        let order = shuffled(NodeId::all(size).collect(), rng);
        return Some(
            (0..size)
                .map(|i| (order[i], order[(i + 1) % size]))
                .collect(),
        );
    }
    if 2 * degree < size {
        return try_pairing(size, degree, rng);
    }
    // A dense graph leaves no room for repairs, but its complement does.
    let absent = Topology::from_edges(size, try_pairing(size, size - 1 - degree, rng)?);
    let complete = Topology::complete(size);
    Some(
        complete
            .edges()
            .filter(|&(a, b)| !absent.has_link(a, b))
            .collect(),
    )
}

/// Pairs `degree` stubs per node at random, then swaps each loop or repeat away against a good edge.
fn try_pairing(size: usize, degree: usize, rng: &mut Rng) -> Option<Vec<Edge>> {
    const TRIES_PER_REPAIR: usize = 200;
    let ordered = |a: NodeId, b: NodeId| (a.min(b), a.max(b));
    let stubs = NodeId::all(size).flat_map(|node| std::iter::repeat_n(node, degree));
    let stubs = shuffled(stubs.collect(), rng);
    let mut present = HashSet::with_capacity(stubs.len() / 2);
    let (mut good, bad): (Vec<Edge>, Vec<Edge>) = (stubs.chunks(2))
        .map(|pair| (pair[0], pair[1]))
        .partition(|&(a, b)| a != b && present.insert(ordered(a, b)));
    for (a, b) in bad {
        let is_free = |x, y| x != y && !present.contains(&ordered(x, y));
        let fits = |&(c, d): &Edge| is_free(a, c) && is_free(b, d) && (a, c) != (d, b);
        let index = (0..TRIES_PER_REPAIR)
            .map(|_| below(good.len(), rng))
            .find(|&index| good.get(index).is_some_and(fits))?;
        let (c, d) = good.swap_remove(index);
        present.remove(&ordered(c, d));
        present.extend([ordered(a, c), ordered(b, d)]);
        good.extend([(a, c), (b, d)]);
    }
    Some(good)
}

fn shuffled(mut items: Vec<NodeId>, rng: &mut Rng) -> Vec<NodeId> {
    for last in (1..items.len()).rev() {
        items.swap(last, below(last + 1, rng));
    }
    items
}

fn below(bound: usize, rng: &mut Rng) -> usize {
    ((u128::from(rng.random::<u64>()) * bound as u128) >> 64) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_possible_degree_gives_exactly_that_many_neighbours() {
        for size in 3..20 {
            for degree in (2..size).filter(|degree| size * degree % 2 == 0) {
                let graph = regular_graph(size, degree, 7).unwrap();
                assert!(
                    graph
                        .nodes()
                        .all(|node| graph.neighbours(node).len() == degree)
                );
            }
        }
    }
}
