//! Following the lowest id that is heard, with one timer per candidate.

use std::collections::BTreeMap;

use super::beat::Beat;
use super::pulse::Pulse;
use super::settings::Settings;
use crate::{NodeId, Table, Time};

/// The election of Algorithm 9, and of both Ω protocols when beats are stamped.
pub struct Follower {
    me: NodeId,
    leader: NodeId,
    candidates: BTreeMap<NodeId, Pulse>,
}

impl Follower {
    pub fn new(me: NodeId) -> Follower {
        Follower {
            me,
            leader: me,
            candidates: BTreeMap::new(),
        }
    }

    pub fn leader(&self) -> NodeId {
        self.leader
    }

    /// When the leader will be given up unless it is heard again.
    pub fn deadline(&self) -> Time {
        (self.candidates.get(&self.leader)).map_or(Time::NEVER, Pulse::deadline)
    }

    /// The leader's beat to send on; `own` is this node's, in case it leads.
    pub fn onward(&self, own: Beat) -> Option<Beat> {
        (self.candidates.get(&self.leader)).map_or(own.onward(), Pulse::onward)
    }

    pub fn hear(&mut self, beat: Beat, settings: &Settings, now: Time) {
        if beat.origin > self.leader || beat.origin == self.me {
            return;
        }
        let pulse =
            (self.candidates.entry(beat.origin)).or_insert_with(|| Pulse::new(settings, now));
        if pulse.hear(beat, settings, now) && beat.origin < self.leader {
            let former = std::mem::replace(&mut self.leader, beat.origin);
            self.candidates.entry(former).and_modify(Pulse::stop);
        }
    }

    pub fn expire_if_due(&mut self, now: Time) {
        if (self.candidates.get_mut(&self.leader)).is_some_and(|pulse| pulse.expire_if_due(now)) {
            self.leader = self.me;
        }
    }

    pub fn table(&self, now: Time) -> Table {
        let pulses = self.candidates.iter().map(|(&node, pulse)| (node, pulse));
        Pulse::table("Candidates", pulses, now)
    }
}
