//! Tables whose columns are as wide as their contents.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use crate::{put, theme};

const GAP: usize = 2;
/// No column is squeezed below this to make room for others.
const NARROWEST: usize = 8;

#[derive(Clone, Debug)]
pub struct Column {
    heading: String,
    is_right: bool,
    least_width: usize,
}

impl Column {
    pub fn left(heading: impl Into<String>) -> Column {
        Column {
            heading: heading.into(),
            is_right: false,
            least_width: 0,
        }
    }

    pub fn right(heading: impl Into<String>) -> Column {
        Column {
            is_right: true,
            ..Column::left(heading)
        }
    }

    /// Keeps the column from twitching as its contents change.
    #[must_use]
    pub fn at_least(mut self, width: usize) -> Column {
        self.least_width = width;
        self
    }
}

/// A row of headings, then `rows`. Pass only the rows to be seen: [`window`] says which.
#[derive(Clone, Debug, Default)]
pub struct Table<'a> {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Line<'a>>>,
    /// An index into `rows`.
    pub selected: Option<usize>,
}

impl<'a> Table<'a> {
    pub fn new(columns: Vec<Column>, rows: impl IntoIterator<Item = Vec<Line<'a>>>) -> Table<'a> {
        Table {
            columns,
            rows: rows.into_iter().collect(),
            selected: None,
        }
    }

    /// At full width, for a page that scrolls.
    pub fn into_lines(self) -> impl Iterator<Item = Line<'a>> {
        let widths = self.widths(usize::MAX);
        let headings = (self.columns.iter()).map(|c| Line::styled(c.heading.clone(), theme::DIM));
        let rows = std::iter::once(headings.collect()).chain(self.rows);
        rows.map(move |row: Vec<Line<'a>>| {
            let mut line = Line::default();
            for ((cell, column), width) in row.into_iter().zip(&self.columns).zip(&widths) {
                let spare = width - cell.width();
                let before = usize::from(column.is_right) * spare;
                line.push_span(" ".repeat(before));
                line.extend(
                    cell.spans
                        .into_iter()
                        .map(|span| span.patch_style(cell.style)),
                );
                line.push_span(" ".repeat(spare - before + GAP));
            }
            line.spans.pop();
            line
        })
    }

    /// The width that it needs to be whole.
    pub fn width(&self) -> usize {
        span_of(&self.widths(usize::MAX))
    }

    /// Squeezes the widest columns until all fit in `room`.
    fn widths(&self, room: usize) -> Vec<usize> {
        let natural = self.columns.iter().enumerate().map(|(index, column)| {
            let cells = self.rows.iter().filter_map(|row| row.get(index));
            let least = Line::raw(&column.heading).width().max(column.least_width);
            cells.map(Line::width).fold(least, usize::max).min(room)
        });
        let mut widths: Vec<usize> = natural.collect();
        for _ in room..span_of(&widths) {
            match widths.iter_mut().max() {
                Some(widest) if *widest > NARROWEST => *widest -= 1,
                _ => break,
            }
        }
        widths
    }
}

fn span_of(widths: &[usize]) -> usize {
    (widths.iter().map(|width| width + GAP).sum::<usize>()).saturating_sub(GAP)
}

impl Widget for Table<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let area = area.intersection(buf.area);
        let widths = self.widths(area.width.into());
        let headings = (self.columns.iter()).map(|c| Line::styled(c.heading.clone(), theme::DIM));
        let rows = std::iter::once(headings.collect()).chain(self.rows);
        for (y, row) in rows.take(area.height.into()).enumerate() {
            let mut x = 0;
            for ((cell, column), &width) in row.into_iter().zip(&self.columns).zip(&widths) {
                // Half a number would mislead.
                if column.is_right && x + width > area.width.into() {
                    break;
                }
                let end = (x + width).min(area.width.into());
                let cell_area = Rect {
                    width: end as u16,
                    ..area
                };
                let indent = usize::from(column.is_right) * width.saturating_sub(cell.width());
                if put(cell_area, buf, x + indent, y, cell) > end && end > x {
                    put(cell_area, buf, end - 1, y, "…");
                }
                x += width + GAP;
            }
            if self.selected.is_some_and(|selected| selected + 1 == y) {
                let row = Rect::new(area.x, area.y + y as u16, area.width, 1);
                buf.set_style(row, theme::SELECTED.fg(ratatui::style::Color::Reset));
            }
        }
    }
}

/// Which of `count` items to show in `room` places so that `focus` is among them. It turns whole
/// pages, so that a click does not move the row that was clicked.
pub fn window(count: usize, room: usize, focus: usize) -> Range<usize> {
    let first = (focus / room.max(1) * room).min(count.saturating_sub(room));
    first..(first + room).min(count)
}
