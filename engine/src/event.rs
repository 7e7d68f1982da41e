//! What happened in a run. Live, simulated and replayed runs emit the same records.

use std::borrow::Cow;
use std::sync::Arc;

use omegascope_protocols::{NodeId, Table, Time, View};
use serde::{Deserialize, Serialize};

use crate::command::Command;
use crate::tally::Tally;

/// A protocol's position in [`Plan::protocols`](crate::scenario::Plan::protocols).
pub type ProtocolIndex = u8;

/// Drivers emit records in order of time, and a cause before its effect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub at: Time,
    pub event: Event,
}

/// Traces store events by these names and in this order of fields. New variants may be added;
/// existing ones must keep their shape.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// A command took effect. `leader` and `down` are resolved in it.
    Command {
        command: Box<Command>,
        /// [`BY_SCENARIO`], or whoever typed it.
        by: String,
    },
    /// It follows the delivery or timer that caused it, with nothing else of that node and protocol in
    /// between but sends and their drops.
    View {
        protocol: ProtocolIndex,
        node: NodeId,
        view: Box<View>,
    },
    Tally {
        protocol: ProtocolIndex,
        tally: Box<Tally>,
    },
    /// Needed only for debugging: verdicts and counters never depend on it.
    Detail {
        protocol: ProtocolIndex,
        /// Where it happened.
        node: NodeId,
        detail: Detail,
    },
    Tables {
        protocol: ProtocolIndex,
        node: NodeId,
        tables: Arc<[Table]>,
    },
    /// A line that a node's program wrote to standard error.
    Log { node: NodeId, line: String },
    /// Something that the user should know.
    Notice { level: Level, text: String },
    /// The channels stopped being what this protocol assumes, for the rest of the run.
    LeftModel {
        protocol: ProtocolIndex,
        reason: String,
    },
    /// A node's process is running.
    Spawned { node: NodeId, pid: u32 },
    /// A node's process died unasked.
    Exited { node: NodeId, status: String },
    /// UDP payload bytes that QUIC sent since the last such event, for all protocols together.
    WireBytes { bytes: u64 },
    /// The longest that one of this protocol's packets lately took from send to handler.
    MeasuredDelay {
        protocol: ProtocolIndex,
        from: NodeId,
        to: NodeId,
        delay: Time,
    },
    /// The machine cannot keep up with the period, or with `None` that it can again.
    Overload { reason: Option<String> },
    /// Details were left out to keep up. The counters are still exact.
    DetailsSkipped { count: u64 },
    /// A host joined, was lost or came back, or its clock was measured again.
    Host(Box<HostStatus>),
    /// The run is over.
    End,
}

impl Event {
    /// The notice for a timed command that could not run.
    pub fn skipped(command: &Command, at: Time, reason: &str) -> Event {
        Event::Notice {
            level: if command.mentions_down() {
                Level::Info
            } else {
                Level::Warning
            },
            text: format!("`{command}` at {at} did nothing: {reason}"),
        }
    }
}

pub const BY_SCENARIO: &str = "scenario";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Detail {
    Send {
        to: NodeId,
        id: PacketId,
        kind: Cow<'static, str>,
        /// MessagePack.
        #[serde(with = "serde_bytes")]
        payload: Vec<u8>,
    },
    Deliver {
        from: NodeId,
        id: PacketId,
    },
    Drop {
        from: NodeId,
        to: NodeId,
        id: PacketId,
        cause: DropCause,
    },
    Timer {
        label: String,
    },
}

/// Unique among the packets of one protocol and sender. It counts up within an incarnation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PacketId(pub u64);

impl PacketId {
    pub fn first_of(incarnation: u32) -> PacketId {
        PacketId(u64::from(incarnation) << 40)
    }

    /// Returns this id and moves on to the next.
    pub fn take(&mut self) -> PacketId {
        std::mem::replace(self, PacketId(self.0 + 1))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DropCause {
    Cut,
    Partition,
    Loss,
    Add,
    /// The receiver was down, or the incarnation at either end is gone.
    Crashed,
    /// A queue was full: a paused node's inbox, or what a dead link holds back.
    Overflow,
    /// The topology has no such link.
    NoLink,
    /// QUIC was not connected, or refused the packet.
    NoConnection,
}

impl DropCause {
    pub fn name(self) -> &'static str {
        match self {
            DropCause::Cut => "cut",
            DropCause::Partition => "partition",
            DropCause::Loss => "loss",
            DropCause::Add => "add",
            DropCause::Crashed => "crashed",
            DropCause::Overflow => "overflow",
            DropCause::NoLink => "no-link",
            DropCause::NoConnection => "no-connection",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Level {
    Info,
    Warning,
    Error,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HostStatus {
    pub name: String,
    pub nodes: Vec<NodeId>,
    pub reachable: bool,
    /// Its clock minus the reference clock, as estimated.
    pub clock_offset: Time,
    /// How far off that estimate can be.
    pub uncertainty: Time,
}
