//! Folds records into cluster state, counters and verdicts. It alone knows the truth.

mod history;
mod journal;
mod quality;
mod traffic;
mod verdict;
mod watch;

use std::sync::Arc;

use omegascope_protocols::check::{Change, NodeState, Truth};
use omegascope_protocols::{Aspect, NodeId, Nudge, Time};

pub use history::{History, PastView};
pub use journal::{Entry, Happening, Journal, Process};
pub use quality::{Detection, Mistake, Quality};
pub use traffic::{LinkTraffic, RECENT_PERIODS, Recent, Traffic};
pub use verdict::{Judgement, Verdict};
pub use watch::Watch;

use crate::command::Command;
use crate::event::{Event, HostStatus, ProtocolIndex, Record};
use crate::faults::World;
use crate::scenario::Plan;
use crate::sim::prefetch::prefetch;
use watch::Scene;

/// What the run's links are made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Medium {
    Live,
    Simulated,
}

/// Its state depends only on the plan and the records, and its size does not grow with their number.
/// A clone is a checkpoint.
#[derive(Clone)]
pub struct Observer {
    plan: Arc<Plan>,
    medium: Medium,
    now: Time,
    next_tick: Time,
    has_ended: bool,
    world: World,
    watches: Vec<Watch>,
    journal: Journal,
    /// What the nodes of lost hosts were doing when last heard of.
    before_loss: Vec<(NodeId, NodeState)>,
}

impl Observer {
    pub fn new(plan: Arc<Plan>, medium: Medium) -> Observer {
        let latency = match medium {
            Medium::Live => (Time::ZERO, Time::ZERO),
            Medium::Simulated => plan.scenario.latency,
        };
        let watches = (plan.protocols.iter()).map(|running| Watch::new(running, &plan));
        let mut observer = Observer {
            medium,
            now: Time::ZERO,
            next_tick: plan.cluster.period,
            has_ended: false,
            world: World::new(&plan.cluster, latency),
            watches: watches.collect(),
            journal: Journal::default(),
            before_loss: Vec::new(),
            plan,
        };
        observer.announce(None, &Change::Began, "start");
        observer
    }

