//! A running program, with a thread on each of its pipes so that the node never waits for it.

mod command;
mod keeper;
mod output;

use std::collections::VecDeque;
use std::io::{self, Write};
use std::process::{ChildStdin, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use omegascope_engine::registry::Waker;

pub use command::check_command;
pub use keeper::run_if_keeper;
pub use output::{LONGEST_LINE_MB, MOST_LINES_A_SECOND, MOST_LOGS_A_SECOND, MOST_MB_A_SECOND};

/// How much input may wait for a program that is not reading.
pub const MOST_UNREAD_MB: usize = 16;
/// With the longest line, this bounds the output that waits for the node.
const MOST_UNHEARD: usize = 8;
const MOST_EARLY_LOGS: usize = 1000;

/// Something that the program did.
#[derive(Debug, PartialEq)]
pub enum Heard {
    Line(Vec<u8>),
    /// The start of a line of standard output that passed the limit. Nothing more is read.
    EndlessLine(Vec<u8>),
    /// Standard output is now read more slowly than it is written.
    Flood,
    Log(String),
    /// A line of standard error passed the limit.
    EndlessLog,
    /// Lines of standard error are now being left out.
    LogFlood,
    /// Follows all of its output.
    Exited(Option<ExitStatus>),
}

/// The program and all that it started are killed when this is dropped, or the process ends.
pub struct Program {
    input: Sender<String>,
    unread_bytes: Arc<AtomicUsize>,
    heard: Receiver<Heard>,
    heard_early: VecDeque<Heard>,
}

/// Tells the node what was heard, and waits while the node is behind.
#[derive(Clone)]
struct Teller {
    sender: SyncSender<Heard>,
    waker: Waker,
}

impl Teller {
    /// Returns `None` once nobody listens.
    fn tell(&self, heard: Heard) -> Option<()> {
        self.sender.send(heard).ok()?;
        (self.waker)();
        Some(())
    }
}

impl Program {
    pub fn start(command: &str, waker: Waker) -> io::Result<Program> {
        let mut child = keeper::keeping(command)?
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(stdin), Some(stdout), Some(stderr)) = pipes else {
            return Err(io::Error::other("its pipes are missing"));
        };
        let (input, lines) = mpsc::channel();
        let (sender, heard) = mpsc::sync_channel(MOST_UNHEARD);
        let unread_bytes = Arc::new(AtomicUsize::new(0));
        let (unread, teller) = (unread_bytes.clone(), Teller { sender, waker });
        let log_teller = teller.clone();
        let named = |name: &str| thread::Builder::new().name(name.to_owned());
        named("stdin").spawn(move || feed(stdin, &lines, &unread))?;
        let log = named("stderr").spawn(move || output::read_log(stderr, &log_teller))?;
        named("stdout").spawn(move || {
            output::read_messages(stdout, &teller)?;
            log.join().ok();
            teller.tell(Heard::Exited(child.wait().ok()))
        })?;
        Ok(Program {
            input,
            unread_bytes,
            heard,
            heard_early: VecDeque::new(),
        })
    }

    /// Queues a line for standard input. Returns false, and drops it, if too much is waiting.
    pub fn write(&self, line: String) -> bool {
        let has_room = self.unread_bytes() < MOST_UNREAD_MB << 20;
        if has_room {
            self.unread_bytes.fetch_add(line.len(), Ordering::Relaxed);
            self.input.send(line).ok();
        }
        has_room
    }

    pub fn unread_bytes(&self) -> usize {
        self.unread_bytes.load(Ordering::Relaxed)
    }

    /// Blocks until the program does more than log, or for `limit`. Returns how long that took.
    pub fn wait_for_first_word(&mut self, limit: Duration) -> Duration {
        let began = Instant::now();
        while let Ok(heard) = (self.heard).recv_timeout(limit.saturating_sub(began.elapsed())) {
            let is_log = matches!(heard, Heard::Log(_));
            self.heard_early.push_back(heard);
            if !is_log || self.heard_early.len() == MOST_EARLY_LOGS {
                break;
            }
        }
        began.elapsed()
    }

    pub fn next_heard(&mut self) -> Option<Heard> {
        (self.heard_early.pop_front()).or_else(|| self.heard.try_recv().ok())
    }
}

fn feed(mut stdin: ChildStdin, lines: &Receiver<String>, unread_bytes: &AtomicUsize) {
    for line in lines {
        // A failure means that the program has ended, which the reader of its output reports.
        stdin.write_all(line.as_bytes()).ok();
        unread_bytes.fetch_sub(line.len(), Ordering::Relaxed);
    }
}
