//! The command line.

mod compare;
mod experiment;
mod flags;
mod headless;
mod hosts;
mod hunt;
mod list;
mod output;
mod run;
mod setup;
mod sim;
mod trace;
mod verify;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::InputError;
use omegascope_engine::text::printable;

/// Break a cluster of real processes from the terminal, and watch what every node believes.
#[derive(Parser)]
#[command(name = "omegascope", version, args_conflicts_with_subcommands = true)]
#[command(after_help = "\
Examples:
  omegascope                 seven nodes under the console; press ? for the keys
  omegascope tour            a two-minute tour that plays by itself
  omegascope --protocol omega-add --topology ring --nodes 12
  omegascope sim --protocol suspect-add --at '5s crash 0' --json

Exit status: 0 no verdict is `violated`, 1 one is, 2 bad input, 3 the run itself failed.")]
struct Cli {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    run: run::Args,
}

#[derive(Subcommand)]
enum Action {
    Run(run::Args),
    Sim(sim::Args),
    List(list::Args),
    #[command(flatten)]
    Trace(trace::Action),
    Compare(compare::Args),
    Hunt(hunt::Args),
    Experiment(experiment::Args),
    Verify(verify::Args),
    #[command(flatten)]
    Hosts(hosts::Action),
    #[command(flatten)]
    Setup(setup::Action),
}

/// How a command that ran to its end came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Fine,
    Violated,
}

impl Outcome {
    fn violated_if(is_violated: bool) -> Outcome {
        if is_violated {
            Outcome::Violated
        } else {
            Outcome::Fine
        }
    }
}

/// Runs the command line with these protocols. Call it first thing in `main`: each node of a live
/// run is this same program, started again.
///
/// The status is 0 if no verdict is `violated`, 1 if one is, 2 for bad input and 3 if the run failed.
pub fn main(registry: Registry) -> ExitCode {
    if let Some(status) = crate::exec::run_if_keeper() {
        return status;
    }
    if let Some(status) = crate::live::run_if_helper_process(&registry) {
        return status;
    }
    match dispatch(Cli::parse(), &crate::exec::with_exec(registry, None)) {
        Ok(Outcome::Fine) => ExitCode::SUCCESS,
        Ok(Outcome::Violated) => ExitCode::from(1),
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::tell(&format!("error: {}", printable(&format!("{error:#}"))));
            ExitCode::from(if error.chain().any(|cause| cause.is::<InputError>()) {
                2
            } else {
                3
            })
        }
    }
}

fn dispatch(cli: Cli, registry: &Registry) -> Result<Outcome> {
    match cli.action.unwrap_or(Action::Run(cli.run)) {
        Action::Run(args) => run::run(args, registry),
        Action::Sim(args) => sim::run(args, registry),
        Action::List(args) => list::run(args, registry),
        Action::Trace(action) => trace::run(action, registry),
        Action::Compare(args) => compare::run(args, registry),
        Action::Hunt(args) => hunt::run(args, registry),
        Action::Experiment(args) => experiment::run(args, registry),
        Action::Verify(args) => verify::run(args),
        Action::Hosts(action) => hosts::run(action, registry),
        Action::Setup(action) => setup::run(action, Cli::command()),
    }
}
