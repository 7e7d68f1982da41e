//! What a program does wrong without ending its node.

use std::collections::BTreeMap;

use omegascope_engine::event::Level;
use omegascope_engine::registry::Output;
use omegascope_protocols::NodeId;

use crate::exec::program::{
    LONGEST_LINE_MB, MOST_LINES_A_SECOND, MOST_LOGS_A_SECOND, MOST_MB_A_SECOND, MOST_UNREAD_MB,
};
use crate::exec::wire::{Address, excerpt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Complaint {
    NotJson,
    NotEnvelope,
    UnknownSource,
    UnknownDestination,
    NoLink,
    Flood,
    LogFlood,
    EndlessLog,
    NotReading,
    BadView,
    UnknownRequest,
    TopologyRefused,
    TopologyIgnored,
    NudgeUnheard,
    ClockFaultUnseen,
}

impl Complaint {
    /// Follows "the program".
    fn wording(self, detail: &str) -> String {
        match self {
            Complaint::NotJson => {
                format!("wrote a line that is not JSON: `{detail}`; logs belong on standard error")
            }
            Complaint::NotEnvelope => format!(
                "wrote JSON that is not a message with `src`, `dest` and `body`: `{detail}`"
            ),
            Complaint::UnknownSource => {
                format!("sent a message from the unknown source `{detail}`")
            }
            Complaint::UnknownDestination => {
                format!("sent a message to the unknown destination `{detail}`")
            }
            Complaint::NoLink => {
                format!("sent a message to {detail}, to which the topology gives it no link")
            }
            Complaint::Flood => format!(
                "floods standard output; it is slowed to {MOST_LINES_A_SECOND} lines or \
                 {MOST_MB_A_SECOND} MB a second"
            ),
            Complaint::LogFlood => format!(
                "floods standard error; lines beyond {MOST_LOGS_A_SECOND} a second are left out"
            ),
            Complaint::EndlessLog => format!(
                "wrote a line to standard error that is too long, over {LONGEST_LINE_MB} MB; \
                 only its start is kept"
            ),
            Complaint::NotReading => format!(
                "is not reading its input; {MOST_UNREAD_MB} MB are waiting, and more is dropped"
            ),
            Complaint::BadView => format!("reported a view that was ignored: {detail}"),
            Complaint::UnknownRequest => {
                format!("sent `{detail}` to omegascope, which takes the types `view` and `clock`")
            }
            Complaint::TopologyRefused => format!("answered `topology` with `{detail}`"),
            Complaint::TopologyIgnored => "has not answered `topology`; going on anyway".to_owned(),
            Complaint::NudgeUnheard => {
                format!("is not told of `{detail}`, as its `init_ok` did not say \"faults\": true")
            }
            Complaint::ClockFaultUnseen => "cannot feel `skew` or `drift` on the system's clock; \
                                            it has to ask omegascope for the `clock`"
                .to_owned(),
        }
    }
}

/// A sentence about a node's program, under both of the node's names.
pub fn about(node: NodeId, predicate: &str) -> String {
    let name = Address::Node(node);
    format!("node {node} ({name}): the program {predicate}")
}

#[derive(Default)]
pub struct Complaints {
    counts: BTreeMap<Complaint, u64>,
    first: Option<String>,
}

impl Complaints {
    /// A notice for the first of each kind, the 100th, the 10,000th and so on.
    pub fn note(&mut self, complaint: Complaint, detail: &str, node: NodeId) -> Option<Output> {
        let count = self.counts.entry(complaint).or_default();
        *count += 1;
        if *count != 100_u64.pow(count.ilog(100)) {
            return None;
        }
        let mut wording = complaint.wording(&excerpt(detail));
        self.first.get_or_insert_with(|| wording.clone());
        if *count > 1 {
            wording += &format!(" ({count} times so far)");
        }
        Some(Output::Notice(Level::Warning, about(node, &wording)))
    }

    pub fn first(&self) -> Option<&str> {
        self.first.as_deref()
    }
}
