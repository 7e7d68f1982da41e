//! What the observer remembers that belongs to no protocol: commands, notices, processes and hosts.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use omegascope_protocols::{NodeId, Time};

use crate::command::Command;
use crate::event::{Event, HostStatus, Level, Record};

const MOST_ENTRIES: usize = 500;
const MOST_LOG_LINES: usize = 200;

#[derive(Clone, Debug, Default)]
pub struct Journal {
    entries: VecDeque<Arc<Entry>>,
    /// How many entries there have been, dropped ones included.
    pub entry_count: u64,
    processes: BTreeMap<NodeId, Process>,
    pub hosts: BTreeMap<String, HostStatus>,
    /// What QUIC has sent, for all protocols. Zero in a simulated run.
    pub wire_bytes: u64,
    /// Why the machine cannot keep up, while it cannot.
    pub overload: Option<String>,
    pub details_skipped: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub at: Time,
    pub what: Happening,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Happening {
    Command { command: Command, by: String },
    Notice { level: Level, text: String },
}

/// A live node's process.
#[derive(Clone, Debug, Default)]
pub struct Process {
    pub pid: Option<u32>,
    /// How it ended, if it died unasked.
    pub exit_status: Option<String>,
    /// The last lines of its program's standard error.
    pub log: VecDeque<(Time, Arc<str>)>,
}

impl Journal {
    /// The latest commands and notices, oldest first.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &Entry> + ExactSizeIterator {
        self.entries.iter().map(Arc::as_ref)
    }

    pub fn process(&self, node: NodeId) -> Option<&Process> {
        self.processes.get(&node)
    }

    pub(super) fn note_command(&mut self, at: Time, command: &Command, by: &str) {
        let (command, by) = (command.clone(), by.to_owned());
        self.push(at, Happening::Command { command, by });
    }

    pub(super) fn note(&mut self, Record { at, event }: &Record) {
        match event {
            Event::Notice { level, text } => self.notice(*at, *level, text.clone()),
            Event::Log { node, line } => {
                let log = &mut self.processes.entry(*node).or_default().log;
                if log.len() == MOST_LOG_LINES {
                    log.pop_front();
                }
                log.push_back((*at, line.as_str().into()));
            }
            Event::Spawned { node, pid } => {
                let process = self.processes.entry(*node).or_default();
                (process.pid, process.exit_status) = (Some(*pid), None);
            }
            Event::Exited { node, status } => {
                self.processes.entry(*node).or_default().exit_status = Some(status.clone());
                self.notice(*at, Level::Warning, format!("node {node} died: {status}"));
            }
            Event::Host(host) => self.note_host(*at, host),
            Event::WireBytes { bytes } => self.wire_bytes = self.wire_bytes.wrapping_add(*bytes),
            Event::Overload { reason } => self.overload.clone_from(reason),
            Event::DetailsSkipped { count } => {
                self.details_skipped = self.details_skipped.wrapping_add(*count);
            }
            _ => {}
        }
    }

    fn note_host(&mut self, at: Time, host: &HostStatus) {
        let before = self.hosts.insert(host.name.clone(), host.clone());
        let (level, news) = match (before.map(|before| before.reachable), host.reachable) {
            (Some(true), false) => (Level::Warning, "is unreachable"),
            (Some(false), true) => (Level::Info, "is reachable"),
            _ => return,
        };
        self.notice(at, level, format!("host {} {news}", host.name));
    }

    fn notice(&mut self, at: Time, level: Level, text: String) {
        self.push(at, Happening::Notice { level, text });
    }

    fn push(&mut self, at: Time, what: Happening) {
        if self.entries.len() == MOST_ENTRIES {
            self.entries.pop_front();
        }
        self.entries.push_back(Arc::new(Entry { at, what }));
        self.entry_count += 1;
    }
}
