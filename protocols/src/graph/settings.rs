//! The keys of the three protocols, and the times that follow from them.

use super::family::Family;
use super::ledger::Finding;
use super::published::Catalogue;
use crate::{Bound, Cluster, ConfigError, Key, Keys, Time, Traits};

pub(super) const GRAPH_KEYS: &[Key] = &[
    Key {
        name: "family",
        default: "ring",
        help: "what to extract: star, tree, ring, sc (strongly connected), bic (2-connected) or complete",
    },
    Key {
        name: "timeout",
        default: "2.5 periods",
        help: "the silence after which a link is first accused",
    },
    Key {
        name: "cap",
        default: "10 periods, at least 1s",
        help: "the most that a timeout grows to, so a link with longer gaps is untimely; `none` for no limit",
    },
    Key {
        name: "published",
        default: "false",
        help: "run the paper's algorithm, with a counter for every graph, on up to 5 nodes",
    },
];

pub(super) const DELTA_KEYS: &[Key] = &[
    Key {
        name: "family",
        default: "ring",
        help: "what to extract: path, tree or ring",
    },
    Key {
        name: "delta",
        default: "50ms",
        help: "the bound on the delay of each link, or of the whole path",
    },
    Key {
        name: "probe",
        default: "clock",
        help: "how a link is timed: clock (needs synchronised clocks) or echo (needs a way back)",
    },
    Key {
        name: "gamma",
        default: "delta",
        help: "the time that the echo probe allows for the way back",
    },
    Key {
        name: "from",
        default: "0",
        help: "where the path begins",
    },
    Key {
        name: "to",
        default: "the highest id",
        help: "where the path ends",
    },
    Key {
        name: "efficient",
        default: "false",
        help: "once settled, test and use only the extracted edges",
    },
];

const MOST_PUBLISHED: usize = 5;

pub struct Settings {
    pub(super) family: Family,
    pub(super) size: usize,
    pub(super) period: Time,
    pub(super) first_timeout: Time,
    /// [`Time::NEVER`] if timeouts grow without end.
    pub(super) cap: Time,
    pub(super) is_efficient: bool,
    pub(super) delta: Option<Delta>,
    /// Every graph of the family, if the paper's algorithm is to run.
    pub(super) published: Option<Catalogue>,
}

/// The δ test.
#[derive(Clone, Copy, Debug)]
pub(super) struct Delta {
    pub bound: Time,
    /// Γ, if the probe is an echo.
    pub way_back: Option<Time>,
}

impl Delta {
    /// The most that a probe may take.
    pub fn allowed(self) -> Time {
        self.bound + self.way_back.unwrap_or(Time::ZERO)
    }

    /// Δ: a link slower than this is sure to be rejected.
    pub fn rejected_above(self, period: Time) -> Time {
        self.way_back.map_or(Time::ZERO, |back| self.bound + back) + self.bound + period
    }
}

impl Settings {
    pub(super) fn of_graph(
        keys: &Keys,
        cluster: &Cluster,
        is_efficient: bool,
    ) -> Result<Settings, ConfigError> {
        let families = [
            ("star", Family::Star),
            ("tree", Family::Tree),
            ("ring", Family::Ring),
            ("sc", Family::StronglyConnected),
            ("bic", Family::Biconnected),
            ("complete", Family::Complete),
        ];
        let (family, period) = (read_family(keys, &families)?, cluster.period);
        let first_timeout = keys.time("timeout")?.unwrap_or(period * 5 / 2);
        if first_timeout <= period {
            let why =
                format!("must be longer than the period of {period}, or every link is accused");
            return Err(ConfigError::at_key("timeout", why));
        }
        let cap = read_cap(keys, period, first_timeout)?;
        let published = match keys.flag("published")? {
            Some(true) => {
                cluster.require_at_most(
                    MOST_PUBLISHED,
                    "with `published=true` it keeps a counter for every possible graph",
                )?;
                cluster.require_complete()?;
                Some(Catalogue::of(family, cluster.size()))
            }
            _ => None,
        };
        family.check_size(cluster)?;
        Ok(Settings {
            family,
            size: cluster.size(),
            period,
            first_timeout,
            cap: if published.is_some() {
                Time::NEVER
            } else {
                cap
            },
            is_efficient,
            delta: None,
            published,
        })
    }

