//! Robots on the nodes, and their messages to the ring in the host.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::settings::KEYS;
use super::world::World;
use super::{Decision, RingChecker, Settings, Sight, decide};
use crate::check::Checker;
use crate::{
    Aspect, Channel, Cluster, ConfigError, Environment, Info, Io, Keys, Message, NodeId, Nudge,
    Protocol, Table, Time, Traits,
};

/// `robot`, `incarnation` and `ticket` only match answers to requests. No decision depends on them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Errand {
    Look {
        robot: usize,
        incarnation: u32,
    },
    Sight {
        robot: usize,
        incarnation: u32,
        ticket: u64,
        sight: Sight,
    },
    Move {
        robot: usize,
        ticket: u64,
        decision: Decision,
    },
}

impl Message for Errand {
    fn kind(&self) -> &'static str {
        match self {
            Errand::Look { .. } => "look",
            Errand::Sight { .. } => "sight",
            Errand::Move { .. } => "move",
        }
    }
}

/// The end of one robot's cycle: it moves if it decided to, and looks again.
#[derive(Clone, Copy, Debug)]
pub struct Timer {
    robot: usize,
}

/// The robots of one node or, as the environment, the ring that they stand on.
pub struct Ring(Role);

enum Role {
    /// What each robot has decided in its present cycle, with the ticket of its look.
    Robots(BTreeMap<usize, Option<(u64, Decision)>>),
    World(Box<World>),
}

impl Protocol for Ring {
    const INFO: Info = Info {
        name: "ring",
        summary: "robots with no memory, names or compass explore a ring and stop",
        channel: Channel::Reliable,
        shows: &[Aspect::Ring],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = Errand;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::read(keys, cluster)
    }

    fn checker(settings: &Settings, _cluster: &Cluster) -> Box<dyn Checker> {
        Box::new(RingChecker::new(settings.clone()))
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        Traits {
            patience: settings.patience(),
            environment: Environment::BehindFaults,
            ..Traits::usual(cluster)
        }
    }

    fn start(io: &mut Io<'_, Self>) -> Ring {
        if io.id() == NodeId::ENVIRONMENT {
            return Ring(Role::World(Box::new(World::new(io))));
        }
        let mut robots = BTreeMap::new();
        for robot in io.config().robots_on(io.id()) {
            robots.insert(robot, None);
            let rest = io.config().pace.random_up_to(io.rng());
            io.set_timer(rest, Timer { robot });
        }
        Ring(Role::Robots(robots))
    }

    fn on_message(&mut self, _from: NodeId, errand: Errand, io: &mut Io<'_, Self>) {
        match (&mut self.0, errand) {
            (Role::World(world), errand) => world.on_errand(errand, io),
            (
                Role::Robots(robots),
                Errand::Sight {
                    robot,
                    incarnation,
                    ticket,
                    sight,
                },
            ) if incarnation == io.incarnation() => {
                let (decision, pace) = (decide(&sight), io.config().pace);
                robots.insert(robot, Some((ticket, decision)));
                let least = pace / 2 * i64::from(decision != Decision::Stay);
                let wait = least + pace.random_up_to(io.rng());
                io.set_timer(wait, Timer { robot });
            }
            (Role::Robots(_), _) => {}
        }
    }

    fn on_timer(&mut self, Timer { robot }: Timer, io: &mut Io<'_, Self>) {
        let Role::Robots(robots) = &mut self.0 else {
            return;
        };
        if let Some((ticket, decision)) = robots.get_mut(&robot).and_then(Option::take)
            && decision != Decision::Stay
        {
            io.send(
                NodeId::ENVIRONMENT,
                Errand::Move {
                    robot,
                    ticket,
                    decision,
                },
            );
        }
        let incarnation = io.incarnation();
        io.send(NodeId::ENVIRONMENT, Errand::Look { robot, incarnation });
    }

    fn on_nudge(&mut self, nudge: Nudge, io: &mut Io<'_, Self>) {
        if let (Nudge::Reset, Role::World(world)) = (nudge, &mut self.0) {
            world.start_again(io);
        }
    }

    fn tables(&self, _settings: &Settings, _now: Time) -> Vec<Table> {
        let Role::Robots(robots) = &self.0 else {
            return Vec::new();
        };
        let rows = robots.iter().map(|(robot, cycle)| {
            let doing = match cycle {
                None => "looking",
                Some((_, Decision::Stay)) => "staying",
                Some(_) => "about to move",
            };
            [robot.to_string(), doing.to_owned()]
        });
        vec![Table::new("Robots", ["robot", "is"], rows)]
    }
}
