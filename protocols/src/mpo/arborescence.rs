//! The lightest directed spanning tree, by the method of Chu, Liu and Edmonds.

/// An edge between nodes that are numbered from 0.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub cost: u64,
}

/// The positions in `edges` of a cheapest tree that leads from `root` to every node that any edge
/// enters. All such nodes must be reachable from `root`. Of equal edges the earlier one is taken.
pub fn cheapest(size: usize, root: usize, edges: &[Edge]) -> Vec<usize> {
    let mut best_in: Vec<Option<usize>> = vec![None; size];
    for (position, edge) in edges.iter().enumerate() {
        let is_better = best_in[edge.to].is_none_or(|best| edge.cost < edges[best].cost);
        if edge.to != root && edge.to != edge.from && is_better {
            best_in[edge.to] = Some(position);
        }
    }
    let Some(cycle) = find_cycle(size, |node| Some(edges[best_in[node]?].from)) else {
        return best_in.into_iter().flatten().collect();
    };

    // Merge the cycle into its first node. An edge into it then costs what it adds over the cycle's
    // own edge, which it would replace.
    let mut merged_into: Vec<usize> = (0..size).collect();
    let mut saving = vec![0; size];
    for &node in &cycle {
        merged_into[node] = cycle[0];
        saving[node] = best_in[node].map_or(0, |best| edges[best].cost);
    }
    let (positions, merged): (Vec<usize>, Vec<Edge>) = (edges.iter().enumerate())
        .filter(|(_, edge)| merged_into[edge.from] != merged_into[edge.to])
        .map(|(position, edge)| {
            let (from, to) = (merged_into[edge.from], merged_into[edge.to]);
            let cost = edge.cost - saving[edge.to];
            (position, Edge { from, to, cost })
        })
        .unzip();

    let outer = cheapest(size, root, &merged);
    let mut tree: Vec<usize> = outer.into_iter().map(|edge| positions[edge]).collect();
    for &position in &tree {
        best_in[edges[position].to] = None;
    }
    tree.extend(cycle.into_iter().filter_map(|node| best_in[node]));
    tree
}

fn find_cycle(size: usize, parent: impl Fn(usize) -> Option<usize>) -> Option<Vec<usize>> {
    let mut first_walk = vec![None; size];
    for walk in 0..size {
        let mut at = Some(walk);
        while let Some(node) = at.filter(|&node| first_walk[node].is_none()) {
            first_walk[node] = Some(walk);
            at = parent(node);
        }
        if let Some(start) = at.filter(|&node| first_walk[node] == Some(walk)) {
            let next = |&node: &usize| parent(node).filter(|&next| next != start);
            return Some(std::iter::successors(Some(start), next).collect());
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seeded_rng;

    const SIZE: usize = 5;

    fn leads_to_all(parents: &[usize], root: usize) -> bool {
        let climb = |node| (0..SIZE).fold(node, |at, _| if at == root { at } else { parents[at] });
        (0..SIZE).all(|node| climb(node) == root)
    }

    fn cheapest_by_trying_all(costs: &[[u64; SIZE]; SIZE], root: usize) -> Option<u64> {
        let choice = |code: usize| (0..SIZE as u32).map(move |at| code / SIZE.pow(at) % SIZE);
        let others = || (0..SIZE).filter(|&node| node != root);
        (0..SIZE.pow(SIZE as u32))
            .map(|code| choice(code).collect::<Vec<_>>())
            .filter(|parents| leads_to_all(parents, root))
            .map(|parents| others().map(|to| costs[parents[to]][to]).sum())
            .min()
    }

    #[test]
    fn no_tree_is_cheaper_than_the_one_found() {
        for seed in 0..200 {
            let (mut rng, root) = (seeded_rng(seed, []), seed as usize % SIZE);
            // Dear edges out of the root make cycles, nested ones too, the usual case.
            let costs: [[u64; SIZE]; SIZE] = std::array::from_fn(|from| {
                std::array::from_fn(|_| rng.random_range(0..8) + 5 * u64::from(from == root))
            });
            let edges: Vec<Edge> = (0..SIZE * SIZE)
                .map(|pair| (pair / SIZE, pair % SIZE))
                .map(|(from, to)| (from, to, costs[from][to]))
                .map(|(from, to, cost)| Edge { from, to, cost })
                .collect();
            let tree = cheapest(SIZE, root, &edges);
            let mut parents: Vec<usize> = (0..SIZE).collect();
            for &position in &tree {
                parents[edges[position].to] = edges[position].from;
            }
            assert!(tree.len() == SIZE - 1 && leads_to_all(&parents, root));
            let cost = tree.iter().map(|&position| edges[position].cost).sum();
            assert_eq!(Some(cost), cheapest_by_trying_all(&costs, root), "{seed}");
        }
    }
}
