//! `omegascope hunt`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use omegascope_engine::hunt::{Find, Findings, hunt};
use omegascope_engine::registry::Registry;
use omegascope_engine::text::printable;
use serde_json::json;

use super::flags::{Ending, ScenarioFlags, ThreadFlags};
use super::{Outcome, output};

/// Try random fault schedules until one fails, and shrink it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  omegascope hunt --protocol omega-add --topology ring --runs 1000
  omegascope hunt --protocol omega-mpo --set omega-mpo.published=true --out found.toml
  omegascope sim found.toml --console")]
pub struct Args {
    /// How many schedules to try
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    runs: u64,
    /// Write the shrunk scenario to this new file [default: print it]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: ThreadFlags,
    #[command(flatten)]
    what: ScenarioFlags,
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let plan = args.what.plan(registry, Ending::Open)?;
    args.out
        .as_deref()
        .map(output::check_new_file)
        .transpose()?;
    args.threads.apply()?;
    let bar = output::progress_bar(args.runs, "schedules");
    // A protocol's panic is reported as the find, and shrinking would print it again and again.
    let usual_hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let findings = hunt(&plan.scenario, registry, args.runs, &|| bar.inc(1));
    std::panic::set_hook(usual_hook);
    bar.finish_and_clear();
    let findings = findings?;
    let saved = match (&findings.failure, &args.out) {
        (Some(find), Some(path)) => std::fs::write(path, find.scenario.to_toml())
            .with_context(|| format!("cannot write {}", path.display())),
        _ => Ok(()),
    };
    // If it could not be saved it is printed, so that the find is not lost.
    let out = args.out.filter(|_| saved.is_ok());
    match args.json {
        true => output::print_json(&in_json(&findings))?,
        false => output::print(&in_words(&findings, out))?,
    }
    saved?;
    Ok(Outcome::violated_if(findings.failure.is_some()))
}

fn commands(find: &Find) -> Vec<String> {
    let steps = find.scenario.steps.iter();
    (steps.filter_map(|step| Some(format!("{} {}", step.at, step.command.as_ref()?)))).collect()
}

fn in_json(findings: &Findings) -> serde_json::Value {
    let failure = findings.failure.as_ref().map(|find| {
        json!({
            "protocol": find.protocol,
            "reason": find.reason,
            "seed": find.scenario.seed,
            "at_ms": find.scenario.open_at.map(|at| at.millis()),
            "commands": commands(find),
            "scenario": find.scenario.to_toml(),
        })
    });
    json!({"format": 1, "runs": findings.runs, "inconclusive": findings.inconclusive, "failure": failure})
}

fn in_words(findings: &Findings, out: Option<PathBuf>) -> String {
    let Findings {
        runs, inconclusive, ..
    } = findings;
    let Some(find) = &findings.failure else {
        return match inconclusive {
            0 => format!("no failure in {runs} schedules"),
            _ => format!(
                "no failure in {runs} schedules; {inconclusive} stayed outside the model and show nothing"
            ),
        };
    };
    let commands = commands(find);
    let mut lines = vec![
        format!(
            "schedule {runs} (seed {}) breaks {}",
            find.scenario.seed, find.protocol
        ),
        printable(&find.scenario.description).into_owned(),
        format!(
            "shrunk from {} commands to {}:",
            find.commands_before_shrinking,
            commands.len()
        ),
    ];
    lines.extend(commands.iter().map(|command| format!("  {command}")));
    lines.push(match out {
        Some(path) => format!(
            "see it with: omegascope sim --console {}",
            printable(&path.to_string_lossy())
        ),
        None => format!(
            "\n# Save this, and open it with `omegascope sim --console FILE`.\n{}",
            find.scenario.to_toml()
        ),
    });
    lines.join("\n")
}
