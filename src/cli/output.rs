//! Results on standard output; everything else on standard error.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use omegascope_engine::observer::Observer;
use omegascope_engine::report::Report;
use omegascope_engine::scenario::InputError;
use omegascope_engine::text::printable;
use serde::Serialize;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::Outcome;
use super::flags::ReportFlags;

/// Writes a line to standard error. Unlike `eprintln!`, it survives a terminal that has gone.
pub fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn print(text: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    serde_json::to_writer(&mut out, value).map_err(io::Error::from)?;
    writeln!(out)?;
    Ok(out.flush()?)
}

pub fn to_csv(rows: &[impl Serialize]) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| writer.serialize(row))?;
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// Refuses, before any long work, a path where a result would overwrite something or cannot be written.
pub fn check_new_file(path: &Path) -> Result<(), InputError> {
    let refusal = |why: String| InputError::at(path.display(), why);
    match fs::metadata(path) {
        Ok(found) if found.is_dir() || found.len() > 0 => Err(refusal(
            "it exists already; remove it or choose another name".to_owned(),
        )),
        Ok(_) => Ok(()),
        Err(_) => (fs::File::create_new(path).and_then(|_| fs::remove_file(path)))
            .map_err(|error| refusal(format!("cannot write it: {error}"))),
    }
}

/// Whether the reader of our output has left, as `head` does.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    (error.downcast_ref::<io::Error>())
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// A bar on standard error, drawn only if that is a terminal.
pub fn progress_bar(length: u64, unit: &str) -> ProgressBar {
    let template =
        format!("{{bar:30}} {{human_pos}}/{{human_len}} {unit}, {{eta}} left {{wide_msg}}");
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length).with_style(style.progress_chars("=> "))
}

/// Lines up rows of cells, of which the first `headings` are headings. A column of figures goes to
/// the right.
pub fn columns(rows: &[Vec<String>], headings: usize) -> String {
    let is_figure = |cell: &String| cell == "-" || cell.starts_with(|c: char| c.is_ascii_digit());
    let layout = |column: usize| {
        let cells = || rows.iter().filter_map(move |row| row.get(column));
        let width = cells().map(|cell| printable(cell).width()).max();
        (width.unwrap_or(0), cells().skip(headings).all(is_figure))
    };
    let layouts: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(layout)
        .collect();
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&layouts).map(|(cell, &(width, is_right))| {
            let cell = printable(cell);
            let padding = " ".repeat(width - cell.width());
            match is_right {
                true => format!("{padding}{cell}"),
                false => format!("{cell}{padding}"),
            }
        });
        padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Prints how the run stands, and says whether a verdict is `violated`.
pub fn report(observer: &Observer, flags: &ReportFlags) -> Result<Outcome> {
    let printed = match flags.json {
        true => print_json(&Report::of(observer, flags.brief)),
        false => print(&in_words(observer)),
    };
    match printed {
        Err(error) if !is_closed_pipe(&error) => Err(error),
        _ => Ok(Outcome::violated_if(observer.is_any_violated())),
    }
}

fn in_words(observer: &Observer) -> String {
    let cluster = &observer.plan().cluster;
    let (size, seed, time) = (cluster.size(), cluster.seed, observer.now().rounded());
    let mut lines = vec![format!("{size} nodes, seed {seed}, after {time}")];
    for watch in observer.watches() {
        let judgement = observer.judgement(watch);
        let (total, recent) = (
            watch.traffic.total,
            watch.traffic.recent(observer.now(), cluster.period),
        );
        lines.push(format!(
            "{}: {}: {}",
            watch.label(),
            judgement.verdict.name(),
            judgement.sentence()
        ));
        lines.push(format!(
            "  {} messages, {} packets, {} bytes; lately {:.1} packets a period",
            total.messages,
            total.packets,
            total.bytes,
            recent.per_period(recent.counts.packets)
        ));
        let summary = watch.summary(&observer.truth(watch));
        lines.extend(summary_lines(&summary));
    }
    let faults = observer.world().faults_in_force();
    if !faults.is_empty() {
        let texts: Vec<&str> = faults.iter().map(|fault| fault.text.as_str()).collect();
        lines.push(format!("in force: {}", texts.join("; ")));
    }
    let warnings = Report::of(observer, true).warnings;
    lines.extend(warnings.iter().map(|text| format!("warning: {text}")));
    lines
        .iter()
        .map(|line| printable(line))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Single figures share a line. Lists of numbers are left to the JSON report.
fn summary_lines(summary: &BTreeMap<String, Value>) -> Vec<String> {
    let plain = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    };
    let named = |(name, value): (&String, &Value)| format!("{name} {}", plain(value));
    let (mut figures, mut lines) = (Vec::new(), Vec::new());
    for (key, value) in summary {
        match value {
            Value::Array(items) if items.first().is_some_and(Value::is_string) => {
                lines.push(format!("  {key}:"));
                lines.extend(items.iter().map(|item| format!("    {}", plain(item))));
            }
            Value::Object(parts) => lines.push(format!(
                "  {key}: {}",
                Vec::from_iter(parts.iter().map(named)).join(", ")
            )),
            Value::Array(_) | Value::Null => {}
            _ => figures.push(named((key, value))),
        }
    }
    let rows = figures.chunks(4).map(|row| format!("  {}", row.join(", ")));
    rows.chain(lines).collect()
}
