//! `clock` on virtual time.

#[path = "../support/mod.rs"]
mod support;

mod broken;
mod outside;
mod settings;
mod tampered;
mod within;

use omegascope_engine::report::ProtocolReport;

/// With delta = 20 ms and P = 1 s: j = 1.12 s, m = 1.2 s and D_max = 140 ms.
fn quick(nodes: usize) -> support::Run {
    let run = support::Run::of("clock").nodes(nodes);
    run.set("clock.delta=20ms").set("clock.resync=1s")
}

fn figure(report: &ProtocolReport, key: &str) -> f64 {
    report.summary[key].as_f64().unwrap()
}

/// The values of one view key, by rising id.
fn viewed(report: &ProtocolReport, key: &str) -> Vec<f64> {
    let views = report.views.iter().flat_map(|views| views.values());
    views.map(|view| view[key].as_f64().unwrap()).collect()
}
