//! Text on its way in from files and out to terminals.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Reads a text file in UTF-8, UTF-16 or Windows-1252, with any line ends, of at most `limit_mb`.
pub fn read_file(path: &Path, limit_mb: u64) -> Result<String, String> {
    let limit = limit_mb << 20;
    let mut bytes = Vec::new();
    let length = File::open(path)
        .and_then(|file| match file.metadata()?.len() {
            length if length > limit => Ok(length),
            _ => Ok(file.take(limit + 1).read_to_end(&mut bytes)? as u64),
        })
        .map_err(|error| format!("cannot read it: {error}"))?;
    if length > limit {
        return Err(format!("it is larger than the limit of {limit_mb} MB"));
    }
    let text = decode(&bytes);
    if text.contains('\0') {
        return Err("it is not a text file".to_owned());
    }
    Ok(text)
}

fn decode(bytes: &[u8]) -> String {
    let unmarked: &Encoding = match bytes {
        [1..=255, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (text, _, _) = unmarked.decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Spells out control and direction-changing characters, so that a terminal shows them instead of
/// obeying them. Line feeds and tabs become spaces.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_active) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\n' | '\t' => shown.push(' '),
            _ if is_active(c) => shown.extend(c.escape_default()),
            _ => shown.push(c),
        }
    }
    Cow::Owned(shown)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "# café\r\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", little.as_slice()].concat(),
            [b"\xfe\xff", big.as_slice()].concat(),
            little,
            big,
            b"# caf\xe9\r".to_vec(),
        ] {
            assert_eq!(decode(&bytes), "# café\n");
        }
    }

    #[test]
    fn escape_sequences_are_spelt_out() {
        assert_eq!(printable("a\x1b[2J\nb"), "a\\u{1b}[2J b");
    }
}
