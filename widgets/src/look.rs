//! Fitting a finished picture to what the terminal can show.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier};

use crate::{glyph, theme};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Colours {
    /// The 256-colour palette.
    #[default]
    Many,
    /// The basic colours, on a dark background.
    BasicOnDark,
    /// The basic colours without yellow and cyan, which vanish on white.
    BasicOnLight,
    None,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Look {
    pub colours: Colours,
    pub ascii: bool,
}

impl Look {
    /// Also removes whatever a terminal would obey instead of show.
    pub fn apply(self, buf: &mut Buffer) {
        for cell in &mut buf.content {
            if !matches!(cell.symbol().as_bytes(), [b' '..=b'~']) {
                let first = cell.symbol().chars().next().unwrap_or(' ');
                if self.ascii {
                    cell.set_char(glyph::ascii(first).unwrap_or('?'));
                } else if cell.symbol().contains(is_active) {
                    cell.set_char(if is_active(first) { '?' } else { first });
                }
            }
            if self.colours != Colours::Many {
                if matches!(cell.fg, Color::Indexed(theme::GREY | theme::FAINT)) {
                    cell.modifier.insert(Modifier::DIM);
                }
                (cell.fg, cell.bg) = (self.basic(cell.fg), Color::Reset);
            }
        }
    }

    fn basic(self, colour: Color) -> Color {
        let (on_dark, on_light) = match colour {
            Color::Indexed(theme::GREEN) => (Color::Green, Color::Green),
            Color::Indexed(theme::AMBER | theme::RUST | theme::OLIVE) => {
                (Color::Yellow, Color::Magenta)
            }
            Color::Indexed(theme::RED | theme::PINK) => (Color::Red, Color::Red),
            Color::Indexed(theme::BLUE) => (Color::Cyan, Color::Blue),
            Color::Indexed(theme::VIOLET) => (Color::Magenta, Color::Magenta),
            _ => (Color::Reset, Color::Reset),
        };
        match self.colours {
            Colours::Many => colour,
            Colours::BasicOnDark => on_dark,
            Colours::BasicOnLight => on_light,
            Colours::None => Color::Reset,
        }
    }
}

fn is_active(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
