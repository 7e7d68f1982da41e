//! The set X: every graph of a family, on every subset of the nodes.

use std::cmp::Reverse;
use std::ops::Deref;
use std::sync::Arc;

use crate::graph::digraph::{Digraph, Edge, Set, each, everyone};
use crate::graph::family::Family;

/// In the order that breaks ties. A graph with an edge to spare is left out: it is accused whenever
/// the smaller one is, and there are over half a million strongly connected ones on five nodes.
#[derive(Clone)]
pub struct Catalogue(Arc<[Digraph]>);

impl Catalogue {
    pub(in crate::graph) fn of(family: Family, size: usize) -> Catalogue {
        let mut subsets: Vec<Set> = (1..=everyone(size)).collect();
        subsets.sort_by_key(|nodes| Reverse(nodes.count_ones()));
        let graphs = subsets
            .into_iter()
            .flat_map(|nodes| minimal_members(family, nodes));
        Catalogue(graphs.collect())
    }

    /// Such as `0>1 1>2`, or `3 alone`.
    pub fn describe(&self, index: usize) -> String {
        let graph = &self[index];
        let edges: Vec<String> = graph.pairs().map(|(a, b)| format!("{a}>{b}")).collect();
        match graph.root() {
            Some(root) if edges.is_empty() => format!("{root} alone"),
            _ => edges.join(" "),
        }
    }
}

impl Deref for Catalogue {
    type Target = [Digraph];

    fn deref(&self) -> &[Digraph] {
        &self.0
    }
}

fn minimal_members(family: Family, nodes: Set) -> Vec<Digraph> {
    let complete = Digraph::among(nodes, |_| true);
    if family == Family::Complete {
        return vec![complete];
    }
    let links: Vec<Edge> = complete.pairs().collect();
    let most = family.most_edges(complete.size()).packets_per_period as u32;
    let least = if family == Family::Biconnected && complete.size() > 2 {
        2 * complete.size() as u32
    } else {
        complete.size() as u32 - 1
    };
    let mut holds_a_member = vec![false; 1 << links.len()];
    let mut members = Vec::new();
    for mask in (0..1u32 << links.len()).filter(|mask| (least..=most).contains(&mask.count_ones()))
    {
        holds_a_member[mask as usize] =
            each(mask).any(|bit| holds_a_member[mask as usize ^ 1 << bit]);
        if !holds_a_member[mask as usize] {
            let graph = Digraph::of(nodes, each(mask).map(|bit| links[bit]));
            holds_a_member[mask as usize] = family.contains(&graph);
            members.extend(holds_a_member[mask as usize].then_some(graph));
        }
    }
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_catalogue_has_every_member_on_every_subset() {
        assert_eq!(
            Catalogue::of(Family::Ring, 5).len(),
            24 + 5 * 6 + 10 * 2 + 10 + 5
        );
        assert_eq!(Catalogue::of(Family::Tree, 4).len(), 64 + 4 * 9 + 6 * 2 + 4);
        assert_eq!(Catalogue::of(Family::Complete, 5).len(), 31);
        // On three nodes: two rings, and three ways to join two nodes both ways to the third.
        assert_eq!(
            minimal_members(Family::StronglyConnected, everyone(3)).len(),
            5
        );
    }
}
