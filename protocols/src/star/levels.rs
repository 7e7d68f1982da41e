//! Suspicion levels, and the three tests of Figure 3 that guard each rise.

use std::collections::BTreeMap;

use crate::NodeId;

pub struct Levels {
    by_node: Vec<u32>,
    quorum: u32,
    /// By round and suspect, a bit for each reporter. A set, as a restarted node may report twice.
    reporters: BTreeMap<u64, Vec<u128>>,
}

impl Levels {
    pub fn new(size: usize, quorum: usize) -> Levels {
        Levels {
            by_node: vec![0; size],
            quorum: quorum as u32,
            reporters: BTreeMap::new(),
        }
    }

    pub fn by_node(&self) -> &[u32] {
        &self.by_node
    }

    pub fn highest(&self) -> u32 {
        self.by_node.iter().copied().max().unwrap_or(0)
    }

    fn lowest(&self) -> u32 {
        self.by_node.iter().copied().min().unwrap_or(0)
    }

    pub fn leader(&self) -> NodeId {
        let lowest = self.lowest();
        NodeId::from_index((self.by_node.iter().position(|&level| level == lowest)).unwrap_or(0))
    }

    pub fn rounds_stored(&self) -> usize {
        self.reporters.len()
    }

    /// Takes in another node's levels. True if any rose.
    pub fn merge(&mut self, theirs: &[u32]) -> bool {
        let mut has_risen = false;
        for (own, &their) in self.by_node.iter_mut().zip(theirs) {
            has_risen |= their > *own;
            *own = their.max(*own);
        }
        has_risen
    }

    /// Counts one report. True if it raised the suspect's level.
    pub fn report(&mut self, round: u64, reporter: NodeId, suspect: NodeId) -> bool {
        let size = self.by_node.len();
        if reporter.index() >= size || suspect.index() >= size {
            return false;
        }
        let had_quorum = self.has_quorum(round, suspect);
        let of_round = self.reporters.entry(round).or_insert_with(|| vec![0; size]);
        of_round[suspect.index()] |= 1 << reporter.0;

        let level = self.by_node[suspect.index()];
        let mut in_a_row = round.saturating_sub(level.max(1).into()) + 1..=round;
        let rises = !had_quorum
            && level == self.lowest()
            && in_a_row.all(|round| self.has_quorum(round, suspect));
        self.by_node[suspect.index()] += u32::from(rises);
        rises
    }

    pub fn forget_before(&mut self, round: u64) {
        self.reporters.extract_if(..round, |_, _| true).count();
    }

    /// How many nodes reported `suspect` in the latest round in which any did.
    pub fn latest_reports(&self, suspect: NodeId) -> Option<(u64, u32)> {
        (self.reporters.iter().rev())
            .map(|(&round, of_round)| (round, of_round[suspect.index()].count_ones()))
            .find(|&(_, count)| count > 0)
    }

    fn has_quorum(&self, round: u64, suspect: NodeId) -> bool {
        (self.reporters.get(&round))
            .is_some_and(|of_round| of_round[suspect.index()].count_ones() >= self.quorum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report_by_two(levels: &mut Levels, round: u64, suspect: u32) {
        for reporter in [1, 2] {
            levels.report(round, NodeId(reporter), NodeId(suspect));
        }
    }

    #[test]
    fn one_node_reporting_twice_is_no_quorum() {
        let mut levels = Levels::new(3, 2);
        assert!(!levels.report(1, NodeId(1), NodeId(0)));
        assert!(!levels.report(1, NodeId(1), NodeId(0)));
        assert!(levels.report(1, NodeId(2), NodeId(0)));
    }

    #[test]
    fn only_a_node_on_the_lowest_level_rises() {
        let mut levels = Levels::new(3, 2);
        (1..50).for_each(|round| report_by_two(&mut levels, round, 0));
        assert_eq!(levels.by_node(), [1, 0, 0]);
    }

    #[test]
    fn level_three_is_left_only_after_three_rounds_in_a_row() {
        let mut levels = Levels::new(3, 2);
        levels.merge(&[3, 3, 3]);
        for round in [11, 12, 14, 15, 17, 18] {
            report_by_two(&mut levels, round, 0);
        }
        assert_eq!(levels.leader(), NodeId(0));
        report_by_two(&mut levels, 19, 0);
        assert_eq!(levels.by_node(), [4, 3, 3]);
    }
}
