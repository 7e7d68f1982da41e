//! The bytes of a trace file: a signature, then checksummed frames of two compressed parts each.

use omegascope_protocols::Time;
use serde::Deserialize;

pub const SIGNATURE: [u8; 8] = *b"\x89OMEGA\r\n";
/// The newest version of the trace format.
pub const FORMAT: u32 = 1;
/// The signature and the format.
pub const PREAMBLE_BYTES: usize = 12;
pub const HEAD_BYTES: usize = 28;
/// The most that a part may hold, packed or not.
pub const MOST_PART_BYTES: usize = 32 << 20;
/// Deeper than any JSON that a node's program can have sent.
const MOST_NESTING: usize = 200;
const COMPRESSION_LEVEL: i32 = 3;

/// What can be known of a frame without unpacking it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Head {
    /// No record of this frame is later, and none of the next is earlier.
    pub until: Time,
    pub records: u32,
    part_bytes: [u32; 2],
    checksum: u32,
}

impl Head {
    /// The head has a checksum of its own, so that a damaged length is not taken for a file cut short.
    pub fn parse(bytes: &[u8; HEAD_BYTES]) -> Result<Head, String> {
        let word = |index: usize| u32::from_le_bytes(bytes.as_chunks().0[index]);
        if crc32fast::hash(&bytes[..HEAD_BYTES - 4]) != word(6) {
            return Err("a checksum is wrong".to_owned());
        }
        let part_bytes = [word(3), word(4)];
        if part_bytes.iter().any(|&n| n as usize > MOST_PART_BYTES) {
            return Err("a chunk is larger than the format allows".to_owned());
        }
        Ok(Head {
            until: Time::from_micros(i64::from_le_bytes(bytes.as_chunks().0[0])),
            records: word(2),
            part_bytes,
            checksum: word(5),
        })
    }

    /// The length of the whole frame.
    pub fn frame_bytes(&self) -> usize {
        HEAD_BYTES + self.part_bytes[0] as usize + self.part_bytes[1] as usize
    }

    fn to_bytes(self) -> Vec<u8> {
        let mut bytes = self.until.micros().to_le_bytes().to_vec();
        let [first, second] = self.part_bytes;
        for word in [self.records, first, second, self.checksum] {
            bytes.extend(word.to_le_bytes());
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }
}

/// A frame whose checksums are right.
#[derive(Clone)]
pub struct Frame {
    pub head: Head,
    bytes: Vec<u8>,
}

impl Frame {
    pub fn pack(until: Time, records: u32, parts: [&[u8]; 2]) -> Frame {
        let packed = parts.map(|part| match part {
            [] => Vec::new(),
            _ => zstd::bulk::compress(part, COMPRESSION_LEVEL).expect("any bytes compress"),
        });
        let body = packed.concat();
        let head = Head {
            until,
            records,
            part_bytes: packed.map(|part| part.len() as u32),
            checksum: crc32fast::hash(&body),
        };
        let bytes = [head.to_bytes(), body].concat();
        Frame { head, bytes }
    }

    /// `bytes` is the whole frame that starts with `head`.
    pub fn verify(head: Head, bytes: Vec<u8>) -> Result<Frame, String> {
        match crc32fast::hash(&bytes[HEAD_BYTES..]) == head.checksum {
            true => Ok(Frame { head, bytes }),
            false => Err("a checksum is wrong".to_owned()),
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The size of part 0 or 1 once unpacked, if it states one within the limit.
    pub fn unpacked_bytes(&self, part: usize) -> Option<usize> {
        let size = match self.packed(part) {
            [] => 0,
            packed => zstd::zstd_safe::get_frame_content_size(packed).ok()??,
        };
        (size <= MOST_PART_BYTES as u64).then_some(size as usize)
    }

    pub fn unpack(&self, part: usize) -> Result<Vec<u8>, String> {
        match self.unpacked_bytes(part) {
            None => Err("a chunk is larger than the format allows, or is not Zstandard".to_owned()),
            Some(0) => Ok(Vec::new()),
            Some(size) => zstd::bulk::decompress(self.packed(part), size)
                .map_err(|error| format!("a chunk does not unpack: {error}")),
        }
    }

    fn packed(&self, part: usize) -> &[u8] {
        let (first, second) = self.bytes[HEAD_BYTES..].split_at(self.head.part_bytes[0] as usize);
        [first, second][part]
    }
}

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, String> {
    let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
    reader.set_max_depth(MOST_NESTING);
    T::deserialize(&mut reader).map_err(|error| {
        // The message may quote any amount of the input.
        let cause: String = error.to_string().chars().take(80).collect();
        format!("its contents cannot be read: {cause}")
    })
}
