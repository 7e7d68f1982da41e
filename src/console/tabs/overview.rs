//! The Overview: is the cluster all right, and if not, why?
//!
//! ```text
//! nodes          │ who suspects whom │ links, if wide
//! leaders over time, if tall
//! skew     │ ring     │ packets per period
//! a verdict per protocol
//! ```

use crossterm::event::MouseEvent;
use omegascope_engine::observer::{Observer, Verdict, Watch};
use omegascope_protocols::Aspect;
use omegascope_widgets::{Lanes, Matrix, put_lines};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::text::{Line, Span};

use super::{
    Rows, clocks, leaders, links, nodes, ring, split_bottom, split_right, split_top, suspects,
    traffic,
};
use crate::console::tab::{Context, Tab};
use crate::console::words;

/// A table's frame and heading.
const TABLE_TRIM: usize = 3;
const LEAST_STRIP: usize = 4;
const WIDE: u16 = 130;
/// More nodes than this are not given room at the cost of the other panels.
const FEW_NODES: usize = 7;

#[derive(Default)]
pub struct OverviewTab {
    rows: [Rows; 3],
    picture: links::Picture,
}

type Panel = fn(Rect, &mut Buffer, &Context);

impl Tab for OverviewTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        *self = OverviewTab::default();
        let size = cx.observer().plan().cluster.size();
        let height = usize::from(area.height);
        let verdict_room = height
            .saturating_sub(least_top(size) + LEAST_STRIP)
            .max(height / 5);
        let verdicts = verdicts(
            cx.observer(),
            area.width.saturating_sub(2).into(),
            verdict_room,
        );
        let [panels, below] = split_bottom(area, verdicts.len());
        put_lines(below.inner(Margin::new(1, 0)), buf, verdicts);

        let height = usize::from(panels.height);
        let lanes = size.min(12) + 3 + Lanes::AXIS_HEIGHT;
        let has_lanes = cx.watch(Aspect::Leader).is_some() && height >= 21 + lanes;
        let rest = height - if has_lanes { lanes } else { 0 };
        let [top, lower] = split_top(panels, top_height(cx, rest));
        let [middle, strip] = split_top(lower, height - rest);
        self.draw_top(top, buf, cx);
        if let Some(watch) = cx.watch(Aspect::Leader).filter(|_| has_lanes) {
            self.rows[2] = leaders::draw_lanes(middle, buf, cx, watch, leaders::USUAL_ZOOM);
        }
        draw_strip(strip, buf, cx);
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        self.rows.iter().any(|rows| rows.select(mouse, cx)) || self.picture.select(mouse, cx)
    }
}

impl OverviewTab {
    fn draw_top(&mut self, mut area: Rect, buf: &mut Buffer, cx: &Context) {
        let (width, size) = (usize::from(area.width), cx.observer().plan().cluster.size());
        let detector = cx.watch(Aspect::Suspects);
        let has_decisions = cx.watch(Aspect::Decision).is_some();
        let has_side = width >= if has_decisions { 100 } else { 72 };
        if area.width >= WIDE || (has_side && detector.is_none()) {
            let [rest, side] = split_right(area, (width * 3 / 10).max(30));
            self.picture = links::draw_picture(side, buf, cx);
            area = rest;
        }
        if let Some(watch) = detector.filter(|_| has_side) {
            let (columns, rows) = Matrix::extent(size);
            let is_whole = columns + 4 <= width * 2 / 5 && rows + 2 <= area.height.into();
            let least = if width < 100 { 30 } else { 38 };
            let [rest, side] = split_right(
                area,
                if is_whole {
                    (columns + 4).max(least)
                } else {
                    least
                },
            );
            match is_whole {
                true => {
                    self.rows[1] = suspects::draw_matrix(side, buf, cx, watch, "Who suspects whom")
                }
                false => suspects::draw_tally(side, buf, cx.observer(), watch),
            }
            area = rest;
        }
        self.rows[0] = nodes::draw(area, buf, cx);
    }
}

fn least_top(size: usize) -> usize {
    size.min(FEW_NODES) + TABLE_TRIM
}

/// The share of `height` that the nodes get. The strip of small panels has the rest.
fn top_height(cx: &Context, height: usize) -> usize {
    let size = cx.observer().plan().cluster.size();
    let Some(spare) = height
        .checked_sub(least_top(size))
        .filter(|&spare| spare >= LEAST_STRIP)
    else {
        return height;
    };
    let has_pictures = cx.watch(Aspect::Clock).or(cx.watch(Aspect::Ring)).is_some();
    let whole = size + TABLE_TRIM + usize::from(size > 10);
    let strip = match has_pictures {
        true => height.saturating_sub(whole).clamp(height / 3, height / 2),
        false => (cx.observer().watches().len() + 2).min(height / 2),
    };
    height - strip.clamp(LEAST_STRIP, spare)
}

fn draw_strip(area: Rect, buf: &mut Buffer, cx: &Context) {
    let optional = [
        (Aspect::Clock, clocks::overview as Panel),
        (Aspect::Ring, ring::overview),
    ];
    let running = optional
        .into_iter()
        .filter(|(aspect, _)| cx.watch(*aspect).is_some());
    let mut panels: Vec<(u16, Panel)> = running.map(|(_, panel)| (5, panel)).collect();
    panels.push((6, traffic::overview));
    let places = Layout::horizontal(panels.iter().map(|&(share, _)| Constraint::Fill(share)));
    for (&place, (_, panel)) in places.split(area).iter().zip(panels) {
        panel(place, buf, cx);
    }
}

/// A line each, and a second for a lasting reason while `room` allows. If there are too many, those
/// in trouble come first and the last line names the rest.
fn verdicts(observer: &Observer, width: usize, room: usize) -> Vec<Line<'static>> {
    let mut watches: Vec<&Watch> = observer.watches().iter().collect();
    let mut others = Vec::new();
    if watches.len() > room {
        let order = [
            Verdict::Violated,
            Verdict::OutsideModel,
            Verdict::Converging,
            Verdict::Holds,
        ];
        watches.sort_by_key(|watch| order.iter().position(|&verdict| verdict == watch.verdict()));
        others = watches.split_off(room.saturating_sub(1));
    }
    let label_width = watches
        .iter()
        .map(|watch| watch.label().len())
        .max()
        .unwrap_or(0);
    let mut spare = room.saturating_sub(observer.watches().len());
    let mut lines = Vec::new();
    for watch in watches {
        let is_lasting = matches!(watch.verdict(), Verdict::Violated | Verdict::OutsideModel);
        let most_lines = 1 + spare.min(2) * usize::from(is_lasting);
        let verdict = words::verdict(observer, watch, label_width, (width, most_lines));
        spare -= verdict.len() - 1;
        lines.extend(verdict);
    }
    if !others.is_empty() {
        let mut line = Line::from(Span::raw(format!("{} more:", others.len())));
        for group in others.chunk_by(|a, b| a.verdict() == b.verdict()) {
            let verdict = group[0].verdict();
            let count = format!(" {} {}", group.len(), verdict.name());
            line.extend(["  ".into(), words::verdict_mark(verdict), count.into()]);
        }
        lines.push(line);
    }
    lines
}
