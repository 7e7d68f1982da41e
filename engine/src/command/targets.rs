//! The nodes and links that a command names.

use std::fmt;

use omegascope_protocols::{NodeId, Topology};
use serde::{Deserialize, Serialize};

/// `3`, `0,2`, `0-4`, `leader`, `down` or `*`, or a mix of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeSet {
    pub(super) all: bool,
    pub(super) leader: bool,
    pub(super) down: bool,
    /// Inclusive, sorted and apart.
    ranges: Vec<(u32, u32)>,
}

impl NodeSet {
    pub fn all() -> NodeSet {
        NodeSet {
            all: true,
            ..NodeSet::default()
        }
    }

    pub fn leader() -> NodeSet {
        NodeSet {
            leader: true,
            ..NodeSet::default()
        }
    }

    /// The nodes that are crashed when the command runs.
    pub fn down() -> NodeSet {
        NodeSet {
            down: true,
            ..NodeSet::default()
        }
    }

    pub fn one(node: NodeId) -> NodeSet {
        NodeSet::from_iter([node])
    }

    pub fn is_all(&self) -> bool {
        self.all
    }

    /// Only `*` contains the environment.
    #[inline]
    pub fn contains(&self, node: NodeId) -> bool {
        let next = self.ranges.partition_point(|&(_, last)| last < node.0);
        self.all || (self.ranges.get(next)).is_some_and(|&(first, _)| first <= node.0)
    }

    /// The members in a cluster of `size`, once `leader` and `down` are resolved.
    pub fn ids(&self, size: usize) -> impl Iterator<Item = NodeId> + '_ {
        let size = size as u32;
        let everyone = self.all.then_some(0..size);
        let listed = (self.ranges.iter()).filter(|_| !self.all);
        let listed = listed.map(move |&(first, last)| first..last.saturating_add(1).min(size));
        everyone.into_iter().chain(listed).flatten().map(NodeId)
    }

    pub(super) fn highest(&self) -> Option<NodeId> {
        self.ranges.last().map(|&(_, last)| NodeId(last))
    }

    pub(super) fn is_resolved(&self) -> bool {
        !self.leader && !self.down
    }

    pub(super) fn insert(&mut self, more: impl IntoIterator<Item = (u32, u32)>) {
        self.ranges.extend(more);
        self.ranges.sort_unstable();
        self.ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
    }
}

impl FromIterator<NodeId> for NodeSet {
    fn from_iter<I: IntoIterator<Item = NodeId>>(nodes: I) -> NodeSet {
        let mut set = NodeSet::default();
        set.insert(nodes.into_iter().map(|node| (node.0, node.0)));
        set
    }
}

impl fmt::Display for NodeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.all {
            return f.write_str("*");
        }
        let ranges = self.ranges.iter().map(|&(first, last)| match last - first {
            0 => first.to_string(),
            1 => format!("{first},{last}"),
            _ => format!("{first}-{last}"),
        });
        let words = [(self.leader, "leader"), (self.down, "down")];
        let words = words.iter().filter(|w| w.0).map(|w| w.1.to_owned());
        f.write_str(&words.chain(ranges).collect::<Vec<_>>().join(","))
    }
}

/// `0->1`, `0<->1`, `0->*`, `*->0`, or bare nodes for all their links.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkSet {
    pub from: NodeSet,
    pub to: NodeSet,
    pub both_ways: bool,
}

impl LinkSet {
    pub fn all() -> LinkSet {
        LinkSet::touching(NodeSet::all())
    }

    /// Every link into or out of `nodes`.
    pub fn touching(nodes: NodeSet) -> LinkSet {
        LinkSet {
            from: nodes,
            to: NodeSet::all(),
            both_ways: true,
        }
    }

    pub fn one_way(from: NodeId, to: NodeId) -> LinkSet {
        LinkSet {
            from: NodeSet::one(from),
            to: NodeSet::one(to),
            both_ways: false,
        }
    }

    pub fn is_all(&self) -> bool {
        self.from.all && self.to.all
    }

    #[inline]
    pub fn contains(&self, from: NodeId, to: NodeId) -> bool {
        (self.from.contains(from) && self.to.contains(to))
            || (self.both_ways && self.from.contains(to) && self.to.contains(from))
    }

    /// The links of `topology` in this set. One may come twice.
    pub fn links<'a>(
        &'a self,
        topology: &'a Topology,
    ) -> impl Iterator<Item = (NodeId, NodeId)> + 'a {
        // Walking from the side that is not `*` keeps `*->0` cheap in a large cluster.
        let side = if self.from.all { &self.to } else { &self.from };
        side.ids(topology.node_count())
            .flat_map(|a| {
                topology
                    .neighbours(a)
                    .iter()
                    .flat_map(move |&b| [(a, b), (b, a)])
            })
            .filter(|&(from, to)| self.contains(from, to))
    }
}

impl fmt::Display for LinkSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.both_ways, self.to.all) {
            (true, true) => write!(f, "{}", self.from),
            (true, false) => write!(f, "{}<->{}", self.from, self.to),
            (false, _) => write!(f, "{}->{}", self.from, self.to),
        }
    }
}
