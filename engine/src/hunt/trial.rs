//! Running one schedule until it is clear how it ends.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use omegascope_protocols::Time;

use super::FaultDice;
use crate::command::Command;
use crate::event::BY_SCENARIO;
use crate::observer::{Observer, Verdict, Watch};
use crate::registry::Registry;
use crate::scenario::{InputError, Plan, Scenario};
use crate::sim::{SimOptions, Simulation};

const MOST_COMMANDS: usize = 14;
const PERIODS_PER_LOOK: i64 = 5;
/// Some protocols stay outside their model for a while after the last fault is off.
const PERIODS_TO_RETURN: i64 = 100;
/// A run that has neither settled nor failed after this many times its patience is given up.
const MOST_PATIENCES: i64 = 8;

pub(super) type Schedule = Vec<(Time, Command)>;

pub(super) enum Ending {
    Settled,
    OutsideModel,
    Failed(Failure),
}

#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub at: Time,
    pub protocol: String,
    pub reason: String,
}

/// One seed's cluster, on which any schedule can be tried.
pub(super) struct Trial {
    /// Without commands.
    plan: Arc<Plan>,
    /// The scenario's own commands.
    given: Schedule,
}

impl Trial {
    pub fn new(base: &Scenario, registry: &Registry, seed: u64) -> Result<Trial, InputError> {
        let scenario = Scenario {
            seed,
            duration: None,
            ..base.clone()
        };
        let mut plan = Plan::new(scenario, registry)?;
        let given = std::mem::take(&mut plan.commands);
        let plan = Arc::new(plan);
        Simulation::new(plan.clone(), SimOptions::default()).map_err(InputError::new)?;
        Ok(Trial { plan, given })
    }

    pub fn scenario(&self) -> &Scenario {
        &self.plan.scenario
    }

    /// Runs a random schedule. Returns the commands that ran, with `leader` and `down` resolved so
    /// that each means the same when others are taken away.
    pub fn explore(&self) -> (Schedule, Ending) {
        let mut planned = [
            self.given.clone(),
            FaultDice::new(&self.plan).schedule(MOST_COMMANDS),
        ]
        .concat();
        planned.sort_by_key(|(at, _)| *at);
        self.guarded(|run| {
            run.play(&planned)?;
            if run.wait()? == Verdict::Holds {
                return Ok(Verdict::Holds);
            }
            let now = run.simulation.now();
            let faults = run.simulation.observer().world().faults_in_force();
            run.play(&Vec::from_iter(
                faults.into_iter().map(|fault| (now, fault.undo)),
            ))?;
            run.wait()
        })
    }

    pub fn failure_of(&self, steps: &[(Time, Command)]) -> Option<Failure> {
        match self.guarded(|run| run.play(steps).and_then(|()| run.wait())) {
            (_, Ending::Failed(failure)) => Some(failure),
            _ => None,
        }
    }

    /// A panic in a protocol is a find like any other.
    fn guarded(
        &self,
        story: impl FnOnce(&mut Run) -> Result<Verdict, Failure>,
    ) -> (Schedule, Ending) {
        let simulation = Simulation::new(self.plan.clone(), SimOptions::default());
        let mut run = Run {
            simulation: simulation.expect("this plan was simulated before"),
            played: Vec::new(),
        };
        let ending = match catch_unwind(AssertUnwindSafe(|| story(&mut run))) {
            Ok(Ok(Verdict::Holds)) => Ending::Settled,
            Ok(Ok(_)) => Ending::OutsideModel,
            Ok(Err(failure)) => Ending::Failed(failure),
            Err(panic) => {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref::<&str>().copied());
                Ending::Failed(Failure {
                    at: run.simulation.now() + self.plan.cluster.period,
                    protocol: self.plan.scenario.protocols.join(","),
                    reason: format!("it panicked: {}", text.unwrap_or("no message")),
                })
            }
        };
        (run.played, ending)
    }
}

struct Run {
    simulation: Simulation,
    played: Schedule,
}

impl Run {
    fn play(&mut self, steps: &[(Time, Command)]) -> Result<(), Failure> {
        for (at, command) in steps {
            while self.simulation.now() < *at {
                self.advance(*at)?;
            }
            // A command that cannot run just now, such as `restart down` with all up, is left out.
            if let Ok(command) = self.simulation.observer().resolve(command) {
                self.played.push((*at, command.clone()));
                let _ = self.simulation.command(&command, BY_SCENARIO, &mut |_| {});
            }
        }
        Ok(())
    }

    /// Until each protocol is calm or stays outside its model. Returns `Holds` only if all are calm.
    fn wait(&mut self) -> Result<Verdict, Failure> {
        let observer = self.simulation.observer();
        let (began, period) = (observer.now(), observer.plan().cluster.period);
        let patience = observer.watches().iter().map(Watch::patience).max();
        let patience = patience.unwrap_or_default();
        while self.simulation.now() - began < patience * MOST_PATIENCES {
            self.advance(Time::NEVER)?;
            let observer = self.simulation.observer();
            let (now, waited) = (observer.now(), observer.now() - began);
            // A property that held all through the last fault may be about to break.
            let is_calm = |w: &Watch| {
                w.verdict() == Verdict::Holds && w.is_calm(now) && waited >= w.patience() / 4
            };
            let is_out = |w: &Watch| {
                w.verdict() == Verdict::OutsideModel && waited >= period * PERIODS_TO_RETURN
            };
            if observer.watches().iter().all(is_calm) {
                return Ok(Verdict::Holds);
            }
            if observer.watches().iter().all(|w| is_calm(w) || is_out(w)) {
                break;
            }
        }
        Ok(Verdict::OutsideModel)
    }

    fn advance(&mut self, limit: Time) -> Result<(), Failure> {
        let stride = self.simulation.observer().plan().cluster.period * PERIODS_PER_LOOK;
        let next_look = stride * (self.simulation.now() / stride + 1);
        self.simulation.run_until(next_look.min(limit), &mut |_| {});
        // Judged only between commands, so that a run cut short at the failure ends the same way.
        match violation(self.simulation.observer()) {
            Some(failure) if next_look < limit => Err(failure),
            _ => Ok(()),
        }
    }
}

fn violation(observer: &Observer) -> Option<Failure> {
    let watch = (observer.watches().iter()).find(|watch| watch.verdict() == Verdict::Violated)?;
    Some(Failure {
        at: observer.now(),
        protocol: watch.label().to_owned(),
        reason: observer.judgement(watch).reason,
    })
}
