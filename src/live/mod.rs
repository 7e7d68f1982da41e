//! Live runs: a process per node, linked by QUIC.
//!
//! A [`node`] runs the protocols and reports over a pipe to the supervisor of its [`host`]. The first
//! host also runs the commands and puts all records in order. [`remote`] adds further hosts
//! and consoles.

mod clock;
mod frame;
#[cfg(test)]
mod garbage;
mod gauge;
mod host;
mod limits;
mod node;
mod orders;
mod quic;
pub mod remote;
mod watchdog;

use std::process::{Command, ExitCode, Stdio};
use std::sync::Arc;

use anyhow::Result;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::Plan;

use crate::driver::Driver;
use host::{Host, HostDriver, HostOptions, Placement};

/// The first argument of each kind of helper process.
const NODE_PART: &str = "__node";
const WATCHDOG_PART: &str = "__watchdog";

/// If this process was started by a host, as a node or another helper, plays that part to its end.
pub fn run_if_helper_process(registry: &Registry) -> Option<ExitCode> {
    match std::env::args_os().nth(1)?.to_str()? {
        NODE_PART => Some(node::run_as_process(registry)),
        WATCHDOG_PART => Some(watchdog::run_as_process()),
        _ => None,
    }
}

#[derive(Clone, Debug, Default)]
pub struct LiveOptions {
    /// The `--exec` command.
    pub exec: Option<String>,
    /// Whether to emit every send, delivery, drop and timer expiry.
    pub details: bool,
}

/// Starts a host with a process per node. A cluster too large to run live is an `InputError`.
pub fn start(plan: Arc<Plan>, options: LiveOptions) -> Result<Box<dyn Driver>> {
    let options = HostOptions {
        name: None,
        placement: Placement::on_loopback(&plan, options.exec),
        details: options.details,
        wait_for_hosts: std::time::Duration::ZERO,
    };
    Ok(Box::new(HostDriver::sole_reader(Host::start(
        plan, options,
    )?)))
}

/// This program again, in a process group of its own and away from the terminal.
fn helper_process(part: &str) -> std::io::Result<Command> {
    use std::os::unix::process::CommandExt;

    let path = std::env::current_exe()?;
    // After an upgrade or a rebuild, only the kernel still has the program that is running.
    let is_replaced = cfg!(target_os = "linux") && !path.exists();
    let mut command = Command::new(match is_replaced {
        true => "/proc/self/exe".into(),
        false => path,
    });
    command.arg(part).process_group(0);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    Ok(command)
}

/// Locks state that stays sound even if a holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    (mutex.lock()).unwrap_or_else(std::sync::PoisonError::into_inner)
}
