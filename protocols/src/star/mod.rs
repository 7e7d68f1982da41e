//! Ω from an intermittent rotating star, after Fernández Anta and Raynal: Figure 3.
//!
//! Each round every node reports whom it has not heard from. A node that n-t others report for long
//! enough moves up a suspicion level, and the node on the lowest level leads.
//! `docs/protocols/star.md` lists every departure from the paper.

mod check;
mod levels;
mod node;

pub use check::is_point;
pub use node::OmegaStar;

use crate::{Cluster, ConfigError, Key, Keys, Time};

/// The reporters of a suspicion are the bits of one word.
const MOST_NODES: usize = u128::BITS as usize;

const KEYS: &[Key] = &[
    Key {
        name: "t",
        default: "(n-1)/2",
        help: "how many nodes may be down; also how many points the star needs",
    },
    Key {
        name: "unit",
        default: "half a period",
        help: "the wait for latecomers that each suspicion level adds; keep it above the usual spread of delays",
    },
];

/// The keys of [`OmegaStar`].
pub struct Settings {
    size: usize,
    t: usize,
    period: Time,
    unit: Time,
}

impl Settings {
    fn read(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_complete()?;
        cluster.require_at_most(MOST_NODES, "each round sends up to 2n² lists of n entries")?;
        let size = cluster.size();
        let (least, most) = (usize::from(size > 1), size - 1);
        Ok(Settings {
            size,
            t: (keys.number("t", least..=most)?).unwrap_or((most / 2).max(least)),
            period: cluster.period,
            unit: keys.time("unit")?.unwrap_or(cluster.period / 2),
        })
    }

    fn quorum(&self) -> usize {
        self.size - self.t
    }

    /// How long a round stays open after a quorum has reached it.
    fn grace(&self, highest_level: u32) -> Time {
        self.unit * (i64::from(highest_level) + 1)
    }

    /// How many rounds back a suspicion can still matter: the grace, the rounds in a row that the
    /// next level takes, and room for slow links.
    fn window(&self, highest_level: u32) -> u64 {
        let rounds_per_level = 2 + (self.unit - Time::from_micros(1)) / self.period;
        64 + u64::from(highest_level + 1) * rounds_per_level as u64
    }
}
