//! The keys, timers and assumptions that the ADD protocols share.

use crate::check::{LinkCondition, Truth};
use crate::{Bound, Cluster, ConfigError, Io, Key, Keys, Protocol, Time, Traits, list_nodes};

pub const KEYS: &[Key] = &[
    Key {
        name: "stamps",
        default: "false",
        help: "stamp heartbeats at their origin, so that a crash is noticed in time proportional to the diameter, not to n",
    },
    Key {
        name: "timeout",
        default: "3 periods",
        help: "the timeout that every timer starts with",
    },
];

#[derive(Clone, Debug)]
pub struct Settings {
    pub period: Time,
    pub first_timeout: Time,
    pub stamps: bool,
    /// The number of nodes, if membership is known.
    pub size: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    Heartbeat,
    Timeout,
}

impl Settings {
    pub fn read(keys: &Keys, cluster: &Cluster, knows_size: bool) -> Result<Settings, ConfigError> {
        Ok(Settings {
            period: cluster.period,
            first_timeout: keys.time("timeout")?.unwrap_or(cluster.period * 3),
            stamps: keys.flag("stamps")?.unwrap_or(false),
            size: knows_size.then(|| cluster.size()),
        })
    }

    /// How long a belief must last before it is shown. Without stamps, news of a dead node echoes
    /// with ever lower hopbounds, and each echo would otherwise flip the view.
    pub fn steadiness(&self) -> Time {
        if self.stamps {
            Time::ZERO
        } else {
            self.period * 2
        }
    }

    pub fn traits(&self, cluster: &Cluster) -> Traits {
        // The echo of a dead node lasts about n timeouts, and faults lengthen the timeouts.
        let timeouts = 100 + 30 * cluster.size() as i64;
        Traits {
            patience: self.first_timeout.max(cluster.period * 3) * timeouts,
            bound: Some(Bound {
                packets_per_period: cluster.topology.link_count() as f64,
                formula: "one per link",
            }),
            ..Traits::usual(cluster)
        }
    }
}

/// Sets the first heartbeat at a random phase, as real nodes do not start in step.
pub fn start_heartbeat<P: Protocol<Config = Settings, Timer = Timer>>(io: &mut Io<'_, P>) {
    let phase = io.config().period.random_up_to(io.rng());
    io.set_timer(phase, Timer::Heartbeat);
}

/// Ω elects the lowest id, so that node must reach all others over channels with bounded gaps.
pub fn unreached_by_lowest(truth: &Truth<'_>) -> Option<String> {
    let lowest = truth.up_nodes().next()?;
    let reached = truth.reached_from(lowest, LinkCondition::works);
    let mut unreached = truth
        .up_nodes()
        .filter(|node| !reached[node.index()])
        .peekable();
    unreached.peek()?;
    Some(format!(
        "no path of working links leads from {lowest}, the lowest id that is up, to {}",
        list_nodes(unreached)
    ))
}
