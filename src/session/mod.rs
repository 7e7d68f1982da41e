//! A run as the console sees it: live, simulated or replayed, at its latest moment or an earlier one.

pub mod why;

mod controls;
mod moment;
mod past;
mod simulated;
mod store;
mod timeline;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use omegascope_engine::command::Command;
use omegascope_engine::event::{Event, Record};
use omegascope_engine::observer::{Medium, Observer};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_protocols::{NodeId, Time};

pub use crate::trace::Recording;
pub use moment::{Landmark, Moment, Position};
pub use past::MOST_BYTES_IN_MEMORY;
pub use simulated::{MOST_DETAILED_LINKS, is_detailed};
pub use timeline::{Depth, Timeline, Way};

use crate::driver::Driver;
use crate::trace::{Output, Trace, is_detail};
use simulated::Simulated;

/// With the driver's own lag, this keeps a killed run's trace less than a second short.
const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
const TABLES_INTERVAL: Duration = Duration::from_millis(250);
/// How long one update may simulate, so that keys are still answered.
const UPDATE_BUDGET: Duration = Duration::from_millis(20);
/// How long the answer to one key may simulate.
const KEY_BUDGET: Duration = Duration::from_millis(500);
/// After a longer wait, such as Ctrl-Z, playing goes on from where it was.
const LONGEST_FRAME: Duration = Duration::from_millis(500);

/// What the console's header says of the session.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// `live`, `sim` or `replay`.
    pub mode: &'static str,
    /// The shown moment stands still.
    pub is_frozen: bool,
    /// Run time per real time.
    pub speed: f64,
    /// The time of the run's latest moment, if an earlier one is shown.
    pub latest: Option<Time>,
    pub is_recording: bool,
    /// From [`Driver::status`], or the time that a simulation is hurrying to.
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
    Simulated(Box<Simulated>, Recording),
    Replayed,
}

pub struct Session {
    source: Source,
    timeline: Timeline,
    /// The moment shown, unless that is the latest.
    earlier: Option<Moment>,
    is_frozen: bool,
    /// Whether the user has gone elsewhere since freezing.
    has_moved: bool,
    speed: f64,
    /// The time that a simulation is running to at full speed.
    goal: Option<Time>,
    branches: u32,
    inspected: Option<NodeId>,
    /// When the inspected node's tables were last taken, in real time and in the run.
    tables_taken: Option<(Instant, Position)>,
    updated: Instant,
    flushed: Instant,
    warning: Option<String>,
    /// Of the runs that were branched from.
    notes: Vec<String>,
}

impl Session {
    pub fn live(driver: Box<dyn Driver>, recording: &Recording) -> Result<Session> {
        let timeline = Timeline::record(driver.plan(), Medium::Live, recording)?;
        Ok(Session::new(Source::Live(driver), timeline))
    }

    /// It starts frozen at the scenario's `open_at`, if there is one.
    pub fn simulated(plan: Arc<Plan>, recording: &Recording) -> Result<Session> {
        let mut simulated = Box::new(Simulated::new(plan.clone())?);
        let mut timeline = Timeline::record(plan.clone(), Medium::Simulated, recording)?;
        simulated.begin(&mut timeline);
        let mut session = Session::new(Source::Simulated(simulated, recording.clone()), timeline);
        if let Some(time) = plan.scenario.open_at {
            session.go_to(time);
        }
        Ok(session)
    }

    /// It plays from the start, or stands frozen at the scenario's `open_at`.
    pub fn replayed(trace: &Trace, registry: &Registry) -> Result<Session, InputError> {
        let (timeline, extent) = Timeline::open(trace, trace.plan(registry)?)?;
        let mut session = Session::new(Source::Replayed, timeline);
        let open_at = trace.header.scenario.open_at;
        match open_at {
            Some(time) => session.go_to(time),
            None => session.show(session.timeline.start()),
        }
        session.warning = extent.warning().or(session.warning);
        Ok(session)
    }

