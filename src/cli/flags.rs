//! The flags that `run`, `sim`, `serve`, `compare` and `hunt` share.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan, Scenario, Shape, parse_latency};
use omegascope_engine::text::printable;
use omegascope_protocols::{Keys, Time, spelling};

use super::output;
use crate::catalogue;
use crate::session::Recording;

/// What to run. Flags override the scenario.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "What to run")]
pub struct ScenarioFlags {
    /// A built-in scenario (see `omegascope list`) or a TOML file
    pub scenario: Option<PathBuf>,
    /// Protocols to run side by side; NAME:KEY=VALUE adds a variant
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub protocol: Vec<String>,
    /// The number of nodes [default: 7]
    #[arg(long, value_name = "N")]
    pub nodes: Option<usize>,
    /// complete, ring, line, star, grid, regular:D or file:PATH [default: complete]
    #[arg(long, value_name = "SHAPE")]
    pub topology: Option<String>,
    /// The heartbeat period [default: 100ms]
    #[arg(long, value_name = "TIME")]
    pub period: Option<Time>,
    /// How long to run [default: 30s; a console or a server runs until it is stopped]
    #[arg(long, value_name = "TIME")]
    pub duration: Option<Time>,
    /// The seed of all random choices [default: 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// A protocol's setting; repeatable
    #[arg(long, value_name = "PROTOCOL.KEY=VALUE")]
    pub set: Vec<String>,
    /// A timed command such as '5s crash 0'; repeatable
    #[arg(long, value_name = "'TIME COMMAND'")]
    pub at: Vec<String>,
    /// How long a protocol may stay unsettled before it is `violated` [default: its own]
    #[arg(long, value_name = "TIME")]
    pub patience: Option<Time>,
    /// The delay of a healthy simulated link [default: 1ms..5ms]
    #[arg(long, value_name = "TIME..TIME", value_parser = parse_latency)]
    pub latency: Option<(Time, Time)>,
    /// Run this Maelstrom-protocol program on every node
    #[arg(long, value_name = "COMMAND")]
    pub exec: Option<String>,
    /// The clients and checker for --exec: echo, unique-ids, broadcast, g-set, g-counter, pn-counter or lin-kv
    #[arg(long, value_name = "NAME")]
    pub workload: Option<String>,
}

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct ReportFlags {
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Leave out of the report what grows with the cluster
    #[arg(long)]
    pub brief: bool,
}

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct RecordFlags {
    /// Record a trace in this new file [default: a console records in the state folder]
    #[arg(long, value_name = "FILE", conflicts_with = "no_record")]
    pub record: Option<PathBuf>,
    /// Record no trace
    #[arg(long)]
    pub no_record: bool,
}

#[derive(clap::Args, Clone, Debug, Default)]
pub struct ThreadFlags {
    /// How many threads to use; the result is the same [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl ThreadFlags {
    pub fn apply(&self) -> anyhow::Result<()> {
        if let Some(threads) = self.threads {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
            pool.build_global()?;
        }
        Ok(())
    }
}

/// When a run ends if `--duration` is not given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// After the scenario's duration, or else the default one.
    Timed,
    /// When the user stops it.
    Open,
}

impl ScenarioFlags {
    /// The scenario with the flags laid over it.
    pub fn scenario(&self, ending: Ending) -> Result<Scenario, InputError> {
        let mut scenario = match &self.scenario {
            Some(name) => {
                catalogue::open(name).map_err(|error| mistyped_command(name).unwrap_or(error))?
            }
            None if self.is_default() => catalogue::open(Path::new(catalogue::DEFAULT))?,
            None => Scenario::default(),
        };
        self.override_cluster(&mut scenario)?;
        scenario.duration = self.duration.or(match ending {
            Ending::Timed => scenario.duration.or(Some(Plan::DEFAULT_DURATION)),
            Ending::Open => None,
        });
        if !self.protocol.is_empty() {
            scenario.protocols.clone_from(&self.protocol);
        }
        crate::exec::add_to_scenario(
            &mut scenario,
            self.exec.as_deref(),
            self.workload.as_deref(),
        )?;
        for assignment in &self.set {
            scenario.set(assignment)?;
        }
        for line in &self.at {
            scenario.add_timed(line)?;
        }
        Ok(scenario)
    }

    /// Checks everything, and tells the user what there is to know before the run.
    pub fn plan(&self, registry: &Registry, ending: Ending) -> Result<Arc<Plan>, InputError> {
        self.check(self.scenario(ending)?, registry)
    }

