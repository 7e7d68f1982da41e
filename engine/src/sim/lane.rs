//! All the nodes of one protocol on virtual time.

use std::collections::BTreeMap;
use std::sync::Arc;

use omegascope_protocols::check::{Change, HardwareClock, natural_drift};
use omegascope_protocols::{
    Channel, Cluster, Effect, Environment, Io, Moment, NodeId, Protocol, Rng, Seat, Table, Time,
    View, seeded_rng_named,
};

use super::SimOptions;
use super::network::{Due, Network, Pending, Stimulus};
use super::prefetch::prefetch;
use crate::event::{Detail, DropCause, Event, PacketId, ProtocolIndex, Record};
use crate::faults::World;
use crate::tally::Tally;

/// How many lossy packets wait for a paused node, as in a socket's buffer.
const PAUSED_INBOX: usize = 1024;

/// Protocols share faults but no messages, so each runs in a lane of its own, with its own types,
/// queue and dice. What one does is thus the same whichever others run beside it.
pub trait Lane: Send {
    /// Handles everything due before `end`. The world stays as it is meanwhile.
    fn run_before(&mut self, end: Time, world: &World, records: &mut Vec<Record>);

    /// The world has just changed.
    fn on_change(&mut self, change: &Change, now: Time, world: &World);

    fn take_tally(&mut self, period: u64) -> Option<Tally>;

    fn tables(&self, node: NodeId, now: Time, world: &World) -> Option<Vec<Table>>;
}

#[derive(Clone, Copy, Debug)]
pub struct LaneSetup {
    pub protocol: ProtocolIndex,
    pub options: SimOptions,
}

pub(crate) struct TypedLane<P: Protocol> {
    config: Arc<P::Config>,
    cluster: Cluster,
    /// By id, the environment last. So is `drifts`.
    nodes: Vec<Node<P>>,
    /// Natural drifts. Empty while every clock shows reference time.
    drifts: Vec<f64>,
    /// What has come for each paused node.
    inboxes: BTreeMap<NodeId, Vec<Pending<P>>>,
    network: Network<P>,
    rng: Rng,
    effects: Vec<Effect<P>>,
}

/// Aligned, so that it takes as few cache lines as it can.
#[repr(align(64))]
struct Node<P> {
    state: Option<P>,
    /// The generation in which it started, or `u32::MAX` while it is crashed.
    born: u32,
    incarnation: u32,
}

impl<P: Protocol> TypedLane<P> {
    pub fn new(config: Arc<P::Config>, cluster: &Cluster, setup: LaneSetup) -> TypedLane<P> {
        let traits = P::traits(&config, cluster);
        let mut network = Network::new(cluster, traits.environment, setup);
        let environment = (traits.environment != Environment::None).then_some(NodeId::ENVIRONMENT);
        for node in environment.into_iter().chain(cluster.topology.nodes()) {
            network.schedule(Time::ZERO, node, Stimulus::Start);
        }
        let everyone = || cluster.topology.nodes().chain([NodeId::ENVIRONMENT]);
        let drifting = everyone().filter(|_| traits.rho > 0.0);
        let fresh = |_| Node {
            state: None,
            born: 0,
            incarnation: 0,
        };
        TypedLane {
            nodes: everyone().map(fresh).collect(),
            drifts: (drifting.map(|node| natural_drift(cluster.seed, node, traits.rho))).collect(),
            inboxes: BTreeMap::new(),
            network,
            rng: seeded_rng_named(cluster.seed, P::INFO.name, &[]),
            effects: Vec::new(),
            cluster: cluster.clone(),
            config,
        }
    }

    #[inline]
    fn index(&self, node: NodeId) -> usize {
        node.index().min(self.nodes.len() - 1)
    }

