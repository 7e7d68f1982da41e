//! The Suspects tab: who suspects whom against the truth, how fast, and how often wrongly.

use std::cmp::Reverse;

use crossterm::event::MouseEvent;
use omegascope_engine::observer::{Observer, Watch};
use omegascope_protocols::check::Truth;
use omegascope_protocols::{Aspect, NodeId};
use omegascope_widgets::text::compact;
use omegascope_widgets::{Column, Matrix, Table, glyph, notice, panel, panel_with_note, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{
    Rows, draw_rows, fields, next_protocol_hint, position_in, split_bottom, split_right, split_top,
};
use crate::console::tab::{Context, Hint, Tab, not_running};
use crate::console::words;

const RECORDS_WIDTH: usize = 42;

#[derive(Default)]
pub struct SuspectsTab {
    rows: Rows,
}

impl Tab for SuspectsTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        self.rows = Rows::default();
        let Some(watch) = cx.watch(Aspect::Suspects) else {
            return not_running(area, buf, "Suspects", "suspect-add");
        };
        let (observer, truth) = (cx.observer(), cx.observer().truth(watch));
        let watches: Vec<&Watch> = super::showing(observer, Aspect::Suspects).collect();
        let [upper, lower] =
            split_bottom(area, (watches.len() + 3).min((area.height * 2 / 5).into()));
        draw_comparison(lower, buf, observer, &watches, watch);
        let (columns, rows) = Matrix::extent(truth.nodes.len());
        let width = usize::from(area.width);
        let records = width
            .saturating_sub(columns + 4)
            .clamp(RECORDS_WIDTH, RECORDS_WIDTH.max(width / 2));
        let [mut left, right] = split_right(upper, records.min(width * 3 / 5));
        draw_records(right, buf, observer, watch, "Detections");
        let has_names = fields::has(&truth, "known");
        if usize::from(left.height) >= rows + 2 + 6 {
            let [above, below] = split_top(left, rows + 2);
            match has_names {
                true => fields::draw_known(below, buf, cx, &truth),
                false => draw_tally(below, buf, observer, watch),
            }
            left = above;
        }
        self.rows = draw_matrix(
            left,
            buf,
            cx,
            watch,
            &format!("Row suspects column: {}", watch.label()),
        );
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        self.rows.select(mouse, cx)
    }

    fn hints(&self, cx: &Context) -> Vec<Hint> {
        Vec::from_iter(next_protocol_hint(cx, Aspect::Suspects))
    }

    fn help(&self) -> &'static [Hint] {
        &[
            ("■", "the row's node rightly suspects the column's"),
            ("!", "it suspects a node that it could hear"),
            ("?", "it has not noticed yet"),
            ("○", "it has not heard of that node yet"),
        ]
    }
}

pub fn draw_matrix(area: Rect, buf: &mut Buffer, cx: &Context, watch: &Watch, title: &str) -> Rows {
    let truth = cx.observer().truth(watch);
    let mut legend = Line::from(vec![
        Span::styled(glyph::SQUARE, theme::GOOD),
        " right ".into(),
        Span::styled("!", theme::BAD),
        " wrong ".into(),
        Span::styled("?", theme::WARN),
        " not yet".into(),
    ]);
    if area.width >= 38 && fields::has(&truth, "known") {
        legend.push_span(format!(" {} unmet", glyph::EMPTY));
    }
    let inner = panel_with_note(area, buf, title, legend);
    let matrix = Matrix {
        size: truth.nodes.len(),
        selected: cx.selected.index(),
        cell: &|row, column| {
            opinion(
                watch,
                &truth,
                NodeId::from_index(row),
                NodeId::from_index(column),
            )
        },
    };
    let (shown, heading) = matrix.rows(inner);
    matrix.render(inner, buf);
    Rows::new(inner, heading, shown)
}

