//! What a supervisor knows that its nodes need to know.

use std::collections::BTreeMap;
use std::sync::Arc;

use omegascope_protocols::{NodeId, Time};

use super::process::Owed;
use crate::live::orders::{Contact, Order, WorldState};

#[derive(Default)]
pub struct Briefing {
    pub world: Option<Arc<WorldState>>,
    pub contacts: BTreeMap<NodeId, Contact>,
    pub epoch: Option<Time>,
    pub details: bool,
}

impl Briefing {
    /// All of it, for a new process with these `peers`.
    pub fn owed_at_first(&self, peers: impl Iterator<Item = NodeId>) -> Owed {
        Owed {
            world: true,
            contacts: peers.filter(|id| self.contacts.contains_key(id)).collect(),
            details: true,
            epoch: true,
            ..Owed::default()
        }
    }

    /// Pays what is owed. The world comes first, since it says which contacts are current.
    pub fn orders(&self, owed: &mut Owed) -> Vec<Order> {
        let owed = std::mem::take(owed);
        let world = self.world.as_ref().filter(|_| owed.world).cloned();
        let contacts = (owed.contacts.iter()).filter_map(|node| self.contacts.get(node).cloned());
        let nudges = owed.nudges.into_iter();
        (world.map(Order::World).into_iter())
            .chain(contacts.map(Order::Contact))
            .chain(owed.details.then_some(Order::Details(self.details)))
            .chain(self.epoch.filter(|_| owed.epoch).map(Order::Epoch))
            .chain(nudges.map(|(protocol, nudge)| Order::Nudge(protocol, nudge)))
            .chain(owed.tables.then_some(Order::SendTables))
            .collect()
    }
}
