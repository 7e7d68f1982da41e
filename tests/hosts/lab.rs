//! Served clusters on loopback, and a console without a screen to look at them with.

// Each test program uses its own share of these.
#![allow(dead_code)]

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use omegascope::Registry;
use omegascope::driver::Driver;
use omegascope::engine::event::{Event, Record};
use omegascope::engine::observer::{Medium, Observer, Verdict};
use omegascope::live::remote::{self, AttachOptions, Credentials};
use omegascope::protocols::check::NodeState;
use omegascope::protocols::{NodeId, Time};
use tempfile::TempDir;

use crate::support::{self, Ran, wait_for};

/// A temporary folder with one cluster's certificates.
pub struct Lab {
    pub folder: TempDir,
    pub certs: String,
}

impl Lab {
    pub fn new() -> Lab {
        let folder = tempfile::tempdir().unwrap();
        let certs = folder.path().join("certs").to_str().unwrap().to_owned();
        support::run(&["certs", &certs]).expect(0);
        Lab { folder, certs }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Starts the binary with the words of `line` and this lab's certificates.
    pub fn start(&self, line: &str, more: &[&str]) -> Running {
        let mut command = support::omegascope(&line.split_whitespace().collect::<Vec<_>>());
        Running::start(command.args(["--certs", &self.certs]).args(more))
    }

    /// A host on a free port of 127.0.0.1, with each of `script` as an `--at`.
    pub fn serve(&self, flags: &str, script: &[&str]) -> Running {
        let script: Vec<&str> = script.iter().flat_map(|line| ["--at", line]).collect();
        self.start(
            &format!("serve --listen 127.0.0.1:0 --json {flags}"),
            &script,
        )
    }

    /// As [`Lab::serve`], with details from the very start.
    pub fn serve_in_detail(&self, flags: &str, script: &[&str]) -> Running {
        let trace = self.path("run.trace");
        self.serve(&format!("{flags} --record {}", trace.display()), script)
    }

    pub fn ctl(&self, host: &Running, command: &str) -> Ran {
        support::run(&["ctl", &host.address(), "--certs", &self.certs, command])
    }

    pub fn attach(&self, host: &Running, name: &str) -> Watcher {
        let options = AttachOptions {
            credentials: Credentials::for_console(Path::new(&self.certs), false).unwrap(),
            name: name.to_owned(),
            read_only: false,
            details: true,
        };
        let registry = omegascope::exec::with_exec(Registry::built_in(), None);
        let driver = remote::attach(&host.address().parse().unwrap(), options, &registry).unwrap();
        Watcher {
            observer: Observer::new(driver.plan(), Medium::Live),
            driver,
            records: Vec::new(),
        }
    }
}

/// A process that is killed when this is dropped.
pub struct Running {
    child: Child,
    output: TempDir,
}

impl Running {
    pub fn start(command: &mut Command) -> Running {
        let output = tempfile::tempdir().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        command
            .stdin(Stdio::null())
            .stdout(file("out"))
            .stderr(file("err"));
        let child = command.spawn().unwrap();
        Running { child, output }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.output.path().join(name)).unwrap()
    }

    /// Waits for a whole line of standard error with `words` in it, and gives what follows them.
    #[track_caller]
    pub fn expect_log(&self, words: &str) -> String {
        let began = std::time::Instant::now();
        wait_for(words, || {
            let log = self.read("err");
            assert!(
                began.elapsed() < support::PATIENCE / 2,
                "no `{words}` in: {log}"
            );
            Some(log.split_once(words)?.1.split_once('\n')?.0.to_owned())
        })
    }

    pub fn address(&self) -> String {
        self.expect_log("listening on ")
    }

    #[track_caller]
    pub fn wait(&mut self) -> Ran {
        let status = wait_for("the process to end", || self.child.try_wait().unwrap());
        Ran {
            status: status.code(),
            stdout: self.read("out"),
            stderr: self.read("err"),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("process {} said:\n{}", self.pid(), self.read("err"));
        }
    }
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid as i32), signal).unwrap();
}

