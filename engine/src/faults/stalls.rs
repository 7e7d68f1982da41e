//! When an untimely link stalls.

use omegascope_protocols::check::{RotatingStar, Stalls};
use omegascope_protocols::{NodeId, Rng, Time, seeded_rng_named};

const FIRST_STALL: Time = Time::from_millis(400);
const GROWTH: Time = Time::from_millis(100);
const SHORTEST_CALM: Time = Time::from_millis(500);
const CALM_SPREAD: Time = Time::from_millis(1000);

/// A place in one link's schedule. The schedule depends on nothing but the seed, the link and the
/// fault, so all protocols and all incarnations see the same stalls.
#[derive(Clone, Debug)]
pub(super) struct Schedule {
    pub fault: Stalls,
    rng: Rng,
    count: i64,
    start: Time,
    end: Time,
}

impl Schedule {
    pub fn new(fault: Stalls, seed: u64, from: NodeId, to: NodeId) -> Schedule {
        let identity = [from.0.into(), to.0.into(), fault.since.micros() as u64];
        Schedule {
            fault,
            rng: seeded_rng_named(seed, "stalls", &identity),
            count: 0,
            start: fault.since,
            end: fault.since,
        }
    }

    /// When a packet sent at `now` gets moving. Calls must come in order of time.
    pub fn release(&mut self, now: Time) -> Time {
        while self.end <= now {
            let length = FIRST_STALL + GROWTH * self.count;
            self.count += 1;
            self.start = self.end + SHORTEST_CALM + CALM_SPREAD.random_up_to(&mut self.rng);
            self.end = self.start + length.min(self.fault.cap.unwrap_or(Time::NEVER));
        }
        if now < self.start { now } else { self.end }
    }
}

/// Whether `from -> to` is one of the star's rays at `now`.
pub(super) fn is_ray(
    star: &RotatingStar,
    (from, to): (NodeId, NodeId),
    now: Time,
    period: Time,
    size: usize,
) -> bool {
    let round = (now - star.stalls.since) / period;
    if from != star.centre || round % i64::from(star.every) != 0 {
        return false;
    }
    let others = (size as i64 - 1).max(1);
    let place = i64::from(to.0) - i64::from(to > from);
    let first_point = round / i64::from(star.every);
    (place - first_point).rem_euclid(others) < star.points.into()
}
