//! Eventual perfection: each up node suspects exactly the nodes that it cannot hear.

use std::sync::Arc;

use super::{Change, Checker, LinkCondition, Truth};
use crate::{NodeId, View, list_nodes};

/// How news of a node gets to those who watch it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hearing {
    /// Along any path of up nodes. It is right to suspect a node that no path leads from.
    Relayed,
    /// Over the direct link, which must work between every two up nodes.
    Direct,
}

/// The checker of failure detectors.
#[derive(Clone)]
pub struct SuspectChecker {
    hearing: Hearing,
    /// The view field that lists the nodes a watcher has discovered, if membership is unknown.
    known_field: Option<&'static str>,
    needs_paths_back: bool,
    outside: Option<String>,
    excuse: Option<String>,
    /// `reaches[a][b]`: news of `a` can get to `b`. Empty for a node that is not up.
    reaches: Arc<Vec<Vec<bool>>>,
    is_wrong: Vec<bool>,
    wrong_count: usize,
}

/// One way in which a view differs from the truth.
enum Flaw {
    NoView,
    Unnoticed(NodeId),
    Mistaken(NodeId),
    Undiscovered(NodeId),
}

impl SuspectChecker {
    pub fn new(hearing: Hearing) -> SuspectChecker {
        SuspectChecker {
            hearing,
            known_field: None,
            needs_paths_back: false,
            outside: None,
            excuse: None,
            reaches: Arc::default(),
            is_wrong: Vec::new(),
            wrong_count: 0,
        }
    }

    /// For unknown membership: a watcher must discover whoever it can hear, and need not suspect a
    /// node that is missing from the list in its view's `field`.
    #[must_use]
    pub fn discovering(mut self, field: &'static str) -> SuspectChecker {
        self.known_field = Some(field);
        self
    }

    /// For a detector that assumes that whoever hears a node is also heard by it.
    #[must_use]
    pub fn needing_paths_back(mut self) -> SuspectChecker {
        self.needs_paths_back = true;
        self
    }

    fn hears(&self, watcher: NodeId, node: NodeId) -> bool {
        let reached = self.reaches.get(node.index());
        reached.and_then(|reached| reached.get(watcher.index())) == Some(&true)
    }

    fn flaws<'a>(&'a self, watcher: NodeId, truth: &Truth<'a>) -> impl Iterator<Item = Flaw> + 'a {
        let view = truth.view(watcher).filter(|view| view.suspects.is_some());
        let known: Option<Vec<NodeId>> = self.known_field.and_then(|field| view?.field(field));
        let judged = NodeId::all(truth.nodes.len()).filter_map(move |node| {
            let is_known = (known.as_ref()).is_none_or(|known| known.binary_search(&node).is_ok());
            match (self.hears(watcher, node), view?.suspects_node(node)) {
                (true, true) => Some(Flaw::Mistaken(node)),
                (true, false) if !is_known && node != watcher => Some(Flaw::Undiscovered(node)),
                (false, false) if is_known => Some(Flaw::Unnoticed(node)),
                _ => None,
            }
        });
        (view.is_none().then_some(Flaw::NoView).into_iter()).chain(judged)
    }

    fn judge(&mut self, watcher: NodeId, truth: &Truth<'_>) {
        let is_wrong = self.flaws(watcher, truth).next().is_some();
        let was_wrong = std::mem::replace(&mut self.is_wrong[watcher.index()], is_wrong);
        self.wrong_count = self.wrong_count + usize::from(is_wrong) - usize::from(was_wrong);
    }

    fn broken_assumption(&self, truth: &Truth<'_>) -> Option<String> {
        if truth.up_nodes().next().is_none() {
            return Some("no node is up".to_owned());
        }
        truth.up_nodes().find_map(|node| match self.hearing {
            Hearing::Relayed => {
                let one_way = |&to: &NodeId| self.hears(to, node) && !self.hears(node, to);
                if self.needs_paths_back && let Some(watcher) = truth.up_nodes().find(one_way) {
                    return Some(format!(
                        "{watcher} hears {node} but no path leads back, and discovery needs both ways"
                    ));
                }
                let on_time = truth.reached_from(node, LinkCondition::works);
                let late = |&to: &NodeId| self.hears(to, node) && !on_time[to.index()];
                let watcher = truth.up_nodes().find(late)?;
                Some(format!(
                    "every path from {node} to {watcher} stalls, and the detector needs one with bounded gaps"
                ))
            }
            Hearing::Direct => {
                let broken = |&to: &NodeId| to != node && !truth.link(node, to).works();
                let watcher = truth.up_nodes().find(broken)?;
                let link = truth.link(node, watcher);
                let trouble = if link.is_dead() { "is down" } else { "stalls" };
                Some(format!(
                    "link {node}->{watcher} {trouble}, and the detector needs every link between up nodes"
                ))
            }
        })
    }