/// The first letter of the state that `ps` shows, unless the process is gone.
pub fn process_state(pid: u32) -> Option<char> {
    let listing = Command::new("ps")
        .args(["-o", "stat=", "-p", &pid.to_string()])
        .output();
    let state = String::from_utf8(listing.unwrap().stdout).unwrap();
    state.trim().chars().next().filter(|state| *state != 'Z')
}

pub struct Watcher {
    pub driver: Box<dyn Driver>,
    pub observer: Observer,
    pub records: Vec<Record>,
}

impl Watcher {
    #[track_caller]
    pub fn until(&mut self, what: &str, is_so: impl Fn(&Watcher) -> bool) {
        wait_for(what, || {
            let known = self.records.len();
            let now = self.driver.poll(&mut self.records).unwrap();
            (self.records[known..].iter()).for_each(|record| self.observer.apply(record));
            self.observer.advance_to(now);
            is_so(self).then_some(())
        });
    }

    #[track_caller]
    pub fn until_end(&mut self) {
        self.until("the end", |seen| seen.observer.has_ended());
    }

    #[track_caller]
    pub fn until_all_holds(&mut self) {
        self.until("all nodes to be there and all verdicts to hold", |seen| {
            let (observer, unreachable) = (&seen.observer, NodeState::Unreachable);
            observer.world().nodes_in(unreachable).next().is_none()
                && (observer.watches().iter()).all(|watch| watch.verdict() == Verdict::Holds)
        });
    }

    #[track_caller]
    pub fn let_pass(&mut self, span: Time) {
        let end = self.observer.now() + span;
        self.until("time to pass", |seen| seen.observer.now() >= end);
    }

    /// Runs a command and waits for its record. Returns its time.
    #[track_caller]
    pub fn run(&mut self, line: &str) -> Time {
        let known = self.records.len();
        self.driver.command(line.parse().unwrap()).unwrap();
        let time = |seen: &Watcher| {
            let mut fresh = seen.records[known..].iter();
            Some(fresh.find(|r| matches!(r.event, Event::Command { .. }))?.at)
        };
        self.until(line, |seen| time(seen).is_some());
        time(self).unwrap()
    }

    pub fn state(&self, node: u32) -> NodeState {
        self.observer.world().nodes()[node as usize].state
    }

    pub fn pid(&self, node: u32) -> Option<u32> {
        self.observer.journal().process(NodeId(node))?.pid
    }

    /// Whom `node` suspects, in the first protocol that says.
    pub fn suspects(&self, node: u32) -> Option<Vec<u32>> {
        self.observer.watches().iter().find_map(|watch| {
            let view = self.observer.truth(watch).view(NodeId(node))?;
            Some(view.suspects.as_ref()?.iter().map(|id| id.0).collect())
        })
    }

    /// Asserts that time never goes back, and that each delivery follows its send.
    #[track_caller]
    pub fn assert_causal_order(&self) {
        use omegascope::engine::event::Detail;

        assert!(self.records.is_sorted_by_key(|record| record.at));
        let (mut delivered, mut pairs) = (std::collections::BTreeSet::new(), 0);
        let mut sent = delivered.clone();
        for record in &self.records {
            match &record.event {
                Event::Detail {
                    protocol,
                    node,
                    detail: Detail::Send { id, .. },
                } => {
                    assert!(
                        !delivered.contains(&(*protocol, *node, *id)),
                        "late: {record:?}"
                    );
                    sent.insert((*protocol, *node, *id));
                }
                Event::Detail {
                    protocol,
                    detail: Detail::Deliver { from, id },
                    ..
                } => {
                    assert!(
                        delivered.insert((*protocol, *from, *id)),
                        "twice: {record:?}"
                    );
                    pairs += usize::from(sent.contains(&(*protocol, *from, *id)));
                }
                _ => {}
            }
        }
        assert!(pairs > 20, "only {pairs} deliveries to go by");
    }
}
