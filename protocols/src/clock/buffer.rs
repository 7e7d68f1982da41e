//! The latest tick from each node: the paper's `Buffer` and `timestamps`.

use crate::{NodeId, Time};

#[derive(Clone, Copy, Debug)]
pub(super) struct Tick {
    pub round: u64,
    /// On the receiver's logical clock.
    pub received: Time,
}

#[derive(Clone, Debug)]
pub(super) struct Buffer(Vec<Option<Tick>>);

impl Buffer {
    pub fn new(nodes: usize) -> Buffer {
        Buffer(vec![None; nodes])
    }

    pub fn put(&mut self, from: NodeId, tick: Option<Tick>) {
        if let Some(slot) = self.0.get_mut(from.index()) {
            *slot = tick;
        }
    }

    /// Line 11. A tick from the future is left over from a fault, and must not come to life later.
    pub fn expire(&mut self, clock: Time, expiry: Time) {
        for slot in &mut self.0 {
            slot.take_if(|tick| tick.received < clock - expiry || clock < tick.received);
        }
    }

    pub fn count(&self, round: u64) -> usize {
        self.ticks().filter(|(_, tick)| tick.round == round).count()
    }

    /// Lines 21 to 24: drops the ticks of `round`, and keeps the others' ages over a `jump`.
    pub fn close(&mut self, round: u64, jump: Time) {
        for slot in &mut self.0 {
            slot.take_if(|tick| tick.round == round);
            if let Some(tick) = slot {
                tick.received += jump;
            }
        }
    }

    pub fn ticks(&self) -> impl Iterator<Item = (NodeId, Tick)> {
        (NodeId::all(self.0.len()).zip(&self.0)).filter_map(|(from, tick)| Some((from, (*tick)?)))
    }
}
