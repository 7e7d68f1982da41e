//! What the space-time diagram shows of a stretch of the run.

use std::collections::HashMap;
use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;

use omegascope_engine::event::{Detail, Event, Record};
use omegascope_engine::observer::Observer;
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{Environment, NodeId, Time};
use omegascope_widgets::trace::{Arrow, Diagram, Fate, Lane, Mark, MarkKind};

use super::sieve::{Row, Sieve};
use crate::session::Depth;
use crate::session::Way::Forward;
use crate::trace::{Packet, packet_of};

/// Bounds the work of one frame.
const MOST_READ: u64 = 60_000;
/// More than this would only fill the picture with ink.
const MOST_ARROWS: usize = 1500;
/// A packet that is dropped as it is sent is given this much slant, to show which way it went.
const SLANT: f64 = 0.015;

/// The stretch of time and the lanes in view.
#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    pub start: Time,
    pub span: Time,
    /// The environment's lane comes after the nodes'.
    pub lanes: Range<usize>,
    pub nodes: usize,
}

impl Window {
    pub fn end(&self) -> Time {
        self.start + self.span
    }

    /// How far on the ends of its packets are looked for.
    pub fn horizon(&self) -> Time {
        self.end() + self.span * 4
    }

    pub fn part(&self, time: Time) -> f64 {
        (time - self.start).secs_f64() / self.span.secs_f64()
    }

    fn lane(&self, node: NodeId) -> isize {
        node.index().min(self.nodes) as isize - self.lanes.start as isize
    }

    fn shows(&self, node: NodeId) -> bool {
        self.lanes.contains(&node.index().min(self.nodes))
    }
}

pub fn lane_count(observer: &Observer) -> usize {
    let mut protocols = observer.plan().protocols.iter();
    let has_environment = protocols.any(|p| p.traits.environment != Environment::None);
    observer.plan().cluster.size() + usize::from(has_environment)
}

pub struct Picture {
    pub window: Window,
    pub diagram: Diagram,
    /// Packets and timers were left out.
    pub is_crowded: bool,
    /// Of each arrow.
    packets: Vec<Packet>,
}

impl Picture {
    pub fn of(window: Window, sieve: Sieve<'_>) -> Result<Picture, String> {
        let before = window.start - Time::from_micros(1);
        let first = match before < sieve.timeline.start().at {
            true => 0,
            false => sieve.timeline.position_at(before)?.records,
        };
        let mut picture = Picture {
            window,
            diagram: Diagram::default(),
            is_crowded: false,
            packets: Vec::new(),
        };
        if sieve.filters.iter().all(|filter| filter.wants_details()) {
            picture.add_details(sieve, first)?;
        }
        picture.add_outline(sieve, first)?;
        Ok(picture)
    }

    /// Sets what changes from one step to the next. `current` is the event at the cursor.
    pub fn point_at(&mut self, observer: &Observer, selected: NodeId, current: Option<&Row>) {
        let packet = current.and_then(|row| packet_of(&row.record));
        for (arrow, own) in self.diagram.arrows.iter_mut().zip(&self.packets) {
            arrow.is_selected = Some(*own) == packet;
        }
        let lane = |index: usize| {
            let node = match index < self.window.nodes {
                true => NodeId::from_index(index),
                false => NodeId::ENVIRONMENT,
            };
            Lane {
                label: node.to_string(),
                is_selected: node == selected,
                outages: self.outages(observer, node),
            }
        };
        self.diagram.lanes = self.window.lanes.clone().map(lane).collect();
    }

    fn outages(&self, observer: &Observer, node: NodeId) -> Vec<(f64, f64)> {
        let past = observer
            .watches()
            .iter()
            .take(1)
            .flat_map(|watch| watch.history.of(node));
        let present = observer.world().nodes().get(node.index());
        let mut states: Vec<(Time, NodeState)> = past.map(|then| (then.at, then.state)).collect();
        states.extend(present.map(|truth| (truth.since, truth.state)));
        states.sort_by_key(|&(at, _)| at);
        let ends = states
            .iter()
            .skip(1)
            .map(|&(at, _)| at)
            .chain([Time::NEVER]);
        (states.iter().zip(ends))
            .filter(|((_, state), _)| *state != NodeState::Up)
            .map(|((at, _), end)| (self.window.part(*at), self.window.part(end)))
            .collect()
    }

