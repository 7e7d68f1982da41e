//! A correct protocol with a flaw put in, under the correct protocol's name and checker.

use std::marker::PhantomData;

use omegascope_protocols::check::Checker;
use omegascope_protocols::{
    Cluster, ConfigError, Effect, Info, Io, Keys, NodeId, Nudge, Protocol, Time, Traits,
};

pub trait Flaw<P: Protocol>: Send + 'static {
    fn is_deaf(_node: NodeId, _now: Time) -> bool {
        false
    }

    fn alter(_effect: &mut Effect<P>, _node: NodeId, _now: Time) {}
}

pub struct Tampered<P, F>(P, PhantomData<F>);

impl<P: Protocol, F: Flaw<P>> Tampered<P, F> {
    fn through<T>(io: &mut Io<'_, Self>, act: impl FnOnce(&mut Io<'_, P>) -> T) -> T {
        let (config, mut effects) = (io.config(), Vec::new());
        let result = act(&mut io.nested(config, &mut effects));
        for mut effect in effects {
            F::alter(&mut effect, io.id(), io.now());
            match effect {
                Effect::Send { to, message, .. } => io.send(to, message),
                Effect::SendToNeighbours(message) => io.send_to_neighbours(message),
                Effect::SetTimer { after, timer } => io.set_timer(after, timer),
                Effect::Publish(view) => io.publish(*view),
            }
        }
        result
    }
}

impl<P: Protocol, F: Flaw<P>> Protocol for Tampered<P, F> {
    const INFO: Info = P::INFO;

    type Config = P::Config;
    type Message = P::Message;
    type Timer = P::Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<P::Config, ConfigError> {
        P::configure(keys, cluster)
    }

    fn checker(config: &P::Config, cluster: &Cluster) -> Box<dyn Checker> {
        P::checker(config, cluster)
    }

    fn traits(config: &P::Config, cluster: &Cluster) -> Traits {
        P::traits(config, cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        Tampered(Self::through(io, P::start), PhantomData)
    }

    fn on_message(&mut self, from: NodeId, message: P::Message, io: &mut Io<'_, Self>) {
        if !F::is_deaf(io.id(), io.now()) {
            Self::through(io, |io| self.0.on_message(from, message, io));
        }
    }

    fn on_timer(&mut self, timer: P::Timer, io: &mut Io<'_, Self>) {
        Self::through(io, |io| self.0.on_timer(timer, io));
    }

    fn on_nudge(&mut self, nudge: Nudge, io: &mut Io<'_, Self>) {
        Self::through(io, |io| self.0.on_nudge(nudge, io));
    }
}
