//! A simulation that is run bit by bit, takes typed commands, and can be branched.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use omegascope_engine::command::Command;
use omegascope_engine::event::{Event, Level, Record};
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_engine::sim::{SimOptions, Simulation};
use omegascope_protocols::{NodeId, Time};

use super::moment::Position;
use super::timeline::Timeline;

/// Past this many links, counted once per protocol, a console could not keep up with every packet.
pub const MOST_DETAILED_LINKS: usize = 20_000;
const BY_CONSOLE: &str = "console";

pub(super) struct Simulated {
    plan: Arc<Plan>,
    /// `None` once the run is over.
    simulation: Option<Simulation>,
    /// Each with the position just after it.
    typed: Vec<(Position, Command)>,
    /// What a branch has yet to repeat of the run that it came from.
    script: VecDeque<(Time, Command)>,
    /// When the user took over from the scenario. That holds for every branch.
    taken_over_at: Option<Time>,
}

impl Simulated {
    pub fn new(plan: Arc<Plan>) -> Result<Simulated, InputError> {
        let options = SimOptions {
            details: is_detailed(&plan),
            per_link: is_detailed(&plan),
        };
        Ok(Simulated {
            simulation: Some(Simulation::new(plan.clone(), options).map_err(InputError::new)?),
            plan,
            typed: Vec::new(),
            script: VecDeque::new(),
            taken_over_at: None,
        })
    }

    /// Does what is due at time 0.
    pub fn begin(&mut self, timeline: &mut Timeline) {
        if !is_detailed(&self.plan) {
            let text = format!(
                "past {MOST_DETAILED_LINKS} links the console keeps no single packets and no counts by link"
            );
            let (at, level) = (Time::ZERO, Level::Info);
            let event = Event::Notice { level, text };
            timeline.push(Record { at, event });
        }
        self.run_until(Time::ZERO, timeline);
    }

    /// A fresh run that repeats what was typed before `position`, then runs `command` at `at`.
    pub fn branch(
        &self,
        position: Position,
        (at, command): (Time, Command),
    ) -> Result<Simulated, InputError> {
        let kept = self.typed.iter().filter(|(after, _)| *after <= position);
        let kept = kept.map(|(after, command)| (after.at, command.clone()));
        Ok(Simulated {
            script: kept.chain([(at, command)]).collect(),
            taken_over_at: self.taken_over_at,
            ..Simulated::new(self.plan.clone())?
        })
    }

    /// Whether a command given at `position`, to run at `at`, simply continues this run.
    pub fn can_continue_from(&self, position: Position, at: Time) -> bool {
        (self.simulation.as_ref()).is_some_and(|simulation| simulation.now() == at)
            && self.typed.last().is_none_or(|(last, _)| *last <= position)
    }

    pub fn command(&mut self, command: &Command, timeline: &mut Timeline) -> Result<(), String> {
        self.script.clear();
        self.run_typed(command, timeline)
    }

    /// Runs on until `goal`, the end of the run or `deadline`. Returns false if the deadline came first.
    pub fn run_towards(&mut self, goal: Time, deadline: Instant, timeline: &mut Timeline) -> bool {
        // A large cluster takes long over one period, so it goes in smaller slices.
        let slices = 1 + self.plan.cluster.topology.link_count() as i64 / 5000;
        let slice = (self.plan.cluster.period / slices).max(Time::from_micros(1));
        while self.simulation.is_some() && timeline.end().at < goal {
            self.run_until((timeline.end().at + slice).min(goal), timeline);
            if Instant::now() >= deadline {
                break;
            }
        }
        self.simulation.is_none() || timeline.end().at >= goal
    }

    /// Runs on just far enough for something to happen, so that a command can follow it directly.
    /// Returns false if nothing did before the end of the run or `deadline`.
    pub fn run_one_instant(&mut self, deadline: Instant, timeline: &mut Timeline) -> bool {
        let slice = (self.plan.cluster.period / 100_000).max(Time::from_micros(1));
        let before = timeline.end().records;
        while self.simulation.is_some() && Instant::now() < deadline {
            self.run_until(timeline.end().at + slice, timeline);
            if timeline.end().records > before {
                return true;
            }
        }
        false
    }

    pub fn stop_script(&mut self, at: Time) {
        self.taken_over_at = Some(self.taken_over_at.map_or(at, |earlier| earlier.min(at)));
    }

    pub fn emit_tables(&mut self, node: NodeId, timeline: &mut Timeline) {
        if let Some(simulation) = &mut self.simulation {
            simulation.emit_tables(node, &mut |record| timeline.push(record));
        }
    }

    pub fn finish(&mut self, timeline: &mut Timeline) {
        if let Some(simulation) = self.simulation.take() {
            simulation.finish(&mut |record| timeline.push(record));
        }
    }

    fn run_until(&mut self, time: Time, timeline: &mut Timeline) {
        let end = self.plan.end().unwrap_or(Time::NEVER);
        let time = time.min(end);
        while let Some((at, command)) = self.script.pop_front_if(|(at, _)| *at <= time) {
            self.simulate_until(at, timeline);
            // It was resolved against this very state, so it cannot be refused.
            let _ = self.run_typed(&command, timeline);
        }
        self.simulate_until(time, timeline);
        if time == end {
            self.finish(timeline);
        }
    }

    fn simulate_until(&mut self, time: Time, timeline: &mut Timeline) {
        if let Some(simulation) = &mut self.simulation {
            if let Some(at) = self.taken_over_at.filter(|&at| at <= time) {
                simulation.run_until(at, &mut |record| timeline.push(record));
                simulation.stop_script();
            }
            simulation.run_until(time, &mut |record| timeline.push(record));
            timeline.reach(simulation.now());
        }
    }

    fn run_typed(&mut self, command: &Command, timeline: &mut Timeline) -> Result<(), String> {
        let simulation = self.simulation.as_mut().ok_or("the run is over")?;
        simulation.command(command, BY_CONSOLE, &mut |record| {
            let typed = match &record.event {
                Event::Command { command, .. } => Some(Command::clone(command)),
                _ => None,
            };
            timeline.push(record);
            self.typed
                .extend(typed.map(|typed| (timeline.end(), typed)));
        })
    }
}

pub fn is_detailed(plan: &Plan) -> bool {
    plan.cluster.topology.link_count() * plan.protocols.len() <= MOST_DETAILED_LINKS
}
