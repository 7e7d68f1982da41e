//! The rules once a tower stands. The paper gives them for an odd team only.

use smallvec::SmallVec;

use super::{Case, Direction, EMPTY, SINGLE, Step, Steps, TOWER, setup};

/// A tower with one empty neighbour, the *hole* that its builder left.
#[derive(Clone, Copy)]
struct Anchor {
    place: usize,
    hole: usize,
    /// Away from the hole.
    away: Direction,
}

pub(super) fn rule(ring: &[u8]) -> (Case, Steps) {
    let anchors = anchors(ring);
    if let Some(builders) = late_builders(ring, &anchors) {
        return (Case::Building, builders);
    }
    let robots: usize = ring.iter().map(|&digit| usize::from(digit)).sum();
    let steps = match anchors[..] {
        _ if robots.is_multiple_of(2) => explore_in_pairs(ring, &anchors, robots),
        [anchor] => explore_alone(ring, anchor, robots),
        _ => Steps::new(),
    };
    (Case::Exploring, steps)
}

fn anchors(ring: &[u8]) -> SmallVec<[Anchor; 4]> {
    let towers = (0..ring.len()).filter(|&place| ring[place] == TOWER);
    let anchor = |place| {
        let is_empty = |way: Direction| ring[way.next(place, ring.len())] == EMPTY;
        let mut ways = Direction::BOTH.into_iter();
        let away = ways.find(|&way| !is_empty(way) && is_empty(way.reversed()))?;
        let hole = away.reversed().next(place, ring.len());
        Some(Anchor { place, hole, away })
    };
    towers.filter_map(anchor).collect()
}

/// One builder can move before another has looked, which then has to find its task by undoing that
/// move. A final ring can undo to type D as well, but has no builder left over.
fn late_builders(ring: &[u8], anchors: &[Anchor]) -> Option<Steps> {
    let mut before = ring.to_vec();
    for anchor in anchors {
        (before[anchor.place], before[anchor.hole]) = (SINGLE, SINGLE);
    }
    if before.contains(&TOWER) {
        return None;
    }
    let (Case::D, mut steps) = setup::rule(&before) else {
        return None;
    };
    let mut builders: Vec<usize> = steps.iter().map(|&(place, _)| place).collect();
    builders.dedup();
    steps.retain(|(place, _)| ring[*place] == SINGLE);
    (builders.len() > anchors.len()).then_some(steps)
}

/// The border on the tower's side walks round until it is next to the other border.
fn explore_alone(ring: &[u8], anchor: Anchor, robots: usize) -> Steps {
    let (size, half) = (ring.len(), robots / 2);
    let route = half.saturating_sub(1)..size.saturating_sub(half + 2);
    walkers(ring, (anchor.place, anchor.away), route).collect()
}

/// The borders on both sides of each empty stretch walk to its middle. Their routes follow from the
/// anchors alone, since a robot that heeded the other explorer could act on an old view of it.
fn explore_in_pairs(ring: &[u8], anchors: &[Anchor], robots: usize) -> Steps {
    let size = ring.len();
    let was_one_block = matches!(anchors, [a, b] if a.away.reversed().next(a.hole, size) == b.hole);
    let block = if was_one_block { robots } else { robots / 2 };
    let home = |anchor: &Anchor, way: Direction, steps| (way.walk(anchor.place, steps, size), way);
    let mut homes = Steps::new();
    for anchor in anchors {
        if block.is_multiple_of(2) {
            homes.push(home(anchor, anchor.away, (block / 2).saturating_sub(2)));
        } else {
            homes.push(home(anchor, anchor.away, (block / 2).saturating_sub(1)));
            homes.push(home(anchor, anchor.away.reversed(), block / 2 + 1));
        }
    }
    let explorers = homes.iter().flat_map(|&(home, outward)| {
        let distances = (homes.iter()).map(|&(other, _)| outward.distance(home, other, size));
        let stretch = distances.filter(|&distance| distance > 0).min();
        walkers(ring, (home, outward), 0..stretch.unwrap_or(0) / 2)
    });
    explorers.collect()
}

/// The single robots that are `route` steps from `origin`, each going on the same way.
fn walkers(
    ring: &[u8],
    (origin, way): Step,
    route: std::ops::Range<usize>,
) -> impl Iterator<Item = Step> {
    route
        .map(move |steps| (way.walk(origin, steps, ring.len()), way))
        .filter(|&(place, _)| ring[place] == SINGLE)
}
