//! Algorithm 3: the rotating coordinator. It is safe whatever the detector says.
//!
//! Safety rests on two rules: a node acknowledges only the round that it is in, and its round never
//! falls. So it may skip rounds, and need keep nothing of those that are over.

use std::collections::BTreeSet;

use super::voter::{Step, Voter};
use super::wire::{Value, Vote};
use crate::{NodeId, Table};

pub struct Rotating {
    me: NodeId,
    round: u64,
    estimate: Value,
    adopted: u64,
    /// By sender, the latest of each, as they may come before this node is in their round.
    estimates: Vec<Option<Estimate>>,
    replies: Vec<Option<(u64, bool)>>,
    given_up_on: BTreeSet<NodeId>,
}

#[derive(Clone, Copy)]
struct Estimate {
    round: u64,
    value: Value,
    adopted: u64,
}

pub fn coordinator(round: u64, size: usize) -> NodeId {
    NodeId((round.saturating_sub(1) % size as u64) as u32)
}

impl Rotating {
    pub fn new(me: NodeId, size: usize, proposal: Value) -> Rotating {
        Rotating {
            me,
            round: 0,
            estimate: proposal,
            adopted: 0,
            estimates: vec![None; size],
            replies: vec![None; size],
            given_up_on: BTreeSet::new(),
        }
    }

    fn coordinator(&self) -> NodeId {
        coordinator(self.round, self.estimates.len())
    }

    fn majority(&self) -> usize {
        self.estimates.len() / 2 + 1
    }

    /// Only a coordinator stays in a round whose value it has adopted.
    fn has_proposed(&self) -> bool {
        self.adopted == self.round
    }

    fn tell(&mut self, to: NodeId, vote: Vote, step: &mut Step<'_>) {
        match to == self.me {
            true => self.on_vote(to, vote, step),
            false => step.send(to, vote),
        }
    }

    fn own_estimate(&self) -> Vote {
        Vote::Estimate {
            round: self.round,
            value: self.estimate,
            adopted: self.adopted,
        }
    }

    fn own_proposal(&self) -> Vote {
        Vote::Proposal {
            round: self.round,
            value: self.estimate,
        }
    }

    /// Phase 1.
    fn enter(&mut self, round: u64, step: &mut Step<'_>) {
        self.round = round;
        self.tell(self.coordinator(), self.own_estimate(), step);
    }

    fn estimate_of(&self, node: NodeId) -> Option<Estimate> {
        self.estimates[node.index()].filter(|estimate| estimate.round == self.round)
    }

    fn reply_of(&self, node: NodeId) -> Option<bool> {
        let (round, is_ack) = self.replies[node.index()]?;
        (round == self.round).then_some(is_ack)
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.estimates.len())
    }

    /// Phase 2. Of equally recent estimates it takes its own.
    fn propose_if_ready(&mut self, step: &mut Step<'_>) {
        let heard = (self.nodes()).filter_map(|node| Some((node, self.estimate_of(node)?)));
        if heard.clone().count() >= self.majority()
            && let Some((_, latest)) = heard.max_by_key(|(node, e)| (e.adopted, *node == self.me))
        {
            (self.estimate, self.adopted) = (latest.value, self.round);
            self.replies[self.me.index()] = Some((self.round, true));
            step.send_to_others(self.own_proposal());
        }
    }

    /// Phases 2 and 4. True once the round has failed.
    fn coordinate(&mut self, step: &mut Step<'_>) -> bool {
        if !self.has_proposed() {
            self.propose_if_ready(step);
        }
        let replies = self.nodes().filter_map(|node| self.reply_of(node));
        if !self.has_proposed() || replies.clone().count() < self.majority() {
            return false;
        }
        if replies.filter(|&is_ack| is_ack).count() >= self.majority() {
            step.decision = Some(self.estimate);
        }
        step.decision.is_none()
    }

    /// Phase 3, if no proposal has come. True if it gives up.
    fn give_up_if_suspected(&mut self, step: &mut Step<'_>) -> bool {
        let (round, coordinator) = (self.round, self.coordinator());
        let is_suspected = (step.suspects)(coordinator);
        if is_suspected {
            self.given_up_on.insert(coordinator);
            let is_ack = false;
            step.send(coordinator, Vote::Reply { round, is_ack });
        }
        is_suspected
    }
}

