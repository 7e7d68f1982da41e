//! The Traffic tab: what each protocol costs, over time, and by message type, node and link.

use std::cmp::Reverse;

use crossterm::event::{KeyCode, KeyEvent, MouseEvent};
use omegascope_engine::observer::{Medium, Observer, Watch};
use omegascope_engine::tally::Counts;
use omegascope_protocols::NodeId;
use omegascope_widgets::text::{clip, compact, sparkline};
use omegascope_widgets::{Chart, Column, Table, panel_with_note, put, put_right, theme, window};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{Rows, click, draw_rows, inside, split_right, split_top};
use crate::console::tab::{Context, Hint, Tab};
use crate::console::words::{self, dim, figure};

/// The periods in a column of a chart. A chart that shifted every period would fill a slow line.
const BUCKET: u64 = 5;
const BREAKDOWN_WIDTH: usize = 42;

type Breakdown = fn(Rect, &mut Buffer, &Context, &Watch);
const BREAKDOWNS: [Breakdown; 3] = [by_type, by_node, by_link];

#[derive(Default)]
pub struct TrafficTab {
    /// The first of the breakdowns that are shown.
    breakdown: usize,
    protocols: Rows,
}

pub fn shown(cx: &Context) -> &Watch {
    let watches = cx.observer().watches();
    &watches[cx.variant % watches.len()]
}

impl Tab for TrafficTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        let (watch, count) = (shown(cx), cx.observer().watches().len());
        let [upper, lower] = split_top(area, (count + 3).min((area.height / 2).into()));
        self.protocols = draw_protocols(upper, buf, cx);
        let has_all = lower.height >= 26 && lower.width >= 110;
        let [charts, rest] = match has_all {
            true => split_top(lower, (lower.height / 2).into()),
            false => split_right(lower, BREAKDOWN_WIDTH.min((lower.width * 3 / 5).into())),
        };
        let halves = [Constraint::Fill(1); 2];
        let layout = if has_all {
            Layout::horizontal(halves)
        } else {
            Layout::vertical(halves)
        };
        draw_charts(layout.areas(charts), buf, cx.observer(), watch);
        let places = match has_all {
            true => Layout::horizontal([Constraint::Fill(1); 3]).split(rest),
            false => Layout::vertical(vec![
                Constraint::Fill(1);
                (rest.height / 9).clamp(1, 3).into()
            ])
            .split(rest),
        };
        for (&place, draw) in places
            .iter()
            .zip(BREAKDOWNS.iter().cycle().skip(self.breakdown))
        {
            draw(place, buf, cx, watch);
        }
    }

    fn on_key(&mut self, key: KeyEvent, _cx: &mut Context) -> bool {
        let is_used = key.code == KeyCode::Char('m');
        self.breakdown = (self.breakdown + usize::from(is_used)) % BREAKDOWNS.len();
        is_used
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        let protocol = click(mouse).and_then(|position| self.protocols.at(position));
        protocol.map(|index| cx.variant = index).is_some()
    }

    fn hints(&self, cx: &Context) -> Vec<Hint> {
        let next = (cx.observer().watches().len() > 1).then_some(("v", "protocol"));
        next.into_iter().chain([("m", "type/node/link")]).collect()
    }

    fn help(&self) -> &'static [Hint] {
        &[
            ("m", "break the traffic down by type, node or link"),
            ("message", "counted once, at its origin"),
            ("packet", "counted on each link that it is sent over"),
            ("bound", "the algorithm's packets a period, once settled"),
        ]
    }
}

