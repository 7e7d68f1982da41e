//! How likely a leader is to exist and to last when each link is timely by chance: section 3 of the
//! MPO paper.
//!
//! A node can lead if it has timely paths to all others. Each round draws every link anew.

use rand::RngExt;

use crate::seeded_rng_named;

/// How long a leader's paths may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hops {
    Single,
    Multi,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Odds {
    /// The probability that some node can lead.
    pub exists: f64,
    /// The mean number of rounds in a row in which one given node can lead. May be infinite.
    pub lasts: f64,
}

/// A complete network in which each direction of each link is timely with one probability.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RandomNetwork {
    size: usize,
    timely: f64,
}

impl RandomNetwork {
    pub const MOST_NODES: usize = 64;

    /// Refuses a size outside 2 to [`MOST_NODES`](Self::MOST_NODES), and what is no probability.
    pub fn new(size: usize, timely: f64) -> Result<RandomNetwork, String> {
        let most = Self::MOST_NODES;
        if !(2..=most).contains(&size) {
            return Err(format!("the odds are for 2 to {most} nodes, not {size}"));
        }
        if !(0.0..=1.0).contains(&timely) {
            return Err(format!("a probability goes from 0 to 1, not {timely}"));
        }
        Ok(RandomNetwork { size, timely })
    }

    /// For a single hop these are the paper's formulas. For several it has only [`Self::paper_bound`].
    pub fn exact(self, hops: Hops) -> Odds {
        let size = self.size;
        match hops {
            Hops::Single => {
                let leads = self.timely.powi(size as i32 - 1);
                Odds {
                    exists: -(size as f64 * (-leads).ln_1p()).exp_m1(),
                    lasts: leads / (1.0 - leads),
                }
            }
            Hops::Multi => {
                let search = self.search();
                let (leads, fails) = search[size - 1][1];
                Odds {
                    exists: self.some_node_reaches_all(&search),
                    lasts: leads / fails,
                }
            }
        }
    }

    /// The paper's multi-hop estimate for large networks. It counts only links that are timely both
    /// ways, so it is on the low side.
    pub fn paper_bound(self) -> Odds {
        let one_way_at_most = 1.0 - self.timely * self.timely;
        let split = (self.size as f64 * one_way_at_most.powi(self.size as i32 - 1)).min(1.0);
        Odds {
            exists: 1.0 - split,
            lasts: (1.0 - split) / split,
        }
    }

    /// The same quantities as [`Self::exact`], counted over `rounds` drawn networks, at least one.
    /// `lasts` is infinite if the watched node never lost the lead.
    pub fn sample(self, hops: Hops, rounds: u32, seed: u64) -> Odds {
        let identity = [self.size as u64, self.timely.to_bits()];
        let mut rng = seeded_rng_named(seed, "odds", &identity);
        let rounds = rounds.max(1);
        let (mut with_leader, mut led_by_first) = (0, 0);
        for _ in 0..rounds {
            let mut draw = |from: usize| {
                let timely = (0..self.size).filter(|_| rng.random_bool(self.timely));
                timely.fold(1 << from, |set: u64, to| set | 1 << to)
            };
            let links: Vec<u64> = (0..self.size).map(&mut draw).collect();
            let leader = (0..self.size).find(|&node| can_lead(node, &links, hops));
            with_leader += u32::from(leader.is_some());
            led_by_first += u32::from(leader == Some(0));
        }
        Odds {
            exists: f64::from(with_leader) / f64::from(rounds),
            // Each round that it does not lead ends one spell, which may be empty.
            lasts: f64::from(led_by_first) / f64::from(rounds - led_by_first),
        }
    }

    /// `[unfound][open]`: the chances that a search finds all and that it does not, when `open` found
    /// nodes have yet to try their links. Both are summed, as either may be too close to 1 to subtract.
    fn search(self) -> Vec<Vec<(f64, f64)>> {
        let mut table = vec![vec![(1.0, 0.0); self.size + 1]];
        for unfound in 1..self.size {
            table.push(vec![(0.0, 1.0)]);
            for open in 1..=self.size - unfound {
                let outcome = (0..=unfound).fold((0.0, 0.0), |sum, found| {
                    let chance = choose(unfound, found)
                        * self.timely.powi(found as i32)
                        * (1.0 - self.timely).powi((unfound - found) as i32);
                    let next = table[unfound - found][open - 1 + found];
                    (sum.0 + chance * next.0, sum.1 + chance * next.1)
                });
                table[unfound].push(outcome);
            }
        }
        table
    }

