//! A log for ShiViz's file upload: the expression that parses it, an empty line, then the events.

use std::collections::{BTreeMap, HashMap};
use std::io::Write;

use anyhow::Result;

use super::{Selection, actor, one_line};
use crate::trace::packet_of;

const PARSER: &str = r"(?<host>\w+) (?<clock>\{[^}]*\}) (?<time>\S+) (?<event>.*)";
/// The lane of commands, and of all else that happens at no node.
const NO_NODE: &str = "run";

type Clock = BTreeMap<String, u64>;

/// ShiViz refuses a clock that skips a value, so the clocks count only the events that are exported.
pub fn write(events: &Selection<'_>, out: &mut impl Write) -> Result<u64> {
    writeln!(out, "{PARSER}\n")?;
    let mut clocks: HashMap<String, Clock> = HashMap::new();
    let mut carried = HashMap::new();
    events.for_each(|entry| {
        let host = entry.node().map_or(NO_NODE.to_owned(), actor);
        let clock = clocks.entry(host.clone()).or_default();
        *clock.entry(host.clone()).or_default() += 1;
        match (packet_of(entry.record), entry.type_name()) {
            (Some(packet), "send") => drop(carried.insert(packet, clock.clone())),
            (Some(packet), "deliver") => merge(clock, carried.remove(&packet).unwrap_or_default()),
            (Some(packet), _) => drop(carried.remove(&packet)),
            (None, _) => {}
        }
        let (clock, time) = (serde_json::to_string(clock)?, entry.record.at.secs_f64());
        let text = one_line(&entry.line(events.vocabulary));
        writeln!(out, "{host} {clock} {time:.6}s {text}")
    })
}

fn merge(clock: &mut Clock, other: Clock) {
    for (host, count) in other {
        let known = clock.entry(host).or_default();
        *known = count.max(*known);
    }
}
