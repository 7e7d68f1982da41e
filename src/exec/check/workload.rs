//! The clients' findings, weighed against the faults, of which the clients know nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use omegascope_protocols::check::Truth;
use omegascope_protocols::{NodeId, Time, list_nodes};
use serde_json::{Value, json};

use super::node_fault;
use crate::exec::progress::{Failure, Lag, Progress};
use crate::exec::settings::Settings;
use crate::exec::wire::Address;
use crate::exec::workloads::Kind;

/// Under a fault, a node is shown as behind after this long.
const LAG_UNDER_FAULT: Time = Time::from_secs(1);
/// A program that had less of the load than this free of faults need not have served anything.
const FAIR_CHANCE: Time = Time::from_secs(1);
const MOST_LAGS_NAMED: usize = 2;

#[derive(Clone)]
pub struct WorkloadJudge {
    kind: Kind,
    settings: Arc<Settings>,
    progress: Arc<Progress>,
    failure: Option<Failure>,
    /// One of the faults in force.
    fault: Option<String>,
    changed_at: Time,
    /// How much of the load before `changed_at` was under faults.
    time_under_faults: Time,
    /// A fault that came after the healing, and so spoilt the final reads.
    late_fault: Option<String>,
    /// Why what the final reads found is not held against the program.
    final_excuse: Option<String>,
    packets: u64,
}

impl WorkloadJudge {
    pub fn new(kind: Kind, settings: Arc<Settings>) -> WorkloadJudge {
        WorkloadJudge {
            kind,
            settings,
            progress: Arc::default(),
            failure: None,
            fault: None,
            changed_at: Time::ZERO,
            time_under_faults: Time::ZERO,
            late_fault: None,
            final_excuse: None,
            packets: 0,
        }
    }

    pub fn on_change(&mut self, truth: &Truth<'_>) {
        let load_ends = truth.cluster.duration.unwrap_or(Time::NEVER);
        let fault = node_fault(truth, true).or_else(|| link_fault(truth));
        if self.fault.is_some() {
            self.time_under_faults += truth.now.min(load_ends) - self.changed_at.min(load_ends);
        } else if truth.now > load_ends && fault.is_some() {
            self.late_fault.clone_from(&fault);
        }
        (self.fault, self.changed_at) = (fault, truth.now);
    }

    pub fn on_packets(&mut self, packets: u64) {
        // What is sent after the last operation is not its cost.
        if !self.progress.is_final {
            self.packets = self.packets.saturating_add(packets);
        }
    }

    pub fn on_progress(&mut self, progress: Progress, judges_final: bool, truth: &Truth<'_>) {
        self.progress = Arc::new(progress);
        if self.failure.is_none() {
            self.failure.clone_from(&self.progress.failure);
        }
        if self.failure.is_none() && self.progress.is_final && judges_final {
            match self.judge_final(truth) {
                Ok(excuse) => self.final_excuse = excuse,
                Err(failure) => self.failure = Some(failure),
            }
        }
    }

