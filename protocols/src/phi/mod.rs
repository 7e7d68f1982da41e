//! The φ accrual failure detector.
//!
//! Every node sends every other a heartbeat each period. A watcher fits a normal distribution to the
//! latest gaps, and suspects a node once a silence so long has a chance below 10^-threshold.

mod accrual;
mod check;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use accrual::{Gaps, deviations_for, phi};
pub(crate) use check::PairChecker;

use crate::check::{Checker, Truth};
use crate::{
    Alarm, Aspect, Bound, Channel, Cluster, ConfigError, Info, Io, Key, Keys, Message, NodeId,
    Protocol, Table, Time, Traits, View,
};

const MOST_NODES: usize = 500;

const KEYS: &[Key] = &[
    Key {
        name: "threshold",
        default: "8",
        help: "suspect a node once a silence this long has a chance below 10^-threshold",
    },
    Key {
        name: "window",
        default: "100",
        help: "how many of the latest gaps between heartbeats are kept",
    },
    Key {
        name: "deviation",
        default: "half a period",
        help: "the least standard deviation assumed, so that a calm network does not make it jumpy",
    },
];

pub struct Phi {
    peers: BTreeMap<NodeId, Peer>,
    alarm: Alarm,
}

struct Peer {
    gaps: Gaps,
    heard_at: Time,
    /// None until its first heartbeat.
    incarnation: Option<u32>,
    /// When φ reaches the threshold, if nothing comes.
    deadline: Time,
    is_suspected: bool,
}

/// The keys of [`Phi`].
pub struct Settings {
    period: Time,
    /// The threshold, as standard deviations above the mean.
    deviations: f64,
    window: usize,
    least_deviation: Time,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Heartbeat {
    incarnation: u32,
}

impl Message for Heartbeat {
    fn kind(&self) -> &'static str {
        "heartbeat"
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    Heartbeat,
    Threshold,
}

impl Protocol for Phi {
    const INFO: Info = Info {
        name: "phi",
        summary: "accrual failure detector, which learns the usual gaps between heartbeats",
        channel: Channel::Lossy,
        shows: &[Aspect::Suspects],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Heartbeat;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_complete()?;
        cluster.require_at_most(MOST_NODES, "every node keeps a history of every other")?;
        Ok(Settings {
            period: cluster.period,
            deviations: deviations_for(keys.number("threshold", 0.5..=100.0)?.unwrap_or(8.0)),
            window: keys.number("window", 2..=10_000)?.unwrap_or(100),
            least_deviation: keys.time("deviation")?.unwrap_or(cluster.period / 2),
        })
    }

    fn checker(settings: &Settings, _: &Cluster) -> Box<dyn Checker> {
        let (margin, period) = (settings.least_margin(), settings.period);
        let risk = move |watcher, node, truth: &Truth<'_>| {
            let link = truth.link(node, watcher);
            let lost_in_a_row = link.add.map_or(0, |add| i64::from(add.k) - 1);
            let spread = link.most_delay() - link.least_delay() + period * lost_in_a_row;
            (spread > margin).then(|| {
                let (spread, margin) = (spread.rounded(), margin.rounded());
                format!(
                    "gaps on {node}->{watcher} vary by {spread}, and beyond {margin} phi can only bet"
                )
            })
        };
        Box::new(PairChecker::new(broken_link, risk))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        Traits {
            patience: (settings.period + settings.least_margin()) * 80,
            bound: Some(Bound {
                packets_per_period: cluster.topology.link_count() as f64,
                formula: "n(n-1)",
            }),
            ..Traits::usual(cluster)
        }
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let (settings, now) = (io.config(), io.now());
        let first_heartbeat = settings.period.random_up_to(io.rng());
        io.set_timer(first_heartbeat, Timer::Heartbeat);
        let unheard = |&node: &NodeId| (node, Peer::new(None, settings, now));
        let mut detector = Phi {
            peers: io.neighbours().iter().map(unheard).collect(),
            alarm: Alarm::default(),
        };
        detector.review(io);
        detector.publish(io);
        detector
    }

