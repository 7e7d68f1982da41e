//! The stages of efficient extraction: probing all links, or frozen on one graph.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::digraph::Digraph;
use super::settings::Settings;
use crate::Time;

/// The hold grows to at most this many times its first value.
const MOST_HOLDS: i64 = 24;

/// All nodes move to the highest stage that any of them has entered.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stage {
    pub epoch: u64,
    pub frozen: Option<Arc<Frozen>>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Frozen {
    pub graph: Digraph,
    /// More links that stay in use, as the way back for echo probes.
    pub ways_back: Digraph,
}

impl Stage {
    pub fn woken(&self) -> Stage {
        Stage {
            epoch: self.epoch.saturating_add(1),
            frozen: None,
        }
    }
}

/// How long a choice must stand before its root freezes it.
///
/// A short hold makes for quick failover. But on slow links, nodes that freeze before they have heard
/// each other wake each other for ever, so the hold grows with every freeze that does not last.
pub(super) struct Hold {
    pub span: Time,
    /// Since when the choice, or else the frozen graph, has stood.
    pub since: Time,
}

impl Hold {
    pub fn new(settings: &Settings, now: Time) -> Hold {
        Hold {
            span: settings.first_hold(),
            since: now,
        }
    }

    pub fn is_over(&self, now: Time) -> bool {
        now - self.since >= self.span
    }

    pub fn has_grown(&self, settings: &Settings) -> bool {
        self.span > settings.first_hold()
    }

    /// A frozen stage ends at `now`.
    pub fn thaw(&mut self, settings: &Settings, now: Time) {
        let first = settings.first_hold();
        self.span = match now - self.since < first * 7 + self.span * 2 {
            true => (self.span * 3 / 2).min(first * MOST_HOLDS),
            false => first,
        };
    }
}
