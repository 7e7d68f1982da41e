//! One quantity over time, as bars.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Span;
use ratatui::widgets::Widget;

use crate::text::compact;
use crate::{glyph, put, theme};

pub struct Chart<'a> {
    /// Oldest first, one per column. The newest is drawn at the right edge.
    pub values: &'a [f64],
    /// Drawn as a dashed line. Bars that pass it stand out.
    pub bound: Option<f64>,
}

impl Chart<'_> {
    /// The columns that the scale takes from the left.
    pub const SCALE_WIDTH: usize = 6;
}

impl Widget for Chart<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let height = usize::from(area.height);
        let room = usize::from(area.width).saturating_sub(Chart::SCALE_WIDTH);
        let values = &self.values[self.values.len().saturating_sub(room)..];
        let highest = values.iter().copied().fold(0.0, f64::max);
        // A bound far above the bars would flatten them.
        let bound = self.bound.filter(|&bound| bound <= highest * 4.0);
        let top = highest.max(bound.unwrap_or(0.0));
        let eighths = |value: f64| (value / top * (height * 8) as f64).round() as usize;
        let mut label = |y, value| {
            let text = Span::styled(format!("{:>5}", compact(value)), theme::DIM);
            put(area, buf, 0, y, text);
        };
        label(height.saturating_sub(1), 0.0);
        label(0, top);
        if let Some(bound) = bound {
            let y = height.saturating_sub(eighths(bound).div_ceil(8).max(1));
            let line = Span::styled("╌".repeat(room), theme::DIM);
            put(area, buf, Chart::SCALE_WIDTH, y, line);
        }
        let first = Chart::SCALE_WIDTH + room - values.len();
        for (x, &value) in (first..).zip(values).filter(|(_, value)| **value > 0.0) {
            let is_over = self.bound.is_some_and(|bound| value > bound * 1.1);
            let style = if is_over { theme::WARN } else { theme::ACCENT };
            let filled = eighths(value).max(1);
            for level in 0..filled.div_ceil(8).min(height) {
                let bar = glyph::BARS[(filled - level * 8).min(8) - 1];
                put(
                    area,
                    buf,
                    x,
                    height - 1 - level,
                    Span::styled(bar.to_string(), style),
                );
            }
        }
    }
}
