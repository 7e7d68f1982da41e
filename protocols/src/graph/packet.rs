//! What the three protocols send.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::echo::Echo;
use super::ledger::News;
use super::published::Broadcast;
use super::stage::Stage;
use crate::{Message, Time};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Packet {
    /// The heartbeat of a node that is probing, or has just changed stage.
    Report(Arc<Report>),
    /// A heartbeat along an extracted edge, or one of the paper's.
    Alive(Probe),
    Broadcast(Broadcast),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub incarnation: u32,
    pub stage: Stage,
    pub probe: Probe,
    /// Nodes that restarted, with their new incarnations.
    pub restarts: Vec<(u8, u32)>,
    pub news: Vec<News>,
}

/// What `delta-graph` times a link by.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Probe {
    /// The sender's time of day.
    pub clock: Option<Time>,
    /// By origin.
    pub echoes: Vec<Option<Echo>>,
}

impl Message for Packet {
    fn kind(&self) -> &'static str {
        match self {
            Packet::Report(report) if report.stage.frozen.is_some() => "freeze",
            Packet::Report(_) => "report",
            Packet::Alive(_) => "alive",
            Packet::Broadcast(broadcast) => broadcast.kind(),
        }
    }
}
