//! A lane per node, with time running to the right and an arrow per packet.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::column_of;
use crate::{Canvas, Point, glyph, put, theme};

const GUTTER: u16 = 7;
const MOST_ROWS_PER_LANE: usize = 4;
const VIEW: &str = "◆";
const TIMER: &str = "○";

/// Times go from 0 at the left edge to 1 at the right, and may lie outside.
#[derive(Clone, Debug, Default)]
pub struct Diagram {
    pub lanes: Vec<Lane>,
    pub arrows: Vec<Arrow>,
    pub marks: Vec<Mark>,
    /// Each with its command.
    pub faults: Vec<(f64, String)>,
    pub cursor: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Lane {
    pub label: String,
    pub is_selected: bool,
    /// From when to when the node was not running.
    pub outages: Vec<(f64, f64)>,
}

/// Each end is a time and a lane. A lane out of range lies above or below the picture.
#[derive(Clone, Debug)]
pub struct Arrow {
    pub from: (f64, isize),
    pub to: (f64, isize),
    pub fate: Fate,
    /// For [`theme::series`].
    pub series: usize,
    pub is_selected: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    UnderWay,
    Delivered,
    Lost,
}

#[derive(Clone, Debug)]
pub struct Mark {
    pub time: f64,
    pub lane: isize,
    pub kind: MarkKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MarkKind {
    Timer,
    View,
}

impl Diagram {
    pub fn legend() -> Line<'static> {
        let key = |symbol, style, meaning| [Span::styled(symbol, style), Span::raw(meaning)];
        Line::from_iter(
            [
                key("▸", theme::ACCENT, " arrives  "),
                key(glyph::VIOLATED, theme::BAD, " lost  "),
                key(TIMER, theme::DIM, " timer  "),
                key(VIEW, theme::GOOD, " view  "),
                key("╌", theme::BAD, " down"),
            ]
            .concat(),
        )
    }

    /// The part of `area` that time runs across.
    pub fn track(area: Rect) -> Rect {
        Rect {
            x: area.x + GUTTER.min(area.width),
            width: area.width.saturating_sub(GUTTER),
            ..area
        }
    }
}

/// Where lanes and times lie in the track.
#[derive(Clone, Copy)]
struct Grid {
    track: Rect,
    lanes: isize,
    pitch: usize,
}

impl Grid {
    fn row(self, lane: isize) -> Option<usize> {
        ((0..self.lanes).contains(&lane)).then(|| lane as usize * self.pitch)
    }

    fn cell(self, (time, lane): (f64, isize)) -> Option<(usize, usize)> {
        column_of(time, self.track.width).zip(self.row(lane))
    }

    fn point(self, (time, lane): (f64, isize)) -> Point {
        let row = lane.clamp(-1, self.lanes) as f64 * self.pitch as f64;
        let last_column = f64::from(self.track.width) - 1.0;
        (time * last_column * 2.0 + 0.5, row * 4.0 + 1.5)
    }

    fn put(self, buf: &mut Buffer, place: (f64, isize), symbol: &str, style: Style) {
        if let Some((x, y)) = self.cell(place) {
            let line = Line::styled(symbol, Style::reset().patch(style));
            put(self.track, buf, x, y, line);
        }
    }

    /// Draws behind whatever is there.
    fn underlay(self, buf: &mut Buffer, (x, y): (usize, usize), symbol: &str, style: Style) {
        let place = (self.track.x + x as u16, self.track.y + y as u16);
        if y < usize::from(self.track.height) && buf[place].symbol() == " " {
            buf[place].set_symbol(symbol).set_style(style);
        }
    }
}

impl Widget for &Diagram {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let area = area.intersection(buf.area);
        let (track, height) = (Diagram::track(area), usize::from(area.height));
        let lanes = self.lanes.len().min(height);
        if track.is_empty() || lanes == 0 {
            return;
        }
        // One row is kept for the faults' names if it can be spared.
        let gaps = (height - 1).saturating_sub(usize::from(height > lanes));
        let grid = Grid {
            track,
            lanes: lanes as isize,
            pitch: (gaps / (lanes - 1).max(1)).clamp(1, MOST_ROWS_PER_LANE),
        };
        self.draw_arrows(grid, buf);
        self.draw_uprights(grid, buf);
        self.draw_lanes(area, grid, buf);
        self.draw_marks(grid, buf);
        if height > lanes {
            self.name_faults(grid, buf);
        }
    }
}

impl Diagram {
    /// What matters most comes last, and so lies on top.
    fn arrows_in_order(&self) -> Vec<(&Arrow, Style)> {
        let mut arrows: Vec<&Arrow> = self.arrows.iter().collect();
        arrows.sort_by_key(|arrow| (arrow.is_selected, arrow.fate));
        let style = |arrow: &Arrow| match arrow.fate {
            Fate::Lost if arrow.is_selected => theme::BAD.patch(theme::STRONG),
            _ if arrow.is_selected => theme::STRONG,
            Fate::Lost => theme::BAD,
            Fate::UnderWay => theme::FRAME,
            Fate::Delivered => theme::series(arrow.series),
        };
        arrows.into_iter().map(|a| (a, style(a))).collect()
    }

