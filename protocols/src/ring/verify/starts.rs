//! Every way to place a team, up to rotation and reflection.

use super::state::Symmetries;

/// About how many there are; never too many, and too few only by the symmetric ones.
pub fn estimate_starts(size: usize, robots: usize) -> f64 {
    let placements: f64 = (0..robots.min(size.saturating_sub(robots)))
        .map(|taken| (size - taken) as f64 / (taken + 1) as f64)
        .product();
    placements / (2 * size) as f64
}

/// Each as the largest number among its images. `robots` is from 1 to one below the size.
pub(super) fn all(symmetries: Symmetries, robots: u32) -> Vec<u64> {
    // The largest image begins with a robot and ends with an empty place; the rest is free.
    let (free_places, top) = (symmetries.size - 2, 1 << (symmetries.size - 1));
    let first: u64 = (1 << (robots - 1)) - 1;
    std::iter::successors(Some(first), |&set| next_with_as_many_bits(set))
        .take_while(|set| set >> free_places == 0)
        .map(|set| top | set << 1)
        .filter(|&set| symmetries.is_largest(set))
        .collect()
}

/// Gosper's step to the next larger number with the same count of ones.
fn next_with_as_many_bits(set: u64) -> Option<u64> {
    let lowest = std::num::NonZero::new(set)?.trailing_zeros();
    let carried = set + (1 << lowest);
    Some(carried | (set ^ carried) >> (lowest + 2))
}
