//! A scenario that has been checked and is ready to run.

use std::sync::Arc;

use omegascope_protocols::{Aspect, Cluster, Info, NodeId, Time, Traits, spelling};

use super::{InputError, Scenario, Shape, Step};
use crate::command::Command;
use crate::event::ProtocolIndex;
use crate::registry::{Configured, Registry};

const SHORTEST_PERIOD: Time = Time::from_millis(1);
const LONGEST_PERIOD: Time = Time::from_secs(3600);
const MOST_PROTOCOLS: usize = 32;

pub struct Plan {
    /// With its steps in order of time.
    pub scenario: Scenario,
    pub cluster: Cluster,
    pub protocols: Vec<Arc<Running>>,
    /// In the order in which they run: the scenario's, and those that begin a wind-down.
    pub commands: Vec<(Time, Command)>,
    /// What the user should know before the run starts.
    pub notes: Vec<String>,
}

/// One of the protocols of a run.
pub struct Running {
    /// Its name, with the keys of a variant: `omega-add:stamps=true`.
    pub label: String,
    pub info: Info,
    pub traits: Traits,
    pub configured: Arc<dyn Configured>,
}

impl Plan {
    /// How long a run without a console lasts if nothing says otherwise.
    pub const DEFAULT_DURATION: Time = Time::from_secs(30);

    pub fn new(mut scenario: Scenario, registry: &Registry) -> Result<Plan, InputError> {
        check_keys(&scenario, registry)?;
        scenario.steps.sort_by_key(|step| step.at);
        let cluster = Plan::cluster_of(&scenario)?;
        let mut plan = Plan {
            protocols: configure_all(&scenario, &cluster, registry)?,
            commands: Vec::new(),
            notes: match &scenario.topology {
                Shape::Edges(list) => list.notes.clone(),
                _ => Vec::new(),
            },
            scenario,
            cluster,
        };
        plan.schedule()?;
        Ok(plan)
    }

    /// The scenario's cluster, whatever is to run on it.
    pub fn cluster_of(scenario: &Scenario) -> Result<Cluster, InputError> {
        check_times(scenario)?;
        let topology = (scenario.topology.build(scenario.size(), scenario.seed))
            .map_err(|message| scenario.error_at("nodes", message))?;
        Ok(Cluster {
            topology: Arc::new(topology),
            period: scenario.period,
            seed: scenario.seed,
            duration: scenario.duration,
        })
    }

    /// When a timed run is over, wind-down included.
    pub fn end(&self) -> Option<Time> {
        Some(self.scenario.duration? + self.wind_down().unwrap_or_default())
    }

    /// The latest step with a caption at `now`.
    pub fn caption_at(&self, now: Time) -> Option<&Step> {
        let steps = &self.scenario.steps;
        let past = &steps[..steps.partition_point(|step| step.at <= now)];
        past.iter().rfind(|step| step.caption.is_some())
    }

    /// What the edge list calls a node, if not by its id.
    pub fn node_name(&self, node: NodeId) -> Option<&str> {
        match &self.scenario.topology {
            Shape::Edges(list) => list.names.get(node.index()).map(String::as_str),
            _ => None,
        }
    }

    /// The running protocols of this name, variants included.
    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = ProtocolIndex> + 'a {
        (self.protocols.iter().zip(0..))
            .filter(move |(running, _)| running.info.name == name)
            .map(|(_, index)| index)
    }

    /// Refuses a command that can never work in this run.
    pub fn check(&self, command: &Command) -> Result<(), String> {
        let elects = |running: &Arc<Running>| running.info.shows.contains(&Aspect::Leader);
        if command.mentions_leader() && !self.protocols.iter().any(elects) {
            return Err(
                "`leader` needs a leader protocol, such as omega-add, in the run".to_owned(),
            );
        }
        match command {
            Command::Reset(name) if self.named(name).next().is_none() => {
                let names = self.protocols.iter().map(|running| running.info.name);
                Err(spelling::unknown("running protocol", name, names))
            }
            _ => command.check(&self.cluster.topology),
        }
    }

    fn wind_down(&self) -> Option<Time> {
        (self
            .protocols
            .iter()
            .filter_map(|running| running.traits.wind_down))
        .max()
    }

    fn schedule(&mut self) -> Result<(), InputError> {
        let duration = self.scenario.duration.unwrap_or(Time::NEVER);
        for step in &self.scenario.steps {
            let Some(command) = &step.command else {
                continue;
            };
            self.check(command).map_err(|message| InputError {
                place: step.place.clone(),
                message,
            })?;
            if step.at <= duration {
                self.commands.push((step.at, command.clone()));
            }
        }
        let mut late = self.scenario.steps.iter().filter(|step| step.at > duration);
        if let Some((at, command)) = late.find_map(|step| Some((step.at, step.command.as_ref()?))) {
            (self.notes).push(format!(
                "the run ends at {duration}, before `{command}` at {at}"
            ));
        }
        if self.scenario.duration.is_some() && self.wind_down().is_some() {
            let mend = ["heal", "resume *", "restart down"].map(str::parse::<Command>);
            (self.commands).extend(
                mend.into_iter()
                    .flatten()
                    .map(|command| (duration, command)),
            );
        }
        Ok(())
    }
}

