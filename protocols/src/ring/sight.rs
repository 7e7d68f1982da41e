//! What a robot sees, and what it can decide.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Direction;

/// A robot's view: of the two readings of the ring that start at its place, the larger. It holds no
/// trace of which place that is, or of which way round the ring was read.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Sight(SmallVec<[u8; 64]>);

/// What a robot does, in terms of its [`Sight`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decision {
    Stay,
    /// Step to the second place of the sight.
    Ahead,
    /// Step to its last place.
    Back,
    /// Both ways look the same, so the adversary picks.
    Either,
}

impl Sight {
    /// The view from `place`, and the way in which it reads. That is `None` if both ways read the same.
    pub fn of(ring: &[u8], place: usize) -> (Sight, Option<Direction>) {
        let way = larger_way(ring, place);
        let mut digits = SmallVec::from_slice(ring);
        match way {
            Some(Direction::Anticlockwise) => {
                digits[..=place].reverse();
                digits[place + 1..].reverse();
            }
            _ => digits.rotate_left(place),
        }
        (Sight(digits), way)
    }

    /// The robot's own place comes first.
    pub fn digits(&self) -> &[u8] {
        &self.0
    }
}

/// The direction of the larger reading from `place`, unless they are equal.
pub(super) fn larger_way(ring: &[u8], place: usize) -> Option<Direction> {
    let (mut ahead, mut behind) = (place, place);
    for _ in 0..ring.len() / 2 {
        ahead = Direction::Clockwise.next(ahead, ring.len());
        behind = Direction::Anticlockwise.next(behind, ring.len());
        match ring[ahead].cmp(&ring[behind]) {
            Ordering::Greater => return Some(Direction::Clockwise),
            Ordering::Less => return Some(Direction::Anticlockwise),
            Ordering::Equal => {}
        }
    }
    None
}

impl Decision {
    /// The directions that it allows, for a sight that reads in the direction `way`.
    pub fn directions(self, way: Option<Direction>) -> &'static [Direction] {
        use Direction::{Anticlockwise, Clockwise};
        match (self, way) {
            (Decision::Stay, _) => &[],
            (Decision::Either, _) | (_, None) => &[Clockwise, Anticlockwise],
            (Decision::Ahead, Some(Clockwise)) | (Decision::Back, Some(Anticlockwise)) => {
                &[Clockwise]
            }
            _ => &[Anticlockwise],
        }
    }
}

impl From<Sight> for String {
    fn from(sight: Sight) -> String {
        sight.0.iter().map(|&d| char::from(b'0' + d)).collect()
    }
}

impl TryFrom<String> for Sight {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Sight, Self::Error> {
        match !text.is_empty() && text.bytes().all(|byte| (b'0'..=b'2').contains(&byte)) {
            true => Ok(Sight(text.bytes().map(|byte| byte - b'0').collect())),
            false => Err("a sight is a string of the digits 0, 1 and 2"),
        }
    }
}
