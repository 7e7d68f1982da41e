//! Which links are truly timely.

use crate::NodeId;
use crate::Time;
use crate::check::{LinkCondition, Truth};
use crate::graph::digraph::{Digraph, Edge, MOST_NODES, Set, each, ids, only};
use crate::graph::echo::AGEING;
use crate::graph::settings::{Delta, Settings};

/// The truth about one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timeliness {
    /// In the end it is never accused.
    Timely,
    /// It may go either way, like a link between δ and Δ.
    Borderline,
    /// It is accused again and again, so it must not be extracted.
    Untimely,
}

/// What a configured protocol means by timely.
#[derive(Clone, Copy)]
pub(super) struct Standard {
    pub period: Time,
    pub delta: Option<Delta>,
    /// Gaps up to the first are sure to be accepted in time, and those above the second never are.
    gaps: (Time, Time),
    /// On slower links a steady delay is still timely, but settling may outlast the patience.
    longest_delay: Time,
}

/// The links among the nodes that are up.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct TrueLinks {
    pub timely: Digraph,
    /// The timely and the borderline.
    pub tolerable: Digraph,
    /// Those that deliver at all.
    pub alive: Digraph,
}

impl Standard {
    pub fn of(settings: &Settings) -> Standard {
        let is_published = settings.published.is_some();
        let adapted_to = match settings.cap {
            _ if is_published => settings.first_timeout,
            cap => cap.min(settings.first_timeout * 4),
        };
        Standard {
            period: settings.period,
            delta: settings.delta,
            gaps: (adapted_to, settings.cap),
            longest_delay: match is_published {
                true => settings.period / 2,
                false => settings.first_hold() * 4,
            },
        }
    }

    pub fn classify(&self, truth: &Truth<'_>) -> TrueLinks {
        let up = truth.up_nodes().fold(0, |set, id| set | only(id.index()));
        let alive = Digraph::among(up, |link| !condition(truth, link).is_dead());
        let costs = self.delta.map(|delta| ProbeCosts::of(delta, &alive, truth));
        let mut links = TrueLinks {
            timely: Digraph::of(up, []),
            tolerable: Digraph::of(up, []),
            alive,
        };
        for link in alive.pairs() {
            let class = match &costs {
                Some(costs) => costs.classify(link, truth),
                None => self.by_gaps(link, truth),
            };
            if class == Timeliness::Timely {
                links.timely.add(link);
            }
            if class != Timeliness::Untimely {
                links.tolerable.add(link);
            }
        }
        links
    }

    fn by_gaps(&self, link: Edge, truth: &Truth<'_>) -> Timeliness {
        let condition = condition(truth, link);
        let rate = |node| 1.0 + truth.drift(NodeId::from_index(node));
        let (least, most) = (condition.least_delay(), longest_delay(&condition));
        let longest_gap =
            (self.period.scale(1.0 / rate(link.0)) + (most - least)).scale(rate(link.1));
        // Timeouts are looked at once a period, and jitter can close part of a gap.
        let jitter = condition.most_delay() - least;
        let stall = sure_stall(&condition, link);
        let seen_gap = (stall - jitter).scale(rate(link.1)) - self.period;
        if stall == Time::NEVER || seen_gap > self.gaps.1 {
            Timeliness::Untimely
        } else if longest_gap <= self.gaps.0 && least <= self.longest_delay {
            Timeliness::Timely
        } else {
            Timeliness::Borderline
        }
    }
}

/// What probes can measure on each link.
pub(super) struct ProbeCosts {
    delta: Delta,
    /// The most by which two clocks differ, if the probe relies on them.
    skew: Time,
    /// From each node to each, the most that an echo's way back takes. Empty for the clock probe.
    ways_back: Vec<[Time; MOST_NODES]>,
}

impl ProbeCosts {
    pub fn of(delta: Delta, alive: &Digraph, truth: &Truth<'_>) -> ProbeCosts {
        let hop = |link| longest_delay(&condition(truth, link)) + truth.cluster.period / AGEING;
        let (skew, ways_back) = match delta.way_back {
            None => (clock_spread(alive.nodes, truth).2, Vec::new()),
            Some(_) => {
                let from_each = (0..truth.nodes.len()).map(|node| alive.costs_from(node, hop));
                (Time::ZERO, from_each.collect())
            }
        };
        ProbeCosts {
            delta,
            skew,
            ways_back,
        }
    }

    /// The most that a probe of this link is found to take.
    pub fn most(&self, (from, to): Edge, truth: &Truth<'_>) -> Time {
        let way_back = self
            .ways_back
            .get(to)
            .map_or(Time::ZERO, |costs| costs[from]);
        longest_delay(&condition(truth, (from, to))) + self.skew + way_back
    }

    fn classify(&self, link: Edge, truth: &Truth<'_>) -> Timeliness {
        let (condition, delta) = (condition(truth, link), self.delta);
        let recurring = condition.least_delay() + sure_stall(&condition, link);
        if recurring > delta.rejected_above(truth.cluster.period) {
            Timeliness::Untimely
        } else if longest_delay(&condition) <= delta.bound
            && self.most(link, truth) <= delta.allowed()
        {
            Timeliness::Timely
        } else {
            Timeliness::Borderline
        }
    }
}

pub(super) fn condition(truth: &Truth<'_>, (from, to): Edge) -> LinkCondition {
    truth.link(NodeId::from_index(from), NodeId::from_index(to))
}

/// Of `nodes`, the one whose clock is furthest ahead, the one furthest behind, and the difference.
pub(super) fn clock_spread(nodes: Set, truth: &Truth<'_>) -> (NodeId, NodeId, Time) {
    let readings = || ids(nodes).map(|node| (truth.hardware_clock(node), node));
    let (ahead, behind) = (readings().max(), readings().min());
    let (ahead, behind) = ahead.zip(behind).unwrap_or_default();
    (ahead.1, behind.1, ahead.0 - behind.0)
}

/// The greatest rate error among `nodes`.
pub(super) fn worst_drift(nodes: Set, truth: &Truth<'_>) -> Option<(NodeId, f64)> {
    let drifts = each(nodes)
        .map(NodeId::from_index)
        .map(|id| (id, truth.drift(id).abs()));
    drifts.max_by(|a, b| a.1.total_cmp(&b.1))
}

/// With stalls and retransmissions. Random loss has no bound.
fn longest_delay(condition: &LinkCondition) -> Time {
    let stalls = [condition.untimely, condition.star.map(|star| star.stalls)];
    let stall = (stalls.into_iter().flatten()).map(|stalls| stalls.cap.unwrap_or(Time::NEVER));
    let losses = match condition.add {
        _ if condition.loss > 0.0 => return Time::NEVER,
        Some(add) if add.loss > 0.0 => add.k.saturating_sub(1),
        _ => 0,
    };
    let held = stall.max().unwrap_or(Time::ZERO) + LinkCondition::RETRANSMISSION * losses.into();
    (condition.most_delay() + held).min(Time::NEVER)
}

/// How long the stalls get that are sure to keep coming. The centre of a rotating star may be spared.
fn sure_stall(condition: &LinkCondition, (from, _): Edge) -> Time {
    let of_star = condition.star.filter(|star| star.centre.index() != from);
    let stalls = [condition.untimely, of_star.map(|star| star.stalls)];
    let caps = (stalls.into_iter().flatten()).map(|stalls| stalls.cap.unwrap_or(Time::NEVER));
    caps.max().unwrap_or(Time::ZERO)
}
