//! The rules while there is no tower: types A to D.

use std::cmp::{Ordering, Reverse};

use smallvec::SmallVec;

use super::blocks::Layout;
use super::{Block, Case, Direction, Steps};
use crate::ring::Sight;
use crate::ring::sight::larger_way;

/// With fewer blocks between them, a late move of one twin can land in what the other has built.
const BLOCKS_BETWEEN_TWINS: usize = 3;

/// One end of a group, looking outward. A lone robot is two of these.
#[derive(Clone, Copy)]
struct Border {
    /// The index of its group.
    group: usize,
    outward: Direction,
}

type Borders = SmallVec<[Border; 16]>;

struct Survey<'a> {
    ring: &'a [u8],
    groups: &'a [Block],
}

pub(super) fn rule(ring: &[u8]) -> (Case, Steps) {
    let layout = Layout::of(ring);
    let groups = &layout.groups[..];
    let survey = Survey { ring, groups };
    let sizes = groups.iter().map(|group| group.robots);
    let (Some(smallest), Some(largest)) = (sizes.clone().min(), sizes.max()) else {
        return (Case::Final, Steps::new());
    };
    match (smallest, groups.len(), layout.spacing) {
        (1, ..) => (Case::A, survey.join_lone_robots()),
        _ if smallest < largest => (Case::B2, survey.dissolve_a_block_of(smallest)),
        (_, 3.., _) => (Case::B1, survey.break_equal_blocks()),
        (_, _, 2..) => (Case::C, survey.close_ranks()),
        _ => (Case::D, survey.builders()),
    }
}

impl Survey<'_> {
    /// Type A. Only robots that face a block compete for it: as printed, a nearer robot shut off
    /// behind a smaller block would stop all the others.
    fn join_lone_robots(&self) -> Steps {
        let facing = self.borders(|b| self.groups[b.group].robots == 1 && self.faced(b).robots > 1);
        let nearest = best(&facing, |border| self.attraction(border));
        let mut steps = self.outward(&nearest);
        // A robot midway between two such blocks follows its larger reading.
        let tied = steps.clone();
        steps.retain(|&mut (place, direction)| {
            !tied.contains(&(place, direction.reversed()))
                || larger_way(self.ring, place).is_none_or(|way| way == direction)
        });
        steps
    }

    /// Type B2.
    fn dissolve_a_block_of(&self, robots: usize) -> Steps {
        let of_smallest = self.borders(|border| self.groups[border.group].robots == robots);
        let nearest = best(&of_smallest, |border| self.attraction(border));
        self.outward(&best(&nearest, |border| self.sight(border)))
    }

    /// Type B1.
    fn break_equal_blocks(&self) -> Steps {
        let leaders = self.leaders();
        let [left, right] = leaders[..] else {
            return self.outward(&leaders);
        };
        let (size, count) = (self.ring.len(), self.groups.len());
        let twin = |border: Border| Border {
            group: (left.group + right.group + count - border.group) % count,
            outward: border.outward.reversed(),
        };
        let chosen = if self.groups[0].robots == 2 {
            let far_from_twin = self.borders(|border| {
                let apart = Direction::Clockwise.distance(border.group, twin(border).group, count);
                apart.min(count - apart) > BLOCKS_BETWEEN_TWINS
            });
            best(&far_from_twin, |border| Reverse(self.sight(border)))
        } else {
            let not_facing = self.borders(|b| b.outward.next(b.group, count) != twin(b).group);
            best(&not_facing, |border| {
                let arc =
                    (border.outward).distance(self.place(border), self.place(twin(border)), size);
                Reverse(arc.min(size - arc))
            })
        };
        self.outward(&chosen)
    }

    /// Type C.
    fn close_ranks(&self) -> Steps {
        let leaders = self.outward(&self.leaders()).into_iter();
        leaders
            .map(|(place, way)| (place, way.reversed()))
            .collect()
    }

    /// Type D.
    fn builders(&self) -> Steps {
        let mut steps = Steps::new();
        for (group, block) in self.groups.iter().enumerate() {
            let stretch = |outward| self.gap(Border { group, outward });
            for way in Direction::BOTH {
                if block.robots.is_multiple_of(2) || stretch(way) >= stretch(way.reversed()) {
                    let (border, inward) = (block.border(way), way.reversed());
                    let middle = inward.walk(border, (block.robots - 1) / 2, self.ring.len());
                    steps.push((middle, way));
                }
            }
        }
        steps
    }

    /// The robots with the largest view. Looking inward, a border sees the longest run of robots, so
    /// no other robot can be one.
    fn leaders(&self) -> Borders {
        best(&self.borders(|_| true), |border| self.sight(border))
    }

    fn borders(&self, is_meant: impl Fn(Border) -> bool) -> Borders {
        let mut borders = Borders::new();
        for group in 0..self.groups.len() {
            for outward in Direction::BOTH {
                if is_meant(Border { group, outward }) {
                    borders.push(Border { group, outward });
                }
            }
        }
        borders
    }

    fn place(&self, border: Border) -> usize {
        self.groups[border.group].border(border.outward)
    }

    fn sight(&self, border: Border) -> Sight {
        Sight::of(self.ring, self.place(border)).0
    }

    fn faced(&self, border: Border) -> &Block {
        &self.groups[border.outward.next(border.group, self.groups.len())]
    }

    fn gap(&self, border: Border) -> usize {
        let facing = self.faced(border).border(border.outward.reversed());
        (border.outward).distance(self.place(border), facing, self.ring.len())
    }

    /// Higher for a larger block, then for a nearer one.
    fn attraction(&self, border: Border) -> (usize, Reverse<usize>) {
        (self.faced(border).robots, Reverse(self.gap(border)))
    }

    fn outward(&self, borders: &[Border]) -> Steps {
        borders
            .iter()
            .map(|&b| (self.place(b), b.outward))
            .collect()
    }
}

/// All the borders that share the highest rank.
fn best<Rank: Ord>(borders: &[Border], rank: impl Fn(Border) -> Rank) -> Borders {
    if borders.len() < 2 {
        return Borders::from_slice(borders);
    }
    let (mut highest, mut chosen) = (rank(borders[0]), Borders::from_slice(&borders[..1]));
    for &border in &borders[1..] {
        let rank = rank(border);
        match rank.cmp(&highest) {
            Ordering::Less => continue,
            Ordering::Equal => {}
            Ordering::Greater => {
                highest = rank;
                chosen.clear();
            }
        }
        chosen.push(border);
    }
    chosen
}
