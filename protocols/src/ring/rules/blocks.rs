//! A ring without towers, cut into blocks and lone robots.

use smallvec::SmallVec;

use super::{Direction, EMPTY};

/// A longest chain of robots at the ring's least spacing. One of a single robot is a lone robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    /// The places of its two borders, going clockwise.
    pub first: usize,
    pub last: usize,
    pub robots: usize,
}

impl Block {
    /// The border from which `outward` leads away from the block.
    pub(super) fn border(&self, outward: Direction) -> usize {
        match outward {
            Direction::Clockwise => self.last,
            Direction::Anticlockwise => self.first,
        }
    }
}

pub(super) struct Layout {
    /// The paper's interdistance d.
    pub spacing: usize,
    /// In clockwise order, lone robots included. Empty if the spacing is the same all round.
    pub groups: SmallVec<[Block; 32]>,
}

impl Layout {
    pub fn of(ring: &[u8]) -> Layout {
        let size = ring.len();
        let mut layout = Layout {
            spacing: size,
            groups: SmallVec::new(),
        };
        let Some(last) = ring.iter().rposition(|&digit| digit != EMPTY) else {
            return layout;
        };
        // Places are counted from one lap back, so that the first gap needs no case of its own.
        let mut before = last;
        for (place, &digit) in ring.iter().enumerate() {
            if digit != EMPTY {
                layout.spacing = layout.spacing.min(place + size - before);
                before = place + size;
            }
        }
        for (place, &digit) in ring.iter().enumerate() {
            if digit != EMPTY {
                layout.add(place);
            }
        }
        if layout.groups[0].first + size - last == layout.spacing {
            layout.join_ends();
        }
        layout
    }

    #[inline]
    fn add(&mut self, place: usize) {
        match self.groups.last_mut() {
            Some(group) if place - group.last == self.spacing => {
                (group.last, group.robots) = (place, group.robots + 1);
            }
            _ => self.groups.push(Block {
                first: place,
                last: place,
                robots: 1,
            }),
        }
    }

    fn join_ends(&mut self) {
        if let (Some(tail), Some(head)) = (self.groups.pop(), self.groups.first_mut()) {
            (head.first, head.robots) = (tail.first, head.robots + tail.robots);
        }
    }
}

/// The chains of at least two robots. They matter only while the ring has no tower.
pub fn blocks(ring: &[u8]) -> Vec<Block> {
    let groups = Layout::of(ring).groups.into_iter();
    groups.filter(|group| group.robots > 1).collect()
}
