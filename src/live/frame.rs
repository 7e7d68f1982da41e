//! Frames on pipes and streams: a length in four bytes, then that many bytes of MessagePack.

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

/// The limit between a host and its nodes, and on what a host sends to others.
pub const LARGEST: usize = 128 << 20;
const PREFIX: usize = 4;
/// Views hold JSON, which nests at most 128 deep.
const DEEPEST: usize = 160;

pub fn append(value: &impl Serialize, buffer: &mut Vec<u8>) {
    let start = buffer.len();
    buffer.extend([0; PREFIX]);
    rmp_serde::encode::write(buffer, value).expect("our own messages can be encoded");
    let length = u32::try_from(buffer.len() - start - PREFIX).unwrap_or(u32::MAX);
    buffer[start..start + PREFIX].copy_from_slice(&length.to_be_bytes());
}

pub fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    let mut decoder = rmp_serde::Deserializer::from_read_ref(body);
    decoder.set_max_depth(DEEPEST);
    T::deserialize(&mut decoder).context("malformed frame")
}

/// Takes the first frame off `bytes`, if all of it is there.
pub fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<Option<T>> {
    let Some((prefix, rest)) = bytes.split_first_chunk() else {
        return Ok(None);
    };
    let Some((body, rest)) = rest.split_at_checked(checked_length(*prefix, LARGEST)?) else {
        return Ok(None);
    };
    *bytes = rest;
    decode(body).map(Some)
}

pub async fn write(stream: &mut (impl AsyncWrite + Unpin), value: &impl Serialize) -> Result<()> {
    let mut buffer = Vec::new();
    append(value, &mut buffer);
    Ok(stream.write_all(&buffer).await?)
}

/// Not cancel-safe: a read that is dropped halfway leaves the stream inside a frame.
pub async fn read<T: DeserializeOwned>(
    stream: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> Result<T> {
    decode(&read_body(stream, limit).await?)
}

/// Memory is spent only on bytes that have arrived, whatever length the frame claims.
pub async fn read_body(stream: &mut (impl AsyncRead + Unpin), limit: usize) -> Result<Vec<u8>> {
    let mut prefix = [0; PREFIX];
    stream.read_exact(&mut prefix).await?;
    let length = checked_length(prefix, limit)?;
    let mut body = Vec::with_capacity(length.min(64 << 10));
    stream.take(length as u64).read_to_end(&mut body).await?;
    ensure!(body.len() == length, "the stream ended inside a frame");
    Ok(body)
}

fn checked_length(prefix: [u8; PREFIX], limit: usize) -> Result<usize> {
    let length = u32::from_be_bytes(prefix) as usize;
    ensure!(
        length <= limit,
        "oversized frame: {length} bytes, where the limit is {limit}"
    );
    Ok(length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_taken_only_when_it_is_whole() {
        let mut buffer = Vec::new();
        append(&"hello", &mut buffer);
        for cut in 0..buffer.len() {
            let mut part = &buffer[..cut];
            assert_eq!(take::<String>(&mut part).unwrap(), None);
            assert_eq!(part.len(), cut);
        }
        assert_eq!(take::<String>(&mut &buffer[..]).unwrap().unwrap(), "hello");
    }

    #[tokio::test]
    async fn an_oversized_frame_is_refused_by_its_length_alone() {
        let error = read_body(&mut &[0, 0, 4, 1][..], 1024).await.unwrap_err();
        assert!(error.to_string().contains("1025 bytes"), "{error}");
    }

    #[test]
    fn endless_nesting_is_an_error_and_no_stack_overflow() {
        assert!(decode::<serde_json::Value>(&vec![0x91; 1 << 20]).is_err());
    }
}
