//! One node: a process of its own, or for the environment a thread of the first host.

mod catch_up;
mod identity;
mod line;
mod mesh;
mod packet;
mod post;
mod runner;
mod telemetry;
mod tempo;
#[cfg(test)]
mod tests;

use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::AsFd;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use nix::sys::signal::{Signal as UnixSignal, killpg};
use nix::unistd::{self, Pid};
use omegascope_engine::event::ProtocolIndex;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{Plan, Scenario};
use omegascope_protocols::{Environment, NodeId};
use tokio::io::BufReader;
use tokio::net::unix::pipe;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::orders::{Order, Report, Setup};
use super::{frame, lock, quic};
use mesh::Mesh;
use packet::Packet;
use post::Post;
use runner::Runner;
use telemetry::Telemetry;
use tempo::Tempo;

/// What the node's tasks and its protocols' threads tell its main loop, which keeps the queue short:
/// the tasks share its thread, and it takes all that is there at each turn.
enum Signal {
    Order(Order),
    HostGone,
    Packet(NodeId, Packet),
    Wake(ProtocolIndex),
    Connected,
    CannotReach(NodeId, String),
}

type Signals = mpsc::UnboundedSender<Signal>;

/// Why a node stops.
enum Halt {
    HostGone,
    Died(String),
    Fatal(String),
}

pub fn has_environment(plan: &Plan) -> bool {
    (plan.protocols.iter()).any(|running| running.traits.environment != Environment::None)
}

/// Takes orders on standard input and reports on standard output.
pub fn run_as_process(registry: &Registry) -> ExitCode {
    static PANIC: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|info| *lock(&PANIC) = info.to_string()));
    // Should the watchdog die with the host, a stopped node still wakes to find its pipe closed.
    #[cfg(target_os = "linux")]
    let _ = nix::sys::prctl::set_pdeathsig(UnixSignal::SIGCONT);
    let Ok((orders, mut reports)) = take_standard_streams() else {
        return ExitCode::FAILURE;
    };
    let make_plan = |setup: &Setup| {
        let registry = crate::exec::with_exec(registry.clone(), setup.exec.as_deref());
        let scenario = Scenario::from_toml(&setup.scenario, "the host's scenario", None)?;
        Ok(Arc::new(Plan::new(scenario, &registry)?))
    };
    let halt = panic::catch_unwind(AssertUnwindSafe(|| run(orders, &reports, make_plan)))
        .unwrap_or_else(|_| Halt::Died(lock(&PANIC).replace('\n', " ")));
    if matches!(halt, Halt::HostGone) {
        // Nobody is left to end what this node started. Only a group that it leads has this id.
        let _ = killpg(Pid::this(), UnixSignal::SIGKILL);
    }
    say_last_words(halt, &mut reports);
    ExitCode::FAILURE
}

pub fn run_as_environment(plan: Arc<Plan>, orders: PipeReader, mut reports: PipeWriter) {
    let halt = run(orders, &reports, |_| Ok(plan));
    say_last_words(halt, &mut reports);
}

/// Moves the pipes to where neither a protocol's `println!` nor a child process can get at them.
fn take_standard_streams() -> io::Result<(PipeReader, PipeWriter)> {
    let orders = io::stdin().as_fd().try_clone_to_owned()?;
    let reports = io::stdout().as_fd().try_clone_to_owned()?;
    let null = (std::fs::File::options().read(true).write(true)).open("/dev/null")?;
    unistd::dup2_stdin(&null)?;
    unistd::dup2_stdout(&null)?;
    Ok((orders.into(), reports.into()))
}

fn say_last_words(halt: Halt, reports: &mut PipeWriter) {
    let mut bytes = Vec::new();
    match halt {
        Halt::HostGone => {}
        Halt::Died(cause) => frame::append(&Report::Died(cause), &mut bytes),
        Halt::Fatal(cause) => frame::append(&Report::Fatal(cause), &mut bytes),
    }
    let _ = reports.write_all(&bytes);
}

fn run(
    orders: PipeReader,
    reports: &PipeWriter,
    make_plan: impl FnOnce(&Setup) -> Result<Arc<Plan>>,
) -> Halt {
    let outcome = quic::runtime().map_err(Into::into).and_then(|runtime| {
        runtime.block_on(async {
            let (signals, inbox) = mpsc::unbounded_channel();
            let mut orders = BufReader::new(pipe::Receiver::from_owned_fd(orders.into())?);
            let setup: Setup = frame::read(&mut orders, frame::LARGEST).await?;
            let runner = set_up(&setup, make_plan(&setup)?, reports.try_clone()?, &signals)?;
            tokio::spawn(async move {
                while let Ok(order) = frame::read(&mut orders, frame::LARGEST).await {
                    let _ = signals.send(Signal::Order(order));
                }
                let _ = signals.send(Signal::HostGone);
            });
            let Err(halt) = main_loop(runner, inbox).await;
            anyhow::Ok(halt)
        })
    });
    outcome.unwrap_or_else(|error| Halt::Fatal(format!("a node cannot start: {error:#}")))
}

fn set_up(
    setup: &Setup,
    plan: Arc<Plan>,
    reports: PipeWriter,
    signals: &Signals,
) -> Result<Runner> {
    let (own, topology) = (setup.node, &plan.cluster.topology);
    let peers: Vec<NodeId> = match own {
        NodeId::ENVIRONMENT => topology.nodes().collect(),
        _ => (topology.neighbours(own).iter().copied())
            .chain(has_environment(&plan).then_some(NodeId::ENVIRONMENT))
            .collect(),
    };
    let tempo = Tempo::new(plan.cluster.period, setup.is_on_one_host);
    let mesh = Mesh::open(
        own,
        setup.listen,
        peers.into_iter(),
        signals,
        (tempo, mesh::IDLE_TIMEOUT),
    )?;
    let mut telemetry = Telemetry::new(own, &plan, reports);
    telemetry.report(&Report::Listening(mesh.doorway()?));
    let seat = (own, setup.incarnation);
    let post = Post::new(plan.clone(), seat, mesh, telemetry);
    Ok(Runner::new(plan, seat, post, signals))
}

async fn main_loop(
    mut runner: Runner,
    mut inbox: mpsc::UnboundedReceiver<Signal>,
) -> Result<std::convert::Infallible, Halt> {
    let mut alarm = std::pin::pin!(sleep_until(Instant::now()));
    let mut alarm_is_for = None;
    loop {
        match runner.work()? {
            Some((next, now)) if next <= now => tokio::task::yield_now().await,
            next => {
                if let Some((next, now)) = next
                    && alarm_is_for.replace(next) != Some(next)
                {
                    (alarm.as_mut()).reset(Instant::now() + (next - now).to_duration());
                }
                tokio::select! {
                    biased;
                    signal = inbox.recv() => runner.on_signal(signal.ok_or(Halt::HostGone)?)?,
                    () = &mut alarm, if next.is_some() => {
                        alarm_is_for = None;
                        // If it overslept because it was paused, the order that says so is on its way.
                        if alarm.deadline().elapsed() > catch_up::LONG_STALL.to_duration() {
                            sleep_until(Instant::now() + Duration::from_millis(1)).await;
                        }
                    }
                }
            }
        }
        for _ in 0..inbox.len() {
            if let Ok(signal) = inbox.try_recv() {
                runner.on_signal(signal)?;
            }
        }
    }
}
