//! What surrounds every tab.
//!
//! ```text
//! header
//! tab bar
//! alarm, if there is one
//! ┌ the tab ┐
//! └─────────┘
//! the verdict that goes with the tab
//! caption, or else the latest events; a message covers either for a while
//! faults in force
//! hints
//! ```

mod footer;
mod header;
mod prompt;

use omegascope_widgets::{put, put_lines};
use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};

pub use header::tab_at;
pub use prompt::draw_prompt;

use super::Console;

/// Returns the room that is left for the tab.
pub fn draw(console: &Console<'_>, buf: &mut Buffer) -> Rect {
    let screen = buf.area;
    let text = screen.inner(Margin::new(1, 0));
    header::draw(console, text, buf);
    header::draw_tabs(console, screen, buf);
    let mut top = 2;
    if let Some(alarm) = header::alarm(&console.cx, text.width.into()) {
        put(text, buf, 0, top.into(), alarm);
        top += 1;
    }
    let mut footer = footer::lines(console, text);
    // On a tiny screen the tab keeps half of the rows.
    let most = usize::from(screen.height.saturating_sub(top) / 2);
    footer.drain(..footer.len().saturating_sub(most));
    let bottom = screen.height - footer.len() as u16;
    put_lines(rows(text, bottom, screen.height), buf, footer);
    rows(screen, top, bottom)
}

fn rows(area: Rect, from: u16, to: u16) -> Rect {
    Rect::new(area.x, from.min(to), area.width, to.saturating_sub(from))
}
