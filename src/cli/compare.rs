//! `omegascope compare`.

use anyhow::Result;
use omegascope_engine::compare::{Comparison, compare};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::Scenario;
use omegascope_protocols::Time;
use serde_json::json;

use super::flags::{Ending, ScenarioFlags, ThreadFlags};
use super::{Outcome, output};

/// Run protocols under the same faults over many seeds, and tabulate how they do
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  omegascope compare --protocol suspect-add,swim,phi --at '0s loss * 5%' --at '10s crash 3'
  omegascope compare --protocol omega-add,omega-add:stamps=true --at '5s crash leader' --periods 50ms,200ms")]
pub struct Args {
    /// How many seeds to run, from --seed upwards
    #[arg(long, visible_alias = "runs", value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    seeds: u32,
    /// Run everything at each of these heartbeat periods
    #[arg(
        long,
        value_name = "TIME,TIME",
        value_delimiter = ',',
        conflicts_with = "period"
    )]
    periods: Vec<Time>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    threads: ThreadFlags,
    #[command(flatten)]
    what: ScenarioFlags,
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let base = args.what.scenario(Ending::Timed)?;
    let periods = if args.periods.is_empty() {
        vec![base.period]
    } else {
        args.periods
    };
    let plans = (periods.into_iter())
        .map(|period| {
            args.what.check(
                Scenario {
                    period,
                    ..base.clone()
                },
                registry,
            )
        })
        .collect::<Result<Vec<_>, _>>()?;
    args.threads.apply()?;
    let bar = output::progress_bar(plans.len() as u64 * u64::from(args.seeds), "runs");
    let mut rows = Vec::new();
    for plan in &plans {
        rows.extend(compare(&plan.scenario, registry, args.seeds, &|| {
            bar.inc(1)
        })?);
    }
    bar.finish_and_clear();
    if args.json {
        output::print_json(
            &json!({"format": 1, "seed": base.seed, "seeds": args.seeds, "results": rows}),
        )?;
    } else if args.csv {
        output::print(output::to_csv(&rows)?.trim_end())?;
    } else {
        output::print(&table(&rows, &base))?;
    }
    Ok(Outcome::violated_if(
        rows.iter().any(|row| row.violated > 0),
    ))
}

fn table(rows: &[Comparison], base: &Scenario) -> String {
    const HEADINGS: [[&str; 10]; 2] = [
        [
            "", "", "", "detect", "detect", "false", "lasting", "leader", "packets", "bytes",
        ],
        [
            "protocol", "period", "holds", "median", "p99", "alarms", "", "changes", "/period",
            "/period",
        ],
    ];
    let time =
        |ms: Option<f64>| ms.map_or("-".to_owned(), |ms| Time::from_millis_f64(ms).rounded());
    let mut cells: Vec<Vec<String>> = HEADINGS.map(|row| row.map(str::to_owned).into()).into();
    cells.extend(rows.iter().map(|row| {
        vec![
            row.protocol.clone(),
            Time::from_millis_f64(row.period_ms).to_string(),
            format!("{}/{}", row.holds, row.runs),
            time(row.detection_median_ms),
            time(row.detection_p99_ms),
            format!("{:.1}", row.false_suspicions),
            time(row.false_suspicion_mean_ms),
            format!("{:.1}", row.leader_changes),
            format!("{:.1}", row.packets_per_period),
            format!("{:.0}", row.bytes_per_period),
        ]
    }));
    let length = base.duration.unwrap_or_default();
    let mut lines = vec![
        output::columns(&cells, HEADINGS.len()),
        String::new(),
        format!(
            "{} nodes, {length} a run. False alarms and leader changes are means per run.",
            base.size()
        ),
        "Detection lasts until all suspect the node, or agree on another leader.".to_owned(),
    ];
    lines.extend(rows.iter().filter_map(shortfall));
    if rows.iter().all(|row| row.detected + row.undetected == 0) {
        lines.push("Nothing was there to detect: add a crash, as in --at '5s crash 0'.".to_owned());
    }
    lines.join("\n")
}

/// What the table's columns leave unsaid.
fn shortfall(row: &Comparison) -> Option<String> {
    let parts = [
        (row.violated, "ended violated"),
        (row.outside_model, "ended outside the model"),
        (row.converging, "ended still converging"),
        (row.undetected, "outages were not noticed by all"),
    ];
    let parts = parts.iter().filter(|(count, _)| *count > 0);
    let parts: Vec<String> = parts
        .map(|(count, what)| format!("{count} {what}"))
        .collect();
    let period = Time::from_millis_f64(row.period_ms);
    (!parts.is_empty()).then(|| format!("{} at {period}: {}.", row.protocol, parts.join(", ")))
}
