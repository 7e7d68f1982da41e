//! One protocol's simulated links, and the queue that its packets and timers wait in.

use omegascope_protocols::check::{Links, NodeState};
use omegascope_protocols::{
    Channel, Cluster, Environment, Message, NodeId, Nudge, Protocol, Time, Topology,
    seeded_rng_named,
};

use super::LaneSetup;
use super::queue::Queue;
use crate::event::{Detail, DropCause, Event, PacketId, Record};
use crate::faults::{Backlog, Fate, Shaper, World};
use crate::tally::{Counter, Counts, Link};

/// Something that is to happen to a node.
pub(super) struct Pending<P: Protocol> {
    pub node: NodeId,
    /// The lane's generation when this was queued. A node that started later does not get it.
    pub generation: u32,
    pub input: Stimulus<P>,
}

pub(super) enum Stimulus<P: Protocol> {
    Start,
    Message { from: NodeId, packet: Packet<P> },
    Timer(P::Timer, Due),
    Nudge(Nudge),
}

/// The steady reading that a timer waits for. Packed, so that it does not pad every queue entry.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
pub(super) struct Due(pub Time);

pub(super) struct Packet<P: Protocol> {
    /// Its [`PacketId`] while details are recorded. The narrow type keeps the queue small.
    pub number: u32,
    pub message: P::Message,
}

pub(super) struct Network<P: Protocol> {
    pub queue: Queue<Pending<P>>,
    pub generation: u32,
    pub counter: Counter,
    pub setup: LaneSetup,
    pub records: Vec<Record>,
    pub shaper: Shaper,
    backlog: Backlog<Packet<P>>,
    environment: Environment,
    /// By sender, the environment last. Empty unless details are recorded.
    next_numbers: Vec<u32>,
    has_overflowed: bool,
    encoded: Vec<u8>,
}

