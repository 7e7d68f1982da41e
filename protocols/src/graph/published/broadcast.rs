//! Reliable broadcast by relaying: each node passes a message on the first time that it sees it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::graph::Extracting;
use crate::graph::packet::Packet;
use crate::{Io, NodeId, Time};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Broadcast {
    pub origin: NodeId,
    incarnation: u32,
    number: u64,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Content {
    /// A(X): accuses the graphs that lack the origin.
    Absence,
    /// A(X): accuses the graphs with the link from this node to the origin.
    Link(NodeId),
    /// AF(X): a proposal.
    New(Candidate),
    /// AF(X): accuses a proposal, or withdraws it.
    Accuse(Candidate),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Candidate {
    /// Its place in the catalogue.
    pub graph: usize,
    pub accusations: u64,
    pub proposals: u64,
    pub timeout: Time,
}

impl Broadcast {
    pub fn kind(&self) -> &'static str {
        match self.content {
            Content::Absence => "absence",
            Content::Link(_) | Content::Accuse(_) => "accuse",
            Content::New(_) => "new",
        }
    }
}

/// Links keep order and every node relays in order, so one number per origin tells what is new.
#[derive(Default)]
pub(super) struct Relay {
    sent: u64,
    seen: BTreeMap<(NodeId, u32), u64>,
}

impl Relay {
    /// The caller's own copy comes back as a message, after the step that sends it.
    pub fn broadcast(&mut self, content: Content, io: &mut Io<'_, impl Extracting>) {
        self.sent += 1;
        let broadcast = Broadcast {
            origin: io.id(),
            incarnation: io.incarnation(),
            number: self.sent,
            content,
        };
        io.multicast(NodeId::all(io.config().size), Packet::Broadcast(broadcast));
    }

    /// Whether to deliver it.
    pub fn accept(&mut self, broadcast: &Broadcast, io: &mut Io<'_, impl Extracting>) -> bool {
        let seen = self
            .seen
            .entry((broadcast.origin, broadcast.incarnation))
            .or_default();
        if broadcast.number <= *seen || broadcast.origin.index() >= io.config().size {
            return false;
        }
        *seen = broadcast.number;
        if broadcast.origin != io.id() {
            for &to in io.neighbours() {
                io.relay(to, Packet::Broadcast(*broadcast));
            }
        }
        true
    }
}