    fn on_message(&mut self, from: NodeId, heartbeat: Heartbeat, io: &mut Io<'_, Self>) {
        let Some(peer) = self.peers.get_mut(&from) else {
            return;
        };
        let was_suspected = peer.is_suspected;
        let incarnation = Some(heartbeat.incarnation);
        if incarnation > peer.incarnation {
            *peer = Peer::new(incarnation, io.config(), io.now());
        } else {
            peer.hear(io.config(), io.now());
        }
        self.alarm.arm(peer.deadline, Timer::Threshold, io);
        if was_suspected {
            self.publish(io);
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::Heartbeat => {
                let incarnation = io.incarnation();
                io.send_to_neighbours(Heartbeat { incarnation });
                io.set_timer(io.config().period, Timer::Heartbeat);
            }
            Timer::Threshold if self.alarm.ring(io.now()) => self.review(io),
            Timer::Threshold => {}
        }
    }

    fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        let row = |(node, peer): (&NodeId, &Peer)| {
            let (silence, mean) = (now - peer.heard_at, peer.mean(settings));
            let z = (silence - mean).secs_f64() / peer.deviation(settings).secs_f64();
            [
                node.to_string(),
                format!("{:.1}", phi(z)),
                silence.rounded(),
                mean.rounded(),
                peer.gaps.deviation().rounded(),
                (peer.deadline - peer.heard_at).rounded(),
            ]
        };
        let columns = ["node", "phi", "silent", "mean gap", "deviation", "timeout"];
        vec![Table::new("Suspicion", columns, self.peers.iter().map(row))]
    }
}

impl Phi {
    fn review(&mut self, io: &mut Io<'_, Self>) {
        let (mut next, mut has_new_suspect) = (Time::NEVER, false);
        for peer in self.peers.values_mut().filter(|peer| !peer.is_suspected) {
            if peer.deadline <= io.now() {
                (peer.is_suspected, has_new_suspect) = (true, true);
            } else {
                next = next.min(peer.deadline);
            }
        }
        self.alarm.arm(next, Timer::Threshold, io);
        if has_new_suspect {
            self.publish(io);
        }
    }

    fn publish(&self, io: &mut Io<'_, Self>) {
        let suspected = self.peers.iter().filter(|(_, peer)| peer.is_suspected);
        io.publish(View::of_suspects(suspected.map(|(&node, _)| node)));
    }
}

impl Peer {
    fn new(incarnation: Option<u32>, settings: &Settings, now: Time) -> Peer {
        Peer {
            gaps: Gaps::expecting(settings.period),
            heard_at: now,
            incarnation,
            deadline: now + settings.period + settings.least_margin(),
            is_suspected: false,
        }
    }

    fn hear(&mut self, settings: &Settings, now: Time) {
        // Taken whole, one long outage would blind the watcher until it left the window.
        let longest = (self.deadline - self.heard_at) * 2;
        (self.gaps).add((now - self.heard_at).min(longest), settings.window);
        (self.heard_at, self.is_suspected) = (now, false);
        let margin = self.deviation(settings).scale(settings.deviations);
        self.deadline = now + self.mean(settings) + margin;
    }

    /// A burst of held-up heartbeats can pull the mean gap below what any sender keeps up.
    fn mean(&self, settings: &Settings) -> Time {
        self.gaps.mean().max(settings.period)
    }

    fn deviation(&self, settings: &Settings) -> Time {
        self.gaps.deviation().max(settings.least_deviation)
    }
}

impl Settings {
    /// How late a heartbeat may be, whatever came before it.
    fn least_margin(&self) -> Time {
        self.least_deviation.scale(self.deviations)
    }
}

fn broken_link(watcher: NodeId, node: NodeId, truth: &Truth<'_>) -> Option<String> {
    let link = truth.link(node, watcher);
    let trouble = if link.is_dead() { "is down" } else { "stalls" };
    (!link.works())
        .then(|| format!("link {node}->{watcher} {trouble}, and phi hears a node only directly"))
}
