//! When an untimely link stalls.

use omegascope_protocols::check::{RotatingStar, Stalls};
use omegascope_protocols::star::is_point;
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

/// Whether `from -> to` is one of the star's rays at `now`. The star shows for a whole period, so that
/// one heartbeat of the centre falls within it.
pub(super) fn is_ray(
    star: &RotatingStar,
    (from, to): (NodeId, NodeId),
    now: Time,
    period: Time,
    size: usize,
) -> bool {
    let (round, every) = ((now - star.stalls.since) / period, i64::from(star.every));
    from == star.centre && round % every == 0 && is_point(star, to, round / every, size)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FROM_THE_START: Stalls = Stalls {
        since: Time::ZERO,
        cap: None,
    };

    #[test]
    fn a_star_shows_in_one_period_of_three_with_other_points_each_time() {
        let star = RotatingStar {
            centre: NodeId(1),
            points: 2,
            every: 3,
            stalls: FROM_THE_START,
        };
        let period = Time::from_millis(100);
        let rays = |from, round| -> Vec<u32> {
            let now = period * round + period / 2;
            let is_lit = |&to: &u32| is_ray(&star, (NodeId(from), NodeId(to)), now, period, 5);
            (0..5).filter(is_lit).collect()
        };
        let shown = [0, 3, 6, 9].map(|round| rays(1, round));
        assert_eq!(shown, [[0, 2], [2, 3], [3, 4], [0, 4]]);
        assert!(rays(1, 1).is_empty() && rays(1, 2).is_empty() && rays(0, 0).is_empty());
    }

    #[test]
    fn stalls_grow_up_to_their_cap() {
        let longest = |cap, seconds: i64| {
            let fault = Stalls {
                cap,
                ..FROM_THE_START
            };
            let mut schedule = Schedule::new(fault, 1, NodeId(0), NodeId(1));
            let instants = (0..seconds * 100).map(|step| Time::from_millis(step * 10));
            let waits = instants.map(|now| schedule.release(now) - now);
            waits.max().unwrap()
        };
        assert!(longest(None, 600) > longest(None, 60) * 2);
        let cap = Time::from_millis(1500);
        assert!((cap - Time::from_millis(10)..=cap).contains(&longest(Some(cap), 600)));
    }
}
