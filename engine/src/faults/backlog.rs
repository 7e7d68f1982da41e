//! The packets that a reliable channel holds back while its link is dead.

use std::collections::BTreeMap;

use omegascope_protocols::NodeId;
use omegascope_protocols::check::Links;

/// The most packets held for one protocol on one link. Past it they are dropped, and the run has left
/// the model.
pub const HOLD_LIMIT: usize = 10_000;

pub struct Backlog<T> {
    held: BTreeMap<(NodeId, NodeId), Vec<T>>,
}

impl<T> Default for Backlog<T> {
    fn default() -> Self {
        Backlog {
            held: BTreeMap::new(),
        }
    }
}

impl<T> Backlog<T> {
    /// Gives the packet back if the link already holds [`HOLD_LIMIT`].
    pub fn hold(&mut self, from: NodeId, to: NodeId, packet: T) -> Result<(), T> {
        let queue = self.held.entry((from, to)).or_default();
        if queue.len() >= HOLD_LIMIT {
            return Err(packet);
        }
        queue.push(packet);
        Ok(())
    }

    /// Takes out, in order, the packets of links that work again. Call it after each link command,
    /// before anything new is sent.
    pub fn release(&mut self, links: &impl Links) -> Vec<(NodeId, NodeId, T)> {
        self.take(|from, to| !links.condition(from, to).is_dead())
    }

    /// Takes out what was held from or for a node that crashed or restarted.
    pub fn discard(&mut self, is_gone: impl Fn(NodeId) -> bool) -> Vec<(NodeId, NodeId, T)> {
        self.take(|from, to| is_gone(from) || is_gone(to))
    }

    fn take(&mut self, is_meant: impl Fn(NodeId, NodeId) -> bool) -> Vec<(NodeId, NodeId, T)> {
        (self
            .held
            .extract_if(.., |&(from, to), _| is_meant(from, to)))
        .flat_map(|((from, to), queue)| queue.into_iter().map(move |packet| (from, to, packet)))
        .collect()
    }

    /// The reason to give in [`Event::LeftModel`](crate::event::Event::LeftModel) when a link overflows.
    pub fn overflow_reason(from: NodeId, to: NodeId) -> String {
        format!(
            "link {from}->{to} held back over {HOLD_LIMIT} messages, so its reliable channel lost some"
        )
    }
}
