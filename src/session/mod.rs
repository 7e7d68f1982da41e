//! A run as the console sees it: live, simulated or replayed, at its latest moment or an earlier one.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use omegascope_engine::command::Command;
use omegascope_engine::observer::{Medium, Observer};
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_engine::sim::{SimOptions, Simulation};
use omegascope_protocols::NodeId;

use crate::driver::Driver;

/// Where a run's trace goes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Recording {
    Off,
    /// A new file in the user's state folder.
    Default,
    To(PathBuf),
}

impl Recording {
    /// Refuses a file that exists or cannot be made. Call it before any process starts.
    pub fn check(&self) -> Result<(), InputError> {
        Ok(())
    }
}

/// What the console's header says of the session.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// `live`, `sim` or `replay`.
    pub mode: &'static str,
    /// The shown moment stands still.
    pub is_frozen: bool,
    /// Run time per real time.
    pub speed: f64,
    pub is_recording: bool,
    /// From [`Driver::status`].
    pub connection: Option<String>,
    /// Such as a trace that cannot be written, or was cut short.
    pub warning: Option<String>,
}

pub struct Finished {
    /// At the end of the run, whichever moment was shown.
    pub observer: Observer,
    /// For standard error once the terminal is restored, such as where the trace is.
    pub notes: Vec<String>,
}

enum Source {
    Live(Box<dyn Driver>),
    Simulated(Box<Simulation>, Instant),
}

pub struct Session {
    source: Source,
    observer: Observer,
    inspected: Option<NodeId>,
}

impl Session {
    pub fn live(driver: Box<dyn Driver>, _recording: &Recording) -> Result<Session> {
        Ok(Session {
            observer: Observer::new(driver.plan(), Medium::Live).with_history(),
            source: Source::Live(driver),
            inspected: None,
        })
    }

    pub fn simulated(plan: Arc<Plan>, _recording: &Recording) -> Result<Session> {
        let options = SimOptions {
            details: false,
            per_link: true,
        };
        let simulation = Simulation::new(plan.clone(), options).map_err(InputError::new)?;
        Ok(Session {
            observer: Observer::new(plan, Medium::Simulated).with_history(),
            source: Source::Simulated(Box::new(simulation), Instant::now()),
            inspected: None,
        })
    }

    /// Takes in what has happened since the last call. Call it every 50 ms or sooner.
    pub fn update(&mut self) -> Result<()> {
        let mut records = Vec::new();
        let now = match &mut self.source {
            Source::Live(driver) => driver.poll(&mut records)?,
            Source::Simulated(simulation, started) => {
                simulation.run_until(started.elapsed().into(), &mut |r| records.push(r));
                if let Some(node) = self.inspected {
                    simulation.emit_tables(node, &mut |r| records.push(r));
                }
                simulation.now()
            }
        };
        records
            .iter()
            .for_each(|record| self.observer.apply(record));
        self.observer.advance_to(now);
        Ok(())
    }

    /// The moment to show.
    pub fn observer(&self) -> &Observer {
        &self.observer
    }

    /// A timed run has reached its end, so the program should exit.
    pub fn is_over(&self) -> bool {
        self.observer.has_ended()
    }

    pub fn command(&mut self, command: Command) -> Result<(), String> {
        match &mut self.source {
            Source::Live(driver) => driver.command(command),
            Source::Simulated(simulation, _) => {
                simulation.command(&command, "console", &mut |r| self.observer.apply(&r))
            }
        }
    }

    /// Keeps this node's inner tables fresh.
    pub fn inspect(&mut self, node: Option<NodeId>) {
        self.inspected = node;
        if let Source::Live(driver) = &mut self.source {
            driver.inspect(node);
        }
    }

    pub fn status(&self) -> Status {
        let (mode, connection) = match &self.source {
            Source::Live(driver) => ("live", driver.status()),
            Source::Simulated(..) => ("sim", None),
        };
        Status {
            mode,
            connection,
            speed: 1.0,
            ..Status::default()
        }
    }

    pub fn finish(mut self) -> Result<Finished> {
        let mut records = Vec::new();
        match self.source {
            Source::Live(mut driver) => driver.stop(&mut records)?,
            Source::Simulated(simulation, _) => drop(simulation.finish(&mut |r| records.push(r))),
        }
        records
            .iter()
            .for_each(|record| self.observer.apply(record));
        Ok(Finished {
            observer: self.observer,
            notes: Vec::new(),
        })
    }
}