    fn explain_success(&self, truth: &Truth<'_>) -> String {
        let is_split = (truth.up_nodes()).any(|a| truth.up_nodes().any(|b| !self.hears(a, b)));
        let suspected_by_all = |&node: &NodeId| {
            let suspects = |watcher| truth.view(watcher).is_some_and(|v| v.suspects_node(node));
            truth.up_nodes().all(suspects)
        };
        let mut down = NodeId::all(truth.nodes.len()).filter(|&node| !truth.is_up(node));
        if is_split {
            "each suspects exactly the nodes that it cannot hear".to_owned()
        } else if down.clone().next().is_none() {
            "all are up and nobody is suspected".to_owned()
        } else if down.clone().all(|node| suspected_by_all(&node)) {
            format!("all suspect {}, and nobody else", list_nodes(&mut down))
        } else {
            "each suspects exactly the down nodes that it has heard of".to_owned()
        }
    }
}

impl Checker for SuspectChecker {
    fn on_change(&mut self, _change: &Change, truth: &Truth<'_>) {
        let size = truth.nodes.len();
        let reach = |node| match self.hearing {
            _ if !truth.is_up(node) => Vec::new(),
            Hearing::Relayed => truth.reached_from(node, |link| !link.is_dead()),
            Hearing::Direct => vec![true; size],
        };
        self.reaches = Arc::new(NodeId::all(size).map(reach).collect());
        self.excuse = truth.random_loss();
        self.outside = self.broken_assumption(truth);
        self.is_wrong = vec![false; size];
        self.wrong_count = 0;
        for watcher in truth.up_nodes() {
            self.judge(watcher, truth);
        }
    }

    fn on_view(&mut self, node: NodeId, _old: Option<&View>, truth: &Truth<'_>) {
        if truth.is_up(node) {
            self.judge(node, truth);
        }
    }

    fn is_met(&self, _truth: &Truth<'_>) -> bool {
        self.wrong_count == 0
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn excuse(&self) -> Option<&str> {
        self.excuse.as_deref()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        if self.wrong_count == 0 {
            return self.explain_success(truth);
        }
        let wrong = || truth.up_nodes().filter(|node| self.is_wrong[node.index()]);
        let first_flaw = |watcher| self.flaws(watcher, truth).next();
        // Watchers with the same flaw share one clause.
        let mut clauses: Vec<([String; 2], Vec<NodeId>)> = Vec::new();
        for (watcher, flaw) in wrong().filter_map(|node| Some((node, first_flaw(node)?))) {
            let wording = flaw.wording(truth);
            match clauses.iter_mut().find(|(known, _)| *known == wording) {
                Some((_, watchers)) => watchers.push(watcher),
                None => clauses.push((wording, vec![watcher])),
            }
        }
        let sentences = clauses.into_iter().take(3).map(|(wording, watchers)| {
            let predicate = &wording[usize::from(watchers.len() > 1)];
            format!("{} {predicate}", list_nodes(watchers))
        });
        sentences.collect::<Vec<_>>().join("; ")
    }

    fn may_suspect(&self, watcher: NodeId, node: NodeId, _truth: &Truth<'_>) -> bool {
        !self.hears(watcher, node)
    }
}

impl Flaw {
    /// The predicate for one watcher and for several.
    fn wording(&self, truth: &Truth<'_>) -> [String; 2] {
        let have = |rest: String| [format!("has {rest}"), format!("have {rest}")];
        match *self {
            Flaw::NoView => have("not reported yet".to_owned()),
            Flaw::Undiscovered(node) => have(format!("not heard of {node} yet")),
            Flaw::Unnoticed(node) if truth.is_up(node) => {
                have(format!("not noticed that {node} is cut off"))
            }
            Flaw::Unnoticed(node) => have(format!("not noticed that {node} is down")),
            Flaw::Mistaken(node) => {
                ["suspects", "suspect"].map(|verb| format!("wrongly {verb} {node}"))
            }
        }
    }
}
