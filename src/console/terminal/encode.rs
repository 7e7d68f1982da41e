//! From two frames to the bytes that turn one into the other.
//!
//! crossterm is not used for this: it spells even the basic colours in the 256-colour form, and under
//! `NO_COLOR` its empty colour codes switch reverse video off.

use std::fmt::Write;

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthStr;

type Pen = (Color, Modifier);

const PLAIN: Pen = (Color::Reset, Modifier::empty());

/// Empty if nothing has changed. It expects a plain pen, and leaves one.
pub fn changes(before: &Buffer, after: &Buffer) -> String {
    if before.area != after.area {
        return format!(
            "\x1b[0m\x1b[2J{}",
            changes(&Buffer::empty(after.area), after)
        );
    }
    let mut out = String::new();
    let (mut pen, mut cursor) = (PLAIN, None);
    for (x, y, cell) in before.diff(after) {
        let _ = match cursor {
            Some(at) if at == (x, y) => Ok(()),
            Some((column, row)) if row == y && column < x => write!(out, "\x1b[{}C", x - column),
            _ => write!(out, "\x1b[{};{}H", y + 1, x + 1),
        };
        if !is_blank_with(cell, pen) {
            change_pen(&mut out, &mut pen, (cell.fg, cell.modifier));
        }
        out.push_str(cell.symbol());
        // Terminals disagree on the width of wide symbols.
        cursor = (cell.symbol().width() == 1).then_some((x + 1, y));
    }
    change_pen(&mut out, &mut pen, PLAIN);
    out
}

fn is_blank_with(cell: &Cell, pen: Pen) -> bool {
    let visible = Modifier::REVERSED | Modifier::UNDERLINED;
    cell.symbol() == " " && !(cell.modifier | pen.1).intersects(visible)
}

fn change_pen(out: &mut String, pen: &mut Pen, next: Pen) {
    if std::mem::replace(pen, next) == next {
        return;
    }
    out.push_str("\x1b[0");
    for (modifier, code) in [
        (Modifier::BOLD, ";1"),
        (Modifier::DIM, ";2"),
        (Modifier::UNDERLINED, ";4"),
        (Modifier::REVERSED, ";7"),
    ] {
        if next.1.contains(modifier) {
            out.push_str(code);
        }
    }
    let basic = [
        Color::Red,
        Color::Green,
        Color::Yellow,
        Color::Blue,
        Color::Magenta,
        Color::Cyan,
    ];
    let _ = match (next.0, basic.iter().position(|&colour| colour == next.0)) {
        (Color::Indexed(index), _) => write!(out, ";38;5;{index}m"),
        (_, Some(index)) => write!(out, ";{}m", 31 + index),
        _ => write!(out, "m"),
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_changed_cells_are_sent() {
        let before = Buffer::with_lines(["node 0 up", "node 1 up"]);
        let mut after = Buffer::with_lines(["node 0 up", "mode 2 up"]);
        after[(5, 1)].set_fg(Color::Red);
        assert_eq!(changes(&before, &before), "");
        assert_eq!(
            changes(&before, &after),
            "\x1b[2;1Hm\x1b[4C\x1b[0;31m2\x1b[0m"
        );
    }
}
