//! Drawing faults at random.

use omegascope_protocols::{Aspect, ByzantineMode, Cluster, NodeId, Rng, Time, seeded_rng_named};
use rand::RngExt;

use crate::command::{Command, LinkFault, LinkSet, NodeAction, NodeSet};
use crate::scenario::Plan;

/// An endless, seeded source of commands that make sense on one cluster. Delays are a few periods
/// long, so that they matter at any period.
pub struct FaultDice {
    rng: Rng,
    cluster: Cluster,
    has_leader: bool,
    has_clock: bool,
    /// A graph's clock probe is open to `skew`. A `drift` would leave it outside its model for good.
    has_graph: bool,
    /// The protocols that finish a task, after which faults would find nothing to disturb.
    with_tasks: Vec<&'static str>,
    /// Remedies for faults drawn earlier. Drawing from these makes faults come and go.
    remedies: Vec<Command>,
}

impl FaultDice {
    pub fn new(plan: &Plan) -> FaultDice {
        let shows = |aspect| {
            plan.protocols
                .iter()
                .any(|p| p.info.shows.contains(&aspect))
        };
        FaultDice {
            rng: seeded_rng_named(plan.cluster.seed, "hunt", &[]),
            cluster: plan.cluster.clone(),
            has_leader: shows(Aspect::Leader),
            has_clock: shows(Aspect::Clock),
            has_graph: shows(Aspect::Graph),
            with_tasks: (plan.protocols.iter().map(|running| running.info))
                .filter(|info| {
                    info.shows
                        .iter()
                        .any(|aspect| matches!(aspect, Aspect::Ring | Aspect::Decision))
                })
                .map(|info| info.name)
                .collect(),
            remedies: Vec::new(),
        }
    }

    /// From 1 to `most` timed commands: some at once, some in quick succession, some far apart.
    pub fn schedule(&mut self, most: usize) -> Vec<(Time, Command)> {
        let count = self.rng.random_range(1..=most);
        let mut at = Time::ZERO;
        let step = |_| {
            let reach = [0, 3, 15, 15, 50][self.rng.random_range(0..5)];
            at += self.periods_up_to(reach);
            (at, self.command())
        };
        (0..count).map(step).collect()
    }

    /// A fault, the remedy for an earlier one, or a `reset`.
    pub fn command(&mut self) -> Command {
        const MOST_OUTSTANDING: usize = 6;
        if !self.with_tasks.is_empty() && self.rng.random_bool(0.15) {
            let name = self.with_tasks[self.rng.random_range(0..self.with_tasks.len())];
            return Command::Reset(name.to_owned());
        }
        let outstanding = self.remedies.len();
        if outstanding > 0 && self.rng.random_range(0..MOST_OUTSTANDING) <= outstanding {
            return self
                .remedies
                .swap_remove(self.rng.random_range(0..outstanding));
        }
        let kinds = if self.has_clock {
            14
        } else {
            10 + u32::from(self.has_graph)
        };
        let (fault, remedy) = match self.rng.random_range(0..kinds) {
            0..4 => self.process_fault(),
            4..9 => self.link_fault(),
            9 => (self.partition(), Some(Command::Heal(LinkSet::all()))),
            _ => self.clock_fault(),
        };
        self.remedies.extend(remedy);
        fault
    }

    fn process_fault(&mut self) -> (Command, Option<Command>) {
        let victim = NodeSet::one(self.node());
        let on_victim = |action| Command::Node(action, victim.clone());
        match self.rng.random_range(0..8) {
            0 | 1 if self.has_leader => (
                Command::Node(NodeAction::Crash, NodeSet::leader()),
                Some(Command::Node(NodeAction::Restart, NodeSet::down())),
            ),
            0..5 => (
                on_victim(NodeAction::Crash),
                Some(on_victim(NodeAction::Restart)),
            ),
            5 => (on_victim(NodeAction::Restart), None),
            _ => (
                on_victim(NodeAction::Pause),
                Some(on_victim(NodeAction::Resume)),
            ),
        }
    }

    fn link_fault(&mut self) -> (Command, Option<Command>) {
        let fault = match self.rng.random_range(0..8) {
            0..3 => LinkFault::Cut,
            3 | 4 => {
                let delay = self.periods_up_to(8);
                let jitter = Time::from_millis(delay.millis() * self.rng.random_range(0..=2) / 2);
                LinkFault::Delay { delay, jitter }
            }
            5 => LinkFault::Loss {
                percent: self.rng.random_range(1..=60).into(),
            },
            6 => LinkFault::Add {
                k: self.rng.random_range(1..=4),
                d: self.periods_up_to(3),
                loss_percent: self.rng.random_range(0..=99).into(),
            },
            _ => LinkFault::Untimely {
                cap: Some(Time::from_millis(1500)),
            },
        };
        let links = self.links();
        (
            Command::Link(fault, links.clone()),
            Some(Command::Heal(links)),
        )
    }

    fn clock_fault(&mut self) -> (Command, Option<Command>) {
        let victim = NodeSet::one(self.node());
        let kind = if self.has_clock {
            self.rng.random_range(0..5)
        } else {
            0
        };
        let (fault, remedy) = match kind {
            0 => {
                let step = self.periods_up_to(40) - self.cluster.period * 20;
                (NodeAction::Skew(step), Some(NodeAction::Skew(-step)))
            }
            1 => {
                let ppm = self.rng.random_range(-50_000..=50_000).into();
                (NodeAction::Drift { ppm }, Some(NodeAction::Honest))
            }
            2 => (NodeAction::Corrupt, None),
            _ => {
                let mode = ByzantineMode::ALL[self.rng.random_range(0..ByzantineMode::ALL.len())];
                (NodeAction::Byzantine(mode), Some(NodeAction::Honest))
            }
        };
        let on_victim = |action| Command::Node(action, victim.clone());
        (on_victim(fault), remedy.map(on_victim))
    }

    fn partition(&mut self) -> Command {
        let first = self.node();
        let side = NodeId::all(self.cluster.size())
            .filter(|&node| node == first || self.rng.random_bool(0.3));
        Command::Partition(vec![side.collect(), NodeSet::all()])
    }

    fn links(&mut self) -> LinkSet {
        let from = self.node();
        let neighbours = self.cluster.topology.neighbours(from);
        if neighbours.is_empty() {
            return LinkSet::all();
        }
        let one = LinkSet::one_way(from, neighbours[self.rng.random_range(0..neighbours.len())]);
        let all = NodeSet::all();
        match self.rng.random_range(0..10) {
            0..3 => one,
            3 | 4 => LinkSet {
                both_ways: true,
                ..one
            },
            5 => LinkSet { to: all, ..one },
            6 => LinkSet { from: all, ..one },
            7 | 8 => LinkSet::touching(one.from),
            _ => LinkSet::all(),
        }
    }

    /// Low ids lead and coordinate in most protocols, so they are drawn more often.
    fn node(&mut self) -> NodeId {
        let among = if self.rng.random_bool(0.3) {
            self.cluster.size().min(2)
        } else {
            self.cluster.size()
        };
        NodeId::from_index(self.rng.random_range(0..among))
    }

    fn periods_up_to(&mut self, periods: i64) -> Time {
        Time::from_millis(
            (self.cluster.period * periods)
                .random_up_to(&mut self.rng)
                .millis(),
        )
    }
}
