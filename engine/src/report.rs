//! The report of a run, as `--json` prints it.

use std::collections::BTreeMap;

use omegascope_protocols::check::Truth;
use omegascope_protocols::{NodeId, View};
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::event::Level;
use crate::observer::{Happening, Observer, Verdict, Watch};

const FORMAT: u32 = 1;

/// Keys may be added in later releases, but none is renamed or removed.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Report {
    pub format: u32,
    pub seed: u64,
    pub duration_ms: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes: Option<Vec<NodeReport>>,
    #[serde(serialize_with = "by_label")]
    pub protocols: Vec<ProtocolReport>,
    /// The latest warnings and errors, such as a command that could not run.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NodeReport {
    pub id: NodeId,
    pub state: &'static str,
    pub incarnation: u32,
    /// What the edge list calls it, if not by its id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exit_status: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ProtocolReport {
    #[serde(skip)]
    pub label: String,
    pub verdict: Verdict,
    pub reason: String,
    pub settled_at_ms: Option<i64>,
    pub messages: u64,
    pub packets: u64,
    pub bytes: u64,
    pub dropped: u64,
    pub recent: RecentReport,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub views: Option<BTreeMap<NodeId, BTreeMap<String, Value>>>,
    pub summary: BTreeMap<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RecentReport {
    pub periods: u64,
    pub packets: u64,
    pub bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origins: Option<Vec<NodeId>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub links: Option<Vec<(NodeId, NodeId)>>,
}

impl Report {
    /// The run so far. A `brief` report has nothing that grows with the cluster.
    pub fn of(observer: &Observer, brief: bool) -> Report {
        let warnings = observer
            .journal()
            .entries()
            .filter_map(|entry| match &entry.what {
                Happening::Notice { level, text } if *level > Level::Info => Some(text.clone()),
                _ => None,
            });
        let protocols = observer.watches().iter();
        Report {
            format: FORMAT,
            seed: observer.plan().cluster.seed,
            duration_ms: observer.now().millis(),
            nodes: (!brief).then(|| nodes(observer)),
            protocols: protocols.map(|w| protocol(observer, w, brief)).collect(),
            warnings: warnings.collect(),
        }
    }

    pub fn protocol(&self, label: &str) -> Option<&ProtocolReport> {
        self.protocols.iter().find(|report| report.label == label)
    }
}

fn nodes(observer: &Observer) -> Vec<NodeReport> {
    let nodes = observer.world().nodes();
    let report = |id: NodeId| NodeReport {
        id,
        state: nodes[id.index()].state.name(),
        incarnation: nodes[id.index()].incarnation,
        name: observer.plan().node_name(id).map(str::to_owned),
        exit_status: (observer.journal().process(id)).and_then(|p| p.exit_status.clone()),
    };
    NodeId::all(nodes.len()).map(report).collect()
}

fn protocol(observer: &Observer, watch: &Watch, brief: bool) -> ProtocolReport {
    let truth = observer.truth(watch);
    let judgement = observer.judgement(watch);
    let views =
        (truth.up_nodes()).filter_map(|id| Some((id, view_json(id, truth.view(id)?, &truth))));
    ProtocolReport {
        label: watch.label().to_owned(),
        verdict: judgement.verdict,
        reason: judgement.reason,
        settled_at_ms: watch.settled_at().map(|time| time.millis()),
        messages: watch.traffic.total.messages,
        packets: watch.traffic.total.packets,
        bytes: watch.traffic.total.bytes,
        dropped: watch.traffic.dropped,
        recent: recent(watch, &truth, brief),
        views: (!brief).then(|| views.collect()),
        summary: watch.summary(&truth),
    }
}

fn recent(watch: &Watch, truth: &Truth<'_>, brief: bool) -> RecentReport {
    let recent = watch.traffic.recent(truth.now, truth.cluster.period);
    let from_nodes = || (watch.traffic.links()).filter(|link| link.from != NodeId::ENVIRONMENT);
    let origins = || {
        let own = from_nodes().filter(|link| link.last_message >= Some(recent.first_period));
        let mut origins: Vec<NodeId> = own.map(|link| link.from).collect();
        origins.sort_unstable();
        origins.dedup();
        origins
    };
    let links = from_nodes()
        .filter(|link| link.to != NodeId::ENVIRONMENT && link.last_packet >= recent.first_period)
        .map(|link| (link.from, link.to));
    RecentReport {
        periods: recent.periods,
        packets: recent.counts.packets,
        bytes: recent.counts.bytes,
        origins: (!brief).then(origins),
        links: (!brief).then(|| links.collect()),
    }
}

/// A view under the keys that the report gives it, with its clock as it reads at `truth.now`.
pub fn view_json(node: NodeId, view: &View, truth: &Truth<'_>) -> BTreeMap<String, Value> {
    let mut keys = view.fields.clone();
    if let Some(leader) = view.leader {
        keys.insert("leader".to_owned(), leader.0.into());
    }
    if let Some(suspects) = &view.suspects {
        keys.insert(
            "suspects".to_owned(),
            suspects.iter().map(|n| n.0).collect(),
        );
    }
    if let Some(offset) = view.clock_offset {
        let clock = truth.hardware_clock(node) + offset;
        keys.insert("clock_ms".to_owned(), clock.millis_f64().into());
    }
    keys
}

fn by_label<S: Serializer>(reports: &[ProtocolReport], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(reports.iter().map(|report| (&report.label, report)))
}
