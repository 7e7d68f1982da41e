//! `omegascope run`.

use std::sync::Arc;

use anyhow::Result;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::Plan;

use super::flags::{Ending, RecordFlags, ReportFlags, ScenarioFlags};
use super::{Outcome, headless};
use crate::console::{self, ConsoleFlags};
use crate::live::{self, LiveOptions};
use crate::session::{Recording, Session};
use crate::signals::StopSignal;

/// Run a cluster of real processes under the console (the default)
#[derive(clap::Args)]
#[command(after_help = "Examples:
  omegascope run tour
  omegascope run --protocol omega-add,swim --nodes 12
  omegascope run --headless --duration 10s --at '5s crash leader' --json")]
pub struct Args {
    /// Run without the console, and print the report at the end
    #[arg(long)]
    headless: bool,
    #[command(flatten)]
    what: ScenarioFlags,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    record: RecordFlags,
    #[command(flatten)]
    console: ConsoleFlags,
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let ending = if args.headless {
        Ending::Timed
    } else {
        Ending::Open
    };
    let plan = args.what.plan(registry, ending)?;
    let recording = args.record.recording(!args.headless)?;
    if !args.headless {
        (args.console).require_terminal("use --headless to run without one")?;
    }
    let stop = StopSignal::catch()?;
    let start = |plan: Arc<Plan>, exec: Option<String>, recording: &Recording| {
        let details = !args.headless || *recording != Recording::Off;
        Session::live(live::start(plan, LiveOptions { exec, details })?, recording)
    };
    let session = start(plan, args.what.exec.clone(), &recording)?;
    if args.headless {
        return headless::follow(session, &stop, &args.report);
    }
    let launcher = |name: &str| {
        let what = ScenarioFlags {
            scenario: Some(name.into()),
            ..ScenarioFlags::default()
        };
        // The file that `--record` names is taken by the first run.
        let recording = match recording {
            Recording::Off => Recording::Off,
            _ => Recording::Default,
        };
        start(what.plan(registry, Ending::Open)?, None, &recording)
    };
    let finished = console::run(session, &args.console, &stop, Some(&launcher))?;
    headless::conclude(&finished, &args.report)
}
