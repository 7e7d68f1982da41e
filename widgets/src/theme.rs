//! Styles by meaning. The colours are mid-tones, which read on black and on white, and no background
//! is ever painted. Meaning must never rest on colour alone: pair it with a glyph or a word.

use ratatui::style::{Color, Modifier, Style};

pub(crate) const GREY: u8 = 244;
pub(crate) const FAINT: u8 = 242;
pub(crate) const GREEN: u8 = 29;
pub(crate) const AMBER: u8 = 136;
pub(crate) const RED: u8 = 197;
pub(crate) const BLUE: u8 = 32;
pub(crate) const OLIVE: u8 = 100;
pub(crate) const VIOLET: u8 = 134;
pub(crate) const PINK: u8 = 168;
pub(crate) const RUST: u8 = 166;

const fn ink(index: u8) -> Style {
    Style::new().fg(Color::Indexed(index))
}

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().add_modifier(Modifier::BOLD);
/// Headings, units and legends.
pub const DIM: Style = ink(GREY);
/// Borders, axes and healthy links.
pub const FRAME: Style = ink(FAINT);
pub const GOOD: Style = ink(GREEN);
pub const WARN: Style = ink(AMBER);
pub const BAD: Style = ink(RED);
pub const ACCENT: Style = ink(BLUE);
/// Outside the model, or Byzantine.
pub const ODD: Style = ink(VIOLET);
pub const KEY: Style = ACCENT.add_modifier(Modifier::BOLD);
pub const SELECTED: Style = Style::new().add_modifier(Modifier::REVERSED);

/// The colour of node or series number `index`. They repeat after six.
pub fn series(index: usize) -> Style {
    const INKS: [u8; 6] = [BLUE, GREEN, VIOLET, RUST, OLIVE, PINK];
    ink(INKS[index % INKS.len()])
}
