//! The papers' experiments, run on the simulator.

mod clock;
mod election;
mod figure;
mod odds;
mod svg;
mod terminal;
mod traffic;

use std::sync::Arc;

use anyhow::Result;
use indicatif::ProgressBar;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan, Scenario};
use omegascope_engine::sim::{SimOptions, Simulation};
use rayon::prelude::*;

pub use figure::Figure;
pub use svg::to_svg;
pub use terminal::to_text;

pub struct Experiment {
    pub name: &'static str,
    pub summary: &'static str,
    pub run: fn(&Lab) -> Result<Vec<Figure>>,
}

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        name: "election-ring",
        summary: "election time against diameter on rings of 10 to 400, at 1% and 99% loss",
        run: election::on_rings,
    },
    Experiment {
        name: "election-regular",
        summary: "election time against diameter on 3-regular graphs of up to 50,000",
        run: election::on_regular_graphs,
    },
    Experiment {
        name: "re-election",
        summary: "time to discard a crashed leader and agree on the next, on rings",
        run: election::after_a_crash,
    },
    Experiment {
        name: "leader-odds",
        summary: "how likely a leader is to exist and to last, single-hop against multi-hop",
        run: odds::run,
    },
    Experiment {
        name: "traffic",
        summary: "packets and bytes against n for every protocol, next to its bound",
        run: traffic::run,
    },
    Experiment {
        name: "clock-bounds",
        summary: "the worst clock skew and recovery time, next to their bounds",
        run: clock::run,
    },
];

/// What every experiment works with.
pub struct Lab<'a> {
    pub registry: &'a Registry,
    pub first_seed: u64,
    /// Seeds per point.
    pub runs: u32,
    /// Only the smallest sizes.
    pub quick: bool,
    pub progress: &'a ProgressBar,
}

impl Lab<'_> {
    /// Measures each case under every seed, on all cores. The results come by case, then by seed.
    fn measure<C: Sync, T: Send>(
        &self,
        cases: &[C],
        one_run: impl Fn(&C, u64) -> Result<T> + Sync,
    ) -> Result<Vec<Vec<T>>> {
        self.progress
            .inc_length(cases.len() as u64 * u64::from(self.runs));
        let under_each_seed = |case| {
            let seeds = (0..self.runs)
                .into_par_iter()
                .map(|run| self.first_seed.wrapping_add(run.into()));
            (seeds
                .map(|seed| one_run(case, seed))
                .inspect(|_| self.progress.inc(1)))
            .collect()
        };
        cases.par_iter().map(under_each_seed).collect()
    }

    /// All of `sizes`, or in a quick run the first three.
    fn sizes<'s, T>(&self, sizes: &'s [T]) -> &'s [T] {
        &sizes[..if self.quick {
            sizes.len().min(3)
        } else {
            sizes.len()
        }]
    }

    fn simulate(&self, scenario: Scenario) -> Result<Simulation, InputError> {
        let plan = Arc::new(Plan::new(scenario, self.registry)?);
        Simulation::new(plan, SimOptions::default()).map_err(InputError::new)
    }
}

fn mean<T>(runs: &[T], value: impl Fn(&T) -> f64) -> f64 {
    runs.iter().map(value).sum::<f64>() / runs.len() as f64
}
