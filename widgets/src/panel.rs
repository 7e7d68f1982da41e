//! Frames and lines of text. Everything here clips, so no size of area can panic.

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Block, BorderType, Widget};

use crate::{text, theme};

/// Draws a titled frame, and returns the room inside it less a column of padding on each side.
pub fn panel(area: Rect, buf: &mut Buffer, title: &str) -> Rect {
    panel_with_note(area, buf, title, "")
}

/// A [`panel`] with a note, such as a legend, in its bottom edge. A note that does not fit is left out.
pub fn panel_with_note<'a>(
    area: Rect,
    buf: &mut Buffer,
    title: &str,
    note: impl Into<Line<'a>>,
) -> Rect {
    let area = area.intersection(buf.area);
    let frame = Block::bordered().border_type(BorderType::Rounded);
    frame.border_style(theme::FRAME).render(area, buf);
    let edges = area.inner(Margin::new(1, 0));
    let title = text::clip(title, usize::from(edges.width).saturating_sub(2));
    let unframed = theme::PLAIN.fg(ratatui::style::Color::Reset);
    let title = Line::styled(format!(" {title} "), unframed.patch(theme::STRONG));
    put(edges, buf, 0, 0, title);
    let mut note = note.into();
    if area.height > 1 && (1..usize::from(edges.width).saturating_sub(1)).contains(&note.width()) {
        note.spans.insert(0, " ".into());
        note.spans.push(" ".into());
        note.style = theme::DIM.patch(note.style);
        put_right(edges, buf, usize::from(area.height) - 1, note);
    }
    area.inner(Margin::new(2, 1))
}

/// Writes a line at column `x` and row `y` of `area`. Returns the column after it.
pub fn put<'a>(
    area: Rect,
    buf: &mut Buffer,
    x: usize,
    y: usize,
    line: impl Into<Line<'a>>,
) -> usize {
    let (area, line) = (area.intersection(buf.area), line.into());
    if x < usize::from(area.width) && y < usize::from(area.height) {
        let (x, y) = (x as u16, y as u16);
        buf.set_line(area.x + x, area.y + y, &line, area.width - x);
    }
    x + line.width()
}

/// Writes a line against the right edge of row `y`.
pub fn put_right<'a>(area: Rect, buf: &mut Buffer, y: usize, line: impl Into<Line<'a>>) {
    let line = line.into();
    let x = usize::from(area.width).saturating_sub(line.width());
    put(area, buf, x, y, line);
}

/// Writes a line per row, for as many as fit.
pub fn put_lines<'a>(area: Rect, buf: &mut Buffer, lines: impl IntoIterator<Item = Line<'a>>) {
    for (y, line) in lines.into_iter().take(area.height.into()).enumerate() {
        put(area, buf, 0, y, line);
    }
}

/// Says in the middle of `area` why there is nothing to show. Each paragraph is wrapped, and all but
/// the first are dim.
pub fn notice(area: Rect, buf: &mut Buffer, paragraphs: &[&str]) {
    let width = usize::from(area.width);
    let lines: Vec<Line<'_>> = (paragraphs.iter().enumerate())
        .flat_map(|(index, paragraph)| {
            let style = if index == 0 { theme::PLAIN } else { theme::DIM };
            (text::wrap(paragraph, width).into_iter()).map(move |line| Line::styled(line, style))
        })
        .collect();
    let top = usize::from(area.height).saturating_sub(lines.len()) / 2;
    for (row, line) in lines.into_iter().enumerate() {
        let x = width.saturating_sub(line.width()) / 2;
        put(area, buf, x, top + row, line);
    }
}
