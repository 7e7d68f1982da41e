//! Panels for the view fields that only some protocols have.

use omegascope_engine::observer::Watch;
use omegascope_protocols::NodeId;
use omegascope_protocols::check::Truth;
use omegascope_widgets::{
    Column, Table, glyph, panel, panel_with_note, put_lines, theme, tree, window,
};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::inside;
use crate::console::tab::Context;
use crate::console::words::{self, dim};

pub const DECISION_KEYS: [&str; 3] = ["round", "proposed", "decided"];
const BAR_WIDTH: usize = 8;

pub fn has(truth: &Truth<'_>, key: &str) -> bool {
    // All nodes run the same code, so a few speak for all.
    truth
        .views
        .iter()
        .flatten()
        .take(8)
        .any(|view| view.fields.contains_key(key))
}

pub fn is_any(truth: &Truth<'_>) -> bool {
    ["edges", "levels", "known"]
        .iter()
        .any(|key| has(truth, key))
}

/// How many names `node` has discovered.
pub fn known(truth: &Truth<'_>, node: NodeId) -> Option<usize> {
    Some(truth.view(node)?.fields.get("known")?.as_array()?.len())
}

/// The panel that goes with the protocol's fields; without any, whom each node follows.
pub fn draw(area: Rect, buf: &mut Buffer, cx: &Context, watch: &Watch) {
    let truth = cx.observer().truth(watch);
    let witness = std::iter::once(cx.selected)
        .chain(truth.up_nodes())
        .find(|&node| truth.view(node).is_some());
    match witness {
        Some(node) if has(&truth, "edges") => draw_tree(area, buf, cx, &truth, node),
        Some(node) if has(&truth, "levels") => draw_levels(area, buf, cx, &truth, node),
        _ if has(&truth, "known") => draw_known(area, buf, cx, &truth),
        _ => per_node(
            panel(area, buf, "Now"),
            buf,
            cx,
            vec![Column::right("follows")],
            |node| {
                Some(vec![
                    words::marked_id(cx.observer(), truth.view(node)?.leader?).into(),
                ])
            },
        ),
    }
}

fn draw_tree(area: Rect, buf: &mut Buffer, cx: &Context, truth: &Truth<'_>, witness: NodeId) {
    let view = truth.view(witness);
    let edges: Vec<(u32, u32)> = view
        .and_then(|view| view.field("edges"))
        .unwrap_or_default();
    let root = view.and_then(|view| view.leader).unwrap_or(witness);
    let room = usize::from(inside(area).height);
    let lines = tree(root.0, &edges, room, |id| {
        words::marked_id(cx.observer(), NodeId(id))
    });
    let note = match edges.len() + 1 {
        count if count > room => format!("{} more", count - room),
        _ => String::new(),
    };
    let inner = panel_with_note(area, buf, &format!("Tree, as {witness} has it"), note);
    put_lines(inner, buf, lines);
}

fn draw_levels(area: Rect, buf: &mut Buffer, cx: &Context, truth: &Truth<'_>, witness: NodeId) {
    let view = truth.view(witness);
    let levels: Vec<u64> = view
        .and_then(|view| view.field("levels"))
        .unwrap_or_default();
    let top = levels.iter().copied().max().unwrap_or(0);
    let inner = panel_with_note(
        area,
        buf,
        &format!("Levels, as {witness} has them"),
        "the lowest leads",
    );
    per_node(
        inner,
        buf,
        cx,
        vec![Column::right("level"), Column::left("")],
        |node| {
            let level = *levels.get(node.index())?;
            let star = view?
                .leader
                .filter(|&leader| leader == node)
                .map_or("", |_| glyph::LEADER);
            let bar = vec![
                bar(level as f64 / top as f64),
                Span::styled(star, theme::WARN),
            ];
            Some(vec![words::figure(level), bar.into()])
        },
    );
}

pub fn draw_known(area: Rect, buf: &mut Buffer, cx: &Context, truth: &Truth<'_>) {
    let size = truth.nodes.len();
    let inner = panel(area, buf, "Names discovered");
    per_node(
        inner,
        buf,
        cx,
        vec![Column::right("knows"), Column::left("")],
        |node| {
            let count = known(truth, node)?;
            let names = match inner.width {
                ..40 => bar(count as f64 / size as f64),
                _ => words::value(truth.view(node)?.fields.get("known")?).into(),
            };
            Some(vec![format!("{count}/{size}").into(), names.into()])
        },
    );
}

pub fn draw_decisions(area: Rect, buf: &mut Buffer, cx: &Context, watch: &Watch) {
    let truth = cx.observer().truth(watch);
    let inner = panel(area, buf, watch.label());
    per_node(
        inner,
        buf,
        cx,
        DECISION_KEYS.map(Column::right).into(),
        |node| {
            let fields = &truth.view(node)?.fields;
            Some(
                DECISION_KEYS
                    .map(|key| {
                        fields
                            .get(key)
                            .map_or_else(|| dim("-"), |v| words::value(v).into())
                    })
                    .into(),
            )
        },
    );
}

fn bar(part: f64) -> Span<'static> {
    let length = (part.clamp(0.0, 1.0) * BAR_WIDTH as f64).ceil() as usize;
    Span::styled(glyph::SQUARE.repeat(length), theme::ACCENT)
}

/// A table of the nodes around the selected one.
fn per_node(
    area: Rect,
    buf: &mut Buffer,
    cx: &Context,
    mut columns: Vec<Column>,
    cells: impl Fn(NodeId) -> Option<Vec<Line<'static>>>,
) {
    let size = cx.observer().plan().cluster.size();
    let shown = window(
        size,
        area.height.saturating_sub(1).into(),
        cx.selected.index(),
    );
    columns.insert(0, Column::left("id"));
    let rows = shown.map(NodeId::from_index).map(|node| {
        let mut row = cells(node).unwrap_or_else(|| vec![dim("-")]);
        row.insert(0, words::marked_id(cx.observer(), node).into());
        row
    });
    Table::new(columns, rows).render(area, buf);
}
