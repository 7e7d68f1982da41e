//! A small process that kills the nodes' process groups when their host is gone, however it went.
//!
//! The nodes cannot see to that themselves: a stopped one never notices that its pipe has closed, and
//! Linux's parent-death signal reaches neither a node's children nor other systems.

use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::process::{Child, ExitCode, Stdio};

use nix::sys::signal::{SigSet, Signal, killpg};
use nix::unistd::Pid;

pub struct Watchdog(Child);

impl Watchdog {
    pub fn start() -> io::Result<Watchdog> {
        let mut command = super::helper_process(super::WATCHDOG_PART)?;
        command.stdin(Stdio::piped()).spawn().map(Watchdog)
    }

    pub fn guard(&mut self, group: Pid) {
        self.tell(group.as_raw());
    }

    /// Call it before the group's leader is reaped, after which its id may go to another process.
    pub fn forget(&mut self, group: Pid) {
        self.tell(-group.as_raw());
    }

    fn tell(&mut self, word: i32) {
        if let Some(pipe) = &mut self.0.stdin {
            // If someone killed the watchdog, the run is still worth going on with.
            let _ = pipe.write_all(&word.to_ne_bytes());
        }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        let _ = self.0.wait();
    }
}

pub fn run_as_process() -> ExitCode {
    // A signal meant for everything that the host started must not take the watchdog first.
    let _ = SigSet::all().thread_block();
    let mut groups = BTreeSet::new();
    let mut word = [0; 4];
    while io::stdin().read_exact(&mut word).is_ok() {
        match i32::from_ne_bytes(word) {
            group @ 2.. => groups.insert(group),
            other => groups.remove(&other.wrapping_neg()),
        };
    }
    for group in groups {
        let _ = killpg(Pid::from_raw(group), Signal::SIGKILL);
    }
    ExitCode::SUCCESS
}
