//! Short ways to start a graph protocol and read what it extracted.

use std::collections::BTreeSet;

use omegascope_engine::observer::Verdict;
use omegascope_engine::report::ProtocolReport;
use omegascope_protocols::{NodeId, Table};
use serde_json::from_value;

use crate::support::{PER_LINK, Run, time};

pub const FAMILIES: [&str; 6] = ["star", "tree", "ring", "sc", "bic", "complete"];
pub const PRACTICAL: [&str; 2] = ["graph", "graph-efficient"];

pub type Edges = BTreeSet<(u32, u32)>;

/// `keys` as in `family=ring cap=2s`.
pub fn run(protocol: &str, keys: &str, nodes: usize) -> Run {
    let set = |run: Run, key| run.set(&format!("{protocol}.{key}"));
    keys.split_whitespace()
        .fold(Run::of(protocol).nodes(nodes), set)
}

pub struct Agreed {
    pub nodes: Vec<u32>,
    pub edges: Edges,
    pub settled_at_ms: i64,
    pub report: ProtocolReport,
}

impl Agreed {
    pub fn links_used(&self) -> Edges {
        let links = self.report.recent.links.iter().flatten();
        links.map(|(from, to)| (from.0, to.0)).collect()
    }
}

/// Asserts that the verdict is `holds`, and that all views are indeed the same.
#[track_caller]
pub fn agreed(run: Run, end: &str) -> Agreed {
    let report = run.until(end).expect(Verdict::Holds);
    let mut views = report.views.iter().flat_map(|views| views.values());
    let first = views.next().unwrap();
    assert!(views.all(|view| view == first));
    Agreed {
        nodes: from_value(first["nodes"].clone()).unwrap(),
        edges: from_value(first["edges"].clone()).unwrap(),
        settled_at_ms: report.settled_at_ms.unwrap(),
        report: report.clone(),
    }
}

#[track_caller]
pub fn assert_outside(run: Run, end: &str, words: &str) -> ProtocolReport {
    let report = run.until(end).expect(Verdict::OutsideModel);
    assert!(report.reason.contains(words), "{}", report.reason);
    report
}

/// Milliseconds from a crash of `node` at `second` until the verdict holds for good.
#[track_caller]
pub fn failover_ms(run: Run, node: u32, second: i64, wait: i64) -> i64 {
    let run = run.at(&format!("{second}s crash {node}"));
    agreed(run, &format!("{}s", second + wait)).settled_at_ms - second * 1000
}

/// The table of `node` whose title starts with `title`, at `end`.
pub fn table(run: Run, end: &str, node: u32, title: &str) -> Table {
    let mut simulation = run.start(PER_LINK);
    simulation.run_until(time(end), &mut |_| {});
    simulation.emit_tables(NodeId(node), &mut |_| {});
    let (_, tables) = simulation.observer().watches()[0]
        .tables(NodeId(node))
        .unwrap();
    let table = tables.iter().find(|table| table.title.starts_with(title));
    table.unwrap().clone()
}

pub fn ring_of(order: &[u32]) -> Edges {
    let next = order.iter().cycle().skip(1);
    order.iter().copied().zip(next.copied()).collect()
}

/// Puts a fault, written as in `delay LINK 1s`, on every link but `spared`, from the start.
pub fn on_all_but(mut run: Run, spared: &Edges, fault: &str) -> Run {
    let size = run.scenario.nodes.unwrap() as u32;
    for link in (0..size).flat_map(|from| (0..size).map(move |to| (from, to))) {
        if link.0 != link.1 && !spared.contains(&link) {
            let command = fault.replace("LINK", &format!("{}->{}", link.0, link.1));
            run = run.at(&format!("0s {command}"));
        }
    }
    run
}
