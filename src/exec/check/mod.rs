//! The verdict on outside programs: on their workload, on what they claim, and on their staying up.

mod claims;
mod workload;

use std::collections::BTreeMap;
use std::sync::Arc;

use omegascope_protocols::check::{Change, Checker, NodeState, Truth};
use omegascope_protocols::{Aspect, NodeId, View, list_nodes};
use serde_json::Value;

use super::node::view::FAILURE_FIELD;
use super::progress::{Failure, Progress};
use super::settings::Settings;
use super::wire::Address;
use claims::Claims;
use workload::WorkloadJudge;

#[derive(Clone)]
pub struct ExecChecker {
    workload: Option<WorkloadJudge>,
    claims: Claims,
    /// The first program that ended by itself.
    death: Option<Failure>,
    outside: Option<String>,
}

impl ExecChecker {
    pub fn new(settings: Arc<Settings>) -> ExecChecker {
        ExecChecker {
            workload: (settings.workload).map(|kind| WorkloadJudge::new(kind, settings)),
            claims: Claims::default(),
            death: None,
            outside: None,
        }
    }

    fn failure(&self) -> Option<&Failure> {
        (self.workload.as_ref().and_then(WorkloadJudge::failure)).or(self.death.as_ref())
    }

    /// Nobody has told us the program's model, so a fault is an excuse only for what does not hold.
    fn reconsider(&mut self, truth: &Truth<'_>) {
        let for_workload = || self.workload.as_ref()?.excuse(truth);
        self.outside = match truth.up_nodes().next() {
            None if self.workload.is_none() => Some("no node is up".to_owned()),
            _ => self.claims.excuse(truth).or_else(for_workload),
        };
    }
}

/// The up nodes whose programs have not answered `init`.
fn starting<'a>(truth: &Truth<'a>) -> impl Iterator<Item = NodeId> + use<'a> {
    let truth = *truth;
    (truth.up_nodes()).filter(move |&node| truth.view(node).is_none())
}

/// One of the faults in force on a node, in words.
fn node_fault(truth: &Truth<'_>, counts_down: bool) -> Option<String> {
    let fault = |node: NodeId| match &truth.nodes[node.index()] {
        is if is.state != NodeState::Up && counts_down => Some((node, is.state.name())),
        is => is.byzantine.map(|_| (node, "Byzantine")),
    };
    let (node, state) = NodeId::all(truth.nodes.len()).find_map(fault)?;
    Some(format!("{} is {state}", Address::Node(node)))
}

impl Checker for ExecChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        self.claims.on_change(change, truth);
        if let Some(workload) = &mut self.workload {
            workload.on_change(truth);
        }
        self.reconsider(truth);
    }

    fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>) {
        let Some(view) = truth.view(node) else {
            return;
        };
        if node != NodeId::ENVIRONMENT {
            self.claims.on_view(node, old, truth);
            if let Some(cause) = view.field::<String>(FAILURE_FIELD) {
                self.death.get_or_insert_with(|| Failure {
                    reason: format!(
                        "the program of node {node} ({}) {cause}",
                        Address::Node(node)
                    ),
                    proof: Vec::new(),
                });
            }
        } else if let (Some(workload), Some(progress)) =
            (&mut self.workload, Progress::of_view(view))
        {
            // What goes missing after a program has died is no news.
            workload.on_progress(progress, self.death.is_none(), truth);
        }
        self.reconsider(truth);
    }

    fn on_tick(&mut self, truth: &Truth<'_>) {
        self.reconsider(truth);
    }

    fn on_packets(&mut self, packets: u64) {
        if let Some(workload) = &mut self.workload {
            workload.on_packets(packets);
        }
    }

    fn shows(&self, aspect: Aspect) -> bool {
        self.claims.shows(aspect)
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        starting(truth).next().is_none()
            && self.claims.are_met(truth)
            && (self.workload.as_ref()).is_none_or(|workload| workload.is_met(truth))
    }

    fn broken(&self) -> Option<&str> {
        self.failure().map(|failure| failure.reason.as_str())
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        if starting(truth).next().is_some() {
            return format!("waiting for `init_ok` from {}", list_nodes(starting(truth)));
        }
        let mut parts = self.claims.explain(truth);
        parts.extend(self.workload.iter().map(|workload| workload.explain(truth)));
        match parts.is_empty() {
            true => "with no --workload or claim to check, the programs run".to_owned(),
            false => parts.join("; "),
        }
    }

    fn summary(&self, truth: &Truth<'_>) -> BTreeMap<String, Value> {
        let mut summary = self.claims.summary(truth);
        summary.extend(self.workload.iter().flat_map(WorkloadJudge::summary));
        let of_lag = || self.workload.as_ref()?.lag_proof(truth);
        let proof = self.failure().map(|failure| &failure.proof).or_else(of_lag);
        if let Some(proof) = proof.filter(|proof| !proof.is_empty()) {
            summary.insert("proof".to_owned(), proof.clone().into());
        }
        summary
    }

    fn may_suspect(&self, watcher: NodeId, node: NodeId, truth: &Truth<'_>) -> bool {
        self.claims.may_suspect(watcher, node, truth)
    }
}
