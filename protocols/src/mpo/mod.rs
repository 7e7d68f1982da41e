//! MPO, the message- and packet-efficient Ω of Bramas, Foreback, Nesterenko and Tixeuil.
//!
//! A node that would lead floods a tree and then sends heartbeats down it. A node that misses them
//! blames the link from its parent, and the node with the least blamed tree leads.
//! `docs/protocols/mpo.md` lists every departure from the paper's Figure 2.

pub mod odds;

mod arborescence;
mod check;
mod message;
mod node;
mod rival;
mod tree;

use std::sync::Arc;

pub use node::OmegaMpo;

use crate::{Bound, Cluster, ConfigError, Key, Keys, Time, Topology, Traits};

const MOST_NODES: usize = 128;

const KEYS: &[Key] = &[
    Key {
        name: "published",
        default: "false",
        help: "never republish a leader's tree, as in the paper: one cut link or one restart then breaks it",
    },
    Key {
        name: "timeout",
        default: "3 periods",
        help: "the timeout that every timer starts with",
    },
];

/// The keys of [`OmegaMpo`], and the links that its trees may use.
pub struct Settings {
    topology: Arc<Topology>,
    period: Time,
    first_timeout: Time,
    republishes: bool,
}

impl Settings {
    fn read(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_at_most(MOST_NODES, "a failover floods about n³ packets")?;
        Ok(Settings {
            topology: cluster.topology.clone(),
            period: cluster.period,
            first_timeout: keys.time("timeout")?.unwrap_or(cluster.period * 3),
            republishes: !keys.flag("published")?.unwrap_or(false),
        })
    }

    fn traits(&self, cluster: &Cluster) -> Traits {
        let size = cluster.size() as i64;
        // Each candidate may have to try each link, at a timeout apiece. Without republishing there
        // is no such search to wait for.
        let timeouts = match self.republishes {
            true => (100 + 10 * size * cluster.topology.link_count() as i64).min(12_000),
            false => 60,
        };
        Traits {
            patience: self.first_timeout.max(self.period * 3) * timeouts,
            bound: Some(Bound {
                packets_per_period: (2 * (size - 1)) as f64,
                formula: "2(n-1)",
            }),
            ..Traits::usual(cluster)
        }
    }
}