fn opinion(watch: &Watch, truth: &Truth<'_>, watcher: NodeId, node: NodeId) -> Span<'static> {
    let Some(view) = truth.view(watcher).filter(|_| truth.is_up(watcher)) else {
        let is_marked = watcher == node && !truth.is_up(node);
        let mark = match truth.view(watcher) {
            None => glyph::CRASHED,
            Some(_) => glyph::PAUSED,
        };
        return Span::styled(if is_marked { mark } else { " " }, theme::DIM);
    };
    let known = view.fields.get("known").and_then(|known| known.as_array());
    let is_unmet = known.is_some_and(|ids| {
        ids.binary_search_by_key(&Some(node.0.into()), |id| id.as_u64())
            .is_err()
    });
    let (symbol, style) = match (
        view.suspects_node(node),
        watch.may_suspect(watcher, node, truth),
    ) {
        _ if watcher == node => ("\\", theme::FRAME),
        (true, true) => (glyph::SQUARE, theme::GOOD),
        (true, false) => ("!", theme::BAD.patch(theme::STRONG)),
        (false, _) if is_unmet => (glyph::EMPTY, theme::DIM),
        (false, true) => ("?", theme::WARN.patch(theme::STRONG)),
        (false, false) => (glyph::DOT, theme::DIM),
    };
    Span::styled(symbol, style)
}

/// The columns of the matrix summed up, for a cluster too large to see whole.
pub fn draw_tally(area: Rect, buf: &mut Buffer, observer: &Observer, watch: &Watch) {
    let truth = observer.truth(watch);
    let mut counts = vec![0_usize; truth.nodes.len()];
    let views = truth.up_nodes().filter_map(|node| truth.view(node));
    for suspect in views.flat_map(|view| view.suspects.iter().flatten()) {
        if let Some(count) = counts.get_mut(suspect.index()) {
            *count += 1;
        }
    }
    let is_of_note = |node: &NodeId| counts[node.index()] > 0 || !truth.is_up(*node);
    let mut nodes: Vec<NodeId> = NodeId::all(counts.len()).filter(is_of_note).collect();
    nodes.sort_by_key(|&node| (!truth.is_up(node), Reverse(counts[node.index()])));
    let inner = panel(area, buf, &format!("Suspected or down: {}", nodes.len()));
    let up = truth.up_nodes().count();
    let rows = nodes.iter().take(inner.height.into()).map(|node| {
        vec![
            node.to_string().into(),
            words::state(&truth.nodes[node.index()]).into(),
            format!("{} of {up}", counts[node.index()]).into(),
        ]
    });
    let columns = vec![
        Column::right("id"),
        Column::left("is"),
        Column::right("suspected by"),
    ];
    draw_or_say(
        inner,
        buf,
        Table::new(columns, rows),
        "Every node is up and trusted.",
    );
}

/// The outages that were noticed, and the mistakes, newest first.
pub fn draw_records(area: Rect, buf: &mut Buffer, observer: &Observer, watch: &Watch, title: &str) {
    let halves = [Constraint::Fill(1); 2];
    let [first, second] = match area.width {
        ..100 => Layout::vertical(halves).areas(area),
        _ => Layout::horizontal(halves).areas(area),
    };
    let quality = &watch.quality;
    let inner = panel_with_note(first, buf, title, "until the first, and all, noticed");
    let rows = quality
        .detections
        .iter()
        .rev()
        .take(inner.height.into())
        .map(|detection| {
            let time = |time| match time {
                None if !detection.is_closed => Line::styled("not yet", theme::WARN),
                _ => words::duration(time),
            };
            let at = words::stopwatch(detection.down_at);
            vec![
                detection.node.to_string().into(),
                at.into(),
                time(detection.first),
                time(detection.all),
            ]
        });
    let columns = ["node", "down at", "first", "all"].map(|name| Column::right(name).at_least(4));
    draw_or_say(inner, buf, Table::new(columns.into(), rows), "None so far.");

    let standing = quality.standing_mistakes(observer.now());
    let count = quality.mistake_count + quality.standing_mistakes(observer.now()).count() as u64;
    let inner = panel(second, buf, &format!("Mistakes: {count}"));
    let mistakes = (standing.map(|mistake| (mistake, true))).chain(
        quality
            .mistakes
            .iter()
            .rev()
            .map(|&mistake| (mistake, false)),
    );
    let rows = mistakes
        .take(inner.height.into())
        .map(|(mistake, is_standing)| {
            vec![
                mistake.watcher.to_string().into(),
                mistake.node.to_string().into(),
                words::stopwatch(mistake.since).into(),
                mistake.lasted.rounded().into(),
                Line::styled(if is_standing { "so far" } else { "" }, theme::BAD),
            ]
        });
    let columns = ["by", "about", "since", "lasted", ""].map(Column::right);
    draw_or_say(
        inner,
        buf,
        Table::new(columns.into(), rows),
        "No live node was taken for dead.",
    );
}

fn draw_or_say(area: Rect, buf: &mut Buffer, table: Table<'_>, if_empty: &str) {
    match table.rows.is_empty() {
        true => notice(area, buf, &["", if_empty][..]),
        false => table.render(area, buf),
    }
}

fn draw_comparison(
    area: Rect,
    buf: &mut Buffer,
    observer: &Observer,
    watches: &[&Watch],
    shown: &Watch,
) {
    let inner = panel(area, buf, "Speed and cost");
    let figures = ["detection", "mistakes", "mean length", "packets/period"];
    let columns = std::iter::once(Column::left("  protocol")).chain(figures.map(Column::right));
    draw_rows(
        inner,
        buf,
        columns.collect(),
        (watches.len(), position_in(watches, shown)),
        |index| {
            let (watch, quality) = (watches[index], &watches[index].quality);
            let recent = super::recent(observer, watch);
            let mean = (quality.mistake_count > 0)
                .then(|| quality.mistake_time / quality.mistake_count as i64);
            vec![
                words::marked_label(watch),
                words::duration(quality.detections.back().and_then(|latest| latest.all)),
                words::figure(quality.mistake_count),
                words::duration(mean),
                compact(recent.per_period(recent.counts.packets)).into(),
            ]
        },
    );
}
