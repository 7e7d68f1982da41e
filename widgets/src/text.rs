//! Fitting words and numbers into columns.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::glyph;

/// The longest start of `text` that fits in `width` columns.
fn head(text: &str, width: usize) -> &str {
    let mut used = 0;
    let is_past = |c: char| {
        used += c.width().unwrap_or(0);
        used > width
    };
    &text[..text.find(is_past).unwrap_or(text.len())]
}

/// Cuts `text` to `width` columns, ending in an ellipsis if anything is lost.
pub fn clip(text: &str, width: usize) -> String {
    match width {
        _ if head(text, width).len() == text.len() => text.to_owned(),
        0 => String::new(),
        _ => format!("{}…", head(text, width - 1)),
    }
}

/// Breaks `text` into lines of at most `width` columns, between words where it can.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let width = width.max(2);
    let mut lines = Vec::new();
    let mut line = String::new();
    for mut word in text.split_whitespace() {
        if !line.is_empty() && line.width() + 1 + word.width() > width {
            lines.push(std::mem::take(&mut line));
        } else if !line.is_empty() {
            line.push(' ');
        }
        while (1..word.len()).contains(&head(word, width).len()) {
            let (start, rest) = word.split_at(head(word, width).len());
            lines.push(start.to_owned());
            word = rest;
        }
        line.push_str(word);
    }
    lines.push(line);
    lines
}

/// A number in at most five columns: `3.5`, `42`, `9999`, `12.3k`, `456M`.
pub fn compact(number: f64) -> String {
    if number < 9999.5 {
        let is_whole = number >= 99.95 || (number - number.round()).abs() < 0.05;
        return format!("{number:.*}", usize::from(!is_whole));
    }
    let mut scaled = number;
    for unit in ["k", "M", "G", "T", "P", "E"] {
        scaled /= 1e3;
        if scaled < 999.5 {
            return format!("{scaled:.*}{unit}", usize::from(scaled < 99.95));
        }
    }
    "huge".to_owned()
}

/// A bar per value, the highest for `top`. Zero is blank.
pub fn sparkline(values: &[f64], top: f64) -> String {
    let bar = |&value: &f64| match value > 0.0 {
        true => glyph::BARS[((value / top * 8.0).round() as usize).clamp(1, 8) - 1],
        false => ' ',
    };
    values.iter().map(bar).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_characters_count_twice() {
        assert_eq!(clip("日本語", 6), "日本語");
        assert_eq!(clip("日本語", 5), "日本…");
        assert_eq!(wrap("a 日本語 b c", 4), ["a", "日本", "語 b", "c"]);
    }

    #[test]
    fn numbers_keep_to_five_columns() {
        let shown = [0.0, 3.54, 42.0, 9999.4, 9999.6, 999_600.0].map(compact);
        assert_eq!(shown, ["0", "3.5", "42", "9999", "10.0k", "1.0M"]);
    }
}
