//! Instants and spans, in whole microseconds so that runs repeat exactly.

use std::fmt;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};
use std::str::FromStr;
use std::time::Duration;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::Rng;

/// A signed span of time. An instant is the span since the run began.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Time(i64);

impl Time {
    pub const ZERO: Time = Time(0);
    /// Later than any instant of a run, with room left to add to it.
    pub const NEVER: Time = Time(i64::MAX / 4);
    /// The longest span that a user may type.
    pub const LONGEST: Time = Time::from_secs(366 * 24 * 3600);

    pub const fn from_micros(micros: i64) -> Time {
        Time(micros)
    }

    pub const fn from_millis(millis: i64) -> Time {
        Time(millis * 1000)
    }

    pub const fn from_secs(secs: i64) -> Time {
        Time(secs * 1_000_000)
    }

    pub fn from_millis_f64(millis: f64) -> Time {
        Time(1000).scale(millis)
    }

    pub const fn micros(self) -> i64 {
        self.0
    }

    /// Whole milliseconds, rounded towards zero.
    pub const fn millis(self) -> i64 {
        self.0 / 1000
    }

    pub fn millis_f64(self) -> f64 {
        self.0 as f64 / 1e3
    }

    pub fn secs_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }

    pub const fn abs(self) -> Time {
        Time(self.0.saturating_abs())
    }

    /// This span times `factor`, to the nearest microsecond.
    pub fn scale(self, factor: f64) -> Time {
        Time((self.0 as f64 * factor).round() as i64).clamp(-Time::NEVER, Time::NEVER)
    }

    /// A span drawn evenly from zero to this one, both included.
    #[inline]
    pub fn random_up_to(self, rng: &mut Rng) -> Time {
        let choices = self.0.max(0) as u128 + 1;
        Time(((u128::from(rng.random::<u64>()) * choices) >> 64) as i64)
    }

    /// Negative spans become zero.
    pub fn to_duration(self) -> Duration {
        Duration::from_micros(self.0.max(0) as u64)
    }

    /// Rounded for reading: `0.4 ms`, `350 ms`, `1.2 s`. [`Display`](fmt::Display) is exact instead.
    pub fn rounded(self) -> String {
        match self.0.unsigned_abs() {
            0 => "0 ms".to_owned(),
            1..9_950 => format!("{:.1} ms", self.millis_f64()),
            9_950..999_500 => format!("{:.0} ms", self.millis_f64()),
            999_500..99_950_000 => format!("{:.1} s", self.secs_f64()),
            _ => format!("{:.0} s", self.secs_f64()),
        }
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Time {
        Time(duration.as_micros().min(Time::NEVER.0 as u128) as i64)
    }
}

/// Exact, and in a form that parses back: `250ms`, `1.5s`.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let micros = self.0.unsigned_abs();
        let (unit, size, digits) = match micros {
            1..1_000_000 => ("ms", 1000, 3),
            _ => ("s", 1_000_000, 6),
        };
        let sign = if self.0 < 0 { "-" } else { "" };
        let number = format!("{}.{:0digits$}", micros / size, micros % size);
        let number = number.trim_end_matches('0').trim_end_matches('.');
        f.pad(&format!("{sign}{number}{unit}"))
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Reads a span that is not negative: `1.5s`, `1500ms`, `1500 ms`, `1m30s`, in any letter case.
impl FromStr for Time {
    type Err = String;

    fn from_str(text: &str) -> Result<Time, String> {
        let text = text.trim();
        if text.starts_with('-') {
            return Err(format!("`{text}` is negative; a duration starts at 0s"));
        }
        if text.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            && let Ok(number) = text.parse::<f64>()
        {
            return if number == 0.0 {
                Ok(Time::ZERO)
            } else {
                Err(format!(
                    "`{text}` has no unit: write `{text}ms` for milliseconds or `{text}s` for seconds"
                ))
            };
        }
        let leading_zero = if text.starts_with('.') { "0" } else { "" };
        let plain = format!("{leading_zero}{}", text.to_lowercase().replace('µ', "u"));
        match humantime::parse_duration(&plain).map(Time::from) {
            Ok(time) if time <= Time::LONGEST => Ok(time),
            Ok(_) | Err(humantime::DurationError::NumberOverflow) => Err(format!(
                "`{text}` is out of range; durations go from a microsecond to a year"
            )),
            Err(_) => Err(format!(
                "`{text}` is not a duration; write one like 200ms, 1.5s or 1m30s"
            )),
        }
    }
}

impl Add for Time {
    type Output = Time;
    #[inline]
    fn add(self, other: Time) -> Time {
        Time(self.0.saturating_add(other.0))
    }
}

impl Sub for Time {
    type Output = Time;
    #[inline]
    fn sub(self, other: Time) -> Time {
        Time(self.0.saturating_sub(other.0))
    }
}

impl AddAssign for Time {
    fn add_assign(&mut self, other: Time) {
        *self = *self + other;
    }
}

impl SubAssign for Time {
    fn sub_assign(&mut self, other: Time) {
        *self = *self - other;
    }
}

impl Neg for Time {
    type Output = Time;
    fn neg(self) -> Time {
        Time(self.0.saturating_neg())
    }
}

impl Mul<i64> for Time {
    type Output = Time;
    #[inline]
    fn mul(self, factor: i64) -> Time {
        Time(self.0.saturating_mul(factor))
    }
}

impl Div<i64> for Time {
    type Output = Time;
    fn div(self, parts: i64) -> Time {
        Time(self.0 / parts)
    }
}

/// How many whole times the other span fits.
impl Div for Time {
    type Output = i64;
    fn div(self, other: Time) -> i64 {
        self.0 / other.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_type_them() {
        for text in ["1.5s", "1500ms", "1500 ms", " 1.5 S ", "1s500ms"] {
            assert_eq!(text.parse(), Ok(Time::from_millis(1500)), "{text}");
        }
        assert_eq!("1m30s".parse(), Ok(Time::from_secs(90)));
        assert_eq!(".5s".parse(), Ok(Time::from_millis(500)));
        assert_eq!("0".parse(), Ok(Time::ZERO));
    }

    #[test]
    fn a_bare_number_is_refused_with_both_readings() {
        let error = "200".parse::<Time>().unwrap_err();
        assert!(error.contains("200ms") && error.contains("200s"), "{error}");
    }

    #[test]
    fn what_is_displayed_parses_back_exactly() {
        for micros in [0, 1, 100, 999, 1000, 100_000, 1_000_001, 10_000_000] {
            let time = Time::from_micros(micros);
            assert_eq!(time.to_string().parse(), Ok(time));
        }
    }
}
