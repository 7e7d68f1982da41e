//! "Why?": walks back from an event along its causes.
//!
//! It knows no protocol. A node acts only on a packet, a timer or a command, and the trace shows
//! which. When a timer makes a node give up on another, the cause is what kept that one's packets away.

mod shift;
mod silence;

use std::ops::ControlFlow::{Break, Continue};

use omegascope_engine::command::{Command, NodeAction};
use omegascope_engine::event::{Detail, Event, ProtocolIndex, Record};
use omegascope_protocols::{NodeId, Time};

use super::{Depth, Moment, Position, Timeline, Way};
use crate::trace::{Entry, Filter, Sent, Vocabulary, is_detail, packet_of};
use shift::Shift;

/// Each search back gives up after this many records, so that the answer comes at once.
const MOST_SEARCHED: u64 = 1_000_000;
/// A chain of packets can go back to the start of the run.
const MOST_PACKETS: usize = 6;
/// How long before a heartbeat its sender's change of mind still explains it.
const RECENT_PERIODS: i64 = 20;
/// A live node's process may take this long to start.
const LONGEST_REACTION: Time = Time::from_secs(10);

/// One line of an explanation.
#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    /// Just after the event that it speaks of.
    pub position: Position,
    pub text: String,
}

/// The event of this number, then its cause, then that one's, and so on.
pub fn explain(timeline: &Timeline, number: u64) -> Result<Vec<Cause>, String> {
    let record = timeline
        .record_at(number)?
        .ok_or("there is no such event")?;
    let event = Found { number, record };
    let mut inquiry = Inquiry {
        timeline,
        vocabulary: Vocabulary::of(timeline.latest().observer.plan()),
        protocol: event.entry().protocol().unwrap_or_default(),
        causes: Vec::new(),
        packets_followed: 0,
    };
    inquiry.begin(&event)?;
    if timeline.latest().observer.journal().details_skipped > 0 {
        let caveat = "(this run left out some packets to keep up, so a cause may be missing)";
        inquiry.say(&event, caveat);
    }
    Ok(inquiry.causes)
}

/// The number of the last view before `position` that `filter` lets through.
pub fn last_view(
    timeline: &Timeline,
    position: Position,
    filter: &Filter,
) -> Result<Option<u64>, String> {
    timeline.walk(
        position.records,
        Way::Back,
        Depth::Outline,
        |number, record| {
            let entry = Entry::new(number, record);
            match matches!(record.event, Event::View { .. }) && filter.may_match(&entry) {
                true => Break(number),
                false => Continue(()),
            }
        },
    )
}

#[derive(Clone)]
struct Found {
    number: u64,
    record: Record,
}

impl Found {
    fn new(number: u64, record: &Record) -> Found {
        let record = record.clone();
        Found { number, record }
    }

    fn entry(&self) -> Entry<'_> {
        Entry::new(self.number, &self.record)
    }

    fn detail(&self) -> Option<&Detail> {
        match &self.record.event {
            Event::Detail { detail, .. } => Some(detail),
            _ => None,
        }
    }
}

struct Inquiry<'a> {
    timeline: &'a Timeline,
    vocabulary: Vocabulary,
    protocol: ProtocolIndex,
    causes: Vec<Cause>,
    packets_followed: usize,
}

type Step = Result<(), String>;

