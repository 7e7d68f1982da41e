//! The symbols that mean the same on every tab, and the ASCII form of every symbol in use.

pub const POINTER: &str = "▸";
pub const LEADER: &str = "★";
pub const HOLDS: &str = "✓";
pub const CONVERGING: &str = "…";
pub const VIOLATED: &str = "✗";
pub const OUTSIDE: &str = "◇";
pub const CRASHED: &str = "×";
pub const PAUSED: &str = "‖";
pub const FULL: &str = "●";
pub const EMPTY: &str = "○";
pub const SQUARE: &str = "■";
pub const DOT: &str = "·";
/// A fault, on a time axis.
pub const MARK: &str = "▲";
/// Bars from lowest to highest.
pub const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

pub(crate) const BRAILLE: u32 = 0x2800;
/// The bit of each dot of a braille cell, by column and row.
pub(crate) const BRAILLE_BITS: [[u8; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

/// The ASCII character that stands for `symbol`, if there is one.
pub fn ascii(symbol: char) -> Option<char> {
    Some(match symbol {
        ' '..='~' => symbol,
        '─' | '╌' | '┄' | '╴' | '╶' | '–' | '—' | '−' | '▃' | '↔' => '-',
        '━' | '═' | '▄' | '▅' | '≡' => '=',
        '│' | '┃' | '║' | '▏' | '▕' | '╵' | '╷' | '↕' => '|',
        '╎' | '┆' | '┊' | '⋮' | '░' => ':',
        '┈' => '.',
        '╱' => '/',
        '╲' => '\\',
        '╳' | '✗' | '✘' => 'X',
        '×' | '✕' => 'x',
        '\u{2500}'..='\u{257f}' | '✓' | '✔' | '±' | '▒' => '+',
        '▁' => '_',
        '▂' | '·' | '‥' | '⋯' | '∙' => '.',
        '…' | '≈' => '~',
        '\u{2580}'..='\u{259f}' | '■' | '◼' | '▪' => '#',
        '★' | '●' | '•' | '◆' => '*',
        '◉' | '◎' => '@',
        '○' | '◦' | '□' | '◇' | '°' | '☆' => 'o',
        '‖' => '"',
        '▸' | '▶' | '►' | '→' | '›' | '»' | '≥' | '↻' | '▷' => '>',
        '◂' | '◀' | '◄' | '←' | '‹' | '«' | '≤' | '↺' | '◁' => '<',
        '▲' | '▴' | '↑' | '△' => '^',
        '▼' | '▾' | '↓' | '▽' => 'v',
        '↗' | '↙' => '/',
        '↘' | '↖' => '\\',
        'Ω' => 'O',
        'δ' => 'd',
        'Δ' => 'D',
        'ρ' => 'p',
        'µ' | 'μ' => 'u',
        '²' => '2',
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        '\u{2800}'..='\u{28ff}' => stroke((symbol as u32 - BRAILLE) as u8),
        _ => return None,
    })
}

/// The character that best follows the dots of a braille cell.
fn stroke(dots: u8) -> char {
    let [left, right] = BRAILLE_BITS.map(|column| {
        let rows = (0..4).filter(|&row| dots & column[row] != 0);
        let count = rows.clone().count();
        (count > 0).then(|| (rows.sum::<usize>() as f32 / count as f32, count))
    });
    let level = |row: f32| match row {
        ..0.6 => '\'',
        ..2.1 => '-',
        _ => '.',
    };
    match (left, right) {
        (None, None) => ' ',
        (Some((_, 3..)), None) | (None, Some((_, 3..))) => '|',
        (Some((row, _)), None) | (None, Some((row, _))) => level(row),
        (Some((from, _)), Some((to, _))) if to - from > 1.2 => '\\',
        (Some((from, _)), Some((to, _))) if from - to > 1.2 => '/',
        _ if dots.count_ones() > 5 => '#',
        (Some((from, _)), Some((to, _))) => level((from + to) / 2.0),
    }
}
