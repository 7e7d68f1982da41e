//! The ring cut open at place 0 and laid out like text.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::widgets::Widget;

use super::{Place, squeeze};
use crate::put;

/// Clockwise is to the right. Places share cells only if the area has too few.
#[derive(Clone, Copy, Debug)]
pub struct Strip<'a>(pub &'a [Place]);

impl Widget for Strip<'_> {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let width = usize::from(area.width);
        let cells = self.0.len().min(width * usize::from(area.height));
        for (cell, place) in squeeze(self.0, cells).enumerate() {
            put(
                area,
                buf,
                cell % width,
                cell / width,
                place.span((1.0, 0.0)),
            );
        }
    }
}
