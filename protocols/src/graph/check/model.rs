//! Whether the faults in force leave a graph to be extracted.

use super::GraphChecker;
use super::links::{ProbeCosts, clock_spread, condition, worst_drift};
use crate::check::{NodeState, Truth};
use crate::graph::digraph::{Digraph, each, ids};
use crate::graph::family::Family;
use crate::{NodeId, list_nodes};

/// Clocks count as synchronised while they differ by at most δ divided by this.
const SKEW_SHARE: i64 = 10;
/// Past this rate error, the times for which nodes hold an echo no longer add up.
const MOST_DRIFT: f64 = 1e-3;

impl GraphChecker {
    /// Why nothing can be promised, whatever the nodes now hold.
    pub(super) fn broken_assumption(&self, truth: &Truth<'_>) -> Option<String> {
        let up = self.links.alive.nodes;
        if up == 0 {
            return Some("no node is up".to_owned());
        }
        if let Family::Path { from, to } = self.family
            && let Some(end) = [from, to]
                .into_iter()
                .find(|&end| !self.links.alive.has_node(end))
        {
            return Some(format!("there is no path, as its end {end} is not up"));
        }
        if let Some(delta) = self.standard.delta.filter(|delta| delta.way_back.is_none())
            && let (ahead, behind, spread) = clock_spread(up, truth)
            && spread > delta.bound / SKEW_SHARE
        {
            return Some(format!(
                "the clock of {ahead} is {} ahead of that of {behind}, and the clock probe needs synchronised clocks",
                spread.rounded()
            ));
        }
        let tolerable = &self.links.tolerable;
        let holds_member = match (self.family, self.standard.delta) {
            (Family::Path { from, to }, Some(delta)) => {
                let least = tolerable.costs_from(from, |link| condition(truth, link).least_delay());
                least[to] <= delta.rejected_above(self.standard.period)
            }
            (family, _) => family.is_within(tolerable),
        };
        (!holds_member).then(|| self.no_member(tolerable))
    }

    /// Why the nodes may fail to settle, although they may also succeed.
    pub(super) fn doubt(&self, truth: &Truth<'_>) -> Option<String> {
        let alive = &self.links.alive;
        let mut nodes = NodeId::all(truth.nodes.len());
        if let Some(node) =
            (nodes.clone()).find(|&id| truth.state(id) == Some(NodeState::Unreachable))
        {
            return Some(format!(
                "the host of {node} is out of touch, so its links are unknown"
            ));
        }
        if let Some(node) =
            nodes.find(|id| self.is_published && truth.nodes[id.index()].incarnation > 0)
        {
            return Some(format!(
                "{node} restarted, and in the paper's model a crash is final"
            ));
        }
        if let Some(delta) = self.standard.delta
            && !self.holds_timely_member(truth)
        {
            let reason = self.no_member(&self.links.timely);
            return Some(match delta.way_back {
                Some(_) => format!("{reason} (an echo also needs a way back within gamma)"),
                None => reason,
            });
        }
        if let Some((node, drift)) = worst_drift(alive.nodes, truth)
            && drift > MOST_DRIFT
            && self.standard.delta.is_some()
        {
            return Some(format!(
                "the clock of {node} drifts, and probes need to measure time"
            ));
        }
        let first = each(alive.nodes).next()?;
        let apart = alive.nodes ^ alive.component_of(first, alive.nodes);
        (apart != 0).then(|| {
            let apart = list_nodes(ids(apart));
            format!("accusations cannot pass both ways between {first} and {apart}, and links must be reliable")
        })
    }

    /// Why settling may take longer than the patience, although it mostly does not.
    pub(super) fn find_excuse(&self, truth: &Truth<'_>) -> Option<String> {
        (self.standard.delta.is_none() && !self.holds_timely_member(truth)).then(|| {
            let reason = self.no_member(&self.links.timely);
            format!("{reason} (lossy, uneven or very slow links may go either way)")
        })
    }

    fn holds_timely_member(&self, truth: &Truth<'_>) -> bool {
        let timely = &self.links.timely;
        let (Family::Path { from, to }, Some(delta)) = (self.family, self.standard.delta) else {
            return self.family.is_within(timely);
        };
        let costs = ProbeCosts::of(delta, &self.links.alive, truth);
        // A lag may stay above the longest delay by half the spread of the delays.
        let lag = |link| {
            let most = costs.most(link, truth);
            most + (most - condition(truth, link).least_delay()) / 2
        };
        let most = timely.costs_from(from, |link| costs.most(link, truth))[to];
        let slack = self.standard.period / 4;
        most <= delta.allowed() && timely.costs_from(from, lag)[to] <= delta.allowed() + slack
    }

    fn no_member(&self, links: &Digraph) -> String {
        let noun = self.family.noun();
        let timely = match self.standard.delta {
            Some(delta) => format!("links within {}", delta.bound.rounded()),
            None => "timely links".to_owned(),
        };
        if let (Family::Path { from, to }, Some(delta)) = (self.family, self.standard.delta) {
            return format!(
                "no path from {from} to {to} is within {}",
                delta.bound.rounded()
            );
        }
        let lacking = |sets: &[u32]| each(links.nodes).find(|&node| sets[node] == 0);
        let hint = match (lacking(&links.out), lacking(&links.into)) {
            _ if !self.family.is_exact() => String::new(),
            (Some(node), _) => format!(": none leaves {node}"),
            (_, Some(node)) => format!(": none reaches {node}"),
            _ => String::new(),
        };
        format!(
            "the {timely} hold no {noun} on the {} nodes that are up{hint}",
            links.size()
        )
    }
}
