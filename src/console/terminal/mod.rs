//! The terminal: taken over on opening, and given back however the program ends.
//!
//! Nothing here waits for the terminal while a run goes on. Frames are written by a thread, and a
//! frame is skipped while the line is still busy with earlier ones. As sshd and the network buffer
//! far more than a slow line carries in a minute, "busy" is learnt from the far end: each frame ends
//! with a status request, which the terminal answers once it has drawn that far.

mod decode;
mod encode;

use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Once, mpsc};
use std::time::{Duration, Instant};

use crossterm::terminal::{disable_raw_mode, enable_raw_mode, window_size};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use decode::Decoder;
pub use decode::Input;

/// The alternate screen, no cursor, no wrapping, and pasted text marked as such.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h";
/// Buttons and the wheel. Reports of mere movement would load a slow line.
const MOUSE: &str = "\x1b[?1000h\x1b[?1006h";
const LEAVE: &str = "\x1b[0m\x1b[?1006l\x1b[?1000l\x1b[?2004l\x1b[?7h\x1b[?25h\x1b[?1049l";
const STATUS_REQUEST: &str = "\x1b[5n";

const MOST_UNANSWERED: usize = 2;
/// After this long an answer is taken to be lost.
const ANSWER_PATIENCE: Duration = Duration::from_secs(10);
/// How long closing waits for a terminal that takes nothing in.
const CLOSING_PATIENCE: Duration = Duration::from_secs(3);
const LARGEST: (u16, u16) = (1000, 500);

/// False once the terminal has been given back, which a panic on any thread does.
static IS_TAKEN: AtomicBool = AtomicBool::new(false);

pub struct Terminal {
    output: mpsc::Sender<String>,
    unwritten: Arc<AtomicUsize>,
    decoder: Decoder,
    shown: Buffer,
    /// `None` until the terminal has shown that it answers status requests.
    unanswered: Option<usize>,
    last_request: Instant,
    is_gone: bool,
}

impl Terminal {
    pub fn open(with_mouse: bool) -> io::Result<Terminal> {
        static HOOK: Once = Once::new();
        HOOK.call_once(give_back_on_panic);
        let (output, texts) = mpsc::channel::<String>();
        let unwritten = Arc::new(AtomicUsize::new(0));
        let counter = unwritten.clone();
        std::thread::Builder::new()
            .name("screen".into())
            .spawn(move || {
                for text in texts {
                    let mut out = io::stdout().lock();
                    if IS_TAKEN.load(Ordering::SeqCst) {
                        // A terminal that has gone is noticed by the reader.
                        let _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
                    }
                    counter.fetch_sub(1, Ordering::SeqCst);
                }
            })?;
        enable_raw_mode()?;
        IS_TAKEN.store(true, Ordering::SeqCst);
        let terminal = Terminal {
            output,
            unwritten,
            decoder: Decoder::default(),
            shown: Buffer::default(),
            unanswered: None,
            last_request: Instant::now(),
            is_gone: false,
        };
        let mouse = if with_mouse { MOUSE } else { "" };
        terminal.write(format!("{ENTER}{mouse}{STATUS_REQUEST}"));
        Ok(terminal)
    }

    /// It was closed or hung up, or a panic has given it back.
    pub fn is_gone(&self) -> bool {
        self.is_gone || !IS_TAKEN.load(Ordering::SeqCst)
    }

    pub fn area(&self) -> Rect {
        match window_size().map(|size| (size.columns, size.rows)) {
            // A serial line does not know its size.
            Ok((0, 0)) | Err(_) => Rect::new(0, 0, 80, 24),
            Ok((width, height)) => Rect::new(0, 0, width.min(LARGEST.0), height.min(LARGEST.1)),
        }
    }

    /// Whether the screen is blank or of another size than the last frame.
    pub fn is_stale(&self) -> bool {
        self.area() != self.shown.area
    }

    /// Has the next frame drawn in full.
    pub fn forget(&mut self) {
        self.shown = Buffer::default();
    }

    /// Whether the line can take a frame. One that answers a key may queue behind the others.
    pub fn is_ready(&mut self, is_urgent: bool) -> bool {
        if self.last_request.elapsed() > ANSWER_PATIENCE {
            self.unanswered = self.unanswered.map(|count| count.min(MOST_UNANSWERED - 1));
        }
        let extra = usize::from(is_urgent);
        self.unwritten.load(Ordering::SeqCst) <= extra
            && self.unanswered.unwrap_or(0) < MOST_UNANSWERED + extra
    }

    /// Sends what has changed since the last frame.
    pub fn show(&mut self, frame: Buffer) {
        let mut text = encode::changes(&self.shown, &frame);
        self.shown = frame;
        if text.is_empty() {
            return;
        }
        if let Some(count) = &mut self.unanswered {
            *count += 1;
            self.last_request = Instant::now();
            text.push_str(STATUS_REQUEST);
        }
        self.write(text);
    }

    /// Waits up to `timeout` for input.
    pub fn read(&mut self, timeout: Duration) -> Vec<Input> {
        let stdin = io::stdin();
        let timeout = timeout.min(self.decoder.patience().unwrap_or(timeout));
        let timeout = PollTimeout::from(timeout.as_micros().div_ceil(1000).min(1000) as u16);
        let mut bytes = [0; 4096];
        let read = match poll(
            &mut [PollFd::new(stdin.as_fd(), PollFlags::POLLIN)],
            timeout,
        ) {
            Ok(0) => Err(Errno::EAGAIN),
            Ok(_) => nix::unistd::read(&stdin, &mut bytes),
            Err(error) => Err(error),
        };
        let mut inputs = match read {
            Ok(count @ 1..) => self.decoder.feed(&bytes[..count]),
            Err(Errno::EAGAIN | Errno::EINTR) => Vec::from_iter(self.decoder.give_up()),
            Ok(0) | Err(_) => {
                self.is_gone = true;
                Vec::new()
            }
        };
        for _ in inputs.extract_if(.., |input| *input == Input::Status) {
            self.unanswered = Some(self.unanswered.unwrap_or(0).saturating_sub(1));
        }
        inputs
    }

    fn write(&self, text: String) {
        self.unwritten.fetch_add(1, Ordering::SeqCst);
        let _ = self.output.send(text);
    }
}

impl Drop for Terminal {
    /// Answers that are still on their way are read here, or the shell would get them.
    fn drop(&mut self) {
        self.write(LEAVE.to_owned());
        let started = Instant::now();
        while (self.unwritten.load(Ordering::SeqCst) > 0 || self.unanswered.unwrap_or(0) > 0)
            && !self.is_gone()
            && started.elapsed() < CLOSING_PATIENCE
        {
            self.read(Duration::from_millis(2));
        }
        let _ = disable_raw_mode();
        if self.unwritten.load(Ordering::SeqCst) == 0 {
            IS_TAKEN.store(false, Ordering::SeqCst);
        }
    }
}

/// The message of a panic would be lost with the alternate screen, so that is left first.
fn give_back_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if IS_TAKEN.swap(false, Ordering::SeqCst) {
            let _ = disable_raw_mode();
            let mut out = io::stdout().lock();
            let _ = out.write_all(LEAVE.as_bytes()).and_then(|()| out.flush());
        }
        report(panic);
    }));
}
