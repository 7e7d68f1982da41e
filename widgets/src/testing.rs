//! Pictures as text, for snapshot tests.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use crate::{Look, glyph};

/// The rows of a buffer, without trailing blanks.
pub fn text_of(buf: &Buffer) -> String {
    let rows = buf.content.chunks(usize::from(buf.area.width).max(1));
    let rows = rows.map(|row| {
        let (mut text, mut column) = (String::new(), 0);
        while let Some(cell) = row.get(column) {
            text.push_str(cell.symbol());
            column += cell.symbol().width().max(1);
        }
        text.trim_end().to_owned()
    });
    rows.collect::<Vec<_>>().join("\n")
}

/// What `draw` makes of an area of this size, then the same in ASCII.
///
/// # Panics
/// If a symbol has no ASCII form, or if `draw` strays outside its area at this or any smaller size.
pub fn picture(width: u16, height: u16, draw: impl Fn(Rect, &mut Buffer)) -> String {
    let some = |most: u16| (0..=most).filter(move |size| *size < 8 || size % 7 == 0);
    for (width, height) in some(width).flat_map(|w| some(height).map(move |h| (w, h))) {
        assert_stays_inside(width, height, &draw);
    }
    let mut buf = Buffer::empty(Rect::new(0, 0, width, height));
    draw(buf.area, &mut buf);
    let unicode = text_of(&buf);
    let stranger = unicode
        .chars()
        .find(|&c| c != '\n' && glyph::ascii(c).is_none());
    assert_eq!(stranger, None, "this symbol has no ASCII form");
    let ascii = Look {
        ascii: true,
        ..Look::default()
    };
    ascii.apply(&mut buf);
    format!("{unicode}\n\n{}", text_of(&buf))
}

fn assert_stays_inside(width: u16, height: u16, draw: &impl Fn(Rect, &mut Buffer)) {
    let area = Rect::new(2, 2, width, height);
    let blank = Buffer::empty(Rect::new(0, 0, width + 4, height + 4));
    let mut buf = blank.clone();
    draw(area, &mut buf);
    for position in blank.area.positions().filter(|&p| !area.contains(p)) {
        assert_eq!(buf[position], blank[position], "drawn outside {area:?}");
    }
}
