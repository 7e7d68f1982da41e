//! The Trace Event format that Perfetto opens: a process per node, a thread per protocol, a slice per
//! event and a flow per packet.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use anyhow::Result;
use omegascope_protocols::NodeId;
use serde_json::{Value, json};

use super::{Selection, json_line, jsonl};
use crate::trace::{Entry, Vocabulary};

/// Events take no time, but a flow needs a slice to hold on to, and slices of one thread must not
/// overlap. Those of one instant are therefore laid side by side, this far apart.
const SLOT_NANOS: i64 = 10;
const SLICE_NANOS: i64 = 8;

struct Writer<'a, W> {
    out: W,
    vocabulary: &'a Vocabulary,
    separator: &'static str,
    /// When each thread is next free, in nanoseconds.
    free_at: HashMap<(u64, u64), i64>,
    processes: HashSet<u64>,
    /// The sends that were written and have not arrived.
    sends: HashMap<u64, Value>,
}

pub fn write(events: &Selection<'_>, out: &mut impl Write) -> Result<u64> {
    write!(out, r#"{{"displayTimeUnit":"ms","traceEvents":["#)?;
    let mut writer = Writer {
        out,
        vocabulary: events.vocabulary,
        separator: "",
        free_at: HashMap::new(),
        processes: HashSet::new(),
        sends: HashMap::new(),
    };
    let count = events.for_each(|entry| writer.slice(entry))?;
    writeln!(writer.out, "\n]}}")?;
    Ok(count)
}

impl<W: Write> Writer<'_, W> {
    fn slice(&mut self, entry: &Entry<'_>) -> io::Result<()> {
        let (pid, tid) = self.thread(entry)?;
        let free_at = self.free_at.entry((pid, tid)).or_default();
        let start = entry.record.at.micros().saturating_mul(1000).max(*free_at);
        *free_at = start.saturating_add(SLOT_NANOS);
        let micros = |nanos: i64| nanos as f64 / 1e3;
        let name = match (entry.link(), entry.sent) {
            (Some(_), Some(sent)) => format!("{} {}", entry.place(), sent.kind),
            (Some(_), None) => entry.place(),
            (None, _) => entry.text(self.vocabulary),
        };
        self.put(&json!({
            "name": format!("{} {name}", entry.type_name()), "cat": entry.type_name(), "ph": "X",
            "ts": micros(start), "dur": micros(SLICE_NANOS), "pid": pid, "tid": tid,
            "args": jsonl::fields(entry, self.vocabulary),
        }))?;
        let Some(sent) = entry.sent else {
            return Ok(());
        };
        let mut end = json!({
            "name": "packet", "cat": "packet", "ph": "s", "id": sent.number,
            "ts": micros(start), "pid": pid, "tid": tid,
        });
        if sent.number == entry.number {
            self.sends.insert(sent.number, end);
        } else if let Some(beginning) = self.sends.remove(&sent.number) {
            (end["ph"], end["bp"]) = ("f".into(), "e".into());
            self.put(&beginning)?;
            self.put(&end)?;
        }
        Ok(())
    }

    /// The ids of an event's process and thread, which are named when first used. No id is 0, which
    /// Perfetto takes for the idle task, and no two threads share one.
    fn thread(&mut self, entry: &Entry<'_>) -> io::Result<(u64, u64)> {
        let (index, process) = match entry.node() {
            None => (1, "run".to_owned()),
            Some(NodeId::ENVIRONMENT) => (2, "env".to_owned()),
            Some(node) => (u64::from(node.0) + 3, format!("node {node}")),
        };
        let pid = index * 100;
        let (tid, thread) = match entry.protocol() {
            Some(index) => (pid + 1 + u64::from(index), self.vocabulary.label(index)),
            None => (pid, "events"),
        };
        let naming = |what: &str, name: &str| json!({"name": what, "ph": "M", "pid": pid, "tid": tid, "args": {"name": name}});
        if self.processes.insert(pid) {
            self.put(&naming("process_name", &process))?;
        }
        if !self.free_at.contains_key(&(pid, tid)) {
            self.put(&naming("thread_name", thread))?;
        }
        Ok((pid, tid))
    }

    fn put(&mut self, event: &Value) -> io::Result<()> {
        let separator = std::mem::replace(&mut self.separator, ",");
        write!(self.out, "{separator}\n{}", json_line(event)?)
    }
}
