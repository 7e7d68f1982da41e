//! The engine on virtual time: input, faults, the simulator, verdicts, the hunt and the ADD protocols.

#[path = "../support/mod.rs"]
mod support;

mod add;
mod commands;
mod edge_lists;
mod faults;
mod hunt;
mod probe;
mod scenarios;
mod simulator;
mod verdicts;

/// Seeded, so that a failure repeats, and leaving no file behind.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
