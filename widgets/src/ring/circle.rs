//! The ring as a circle, with place 0 at the top.

use std::collections::BTreeSet;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::{Place, squeeze};
use crate::{Canvas, Point, put, theme};

pub(super) const BLOCK: Style = theme::ACCENT;
/// In dots, from the robots to the arc that joins those of a block.
const ARC_INSET: f64 = 4.5;
const LABEL_INSET: f64 = 11.0;
/// In dots. A smaller circle needs its inside for the text.
const LEAST_RADIUS_WITH_LABELS: f64 = 40.0;

/// It widens into an ellipse if that gives each place a cell; failing that, places share cells.
#[derive(Clone, Copy, Debug)]
pub struct Circle<'a> {
    pub places: &'a [Place],
    /// The first and last place of each block, going clockwise.
    pub blocks: &'a [(usize, usize)],
    pub centre: &'a [Line<'a>],
}

/// An ellipse, and the cells on it that show places.
struct Track {
    centre: Point,
    radii: (f64, f64),
    /// How far round each cell is, from 0 to 1.
    turns: Vec<f64>,
}

impl Track {
    fn fit(size: usize, area: Rect) -> Track {
        // The ends of both axes lie in the middle of a cell, or the outline would be lopsided.
        let (columns, rows) = (area.width.saturating_sub(1), area.height.saturating_sub(1));
        let (widest, tall) = (f64::from(columns / 2) * 2.0, f64::from(rows) * 2.0);
        let round = tall.min(widest);
        let mut track = Track {
            centre: (widest + 0.5, tall + 1.5),
            radii: (round, round),
            turns: (0..size).map(|place| place as f64 / size as f64).collect(),
        };
        if track.distinct(track.turns.iter().copied()).len() == size {
            return track;
        }
        let mut outline = track.outline();
        for radii in [((round * 1.25).min(widest).floor(), round), (widest, tall)] {
            if outline.len() < size {
                track.radii = radii;
                outline = track.outline();
            }
        }
        let cells = size.min(outline.len());
        track.turns = (0..cells)
            .map(|cell| outline[cell * outline.len() / cells])
            .collect();
        track
    }

    fn point(&self, turn: f64, inset: f64) -> Point {
        Canvas::around(
            self.centre,
            (self.radii.0 - inset, self.radii.1 - inset),
            turn,
        )
    }

    fn cell(&self, turn: f64) -> (usize, usize) {
        let (x, y) = self.point(turn, 0.0);
        (x.round() as usize / 2, y.round() as usize / 4)
    }

    /// The turns that fall in a cell of their own.
    fn distinct(&self, turns: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut taken = BTreeSet::new();
        turns
            .filter(|&turn| taken.insert(self.cell(turn)))
            .collect()
    }

    /// A turn for each cell of a line one cell thick.
    fn outline(&self) -> Vec<f64> {
        let steps = (self.radii.0.max(self.radii.1) * 16.0) as usize + 1;
        let touches = |a: f64, b: f64| {
            let (a, b) = (self.cell(a), self.cell(b));
            a.0.abs_diff(b.0) <= 1 && a.1.abs_diff(b.1) <= 1
        };
        let mut outline: Vec<f64> = Vec::new();
        for turn in self.distinct((0..steps).map(|step| step as f64 / steps as f64)) {
            if matches!(outline[..], [.., before, _] if touches(before, turn)) {
                outline.pop();
            }
            outline.push(turn);
        }
        outline
    }
}

impl Circle<'_> {
    /// Whether each of `size` places gets a cell of its own in `area`.
    pub fn is_exact(size: usize, area: Rect) -> bool {
        Track::fit(size, area).turns.len() == size
    }

    fn draw_inside(&self, track: &Track, canvas: &mut Canvas<'_>) {
        let size = self.places.len();
        let turn_of = |place: usize| track.turns[place % size * track.turns.len() / size];
        for &(first, last) in self.blocks {
            let length = (turn_of(last) - turn_of(first)).rem_euclid(1.0);
            let steps = (length * track.radii.0 * 8.0) as usize + 1;
            for step in 0..=steps {
                let turn = turn_of(first) + length * step as f64 / steps as f64;
                canvas.dot(track.point(turn, ARC_INSET), BLOCK);
            }
        }
        if track.radii.1 >= LEAST_RADIUS_WITH_LABELS {
            for place in (0..size).step_by(5 * size.div_ceil(60)) {
                let label = Line::styled(place.to_string(), theme::FRAME);
                canvas.label(track.point(turn_of(place), LABEL_INSET), label);
            }
        }
        let top = track.centre.1 - 2.0 * (self.centre.len() as f64 - 1.0);
        for (row, line) in self.centre.iter().enumerate() {
            canvas.label((track.centre.0, top + 4.0 * row as f64), line.clone());
        }
    }
}

impl Widget for Circle<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let area = area.intersection(buf.area);
        if area.is_empty() || self.places.is_empty() {
            return;
        }
        let track = Track::fit(self.places.len(), area);
        self.draw_inside(&track, &mut Canvas::new(area, buf));
        for (place, &turn) in squeeze(self.places, track.turns.len()).zip(&track.turns) {
            let (here, next) = (track.point(turn, 0.0), track.point(turn + 1e-3, 0.0));
            let (x, y) = track.cell(turn);
            let symbol = Line::from(place.span((next.0 - here.0, next.1 - here.1)));
            put(area, buf, x, y, symbol.style(Style::reset()));
        }
    }
}
