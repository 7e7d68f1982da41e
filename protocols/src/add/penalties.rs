//! Following the lowest id that is heard, with a timer and a penalty per path length.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::beat::Beat;
use super::settings::Settings;
use crate::{NodeId, Table, Time};

/// The election of Algorithm 7. A hopbound stands for the paths of one length from the leader. Each
/// expiry of its timer adds to its penalty, and the least penalised hopbound is the one relayed, so
/// that paths which keep stalling fall out of use.
pub struct Penalties {
    leader: NodeId,
    /// The leader's hopbounds whose timers run. Empty while this node leads.
    running: SmallVec<[Path; 4]>,
    /// By candidate and hopbound, where above 0. Sorted, and smaller than a map in a large cluster.
    penalties: Vec<((NodeId, i32), u32)>,
}

#[derive(Clone, Copy)]
struct Path {
    hopbound: i32,
    penalty: u32,
    deadline: Time,
}

/// Each expiry adds a period. Faster growth keeps the penalties churning after partitions.
fn timeout(penalty: u32, settings: &Settings) -> Time {
    settings.first_timeout + settings.period * penalty.into()
}

impl Penalties {
    pub fn new(me: NodeId) -> Penalties {
        Penalties {
            leader: me,
            running: SmallVec::new(),
            penalties: Vec::new(),
        }
    }

    #[inline]
    pub fn leader(&self) -> NodeId {
        self.leader
    }

    /// When the next timer runs out.
    #[inline]
    pub fn deadline(&self) -> Time {
        (self.running.iter().map(|path| path.deadline).min()).unwrap_or(Time::NEVER)
    }

    /// The leader's beat to send on, in a cluster of `size`.
    #[inline]
    pub fn onward(&self, size: usize) -> Option<Beat> {
        let beat = Beat {
            origin: self.leader,
            hopbound: self.chosen().unwrap_or(size as i32),
            life: 0,
            sequence: 0,
        };
        beat.onward()
    }

    /// Returns when the timer that the beat started will run out, if it was taken.
    #[inline]
    pub fn hear(&mut self, beat: Beat, me: NodeId, settings: &Settings, now: Time) -> Option<Time> {
        if beat.origin > self.leader || beat.origin == me {
            return None;
        }
        if beat.origin < self.leader {
            // The former leader's paths did nothing wrong, so they stop without a penalty.
            self.leader = beat.origin;
            self.running.clear();
        }
        if let Some(path) = self
            .running
            .iter_mut()
            .find(|path| path.hopbound == beat.hopbound)
        {
            path.deadline = now + timeout(path.penalty, settings);
            return Some(path.deadline);
        }
        let place =
            (self.penalties).binary_search_by_key(&(beat.origin, beat.hopbound), |entry| entry.0);
        let penalty = place.map_or(0, |index| self.penalties[index].1);
        let deadline = now + timeout(penalty, settings);
        self.running.push(Path {
            hopbound: beat.hopbound,
            penalty,
            deadline,
        });
        Some(deadline)
    }

    pub fn expire_if_due(&mut self, me: NodeId, now: Time) {
        self.running.retain(|path| {
            if path.deadline <= now {
                let key = (self.leader, path.hopbound);
                match self.penalties.binary_search_by_key(&key, |entry| entry.0) {
                    Ok(index) => self.penalties[index].1 += 1,
                    Err(index) => self.penalties.insert(index, (key, 1)),
                }
            }
            path.deadline > now
        });
        if self.running.is_empty() {
            self.leader = me;
        }
    }

    #[inline]
    fn chosen(&self) -> Option<i32> {
        let best = self
            .running
            .iter()
            .min_by_key(|path| (path.penalty, -i64::from(path.hopbound)));
        best.map(|path| path.hopbound)
    }

    pub fn table(&self, settings: &Settings, now: Time) -> Table {
        let mut paths: BTreeMap<_, _> = (self.penalties.iter())
            .map(|&(key, penalty)| (key, (penalty, "expired".to_owned())))
            .collect();
        for path in &self.running {
            let mark = if self.chosen() == Some(path.hopbound) {
                ", relayed"
            } else {
                ""
            };
            let timer = format!("{} left{mark}", (path.deadline - now).rounded());
            paths.insert((self.leader, path.hopbound), (path.penalty, timer));
        }
        let mut paths: Vec<_> = paths.into_iter().collect();
        paths.sort_by_key(|&((node, hopbound), _)| (node != self.leader, node, -hopbound));
        let rows = paths
            .into_iter()
            .map(|((node, hopbound), (penalty, timer))| {
                let timeout = timeout(penalty, settings).rounded();
                [
                    node.to_string(),
                    hopbound.to_string(),
                    penalty.to_string(),
                    timeout,
                    timer,
                ]
            });
        let columns = ["candidate", "hopbound", "penalty", "timeout", "timer"];
        Table::new("Paths from each candidate", columns, rows)
    }
}
