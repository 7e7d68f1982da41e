//! Decides, at the sender, what becomes of each packet.

use std::collections::BTreeMap;

use omegascope_protocols::check::{LinkCondition, Stalls};
use omegascope_protocols::{Channel, Cluster, NodeId, Rng, Time};
use rand::RngExt;

use super::stalls::{Schedule, is_ray};
use crate::event::DropCause;
use crate::tally::Link;

const MOST_RETRANSMISSIONS: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// At this reference time. On a reliable channel never before an earlier packet of the link.
    Arrives(Time),
    Dropped(DropCause),
    /// A reliable channel's link is dead: keep the packet in a [`Backlog`](super::Backlog).
    Held,
}

/// One protocol's share of the links: its dice, and what each link remembers.
pub struct Shaper {
    cluster: Cluster,
    channel: Channel,
    rng: Rng,
    lost_in_a_row: Vec<u32>,
    last_arrival: Vec<Time>,
    /// By link slot, and whether the stalls belong to a rotating star.
    schedules: BTreeMap<(usize, bool), Schedule>,
}

impl Shaper {
    pub fn new(cluster: &Cluster, channel: Channel, rng: Rng) -> Shaper {
        let slots = Link::slot_count(&cluster.topology);
        Shaper {
            cluster: cluster.clone(),
            channel,
            rng,
            lost_in_a_row: vec![0; slots],
            last_arrival: match channel {
                Channel::Lossy => Vec::new(),
                Channel::Reliable => vec![Time::ZERO; slots],
            },
            schedules: BTreeMap::new(),
        }
    }

    /// The fate of a packet sent over `link` at reference time `now`.
    #[inline]
    pub fn fate(&mut self, link: Link, condition: &LinkCondition, now: Time) -> Fate {
        if self.channel == Channel::Reliable {
            return self.reliable_fate(link, condition, now);
        }
        match self.loss(link, condition) {
            Some(cause) => Fate::Dropped(cause),
            None => Fate::Arrives(self.arrival(link, condition, now)),
        }
    }

    /// Readies what the links from `slot` on remember.
    #[inline]
    pub(crate) fn prefetch(&self, slot: usize) {
        crate::sim::prefetch::prefetch(self.lost_in_a_row.as_ptr().wrapping_add(slot));
    }

    /// A new connection does not queue behind the packets of an old one.
    pub fn forget(&mut self, node: NodeId) {
        if self.channel == Channel::Lossy {
            return;
        }
        let topology = &self.cluster.topology;
        let peers = topology.neighbours(node).iter().copied();
        for peer in peers.chain([NodeId::ENVIRONMENT]) {
            let both_ways = [(node, peer), (peer, node)].into_iter();
            for link in both_ways.filter_map(|(from, to)| Link::find(topology, from, to)) {
                self.last_arrival[link.slot] = Time::ZERO;
            }
        }
    }

    fn reliable_fate(&mut self, link: Link, condition: &LinkCondition, now: Time) -> Fate {
        if condition.is_dead() {
            return Fate::Held;
        }
        let tries = 0..MOST_RETRANSMISSIONS;
        let losses = tries
            .take_while(|_| self.loss(link, condition).is_some())
            .count();
        let arrival =
            self.arrival(link, condition, now) + LinkCondition::RETRANSMISSION * losses as i64;
        let last = &mut self.last_arrival[link.slot];
        *last = arrival.max(*last);
        Fate::Arrives(*last)
    }

    #[inline]
    fn loss(&mut self, link: Link, condition: &LinkCondition) -> Option<DropCause> {
        if condition.cut {
            return Some(DropCause::Cut);
        }
        if condition.partitioned {
            return Some(DropCause::Partition);
        }
        if condition.loss > 0.0 && self.rng.random::<f64>() < condition.loss {
            return Some(DropCause::Loss);
        }
        let add = condition.add.as_ref()?;
        let lost = &mut self.lost_in_a_row[link.slot];
        let is_lost = *lost + 1 < add.k && self.rng.random::<f64>() < add.loss;
        *lost = if is_lost { *lost + 1 } else { 0 };
        is_lost.then_some(DropCause::Add)
    }

    #[inline]
    fn arrival(&mut self, link: Link, condition: &LinkCondition, now: Time) -> Time {
        let (least, most) = condition.base_delay();
        let mut extra = condition.delay;
        if condition.jitter > Time::ZERO {
            let spread = (condition.jitter * 2).random_up_to(&mut self.rng);
            extra = (extra + spread - condition.jitter).max(Time::ZERO);
        }
        let departure = match condition.stalls() {
            true => self.end_of_stall(link, condition, now),
            false => now,
        };
        departure + least + (most - least).random_up_to(&mut self.rng) + extra
    }

    #[cold]
    fn end_of_stall(&mut self, link: Link, condition: &LinkCondition, now: Time) -> Time {
        let (ends, period) = ((link.from, link.to), self.cluster.period);
        let size = self.cluster.size();
        let off_star = (condition.star).filter(|star| !is_ray(star, ends, now, period, size));
        let own = condition
            .untimely
            .map(|fault| self.release(link, false, fault, now));
        let star = off_star.map(|star| self.release(link, true, star.stalls, now));
        own.max(star).unwrap_or(now)
    }

    fn release(&mut self, link: Link, of_star: bool, fault: Stalls, now: Time) -> Time {
        let fresh = || Schedule::new(fault, self.cluster.seed, link.from, link.to);
        let schedule = (self.schedules.entry((link.slot, of_star))).or_insert_with(fresh);
        if schedule.fault != fault {
            *schedule = fresh();
        }
        schedule.release(now)
    }
}
