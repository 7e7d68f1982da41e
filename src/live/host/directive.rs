//! What the first host and a supervisor say to each other, whether by a call or over the network.

use std::sync::Arc;

use omegascope_engine::event::ProtocolIndex;
use omegascope_protocols::{NodeId, Nudge, Time};
use serde::{Deserialize, Serialize};

use crate::live::orders::{Contact, Doorway, WorldState};

/// None of these names a program or a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Directive {
    /// Start, kill, stop and continue processes until they match.
    World(Arc<WorldState>),
    Contact(Contact),
    /// What the monotonic clock read at run time zero. The first starts the protocols.
    Epoch(Time),
    Nudge {
        protocol: Option<ProtocolIndex>,
        nodes: Vec<NodeId>,
        nudge: Nudge,
    },
    /// What someone is looking at.
    Attention {
        details: bool,
        inspected: Vec<NodeId>,
    },
    /// The run ends at this time.
    Stop(Time),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum News {
    Node(NodeStatus),
    /// The machine kept a node from its work for this long.
    Late(Time),
    Fatal(String),
}

/// How far a node's latest process has got. It replaces whatever was said of the node before.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NodeStatus {
    pub node: NodeId,
    pub incarnation: u32,
    pub doorway: Option<Doorway>,
    pub is_linked: bool,
    /// How it ended, if it died unasked.
    pub exit: Option<String>,
}
