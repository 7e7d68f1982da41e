//! The inside of one node: what it believes, its tables, and what its program has written.

use omegascope_engine::observer::{Observer, Watch};
use omegascope_protocols::check::{NodeState, Truth};
use omegascope_protocols::{NodeId, Time};
use omegascope_widgets::{Column, Table, page, panel, put_lines, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use serde_json::json;

use crate::console::tab::Context;
use crate::console::words;

const MOST_ROWS: usize = 500;
/// Tables older than this are said to be so.
const FRESH: Time = Time::from_secs(1);

pub fn draw(area: Rect, buf: &mut Buffer, scroll: &mut usize, cx: &Context) {
    let (observer, node) = (cx.observer(), cx.selected);
    let log = log(observer, node, area.width.saturating_sub(4).into());
    let tail = log.len().min(usize::from(area.height / 4));
    let tail_height = Constraint::Length(if tail == 0 { 0 } else { tail as u16 + 2 });
    let [top, bottom] = Layout::vertical([Constraint::Fill(1), tail_height]).areas(area);
    page(top, buf, &format!("Node {node}"), scroll, |width| {
        let mut lines = facts(observer, node, width);
        for watch in observer.watches() {
            lines.push(Line::default());
            lines.extend(protocol(observer, watch, node, width));
        }
        if log.len() > tail {
            lines.extend([
                Line::default(),
                Line::styled("Standard error", theme::STRONG),
            ]);
            lines.extend(self::log(observer, node, width));
        }
        lines
    });
    let inner = panel(bottom, buf, "Standard error, latest");
    put_lines(inner, buf, log[log.len() - tail..].iter().cloned());
}

fn log(observer: &Observer, node: NodeId, width: usize) -> Vec<Line<'static>> {
    let log = observer
        .journal()
        .process(node)
        .into_iter()
        .flat_map(|process| &process.log);
    let lines = log.flat_map(|(at, line)| {
        let time = Span::styled(format!("{}  ", words::stopwatch(*at)), theme::DIM);
        words::hanging(time.into(), line, width, 4)
    });
    lines.collect()
}

fn facts(observer: &Observer, node: NodeId, width: usize) -> Vec<Line<'static>> {
    let truth = &observer.world().nodes()[node.index()];
    let journal = observer.journal();
    let process = journal.process(node);
    let host = journal
        .hosts
        .values()
        .find(|host| host.nodes.contains(&node));
    let faults = observer.world().links().rules().iter().filter(|rule| {
        let neighbours = observer.plan().cluster.topology.neighbours(node);
        neighbours
            .iter()
            .any(|&other| rule.covers(node, other) || rule.covers(other, node))
    });
    let facts = [
        Some(format!("since {}", words::stopwatch(truth.since))),
        process
            .and_then(|p| p.exit_status.as_ref())
            .map(|status| format!("died unasked: {status}")),
        truth.byzantine.map(|mode| mode.name().to_owned()),
        observer
            .plan()
            .node_name(node)
            .map(|name| format!("called {name}")),
        Some(format!("incarnation {}", truth.incarnation)),
        (process.and_then(|process| process.pid))
            .filter(|_| truth.state != NodeState::Crashed)
            .map(|pid| format!("pid {pid}")),
        host.map(|host| format!("on {}", host.name)),
    ];
    let facts: Vec<String> = facts
        .into_iter()
        .flatten()
        .chain(faults.map(ToString::to_string))
        .collect();
    words::hanging(
        Line::from(vec![words::state(truth), " ".into()]),
        &facts.join(" · "),
        width,
        6,
    )
}

fn protocol(observer: &Observer, watch: &Watch, node: NodeId, width: usize) -> Vec<Line<'static>> {
    let truth = observer.truth(watch);
    let mut lines = words::verdict(observer, watch, 0, (width, 8));
    let beliefs = beliefs(&truth, node);
    let key_width = (beliefs.iter().map(|(key, _)| key.len()))
        .fold(8, usize::max)
        .min(24);
    let mut field = |key: &str, text: &str| {
        let key = words::foreign(&format!("  {key:key_width$}  "), theme::DIM);
        lines.extend(words::hanging(key.into(), text, width, 12));
    };
    for (key, text) in beliefs {
        field(&key, &text);
    }
    let summary = watch.summary(&truth);
    let summary = summary
        .iter()
        .map(|(key, value)| format!("{key} {}", words::value(value)));
    let summary = summary.collect::<Vec<_>>().join(" · ");
    if !summary.is_empty() {
        field("summary", &summary);
    }
    if let Some((at, tables)) = watch.tables(node) {
        let age = observer.now() - at;
        let age = if age > FRESH {
            format!(", {} ago", age.rounded())
        } else {
            String::new()
        };
        for table in tables {
            lines.push(words::foreign(&format!("  {}{age}", table.title), theme::ACCENT).into());
            lines.extend(inner_table(table));
        }
    }
    lines
}

fn beliefs(truth: &Truth<'_>, node: NodeId) -> Vec<(String, String)> {
    let Some(view) = truth.view(node) else {
        return Vec::new();
    };
    let known = [
        ("leader", view.leader.map(|leader| leader.to_string())),
        (
            "suspects",
            view.suspects.as_ref().map(|ids| words::value(&json!(ids))),
        ),
        (
            "clock",
            truth
                .logical_clock(node)
                .map(|clock| format!("{:.3} s", clock.secs_f64())),
        ),
    ];
    let known = known
        .into_iter()
        .filter_map(|(key, text)| Some((key.to_owned(), text?)));
    known
        .chain(
            view.fields
                .iter()
                .map(|(key, value)| (key.clone(), words::value(value))),
        )
        .collect()
}

fn inner_table(table: &omegascope_protocols::Table) -> Vec<Line<'static>> {
    let rows = &table.rows[..table.rows.len().min(MOST_ROWS)];
    let is_figure =
        |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit() || "+-".contains(c));
    let columns = table.columns.iter().enumerate().map(|(index, heading)| {
        let heading = words::foreign(heading, theme::PLAIN).content;
        match rows
            .iter()
            .filter_map(|row| row.get(index))
            .all(|cell| is_figure(cell) && cell.len() < 12)
        {
            true => Column::right(heading),
            false => Column::left(heading),
        }
    });
    let cells = |row: &Vec<String>| {
        row.iter()
            .map(|cell| words::foreign(cell, theme::PLAIN).into())
            .collect()
    };
    let mut lines: Vec<Line<'_>> = Table::new(columns.collect(), rows.iter().map(cells))
        .into_lines()
        .collect();
    if table.rows.len() > rows.len() {
        lines.push(words::dim(format!(
            "and {} more rows",
            table.rows.len() - rows.len()
        )));
    }
    lines
        .iter_mut()
        .for_each(|line| line.spans.insert(0, "    ".into()));
    lines
}
