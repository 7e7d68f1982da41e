//! Outside programs under the real binary: the examples, and shell scripts that misbehave.

#[path = "../support/mod.rs"]
mod support;

mod claims;
mod consent;
mod crate_node;
mod lifetime;
mod messages;
mod misbehaviour;
mod workloads;

use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use serde_json::Value;
use support::Ran;

/// Shell that answers `init` for the only node of a cluster.
const ANSWER_INIT: &str =
    r#"read -r init; echo '{"src":"n0","dest":"c0","body":{"type":"init_ok","in_reply_to":1}}'"#;

/// The interpreter itself, as `python3` may be a wrapper that is slow to start.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let mut asked = Command::new("python3");
    asked.args(["-c", "import sys; print(sys.executable)"]);
    let answer = Ran::from(asked.output().expect("these tests need python3"));
    format!("'{}' -B -S", answer.expect(0).stdout.trim())
});

/// The command for a file in `examples`, which arguments may follow.
fn example(name: &str) -> String {
    format!("{} examples/{name}", *PYTHON)
}

/// A headless run. Runs mostly wait, so a test starts all of its own before it looks at any.
struct Run {
    host: Child,
    script: Script,
}

#[derive(Clone)]
struct Script {
    command: String,
    flags: String,
    steps: Vec<String>,
    /// Every time in seconds in the flags and steps is this many times as long.
    slowness: f64,
}

impl Script {
    fn start(self) -> Run {
        let mut run = support::omegascope(&["run", "--headless", "--json", "--period"]);
        run.args([&self.slowed("0.1s"), "--exec", &self.command]);
        run.args(self.flags.split_whitespace().map(|flag| self.slowed(flag)));
        for step in &self.steps {
            let (at, command) = step.split_once(' ').unwrap();
            run.args(["--at", &format!("{} {command}", self.slowed(at))]);
        }
        run.stdout(Stdio::piped()).stderr(Stdio::piped());
        let host = run.spawn().unwrap();
        Run { host, script: self }
    }

    fn slowed(&self, word: &str) -> String {
        let (key, value) = word.split_at(word.rfind('=').map_or(0, |sign| sign + 1));
        match value.strip_suffix('s').map(str::parse::<f64>) {
            Some(Ok(seconds)) => format!("{key}{:.0}ms", seconds * self.slowness * 1000.0),
            _ => word.to_owned(),
        }
    }
}

impl Run {
    const SLOWEST: f64 = 9.0;

    /// `flags` are split at white space, and `steps` each follow an `--at`.
    fn start(command: &str, flags: &str, steps: &[&str]) -> Run {
        let script = Script {
            command: command.to_owned(),
            flags: flags.to_owned(),
            steps: steps.iter().map(|&step| step.to_owned()).collect(),
            slowness: 1.0,
        };
        script.start()
    }

    fn finish(self) -> Ran {
        self.host.wait_with_output().unwrap().into()
    }

    /// Asserts the verdict on `exec`, and returns the whole report. A run that comes out otherwise
    /// and says that the machine could not keep up is repeated more slowly.
    #[track_caller]
    fn expect(self, verdict: &str, words: &str) -> Value {
        let mut script = self.script.clone();
        let ran = self.finish();
        let report = ran.json();
        let exec = &report["protocols"]["exec"];
        if exec["verdict"] == verdict && exec["reason"].as_str().unwrap().contains(words) {
            ran.expect((verdict == "violated").into());
            return report;
        }
        let may_repeat = ran.stderr.contains("too slow") && script.slowness < Run::SLOWEST;
        assert!(may_repeat, "not {verdict} with `{words}`: {report}");
        script.slowness *= 3.0;
        script.start().expect(verdict, words)
    }
}
