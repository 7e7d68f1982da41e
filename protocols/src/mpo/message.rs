//! The four messages of Figure 2.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::tree::Tree;
use crate::{Message, NodeId};

/// A count that keeps rising across restarts, so that the highest one seen tells new from old.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Serial {
    pub incarnation: u32,
    pub count: u64,
}

impl Serial {
    pub fn before_first(incarnation: u32) -> Serial {
        Serial {
            incarnation,
            count: 0,
        }
    }

    pub fn advance(&mut self) -> Serial {
        self.count += 1;
        *self
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.incarnation, self.count)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Alive {
    pub origin: NodeId,
    pub phase: Serial,
    /// Counts the origin's heartbeats, and so says whose turn it is to shout.
    pub beat: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Failed {
    pub leader: NodeId,
    pub reporter: NodeId,
    /// Who should have passed the heartbeat on. None if the reporter lacks the leader's tree.
    pub parent: Option<NodeId>,
    pub serial: Serial,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum MpoMessage {
    Start {
        origin: NodeId,
        phase: Serial,
        tree: Arc<Tree>,
    },
    Stop {
        origin: NodeId,
        phase: Serial,
    },
    Alive(Alive),
    Failed(Failed),
}

impl MpoMessage {
    pub fn origin(&self) -> NodeId {
        match self {
            MpoMessage::Start { origin, .. } | MpoMessage::Stop { origin, .. } => *origin,
            MpoMessage::Alive(alive) => alive.origin,
            MpoMessage::Failed(failed) => failed.reporter,
        }
    }
}

impl Message for MpoMessage {
    fn kind(&self) -> &'static str {
        match self {
            MpoMessage::Start { .. } => "start-phase",
            MpoMessage::Stop { .. } => "stop-phase",
            MpoMessage::Alive(_) => "alive",
            MpoMessage::Failed(_) => "failed",
        }
    }
}