    /// A node's clock and natural drift, unless it simply shows reference time.
    #[inline]
    fn clock<'a>(&self, node: NodeId, world: &'a World) -> Option<(&'a HardwareClock, f64)> {
        let natural = *self.drifts.get(node.index())?;
        Some((&world.nodes().get(node.index())?.clock, natural))
    }

    #[inline]
    fn moment(&self, node: NodeId, now: Time, world: &World) -> Moment {
        match self.clock(node, world) {
            Some((clock, natural)) => clock.read(now, natural),
            None => Moment {
                steady: now,
                clock: now,
            },
        }
    }

    #[inline]
    fn next_batch(
        &mut self,
        end: Time,
        counts_losses: bool,
        batch: &mut Vec<Pending<P>>,
    ) -> Option<Time> {
        let (nodes, topology) = (&self.nodes, &self.cluster.topology);
        let Network { queue, shaper, .. } = &mut self.network;
        queue.take_before(end, batch, |soon| {
            prefetch(nodes.as_ptr().wrapping_add(soon.node.index()));
            if matches!(soon.input, Stimulus::Timer(..)) {
                prefetch(topology.neighbours(soon.node).as_ptr());
                if counts_losses {
                    shaper.prefetch(topology.links_from(soon.node).start);
                }
            }
        })
    }

    #[inline]
    fn dispatch(&mut self, pending: Pending<P>, now: Time, world: &World) {
        let (id, index) = (pending.node, self.index(pending.node));
        if pending.generation < self.nodes[index].born {
            return self.discard(&pending, now, DropCause::Crashed);
        }
        if !self.inboxes.is_empty() && self.inboxes.contains_key(&id) {
            return self.defer(pending, now);
        }
        let moment = self.moment(id, now, world);
        let node = &mut self.nodes[index];
        let seat = Seat {
            id,
            incarnation: node.incarnation,
            neighbours: self.cluster.topology.neighbours(id),
        };
        let io = &mut Io::new(
            seat,
            moment,
            &*self.config,
            &mut self.rng,
            &mut self.effects,
        );
        match (pending.input, &mut node.state) {
            (Stimulus::Message { from, packet }, Some(state)) => {
                self.network.note(now, id, || Detail::Deliver {
                    from,
                    id: PacketId(packet.number.into()),
                });
                state.on_message(from, packet.message, io);
            }
            // A `drift` has slowed the clock since the timer was set.
            (Stimulus::Timer(timer, due), _) if moment.steady < { due.0 } => {
                self.set_timer(id, timer, due.0, now, world);
            }
            (Stimulus::Timer(timer, _), Some(state)) => {
                self.network.note(now, id, || Detail::Timer {
                    label: format!("{timer:?}"),
                });
                state.on_timer(timer, io);
            }
            (Stimulus::Nudge(nudge), Some(state)) => state.on_nudge(nudge, io),
            (Stimulus::Start, state) => *state = Some(P::start(io)),
            (_, None) => {}
        }
        if !self.effects.is_empty() {
            self.carry_out(id, now, moment, world);
        }
    }

    #[inline]
    fn carry_out(&mut self, id: NodeId, now: Time, moment: Moment, world: &World) {
        let mut effects = std::mem::take(&mut self.effects);
        for effect in effects.drain(..) {
            let around = (&*self.cluster.topology, world);
            match effect {
                Effect::Send {
                    to,
                    message,
                    relayed,
                } => self.network.send((id, to), message, relayed, now, around),
                Effect::SendToNeighbours(message) => {
                    self.network.send_to_neighbours(id, &message, now, around);
                }
                Effect::SetTimer { after, timer } => {
                    let due = moment.steady + after.clamp(Time::ZERO, Time::NEVER);
                    self.set_timer(id, timer, due, now, world);
                }
                Effect::Publish(view) => self.publish(id, view, now),
            }
        }
        self.effects = effects;
    }

    #[inline]
    fn set_timer(&mut self, id: NodeId, timer: P::Timer, due: Time, now: Time, world: &World) {
        let at = (self.clock(id, world)).map_or(due, |(clock, natural)| {
            clock.when_steady_reads(due, now, natural)
        });
        self.network
            .schedule(at, id, Stimulus::Timer(timer, Due(due)));
    }

    fn publish(&mut self, node: NodeId, view: Box<View>, at: Time) {
        let event = Event::View {
            protocol: self.network.setup.protocol,
            node,
            view,
        };
        self.network.records.push(Record { at, event });
    }

    #[cold]
    fn defer(&mut self, pending: Pending<P>, now: Time) {
        let inbox = self.inboxes.entry(pending.node).or_default();
        let may_be_lost =
            P::INFO.channel == Channel::Lossy && matches!(pending.input, Stimulus::Message { .. });
        if may_be_lost && inbox.len() >= PAUSED_INBOX {
            self.discard(&pending, now, DropCause::Overflow);
        } else {
            inbox.push(pending);
        }
    }

    fn discard(&mut self, pending: &Pending<P>, now: Time, cause: DropCause) {
        if let Stimulus::Message { from, packet } = &pending.input {
            let to = pending.node;
            self.network
                .drop_packet(now, to, (*from, to), packet, cause);
        }
    }

    fn stop(&mut self, nodes: &[NodeId], now: Time) {
        self.network.disconnect(nodes, now);
        for id in nodes {
            let node = &mut self.nodes[id.index()];
            (node.state, node.born) = (None, u32::MAX);
            for pending in self.inboxes.remove(id).unwrap_or_default() {
                self.discard(&pending, now, DropCause::Crashed);
            }
        }
    }

    fn resume(&mut self, id: NodeId, now: Time, world: &World) {
        let mut inbox = self.inboxes.remove(&id).unwrap_or_default();
        // Messages go first, so that the node does not time out on peers whose news is waiting.
        inbox.sort_by_key(|pending| matches!(pending.input, Stimulus::Timer(..)));
        for pending in inbox {
            self.dispatch(pending, now, world);
        }
    }
}

