//! Each clock's offset over time, on a scale that shows a millisecond and a minute at once.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::signed;
use crate::{Canvas, glyph, put, put_right, text, theme};

const LABEL_WIDTH: u16 = 7;
/// Room for a node's id at the end of its line.
const ID_WIDTH: u16 = 2;

/// One node's offsets, oldest first, with `None` where it had no clock.
#[derive(Clone, Debug)]
pub struct Trail {
    pub node: usize,
    pub offsets: Vec<Option<f64>>,
}

/// Takes [`OffsetChart::samples`] offsets in each trail.
#[derive(Clone, Debug)]
pub struct OffsetChart {
    pub trails: Vec<Trail>,
    /// Drawn as a band above and below zero.
    pub bound: Option<f64>,
    /// The time that the samples cover.
    pub window: f64,
    /// The samples at which a command ran.
    pub marks: Vec<usize>,
    pub selected: usize,
}

/// Linear near zero and logarithmic beyond. Values past `top` stay at the edge.
struct Scale {
    top: f64,
}

impl Scale {
    const LINEAR_PARTS: f64 = 2400.0;

    /// The band then lies about three quarters of the way out.
    fn around(bound: Option<f64>, values: impl Iterator<Item = f64>) -> Scale {
        let fitted = || 10_f64.powf(values.map(f64::abs).fold(1.0, f64::max).log10().ceil());
        Scale {
            top: bound.unwrap_or_else(fitted) * 8.0,
        }
    }

    fn bound(&self) -> f64 {
        self.top / 8.0
    }

    /// From -1 to 1.
    fn share(&self, value: f64) -> f64 {
        let parts = Scale::LINEAR_PARTS;
        ((value / self.top * parts).asinh() / parts.asinh()).clamp(-1.0, 1.0)
    }
}

impl OffsetChart {
    /// How many samples fill an area this wide.
    pub fn samples(width: u16) -> usize {
        usize::from(width.saturating_sub(LABEL_WIDTH + ID_WIDTH)) * 2
    }

    fn draw_time_axis(&self, row: Rect, buf: &mut Buffer) {
        put(
            row,
            buf,
            0,
            0,
            Line::styled(signed(-self.window), theme::DIM),
        );
        put_right(row, buf, 0, Line::styled("now", theme::DIM));
        for mark in &self.marks {
            let x = row.x.saturating_add((mark / 2) as u16);
            if x < row.right() && buf[(x, row.y)].symbol() == " " {
                put(
                    row,
                    buf,
                    mark / 2,
                    0,
                    Line::styled(glyph::MARK, theme::WARN),
                );
            }
        }
    }
}

impl Widget for &OffsetChart {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let area = area.intersection(buf.area);
        if area.width <= LABEL_WIDTH + ID_WIDTH || area.height < 2 {
            return;
        }
        let plot = Rect::new(
            area.x + LABEL_WIDTH,
            area.y,
            area.width - LABEL_WIDTH,
            area.height - 1,
        );
        let offsets = self.trails.iter().flat_map(|t| t.offsets.iter().flatten());
        let scale = Scale::around(self.bound, offsets.copied());
        // One dot short, so that zero has a row of dots to itself.
        let middle = f64::from(plot.height) * 2.0 - 1.0;
        let y_of = |value| (middle - scale.share(value) * middle).round();

        let labels = Rect {
            width: LABEL_WIDTH - 1,
            ..area
        };
        let mut labelled_rows = Vec::new();
        let lesser = 10_f64.powf((scale.bound() / 8.0).log10().floor());
        for value in [scale.bound(), -scale.bound(), 0.0, lesser, -lesser] {
            let row = y_of(value) as usize / 4;
            if !labelled_rows.contains(&row) {
                labelled_rows.push(row);
                put_right(labels, buf, row, Line::styled(signed(value), theme::DIM));
            }
        }
        let axis = Rect::new(plot.x, plot.bottom(), plot.width - ID_WIDTH, 1);
        self.draw_time_axis(axis, buf);

        let right = OffsetChart::samples(area.width) as f64 - 1.0;
        let mut canvas = Canvas::new(plot, buf);
        for edge in self.bound.into_iter().flat_map(|bound| [bound, -bound]) {
            canvas.dashed((0.0, y_of(edge)), (right, y_of(edge)), (1, 3), theme::WARN);
        }
        let mut trails: Vec<&Trail> = self.trails.iter().collect();
        trails.sort_by_key(|trail| trail.node == self.selected);
        for trail in trails {
            draw_trail(trail, &mut canvas, &y_of);
        }
    }
}

fn draw_trail(trail: &Trail, canvas: &mut Canvas<'_>, y_of: &impl Fn(f64) -> f64) {
    let style = theme::series(trail.node);
    let mut last = None;
    for (x, offset) in trail.offsets.iter().enumerate() {
        let point = offset.map(|offset| (x as f64, y_of(offset)));
        if let Some(point) = point {
            canvas.line(last.unwrap_or(point), point, style);
        }
        last = point;
    }
    if let Some((_, y)) = last {
        let id = Line::styled(format!("{:>2}", trail.node), style);
        canvas.label((canvas.corner().0, y), id);
    }
}

/// A bar for each skew, on the chart's scale.
pub fn skew_sparkline(skews: &[Option<f64>], bound: Option<f64>) -> String {
    let scale = Scale::around(bound, skews.iter().flatten().copied());
    let bar = |skew: &Option<f64>| skew.map_or(0.0, |skew| scale.share(skew).max(f64::EPSILON));
    text::sparkline(&skews.iter().map(bar).collect::<Vec<_>>(), 1.0)
}
