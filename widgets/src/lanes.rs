//! Whom each node followed, over time.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::{glyph, put, theme};

/// How a lane stood in one column of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Unknown,
    Crashed,
    Paused,
    Leads(u32),
    Follows(u32),
    /// The leader that it follows is down.
    Misled(u32),
    /// In a lane for all nodes: they disagree.
    Split,
}

pub struct Lane {
    pub name: Line<'static>,
    /// Oldest first.
    pub slots: Vec<Slot>,
}

/// The lanes, then a time axis, then the names of the marks on it.
pub struct Lanes {
    pub lanes: Vec<Lane>,
    /// The columns left of the slots.
    pub name_width: usize,
    /// By slot: times on the axis.
    pub ticks: Vec<(usize, String)>,
    /// By slot, oldest first: faults.
    pub marks: Vec<(usize, String)>,
}

impl Lanes {
    /// The rows below the last lane.
    pub const AXIS_HEIGHT: usize = 2;

    pub fn legend(width: usize) -> Line<'static> {
        Line::raw(match width {
            ..62 => "━ leads ─ follows ┈ a dead one ! split",
            _ => "1━ leads  1─ follows 1  1┈ but 1 is down  ! split  × crashed",
        })
    }
}

impl Slot {
    fn look(self) -> (Option<u32>, &'static str, Style) {
        let of = |leader: u32| theme::series(leader as usize);
        match self {
            Slot::Unknown => (None, " ", theme::PLAIN),
            Slot::Crashed => (None, glyph::CRASHED, theme::FRAME),
            Slot::Paused => (None, glyph::PAUSED, theme::FRAME),
            Slot::Leads(leader) => (Some(leader), "━", of(leader)),
            Slot::Follows(leader) => (Some(leader), "─", of(leader)),
            Slot::Misled(leader) => (Some(leader), "┈", theme::BAD),
            Slot::Split => (None, "!", theme::WARN),
        }
    }
}

/// Each stretch begins with its leader's id, if that fits. Two ids never touch, as they would read
/// as one.
fn stretches(slots: &[Slot]) -> Line<'static> {
    let (mut named, mut ends_in_digit) = (None, false);
    let spans = slots.chunk_by(|a, b| a == b).map(|stretch| {
        let (leader, stroke, style) = stretch[0].look();
        let lead = usize::from(ends_in_digit);
        let id = leader.filter(|_| leader != named).map(|id| id.to_string());
        let id = id
            .filter(|id| lead + id.len() <= stretch.len())
            .unwrap_or_default();
        named = leader.filter(|_| leader == named || !id.is_empty());
        let rest = stretch.len() - lead - id.len();
        ends_in_digit = rest == 0 && !id.is_empty();
        Span::styled(
            format!("{}{id}{}", stroke.repeat(lead), stroke.repeat(rest)),
            style,
        )
    });
    spans.collect()
}

impl Widget for Lanes {
    fn render(self, area: Rect, buf: &mut Buffer) {
        let (left, axis) = (self.name_width, self.lanes.len());
        let room = usize::from(area.width).saturating_sub(left);
        for (y, lane) in self.lanes.into_iter().enumerate() {
            put(area, buf, 0, y, lane.name);
            put(area, buf, left, y, stretches(&lane.slots));
        }
        put(
            area,
            buf,
            left,
            axis,
            Span::styled(glyph::DOT.repeat(room), theme::FRAME),
        );
        for (slot, time) in self.ticks {
            let covered = slot..slot + time.len();
            if covered.end <= room && !self.marks.iter().any(|mark| covered.contains(&mark.0)) {
                put(area, buf, left + slot, axis, Span::styled(time, theme::DIM));
            }
        }
        // The newest name has the first claim to room.
        let mut free_until = room;
        for marks in self.marks.chunk_by(|a, b| a.0 == b.0).rev() {
            let (slot, name) = match marks {
                [(slot, name)] => (*slot, name.clone()),
                _ => (marks[0].0, format!("{} +{}", marks[0].1, marks.len() - 1)),
            };
            put(
                area,
                buf,
                left + slot,
                axis,
                Span::styled(glyph::MARK, theme::WARN),
            );
            let name = Span::styled(name, theme::WARN);
            let start = slot.min(free_until.saturating_sub(name.width()));
            if (slot < start + name.width()) && start + name.width() <= free_until {
                put(area, buf, left + start, axis + 1, name);
                free_until = start.saturating_sub(2);
            }
        }
    }
}
