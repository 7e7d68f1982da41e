//! Exact traffic counts, gathered at the sender and handed on in batches.

use std::borrow::Cow;

use omegascope_protocols::{NodeId, Topology};
use serde::{Deserialize, Serialize};

/// A link with its place in per-link arrays. Links to and from the environment come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub from: NodeId,
    pub to: NodeId,
    pub slot: usize,
}

impl Link {
    pub fn slot_count(topology: &Topology) -> usize {
        topology.link_count() + 2 * topology.node_count()
    }

    #[inline]
    pub fn find(topology: &Topology, from: NodeId, to: NodeId) -> Option<Link> {
        let outside = |node: NodeId, way| {
            (node.index() < topology.node_count())
                .then(|| topology.link_count() + 2 * node.index() + way)
        };
        let slot = match (from, to) {
            (node, NodeId::ENVIRONMENT) => outside(node, 0),
            (NodeId::ENVIRONMENT, node) => outside(node, 1),
            _ => topology.link_index(from, to),
        }?;
        Some(Link { from, to, slot })
    }
}

/// A *message* is counted once at its origin, a *packet* on each link, lost or not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub messages: u64,
    pub packets: u64,
    /// MessagePack payload, without framing.
    pub bytes: u64,
}

impl Counts {
    pub fn of_packet(bytes: usize, relayed: bool) -> Counts {
        Counts {
            messages: (!relayed).into(),
            packets: 1,
            bytes: bytes as u64,
        }
    }
}

impl std::ops::AddAssign for Counts {
    #[inline]
    fn add_assign(&mut self, more: Counts) {
        self.messages = self.messages.wrapping_add(more.messages);
        self.packets = self.packets.wrapping_add(more.packets);
        self.bytes = self.bytes.wrapping_add(more.bytes);
    }
}

/// Some of one protocol's traffic in one period. Tallies add up, so a period may have many.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// The time of the sends divided by the heartbeat period.
    pub period: u64,
    pub kinds: Vec<(Cow<'static, str>, Counts)>,
    /// Empty in a run that does not count per link.
    pub links: Vec<(NodeId, NodeId, Counts)>,
    pub dropped: u64,
}

/// Gathers a [`Tally`].
pub struct Counter {
    tally: Tally,
    /// For each link slot, one more than its position in the tally, or 0.
    positions: Vec<u32>,
    touched: Vec<usize>,
}

impl Counter {
    pub fn new(topology: &Topology) -> Counter {
        Counter {
            tally: Tally::default(),
            positions: vec![0; Link::slot_count(topology)],
            touched: Vec::new(),
        }
    }

    #[inline]
    pub fn count_kind(&mut self, kind: Cow<'static, str>, counts: Counts) {
        let is_same = |known: &str| std::ptr::eq(known, &*kind) || known == kind;
        match self
            .tally
            .kinds
            .iter_mut()
            .find(|(known, _)| is_same(known))
        {
            Some((_, total)) => *total += counts,
            None => self.tally.kinds.push((kind, counts)),
        }
    }

    #[inline]
    pub fn count_link(&mut self, link: Link, counts: Counts) {
        let position = &mut self.positions[link.slot];
        if *position == 0 {
            (self.tally.links).push((link.from, link.to, Counts::default()));
            self.touched.push(link.slot);
            *position = self.touched.len() as u32;
        }
        self.tally.links[*position as usize - 1].2 += counts;
    }

    #[inline]
    pub fn count_drops(&mut self, dropped: u64) {
        self.tally.dropped += dropped;
    }

    /// What was counted since the last call, if anything, as traffic of `period`.
    pub fn take(&mut self, period: u64) -> Option<Tally> {
        for slot in self.touched.drain(..) {
            self.positions[slot] = 0;
        }
        let mut tally = std::mem::take(&mut self.tally);
        tally.period = period;
        // A steady order makes tallies repeat, which is what compresses in a trace.
        tally
            .links
            .sort_unstable_by_key(|&(from, to, _)| (from, to));
        (!tally.kinds.is_empty() || tally.dropped > 0).then_some(tally)
    }
}
