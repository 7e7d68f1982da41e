//! Timeliness graphs: the nodes agree on a star, tree, ring or other graph of links that can be trusted.
//!
//! `docs/protocols/graph.md` gives the two sources and lists every departure from them.

mod check;
mod choice;
mod digraph;
mod echo;
mod extractor;
mod family;
mod hamilton;
mod ledger;
mod packet;
mod published;
mod settings;
mod stage;
mod tester;

pub use check::{GraphChecker, Timeliness};
pub use digraph::Digraph;
pub use ledger::ACCUSATIONS;

use extractor::Extractor;
use packet::Packet;
use published::{Basic, Efficient};
use settings::{DELTA_KEYS, GRAPH_KEYS, Settings};

use crate::check::Checker;
use crate::{
    Aspect, Channel, Cluster, ConfigError, Info, Io, Key, Keys, NodeId, Protocol, Table, Time,
    Traits,
};

/// The view key of the efficient forms that is true while a node sends along its graph only.
const QUIET: &str = "quiet";

pub(crate) type Graph = Node<Plain>;
pub(crate) type GraphEfficient = Node<Quiet>;
pub(crate) type DeltaGraph = Node<WithDelta>;

/// What tells the three protocols apart.
pub(crate) trait Variant: Send + 'static {
    const NAME: &str;
    const SUMMARY: &str;
    const KEYS: &[Key];

    fn settings(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError>;
}

pub(crate) struct Plain;
pub(crate) struct Quiet;
pub(crate) struct WithDelta;

impl Variant for Plain {
    const NAME: &str = "graph";
    const SUMMARY: &str = "agrees on a star, tree, ring or other graph of timely links";
    const KEYS: &[Key] = GRAPH_KEYS;

    fn settings(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::of_graph(keys, cluster, false)
    }
}

impl Variant for Quiet {
    const NAME: &str = "graph-efficient";
    const SUMMARY: &str = "agrees on a graph of timely links, then sends along its edges only";
    const KEYS: &[Key] = GRAPH_KEYS;

    fn settings(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::of_graph(keys, cluster, true)
    }
}

impl Variant for WithDelta {
    const NAME: &str = "delta-graph";
    const SUMMARY: &str = "agrees on a path, tree or ring whose delays stay within a given bound";
    const KEYS: &[Key] = DELTA_KEYS;

    fn settings(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::of_delta(keys, cluster)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Timer {
    Tick,
    Timeout,
}

/// Any of the three, for code that they share.
trait Extracting: Protocol<Config = Settings, Message = Packet, Timer = Timer> {}

impl<V: Variant> Extracting for Node<V> {}

pub(crate) struct Node<V>(Algorithm, std::marker::PhantomData<V>);

enum Algorithm {
    Practical(Box<Extractor>),
    Basic(Basic),
    Efficient(Efficient),
}

impl<V: Variant> Protocol for Node<V> {
    const INFO: Info = Info {
        name: V::NAME,
        summary: V::SUMMARY,
        channel: Channel::Reliable,
        shows: &[Aspect::Graph],
        keys: V::KEYS,
    };

    type Config = Settings;
    type Message = Packet;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        V::settings(keys, cluster)
    }

    fn checker(settings: &Settings, _: &Cluster) -> Box<dyn Checker> {
        Box::new(GraphChecker::new(settings))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        settings.traits(cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let settings = io.config();
        let algorithm = match &settings.published {
            None => Algorithm::Practical(Box::new(Extractor::start(io))),
            Some(all) if settings.is_efficient => Algorithm::Efficient(Efficient::start(all, io)),
            Some(all) => Algorithm::Basic(Basic::start(all, io)),
        };
        Node(algorithm, std::marker::PhantomData)
    }

    fn on_message(&mut self, from: NodeId, packet: Packet, io: &mut Io<'_, Self>) {
        let from = from.index();
        match &mut self.0 {
            _ if from >= io.config().size => {}
            Algorithm::Practical(node) => node.on_packet(from, &packet, io),
            Algorithm::Basic(node) => node.on_packet(from, &packet, io),
            Algorithm::Efficient(node) => node.on_packet(from, &packet, io),
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match &mut self.0 {
            Algorithm::Practical(node) => node.on_tick(io),
            Algorithm::Basic(node) => node.on_timer(timer, io),
            Algorithm::Efficient(node) => node.on_timer(timer, io),
        }
    }

    fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        match &self.0 {
            Algorithm::Practical(node) => node.tables(settings, now),
            Algorithm::Basic(node) => node.tables(),
            Algorithm::Efficient(node) => node.tables(),
        }
    }
}
