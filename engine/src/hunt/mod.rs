//! Random fault schedules by the thousand, and shrinking the one that fails.

mod schedule;
mod shrink;
mod trial;

use rayon::prelude::*;

pub use schedule::FaultDice;

use crate::registry::Registry;
use crate::scenario::{InputError, Scenario, Step};
use trial::{Ending, Failure, Trial};

/// Runs are tried in batches, and judged in order, so the number of threads changes nothing.
const BATCH: u64 = 64;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Findings {
    /// How many schedules were run, a failing one included.
    pub runs: u64,
    /// Those that ended outside the model even with every fault taken off, and so showed nothing.
    pub inconclusive: u64,
    pub failure: Option<Find>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Find {
    pub protocol: String,
    pub reason: String,
    pub commands_before_shrinking: usize,
    /// It ends, and opens in the console, at the point of failure.
    pub scenario: Scenario,
}

/// Adds random faults to `base` under `runs` seeds, from its own upwards, until one run fails.
///
/// After its faults a run goes on until every protocol has held for a quarter of its patience or is
/// `violated`. If the faults left in force are outside a protocol's model, they are first taken off.
/// `on_run` is called after each run, from any thread.
pub fn hunt(
    base: &Scenario,
    registry: &Registry,
    runs: u64,
    on_run: &(dyn Fn() + Sync),
) -> Result<Findings, InputError> {
    let mut findings = Findings::default();
    for first in (0..runs).step_by(BATCH as usize) {
        let one_run = |index: u64| {
            let trial = Trial::new(base, registry, base.seed.wrapping_add(index))?;
            let (steps, ending) = trial.explore();
            on_run();
            Ok((trial, steps, ending))
        };
        let batch = first..runs.min(first.saturating_add(BATCH));
        let results: Vec<Result<_, InputError>> = batch.into_par_iter().map(one_run).collect();
        for result in results {
            let (trial, steps, ending) = result?;
            findings.runs += 1;
            match ending {
                Ending::Settled => {}
                Ending::OutsideModel => findings.inconclusive += 1,
                Ending::Failed(failure) => {
                    findings.failure = Some(write_up(&trial, steps, failure));
                    return Ok(findings);
                }
            }
        }
    }
    Ok(findings)
}

fn write_up(trial: &Trial, steps: trial::Schedule, failure: Failure) -> Find {
    let commands_before_shrinking = steps.len();
    let (steps, failure) = shrink::shrink(steps, failure, |steps| trial.failure_of(steps));
    let mut scenario = trial.scenario().clone();
    scenario.title = format!("{} fails", failure.protocol);
    scenario.description = format!("At {}: {}", failure.at, failure.reason);
    (scenario.duration, scenario.open_at) = (Some(failure.at), Some(failure.at));
    scenario.steps = (steps.into_iter())
        .filter(|(at, _)| *at <= failure.at)
        .map(|(at, command)| Step::command(at, command))
        .collect();
    Find {
        protocol: failure.protocol,
        reason: failure.reason,
        commands_before_shrinking,
        scenario,
    }
}
