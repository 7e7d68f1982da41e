//! What a node knows of another node's claim to lead.

use std::sync::Arc;

use super::Settings;
use super::message::Serial;
use super::tree::Tree;
use crate::{NodeId, Time};

#[derive(Clone)]
pub struct Rival {
    /// Of the latest start or stop that arrived.
    pub phase: Serial,
    /// None after a stop, and once a heartbeat has shown that a start was missed.
    pub tree: Option<Arc<Tree>>,
    /// The latest heartbeat of this phase that came from the parent.
    pub beat: u64,
    /// None while the timer is off.
    pub deadline: Option<Time>,
    pub timeout: Time,
}

impl Rival {
    pub fn new(settings: &Settings) -> Rival {
        Rival {
            phase: Serial::default(),
            tree: None,
            beat: 0,
            deadline: None,
            timeout: settings.first_timeout,
        }
    }

    /// Takes in a start, which has a tree, or a stop. False if it is old news.
    pub fn enter(&mut self, phase: Serial, tree: Option<Arc<Tree>>, settings: &Settings) -> bool {
        if phase <= self.phase {
            return false;
        }
        // The silence of a node that had really crashed says nothing about its links.
        if phase.incarnation > self.phase.incarnation {
            self.timeout = settings.first_timeout;
        }
        (self.phase, self.tree, self.beat, self.deadline) = (phase, tree, 0, None);
        true
    }

    /// Its tree, while it is in the running.
    pub fn claim(&self) -> Option<&Arc<Tree>> {
        self.deadline.and(self.tree.as_ref())
    }

    pub fn row(&self, node: NodeId, me: NodeId, now: Time) -> [String; 6] {
        let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
        let tree = self.tree.as_deref();
        [
            node.to_string(),
            format!("{}.{}", self.phase.incarnation, self.phase.count),
            or_dash(tree.map(|tree| tree.weight.to_string())),
            or_dash(tree.and_then(|tree| Some(tree.parent(me)?.to_string()))),
            self.timeout.rounded(),
            (self.deadline).map_or("off".to_owned(), |due| (due - now).rounded()),
        ]
    }
}
