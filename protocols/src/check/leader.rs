//! Eventual leadership: all up nodes follow one up node.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Change, Checker, Truth};
use crate::{NodeId, View, list_nodes};

/// Names the assumption that the faults in force break, if any. Asked only while some node is up.
pub type LeaderModel = Arc<dyn Fn(&Truth<'_>) -> Option<String> + Send + Sync>;

/// The checker of every Ω protocol. A view change costs the same at any cluster size.
#[derive(Clone)]
pub struct LeaderChecker {
    model: LeaderModel,
    outside: Option<String>,
    excuse: Option<String>,
    needs_bounded_gaps: bool,
    up_count: u32,
    /// How many up nodes follow each node.
    followers: Vec<u32>,
    /// The up node that all follow.
    agreed: Option<NodeId>,
}

impl LeaderChecker {
    pub fn new(
        model: impl Fn(&Truth<'_>) -> Option<String> + Send + Sync + 'static,
    ) -> LeaderChecker {
        LeaderChecker {
            model: Arc::new(model),
            outside: None,
            excuse: None,
            needs_bounded_gaps: false,
            up_count: 0,
            followers: Vec::new(),
            agreed: None,
        }
    }

    /// For a protocol that may never settle under random loss.
    #[must_use]
    pub fn needing_bounded_gaps(mut self) -> LeaderChecker {
        self.needs_bounded_gaps = true;
        self
    }

    pub fn agreed(&self) -> Option<NodeId> {
        self.agreed
    }

    fn count_follower(&mut self, node: NodeId, truth: &Truth<'_>) {
        let Some(leader) = truth.view(node).and_then(|view| view.leader) else {
            return;
        };
        if let Some(count) = self.followers.get_mut(leader.index()) {
            *count += 1;
            if *count == self.up_count && truth.is_up(leader) {
                self.agreed = Some(leader);
            }
        }
    }
}

impl Checker for LeaderChecker {
    fn on_change(&mut self, _change: &Change, truth: &Truth<'_>) {
        self.up_count = truth.up_nodes().count() as u32;
        self.followers = vec![0; truth.nodes.len()];
        self.agreed = None;
        for node in truth.up_nodes() {
            self.count_follower(node, truth);
        }
        self.excuse = self
            .needs_bounded_gaps
            .then(|| truth.random_loss())
            .flatten();
        self.outside = match self.up_count {
            0 => Some("no node is up".to_owned()),
            _ => (self.model)(truth),
        };
    }

    fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>) {
        if !truth.is_up(node) {
            return;
        }
        let old_leader = old.and_then(|view| view.leader);
        if let Some(count) = old_leader.and_then(|leader| self.followers.get_mut(leader.index())) {
            *count -= 1;
        }
        self.agreed = None;
        self.count_follower(node, truth);
    }

    fn is_met(&self, _truth: &Truth<'_>) -> bool {
        self.agreed.is_some()
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn excuse(&self) -> Option<&str> {
        self.excuse.as_deref()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        const MOST_CAMPS: usize = 3;
        if let Some(leader) = self.agreed {
            return format!("all follow {leader}");
        }
        let mut camps: BTreeMap<Option<NodeId>, Vec<NodeId>> = BTreeMap::new();
        for node in truth.up_nodes() {
            let leader = truth.view(node).and_then(|view| view.leader);
            camps.entry(leader).or_default().push(node);
        }
        let mut camps: Vec<_> = camps.into_iter().collect();
        camps.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));
        let describe = |(leader, members): &(Option<NodeId>, Vec<NodeId>)| {
            let (who, plural) = match members.len() {
                1 => (members[0].to_string(), false),
                _ if camps.len() == 1 => ("all".to_owned(), true),
                _ => (list_nodes(members.iter().copied()), true),
            };
            let (follow, have) = if plural {
                ("follow", "have")
            } else {
                ("follows", "has")
            };
            match leader.map(|leader| (leader, truth.state(leader))) {
                None => format!("{who} {have} no leader yet"),
                Some((leader, _)) if truth.is_up(leader) => format!("{who} {follow} {leader}"),
                Some((leader, Some(state))) => {
                    format!("{who} still {follow} {leader}, which is {}", state.name())
                }
                Some((leader, None)) => format!("{who} {follow} {leader}, which is no node"),
            }
        };
        let mut parts: Vec<String> = camps.iter().take(MOST_CAMPS).map(describe).collect();
        if camps.len() > MOST_CAMPS {
            parts.push(format!("{} leaders in all", camps.len()));
        }
        parts.join("; ")
    }
}
