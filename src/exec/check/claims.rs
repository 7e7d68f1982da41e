//! The properties that programs claim in their views, judged as the built-in protocols' are.

use std::collections::BTreeMap;

use omegascope_protocols::check::{Change, Checker, Hearing, LeaderChecker, SuspectChecker, Truth};
use omegascope_protocols::{Aspect, NodeId, Time, View, list_nodes};
use serde_json::{Value, json};

use super::node_fault;
use crate::exec::node::view::{BOUND_FIELD, CLAIMS, CLAIMS_FIELD};

const USUAL_BOUND: Time = Time::from_millis(100);

/// Each array is in the order of [`CLAIMS`]. A claim by one node, once, binds all for the whole run.
#[derive(Clone)]
pub struct Claims {
    is_claimed: [bool; 3],
    is_reported: [bool; 3],
    leader: LeaderChecker,
    suspects: SuspectChecker,
    clocks: ClockChecker,
    /// A fault in force that few algorithms are made for.
    hardship: Option<String>,
}

impl Default for Claims {
    fn default() -> Claims {
        Claims {
            is_claimed: [false; 3],
            is_reported: [false; 3],
            leader: LeaderChecker::new(|_| None),
            suspects: SuspectChecker::new(Hearing::Relayed),
            clocks: ClockChecker { bound: USUAL_BOUND },
            hardship: None,
        }
    }
}

impl Claims {
    fn claimed(&self) -> impl Iterator<Item = &dyn Checker> {
        let checkers: [&dyn Checker; 3] = [&self.leader, &self.suspects, &self.clocks];
        let flagged = checkers.into_iter().zip(self.is_claimed);
        flagged.filter_map(|(checker, is_claimed)| is_claimed.then_some(checker))
    }

    pub fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        self.leader.on_change(change, truth);
        self.suspects.on_change(change, truth);
        self.hardship = node_fault(truth, false).or_else(|| broken_link(truth));
    }

    pub fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>) {
        self.leader.on_view(node, old, truth);
        self.suspects.on_view(node, old, truth);
        self.clocks.on_view(node, old, truth);
        let Some(view) = truth.view(node) else {
            return;
        };
        let claims: Vec<String> = view.field(CLAIMS_FIELD).unwrap_or_default();
        let reported = [
            view.leader.is_some(),
            view.suspects.is_some(),
            view.clock_offset.is_some(),
        ];
        for (index, name) in CLAIMS.into_iter().enumerate() {
            self.is_claimed[index] |= claims.iter().any(|claim| claim == name);
            self.is_reported[index] |= reported[index] || self.is_claimed[index];
        }
    }

    pub fn shows(&self, aspect: Aspect) -> bool {
        let aspects = [Aspect::Leader, Aspect::Suspects, Aspect::Clock];
        (aspects.into_iter().zip(self.is_reported)).any(|shown| shown == (aspect, true))
    }

    pub fn are_met(&self, truth: &Truth<'_>) -> bool {
        self.claimed().all(|checker| checker.is_met(truth))
    }

    pub fn excuse(&self, truth: &Truth<'_>) -> Option<String> {
        let hardship = self.hardship.as_ref()?;
        let unmet = self.claimed().find(|checker| !checker.is_met(truth))?;
        Some(format!("{hardship}, so for now {}", unmet.explain(truth)))
    }

    /// What does not hold, or else all that does.
    pub fn explain(&self, truth: &Truth<'_>) -> Vec<String> {
        let are_met = self.are_met(truth);
        let telling = (self.claimed()).filter(|checker| checker.is_met(truth) == are_met);
        telling.map(|checker| checker.explain(truth)).collect()
    }

    pub fn summary(&self, truth: &Truth<'_>) -> BTreeMap<String, Value> {
        let mut summary: BTreeMap<_, _> = self.claimed().flat_map(|c| c.summary(truth)).collect();
        let names = CLAIMS.into_iter().zip(self.is_claimed).filter(|c| c.1);
        let names: Vec<&str> = names.map(|(name, _)| name).collect();
        if !names.is_empty() {
            summary.insert(CLAIMS_FIELD.to_owned(), json!(names));
        }
        summary
    }

    pub fn may_suspect(&self, watcher: NodeId, node: NodeId, truth: &Truth<'_>) -> bool {
        self.suspects.may_suspect(watcher, node, truth)
    }
}

fn broken_link(truth: &Truth<'_>) -> Option<String> {
    let is_broken = |&(from, to): &(NodeId, NodeId)| {
        truth.is_up(from) && truth.is_up(to) && !truth.link(from, to).works()
    };
    if let Some((from, to)) = truth.cluster.topology.links().find(is_broken) {
        let is_dead = truth.link(from, to).is_dead();
        let trouble = if is_dead { "is down" } else { "stalls" };
        return Some(format!("link {from}->{to} {trouble}"));
    }
    let first = truth.up_nodes().next()?;
    let reached = truth.reached_from(first, |_| true);
    let apart = truth.up_nodes().find(|node| !reached[node.index()])?;
    Some(format!("no path of up nodes joins {first} and {apart}"))
}

/// In the end the clocks of all up nodes stay within a bound of each other.
#[derive(Clone)]
struct ClockChecker {
    bound: Time,
}

/// The widest gap between the clocks of up nodes, and the nodes at its slow and fast ends.
fn widest_gap(truth: &Truth<'_>) -> Option<(Time, NodeId, NodeId)> {
    let clocks = (truth.up_nodes()).filter_map(|node| Some((truth.logical_clock(node)?, node)));
    let (slow, fast) = (clocks.clone().min()?, clocks.max()?);
    Some((fast.0 - slow.0, slow.1, fast.1))
}

fn without_clock(truth: &Truth<'_>) -> Vec<NodeId> {
    let lacks_clock = |&node: &NodeId| truth.logical_clock(node).is_none();
    truth.up_nodes().filter(lacks_clock).collect()
}

impl Checker for ClockChecker {
    fn on_change(&mut self, _change: &Change, _truth: &Truth<'_>) {}

    fn on_view(&mut self, node: NodeId, _old: Option<&View>, truth: &Truth<'_>) {
        let bound = truth.view(node).and_then(|view| view.field(BOUND_FIELD));
        self.bound = bound.map_or(self.bound, Time::from_millis_f64);
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        without_clock(truth).is_empty() && widest_gap(truth).is_some_and(|gap| gap.0 <= self.bound)
    }

    fn outside_model(&self) -> Option<&str> {
        None
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        let (unread, bound) = (without_clock(truth), self.bound.rounded());
        match widest_gap(truth).filter(|_| unread.is_empty()) {
            None => format!("no clock yet from {}", list_nodes(unread)),
            Some((gap, ..)) if gap <= self.bound => {
                format!("clocks are {} apart, within {bound}", gap.rounded())
            }
            Some((gap, slow, fast)) => {
                format!("{fast} is {} ahead of {slow}, over {bound}", gap.rounded())
            }
        }
    }

    fn summary(&self, truth: &Truth<'_>) -> BTreeMap<String, Value> {
        let skew = widest_gap(truth).map(|gap| gap.0.millis_f64());
        BTreeMap::from([
            ("skew_ms".to_owned(), json!(skew)),
            (BOUND_FIELD.to_owned(), json!(self.bound.millis_f64())),
        ])
    }
}
