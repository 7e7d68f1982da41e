//! Long text that scrolls, in as many columns as fit.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use crate::{panel_with_note, put_lines};

const GUTTER: u16 = 4;
/// Two columns of this width fit a terminal of 160.
const NARROWEST: u16 = 72;

/// Draws a panel of the lines that `write` gives for a column's width, from line `scroll` on, which
/// is kept within the text.
pub fn page<'a>(
    area: Rect,
    buf: &mut Buffer,
    title: &str,
    scroll: &mut usize,
    write: impl FnOnce(usize) -> Vec<Line<'a>>,
) {
    let inner = area.inner(ratatui::layout::Margin::new(2, 1));
    let columns = ((inner.width + GUTTER) / (NARROWEST + GUTTER)).max(1);
    let width = (inner.width + GUTTER) / columns - GUTTER;
    let lines = write(width.into());
    let room = usize::from(columns) * usize::from(inner.height);
    *scroll = (*scroll).min(lines.len().saturating_sub(room));
    let note = match (*scroll, lines.len().saturating_sub(*scroll + room)) {
        (0, 0) => String::new(),
        (above, 0) => format!("↑ {above} more"),
        (_, below) => format!("↓ {below} more"),
    };
    panel_with_note(area, buf, title, note);
    let mut lines = lines.into_iter().skip(*scroll);
    for column in 0..columns {
        let x = inner.x + column * (width + GUTTER);
        put_lines(Rect { x, width, ..inner }, buf, lines.by_ref());
    }
}