    fn new(source: Source, timeline: Timeline) -> Session {
        Session {
            source,
            timeline,
            earlier: None,
            is_frozen: false,
            has_moved: false,
            speed: 1.0,
            goal: None,
            branches: 0,
            inspected: None,
            tables_taken: None,
            updated: Instant::now(),
            flushed: Instant::now(),
            warning: None,
            notes: Vec::new(),
        }
    }

    /// Takes in what has happened since the last call. Call it every 50 ms or sooner.
    pub fn update(&mut self) -> Result<()> {
        let last = std::mem::replace(&mut self.updated, Instant::now());
        self.update_after((self.updated - last).min(LONGEST_FRAME))
    }

    /// As [`Session::update`], with the real time that has passed given.
    pub fn update_after(&mut self, elapsed: Duration) -> Result<()> {
        if let Source::Live(driver) = &mut self.source
            && !self.timeline.latest().observer.has_ended()
        {
            let mut records = Vec::new();
            let polled = driver.poll(&mut records);
            self.take_in(records);
            let now = polled.map_err(|error| self.salvage(error))?;
            if !self.timeline.latest().observer.has_ended() {
                self.timeline.reach(now);
            }
        }
        if self.goal.is_some() {
            self.hurry(UPDATE_BUDGET);
        } else if !self.is_frozen {
            self.play(Time::from(elapsed).scale(self.speed));
        }
        self.refresh_tables();
        if self.flushed.elapsed() >= FLUSH_INTERVAL {
            self.flushed = Instant::now();
            self.timeline.flush();
        }
        Ok(())
    }

    /// The moment to show.
    pub fn observer(&self) -> &Observer {
        &self.moment().observer
    }

    pub fn moment(&self) -> &Moment {
        self.earlier.as_ref().unwrap_or(self.timeline.latest())
    }

    pub fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    /// How often the run has been branched. A branch numbers its records anew.
    pub fn branches(&self) -> u32 {
        self.branches
    }

    /// A timed run has reached its end and nobody is looking into it, so the program should exit.
    pub fn is_over(&self) -> bool {
        let is_following = !self.is_frozen && self.earlier.is_none();
        is_following && self.observer().has_ended() && !matches!(self.source, Source::Replayed)
    }

    /// A live run takes the command at its present, and goes back there. A simulated one takes it at
    /// the moment shown, branching if that is an earlier one.
    pub fn command(&mut self, command: Command) -> Result<(), String> {
        let (position, at) = (self.moment().position(), self.time_for_command());
        match &mut self.source {
            Source::Replayed => Err(
                "a recording takes no commands; `omegascope trace scenario` turns it into a run that does"
                    .to_owned(),
            ),
            Source::Live(driver) => driver.command(command).map(|()| self.go_to_end()),
            Source::Simulated(..) if self.goal.is_some() => {
                Err("the simulation is still on its way; wait, or freeze it here".to_owned())
            }
            Source::Simulated(simulated, _) if simulated.can_continue_from(position, at) => {
                simulated.command(&command, &mut self.timeline)?;
                self.earlier = None;
                Ok(())
            }
            Source::Simulated(..) => {
                let command = self.observer().resolve(&command)?;
                (self.branch(position, at, command)).map_err(|error| error.to_string())
            }
        }
    }

    /// Drops the scenario's commands that have not run yet.
    pub fn stop_script(&mut self) {
        match &mut self.source {
            Source::Live(driver) => driver.stop_script(),
            Source::Simulated(simulated, _) => simulated.stop_script(self.timeline.end().at),
            Source::Replayed => {}
        }
    }

    /// Keeps this node's inner tables fresh.
    pub fn inspect(&mut self, node: Option<NodeId>) {
        if std::mem::replace(&mut self.inspected, node) != node {
            self.tables_taken = None;
        }
        if let Source::Live(driver) = &mut self.source {
            driver.inspect(node);
        }
    }

