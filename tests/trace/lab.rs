//! What the tests here share.

use std::collections::VecDeque;
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use omegascope::Registry;
use omegascope::driver::Driver;
use omegascope::engine::command::Command;
use omegascope::engine::event::Record;
use omegascope::engine::scenario::{InputError, Plan, Scenario};
use omegascope::protocols::{NodeId, Time};
use omegascope::trace::{Chunk, Extent, Trace};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::run;

pub const FIXTURE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/fixtures/trace-format-1.trace"
);

/// A short run with a cut, its repair and a crash.
pub const STORY: &[&str] = &[
    "--protocol=omega-add,suspect-add",
    "--nodes=4",
    "--duration=8s",
    "--at=2s cut 0->*",
    "--at=4s heal",
    "--at=6s crash 0",
];

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// Simulates a run, and returns the path of its trace.
    pub fn record(&self, name: &str, flags: &[&str]) -> String {
        let path = self.path(name);
        run(&[&["sim", "--record", &path], flags].concat()).expect(0);
        path
    }
}

/// `settings` is TOML, and each of `commands` is as after `--at`.
pub fn plan(settings: &str, commands: &[&str]) -> Arc<Plan> {
    let mut scenario = Scenario::from_toml(settings, "test", None).unwrap();
    commands
        .iter()
        .for_each(|line| scenario.add_timed(line).unwrap());
    Arc::new(Plan::new(scenario, &Registry::built_in()).unwrap())
}

pub fn ms(millis: i64) -> Time {
    Time::from_millis(millis)
}

pub fn chunks_of(path: impl AsRef<Path>) -> Result<(Vec<Chunk>, Extent), InputError> {
    let mut chunks = Vec::new();
    let extent = Trace::open(path.as_ref())?.for_each_chunk(|chunk| {
        chunks.push(chunk);
        Ok::<(), InputError>(())
    })?;
    Ok((chunks, extent))
}

pub fn records_of(path: impl AsRef<Path>) -> Vec<Record> {
    let (chunks, _) = chunks_of(path).unwrap();
    chunks
        .iter()
        .flat_map(|chunk| chunk.records().unwrap())
        .collect()
}

pub fn export(trace: &str, format: &str, filters: &[&str]) -> String {
    let args = [&["trace", "export", trace, "--format", format], filters].concat();
    run(&args).expect(0).stdout
}

pub fn events(trace: &str, filters: &[&str]) -> Vec<Value> {
    let lines = export(trace, "jsonl", filters);
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// A live cluster whose records the test makes up.
#[derive(Clone)]
pub struct Puppet {
    plan: Arc<Plan>,
    feed: Arc<Mutex<(VecDeque<Record>, Time)>>,
}

impl Puppet {
    pub fn new(plan: Arc<Plan>) -> Puppet {
        let feed = Arc::default();
        Puppet { plan, feed }
    }

    pub fn feed(&self, records: impl IntoIterator<Item = Record>, now: Time) {
        let mut feed = self.feed.lock().unwrap();
        feed.0.extend(records);
        feed.1 = now;
    }
}

impl Driver for Puppet {
    fn plan(&self) -> Arc<Plan> {
        self.plan.clone()
    }

    fn poll(&mut self, records: &mut Vec<Record>) -> anyhow::Result<Time> {
        let mut feed = self.feed.lock().unwrap();
        records.extend(feed.0.drain(..));
        Ok(feed.1)
    }

    fn command(&mut self, _command: Command) -> Result<(), String> {
        Ok(())
    }

    fn inspect(&mut self, _node: Option<NodeId>) {}

    fn stop(&mut self, records: &mut Vec<Record>) -> anyhow::Result<()> {
        self.poll(records).map(drop)
    }
}
