//! Agreement and validity at every instant, and a decision by all in the end.

use std::collections::{BTreeMap, BTreeSet};

use super::rotating::coordinator;
use super::wire::Value;
use super::{Algorithm, Settings, proposal};
use crate::check::{Change, Checker, NodeState, Truth};
use crate::{Cluster, NodeId, Nudge, Time, View, list_nodes};

/// A node may still decide an instance a moment after the next has begun.
const INSTANCES_KEPT: usize = 8;

#[derive(Clone)]
pub struct ConsensusChecker {
    algorithm: Algorithm,
    detector_name: &'static str,
    /// Asked only about its model.
    detector: Box<dyn Checker>,
    current: u32,
    began_at: Time,
    instances: BTreeMap<u32, Instance>,
    /// By id, read from the views.
    standings: Vec<Standing>,
    /// The first assumption, other than accuracy, that the faults in force break.
    obstacle: Option<String>,
    outside: Option<String>,
    broken: Option<String>,
}

#[derive(Clone, Default)]
struct Instance {
    /// The incarnation in which each node voted.
    voters: BTreeMap<NodeId, u32>,
    first_decision: Option<(NodeId, Value, Time)>,
    given_up_on: BTreeSet<NodeId>,
    /// Two different decisions, which Algorithm 2 allows once every voter has been suspected.
    split: Option<String>,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    instance: u32,
    round: u64,
    votes: bool,
    decided: Option<Value>,
}

impl Standing {
    fn of(view: Option<&View>) -> Standing {
        let number = |key| view?.field::<u64>(key);
        Standing {
            instance: number("instance").unwrap_or(0) as u32,
            round: number("round").unwrap_or(0),
            votes: number("proposed").is_some(),
            decided: number("decided"),
        }
    }
}

impl ConsensusChecker {
    pub fn new(settings: &Settings, cluster: &Cluster) -> ConsensusChecker {
        ConsensusChecker {
            algorithm: settings.algorithm,
            detector_name: settings.detector.name(),
            detector: settings.detector.checker(cluster),
            current: 1,
            began_at: settings.warmup,
            instances: BTreeMap::new(),
            standings: vec![Standing::default(); cluster.size()],
            obstacle: None,
            outside: None,
            broken: None,
        }
    }

    fn standing(&self, node: NodeId) -> Standing {
        let standing = self.standings[node.index()];
        Some(standing)
            .filter(|s| s.instance == self.current)
            .unwrap_or_default()
    }

    fn undecided(&self, truth: &Truth<'_>) -> Vec<NodeId> {
        let is_undecided = |&node: &NodeId| self.standing(node).decided.is_none();
        truth.up_nodes().filter(is_undecided).collect()
    }

    /// Whether an earlier incarnation had its seat in the current instance.
    fn has_forgotten(&self, node: NodeId, truth: &Truth<'_>) -> bool {
        let standing = self.standing(node);
        let is_restarted = truth.nodes[node.index()].incarnation > 0;
        match standing.instance {
            0 => self.current == 1 && is_restarted,
            _ => !standing.votes,
        }
    }

    /// Notes a view, and names the safety property that it breaks, if any.
    fn record(&mut self, node: NodeId, view: &View, truth: &Truth<'_>) -> Option<String> {
        let (standing, size) = (Standing::of(Some(view)), self.standings.len());
        let number = standing.instance;
        let instance = self.instances.entry(number).or_default();
        let given_up_on = view.field::<Vec<NodeId>>("gave_up_on");
        instance.given_up_on.extend(given_up_on.unwrap_or_default());
        let incarnation = truth.nodes[node.index()].incarnation;
        if standing.votes && *instance.voters.entry(node).or_insert(incarnation) != incarnation {
            return Some(format!(
                "{node} voted again in instance {number} after a restart"
            ));
        }
        let value = standing.decided?;
        if !NodeId::all(size).any(|proposer| proposal(number, proposer) == value) {
            return Some(format!("{node} decided {value}, which nobody proposed"));
        }
        let (first, agreed, _) = *(instance.first_decision).get_or_insert((node, value, truth.now));
        let split = (value != agreed)
            .then(|| format!("{first} decided {agreed} but {node} decided {value}"))?;
        let has_trusted_node = NodeId::all(size).any(|node| !instance.given_up_on.contains(&node));
        if self.algorithm == Algorithm::Rotating || has_trusted_node {
            return Some(split);
        }
        instance.split.get_or_insert(split);
        None
    }

    fn review_obstacles(&mut self, truth: &Truth<'_>) {
        // To the detector, a node that sits the instance out is still crashed.
        let mut nodes = truth.nodes.to_vec();
        for node in truth
            .up_nodes()
            .filter(|&node| self.has_forgotten(node, truth))
        {
            nodes[node.index()].state = NodeState::Crashed;
        }
        let among_voters = Truth {
            nodes: &nodes,
            ..*truth
        };
        self.detector.on_change(&Change::Links, &among_voters);
        let (voters, size) = (among_voters.up_nodes().count(), nodes.len());
        let needed = match self.algorithm {
            Algorithm::Rotating => size / 2 + 1,
            Algorithm::Vectors => 1,
        };
        let is_known = self.undecided(truth).len() < truth.up_nodes().count();
        let is_lost = |&(a, b): &_| truth.is_up(a) && truth.is_up(b) && truth.link(a, b).is_dead();
        self.obstacle = if voters < needed && !is_known {
            let mut reason = format!("{voters} of {size} nodes can vote, and it takes {needed}");
            if voters < truth.up_nodes().count() {
                reason += "; restarted nodes vote again after `reset consensus`";
            }
            Some(reason)
        } else if let Some((from, to)) = truth.cluster.topology.links().find(is_lost) {
            Some(format!(
                "link {from}->{to} is down, and votes need every link"
            ))
        } else {
            let reason = self.detector.outside_model().filter(|_| !is_known);
            reason.map(|reason| format!("{}: {reason}", self.detector_name))
        };
    }

