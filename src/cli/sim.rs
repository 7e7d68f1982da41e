//! `omegascope sim`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use omegascope_engine::observer::Medium;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_engine::sim::{SimOptions, Simulation};
use omegascope_protocols::Time;

use super::flags::{Ending, RecordFlags, ReportFlags, ScenarioFlags};
use super::{Outcome, headless, output};
use crate::console::{self, ConsoleFlags};
use crate::session::{Finished, Recording, Session};
use crate::signals::StopSignal;
use crate::trace::Recorder;

/// A run that takes longer than this gets a progress bar.
const QUIET_FOR: Duration = Duration::from_millis(700);
/// About this many packets go between two looks at the signals.
const PACKETS_PER_SLICE: usize = 50_000;

/// Run on virtual time: one seed, one result
#[derive(clap::Args)]
#[command(after_help = "Examples:
  omegascope sim --protocol omega-add --at '5s crash leader' --json
  omegascope sim --protocol suspect-add --at '2s cut 0->*' --record cut.trace
  omegascope sim --console")]
pub struct Args {
    /// Open the console, which can pause, step, rewind and branch the run
    #[arg(long = "console")]
    has_console: bool,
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
    let finished = match args.has_console {
        true => with_console(&args, registry)?,
        false => {
            let recording = args.record.recording(false)?;
            let plan = args.what.plan(registry, Ending::Timed)?;
            without_console(plan, &recording, &args.report)?
        }
    };
    headless::conclude(&finished, &args.report)
}

fn with_console(args: &Args, registry: &Registry) -> Result<Finished> {
    let recording = args.record.recording(true)?;
    let plan = args.what.plan(registry, Ending::Open)?;
    (args.console).require_terminal("leave out --console to run without one")?;
    let stop = StopSignal::catch()?;
    let launch = |name: &str| {
        let flags = ScenarioFlags {
            scenario: Some(PathBuf::from(name)),
            ..ScenarioFlags::default()
        };
        let plan = Plan::new(flags.scenario(Ending::Open)?, registry)?;
        Session::simulated(Arc::new(plan), &recording.for_branch())
    };
    let session = Session::simulated(plan, &recording)?;
    console::run(session, &args.console, &stop, Some(&launch))
}

fn without_console(
    plan: Arc<Plan>,
    recording: &Recording,
    flags: &ReportFlags,
) -> Result<Finished> {
    let is_recorded = *recording != Recording::Off;
    let options = SimOptions {
        details: is_recorded,
        per_link: is_recorded || (flags.json && !flags.brief),
    };
    let mut simulation = Simulation::new(plan.clone(), options).map_err(InputError::new)?;
    let stop = StopSignal::catch()?;
    let mut recorder = Recorder::new(&plan, Medium::Simulated, recording)?;
    let mut notes = Vec::new();
    let mut sink = |record| {
        if recorder.output().is_open() {
            recorder.push(record, &mut ());
        }
    };

    let end = plan.end().unwrap_or(Plan::DEFAULT_DURATION);
    let (slice, started, mut bar) = (slice_of(&plan), Instant::now(), None);
    while simulation.now() < end && !stop.is_raised() {
        simulation.run_until((simulation.now() + slice).min(end), &mut sink);
        if started.elapsed() > QUIET_FOR {
            bar.get_or_insert_with(|| output::progress_bar(end.millis() as u64, "ms"))
                .set_position(simulation.now().millis() as u64);
        }
    }
    bar.inspect(|bar| bar.finish_and_clear());
    if simulation.now() < end {
        let (now, end) = (simulation.now().rounded(), end.rounded());
        notes.push(format!("warning: interrupted at {now} of {end}"));
    }

    let observer = simulation.finish(&mut sink);
    recorder.flush(&mut ());
    notes.extend(recorder.output().notes());
    Ok(Finished { observer, notes })
}

/// At most a period, which is what the simulator takes at a time anyway.
fn slice_of(plan: &Plan) -> Time {
    let links = plan.cluster.topology.link_count() * plan.protocols.len();
    let slices = 1 + (links / PACKETS_PER_SLICE).min(9);
    plan.cluster.period / slices as i64
}