impl<P: Protocol> Lane for TypedLane<P> {
    fn run_before(&mut self, end: Time, world: &World, records: &mut Vec<Record>) {
        let mut batch = Vec::new();
        let counts_losses = world
            .links()
            .uniform()
            .is_some_and(|link| link.add.is_some());
        while let Some(now) = self.next_batch(end, counts_losses, &mut batch) {
            for pending in batch.drain(..) {
                self.dispatch(pending, now, world);
            }
        }
        records.append(&mut self.network.records);
    }

    fn on_change(&mut self, change: &Change, now: Time, world: &World) {
        match change {
            Change::Crashed(nodes) => self.stop(nodes, now),
            Change::Restarted(nodes) => {
                self.stop(nodes, now);
                self.network.generation += 1;
                for &id in nodes {
                    let node = &mut self.nodes[id.index()];
                    node.born = self.network.generation;
                    node.incarnation = world.nodes()[id.index()].incarnation;
                    let start = Pending {
                        node: id,
                        generation: node.born,
                        input: Stimulus::Start,
                    };
                    self.dispatch(start, now, world);
                }
            }
            Change::Paused(nodes) => {
                (self.inboxes).extend(nodes.iter().map(|&id| (id, Vec::new())))
            }
            Change::Resumed(nodes) => nodes.iter().for_each(|&id| self.resume(id, now, world)),
            Change::Links => self.network.release(now, &self.cluster.topology, world),
            Change::Skewed(..) | Change::Drifted(_) => self.drifts.resize(self.nodes.len(), 0.0),
            Change::Nudged(nodes, nudge) => {
                for &id in nodes {
                    self.network.schedule(now, id, Stimulus::Nudge(*nudge));
                }
            }
            Change::Began | Change::Reachability(_) => {}
        }
    }

    fn take_tally(&mut self, period: u64) -> Option<Tally> {
        self.network.counter.take(period)
    }

    fn tables(&self, node: NodeId, now: Time, world: &World) -> Option<Vec<Table>> {
        let state = self.nodes[self.index(node)].state.as_ref()?;
        Some(state.tables(&self.config, self.moment(node, now, world).steady))
    }
}
