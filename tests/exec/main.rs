//! Outside programs under the real binary: the examples, and shell scripts that misbehave.

#[path = "../support/mod.rs"]
mod support;

mod claims;
mod consent;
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
struct Run(Child);

impl Run {
    /// `flags` are split at white space, and `steps` each follow an `--at`.
    fn start(command: &str, flags: &str, steps: &[&str]) -> Run {
        let mut run = support::omegascope(&["run", "--headless", "--json", "--exec", command]);
        run.args(flags.split_whitespace());
        run.args(steps.iter().flat_map(|step| ["--at", step]));
        run.stdout(Stdio::piped()).stderr(Stdio::piped());
        Run(run.spawn().unwrap())
    }

    fn finish(self) -> Ran {
        self.0.wait_with_output().unwrap().into()
    }

    /// Asserts the verdict on `exec`, and returns the whole report.
    #[track_caller]
    fn expect(self, verdict: &str, words: &str) -> Value {
        let report = self.finish().expect((verdict == "violated").into()).json();
        let exec = &report["protocols"]["exec"];
        assert_eq!(exec["verdict"], verdict, "{report}");
        assert!(exec["reason"].as_str().unwrap().contains(words), "{report}");
        report
    }
}
