//! The whole run on one line.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::column_of;
use crate::{glyph, put, put_right, theme};

const LABEL_WIDTH: u16 = 8;

/// Places go from 0 at the start to 1 at the end.
#[derive(Clone, Debug, Default)]
pub struct Scrubber {
    pub start: String,
    pub end: String,
    pub cursor: f64,
    pub faults: Vec<f64>,
}

impl Scrubber {
    /// The part of `area` between the labels.
    pub fn track(area: Rect) -> Rect {
        area.inner(ratatui::layout::Margin::new(LABEL_WIDTH, 0))
    }
}

impl Widget for Scrubber {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let track = Scrubber::track(area);
        put(area, buf, 1, 0, Line::styled(self.start, theme::DIM));
        put_right(area, buf, 0, Line::styled(self.end + " ", theme::DIM));
        let Some(cursor) = column_of(self.cursor.clamp(0.0, 1.0), track.width) else {
            return;
        };
        let ahead = "─".repeat(track.width.into());
        put(track, buf, 0, 0, Line::styled(ahead, theme::FRAME));
        put(
            track,
            buf,
            0,
            0,
            Line::styled("━".repeat(cursor), theme::ACCENT),
        );
        for column in self
            .faults
            .iter()
            .filter_map(|&f| column_of(f, track.width))
        {
            put(
                track,
                buf,
                column,
                0,
                Line::styled(glyph::MARK, theme::WARN),
            );
        }
        put(track, buf, cursor, 0, Line::styled(glyph::FULL, theme::KEY));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::picture;

    #[test]
    fn it_shows_the_moment_among_the_faults() {
        let scrubber = Scrubber {
            start: "0 ms".to_owned(),
            end: "40.0 s".to_owned(),
            cursor: 0.5,
            faults: vec![0.25, 0.75, 7.0],
        };
        insta::assert_snapshot!(picture(45, 1, |area, buf| scrubber
            .clone()
            .render(area, buf)));
    }
}
