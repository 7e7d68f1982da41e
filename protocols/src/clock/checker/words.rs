//! The checker's reasons.

use super::{ClockChecker, Member, Span};
use crate::check::Truth;
use crate::clock::Bounds;
use crate::{NodeId, Time, list_nodes};

impl ClockChecker {
    /// Why the fault budget is exceeded, if it is.
    pub(super) fn over_budget(&self, truth: &Truth<'_>) -> Option<String> {
        let (count, f) = (self.counted_faults(truth.now).count(), self.settings.f);
        (count > f).then(|| {
            let (nodes, who) = (
                self.members.len(),
                list_nodes(self.counted_faults(truth.now)),
            );
            let faulty_now = self.members.iter().filter(|m| !m.is_obedient()).count();
            let when = match (faulty_now == count, count) {
                (true, 1) => "is faulty".to_owned(),
                (true, _) => "are faulty".to_owned(),
                (false, _) => format!("failed within m = {}", self.bounds().turnover.rounded()),
            };
            format!("{count} of {nodes} nodes {when} ({who}), the clock tolerates f = {f}")
        })
    }

    /// For how long no round has been accepted, if that is longer than a round can take.
    pub(super) fn stalled_for(&self, now: Time) -> Option<Time> {
        let since = self.latest_accept().or(self.left_at).unwrap_or_default();
        Some(now - since).filter(|&wait| wait > self.bounds().recovery)
    }

    pub(super) fn in_words(&self, truth: &Truth<'_>) -> String {
        if let Some((_, breach)) = &self.breach {
            return format!("{breach}; waiting to hear whether a message was late");
        }
        if let Some(wait) = self.stalled_for(truth.now) {
            let why = match self.settings.published {
                true => "; as published, a tick is never repeated",
                false => "",
            };
            return format!("stalled: no round accepted for {}{why}", wait.rounded());
        }
        let Some(span) = self.span(Member::is_covered, truth) else {
            return "no clock has started".to_owned();
        };
        let (skew, bound) = (span.width().rounded(), self.bounds().precision.rounded());
        match (self.is_in_force, self.left_at) {
            (true, _) => format!("skew {skew}, bound {bound}{}", self.exceptions()),
            (false, None) => "the clocks are starting".to_owned(),
            (false, Some(_)) => format!("waiting for a round that all accept; skew {skew}"),
        }
    }

    /// The nodes that the bound does not cover now.
    fn exceptions(&self) -> String {
        let clause = |is_obedient: bool, state: &str| {
            let nodes: Vec<NodeId> = (NodeId::all(self.members.len()).zip(&self.members))
                .filter(|(_, m)| !m.is_covered() && m.is_obedient() == is_obedient)
                .map(|(node, _)| node)
                .collect();
            match nodes[..] {
                [] => String::new(),
                [node] => format!("; {node} is {state}"),
                _ => format!("; {} are {state}", list_nodes(nodes)),
            }
        };
        clause(false, "faulty") + &clause(true, "recovering")
    }
}

pub(super) fn too_far_apart(span: &Span, bounds: &Bounds) -> String {
    let (ahead, behind) = (span.ahead.1, span.behind.1);
    let (skew, bound) = (span.width().rounded(), bounds.precision.rounded());
    format!("precision broke: {ahead} was {skew} ahead of {behind}, beyond D_max = {bound},")
}

pub(super) fn not_recovered(node: NodeId, gap: Time, bounds: &Bounds) -> String {
    let (gap, j) = (gap.rounded(), bounds.recovery.rounded());
    format!("recovery broke: {node} was still {gap} off after j = {j},")
}

pub(super) fn late_packet(from: NodeId, to: NodeId, delay: Time, bounds: &Bounds) -> String {
    let (delay, delta) = (delay.rounded(), bounds.delta.rounded());
    format!("a message from {from} to {to} took {delay}; the clock needs delta = {delta} at most")
}
