//! The true condition of one link.

use crate::{NodeId, Time};

/// All the faults on one direction of a link, combined.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkCondition {
    /// The least and most that a healthy link takes. Zero in a live run, where the network decides.
    pub latency: (Time, Time),
    pub delay: Time,
    /// Each packet's delay is up to this much above or below `delay`.
    pub jitter: Time,
    /// From 0 to 1.
    pub loss: f64,
    pub cut: bool,
    pub partitioned: bool,
    /// Takes the place of `latency`.
    pub add: Option<AddChannel>,
    pub untimely: Option<Stalls>,
    pub star: Option<RotatingStar>,
}

/// Delays evenly in `0..=d`, and never loses `k` packets in a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AddChannel {
    pub k: u32,
    pub d: Time,
    pub loss: f64,
}

/// Stalls that grow without end, or up to `cap`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stalls {
    pub since: Time,
    pub cap: Option<Time>,
}

/// Every link stalls, except that in one period out of `every` the centre's packets reach `points`
/// other nodes on time, different ones each time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RotatingStar {
    pub centre: NodeId,
    pub points: u32,
    pub every: u32,
    pub stalls: Stalls,
}

impl LinkCondition {
    /// What one loss costs on a reliable channel.
    pub const RETRANSMISSION: Time = Time::from_millis(50);

    /// Nothing gets through.
    pub fn is_dead(&self) -> bool {
        self.cut || self.partitioned || self.loss >= 1.0
    }

    /// It stalls again and again.
    pub fn stalls(&self) -> bool {
        self.untimely.is_some() || self.star.is_some()
    }

    /// It delivers, and does not stall. It may still be slow or lose packets.
    pub fn works(&self) -> bool {
        !self.is_dead() && !self.stalls()
    }

    pub fn loses_packets(&self) -> bool {
        self.is_dead() || self.loss > 0.0 || self.add.is_some_and(|add| add.k > 1 && add.loss > 0.0)
    }

    /// Whether no fault at all is on it.
    pub fn is_healthy(&self) -> bool {
        *self
            == LinkCondition {
                latency: self.latency,
                ..LinkCondition::default()
            }
    }

    /// The least that a packet takes.
    pub fn least_delay(&self) -> Time {
        self.base_delay().0 + (self.delay - self.jitter).max(Time::ZERO)
    }

    /// The most that a packet takes, stalls and retransmissions aside.
    pub fn most_delay(&self) -> Time {
        self.base_delay().1 + self.delay + self.jitter
    }

    /// The range of delays before `delay` and `jitter` are added.
    #[inline]
    pub fn base_delay(&self) -> (Time, Time) {
        self.add.map_or(self.latency, |add| (Time::ZERO, add.d))
    }
}
