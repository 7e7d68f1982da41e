//! A program runs only when the command line names it, and only on real time.

use crate::support::{assert_refused, run};
use crate::{Run, example};

#[test]
fn a_scenario_cannot_name_a_program() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mark) = (folder.path().join("s.toml"), folder.path().join("ran"));
    let touch = format!("touch {}", mark.display());
    for (text, words) in [
        ("protocols = ['exec']".to_owned(), "--exec"),
        (
            format!("protocols = ['omega-add']\nexec = '{touch}'"),
            "exec",
        ),
        (
            format!("protocols = ['omega-add']\n[set]\nexec.command = '{touch}'"),
            "command",
        ),
    ] {
        std::fs::write(&path, text).unwrap();
        assert_refused(&["run", "--headless", path.to_str().unwrap()], &[words]);
    }
    assert_refused(&["sim", "--exec", &touch], &["real time", "omegascope run"]);
    assert_refused(&["hunt", "--exec", &touch], &["real time"]);
    assert!(!mark.exists());
}

#[test]
fn mistaken_flags_are_explained() {
    let headless = |flags: &[&str], words| {
        assert_refused(&[&["run", "--headless"], flags].concat(), &[words]);
    };
    headless(&["--workload", "echo"], "--exec");
    headless(&["--exec", "cat", "--workload", "brodcast"], "`broadcast`");
    headless(&["--exec", "cat", "--set", "exec.rate=0"], "exec.rate");
    headless(
        &[
            "--exec",
            "cat",
            "--topology",
            "line",
            "--set",
            "exec.neighbours=ring",
        ],
        "lacks",
    );
}

#[test]
fn a_recording_holds_messages_and_logs_and_replays_without_the_program() {
    let folder = tempfile::tempdir().unwrap();
    let (trace, marks) = (folder.path().join("t.trace"), folder.path().join("ran"));
    let trace = trace.to_str().unwrap();
    let command = format!(
        "echo >>'{}'; {}",
        marks.display(),
        example("gossip.py --bug")
    );
    let flags = format!(
        "--nodes 3 --workload broadcast --duration 3s --set exec.settle=1s --record {trace}"
    );
    let live = Run::start(&command, &flags, &["1s cut 2"]).expect("violated", "lost");

    let replayed = run(&["replay", trace, "--headless", "--json"]).expect(1);
    assert_eq!(replayed.json(), live);
    let exported = run(&["trace", "export", trace, "--format", "jsonl"]).expect(0);
    for words in ["my neighbours are n0", r#""type":"gossip""#, r#""cut""#] {
        assert!(exported.stdout.contains(words), "no `{words}`");
    }
    let scenario = run(&["trace", "scenario", trace]).expect(0);
    assert!(!scenario.stdout.contains("gossip.py"));
    assert_eq!(std::fs::read_to_string(marks).unwrap().len(), 3);
}