fn draw_protocols(area: Rect, buf: &mut Buffer, cx: &Context) -> Rows {
    let observer = cx.observer();
    let watches = observer.watches();
    let payload = watches
        .iter()
        .map(|watch| watch.traffic.total.bytes as f64)
        .sum::<f64>();
    let wire = observer.journal().wire_bytes as f64;
    let note = match observer.medium() {
        Medium::Live if payload > 0.0 => format!(
            "payload {}B · QUIC sent {}B, {:.1} times as much",
            compact(payload),
            compact(wire),
            wire / payload
        ),
        Medium::Live => format!("QUIC sent {}B", compact(wire)),
        Medium::Simulated => format!("payload {}B · simulated, so no QUIC", compact(payload)),
    };
    let inner = panel_with_note(area, buf, "Traffic by protocol", note);
    let mut columns = vec![Column::left("  protocol")];
    columns.extend(["messages", "packets", "bytes", "lost", "packets/period"].map(Column::right));
    columns.push(Column::left("bound"));
    if inner.width >= 110 {
        columns.extend(["messages/period", "bytes/period", "bytes/packet"].map(Column::right));
    }
    draw_rows(
        inner,
        buf,
        columns,
        (watches.len(), cx.variant % watches.len()),
        |index| {
            let (watch, total) = (&watches[index], watches[index].traffic.total);
            let recent = super::recent(observer, watch);
            let rate = |count| Line::from(compact(recent.per_period(count)));
            let bound = watch.protocol.traits.bound.as_ref().map(|bound| {
                let formula = if inner.width < 90 {
                    String::new()
                } else {
                    format!(" = {}", bound.formula)
                };
                Line::from(vec![
                    compact(bound.packets_per_period).into(),
                    Span::styled(formula, theme::DIM),
                ])
            });
            vec![
                words::marked_label(watch),
                figure(total.messages),
                figure(total.packets),
                figure(total.bytes),
                figure(watch.traffic.dropped),
                rate(recent.counts.packets),
                bound.unwrap_or_else(|| dim("-")),
                rate(recent.counts.messages),
                rate(recent.counts.bytes),
                compact(packet_size(recent.counts)).into(),
            ]
        },
    )
}

fn packet_size(counts: Counts) -> f64 {
    counts.bytes as f64 / counts.packets.max(1) as f64
}

/// The latest `count` buckets, oldest first. The last period is left out: a live one is still coming in.
fn buckets(observer: &Observer, watch: &Watch, count: usize) -> Vec<Counts> {
    let periods = (observer.now() / observer.plan().cluster.period) as u64;
    let end = periods.saturating_sub(1) / BUCKET;
    let sum = |bucket: u64| {
        let mut counts = Counts::default();
        (bucket * BUCKET..(bucket + 1) * BUCKET)
            .for_each(|period| counts += watch.traffic.in_period(period));
        counts
    };
    (end.saturating_sub(count as u64)..end).map(sum).collect()
}

fn packet_rates(buckets: &[Counts]) -> Vec<f64> {
    buckets
        .iter()
        .map(|counts| counts.packets as f64 / BUCKET as f64)
        .collect()
}

fn draw_charts([first, second]: [Rect; 2], buf: &mut Buffer, observer: &Observer, watch: &Watch) {
    let columns = usize::from(inside(first).width).saturating_sub(Chart::SCALE_WIDTH);
    let buckets = buckets(observer, watch, columns);
    let span = observer.plan().cluster.period * (BUCKET as i64 * columns as i64);
    let span = format!("last {}", span.rounded());
    let bound = watch.protocol.traits.bound.as_ref();
    let note = bound.map_or(span.clone(), |bound| {
        format!(
            "╌ bound: {} = {}",
            bound.formula,
            compact(bound.packets_per_period)
        )
    });
    let inner = panel_with_note(
        first,
        buf,
        &format!("Packets per period: {}", watch.label()),
        note,
    );
    let bound = bound.map(|bound| bound.packets_per_period);
    Chart {
        values: &packet_rates(&buckets),
        bound,
    }
    .render(inner, buf);
    let inner = panel_with_note(second, buf, "Bytes per packet", span);
    let sizes: Vec<f64> = buckets.into_iter().map(packet_size).collect();
    Chart {
        values: &sizes,
        bound: None,
    }
    .render(inner, buf);
}

