//! What to run: the cluster, its protocols, and the commands and captions along the way.

mod edge_list;
mod plan;
mod read;
mod regular;
mod shape;
mod write;

use std::collections::BTreeMap;
use std::fmt;

use omegascope_protocols::{Keys, Time};

pub use edge_list::EdgeList;
pub use plan::{Plan, Running};
pub use read::parse_latency;
pub use shape::{MOST_LINKS, MOST_NODES, Shape};

use crate::command::{Command, parse_timed};

/// The newest version of the scenario format.
pub const FORMAT: i64 = 1;

/// A run as the user describes it. [`Plan::new`] checks it.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    pub title: String,
    /// What to watch for.
    pub description: String,
    /// If left out, an edge list's count, or else 7.
    pub nodes: Option<usize>,
    pub topology: Shape,
    pub period: Time,
    pub duration: Option<Time>,
    pub seed: u64,
    /// The range of a healthy link's delay in the simulator.
    pub latency: (Time, Time),
    /// Overrides each protocol's own.
    pub patience: Option<Time>,
    /// Where `sim --console` starts, paused.
    pub open_at: Option<Time>,
    /// Names, or `name:key=value` to run a variant beside the plain protocol.
    pub protocols: Vec<String>,
    /// By protocol name.
    pub keys: BTreeMap<String, Keys>,
    pub steps: Vec<Step>,
    /// Where each setting was given, for error messages: by its name, or `protocol.key`.
    pub places: BTreeMap<String, String>,
}

/// Something that happens at a set time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Step {
    pub at: Time,
    pub command: Option<Command>,
    /// Shown from now until the next caption.
    pub caption: Option<String>,
    /// The console tab to turn to: one of [`Step::TABS`].
    pub tab: Option<&'static str>,
    /// Where it was given.
    pub place: Option<String>,
}

impl Step {
    pub const TABS: [&str; 9] = [
        "overview", "leaders", "suspects", "clocks", "ring", "traffic", "graph", "trace", "links",
    ];

    pub fn command(at: Time, command: Command) -> Step {
        Step {
            at,
            command: Some(command),
            ..Step::default()
        }
    }
}

impl Default for Scenario {
    /// A fault-free cluster with links of a few milliseconds, and no protocol yet.
    fn default() -> Scenario {
        Scenario {
            title: String::new(),
            description: String::new(),
            nodes: None,
            topology: Shape::Complete,
            period: Time::from_millis(100),
            duration: None,
            seed: 1,
            latency: (Time::from_millis(1), Time::from_millis(5)),
            patience: None,
            open_at: None,
            protocols: Vec::new(),
            keys: BTreeMap::new(),
            steps: Vec::new(),
            places: BTreeMap::new(),
        }
    }
}

impl Scenario {
    /// Adds a timed command such as `5s crash 0`, as `--at` does.
    pub fn add_timed(&mut self, line: &str) -> Result<(), InputError> {
        let place = format!("--at '{line}'");
        let (at, command) = parse_timed(line).map_err(|e| InputError::at(&place, e.message))?;
        self.steps.push(Step {
            place: Some(place),
            ..Step::command(at, command)
        });
        Ok(())
    }

    /// Sets a key from `PROTOCOL.KEY=VALUE`, as `--set` does. Returns the protocol's name.
    pub fn set(&mut self, assignment: &str) -> Result<String, InputError> {
        let place = format!("--set {assignment}");
        let parts = assignment.split_once('=');
        let Some(((protocol, key), value)) =
            parts.and_then(|(name, value)| Some((name.split_once('.')?, value)))
        else {
            let advice = "write PROTOCOL.KEY=VALUE, as in omega-add.stamps=true";
            return Err(InputError::at(&place, advice));
        };
        let [protocol, key] = [protocol, key].map(|name| name.trim().to_lowercase());
        self.places.insert(format!("{protocol}.{key}"), place);
        let keys = self.keys.entry(protocol.clone()).or_default();
        keys.0.insert(key, value.trim().to_owned());
        Ok(protocol)
    }

    /// An error at the place where `setting` was given, if that is known.
    pub fn error_at(&self, setting: &str, message: impl Into<String>) -> InputError {
        InputError {
            place: self.places.get(setting).cloned(),
            message: message.into(),
        }
    }
}

/// Input that cannot be used. The program exits with status 2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    /// A flag, or a file and line.
    pub place: Option<String>,
    pub message: String,
}

impl InputError {
    pub fn new(message: impl Into<String>) -> InputError {
        InputError {
            place: None,
            message: message.into(),
        }
    }

    pub fn at(place: impl fmt::Display, message: impl Into<String>) -> InputError {
        InputError {
            place: Some(place.to_string()),
            message: message.into(),
        }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some(place) => write!(f, "{place}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for InputError {}
