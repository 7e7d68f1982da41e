//! How the workload stands: the environment's view, and all that the checker learns of it.

use std::collections::BTreeMap;

use omegascope_protocols::{NodeId, Time, View};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Traces store this shape. It is published a few times a second, so nothing in it grows with the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    pub ok: u64,
    /// Answered with an error that says that nothing happened.
    pub failed: u64,
    /// Timed out, or answered with an error that leaves the outcome open.
    pub unknown: u64,
    /// An operation of the load itself has succeeded, and not only a read after it.
    pub has_served_load: bool,
    pub latency_ms: Option<Latency>,
    /// To and from the services.
    pub service_messages: u64,
    /// What the workload has found so far, in words.
    pub finding: String,
    pub figures: BTreeMap<String, Value>,
    pub lags: Vec<Lag>,
    /// The operations that show the longest lag.
    pub lag_proof: Vec<String>,
    /// A type of request that has been tried and has never succeeded.
    pub unserved: Option<Failure>,
    /// What no fault can excuse.
    pub failure: Option<Failure>,
    /// What the final reads found missing.
    pub shortfall: Option<Failure>,
    /// The final reads are over.
    pub is_final: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub reason: String,
    /// The operations that prove it, one a line.
    pub proof: Vec<String>,
}

/// A node that is behind, which is allowed for a while.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lag {
    pub node: NodeId,
    /// When the oldest thing that it owes became due.
    pub since: Time,
    /// When it was last seen to owe it.
    pub seen: Time,
    /// Follows the node's name: `lacks 3 values`.
    pub what: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    pub median: f64,
    pub p95: f64,
    pub p99: f64,
    pub max: f64,
}

impl Progress {
    pub fn to_view(&self) -> View {
        let fields = serde_json::to_value(self).and_then(serde_json::from_value);
        View {
            fields: fields.unwrap_or_default(),
            ..View::default()
        }
    }

    pub fn of_view(view: &View) -> Option<Progress> {
        serde_json::from_value(view.fields.clone().into_iter().collect()).ok()
    }
}

/// Counts spans by their first two digits, which bounds its size.
#[derive(Default)]
pub struct Histogram {
    counts: BTreeMap<Time, u64>,
    longest: Time,
}

impl Histogram {
    pub fn add(&mut self, span: Time) {
        let micros = span.micros().max(0);
        let unit = 10_i64.pow(micros.max(10).ilog10() - 1);
        let rounded = Time::from_micros((micros + unit / 2) / unit * unit);
        *self.counts.entry(rounded).or_default() += 1;
        self.longest = self.longest.max(span);
    }

    pub fn latency(&self) -> Option<Latency> {
        let total: u64 = self.counts.values().sum();
        let percentile = |percent: u64| {
            let mut so_far = 0;
            let (span, _) = self.counts.iter().find(|(_, count)| {
                so_far += **count;
                so_far * 100 >= total * percent
            })?;
            Some(self.longest.min(*span).millis_f64())
        };
        Some(Latency {
            median: percentile(50)?,
            p95: percentile(95)?,
            p99: percentile(99)?,
            max: self.longest.millis_f64(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_right_to_two_digits() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.latency(), None);
        (1..=1001).for_each(|millis| histogram.add(Time::from_millis(millis)));
        let Latency {
            median,
            p95,
            p99,
            max,
        } = histogram.latency().unwrap();
        assert_eq!([median, p95, p99, max], [500.0, 950.0, 990.0, 1001.0]);
    }
}
