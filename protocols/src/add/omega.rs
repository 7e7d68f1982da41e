//! Eventual leader election with known membership: Algorithm 7.
//!
//! Each period a node tells its neighbours whom it follows, with a hopbound one lower than the one it
//! heard. It follows the lowest id that keeps arriving, or else itself.

use super::beat::Beat;
use super::follower::Follower;
use super::penalties::Penalties;
use super::settings::{KEYS, Settings, Timer, start_heartbeat, unreached_by_lowest};
use crate::check::{Checker, LeaderChecker};
use crate::{
    Alarm, Aspect, Channel, Cluster, ConfigError, Info, Io, Keys, NodeId, Protocol, Table, Time,
    Traits, View,
};

pub struct OmegaAdd {
    election: Election,
    alarm: Alarm,
}

enum Election {
    Plain(Penalties),
    Stamped { follower: Follower, heartbeats: u32 },
}

impl Protocol for OmegaAdd {
    const INFO: Info = Info {
        name: "omega-add",
        summary: "leader election on lossy channels, any topology, with tiny messages",
        channel: Channel::Lossy,
        shows: &[Aspect::Leader],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Beat;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::read(keys, cluster, true)
    }

    fn checker(_: &Settings, _: &Cluster) -> Box<dyn Checker> {
        Box::new(LeaderChecker::new(unreached_by_lowest).needing_bounded_gaps())
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        settings.traits(cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        start_heartbeat(io);
        io.publish(View::of_leader(io.id()));
        let election = match io.config().stamps {
            false => Election::Plain(Penalties::new(io.id())),
            true => Election::Stamped {
                follower: Follower::new(io.id()),
                heartbeats: 0,
            },
        };
        OmegaAdd {
            election,
            alarm: Alarm::default(),
        }
    }

    #[inline]
    fn on_message(&mut self, _from: NodeId, beat: Beat, io: &mut Io<'_, Self>) {
        let before = self.leader();
        let deadline = match &mut self.election {
            Election::Plain(paths) => paths.hear(beat, io.id(), io.config(), io.now()),
            Election::Stamped { follower, .. } => {
                follower.hear(beat, io.config(), io.now());
                Some(follower.deadline())
            }
        };
        self.follow_up(before, deadline.unwrap_or(Time::NEVER), io);
    }

    #[inline]
    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::Heartbeat => self.send_beat(io),
            Timer::Timeout if self.alarm.ring(io.now()) => self.expire_timers(io),
            Timer::Timeout => {}
        }
    }

    fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        vec![match &self.election {
            Election::Plain(paths) => paths.table(settings, now),
            Election::Stamped { follower, .. } => follower.table(now),
        }]
    }
}

impl OmegaAdd {
    #[inline]
    fn leader(&self) -> NodeId {
        match &self.election {
            Election::Plain(paths) => paths.leader(),
            Election::Stamped { follower, .. } => follower.leader(),
        }
    }

    #[inline]
    fn send_beat(&mut self, io: &mut Io<'_, Self>) {
        let size = io.config().size.unwrap_or(0);
        let beat = match &mut self.election {
            Election::Plain(paths) => paths.onward(size),
            Election::Stamped {
                follower,
                heartbeats,
            } => {
                *heartbeats += 1;
                follower.onward(Beat::own(size, *heartbeats, io))
            }
        };
        if let Some(beat) = beat {
            io.send_to_neighbours(beat);
        }
        io.set_timer(io.config().period, Timer::Heartbeat);
    }

    fn expire_timers(&mut self, io: &mut Io<'_, Self>) {
        let before = self.leader();
        let deadline = match &mut self.election {
            Election::Plain(paths) => {
                paths.expire_if_due(io.id(), io.now());
                paths.deadline()
            }
            Election::Stamped { follower, .. } => {
                follower.expire_if_due(io.now());
                follower.deadline()
            }
        };
        self.follow_up(before, deadline, io);
    }

    #[inline]
    fn follow_up(&mut self, former_leader: NodeId, deadline: Time, io: &mut Io<'_, Self>) {
        self.alarm.arm(deadline, Timer::Timeout, io);
        if self.leader() != former_leader {
            io.publish(View::of_leader(self.leader()));
        }
    }
}
