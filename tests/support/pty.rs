//! A program in a pseudo-terminal, with the screen that a user would see.
//!
//! There is no thread: output is taken in only while a method here waits, so a test that does
//! something else meanwhile is a terminal that has stalled.

// Each test program uses its own share of these.
#![allow(dead_code)]

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{Signal, kill};
use nix::sys::termios::{LocalFlags, tcgetattr};
use nix::unistd::Pid;
use portable_pty::{Child, CommandBuilder, ExitStatus, MasterPty, PtySize, native_pty_system};
use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(60);
const STATUS_REQUEST: &[u8] = b"\x1b[5n";

pub struct Pty {
    master: Option<(Box<dyn MasterPty + Send>, File)>,
    child: Box<dyn Child + Send + Sync>,
    parser: vt100::Parser,
    /// Read from the program and not yet shown, as in the buffers of a network.
    under_way: VecDeque<u8>,
    /// The bytes a second that reach the screen, and when the last did.
    pace: Option<(f64, Instant)>,
    /// Everything that has reached the screen.
    pub output: Vec<u8>,
    _state: TempDir,
}

/// The real binary, in a 256-colour UTF-8 terminal.
pub fn omegascope(args: &[&str]) -> CommandBuilder {
    program(env!("CARGO_BIN_EXE_omegascope"), args)
}

pub fn program(path: impl AsRef<std::ffi::OsStr>, args: &[&str]) -> CommandBuilder {
    let mut command = CommandBuilder::new(path);
    command.args(args);
    command.cwd(std::env::temp_dir());
    command.env("TERM", "xterm-256color");
    command.env("LC_ALL", "C.UTF-8");
    for name in ["NO_COLOR", "COLORTERM", "COLORFGBG"] {
        command.env_remove(name);
    }
    command
}

fn size(cols: u16, rows: u16) -> PtySize {
    PtySize {
        cols,
        rows,
        ..PtySize::default()
    }
}

impl Pty {
    /// The real binary at 80x24.
    pub fn open(args: &[&str]) -> Pty {
        Pty::spawn(omegascope(args), 80, 24)
    }

    /// The program's traces go to a temporary folder.
    pub fn spawn(mut command: CommandBuilder, columns: u16, rows: u16) -> Pty {
        let state = TempDir::new().unwrap();
        command.env("XDG_STATE_HOME", state.path());
        let pair = native_pty_system().openpty(size(columns, rows)).unwrap();
        let child = pair.slave.spawn_command(command).unwrap();
        // SAFETY: `pair.master` owns the descriptor and outlives this borrow.
        let descriptor = unsafe { BorrowedFd::borrow_raw(pair.master.as_raw_fd().unwrap()) };
        let file = descriptor.try_clone_to_owned().unwrap().into();
        Pty {
            master: Some((pair.master, file)),
            child,
            parser: vt100::Parser::new(rows.try_into().unwrap(), columns.try_into().unwrap(), 0),
            under_way: VecDeque::new(),
            pace: None,
            output: Vec::new(),
            _state: state,
        }
    }

