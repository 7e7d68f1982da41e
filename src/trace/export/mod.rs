//! Traces in the formats of other tools.

mod jsonl;
mod mermaid;
mod perfetto;
mod shiviz;

use std::collections::HashMap;
use std::io::{self, Write};
use std::ops::RangeInclusive;

use anyhow::Result;
use omegascope_engine::text::printable;
use omegascope_protocols::{NodeId, Time};

use super::{Entry, Filter, Packet, Sent, Trace, Vocabulary, packet_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A JSON object per line, for jq and scripts
    Jsonl,
    /// A log with vector clocks, for ShiViz
    Shiviz,
    /// A Mermaid sequence diagram
    Mermaid,
    /// Trace Event JSON, for the Perfetto UI
    Perfetto,
}

/// The events of a trace that are to be exported.
pub struct Selection<'a> {
    pub trace: &'a Trace,
    pub vocabulary: &'a Vocabulary,
    pub filter: &'a Filter,
    pub times: RangeInclusive<Time>,
}

/// Returns what the user should be told. A damaged file is refused before anything is written.
pub fn write(format: Format, events: &Selection<'_>, out: &mut impl Write) -> Result<Vec<String>> {
    let extent = (events.trace).for_each_chunk(|_| anyhow::Ok(()))?;
    let mut notes = Vec::from_iter(extent.warning().map(|text| format!("warning: {text}")));
    let count = match format {
        Format::Jsonl => jsonl::write(events, out)?,
        Format::Shiviz => shiviz::write(events, out)?,
        Format::Mermaid => mermaid::write(events, out, &mut notes)?,
        Format::Perfetto => perfetto::write(events, out)?,
    };
    if count == 0 {
        notes.push("note: no event matches".to_owned());
    }
    out.flush()?;
    Ok(notes)
}

impl Selection<'_> {
    /// Visits the events in order, and returns how many there were.
    fn for_each(&self, mut visit: impl FnMut(&Entry<'_>) -> io::Result<()>) -> Result<u64> {
        let (mut in_flight, mut count) = (HashMap::<Packet, Sent>::new(), 0);
        self.trace.for_each_chunk(|chunk| {
            let records = match self.filter.wants_details() {
                _ if chunk.place.since > *self.times.end() => Vec::new(),
                true => ((chunk.place.first..).zip(self.trace.records(&chunk)?)).collect(),
                false => self.trace.outline(&chunk)?,
            };
            for &(number, ref record) in &records {
                let (packet, own) = (packet_of(record), Sent::of(number, record));
                let earlier = packet.and_then(|packet| in_flight.remove(&packet));
                let sent = own.as_ref().or(earlier.as_ref());
                let entry = Entry {
                    number,
                    record,
                    sent,
                };
                if self.times.contains(&record.at) && self.filter.matches(&entry, self.vocabulary) {
                    visit(&entry)?;
                    count += 1;
                }
                in_flight.extend(packet.zip(own));
            }
            anyhow::Ok(())
        })?;
        Ok(count)
    }
}

/// `node0`, or `env`.
fn actor(node: NodeId) -> String {
    match node {
        NodeId::ENVIRONMENT => node.to_string(),
        _ => format!("node{node}"),
    }
}

/// On one line, by JavaScript's idea of a line as well.
fn one_line(text: &str) -> String {
    printable(text).replace(['\u{2028}', '\u{2029}'], " ")
}

/// One line of JSON. Characters that JSON allows but a terminal would obey are escaped too.
fn json_line(value: &impl serde::Serialize) -> io::Result<String> {
    let text = serde_json::to_string(value)?;
    if printable(&text) == text {
        return Ok(text);
    }
    let escaped = text.chars().map(|c| match c.to_string() {
        plain if printable(&plain) == plain => plain,
        _ => format!("\\u{:04x}", u32::from(c)),
    });
    Ok(escaped.collect())
}
