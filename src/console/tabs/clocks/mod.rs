//! The Clocks tab.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::console::tab::{Context, Tab, not_running};

#[derive(Default)]
pub struct ClocksTab {}

impl Tab for ClocksTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, _cx: &Context) {
        not_running(area, buf, "Clocks", "clock");
    }
}

/// The Overview's small panel, frame included: from about 26x4 to 60x14.
pub fn overview(area: Rect, buf: &mut Buffer, _cx: &Context) {
    omegascope_widgets::panel(area, buf, "Skew");
}
