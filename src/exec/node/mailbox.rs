//! Messages on their way into the program.

use crate::exec::program::{MOST_UNREAD_MB, Program};
use crate::exec::wire::{Address, Packet};

/// Programs expect to be set up before they hear from peers or clients, so until it is opened the
/// mailbox holds those messages back. Services get through, as `init` handlers call them.
#[derive(Default)]
pub struct Mailbox {
    /// `None` before the start and after the end.
    pub program: Option<Program>,
    pub written: u64,
    is_open: bool,
    held: String,
}

impl Mailbox {
    /// Returns false if the message was dropped because too many are waiting.
    pub fn deliver(&mut self, Packet { src, dest, body }: Packet) -> bool {
        let id = self.written;
        self.written += 1;
        // In JSON these can only be white space, and would end the line.
        let body = body.replace(['\r', '\n'], " ");
        let line =
            format!("{{\"id\":{id},\"src\":\"{src}\",\"dest\":\"{dest}\",\"body\":{body}}}\n");
        let must_wait = matches!(src, Address::Node(_) | Address::Client(1..)) && src != dest;
        if self.is_open || !must_wait {
            return self.write(line);
        }
        let has_room = self.held.len() < MOST_UNREAD_MB << 20;
        if has_room {
            self.held += &line;
        }
        has_room
    }

    pub fn open(&mut self) {
        self.is_open = true;
        let held = std::mem::take(&mut self.held);
        self.write(held);
    }

    fn write(&self, lines: String) -> bool {
        (self.program.as_ref()).is_none_or(|program| program.write(lines))
    }
}
