//! A protocol's message on its way between two nodes.

use bytes::{Buf, BufMut, Bytes};
use omegascope_engine::event::{PacketId, ProtocolIndex};
use omegascope_protocols::Time;

/// The most that a protocol can send in one message.
pub const LARGEST_PAYLOAD: usize = 16 << 20;
pub const LARGEST: usize = HEADER + LARGEST_PAYLOAD;
const HEADER: usize = 1 + 3 * 8;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub protocol: ProtocolIndex,
    pub id: PacketId,
    pub sent_at: Time,
    /// The receiver holds it until this run time, so a delay outlasts its sender's crash or pause.
    /// Since it is later than `sent_at`, no clock error can put a delivery before its send.
    pub due: Time,
    pub payload: Bytes,
}

impl Packet {
    pub fn encode(&self) -> Bytes {
        let mut bytes = Vec::with_capacity(HEADER + self.payload.len());
        bytes.put_u8(self.protocol);
        bytes.put_u64(self.id.0);
        bytes.put_i64(self.sent_at.micros());
        bytes.put_i64(self.due.micros());
        bytes.put_slice(&self.payload);
        bytes.into()
    }

    pub fn decode(mut bytes: Bytes) -> Option<Packet> {
        (bytes.len() >= HEADER).then(|| Packet {
            protocol: bytes.get_u8(),
            id: PacketId(bytes.get_u64()),
            sent_at: Time::from_micros(bytes.get_i64()),
            due: Time::from_micros(bytes.get_i64()),
            payload: bytes,
        })
    }

    /// About the memory that it takes in a queue.
    pub fn weight(&self) -> usize {
        2 * size_of::<Packet>() + self.payload.len()
    }
}
