//! `omegascope replay` and `omegascope trace`.

use std::io::{self, BufWriter};
use std::path::PathBuf;

use anyhow::Result;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::InputError;
use omegascope_engine::text::printable;
use omegascope_protocols::Time;

use super::flags::ReportFlags;
use super::{Outcome, headless, output};
use crate::console::{self, ConsoleFlags};
use crate::session::{Finished, Session, Timeline, why};
use crate::signals::StopSignal;
use crate::trace::export::{self, Format, Selection};
use crate::trace::{Extent, Filter, Trace, Vocabulary, scenario_of, seconds};

#[derive(clap::Subcommand)]
pub enum Action {
    Replay(ReplayArgs),
    /// Export a recording, explain an event in it, or turn it into a scenario
    #[command(
        subcommand,
        after_help = "Example:\n  omegascope trace export odd.trace --format shiviz > odd.log"
    )]
    Trace(Tool),
}

#[derive(clap::Subcommand)]
pub enum Tool {
    Export(ExportArgs),
    /// Print the recorded run, typed faults included, as a scenario file
    #[command(after_help = "Example:\n  omegascope trace scenario odd.trace > odd.toml")]
    Scenario {
        /// The recording
        trace: PathBuf,
    },
    Why(WhyArgs),
}

/// Open the console on a recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  omegascope replay odd.trace --open-at 12s
  omegascope replay odd.trace --headless --json")]
pub struct ReplayArgs {
    /// The recording
    trace: PathBuf,
    /// Print the report without opening the console
    #[arg(long)]
    headless: bool,
    /// Start frozen at this time; with --headless, report on this time
    #[arg(long, value_name = "TIME")]
    open_at: Option<Time>,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    console: ConsoleFlags,
}

/// Write a recording's events to standard output in another tool's format
#[derive(clap::Args)]
#[command(after_help = "Examples:
  omegascope trace export odd.trace --format jsonl --type view
  omegascope trace export odd.trace --format mermaid --link '0<->3' --from 12s --to 13s")]
pub struct ExportArgs {
    /// The recording
    trace: PathBuf,
    #[arg(long, default_value = "jsonl")]
    format: Format,
    /// Events at these nodes, and packets to or from them: 3, 0,2 or 0-4
    #[arg(long, value_name = "NODES", help_heading = "Filters")]
    node: Vec<String>,
    /// Packets on these links: 0->3, 0<->3 or 0->*
    #[arg(long, value_name = "LINKS", help_heading = "Filters")]
    link: Vec<String>,
    /// Events of these protocols
    #[arg(long, value_name = "A,B", help_heading = "Filters")]
    protocol: Vec<String>,
    /// send, deliver, drop, timer, view or command, or a message's type such as alive
    #[arg(long = "type", value_name = "A,B", help_heading = "Filters")]
    types: Vec<String>,
    /// Events whose line in the event list has this in it, in any letter case
    #[arg(long, value_name = "TEXT", help_heading = "Filters")]
    text: Vec<String>,
    /// Events from this time on
    #[arg(long, value_name = "TIME", help_heading = "Filters")]
    from: Option<Time>,
    /// Events up to this time
    #[arg(long, value_name = "TIME", help_heading = "Filters")]
    to: Option<Time>,
}

/// Follow the last view change back along its causes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  omegascope trace why odd.trace --node 3 --to 13s")]
pub struct WhyArgs {
    /// The recording
    trace: PathBuf,
    /// The last change at one of these nodes
    #[arg(long, value_name = "NODES")]
    node: Vec<String>,
    /// The last change in one of these protocols
    #[arg(long, value_name = "A,B")]
    protocol: Vec<String>,
    /// The last change up to this time
    #[arg(long, value_name = "TIME")]
    to: Option<Time>,
    /// Explain this event instead, by its `seq` in a JSON Lines export
    #[arg(long, value_name = "N", conflicts_with_all = ["node", "protocol", "to"])]
    seq: Option<u64>,
}

pub fn run(action: Action, registry: &Registry) -> Result<Outcome> {
    match action {
        Action::Replay(args) => return replay(&args, registry),
        Action::Trace(Tool::Export(args)) => export(&args, registry)?,
        Action::Trace(Tool::Scenario { trace }) => scenario(&Trace::open(&trace)?)?,
        Action::Trace(Tool::Why(args)) => explain(&args, registry)?,
    }
    Ok(Outcome::Fine)
}

