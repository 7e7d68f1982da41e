//! Consensus on top of a failure detector: Algorithms 1 to 3 of Vargas Godoy's thesis, which has them
//! from Chandra and Toueg.
//!
//! `docs/protocols/consensus.md` lists every departure from the printed algorithms.

mod check;
mod convener;
mod detector;
mod member;
mod node;
mod rotating;
mod vectors;
mod voter;
mod wire;

pub use node::Consensus;

use detector::DetectorConfig;

use crate::{Cluster, ConfigError, Key, Keys, NodeId, Time};

const MOST_NODES: usize = 100;

const KEYS: &[Key] = &[
    Key {
        name: "detector",
        default: "suspect-add",
        help: "any detector or leader protocol, with its own keys if need be: `phi threshold=3`",
    },
    Key {
        name: "algorithm",
        default: "3",
        help: "3 (or `rotating`) needs a majority and survives any lie; 2 (or `vectors`) needs no majority, but one node that is never suspected",
    },
    Key {
        name: "booster",
        default: "false",
        help: "pool all nodes' suspicions (Algorithm 1), so that one node noticing a crash is enough",
    },
    Key {
        name: "warmup",
        default: "0s; 20 periods for algorithm 2",
        help: "how long the detector runs before the first instance begins",
    },
];

/// The keys of [`Consensus`].
pub struct Settings {
    size: usize,
    period: Time,
    detector: DetectorConfig,
    algorithm: Algorithm,
    has_booster: bool,
    warmup: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Algorithm {
    Rotating,
    Vectors,
}

impl Settings {
    fn read(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_complete()?;
        cluster.require_at_most(MOST_NODES, "an instance can take n rounds of n² packets")?;
        let algorithms = [
            ("3", Algorithm::Rotating),
            ("2", Algorithm::Vectors),
            ("rotating", Algorithm::Rotating),
            ("vectors", Algorithm::Vectors),
        ];
        let algorithm = (keys.choice("algorithm", &algorithms)?).unwrap_or(Algorithm::Rotating);
        let usual_warmup = match algorithm {
            Algorithm::Rotating => Time::ZERO,
            // A leader oracle starts by trusting only its own node, which would split the decision.
            Algorithm::Vectors => cluster.period * 20,
        };
        let detector = keys.text("detector").unwrap_or("suspect-add");
        Ok(Settings {
            size: cluster.size(),
            period: cluster.period,
            detector: DetectorConfig::parse(detector, cluster)
                .map_err(|message| ConfigError::at_key("detector", message))?,
            algorithm,
            has_booster: keys.flag("booster")?.unwrap_or(false),
            warmup: keys.parsed("warmup", str::parse)?.unwrap_or(usual_warmup),
        })
    }
}

/// What a node proposes: 203 is node 3's value in instance 2, so a decision shows where it came from.
fn proposal(instance: u32, node: NodeId) -> wire::Value {
    u64::from(instance) * MOST_NODES as u64 + u64::from(node.0)
}
