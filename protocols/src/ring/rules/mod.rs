//! Who moves, and where to.

mod blocks;
mod setup;
mod towers;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use blocks::{Block, blocks};

use super::{Decision, Sight};

pub(super) const EMPTY: u8 = 0;
pub(super) const SINGLE: u8 = 1;
pub(super) const TOWER: u8 = 2;

/// Known to the ring and to those who watch it, never to a robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// Towards higher places.
    Clockwise,
    Anticlockwise,
}

impl Direction {
    pub(super) const BOTH: [Direction; 2] = [Direction::Clockwise, Direction::Anticlockwise];

    pub fn reversed(self) -> Direction {
        match self {
            Direction::Clockwise => Direction::Anticlockwise,
            Direction::Anticlockwise => Direction::Clockwise,
        }
    }

    /// The neighbour of `place` on a ring of `size`.
    #[inline]
    pub fn next(self, place: usize, size: usize) -> usize {
        match self {
            Direction::Clockwise if place + 1 == size => 0,
            Direction::Clockwise => place + 1,
            Direction::Anticlockwise if place == 0 => size - 1,
            Direction::Anticlockwise => place - 1,
        }
    }

    fn walk(self, place: usize, steps: usize, size: usize) -> usize {
        match self {
            Direction::Clockwise => (place + steps) % size,
            Direction::Anticlockwise => (place + size - steps % size) % size,
        }
    }

    fn distance(self, from: usize, to: usize, size: usize) -> usize {
        match self {
            Direction::Clockwise => (to + size - from) % size,
            Direction::Anticlockwise => (from + size - to) % size,
        }
    }
}

/// The rule that applies to a ring. `A` to `D` are the paper's types of configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    A,
    B1,
    B2,
    C,
    D,
    /// Some towers stand, and others are still to be built.
    Building,
    Exploring,
    /// The rules name nobody.
    Final,
}

impl Case {
    /// The report's `phase`.
    pub fn phase(self) -> &'static str {
        match self {
            Case::A | Case::B1 | Case::B2 | Case::C => "set-up",
            Case::D | Case::Building => "towers",
            Case::Exploring => "explore",
            Case::Final => "done",
        }
    }

    /// The type of configuration, while there is no tower.
    pub fn letter(self) -> Option<&'static str> {
        match self {
            Case::A => Some("A"),
            Case::B1 => Some("B1"),
            Case::B2 => Some("B2"),
            Case::C => Some("C"),
            Case::D => Some("D"),
            _ => None,
        }
    }

    /// What the robots are doing.
    pub fn rule(self) -> &'static str {
        match self {
            Case::A => "the nearest lone robots join the largest block",
            Case::B1 => "the blocks are equal, so a border robot breaks away",
            Case::B2 => "a smallest block goes over to a larger one",
            Case::C => "the leaders step inward to close the spacing",
            Case::D => "middle robots build towers, which mark a direction",
            Case::Building => "the other middle robots build their towers",
            Case::Exploring => "border robots walk the empty stretches",
            Case::Final => "the rules name nobody",
        }
    }
}

/// A robot's place, and the way that it is to go.
pub(super) type Step = (usize, Direction);
type Steps = SmallVec<[Step; 4]>;

/// What the rules make of a whole ring. A robot listed with both directions may take either.
#[derive(Clone, Debug)]
pub(super) struct Ruling {
    pub case: Case,
    pub steps: Steps,
}

impl Ruling {
    pub fn of(ring: &[u8]) -> Ruling {
        let (case, steps) = match ring.contains(&TOWER) {
            true => towers::rule(ring),
            false => setup::rule(ring),
        };
        let case = if steps.is_empty() { Case::Final } else { case };
        Ruling { case, steps }
    }

    /// Whether `step` may end on another robot: it is a builder's, or an explorer's last.
    pub fn allows_tower(&self, step: Step) -> bool {
        matches!(self.case, Case::D | Case::Building | Case::Exploring)
            && self.steps.contains(&step)
    }
}

/// The whole algorithm of one robot: it applies the rules to the ring as it sees it, with itself at
/// place 0, and does what they ask of that place.
pub fn decide(sight: &Sight) -> Decision {
    let steps = Ruling::of(sight.digits()).steps;
    match Direction::BOTH.map(|direction| steps.contains(&(0, direction))) {
        [false, false] => Decision::Stay,
        [true, false] => Decision::Ahead,
        [false, true] => Decision::Back,
        [true, true] => Decision::Either,
    }
}
