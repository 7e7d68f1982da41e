//! What a host and one of its nodes say to each other, in frames over two pipes.

use std::net::SocketAddr;
use std::sync::Arc;

use omegascope_engine::event::{ProtocolIndex, Record};
use omegascope_engine::faults::{Rule, World};
use omegascope_protocols::check::NodeTruth;
use omegascope_protocols::{NodeId, Nudge, Time};
use serde::{Deserialize, Serialize};

/// The first frame that a node reads. [`Order`]s follow.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    /// As TOML.
    pub scenario: String,
    pub exec: Option<String>,
    pub node: NodeId,
    pub incarnation: u32,
    pub listen: SocketAddr,
    /// Whether the first host runs every node.
    pub is_on_one_host: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Order {
    World(Arc<WorldState>),
    Contact(Contact),
    /// What the monotonic clock read at run time zero. The first starts the protocols.
    Epoch(Time),
    /// For one protocol, or for all.
    Nudge(Option<ProtocolIndex>, Nudge),
    Details(bool),
    SendTables,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Report {
    Listening(Doorway),
    /// Every neighbour that is running has been connected.
    Linked,
    Record(Record),
    /// The machine kept the node from its work for this long.
    Late(Time),
    /// Why the process is about to exit.
    Died(String),
    Fatal(String),
}

/// The faults in force. Since each one sent is complete, whoever missed some needs only the last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorldState {
    pub nodes: Vec<NodeTruth>,
    pub rules: Vec<Rule>,
}

impl WorldState {
    pub fn of(world: &World) -> Arc<WorldState> {
        Arc::new(WorldState {
            nodes: world.nodes().to_vec(),
            rules: world.links().rules().to_vec(),
        })
    }
}

/// Where a node's process listens, and the certificate that it made for itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Doorway {
    pub address: SocketAddr,
    #[serde(with = "serde_bytes")]
    pub certificate: Vec<u8>,
}

/// A host's word on how to reach and recognise one incarnation of a node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contact {
    pub node: NodeId,
    pub incarnation: u32,
    pub doorway: Doorway,
}
