//! The Leaders tab: a lane per node over time, and the leader protocols side by side.

use crossterm::event::{KeyCode, KeyEvent, MouseEvent};
use omegascope_engine::observer::{Happening, History, Observer, Watch};
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{Aspect, NodeId, Time};
use omegascope_widgets::text::compact;
use omegascope_widgets::{Column, Lane, Lanes, Slot, panel, panel_with_note, theme, window};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Span;
use ratatui::widgets::Widget;

use super::{
    Rows, draw_rows, fields, inside, next_protocol_hint, position_in, split_bottom, split_right,
};
use crate::console::tab::{Context, Hint, Tab, not_running};
use crate::console::words::{self, dim};

/// The time that one column stands for, in tenths of a period.
const ZOOMS: [i64; 8] = [2, 5, 10, 20, 50, 100, 200, 500];
pub const USUAL_ZOOM: usize = 3;
/// In a larger cluster there is no lane for all, as it would cost a look at every node in every column.
const MOST_SUMMED_UP: usize = 64;

pub struct LeadersTab {
    zoom: usize,
    rows: Vec<Rows>,
}

impl Default for LeadersTab {
    fn default() -> LeadersTab {
        LeadersTab {
            zoom: USUAL_ZOOM,
            rows: Vec::new(),
        }
    }
}

impl Tab for LeadersTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        self.rows.clear();
        let Some(shown) = cx.watch(Aspect::Leader) else {
            return match cx.watch(Aspect::Decision) {
                Some(watch) => fields::draw_decisions(area, buf, cx, watch),
                None => not_running(area, buf, "Leaders", "omega-add"),
            };
        };
        let watches: Vec<&Watch> = cx.observer().watches_of(Aspect::Leader).collect();
        let height = usize::from(area.height);
        let whole = cx.observer().plan().cluster.size() + 3 + Lanes::AXIS_HEIGHT;
        let table = (watches.len() + 3).min(height.saturating_sub(whole).max(height / 3));
        let [mut upper, lower] = split_bottom(area, table);
        draw_comparison(lower, buf, cx.observer(), &watches, shown);
        // Short of room the decisions give way, as the Overview has them too.
        let has_room = area.width >= 104 || !fields::is_any(&cx.observer().truth(shown));
        if let Some(watch) = cx.watch(Aspect::Decision).filter(|_| has_room) {
            let [rest, side] = split_right(upper, 34);
            fields::draw_decisions(side, buf, cx, watch);
            upper = rest;
        }
        let room = (usize::from(upper.height) / whole).max(1);
        let stacked = &watches[window(watches.len(), room, position_in(&watches, shown))];
        if usize::from(upper.height) >= stacked.len() * whole + 6 {
            let [rest, below] = super::split_top(upper, stacked.len() * whole);
            super::suspects::draw_records(below, buf, cx.observer(), shown, "Failovers");
            upper = rest;
        }
        let has_side = stacked
            .iter()
            .any(|watch| fields::is_any(&cx.observer().truth(watch)));
        let places = Layout::vertical(stacked.iter().map(|_| Constraint::Fill(1))).split(upper);
        for (&place, watch) in places.iter().zip(stacked) {
            let [lanes, side] =
                split_right(place, if has_side && place.width >= 70 { 26 } else { 0 });
            self.rows.push(draw_lanes(lanes, buf, cx, watch, self.zoom));
            fields::draw(side, buf, cx, watch);
        }
    }

    fn on_key(&mut self, key: KeyEvent, _cx: &mut Context) -> bool {
        self.zoom = match key.code {
            KeyCode::Char('i') => self.zoom.saturating_sub(1),
            KeyCode::Char('w') => (self.zoom + 1).min(ZOOMS.len() - 1),
            _ => return false,
        };
        true
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        self.rows.iter().any(|rows| rows.select(mouse, cx))
    }

    fn hints(&self, cx: &Context) -> Vec<Hint> {
        let zoom = cx.watch(Aspect::Leader).map(|_| ("i/w", "zoom"));
        next_protocol_hint(cx, Aspect::Leader)
            .into_iter()
            .chain(zoom)
            .collect()
    }

    fn help(&self) -> &'static [Hint] {
        &[
            ("i", "zoom in on the latest moments"),
            ("w", "widen the span of time"),
        ]
    }
}

/// Columns of time. They keep their bounds as time passes, so a lane shifts whole or not at all.
struct Axis {
    step: Time,
    first: i64,
    columns: usize,
    now: Time,
}

impl Axis {
    fn new(now: Time, step: Time, columns: usize) -> Axis {
        let first = (now / step + 1 - columns as i64).max(0);
        Axis {
            step,
            first,
            columns,
            now,
        }
    }

    /// The last instant of each column that has begun.
    fn instants(&self) -> impl Iterator<Item = Time> {
        let end = |column| (self.step * (column + 1) - Time::from_micros(1)).min(self.now);
        (self.first..=self.now / self.step).map(end)
    }

    fn column_of(&self, time: Time) -> Option<usize> {
        usize::try_from(time / self.step - self.first).ok()
    }

