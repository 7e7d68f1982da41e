//! foca's identities and packets, in MessagePack like all other traffic.

use std::io;

use bytes::{Buf, BufMut};
use foca::{Codec, Header, Member};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Message, NodeId};

/// In SWIM a member that was declared down stays down. A node comes back as a new member, which takes
/// the place of the old one at its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Identity {
    pub node: NodeId,
    pub restarts: u32,
    /// How often this incarnation has been declared down.
    pub rejoins: u32,
}

impl Identity {
    pub fn new(node: NodeId, restarts: u32) -> Identity {
        Identity {
            node,
            restarts,
            rejoins: 0,
        }
    }
}

impl foca::Identity for Identity {
    type Addr = NodeId;

    fn renew(&self) -> Option<Identity> {
        let rejoins = self.rejoins.checked_add(1)?;
        Some(Identity { rejoins, ..*self })
    }

    fn addr(&self) -> NodeId {
        self.node
    }

    fn win_addr_conflict(&self, other: &Identity) -> bool {
        self > other
    }
}

/// One of foca's datagrams, taken apart so that a trace can show what it says.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Packet {
    pub header: Header<Identity>,
    pub updates: Vec<Member<Identity>>,
}

impl Packet {
    /// foca writes the header, then perhaps a 16-bit count and that many members.
    pub fn from_datagram(mut datagram: &[u8]) -> io::Result<Packet> {
        let header = decode(&mut datagram)?;
        let count = datagram.try_get_u16().unwrap_or(0);
        let updates = (0..count).map(|_| decode(&mut datagram));
        Ok(Packet {
            header,
            updates: updates.collect::<io::Result<_>>()?,
        })
    }

    pub fn to_datagram(&self) -> io::Result<Vec<u8>> {
        let mut datagram = Vec::new();
        encode(&self.header, &mut datagram)?;
        if !self.updates.is_empty() {
            datagram.put_u16(self.updates.len() as u16);
        }
        for member in &self.updates {
            encode(member, &mut datagram)?;
        }
        Ok(datagram)
    }
}

impl Message for Packet {
    fn kind(&self) -> &'static str {
        use foca::Message::*;
        match self.header.message {
            Ping(_) => "ping",
            Ack(_) => "ack",
            PingReq { .. } => "ping-req",
            IndirectPing { .. } => "indirect-ping",
            IndirectAck { .. } | ForwardedAck { .. } => "indirect-ack",
            Announce => "announce",
            Feed => "feed",
            Gossip | Broadcast => "gossip",
            TurnUndead => "you-are-down",
        }
    }
}

pub struct MessagePack;

impl Codec<Identity> for MessagePack {
    type Error = io::Error;

    fn encode_header(&mut self, header: &Header<Identity>, to: impl BufMut) -> io::Result<()> {
        encode(header, to)
    }

    fn decode_header(&mut self, from: impl Buf) -> io::Result<Header<Identity>> {
        decode(from)
    }

    fn encode_member(&mut self, member: &Member<Identity>, to: impl BufMut) -> io::Result<()> {
        encode(member, to)
    }

    fn decode_member(&mut self, from: impl Buf) -> io::Result<Member<Identity>> {
        decode(from)
    }
}

fn encode(value: &impl Serialize, to: impl BufMut) -> io::Result<()> {
    rmp_serde::encode::write(&mut to.writer(), value).map_err(io::Error::other)
}

fn decode<T: DeserializeOwned>(from: impl Buf) -> io::Result<T> {
    rmp_serde::from_read(from.reader()).map_err(io::Error::other)
}
