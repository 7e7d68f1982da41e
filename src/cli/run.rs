//! `omegascope run`.

use anyhow::Result;
use omegascope_engine::registry::Registry;

use super::flags::{Ending, RecordFlags, ReportFlags, ScenarioFlags};
use super::{Outcome, headless};
use crate::live::{self, LiveOptions};
use crate::session::{Recording, Session};
use crate::signals::StopSignal;

/// Run a cluster of real processes under the console (the default)
#[derive(clap::Args)]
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
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let ending = if args.headless {
        Ending::Timed
    } else {
        Ending::Open
    };
    let plan = args.what.plan(registry, ending)?;
    let recording = args.record.recording(!args.headless)?;
    let stop = StopSignal::catch()?;
    let options = LiveOptions {
        exec: args.what.exec.clone(),
        details: !args.headless || recording != Recording::Off,
    };
    let session = Session::live(live::start(plan, options)?, &recording)?;
    headless::follow(session, &stop, &args.report)
}
