//! The same faults over many seeds, summed up per protocol.

use std::sync::Arc;

use omegascope_protocols::Time;
use rayon::prelude::*;
use serde::Serialize;

use crate::observer::{Observer, Verdict, Watch};
use crate::registry::Registry;
use crate::scenario::{InputError, Plan, Scenario};
use crate::sim::{SimOptions, Simulation};

/// One protocol at one period. Counts are means per run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Comparison {
    pub protocol: String,
    pub period_ms: f64,
    pub runs: u64,
    /// How many runs ended in each verdict.
    pub holds: u64,
    pub converging: u64,
    pub outside_model: u64,
    pub violated: u64,
    /// From a crash or pause until all suspect the node, or agree on another leader.
    pub detection_median_ms: Option<f64>,
    pub detection_p99_ms: Option<f64>,
    /// Over all runs: the outages that those figures rest on, and those that were never noticed by all.
    pub detected: u64,
    pub undetected: u64,
    pub false_suspicions: f64,
    pub false_suspicion_mean_ms: Option<f64>,
    pub leader_changes: f64,
    /// Over the whole run.
    pub packets_per_period: f64,
    pub bytes_per_period: f64,
    /// Over the last 20 periods.
    pub recent_packets_per_period: f64,
    pub recent_bytes_per_period: f64,
}

/// What one run says of one protocol.
struct Sample {
    verdict: Verdict,
    detections: Vec<Option<Time>>,
    mistakes: u64,
    mistake_time: Time,
    leader_changes: u64,
    /// Packets and bytes per period: over the run, then lately.
    rates: [f64; 4],
}

/// Runs `base` under `seeds` seeds, from its own upwards. `on_run` is called after each, from any thread.
pub fn compare(
    base: &Scenario,
    registry: &Registry,
    seeds: u32,
    on_run: &(dyn Fn() + Sync),
) -> Result<Vec<Comparison>, InputError> {
    let plan_for = |index: u32| {
        let seed = base.seed.wrapping_add(index.into());
        Plan::new(
            Scenario {
                seed,
                ..base.clone()
            },
            registry,
        )
    };
    let one_run = |index| {
        let plan = Arc::new(plan_for(index)?);
        let observer = Simulation::run(plan, SimOptions::default()).map_err(InputError::new)?;
        on_run();
        Ok(Vec::from_iter(
            observer
                .watches()
                .iter()
                .map(|watch| Sample::of(watch, &observer)),
        ))
    };
    let runs: Vec<Vec<Sample>> = (0..seeds)
        .into_par_iter()
        .map(one_run)
        .collect::<Result<_, InputError>>()?;
    let protocols = plan_for(0)?.protocols;
    let summed = protocols.iter().enumerate().map(|(index, running)| {
        let samples: Vec<&Sample> = runs.iter().map(|run| &run[index]).collect();
        sum_up(&running.label, base.period, &samples)
    });
    Ok(summed.collect())
}

impl Sample {
    fn of(watch: &Watch, observer: &Observer) -> Sample {
        let (now, period) = (observer.now(), observer.plan().cluster.period);
        let (quality, total) = (&watch.quality, watch.traffic.total);
        let standing = || quality.standing_mistakes(now);
        let periods = now.secs_f64() / period.secs_f64();
        let recent = watch.traffic.recent(now, period);
        Sample {
            verdict: watch.verdict(),
            detections: quality.detections.iter().map(|d| d.all).collect(),
            mistakes: quality.mistake_count + standing().count() as u64,
            mistake_time: standing().fold(quality.mistake_time, |sum, m| sum + m.lasted),
            leader_changes: quality.leader_changes,
            rates: [
                total.packets as f64 / periods,
                total.bytes as f64 / periods,
                recent.per_period(recent.counts.packets),
                recent.per_period(recent.counts.bytes),
            ],
        }
    }
}

fn sum_up(label: &str, period: Time, samples: &[&Sample]) -> Comparison {
    let rounded = |value: f64| (value * 1e3).round() / 1e3;
    let sum = |of: &dyn Fn(&Sample) -> f64| samples.iter().map(|sample| of(sample)).sum::<f64>();
    let mean = |of: &dyn Fn(&Sample) -> f64| rounded(sum(of) / samples.len() as f64);
    let ended = |verdict| samples.iter().filter(|s| s.verdict == verdict).count() as u64;
    let outages = || samples.iter().flat_map(|sample| &sample.detections);
    let mut times: Vec<Time> = outages().flatten().copied().collect();
    times.sort_unstable();
    let mistakes = sum(&|s| s.mistakes as f64);
    Comparison {
        protocol: label.to_owned(),
        period_ms: period.millis_f64(),
        runs: samples.len() as u64,
        holds: ended(Verdict::Holds),
        converging: ended(Verdict::Converging),
        outside_model: ended(Verdict::OutsideModel),
        violated: ended(Verdict::Violated),
        detection_median_ms: percentile(&times, 50).map(Time::millis_f64),
        detection_p99_ms: percentile(&times, 99).map(Time::millis_f64),
        detected: times.len() as u64,
        undetected: (outages().count() - times.len()) as u64,
        false_suspicions: mean(&|s| s.mistakes as f64),
        false_suspicion_mean_ms: (mistakes > 0.0)
            .then(|| rounded(sum(&|s| s.mistake_time.millis_f64()) / mistakes)),
        leader_changes: mean(&|s| s.leader_changes as f64),
        packets_per_period: mean(&|s| s.rates[0]),
        bytes_per_period: mean(&|s| s.rates[1]),
        recent_packets_per_period: mean(&|s| s.rates[2]),
        recent_bytes_per_period: mean(&|s| s.rates[3]),
    }
}

/// By nearest rank, so it is always a value that was seen.
fn percentile(sorted: &[Time], percent: usize) -> Option<Time> {
    let rank = (sorted.len() * percent).div_ceil(100);
    sorted.get(rank.checked_sub(1)?).copied()
}
