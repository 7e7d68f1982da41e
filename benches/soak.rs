//! A long live run of every protocol under random faults: `cargo bench --bench soak -- 20m`.
//!
//! It fails unless memory, descriptors and processes stay flat, and every verdict returns to `holds` once the
//! faults are off. It reads `/proc`, so it needs Linux.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use omegascope::Registry;
use omegascope::engine::command::{Command as Fault, NodeAction, NodeSet};
use omegascope::engine::faults::World;
use omegascope::engine::hunt::FaultDice;
use omegascope::engine::observer::{Medium, Observer, Verdict};
use omegascope::engine::scenario::{Plan, Scenario, Step};
use omegascope::protocols::{NodeId, Time};
use omegascope::trace::Trace;

const COMMAND_INTERVAL: Time = Time::from_millis(400);
/// Never crashed, so that a leak in a node has the whole run to show.
const SPARED: NodeId = NodeId(6);
/// How much the peak of the last quarter may pass that of the first half.
const FLAT: f64 = 1.25;
const RESET_DELAY: Time = Time::from_secs(5);
const STEADY: Time = Time::from_secs(5);

/// Returns the scenario, and how many of its commands are faults and not remedies.
fn scenario(length: Time) -> Result<(Scenario, usize)> {
    let registry = Registry::built_in();
    let mut scenario = Scenario {
        protocols: registry.infos().map(|info| info.name.to_owned()).collect(),
        // The longer the faults, the longer the timeouts that they leave behind.
        duration: Some(length + Time::from_secs(60) + length / 10),
        ..Scenario::default()
    };
    let plan = Arc::new(Plan::new(scenario.clone(), &registry)?);
    let (mut dice, mut faults) = (FaultDice::new(&plan), 0);
    let mut world = World::new(&plan.cluster, scenario.latency);
    for at in (1..length / COMMAND_INTERVAL).map(|index| COMMAND_INTERVAL * index) {
        let command = std::iter::repeat_with(|| dice.command())
            .find(is_usable)
            .context("no command")?;
        let before = world.faults_in_force().len();
        world.apply(&command, at);
        faults += usize::from(world.faults_in_force().len() > before);
        scenario.steps.push(Step::command(at, command));
    }
    for fault in world.faults_in_force() {
        world.apply(&fault.undo, length);
        scenario.steps.push(Step::command(length, fault.undo));
    }
    // A clock keeps what a drift has gained, and `delta-graph` needs them to agree.
    for (id, node) in plan.cluster.topology.nodes().zip(world.nodes()) {
        let back = NodeAction::Skew(length - node.clock.read(length, 0.0).clock);
        let command = Fault::Node(back, NodeSet::one(id));
        scenario.steps.push(Step::command(length, command));
    }
    // Their tasks were done long ago, and a restarted node sits out the consensus that it forgot.
    for protocol in ["ring", "consensus"] {
        scenario.add_timed(&format!("{} reset {protocol}", length + RESET_DELAY))?;
    }
    Ok((scenario, faults))
}

fn is_usable(command: &Fault) -> bool {
    let ends_spared = matches!(command, Fault::Node(NodeAction::Crash | NodeAction::Restart, nodes) if nodes.contains(SPARED));
    !ends_spared && !command.mentions_leader() && !command.mentions_down()
}

/// A process and all that it started.
fn family(pid: u32) -> Vec<u32> {
    let threads = fs::read_dir(format!("/proc/{pid}/task"))
        .into_iter()
        .flatten()
        .flatten();
    let lists =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok());
    let children: Vec<u32> = lists
        .flat_map(|list| Vec::from_iter(list.split_whitespace().flat_map(str::parse)))
        .collect();
    [pid]
        .into_iter()
        .chain(children.into_iter().flat_map(family))
        .collect()
}

fn private_kb(pid: u32) -> Option<usize> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    status
        .split("RssAnon:")
        .nth(1)?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

