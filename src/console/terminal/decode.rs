//! From the bytes that a terminal sends to keys, clicks and answers.
//!
//! crossterm's reader is not used: it drops the answers to status requests, and spins without end
//! once the terminal has gone.

use std::time::{Duration, Instant};

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

const ESC: u8 = 0x1b;
/// An escape byte that nothing follows for this long is the Esc key.
const ESC_PATIENCE: Duration = Duration::from_millis(25);
const SEQUENCE_PATIENCE: Duration = Duration::from_millis(500);
const LONGEST_SEQUENCE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Key(KeyEvent),
    Mouse(MouseEvent),
    /// Pasted text is never taken for keys, most of which inject a fault.
    Pasted(char),
    /// The answer to a status request.
    Status,
}

#[derive(Default)]
pub struct Decoder {
    /// The start of a sequence or of a character.
    pending: Vec<u8>,
    last_byte: Option<Instant>,
    is_pasting: bool,
}

impl Decoder {
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Input> {
        self.last_byte = Some(Instant::now());
        let mut inputs = Vec::new();
        for &byte in bytes {
            if self.pending == [ESC] && !matches!(byte, b'[' | b'O') {
                inputs.push(key(KeyCode::Esc));
                self.pending.clear();
            } else if byte == ESC || (byte.is_ascii() && self.pending.first() != Some(&ESC)) {
                self.pending.clear();
            }
            self.pending.push(byte);
            if let Some(complete) = self.decode() {
                inputs.extend(complete);
                self.pending.clear();
            }
        }
        inputs
    }

    /// How much longer the rest of a sequence may take.
    pub fn patience(&self) -> Option<Duration> {
        let whole = match self.pending[..] {
            [] => return None,
            [ESC] => ESC_PATIENCE,
            _ => SEQUENCE_PATIENCE,
        };
        Some(whole.saturating_sub(self.last_byte?.elapsed()))
    }

    /// Call it when there is nothing to read.
    pub fn give_up(&mut self) -> Option<Input> {
        // The end of a paste may have been lost.
        self.is_pasting &= self.last_byte?.elapsed() < SEQUENCE_PATIENCE * 4;
        let is_overdue = self.patience()?.is_zero();
        (is_overdue && std::mem::take(&mut self.pending) == [ESC]).then(|| key(KeyCode::Esc))
    }

    /// `None` while more bytes are needed; `Some(None)` for a sequence that means nothing here.
    fn decode(&mut self) -> Option<Option<Input>> {
        match self.pending[..] {
            [ESC] | [ESC, _] | [ESC, b'[', b'['] => None,
            // The oldest form of mouse report, and the Linux console's function keys.
            [ESC, b'[', b'M', ..] => (self.pending.len() == 6).then_some(None),
            [ESC, b'[', b'[', _] => Some(None),
            [ESC, _, ref parameters @ .., last @ (b'$' | 0x40..=0x7e)] => {
                let parameters = String::from_utf8_lossy(parameters).into_owned();
                Some(self.sequence(&parameters, last))
            }
            [ESC, ..] => (self.pending.len() > LONGEST_SEQUENCE).then_some(None),
            _ => match std::str::from_utf8(&self.pending) {
                Ok(text) => Some(text.chars().next().map(|c| self.character(c))),
                Err(error) => error.error_len().map(|_| None),
            },
        }
    }

    fn character(&self, c: char) -> Input {
        match c {
            '\x03' => with(KeyCode::Char('c'), KeyModifiers::CONTROL),
            _ if self.is_pasting => Input::Pasted(c),
            '\r' | '\n' => key(KeyCode::Enter),
            '\t' => key(KeyCode::Tab),
            '\x7f' | '\x08' => key(KeyCode::Backspace),
            '\0'..='\x1f' => with(
                KeyCode::Char((c as u8 | 0x60) as char),
                KeyModifiers::CONTROL,
            ),
            'A'..='Z' => with(KeyCode::Char(c), KeyModifiers::SHIFT),
            _ => key(KeyCode::Char(c)),
        }
    }

