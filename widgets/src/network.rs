//! A picture of nodes and of the links between them.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::{Canvas, Point, glyph, theme};

/// The worst that is wrong with one direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    Fine,
    Slow,
    Lossy,
    Stalling,
    Cut,
}

impl Health {
    pub fn symbol(self) -> Span<'static> {
        match self {
            Health::Fine => Span::styled(glyph::DOT, theme::FRAME),
            Health::Slow => Span::styled("~", theme::WARN),
            Health::Lossy => Span::styled("%", theme::WARN),
            Health::Stalling => Span::styled("s", theme::ODD),
            Health::Cut => Span::styled(glyph::CRASHED, theme::BAD),
        }
    }

    pub fn legend() -> Line<'static> {
        let named = [
            (Health::Cut, " cut "),
            (Health::Slow, " slow "),
            (Health::Lossy, " lossy "),
            (Health::Stalling, " stalls"),
        ];
        (named
            .into_iter()
            .flat_map(|(health, name)| [health.symbol(), name.into()]))
        .collect()
    }

    fn stroke(self) -> ((usize, usize), Style) {
        let dashes = match self {
            Health::Fine => (1, 0),
            Health::Cut => (1, 4),
            _ => (3, 2),
        };
        (dashes, self.symbol().style)
    }
}

/// Both directions of a link between two entries of [`Network::nodes`].
#[derive(Clone, Copy, Debug)]
pub struct Wire {
    pub ends: (usize, usize),
    pub forth: Health,
    pub back: Health,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrangement {
    Circle,
    /// The first node in the middle of the others.
    Hub,
    Grid {
        columns: usize,
    },
}

/// A fault on both directions is a symbol on the link. On one direction, an arrowhead follows the
/// symbol, and only the half of the link at the receiver is broken.
pub struct Network {
    pub nodes: Vec<Line<'static>>,
    pub wires: Vec<Wire>,
    pub arrangement: Arrangement,
}

impl Network {
    /// Where each node is, in dots.
    fn places(&self, (right, bottom): Point) -> Vec<Point> {
        let centre = (right / 2.0, bottom / 2.0);
        let upright = (centre.1 - 2.0).max(0.0);
        let radii = ((centre.0 - 4.0).clamp(0.0, upright * 1.7), upright);
        let count = self.nodes.len();
        let round = |index, count| Canvas::around(centre, radii, index as f64 / count as f64);
        let spread = |index: usize, count: usize| match count {
            ..=1 => 0.0,
            _ => 2.0 * index as f64 / (count - 1) as f64 - 1.0,
        };
        let place = |index| match self.arrangement {
            Arrangement::Circle => round(index, count),
            Arrangement::Hub if index == 0 => centre,
            Arrangement::Hub => round(index - 1, count - 1),
            Arrangement::Grid { columns } => (
                centre.0 + radii.0 * spread(index % columns, columns),
                centre.1 + radii.1 * spread(index / columns, count.div_ceil(columns)),
            ),
        };
        // Links then meet each label at its middle.
        let in_cell = |(x, y): Point| (x.round(), (y / 4.0).floor() * 4.0 + 2.0);
        (0..count).map(place).map(in_cell).collect()
    }

    /// The column and row of each node, for the mouse.
    pub fn cells(&self, area: Rect) -> Vec<(u16, u16)> {
        let corner = (
            f64::from(area.width) * 2.0 - 1.0,
            f64::from(area.height) * 4.0 - 1.0,
        );
        let cell = |(x, y): Point| (area.x + x.round() as u16 / 2, area.y + y.round() as u16 / 4);
        self.places(corner).into_iter().map(cell).collect()
    }
}

fn between(from: Point, to: Point, part: f64) -> Point {
    (
        from.0 + (to.0 - from.0) * part,
        from.1 + (to.1 - from.1) * part,
    )
}

fn mark_one_way(canvas: &mut Canvas<'_>, from: Point, to: Point, health: Health) {
    const PART: f64 = 0.65;
    let cells = ((to.0 - from.0) / 2.0)
        .abs()
        .max(((to.1 - from.1) / 4.0).abs());
    canvas.arrowhead(from, to, PART + 1.0 / cells.max(4.0), health.symbol().style);
    canvas.label(between(from, to, PART), health.symbol());
}

impl Widget for Network {
    fn render(mut self, area: Rect, buf: &mut Buffer) {
        let mut canvas = Canvas::new(area, buf);
        let places = self.places(canvas.corner());
        self.wires.sort_by_key(|wire| wire.forth.max(wire.back));
        let ends = |wire: &Wire| (places[wire.ends.0], places[wire.ends.1]);
        for wire in &self.wires {
            let (a, b) = ends(wire);
            for (receiver, health) in [(b, wire.forth), (a, wire.back)] {
                let (dashes, style) = health.stroke();
                canvas.dashed(between(a, b, 0.5), receiver, dashes, style);
            }
        }
        for wire in self
            .wires
            .iter()
            .filter(|w| w.forth.max(w.back) > Health::Fine)
        {
            let (a, b) = ends(wire);
            if wire.forth == wire.back {
                canvas.label(between(a, b, 0.5), wire.forth.symbol());
                continue;
            }
            for (from, to, health) in [(a, b, wire.forth), (b, a, wire.back)] {
                if health > Health::Fine {
                    mark_one_way(&mut canvas, from, to, health);
                }
            }
        }
        for (place, label) in places.into_iter().zip(self.nodes) {
            canvas.label(place, label);
        }
    }
}
