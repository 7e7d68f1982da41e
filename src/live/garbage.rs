//! Seeded garbage for the tests of the wire's parsers.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::frame;

/// Calls `parse` with random bytes, and with `samples` that are damaged and cut short.
pub fn throw(samples: &[Vec<u8>], parse: impl Fn(&[u8])) {
    let damage = prop::collection::vec(any::<(Index, u8)>(), 0..4);
    let damaged = (select(samples.to_vec()), damage, any::<Option<Index>>()).prop_map(
        |(mut bytes, damage, cut)| {
            for (place, byte) in damage {
                *place.get_mut(&mut bytes) = byte;
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len() * 4)));
            bytes
        },
    );
    let inputs = prop_oneof![1 => prop::collection::vec(any::<u8>(), 0..200), 4 => damaged];
    let mut runner = TestRunner::new(Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    });
    let outcome = runner.run(&inputs, |bytes| {
        parse(&bytes);
        Ok(())
    });
    outcome.unwrap();
}

/// As [`throw`], at the parser of frames of `T`. What it still accepts goes to `consume`.
pub fn throw_at_frames<T: Serialize + DeserializeOwned>(samples: &[T], consume: impl Fn(T)) {
    let framed = samples.iter().map(|sample| {
        let mut bytes = Vec::new();
        frame::append(sample, &mut bytes);
        assert!(frame::take::<T>(&mut &bytes[..]).unwrap().is_some());
        bytes
    });
    throw(&framed.collect::<Vec<_>>(), |mut bytes| {
        while let Ok(Some(value)) = frame::take(&mut bytes) {
            consume(value);
        }
    });
}