    fn sequence(&mut self, parameters: &str, last: u8) -> Option<Input> {
        let numbers = parameters.trim_start_matches('<').split(';');
        let numbers: Vec<u16> = numbers.map(|n| n.parse().unwrap_or(0)).collect();
        let code = match (last, &numbers[..]) {
            (b'n', _) => return Some(Input::Status),
            (b'M', &[button, column, row]) => return mouse(button, column, row),
            (b'~', &[edge @ (200 | 201)]) => {
                self.is_pasting = edge == 200;
                return None;
            }
            (b'A', _) => KeyCode::Up,
            (b'B', _) => KeyCode::Down,
            (b'C', _) => KeyCode::Right,
            (b'D', _) => KeyCode::Left,
            (b'Z', _) => KeyCode::BackTab,
            (b'H', _) | (b'~', [1 | 7, ..]) => KeyCode::Home,
            (b'F', _) | (b'~', [4 | 8, ..]) => KeyCode::End,
            (b'P', _) | (b'~', [11, ..]) => KeyCode::F(1),
            (b'~', [3, ..]) => KeyCode::Delete,
            (b'~', [5, ..]) => KeyCode::PageUp,
            (b'~', [6, ..]) => KeyCode::PageDown,
            _ => return None,
        };
        let modifiers = match numbers.get(1) {
            Some(2) => KeyModifiers::SHIFT,
            Some(3) => KeyModifiers::ALT,
            Some(5) => KeyModifiers::CONTROL,
            _ => KeyModifiers::NONE,
        };
        Some(with(code, modifiers))
    }
}

fn key(code: KeyCode) -> Input {
    with(code, KeyModifiers::NONE)
}

fn with(code: KeyCode, modifiers: KeyModifiers) -> Input {
    Input::Key(KeyEvent::new(code, modifiers))
}

fn mouse(button: u16, column: u16, row: u16) -> Option<Input> {
    Some(Input::Mouse(MouseEvent {
        kind: match button {
            0 => MouseEventKind::Down(MouseButton::Left),
            64 => MouseEventKind::ScrollUp,
            65 => MouseEventKind::ScrollDown,
            _ => return None,
        },
        column: column.checked_sub(1)?,
        row: row.checked_sub(1)?,
        modifiers: KeyModifiers::NONE,
    }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_stream_decodes_the_same_wherever_it_is_split() {
        let bytes =
            "\x1b[Bé\x1b[0n\x1b[<0;3;5M\x1b[<0;3;5m\x1bq\x1b[200~c\x1b[201~\x1bOA".as_bytes();
        let expected = [
            key(KeyCode::Down),
            key(KeyCode::Char('é')),
            Input::Status,
            mouse(0, 3, 5).unwrap(),
            key(KeyCode::Esc),
            key(KeyCode::Char('q')),
            Input::Pasted('c'),
            key(KeyCode::Up),
        ];
        for split in 0..bytes.len() {
            let mut decoder = Decoder::default();
            let inputs = [decoder.feed(&bytes[..split]), decoder.feed(&bytes[split..])];
            assert_eq!(inputs.concat(), expected, "split at {split}");
        }
    }

    #[test]
    fn unknown_sequences_press_no_key() {
        let inputs = Decoder::default().feed(b"\x1b[?62;4c\x1b[Mcxd\x1b[[A\x1b[24~");
        assert_eq!(inputs, []);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_bytes_leave_a_bounded_decoder_that_still_takes_keys(
            bytes in prop::collection::vec(
                prop_oneof![any::<u8>(), prop::sample::select(&b"\x1b[[<;019M~O"[..])],
                0..300,
            ),
        ) {
            let mut decoder = Decoder::default();
            decoder.feed(&bytes);
            prop_assert!(decoder.pending.len() <= LONGEST_SEQUENCE);
            prop_assert_eq!(decoder.feed(b"\x1b[A").pop(), Some(key(KeyCode::Up)));
        }
    }
}
