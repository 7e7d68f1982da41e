//! Any built-in detector or leader oracle, running inside a consensus node.

use serde::{Deserialize, Serialize};

use super::node::{Consensus, Timer};
use super::wire::Wire;
use crate::add::{OmegaAdd, OmegaAddOpen, SuspectAdd, SuspectAddOpen};
use crate::check::Checker;
use crate::mpo::OmegaMpo;
use crate::phi::Phi;
use crate::star::OmegaStar;
use crate::swim::Swim;
use crate::{
    Cluster, ConfigError, Effect, Io, Keys, Message, NodeId, Protocol, Table, Time, Traits, View,
    spelling,
};

/// Each protocol has its own types, so each of these enums needs one variant per protocol.
macro_rules! detectors {
    ($($P:ident),+) => {
        pub enum DetectorConfig {
            $($P(<$P as Protocol>::Config)),+
        }

        enum State {
            $($P(Box<$P>)),+
        }

        #[derive(Clone, Serialize, Deserialize)]
        pub enum DetectorMessage {
            $($P(<$P as Protocol>::Message)),+
        }

        #[derive(Clone, Debug)]
        pub enum DetectorTimer {
            $($P(<$P as Protocol>::Timer)),+
        }

        impl DetectorConfig {
            fn named(name: &str, keys: &Keys, cluster: &Cluster) -> Result<Self, String> {
                $(if name == $P::INFO.name {
                    return configure::<$P>(keys, cluster).map(Self::$P);
                })+
                Err(spelling::unknown("detector", name, [$($P::INFO.name),+]))
            }

            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$P(_) => $P::INFO.name),+
                }
            }

            pub fn checker(&self, cluster: &Cluster) -> Box<dyn Checker> {
                match self {
                    $(Self::$P(config) => $P::checker(config, cluster)),+
                }
            }

            pub fn traits(&self, cluster: &Cluster) -> Traits {
                match self {
                    $(Self::$P(config) => $P::traits(config, cluster)),+
                }
            }
        }

        impl DetectorMessage {
            pub fn kind(&self) -> &'static str {
                match self {
                    $(Self::$P(message) => message.kind()),+
                }
            }
        }

        impl Detector {
            pub fn start(io: &mut Io<'_, Consensus>) -> Detector {
                let mut view = View::default();
                let state = match &io.config().detector {
                    $(DetectorConfig::$P(config) => {
                        let wrap = (DetectorMessage::$P, DetectorTimer::$P);
                        State::$P(Box::new(nest(config, wrap, &mut view, io, $P::start)))
                    })+
                };
                Detector { state, view }
            }

            pub fn on_message(
                &mut self,
                from: NodeId,
                message: DetectorMessage,
                io: &mut Io<'_, Consensus>,
            ) {
                match (&mut self.state, &io.config().detector, message) {
                    $((State::$P(state), DetectorConfig::$P(config), DetectorMessage::$P(message)) => {
                        let wrap = (DetectorMessage::$P, DetectorTimer::$P);
                        nest(config, wrap, &mut self.view, io, |io| state.on_message(from, message, io));
                    })+
                    _ => {}
                }
            }

            pub fn on_timer(&mut self, timer: DetectorTimer, io: &mut Io<'_, Consensus>) {
                match (&mut self.state, &io.config().detector, timer) {
                    $((State::$P(state), DetectorConfig::$P(config), DetectorTimer::$P(timer)) => {
                        let wrap = (DetectorMessage::$P, DetectorTimer::$P);
                        nest(config, wrap, &mut self.view, io, |io| state.on_timer(timer, io));
                    })+
                    _ => {}
                }
            }

            pub fn tables(&self, config: &DetectorConfig, now: Time) -> Vec<Table> {
                match (&self.state, config) {
                    $((State::$P(state), DetectorConfig::$P(config)) => state.tables(config, now),)+
                    _ => Vec::new(),
                }
            }
        }
    };
}

detectors!(
    SuspectAdd,
    SuspectAddOpen,
    OmegaAdd,
    OmegaAddOpen,
    OmegaMpo,
    OmegaStar,
    Swim,
    Phi
);

pub struct Detector {
    state: State,
    /// What it last published.
    view: View,
}

impl Detector {
    pub fn view(&self) -> &View {
        &self.view
    }

    /// A leader oracle suspects all but its leader.
    pub fn suspects(&self, node: NodeId) -> bool {
        self.view.suspects_node(node) || self.view.leader.is_some_and(|leader| leader != node)
    }
}

impl DetectorConfig {
    /// Reads a name and perhaps its keys: `phi threshold=3`, or `phi:threshold=3`.
    pub fn parse(text: &str, cluster: &Cluster) -> Result<DetectorConfig, String> {
        let text = text.to_lowercase();
        let mut words = text.split([':', ' ']).filter(|word| !word.is_empty());
        let name = words.next().unwrap_or("");
        let mut keys = Keys::default();
        for word in words {
            let (key, value) = (word.split_once('='))
                .ok_or_else(|| format!("write the detector's keys as `{name} KEY=VALUE`"))?;
            keys.0.insert(key.to_owned(), value.to_owned());
        }
        DetectorConfig::named(name, &keys, cluster)
    }
}

fn configure<P: Protocol>(keys: &Keys, cluster: &Cluster) -> Result<P::Config, String> {
    let (name, known) = (P::INFO.name, P::INFO.keys.iter().map(|key| key.name));
    if let Some(key) = (keys.0.keys()).find(|key| !known.clone().any(|known| known == *key)) {
        return Err(spelling::unknown(&format!("{name} key"), key, known));
    }
    P::configure(keys, cluster).map_err(|error: ConfigError| format!("{name} {error}"))
}

/// Runs one step of the detector, and passes its sends and timers off as the consensus node's.
fn nest<P: Protocol, R>(
    config: &P::Config,
    (wrap_message, wrap_timer): (
        impl Fn(P::Message) -> DetectorMessage,
        impl Fn(P::Timer) -> DetectorTimer,
    ),
    view: &mut View,
    io: &mut Io<'_, Consensus>,
    step: impl FnOnce(&mut Io<'_, P>) -> R,
) -> R {
    let mut effects = Vec::new();
    let result = step(&mut io.nested(config, &mut effects));
    let wire = |message| Wire::Detector(wrap_message(message));
    for effect in effects {
        match effect {
            Effect::Send {
                to,
                message,
                relayed,
            } => match relayed {
                true => io.relay(to, wire(message)),
                false => io.send(to, wire(message)),
            },
            Effect::SendToNeighbours(message) => io.send_to_neighbours(wire(message)),
            Effect::SetTimer { after, timer } => {
                io.set_timer(after, Timer::Detector(wrap_timer(timer)));
            }
            Effect::Publish(published) => *view = suspect_strangers(*published, io.config().size),
        }
    }
    result
}

/// A detector that discovers the members cannot suspect one that it has never heard of. Consensus
/// knows them all, and would wait for ever for a node that died before anyone heard it.
fn suspect_strangers(view: View, size: usize) -> View {
    match (&view.suspects, view.field::<Vec<NodeId>>("known")) {
        (Some(suspects), Some(known)) => {
            let strangers = NodeId::all(size).filter(|node| !known.contains(node));
            View::of_suspects(strangers.chain(suspects.iter().copied()))
        }
        _ => view,
    }
}
