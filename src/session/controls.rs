//! Moving through a session's time. Every move but playing leaves it frozen.

use std::ops::ControlFlow::{Break, Continue};
use std::time::{Duration, Instant};

use omegascope_engine::event::Record;
use omegascope_protocols::Time;

use super::{Depth, KEY_BUDGET, Landmark, Position, Session, Source, UPDATE_BUDGET, Way};
use crate::trace::is_bookkeeping;

const SPEEDS: [f64; 12] = [
    0.001, 0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0, 1000.0,
];
/// How far one jump runs a simulation on, in periods, in search of a landmark.
const SEARCH_PERIODS: i64 = 600;

impl Session {
    pub fn freeze(&mut self) {
        if !self.is_frozen {
            self.has_moved = self.earlier.is_some();
        }
        (self.is_frozen, self.goal) = (true, None);
        self.leave_present();
    }

    /// Plays on from the moment shown. A live run that was only frozen goes back to its present, and a
    /// replay at its end starts over.
    pub fn toggle_freeze(&mut self) {
        if !self.is_frozen || self.goal.is_some() {
            return self.freeze();
        }
        match self.source {
            Source::Live(_) if !self.has_moved => self.go_to_end(),
            Source::Replayed if self.earlier.is_none() => self.show(self.timeline.start()),
            _ => {}
        }
        self.is_frozen = false;
    }

    /// One notch faster going forward, or slower going back.
    pub fn change_speed(&mut self, way: Way) {
        let is_live_present = matches!(self.source, Source::Live(_)) && self.earlier.is_none();
        let next = match way {
            Way::Forward if is_live_present => None,
            Way::Forward => SPEEDS.into_iter().find(|&speed| speed > self.speed),
            Way::Back => SPEEDS.into_iter().rfind(|&speed| speed < self.speed),
        };
        if let Some(speed) = next {
            self.speed = speed;
            self.leave_present();
        }
    }

    /// A simulation runs on to a time that it has not reached.
    pub fn go_to(&mut self, time: Time) {
        if matches!(self.source, Source::Simulated(..)) && time > self.timeline.end().at {
            self.go_to_position(self.timeline.end());
            self.goal = Some(time);
            return self.hurry(KEY_BUDGET);
        }
        match self.timeline.position_at(time) {
            Ok(position) => self.go_to_position(position),
            Err(reason) => self.warn_unreadable(&reason),
        }
    }

    pub fn go_to_position(&mut self, position: Position) {
        self.freeze();
        self.has_moved = true;
        self.show(position);
    }

    /// Moves by a span, which is negative to go back.
    pub fn scrub(&mut self, span: Time) {
        self.go_to(self.goal.unwrap_or(self.observer().now()) + span);
    }

    /// Goes to the latest moment. A live run follows its present again.
    pub fn go_to_end(&mut self) {
        (self.earlier, self.goal) = (None, None);
        if matches!(self.source, Source::Live(_)) {
            (self.is_frozen, self.speed) = (false, 1.0);
        }
    }

    /// Goes to just after the next event, or the one before the last.
    pub fn step(&mut self, way: Way) -> Result<(), String> {
        self.freeze();
        let (from, deadline) = (self.moment().position(), Instant::now() + KEY_BUDGET);
        let is_stop = |number: u64, record: &Record| {
            let position = Position::after(number, record);
            match is_bookkeeping(record) || position == from {
                true => Continue(()),
                false => Break(position),
            }
        };
        let position = loop {
            let found = (self.timeline).walk(from.records, way, Depth::Everything, is_stop)?;
            match (found, way) {
                (Some(position), _) => break position,
                (None, Way::Back) if from > self.timeline.start() => break self.timeline.start(),
                (None, Way::Back) => return Err("there is no earlier event".to_owned()),
                (None, Way::Forward) if self.simulate_one_instant(deadline) => {}
                (None, Way::Forward) => return Err("there is no later event".to_owned()),
            }
        };
        self.go_to_position(position);
        Ok(())
    }

    /// A simulation runs on for a while if it has had no later one yet.
    pub fn jump(&mut self, landmark: Landmark, way: Way) -> Result<(), String> {
        let mut found = self.timeline.find(landmark, way, self.moment())?;
        if let (None, Way::Forward, Source::Simulated(..)) = (found, way, &self.source) {
            self.freeze();
            let period = self.observer().plan().cluster.period;
            let horizon = self.timeline.end().at + period * SEARCH_PERIODS;
            let (count, deadline) = (
                self.moment().passed(landmark).0,
                Instant::now() + KEY_BUDGET,
            );
            while self.timeline.latest().passed(landmark).0 == count
                && self.timeline.end().at < horizon
                && Instant::now() < deadline
                && self.simulate_ahead()
            {}
            found = self.timeline.find(landmark, way, self.moment())?;
        }
        let (name, end) = (landmark.name(), self.timeline.end().at.rounded());
        self.go_to_position(found.ok_or_else(|| match way {
            Way::Back => format!("there is no earlier {name}"),
            Way::Forward => format!("there is no later {name} up to {end}"),
        })?);
        Ok(())
    }

    /// Runs a simulation on by up to a period, while the moment shown stays. Returns whether there
    /// is one to run.
    pub fn simulate_ahead(&mut self) -> bool {
        let latest = self.timeline.latest();
        let (Source::Simulated(simulated, _), false) =
            (&mut self.source, latest.observer.has_ended())
        else {
            return false;
        };
        self.earlier.get_or_insert_with(|| latest.clone());
        let goal = latest.position().at + latest.observer.plan().cluster.period;
        simulated.run_towards(goal, Instant::now() + UPDATE_BUDGET, &mut self.timeline);
        true
    }

    pub(super) fn play(&mut self, span: Time) {
        let target = self.observer().now() + span;
        if self.earlier.is_some() && target < self.timeline.end().at {
            return match self.timeline.position_at(target) {
                Ok(position) => self.show(position),
                Err(reason) => self.warn_unreadable(&reason),
            };
        }
        self.go_to_end();
        match &mut self.source {
            Source::Live(_) => {}
            Source::Replayed => self.is_frozen = true,
            Source::Simulated(simulated, _) => {
                simulated.run_towards(target, Instant::now() + UPDATE_BUDGET, &mut self.timeline);
            }
        }
    }

    pub(super) fn hurry(&mut self, budget: Duration) {
        if let (Source::Simulated(simulated, _), Some(goal)) = (&mut self.source, self.goal)
            && simulated.run_towards(goal, Instant::now() + budget, &mut self.timeline)
        {
            self.goal = None;
        }
    }

    pub(super) fn show(&mut self, position: Position) {
        if position >= self.timeline.end() {
            self.earlier = None;
            return self.leave_present();
        }
        match self.timeline.moment_at(position, self.earlier.take()) {
            Ok(moment) => self.earlier = Some(moment),
            Err(reason) => self.warn_unreadable(&reason),
        }
    }

    /// A live run's latest moment moves on by itself, so staying there takes a copy.
    fn leave_present(&mut self) {
        if matches!(self.source, Source::Live(_)) {
            (self.earlier).get_or_insert_with(|| self.timeline.latest().clone());
        }
    }

    fn simulate_one_instant(&mut self, deadline: Instant) -> bool {
        match &mut self.source {
            Source::Simulated(simulated, _) => {
                simulated.run_one_instant(deadline, &mut self.timeline)
            }
            _ => false,
        }
    }

    fn warn_unreadable(&mut self, reason: &str) {
        self.warning = Some(format!("part of the trace is damaged: {reason}"));
        self.freeze();
    }
}
