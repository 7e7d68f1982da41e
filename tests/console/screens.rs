//! What the tabs show of a run.

use crossterm::event::KeyCode;
use omegascope::engine::event::{Event, HostStatus};
use omegascope::protocols::{NodeId, Time};

use crate::desk::{DEFAULT, Desk};

pub const EVERY_PROTOCOL: &str = "omega-add,omega-add-open,suspect-add,suspect-add-open,omega-mpo,\
    omega-star,clock,ring,graph,graph-efficient,delta-graph,swim,phi,consensus,omega-add:stamps=true";

#[test]
fn the_default_overview_is_whole_at_80_by_24() {
    let mut desk = Desk::new(DEFAULT);
    desk.wait(2.0).press("c").wait(0.1);
    desk.shows(&[
        "0 crashed",
        "1 up 0 down",
        "1 ? \\ ·",
        "… omega-add converging",
    ]);
    desk.wait(5.0).shows(&[
        "id state leader suspects skew",
        "1 up ★ 1 0",
        "6 up 1 0",
        "6 ■ · · · · · \\",
        "Skew",
        "Ring",
        "omega-add 36",
        "suspect-add 36",
        "✓ omega-add holds: all follow 1",
        "✓ clock holds",
        "9Links",
        "c crash r restart p pause d delay x isolate h heal : cmd ? help q quit",
    ]);
    desk.size = (160, 48);
    desk.shows(&["Leaders: omega-add", "╭ Links"]);
}

#[test]
fn lanes_show_the_failover_and_protocols_side_by_side() {
    let mut desk = Desk::running("omega-add,omega-add:stamps=true");
    let text = desk
        .press("2c")
        .wait(4.0)
        .shows(&["━×××", "─┈┈", "1━━━", "1───", "▲", "crash 0"]);
    let row = |label| text.lines().find(|line| line.contains(label)).unwrap();
    assert!(row("│ ✓ omega-add  ").contains(" s "), "{text}");
    assert!(row("│ ✓ omega-add:stamps=true").contains(" ms "), "{text}");
    desk.press("v").shows(&["Leaders: omega-add:stamps=true"]);
}

#[test]
fn suspicions_are_held_against_the_truth() {
    let mut desk = Desk::running("suspect-add:stamps=true,phi");
    desk.press("3c")
        .wait(3.0)
        .shows(&["1 ■ \\ ·", "0 00:02.", "Mistakes: 0", "phi"]);
    desk.press(":delay 3 2s\n")
        .wait(1.5)
        .shows(&["1 ■ \\ · ! ·", "so far"]);
}

#[test]
fn traffic_is_broken_down_and_set_against_the_bound() {
    let mut desk = Desk::running("omega-add,swim");
    desk.wait(2.0)
        .press("6")
        .shows(&["swim", " 42 42 ", "Bytes per packet", "alive"]);
    desk.press("m").shows(&["By sender"]);
    desk.press("mjj").shows(&["2->0"]);
}

#[test]
fn a_one_way_cut_shows_one_way() {
    let mut desk = Desk::running("omega-add");
    desk.press("9:cut 0->2\n:delay 1<->2 50ms\n").shows(&[
        "│ 0 \\ · × ·",
        "│ 1 · \\ ~ ·",
        "│ 2 · ~ \\ ·",
    ]);
}

#[test]
fn the_fields_of_each_protocol_have_their_panel() {
    Desk::running("omega-mpo")
        .wait(8.0)
        .press("2")
        .shows(&["Tree, as 0 has it", "└─"]);
    Desk::running("omega-star")
        .press("2")
        .shows(&["Levels, as 0 has them", "★"]);
    Desk::running("omega-add-open")
        .press("2")
        .shows(&["Names discovered", "6 7/7"]);
    Desk::running("suspect-add-open").shows(&["knows", "7/7"]);
    Desk::running("consensus").shows(&["suspects round proposed decided"]);
    Desk::running("consensus")
        .press("3")
        .shows(&["Row suspects column: consensus"]);
    Desk::running("consensus")
        .press("2")
        .shows(&["proposed decided"]);
}

#[test]
fn enter_shows_a_nodes_fields_and_tables() {
    let mut desk = Desk::running("omega-add-open");
    desk.press("j\n")
        .wait(0.5)
        .shows(&["Node 1", "leader 0", "known 0 1 2 3 4 5 6", "timeout"]);
    desk.press("\t").shows(&["Node 2"]);
    desk.press("\x1b").shows(&["▸ 2"]);
}

#[test]
fn a_tab_without_its_protocol_says_how_to_get_it() {
    Desk::running("omega-add")
        .press("3")
        .shows(&["omegascope --protocol suspect-add"]);
}

#[test]
fn with_many_protocols_those_in_trouble_come_first() {
    let mut desk = Desk::running(EVERY_PROTOCOL);
    desk.press(":delay 1->2 300ms\n")
        .shows(&["◇ clock outside-model", "more:", "6 up"]);
}

#[test]
fn a_large_cluster_scrolls_and_is_summed_up() {
    let mut desk =
        Desk::new("protocols = ['omega-add', 'suspect-add']\nnodes = 40\ntopology = 'regular:3'");
    desk.wait(0.5).key(KeyCode::End).press("c");
    desk.shows(&["▸ 39 crashed", "39 of 40 up", "Suspected or down"]);
    desk.press("9").shows(&["Node 39 and 3 of its 3 links"]);
}

fn host(name: &str, node: u32, reachable: bool) -> Event {
    Event::Host(Box::new(HostStatus {
        name: name.to_owned(),
        nodes: vec![NodeId(node)],
        reachable,
        clock_offset: Time::from_millis(12),
        uncertainty: Time::from_millis(2),
    }))
}

#[test]
fn an_attached_console_shows_hosts_issuers_and_its_role() {
    let command = Box::new("pause 3".parse().unwrap());
    let paused = Event::Command {
        command,
        by: "operator at left".to_owned(),
    };
    let (mut desk, events) =
        Desk::told(vec![host("left", 0, true), host("right", 1, true), paused]);
    desk.shows(&["read-only", "pause 3 (operator at left)"]);
    desk.lacks("c crash");
    desk.press("c").shows(&["a viewer cannot inject faults"]);
    events.lock().unwrap().push(host("right", 1, false));
    desk.wait(0.1)
        .shows(&["! host right is unreachable", "1 unreachable"]);
    desk.press("9")
        .shows(&["left 0 +12 ms ±2.0 ms", "right 1 unreachable"]);
}

#[test]
fn overload_and_sampling_are_said() {
    let reason = Some("timers fire 80 ms late".to_owned());
    let (mut desk, _) = Desk::told(vec![
        Event::Overload { reason },
        Event::DetailsSkipped { count: 9 },
    ]);
    desk.shows(&["! timers fire 80 ms late", "details sampled"]);
}

#[test]
fn a_programs_standard_error_is_in_the_node_view_as_text() {
    let line = "boom \x1b[2J".to_owned();
    let (mut desk, _) = Desk::told(vec![Event::Log {
        node: NodeId(0),
        line,
    }]);
    desk.press("\n")
        .shows(&["Standard error", "boom \\u{1b}[2J"]);
}
