//! Probes that come back to their origin (Fig. 5 of the δ paper), carried by heartbeats.
//!
//! A node keeps one copy of each origin's probe and passes it on with every heartbeat, along with how
//! long nodes have held it. The origin subtracts that, which leaves the time spent on links: the way
//! to the sender, and the link under test.

use serde::{Deserialize, Serialize};

use crate::Time;

/// Of two copies the one that spent less time on links is kept, but being held counts against a copy
/// at one part in this many, so that fresh ones take over.
pub(super) const AGEING: i64 = 32;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Echo {
    /// On the origin's steady clock.
    sent: Time,
    held: Time,
}

impl Echo {
    /// The time spent on links, as the origin finds it at `now`.
    pub fn round_trip(self, now: Time) -> Time {
        now - self.sent - self.held
    }

    fn merit(self) -> Time {
        self.sent + self.held - self.held / AGEING
    }
}

pub(super) struct Echoes {
    /// By origin: the copy, and when it came.
    kept: Vec<Option<(Echo, Time)>>,
    /// A copy this old would have given way to any that could pass the test.
    oldest: Time,
}

impl Echoes {
    pub fn new(size: usize, allowed: Time, period: Time) -> Echoes {
        Echoes {
            kept: vec![None; size],
            oldest: allowed * AGEING + period * size as i64,
        }
    }

    pub fn hear(&mut self, copies: &[Option<Echo>], now: Time) {
        for (origin, copy) in copies.iter().enumerate().take(self.kept.len()) {
            if let Some(copy) = *copy
                && (self.copy(origin, now)).is_none_or(|kept| copy.merit() > kept.merit())
            {
                self.kept[origin] = Some((copy, now));
            }
        }
    }

    /// By origin, with a new probe of `me`.
    pub fn onward(&self, me: usize, now: Time) -> Vec<Option<Echo>> {
        let mut copies: Vec<_> = (0..self.kept.len()).map(|id| self.copy(id, now)).collect();
        copies[me] = Some(Echo {
            sent: now,
            held: Time::ZERO,
        });
        copies
    }

    fn copy(&self, origin: usize, now: Time) -> Option<Echo> {
        let (copy, came_at) = self.kept[origin]?;
        let held = copy.held + (now - came_at);
        (held <= self.oldest).then_some(Echo { held, ..copy })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_copy_that_was_held_beats_a_newer_one_that_came_slowly() {
        let ms = Time::from_millis;
        let node = || Echoes::new(3, ms(100), ms(100));
        let (origin, mut relay, mut sender) = (node(), node(), node());
        // The relay's clock is an hour ahead, which must not matter.
        let ahead = Time::from_secs(3600);
        relay.hear(&origin.onward(0, ms(0)), ahead + ms(5));
        sender.hear(&relay.onward(1, ahead + ms(95)), ms(100));
        sender.hear(&origin.onward(0, ms(20)), ms(150));
        let echo = sender.onward(2, ms(190))[0].unwrap();
        assert_eq!(echo.round_trip(ms(195)), ms(15));
        assert!(sender.onward(2, Time::from_secs(10))[0].is_none());
    }
}
