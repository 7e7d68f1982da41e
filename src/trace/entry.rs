//! A record as people read it, in the event list and in exports.

use std::borrow::Cow;

use omegascope_engine::event::{BY_SCENARIO, Detail, Event, PacketId, ProtocolIndex, Record};
use omegascope_protocols::{NodeId, Time};

use super::vocabulary::{Vocabulary, value_in_brief, view_in_words};

/// What a packet's send, and its delivery or drop, have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Packet {
    pub protocol: ProtocolIndex,
    pub from: NodeId,
    pub to: NodeId,
    pub id: PacketId,
}

/// What only a packet's send says of it.
#[derive(Clone, Debug)]
pub struct Sent {
    pub number: u64,
    pub at: Time,
    pub kind: Cow<'static, str>,
    pub payload: Vec<u8>,
}

impl Sent {
    pub fn of(number: u64, record: &Record) -> Option<Sent> {
        let Event::Detail {
            detail: Detail::Send { kind, payload, .. },
            ..
        } = &record.event
        else {
            return None;
        };
        Some(Sent {
            number,
            at: record.at,
            kind: kind.clone(),
            payload: payload.clone(),
        })
    }
}

pub fn packet_of(record: &Record) -> Option<Packet> {
    let Event::Detail {
        protocol,
        node,
        ref detail,
    } = record.event
    else {
        return None;
    };
    let (from, to, id) = match *detail {
        Detail::Send { to, id, .. } => (node, to, id),
        Detail::Deliver { from, id } => (from, node, id),
        Detail::Drop { from, to, id, .. } => (from, to, id),
        Detail::Timer { .. } => return None,
    };
    Some(Packet {
        protocol,
        from,
        to,
        id,
    })
}

/// Counts and measurements, which are listed only if asked for by type.
pub fn is_bookkeeping(record: &Record) -> bool {
    matches!(
        record.event,
        Event::Tally { .. }
            | Event::Tables { .. }
            | Event::WireBytes { .. }
            | Event::MeasuredDelay { .. }
    )
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub number: u64,
    pub record: &'a Record,
    /// The send of its packet, if it has one and that was found.
    pub sent: Option<&'a Sent>,
}

