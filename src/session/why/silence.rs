//! Why one node heard nothing from another, and which command is behind it.

use std::collections::HashSet;

use omegascope_engine::command::{Command, FaultKind, NodeAction};
use omegascope_engine::event::{Detail, DropCause, Event, Record};
use omegascope_engine::faults::{Rule, World};
use omegascope_engine::observer::Observer;
use omegascope_protocols::check::{LinkCondition, Links, NodeState};
use omegascope_protocols::{NodeId, Time};

use super::{Found, Inquiry, Step, name};
use crate::session::Depth;
use crate::trace::packet_of;

/// How far back a silence is looked into.
const SILENCE_PERIODS: i64 = 300;
/// How many dropped packets, and how many crashed relays, get a line of their own.
const MOST_LISTED: usize = 3;

type Link = (NodeId, NodeId);

/// What became of the packets on some links since the last that got through.
#[derive(Default)]
struct Fates {
    /// Latest first.
    dropped: Vec<Found>,
    /// Sends that had no end yet, latest first.
    under_way: Vec<Found>,
    last_delivery: Option<Found>,
}

impl Inquiry<'_> {
    /// Explains why `watcher`'s timer on `subject` ran out.
    pub(super) fn silence(&mut self, subject: NodeId, watcher: NodeId, timer: &Found) -> Step {
        let observer = self.moment_before(timer)?.observer;
        let direct = self.fates(&HashSet::from([(subject, watcher)]), timer)?;
        if let Some(last) = &direct.last_delivery {
            let quiet = (timer.record.at - last.record.at).rounded();
            self.say(
                last,
                format!("{quiet} after the last packet from {subject} had come"),
            );
        }
        if is_down(observer.world(), subject) {
            return self.name_outage(subject, timer, "because");
        }
        let since = (direct.last_delivery.as_ref())
            .map_or(timer.record.at - self.period(), |last| last.record.at);
        if self.name_fates(&direct, "because", timer, &observer)?
            || self.name_past_outage([subject, watcher], since, timer)?
            || self.name_barrier(subject, watcher, timer, &observer)?
        {
            return Ok(());
        }
        let text = format!(
            "and no fault in force kept {subject}'s packets away, so the protocol itself gave up on it"
        );
        self.say(timer, text);
        Ok(())
    }

    /// A change that names no node cannot be tied to one silence, so this tells what `node` was missing.
    pub(super) fn surroundings(&mut self, node: NodeId, timer: &Found) -> Step {
        let observer = self.moment_before(timer)?.observer;
        let (world, topology) = (observer.world(), &observer.plan().cluster.topology);
        if node.index() >= topology.node_count() {
            return Ok(());
        }
        let peers = topology.neighbours(node).iter().copied();
        let is_faulty = |&(from, to): &Link| !world.links().condition(from, to).is_healthy();
        let faulty: HashSet<Link> = (peers.clone().map(|peer| (peer, node)))
            .filter(is_faulty)
            .collect();
        if !faulty.is_empty() {
            self.name_fates(&self.fates(&faulty, timer)?, "while", timer, &observer)?;
        }
        (peers.filter(|&peer| is_down(world, peer)).take(MOST_LISTED))
            .try_for_each(|peer| self.name_outage(peer, timer, "while"))
    }

    pub(super) fn reason_for_drop(&mut self, drop: &Found) -> Step {
        let Some(&Detail::Drop {
            from, to, cause, ..
        }) = drop.detail()
        else {
            return Ok(());
        };
        let observer = self.moment_before(drop)?.observer;
        let kind = match cause {
            DropCause::Cut => FaultKind::Cut,
            DropCause::Partition => FaultKind::Partition,
            DropCause::Loss => FaultKind::Loss,
            DropCause::Add => FaultKind::Add,
            DropCause::Crashed if is_down(observer.world(), to) => {
                return self.name_outage(to, drop, "because");
            }
            _ => {
                self.say(drop, other_cause(cause));
                return Ok(());
            }
        };
        let mut rules = observer.world().links().rules_on(from, to);
        (rules.find(|rule| rule.kind() == kind)).map_or(Ok(()), |rule| self.name_rule(rule, "by"))
    }

    /// Names the faults that held up a packet sent on `link`.
    pub(super) fn name_delays(&mut self, send: &Found, (from, to): Link) -> Step {
        let observer = self.moment_before(send)?.observer;
        let rules = observer.world().links().rules_on(from, to);
        (rules.filter(|rule| rule.kind() != FaultKind::Loss))
            .try_for_each(|rule| self.name_rule(rule, "held up by"))
    }

    /// `node` is down when `event` happens.
    pub(super) fn name_outage(&mut self, node: NodeId, event: &Found, opening: &str) -> Step {
        let observer = self.moment_before(event)?.observer;
        let Some(truth) = observer.world().nodes().get(node.index()) else {
            return Ok(());
        };
        let after = self.timeline.position_at(truth.since)?.records;
        let is_cause = |record: &Record| takes_down(record, node);
        let opening = format!("{opening} {} was {}", name(node), truth.state.name());
        match self.last_before(
            after.min(event.number),
            truth.since,
            Depth::Outline,
            is_cause,
        )? {
            Some(command) => self.say_command(&command, &format!("{opening}, by")),
            None => self.say(event, opening),
        }
        Ok(())
    }

    fn fates(&self, links: &HashSet<Link>, timer: &Found) -> Result<Fates, String> {
        let (mut fates, mut ended) = (Fates::default(), HashSet::new());
        let since = timer.record.at - self.period() * SILENCE_PERIODS;
        let is_delivery = |number, record: &Record| {
            let packet = packet_of(record)
                .filter(|p| p.protocol == self.protocol && links.contains(&(p.from, p.to)));
            let (Some(packet), Event::Detail { detail, .. }) = (packet, &record.event) else {
                return false;
            };
            match detail {
                Detail::Drop { .. } => {
                    ended.insert(packet);
                    fates.dropped.push(Found::new(number, record));
                }
                Detail::Send { .. } if !ended.contains(&packet) => {
                    fates.under_way.push(Found::new(number, record))
                }
                _ => {}
            }
            matches!(detail, Detail::Deliver { .. })
        };
        fates.last_delivery =
            self.search_back(timer.number, since, Depth::Everything, is_delivery)?;
        Ok(fates)
    }

    /// Returns whether these packets explain the silence.
    fn name_fates(
        &mut self,
        fates: &Fates,
        opening: &str,
        timer: &Found,
        observer: &Observer,
    ) -> Result<bool, String> {
        if let Some(first) = fates.dropped.last() {
            self.say(
                first,
                format!("{opening} {} dropped", count_packets(&fates.dropped)),
            );
            self.list_drops(&fates.dropped)?;
            // A silence can have several causes, such as a cut that follows some losses.
            let mut causes = HashSet::new();
            for drop in &fates.dropped {
                if let Some(Detail::Drop { cause, .. }) = drop.detail()
                    && causes.insert(cause.name())
                {
                    self.reason_for_drop(drop)?;
                }
            }
            return Ok(true);
        }
        let Some(first) = fates.under_way.last() else {
            return Ok(false);
        };
        let (from, to) = first.entry().link().unwrap_or_default();
        let is_late = timer.record.at - first.record.at > self.period()
            || !observer.world().links().condition(from, to).is_healthy();
        if is_late {
            let packets = count_packets(&fates.under_way);
            self.say(first, format!("{opening} {packets} still under way"));
            self.name_delays(first, (from, to))?;
        }
        Ok(is_late)
    }

    fn list_drops(&mut self, dropped: &[Found]) -> Step {
        for drop in dropped.iter().rev().take(MOST_LISTED) {
            let message = self.send_of(drop)?.map(|send| self.message(&send));
            let place = drop.entry().place();
            self.say(drop, format!("  {place} {}", message.unwrap_or_default()));
        }
        if let Some(last) = dropped.first().filter(|_| dropped.len() > MOST_LISTED) {
            self.say(last, format!("  and {} more", dropped.len() - MOST_LISTED));
        }
        Ok(())
    }

    /// Returns whether one of `nodes` has only just come back.
    fn name_past_outage(
        &mut self,
        nodes: [NodeId; 2],
        since: Time,
        timer: &Found,
    ) -> Result<bool, String> {
        let observer = self.moment_before(timer)?.observer;
        for node in nodes {
            let truth = observer.world().nodes().get(node.index());
            let is_cause = |record: &Record| takes_down(record, node);
            if truth.is_some_and(|truth| truth.since > Time::ZERO && truth.since >= since)
                && let Some(command) =
                    self.last_before(timer.number, Time::ZERO, Depth::Outline, is_cause)?
            {
                self.say_command(
                    &command,
                    &format!("because {} had been down, by", name(node)),
                );
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// News of `subject` may be relayed. Returns whether something is in the way on every path.
    fn name_barrier(
        &mut self,
        subject: NodeId,
        watcher: NodeId,
        timer: &Found,
        observer: &Observer,
    ) -> Result<bool, String> {
        let watch = observer.watches().get(usize::from(self.protocol));
        let Some(truth) = watch
            .map(|watch| observer.truth(watch))
            .filter(|t| t.is_up(subject))
        else {
            return Ok(false);
        };
        let reached = truth.reached_from(subject, LinkCondition::is_healthy);
        if reached.get(watcher.index()) != Some(&false) {
            return Ok(false);
        }
        let topology = &truth.cluster.topology;
        let inside = topology.nodes().filter(|node| reached[node.index()]);
        let (faulty, to_dead): (Vec<Link>, Vec<Link>) = inside
            .flat_map(|from| topology.neighbours(from).iter().map(move |&to| (from, to)))
            .filter(|(_, to)| !reached[to.index()])
            .partition(|(_, to)| truth.is_up(*to));
        self.say(
            timer,
            format!("because every path from {subject} to {watcher} had a fault on it"),
        );
        let fates = self.fates(&faulty.iter().copied().collect(), timer)?;
        if !self.name_fates(&fates, "because", timer, observer)? {
            let rules = observer.world().links().rules().iter();
            (rules.filter(|rule| faulty.iter().any(|&(from, to)| rule.covers(from, to))))
                .try_for_each(|rule| self.name_rule(rule, "by"))?;
        }
        let mut dead: Vec<NodeId> = to_dead.into_iter().map(|(_, to)| to).collect();
        dead.sort_unstable();
        dead.dedup();
        (dead.into_iter().take(MOST_LISTED))
            .try_for_each(|node| self.name_outage(node, timer, "as"))?;
        Ok(true)
    }

    fn name_rule(&mut self, rule: &Rule, opening: &str) -> Step {
        let after = self.timeline.position_at(rule.since)?.records;
        let is_rule = |record: &Record| matches!(&record.event, Event::Command { command, .. } if **command == rule.command);
        // The command itself may be further back than memory goes.
        let command = self.last_before(after, rule.since, Depth::Outline, is_rule)?;
        let command = command.unwrap_or_else(|| Found {
            number: after,
            record: Record {
                at: rule.since,
                event: Event::Command {
                    command: Box::new(rule.command.clone()),
                    by: String::new(),
                },
            },
        });
        self.say_command(&command, opening);
        Ok(())
    }
}

pub(super) fn is_down(world: &World, node: NodeId) -> bool {
    (world.nodes().get(node.index())).is_some_and(|truth| truth.state != NodeState::Up)
}

fn takes_down(record: &Record, node: NodeId) -> bool {
    use NodeAction::{Crash, Pause, Restart};
    match &record.event {
        Event::Command { command, .. } => {
            matches!(&**command, Command::Node(Crash | Pause | Restart, nodes) if nodes.contains(node))
        }
        Event::Exited { node: other, .. } => *other == node,
        _ => false,
    }
}

fn other_cause(cause: DropCause) -> &'static str {
    match cause {
        DropCause::Overflow => "because a paused node's inbox, or a dead link's backlog, was full",
        DropCause::NoLink => "because the topology has no such link",
        DropCause::NoConnection => "because QUIC had no connection for it",
        _ => "because the process at one end had gone",
    }
}

/// `4 packets on 0->3 were`.
fn count_packets(events: &[Found]) -> String {
    let links: HashSet<Link> = events.iter().filter_map(|e| e.entry().link()).collect();
    let place = match Vec::from_iter(links)[..] {
        [(from, to)] => format!("{from}->{to}"),
        ref several => format!("{} links", several.len()),
    };
    match events.len() {
        1 => format!("1 packet on {place} was"),
        count => format!("{count} packets on {place} were"),
    }
}
