//! Consoles that come, stall and go.

use nix::sys::signal::Signal;
use omegascope::engine::report::Report;
use omegascope::protocols::Time;
use serde_json::Value;

use crate::lab::{Lab, Watcher, signal};
use crate::pty::Pty;

const RUN: &str = "--protocol omega-add,suspect-add --nodes 4";

fn report(seen: &Watcher) -> Value {
    serde_json::to_value(Report::of(&seen.observer, false)).unwrap()
}

#[test]
fn early_late_and_stalled_consoles_all_end_with_the_hosts_own_report() {
    let lab = Lab::new();
    let mut host = lab.serve(RUN, &[]);
    let (mut early, mut stalled) = (lab.attach(&host, "ada"), lab.attach(&host, "bob"));
    early.until_all_holds();
    early.run("crash 0");
    // Far more feeds than the stalled console has room for.
    early.let_pass(Time::from_secs(3));
    let mut leaver = lab.attach(&host, "eve");
    leaver.driver.stop(&mut Vec::new()).unwrap();

    let mut late = lab.attach(&host, "cy\u{1b}[2J");
    late.until("the past", |seen| seen.observer.now() > Time::from_secs(3));
    late.run("delay 1 20ms");
    stalled.until("the present", |seen| {
        seen.observer.world().faults_in_force().len() == 2
    });
    assert!(
        lab.ctl(&host, "stop")
            .expect(0)
            .stdout
            .starts_with("stopped at")
    );
    let ran = host.wait().expect(0);
    assert!(
        ran.stderr.contains("crash 0 (by ada@127.0.0.1)"),
        "{}",
        ran.stderr
    );
    assert!(ran.stderr.contains("(by cy2J@127.0.0.1)"), "{}", ran.stderr);
    for seen in [&mut early, &mut late, &mut stalled] {
        seen.until_end();
        assert_eq!(report(seen), ran.json());
    }
    let journal = |seen: &Watcher| {
        seen.observer
            .journal()
            .entries()
            .cloned()
            .collect::<Vec<_>>()
    };
    assert_eq!(journal(&early), journal(&late));
}

#[test]
fn a_console_that_loses_its_connection_says_so_and_misses_nothing() {
    let lab = Lab::new();
    let mut host = lab.serve(RUN, &[]);
    let mut console = lab.start(&format!("attach {} --headless --json", host.address()), &[]);
    lab.ctl(&host, "crash 3").expect(0);
    console.expect_log("crash 3");
    signal(console.pid(), Signal::SIGSTOP);
    lab.ctl(&host, "crash 0").expect(0);
    let mut seen = lab.attach(&host, "ada");
    seen.until("the crash", |seen| {
        seen.observer.world().faults_in_force().len() == 2
    });
    seen.let_pass(Time::from_secs(5));
    signal(console.pid(), Signal::SIGCONT);
    console.expect_log("lost the connection");
    console.expect_log("again");
    lab.ctl(&host, "stop").expect(0);
    let [theirs, own] = [&mut console, &mut host].map(|process| process.wait().expect(0).json());
    assert_eq!(
        (&theirs["nodes"], &theirs["protocols"]),
        (&own["nodes"], &own["protocols"])
    );
}

#[test]
fn keys_work_on_an_attached_console_but_not_on_a_read_only_one() {
    let lab = Lab::new();
    let host = lab.serve(RUN, &[]);
    let attach = [
        "attach",
        &host.address(),
        "--certs",
        &lab.certs,
        "--name",
        "ada",
    ];
    let mut viewer = Pty::open(&[&attach[..], &["--read-only"]].concat());
    viewer.expect(&["read-only", "all follow"]);
    viewer.press(":crash 1\r");
    viewer.expect(&["this console is read-only"]);
    let mut operator = Pty::open(&attach);
    operator.expect(&["all follow"]);
    operator.press(":crash 2\r");
    viewer.expect(&["crashed"]);
    operator.quit();
    let nodes = &lab.ctl(&host, "report").json()["nodes"];
    assert_eq!([&nodes[1]["state"], &nodes[2]["state"]], ["up", "crashed"]);
}

#[test]
fn ctl_refuses_a_wrong_command_with_the_cause() {
    let lab = Lab::new();
    let host = lab.serve(RUN, &[]);
    for (line, words) in [("crsh 1", "crash"), ("reprot", "report"), ("crash 9", "9")] {
        let refusal = lab.ctl(&host, line).expect(2).stderr;
        assert!(refusal.contains(words), "{refusal}");
    }
}
