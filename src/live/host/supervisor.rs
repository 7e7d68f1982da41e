//! Keeps one host's processes as the first host says they should be, and gathers what they report.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::Signal;
use omegascope_engine::event::{Event, Record};
use omegascope_engine::scenario::Plan;
use omegascope_engine::sim::{TABLES_INTERVAL, TABLES_MOST_NODES};
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{NodeId, Time};

use super::briefing::Briefing;
use super::digest::Digest;
use super::directive::{Directive, News, NodeStatus};
use super::placement::Placement;
use super::process::{PIPE_SIZE, Process};
use crate::live::gauge::Lateness;
use crate::live::orders::{Contact, Report, Setup, WorldState};
use crate::live::watchdog::Watchdog;

/// How often the pipes are read. Waking for each report would cost as much as the packets themselves.
const TICK: Duration = Duration::from_millis(10);
/// The tick while some pipe is filling up.
const BUSY_TICK: Duration = Duration::from_millis(1);
const INSPECTION_INTERVAL: Time = Time::from_millis(250);

pub struct Supervisor {
    plan: Arc<Plan>,
    scenario: String,
    placement: Placement,
    briefing: Briefing,
    /// Those that were killed stay until their pipes are read to the end.
    processes: Vec<Process>,
    statuses: BTreeMap<NodeId, NodeStatus>,
    news: Vec<News>,
    digest: Digest,
    inspected: Vec<NodeId>,
    /// The time of the last [`Supervisor::collect`].
    now: Time,
    lateness: Lateness,
    is_busy: bool,
    scratch: Vec<u8>,
    watchdog: Watchdog,
}

impl Supervisor {
    /// No node starts before the first [`Directive::World`].
    pub fn new(plan: Arc<Plan>, placement: Placement) -> Result<Supervisor> {
        Ok(Supervisor {
            scenario: plan.scenario.to_toml(),
            placement,
            briefing: Briefing::default(),
            processes: Vec::new(),
            statuses: BTreeMap::new(),
            news: Vec::new(),
            digest: Digest::new(plan.cluster.period),
            inspected: Vec::new(),
            now: Time::ZERO,
            lateness: Lateness::new(plan.cluster.period),
            is_busy: false,
            scratch: vec![0; 16 * PIPE_SIZE],
            watchdog: Watchdog::start().context("cannot start the watchdog process")?,
            plan,
        })
    }

    /// How long to wait before the next [`Supervisor::collect`].
    pub fn tick(&self) -> Duration {
        if self.is_busy { BUSY_TICK } else { TICK }
    }

    /// Signals go out at once, and orders with the next [`Supervisor::send_orders`].
    pub fn obey(&mut self, directive: &Directive) -> Result<()> {
        match directive {
            Directive::World(world) => self.match_world(world)?,
            Directive::Contact(contact) => self.pass_on(contact.clone()),
            Directive::Epoch(epoch) => {
                self.briefing.epoch = Some(*epoch);
                self.living().for_each(|process| process.owed.epoch = true);
                self.match_pauses();
            }
            Directive::Nudge {
                protocol,
                nodes,
                nudge,
            } => {
                (self
                    .living()
                    .filter(|process| nodes.contains(&process.node)))
                .for_each(|process| process.owed.add_nudge(*protocol, *nudge));
            }
            Directive::Attention { details, inspected } => {
                let earlier = std::mem::replace(&mut self.inspected, inspected.clone());
                self.briefing.details = *details;
                for process in self.living() {
                    let node = &process.node;
                    process.owed.details = true;
                    process.owed.tables |= inspected.contains(node) && !earlier.contains(node);
                }
            }
            Directive::Stop(at) => self.kill_all(*at),
        }
        Ok(())
    }

    pub fn has_world(&self) -> bool {
        self.briefing.world.is_some()
    }

    pub fn send_orders(&mut self) {
        let briefing = &self.briefing;
        for process in &mut self.processes {
            if process.killed_at.is_none() && !process.is_stopped {
                process.tell(|owed| briefing.orders(owed));
            }
        }
    }

    /// Appends, in order, the records up to `now`. None from before `now` will follow.
    pub fn collect(&mut self, now: Time, records: &mut Vec<Record>) -> Result<()> {
        self.ask_for_tables(now);
        self.send_orders();
        self.read_pipes(PollTimeout::ZERO)?;
        self.now = now;
        self.digest.release(now, records);
        Ok(())
    }

