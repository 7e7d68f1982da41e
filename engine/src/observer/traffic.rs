//! One protocol's traffic so far.

use std::collections::{BTreeMap, VecDeque};

use omegascope_protocols::{Cluster, NodeId, Time};

use crate::tally::{Counts, Link, Tally};

/// How many periods count as recent.
pub const RECENT_PERIODS: u64 = 20;
const KEPT_PERIODS: usize = 600;
/// Outside programs choose their own message types; those past this many are counted together.
const MOST_KINDS: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Traffic {
    pub total: Counts,
    pub dropped: u64,
    pub by_kind: BTreeMap<String, Counts>,
    /// By link slot. Empty in a run that does not count per link.
    by_link: Vec<LinkTraffic>,
    by_period: VecDeque<Counts>,
    first_period: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct LinkTraffic {
    pub from: NodeId,
    pub to: NodeId,
    pub total: Counts,
    /// The last period with a packet, and the last with a message of the sender's own.
    pub last_packet: u64,
    pub last_message: Option<u64>,
}

/// The last [`RECENT_PERIODS`] whole periods.
#[derive(Clone, Copy, Debug, Default)]
pub struct Recent {
    pub first_period: u64,
    pub periods: u64,
    pub counts: Counts,
}

impl Recent {
    /// Turns one of the counts into a mean per period.
    pub fn per_period(&self, count: u64) -> f64 {
        count as f64 / self.periods.max(1) as f64
    }
}

impl Traffic {
    pub(super) fn add(&mut self, tally: &Tally, cluster: &Cluster, now: Time) {
        let period = tally.period.min((now / cluster.period) as u64);
        let mut sum = Counts::default();
        for (kind, counts) in &tally.kinds {
            sum += *counts;
            let has_room = self.by_kind.len() < MOST_KINDS;
            match self.by_kind.get_mut(&**kind) {
                Some(total) => *total += *counts,
                None => {
                    let name = if has_room { kind } else { "(other)" };
                    *self.by_kind.entry(name.to_owned()).or_default() += *counts;
                }
            }
        }
        self.total += sum;
        self.dropped = self.dropped.wrapping_add(tally.dropped);
        self.add_to_period(period, sum);
        if self.by_link.is_empty() && !tally.links.is_empty() {
            self.by_link = vec![LinkTraffic::default(); Link::slot_count(&cluster.topology)];
        }
        for &(from, to, counts) in &tally.links {
            if let Some(Link { slot, .. }) = Link::find(&cluster.topology, from, to) {
                let link = &mut self.by_link[slot];
                (link.from, link.to) = (from, to);
                link.total += counts;
                link.last_packet = link.last_packet.max(period);
                link.last_message = link
                    .last_message
                    .max((counts.messages > 0).then_some(period));
            }
        }
    }

    fn add_to_period(&mut self, period: u64, counts: Counts) {
        let first_kept = (period + 1).saturating_sub(KEPT_PERIODS as u64);
        let expired = first_kept.saturating_sub(self.first_period);
        (self.by_period).drain(..(expired as usize).min(self.by_period.len()));
        self.first_period += expired;
        if let Some(index) = period.checked_sub(self.first_period).map(|i| i as usize) {
            let length = self.by_period.len().max(index + 1);
            self.by_period.resize(length, Counts::default());
            self.by_period[index] += counts;
        }
    }

    /// Zero for a period that is more than a few hundred back.
    pub fn in_period(&self, period: u64) -> Counts {
        let index = period.checked_sub(self.first_period);
        (index
            .and_then(|index| self.by_period.get(index as usize))
            .copied())
        .unwrap_or_default()
    }

    pub fn recent(&self, now: Time, period: Time) -> Recent {
        let current = (now / period) as u64;
        let first_period = current.saturating_sub(RECENT_PERIODS);
        let mut counts = Counts::default();
        (first_period..current).for_each(|index| counts += self.in_period(index));
        Recent {
            first_period,
            periods: current - first_period,
            counts,
        }
    }

    /// The links that have carried a packet. Those of the environment come last.
    pub fn links(&self) -> impl Iterator<Item = &LinkTraffic> {
        self.by_link.iter().filter(|link| link.total.packets > 0)
    }
}
