//! A node's packets, from a protocol's send through the faults to QUIC, and from QUIC until they are due.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use omegascope_engine::event::{Detail, DropCause, Event, PacketId, ProtocolIndex};
use omegascope_engine::faults::{Backlog, Fate, Shaper, World};
use omegascope_engine::scenario::Plan;
use omegascope_engine::tally::{Counts, Link};
use omegascope_protocols::check::Links;
use omegascope_protocols::{Channel, Environment, NodeId, Time, seeded_rng_named};

use super::line::QUEUE_BYTES;
use super::mesh::Mesh;
use super::packet::Packet;
use super::telemetry::Telemetry;

pub struct Post {
    pub mesh: Mesh,
    pub telemetry: Telemetry,
    pub world: World,
    plan: Arc<Plan>,
    own: NodeId,
    lanes: Vec<Lane>,
    /// Waiting for the telemetry about them to be written.
    leaving: Vec<(NodeId, Packet)>,
    /// By when they are due, then in order of arrival.
    inbox: BTreeMap<(Time, u64), (NodeId, Packet)>,
    arrivals: u64,
    inbox_bytes: usize,
    backlog_bytes: usize,
    left_model: BTreeSet<ProtocolIndex>,
}

/// One protocol's share of the links.
struct Lane {
    channel: Channel,
    environment: Environment,
    shaper: Shaper,
    backlog: Backlog<Packet>,
    next_id: PacketId,
    /// On a reliable channel, when the last packet to each neighbour is due.
    last_due: BTreeMap<NodeId, Time>,
}

/// An `Output::Send`.
pub struct Letter {
    pub to: NodeId,
    pub kind: Cow<'static, str>,
    pub payload: Arc<[u8]>,
    pub relayed: bool,
}

impl Post {
    pub fn new(
        plan: Arc<Plan>,
        (own, incarnation): (NodeId, u32),
        mesh: Mesh,
        telemetry: Telemetry,
    ) -> Post {
        let purpose = [u64::MAX, own.0.into(), incarnation.into()];
        let lanes = plan.protocols.iter().map(|running| {
            let rng = seeded_rng_named(plan.cluster.seed, running.info.name, &purpose);
            Lane {
                channel: running.info.channel,
                environment: running.traits.environment,
                shaper: Shaper::new(&plan.cluster, running.info.channel, rng),
                backlog: Backlog::default(),
                next_id: PacketId::first_of(incarnation),
                last_due: BTreeMap::new(),
            }
        });
        Post {
            mesh,
            telemetry,
            world: World::new(&plan.cluster, (Time::ZERO, Time::ZERO)),
            own,
            lanes: lanes.collect(),
            leaving: Vec::new(),
            inbox: BTreeMap::new(),
            arrivals: 0,
            inbox_bytes: 0,
            backlog_bytes: 0,
            left_model: BTreeSet::new(),
            plan,
        }
    }

    pub fn send(&mut self, protocol: ProtocolIndex, letter: Letter, now: Time) {
        let (to, length) = (letter.to, letter.payload.len());
        let lane = &mut self.lanes[usize::from(protocol)];
        let id = lane.next_id.take();
        let is_there = to != NodeId::ENVIRONMENT || lane.environment != Environment::None;
        self.telemetry
            .detail(now, protocol, length, || Detail::Send {
                to,
                id,
                kind: letter.kind.clone(),
                payload: letter.payload.to_vec(),
            });
        let packet = Packet {
            protocol,
            id,
            sent_at: now,
            due: now,
            payload: Bytes::from_owner(letter.payload),
        };
        if to == self.own {
            return self.receive(to, packet, now);
        }
        let Some(link) = self.link_to(to).filter(|_| is_there) else {
            return self.lose(&packet, (self.own, to), DropCause::NoLink, now);
        };
        let counts = Counts::of_packet(length, letter.relayed);
        (self.telemetry).count_send(now, protocol, link, letter.kind, counts);
        self.carry(link, packet, now);
    }

    /// Writes the telemetry, and only then hands to QUIC what was sent since the last call.
    pub fn dispatch(&mut self, mut now: impl FnMut() -> Time) -> std::io::Result<()> {
        self.telemetry.flush()?;
        if self.leaving.is_empty() {
            return Ok(());
        }
        let now = now();
        for (to, mut packet) in std::mem::take(&mut self.leaving) {
            // The host may stamp a record that was written late with any time up to now.
            packet.due = packet.due.max(now + Time::from_micros(1));
            if let Err((lost, cause)) = self.transmit(to, packet) {
                self.lose(&lost, (self.own, to), cause, now);
            }
        }
        self.telemetry.flush()
    }

    pub fn receive(&mut self, from: NodeId, packet: Packet, now: Time) {
        if usize::from(packet.protocol) >= self.lanes.len() {
            return;
        }
        if self.inbox_bytes + packet.weight() > QUEUE_BYTES {
            return self.lose(&packet, (from, self.own), DropCause::Overflow, now);
        }
        self.inbox_bytes += packet.weight();
        self.arrivals += 1;
        (self.inbox).insert((packet.due, self.arrivals), (from, packet));
    }

