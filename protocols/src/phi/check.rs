//! The checker of detectors that should suspect exactly the down nodes, each under its own model.

use std::sync::Arc;

use crate::check::{Change, Checker, Hearing, SuspectChecker, Truth};
use crate::{NodeId, View};

/// What keeps one up node from watching another, if anything.
type PairTest = Arc<dyn Fn(NodeId, NodeId, &Truth<'_>) -> Option<String> + Send + Sync>;

#[derive(Clone)]
pub struct PairChecker {
    suspects: SuspectChecker,
    assumption: PairTest,
    risk: PairTest,
    outside: Option<String>,
    excuse: Option<String>,
}

impl PairChecker {
    /// Both tests get a watcher and a node. `assumption` names what is sure to mislead the watcher,
    /// and `risk` what may do so now and then.
    pub fn new(
        assumption: impl Fn(NodeId, NodeId, &Truth<'_>) -> Option<String> + Send + Sync + 'static,
        risk: impl Fn(NodeId, NodeId, &Truth<'_>) -> Option<String> + Send + Sync + 'static,
    ) -> PairChecker {
        PairChecker {
            suspects: SuspectChecker::new(Hearing::Direct),
            assumption: Arc::new(assumption),
            risk: Arc::new(risk),
            outside: None,
            excuse: None,
        }
    }
}

fn first_complaint(test: &PairTest, truth: &Truth<'_>) -> Option<String> {
    (truth.cluster.topology.links())
        .filter(|&(watcher, node)| truth.is_up(watcher) && truth.is_up(node))
        .find_map(|(watcher, node)| test(watcher, node, truth))
}

impl Checker for PairChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        self.suspects.on_change(change, truth);
        self.outside = match truth.up_nodes().next() {
            None => Some("no node is up".to_owned()),
            Some(_) => first_complaint(&self.assumption, truth),
        };
        self.excuse = first_complaint(&self.risk, truth);
    }

    fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>) {
        self.suspects.on_view(node, old, truth);
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        self.suspects.is_met(truth)
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn excuse(&self) -> Option<&str> {
        self.suspects.excuse().or(self.excuse.as_deref())
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        self.suspects.explain(truth)
    }
}