    /// Commands are drawn whatever the filter, as they explain the rest.
    fn add_outline(&mut self, sieve: Sieve<'_>, first: u64) -> Result<(), String> {
        let mut read = 0;
        sieve
            .timeline
            .walk(first, Forward, Depth::Outline, |number, record| {
                read += 1;
                if record.at > self.window.end() || read > MOST_READ {
                    return Break(());
                }
                match &record.event {
                    Event::Command { command, .. } => {
                        let time = self.window.part(record.at);
                        self.diagram.faults.push((time, command.to_string()));
                    }
                    Event::View { node, .. }
                        if self.window.shows(*node) && sieve.pass(number, record).is_some() =>
                    {
                        self.add_mark(record.at, *node, MarkKind::View);
                    }
                    _ => {}
                }
                Continue(())
            })?;
        Ok(())
    }

    /// Reads on past the right edge for a while, to see where the last packets end.
    fn add_details(&mut self, sieve: Sieve<'_>, first: u64) -> Result<(), String> {
        let (end, mut under_way) = (self.window.end(), HashMap::new());
        let horizon = self.window.horizon();
        let first = first.max(sieve.timeline.start().records);
        sieve
            .timeline
            .walk(first, Forward, Depth::Everything, |number, record| {
                let is_full = number - first > MOST_READ || self.packets.len() > MOST_ARROWS;
                self.is_crowded = is_full && record.at <= end;
                if is_full || record.at > horizon || (record.at > end && under_way.is_empty()) {
                    return Break(());
                }
                if let Event::Detail { node, detail, .. } = &record.event {
                    match packet_of(record) {
                        Some(packet) => match under_way.remove(&packet) {
                            Some(index) => self.end_arrow(index, record, detail),
                            None if record.at <= end => {
                                let index = self.begin_arrow(sieve, packet, number, record);
                                match detail {
                                    Detail::Send { .. } => {
                                        under_way.extend(index.map(|i| (packet, i)))
                                    }
                                    _ => index
                                        .into_iter()
                                        .for_each(|i| self.end_arrow(i, record, detail)),
                                }
                            }
                            None => {}
                        },
                        None if sieve.pass(number, record).is_some() => {
                            self.add_mark(record.at, *node, MarkKind::Timer);
                        }
                        None => {}
                    }
                }
                Continue(())
            })?;
        if self.is_crowded {
            (self.diagram, self.packets) = Default::default();
        }
        Ok(())
    }

    /// Returns the arrow's index, if this event is to be drawn.
    fn begin_arrow(
        &mut self,
        sieve: Sieve<'_>,
        packet: Packet,
        number: u64,
        record: &Record,
    ) -> Option<usize> {
        if !self.window.shows(packet.from) && !self.window.shows(packet.to) {
            return None;
        }
        let sent = sieve.pass(number, record)?.sent;
        let time = sent.map_or(-1.0, |sent| self.window.part(sent.at));
        self.diagram.arrows.push(Arrow {
            from: (time, self.window.lane(packet.from)),
            to: (time.max(1.0) + 4.0, self.window.lane(packet.to)),
            fate: Fate::UnderWay,
            series: packet.protocol.into(),
            is_selected: false,
        });
        self.packets.push(packet);
        Some(self.packets.len() - 1)
    }

    fn end_arrow(&mut self, index: usize, record: &Record, detail: &Detail) {
        let (arrow, time) = (&mut self.diagram.arrows[index], self.window.part(record.at));
        (arrow.fate, arrow.to.0) = match detail {
            Detail::Drop { .. } => (Fate::Lost, time.max((arrow.from.0 + SLANT).min(1.0))),
            _ => (Fate::Delivered, time),
        };
    }

    fn add_mark(&mut self, at: Time, node: NodeId, kind: MarkKind) {
        let (time, lane) = (self.window.part(at), self.window.lane(node));
        self.diagram.marks.push(Mark { time, lane, kind });
    }
}
