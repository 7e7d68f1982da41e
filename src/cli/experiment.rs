//! `omegascope experiment`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::InputError;
use omegascope_protocols::spelling;
use serde::Serialize;
use serde_json::json;

use super::flags::ThreadFlags;
use super::{Outcome, output};
use crate::experiment::{EXPERIMENTS, Figure, Lab, to_svg, to_text};

/// Reproduce one of the papers' experiments, as a chart
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  omegascope experiment
  omegascope experiment election-ring --quick
  omegascope experiment traffic --csv traffic.csv --svg traffic.svg")]
pub struct Args {
    /// Which one; without a name they are listed
    name: Option<String>,
    /// Write the points as CSV to this new file, or without one to standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    csv: Option<PathBuf>,
    /// Write the charts as SVG to this new file, or without one to standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    svg: Option<PathBuf>,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    /// Only the smallest sizes
    #[arg(long)]
    quick: bool,
    /// Seeds per point
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    runs: u32,
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    threads: ThreadFlags,
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let Some(name) = &args.name else {
        let rows = EXPERIMENTS
            .iter()
            .map(|e| vec![e.name.to_owned(), e.summary.to_owned()]);
        output::print(&output::columns(&rows.collect::<Vec<_>>(), 0))?;
        return Ok(Outcome::Fine);
    };
    let Some(experiment) = EXPERIMENTS
        .iter()
        .find(|e| e.name.eq_ignore_ascii_case(name))
    else {
        let names = EXPERIMENTS.iter().map(|experiment| experiment.name);
        return Err(InputError::new(spelling::unknown("experiment", name, names)).into());
    };
    let is_output_taken = check_destinations(&args)?;
    args.threads.apply()?;
    let progress = output::progress_bar(0, "runs");
    let figures = (experiment.run)(&Lab {
        registry,
        first_seed: args.seed,
        runs: args.runs,
        quick: args.quick,
        progress: &progress,
    });
    progress.finish_and_clear();
    let figures = figures?;
    if let Some(path) = &args.csv {
        deliver(path, &output::to_csv(&csv_rows(&figures))?)?;
    }
    if let Some(path) = &args.svg {
        deliver(path, &to_svg(&figures)?)?;
    }
    if args.json {
        output::print_json(
            &json!({"format": 1, "experiment": experiment.name, "figures": figures}),
        )?;
    } else if !is_output_taken {
        output::print(&figures.iter().map(to_text).collect::<Vec<_>>().join("\n\n"))?;
    }
    Ok(Outcome::Fine)
}

/// Returns whether something other than the charts goes to standard output.
fn check_destinations(args: &Args) -> Result<bool, InputError> {
    let (printed, files): (Vec<_>, Vec<_>) = args
        .csv
        .iter()
        .chain(&args.svg)
        .partition(|p| is_standard_output(p));
    files
        .iter()
        .try_for_each(|path| output::check_new_file(path))?;
    match printed.len() + usize::from(args.json) {
        _ if files.len() == 2 && files[0] == files[1] => {
            Err(InputError::new("give --csv and --svg a file each"))
        }
        count @ 0..=1 => Ok(count == 1),
        _ => Err(InputError::new(
            "only one of --csv, --svg and --json can go to standard output; name a file",
        )),
    }
}

fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}

fn deliver(path: &Path, text: &str) -> Result<()> {
    if is_standard_output(path) {
        return output::print(text.trim_end());
    }
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

#[derive(Serialize)]
struct Row<'a> {
    figure: &'a str,
    series: &'a str,
    x_label: &'a str,
    x: f64,
    y_label: &'a str,
    y: f64,
}

fn csv_rows(figures: &[Figure]) -> Vec<Row<'_>> {
    let mut rows = Vec::new();
    for figure in figures {
        for series in &figure.series {
            rows.extend(series.points.iter().map(|&(x, y)| Row {
                figure: &figure.title,
                series: &series.name,
                x_label: figure.x_label,
                x,
                y_label: figure.y_label,
                y,
            }));
        }
    }
    rows
}
