//! The process that stands between a node and its program.
//!
//! The program joins the node's process group, so a crash or a pause reaches it at once. But it or its
//! children may leave the group, as `timeout` and daemons do. The keeper has a group of its own, where
//! those signals miss it, and adopts the program's orphans, so it can always find the strays: it stops
//! them while the node is stopped, and kills them all when the node or the program is gone.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getpgid, getpid, getppid};

use super::command::SHELL;

const KEEPER_NAME: &str = "omegascope-keeper";
/// Set for the program, so that it can tell that views are welcome.
const MARK: &str = "OMEGASCOPE";
const LOOK_EVERY_MS: u8 = 50;
/// As a shell has it.
const CANNOT_START: u8 = 127;
const KILLED_BY_SIGNAL: u8 = 128;

/// A keeper that runs `command`, and ends with it or when its standard input is closed.
pub(super) fn keeping(command: &str) -> io::Result<Command> {
    // Unlike the path, this still works once the binary has been rebuilt.
    let mut keeper = Command::new(match cfg!(target_os = "linux") {
        true => "/proc/self/exe".into(),
        false => std::env::current_exe()?,
    });
    keeper.arg0(KEEPER_NAME).arg(command).process_group(0);
    Ok(keeper)
}

/// If a node started this process as the keeper of its program, plays that part to its end.
pub fn run_if_keeper() -> Option<ExitCode> {
    let mut args = std::env::args_os();
    args.next().filter(|name| name == KEEPER_NAME)?;
    let status = keep(&args.next()?).unwrap_or_else(|error| {
        writeln!(io::stderr(), "cannot start the program: {error}").ok();
        CANNOT_START
    });
    kill_descendants();
    Some(status.into())
}

/// Returns the program's exit status.
fn keep(command: &OsStr) -> io::Result<u8> {
    let node = getppid();
    let group = getpgid(Some(node))?;
    let mut shell = Command::new(SHELL);
    shell.arg("-c").arg(command).env(MARK, "1");
    #[cfg(target_os = "linux")]
    {
        use nix::sys::prctl;
        prctl::set_child_subreaper(true)?;
        // SAFETY: the closure makes one system call, and this process has no other thread.
        unsafe { shell.pre_exec(|| Ok(prctl::set_pdeathsig(Signal::SIGKILL)?)) };
    }
    let program = Pid::from_raw(shell.process_group(group.as_raw()).spawn()?.id() as i32);
    let mut was_stopped = false;
    while !is_input_closed_soon() {
        if let Some(status) = reap(program) {
            return Ok(status);
        }
        let is_stopped = Process::read(node).is_some_and(|node| node.is_stopped);
        match (std::mem::replace(&mut was_stopped, is_stopped), is_stopped) {
            (false, true) => stop_descendants(node),
            (true, false) => signal_descendants(Signal::SIGCONT),
            _ => {}
        }
    }
    Ok(KILLED_BY_SIGNAL + Signal::SIGKILL as u8)
}

/// Waits a moment for the hang-up that the node's death causes. The input itself is the program's.
fn is_input_closed_soon() -> bool {
    let stdin = io::stdin();
    let mut watched = [PollFd::new(stdin.as_fd(), PollFlags::empty())];
    poll(&mut watched, PollTimeout::from(LOOK_EVERY_MS)).is_ok_and(|ready| ready > 0)
}

/// Collects the children that have ended, and returns the status of `program` if it is one of them.
fn reap(program: Pid) -> Option<u8> {
    loop {
        match waitpid(None, Some(WaitPidFlag::WNOHANG)).ok()? {
            WaitStatus::Exited(pid, status) if pid == program => return Some(status as u8),
            WaitStatus::Signaled(pid, signal, _) if pid == program => {
                return Some(KILLED_BY_SIGNAL + signal as u8);
            }
            WaitStatus::StillAlive => return None,
            _ => {}
        }
    }
}

fn stop_descendants(node: Pid) {
    // One that is running may fork between the listing and the signal.
    for _ in 0..2 {
        if Process::read(node).is_some_and(|node| node.is_stopped) {
            signal_descendants(Signal::SIGSTOP);
        }
    }
}

fn kill_descendants() {
    // A child that cannot be killed, having changed its user, must not hold the keeper for ever.
    const MOST_ROUNDS: usize = 500;
    for _ in 0..MOST_ROUNDS {
        loop {
            match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Ok(WaitStatus::StillAlive) => break,
                Ok(_) => {}
                Err(_) => return,
            }
        }
        signal_descendants(Signal::SIGKILL);
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn signal_descendants(signal: Signal) {
    let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let mut others: Vec<Process> = pids.map(Pid::from_raw).filter_map(Process::read).collect();
    let mut parents = vec![getpid()];
    while let Some(parent) = parents.pop() {
        for child in others.extract_if(.., |process| process.parent == parent) {
            kill(child.pid, signal).ok();
            parents.push(child.pid);
        }
    }
}

struct Process {
    pid: Pid,
    parent: Pid,
    is_stopped: bool,
}

impl Process {
    fn read(pid: Pid) -> Option<Process> {
        let stat = std::fs::read(format!("/proc/{pid}/stat")).ok()?;
        // The name, in brackets, may hold anything.
        let stat = String::from_utf8_lossy(&stat);
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        Some(Process {
            pid,
            is_stopped: fields.next()? == "T",
            parent: Pid::from_raw(fields.next()?.parse().ok()?),
        })
    }
}
