//! Where traces go, and what happens when they cannot.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use omegascope::engine::event::{Event, Record};
use omegascope::session::{Recording, Session};

use crate::lab::{Folder, Puppet, STORY, chunks_of, ms, plan};
use crate::pty::Pty;
use crate::support::{BINARY, Ran, assert_refused, omegascope, run, wait_for};

/// Starts a command that records, and waits until its trace holds a second of the run.
fn start_recording(args: &[&str], trace: &str) -> Child {
    let mut command = omegascope(
        &[
            args,
            &[
                "--protocol=omega-add",
                "--nodes=3",
                "--json",
                "--record",
                trace,
            ],
        ]
        .concat(),
    );
    let child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    wait_for("a second of the run", || {
        chunks_of(trace)
            .ok()
            .filter(|(_, extent)| extent.end.since > ms(1000))
    });
    child
}

fn end_with(child: Child, signal: Signal) -> Ran {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
    child.wait_with_output().unwrap().into()
}

#[test]
fn an_existing_file_is_never_overwritten() {
    let folder = Folder::new();
    let path = folder.write("precious", "mine");
    assert_refused(&["sim", "--record", &path], &["precious", "already exists"]);
    assert_eq!(fs::read_to_string(&path).unwrap(), "mine");
    assert_refused(
        &["sim", "--record", &folder.path("no/such/folder")],
        &["cannot create"],
    );
    assert_refused(
        &["sim", "--nodes=0", "--record", &folder.path("unused")],
        &["nodes"],
    );
    assert!(!fs::exists(folder.path("unused")).unwrap());
}

#[test]
fn a_write_error_is_shown_and_the_run_goes_on() {
    let folder = Folder::new();
    let trace = folder.path("short");
    let mut limited = Command::new("sh");
    limited.args([
        "-c",
        "ulimit -f 10; exec \"$@\"",
        "sh",
        BINARY,
        "sim",
        "--json",
        "--record",
        &trace,
    ]);
    let ran = Ran::from(limited.args(STORY).output().unwrap()).expect(0);
    assert!(
        ran.stderr.contains("recording stopped at"),
        "{}",
        ran.stderr
    );
    assert_eq!(
        ran.stdout,
        run(&[&["sim", "--json"], STORY].concat()).stdout
    );
    assert!(
        run(&["replay", &trace, "--headless"])
            .expect(0)
            .stderr
            .contains("cut off")
    );
}

#[test]
fn an_interrupted_simulation_reports_and_leaves_a_whole_trace() {
    let folder = Folder::new();
    let trace = folder.path("a");
    let ran = end_with(
        start_recording(&["sim", "--duration=100days"], &trace),
        Signal::SIGINT,
    )
    .expect(0);
    assert!(ran.stderr.contains("interrupted"), "{}", ran.stderr);
    let replayed = run(&["replay", &trace, "--headless", "--json"]).expect(0);
    assert_eq!(
        (replayed.stdout, replayed.stderr),
        (ran.stdout, String::new())
    );
}

#[test]
fn a_live_run_replays_to_the_same_report() {
    let folder = Folder::new();
    let trace = folder.path("a");
    let child = start_recording(
        &["run", "--headless", "--duration=1h", "--at=300ms crash 0"],
        &trace,
    );
    let ran = end_with(child, Signal::SIGTERM).expect(0);
    assert_eq!(ran.json()["nodes"][0]["state"], "crashed");
    assert_eq!(
        run(&["replay", &trace, "--headless", "--json"])
            .expect(0)
            .stdout,
        ran.stdout
    );
}

#[test]
fn a_killed_live_run_leaves_a_trace_that_opens() {
    let folder = Folder::new();
    let trace = folder.path("a");
    end_with(
        start_recording(&["run", "--headless", "--duration=1h"], &trace),
        Signal::SIGKILL,
    );
    let ran = run(&["replay", &trace, "--headless", "--json"]).expect(0);
    assert!(ran.stderr.contains("cut off"), "{}", ran.stderr);
    assert!(ran.json()["protocols"]["omega-add"]["packets"].as_u64() > Some(0));
}

#[test]
fn a_quiet_live_run_still_reaches_the_disk() {
    let (folder, puppet) = (
        Folder::new(),
        Puppet::new(plan("protocols = 'omega-add'", &[])),
    );
    let trace = folder.path("a");
    let mut session = Session::live(
        Box::new(puppet.clone()),
        &Recording::To(trace.clone().into()),
    )
    .unwrap();
    let event = Event::WireBytes { bytes: 1 };
    puppet.feed([Record { at: ms(10), event }], ms(300));
    let extent = wait_for("a flush", || {
        session.update_after(Duration::ZERO).unwrap();
        Some(chunks_of(&trace).unwrap().1).filter(|extent| extent.end.first == 1)
    });
    assert_eq!(extent.end.since, ms(300));
}

#[test]
fn a_console_records_into_the_state_folder_unless_told_not_to() {
    let mut console = Pty::open(&["sim", "--console", "--protocol=omega-add"]);
    console.expect(&["sim", "Overview"]);
    console.quit();
    let output = String::from_utf8_lossy(&console.output).into_owned();
    let path = output.rsplit_once("trace: ").unwrap().1.trim();
    assert!(path.contains("/omegascope/traces/run-"), "{path}");
    assert!(chunks_of(path).unwrap().1.is_whole);

    let mut console = Pty::open(&["sim", "--console", "--protocol=omega-add", "--no-record"]);
    console.expect(&["sim", "Overview"]);
    console.quit();
    assert!(!String::from_utf8_lossy(&console.output).contains("trace: "));
}
