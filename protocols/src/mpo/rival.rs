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
    beat: u64,
    beat_at: Time,
    /// By how many periods a heartbeat has been overtaken, at most, since the last expiry.
    disorder: u64,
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
            beat_at: Time::ZERO,
            disorder: 0,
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
            (self.timeout, self.disorder) = (settings.first_timeout, 0);
        }
        (self.phase, self.tree, self.beat, self.deadline) = (phase, tree, 0, None);
        true
    }

    /// Takes in a heartbeat from the parent. False if a later one has come before it.
    pub fn hear(&mut self, beat: u64, now: Time, period: Time) -> bool {
        let is_new = beat > self.beat;
        if is_new {
            (self.beat, self.beat_at) = (beat, now);
        } else if now - self.beat_at > period / 2 {
            // The wait rules out the shuffle of a burst, as at the end of a stall.
            self.disorder = self.disorder.max(self.beat - beat);
        }
        is_new
    }

    /// One period per mistake keeps untimely links quick to expose. But on a link that jitters by many
    /// periods the last steps would take hours, each mistake being rarer than the one before.
    pub fn lengthen_timeout(&mut self, period: Time) {
        let disorder = std::mem::take(&mut self.disorder).min(u32::MAX.into());
        self.timeout = (self.timeout + period).max(period * (2 * disorder as i64 + 2));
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
            self.phase.to_string(),
            or_dash(tree.map(|tree| tree.weight.to_string())),
            or_dash(tree.and_then(|tree| Some(tree.parent(me)?.to_string()))),
            self.timeout.rounded(),
            (self.deadline).map_or("off".to_owned(), |due| (due - now).rounded()),
        ]
    }
}
