//! Lines and circles in braille dots, two across and four down in each cell.

use std::f64::consts::TAU;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use crate::glyph::{BRAILLE, BRAILLE_BITS};
use crate::put;

/// In dots from the top left. Dots are about as wide as they are high, so circles come out round.
pub type Point = (f64, f64);

/// Draws straight into the buffer and clips to its area. A cell takes the style of the last stroke
/// through it, so draw what matters last, and labels after that. Strokes leave text alone.
pub struct Canvas<'a> {
    area: Rect,
    buf: &'a mut Buffer,
}

impl<'a> Canvas<'a> {
    pub fn new(area: Rect, buf: &'a mut Buffer) -> Canvas<'a> {
        let area = area.intersection(buf.area);
        Canvas { area, buf }
    }

    /// The bottom right dot.
    pub fn corner(&self) -> Point {
        let last = |cells: u16, dots: f64| (f64::from(cells) * dots - 1.0).max(0.0);
        (last(self.area.width, 2.0), last(self.area.height, 4.0))
    }

    pub fn centre(&self) -> Point {
        let (right, bottom) = self.corner();
        (right / 2.0, bottom / 2.0)
    }

    /// The point `turn` of the way round an ellipse, clockwise from its top.
    pub fn around(centre: Point, radii: (f64, f64), turn: f64) -> Point {
        let (sin, cos) = (turn * TAU).sin_cos();
        (centre.0 + radii.0 * sin, centre.1 - radii.1 * cos)
    }

    /// The column and row of the area that `point` lies in.
    pub fn cell_of(&self, (x, y): Point) -> Option<(usize, usize)> {
        let (x, y, (right, bottom)) = (x.round(), y.round(), self.corner());
        let is_inside = (0.0..=right).contains(&x) && (0.0..=bottom).contains(&y);
        (is_inside && !self.area.is_empty()).then_some((x as usize / 2, y as usize / 4))
    }

    pub fn dot(&mut self, point: Point, style: Style) {
        let Some((column, row)) = self.cell_of(point) else {
            return;
        };
        let bit = BRAILLE_BITS[point.0.round() as usize % 2][point.1.round() as usize % 4];
        let cell = &mut self.buf[(self.area.x + column as u16, self.area.y + row as u16)];
        let dots = match cell.symbol().chars().next() {
            Some(symbol @ '\u{2800}'..='\u{28ff}') => symbol as u32,
            Some(' ') | None => BRAILLE,
            Some(_) => return,
        };
        cell.reset();
        cell.set_char(char::from_u32(dots | u32::from(bit)).unwrap_or(' '));
        cell.set_style(style);
    }

    pub fn line(&mut self, from: Point, to: Point, style: Style) {
        self.dashed(from, to, (1, 0), style);
    }

    /// A line that is `on` dots drawn, then `off` dots left out, and so on.
    pub fn dashed(&mut self, from: Point, to: Point, (on, off): (usize, usize), style: Style) {
        // Bounds the work for a line that ends far outside.
        const MOST_STEPS: f64 = 4096.0;
        let (dx, dy) = (to.0 - from.0, to.1 - from.1);
        let steps = dx.abs().max(dy.abs()).ceil().clamp(1.0, MOST_STEPS);
        for step in (0..=steps as usize).filter(|step| step % (on + off).max(1) < on) {
            let part = step as f64 / steps;
            self.dot((from.0 + dx * part, from.1 + dy * part), style);
        }
    }

    pub fn circle(&mut self, centre: Point, radius: f64, style: Style) {
        let steps = (radius * TAU).clamp(4.0, 4096.0) as usize;
        for step in 0..steps {
            let turn = step as f64 / steps as f64;
            self.dot(Canvas::around(centre, (radius, radius), turn), style);
        }
    }

    /// An arrowhead that points towards `to`, `part` of the way along the line.
    pub fn arrowhead(&mut self, from: Point, to: Point, part: f64, style: Style) {
        let (dx, dy) = (to.0 - from.0, to.1 - from.1);
        let head = match dx.abs() >= dy.abs() {
            true => ["◂", "▸"][usize::from(dx > 0.0)],
            false => ["▴", "▾"][usize::from(dy > 0.0)],
        };
        let point = (from.0 + dx * part, from.1 + dy * part);
        self.label(point, Line::styled(head, style));
    }

    /// Text centred on `point`, moved sideways if it would stick out.
    pub fn label<'t>(&mut self, point: Point, text: impl Into<Line<'t>>) {
        let mut text = text.into();
        if let Some((column, row)) = self.cell_of(point) {
            let last_start = usize::from(self.area.width).saturating_sub(text.width());
            let start = column.saturating_sub(text.width() / 2).min(last_start);
            text.style = Style::reset().patch(text.style);
            put(self.area, self.buf, start, row, text);
        }
    }
}