    pub fn next_due(&self) -> Option<Time> {
        self.inbox.first_key_value().map(|((due, _), _)| *due)
    }

    pub fn take_due(&mut self, now: Time) -> Option<(NodeId, Packet)> {
        let first = (self.inbox.first_entry()).filter(|first| first.key().0 <= now)?;
        let (from, packet) = first.remove();
        self.inbox_bytes -= packet.weight();
        Some((from, packet))
    }

    /// Call it when [`Post::world`] has changed, before anything new is sent.
    pub fn on_world(&mut self, now: Time) {
        let gone = self.mesh.on_world(self.world.nodes());
        let (leaving, stale): (Vec<_>, Vec<_>) =
            (std::mem::take(&mut self.leaving).into_iter()).partition(|(to, _)| !gone.contains(to));
        self.leaving = leaving;
        for (to, packet) in stale {
            self.lose(&packet, (self.own, to), DropCause::Crashed, now);
        }
        for index in 0..self.lanes.len() {
            let lane = &mut self.lanes[index];
            for node in &gone {
                lane.last_due.remove(node);
                lane.shaper.forget(*node);
            }
            let discarded = lane.backlog.discard(|node| gone.contains(&node));
            let released = lane.backlog.release(self.world.links());
            for (from, to, packet) in discarded {
                self.backlog_bytes -= packet.weight();
                self.lose(&packet, (from, to), DropCause::Crashed, now);
            }
            for (_, to, packet) in released {
                self.backlog_bytes -= packet.weight();
                if let Some(link) = self.link_to(to) {
                    let sent_at = now;
                    self.carry(link, Packet { sent_at, ..packet }, now);
                }
            }
        }
    }

    fn link_to(&self, to: NodeId) -> Option<Link> {
        Link::find(&self.plan.cluster.topology, self.own, to)
    }

    fn carry(&mut self, link: Link, mut packet: Packet, now: Time) {
        let (ends @ (from, to), links) = ((link.from, link.to), self.world.links());
        let lane = &mut self.lanes[usize::from(packet.protocol)];
        let Some(line) = self.mesh.line(to) else {
            return self.lose(&packet, ends, DropCause::Crashed, now);
        };
        let is_sheltered = lane.environment == Environment::AlwaysReachable && is_outside(ends);
        let condition = match is_sheltered {
            true => *links.healthy(),
            false => links.condition(from, to),
        };
        match lane.shaper.fate(link, &condition, now) {
            Fate::Arrives(at) => {
                // An injected delay comes on top of the real network's.
                packet.due = if at > now { at + line.latency() } else { at };
                if lane.channel == Channel::Reliable {
                    let last = lane.last_due.entry(to).or_default();
                    *last = packet.due.max(*last);
                    packet.due = *last;
                }
                self.leaving.push((to, packet));
            }
            Fate::Dropped(cause) => self.lose(&packet, ends, cause, now),
            Fate::Held => {
                let weight = packet.weight();
                let outcome = match self.backlog_bytes + weight > QUEUE_BYTES {
                    true => Err(packet),
                    false => lane.backlog.hold(from, to, packet),
                };
                match outcome {
                    Ok(()) => self.backlog_bytes += weight,
                    Err(packet) => self.lose(&packet, ends, DropCause::Overflow, now),
                }
            }
        }
    }

    fn transmit(&self, to: NodeId, packet: Packet) -> Result<(), (Packet, DropCause)> {
        let Some(line) = self.mesh.line(to) else {
            return Err((packet, DropCause::Crashed));
        };
        // Only a fault may come between a node and the environment, not the real network.
        let channel = self.lanes[usize::from(packet.protocol)].channel;
        let outcome = match channel == Channel::Reliable || is_outside((self.own, to)) {
            true => line.send_reliable(packet.encode()),
            false => line.send_lossy(packet.encode()),
        };
        outcome.map_err(|(lost, cause)| (Packet::decode(lost).unwrap_or(packet), cause))
    }

    fn lose(&mut self, packet: &Packet, ends: (NodeId, NodeId), cause: DropCause, now: Time) {
        let protocol = packet.protocol;
        (self.telemetry).count_drop(now, (protocol, packet.id), ends, cause);
        let is_reliable = self.lanes[usize::from(protocol)].channel == Channel::Reliable;
        if is_reliable && cause == DropCause::Overflow && self.left_model.insert(protocol) {
            let reason = format!(
                "link {}->{} held back more than a queue has room for, so its reliable channel lost messages",
                ends.0, ends.1
            );
            (self.telemetry).record(now, Event::LeftModel { protocol, reason });
        }
    }
}

fn is_outside((from, to): (NodeId, NodeId)) -> bool {
    from == NodeId::ENVIRONMENT || to == NodeId::ENVIRONMENT
}
