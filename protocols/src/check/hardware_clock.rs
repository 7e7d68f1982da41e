//! A node's hardware clock as a function of reference time.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::{Moment, NodeId, Time, seeded_rng_named};

/// The history of `skew` and `drift` on one node. It keeps running through crashes.
///
/// Drift is a rate error: 1e-4 gains 100 µs a second. While no `drift` fault is on, the clock has the
/// `natural` drift that its methods are given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HardwareClock {
    pub skew: Time,
    forced_drift: Option<f64>,
    since: Time,
    /// Reference time spent at the natural rate before `since`.
    natural_span: Time,
    /// What `drift` faults gained before `since`.
    forced_gain: Time,
}

impl HardwareClock {
    pub fn forced_drift(&self) -> Option<f64> {
        self.forced_drift
    }

    /// Changes the rate from `now` on, without a jump. `None` goes back to the natural rate.
    pub fn force_drift(&mut self, drift: Option<f64>, now: Time) {
        (self.natural_span, self.forced_gain) = self.spans(now);
        self.since = now;
        self.forced_drift = drift;
    }

    pub fn drift(&self, natural: f64) -> f64 {
        self.forced_drift.unwrap_or(natural)
    }

    pub fn read(&self, now: Time, natural: f64) -> Moment {
        let (natural_span, forced_gain) = self.spans(now);
        let steady = now + natural_span.scale(natural) + forced_gain;
        Moment {
            steady,
            clock: steady + self.skew,
        }
    }

    /// The reference time at which the steady reading gets to `steady`, if the rate stays as it is.
    /// It is never early, and never before `now`.
    pub fn when_steady_reads(&self, steady: Time, now: Time, natural: f64) -> Time {
        let missing = steady - self.read(now, natural).steady;
        let mut at = now
            + missing
                .scale(1.0 / (1.0 + self.drift(natural)))
                .max(Time::ZERO);
        while at < Time::NEVER && self.read(at, natural).steady < steady {
            at += Time::from_micros(1);
        }
        at
    }

    fn spans(&self, now: Time) -> (Time, Time) {
        let elapsed = now - self.since;
        match self.forced_drift {
            None => (self.natural_span + elapsed, self.forced_gain),
            Some(drift) => (self.natural_span, self.forced_gain + elapsed.scale(drift)),
        }
    }
}

/// The drift that `node` is built with, for a protocol that allows rates from 1/(1+rho) to 1+rho.
pub fn natural_drift(seed: u64, node: NodeId, rho: f64) -> f64 {
    if rho == 0.0 || node == NodeId::ENVIRONMENT {
        return 0.0;
    }
    let slowest = -rho / (1.0 + rho);
    let share: f64 = seeded_rng_named(seed, "drift", &[node.0.into()]).random();
    slowest + share * (rho - slowest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_rate_causes_no_jump_and_timers_are_never_early() {
        let (natural, ten) = (1e-4, Time::from_secs(10));
        let mut clock = HardwareClock::default();
        let before = clock.read(ten, natural);
        assert_eq!(before.steady, ten + Time::from_millis(1));
        clock.force_drift(Some(-0.1), ten);
        assert_eq!(clock.read(ten, natural), before);
        let due = before.steady + Time::from_secs(9);
        assert_eq!(clock.when_steady_reads(due, ten, natural), ten * 2);
    }
}
