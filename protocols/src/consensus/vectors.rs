//! Algorithm 2: n-1 rounds of passing proposals on, and one of comparing what each knows.
//!
//! It needs no majority, but it is safe only if some node is never suspected.

use std::collections::{BTreeMap, BTreeSet};

use super::voter::{Step, Voter};
use super::wire::{Value, Vector, Vote};
use crate::{NodeId, Table, list_nodes};

pub struct Vectors {
    me: NodeId,
    size: usize,
    known: BTreeMap<NodeId, Value>,
    /// What it sent in each round so far, to send again.
    sent: Vec<Vector>,
    /// By round and sender, for this round and later ones.
    received: BTreeMap<(u64, NodeId), Vector>,
    given_up_on: BTreeSet<NodeId>,
    /// The last round left it without a value, which takes a detector that suspects everyone.
    is_stuck: bool,
}

impl Vectors {
    pub fn new(me: NodeId, size: usize, proposal: Value) -> Vectors {
        Vectors {
            me,
            size,
            known: BTreeMap::from([(me, proposal)]),
            sent: Vec::new(),
            received: BTreeMap::new(),
            given_up_on: BTreeSet::new(),
            is_stuck: false,
        }
    }

    fn missing(&self) -> impl Iterator<Item = NodeId> + '_ {
        let has_sent = |node| self.received.contains_key(&(self.round(), node));
        NodeId::all(self.size).filter(move |&node| node != self.me && !has_sent(node))
    }

    fn begin_round(&mut self, news: BTreeMap<NodeId, Value>, step: &mut Step<'_>) {
        let is_last = self.sent.len() + 1 == self.size;
        let values = if is_last { self.known.clone() } else { news };
        let values: Vector = values.into_iter().collect();
        self.sent.push(values.clone());
        let round = self.round();
        step.send_to_others(Vote::Values { round, values });
    }

    fn end_round(&mut self, step: &mut Step<'_>) {
        let missing: Vec<NodeId> = self.missing().collect();
        self.given_up_on.extend(missing);
        let later = self.received.split_off(&(self.round() + 1, NodeId(0)));
        let vectors = std::mem::replace(&mut self.received, later).into_values();
        if self.sent.len() < self.size {
            let mut news = BTreeMap::new();
            vectors.for_each(|vector| news.extend(vector.iter().copied()));
            news.retain(|node, _| !self.known.contains_key(node));
            self.known.extend(&news);
            return self.begin_round(news, step);
        }
        for vector in vectors {
            (self.known).retain(|&node, &mut value| vector.contains(&(node, value)));
        }
        step.decision = self.known.values().next().copied();
        self.is_stuck = step.decision.is_none();
    }
}

impl Voter for Vectors {
    fn on_vote(&mut self, from: NodeId, vote: Vote, step: &mut Step<'_>) {
        match vote {
            Vote::Values { round, values } if round >= self.round() => {
                self.received.insert((round, from), values);
            }
            Vote::Waiting { round } => {
                let sent = round.checked_sub(1).and_then(|i| self.sent.get(i as usize));
                if let Some(values) = sent.cloned() {
                    step.send(from, Vote::Values { round, values });
                }
            }
            _ => {}
        }
    }

    fn advance(&mut self, step: &mut Step<'_>) {
        if self.sent.is_empty() {
            self.begin_round(self.known.clone(), step);
        }
        while !self.is_stuck && step.decision.is_none() && self.missing().all(step.suspects) {
            self.end_round(step);
        }
    }

    fn round(&self) -> u64 {
        self.sent.len() as u64
    }

    fn given_up_on(&self) -> &BTreeSet<NodeId> {
        &self.given_up_on
    }

    fn table(&self) -> Table {
        let row = [
            format!("{} of {}", self.round(), self.size),
            list_nodes(self.known.keys().copied()),
            list_nodes(self.missing().filter(|_| !self.is_stuck)),
            list_nodes(self.given_up_on.iter().copied()),
        ];
        let columns = ["round", "has values of", "not heard", "gave up on"];
        Table::new("Vectors", columns, [row])
    }
}
