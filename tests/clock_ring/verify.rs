//! `omegascope verify ring`.

use crate::pty::Pty;
use crate::support::{assert_refused, run};

fn arguments(flags: &str) -> Vec<&str> {
    ["verify", "ring"]
        .into_iter()
        .chain(flags.split(' '))
        .collect()
}

#[test]
fn the_largest_rings_that_take_seconds_pass_with_the_known_counts() {
    for (flags, starts, states) in [
        ("--size 28 --robots 17 --json", 384_111, 1_297_796),
        ("--size 29 --robots 18 --json", 597_506, 1_959_282),
    ] {
        let found = run(&arguments(flags)).expect(0).json();
        assert_eq!(
            (&found["starts"], &found["states"]),
            (&starts.into(), &states.into())
        );
        assert_eq!(found["ok"], true);
    }
}

#[test]
fn a_terminal_sees_progress() {
    Pty::open(&arguments("--size 28 --robots 17")).expect(&["/384,111 starts", "states)"]);
}

#[test]
fn a_counterexample_is_printed_step_by_step_and_fails_the_command() {
    let flags = "--start 1101101101101101101101100 --any-team";
    let printed = run(&arguments(flags)).expect(1).stdout;
    assert!(printed.contains("1101101101101101101101100  start") && printed.contains("deadlock"));
    let found = run(&arguments("--size 9 --robots 3 --any-team --json"))
        .expect(1)
        .json();
    assert_eq!(found["ok"], false);
    assert_eq!(
        found["counterexample"]["start"].as_str().map(str::len),
        Some(9)
    );
}

#[test]
fn what_cannot_be_checked_is_refused_with_what_can() {
    for (flags, words) in [
        ("--size 25 --robots 16", "17 robots"),
        ("--size 34 --robots 17", "19 robots"),
        ("--size 41 --robots 17", "--size 32"),
        ("--size 200 --robots 17", "64 places"),
        ("--size 5 --robots 0 --any-team", "at least one robot"),
        ("--start 11x0", "place 2"),
    ] {
        assert_refused(&arguments(flags), &[words]);
    }
}
