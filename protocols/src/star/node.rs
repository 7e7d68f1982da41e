//! Sending rounds and closing them.
//!
//! The paper closes one round after another, each a timeout after the last, and so can fall behind
//! without limit. Here a heartbeat vouches for all earlier rounds, and the waits of rounds overlap.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::check::StarChecker;
use super::levels::Levels;
use super::{KEYS, Settings};
use crate::check::Checker;
use crate::{
    Alarm, Aspect, Bound, Channel, Cluster, ConfigError, Info, Io, Keys, Message, NodeId, Protocol,
    Table, Time, Traits, View,
};

pub struct OmegaStar {
    /// The round of this node's latest heartbeat.
    round: u64,
    next_round_at: Time,
    alarm: Alarm,
    /// By id, the highest round heard.
    heard: Vec<u64>,
    /// The highest round that n-t nodes have reached.
    quorum_round: u64,
    closed_round: u64,
    levels: Levels,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StarMessage {
    Alive { round: u64, levels: Arc<[u32]> },
    Suspicion { round: u64, suspects: Arc<[NodeId]> },
}

impl Message for StarMessage {
    fn kind(&self) -> &'static str {
        match self {
            StarMessage::Alive { .. } => "alive",
            StarMessage::Suspicion { .. } => "suspicion",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    NextRound,
    CloseUpTo(u64),
}

impl Protocol for OmegaStar {
    const INFO: Info = Info {
        name: "omega-star",
        summary: "leader election that needs no timely link, only a star that shows now and then",
        channel: Channel::Lossy,
        shows: &[Aspect::Leader],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = StarMessage;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::read(keys, cluster)
    }

    fn checker(settings: &Settings, _: &Cluster) -> Box<dyn Checker> {
        Box::new(StarChecker::new(settings.t))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        // Under a star, every node may have to climb several levels, each at a long enough stall.
        let periods = 600 * settings.size as i64;
        Traits {
            patience: settings.period.max(settings.unit) * periods,
            bound: Some(Bound {
                packets_per_period: (2 * cluster.topology.link_count()) as f64,
                formula: "2n(n-1)",
            }),
            ..Traits::usual(cluster)
        }
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let settings = io.config();
        let mut node = OmegaStar {
            round: 0,
            next_round_at: io.now() + settings.period.random_up_to(io.rng()),
            alarm: Alarm::default(),
            heard: vec![0; settings.size],
            quorum_round: 0,
            closed_round: 0,
            levels: Levels::new(settings.size, settings.quorum()),
        };
        node.alarm.arm(node.next_round_at, Timer::NextRound, io);
        node.publish(io);
        node
    }

    fn on_message(&mut self, from: NodeId, message: StarMessage, io: &mut Io<'_, Self>) {
        match message {
            StarMessage::Alive { round, levels } => {
                if self.levels.merge(&levels) {
                    self.publish(io);
                }
                // Catching up at once is what lets a restarted or paused node count again.
                if round > self.round {
                    self.begin_round(round, io);
                }
                self.hear(from, round, io);
            }
            StarMessage::Suspicion { round, suspects } => self.count(round, from, &suspects, io),
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::NextRound if self.alarm.ring(io.now()) => {
                if self.next_round_at <= io.now() {
                    self.begin_round(self.round + 1, io);
                }
                self.alarm.arm(self.next_round_at, Timer::NextRound, io);
            }
            Timer::NextRound => {}
            Timer::CloseUpTo(round) => self.close_up_to(round, io),
        }
    }

    fn tables(&self, settings: &Settings, _: Time) -> Vec<Table> {
        let of_node = |node: NodeId| {
            let reports = self.levels.latest_reports(node);
            [
                node.to_string(),
                self.levels.by_node()[node.index()].to_string(),
                self.heard[node.index()].to_string(),
                reports.map_or("-".to_owned(), |(round, count)| {
                    format!("by {count} in round {round}")
                }),
            ]
        };
        let rounds = [
            self.round.to_string(),
            self.quorum_round.to_string(),
            self.closed_round.to_string(),
            self.levels.rounds_stored().to_string(),
            settings.grace(self.levels.highest()).rounded(),
        ];
        vec![
            Table::new(
                format!(
                    "Suspicion levels (a rise takes {} reports)",
                    settings.quorum()
                ),
                ["node", "level", "round heard", "last reported"],
                NodeId::all(settings.size).map(of_node),
            ),
            Table::new(
                "Rounds",
                ["sent", "quorum at", "closed", "stored", "grace"],
                [rounds],
            ),
        ]
    }
}

impl OmegaStar {
    fn begin_round(&mut self, round: u64, io: &mut Io<'_, Self>) {
        self.round = round;
        self.next_round_at = io.now() + io.config().period;
        let levels = self.levels.by_node().into();
        io.send_to_neighbours(StarMessage::Alive { round, levels });
        self.levels.forget_before(self.oldest_round(io.config()));
        self.hear(io.id(), round, io);
    }

    fn oldest_round(&self, settings: &Settings) -> u64 {
        (self.round).saturating_sub(settings.window(self.levels.highest()))
    }

    fn hear(&mut self, node: NodeId, round: u64, io: &mut Io<'_, Self>) {
        let Some(heard) = self.heard.get_mut(node.index()) else {
            return;
        };
        let was_behind = *heard <= self.quorum_round;
        *heard = round.max(*heard);
        let settings = io.config();
        let ahead = self.heard.iter().filter(|&&r| r > self.quorum_round);
        if was_behind && ahead.count() >= settings.quorum() {
            self.quorum_round = *self.heard.clone().select_nth_unstable(settings.t).1;
            let grace = settings.grace(self.levels.highest());
            io.set_timer(grace, Timer::CloseUpTo(self.quorum_round));
        }
    }

    fn close_up_to(&mut self, last: u64, io: &mut Io<'_, Self>) {
        let first = (self.closed_round + 1).max(self.oldest_round(io.config()));
        self.closed_round = last.max(self.closed_round);
        for round in first..=last {
            let is_silent = |node: &NodeId| self.heard[node.index()] < round;
            let suspects: Arc<[NodeId]> = NodeId::all(self.heard.len()).filter(is_silent).collect();
            if !suspects.is_empty() {
                self.count(round, io.id(), &suspects, io);
                io.send_to_neighbours(StarMessage::Suspicion { round, suspects });
            }
        }
    }

    fn count(&mut self, round: u64, reporter: NodeId, suspects: &[NodeId], io: &mut Io<'_, Self>) {
        if round < self.oldest_round(io.config()) {
            return;
        }
        for &suspect in suspects {
            if self.levels.report(round, reporter, suspect) {
                self.publish(io);
            }
        }
    }

    fn publish(&self, io: &mut Io<'_, Self>) {
        io.publish(View::of_leader(self.levels.leader()).with("levels", self.levels.by_node()));
    }
}
