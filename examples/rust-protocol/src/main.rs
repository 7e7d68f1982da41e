//! A leader election of one's own: follow the lowest node heard from lately.
//!
//!     cargo run -- --protocol lowest-alive,omega-add
//!     cargo run -- sim --protocol lowest-alive --at '5s crash leader'

use std::collections::BTreeMap;
use std::process::ExitCode;

use omegascope::Registry;
use omegascope::protocols::check::{Checker, LeaderChecker, Truth};
use omegascope::protocols::{
    Aspect, Channel, Cluster, ConfigError, Info, Io, Key, Keys, Message, NodeId, Protocol, Time,
    View,
};
use serde::{Deserialize, Serialize};

struct LowestAlive {
    heard_at: BTreeMap<NodeId, Time>,
}

struct Config {
    period: Time,
    timeout: Time,
}

#[derive(Clone, Serialize, Deserialize)]
struct Alive;

impl Message for Alive {
    fn kind(&self) -> &'static str {
        "alive"
    }
}

#[derive(Clone, Debug)]
struct Heartbeat;

impl Protocol for LowestAlive {
    const INFO: Info = Info {
        name: "lowest-alive",
        summary: "follows the lowest node heard from lately",
        channel: Channel::Lossy,
        shows: &[Aspect::Leader],
        keys: &[Key {
            name: "timeout",
            default: "5 periods",
            help: "how long a silent node is still trusted",
        }],
    };

    type Config = Config;
    type Message = Alive;
    type Timer = Heartbeat;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Config, ConfigError> {
        cluster.require_complete()?;
        let period = cluster.period;
        let timeout = keys.time("timeout")?.unwrap_or(period * 5);
        Ok(Config { period, timeout })
    }

    fn checker(_: &Config, _: &Cluster) -> Box<dyn Checker> {
        Box::new(LeaderChecker::new(broken_assumption))
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        io.set_timer(Time::ZERO, Heartbeat);
        let heard_at = BTreeMap::new();
        LowestAlive { heard_at }
    }

    fn on_message(&mut self, from: NodeId, _: Alive, io: &mut Io<'_, Self>) {
        self.heard_at.insert(from, io.now());
    }

    fn on_timer(&mut self, _: Heartbeat, io: &mut Io<'_, Self>) {
        let (now, config) = (io.now(), io.config());
        self.heard_at.retain(|_, at| now - *at <= config.timeout);
        let leader = self.heard_at.keys().copied().fold(io.id(), NodeId::min);
        io.publish(View::of_leader(leader));
        io.send_to_neighbours(Alive);
        io.set_timer(config.period, Heartbeat);
    }
}

/// While this names a cause, the verdict is `outside-model`.
fn broken_assumption(truth: &Truth<'_>) -> Option<String> {
    let lowest = truth.up_nodes().next()?;
    let is_unreliable = |&to: &NodeId| {
        let link = truth.link(lowest, to);
        link.loses_packets() || link.stalls()
    };
    let to = truth.up_nodes().skip(1).find(is_unreliable)?;
    Some(format!("link {lowest}->{to} loses packets or stalls"))
}

fn main() -> ExitCode {
    omegascope::main(Registry::built_in().with::<LowestAlive>())
}