    pub(super) fn of_delta(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        let (last, period) = (cluster.size() - 1, cluster.period);
        let from = keys.number("from", 0..=last)?.unwrap_or(0);
        let to = keys.number("to", 0..=last)?.unwrap_or(last);
        let path = Family::Path { from, to };
        let families = [
            ("path", path),
            ("tree", Family::Tree),
            ("ring", Family::Ring),
        ];
        let family = read_family(keys, &families)?;
        if family == path && from == to {
            let key = if keys.text("to").is_some() {
                "to"
            } else {
                "from"
            };
            let why = format!(
                "the path would begin and end at {to}; give `from` and `to` two different nodes"
            );
            return Err(ConfigError::at_key(key, why));
        }
        family.check_size(cluster)?;
        let bound = keys.time("delta")?.unwrap_or(Time::from_millis(50));
        let gamma = keys.time("gamma")?.unwrap_or(bound);
        let probes = [("clock", None), ("echo", Some(gamma))];
        let way_back = keys.choice("probe", &probes)?.flatten();
        let delta = Delta { bound, way_back };
        // A link that passes the δ test must never look crashed.
        let first_timeout = period.max(delta.allowed()) + period * 3 / 2;
        Ok(Settings {
            family,
            size: cluster.size(),
            period,
            first_timeout,
            cap: usual_cap(period).max(first_timeout),
            is_efficient: keys.flag("efficient")?.unwrap_or(false),
            delta: Some(delta),
            published: None,
        })
    }

    /// How long a choice must stand before it is frozen, unless earlier ones were frozen too soon.
    pub(super) fn first_hold(&self) -> Time {
        (self.period * 8).max(self.first_timeout * 3)
    }

    /// The most that the lags of a path's links may add up to. Lags are rounded down, which hides
    /// at most another half period, so an accepted path is within Δ.
    pub(super) fn path_budget(&self) -> Option<Time> {
        let delta = self
            .delta
            .filter(|_| matches!(self.family, Family::Path { .. }))?;
        Some(delta.allowed() + self.period / 2)
    }

    pub(super) fn lag_quantum(&self) -> Time {
        (self.period / (2 * self.size as i64)).max(Time::from_micros(1))
    }

    pub(super) fn lag(&self, finding: Finding) -> Time {
        self.lag_quantum() * i64::from(finding.lag)
    }

    pub(super) fn traits(&self, cluster: &Cluster) -> Traits {
        Traits {
            patience: self.patience(),
            bound: Some(self.bound(cluster)),
            ..Traits::usual(cluster)
        }
    }

    fn patience(&self) -> Time {
        if self.published.is_some() {
            // Its failover grows with the square of the uptime; this covers the first 2,000 periods.
            return (self.period * 36_000).max(Time::from_secs(3600));
        }
        // The stalls of `untimely` grow by 100 ms every 1.5 s or so, and must outgrow the timeouts.
        let longest = match self.cap {
            Time::NEVER => usual_cap(self.period).max(self.first_timeout),
            cap => cap,
        };
        let stalls = longest / Time::from_millis(100);
        let outgrowing = (Time::from_millis(1500) + longest / 2) * stalls;
        (self.first_hold() * 80 + outgrowing).min(Time::LONGEST)
    }

    fn bound(&self, cluster: &Cluster) -> Bound {
        let (size, links) = (self.size, cluster.topology.link_count());
        let needs_way_back = self.delta.is_some_and(|delta| delta.way_back.is_some());
        let (packets, formula) = match self.published {
            _ if self.is_efficient && !needs_way_back => return self.family.most_edges(size),
            Some(_) => (size * size * size - size, "n³-n"),
            None => (links, "one per link"),
        };
        Bound {
            packets_per_period: packets as f64,
            formula,
        }
    }
}

fn read_family(keys: &Keys, families: &[(&str, Family)]) -> Result<Family, ConfigError> {
    if (keys.text("family")).is_some_and(|name| name.eq_ignore_ascii_case("pair")) {
        return Err(ConfigError::at_key(
            "family",
            "no algorithm can extract `pair`: the family is not closed under directed cuts (dicuts), \
             as a graph whose pair has crashed is no pair (Delporte-Gallet et al., Proposition 3); \
             try `ring` or `tree`",
        ));
    }
    Ok(keys.choice("family", families)?.unwrap_or(Family::Ring))
}

fn usual_cap(period: Time) -> Time {
    (period * 10).max(Time::from_secs(1))
}

fn read_cap(keys: &Keys, period: Time, first_timeout: Time) -> Result<Time, ConfigError> {
    if (keys.text("cap")).is_some_and(|text| text.eq_ignore_ascii_case("none")) {
        return Ok(Time::NEVER);
    }
    match keys.time("cap")? {
        Some(cap) if cap < first_timeout => Err(ConfigError::at_key(
            "cap",
            format!(
                "{cap} is below the first timeout of {first_timeout}; raise it, or lower `timeout`"
            ),
        )),
        cap => Ok(cap.unwrap_or(usual_cap(period).max(first_timeout))),
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::Topology;

    pub fn settings(family: &str, size: usize) -> Settings {
        let cluster = Cluster {
            topology: Topology::complete(size).into(),
            period: Time::from_millis(100),
            seed: 0,
            duration: None,
        };
        Settings::of_graph(&[("family", family)].into(), &cluster, false).unwrap()
    }
}
