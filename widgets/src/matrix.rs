//! A symbol for each pair of nodes.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Span;
use ratatui::widgets::Widget;

use crate::{put, theme, window};

/// Shows the part around the selected node if the whole does not fit.
pub struct Matrix<'a> {
    pub size: usize,
    pub selected: usize,
    /// By row and column.
    pub cell: &'a dyn Fn(usize, usize) -> Span<'static>,
}

impl Matrix<'_> {
    /// The columns and rows that a whole matrix takes.
    pub fn extent(size: usize) -> (usize, usize) {
        (id_width(size) + 1 + 2 * size, size + heading_height(size))
    }

    /// The nodes whose rows are shown, and how many rows of heading are above them.
    pub fn rows(&self, area: Rect) -> (Range<usize>, usize) {
        let heading = heading_height(self.size);
        let room = usize::from(area.height).saturating_sub(heading);
        (window(self.size, room, self.selected), heading)
    }
}

fn id_width(size: usize) -> usize {
    size.saturating_sub(1).to_string().len()
}

fn heading_height(size: usize) -> usize {
    if size > 10 { 2 } else { 1 }
}

impl Widget for Matrix<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let left = id_width(self.size) + 2;
        let room = usize::from(area.width).saturating_sub(left);
        let pitch = match room + 1 {
            room if room >= 3 * self.size => 3,
            room if room >= 2 * self.size => 2,
            _ => 1,
        };
        let columns = window(self.size, room.div_ceil(pitch), self.selected);
        let columns = (left..).step_by(pitch).zip(columns);
        let (rows, heading) = self.rows(area);
        let id_style = |id| {
            if id == self.selected {
                theme::SELECTED
            } else {
                theme::DIM
            }
        };
        for (x, id) in columns.clone() {
            let digit = Span::styled((id % 10).to_string(), id_style(id));
            put(area, buf, x, heading - 1, digit);
            if heading > 1 && id % 10 == 0 {
                put(area, buf, x, 0, Span::styled(id.to_string(), theme::DIM));
            }
        }
        for (y, row) in (heading..).zip(rows) {
            let id = format!("{row:>0$}", left - 2);
            put(area, buf, 0, y, Span::styled(id, id_style(row)));
            for (x, column) in columns.clone() {
                put(area, buf, x, y, (self.cell)(row, column));
            }
        }
    }
}