    /// Kills all nodes, and appends the last records of a run that ends at `end`.
    pub fn finish(&mut self, end: Time, records: &mut Vec<Record>) -> Result<()> {
        self.kill_all(end);
        // The environment is a thread, and ends when its pipes are dropped.
        for _ in 0..100 {
            self.read_pipes(10_u8.into())?;
            if self.processes.iter().all(|process| process.pid().is_none()) {
                break;
            }
        }
        self.digest.finish(end, records);
        Ok(())
    }

    pub fn take_news(&mut self) -> Vec<News> {
        std::mem::take(&mut self.news)
    }

    /// For a first host that may have missed some.
    pub fn repeat_news(&mut self) {
        (self.news).extend(self.statuses.values().cloned().map(News::Node));
    }

    fn living(&mut self) -> impl Iterator<Item = &mut Process> {
        (self.processes.iter_mut()).filter(|process| process.killed_at.is_none())
    }

    fn kill_all(&mut self, at: Time) {
        for process in self.living() {
            process.killed_at = Some(at);
            process.signal(Signal::SIGKILL);
        }
    }

    fn match_world(&mut self, world: &Arc<WorldState>) -> Result<()> {
        ensure!(
            world.nodes.len() == self.plan.cluster.size(),
            "the first host speaks of a cluster of another size"
        );
        self.briefing.world = Some(world.clone());
        for process in self.living() {
            process.owed.world = true;
            if let Some(truth) = world.nodes.get(process.node.index())
                && (truth.state == NodeState::Crashed || truth.incarnation != process.incarnation)
            {
                process.killed_at = Some(truth.since);
                process.signal(Signal::SIGKILL);
            }
        }
        for node in self.placement.nodes.clone() {
            let truth = world.nodes.get(node.index()).cloned().unwrap_or_default();
            let last_started = self.statuses.get(&node).map(|status| status.incarnation);
            if truth.state != NodeState::Crashed && last_started != Some(truth.incarnation) {
                self.start(node, truth.incarnation, truth.since)?;
            }
        }
        self.match_pauses();
        Ok(())
    }

    /// A node that is to begin paused first makes its connections.
    fn match_pauses(&mut self) {
        let briefing = &self.briefing;
        let Some(world) = briefing.world.as_ref().filter(|_| briefing.epoch.is_some()) else {
            return;
        };
        for process in &mut self.processes {
            match world.nodes.get(process.node.index()).map(|n| n.state) {
                _ if process.killed_at.is_some() => {}
                Some(NodeState::Paused) if !process.is_stopped => {
                    process.is_stopped = true;
                    process.signal(Signal::SIGSTOP);
                }
                Some(NodeState::Up) if process.is_stopped => {
                    process.is_stopped = false;
                    // It should find what it missed as it wakes.
                    process.tell(|owed| briefing.orders(owed));
                    process.signal(Signal::SIGCONT);
                    self.lateness.on_resume(self.now);
                }
                _ => {}
            }
        }
    }

    fn start(&mut self, node: NodeId, incarnation: u32, at: Time) -> Result<()> {
        let topology = &self.plan.cluster.topology;
        let setup = Setup {
            scenario: self.scenario.clone(),
            exec: self.placement.exec.clone(),
            node,
            incarnation,
            listen: self.placement.address_of(node, topology.node_count()),
            is_on_one_host: self
                .placement
                .nodes
                .iter()
                .filter(|node| **node != NodeId::ENVIRONMENT)
                .count()
                == topology.node_count(),
        };
        let mut process = Process::start(&setup, &self.plan)
            .with_context(|| format!("cannot start a process for node {node}"))?;
        if let Some(pid) = process.pid() {
            self.watchdog.guard(pid);
            let pid = pid.as_raw() as u32;
            let event = Event::Spawned { node, pid };
            self.digest.add(Record { at, event });
        }
        let everyone = topology.nodes().chain([NodeId::ENVIRONMENT]);
        let peers = everyone.filter(|&peer| are_peers(&self.plan, node, peer));
        process.owed = self.briefing.owed_at_first(peers);
        self.processes.push(process);
        let status = NodeStatus {
            node,
            incarnation,
            doorway: None,
            is_linked: false,
            exit: None,
        };
        self.statuses.insert(node, status);
        Ok(())
    }

