//! Counters, added up over many records.

use std::borrow::Cow;
use std::collections::BTreeMap;

use omegascope_engine::event::{Event, ProtocolIndex};
use omegascope_engine::tally::{Counts, Tally};
use omegascope_protocols::NodeId;
use serde::{Deserialize, Serialize};

/// Outside programs choose their own message types; those past this many are counted together.
const MOST_KINDS: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    protocols: BTreeMap<ProtocolIndex, Sum>,
    wire_bytes: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Sum {
    kinds: BTreeMap<Cow<'static, str>, Counts>,
    links: BTreeMap<(NodeId, NodeId), Counts>,
    dropped: u64,
}

impl Totals {
    /// Returns whether the event is a count.
    pub fn add(&mut self, event: &Event) -> bool {
        match event {
            Event::Tally { protocol, tally } => {
                self.protocols.entry(*protocol).or_default().add(tally);
            }
            Event::WireBytes { bytes } => self.wire_bytes = self.wire_bytes.wrapping_add(*bytes),
            _ => return false,
        }
        true
    }

    /// What was added since these totals stood at `earlier`.
    pub fn since(&self, earlier: &Totals) -> Totals {
        let mut rest = self.clone();
        rest.wire_bytes = rest.wire_bytes.saturating_sub(earlier.wire_bytes);
        for (protocol, sum) in &mut rest.protocols {
            if let Some(before) = earlier.protocols.get(protocol) {
                subtract(&mut sum.kinds, &before.kinds);
                subtract(&mut sum.links, &before.links);
                sum.dropped = sum.dropped.saturating_sub(before.dropped);
            }
        }
        rest
    }

    /// All of it as traffic of `period`.
    pub fn into_events(self, period: u64) -> impl Iterator<Item = Event> {
        let tallies = self.protocols.into_iter().map(move |(protocol, sum)| {
            let links = sum.links.into_iter();
            let tally = Box::new(Tally {
                period,
                kinds: sum.kinds.into_iter().collect(),
                links: (links.map(|((from, to), counts)| (from, to, counts))).collect(),
                dropped: sum.dropped,
            });
            Event::Tally { protocol, tally }
        });
        let bytes = self.wire_bytes;
        tallies.chain((bytes > 0).then_some(Event::WireBytes { bytes }))
    }
}

impl Sum {
    fn add(&mut self, tally: &Tally) {
        for (kind, counts) in &tally.kinds {
            let has_room = self.kinds.len() < MOST_KINDS;
            match self.kinds.get_mut(kind) {
                Some(total) => *total += *counts,
                None if has_room => drop(self.kinds.insert(kind.clone(), *counts)),
                None => *self.kinds.entry("(other)".into()).or_default() += *counts,
            }
        }
        for &(from, to, counts) in &tally.links {
            *self.links.entry((from, to)).or_default() += counts;
        }
        self.dropped = self.dropped.wrapping_add(tally.dropped);
    }
}

fn subtract<K: Ord>(totals: &mut BTreeMap<K, Counts>, earlier: &BTreeMap<K, Counts>) {
    totals.retain(|key, counts| {
        let before = earlier.get(key).copied().unwrap_or_default();
        counts.messages = counts.messages.saturating_sub(before.messages);
        counts.packets = counts.packets.saturating_sub(before.packets);
        counts.bytes = counts.bytes.saturating_sub(before.bytes);
        counts.packets > 0
    });
}
