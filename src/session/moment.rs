//! The state of a run at one point.

use omegascope_engine::event::{Event, Record};
use omegascope_engine::observer::{Observer, Verdict};
use omegascope_protocols::Time;

/// A point in a run. Many records may share a time, so it takes both figures to name one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// How many records lie before it.
    pub records: u64,
    pub at: Time,
}

impl Position {
    /// Just after the record of this number.
    pub fn after(number: u64, record: &Record) -> Position {
        Position {
            records: number + 1,
            at: record.at,
        }
    }
}

/// What one can jump to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landmark {
    /// A command, or a process that died unasked.
    Fault,
    /// A node took another leader.
    LeaderChange,
    /// A node replaced its view.
    ViewChange,
    /// A verdict turned to `violated`.
    Violation,
}

impl Landmark {
    pub fn name(self) -> &'static str {
        match self {
            Landmark::Fault => "fault",
            Landmark::LeaderChange => "leader change",
            Landmark::ViewChange => "view change",
            Landmark::Violation => "violation",
        }
    }
}

/// Landmarks are counted, not listed, so that a moment's size does not grow with the run. The n-th
/// is found again by folding on from the last checkpoint that had fewer.
#[derive(Clone)]
pub struct Moment {
    pub observer: Observer,
    records: u64,
    /// By [`Landmark`]: how many there have been, and where the last was.
    passed: [(u64, Position); 4],
    violated: usize,
}

impl Moment {
    pub(super) fn new(observer: Observer) -> Moment {
        Moment {
            observer,
            records: 0,
            passed: Default::default(),
            violated: 0,
        }
    }

    pub fn position(&self) -> Position {
        Position {
            records: self.records,
            at: self.observer.now(),
        }
    }

    /// How many of these there have been, and where the last was.
    pub(super) fn passed(&self, landmark: Landmark) -> (u64, Position) {
        self.passed[landmark as usize]
    }

    /// Takes in the record of this number. Any that were skipped must be details.
    pub(super) fn apply(&mut self, number: u64, record: &Record) {
        self.advance_to(Position {
            records: number,
            at: record.at,
        });
        self.records += 1;
        match &record.event {
            Event::Detail { .. } => return,
            Event::Command { .. } | Event::Exited { .. } => self.pass(Landmark::Fault),
            Event::View {
                protocol,
                node,
                view,
            } => {
                let watch = self.observer.watches().get(usize::from(*protocol));
                let old = watch.and_then(|watch| self.observer.truth(watch).view(*node));
                if let Some(old_leader) = old.map(|old| old.leader) {
                    self.pass(Landmark::ViewChange);
                    if old_leader != view.leader {
                        self.pass(Landmark::LeaderChange);
                    }
                }
            }
            _ => {}
        }
        self.observer.apply(record);
        self.look_for_violations();
    }

    /// Lets time pass, over details at most.
    pub(super) fn advance_to(&mut self, position: Position) {
        self.records = position.records;
        while self.tick_towards(position.at) {}
        self.observer.advance_to(position.at);
    }

    /// Goes to the end of this period, unless that is after `time`. Patience runs out at such points.
    pub(super) fn tick_towards(&mut self, time: Time) -> bool {
        let period = self.observer.plan().cluster.period;
        let tick = period * (self.observer.now() / period + 1);
        if tick <= time {
            self.observer.advance_to(tick);
            self.look_for_violations();
        }
        tick <= time
    }

    fn look_for_violations(&mut self) {
        let watches = self.observer.watches().iter();
        let violated = watches.filter(|w| w.verdict() == Verdict::Violated).count();
        if violated > std::mem::replace(&mut self.violated, violated) {
            self.pass(Landmark::Violation);
        }
    }

    fn pass(&mut self, landmark: Landmark) {
        self.passed[landmark as usize] = (self.passed(landmark).0 + 1, self.position());
    }
}
