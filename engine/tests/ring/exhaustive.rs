//! The verifier, against counts from a separate implementation and against rules known to fail.

use omegascope_protocols::ring::verify::{
    Action, Algorithm, Findings, Flaw, Starts, estimate_starts, verify,
};
use omegascope_protocols::ring::{Decision, Direction, Sight, blocks, decide, parse_places};

fn from_all(size: usize, robots: usize, algorithm: Algorithm) -> Findings {
    verify(&Starts::all(size, robots).unwrap(), algorithm, &mut |_| {}).unwrap()
}

fn from_one(start: &str, algorithm: Algorithm) -> Findings {
    let starts = Starts::only(&parse_places(start).unwrap()).unwrap();
    verify(&starts, algorithm, &mut |_| {}).unwrap()
}

/// Starts, states, final states and most moves, of a search that passed.
#[track_caller]
fn counts(findings: Findings) -> (usize, usize, usize, u32) {
    assert_eq!(findings.counterexample, None);
    (
        findings.starts,
        findings.states,
        findings.final_states,
        findings.most_moves,
    )
}

#[test]
fn small_rings_pass_with_the_known_counts() {
    let table = [
        (18, 17, (1, 5, 1, 2)),
        (23, 17, (2277, 5591, 1, 40)),
        (19, 18, (1, 11, 1, 4)),
        (23, 18, (759, 2209, 3, 35)),
        (25, 18, (9724, 24_789, 4, 56)),
        (22, 19, (40, 135, 1, 18)),
        (28, 19, (123_695, 327_400, 1, 80)),
        (23, 20, (44, 247, 2, 21)),
        (25, 21, (286, 793, 1, 36)),
    ];
    for (size, robots, expected) in table {
        assert_eq!(counts(from_all(size, robots, decide)), expected);
        assert!(estimate_starts(size, robots) <= expected.0 as f64);
    }
}

#[test]
fn spaced_out_starts_pass_through_type_c() {
    let spaced = |robots: usize| counts(from_one(&("10".repeat(robots) + "0"), decide));
    assert_eq!(spaced(17), (1, 3574, 1, 120));
    assert_eq!(spaced(18), (1, 8552, 2, 137));
}

/// From each of these starts, a plausible reading of the paper fails.
macro_rules! traps {
    ($($name:ident: $start:literal,)*) => {$(
        #[test]
        fn $name() {
            assert_eq!(from_one($start, decide).counterexample, None);
        }
    )*};
}

traps! {
    views_compare_their_larger_reading_first: "1111111011111110111111100",
    a_lone_robot_behind_a_small_block_stops_nobody: "1111111111111011010100000",
    a_lone_robot_midway_follows_its_larger_reading: "1111111111110110101100",
    b2_measures_the_gap_and_not_the_spacing: "1111111111111110110",
    twins_that_face_each_other_stay: "11111101111110111111000",
    twins_are_measured_along_the_shorter_arc: "1110111011101110111011100",
    only_one_robot_of_a_chosen_pair_moves: "11011011011011011011011011000",
    among_pairs_the_smallest_view_moves: "11011011011011011001101101100",
    twin_pairs_are_three_blocks_apart: "1101101101100110011011011001100",
    only_one_of_the_qualifying_twin_pairs_moves: "11011011011011011011011011011011000",
    a_late_builder_finishes_and_a_short_stretch_is_explored: "1111111111111111110",
    a_final_ring_is_not_taken_for_a_half_built_one: "111111111111111110",
}

#[test]
fn a_half_built_ring_moves_only_the_other_builder() {
    let ring: Vec<u8> = "1111111201111111110"
        .bytes()
        .map(|digit| digit - b'0')
        .collect();
    let steps = (0..ring.len())
        .filter(|&place| ring[place] > 0)
        .flat_map(|place| {
            let (sight, way) = Sight::of(&ring, place);
            decide(&sight)
                .directions(way)
                .iter()
                .map(move |&way| (place, way))
        });
    assert_eq!(Vec::from_iter(steps), [(9, Direction::Clockwise)]);
}

#[test]
fn sixteen_robots_deadlock() {
    let counterexample = from_all(25, 16, decide).counterexample.unwrap();
    assert_eq!(counterexample.flaw, Flaw::Deadlock);
    let stuck = from_one("1101101101101101101101100", decide).counterexample;
    assert_eq!(
        stuck.map(|c| (c.flaw, c.steps.len())),
        Some((Flaw::Deadlock, 0))
    );
}

fn has_tower(sight: &Sight) -> bool {
    sight.digits().contains(&2)
}

fn never_explores(sight: &Sight) -> Decision {
    if has_tower(sight) {
        Decision::Stay
    } else {
        decide(sight)
    }
}

fn lone_robots_wander(sight: &Sight) -> Decision {
    match (decide(sight), sight.digits()) {
        (Decision::Ahead | Decision::Back, [_, 0, .., 0]) if !has_tower(sight) => Decision::Either,
        (decision, _) => decision,
    }
}

/// As printed: both robots of a chosen pair move, each away from the other.
fn whole_pairs_move(sight: &Sight) -> Decision {
    let (ring, pairs) = (sight.digits(), blocks(sight.digits()));
    let (partner, way) = Sight::of(ring, 1);
    let is_all_pairs = !has_tower(sight) && pairs.len() == 9 && ring[1] == 1;
    match is_all_pairs && decide(&partner).directions(way) == [Direction::Clockwise] {
        true => Decision::Back,
        false => decide(sight),
    }
}

#[test]
fn each_kind_of_flaw_is_found_with_a_schedule_that_can_be_played() {
    let cases: [(Algorithm, &str, Flaw); 3] = [
        (never_explores, "0111011111111101111100", Flaw::Deadlock),
        (
            lone_robots_wander,
            "1111111111111111000100000",
            Flaw::Livelock,
        ),
        (
            whole_pairs_move,
            "11011011011011011011011011000",
            Flaw::StrayTower,
        ),
    ];
    for (algorithm, start, flaw) in cases {
        let counterexample = from_one(start, algorithm).counterexample.unwrap();
        assert_eq!((counterexample.flaw, &*counterexample.start), (flaw, start));
        let (mut ring, mut pending) = (parse_places(start).unwrap(), Vec::new());
        for step in &counterexample.steps {
            let (place, way) = (step.place, step.direction);
            if step.action == Action::Look {
                let (sight, reading) = Sight::of(&ring, place);
                assert!(algorithm(&sight).directions(reading).contains(&way));
                pending.push((place, way));
            } else {
                pending.remove(pending.iter().position(|&p| p == (place, way)).unwrap());
                ring[place] -= 1;
                ring[way.next(place, start.len())] += 1;
            }
            assert_eq!(
                ring.iter().map(u8::to_string).collect::<String>(),
                step.ring
            );
        }
        let last = counterexample.steps.last().unwrap();
        assert_eq!(
            last.ring.contains('2'),
            flaw != Flaw::Livelock,
            "{}",
            last.ring
        );
    }
}
