//! The interface that every protocol implements.

use std::fmt::Debug;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::check::Checker;
use crate::{ConfigError, Io, Key, Keys, NodeId, Table, Time, Topology};

/// One node's part in a distributed algorithm.
///
/// A driver calls [`configure`](Protocol::configure) once per run, [`start`](Protocol::start) once per
/// incarnation, then the `on_` methods one at a time. A restart drops the value: nothing survives it
/// but the incarnation number.
pub trait Protocol: Sized + Send + 'static {
    const INFO: Info;

    /// The settings, checked and shared by all nodes.
    type Config: Send + Sync + 'static;
    type Message: Message;
    /// Says why a timer was set. Its `Debug` form labels the expiry in traces.
    type Timer: Clone + Debug + Send + 'static;

    /// Reads the keys, and refuses a cluster that the algorithm cannot run on. Keep from `cluster`
    /// only what the algorithm's model lets a node know.
    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Self::Config, ConfigError>;

    /// The judge of the property that this protocol promises.
    fn checker(config: &Self::Config, cluster: &Cluster) -> Box<dyn Checker>;

    fn traits(_config: &Self::Config, cluster: &Cluster) -> Traits {
        Traits::usual(cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self;

    fn on_message(&mut self, from: NodeId, message: Self::Message, io: &mut Io<'_, Self>);

    fn on_timer(&mut self, timer: Self::Timer, io: &mut Io<'_, Self>);

    /// A command that reaches inside the node. Most protocols have no use for one.
    fn on_nudge(&mut self, _nudge: Nudge, _io: &mut Io<'_, Self>) {}

    /// The inner state, for the node view. `now` is on the scale of [`Io::now`].
    fn tables(&self, _config: &Self::Config, _now: Time) -> Vec<Table> {
        Vec::new()
    }
}

/// What travels between nodes, as MessagePack. Cloned once per packet, so share large parts.
pub trait Message: Clone + Serialize + DeserializeOwned + Send + 'static {
    /// The type under which it is counted and filtered, such as `alive`.
    fn kind(&self) -> &'static str;
}

/// What is known of a protocol before it is configured.
#[derive(Clone, Copy, Debug)]
pub struct Info {
    pub name: &'static str,
    /// One line for `omegascope list`.
    pub summary: &'static str,
    pub channel: Channel,
    /// What its views hold, which decides the tabs that show it.
    pub shows: &'static [Aspect],
    pub keys: &'static [Key],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Channel {
    /// Messages may be lost or overtaken.
    Lossy,
    /// In order and without loss between two incarnations. A broken link holds messages back.
    Reliable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Leader,
    Suspects,
    Clock,
    Ring,
    Graph,
    Decision,
}

/// What drivers and the observer need to know of a configured protocol.
#[derive(Clone, Debug)]
pub struct Traits {
    /// How long it may stay unsettled, within its model, before the verdict is `violated`.
    pub patience: Time,
    /// The algorithm's own limit on traffic once settled.
    pub bound: Option<Bound>,
    /// Each node's hardware clock runs at a seeded rate between 1/(1+rho) and 1+rho.
    pub rho: f64,
    pub environment: Environment,
    /// Time added to a timed run, which then starts by taking every fault off.
    pub wind_down: Option<Time>,
}

impl Traits {
    pub fn usual(cluster: &Cluster) -> Traits {
        Traits {
            patience: cluster.period * 300,
            bound: None,
            rho: 0.0,
            environment: Environment::None,
            wind_down: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Bound {
    pub packets_per_period: f64,
    /// Such as `2(n-1)`.
    pub formula: &'static str,
}

/// Whether one more instance runs in the host, with the id [`NodeId::ENVIRONMENT`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Environment {
    None,
    /// Faults on all of a node's links, as in `delay 3 1s`, also hit its link to the environment.
    BehindFaults,
    /// No link fault comes between a node and the environment.
    AlwaysReachable,
}

/// The run that a protocol is configured for.
#[derive(Clone, Debug)]
pub struct Cluster {
    pub topology: Arc<Topology>,
    /// The heartbeat period.
    pub period: Time,
    pub seed: u64,
    /// How long the run lasts before any wind-down; `None` until it is stopped.
    pub duration: Option<Time>,
}

impl Cluster {
    pub fn size(&self) -> usize {
        self.topology.node_count()
    }

    /// For algorithms in which every node talks to every other.
    pub fn require_complete(&self) -> Result<(), ConfigError> {
        if self.topology.is_complete() {
            return Ok(());
        }
        Err(ConfigError::new(
            "needs a link between every two nodes; use `--topology complete`, and `cut` to take links away",
        ))
    }

    /// For algorithms whose cost grows too fast beyond `most` nodes; `why` says which cost.
    pub fn require_at_most(&self, most: usize, why: &str) -> Result<(), ConfigError> {
        match self.size() {
            size if size <= most => Ok(()),
            size => Err(ConfigError::new(format!(
                "runs on at most {most} nodes, not {size}, because {why}; use `--nodes {most}` or fewer"
            ))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Nudge {
    /// Overwrite the state with arbitrary values.
    Corrupt,
    Byzantine(ByzantineMode),
    /// Follow the algorithm again, from whatever state was left.
    Honest,
    /// Begin the task anew. Goes to the environment and to every node that is not crashed.
    Reset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ByzantineMode {
    Early,
    Silent,
    TwoFaced,
    Future,
    Random,
}

impl ByzantineMode {
    pub const ALL: [ByzantineMode; 5] = [
        ByzantineMode::Early,
        ByzantineMode::Silent,
        ByzantineMode::TwoFaced,
        ByzantineMode::Future,
        ByzantineMode::Random,
    ];

    pub fn name(self) -> &'static str {
        match self {
            ByzantineMode::Early => "early",
            ByzantineMode::Silent => "silent",
            ByzantineMode::TwoFaced => "two-faced",
            ByzantineMode::Future => "future",
            ByzantineMode::Random => "random",
        }
    }
}
