//! The debugger's pictures: a space-time diagram, and a bar that shows where in the run one is.

mod diagram;
mod scrubber;

pub use diagram::{Arrow, Diagram, Fate, Lane, Mark, MarkKind};
pub use scrubber::Scrubber;

/// The column of `width` in which `part` of the way from left to right lies.
fn column_of(part: f64, width: u16) -> Option<usize> {
    let column = (part * f64::from(width.checked_sub(1)?)).round();
    (0.0..=1.0).contains(&part).then_some(column as usize)
}

/// How far from left to right of `track` a column of the screen is.
pub fn part_at(track: ratatui::layout::Rect, column: u16) -> f64 {
    let last = f64::from(track.width.saturating_sub(1).max(1));
    (f64::from(column.saturating_sub(track.x)) / last).min(1.0)
}