fn check_times(scenario: &Scenario) -> Result<(), InputError> {
    if !(SHORTEST_PERIOD..=LONGEST_PERIOD).contains(&scenario.period) {
        let message = format!(
            "the period goes from 1ms to 1h, not {}; 100ms is usual",
            scenario.period
        );
        return Err(scenario.error_at("period", message));
    }
    for (name, time) in [
        ("duration", scenario.duration),
        ("patience", scenario.patience),
    ] {
        if time == Some(Time::ZERO) {
            return Err(scenario.error_at(
                name,
                format!("the {name} must be longer than 0s, such as 30s"),
            ));
        }
    }
    Ok(())
}

fn check_keys(scenario: &Scenario, registry: &Registry) -> Result<(), InputError> {
    for (protocol, keys) in &scenario.keys {
        for key in keys.0.keys() {
            (registry
                .find(protocol)
                .and_then(|entry| check_key(&entry.info(), key)))
            .map_err(|message| scenario.error_at(&format!("{protocol}.{key}"), message))?;
        }
    }
    Ok(())
}

fn check_key(info: &Info, key: &str) -> Result<(), String> {
    let names = info.keys.iter().map(|key| key.name);
    match names.clone().any(|name| name == key) {
        true => Ok(()),
        false => Err(spelling::unknown(&format!("{} key", info.name), key, names)),
    }
}

fn configure_all(
    scenario: &Scenario,
    cluster: &Cluster,
    registry: &Registry,
) -> Result<Vec<Arc<Running>>, InputError> {
    let labels = scenario.protocols.iter().flat_map(|list| list.split(','));
    let labels: Vec<String> = labels.map(|label| label.trim().to_lowercase()).collect();
    if !(1..=MOST_PROTOCOLS).contains(&labels.len()) {
        let message = format!(
            "name from 1 to {MOST_PROTOCOLS} protocols, with `--protocol omega-add` or `protocols = [\"omega-add\"]`"
        );
        return Err(scenario.error_at("protocols", message));
    }
    let configured = labels.iter().enumerate().map(|(index, label)| {
        if labels[..index].contains(label) {
            return Err(scenario.error_at("protocols", format!("`{label}` is listed twice")));
        }
        configure(label, scenario, cluster, registry).map(Arc::new)
    });
    configured.collect()
}

fn configure(
    label: &str,
    scenario: &Scenario,
    cluster: &Cluster,
    registry: &Registry,
) -> Result<Running, InputError> {
    let in_list = |message| scenario.error_at("protocols", message);
    let mut parts = label.split(':');
    let entry = registry.find(parts.next().unwrap_or("")).map_err(in_list)?;
    let info = entry.info();
    let mut keys = scenario.keys.get(info.name).cloned().unwrap_or_default();
    for part in parts {
        let (key, value) = (part.split_once('='))
            .ok_or_else(|| in_list(format!("write a variant as {}:KEY=VALUE", info.name)))?;
        check_key(&info, key).map_err(in_list)?;
        keys.0.insert(key.to_owned(), value.to_owned());
    }
    let configured = entry
        .configure(&keys, cluster)
        .map_err(|error| match error.key {
            Some(key) => {
                let setting = format!("{}.{key}", info.name);
                scenario.error_at(&setting, format!("{setting}: {}", error.message))
            }
            None => InputError::new(format!("{label}: {}", error.message)),
        })?;
    Ok(Running {
        label: label.to_owned(),
        info,
        traits: configured.traits(),
        configured,
    })
}
