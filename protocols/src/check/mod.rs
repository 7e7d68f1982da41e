//! Judging protocols against the truth.

mod hardware_clock;
mod leader;
mod link;
mod suspects;
mod truth;

use std::collections::BTreeMap;

use serde_json::Value;

pub use hardware_clock::{HardwareClock, natural_drift};
pub use leader::{LeaderChecker, LeaderModel};
pub use link::{AddChannel, LinkCondition, RotatingStar, Stalls};
pub use suspects::{Hearing, SuspectChecker};
pub use truth::{Links, NodeState, NodeTruth, Truth};

use crate::{Aspect, NodeId, Nudge, Time, View};

/// Holds one protocol's views against the truth.
///
/// The observer calls an `on_` method after each change, then [`is_met`](Checker::is_met),
/// [`broken`](Checker::broken) and [`outside_model`](Checker::outside_model). Those three should be
/// cheap, since a large run has millions of changes. Views may come from a damaged trace or an outside
/// program, so check an id before indexing with it.
pub trait Checker: CloneChecker + Send {
    /// The faults in force changed, or the run began. Views of crashed nodes are already gone.
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>);

    /// `node`, which may be the environment, replaced its view `old` with the one now in `truth`.
    fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>);

    /// Called once per period.
    fn on_tick(&mut self, _truth: &Truth<'_>) {}

    /// The longest time that a packet lately took from its send to its handler, in a live run.
    fn on_measured_delay(&mut self, _from: NodeId, _to: NodeId, _delay: Time, _truth: &Truth<'_>) {}

    /// This many more packets went from node to node. Called only in a run that counts per link.
    fn on_packets(&mut self, _packets: u64) {}

    /// Whether the views do hold one of the aspects that the protocol's `Info` lists.
    fn shows(&self, _aspect: Aspect) -> bool {
        true
    }

    /// Whether the promised property is true at this instant.
    fn is_met(&self, truth: &Truth<'_>) -> bool;

    /// The safety bound that has broken, if any. The verdict then stays `violated`.
    fn broken(&self) -> Option<&str> {
        None
    }

    /// The assumption that the faults in force break, if any.
    fn outside_model(&self) -> Option<&str>;

    /// An assumption that the faults break in a way that the protocol mostly survives, such as random
    /// loss. It is named, as `outside-model`, only if the patience runs out.
    fn excuse(&self) -> Option<&str> {
        None
    }

    /// In plain words, what holds or what is still missing.
    fn explain(&self, truth: &Truth<'_>) -> String;

    /// The report's `summary`.
    fn summary(&self, _truth: &Truth<'_>) -> BTreeMap<String, Value> {
        BTreeMap::new()
    }

    /// Whether `watcher` has reason to suspect `node`. Any other suspicion counts as a mistake.
    fn may_suspect(&self, _watcher: NodeId, node: NodeId, truth: &Truth<'_>) -> bool {
        !truth.is_up(node)
    }
}

/// What a command changed.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    Began,
    Crashed(Vec<NodeId>),
    Restarted(Vec<NodeId>),
    Paused(Vec<NodeId>),
    Resumed(Vec<NodeId>),
    /// Their host was lost or came back.
    Reachability(Vec<NodeId>),
    Links,
    Skewed(Vec<NodeId>, Time),
    Drifted(Vec<NodeId>),
    Nudged(Vec<NodeId>, Nudge),
}

/// Lets the debugger keep copies of a checker, and a tab look inside one. Derive `Clone` to get it.
pub trait CloneChecker {
    fn clone_checker(&self) -> Box<dyn Checker>;
    fn as_any(&self) -> &dyn std::any::Any;
}

impl<C: Checker + Clone + 'static> CloneChecker for C {
    fn clone_checker(&self) -> Box<dyn Checker> {
        Box::new(self.clone())
    }

    fn as_any(&self) -> &dyn std::any::Any {
        self
    }
}

impl Clone for Box<dyn Checker> {
    fn clone(&self) -> Self {
        self.as_ref().clone_checker()
    }
}
