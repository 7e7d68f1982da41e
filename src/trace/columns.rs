//! Sends, deliveries, drops and timers, stored field by field so that like values compress together.

use std::collections::HashMap;

use omegascope_engine::event::{Detail, DropCause, Event, PacketId, ProtocolIndex, Record};
use omegascope_protocols::{NodeId, Time};
use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;

const SEND: u8 = 0;
const DELIVER: u8 = 1;
const DROP: u8 = 2;
const TIMER: u8 = 3;

/// The first four columns have an item per detail; the others only for the details that need one.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Columns<'a> {
    types: Vec<u8>,
    gaps: Vec<i64>,
    protocols: Vec<ProtocolIndex>,
    nodes: Vec<NodeId>,
    peers: Vec<NodeId>,
    ids: Vec<i64>,
    causes: Vec<DropCause>,
    #[serde(borrow)]
    labels: Vec<&'a str>,
    #[serde(borrow)]
    payloads: Vec<&'a Bytes>,
}

/// Packet ids are stored as steps from the last one of the same protocol and sender.
#[derive(Default)]
struct LastIds(HashMap<(ProtocolIndex, NodeId), u64>);

impl LastIds {
    fn step_to(&mut self, sender: (ProtocolIndex, NodeId), id: PacketId) -> i64 {
        let last = self.0.insert(sender, id.0).unwrap_or(0);
        id.0.wrapping_sub(last) as i64
    }

    fn after(&mut self, sender: (ProtocolIndex, NodeId), step: i64) -> PacketId {
        let last = self.0.entry(sender).or_default();
        *last = last.wrapping_add(step as u64);
        PacketId(*last)
    }
}

impl<'a> Columns<'a> {
    /// The details among `records`, which start at `since`.
    pub fn of(records: &'a [Record], since: Time) -> Columns<'a> {
        let (mut columns, mut last_ids, mut last_at) =
            (Columns::default(), LastIds::default(), since);
        for record in records {
            if let Event::Detail {
                protocol,
                node,
                detail,
            } = &record.event
            {
                columns.gaps.push((record.at - last_at).micros());
                last_at = record.at;
                columns.protocols.push(*protocol);
                columns.nodes.push(*node);
                if let Some((sender, id)) = columns.push(*node, detail) {
                    columns.ids.push(last_ids.step_to((*protocol, sender), id));
                }
            }
        }
        columns
    }

    pub fn len(&self) -> usize {
        self.types.len()
    }

    /// Returns the sender and id of the packet, if there is one.
    fn push(&mut self, node: NodeId, detail: &'a Detail) -> Option<(NodeId, PacketId)> {
        match detail {
            Detail::Send {
                to,
                id,
                kind,
                payload,
            } => {
                self.types.push(SEND);
                self.peers.push(*to);
                self.labels.push(kind);
                self.payloads.push(Bytes::new(payload));
                Some((node, *id))
            }
            Detail::Deliver { from, id } => {
                self.types.push(DELIVER);
                self.peers.push(*from);
                Some((*from, *id))
            }
            Detail::Drop {
                from,
                to,
                id,
                cause,
            } => {
                self.types.push(DROP);
                self.peers.extend([from, to]);
                self.causes.push(*cause);
                Some((*from, *id))
            }
            Detail::Timer { label } => {
                self.types.push(TIMER);
                self.labels.push(label);
                None
            }
        }
    }

    /// `None` if a column is too short or a type is unknown.
    pub fn into_records(self, since: Time) -> Option<Vec<Record>> {
        let (mut gaps, mut protocols) = (self.gaps.into_iter(), self.protocols.into_iter());
        let (mut nodes, mut peers) = (self.nodes.into_iter(), self.peers.into_iter());
        let (mut ids, mut causes) = (self.ids.into_iter(), self.causes.into_iter());
        let (mut labels, mut payloads) = (self.labels.into_iter(), self.payloads.into_iter());
        let (mut last_ids, mut at) = (LastIds::default(), since);
        let record = |code| {
            at += Time::from_micros(gaps.next()?);
            let (protocol, node) = (protocols.next()?, nodes.next()?);
            let mut id_from = |sender| Some(last_ids.after((protocol, sender), ids.next()?));
            let detail = match code {
                SEND => Detail::Send {
                    to: peers.next()?,
                    id: id_from(node)?,
                    kind: labels.next()?.to_owned().into(),
                    payload: payloads.next()?.to_vec(),
                },
                DELIVER => {
                    let from = peers.next()?;
                    let id = id_from(from)?;
                    Detail::Deliver { from, id }
                }
                DROP => {
                    let from = peers.next()?;
                    Detail::Drop {
                        from,
                        to: peers.next()?,
                        id: id_from(from)?,
                        cause: causes.next()?,
                    }
                }
                TIMER => Detail::Timer {
                    label: labels.next()?.to_owned(),
                },
                _ => return None,
            };
            let event = Event::Detail {
                protocol,
                node,
                detail,
            };
            Some(Record { at, event })
        };
        self.types.into_iter().map(record).collect()
    }
}
