//! Real processes, driven and watched through the console.

use crate::pty::Pty;

fn open(flags: &str) -> Pty {
    Pty::open(&flags.split(' ').collect::<Vec<_>>())
}

#[test]
fn clocks_outlast_a_liar_and_come_back_from_one_fault_too_many() {
    let mut console = open("--protocol clock --nodes 4 --set clock.resync=1s --no-record");
    console.expect(&["Skew", "≤ 700ms"]);
    console.press("4");
    console.expect(&["in step", "1 of 1 left", "D_max 700ms", "✓ clock"]);
    console.press(":byzantine 2 two-faced\r");
    console.expect(&["two-faced", "0 of 1 left", "2 is faulty"]);
    console.press(":crash 3\r:skew 1 +1h\r");
    console.expect(&["crashed", "too many", "tolerates f = 1"]);
    console.press("m");
    console.expect(&["Skew of each pair", "!60m"]);
    console.press(":honest 2\r:restart 3\r");
    let screen = console.expect(&["1 of 1 left", "✓ clock"]);
    assert_eq!(screen.matches("in step").count(), 4, "{screen}");
    assert!(!screen.contains("!60m"), "{screen}");
    console.quit();
}

#[test]
fn the_ring_waits_for_a_crashed_node_then_finishes_and_starts_again() {
    let start = "--set ring.start=1111111111111110110 --set ring.pace=20ms";
    let mut console = open(&format!("--protocol ring --nodes 3 {start} --no-record"));
    console.expect(&["Ring: done 19/19"]);
    console.press("5:crash *\r");
    console.expect(&["17 robots, 19 places", "19/19 visited", "crash 2"]);
    console.press("R");
    console.expect(&[
        "set-up, type B2",
        "17/19 visited",
        "the ring waits for robot",
        "crashed",
    ]);
    console.press(":restart *\r");
    console.expect(&["19/19 visited", "◉", "✓ ring"]);
    console.quit();
}