impl<'a> Entry<'a> {
    pub const DETAIL_TYPES: [&'static str; 4] = ["send", "deliver", "drop", "timer"];
    pub const OTHER_TYPES: [&'static str; 15] = [
        "view",
        "command",
        "notice",
        "log",
        "left-model",
        "spawned",
        "exited",
        "overload",
        "skipped",
        "host",
        "end",
        "tally",
        "tables",
        "wire-bytes",
        "measured-delay",
    ];

    /// Without its packet's send.
    pub fn new(number: u64, record: &'a Record) -> Entry<'a> {
        Entry {
            number,
            record,
            sent: None,
        }
    }

    /// Whether "Why?" can walk back from it.
    pub fn has_causes(&self) -> bool {
        packet_of(self.record).is_some() || matches!(self.record.event, Event::View { .. })
    }

    pub fn type_name(&self) -> &'static str {
        match &self.record.event {
            Event::Detail { detail, .. } => match detail {
                Detail::Send { .. } => "send",
                Detail::Deliver { .. } => "deliver",
                Detail::Drop { .. } => "drop",
                Detail::Timer { .. } => "timer",
            },
            Event::View { .. } => "view",
            Event::Command { .. } => "command",
            Event::Notice { .. } => "notice",
            Event::Log { .. } => "log",
            Event::LeftModel { .. } => "left-model",
            Event::Spawned { .. } => "spawned",
            Event::Exited { .. } => "exited",
            Event::Overload { .. } => "overload",
            Event::DetailsSkipped { .. } => "skipped",
            Event::Host(_) => "host",
            Event::End => "end",
            Event::Tally { .. } => "tally",
            Event::Tables { .. } => "tables",
            Event::WireBytes { .. } => "wire-bytes",
            Event::MeasuredDelay { .. } => "measured-delay",
        }
    }

    pub fn protocol(&self) -> Option<ProtocolIndex> {
        match self.record.event {
            Event::Detail { protocol, .. }
            | Event::View { protocol, .. }
            | Event::Tally { protocol, .. }
            | Event::Tables { protocol, .. }
            | Event::LeftModel { protocol, .. }
            | Event::MeasuredDelay { protocol, .. } => Some(protocol),
            _ => None,
        }
    }

    /// Where it happened.
    pub fn node(&self) -> Option<NodeId> {
        match self.record.event {
            Event::Detail { node, .. }
            | Event::View { node, .. }
            | Event::Tables { node, .. }
            | Event::Log { node, .. }
            | Event::Spawned { node, .. }
            | Event::Exited { node, .. } => Some(node),
            _ => None,
        }
    }

    pub fn link(&self) -> Option<(NodeId, NodeId)> {
        match self.record.event {
            Event::MeasuredDelay { from, to, .. } => Some((from, to)),
            _ => packet_of(self.record).map(|packet| (packet.from, packet.to)),
        }
    }

    /// `0->3`, `3`, or nothing.
    pub fn place(&self) -> String {
        match (self.link(), self.node()) {
            (Some((from, to)), _) => format!("{from}->{to}"),
            (None, node) => node.map_or(String::new(), |node| node.to_string()),
        }
    }

    /// Its packet's type and payload.
    pub fn message(&self, vocabulary: &Vocabulary) -> String {
        let (Some(sent), Some(protocol)) = (self.sent, self.protocol()) else {
            return "a packet".to_owned();
        };
        let payload = value_in_brief(&vocabulary.payload(protocol, &sent.payload));
        format!("{} {payload}", sent.kind)
    }

    /// What there is to say beyond its type, place and protocol.
    pub fn text(&self, vocabulary: &Vocabulary) -> String {
        match &self.record.event {
            Event::Detail { detail, .. } => match detail {
                Detail::Send { .. } | Detail::Deliver { .. } => self.message(vocabulary),
                Detail::Drop { cause, .. } => {
                    format!("({}) {}", cause.name(), self.message(vocabulary))
                }
                Detail::Timer { label } => label.clone(),
            },
            Event::View { view, .. } => view_in_words(view),
            Event::Command { command, by } if by == BY_SCENARIO => command.to_string(),
            Event::Command { command, by } => format!("{command} (by {by})"),
            Event::Notice { text, .. }
            | Event::Log { line: text, .. }
            | Event::LeftModel { reason: text, .. }
            | Event::Exited { status: text, .. }
            | Event::Overload { reason: Some(text) } => text.clone(),
            Event::Overload { reason: None } => "the machine keeps up again".to_owned(),
            Event::Spawned { pid, .. } => format!("process {pid}"),
            Event::DetailsSkipped { count } => format!("{count} events were left out to keep up"),
            Event::Host(host) if host.reachable => format!("{} is reachable", host.name),
            Event::Host(host) => format!("{} is unreachable", host.name),
            Event::End => "the run is over".to_owned(),
            Event::Tally { tally, .. } => {
                let kinds = tally.kinds.iter();
                let kinds = kinds.map(|(kind, counts)| format!("{} {kind}, ", counts.packets));
                let (period, kinds) = (tally.period, kinds.collect::<String>());
                format!("period {period}: {kinds}{} dropped", tally.dropped)
            }
            Event::Tables { tables, .. } => {
                let titles: Vec<&str> = tables.iter().map(|table| table.title.as_str()).collect();
                titles.join(", ")
            }
            Event::WireBytes { bytes } => format!("{bytes} bytes"),
            Event::MeasuredDelay { delay, .. } => delay.rounded(),
        }
    }

    /// All of it but the time: `omega-add drop 0->3 (cut) alive {hopbound:6 origin:0}`.
    pub fn line(&self, vocabulary: &Vocabulary) -> String {
        let label = self.protocol().map_or("", |p| vocabulary.label(p));
        let (place, text) = (self.place(), self.text(vocabulary));
        let mut parts = vec![label, self.type_name(), &place, &text];
        parts.retain(|part| !part.is_empty());
        parts.join(" ")
    }
}
