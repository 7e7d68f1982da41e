//! The simulator's speed: against turmoil on one heartbeat workload, and against itself at ten times
//! the size. `cargo bench --bench sim -- million` adds the run with a million nodes.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use omegascope::Registry;
use omegascope::engine::observer::Verdict;
use omegascope::engine::scenario::{Plan, Scenario, Shape};
use omegascope::engine::sim::{SimOptions, Simulation};
use omegascope::protocols::{NodeId, Time};

const PORT: u16 = 9000;

/// The result of `work`, and the CPU seconds that it took.
fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let spent = || {
        let usage = getrusage(UsageWho::RUSAGE_SELF)?;
        anyhow::Ok((usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6)
    };
    let before = spent()?;
    Ok((work()?, spent()? - before))
}

/// `omega-add` on a 3-regular graph, with the default period and latency.
fn plan(nodes: usize, duration: Time) -> Result<Arc<Plan>> {
    let scenario = Scenario {
        protocols: vec!["omega-add".to_owned()],
        nodes: Some(nodes),
        topology: Shape::Regular(3),
        duration: Some(duration),
        ..Scenario::default()
    };
    Ok(Arc::new(Plan::new(scenario, &Registry::built_in())?))
}

/// Returns the messages sent.
fn ours(nodes: usize, duration: Time) -> Result<u64> {
    let observer =
        Simulation::run(plan(nodes, duration)?, SimOptions::default()).map_err(|e| anyhow!(e))?;
    ensure!(
        observer.watches()[0].verdict() == Verdict::Holds,
        "no leader"
    );
    Ok(observer.watches()[0].traffic.total.messages)
}

/// The same graph, period and latency. Its nodes do less: they relay the lowest id and keep no timers.
fn turmoil(nodes: usize, duration: Time, tick: Duration) -> Result<u64> {
    let plan = plan(nodes, duration)?;
    let (least, most) = plan.scenario.latency;
    let mut sim = turmoil::Builder::new()
        .tick_duration(tick)
        .min_message_latency(least.to_duration())
        .max_message_latency(most.to_duration())
        .simulation_duration(duration.to_duration() * 2)
        .rng_seed(1)
        .build();
    let (sent, followers) = (Rc::new(Cell::new(0)), Rc::new(Cell::new(1)));
    for node in NodeId::all(nodes) {
        let (plan, sent, followers) = (plan.clone(), sent.clone(), followers.clone());
        sim.host(format!("n{node}"), move || {
            heartbeats(node, plan.clone(), sent.clone(), followers.clone())
        });
    }
    while sim.elapsed() < duration.to_duration() {
        sim.step().map_err(|error| anyhow!("{error}"))?;
    }
    ensure!(followers.get() == nodes, "no leader under turmoil");
    Ok(sent.get())
}

async fn heartbeats(
    node: NodeId,
    plan: Arc<Plan>,
    sent: Rc<Cell<u64>>,
    followers: Rc<Cell<usize>>,
) -> turmoil::Result {
    let socket = turmoil::net::UdpSocket::bind(("0.0.0.0", PORT)).await?;
    let neighbours = plan.cluster.topology.neighbours(node).iter();
    let peers: Vec<_> = neighbours
        .map(|peer| turmoil::lookup(format!("n{peer}")))
        .collect();
    let mut ticks = tokio::time::interval(plan.cluster.period.to_duration());
    let (mut leader, mut heard) = (node.0, [0; 4]);
    loop {
        tokio::select! {
            _ = ticks.tick() => for &peer in &peers {
                socket.send_to(&leader.to_be_bytes(), (peer, PORT)).await?;
                sent.set(sent.get() + 1);
            },
            received = socket.recv_from(&mut heard) => {
                received?;
                let lowest = leader.min(u32::from_be_bytes(heard));
                followers.set(followers.get() + usize::from(lowest == 0 && leader != 0));
                leader = lowest;
            }
        }
    }
}

fn against_turmoil() -> Result<()> {
    let rate = |(messages, seconds): (u64, f64)| messages as f64 / seconds;
    for (nodes, duration) in [(10, Time::from_secs(100)), (100, Time::from_secs(5))] {
        let here = rate(timed(|| ours(nodes, duration * 100))?);
        println!("{nodes} nodes: {here:.0} messages per CPU second");
        // Its default tick, and the coarsest that the period allows, which suits it best.
        for tick in [1, 100].map(Duration::from_millis) {
            let there = rate(timed(|| turmoil(nodes, duration, tick))?);
            println!(
                "  turmoil with a tick of {tick:?}: {there:.0}; ratio {:.0}",
                here / there
            );
        }
    }
    Ok(())
}

fn scaling(largest: usize) -> Result<()> {
    let mut smaller = None;
    for nodes in [10_000, 100_000, 1_000_000]
        .into_iter()
        .filter(|&nodes| nodes <= largest)
    {
        let (messages, seconds) = timed(|| ours(nodes, Time::from_secs(3)))?;
        let peak_mb = getrusage(UsageWho::RUSAGE_SELF)?.max_rss() / 1024;
        let growth = smaller.map_or(String::new(), |before| {
            format!(", {:.1} times the last", seconds / before)
        });
        println!(
            "{nodes} nodes, 30 periods, {messages} messages: {seconds:.2} CPU seconds{growth}; peak {peak_mb} MB"
        );
        smaller = Some(seconds);
    }
    Ok(())
}

fn main() -> Result<()> {
    against_turmoil()?;
    let with_million = std::env::args().any(|argument| argument == "million");
    scaling(if with_million { 1_000_000 } else { 100_000 })
}
