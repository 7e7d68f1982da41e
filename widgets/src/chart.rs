//! One quantity over time, as bars.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Span;
use ratatui::widgets::Widget;

use crate::text::compact;
use crate::{glyph, put, theme};

pub struct Chart<'a> {
    /// Oldest first, one per column. The oldest are left out if there is no room.
    pub values: &'a [f64],
    /// Drawn as a dashed line. Bars that pass it stand out.
    pub bound: Option<f64>,
}

impl Chart<'_> {
    /// The columns that the scale takes from the left.
    pub const SCALE_WIDTH: usize = 6;
}

/// A round top leaves headroom, and keeps the scale from changing with every new bar.
fn round_above(value: f64) -> f64 {
    let unit = 10_f64.powf(value.max(0.1).log10().floor());
    let tops = [1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0].map(|top| top * unit);
    tops.into_iter().find(|&top| top > value).unwrap_or(value)
}

impl Widget for Chart<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let height = usize::from(area.height);
        let room = usize::from(area.width).saturating_sub(Chart::SCALE_WIDTH);
        let values = &self.values[self.values.len().saturating_sub(room)..];
        let highest = values.iter().copied().fold(0.0, f64::max);
        // A bound far above the bars would flatten them.
        let bound = self.bound.filter(|&bound| bound <= highest * 4.0);
        let top = round_above(highest.max(bound.unwrap_or(0.0)));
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
        for (x, &value) in (Chart::SCALE_WIDTH..)
            .zip(values)
            .filter(|(_, value)| **value > 0.0)
        {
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
