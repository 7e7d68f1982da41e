//! The keys of `exec`.

use omegascope_engine::scenario::Shape;
use omegascope_protocols::{Cluster, ConfigError, Key, Keys, Time, Topology, spelling};

use super::workloads::Kind;

/// How long the final reads get, at the very end of a timed run.
const FINAL_READS: Time = Time::from_secs(2);
const MOST_NODES: usize = 1024;

pub const KEYS: &[Key] = &[
    Key {
        name: "workload",
        default: "none",
        help: "the clients and their checker; the same as --workload",
    },
    Key {
        name: "rate",
        default: "30",
        help: "operations a second, from all clients together",
    },
    Key {
        name: "clients",
        default: "2",
        help: "clients per node, each with one request at a time",
    },
    Key {
        name: "timeout",
        default: "5s",
        help: "how long a client waits for a reply",
    },
    Key {
        name: "settle",
        default: "10s; 1s for echo, unique-ids and lin-kv",
        help: "the wait between healing and the final reads",
    },
    Key {
        name: "init_timeout",
        default: "10s",
        help: "how long a program may take to answer `init`",
    },
    Key {
        name: "neighbours",
        default: "grid if the topology is complete, or else links",
        help: "what `topology` advises: links (the real ones), grid, line, ring or star",
    },
];

#[derive(Debug)]
pub struct Settings {
    pub cluster: Cluster,
    pub workload: Option<Kind>,
    pub rate: f64,
    pub clients_per_node: u32,
    pub timeout: Time,
    pub settle: Time,
    pub init_timeout: Time,
    /// What the `topology` message tells the programs.
    pub advice: Topology,
}

impl Settings {
    pub fn read(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        cluster.require_at_most(MOST_NODES, "each runs a program of its own")?;
        let workload = keys.parsed("workload", workload_named)?.flatten();
        let usual_settle = match workload.is_some_and(Kind::is_eventual) {
            true => Time::from_secs(10),
            false => Time::from_secs(1),
        };
        Ok(Settings {
            cluster: cluster.clone(),
            workload,
            rate: keys.number("rate", 0.1..=10_000.0)?.unwrap_or(30.0),
            clients_per_node: keys.number("clients", 1..=64)?.unwrap_or(2),
            timeout: keys.time("timeout")?.unwrap_or(Time::from_secs(5)),
            settle: keys.time("settle")?.unwrap_or(usual_settle),
            init_timeout: keys.time("init_timeout")?.unwrap_or(Time::from_secs(10)),
            advice: advice(keys, cluster)?,
        })
    }

    pub fn wind_down(&self) -> Option<Time> {
        self.workload.map(|_| self.settle + FINAL_READS)
    }

    /// When a timed run is over.
    pub fn end(&self) -> Option<Time> {
        Some(self.cluster.duration? + self.wind_down().unwrap_or_default())
    }

    /// The highest client number. Each node has one more client than the load uses, for final reads.
    pub fn last_client(&self) -> u32 {
        let per_node = self.workload.map_or(0, |_| self.clients_per_node + 1);
        per_node * self.cluster.size() as u32
    }
}

fn workload_named(name: &str) -> Result<Option<Kind>, String> {
    let found = (Kind::ALL.into_iter()).find(|kind| kind.name().eq_ignore_ascii_case(name));
    if found.is_some() || name.eq_ignore_ascii_case("none") {
        return Ok(found);
    }
    let names = Kind::ALL.map(Kind::name);
    Err(spelling::unknown("workload", name, names))
}

fn advice(keys: &Keys, cluster: &Cluster) -> Result<Topology, ConfigError> {
    let shapes = [
        ("links", None),
        ("grid", Some(Shape::Grid)),
        ("line", Some(Shape::Line)),
        ("ring", Some(Shape::Ring)),
        ("star", Some(Shape::Star)),
    ];
    let real = &cluster.topology;
    let usual = real.is_complete().then_some(Shape::Grid);
    let Some(shape) = keys.choice("neighbours", &shapes)?.unwrap_or(usual) else {
        return Ok(Topology::clone(real));
    };
    let refuse = |message| ConfigError::at_key("neighbours", message);
    let advice = shape.build(cluster.size(), cluster.seed).map_err(refuse)?;
    let missing = advice.edges().find(|&(a, b)| !real.has_link(a, b));
    match missing {
        Some((a, b)) => Err(refuse(format!(
            "a {shape} needs the link {a}<->{b}, which the topology lacks; use `links`"
        ))),
        None => Ok(advice),
    }
}