    /// The nodes that reach all form a core: strongly connected, and with no timely link into it.
    /// Summing over the cores that hold one given node gives the chance that this node reaches all,
    /// which is known, and so yields the chance of strong connection for each size in turn.
    fn some_node_reaches_all(self, search: &[Vec<(f64, f64)>]) -> f64 {
        let is_core = |core: usize, size: usize, connected: &[f64]| {
            let no_way_in = (1.0 - self.timely).powi((core * (size - core)) as i32);
            connected[core] * no_way_in * search[size - core][core].0
        };
        let mut connected = vec![0.0];
        for size in 1..=self.size {
            let smaller = |core| choose(size - 1, core - 1) * is_core(core, size, &connected);
            let in_smaller_core: f64 = (1..size).map(smaller).sum();
            connected.push((search[size - 1][1].0 - in_smaller_core).max(0.0));
        }
        let any = |core| choose(self.size, core) * is_core(core, self.size, &connected);
        (1..=self.size).map(any).sum::<f64>().min(1.0)
    }
}

fn choose(all: usize, some: usize) -> f64 {
    (0..some).fold(1.0, |ways, k| ways * (all - k) as f64 / (k + 1) as f64)
}

/// `links[a]` has a bit for `a` and for each node that it has a timely link to.
fn can_lead(node: usize, links: &[u64], hops: Hops) -> bool {
    let (mut reached, mut tried) = (links[node], 1 << node);
    while hops == Hops::Multi && reached != tried {
        let next = (reached & !tried).trailing_zeros();
        tried |= 1 << next;
        reached |= links[next as usize];
    }
    reached.count_ones() as usize == links.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn network(size: usize, timely: f64) -> RandomNetwork {
        RandomNetwork::new(size, timely).unwrap()
    }

    #[test]
    fn the_formulas_match_a_count_of_all_networks_of_four() {
        for hops in [Hops::Single, Hops::Multi] {
            let (mut exists, mut leads) = (0.0, 0.0);
            // Links from a node to itself are drawn too, and change nothing.
            for code in 0..1_u64 << 16 {
                let links = [0, 1, 2, 3].map(|from| (code >> (4 * from)) & 15 | 1 << from);
                let timely = code.count_ones() as i32;
                let chance = 0.3_f64.powi(timely) * 0.7_f64.powi(16 - timely);
                exists += chance * f64::from((0..4).any(|node| can_lead(node, &links, hops)));
                leads += chance * f64::from(can_lead(0, &links, hops));
            }
            let exact = network(4, 0.3).exact(hops);
            assert!((exact.exists - exists).abs() < 1e-9, "{hops:?}");
            assert!((exact.lasts - leads / (1.0 - leads)).abs() < 1e-9);
        }
    }

    #[test]
    fn samples_agree_with_the_formulas() {
        const ROUNDS: u32 = 2000;
        let is_near = |sampled: f64, exact: f64| {
            let deviation = (exact * (1.0 - exact) / f64::from(ROUNDS)).sqrt();
            (sampled - exact).abs() <= 4.0 * deviation + 1e-3
        };
        let share = |odds: Odds| 1.0 - 1.0 / (1.0 + odds.lasts);
        let cases = [(2, 0.5), (8, 0.7), (16, 0.2), (64, 0.02), (64, 0.06)];
        for (size, timely) in cases {
            for hops in [Hops::Single, Hops::Multi] {
                let exact = network(size, timely).exact(hops);
                let sampled = network(size, timely).sample(hops, ROUNDS, 1);
                assert!(
                    is_near(sampled.exists, exact.exists) && is_near(share(sampled), share(exact)),
                    "{size} {timely} {hops:?}: {sampled:?} {exact:?}"
                );
            }
        }
    }

    #[test]
    fn growth_ruins_single_hop_leaders_and_secures_multi_hop_ones() {
        let (small, large) = (network(8, 0.7), network(64, 0.7));
        assert!(small.exact(Hops::Single).exists > 0.4);
        assert!(large.exact(Hops::Single).exists < 1e-7);
        for network in [small, large] {
            let (exact, bound) = (network.exact(Hops::Multi), network.paper_bound());
            assert!(exact.exists >= bound.exists - 1e-12 && exact.lasts >= bound.lasts);
        }
        assert!(large.paper_bound().lasts > 1e15);
    }

    #[test]
    fn more_timely_links_never_lower_the_odds_at_the_largest_size() {
        let at = |step| network(64, f64::from(step) / 100.0).exact(Hops::Multi);
        let exists: Vec<f64> = (0..=100).map(|step| at(step).exists).collect();
        assert!(exists.is_sorted_by(|a, b| *a <= b + 1e-9), "{exists:?}");
        assert_eq!((exists[0], exists[100]), (0.0, 1.0));
    }

    #[test]
    fn sizes_and_probabilities_out_of_range_are_refused() {
        for (size, timely) in [(1, 0.5), (65, 0.5), (5, 1.5), (5, f64::NAN)] {
            assert!(RandomNetwork::new(size, timely).is_err());
        }
    }
}
