//! `omegascope sim`.

use anyhow::Result;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::InputError;
use omegascope_engine::sim::{SimOptions, Simulation};

use super::flags::{Ending, RecordFlags, ReportFlags, ScenarioFlags};
use super::{Outcome, output};

/// Run on virtual time: one seed, one result
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    what: ScenarioFlags,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    record: RecordFlags,
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let plan = args.what.plan(registry, Ending::Timed)?;
    let options = SimOptions {
        details: false,
        per_link: args.report.json && !args.report.brief,
    };
    let observer = Simulation::run(plan, options).map_err(InputError::new)?;
    output::report(&observer, &args.report)
}