    /// As [`ScenarioFlags::plan`], for a scenario that came from these flags and was adjusted since.
    pub fn check(&self, scenario: Scenario, registry: &Registry) -> Result<Arc<Plan>, InputError> {
        let registry = crate::exec::with_exec(registry.clone(), self.exec.as_deref());
        let plan = match self.is_default() {
            true => with_protocols_that_fit(scenario, &registry)?,
            false => Plan::new(scenario, &registry)?,
        };
        for assignment in &self.set {
            let name = assignment
                .split('.')
                .next()
                .unwrap_or("")
                .trim()
                .to_lowercase();
            if plan.named(&name).next().is_none() {
                let message = format!("`{name}` is not in this run; add it with --protocol");
                return Err(InputError::at(format!("--set {assignment}"), message));
            }
        }
        for note in &plan.notes {
            output::tell(&format!("note: {}", printable(note)));
        }
        Ok(Arc::new(plan))
    }

    fn is_default(&self) -> bool {
        self.scenario.is_none() && self.protocol.is_empty() && self.exec.is_none()
    }

    fn override_cluster(&self, scenario: &mut Scenario) -> Result<(), InputError> {
        if let Some(text) = &self.topology {
            scenario.topology =
                Shape::parse(text, Some(Path::new(""))).map_err(|error| InputError {
                    place: error.place.or(Some("--topology".to_owned())),
                    ..error
                })?;
            if matches!(scenario.topology, Shape::Edges(_)) {
                scenario.nodes = None;
            }
        }
        scenario.nodes = self.nodes.or(scenario.nodes);
        scenario.period = self.period.unwrap_or(scenario.period);
        scenario.seed = self.seed.unwrap_or(scenario.seed);
        scenario.patience = self.patience.or(scenario.patience);
        scenario.latency = self.latency.unwrap_or(scenario.latency);
        let given = [
            ("nodes", "--topology", self.topology.is_some()),
            ("nodes", "--nodes", self.nodes.is_some()),
            ("period", "--period", self.period.is_some()),
            ("duration", "--duration", self.duration.is_some()),
            ("patience", "--patience", self.patience.is_some()),
            ("protocols", "--protocol", !self.protocol.is_empty()),
        ];
        for (setting, flag, _) in given.into_iter().filter(|given| given.2) {
            scenario.places.insert(setting.to_owned(), flag.to_owned());
        }
        Ok(())
    }
}

impl RecordFlags {
    /// Where to record, checked. Only a run with a console records unasked.
    pub fn recording(&self, has_console: bool) -> Result<Recording, InputError> {
        let recording = match &self.record {
            Some(path) => Recording::To(path.clone()),
            None if has_console && !self.no_record => Recording::Default,
            None => Recording::Off,
        };
        recording.check()?;
        Ok(recording)
    }
}

/// Someone who asks only for a topology or a size should not be refused over a protocol that they
/// never named. One whose keys they set is kept, so that they hear what is wrong with it.
fn with_protocols_that_fit(
    mut scenario: Scenario,
    registry: &Registry,
) -> Result<Plan, InputError> {
    let cluster = Plan::cluster_of(&scenario)?;
    let mut notes = Vec::new();
    scenario.protocols.retain(|name| {
        let configured = registry
            .find(name)
            .map(|entry| entry.configure(&Keys::default(), &cluster));
        match configured {
            Ok(Err(why)) if !scenario.keys.contains_key(name) => {
                notes.push(format!("{name} is left out: {}", why.message));
                false
            }
            _ => true,
        }
    });
    let mut plan = Plan::new(scenario, registry)?;
    plan.notes.extend(notes);
    Ok(plan)
}

/// `omegascope rpelay` arrives here as a scenario's name.
fn mistyped_command(name: &Path) -> Option<InputError> {
    let cli = <super::Cli as clap::CommandFactory>::command();
    let word = name.to_str().filter(|_| !name.exists())?;
    let command = spelling::nearest(word, cli.get_subcommands().map(clap::Command::get_name))?;
    let is_like_a_scenario =
        spelling::nearest(word, catalogue::built_in().iter().map(|(name, _)| *name)).is_some();
    (!is_like_a_scenario).then(|| {
        InputError::new(format!(
            "no command, scenario or file is called `{word}`; did you mean `omegascope {command}`?"
        ))
    })
}