impl Voter for Rotating {
    fn on_vote(&mut self, from: NodeId, vote: Vote, step: &mut Step<'_>) {
        match vote {
            Vote::Estimate {
                round,
                value,
                adopted,
            } => {
                let latest = &mut self.estimates[from.index()];
                if latest.is_none_or(|latest| latest.round < round) {
                    *latest = Some(Estimate {
                        round,
                        value,
                        adopted,
                    });
                }
            }
            Vote::Proposal { round, value } => {
                let is_current = round >= self.round;
                if is_current {
                    (self.estimate, self.adopted) = (value, round);
                }
                let is_ack = self.adopted == round;
                step.send(from, Vote::Reply { round, is_ack });
                if is_current {
                    self.enter(round + 1, step);
                }
            }
            Vote::Reply { round, is_ack } => {
                let latest = &mut self.replies[from.index()];
                *latest = (*latest).max(Some((round, is_ack)));
            }
            // What this node waits for was lost, and its sender has moved on. Following just anyone
            // ahead would let one quick node pull the others out of every round.
            Vote::Waiting { round } if round > self.round => {
                let is_collecting = self.coordinator() == self.me && !self.has_proposed();
                if from == self.coordinator() || is_collecting {
                    self.enter(round, step);
                }
            }
            _ => {}
        }
    }

    fn advance(&mut self, step: &mut Step<'_>) {
        if self.round == 0 {
            self.enter(1, step);
        }
        // This ends at the latest in a round of its own, where it has to wait for a majority.
        while match self.coordinator() == self.me {
            true => self.coordinate(step),
            false => self.give_up_if_suspected(step),
        } {
            self.enter(self.round + 1, step);
        }
    }

    fn repeat(&self, step: &mut Step<'_>) {
        if self.coordinator() != self.me {
            step.send(self.coordinator(), self.own_estimate());
        } else if self.has_proposed() {
            for node in self.nodes().filter(|&node| self.reply_of(node).is_none()) {
                step.send(node, self.own_proposal());
            }
        }
    }

    fn round(&self) -> u64 {
        self.round
    }

    fn given_up_on(&self) -> &BTreeSet<NodeId> {
        &self.given_up_on
    }

    fn table(&self) -> Table {
        let majority = self.majority();
        let estimates = self.nodes().filter_map(|node| self.estimate_of(node));
        let replies = self.nodes().filter_map(|node| self.reply_of(node));
        let waits_for = match (self.coordinator() == self.me, self.has_proposed()) {
            (false, _) => "the proposal".to_owned(),
            (true, false) => format!("estimates: {} of {majority}", estimates.count()),
            (true, true) => format!("replies: {} of {majority}", replies.count()),
        };
        let row = [
            self.round.to_string(),
            self.coordinator().to_string(),
            self.estimate.to_string(),
            self.adopted.to_string(),
            waits_for,
        ];
        let columns = ["round", "coordinator", "estimate", "from round", "awaits"];
        Table::new("Rotating coordinator", columns, [row])
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seeded_rng;

    /// Every decision of one run in which votes are lost, repeated and reordered at random and the
    /// detector tosses a coin. Nobody passes decisions on, so each is reached independently.
    fn decisions_in_chaos(seed: u64, size: usize) -> Vec<Value> {
        let mut rng = seeded_rng(seed, []);
        let new = |node: NodeId| Rotating::new(node, size, node.0.into());
        let mut voters: Vec<Rotating> = NodeId::all(size).map(new).collect();
        let mut in_flight: Vec<(NodeId, NodeId, Vote)> = Vec::new();
        let mut decisions = vec![None; size];
        for turn in 0..1500 {
            let delivery = (turn >= size && !in_flight.is_empty() && rng.random_bool(0.9))
                .then(|| in_flight.swap_remove(rng.random_range(0..in_flight.len())));
            let node = delivery
                .as_ref()
                .map_or(NodeId::from_index(turn % size), |d| d.1);
            let is_suspicious = rng.random_bool(0.15);
            let suspects = move |_| is_suspicious;
            let (voter, step) = (&mut voters[node.index()], &mut Step::new(&suspects));
            match delivery {
                Some((from, _, vote)) => voter.on_vote(from, vote, step),
                None if turn < size => {}
                None => {
                    voter.repeat(step);
                    step.send_to_others(Vote::Waiting { round: voter.round });
                }
            }
            voter.advance(step);
            decisions[node.index()] = decisions[node.index()].or(step.decision);
            if step.decision.is_some() {
                voter.enter(voter.round + 1, step);
            }
            for (target, vote) in step.sent.drain(..) {
                let is_meant = |&to: &NodeId| to != node && target.is_none_or(|only| only == to);
                for to in NodeId::all(size).filter(is_meant) {
                    let copies = [0, 1, 1, 1, 1, 2][rng.random_range(0..6)];
                    in_flight.extend(std::iter::repeat_n((node, to, vote.clone()), copies));
                }
            }
        }
        decisions.into_iter().flatten().collect()
    }

    #[test]
    fn no_loss_repetition_or_lie_makes_two_coordinators_decide_differently() {
        let mut contested = 0;
        for seed in 0..600 {
            let decisions = decisions_in_chaos(seed, 3 + seed as usize % 3);
            assert!(decisions.iter().all(|d| *d == decisions[0]), "seed {seed}");
            contested += usize::from(decisions.len() > 1);
        }
        assert!(contested > 200, "only {contested} runs had two deciders");
    }
}
