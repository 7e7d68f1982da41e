//! An extracted graph, drawn over the links that it was chosen from.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::{Canvas, Network, Point, glyph, theme};

/// What an extracted edge is, from the least to the most worth seeing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// It ends at a node that is not up, where it does no harm.
    Idle,
    Edge,
    /// It is on the chosen route.
    Route,
    /// It should not be there.
    Wrong,
}

impl Role {
    fn style(self) -> Style {
        match self {
            Role::Idle => theme::DIM,
            Role::Edge => theme::GOOD,
            Role::Route => theme::ACCENT,
            Role::Wrong => theme::BAD,
        }
    }

    fn mark(self) -> Option<Span<'static>> {
        let symbol = match self {
            Role::Idle | Role::Edge => return None,
            Role::Route => glyph::FULL,
            Role::Wrong => glyph::VIOLATED,
        };
        Some(Span::styled(symbol, self.style()))
    }
}

/// An edge between two entries of [`Network::nodes`].
#[derive(Clone, Copy, Debug)]
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub role: Role,
}

/// Arrows are thicker than links, so they stand out without colour too.
pub struct Extracted {
    pub network: Network,
    pub arrows: Vec<Arrow>,
}

impl Extracted {
    pub fn legend() -> Line<'static> {
        let mut spans = vec![
            Span::styled(glyph::POINTER, Role::Edge.style()),
            " edge".into(),
        ];
        for (role, name) in [(Role::Route, " route"), (Role::Wrong, " wrong")] {
            spans.push(" ".into());
            spans.extend(role.mark());
            spans.push(name.into());
        }
        spans.into()
    }
}

impl Widget for Extracted {
    fn render(mut self, area: Rect, buf: &mut Buffer) {
        let middle = |(x, y): (u16, u16)| {
            (
                f64::from(x - area.x) * 2.0 + 0.5,
                f64::from(y - area.y) * 4.0 + 1.5,
            )
        };
        let places: Vec<Point> = self.network.cells(area).into_iter().map(middle).collect();
        let labels = self.network.nodes.clone();
        self.network.render(area, buf);
        let mut canvas = Canvas::new(area, buf);
        self.arrows.sort_by_key(|arrow| arrow.role);
        let ends =
            |arrow: &Arrow| Some((*places.get(arrow.from)?, *places.get(arrow.to)?, arrow.role));
        for (from, to, role) in self.arrows.iter().filter_map(ends) {
            stroke(&mut canvas, from, to, role);
        }
        for (from, to, role) in self.arrows.iter().filter_map(ends) {
            canvas.arrowhead(from, to, head_part(from, to), role.style());
            if let Some(mark) = role.mark() {
                let along = |from: f64, to: f64| from + (to - from) * 0.35;
                canvas.label((along(from.0, to.0), along(from.1, to.1)), mark);
            }
        }
        for (place, label) in places.into_iter().zip(labels) {
            canvas.label(place, label);
        }
    }
}

fn stroke(canvas: &mut Canvas<'_>, from: Point, to: Point, role: Role) {
    if role == Role::Idle {
        return canvas.dashed(from, to, (2, 2), role.style());
    }
    let is_flat = (to.0 - from.0).abs() >= (to.1 - from.1).abs();
    for aside in [-0.5, 0.5] {
        let shift = |(x, y): Point| {
            if is_flat {
                (x, y + aside)
            } else {
                (x + aside, y)
            }
        };
        canvas.line(shift(from), shift(to), role.style());
    }
}

/// How far along an arrow its head goes: near the end, but clear of the label there.
fn head_part(from: Point, to: Point) -> f64 {
    const CLEARANCE: Point = (8.0, 6.0);
    let across = CLEARANCE.0 / (to.0 - from.0).abs();
    let down = CLEARANCE.1 / (to.1 - from.1).abs();
    (1.0 - across.min(down)).clamp(0.5, 0.8)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::picture;
    use crate::{Arrangement, Health, Wire};

    #[test]
    fn a_ring_with_a_route_and_a_wrong_edge_over_a_stalling_link() {
        let roles = [
            Role::Route,
            Role::Route,
            Role::Edge,
            Role::Wrong,
            Role::Edge,
        ];
        let drawn = picture(40, 13, |area, buf| {
            let wire = |ends, health| Wire {
                ends,
                forth: health,
                back: health,
            };
            let network = Network {
                nodes: (0..5).map(|id| format!(" {id} ").into()).collect(),
                wires: vec![wire((0, 2), Health::Fine), wire((1, 4), Health::Stalling)],
                arrangement: Arrangement::Circle,
            };
            let arrow = |(from, role)| Arrow {
                from,
                to: (from + 1) % 5,
                role,
            };
            let arrows = (0..).zip(roles).map(arrow).collect();
            Extracted { network, arrows }.render(area, buf);
        });
        insta::assert_snapshot!(drawn);
    }
}