impl Inquiry<'_> {
    fn begin(&mut self, event: &Found) -> Step {
        let node = event.entry().node().unwrap_or_default();
        let label = self.vocabulary.label(self.protocol).to_owned();
        match (&event.record.event, event.detail()) {
            (Event::View { .. }, _) => self.view_change(event, &format!("{label}:")),
            (_, Some(Detail::Deliver { .. })) => {
                self.delivery(event, &format!("{label}: {}", name(node)), None)
            }
            (_, Some(Detail::Send { .. })) => {
                let message = self.message(event);
                self.say(event, format!("{label}: {} sent {message}", name(node)));
                self.reason_for_send(event, None)
            }
            (_, Some(Detail::Drop { from, to, .. })) => {
                let message = self.send_of(event)?.map(|send| self.message(&send));
                let message = message.unwrap_or("a packet".to_owned());
                self.say(event, format!("{label}: {from}->{to} dropped {message}"));
                self.reason_for_drop(event)
            }
            _ => Err("only a view, a send, a delivery or a drop has causes to follow".to_owned()),
        }
    }

    fn view_change(&mut self, view: &Found, opening: &str) -> Step {
        let node = view.entry().node().unwrap_or_default();
        let shift = self.shift(view)?;
        self.say(view, format!("{opening} {} {}", name(node), shift.text));
        let Some(trigger) = self.trigger(view)? else {
            let reason = match shift.is_first {
                true => "because it had just started",
                false => {
                    "for a reason that this trace does not hold: it has no packets or timers here"
                }
            };
            self.say(view, reason);
            return Ok(());
        };
        match trigger.detail() {
            Some(Detail::Timer { label }) => {
                self.say(&trigger, format!("because its timer {label} expired"));
                let lost = shift.lost.iter().filter(|&&lost| lost != node).take(3);
                match lost.clone().next() {
                    Some(_) => lost
                        .copied()
                        .try_for_each(|lost| self.silence(lost, node, &trigger)),
                    None => self.surroundings(node, &trigger),
                }
            }
            Some(_) => self.delivery(&trigger, "because it", Some(&shift)),
            None => {
                self.say_command(&trigger, "because of");
                Ok(())
            }
        }
    }

    /// `shift` is the change of mind that this packet is to explain.
    fn delivery(&mut self, delivery: &Found, opening: &str, shift: Option<&Shift>) -> Step {
        let (from, to) = delivery.entry().link().unwrap_or_default();
        let Some(send) = self.send_of(delivery)? else {
            let text =
                format!("{opening} received a packet from {from}, whose send is not in reach");
            self.say(delivery, text);
            return Ok(());
        };
        let message = self.message(&send);
        self.say(
            delivery,
            format!("{opening} received from {from}: {message}"),
        );
        let took = (delivery.record.at - send.record.at).rounded();
        self.say(&send, format!("which {} sent {took} earlier", name(from)));
        self.name_delays(&send, (from, to))?;
        self.packets_followed += 1;
        match self.packets_followed < MOST_PACKETS {
            true => self.reason_for_send(&send, shift),
            false => Ok(()),
        }
    }

    fn reason_for_send(&mut self, send: &Found, shift: Option<&Shift>) -> Step {
        let Some(trigger) = self.trigger(send)? else {
            self.say(send, "as it started");
            return Ok(());
        };
        match trigger.detail() {
            Some(Detail::Timer { label }) => {
                self.say(&trigger, format!("when its timer {label} expired"));
                shift.map_or(Ok(()), |shift| self.background(send, shift))
            }
            Some(_) => self.delivery(&trigger, "because it", shift),
            None => {
                self.say_command(&trigger, "because of");
                Ok(())
            }
        }
    }

    /// A heartbeat is sent whatever happens. What it says is explained by its sender's last change of
    /// mind about the same nodes, or else by a command that let it through or silenced them.
    fn background(&mut self, send: &Found, shift: &Shift) -> Step {
        let (from, to) = send.entry().link().unwrap_or_default();
        let since = send.record.at - self.period() * RECENT_PERIODS;
        let is_senders_view = |record: &Record| matches!(record.event, Event::View { protocol, node, .. } if (protocol, node) == (self.protocol, from));
        if let Some(view) = self.last_before(send.number, since, Depth::Outline, is_senders_view)?
            && self.shift(&view)?.agrees_with(shift)
        {
            return self.view_change(&view, "and before that,");
        }
        let world = self.moment_before(send)?.observer.world().clone();
        let is_down = |node: &&NodeId| silence::is_down(&world, **node);
        if let Some(&lost) = shift.lost.iter().find(is_down) {
            return self.name_outage(lost, send, "while");
        }
        let is_mend = |record: &Record| match &record.event {
            Event::Command { command, .. } => match &**command {
                Command::Node(NodeAction::Restart | NodeAction::Resume, nodes) => {
                    let mut concerned = shift.gained.iter().chain([&from, &to]);
                    concerned.any(|&node| nodes.contains(node))
                }
                Command::Heal(_) | Command::Timely(_) | Command::Lift(..) => true,
                _ => false,
            },
            _ => false,
        };
        if let Some(mend) = self.last_before(send.number, since, Depth::Outline, is_mend)? {
            self.say_command(&mend, "after");
        }
        Ok(())
    }

    /// The packet, timer or command that the node was handling when it did this.
    fn trigger(&self, effect: &Found) -> Result<Option<Found>, String> {
        let actor = effect.entry().node().unwrap_or_default();
        let plan = self.timeline.latest().observer.plan();
        let is_trigger = |record: &Record| match &record.event {
            Event::Detail {
                protocol,
                node,
                detail: Detail::Deliver { .. } | Detail::Timer { .. },
            } => (*protocol, *node) == (self.protocol, actor),
            Event::Command { command, .. } => match &**command {
                Command::Node(action, nodes) => {
                    use NodeAction::{Byzantine, Corrupt, Honest, Restart};
                    nodes.contains(actor)
                        && matches!(action, Restart | Corrupt | Byzantine(_) | Honest)
                }
                Command::Reset(name) => plan.named(name).any(|index| index == self.protocol),
                _ => false,
            },
            _ => false,
        };
        let since = effect.record.at - LONGEST_REACTION;
        self.last_before(effect.number, since, Depth::Everything, is_trigger)
    }

    fn send_of(&self, end: &Found) -> Result<Option<Found>, String> {
        let packet = packet_of(&end.record);
        let is_send = |record: &Record| packet_of(record) == packet;
        let found = self.last_before(end.number, Time::ZERO, Depth::Everything, is_send)?;
        Ok(found.filter(|found| matches!(found.detail(), Some(Detail::Send { .. }))))
    }

    fn shift(&self, view: &Found) -> Result<Shift, String> {
        let Event::View {
            node, view: new, ..
        } = &view.record.event
        else {
            return Ok(Shift::default());
        };
        let observer = self.moment_before(view)?.observer;
        let watch = observer.watches().get(usize::from(self.protocol));
        let old = watch.and_then(|watch| observer.truth(watch).view(*node));
        Ok(Shift::between(old, new))
    }

    fn last_before(
        &self,
        number: u64,
        since: Time,
        depth: Depth,
        is_sought: impl Fn(&Record) -> bool,
    ) -> Result<Option<Found>, String> {
        self.search_back(number, since, depth, |_, record| is_sought(record))
    }

    fn search_back(
        &self,
        number: u64,
        since: Time,
        depth: Depth,
        mut is_sought: impl FnMut(u64, &Record) -> bool,
    ) -> Result<Option<Found>, String> {
        let found = self
            .timeline
            .walk(number, Way::Back, depth, |other, record| {
                if record.at < since || (is_detail(record) && number - other > MOST_SEARCHED) {
                    return Break(None);
                }
                match is_sought(other, record) {
                    true => Break(Some(Found::new(other, record))),
                    false => Continue(()),
                }
            });
        Ok(found?.flatten())
    }

    fn moment_before(&self, event: &Found) -> Result<Moment, String> {
        let (records, at) = (event.number, event.record.at);
        self.timeline.moment_at(Position { records, at }, None)
    }

    fn period(&self) -> Time {
        self.timeline.latest().observer.plan().cluster.period
    }

    fn message(&self, send: &Found) -> String {
        let sent = Sent::of(send.number, &send.record);
        let entry = Entry {
            sent: sent.as_ref(),
            ..send.entry()
        };
        entry.message(&self.vocabulary)
    }

    fn say_command(&mut self, command: &Found, opening: &str) {
        let what = match &command.record.event {
            Event::Command { command, .. } => format!("`{command}`"),
            _ => format!(
                "its process dying ({})",
                command.entry().text(&self.vocabulary)
            ),
        };
        let at = command.record.at.secs_f64();
        self.say(command, format!("{opening} {what} at {at:.1} s"));
    }

    fn say(&mut self, event: &Found, text: impl Into<String>) {
        self.causes.push(Cause {
            position: Position::after(event.number, &event.record),
            text: text.into(),
        });
    }
}

fn name(node: NodeId) -> String {
    match node {
        NodeId::ENVIRONMENT => "the environment".to_owned(),
        _ => format!("node {node}"),
    }
}