    /// Returns the excuse, if one is needed and there is one.
    fn judge_final(&self, truth: &Truth<'_>) -> Result<Option<String>, Failure> {
        let nothing = (!self.progress.has_served_load).then(|| Failure {
            reason: "no operation succeeded under load".to_owned(),
            proof: Vec::new(),
        });
        let unserved = self.progress.unserved.clone().or(nothing);
        let Some(mut failure) = unserved.clone().or(self.progress.shortfall.clone()) else {
            return Ok(None);
        };
        let reason = &failure.reason;
        if let Some(fault) = self.fault.as_ref().or(self.late_fault.as_ref()) {
            return Ok(Some(format!("{reason}, but after the load {fault}")));
        }
        let calm = truth.cluster.duration.unwrap_or_default() - self.time_under_faults;
        if unserved.is_some() {
            let is_excused = self.time_under_faults > Time::ZERO && calm < FAIR_CHANCE;
            let excuse = format!("{reason}, but faults were in force for nearly all of the load");
            return match self.progress.shortfall.clone() {
                _ if !is_excused => Err(failure),
                Some(shortfall) => Err(shortfall),
                None => Ok(Some(excuse)),
            };
        }
        let has_restarted = |node: &NodeId| truth.nodes[node.index()].incarnation > 0;
        let mut restarted = NodeId::all(truth.nodes.len())
            .filter(has_restarted)
            .peekable();
        if restarted.peek().is_some() {
            failure.reason += &format!(" (a restart emptied node {})", list_nodes(restarted));
        }
        Err(failure)
    }

    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// The up nodes that are further behind than a working program would be.
    fn overdue<'a>(&'a self, truth: &'a Truth<'_>) -> impl Iterator<Item = &'a Lag> {
        let allowed = match self.fault {
            Some(_) => LAG_UNDER_FAULT,
            None => self.settings.settle,
        };
        // What a fault held up stays owed until it is made good.
        let is_late = move |lag: &Lag| {
            lag.seen - lag.since >= allowed || (self.fault.is_none() && lag.since < self.changed_at)
        };
        (self.progress.lags.iter())
            .filter(move |lag| !self.progress.is_final && truth.is_up(lag.node) && is_late(lag))
    }

    /// What shows that a node is behind with no fault to blame.
    pub fn lag_proof(&self, truth: &Truth<'_>) -> Option<&Vec<String>> {
        let is_behind = self.fault.is_none() && self.overdue(truth).next().is_some();
        is_behind.then_some(&self.progress.lag_proof)
    }

    pub fn is_met(&self, truth: &Truth<'_>) -> bool {
        self.progress.ok > 0
            && self.progress.unserved.is_none()
            && self.final_excuse.is_none()
            && self.overdue(truth).next().is_none()
    }

    pub fn excuse(&self, truth: &Truth<'_>) -> Option<String> {
        let for_now = || {
            let fault = self.fault.as_ref().filter(|_| !self.is_met(truth))?;
            Some(format!("{fault}, so for now {}", self.trouble(truth)?))
        };
        self.final_excuse.clone().or_else(for_now)
    }

    fn trouble(&self, truth: &Truth<'_>) -> Option<String> {
        let lags: Vec<&Lag> = self.overdue(truth).collect();
        let named = lags.iter().take(MOST_LAGS_NAMED);
        let mut parts: Vec<String> = named
            .map(|lag| format!("{} {}", Address::Node(lag.node), lag.what))
            .collect();
        if lags.len() > MOST_LAGS_NAMED {
            parts.push(format!("{} more behind", lags.len() - MOST_LAGS_NAMED));
        }
        match &self.progress.unserved {
            _ if !parts.is_empty() => Some(parts.join("; ")),
            Some(unserved) => Some(unserved.reason.clone()),
            None => (self.progress.ok == 0).then(|| "no operation has succeeded".to_owned()),
        }
    }

    pub fn explain(&self, truth: &Truth<'_>) -> String {
        self.trouble(truth).unwrap_or_else(|| {
            let mut text = self.progress.finding.clone();
            let unsuccessful = self.progress.failed.saturating_add(self.progress.unknown);
            if unsuccessful > 0 {
                text += &format!("; {unsuccessful} failed or timed out");
            }
            if let Some(latency) = self.progress.latency_ms {
                let median = Time::from_millis_f64(latency.median).rounded();
                text += &format!("; {median} and {:.1} messages an operation", self.cost());
            }
            text
        })
    }

    /// Messages between nodes, and with the services, per operation.
    fn cost(&self) -> f64 {
        let progress = &self.progress;
        let operations = [progress.ok, progress.failed, progress.unknown].map(|n| n as f64);
        let messages = self.packets as f64 + progress.service_messages as f64;
        (messages / operations.iter().sum::<f64>().max(1.0) * 100.0).round() / 100.0
    }

    pub fn summary(&self) -> BTreeMap<String, Value> {
        let progress = &self.progress;
        let operations =
            json!({"ok": progress.ok, "failed": progress.failed, "unknown": progress.unknown});
        let own = [
            ("workload", json!(self.kind.name())),
            ("operations", operations),
            ("latency_ms", json!(progress.latency_ms)),
            ("messages_per_op", json!(self.cost())),
            ("final_reads", json!(progress.is_final)),
        ];
        let own = own.map(|(key, value)| (key.to_owned(), value));
        progress.figures.clone().into_iter().chain(own).collect()
    }
}

fn link_fault(truth: &Truth<'_>) -> Option<String> {
    let links = truth.cluster.topology.links();
    let faulty = links.map(|(from, to)| (from, to, truth.link(from, to)));
    let (from, to, link) = (faulty.filter(|(.., link)| !link.is_healthy()))
        .min_by_key(|(.., link)| !link.is_dead())?;
    let state = if link.is_dead() { "down" } else { "faulty" };
    Some(format!("link {from}->{to} is {state}"))
}
