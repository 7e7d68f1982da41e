//! The one command language of the prompt, `--at`, scenario files and `ctl`.

mod parse;
mod resolve;
mod targets;
mod verbs;
mod words;

use std::fmt;

use omegascope_protocols::{ByzantineMode, Time};
use serde::{Deserialize, Serialize};

pub use parse::parse_timed;
pub use targets::{LinkSet, NodeSet};
pub use verbs::{SYNONYMS, VERBS, Verb};
pub use words::CommandError;

/// Parsed with [`str::parse`]. It displays, and serialises, as text that parses back to itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Command {
    Node(NodeAction, NodeSet),
    Link(LinkFault, LinkSet),
    /// Replaces any earlier partition. A group `*` is everyone not named; otherwise a node that is not
    /// named keeps all its links.
    Partition(Vec<NodeSet>),
    RotatingStar {
        centre: NodeSet,
        points: u32,
        every: u32,
        cap: Option<Time>,
    },
    Timely(LinkSet),
    Heal(LinkSet),
    /// Takes off the fault that was put on exactly these links, or without links all of its kind.
    Lift(FaultKind, Option<LinkSet>),
    Reset(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeAction {
    Crash,
    Restart,
    Pause,
    Resume,
    Skew(Time),
    Drift { ppm: f64 },
    Corrupt,
    Byzantine(ByzantineMode),
    Honest,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LinkFault {
    Delay { delay: Time, jitter: Time },
    Loss { percent: f64 },
    Cut,
    Add { k: u32, d: Time, loss_percent: f64 },
    Untimely { cap: Option<Time> },
}

/// On a link, a fault replaces an earlier one of its kind and combines with the other kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FaultKind {
    Delay,
    Loss,
    Cut,
    Add,
    Untimely,
    Partition,
    RotatingStar,
}

impl FaultKind {
    pub const ALL: [FaultKind; 7] = [
        FaultKind::Delay,
        FaultKind::Loss,
        FaultKind::Cut,
        FaultKind::Add,
        FaultKind::Untimely,
        FaultKind::Partition,
        FaultKind::RotatingStar,
    ];

    pub fn verb(self) -> &'static str {
        match self {
            FaultKind::Delay => "delay",
            FaultKind::Loss => "loss",
            FaultKind::Cut => "cut",
            FaultKind::Add => "add",
            FaultKind::Untimely => "untimely",
            FaultKind::Partition => "partition",
            FaultKind::RotatingStar => "rotating-star",
        }
    }
}

impl LinkFault {
    pub fn kind(&self) -> FaultKind {
        match self {
            LinkFault::Delay { .. } => FaultKind::Delay,
            LinkFault::Loss { .. } => FaultKind::Loss,
            LinkFault::Cut => FaultKind::Cut,
            LinkFault::Add { .. } => FaultKind::Add,
            LinkFault::Untimely { .. } => FaultKind::Untimely,
        }
    }
}

impl Command {
    /// What to call it in "0.6 s after the ...".
    pub(crate) fn noun(&self) -> &'static str {
        match self.verb() {
            "resume" => "resumption",
            "corrupt" => "corruption",
            "byzantine" | "add" | "untimely" | "rotating-star" => "fault",
            "honest" | "timely" | "lift" => "repair",
            verb => verb,
        }
    }

    pub fn verb(&self) -> &'static str {
        match self {
            Command::Node(action, _) => match action {
                NodeAction::Crash => "crash",
                NodeAction::Restart => "restart",
                NodeAction::Pause => "pause",
                NodeAction::Resume => "resume",
                NodeAction::Skew(_) => "skew",
                NodeAction::Drift { .. } => "drift",
                NodeAction::Corrupt => "corrupt",
                NodeAction::Byzantine(_) => "byzantine",
                NodeAction::Honest => "honest",
            },
            Command::Link(fault, _) => fault.kind().verb(),
            Command::Partition(_) => "partition",
            Command::RotatingStar { .. } => "rotating-star",
            Command::Timely(_) => "timely",
            Command::Heal(_) => "heal",
            Command::Lift(..) => "lift",
            Command::Reset(_) => "reset",
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let capped = |cap: &Option<Time>| cap.map_or(String::new(), |cap| format!(" cap {cap}"));
        f.write_str(self.verb())?;
        match self {
            Command::Node(NodeAction::Skew(step), nodes) if *step >= Time::ZERO => {
                write!(f, " {nodes} +{step}")
            }
            Command::Node(NodeAction::Skew(step), nodes) => write!(f, " {nodes} {step}"),
            Command::Node(NodeAction::Drift { ppm }, nodes) => write!(f, " {nodes} {ppm}ppm"),
            Command::Node(NodeAction::Byzantine(mode), nodes) => {
                write!(f, " {nodes} {}", mode.name())
            }
            Command::Node(_, nodes) => write!(f, " {nodes}"),
            Command::Link(fault, links) => match fault {
                LinkFault::Delay { delay, jitter } if *jitter == Time::ZERO => {
                    write!(f, " {links} {delay}")
                }
                LinkFault::Delay { delay, jitter } => write!(f, " {links} {delay} jitter {jitter}"),
                LinkFault::Loss { percent } => write!(f, " {links} {percent}%"),
                LinkFault::Cut => write!(f, " {links}"),
                LinkFault::Add { k, d, loss_percent } => {
                    write!(f, " {links} k={k} d={d} loss={loss_percent}%")
                }
                LinkFault::Untimely { cap } => write!(f, " {links}{}", capped(cap)),
            },
            Command::Partition(groups) => {
                let groups: Vec<String> = groups.iter().map(NodeSet::to_string).collect();
                write!(f, " {}", groups.join(" / "))
            }
            Command::RotatingStar {
                centre,
                points,
                every,
                cap,
            } => write!(f, " {centre} points={points} every={every}{}", capped(cap)),
            Command::Heal(links) if *links == LinkSet::all() => Ok(()),
            Command::Timely(links) | Command::Heal(links) => write!(f, " {links}"),
            Command::Lift(kind, None) => write!(f, " {}", kind.verb()),
            Command::Lift(kind, Some(links)) => write!(f, " {} {links}", kind.verb()),
            Command::Reset(protocol) => write!(f, " {protocol}"),
        }
    }
}

impl From<Command> for String {
    fn from(command: Command) -> String {
        command.to_string()
    }
}

impl TryFrom<String> for Command {
    type Error = CommandError;

    fn try_from(text: String) -> Result<Command, CommandError> {
        text.parse()
    }
}
