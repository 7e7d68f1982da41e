//! Seeded randomness that is the same on every platform.

use rand::SeedableRng;

pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// An independent generator for each `purpose` under one seed.
pub fn seeded_rng(seed: u64, purpose: impl IntoIterator<Item = u64>) -> Rng {
    let mixed = purpose.into_iter().fold(seed, |state, word| {
        (state.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) ^ word).wrapping_add(1)
    });
    Rng::seed_from_u64(mixed)
}

/// As [`seeded_rng`], for a purpose that has a name and perhaps some numbers.
pub fn seeded_rng_named(seed: u64, name: &str, numbers: &[u64]) -> Rng {
    seeded_rng(
        seed,
        name.bytes().map(u64::from).chain(numbers.iter().copied()),
    )
}