fn replay(args: &ReplayArgs, registry: &Registry) -> Result<Outcome> {
    let trace = Trace::open(&args.trace)?;
    if args.headless {
        let (timeline, extent) = Timeline::open(&trace, trace.plan(registry)?)?;
        warn_if_cut(extent);
        let observer = match args.open_at {
            None => timeline.into_latest().observer,
            Some(time) => {
                (timeline.position_at(time))
                    .and_then(|position| timeline.moment_at(position, None))
                    .map_err(|reason| InputError::at(args.trace.display(), reason))?
                    .observer
            }
        };
        let notes = Vec::new();
        return headless::conclude(&Finished { observer, notes }, &args.report);
    }
    let mut session = Session::replayed(&trace, registry)?;
    (args.console).require_terminal("use --headless for the report alone")?;
    if let Some(time) = args.open_at {
        session.go_to(time);
    }
    let finished = console::run(session, &args.console, &StopSignal::catch()?, None)?;
    headless::conclude(&finished, &args.report)
}

fn export(args: &ExportArgs, registry: &Registry) -> Result<()> {
    let (from, to) = (
        args.from.unwrap_or(Time::ZERO),
        args.to.unwrap_or(Time::NEVER),
    );
    if from > to {
        return Err(InputError::at("--from", format!("{from} is after --to {to}")).into());
    }
    let trace = Trace::open(&args.trace)?;
    let vocabulary = match trace.plan(registry) {
        Ok(plan) => Vocabulary::of(&plan),
        Err(_) => Vocabulary::names_only(&trace.header.scenario),
    };
    let values = [
        &args.node,
        &args.link,
        &args.protocol,
        &args.types,
        &args.text,
    ];
    let events = Selection {
        trace: &trace,
        vocabulary: &vocabulary,
        filter: &filter_of(Filter::KEYS.into_iter().zip(values), &vocabulary)?,
        times: from..=to,
    };
    let notes = export::write(
        args.format,
        &events,
        &mut BufWriter::new(io::stdout().lock()),
    )?;
    notes.iter().for_each(|note| output::tell(note));
    Ok(())
}

fn scenario(trace: &Trace) -> Result<()> {
    let (scenario, extent) = scenario_of(trace)?;
    warn_if_cut(extent);
    if scenario.protocols.iter().any(|name| name == "exec") {
        output::tell("note: a trace names no program; give the same --exec to run this again");
    }
    output::print(scenario.to_toml().trim_end())
}

fn explain(args: &WhyArgs, registry: &Registry) -> Result<()> {
    let trace = Trace::open(&args.trace)?;
    let plan = trace.plan(registry)?;
    let flags = [("node", &args.node), ("protocol", &args.protocol)];
    let filter = filter_of(flags, &Vocabulary::of(&plan))?;
    let (timeline, extent) = Timeline::open(&trace, plan)?;
    warn_if_cut(extent);
    let last_view = || {
        let position = timeline.position_at(args.to.unwrap_or(Time::NEVER))?;
        let number = why::last_view(&timeline, position, &filter)?;
        number.ok_or_else(|| "no view matches".to_owned())
    };
    let causes = (args.seq.map_or_else(last_view, Ok))
        .and_then(|number| why::explain(&timeline, number))
        .map_err(|reason| InputError::at(args.trace.display(), reason))?;
    causes.iter().try_for_each(|cause| {
        let time = seconds(cause.position.at);
        output::print(&format!("{time:>10}  {}", printable(&cause.text)))
    })
}

fn filter_of<'a>(
    flags: impl IntoIterator<Item = (&'a str, &'a Vec<String>)>,
    vocabulary: &Vocabulary,
) -> Result<Filter, InputError> {
    let mut filter = Filter::default();
    for (key, values) in flags {
        for value in values {
            (filter.add(key, value, vocabulary))
                .map_err(|reason| InputError::at(format!("--{key} {value}"), reason))?;
        }
    }
    Ok(filter)
}

fn warn_if_cut(extent: Extent) {
    if let Some(warning) = extent.warning() {
        output::tell(&format!("warning: {warning}"));
    }
}
