//! A token bucket.

use omegascope_protocols::Time;

/// Refills at a steady rate, and holds at most [`Budget::BURST_SECONDS`] of it.
pub struct Budget {
    per_second: f64,
    level: f64,
    refilled_at: Time,
}

impl Budget {
    const BURST_SECONDS: f64 = 2.0;

    pub fn per_second(rate: usize) -> Budget {
        Budget {
            per_second: rate as f64,
            level: rate as f64 * Budget::BURST_SECONDS,
            refilled_at: Time::ZERO,
        }
    }

    /// Spends even what is not there, and returns how long the debt takes to pay off.
    pub fn spend(&mut self, cost: usize, now: Time) -> Time {
        self.refill(now);
        self.level -= cost as f64;
        Time::from_secs(1).scale((-self.level / self.per_second).max(0.0))
    }

    /// Spends one token, if there is one.
    pub fn take_one(&mut self, now: Time) -> bool {
        self.refill(now);
        let has_one = self.level >= 1.0;
        self.level -= f64::from(has_one);
        has_one
    }

    fn refill(&mut self, now: Time) {
        let gained = (now - self.refilled_at).secs_f64().max(0.0) * self.per_second;
        self.level = (self.level + gained).min(self.per_second * Budget::BURST_SECONDS);
        self.refilled_at = now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_free_and_the_rest_is_paced() {
        let (mut budget, late) = (Budget::per_second(10), Time::from_secs(100));
        assert_eq!(budget.spend(20, late), Time::ZERO);
        assert!(!budget.take_one(late));
        assert_eq!(budget.spend(5, late), Time::from_millis(500));
        assert!(budget.take_one(late + Time::from_millis(700)));
    }
}
