//! Putting protocols, payloads and views into words.

use std::sync::Arc;

use omegascope_engine::event::ProtocolIndex;
use omegascope_engine::registry::Configured;
use omegascope_engine::scenario::{Plan, Scenario};
use omegascope_protocols::{NodeId, Time, View};
use serde_json::Value;

use super::frame;

/// What is known of a run's protocols: their names, and if this program has them, their messages.
pub struct Vocabulary {
    pub nodes: usize,
    pub labels: Vec<String>,
    configured: Vec<Arc<dyn Configured>>,
}

impl Vocabulary {
    pub fn of(plan: &Plan) -> Vocabulary {
        let protocols = plan.protocols.iter();
        Vocabulary {
            nodes: plan.cluster.size(),
            labels: protocols.clone().map(|p| p.label.clone()).collect(),
            configured: protocols.map(|p| p.configured.clone()).collect(),
        }
    }

    /// For a run that this program cannot configure.
    pub fn names_only(scenario: &Scenario) -> Vocabulary {
        let labels = scenario.protocols.iter().flat_map(|list| list.split(','));
        Vocabulary {
            nodes: scenario.size(),
            labels: labels.map(|label| label.trim().to_lowercase()).collect(),
            configured: Vec::new(),
        }
    }

    pub fn label(&self, protocol: ProtocolIndex) -> &str {
        (self.labels.get(usize::from(protocol))).map_or("?", String::as_str)
    }

    /// With its fields named if the protocol can, else as plain MessagePack, else as a list of bytes.
    pub fn payload(&self, protocol: ProtocolIndex, bytes: &[u8]) -> Value {
        let named = (self.configured.get(usize::from(protocol))).and_then(|c| c.describe(bytes));
        let plain = || serde_json::to_value(frame::decode::<rmpv::Value>(bytes).ok()?).ok();
        named.or_else(plain).unwrap_or_else(|| bytes.into())
    }
}

/// To the millisecond: `12.034 s`.
pub fn seconds(time: Time) -> String {
    format!("{}.{:03} s", time.millis() / 1000, time.millis() % 1000)
}

/// JSON without the quotes around keys: `{hopbound:6 origin:0}`.
pub fn value_in_brief(value: &Value) -> String {
    let spaced = |parts: Vec<String>| parts.join(" ");
    match value {
        Value::Array(items) => format!("[{}]", spaced(items.iter().map(value_in_brief).collect())),
        Value::Object(fields) => format!("{{{}}}", spaced(fields.iter().map(field).collect())),
        other => other.to_string(),
    }
}

pub fn view_in_words(view: &View) -> String {
    let ids = |nodes: &[NodeId]| nodes.iter().map(NodeId::to_string).collect::<Vec<_>>();
    let parts = [
        view.leader.map(|leader| format!("follows {leader}")),
        (view.suspects.as_deref()).map(|suspects| match suspects {
            [] => "suspects nobody".to_owned(),
            _ => format!("suspects {}", ids(suspects).join(" ")),
        }),
        (view.clock_offset).map(|offset| format!("clock offset {}", offset.rounded())),
    ];
    let parts = parts.into_iter().flatten();
    let parts: Vec<String> = parts.chain(view.fields.iter().map(field)).collect();
    parts.join(", ")
}

fn field((key, value): (&String, &Value)) -> String {
    format!("{key}:{}", value_in_brief(value))
}
