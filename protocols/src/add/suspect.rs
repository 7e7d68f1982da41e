//! The eventually perfect detector: Algorithm 4, and Algorithm 5 for unknown membership.
//!
//! Each period a node sends its neighbours a bag with its own beat and the beat of every node that it
//! trusts. A dead node's beat is no longer renewed, and fades as its hopbound runs out.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::beat::Beat;
use super::pulse::Pulse;
use super::settings::{KEYS, Settings, Timer, start_heartbeat};
use crate::check::{Checker, Hearing, SuspectChecker};
use crate::{
    Alarm, Aspect, Channel, Cluster, ConfigError, Info, Io, Keys, Message, NodeId, Protocol, Table,
    Time, Traits, View,
};

pub type SuspectAdd = Detector<false>;
pub type SuspectAddOpen = Detector<true>;

const MOST_NODES: usize = 2000;

/// With `OPEN`, a node starts knowing only itself, and watches each node from when it first hears of it.
pub struct Detector<const OPEN: bool> {
    peers: BTreeMap<NodeId, Peer>,
    heartbeats: u32,
    alarm: Alarm,
}

struct Peer {
    pulse: Pulse,
    is_shown_suspected: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Alive {
    bag: Arc<[Beat]>,
}

impl Message for Alive {
    fn kind(&self) -> &'static str {
        "alive"
    }
}

impl<const OPEN: bool> Protocol for Detector<OPEN> {
    const INFO: Info = Info {
        name: if OPEN {
            "suspect-add-open"
        } else {
            "suspect-add"
        },
        summary: match OPEN {
            true => "eventually perfect failure detector that discovers the members",
            false => "eventually perfect failure detector on lossy channels, any topology",
        },
        channel: Channel::Lossy,
        shows: &[Aspect::Suspects],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Alive;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_at_most(MOST_NODES, "every node keeps a timer on every other")?;
        Settings::read(keys, cluster, !OPEN)
    }

    fn checker(settings: &Settings, _: &Cluster) -> Box<dyn Checker> {
        let checker = SuspectChecker::new(Hearing::Relayed);
        Box::new(match (OPEN, settings.stamps) {
            (false, _) => checker,
            (true, true) => checker.discovering("known"),
            // A node's hopbound is the number of nodes that it knows, so it must hear whoever hears it.
            (true, false) => checker.discovering("known").needing_paths_back(),
        })
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        settings.traits(cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let others = NodeId::all(io.config().size.unwrap_or(0)).filter(|&node| node != io.id());
        let mut detector = Detector {
            peers: others
                .map(|node| (node, Peer::new(io.config(), io.now())))
                .collect(),
            heartbeats: 0,
            alarm: Alarm::default(),
        };
        start_heartbeat(io);
        detector.review_timers(io);
        detector.publish(io);
        detector
    }

    fn on_message(&mut self, _from: NodeId, alive: Alive, io: &mut Io<'_, Self>) {
        let (settings, me, now) = (io.config(), io.id(), io.now());
        let known_before = self.peers.len();
        let mut has_trusted_again = false;
        for &beat in alive.bag.iter().filter(|beat| beat.origin != me) {
            let peer = (self.peers.entry(beat.origin)).or_insert_with(|| Peer::new(settings, now));
            if peer.pulse.hear(beat, settings, now) {
                has_trusted_again |= std::mem::take(&mut peer.is_shown_suspected);
                self.alarm.arm(peer.pulse.deadline(), Timer::Timeout, io);
            }
        }
        if has_trusted_again || self.peers.len() > known_before {
            self.publish(io);
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::Heartbeat => self.send_bag(io),
            Timer::Timeout if self.alarm.ring(io.now()) => self.review_timers(io),
            Timer::Timeout => {}
        }
    }

    fn tables(&self, _: &Settings, now: Time) -> Vec<Table> {
        let title = if OPEN {
            "Nodes discovered"
        } else {
            "Nodes watched"
        };
        let pulses = self.peers.iter().map(|(&node, peer)| (node, &peer.pulse));
        vec![Pulse::table(title, pulses, now)]
    }
}

impl<const OPEN: bool> Detector<OPEN> {
    fn send_bag(&mut self, io: &mut Io<'_, Self>) {
        self.heartbeats += 1;
        // Two more than the nodes known, so that each beat reaches past the edge of what is known.
        let hopbound = io.config().size.unwrap_or(self.peers.len() + 3);
        let own = Beat::own(hopbound, self.heartbeats, io).onward();
        let relayed = self.peers.values().filter_map(|peer| peer.pulse.onward());
        io.send_to_neighbours(Alive {
            bag: own.into_iter().chain(relayed).collect(),
        });
        io.set_timer(io.config().period, Timer::Heartbeat);
    }

    fn review_timers(&mut self, io: &mut Io<'_, Self>) {
        let (now, steadiness) = (io.now(), io.config().steadiness());
        let (mut next, mut has_new_suspect) = (Time::NEVER, false);
        for peer in self
            .peers
            .values_mut()
            .filter(|peer| !peer.is_shown_suspected)
        {
            peer.pulse.expire_if_due(now);
            let wait = if peer.pulse.is_running() {
                Time::ZERO
            } else {
                steadiness
            };
            let due = peer.pulse.deadline() + wait;
            if due <= now {
                (peer.is_shown_suspected, has_new_suspect) = (true, true);
            } else {
                next = next.min(due);
            }
        }
        self.alarm.arm(next, Timer::Timeout, io);
        if has_new_suspect {
            self.publish(io);
        }
    }

    fn publish(&self, io: &mut Io<'_, Self>) {
        let suspects = self
            .peers
            .iter()
            .filter(|(_, peer)| peer.is_shown_suspected);
        let mut view = View::of_suspects(suspects.map(|(&node, _)| node));
        if OPEN {
            let mut known: Vec<NodeId> = self.peers.keys().copied().chain([io.id()]).collect();
            known.sort_unstable();
            view = view.with("known", known);
        }
        io.publish(view);
    }
}

impl Peer {
    fn new(settings: &Settings, now: Time) -> Peer {
        Peer {
            pulse: Pulse::new(settings, now),
            is_shown_suspected: false,
        }
    }
}
