//! Keys, clicks and the prompt.

use crossterm::event::{KeyCode, MouseEventKind};
use omegascope::console::Input;
use omegascope::engine::scenario::Step;

use crate::desk::{DEFAULT, Desk, TOUR};

#[test]
fn each_fault_key_acts_on_the_selected_node_and_can_be_undone() {
    let mut desk = Desk::new(DEFAULT);
    desk.wait(1.0).press("jjjk");
    for (on, fault, off) in [
        ("c", "crash 2", "r"),
        ("p", "pause 2", "p"),
        ("d", "delay 2 400ms", "d"),
        ("x", "cut 2", "h"),
        ("b", "byzantine 2 two-faced", "b"),
        ("s", "skew 2 +1s", "u\n"),
    ] {
        desk.press(on).shows(&[&format!("in force: {fault}")]);
        desk.press(off).shows(&["no fault in force"]);
    }
    desk.press("zRe")
        .shows(&["corrupt 2 by console", "reset ring by console"]);
}

#[test]
fn a_key_that_can_do_nothing_says_why() {
    let mut desk = Desk::running("omega-add");
    desk.press("cc")
        .shows(&["node 0 is crashed; r restarts it"]);
    desk.press("jb").shows(&["needs the clock protocol"]);
    desk.press("h").shows(&["no link has a fault"]);
    assert_eq!(desk.faults(), ["crash 0"]);
}

#[test]
fn faults_stay_in_sight_on_every_page_and_come_off_one_by_one() {
    let mut desk = Desk::running("omega-add");
    desk.press(":cut 0->1\n:loss 0->1 30%\n:crash 5\n");
    for page in [
        "1", "2", "3", "4", "5", "6", "7", "8", "9", "?", "\x1b\n", ":",
    ] {
        desk.press(page)
            .shows(&["in force: crash 5 · cut 0->1 · loss 0->1 30%"]);
    }
    desk.press("\x1b\x1buk\n");
    assert_eq!(desk.faults(), ["crash 5", "loss 0->1 30%"]);
    desk.press(":delay 1 1s jitter 20ms\n:delay 2 2s jitter 20ms\n:pause 3,4\n")
        .shows(&["more (u)"]);
}

#[test]
fn an_error_points_at_the_wrong_word_and_leaves_the_line_open() {
    let mut desk = Desk::running("omega-add");
    let text = desk
        .press(":delay 1 200ms jiter 5ms\n")
        .shows(&["did you mean `jitter`?"]);
    let column = |word| text.lines().find_map(|line| line.find(word));
    assert_eq!(column("^^^^^ "), column("jiter 5ms"));
    (0..6).for_each(|_| _ = desk.key(KeyCode::Left));
    desk.press("t\n");
    assert_eq!(desk.faults(), ["delay 1 200ms jitter 5ms"]);
}

#[test]
fn the_prompt_completes_and_remembers() {
    let mut desk = Desk::running("clock");
    desk.press(":by\t")
        .shows(&[":byzantine", "byzantine NODES MODE"]);
    desk.press("3 tw\t\n:re\t\t")
        .shows(&[":resume", "Tab restart resume reset"]);
    assert_eq!(desk.faults(), ["byzantine 3 two-faced"]);
    desk.key(KeyCode::Up).shows(&[":byzantine 3 two-faced"]);
    desk.key(KeyCode::Down).shows(&[":resume"]);
}

#[test]
fn pasted_text_is_typed_into_the_prompt_and_is_nothing_elsewhere() {
    let mut desk = Desk::running("omega-add");
    let paste = |desk: &mut Desk| {
        "crash 1\n"
            .chars()
            .for_each(|c| desk.console.on_input(Input::Pasted(c)))
    };
    paste(&mut desk);
    paste(desk.press(":"));
    assert_eq!(desk.faults(), [""; 0]);
    assert_eq!(desk.press("\n").faults(), ["crash 1"]);
}

#[test]
fn the_mouse_selects_nodes_and_tabs() {
    let mut desk = Desk::running("omega-add");
    desk.mouse(MouseEventKind::ScrollDown, 9, 9).shows(&["▸ 1"]);
    desk.click_on("Links").shows(&["From row to column"]);
    desk.click_on("0★").press("\n").shows(&["Node 0"]);
}

#[test]
fn the_tour_visits_every_tab_in_about_two_minutes() {
    let mut desk = Desk::new(TOUR);
    let steps = desk.console.observer().plan().scenario.steps.clone();
    for step in &steps {
        desk.wait((step.at - desk.now()).secs_f64() + 0.1);
        let caption = step.caption.as_deref().unwrap_or_default();
        let words: Vec<&str> = caption.split(' ').chain(["any key"]).collect();
        desk.shows(&words);
        desk.lacks("No protocol in this run");
        assert!(step.tab.is_none_or(|tab| tab == desk.console.open_tab()));
        assert!(
            !desk.console.observer().is_any_violated(),
            "{}",
            desk.text()
        );
    }
    assert!(
        Step::TABS
            .iter()
            .all(|tab| steps.iter().any(|step| step.tab == Some(tab)))
    );
    assert!((100.0..140.0).contains(&desk.now().secs_f64()));
}

#[test]
fn any_key_takes_over_from_the_tour() {
    let mut desk = Desk::new(TOUR);
    desk.wait(1.0).press("j").shows(&["The cluster is yours"]);
    desk.wait(15.0).press("j").lacks("A lane per node");
    assert_eq!(
        (desk.console.open_tab(), desk.faults().len()),
        ("overview", 0)
    );
}

#[test]
fn any_other_scenario_plays_on_but_stops_turning_tabs_once_the_user_has() {
    let mut desk = Desk::new(
        "protocols = ['omega-add']
         step = [{at = '0s', tab = 'traffic'}, {at = '2s', tab = 'links', run = 'crash 3', caption = 'Gone.'}]",
    );
    assert_eq!(desk.wait(1.0).console.open_tab(), "traffic");
    desk.press("2")
        .wait(2.0)
        .shows(&["Gone.", "in force: crash 3"]);
    assert_eq!(desk.console.open_tab(), "leaders");
}

#[test]
fn another_scenario_can_be_picked() {
    let mut desk = Desk::running("omega-add");
    desk.press("coj").shows(&["Two minutes through every tab"]);
    desk.press("\n")
        .wait(0.5)
        .shows(&["Tour · 7 nodes", "no fault in force"]);
}
