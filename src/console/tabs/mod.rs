//! The tabs, and the panels that several of them share.

pub mod clocks;
pub mod graph;
pub mod ring;
pub mod trace;

mod fields;
mod leaders;
mod links;
mod nodes;
mod overview;
mod suspects;
mod traffic;

use std::ops::Range;

use crossterm::event::{MouseEvent, MouseEventKind};
use omegascope_engine::observer::{Observer, Recent, Watch};
use omegascope_protocols::{Aspect, NodeId};
use omegascope_widgets::{Column, Table, window};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Position, Rect};
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::tab::{Context, Hint, Tab};

/// In the order of [`Step::TABS`](omegascope_engine::scenario::Step::TABS).
pub(super) const TITLES: [&str; 9] = [
    "Overview", "Leaders", "Suspects", "Clocks", "Ring", "Traffic", "Graph", "Trace", "Links",
];

pub(super) fn all() -> Vec<Box<dyn Tab>> {
    vec![
        Box::<overview::OverviewTab>::default(),
        Box::<leaders::LeadersTab>::default(),
        Box::<suspects::SuspectsTab>::default(),
        Box::<clocks::ClocksTab>::default(),
        Box::<ring::RingTab>::default(),
        Box::<traffic::TrafficTab>::default(),
        Box::<graph::GraphTab>::default(),
        Box::<trace::TraceTab>::default(),
        Box::<links::LinksTab>::default(),
    ]
}

/// The aspects of which a tab needs one, best first.
fn aspects(tab: usize) -> &'static [Aspect] {
    match TITLES[tab] {
        "Leaders" => &[Aspect::Leader, Aspect::Decision],
        "Suspects" => &[Aspect::Suspects],
        "Clocks" => &[Aspect::Clock],
        "Ring" => &[Aspect::Ring],
        "Graph" => &[Aspect::Graph],
        _ => &[],
    }
}

pub(super) fn has_content(tab: usize, observer: &Observer) -> bool {
    let is_there = |&aspect| showing(observer, aspect).next().is_some();
    aspects(tab).is_empty() || aspects(tab).iter().any(is_there)
}

/// The protocol whose verdict goes with a tab.
pub(super) fn subject(tab: usize, cx: &Context) -> Option<&Watch> {
    match TITLES[tab] {
        "Traffic" | "Links" => Some(traffic::shown(cx)),
        _ => aspects(tab).iter().find_map(|&aspect| cx.watch(aspect)),
    }
}

/// The protocols that have `aspect`. Consensus counts as a detector if it shows its inner one.
pub(super) fn showing(observer: &Observer, aspect: Aspect) -> impl Iterator<Item = &Watch> {
    let has_suspects = move |watch: &&Watch| {
        let view = observer.truth(watch).views.iter().flatten().next();
        aspect == Aspect::Suspects
            && !watch.shows(aspect)
            && view.is_some_and(|view| view.suspects.is_some())
    };
    let inner = observer.watches_of(Aspect::Decision).filter(has_suspects);
    observer.watches_of(aspect).chain(inner)
}

fn recent(observer: &Observer, watch: &Watch) -> Recent {
    (watch.traffic).recent(observer.now(), observer.plan().cluster.period)
}

fn next_protocol_hint(cx: &Context, aspect: Aspect) -> Option<Hint> {
    showing(cx.observer(), aspect)
        .nth(1)
        .map(|_| ("v", "protocol"))
}

/// Where the rows of a list were drawn, for the mouse.
#[derive(Clone, Debug, Default)]
pub(super) struct Rows {
    area: Rect,
    heading: usize,
    shown: Range<usize>,
}

impl Rows {
    /// `shown` are drawn in `area`, below `heading` rows.
    pub fn new(area: Rect, heading: usize, shown: Range<usize>) -> Rows {
        Rows {
            area,
            heading,
            shown,
        }
    }

    pub fn at(&self, position: Position) -> Option<usize> {
        let row = usize::from(position.y.checked_sub(self.area.y)?).checked_sub(self.heading)?;
        self.shown
            .clone()
            .nth(row)
            .filter(|_| self.area.contains(position))
    }

    /// Selects the node that was clicked, if one was.
    fn select(&self, mouse: MouseEvent, cx: &mut Context) -> bool {
        let node = click(mouse).and_then(|position| self.at(position));
        node.map(|node| cx.selected = NodeId::from_index(node))
            .is_some()
    }
}

fn click(mouse: MouseEvent) -> Option<Position> {
    matches!(mouse.kind, MouseEventKind::Down(_)).then_some(Position::new(mouse.column, mouse.row))
}

/// Draws the rows around `focus` of a table of `count`, and marks that one if there is a choice.
fn draw_rows<'a>(
    area: Rect,
    buf: &mut Buffer,
    columns: Vec<Column>,
    (count, focus): (usize, usize),
    row: impl Fn(usize) -> Vec<Line<'a>>,
) -> Rows {
    let shown = window(count, area.height.saturating_sub(1).into(), focus);
    let mut table = Table::new(columns, shown.clone().map(row));
    table.selected = focus.checked_sub(shown.start).filter(|_| count > 1);
    table.render(area, buf);
    Rows::new(area, 1, shown)
}

/// Says which part of a list is shown, if not all of it is.
fn part_note(shown: &Range<usize>, count: usize) -> String {
    match shown.len() {
        length if length == count || length == 0 => String::new(),
        _ => format!("{}-{} of {count}", shown.start, shown.end - 1),
    }
}

fn length(cells: usize) -> Constraint {
    Constraint::Length(cells.min(u16::MAX.into()) as u16)
}

/// The rest of `area`, and `height` rows at its bottom.
fn split_bottom(area: Rect, height: usize) -> [Rect; 2] {
    Layout::vertical([Constraint::Fill(1), length(height)]).areas(area)
}

fn split_top(area: Rect, height: usize) -> [Rect; 2] {
    Layout::vertical([length(height), Constraint::Fill(1)]).areas(area)
}

fn split_right(area: Rect, width: usize) -> [Rect; 2] {
    Layout::horizontal([Constraint::Fill(1), length(width)]).areas(area)
}

/// The room that a panel drawn in `area` has inside.
fn inside(area: Rect) -> Rect {
    area.inner(ratatui::layout::Margin::new(2, 1))
}

fn position_in(watches: &[&Watch], watch: &Watch) -> usize {
    watches
        .iter()
        .position(|other| std::ptr::eq(*other, watch))
        .unwrap_or(0)
}
