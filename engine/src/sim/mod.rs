//! The deterministic simulator: the protocol and fault code of a live run, on virtual time.

mod lane;
mod network;
pub(crate) mod prefetch;
mod queue;

use std::sync::Arc;

use omegascope_protocols::{NodeId, Time};

pub(crate) use lane::TypedLane;
pub use lane::{Lane, LaneSetup};

use crate::command::Command;
use crate::event::{BY_SCENARIO, Event, ProtocolIndex, Record};
use crate::observer::{Medium, Observer};
use crate::scenario::Plan;

/// In a run with details and at most [`TABLES_MOST_NODES`], every node's tables are emitted this often.
pub const TABLES_INTERVAL: Time = Time::from_secs(2);
pub const TABLES_MOST_NODES: usize = 16;

/// What to emit beyond what verdicts need. No option changes what happens in the run.
#[derive(Clone, Copy, Debug, Default)]
pub struct SimOptions {
    /// Every send, delivery, drop and timer expiry.
    pub details: bool,
    /// Counts by link as well as by message type.
    pub per_link: bool,
}

/// One plan and one sequence of commands give the same records, however the time is sliced.
pub struct Simulation {
    plan: Arc<Plan>,
    options: SimOptions,
    lanes: Vec<Box<dyn Lane>>,
    observer: Observer,
    next_command: usize,
    pending: Vec<Record>,
}

impl Simulation {
    /// Fails if a protocol cannot run on virtual time.
    pub fn new(plan: Arc<Plan>, options: SimOptions) -> Result<Simulation, String> {
        let lanes =
            plan.protocols.iter().zip(0..).map(|(running, protocol)| {
                running.configured.lane(LaneSetup { protocol, options })
            });
        Ok(Simulation {
            lanes: lanes.collect::<Result<_, _>>()?,
            observer: Observer::new(plan.clone(), Medium::Simulated),
            plan,
            options,
            next_command: 0,
            pending: Vec::new(),
        })
    }

    /// Runs a plan to its end, or for `Plan::DEFAULT_DURATION` if it has none.
    pub fn run(plan: Arc<Plan>, options: SimOptions) -> Result<Observer, String> {
        let end = plan.end().unwrap_or(Plan::DEFAULT_DURATION);
        let mut simulation = Simulation::new(plan, options)?;
        simulation.run_until(end, &mut |_| {});
        Ok(simulation.finish(&mut |_| {}))
    }

    pub fn now(&self) -> Time {
        self.observer.now()
    }

    /// It has seen every record so far.
    pub fn observer(&self) -> &Observer {
        &self.observer
    }

    /// Handles everything before `end`, and the plan's commands at `end`.
    pub fn run_until(&mut self, end: Time, sink: &mut dyn FnMut(Record)) {
        let period = self.plan.cluster.period;
        self.run_due_commands(sink);
        while self.now() < end {
            let period_index = self.now() / period;
            let boundary = period * (period_index + 1);
            let command = self.plan.commands.get(self.next_command);
            let stop = (command.map_or(end, |(at, _)| *at)).min(end).min(boundary);
            self.run_lanes_before(stop, sink);
            if stop == boundary {
                self.emit_tallies(period_index as u64, sink);
                self.emit_periodic_tables(sink);
            }
            self.run_due_commands(sink);
        }
    }

    /// Runs a command now, exactly as if the plan had listed it last for this time.
    pub fn command(
        &mut self,
        command: &Command,
        by: &str,
        sink: &mut dyn FnMut(Record),
    ) -> Result<(), String> {
        let command = Box::new(self.observer.resolve(command)?);
        let changes = self.observer.apply_command(&command, by);
        let now = self.now();
        for (protocol, change) in &changes {
            for (lane, index) in self.lanes.iter_mut().zip(0..) {
                if protocol.is_none_or(|only| only == index) {
                    lane.on_change(change, now, self.observer.world());
                }
            }
        }
        let by = by.to_owned();
        let event = Event::Command { command, by };
        sink(Record { at: now, event });
        self.run_lanes_before(now, sink);
        Ok(())
    }

    /// Skips the plan's remaining commands.
    pub fn stop_script(&mut self) {
        self.next_command = self.plan.commands.len();
    }

    /// Emits the inner tables of a node, or of the environment, as they are now.
    pub fn emit_tables(&mut self, node: NodeId, sink: &mut dyn FnMut(Record)) {
        for index in 0..self.lanes.len() {
            if let Some(tables) = self.lanes[index].tables(node, self.now(), self.observer.world())
            {
                let event = Event::Tables {
                    protocol: index as ProtocolIndex,
                    node,
                    tables: tables.into(),
                };
                self.emit(event, sink);
            }
        }
    }

    /// Ends the run here.
    pub fn finish(mut self, sink: &mut dyn FnMut(Record)) -> Observer {
        self.emit_tallies((self.now() / self.plan.cluster.period) as u64, sink);
        self.emit(Event::End, sink);
        self.observer
    }

    fn run_lanes_before(&mut self, end: Time, sink: &mut dyn FnMut(Record)) {
        for lane in &mut self.lanes {
            lane.run_before(end, self.observer.world(), &mut self.pending);
        }
        if self.lanes.len() > 1 {
            self.pending.sort_by_key(|record| record.at);
        }
        let mut records = self.pending.drain(..);
        while let Some(record) = records.next() {
            if let Some(soon) = records.as_slice().get(8) {
                self.observer.prefetch(&soon.event);
            }
            if !self.observer.already_knows(&record.event) {
                self.observer.apply(&record);
                sink(record);
            }
        }
        drop(records);
        self.observer.advance_to(end);
    }

    fn run_due_commands(&mut self, sink: &mut dyn FnMut(Record)) {
        let plan = self.plan.clone();
        while let Some((at, command)) = plan.commands.get(self.next_command)
            && *at <= self.now()
        {
            self.next_command += 1;
            if let Err(reason) = self.command(command, BY_SCENARIO, sink) {
                self.emit(Event::skipped(command, *at, &reason), sink);
            }
        }
    }

    fn emit_tallies(&mut self, period: u64, sink: &mut dyn FnMut(Record)) {
        for index in 0..self.lanes.len() {
            if let Some(tally) = self.lanes[index].take_tally(period) {
                let (protocol, tally) = (index as ProtocolIndex, Box::new(tally));
                self.emit(Event::Tally { protocol, tally }, sink);
            }
        }
    }

    fn emit_periodic_tables(&mut self, sink: &mut dyn FnMut(Record)) {
        let (size, period) = (self.plan.cluster.size(), self.plan.cluster.period);
        let is_due = self.now() / TABLES_INTERVAL > (self.now() - period) / TABLES_INTERVAL;
        if self.options.details && size <= TABLES_MOST_NODES && is_due {
            NodeId::all(size).for_each(|node| self.emit_tables(node, sink));
        }
    }

    fn emit(&mut self, event: Event, sink: &mut dyn FnMut(Record)) {
        let at = self.now();
        let record = Record { at, event };
        self.observer.apply(&record);
        sink(record);
    }
}