    pub fn pid(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    pub fn press(&mut self, keys: &str) {
        self.master
            .as_mut()
            .unwrap()
            .1
            .write_all(keys.as_bytes())
            .unwrap();
    }

    /// At a column and row that count from 0.
    pub fn click(&mut self, column: usize, row: usize) {
        let (x, y) = (column + 1, row + 1);
        self.press(&format!("\x1b[<0;{x};{y}M\x1b[<0;{x};{y}m"));
    }

    pub fn resize(&mut self, columns: u16, rows: u16) {
        let least = |cells: u16| cells.max(2).try_into().unwrap();
        self.parser
            .screen_mut()
            .set_size(least(rows), least(columns));
        self.master
            .as_ref()
            .unwrap()
            .0
            .resize(size(columns, rows))
            .unwrap();
    }

    /// Puts a slow line with endless buffers between the program and the screen.
    pub fn slow_down(&mut self, bytes_per_second: f64) {
        self.pace = Some((bytes_per_second, Instant::now()));
    }

    /// The bytes that are still on the slow line.
    pub fn backlog(&self) -> usize {
        self.under_way.len()
    }

    /// As when the window is closed.
    pub fn hang_up(&mut self) {
        self.master = None;
    }

    pub fn screen(&self) -> &vt100::Screen {
        self.parser.screen()
    }

    pub fn text(&self) -> String {
        let rows = self.screen().rows(0, self.screen().size().1.get());
        rows.collect::<Vec<_>>().join("\n")
    }

    /// Takes in what comes within a few milliseconds. Returns whether anything did.
    pub fn pump(&mut self) -> bool {
        let Some((_, file)) = &mut self.master else {
            std::thread::sleep(Duration::from_millis(5));
            return false;
        };
        let mut bytes = [0; 16384];
        let is_ready = poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLIN)], 5_u8) == Ok(1);
        let count = if is_ready {
            file.read(&mut bytes).unwrap_or(0)
        } else {
            0
        };
        self.under_way.extend(&bytes[..count]);
        let due = self.pace.as_mut().map_or(usize::MAX, |(rate, last)| {
            (std::mem::replace(last, Instant::now())
                .elapsed()
                .as_secs_f64()
                * *rate)
                .round() as usize
        });
        let shown = self.output.len();
        for byte in self.under_way.drain(..due.min(self.under_way.len())) {
            self.output.push(byte);
            if self.output.ends_with(STATUS_REQUEST) {
                let _ = file.write_all(b"\x1b[0n");
            }
        }
        self.parser.process(&self.output[shown..]);
        count > 0
    }

    /// Watches for a while. Returns how many bytes reached the screen.
    pub fn watch(&mut self, time: Duration) -> usize {
        let (started, before) = (Instant::now(), self.output.len());
        while started.elapsed() < time {
            self.pump();
        }
        self.output.len() - before
    }

    #[track_caller]
    pub fn wait_until<T>(&mut self, what: &str, mut look: impl FnMut(&mut Pty) -> Option<T>) -> T {
        let started = Instant::now();
        loop {
            if let Some(found) = look(self) {
                return found;
            }
            assert!(
                started.elapsed() < PATIENCE,
                "gave up waiting for {what}:\n{}",
                self.text()
            );
            self.pump();
        }
    }

    /// Waits until all of `words` are on the screen together, and returns the screen's text.
    #[track_caller]
    pub fn expect(&mut self, words: &[&str]) -> String {
        self.wait_until(&format!("{words:?}"), |pty| {
            Some(pty.text()).filter(|text| words.iter().all(|word| text.contains(word)))
        })
    }

    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    /// Waits for the program to end, and takes in its last words.
    #[track_caller]
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        let status = self.wait_until("the program to end", Pty::exit_status);
        self.pace = None;
        while self.pump() {}
        status
    }

    #[track_caller]
    pub fn quit(&mut self) {
        self.press("q");
        assert_eq!(self.wait_for_exit().exit_code(), 0, "{}", self.text());
    }

    /// Asserts that the terminal is as a shell needs it.
    #[track_caller]
    pub fn assert_restored(&self) {
        let screen = self.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste());
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        let flags = tcgetattr(&self.master.as_ref().unwrap().1)
            .unwrap()
            .local_flags;
        assert!(flags.contains(LocalFlags::ICANON | LocalFlags::ECHO | LocalFlags::ISIG));
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        if self.exit_status().is_none() {
            self.signal(Signal::SIGKILL);
            let _ = self.child.wait();
        }
    }
}

/// Each living process with its parent.
fn processes() -> Vec<(u32, u32)> {
    let listing = std::process::Command::new("ps")
        .args(["-A", "-o", "pid=,ppid=,stat="])
        .output();
    let listing = String::from_utf8(listing.unwrap().stdout).unwrap();
    let living =
        listing.lines().filter_map(
            |line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [pid, parent, state] if !state.starts_with('Z') => {
                    Some((pid.parse().ok()?, parent.parse().ok()?))
                }
                _ => None,
            },
        );
    living.collect()
}

pub fn descendants(root: u32) -> Vec<u32> {
    let (all, mut family, mut next) = (processes(), vec![root], 0);
    while let Some(&parent) = family.get(next) {
        family.extend(
            all.iter()
                .filter(|(_, of)| *of == parent)
                .map(|(pid, _)| pid),
        );
        next += 1;
    }
    family.split_off(1)
}

pub fn living(pids: &[u32]) -> Vec<u32> {
    (processes().into_iter().map(|(pid, _)| pid))
        .filter(|pid| pids.contains(pid))
        .collect()
}

#[track_caller]
pub fn wait_until_gone(pids: &[u32]) {
    let started = Instant::now();
    while !living(pids).is_empty() {
        assert!(
            started.elapsed() < PATIENCE,
            "left behind: {:?}",
            living(pids)
        );
        std::thread::sleep(Duration::from_millis(50));
    }
}
