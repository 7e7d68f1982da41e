//! Faults reach the program and all that it starts, and nothing outlives the run.

use std::path::Path;

use crate::support::wait_for;
use crate::{ANSWER_INIT, Run};

/// A program that never reads again and shrugs off signals, with a child, and an orphan in a session
/// of its own. Each incarnation adds a line to `pids`.
fn stubborn(folder: &Path, flags: &str, steps: &[&str]) -> Run {
    let script = format!(
        "cd '{}'; trap '' HUP INT TERM PIPE; sleep 120 & child=$!; \
         stray=$(setsid sleep 120 >/dev/null 2>&1 & echo $!); \
         {ANSWER_INIT}; echo $$ $PPID $child $stray >>pids; exec sleep 120",
        folder.display()
    );
    Run::start(&script, &format!("--nodes 1 {flags}"), steps)
}

struct Family {
    keeper: String,
    members: Vec<String>,
}

impl Family {
    fn of(folder: &Path, incarnation: usize) -> Family {
        let mut members: Vec<String> = wait_for("the program to answer `init`", || {
            let pids = std::fs::read_to_string(folder.join("pids")).ok()?;
            Some(
                pids.lines()
                    .nth(incarnation)?
                    .split(' ')
                    .map(str::to_owned)
                    .collect(),
            )
        });
        let keeper = members.remove(1);
        Family { keeper, members }
    }

    #[track_caller]
    fn wait_until_all_are(&self, wanted: char) {
        let are_all = || self.members.iter().all(|pid| state(pid) == Some(wanted));
        wait_for(&format!("state {wanted}"), || are_all().then_some(()));
    }

    #[track_caller]
    fn wait_until_gone(&self) {
        let all = || self.members.iter().chain([&self.keeper]);
        let is_gone = |pid: &String| matches!(state(pid), None | Some('Z'));
        wait_for("their end", || all().all(is_gone).then_some(()));
    }
}

fn state(pid: &str) -> Option<char> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    stat.rsplit_once(") ")?.1.chars().next()
}

#[test]
fn pause_resume_and_restart_reach_every_descendant_and_none_survives_the_host() {
    let folder = tempfile::tempdir().unwrap();
    let steps = ["2s pause 0", "3.5s resume 0", "5s restart 0", "7s pause 0"];
    let mut run = stubborn(folder.path(), "--duration 60s", &steps);
    let first = Family::of(folder.path(), 0);
    first.wait_until_all_are('T');
    first.wait_until_all_are('S');
    first.wait_until_gone();
    let second = Family::of(folder.path(), 1);
    second.wait_until_all_are('T');
    run.host.kill().unwrap();
    run.finish();
    second.wait_until_gone();
}

#[test]
fn nothing_outlives_a_run_that_ends_by_itself() {
    let folder = tempfile::tempdir().unwrap();
    let run = stubborn(folder.path(), "--duration 3s", &[]);
    let family = Family::of(folder.path(), 0);
    family.wait_until_all_are('S');
    run.expect("holds", "the programs run");
    family.wait_until_gone();
}