    fn draw_arrows(&self, grid: Grid, buf: &mut Buffer) {
        let mut canvas = Canvas::new(grid.track, buf);
        let right = canvas.corner().0;
        for (arrow, style) in self.arrows_in_order() {
            let (from, to) = cut_to_width(grid.point(arrow.from), grid.point(arrow.to), right);
            let dashes = match arrow.fate {
                Fate::Delivered => (1, 0),
                Fate::UnderWay => (1, 3),
                Fate::Lost => (2, 2),
            };
            canvas.dashed(from, to, dashes, style);
        }
    }

    fn draw_uprights(&self, grid: Grid, buf: &mut Buffer) {
        let faults = (self.faults.iter()).map(|&(time, _)| (time, "┊", theme::WARN));
        let cursor = (self.cursor, "│", theme::DIM);
        for (time, symbol, style) in faults.chain([cursor]) {
            if let Some((x, last)) = grid.cell((time, grid.lanes - 1)) {
                (0..=last).for_each(|y| grid.underlay(buf, (x, y), symbol, style));
            }
        }
    }

    fn draw_lanes(&self, area: Rect, grid: Grid, buf: &mut Buffer) {
        let last_column = f64::from(grid.track.width.max(2) - 1);
        for (lane, y) in self
            .lanes
            .iter()
            .zip((0..).map_while(|lane| grid.row(lane)))
        {
            let (pointer, style) = match lane.is_selected {
                true => (glyph::POINTER, theme::STRONG),
                false => (" ", theme::DIM),
            };
            let label = Line::styled(format!("{pointer}{:<6}", lane.label), style);
            put(area, buf, 0, y, label);
            for x in 0..usize::from(grid.track.width) {
                let time = x as f64 / last_column;
                match (lane.outages.iter()).any(|&(from, to)| (from..=to).contains(&time)) {
                    true => grid.underlay(buf, (x, y), ["╌", " "][x % 2], theme::BAD),
                    false => grid.underlay(buf, (x, y), "─", theme::FRAME),
                }
            }
        }
    }

    fn draw_marks(&self, grid: Grid, buf: &mut Buffer) {
        let of_kind = |kind| self.marks.iter().filter(move |mark| mark.kind == kind);
        for mark in of_kind(MarkKind::Timer) {
            grid.put(buf, (mark.time, mark.lane), TIMER, theme::DIM);
        }
        for (arrow, style) in self.arrows_in_order() {
            match arrow.fate {
                Fate::Delivered => grid.put(buf, arrow.to, "▸", style),
                Fate::Lost => grid.put(buf, arrow.to, glyph::VIOLATED, style),
                Fate::UnderWay => {}
            }
            if arrow.is_selected {
                grid.put(buf, arrow.from, glyph::FULL, style);
            }
        }
        for mark in of_kind(MarkKind::View) {
            grid.put(buf, (mark.time, mark.lane), VIEW, theme::GOOD);
        }
    }

    fn name_faults(&self, grid: Grid, buf: &mut Buffer) {
        let row = (grid.lanes as usize - 1) * grid.pitch + 1;
        for (time, command) in &self.faults {
            if let Some(x) = column_of(*time, grid.track.width) {
                let after = Line::styled(format!("{} {command} ", glyph::MARK), theme::WARN);
                let before = Line::styled(format!(" {command} {}", glyph::MARK), theme::WARN);
                match (x + 1).checked_sub(before.width()) {
                    Some(start) if x + after.width() > grid.track.width.into() => {
                        put(grid.track, buf, start, row, before)
                    }
                    _ => put(grid.track, buf, x, row, after),
                };
            }
        }
    }
}

/// The part of a rightward line that lies between 0 and `right`.
fn cut_to_width(from: Point, to: Point, right: f64) -> (Point, Point) {
    let slope = (to.1 - from.1) / (to.0 - from.0);
    let cut = |(x, y): Point| match x.clamp(-1.0, right + 1.0) {
        inside if inside == x || !slope.is_finite() => (x, y),
        edge => (edge, y + (edge - x) * slope),
    };
    (cut(from), cut(to))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::picture;

    #[test]
    fn arrows_arrive_get_lost_and_come_from_before_the_edge() {
        let lane = |label: &str, outages: &[(f64, f64)]| Lane {
            label: label.to_owned(),
            is_selected: label == "1",
            outages: outages.to_vec(),
        };
        let arrow = |from, to, fate| Arrow {
            from,
            to,
            fate,
            series: 0,
            is_selected: false,
        };
        let mark = |time, lane, kind| Mark { time, lane, kind };
        let diagram = Diagram {
            lanes: vec![lane("0", &[(0.85, 2.0)]), lane("1", &[]), lane("2", &[])],
            arrows: vec![
                arrow((-900.0, 2), (0.1, 1), Fate::Delivered),
                arrow((0.15, 0), (0.3, 2), Fate::Delivered),
                arrow((0.45, 0), (0.5, 2), Fate::Lost),
                arrow((0.9, 1), (1.2, 9), Fate::UnderWay),
            ],
            marks: vec![mark(0.15, 0, MarkKind::Timer), mark(0.7, 2, MarkKind::View)],
            faults: vec![(0.4, "cut 0->2".to_owned()), (0.85, "crash 0".to_owned())],
            cursor: 0.7,
        };
        insta::assert_snapshot!(picture(60, 8, |area, buf| diagram.render(area, buf)));
    }
}
