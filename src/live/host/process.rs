//! One incarnation of a node, as its host sees it: a process group and two pipes.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};
use std::sync::Arc;

use anyhow::Result;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use omegascope_engine::event::ProtocolIndex;
use omegascope_engine::scenario::Plan;
use omegascope_protocols::{NodeId, Nudge, Time};

use crate::live::orders::{Order, Report, Setup};
use crate::live::{NODE_PART, frame, helper_process, node};

/// What a pipe holds, unless someone enlarged it.
pub const PIPE_SIZE: usize = 64 << 10;
/// Of more nudges than this for a paused node, the oldest are dropped.
const MOST_NUDGES: usize = 256;

pub struct Process {
    pub node: NodeId,
    pub incarnation: u32,
    pub owed: Owed,
    /// Why it said it would exit.
    pub last_words: Option<String>,
    /// The run time of the command that killed it.
    pub killed_at: Option<Time>,
    pub is_stopped: bool,
    /// `None` for the environment, which is a thread.
    child: Option<Child>,
    orders: PipeWriter,
    unsent: Vec<u8>,
    reports: PipeReader,
    unread: Vec<u8>,
    is_closed: bool,
}

/// What a node has yet to be told. Since it says which news is owed, and not the news itself, it stays
/// small however long the node is paused.
#[derive(Default)]
pub struct Owed {
    pub world: bool,
    pub contacts: BTreeSet<NodeId>,
    pub details: bool,
    pub epoch: bool,
    pub tables: bool,
    pub nudges: VecDeque<(Option<ProtocolIndex>, Nudge)>,
}

impl Owed {
    pub fn add_nudge(&mut self, protocol: Option<ProtocolIndex>, nudge: Nudge) {
        if self.nudges.len() == MOST_NUDGES {
            self.nudges.pop_front();
        }
        self.nudges.push_back((protocol, nudge));
    }
}

impl Process {
    pub fn start(setup: &Setup, plan: &Arc<Plan>) -> io::Result<Process> {
        let (their_orders, orders) = io::pipe()?;
        let (reports, their_reports) = io::pipe()?;
        for own_end in [orders.as_fd(), reports.as_fd()] {
            fcntl(own_end, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        }
        let child = if setup.node == NodeId::ENVIRONMENT {
            let plan = plan.clone();
            let thread = std::thread::Builder::new().name("environment".to_owned());
            thread.spawn(|| node::run_as_environment(plan, their_orders, their_reports))?;
            None
        } else {
            let mut command = helper_process(NODE_PART)?;
            // The id is there for whoever reads `ps`.
            command.arg(setup.node.to_string());
            Some(command.stdin(their_orders).stdout(their_reports).spawn()?)
        };
        let mut unsent = Vec::new();
        frame::append(setup, &mut unsent);
        Ok(Process {
            node: setup.node,
            incarnation: setup.incarnation,
            owed: Owed::default(),
            last_words: None,
            killed_at: None,
            is_stopped: false,
            child,
            orders,
            unsent,
            reports,
            unread: Vec::new(),
            is_closed: false,
        })
    }

    /// Its own id, and that of its group.
    pub fn pid(&self) -> Option<Pid> {
        (self.child.as_ref()).map(|child| Pid::from_raw(child.id() as i32))
    }

    pub fn signal(&self, signal: Signal) {
        if let Some(group) = self.pid() {
            let _ = killpg(group, signal);
        }
    }

    /// Writes as much as the pipe takes. `next` is asked for more orders only once all earlier ones are in it.
    pub fn tell(&mut self, next: impl FnOnce(&mut Owed) -> Vec<Order>) {
        if self.write_unsent() {
            for order in next(&mut self.owed) {
                frame::append(&order, &mut self.unsent);
            }
            self.write_unsent();
        }
    }

    fn write_unsent(&mut self) -> bool {
        if !self.unsent.is_empty() {
            // A node that has died is found out by reading.
            let written = self.orders.write(&self.unsent).unwrap_or(0);
            self.unsent.drain(..written);
        }
        self.unsent.is_empty()
    }

    pub fn report_pipe(&self) -> BorrowedFd<'_> {
        self.reports.as_fd()
    }

    /// Whether the other end of its reports has closed, which it does only by dying.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Reads all that was in the pipe when it was called. Returns how many bytes that was.
    pub fn read(&mut self, scratch: &mut [u8], reports: &mut Vec<Report>) -> Result<usize> {
        let length = match self.reports.read(scratch) {
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                return Ok(0);
            }
            outcome => outcome?,
        };
        self.is_closed = length == 0;
        self.unread.extend_from_slice(&scratch[..length]);
        let mut rest = &self.unread[..];
        while let Some(report) = frame::take(&mut rest)? {
            reports.push(report);
        }
        self.unread.drain(..self.unread.len() - rest.len());
        if self.unread.is_empty() {
            self.unread.shrink_to(PIPE_SIZE);
        }
        Ok(length)
    }

    /// Waits for a process that has been killed or has died, and says how it ended.
    pub fn reap(mut self) -> String {
        let status = self.child.as_mut().map(Child::wait);
        match (self.last_words, status) {
            (Some(cause), _) => cause,
            (None, Some(Ok(status))) => describe(status),
            (None, _) => "it stopped without a word".to_owned(),
        }
    }
}

fn describe(status: ExitStatus) -> String {
    match (status.code(), status.signal()) {
        (Some(code), _) => format!("exit status {code}"),
        (_, Some(number)) => match Signal::try_from(number) {
            Ok(name) => format!("killed by signal {number} ({name})"),
            Err(_) => format!("killed by signal {number}"),
        },
        _ => status.to_string(),
    }
}
