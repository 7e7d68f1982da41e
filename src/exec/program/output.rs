//! Reading a program's output at a bounded pace, in bounded memory.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::time::Instant;

use omegascope_engine::text::printable;
use omegascope_protocols::Time;

use super::{Heard, Teller};
use crate::exec::budget::Budget;

pub const LONGEST_LINE_MB: usize = 4;
pub const MOST_LINES_A_SECOND: usize = 5000;
pub const MOST_MB_A_SECOND: usize = 8;
/// Lines of standard error that are kept.
pub const MOST_LOGS_A_SECOND: usize = 500;
const LONGEST_LOG_BYTES: usize = 1000;
/// Lines of standard error that are read. Far more than are kept, so that logging slows no real node.
const MOST_LOGS_READ_A_SECOND: usize = 50_000;
/// How many of the lines left out are kept after all if the program then ends: they may say why.
const LAST_WORDS: usize = 30;

struct PacedLines<R> {
    reader: BufReader<R>,
    budget: Budget,
    /// What even an empty line costs, so that one budget bounds both lines and bytes.
    least_cost: usize,
    started: Instant,
    was_slowed: bool,
}

struct Line {
    bytes: Vec<u8>,
    /// It passed the limit, and the next [`Line`] is more of it.
    is_endless: bool,
}

impl<R: Read> PacedLines<R> {
    fn new(pipe: R, lines_a_second: usize) -> PacedLines<R> {
        PacedLines {
            reader: BufReader::with_capacity(1 << 16, pipe),
            budget: Budget::per_second(MOST_MB_A_SECOND << 20),
            least_cost: (MOST_MB_A_SECOND << 20) / lines_a_second,
            started: Instant::now(),
            was_slowed: false,
        }
    }

    fn now(&self) -> Time {
        self.started.elapsed().into()
    }

    fn next(&mut self) -> Option<Line> {
        // Short sleeps cost more than the lines between them.
        const LEAST_SLEEP: Time = Time::from_millis(10);
        let (mut bytes, longest) = (Vec::new(), LONGEST_LINE_MB << 20);
        let mut limited = self.reader.by_ref().take(longest as u64 + 1);
        let length = limited.read_until(b'\n', &mut bytes).ok()?;
        let debt = self.budget.spend(length.max(self.least_cost), self.now());
        if debt >= LEAST_SLEEP {
            self.was_slowed = true;
            std::thread::sleep(debt.to_duration());
        }
        let is_endless = length > longest && bytes.last() != Some(&b'\n');
        bytes.truncate(bytes.trim_ascii_end().len());
        (length > 0).then_some(Line { bytes, is_endless })
    }
}

/// Loses nothing: a flood only makes the program wait. Returns `None` if it stopped before the end.
pub(super) fn read_messages(pipe: impl Read, teller: &Teller) -> Option<()> {
    let mut lines = PacedLines::new(pipe, MOST_LINES_A_SECOND);
    let mut has_told_of_flood = false;
    while let Some(line) = lines.next() {
        if line.is_endless {
            teller.tell(Heard::EndlessLine(line.bytes));
            return None;
        }
        if lines.was_slowed && !std::mem::replace(&mut has_told_of_flood, true) {
            teller.tell(Heard::Flood)?;
        }
        if !line.bytes.is_empty() {
            teller.tell(Heard::Line(line.bytes))?;
        }
    }
    Some(())
}

pub(super) fn read_log(pipe: impl Read, teller: &Teller) -> Option<()> {
    let mut lines = PacedLines::new(pipe, MOST_LOGS_READ_A_SECOND);
    let mut kept = Budget::per_second(MOST_LOGS_A_SECOND);
    let mut left_out = VecDeque::new();
    let (mut is_continuation, mut has_told_of_flood) = (false, false);
    while let Some(line) = lines.next() {
        if std::mem::replace(&mut is_continuation, line.is_endless) {
            continue;
        }
        if line.is_endless {
            teller.tell(Heard::EndlessLog)?;
        }
        let log = Heard::Log(shortened(&line.bytes));
        if kept.take_one(lines.now()) {
            left_out.clear();
            teller.tell(log)?;
            continue;
        }
        if !std::mem::replace(&mut has_told_of_flood, true) {
            teller.tell(Heard::LogFlood)?;
        }
        if left_out.len() == LAST_WORDS {
            left_out.pop_front();
        }
        left_out.push_back(log);
    }
    left_out.into_iter().try_for_each(|log| teller.tell(log))
}

fn shortened(line: &[u8]) -> String {
    let start = String::from_utf8_lossy(&line[..line.len().min(LONGEST_LOG_BYTES)]);
    let more = if line.len() > LONGEST_LOG_BYTES {
        "..."
    } else {
        ""
    };
    format!("{}{more}", printable(&start))
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, mpsc};

    use super::*;

    fn heard(read: impl FnOnce(&Teller) -> Option<()>) -> Vec<Heard> {
        let (sender, receiver) = mpsc::sync_channel(100_000);
        let waker = Arc::new(|| {});
        read(&Teller { sender, waker });
        receiver.into_iter().collect()
    }

    #[test]
    fn blank_lines_and_line_ends_are_dropped_and_an_unfinished_line_counts() {
        let lines = heard(|teller| read_messages(&b"a\r\n\n  \nb"[..], teller));
        assert_eq!(lines, [b"a", b"b"].map(|line| Heard::Line(line.to_vec())));
    }

    #[test]
    fn reading_stops_at_an_endless_line() {
        let lines = heard(|teller| read_messages(std::io::repeat(b'x'), teller));
        assert!(matches!(&lines[..], [Heard::EndlessLine(start)] if start.len() < 5 << 20));
    }

    #[test]
    fn an_endless_log_line_is_cut_and_the_next_is_kept() {
        let pipe = std::io::repeat(b'x').take(9 << 20).chain(&b"\nnext\n"[..]);
        let cut = Heard::Log(format!("{}...", "x".repeat(LONGEST_LOG_BYTES)));
        let expected = [Heard::EndlessLog, cut, Heard::Log("next".to_owned())];
        assert_eq!(heard(|teller| read_log(pipe, teller)), expected);
    }

    #[test]
    fn a_flooded_log_keeps_its_last_words() {
        let text = format!("{}\x1b[31mpanic\n", "chatter\n".repeat(20_000));
        let logs = heard(|teller| read_log(text.as_bytes(), teller));
        assert!(logs.len() < 10_000 && logs.contains(&Heard::LogFlood));
        assert_eq!(logs.last(), Some(&Heard::Log("\\u{1b}[31mpanic".into())));
    }
}
