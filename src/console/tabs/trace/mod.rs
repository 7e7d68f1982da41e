//! The Trace tab.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::console::tab::{Context, Tab, not_running};

#[derive(Default)]
pub struct TraceTab {}

impl Tab for TraceTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, _cx: &Context) {
        not_running(area, buf, "Trace", "omega-add");
    }
}
