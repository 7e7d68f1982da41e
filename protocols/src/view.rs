//! What a node shows of itself.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{NodeId, Time};

/// What one node believes. Every change is an event, so leave out what moves with each heartbeat:
/// that belongs in a [`Table`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct View {
    pub leader: Option<NodeId>,
    /// In rising order.
    pub suspects: Option<Vec<NodeId>>,
    /// The logical clock minus [`Io::clock`](crate::Io::clock). An offset stays true between updates,
    /// which lets the observer read all clocks at one instant.
    pub clock_offset: Option<Time>,
    /// Any other keys. They appear in the report as they are.
    pub fields: BTreeMap<String, Value>,
}

impl View {
    pub fn of_leader(leader: NodeId) -> View {
        View {
            leader: Some(leader),
            ..View::default()
        }
    }

    pub fn of_suspects(suspects: impl IntoIterator<Item = NodeId>) -> View {
        let mut suspects: Vec<NodeId> = suspects.into_iter().collect();
        suspects.sort_unstable();
        suspects.dedup();
        View {
            suspects: Some(suspects),
            ..View::default()
        }
    }

    /// Adds a field. A value that JSON cannot hold becomes null.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Serialize) -> View {
        let value = serde_json::to_value(value).unwrap_or(Value::Null);
        self.fields.insert(key.to_owned(), value);
        self
    }

    /// A field, if it is there and has the shape of `T`.
    pub fn field<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        T::deserialize(self.fields.get(key)?).ok()
    }

    pub fn suspects_node(&self, node: NodeId) -> bool {
        (self.suspects.as_ref()).is_some_and(|suspects| suspects.binary_search(&node).is_ok())
    }
}

/// Part of a node's inner state, laid out for reading.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<const N: usize>(
        title: impl Into<String>,
        columns: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> Table {
        Table {
            title: title.into(),
            columns: columns.map(str::to_owned).into(),
            rows: rows.into_iter().map(Vec::from).collect(),
        }
    }
}
