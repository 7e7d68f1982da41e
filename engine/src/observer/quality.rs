//! How fast a detector or leader oracle notices a failure, and how often it is wrong.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use omegascope_protocols::check::{Change, Checker, Truth};
use omegascope_protocols::{NodeId, Time, View};

const MOST_DETECTIONS: usize = 256;
const MOST_MISTAKES: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Quality {
    /// The latest outages, oldest first: for a leader oracle, only those of the leader.
    pub detections: VecDeque<Detection>,
    /// The latest mistakes that are over, oldest first.
    pub mistakes: VecDeque<Mistake>,
    /// All mistakes that are over, and how long they lasted together.
    pub mistake_count: u64,
    pub mistake_time: Time,
    /// How often all came to agree on another leader than before.
    pub leader_changes: u64,
    /// The leader that all last agreed on.
    pub last_leader: Option<NodeId>,
    /// By watcher and node, since when a detector has been wrong.
    wrongly_suspected: BTreeMap<(NodeId, NodeId), Time>,
    /// The watchers and nodes between which a mistake has been put right since the last fault.
    pub(super) corrected: BTreeSet<(NodeId, NodeId)>,
    /// Who has left `last_leader` while it is up, and since when. Coming back shows it was a mistake.
    deserters: BTreeMap<NodeId, Time>,
    was_met: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Detection {
    pub node: NodeId,
    pub down_at: Time,
    /// How long until the first node noticed.
    pub first: Option<Time>,
    /// How long until all suspected it and stayed so; for other protocols, until their property held again.
    pub all: Option<Time>,
    /// The node is back, or a later fault has taken over, so the times are final.
    pub is_closed: bool,
    is_failover: bool,
}

/// `watcher` took `node` for dead while it could have heard it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mistake {
    pub watcher: NodeId,
    pub node: NodeId,
    pub since: Time,
    pub lasted: Time,
}

impl Quality {
    /// The wrong suspicions that stand at `now`.
    pub fn standing_mistakes(&self, now: Time) -> impl Iterator<Item = Mistake> + '_ {
        (self.wrongly_suspected.iter()).map(move |(&(watcher, node), &since)| Mistake {
            watcher,
            node,
            since,
            lasted: now - since,
        })
    }

    pub(super) fn on_change(&mut self, change: &Change, checker: &dyn Checker, truth: &Truth<'_>) {
        for detection in self.detections.iter_mut().filter(|d| !d.is_closed) {
            detection.is_closed = truth.is_up(detection.node) || detection.all.is_some();
        }
        self.corrected.clear();
        let is_over = |&(watcher, node): &(NodeId, NodeId), _: &mut Time| {
            truth.view(watcher).is_none() || checker.may_suspect(watcher, node, truth)
        };
        let over: Vec<_> = self.wrongly_suspected.extract_if(.., is_over).collect();
        for ((watcher, node), since) in over {
            self.end_mistake(watcher, node, since, truth.now);
        }
        if let Change::Crashed(nodes) | Change::Paused(nodes) = change {
            let sample = truth.up_nodes().find_map(|node| truth.view(node));
            for &node in nodes {
                self.deserters.remove(&node);
                self.begin_detection(node, sample, truth);
            }
        }
        if self.last_leader.is_some_and(|leader| !truth.is_up(leader)) {
            self.deserters.clear();
        }
    }

    fn begin_detection(&mut self, node: NodeId, sample: Option<&View>, truth: &Truth<'_>) {
        let is_detector = sample.is_some_and(|view| view.suspects.is_some());
        let is_oracle = sample.is_some_and(|view| view.leader.is_some());
        let is_relevant = is_detector || !is_oracle || self.last_leader == Some(node);
        if !is_relevant
            || self
                .detections
                .iter()
                .any(|d| d.node == node && !d.is_closed)
        {
            return;
        }
        if self.detections.len() == MOST_DETECTIONS {
            self.detections.pop_front();
        }
        self.detections.push_back(Detection {
            node,
            down_at: truth.now,
            first: None,
            all: None,
            is_closed: false,
            is_failover: !is_detector,
        });
    }

    pub(super) fn on_view(
        &mut self,
        watcher: NodeId,
        old: Option<&View>,
        checker: &dyn Checker,
        truth: &Truth<'_>,
    ) {
        let Some(view) = truth.view(watcher) else {
            return;
        };
        for detection in self.detections.iter_mut().filter(|d| !d.is_closed) {
            detection.on_view(view, truth);
        }
        let suspected_before = |node| old.is_some_and(|old| old.suspects_node(node));
        for &node in view.suspects.iter().flatten() {
            if !suspected_before(node) && !checker.may_suspect(watcher, node, truth) {
                self.wrongly_suspected.insert((watcher, node), truth.now);
            }
        }
        for &node in old.iter().flat_map(|old| old.suspects.iter().flatten()) {
            if !view.suspects_node(node)
                && let Some(since) = self.wrongly_suspected.remove(&(watcher, node))
            {
                self.corrected.insert((watcher, node));
                self.end_mistake(watcher, node, since, truth.now);
            }
        }
        if let Some(leader) = self.last_leader.filter(|&leader| truth.is_up(leader)) {
            if view.leader == Some(leader) {
                if let Some(since) = self.deserters.remove(&watcher) {
                    self.corrected.insert((watcher, leader));
                    self.end_mistake(watcher, leader, since, truth.now);
                }
            } else if old.is_some_and(|old| old.leader == Some(leader)) {
                self.deserters.insert(watcher, truth.now);
            }
        }
    }

    pub(super) fn on_review(&mut self, is_met: bool, truth: &Truth<'_>) {
        if std::mem::replace(&mut self.was_met, is_met) == is_met && truth.nodes.len() > 1 {
            return;
        }
        for failover in (self.detections.iter_mut()).filter(|d| d.is_failover && !d.is_closed) {
            failover.all = is_met.then_some(truth.now - failover.down_at);
        }
        let leader = (truth.up_nodes().next()).and_then(|node| truth.view(node)?.leader);
        if is_met && leader.is_some() && leader != self.last_leader {
            self.leader_changes += u64::from(self.last_leader.is_some());
            self.last_leader = leader;
            self.deserters.clear();
        }
    }

    fn end_mistake(&mut self, watcher: NodeId, node: NodeId, since: Time, now: Time) {
        self.mistake_count += 1;
        self.mistake_time += now - since;
        if self.mistakes.len() == MOST_MISTAKES {
            self.mistakes.pop_front();
        }
        self.mistakes.push_back(Mistake {
            watcher,
            node,
            since,
            lasted: now - since,
        });
    }
}

impl Detection {
    fn on_view(&mut self, view: &View, truth: &Truth<'_>) {
        let elapsed = truth.now - self.down_at;
        let has_noticed = match self.is_failover {
            true => view.leader != Some(self.node),
            false => view.suspects_node(self.node),
        };
        if has_noticed {
            self.first.get_or_insert(elapsed);
        }
        if !self.is_failover {
            let suspects = |watcher| {
                truth
                    .view(watcher)
                    .is_some_and(|v| v.suspects_node(self.node))
            };
            let have_all = has_noticed && truth.up_nodes().all(suspects);
            self.all = have_all.then(|| self.all.unwrap_or(elapsed));
        }
    }
}
