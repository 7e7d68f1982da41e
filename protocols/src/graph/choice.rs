//! From the ledger to a graph.
//!
//! Links are ranked by when they were last blamed. Going from the latest to the earliest, each is
//! thrown out unless the family cannot do without it. An untimely link is blamed again and again, so
//! it ends up behind all timely ones, and from then on has no say in what is left.

use super::digraph::{Digraph, Edge, Set, everyone, only};
use super::family::Family;
use super::ledger::{Entry, Ledger};
use super::settings::Settings;

/// The weight of a link that may not be used.
const BARRED: u64 = u64::MAX;

#[derive(Default)]
pub(super) struct Choice {
    pub graph: Digraph,
    /// What it was made from.
    members: Set,
    weights: Vec<u64>,
    /// The greatest weight in `graph`.
    heaviest: u64,
}

impl Choice {
    /// Brings the choice up to date, and says whether the graph changed.
    pub fn update(&mut self, ledger: &Ledger, me: usize, settings: &Settings) -> bool {
        let (family, size) = (settings.family, settings.size);
        // The crash approximation: a node counts while something, however late, comes from it.
        let members = match family.is_exact() {
            true => (ledger.links(|entry| !entry.finding.silent)).component_of(me, everyone(size)),
            false => everyone(size),
        };
        let weights: Vec<u64> = (0..size * size)
            .map(|index| weight(ledger.entry((index / size, index % size)), family))
            .collect();
        let is_current = members == self.members
            && settings.path_budget().is_none()
            && self.survives(&weights, size);
        (self.members, self.weights) = (members, weights);
        if is_current {
            return false;
        }
        let weight = |(from, to): Edge| self.weights[from * size + to];
        let graph = lightest(members, family, weight, |graph| {
            match (family, settings.path_budget()) {
                (Family::Path { from, to }, Some(budget)) => {
                    let lag = |link| settings.lag(ledger.entry(link).finding);
                    graph.costs_from(from, lag)[to] <= budget
                }
                _ => family.is_within(graph),
            }
        });
        self.heaviest = match graph.nodes {
            0 => BARRED,
            _ => graph.pairs().map(weight).max().unwrap_or(0),
        };
        std::mem::replace(&mut self.graph, graph) != graph
    }

    /// Whether a link with this entry ranks no worse than some edge of the graph.
    pub fn could_use(&self, entry: &Entry, family: Family) -> bool {
        weight(entry, family) <= self.heaviest
    }

    /// Whether new weights leave the choice as it is. Stalls on unused links thus cost no search.
    fn survives(&self, weights: &[u64], size: usize) -> bool {
        let mut changes = self.weights.iter().zip(weights).enumerate();
        changes.all(|(index, (&old, &new))| {
            let is_chosen = self.graph.has((index / size, index % size));
            new == old || !is_chosen && (new > old || new > self.heaviest)
        })
    }
}

/// A star or tree also spans crashed nodes, whose last findings stand for ever. So a failing link
/// cannot be barred there; it ranks by the time of writing, which a live receiver renews.
fn weight(entry: &Entry, family: Family) -> u64 {
    match entry.finding.is_failing() {
        false => entry.blamed,
        true if family.keeps_crashed_nodes() => entry.written,
        true => BARRED,
    }
}

/// The subgraph that is left when links are thrown out, heaviest first, while it still `qualifies`.
fn lightest(
    members: Set,
    family: Family,
    weight: impl Fn(Edge) -> u64,
    qualifies: impl Fn(&Digraph) -> bool,
) -> Digraph {
    let mut graph = Digraph::among(members, |link| weight(link) != BARRED);
    if !qualifies(&graph) {
        return Digraph::default();
    }
    let mut links: Vec<Edge> = graph.pairs().collect();
    links.sort_by_cached_key(|&link| (weight(link), awkwardness(link, members, family)));
    thin_out(&mut graph, &links, &qualifies);
    if let Family::Path { from, .. } = family {
        graph.nodes = graph.reached_from(from);
    }
    graph
}

/// Gives what trying the links one by one from the last would, but skips whole runs of spare ones.
fn thin_out(graph: &mut Digraph, links: &[Edge], qualifies: &impl Fn(&Digraph) -> bool) {
    let mut without = *graph;
    links.iter().for_each(|&link| without.remove(link));
    if qualifies(&without) {
        *graph = without;
    } else if links.len() > 1 {
        let (lighter, heavier) = links.split_at(links.len() / 2);
        thin_out(graph, heavier, qualifies);
        thin_out(graph, lighter, qualifies);
    }
}

/// Breaks ties in favour of flat trees, short paths, and rings in the order of the ids.
fn awkwardness((from, to): Edge, members: Set, family: Family) -> usize {
    let place = |node: usize| (members & (only(node) - 1)).count_ones() as usize;
    let size = members.count_ones() as usize;
    let ahead = (place(to) + size - place(from)) % size;
    match family {
        Family::Star | Family::Tree => 0,
        Family::Path {
            from: first,
            to: last,
        } => usize::from(from != first) + usize::from(to != last),
        // Detours are kept to a few low ids, so most of a ring stays as it was.
        Family::Ring if ahead > 1 => size * (1 + place(from.max(to))) + place(from.min(to)),
        _ => ahead,
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::graph::ledger::Finding;
    use crate::graph::settings::tests::settings;
    use crate::seeded_rng;

    const FAMILIES: [&str; 6] = ["star", "tree", "ring", "sc", "bic", "complete"];

    #[test]
    fn an_updated_choice_is_the_one_made_afresh_and_is_in_the_family() {
        for (family, seed) in FAMILIES.into_iter().zip(0..) {
            let settings = settings(family, 6);
            let mut rng = seeded_rng(seed, []);
            let (mut ledger, mut choice, mut changes) = (Ledger::new(6, 0), Choice::default(), 0);
            for _ in 0..2000 {
                let from = rng.random_range(0..6);
                let finding = Finding {
                    silent: rng.random_bool(0.1),
                    ..Finding::default()
                };
                let link = (from, (from + rng.random_range(1..6)) % 6);
                ledger.write(link, finding, rng.random_bool(0.7));
                changes += usize::from(choice.update(&ledger, 0, &settings));
                let mut fresh = Choice::default();
                fresh.update(&ledger, 0, &settings);
                assert_eq!(choice.graph, fresh.graph, "{family}");
                assert!(fresh.graph.nodes == 0 || settings.family.contains(&fresh.graph));
            }
            assert!(changes > 10, "{family} changed {changes} times");
        }
    }

    #[test]
    fn with_no_accusations_the_ring_runs_in_the_order_of_the_ids() {
        let mut choice = Choice::default();
        choice.update(&Ledger::new(16, 0), 0, &settings("ring", 16));
        assert!(
            choice
                .graph
                .pairs()
                .eq((0..16).map(|id| (id, (id + 1) % 16)))
        );
    }
}