    /// Also keeps each node's recent leaders and clocks, for drawing them over time.
    #[must_use]
    pub fn with_history(mut self) -> Observer {
        for watch in &mut self.watches {
            watch.history = History::for_nodes(self.plan.cluster.size());
        }
        self
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub fn medium(&self) -> Medium {
        self.medium
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    #[inline]
    pub fn world(&self) -> &World {
        &self.world
    }

    /// One per protocol, in the plan's order.
    pub fn watches(&self) -> &[Watch] {
        &self.watches
    }

    /// The protocols whose views show `aspect`.
    pub fn watches_of(&self, aspect: Aspect) -> impl Iterator<Item = &Watch> {
        self.watches.iter().filter(move |watch| watch.shows(aspect))
    }

    pub fn journal(&self) -> &Journal {
        &self.journal
    }

    /// The cluster as it is now, with the views of `watch`.
    pub fn truth<'a>(&'a self, watch: &'a Watch) -> Truth<'a> {
        watch.truth(self.scene())
    }

    /// The verdict with its reason. For the verdict alone, [`Watch::verdict`] is cheaper.
    pub fn judgement(&self, watch: &Watch) -> Judgement {
        watch.judgement(self.scene())
    }

    pub fn is_any_violated(&self) -> bool {
        (self.watches.iter()).any(|watch| watch.verdict() == Verdict::Violated)
    }

    /// The node that most up nodes follow in the first leader protocol; the lowest of those tied.
    pub fn leader(&self) -> Result<NodeId, String> {
        let watch = self.watches_of(Aspect::Leader).next();
        let truth = self.truth(watch.ok_or("no leader protocol is running")?);
        truth
            .most_followed()
            .ok_or_else(|| "no node follows a leader yet".to_owned())
    }

    /// Checks a command and puts ids in the place of `leader` and `down`, as things stand now.
    pub fn resolve(&self, command: &Command) -> Result<Command, String> {
        self.plan.check(command)?;
        let down = || self.world.nodes_in(NodeState::Crashed).collect();
        command.resolve(&self.plan.cluster.topology, || self.leader(), down)
    }

    /// Readies the memory that `event` will touch.
    #[inline]
    pub(crate) fn prefetch(&self, event: &Event) {
        if let Event::View {
            protocol,
            node,
            view,
        } = event
        {
            let truth = self.truth(&self.watches[usize::from(*protocol)]);
            prefetch(truth.views.as_ptr().wrapping_add(node.index()));
            prefetch(truth.nodes.as_ptr().wrapping_add(node.index()));
            prefetch(&raw const **view);
        }
    }

    /// Whether this is a view that its node holds already.
    pub(crate) fn already_knows(&self, event: &Event) -> bool {
        let Event::View {
            protocol,
            node,
            view,
        } = event
        else {
            return false;
        };
        self.truth(&self.watches[usize::from(*protocol)])
            .view(*node)
            == Some(view)
    }

    /// Lets time pass. No record before `time` may follow.
    #[inline]
    pub fn advance_to(&mut self, time: Time) {
        while self.next_tick <= time {
            self.now = self.next_tick;
            self.next_tick += self.plan.cluster.period;
            self.with_watches(None, Watch::on_tick);
        }
        self.now = self.now.max(time);
    }

    /// Takes in one record. One that names an unknown node or protocol is ignored.
    pub fn apply(&mut self, record: &Record) {
        self.advance_to(record.at);
        match &record.event {
            Event::Detail { .. } => {}
            Event::Command { command, by } => drop(self.apply_command(command, by)),
            Event::View {
                protocol,
                node,
                view,
            } => self.with_watches(Some(*protocol), |w, scene| w.on_view(*node, view, scene)),
            Event::Tally { protocol, tally } => {
                self.with_watches(Some(*protocol), |w, scene| w.on_tally(tally, scene));
            }
            Event::Tables {
                protocol,
                node,
                tables,
            } => self.with_watches(Some(*protocol), |w, scene| {
                w.on_tables(*node, tables, scene)
            }),
            Event::LeftModel { protocol, reason } => {
                self.with_watches(Some(*protocol), |w, scene| w.leave_model(reason, scene));
            }
            Event::MeasuredDelay {
                protocol,
                from,
                to,
                delay,
            } => self.with_watches(Some(*protocol), |w, scene| {
                w.on_measured_delay(*from, *to, *delay, scene);
            }),
            Event::Exited { node, .. } if node.index() < self.world.nodes().len() => {
                self.journal.note(record);
                self.world.set_state(*node, NodeState::Crashed, self.now);
                self.announce(None, &Change::Crashed(vec![*node]), "exit");
            }
            Event::Host(host) => {
                self.journal.note(record);
                self.on_host(host);
            }
            Event::End => self.has_ended = true,
            _ => self.journal.note(record),
        }
    }

    /// Takes in a resolved command at the present time, as its record would. Returns what a driver
    /// has to carry out, each change with the one protocol that it is for, if it is not for all.
    pub fn apply_command(
        &mut self,
        command: &Command,
        by: &str,
    ) -> Vec<(Option<ProtocolIndex>, Change)> {
        self.journal.note_command(self.now, command, by);
        let changes: Vec<_> = match command {
            Command::Reset(name) => {
                let is_running =
                    |n: &NodeId| self.world.nodes()[n.index()].state != NodeState::Crashed;
                let running = self.plan.cluster.topology.nodes().filter(is_running);
                let told: Vec<NodeId> = running.chain([NodeId::ENVIRONMENT]).collect();
                let change = |index| (Some(index), Change::Nudged(told.clone(), Nudge::Reset));
                self.plan.named(name).map(change).collect()
            }
            _ => (self.world.apply(command, self.now).into_iter())
                .map(|change| (None, change))
                .collect(),
        };
        for (protocol, change) in &changes {
            self.announce(*protocol, change, command.noun());
        }
        changes
    }

    fn on_host(&mut self, host: &HostStatus) {
        let mut changed = Vec::new();
        for &node in &host.nodes {
            let Some(state) = self.world.nodes().get(node.index()).map(|n| n.state) else {
                continue;
            };
            let next = match (host.reachable, state) {
                (false, NodeState::Up | NodeState::Paused) => {
                    self.before_loss.retain(|(lost, _)| *lost != node);
                    self.before_loss.push((node, state));
                    NodeState::Unreachable
                }
                (true, NodeState::Unreachable) => (self.before_loss.iter())
                    .find(|(lost, _)| *lost == node)
                    .map_or(NodeState::Up, |(_, before)| *before),
                _ => continue,
            };
            self.world.set_state(node, next, self.now);
            changed.push(node);
        }
        if !changed.is_empty() {
            let cause = if host.reachable {
                "rejoin"
            } else {
                "loss of a host"
            };
            self.announce(None, &Change::Reachability(changed), cause);
        }
    }

    fn announce(&mut self, protocol: Option<ProtocolIndex>, change: &Change, cause: &'static str) {
        self.with_watches(protocol, |w, scene| w.on_change(change, cause, scene));
    }

    fn scene(&self) -> Scene<'_> {
        Scene {
            now: self.now,
            cluster: &self.plan.cluster,
            world: &self.world,
            overload: self.journal.overload.as_deref(),
        }
    }

    #[inline]
    fn with_watches(&mut self, only: Option<ProtocolIndex>, act: impl Fn(&mut Watch, Scene<'_>)) {
        let mut watches = std::mem::take(&mut self.watches);
        let chosen = match only.map(usize::from) {
            Some(index) => watches.get_mut(index..=index).unwrap_or_default(),
            None => &mut watches[..],
        };
        chosen.iter_mut().for_each(|watch| act(watch, self.scene()));
        self.watches = watches;
    }
}
