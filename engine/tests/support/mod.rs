//! Short ways to simulate a run and look at how it ended.

// Each test module uses its own share of these.
#![allow(dead_code)]

use std::sync::Arc;

use omegascope_engine::observer::{Observer, Verdict};
use omegascope_engine::registry::Registry;
use omegascope_engine::report::{ProtocolReport, Report};
use omegascope_engine::scenario::{InputError, Plan, Scenario, Shape};
use omegascope_engine::sim::{SimOptions, Simulation};
use omegascope_protocols::Time;

pub const PER_LINK: SimOptions = SimOptions {
    details: false,
    per_link: true,
};

pub fn time(text: &str) -> Time {
    text.parse().unwrap()
}

/// A run under construction: `Run::of("omega-add").nodes(5).at("5s crash 0").until("20s")`.
#[derive(Clone)]
pub struct Run {
    pub scenario: Scenario,
    pub registry: Registry,
}

impl Run {
    /// `protocols` as after `--protocol`, variants included.
    pub fn of(protocols: &str) -> Run {
        let scenario = Scenario {
            protocols: vec![protocols.to_owned()],
            ..Scenario::default()
        };
        Run {
            scenario,
            registry: Registry::built_in(),
        }
    }

    pub fn nodes(mut self, nodes: usize) -> Run {
        self.scenario.nodes = Some(nodes);
        self
    }

    pub fn topology(mut self, shape: &str) -> Run {
        self.scenario.topology = Shape::parse(shape, None).unwrap();
        self
    }

    pub fn seed(mut self, seed: u64) -> Run {
        self.scenario.seed = seed;
        self
    }

    pub fn set(mut self, assignment: &str) -> Run {
        self.scenario.set(assignment).unwrap();
        self
    }

    pub fn at(mut self, line: &str) -> Run {
        self.scenario.add_timed(line).unwrap();
        self
    }

    pub fn plan(self) -> Result<Arc<Plan>, InputError> {
        Plan::new(self.scenario, &self.registry).map(Arc::new)
    }

    pub fn start(self, options: SimOptions) -> Simulation {
        Simulation::new(self.plan().unwrap(), options).unwrap()
    }

    pub fn until(mut self, end: &str) -> Ended {
        self.scenario.duration = Some(time(end));
        Ended(Simulation::run(self.plan().unwrap(), PER_LINK).unwrap())
    }
}

pub struct Ended(pub Observer);

impl Ended {
    /// The first protocol's report.
    pub fn report(&self) -> ProtocolReport {
        Report::of(&self.0, false).protocols.remove(0)
    }

    /// Asserts the first protocol's verdict, and returns its report.
    #[track_caller]
    pub fn expect(&self, verdict: Verdict) -> ProtocolReport {
        let report = self.report();
        let scenario = self.0.plan().scenario.to_toml();
        assert_eq!(report.verdict, verdict, "{}\n{scenario}", report.reason);
        report
    }
}
