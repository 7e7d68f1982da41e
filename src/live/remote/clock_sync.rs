//! How a joined host learns what the first host's clock reads: by timing an echo.
//!
//! The echo was made at some instant of the round trip, so taking the middle is wrong by at most half
//! of it. An estimate gets worse as the clocks drift, and is kept until a new one is better.

use std::time::SystemTime;

use bytes::{Buf, Bytes};
use omegascope_protocols::Time;

use crate::live::clock::monotonic;
use crate::live::host::ClockEstimate;

/// How fast two machines' clocks are taken to part, at most.
const DRIFT: f64 = 100e-6;
/// A correction is made in steps this small, so that no protocol sees time jump.
const SLEW: Time = Time::from_micros(200);
/// One this large, as after a long separation, is made at once.
const LEAP: Time = Time::from_millis(20);
/// One smaller than this is not worth waking the nodes for.
const NEGLIGIBLE: Time = Time::from_micros(50);

/// A reading of one machine's two clocks.
#[derive(Clone, Copy)]
pub struct Reading {
    monotonic: Time,
    time_of_day: Time,
}

impl Reading {
    pub fn now() -> Reading {
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed();
        Reading {
            monotonic: monotonic(),
            time_of_day: since_1970.unwrap_or_default().into(),
        }
    }

    pub fn ping(self) -> Bytes {
        Bytes::copy_from_slice(&self.monotonic.micros().to_be_bytes())
    }

    pub fn echo(self, ping: &[u8]) -> Option<Bytes> {
        let [monotonic, time_of_day] =
            [self.monotonic, self.time_of_day].map(|time| time.micros().to_be_bytes());
        (ping.len() == 8).then(|| [ping, &monotonic, &time_of_day].concat().into())
    }
}

#[derive(Default)]
pub struct ClockSync {
    best: Option<Sample>,
    /// The lead that is in use, which follows the best sample's.
    lead: Time,
}

#[derive(Clone, Copy)]
struct Sample {
    taken_at: Time,
    error: Time,
    /// This host's monotonic clock minus the first host's.
    lead: Time,
    time_of_day_lead: Time,
}

impl Sample {
    fn error_at(&self, now: Time) -> Time {
        self.error + (now - self.taken_at).scale(DRIFT)
    }
}

impl ClockSync {
    /// Takes in an echo that came at `now`. With `may_jump`, nothing runs on the estimate yet.
    pub fn on_echo(&mut self, mut echo: &[u8], now: Reading, may_jump: bool) {
        if echo.len() != 24 {
            return;
        }
        let [sent, theirs, their_time_of_day] = [(); 3].map(|()| Time::from_micros(echo.get_i64()));
        let half_trip = (now.monotonic - sent) / 2;
        if half_trip < Time::ZERO {
            return;
        }
        let sample = Sample {
            taken_at: now.monotonic,
            error: half_trip + Time::from_micros(2) + half_trip.scale(2.0 * DRIFT),
            lead: now.monotonic - half_trip - theirs,
            time_of_day_lead: now.time_of_day - half_trip - their_time_of_day,
        };
        // Two samples that cannot both be right mean that a clock stood still, as in a suspend.
        let is_still_best = |best: &Sample| {
            let error = best.error_at(now.monotonic);
            error < sample.error && (best.lead - sample.lead).abs() <= error + sample.error
        };
        let best = self.best.filter(is_still_best).unwrap_or(sample);
        self.best = Some(best);
        self.lead += match best.lead - self.lead {
            gap if may_jump || gap.abs() > LEAP => gap,
            gap if gap.abs() < NEGLIGIBLE => Time::ZERO,
            gap => gap.clamp(-SLEW, SLEW),
        };
    }

    /// What this host's monotonic clock read when the first host's read `theirs`.
    pub fn to_local(&self, theirs: Time) -> Time {
        theirs + self.lead
    }

    pub fn estimate(&self, now: Reading) -> Option<ClockEstimate> {
        self.best.map(|best| ClockEstimate {
            offset: best.time_of_day_lead,
            uncertainty: best.error_at(now.monotonic) + (best.lead - self.lead).abs(),
        })
    }
}

#[cfg(test)]
mod tests {
    use omegascope_protocols::seeded_rng;

    use super::*;

    /// The first host is an hour behind and drifts, and the two directions take unequal, random times.
    #[test]
    fn the_true_offset_is_always_within_the_stated_uncertainty() {
        let at = |time| Reading {
            monotonic: time,
            time_of_day: time,
        };
        let theirs = |ours: Time| ours.scale(1.0 + 60e-6) - Time::from_secs(3600);
        let (mut sync, mut rng) = (ClockSync::default(), seeded_rng(1, []));
        for step in 0..2000 {
            let sent = Time::from_secs(5000) + Time::from_millis(250) * step;
            let there = sent + Time::from_millis(1) + Time::from_millis(30).random_up_to(&mut rng);
            let back = there + Time::from_millis(3).random_up_to(&mut rng);
            let echo = at(theirs(there)).echo(&at(sent).ping()).unwrap();
            sync.on_echo(&echo, at(back), step < 5);
            let estimate = sync.estimate(at(back)).unwrap();
            assert!((sync.to_local(theirs(back)) - back).abs() <= estimate.uncertainty);
            assert!((estimate.offset - (back - theirs(back))).abs() <= estimate.uncertainty);
            assert!(step < 100 || estimate.uncertainty < Time::from_millis(8));
        }
    }
}