    fn pass_on(&mut self, mut contact: Contact) {
        // The first host does not know by which of its addresses it is reached from here.
        let (address, first_host) = (&mut contact.doorway.address, self.placement.first_host);
        if address.ip().is_unspecified()
            || (address.ip().is_loopback() && !first_host.is_loopback())
        {
            address.set_ip(first_host);
        }
        for process in &mut self.processes {
            if are_peers(&self.plan, process.node, contact.node) {
                process.owed.contacts.insert(contact.node);
            }
        }
        self.briefing.contacts.insert(contact.node, contact);
    }

    fn ask_for_tables(&mut self, now: Time) {
        let has_passed = |interval: Time| now / interval > self.now / interval;
        let is_small = self.plan.cluster.size() <= TABLES_MOST_NODES;
        let of_all = self.briefing.details && is_small && has_passed(TABLES_INTERVAL);
        let of_inspected = has_passed(INSPECTION_INTERVAL);
        for process in &mut self.processes {
            process.owed.tables |= (of_all && process.node != NodeId::ENVIRONMENT)
                || (of_inspected && self.inspected.contains(&process.node));
        }
    }

    fn read_pipes(&mut self, timeout: PollTimeout) -> Result<()> {
        let pipes = self.processes.iter().map(Process::report_pipe);
        let mut pipes: Vec<_> = (pipes.map(|pipe| PollFd::new(pipe, PollFlags::POLLIN))).collect();
        let is_known = poll(&mut pipes, timeout).is_ok();
        let are_ready = pipes
            .iter()
            .map(|pipe| !is_known || pipe.any() != Some(false));
        let are_ready: Vec<bool> = are_ready.collect();
        self.is_busy = false;
        let mut reports = Vec::new();
        for index in (0..are_ready.len()).filter(|&index| are_ready[index]) {
            let length = self.processes[index].read(&mut self.scratch, &mut reports)?;
            self.is_busy |= length >= PIPE_SIZE / 4;
            (reports.drain(..)).for_each(|report| self.on_report(index, report));
        }
        let dead = self.processes.extract_if(.., |process| process.is_closed());
        for process in dead.collect::<Vec<_>>() {
            self.bury(process);
        }
        Ok(())
    }

    fn on_report(&mut self, index: usize, report: Report) {
        let process = &mut self.processes[index];
        let node = process.node;
        match (report, process.killed_at) {
            (Report::Record(record), None) => self.digest.add(record),
            // What it believed must not be taken for the next incarnation's. What it sent still counts.
            (Report::Record(record), Some(killed_at)) => {
                let is_belief = matches!(record.event, Event::View { .. } | Event::Tables { .. });
                if !is_belief || record.at.max(self.now) < killed_at {
                    self.digest.add(record);
                }
            }
            (_, Some(_)) => {}
            (Report::Listening(doorway), _) => self.update(node, |s| s.doorway = Some(doorway)),
            (Report::Linked, _) => self.update(node, |status| status.is_linked = true),
            (Report::Late(lateness), _) => {
                (self.news).extend(self.lateness.of_machine(lateness, self.now).map(News::Late));
            }
            (Report::Died(cause), _) => process.last_words = Some(cause),
            (Report::Fatal(cause), _) => self.news.push(News::Fatal(cause)),
        }
    }

    fn update(&mut self, node: NodeId, change: impl FnOnce(&mut NodeStatus)) {
        if let Some(status) = self.statuses.get_mut(&node) {
            change(status);
            self.news.push(News::Node(status.clone()));
        }
    }

    /// Whatever the node started goes with it.
    fn bury(&mut self, process: Process) {
        process.signal(Signal::SIGKILL);
        if let Some(group) = process.pid() {
            self.watchdog.forget(group);
        }
        let (node, was_asked) = (process.node, process.killed_at.is_some());
        let ending = process.reap();
        match node {
            _ if was_asked => {}
            NodeId::ENVIRONMENT => {
                (self.news).push(News::Fatal(format!("the environment failed: {ending}")));
            }
            _ => self.update(node, |status| status.exit = Some(ending)),
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.kill_all(self.now);
        for process in std::mem::take(&mut self.processes) {
            self.bury(process);
        }
    }
}

fn are_peers(plan: &Plan, a: NodeId, b: NodeId) -> bool {
    a != b && ([a, b].contains(&NodeId::ENVIRONMENT) || plan.cluster.topology.has_link(a, b))
}
