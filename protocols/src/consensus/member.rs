//! One node: its detector, its seat in the current instance, and its decision.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::detector::{Detector, DetectorTimer};
use super::node::{Consensus, Timer};
use super::rotating::Rotating;
use super::vectors::Vectors;
use super::voter::{Step, Voter};
use super::wire::{Value, Vote, Wire};
use super::{Algorithm, Settings, proposal};
use crate::{Io, NodeId, Table, Time, View, list_nodes};

/// Per node of the cluster. What does not fit is sent again a period later.
const EARLY_VOTES_KEPT: usize = 4;

#[derive(Default)]
pub struct Member {
    /// None while a restarted node sits out an undecided instance. The algorithms assume that a
    /// crashed node stays so, and the others must not trust or elect one that will not vote.
    detector: Option<Detector>,
    /// The output of Algorithm 1, if it is on.
    boosted: BTreeSet<NodeId>,
    /// 0 before the first.
    instance: u32,
    /// None if an earlier incarnation had the seat.
    voter: Option<Box<dyn Voter>>,
    decided: Option<Value>,
    /// The instance in which it has asked for a seat; 0 to ask which one is current.
    joining: Option<u32>,
    /// Votes of an instance that it has yet to begin.
    early: Vec<(NodeId, u32, Vote)>,
    shown: Shown,
}

/// Enough of the published view to tell, without building it, whether it is still true.
#[derive(Default)]
struct Shown {
    instance: u32,
    round: u64,
    decided: Option<Value>,
    leader: Option<NodeId>,
    suspects: Option<Vec<NodeId>>,
}

impl Member {
    pub fn start(io: &mut Io<'_, Consensus>) -> Member {
        let mut member = Member::default();
        io.set_timer(io.config().period, Timer::Repeat);
        if io.incarnation() == 0 {
            member.detector = Some(Detector::start(io));
            io.set_timer(io.config().warmup, Timer::FirstInstance);
        } else {
            member.join(0, io);
        }
        member.publish(io);
        member
    }

    pub fn on_message(&mut self, from: NodeId, message: Wire, io: &mut Io<'_, Consensus>) {
        match message {
            Wire::Detector(message) => {
                if let Some(detector) = &mut self.detector {
                    detector.on_message(from, message, io);
                }
            }
            Wire::Suspects(suspects) => self.boost(from, &suspects),
            Wire::Vote { instance, vote } => self.on_vote(from, instance, vote, io),
            Wire::Seat { instance, taken_by } if instance > self.instance => match taken_by {
                Some(voter) => self.begin(instance, voter == io.incarnation(), io),
                None => self.join(instance, io),
            },
            Wire::Seat { .. } | Wire::Join { .. } => {}
        }
        self.follow_up(io);
    }

    pub fn on_detector_timer(&mut self, timer: DetectorTimer, io: &mut Io<'_, Consensus>) {
        if let Some(detector) = &mut self.detector {
            detector.on_timer(timer, io);
        }
        self.follow_up(io);
    }

    pub fn begin_first_instance(&mut self, io: &mut Io<'_, Consensus>) {
        if self.instance == 0 {
            self.begin(1, true, io);
            self.follow_up(io);
        }
    }

    /// Once per period, since any packet may be lost.
    pub fn repeat(&mut self, io: &mut Io<'_, Consensus>) {
        if let Some(instance) = self.joining {
            self.join(instance, io);
        }
        if let Some(detector) = self.detector.as_ref().filter(|_| io.config().has_booster) {
            let others = io.neighbours().iter().copied();
            let suspects: Arc<[NodeId]> = others.filter(|&node| detector.suspects(node)).collect();
            self.boost(io.id(), &suspects);
            io.send_to_neighbours(Wire::Suspects(suspects));
        }
        if self.instance > 0 && self.decided.is_none() {
            self.step(io, |voter, step| voter.repeat(step));
            let round = self.round();
            io.send_to_neighbours(self.wire(Vote::Waiting { round }));
        }
        self.follow_up(io);
    }

