//! A host: the supervisor of some nodes and, on the first host, the coordinator of the whole run.
//!
//! It runs on a thread of its own and writes to a [`History`], which readers follow at their own pace.

mod briefing;
mod coordinator;
mod digest;
mod directive;
mod driver;
mod history;
mod members;
mod outline;
mod placement;
mod process;
mod supervisor;
#[cfg(test)]
mod tests;
mod timeline;
mod totals;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::{JoinHandle, Thread};
use std::time::Duration;

use anyhow::Result;
use omegascope_engine::command::Command;
use omegascope_engine::scenario::Plan;
use omegascope_protocols::{NodeId, Time};
use tokio::sync::{mpsc, oneshot, watch};

pub use directive::{Directive, News};
pub use driver::HostDriver;
pub use history::{Feed, Follower, History, Room};
pub use members::{Admission, Applicant, Application, ClockEstimate, Refusal, Uplink};
pub use placement::Placement;
pub use supervisor::Supervisor;

use coordinator::Coordinator;

const MOST_REQUESTS: usize = 1024;

pub struct HostOptions {
    /// Only a host that others can join is listed, under this name.
    pub name: Option<String>,
    pub placement: Placement,
    pub details: bool,
    /// How long to wait for hosts with the other nodes, before starting without them.
    pub wait_for_hosts: Duration,
}

/// What the coordinator can be asked. A `link` tells one connection from all others.
pub enum Request {
    Command {
        command: Command,
        by: String,
        /// Gets the command as it ran, and when. Without it, a refusal becomes a notice.
        reply: Option<oneshot::Sender<Result<(Command, Time), String>>>,
    },
    /// What one console is looking at.
    Attention(u64, Attention),
    Join(u64, Applicant, oneshot::Sender<Result<Admission, Refusal>>),
    Uplink(u64, Uplink),
    /// The connection of a console or a joined host has ended.
    Gone(u64),
    StopScript,
    Stop {
        by: Option<String>,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Attention {
    pub details: bool,
    pub inspected: Option<NodeId>,
}

/// What a host shows to its readers.
pub struct Board {
    pub history: History,
    /// What the run is waiting for, until it has started.
    pub status: Option<String>,
    /// Set once all records are in the history.
    pub outcome: Option<Result<(), String>>,
}

/// The way to a running coordinator, from any thread.
#[derive(Clone)]
pub struct Handle {
    pub plan: Arc<Plan>,
    pub board: watch::Sender<Board>,
    requests: mpsc::Sender<Request>,
    thread: Thread,
}

impl Handle {
    /// Returns whether the run is still there to take it.
    pub async fn ask(&self, request: Request) -> bool {
        let is_taken = self.requests.send(request).await.is_ok();
        self.thread.unpark();
        is_taken
    }

    /// As [`Handle::ask`], outside a runtime. It waits a tick at most.
    pub fn ask_blocking(&self, request: Request) -> bool {
        let is_taken = self.requests.blocking_send(request).is_ok();
        self.thread.unpark();
        is_taken
    }
}

/// The first host. Dropping it ends the run, and leaves no process behind.
pub struct Host {
    pub handle: Handle,
    thread: Option<JoinHandle<()>>,
}

impl Host {
    pub fn start(plan: Arc<Plan>, options: HostOptions) -> Result<Host> {
        options.placement.check(&plan)?;
        let (requests, inbox) = mpsc::channel(MOST_REQUESTS);
        let board = watch::Sender::new(Board {
            history: History::new(plan.cluster.period, Room::USUAL),
            status: None,
            outcome: None,
        });
        let coordinator = Coordinator::new(plan.clone(), options, board.clone())?;
        let own_board = board.clone();
        let thread = (std::thread::Builder::new().name("host".to_owned())).spawn(move || {
            let outcome = match catch_unwind(AssertUnwindSafe(|| coordinator.run(inbox))) {
                Ok(outcome) => outcome.map_err(|error| format!("{error:#}")),
                Err(_) => Err("the host has panicked".to_owned()),
            };
            own_board.send_modify(|board| board.outcome = Some(outcome));
        })?;
        let handle = Handle {
            plan,
            board,
            requests,
            thread: thread.thread().clone(),
        };
        let thread = Some(thread);
        Ok(Host { handle, thread })
    }

    /// Returns when the board has its outcome and the processes are gone.
    pub fn stop(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.handle.ask_blocking(Request::Stop { by: None });
            let _ = thread.join();
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.stop();
    }
}
