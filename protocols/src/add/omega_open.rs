//! Eventual leader election with unknown membership: Algorithm 9.
//!
//! A leader's hopbound must be the number of nodes, which nobody is told. So heartbeats also carry
//! names until every neighbour has acknowledged them, and shrink once the names have spread. Stamped
//! beats need no hopbound, and so no names.

use serde::{Deserialize, Serialize};

use super::beat::Beat;
use super::follower::Follower;
use super::names::{Names, News};
use super::settings::{KEYS, Settings, Timer, start_heartbeat, unreached_by_lowest};
use crate::check::{Checker, LeaderChecker, Truth};
use crate::{
    Alarm, Aspect, Channel, Cluster, ConfigError, Info, Io, Keys, Message, NodeId, Protocol, Table,
    Time, Traits, View,
};

const MOST_NODES: usize = 2000;

pub struct OmegaAddOpen {
    follower: Follower,
    /// Since when the follower has had its present leader.
    leader_since: Time,
    shown_leader: NodeId,
    /// How many names the published view has.
    shown_names: usize,
    /// Left out when beats are stamped.
    names: Option<Names>,
    heartbeats: u32,
    alarm: Alarm,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Alive {
    beat: Option<Beat>,
    /// With the sender's incarnation.
    names: Option<(u32, News)>,
}

impl Message for Alive {
    fn kind(&self) -> &'static str {
        "alive"
    }
}

impl Protocol for OmegaAddOpen {
    const INFO: Info = Info {
        name: "omega-add-open",
        summary: "leader election among nodes that start knowing only their channels",
        channel: Channel::Lossy,
        shows: &[Aspect::Leader],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Alive;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        let settings = Settings::read(keys, cluster, false)?;
        if !settings.stamps {
            cluster.require_at_most(MOST_NODES, "without `stamps` every node learns every name")?;
        }
        Ok(settings)
    }

    fn checker(settings: &Settings, _: &Cluster) -> Box<dyn Checker> {
        let checker = match settings.stamps {
            true => LeaderChecker::new(unreached_by_lowest),
            false => {
                LeaderChecker::new(|truth| unreached_by_lowest(truth).or_else(|| one_way(truth)))
            }
        };
        Box::new(checker.needing_bounded_gaps())
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        settings.traits(cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        start_heartbeat(io);
        let mut node = OmegaAddOpen {
            follower: Follower::new(io.id()),
            leader_since: io.now(),
            shown_leader: io.id(),
            shown_names: 0,
            names: (!io.config().stamps).then(|| Names::new(io.id(), io.neighbours().len())),
            heartbeats: 0,
            alarm: Alarm::default(),
        };
        node.publish(io);
        node
    }

    fn on_message(&mut self, from: NodeId, alive: Alive, io: &mut Io<'_, Self>) {
        if let (Some(names), Some((incarnation, news))) = (&mut self.names, alive.names)
            && let Ok(channel) = io.neighbours().binary_search(&from)
        {
            names.hear(channel, incarnation, news);
        }
        if let Some(beat) = alive.beat {
            let before = self.follower.leader();
            self.follower.hear(beat, io.config(), io.now());
            self.follow_up(before, io);
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::Heartbeat => self.send_heartbeats(io),
            Timer::Timeout if self.alarm.ring(io.now()) => {
                let before = self.follower.leader();
                self.follower.expire_if_due(io.now());
                self.follow_up(before, io);
            }
            Timer::Timeout => {}
        }
    }

    fn tables(&self, _: &Settings, now: Time) -> Vec<Table> {
        let names = self.names.as_ref().map(Names::table);
        [self.follower.table(now)]
            .into_iter()
            .chain(names)
            .collect()
    }
}

impl OmegaAddOpen {
    fn names_known(&self) -> usize {
        self.names.as_ref().map_or(0, |names| names.known().len())
    }

    fn send_heartbeats(&mut self, io: &mut Io<'_, Self>) {
        self.heartbeats += 1;
        let beat = (self.follower).onward(Beat::own(self.names_known(), self.heartbeats, io));
        for (channel, &neighbour) in io.neighbours().iter().enumerate() {
            let names =
                (self.names.as_ref()).map(|names| (io.incarnation(), names.news_for(channel)));
            io.send(neighbour, Alive { beat, names });
        }
        io.set_timer(io.config().period, Timer::Heartbeat);
        if self.shown_names != self.names_known() {
            self.publish(io);
        }
    }

    fn follow_up(&mut self, former_leader: NodeId, io: &mut Io<'_, Self>) {
        let leader = self.follower.leader();
        if leader != former_leader {
            self.leader_since = io.now();
        }
        let mut next = self.follower.deadline();
        if leader != self.shown_leader {
            match self.leader_since + io.config().steadiness() {
                steady_at if steady_at > io.now() => next = next.min(steady_at),
                _ => {
                    self.shown_leader = leader;
                    self.publish(io);
                }
            }
        }
        self.alarm.arm(next, Timer::Timeout, io);
    }

    fn publish(&mut self, io: &mut Io<'_, Self>) {
        self.shown_names = self.names_known();
        let view = View::of_leader(self.shown_leader);
        io.publish(match &self.names {
            Some(names) => view.with("known", names.known()),
            None => view,
        });
    }
}

/// Names and their acknowledgements need channels that work both ways.
fn one_way(truth: &Truth<'_>) -> Option<String> {
    let lowest = truth.up_nodes().next()?;
    let hops = truth.cluster.topology.hops_from(lowest, |a, b| {
        truth.is_up(b) && truth.link(a, b).works() && truth.link(b, a).works()
    });
    let apart = truth.up_nodes().find(|node| hops[node.index()].is_none())?;
    Some(format!(
        "no path of links that work both ways joins {lowest} and {apart}, so names cannot spread"
    ))
}