    pub fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        let suspects = NodeId::all(settings.size).filter(|&node| self.suspects(node, settings));
        let role = match (self.instance, &self.voter) {
            (0, _) => "not begun",
            (_, Some(_)) => "votes",
            (_, None) => "restarted: only listens",
        };
        let row = [
            self.instance.to_string(),
            role.to_owned(),
            (self.decided).map_or("-".to_owned(), |value| value.to_string()),
            list_nodes(suspects),
        ];
        let columns = ["instance", "role", "decided", "suspects"];
        let mut tables = vec![Table::new("Consensus", columns, [row])];
        let voter = self.voter.as_ref().filter(|_| self.decided.is_none());
        tables.extend(voter.map(|voter| voter.table()));
        tables.extend((self.detector.iter()).flat_map(|d| d.tables(&settings.detector, now)));
        tables
    }

    fn boost(&mut self, reporter: NodeId, suspects: &[NodeId]) {
        self.boosted.extend(suspects);
        self.boosted.remove(&reporter);
    }

    fn suspects(&self, node: NodeId, settings: &Settings) -> bool {
        match settings.has_booster {
            true => self.boosted.contains(&node),
            false => self.detector.as_ref().is_some_and(|d| d.suspects(node)),
        }
    }

    fn join(&mut self, instance: u32, io: &mut Io<'_, Consensus>) {
        self.joining = self.joining.max(Some(instance));
        let request = Wire::Join {
            instance,
            incarnation: io.incarnation(),
        };
        io.send(NodeId::ENVIRONMENT, request);
    }

    fn begin(&mut self, instance: u32, has_seat: bool, io: &mut Io<'_, Consensus>) {
        let (me, settings) = (io.id(), io.config());
        let value = proposal(instance, me);
        (self.instance, self.decided) = (instance, None);
        self.joining = self.joining.filter(|&asked| asked > instance);
        self.voter = has_seat.then(|| -> Box<dyn Voter> {
            match settings.algorithm {
                Algorithm::Rotating => Box::new(Rotating::new(me, settings.size, value)),
                Algorithm::Vectors => Box::new(Vectors::new(me, settings.size, value)),
            }
        });
        self.follow_up(io);
        for (from, instance, vote) in std::mem::take(&mut self.early) {
            self.on_vote(from, instance, vote, io);
        }
    }

    fn on_vote(&mut self, from: NodeId, instance: u32, vote: Vote, io: &mut Io<'_, Consensus>) {
        let size = io.config().size;
        if instance > self.instance && self.early.len() < EARLY_VOTES_KEPT * size {
            return self.early.push((from, instance, vote));
        }
        if instance != self.instance || from.index() >= size {
            return;
        }
        match (self.decided, vote) {
            (Some(value), Vote::Waiting { .. }) => io.send(from, self.wire(Vote::Decide(value))),
            (Some(_), _) => {}
            (None, Vote::Decide(value)) => {
                self.decided = Some(value);
                for &to in io.neighbours().iter().filter(|&&to| to != from) {
                    io.relay(to, self.wire(Vote::Decide(value)));
                }
            }
            (None, vote) => self.step(io, |voter, step| {
                voter.on_vote(from, vote, step);
                voter.advance(step);
            }),
        }
    }

    /// Gives an undecided voter one input, and carries out what it does.
    fn step(
        &mut self,
        io: &mut Io<'_, Consensus>,
        input: impl FnOnce(&mut dyn Voter, &mut Step<'_>),
    ) {
        let Some(mut voter) = self.voter.take_if(|_| self.decided.is_none()) else {
            return;
        };
        let settings = io.config();
        let suspects = |node| self.suspects(node, settings);
        let mut step = Step::new(&suspects);
        input(&mut *voter, &mut step);
        let Step { sent, decision, .. } = step;
        for (to, vote) in (sent.into_iter()).chain(decision.map(|v| (None, Vote::Decide(v)))) {
            match to {
                Some(to) => io.send(to, self.wire(vote)),
                None => io.send_to_neighbours(self.wire(vote)),
            }
        }
        (self.voter, self.decided) = (Some(voter), decision);
    }

    fn follow_up(&mut self, io: &mut Io<'_, Consensus>) {
        if self.detector.is_none() && (self.voter.is_some() || self.decided.is_some()) {
            self.detector = Some(Detector::start(io));
        }
        self.step(io, |voter, step| voter.advance(step));
        let (shown, heard) = (&self.shown, self.detector.as_ref().map(Detector::view));
        if (shown.instance, shown.round, shown.decided)
            != (self.instance, self.round(), self.decided)
            || heard.is_some_and(|v| (v.leader, &v.suspects) != (shown.leader, &shown.suspects))
        {
            self.publish(io);
        }
    }

    fn publish(&mut self, io: &mut Io<'_, Consensus>) {
        let heard = self.detector.as_ref().map(Detector::view);
        self.shown = Shown {
            instance: self.instance,
            round: self.round(),
            decided: self.decided,
            leader: heard.and_then(|view| view.leader),
            suspects: heard.and_then(|view| view.suspects.clone()),
        };
        let of_detector = View {
            leader: self.shown.leader,
            suspects: self.shown.suspects.clone(),
            ..View::default()
        };
        let voter = self.voter.as_ref();
        let given_up_on = voter.into_iter().flat_map(|voter| voter.given_up_on());
        let view = of_detector
            .with("instance", self.instance)
            .with("round", self.round())
            .with("proposed", voter.map(|_| proposal(self.instance, io.id())))
            .with("decided", self.decided)
            .with("gave_up_on", Vec::from_iter(given_up_on));
        io.publish(view);
    }

    fn round(&self) -> u64 {
        self.voter.as_ref().map_or(0, |voter| voter.round())
    }

    fn wire(&self, vote: Vote) -> Wire {
        let instance = self.instance;
        Wire::Vote { instance, vote }
    }
}
