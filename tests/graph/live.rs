//! Real processes, watched and broken from the Graph tab.

use crate::pty::{Pty, omegascope};

fn graph_tab(args: &str, (columns, rows): (u16, u16)) -> Pty {
    let args: Vec<&str> = args.split(' ').chain(["--no-record"]).collect();
    let mut console = Pty::spawn(omegascope(&args), columns, rows);
    console.expect(&["Graph"]);
    console.press("7");
    console
}

#[test]
fn the_ring_forms_anew_around_an_edge_made_untimely_and_then_around_a_crash() {
    let mut console = graph_tab("--protocol graph --nodes 4", (80, 24));
    console.expect(&["all agree (4 up)", "all hold the ring 0->"]);
    console.press(":untimely 0->1\r");
    console.wait_until("a ring without the accused link", |console| {
        let text = console.text();
        let is_accused =
            (text.lines()).any(|line| line.contains("0→1") && line.contains("untimely"));
        (is_accused && text.contains("all hold the ring") && !text.contains("ring 0->1"))
            .then_some(())
    });
    console.press("jc");
    console.expect(&["all agree (3 up)", "all hold the ring", "1 down"]);
    console.press("r");
    console.expect(&["all agree (4 up)", "all hold the ring"]);
    console.quit();
}

#[test]
fn the_efficient_form_falls_quiet_again_after_the_key_that_stalls_an_edge() {
    let mut console = graph_tab(
        "--protocol graph-efficient:family=star --nodes 4",
        (160, 48),
    );
    console.expect(&["and are quiet"]);
    console.press("jU");
    console.expect(&["Counts, from row to column", "untimely", "and are quiet"]);
    console.press("jfjtkk");
    console.expect(&["Route from 2 to 3"]);
    console.quit();
}

#[test]
fn a_delay_moves_the_path_under_both_probes_and_skew_fools_only_the_clock() {
    // A wide bound, as a busy machine adds delays of its own.
    let protocols = "--protocol delta-graph,delta-graph:probe=echo";
    let keys = "--set delta-graph.family=path --set delta-graph.delta=300ms";
    let mut console = graph_tab(&format!("{protocols} {keys} --nodes 3"), (160, 48));
    console.expect(&["all hold the path", "Route from 0 to 2"]);
    console.press(":delay 0->2 2s\r");
    console.expect(&["all hold the path 0->1->2", "0 → 1 → 2"]);
    console.press(":skew 2 +2s\r");
    console.expect(&["needs synchronised clocks", "no node finds a path"]);
    console.press("v");
    console.expect(&["probe=echo: the path", "0 → 1 → 2", "all agree"]);
    console.quit();
}