const MEASURES: [&str; 4] = [
    "host memory, kB",
    "largest node's memory, kB",
    "descriptors",
    "processes",
];

fn sample(host: u32) -> [usize; 4] {
    let all = family(host);
    let descriptors = |pid| fs::read_dir(format!("/proc/{pid}/fd")).map_or(0, Iterator::count);
    [
        private_kb(host).unwrap_or(0),
        all[1..]
            .iter()
            .filter_map(|&pid| private_kb(pid))
            .max()
            .unwrap_or(0),
        all.iter().map(descriptors).sum(),
        all.len(),
    ]
}

/// When each protocol began to hold for [`STEADY`] after `since`, or why it did not. The verdict at
/// the very end would not do: a busy machine can delay a heartbeat at any moment.
fn returns_to_holds(path: &Path, since: Time) -> Result<Vec<(String, Result<Time, String>)>> {
    let trace = Trace::open(path)?;
    let mut observer = Observer::new(trace.plan(&Registry::built_in())?, Medium::Live);
    let mut returns = vec![None; observer.watches().len()];
    trace.for_each_outline(|_, outline| {
        (outline.iter()).for_each(|(_, record)| observer.apply(record));
        for (watch, returned) in observer.watches().iter().zip(&mut returns) {
            let holding = watch
                .settled_at()
                .filter(|_| watch.verdict() == Verdict::Holds);
            let steady = holding
                .map(|at| at.max(since))
                .filter(|&at| observer.now() - at >= STEADY);
            *returned = returned.or(steady);
        }
    })?;
    let outcomes = observer
        .watches()
        .iter()
        .zip(returns)
        .map(|(watch, returned)| {
            let returned = returned.filter(|_| watch.verdict() != Verdict::Violated);
            (
                watch.label().to_owned(),
                returned.ok_or_else(|| observer.judgement(watch).reason),
            )
        });
    Ok(outcomes.collect())
}

fn main() -> Result<()> {
    let length = std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with('-'));
    let length: Time = length
        .as_deref()
        .unwrap_or("4m")
        .parse()
        .map_err(|e: String| anyhow!(e))?;
    let (scenario, faults) = scenario(length)?;
    let folder = tempfile::tempdir()?;
    let path = |name| folder.path().join(name);
    fs::write(path("soak.toml"), scenario.to_toml())?;
    println!(
        "{} protocols, {faults} faults in {length}",
        scenario.protocols.len()
    );
    let mut host = Command::new(env!("CARGO_BIN_EXE_omegascope"))
        .args(["run", "soak.toml", "--headless", "--record", "soak.trace"])
        .current_dir(folder.path())
        .stdout(Stdio::null())
        .spawn()?;
    let mut samples = Vec::new();
    while host.try_wait()?.is_none() {
        samples.push(sample(host.id()));
        std::thread::sleep(Duration::from_secs(1));
    }
    let mut is_fine = true;
    for (index, name) in MEASURES.iter().enumerate() {
        let peak = |part: &[[usize; 4]]| part.iter().map(|sample| sample[index]).max().unwrap_or(0);
        let (early, late) = (
            peak(&samples[..samples.len() / 2]),
            peak(&samples[samples.len() * 3 / 4..]),
        );
        println!("{name}: {early} in the first half, {late} in the last quarter");
        is_fine &= early > 0 && late as f64 <= early as f64 * FLAT;
    }
    for (protocol, returned) in returns_to_holds(&path("soak.trace"), length + RESET_DELAY)? {
        match returned {
            Ok(at) => println!(
                "{protocol} holds {} after the last heal",
                (at - length).rounded()
            ),
            Err(ref reason) => println!("{protocol} does not return to holds: {reason}"),
        }
        is_fine &= returned.is_ok();
    }
    ensure!(
        is_fine,
        "the soak failed; its scenario and trace are in {}",
        folder.keep().display()
    );
    Ok(())
}