impl<P: Protocol> Network<P> {
    pub fn new(cluster: &Cluster, environment: Environment, setup: LaneSetup) -> Network<P> {
        let rng = seeded_rng_named(cluster.seed, P::INFO.name, &[u64::MAX]);
        let senders = if setup.options.details {
            cluster.size() + 1
        } else {
            0
        };
        Network {
            queue: Queue::new(),
            generation: 0,
            counter: Counter::new(&cluster.topology),
            setup,
            records: Vec::new(),
            shaper: Shaper::new(cluster, P::INFO.channel, rng),
            backlog: Backlog::default(),
            environment,
            next_numbers: vec![0; senders],
            has_overflowed: false,
            encoded: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn schedule(&mut self, at: Time, node: NodeId, input: Stimulus<P>) {
        let generation = self.generation;
        let pending = Pending {
            node,
            generation,
            input,
        };
        self.queue.push(at, pending);
    }

    /// Records a detail, which is made only if details are wanted.
    #[inline]
    pub fn note(&mut self, at: Time, node: NodeId, detail: impl FnOnce() -> Detail) {
        if self.setup.options.details {
            let event = Event::Detail {
                protocol: self.setup.protocol,
                node,
                detail: detail(),
            };
            self.records.push(Record { at, event });
        }
    }

    /// Counts a lost packet, and records the loss as happening at `place`.
    pub fn drop_packet(
        &mut self,
        at: Time,
        place: NodeId,
        (from, to): (NodeId, NodeId),
        packet: &Packet<P>,
        cause: DropCause,
    ) {
        self.counter.count_drops(1);
        self.note(at, place, || Detail::Drop {
            from,
            to,
            id: PacketId(packet.number.into()),
            cause,
        });
    }

    #[inline]
    pub fn send_to_neighbours(
        &mut self,
        from: NodeId,
        message: &P::Message,
        now: Time,
        (topology, world): (&Topology, &World),
    ) {
        let counts = Counts::of_packet(self.encode(message), false);
        let mut total = Counts::default();
        for (slot, &to) in topology.links_from(from).zip(topology.neighbours(from)) {
            let link = Link { from, to, slot };
            let packet = self.wrap(from, to, message.clone(), now);
            total += counts;
            if self.setup.options.per_link {
                self.counter.count_link(link, counts);
            }
            self.carry(link, packet, now, world);
        }
        self.counter.count_kind(message.kind().into(), total);
    }

    pub fn send(
        &mut self,
        (from, to): (NodeId, NodeId),
        message: P::Message,
        relayed: bool,
        now: Time,
        (topology, world): (&Topology, &World),
    ) {
        let counts = Counts::of_packet(self.encode(&message), relayed);
        let kind = message.kind();
        let packet = self.wrap(from, to, message, now);
        if from == to {
            return self.schedule(now, to, Stimulus::Message { from, packet });
        }
        let is_there = to != NodeId::ENVIRONMENT || self.environment != Environment::None;
        let Some(link) = Link::find(topology, from, to).filter(|_| is_there) else {
            return self.drop_packet(now, from, (from, to), &packet, DropCause::NoLink);
        };
        self.counter.count_kind(kind.into(), counts);
        if self.setup.options.per_link {
            self.counter.count_link(link, counts);
        }
        self.carry(link, packet, now, world);
    }

    /// Sends on what dead links held back, now that some may work again.
    pub fn release(&mut self, now: Time, topology: &Topology, world: &World) {
        for (from, to, packet) in self.backlog.release(world.links()) {
            if let Some(link) = Link::find(topology, from, to) {
                self.carry(link, packet, now, world);
            }
        }
    }

    /// Ends the connections of `nodes`, which are sorted.
    pub fn disconnect(&mut self, nodes: &[NodeId], now: Time) {
        for (from, to, packet) in (self.backlog).discard(|node| nodes.binary_search(&node).is_ok())
        {
            self.drop_packet(now, from, (from, to), &packet, DropCause::Crashed);
        }
        nodes.iter().for_each(|&node| self.shaper.forget(node));
    }

    /// Returns the size on the wire, and keeps the bytes for [`Network::wrap`].
    #[inline]
    fn encode(&mut self, message: &P::Message) -> usize {
        self.encoded.clear();
        if let Err(error) = rmp_serde::encode::write(&mut self.encoded, message) {
            panic!(
                "{} sent a message that cannot be encoded: {error}",
                P::INFO.name
            );
        }
        self.encoded.len()
    }

    #[inline]
    fn wrap(&mut self, from: NodeId, to: NodeId, message: P::Message, now: Time) -> Packet<P> {
        let number = match self.setup.options.details {
            true => self.record_send(from, to, message.kind(), now),
            false => 0,
        };
        Packet { number, message }
    }

    #[inline(never)]
    fn record_send(&mut self, from: NodeId, to: NodeId, kind: &'static str, now: Time) -> u32 {
        let sender = from.index().min(self.next_numbers.len() - 1);
        let number = self.next_numbers[sender];
        self.next_numbers[sender] = number.wrapping_add(1);
        let payload = self.encoded.clone();
        self.note(now, from, || Detail::Send {
            to,
            id: PacketId(number.into()),
            kind: kind.into(),
            payload,
        });
        number
    }

    #[inline]
    fn carry(&mut self, link: Link, packet: Packet<P>, now: Time, world: &World) {
        let Link { from, to, .. } = link;
        let links = world.links();
        let is_sheltered = self.environment == Environment::AlwaysReachable
            && (from == NodeId::ENVIRONMENT || to == NodeId::ENVIRONMENT);
        let is_for_nobody = P::INFO.channel == Channel::Reliable
            && (world.nodes().get(to.index())).is_some_and(|n| n.state == NodeState::Crashed);
        let fate = match links.uniform() {
            _ if is_for_nobody => Fate::Dropped(DropCause::Crashed),
            _ if is_sheltered => self.shaper.fate(link, links.healthy(), now),
            Some(condition) => self.shaper.fate(link, condition, now),
            None => self.shaper.fate(link, &links.condition(from, to), now),
        };
        match fate {
            Fate::Arrives(at) => self.schedule(at, to, Stimulus::Message { from, packet }),
            Fate::Dropped(cause) => self.drop_packet(now, from, (from, to), &packet, cause),
            Fate::Held => self.hold(from, to, packet, now),
        }
    }

    #[cold]
    fn hold(&mut self, from: NodeId, to: NodeId, packet: Packet<P>, now: Time) {
        let Err(packet) = self.backlog.hold(from, to, packet) else {
            return;
        };
        self.drop_packet(now, from, (from, to), &packet, DropCause::Overflow);
        if !std::mem::replace(&mut self.has_overflowed, true) {
            let event = Event::LeftModel {
                protocol: self.setup.protocol,
                reason: Backlog::<()>::overflow_reason(from, to),
            };
            self.records.push(Record { at: now, event });
        }
    }
}
