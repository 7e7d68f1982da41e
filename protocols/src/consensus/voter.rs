//! What the two algorithms have in common.

use std::collections::BTreeSet;

use super::wire::{Value, Vote};
use crate::{NodeId, Table};

/// One node's part in one instance, until it decides. Votes may be lost, repeated or overtaken.
pub trait Voter: Send {
    fn on_vote(&mut self, from: NodeId, vote: Vote, step: &mut Step<'_>);

    /// Goes on until it has to wait. Called after each input, as the detector may have changed its mind.
    fn advance(&mut self, step: &mut Step<'_>);

    /// Called once per period.
    fn repeat(&self, _step: &mut Step<'_>) {}

    fn round(&self) -> u64;

    /// The nodes that it has stopped waiting for because it suspected them.
    fn given_up_on(&self) -> &BTreeSet<NodeId>;

    fn table(&self) -> Table;
}

/// A voter's detector, and what it did in answer to one input.
pub struct Step<'a> {
    pub suspects: &'a dyn Fn(NodeId) -> bool,
    /// Each vote with its receiver, or None for all other nodes.
    pub sent: Vec<(Option<NodeId>, Vote)>,
    pub decision: Option<Value>,
}

impl<'a> Step<'a> {
    pub fn new(suspects: &'a dyn Fn(NodeId) -> bool) -> Step<'a> {
        Step {
            suspects,
            sent: Vec::new(),
            decision: None,
        }
    }

    pub fn send(&mut self, to: NodeId, vote: Vote) {
        self.sent.push((Some(to), vote));
    }

    pub fn send_to_others(&mut self, vote: Vote) {
        self.sent.push((None, vote));
    }
}
