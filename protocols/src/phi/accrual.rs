//! How surprising a silence is, given the gaps between earlier heartbeats.

use std::collections::VecDeque;
use std::f64::consts::{LN_10, TAU};

use crate::Time;

/// The latest gaps. Their sums are exact, so no rounding error builds up.
pub struct Gaps {
    micros: VecDeque<i64>,
    sum: i128,
    sum_of_squares: i128,
}

impl Gaps {
    /// Until real gaps have come, the period stands in for them.
    pub fn expecting(period: Time) -> Gaps {
        let mut gaps = Gaps {
            micros: VecDeque::new(),
            sum: 0,
            sum_of_squares: 0,
        };
        gaps.add(period, 1);
        gaps
    }

    pub fn add(&mut self, gap: Time, window: usize) {
        self.micros.push_back(gap.micros());
        self.tally(gap.micros(), 1);
        if self.micros.len() > window
            && let Some(oldest) = self.micros.pop_front()
        {
            self.tally(oldest, -1);
        }
    }

    fn tally(&mut self, micros: i64, sign: i128) {
        self.sum += sign * i128::from(micros);
        self.sum_of_squares += sign * i128::from(micros).pow(2);
    }

    pub fn mean(&self) -> Time {
        Time::from_micros((self.sum / self.micros.len() as i128) as i64)
    }

    pub fn deviation(&self) -> Time {
        let count = self.micros.len() as i128;
        let scaled_variance = count * self.sum_of_squares - self.sum * self.sum;
        Time::from_micros(((scaled_variance as f64).sqrt() / count as f64) as i64)
    }
}

/// -log10 of the chance that a normal variable is more than `z` deviations above its mean. Worked in
/// logarithms, as the chance itself underflows a few seconds into a silence.
pub fn phi(z: f64) -> f64 {
    let ln_density = -(z * z + TAU.ln()) / 2.0;
    if z < -8.0 {
        0.0
    } else if z < 3.0 {
        // The area from 0 to z is the density times z + z³/3 + z⁵/15 + ...
        let (sum, _) = (1..200).fold((0.0, z), |(sum, term), k| {
            (sum + term, term * z * z / f64::from(2 * k + 1))
        });
        -(0.5 - ln_density.exp() * sum).min(1.0).log10() + 0.0
    } else {
        // The density over the tail's area is z + 1/(z + 2/(z + ...)).
        let ratio = (1..60).rev().fold(z, |rest, k| z + f64::from(k) / rest);
        (ratio.ln() - ln_density) / LN_10
    }
}

/// The `z` at which [`phi`] reaches `threshold`, which is at least 0.5.
pub fn deviations_for(threshold: f64) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = low.midpoint(high);
        match phi(middle) < threshold {
            true => (middle, high),
            false => (low, middle),
        }
    };
    // Few enough steps that the last bits of a platform's logarithm do not change the result.
    (0..24).fold((0.0, 64.0), halve).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phi_follows_the_normal_tail() {
        let tails = [
            (-1.0, 0.841_344_746),
            (0.0, 0.5),
            (2.0, 0.022_750_132),
            (3.0, 1.349_898_03e-3),
            (10.0, 7.619_853_02e-24_f64),
        ];
        for (z, tail) in tails {
            assert!((phi(z) + tail.log10()).abs() < 1e-7, "{z}");
        }
        assert!((deviations_for(8.0) - 5.612).abs() < 1e-3);
        assert!(phi(1e6).is_finite());
    }

    #[test]
    fn only_the_latest_gaps_count() {
        let mut gaps = Gaps::expecting(Time::from_secs(9));
        for millis in [70, 130, 70, 130] {
            gaps.add(Time::from_millis(millis), 4);
        }
        assert_eq!((gaps.mean().millis(), gaps.deviation().millis()), (100, 30));
    }
}
