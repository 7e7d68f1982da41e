//! Broken robots, and a ring that misreports, fail the checker.

use omegascope_engine::observer::Verdict;
use omegascope_protocols::ring::{Decision, Errand, Ring};
use omegascope_protocols::{Effect, NodeId, Time};

use crate::support::Run;
use crate::tampered::{Flaw, Tampered};

struct Contrary;

impl Flaw<Ring> for Contrary {
    fn alter(effect: &mut Effect<Ring>, _node: NodeId, _now: Time) {
        if let Effect::Send {
            message: Errand::Move { decision, .. },
            ..
        } = effect
        {
            *decision = match decision {
                Decision::Ahead => Decision::Back,
                _ => Decision::Ahead,
            };
        }
    }
}

struct Blind;

impl Flaw<Ring> for Blind {
    fn is_deaf(node: NodeId, _now: Time) -> bool {
        node == NodeId(3)
    }
}

/// From this second on, the robots stand as they should at the end.
struct Cheating<const SECOND: i64>;

impl<const SECOND: i64> Flaw<Ring> for Cheating<SECOND> {
    fn alter(effect: &mut Effect<Ring>, _node: NodeId, now: Time) {
        if let (Effect::Publish(view), true) = (effect, now >= Time::from_secs(SECOND)) {
            let places: Vec<usize> = (0..9).chain([10]).chain(10..17).collect();
            **view = view.clone().with("places", places);
        }
    }
}

#[track_caller]
fn assert_breaks<F: Flaw<Ring>>(start: &str, words: &str) {
    let mut run = Run::of("ring").set(&format!("ring.start={start}"));
    run.registry = run.registry.with::<Tampered<Ring, F>>();
    let reason = run.until("800s").expect(Verdict::Violated).reason;
    assert!(reason.contains(words), "{reason}");
}

#[test]
fn a_robot_that_steps_the_wrong_way_makes_a_stray_tower() {
    assert_breaks::<Contrary>("1111111111111110110", "stray tower");
}

#[test]
fn robots_that_never_move_run_out_of_patience() {
    assert_breaks::<Blind>("random", "on node 3");
}

#[test]
fn the_final_pattern_does_not_count_unless_it_was_walked_to() {
    assert_breaks::<Cheating<0>>("random", "25 of the places unvisited");
    assert_breaks::<Cheating<1>>("random", "jumped");
}
