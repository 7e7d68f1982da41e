//! What the checker knows of one node.

use crate::clock::Bounds;
use crate::clock::status::Status;
use crate::{NodeId, Time};

/// Readings are rounded to a microsecond at several places, and Theorem 5 allows no step back at all.
const ROUNDING: Time = Time::from_micros(10);

/// How the model sees a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It does not follow the algorithm.
    Faulty { cause: &'static str, since: Time },
    /// It follows the algorithm again, and has until `since` + j to get in step.
    Recovering { cause: &'static str, since: Time },
    /// The theorems cover it. An earlier fault may still use up the budget, until the time given.
    Covered { counts_until: Option<Time> },
}

#[derive(Clone, Debug, Default)]
pub(super) struct Member {
    pub status: Option<Status>,
    /// When it last set its clock by a quorum, unless a fault came after.
    pub accepted_at: Option<Time>,
    fault: Option<Fault>,
    /// Since when it has been within D_max of the covered nodes, while it recovers.
    pub back_since: Option<Time>,
    pub envelope: Envelope,
}

#[derive(Clone, Copy, Debug)]
struct Fault {
    cause: &'static str,
    began: Time,
    ended: Option<Time>,
    is_recovered: bool,
}

impl Member {
    /// Sets or ends a fault that lasts.
    pub fn set_fault(&mut self, cause: Option<&'static str>, now: Time) {
        match (cause, self.fault.as_mut().filter(|f| f.ended.is_none())) {
            (Some(cause), Some(fault)) => fault.cause = cause,
            (Some(cause), None) => self.begin_fault(cause, now),
            (None, Some(fault)) => (fault.ended, self.accepted_at) = (Some(now), None),
            (None, None) => {}
        }
    }

    /// Notes a fault that is over at once.
    pub fn upset(&mut self, cause: &'static str, now: Time) {
        if self.is_obedient() {
            self.begin_fault(cause, now);
            self.set_fault(None, now);
        }
    }

    /// As [`Member::upset`] for lateness, which during a recovery is put down to the same fault.
    pub fn ran_late(&mut self, now: Time) {
        let recent = self.fault.filter(|fault| !fault.is_recovered);
        self.upset(recent.map_or("ran late", |fault| fault.cause), now);
    }

    fn begin_fault(&mut self, cause: &'static str, began: Time) {
        *self = Member {
            status: self.status,
            fault: Some(Fault {
                cause,
                began,
                ended: None,
                is_recovered: false,
            }),
            ..Member::default()
        };
    }

    /// Makes it covered once it has been obedient for j, and then says since when it has been.
    pub fn finish_recovery(&mut self, bounds: &Bounds, now: Time) -> Option<Time> {
        let fault = self.fault.as_mut().filter(|fault| !fault.is_recovered)?;
        let ended = fault.ended.filter(|&at| now - at >= bounds.recovery)?;
        fault.is_recovered = true;
        Some(ended)
    }

    pub fn is_obedient(&self) -> bool {
        self.fault.is_none_or(|fault| fault.ended.is_some())
    }

    pub fn is_covered(&self) -> bool {
        self.fault.is_none_or(|fault| fault.is_recovered)
    }

    pub fn standing(&self, bounds: &Bounds, now: Time) -> Standing {
        let Some(fault) = self.fault else {
            return Standing::Covered { counts_until: None };
        };
        let cause = fault.cause;
        match fault.ended {
            None => Standing::Faulty {
                cause,
                since: fault.began,
            },
            Some(since) if now - since < bounds.recovery => Standing::Recovering { cause, since },
            Some(ended) => Standing::Covered {
                counts_until: Some(ended + bounds.turnover).filter(|&until| until > now),
            },
        }
    }
}

/// Theorem 5 between every two readings of one clock, in constant space: the clock's lead over the
/// slowest rate may never shrink, and its lead over the fastest may grow by at most d.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Envelope {
    most_over_slowest: Option<Time>,
    least_over_fastest: Option<Time>,
}

impl Envelope {
    /// Takes in a reading, and says how it breaks the theorem, if it does.
    pub fn admit(&mut self, id: NodeId, clock: Time, now: Time, bounds: &Bounds) -> Option<String> {
        let (fastest, allowance) = bounds.fastest();
        let over_slowest = clock - now.scale(1.0 / (1.0 + bounds.rho));
        let over_fastest = clock - now.scale(fastest);
        let most = self.most_over_slowest.get_or_insert(over_slowest);
        let least = self.least_over_fastest.get_or_insert(over_fastest);
        (*most, *least) = (over_slowest.max(*most), over_fastest.min(*least));
        let (lost, gained) = (*most - over_slowest, over_fastest - *least - allowance);
        if lost > ROUNDING {
            let lost = lost.rounded();
            Some(format!(
                "accuracy broke: the clock of {id} fell back by {lost}"
            ))
        } else if gained > ROUNDING {
            let gained = gained.rounded();
            Some(format!(
                "accuracy broke: the clock of {id} ran {gained} too far ahead"
            ))
        } else {
            None
        }
    }
}
