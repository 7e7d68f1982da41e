//! A protocol's whole outside world.

use crate::{NodeId, Protocol, Rng, Time, View};

/// A node's place in the cluster.
#[derive(Clone, Copy, Debug)]
pub struct Seat<'a> {
    pub id: NodeId,
    /// 0 at first, and one higher after each restart.
    pub incarnation: u32,
    pub neighbours: &'a [NodeId],
}

/// The two readings of a node's hardware clock at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moment {
    /// Drifts, but never jumps.
    pub steady: Time,
    /// The steady reading plus every `skew`.
    pub clock: Time,
}

/// Something that a protocol asked for while it handled an input.
pub enum Effect<P: Protocol> {
    Send {
        to: NodeId,
        message: P::Message,
        /// True if the message was already counted, here or at its origin.
        relayed: bool,
    },
    /// A message of its own to each neighbour.
    SendToNeighbours(P::Message),
    SetTimer {
        after: Time,
        timer: P::Timer,
    },
    Publish(Box<View>),
}

/// Handed to a protocol with each input. It tells the time and collects the [`Effect`]s.
pub struct Io<'a, P: Protocol> {
    seat: Seat<'a>,
    moment: Moment,
    config: &'a P::Config,
    rng: &'a mut Rng,
    effects: &'a mut Vec<Effect<P>>,
}

impl<'a, P: Protocol> Io<'a, P> {
    #[inline]
    pub fn new(
        seat: Seat<'a>,
        moment: Moment,
        config: &'a P::Config,
        rng: &'a mut Rng,
        effects: &'a mut Vec<Effect<P>>,
    ) -> Self {
        Io {
            seat,
            moment,
            config,
            rng,
            effects,
        }
    }

    /// The same node and instant for an inner protocol, whose effects the caller then wraps as its own.
    pub fn nested<'b, Q: Protocol>(
        &'b mut self,
        config: &'b Q::Config,
        effects: &'b mut Vec<Effect<Q>>,
    ) -> Io<'b, Q> {
        Io::new(self.seat, self.moment, config, self.rng, effects)
    }

    pub fn id(&self) -> NodeId {
        self.seat.id
    }

    pub fn incarnation(&self) -> u32 {
        self.seat.incarnation
    }

    /// The nodes at the far end of this node's channels, in rising order.
    pub fn neighbours(&self) -> &'a [NodeId] {
        self.seat.neighbours
    }

    pub fn config(&self) -> &'a P::Config {
        self.config
    }

    /// Local time for timeouts. It may drift but never jumps, and timers run on it.
    pub fn now(&self) -> Time {
        self.moment.steady
    }

    /// Local time of day: [`Io::now`], moved by every `skew` fault.
    pub fn clock(&self) -> Time {
        self.moment.clock
    }

    pub fn rng(&mut self) -> &mut Rng {
        self.rng
    }

    /// Sends one message in one packet, to a neighbour or the environment. A message to oneself is
    /// delivered without touching a link, and is not counted.
    pub fn send(&mut self, to: NodeId, message: P::Message) {
        self.multicast([to], message);
    }

    /// Sends a message of its own to each neighbour.
    #[inline]
    pub fn send_to_neighbours(&mut self, message: P::Message) {
        self.effects.push(Effect::SendToNeighbours(message));
    }

    /// Sends one message, in a packet to each of `targets`.
    pub fn multicast(&mut self, targets: impl IntoIterator<Item = NodeId>, message: P::Message) {
        let mut counted = false;
        for to in targets {
            self.effects.push(Effect::Send {
                to,
                message: message.clone(),
                relayed: counted,
            });
            counted |= to != self.seat.id;
        }
    }

    /// Passes on another node's message, which costs a packet but is no new message.
    pub fn relay(&mut self, to: NodeId, message: P::Message) {
        self.effects.push(Effect::Send {
            to,
            message,
            relayed: true,
        });
    }

    /// Fires once, when [`Io::now`] has advanced by at least `after`. See [`Alarm`](crate::Alarm) for
    /// a deadline that moves.
    #[inline]
    pub fn set_timer(&mut self, after: Time, timer: P::Timer) {
        self.effects.push(Effect::SetTimer { after, timer });
    }

    /// Shows what this node now believes. Publishing an unchanged view has no effect.
    pub fn publish(&mut self, view: View) {
        self.effects.push(Effect::Publish(Box::new(view)));
    }
}
