//! The skew between every two clocks.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::span;
use crate::{glyph, put, theme, window};

const ID_WIDTH: usize = 3;
/// With and without the unit of milliseconds.
const WIDE_CELL: usize = 7;
const NARROW_CELL: usize = 5;

/// A cluster too large for the area shows the part around `selected`.
#[derive(Clone, Copy, Debug)]
pub struct PairSkews<'a> {
    /// By node.
    pub offsets: &'a [Option<f64>],
    pub bound: Option<f64>,
    pub selected: usize,
}

impl PairSkews<'_> {
    /// The width that shows every pair of so many nodes in full.
    pub fn width(nodes: usize) -> usize {
        ID_WIDTH + nodes * WIDE_CELL
    }

    fn cell(&self, row: usize, column: usize, width: usize) -> Line<'static> {
        let (text, style) = match (self.offsets[row], self.offsets[column]) {
            _ if row == column => (glyph::DOT.to_owned(), theme::FRAME),
            (Some(a), Some(b)) => {
                let skew = (a - b).abs();
                let text = match width {
                    WIDE_CELL => span(skew),
                    _ if (9_950.0..99_950.0).contains(&skew) => format!("{:.0}s", skew / 1e3),
                    _ => span(skew).replace("ms", ""),
                };
                match self.bound.is_some_and(|bound| skew > bound) {
                    true => (format!("!{text}"), theme::BAD),
                    false => (text, theme::PLAIN),
                }
            }
            _ => ("-".to_owned(), theme::DIM),
        };
        Line::styled(format!("{text:>width$}"), style)
    }
}

impl Widget for PairSkews<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let (count, room) = (self.offsets.len(), usize::from(area.width));
        let width = if PairSkews::width(count) <= room {
            WIDE_CELL
        } else {
            NARROW_CELL
        };
        let columns = window(count, room.saturating_sub(ID_WIDTH) / width, self.selected);
        let rows = window(
            count,
            usize::from(area.height).saturating_sub(1),
            self.selected,
        );
        let id = |node: usize, width: usize| {
            let style = if node == self.selected {
                theme::KEY
            } else {
                theme::DIM
            };
            Line::styled(format!("{node:>width$}"), style)
        };
        if width == NARROW_CELL {
            put(area, buf, 0, 0, Line::styled(" ms", theme::DIM));
        }
        for (y, row) in rows.clone().enumerate() {
            put(area, buf, 0, y + 1, id(row, ID_WIDTH));
        }
        for (index, column) in columns.enumerate() {
            let x = ID_WIDTH + index * width;
            put(area, buf, x, 0, id(column, width));
            for (y, row) in rows.clone().enumerate() {
                put(area, buf, x, y + 1, self.cell(row, column, width));
            }
        }
    }
}