    fn ticks(&self) -> Vec<(usize, String)> {
        let numbered = (self.first..).take(self.columns).enumerate();
        let ticks = numbered.filter(|(_, column)| column % 10 == 0);
        ticks
            .map(|(slot, column)| (slot, (self.step * column).to_string()))
            .collect()
    }
}

pub fn draw_lanes(area: Rect, buf: &mut Buffer, cx: &Context, watch: &Watch, zoom: usize) -> Rows {
    let observer = cx.observer();
    let (cluster, inner) = (&observer.plan().cluster, inside(area));
    let name_width = (cluster.size() - 1).to_string().len().max(3) + 1;
    let columns = usize::from(inner.width).saturating_sub(name_width);
    let axis = Axis::new(observer.now(), cluster.period * ZOOMS[zoom] / 10, columns);
    let mut lanes = Vec::new();
    if cluster.size() <= MOST_SUMMED_UP {
        let slots = axis
            .instants()
            .map(|time| slot_of_all(&watch.history, cluster.size(), time));
        lanes.push(Lane {
            name: dim("all"),
            slots: slots.collect(),
        });
    }
    let heading = lanes.len();
    let room = usize::from(inner.height).saturating_sub(heading + Lanes::AXIS_HEIGHT);
    let shown = window(cluster.size(), room, cx.selected.index());
    lanes.extend(shown.clone().map(NodeId::from_index).map(|node| {
        let style = if node == cx.selected {
            theme::SELECTED
        } else {
            theme::PLAIN
        };
        Lane {
            name: Span::styled(format!("{node:>0$}", name_width - 1), style).into(),
            slots: axis
                .instants()
                .map(|time| slot(&watch.history, node, time))
                .collect(),
        }
    }));
    let marks = observer.journal().entries().filter_map(|entry| {
        let column = axis.column_of(entry.at)?;
        match &entry.what {
            Happening::Command { command, .. } => Some((column, command.to_string())),
            Happening::Notice { .. } => None,
        }
    });
    let note = match watch.history.of(cx.selected).next() {
        None if cx.selected.index() >= MOST_SUMMED_UP => "no past is kept for these nodes".into(),
        _ => Lanes::legend(inner.width.into()),
    };
    panel_with_note(area, buf, &format!("Leaders: {}", watch.label()), note);
    let (ticks, marks) = (axis.ticks(), marks.collect());
    Lanes {
        lanes,
        name_width,
        ticks,
        marks,
    }
    .render(inner, buf);
    Rows::new(inner, heading, shown)
}

fn slot(history: &History, node: NodeId, time: Time) -> Slot {
    let Some(past) = history.at(node, time) else {
        return Slot::Unknown;
    };
    let is_down = |leader| {
        history
            .at(leader, time)
            .is_some_and(|past| past.state != NodeState::Up)
    };
    match (past.state, past.leader) {
        (NodeState::Crashed, _) => Slot::Crashed,
        (NodeState::Paused, _) => Slot::Paused,
        (NodeState::Unreachable, _) | (_, None) => Slot::Unknown,
        (_, Some(leader)) if leader == node => Slot::Leads(leader.0),
        (_, Some(leader)) if is_down(leader) => Slot::Misled(leader.0),
        (_, Some(leader)) => Slot::Follows(leader.0),
    }
}

fn slot_of_all(history: &History, size: usize, time: Time) -> Slot {
    let slots = NodeId::all(size).filter_map(|node| match slot(history, node, time) {
        Slot::Leads(leader) | Slot::Follows(leader) => Some(Slot::Leads(leader)),
        misled @ Slot::Misled(_) => Some(misled),
        _ => None,
    });
    slots
        .reduce(|a, b| if a == b { a } else { Slot::Split })
        .unwrap_or(Slot::Unknown)
}

fn draw_comparison(
    area: Rect,
    buf: &mut Buffer,
    observer: &Observer,
    watches: &[&Watch],
    shown: &Watch,
) {
    let inner = panel(area, buf, "Speed and cost");
    let figures = [
        "leader",
        "failover",
        "changes",
        "mistakes",
        "packets/period",
        "bytes/period",
    ];
    let columns = std::iter::once(Column::left("  protocol")).chain(figures.map(Column::right));
    let columns = columns.take(if inner.width < 90 { 6 } else { 7 }).collect();
    draw_rows(
        inner,
        buf,
        columns,
        (watches.len(), position_in(watches, shown)),
        |index| {
            let (watch, quality) = (watches[index], &watches[index].quality);
            let recent = super::recent(observer, watch);
            vec![
                words::marked_label(watch),
                observer
                    .truth(watch)
                    .most_followed()
                    .map_or_else(|| dim("-"), |id| id.to_string().into()),
                words::duration(quality.detections.back().and_then(|latest| latest.all)),
                words::figure(quality.leader_changes),
                words::figure(quality.mistake_count),
                compact(recent.per_period(recent.counts.packets)).into(),
                compact(recent.per_period(recent.counts.bytes)).into(),
            ]
        },
    );
}
