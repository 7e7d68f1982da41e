//! The constants that follow from delta, rho and the resync period.

use crate::Time;

/// Each field names its symbol in the paper. Derived spans are rounded up to a microsecond.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// δ, the longest that a message may take.
    pub delta: Time,
    /// ρ: hardware clocks run at rates from 1/(1+ρ) to 1+ρ.
    pub rho: f64,
    /// P, the logical time between two rounds.
    pub resync: Time,
    /// R, how long a tick is kept.
    pub expiry: Time,
    /// A: accepting round k sets the clock to kP + A.
    pub adjustment: Time,
    /// j, after which an obedient node is in step again.
    pub recovery: Time,
    /// m, the window in which at most f nodes may be faulty.
    pub turnover: Time,
    /// D_max, the precision of Theorem 4.
    pub precision: Time,
}

impl Bounds {
    /// Takes the smallest A. `None` unless `resync` is at least [`Bounds::shortest_resync`].
    pub fn derive(delta: Time, rho: f64, resync: Time) -> Option<Bounds> {
        if resync < Bounds::shortest_resync(delta, rho)? {
            return None;
        }
        let (d, p, fast) = (delta.micros() as f64, resync.micros() as f64, 1.0 + rho);
        let drift = p * mutual_drift(rho);
        let r = (drift + 3.0 * d) / fast.powi(2);
        let expiry = r * fast;
        let recovery = 2.0 * r + p * fast;
        let up = |micros: f64| Time::from_micros(micros.ceil() as i64);
        Some(Bounds {
            delta,
            rho,
            resync,
            expiry: up(expiry),
            adjustment: up(expiry),
            recovery: up(recovery),
            turnover: up(recovery + expiry * fast + d + 1.0),
            precision: up(drift / fast + expiry / fast.powi(2) + 2.0 * d * (2.0 + rho)),
        })
    }

    /// The least P that leaves room for a round and for its ticks to expire. `None` if the drift is
    /// too large for any.
    pub(super) fn shortest_resync(delta: Time, rho: f64) -> Option<Time> {
        let micros = delta.micros() as f64 * deltas_per_resync(rho)?;
        Some(Time::from_micros(micros.min(1e18) as i64 + 1))
    }

    /// The largest δ for which `resync` is long enough.
    pub(super) fn longest_delta(resync: Time, rho: f64) -> Option<Time> {
        let micros = (resync.micros() - 1) as f64 / deltas_per_resync(rho)?;
        Some(Time::from_micros(micros as i64))
    }

    /// How fast two hardware clocks can part: the paper's dr.
    pub(super) fn mutual_drift(&self) -> f64 {
        mutual_drift(self.rho)
    }

    /// How long after it was sent a tick can still be in a buffer.
    pub(super) fn tick_lifetime(&self) -> Time {
        self.delta + self.expiry.scale(1.0 + self.rho)
    }

    /// Theorem 5's c and d: over a span t, a logical clock gains at most ct + d.
    pub(super) fn fastest(&self) -> (f64, Time) {
        let fast = 1.0 + self.rho;
        let shortest_round = self.resync - self.adjustment - self.delta.scale(2.0 * fast);
        let rate = self.resync.secs_f64() * fast / shortest_round.secs_f64();
        (rate, self.resync - shortest_round.scale(fast.powi(-2)))
    }

    /// kP, the logical time at which a round is due.
    pub(super) fn due(&self, round: u64) -> Time {
        (self.resync * round.min(i64::MAX as u64) as i64).min(Time::NEVER)
    }
}

fn mutual_drift(rho: f64) -> f64 {
    rho * (2.0 + rho) / (1.0 + rho)
}

/// The paper's constraints on P, A, R and r, solved for P/δ.
fn deltas_per_resync(rho: f64) -> Option<f64> {
    let divisor = 1.0 + rho - (2.0 + rho) * mutual_drift(rho);
    (divisor > 0.0).then(|| 3.0 * ((1.0 + rho).powi(2) + 2.0 + rho) / divisor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_constants_match_figures_worked_out_separately() {
        let rows = [
            (
                20,
                1e-4,
                1000,
                [60.194, 180.072, 1120.476, 1200.676, 140.386],
            ),
            (
                50,
                1e-2,
                2000,
                [187.923, 468.573, 2392.124, 2631.926, 424.628],
            ),
        ];
        for (delta, rho, resync, expected) in rows {
            let delta = Time::from_millis(delta);
            let b = Bounds::derive(delta, rho, Time::from_millis(resync)).unwrap();
            let shortest = Bounds::shortest_resync(delta, rho).unwrap();
            let derived = [b.expiry, shortest, b.recovery, b.turnover, b.precision];
            for (derived, expected) in derived.iter().zip(expected) {
                assert!((derived.millis_f64() - expected).abs() < 0.003, "{derived}");
            }
        }
    }
}