    pub fn status(&self) -> Status {
        let (mode, connection) = match &self.source {
            Source::Live(driver) => ("live", driver.status()),
            Source::Simulated(..) => {
                let hurry = |goal: Time| format!("running to {}", goal.rounded());
                ("sim", self.goal.map(hurry))
            }
            Source::Replayed => ("replay", None),
        };
        let output = self.timeline.output();
        let problem = output.and_then(Output::problem).map(str::to_owned);
        Status {
            mode,
            is_frozen: self.is_frozen,
            speed: self.speed,
            latest: self.earlier.as_ref().map(|_| self.timeline.end().at),
            is_recording: output.is_some_and(Output::is_open),
            connection,
            warning: problem.or_else(|| self.warning.clone()),
        }
    }

    pub fn takes_faults(&self) -> bool {
        match &self.source {
            Source::Live(driver) => !driver.is_read_only(),
            Source::Simulated(..) => true,
            Source::Replayed => false,
        }
    }

    pub fn finish(mut self) -> Result<Finished> {
        let mut records = Vec::new();
        let stopped = match &mut self.source {
            Source::Live(driver) => driver.stop(&mut records),
            _ => Ok(()),
        };
        self.take_in(records);
        self.close_timeline();
        stopped.map_err(|error| self.salvage(error))?;
        let warning = self.warning.map(|warning| format!("warning: {warning}"));
        Ok(Finished {
            notes: warning.into_iter().chain(self.notes).collect(),
            observer: self.timeline.into_latest().observer,
        })
    }

    /// Nothing follows the end, so that a trace's last record tells whether it is whole.
    fn take_in(&mut self, records: Vec<Record>) {
        for record in records {
            if !self.timeline.latest().observer.has_ended() {
                self.timeline.push(record);
            }
        }
    }

    /// The trace of a run that failed is the one most wanted.
    fn salvage(&mut self, error: anyhow::Error) -> anyhow::Error {
        self.timeline.flush();
        match self.timeline.output().and_then(Output::path) {
            Some(path) => error.context(format!("the run recorded in {}", path.display())),
            None => error,
        }
    }

    fn close_timeline(&mut self) {
        if let Source::Simulated(simulated, _) = &mut self.source {
            simulated.finish(&mut self.timeline);
        }
        let (at, event) = (self.timeline.end().at, Event::End);
        self.take_in(vec![Record { at, event }]);
        self.timeline.flush();
        (self.notes).extend(self.timeline.output().into_iter().flat_map(Output::notes));
    }

    /// A command runs before the packets and timers of its instant, so to follow one of those it must
    /// wait for the next.
    fn time_for_command(&self) -> Time {
        let Position { records, at } = self.moment().position();
        let last = (records.checked_sub(1)).and_then(|last| self.timeline.record_at(last).ok()?);
        let is_within_instant = last.is_some_and(|last| {
            last.at == at && (is_detail(&last) || matches!(last.event, Event::View { .. }))
        });
        at + Time::from_micros((is_within_instant && at < self.timeline.end().at).into())
    }

    /// The run so far keeps its trace; the branch gets a new one.
    fn branch(&mut self, from: Position, at: Time, command: Command) -> Result<(), InputError> {
        let Source::Simulated(old, recording) = &self.source else {
            return Ok(());
        };
        let (plan, recording) = (self.observer().plan().clone(), recording.clone());
        let mut simulated = Box::new(old.branch(from, (at, command))?);
        let mut timeline = Timeline::record(plan, Medium::Simulated, &recording.for_branch())?;
        simulated.begin(&mut timeline);
        self.close_timeline();
        (self.source, self.timeline) = (Source::Simulated(simulated, recording), timeline);
        (self.earlier, self.tables_taken, self.goal) = (None, None, Some(at));
        self.branches += 1;
        self.hurry(KEY_BUDGET);
        Ok(())
    }

    fn refresh_tables(&mut self) {
        let end = self.timeline.end();
        let is_due = (self.tables_taken)
            .is_none_or(|(when, position)| position != end && when.elapsed() >= TABLES_INTERVAL);
        if let (Source::Simulated(simulated, _), Some(node)) = (&mut self.source, self.inspected)
            && is_due
            && self.earlier.is_none()
        {
            simulated.emit_tables(node, &mut self.timeline);
            self.tables_taken = Some((Instant::now(), self.timeline.end()));
        }
    }
}
