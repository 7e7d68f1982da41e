//! JSON Lines: an object per event.

use std::io::Write;

use anyhow::Result;
use omegascope_engine::event::{Detail, Event};
use omegascope_protocols::{NodeId, View};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{Selection, json_line};
use crate::trace::{Entry, Vocabulary, packet_of};

#[derive(Serialize)]
struct Line<'a> {
    seq: u64,
    at_us: i64,
    r#type: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    protocol: Option<&'a str>,
    #[serde(flatten)]
    fields: Map<String, Value>,
}

pub fn write(events: &Selection<'_>, out: &mut impl Write) -> Result<u64> {
    events.for_each(|entry| {
        let line = Line {
            seq: entry.number,
            at_us: entry.record.at.micros(),
            r#type: entry.type_name(),
            protocol: entry.protocol().map(|index| events.vocabulary.label(index)),
            fields: fields(entry, events.vocabulary),
        };
        writeln!(out, "{}", json_line(&line)?)
    })
}

/// All that an event says beyond its number, time, type and protocol.
pub fn fields(entry: &Entry<'_>, vocabulary: &Vocabulary) -> Map<String, Value> {
    let mut fields = match own_fields(entry, vocabulary) {
        Value::Object(fields) => fields,
        _ => Map::new(),
    };
    let mut put = |key: &str, value| fields.insert(key.to_owned(), value);
    if let Some(node) = entry.node() {
        put("node", id(node));
    }
    if let Some((from, to)) = entry.link() {
        put("from", id(from));
        put("to", id(to));
    }
    if let Some(packet) = packet_of(entry.record) {
        put("packet", packet.id.0.into());
        if let Some(sent) = entry.sent {
            put("kind", sent.kind.as_ref().into());
            put(
                "payload",
                vocabulary.payload(packet.protocol, &sent.payload),
            );
            if sent.number != entry.number {
                put("sent_seq", sent.number.into());
                put("sent_at_us", sent.at.micros().into());
            }
        }
    }
    fields
}

fn own_fields(entry: &Entry<'_>, vocabulary: &Vocabulary) -> Value {
    match &entry.record.event {
        Event::Detail { detail, .. } => match detail {
            Detail::Send { payload, .. } => json!({"bytes": payload.len()}),
            Detail::Deliver { .. } => Value::Null,
            Detail::Drop { cause, .. } => json!({"cause": cause.name()}),
            Detail::Timer { label } => json!({"label": label}),
        },
        Event::View { view, .. } => json!({"view": view_fields(view)}),
        Event::Command { command, by } => json!({"command": command, "by": by}),
        Event::Notice { level, text } => {
            json!({"level": format!("{level:?}").to_lowercase(), "text": text})
        }
        Event::Spawned { pid, .. } => json!({"pid": pid}),
        Event::Tally { tally, .. } => {
            let kinds = tally.kinds.iter();
            let kinds: Map<_, _> = kinds.map(|(k, n)| (k.to_string(), json!(n))).collect();
            json!({"period": tally.period, "kinds": kinds, "dropped": tally.dropped})
        }
        Event::Tables { tables, .. } => json!({"tables": &**tables}),
        Event::WireBytes { bytes } => json!({"bytes": bytes}),
        Event::MeasuredDelay { delay, .. } => json!({"delay_us": delay.micros()}),
        Event::DetailsSkipped { count } => json!({"count": count}),
        Event::End => Value::Null,
        _ => json!({"text": entry.text(vocabulary)}),
    }
}

fn view_fields(view: &View) -> Map<String, Value> {
    let known = [
        ("leader", json!(view.leader)),
        ("suspects", json!(view.suspects)),
        ("clock_offset_us", json!(view.clock_offset)),
    ];
    let known = known.into_iter().filter(|(_, value)| !value.is_null());
    (view.fields.clone().into_iter())
        .chain(known.map(|(key, value)| (key.to_owned(), value)))
        .collect()
}

fn id(node: NodeId) -> Value {
    match node {
        NodeId::ENVIRONMENT => node.to_string().into(),
        NodeId(id) => id.into(),
    }
}
