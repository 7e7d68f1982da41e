//! Where the robots stand at first.

use rand::seq::SliceRandom;

use crate::Rng;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Start {
    Random,
    /// As evenly spaced as the two numbers allow.
    Even,
    /// Random, with a mirror axis through place 0.
    Symmetric,
    Given(Vec<u8>),
}

impl Start {
    /// Each robot's place, in rising order. `robots` is below `size`, and they are not both even.
    pub fn places(&self, size: usize, robots: usize, rng: &mut Rng) -> Vec<usize> {
        let mut draw = |mut from: Vec<usize>, count| {
            from.shuffle(rng);
            from.truncate(count);
            from
        };
        let mut places: Vec<usize> = match self {
            Start::Random => draw((0..size).collect(), robots),
            Start::Even => (0..robots).map(|robot| robot * size / robots).collect(),
            Start::Symmetric => {
                let half = draw((1..size.div_ceil(2)).collect(), robots / 2);
                let twins = half.into_iter().flat_map(|place| [place, size - place]);
                twins.chain((robots % 2 == 1).then_some(0)).collect()
            }
            Start::Given(ring) => (0..size).filter(|&place| ring[place] > 0).collect(),
        };
        places.sort_unstable();
        places
    }
}
