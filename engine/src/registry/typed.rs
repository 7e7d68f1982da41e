//! The bridge from a [`Protocol`] to the erased interfaces.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::Arc;

use omegascope_protocols::check::Checker;
use omegascope_protocols::{
    Cluster, ConfigError, Effect, Info, Io, Keys, Message, Moment, NodeId, Protocol, Rng, Seat,
    Table, Time, Traits, View, seeded_rng_named,
};

use super::{Configured, Entry, Input, Machine, Output, Waker};
use crate::event::Level;
use crate::sim::{Lane, LaneSetup, TypedLane};

pub(super) struct Typed<P>(pub PhantomData<fn() -> P>);

impl<P: Protocol> Entry for Typed<P> {
    fn info(&self) -> Info {
        P::INFO
    }

    fn configure(
        &self,
        keys: &Keys,
        cluster: &Cluster,
    ) -> Result<Arc<dyn Configured>, ConfigError> {
        Ok(Arc::new(TypedConfig::<P> {
            config: Arc::new(P::configure(keys, cluster)?),
            cluster: cluster.clone(),
        }))
    }
}

struct TypedConfig<P: Protocol> {
    config: Arc<P::Config>,
    cluster: Cluster,
}

impl<P: Protocol> Configured for TypedConfig<P> {
    fn traits(&self) -> Traits {
        P::traits(&self.config, &self.cluster)
    }

    fn checker(&self) -> Box<dyn Checker> {
        P::checker(&self.config, &self.cluster)
    }

    fn machine(&self, node: NodeId, incarnation: u32, _waker: Waker) -> Box<dyn Machine> {
        let identity = [node.0.into(), incarnation.into()];
        Box::new(TypedMachine::<P> {
            node,
            incarnation,
            neighbours: self.cluster.topology.neighbours(node).to_vec(),
            config: self.config.clone(),
            // The same for all of a node's protocols, so that heartbeats that start at a random
            // phase fall together and share a datagram.
            rng: seeded_rng_named(self.cluster.seed, "node", &identity),
            state: None,
            timers: HashMap::new(),
            next_token: 0,
            view: None,
        })
    }

    fn lane(&self, setup: LaneSetup) -> Result<Box<dyn Lane>, String> {
        let lane = TypedLane::<P>::new(self.config.clone(), &self.cluster, setup);
        Ok(Box::new(lane))
    }

    fn describe(&self, payload: &[u8]) -> Option<serde_json::Value> {
        serde_json::to_value(rmp_serde::from_slice::<P::Message>(payload).ok()?).ok()
    }
}

struct TypedMachine<P: Protocol> {
    node: NodeId,
    incarnation: u32,
    neighbours: Vec<NodeId>,
    config: Arc<P::Config>,
    rng: Rng,
    state: Option<P>,
    timers: HashMap<u64, P::Timer>,
    next_token: u64,
    view: Option<Box<View>>,
}

impl<P: Protocol> Machine for TypedMachine<P> {
    fn handle(&mut self, input: Input<'_>, moment: Moment, outputs: &mut Vec<Output>) {
        let seat = Seat {
            id: self.node,
            incarnation: self.incarnation,
            neighbours: &self.neighbours,
        };
        let mut effects = Vec::new();
        let io = &mut Io::new(seat, moment, &*self.config, &mut self.rng, &mut effects);
        match (input, &mut self.state) {
            (Input::Start, state) => *state = Some(P::start(io)),
            (Input::Message { from, payload }, Some(state)) => {
                match rmp_serde::from_slice(payload) {
                    Ok(message) => state.on_message(from, message, io),
                    Err(error) => outputs.push(Output::Notice(
                        Level::Warning,
                        format!(
                            "{} cannot read a message from {from}: {error}",
                            P::INFO.name
                        ),
                    )),
                }
            }
            (Input::Timer(token), Some(state)) => {
                if let Some(timer) = self.timers.remove(&token) {
                    state.on_timer(timer, io);
                }
            }
            (Input::Nudge(nudge), Some(state)) => state.on_nudge(nudge, io),
            (Input::Wake, _) | (_, None) => {}
        }
        for effect in effects {
            self.translate(effect, outputs);
        }
    }

    fn tables(&self, now: Time) -> Vec<Table> {
        (self.state.as_ref()).map_or(Vec::new(), |state| state.tables(&self.config, now))
    }
}

impl<P: Protocol> TypedMachine<P> {
    fn translate(&mut self, effect: Effect<P>, outputs: &mut Vec<Output>) {
        match effect {
            Effect::Send {
                to,
                message,
                relayed,
            } => send(&[to], &message, relayed, outputs),
            Effect::SendToNeighbours(message) => send(&self.neighbours, &message, false, outputs),
            Effect::SetTimer { after, timer } => {
                self.next_token += 1;
                outputs.push(Output::SetTimer {
                    after,
                    token: self.next_token,
                    label: format!("{timer:?}"),
                });
                self.timers.insert(self.next_token, timer);
            }
            Effect::Publish(view) if self.view.as_ref() == Some(&view) => {}
            Effect::Publish(view) => {
                self.view = Some(view.clone());
                outputs.push(Output::View(view));
            }
        }
    }
}

fn send(targets: &[NodeId], message: &impl Message, relayed: bool, outputs: &mut Vec<Output>) {
    let payload: Arc<[u8]> = match rmp_serde::to_vec(message) {
        Ok(bytes) => bytes.into(),
        Err(error) => {
            let cause = format!("cannot encode `{}`: {error}", message.kind());
            return outputs.push(Output::Fatal(cause));
        }
    };
    outputs.extend(targets.iter().map(|&to| Output::Send {
        to,
        kind: message.kind().into(),
        payload: payload.clone(),
        relayed,
    }));
}
