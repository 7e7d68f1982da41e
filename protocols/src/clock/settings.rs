//! The keys of `clock`, and the refusal of those that cannot work.

use super::Bounds;
use crate::{Cluster, ConfigError, Key, Keys, Time};

/// Wide enough for real processes on a busy machine.
const DEFAULT_DELTA: Time = Time::from_millis(100);
const DEFAULT_RESYNC: Time = Time::from_secs(2);
const DEFAULT_RHO: f64 = 1e-4;
/// A stalled node repeats its tick every 1.5 delta, so a smaller one would flood the links.
const SHORTEST_DELTA: Time = Time::from_micros(100);
/// The constraints have no solution from about 0.3247 on.
const MOST_RHO: f64 = 0.32;
const MOST_NODES: usize = 256;

pub(super) const KEYS: &[Key] = &[
    Key {
        name: "f",
        default: "(n-1)/3",
        help: "how many nodes may be faulty within one turn-over window",
    },
    Key {
        name: "delta",
        default: "100ms",
        help: "the longest that a message may take",
    },
    Key {
        name: "rho",
        default: "100ppm",
        help: "the most that a hardware clock drifts, as in 0.0001 or 100ppm",
    },
    Key {
        name: "resync",
        default: "2s",
        help: "the logical time between two rounds; above about 9 times delta",
    },
    Key {
        name: "published",
        default: "false",
        help: "never repeat a tick, as in the paper, so that more than f faults stall the rounds for good",
    },
];

#[derive(Clone, Debug)]
pub struct Settings {
    pub nodes: usize,
    pub f: usize,
    pub bounds: Bounds,
    pub published: bool,
}

impl Settings {
    pub(super) fn read(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_at_most(MOST_NODES, "every node counts a tick of every other")?;
        cluster.require_complete()?;
        Ok(Settings {
            nodes: cluster.size(),
            f: read_f(keys, cluster.size())?,
            bounds: read_bounds(keys)?,
            published: keys.flag("published")?.unwrap_or(false),
        })
    }

    /// n - f.
    pub(super) fn quorum(&self) -> usize {
        self.nodes - self.f
    }
}

fn read_f(keys: &Keys, nodes: usize) -> Result<usize, ConfigError> {
    let most = nodes.saturating_sub(1) / 3;
    match keys.number("f", 0..=1_000_000)? {
        Some(f) if f > most => {
            let needed = 3 * f + 1;
            let or_more_nodes = match needed <= MOST_NODES {
                true => format!(", or `--nodes {needed}`"),
                false => String::new(),
            };
            let message = format!(
                "f = {f} needs n >= 3f+1 = {needed} nodes, and there are {nodes}; use f={most}{or_more_nodes}"
            );
            Err(ConfigError::at_key("f", message))
        }
        f => Ok(f.unwrap_or(most)),
    }
}

fn read_bounds(keys: &Keys) -> Result<Bounds, ConfigError> {
    let delta = keys.time("delta")?.unwrap_or(DEFAULT_DELTA);
    let resync = keys.time("resync")?.unwrap_or(DEFAULT_RESYNC);
    let rho = keys.parsed("rho", parse_rho)?.unwrap_or(DEFAULT_RHO);
    if delta < SHORTEST_DELTA {
        let message = format!("{delta} is too short; the least is delta={SHORTEST_DELTA}");
        return Err(ConfigError::at_key("delta", message));
    }
    Bounds::derive(delta, rho, resync).ok_or_else(|| {
        let given = ["resync", "delta", "rho"];
        let key = given.into_iter().find(|key| keys.text(key).is_some());
        let message = format!(
            "a round and the expiry of its ticks do not fit in resync = {resync} with delta = {delta} and rho = {rho}; use {}",
            nearest_that_work(delta, rho, resync)
        );
        ConfigError::at_key(key.unwrap_or("resync"), message)
    })
}

fn nearest_that_work(delta: Time, rho: f64, resync: Time) -> String {
    let longer = Bounds::shortest_resync(delta, rho)
        .map(|least| Time::from_millis((least.micros() + 999) / 1000))
        .filter(|&resync| resync <= Time::LONGEST)
        .map(|resync| format!("resync={resync} or more"));
    let shorter = Bounds::longest_delta(resync, rho)
        .map(|most| SHORTEST_DELTA * (most / SHORTEST_DELTA))
        .filter(|&delta| delta >= SHORTEST_DELTA)
        .map(|delta| format!("delta={delta} or less"));
    match (longer, shorter) {
        (Some(longer), Some(shorter)) => format!("{longer}, or {shorter}"),
        (Some(only), None) | (None, Some(only)) => only,
        (None, None) => "a resync of at least 10 times delta".to_owned(),
    }
}

fn parse_rho(text: &str) -> Result<f64, String> {
    let lower = text.to_lowercase();
    let (number, parts) = match (lower.strip_suffix("ppm"), lower.strip_suffix('%')) {
        (Some(number), _) => (number, 1e6),
        (_, Some(number)) => (number, 1e2),
        _ => (lower.as_str(), 1.0),
    };
    match number.trim().parse::<f64>().map(|number| number / parts) {
        Ok(rho) if (0.0..=MOST_RHO).contains(&rho) => Ok(rho),
        Ok(rho) if rho > MOST_RHO => Err(format!(
            "no resync period makes up for a drift of {text}; use rho={MOST_RHO} or less (quartz is about 100ppm)"
        )),
        _ => Err(format!(
            "`{text}` is not a drift from 0 to {MOST_RHO}; write one like 0.0001 or 100ppm"
        )),
    }
}