    fn review_model(&mut self, truth: &Truth<'_>) {
        const INACCURATE: &str =
            "every node was suspected, and Algorithm 2 needs one that never is";
        let instance = self.instances.get(&self.current);
        let is_inaccurate = self.algorithm == Algorithm::Vectors
            && instance.is_some_and(|i| i.given_up_on.len() >= self.standings.len());
        self.outside = match instance.and_then(|instance| instance.split.as_ref()) {
            Some(split) => Some(format!("{split}: {INACCURATE}")),
            None if self.is_met(truth) => None,
            None if is_inaccurate => Some(INACCURATE.to_owned()),
            None => self.obstacle.clone(),
        };
    }

    fn explain_wait(&self, truth: &Truth<'_>) -> String {
        let rounds = truth.up_nodes().map(|node| self.standing(node).round);
        let Some(round) = rounds.filter(|&round| round > 0).min() else {
            return format!("instance {} has yet to begin", self.current);
        };
        let size = self.standings.len();
        if self.algorithm == Algorithm::Vectors {
            return format!("in round {round} of {size}");
        }
        let coordinator = coordinator(round, size);
        let state = match truth.state(coordinator) {
            Some(NodeState::Up) if self.has_forgotten(coordinator, truth) => "restarted",
            Some(NodeState::Up) | None => "",
            Some(state) => state.name(),
        };
        let which = if state.is_empty() { "" } else { ", which is " };
        format!("round {round} waits for coordinator {coordinator}{which}{state}")
    }

    fn explain_lies(&self, truth: &Truth<'_>) -> String {
        let is_wronged = |&node: &NodeId| {
            let mut views = truth.up_nodes().filter_map(|watcher| truth.view(watcher));
            !self.may_suspect(node, node, truth) && views.any(|view| view.suspects_node(node))
        };
        let wronged: Vec<NodeId> = truth.up_nodes().filter(is_wronged).collect();
        match wronged.is_empty() {
            true => String::new(),
            false => format!("; {} wrongly suspected", list_nodes(wronged)),
        }
    }
}

impl Checker for ConsensusChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        if let Change::Nudged(_, Nudge::Reset) = change {
            (self.current, self.began_at) = (self.current + 1, truth.now);
        }
        while self.instances.len() > INSTANCES_KEPT {
            self.instances.pop_first();
        }
        for (node, standing) in NodeId::all(self.standings.len()).zip(&mut self.standings) {
            *standing = Standing::of(truth.view(node));
        }
        self.review_obstacles(truth);
        self.review_model(truth);
    }

    fn on_view(&mut self, node: NodeId, _: Option<&View>, truth: &Truth<'_>) {
        let (Some(view), Some(&old)) = (truth.view(node), self.standings.get(node.index())) else {
            return;
        };
        let (new, undecided_before) = (Standing::of(Some(view)), self.undecided(truth).len());
        self.standings[node.index()] = new;
        let breach = self.record(node, view, truth);
        self.broken = self.broken.take().or(breach);
        // A detector's model is dear to work out, so only when the voters or the first decision change it.
        let is_first_to_know =
            undecided_before == truth.up_nodes().count() && new.decided.is_some();
        if is_first_to_know || (new.instance != old.instance && !new.votes) {
            self.review_obstacles(truth);
        }
        self.review_model(truth);
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        let instance = self.instances.get(&self.current);
        instance.is_some_and(|instance| instance.split.is_none())
            && truth.up_nodes().next().is_some()
            && (truth.up_nodes()).all(|node| self.standing(node).decided.is_some())
    }

    fn broken(&self) -> Option<&str> {
        self.broken.as_deref()
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn excuse(&self) -> Option<&str> {
        self.detector.excuse()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        let decided = (truth.up_nodes()).find_map(|node| self.standing(node).decided);
        match (decided, self.undecided(truth)) {
            (None, _) => self.explain_wait(truth) + &self.explain_lies(truth),
            (Some(value), undecided) if undecided.is_empty() => format!("all decided {value}"),
            (Some(value), undecided) => {
                format!(
                    "{value} is decided, but not yet known to {}",
                    list_nodes(undecided)
                )
            }
        }
    }

    fn summary(&self, _: &Truth<'_>) -> BTreeMap<String, serde_json::Value> {
        let first = (self.instances.get(&self.current)).and_then(|i| i.first_decision);
        let took = first.map(|(.., at)| (at - self.began_at).millis_f64());
        BTreeMap::from([
            ("instance".to_owned(), self.current.into()),
            ("decided".to_owned(), first.map(|first| first.1).into()),
            ("first_decision_ms".to_owned(), took.into()),
        ])
    }

    fn may_suspect(&self, _: NodeId, node: NodeId, truth: &Truth<'_>) -> bool {
        let is_silent = || self.has_forgotten(node, truth) && self.standing(node).decided.is_none();
        !truth.is_up(node) || is_silent()
    }
}
