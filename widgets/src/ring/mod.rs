//! Robots on a ring, as a circle or unrolled.

mod circle;
mod strip;

use ratatui::style::Style;
use ratatui::text::{Line, Span};

pub use circle::Circle;
pub use strip::Strip;

use crate::{glyph, theme};

const TOWER: &str = "◉";

/// What a place shows. Where places must share a cell, the one that comes last here is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Visited,
    Unvisited,
    Robot,
    /// A robot of the selected node.
    Selected,
    /// A robot whose node is down or cut off.
    Stopped,
    Tower,
    /// A robot that the rules move. Once it `has_looked`, it will move whatever happens.
    Mover {
        has_looked: bool,
        is_clockwise: bool,
    },
}

impl Place {
    /// `heading` is the way that clockwise points on the screen here, with y growing downwards.
    fn span(self, heading: (f64, f64)) -> Span<'static> {
        let (symbol, style): (&str, Style) = match self {
            Place::Visited => (glyph::DOT, theme::GOOD),
            Place::Unvisited => (glyph::EMPTY, theme::DIM),
            Place::Robot => (glyph::FULL, theme::PLAIN),
            Place::Selected => (glyph::FULL, theme::ACCENT),
            Place::Stopped => (glyph::CRASHED, theme::BAD),
            Place::Tower => (TOWER, theme::ODD.patch(theme::STRONG)),
            Place::Mover {
                has_looked,
                is_clockwise,
            } => {
                let arrows = [["◁", "▷", "△", "▽"], ["◀", "▶", "▲", "▼"]][usize::from(has_looked)];
                let is_upright = heading.1.abs() > heading.0.abs();
                let along = if is_upright { heading.1 } else { heading.0 };
                let index =
                    2 * usize::from(is_upright) + usize::from((along > 0.0) == is_clockwise);
                (arrows[index], theme::WARN.patch(theme::STRONG))
            }
        };
        Span::styled(symbol, style)
    }
}

/// One place for each of `cells`, which are no more than the places.
fn squeeze(places: &[Place], cells: usize) -> impl Iterator<Item = Place> {
    let edge = move |cell: usize| cell * places.len() / cells;
    (0..cells).filter_map(move |cell| places[edge(cell)..edge(cell + 1)].iter().copied().max())
}

/// What the symbols mean, in lines of at most `width` columns.
pub fn legend(width: usize) -> Vec<Line<'static>> {
    let mover = |has_looked| Place::Mover {
        has_looked,
        is_clockwise: true,
    };
    let symbols = [
        (Place::Robot, "robot"),
        (Place::Tower, "tower"),
        (Place::Stopped, "stopped"),
        (Place::Visited, "visited"),
        (Place::Unvisited, "not yet"),
        (mover(false), "to look"),
        (mover(true), "to move"),
    ];
    let entries = symbols.map(|(place, meaning)| (place.span((1.0, 0.0)), meaning));
    let block = (Span::styled("⠒", circle::BLOCK), "block");
    let mut lines: Vec<Line<'static>> = Vec::new();
    for (symbol, meaning) in entries.into_iter().chain([block]) {
        let entry = [symbol, Span::styled(format!(" {meaning:<9}"), theme::DIM)];
        match lines
            .last_mut()
            .filter(|line| line.width() + 2 + meaning.len() <= width)
        {
            Some(line) => line.spans.extend(entry),
            None => lines.push(Line::from(entry.to_vec())),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use ratatui::buffer::Buffer;
    use ratatui::layout::Rect;
    use ratatui::widgets::Widget;

    use super::*;
    use crate::testing::{picture, text_of};

    fn places(text: &str) -> Vec<Place> {
        let place = |symbol| match symbol {
            '1' => Place::Robot,
            '2' => Place::Tower,
            '.' => Place::Visited,
            'x' => Place::Stopped,
            '<' | '>' => Place::Mover {
                has_looked: symbol == '>',
                is_clockwise: symbol == '>',
            },
            _ => Place::Unvisited,
        };
        text.chars().map(place).collect()
    }

    fn circle(places: &[Place]) -> Circle<'_> {
        Circle {
            places,
            blocks: &[],
            centre: &[],
        }
    }

    #[test]
    fn a_circle_shows_blocks_and_movers_that_point_along_it() {
        let places = places("1111x111..>0000<11000.2.0000011100000..11");
        let circle = Circle {
            blocks: &[(39, 7), (15, 17), (29, 31)],
            centre: &["set-up".into(), "type A".into()],
            ..circle(&places)
        };
        insta::assert_snapshot!(picture(40, 14, |area, buf| circle.render(area, buf)));
    }

    #[test]
    fn a_circle_that_claims_to_be_exact_gives_every_place_a_cell() {
        let mut exact = 0;
        for (width, height) in [(40, 14), (41, 13), (100, 38), (20, 30)] {
            for size in 18..=260 {
                let area = Rect::new(0, 0, width, height);
                let (mut buf, places) = (Buffer::empty(area), vec![Place::Robot; size]);
                circle(&places).render(area, &mut buf);
                let shown = text_of(&buf).matches(glyph::FULL).count();
                assert_eq!(
                    Circle::is_exact(size, area),
                    shown == size,
                    "{size} in {area}"
                );
                exact += usize::from(shown == size);
            }
        }
        assert!(exact > 250, "{exact}");
    }

    #[test]
    fn no_squeeze_hides_a_tower_or_a_mover() {
        let places = places(&format!(
            "{}>{}2{}",
            "1".repeat(30),
            "0".repeat(99),
            ".".repeat(69)
        ));
        let small_circle = picture(30, 9, |area, buf| circle(&places).render(area, buf));
        let short_strip = picture(22, 2, |area, buf| Strip(&places).render(area, buf));
        for picture in [small_circle, short_strip] {
            assert!(
                picture.contains(TOWER) && picture.contains(['▶', '▼']),
                "{picture}"
            );
        }
    }
}