/// The Overview's panel: a row per protocol with its recent past, or the rates alone, in columns.
pub fn overview(area: Rect, buf: &mut Buffer, cx: &Context) {
    let (observer, inner) = (cx.observer(), inside(area));
    let (watches, width, height) = (
        observer.watches(),
        usize::from(inner.width),
        usize::from(inner.height),
    );
    let total = watches
        .iter()
        .map(|watch| watch.traffic.total.packets as f64)
        .sum::<f64>();
    // Filling the fewest columns evenly keeps the long names together.
    let rows = watches
        .len()
        .div_ceil(watches.len().div_ceil(height.max(1)));
    let pitch = if height + 1 >= 2 * watches.len() {
        2
    } else {
        1
    };
    let (mut x, mut hidden) = (0, watches.len());
    for column in watches.chunks(rows) {
        let longest = column
            .iter()
            .map(|watch| watch.label().len())
            .max()
            .unwrap_or(0);
        let end = if rows == watches.len() {
            width
        } else {
            (x + longest + 4).min(width)
        };
        if end < x + 8 {
            break;
        }
        let cell = Rect {
            x: inner.x + x as u16,
            width: (end - x) as u16,
            ..inner
        };
        for (row, watch) in column.iter().enumerate() {
            let recent = super::recent(observer, watch);
            let rate = match recent.per_period(recent.counts.packets) {
                rate @ 9.95.. => compact(rate.round()),
                rate => compact(rate),
            };
            put(
                cell,
                buf,
                0,
                row * pitch,
                clip(watch.label(), end - x - rate.len() - 1),
            );
            let rates = packet_rates(&buckets(
                observer,
                watch,
                (end - x).saturating_sub(longest + 6),
            ));
            // Headroom keeps a steady rate from filling the row.
            let bars = sparkline(&rates, rates.iter().copied().fold(0.0, f64::max) * 1.3);
            put(
                cell,
                buf,
                longest + 1,
                row * pitch,
                Span::styled(bars, theme::ACCENT),
            );
            put_right(cell, buf, row * pitch, rate);
        }
        (x, hidden) = (end + 2, hidden - column.len());
    }
    let note = match hidden {
        0 => format!("{} sent", compact(total)),
        _ => format!("{hidden} more on tab 6"),
    };
    panel_with_note(area, buf, "Packets per period", note);
}

fn draw_counts(
    area: Rect,
    buf: &mut Buffer,
    (title, heading): (&str, &str),
    count: usize,
    rows: impl Iterator<Item = (Line<'static>, Counts)>,
) {
    let room = usize::from(inside(area).height.saturating_sub(1));
    let note = if count > room {
        format!("{room} of {count}")
    } else {
        String::new()
    };
    let inner = panel_with_note(area, buf, title, note);
    let columns = std::iter::once(Column::left(heading).at_least(7));
    let columns = columns.chain(["messages", "packets", "bytes"].map(Column::right));
    let rows = (rows.take(room)).map(|(name, counts)| {
        vec![
            name,
            figure(counts.messages),
            figure(counts.packets),
            figure(counts.bytes),
        ]
    });
    Table::new(columns.collect(), rows).render(inner, buf);
}

fn by_type(area: Rect, buf: &mut Buffer, _cx: &Context, watch: &Watch) {
    let mut kinds: Vec<_> = watch.traffic.by_kind.iter().collect();
    kinds.sort_by_key(|(_, counts)| Reverse(counts.packets));
    let rows = kinds
        .iter()
        .map(|(kind, counts)| (words::foreign(kind, theme::PLAIN).into(), **counts));
    draw_counts(area, buf, ("By message type", "type"), kinds.len(), rows);
}

fn by_node(area: Rect, buf: &mut Buffer, cx: &Context, watch: &Watch) {
    let size = cx.observer().plan().cluster.size();
    let shown = window(
        size,
        inside(area).height.saturating_sub(1).into(),
        cx.selected.index(),
    );
    let mut sent = vec![Counts::default(); shown.len()];
    for link in watch
        .traffic
        .links()
        .filter(|link| shown.contains(&link.from.index()))
    {
        sent[link.from.index() - shown.start] += link.total;
    }
    let name = |node: NodeId| {
        let style = if node == cx.selected {
            theme::SELECTED
        } else {
            theme::PLAIN
        };
        words::marked_id(cx.observer(), node)
            .patch_style(style)
            .into()
    };
    draw_counts(
        area,
        buf,
        ("By sender", "node"),
        size,
        shown.map(NodeId::from_index).map(name).zip(sent),
    );
}

/// The selected node's links in order, so that every link can be reached; then the others.
fn by_link(area: Rect, buf: &mut Buffer, cx: &Context, watch: &Watch) {
    let links = || watch.traffic.links();
    let rows = (links().filter(|link| link.from == cx.selected))
        .chain(links().filter(|link| link.from > cx.selected))
        .chain(links().filter(|link| link.from < cx.selected))
        .map(|link| (format!("{}->{}", link.from, link.to).into(), link.total));
    let title = format!("By link, from node {} on", cx.selected);
    draw_counts(area, buf, (&title, "link"), links().count(), rows);
}
