//! omega-mpo, omega-star, swim, phi and consensus, on virtual time.

#[path = "../support/mod.rs"]
mod support;

mod consensus;
mod impostors;
mod mpo;
mod phi;
mod star;
mod swim;

use omegascope_engine::hunt::hunt;
use omegascope_engine::report::ProtocolReport;
use omegascope_protocols::NodeId;
use serde_json::Value;

use support::{PER_LINK, Run, time};

/// Runs random fault schedules. Returns how many never came back into the model.
#[track_caller]
fn survive_schedules(mut run: Run, runs: u64, patience: &str) -> u64 {
    run.scenario.patience = Some(time(patience));
    let findings = hunt(&run.scenario, &run.registry, runs, &|| {}).unwrap();
    if let Some(find) = findings.failure {
        panic!("{}", find.scenario.to_toml());
    }
    assert_eq!(findings.runs, runs);
    findings.inconclusive
}

/// One key of each up node's view.
fn each(report: &ProtocolReport, key: &str) -> Vec<Value> {
    let views = report.views.as_ref().unwrap().values();
    views.map(|view| view[key].clone()).collect()
}

/// A key on which all up nodes agree.
#[track_caller]
fn shared(report: &ProtocolReport, key: &str) -> Value {
    let values = each(report, key);
    assert!(values.iter().all(|value| *value == values[0]), "{values:?}");
    values[0].clone()
}

/// Milliseconds from `since` until the property held for good.
#[track_caller]
fn took(report: &ProtocolReport, since: &str) -> i64 {
    report.settled_at_ms.unwrap() - time(since).millis()
}

/// The cell of one of `node`'s tables at time `at`, in the last row whose first cell starts with `row`.
#[track_caller]
fn cell(run: Run, at: &str, node: u32, row: &str, column: &str) -> String {
    let mut simulation = run.start(PER_LINK);
    simulation.run_until(time(at), &mut |_| {});
    simulation.emit_tables(NodeId(node), &mut |_| {});
    let watch = &simulation.observer().watches()[0];
    let found = watch.tables(NodeId(node)).unwrap().1.iter().find_map(|t| {
        let column = t.columns.iter().position(|name| name == column)?;
        Some(t.rows.iter().rfind(|cells| cells[0].starts_with(row))?[column].clone())
    });
    found.unwrap()
}

#[test]
fn each_protocol_states_its_limits_when_it_refuses_a_cluster() {
    let refusal = |run: Run| run.plan().err().unwrap().to_string();
    let limits = [
        ("omega-mpo", 128),
        ("omega-star", 128),
        ("swim", 500),
        ("phi", 500),
        ("consensus", 100),
    ];
    for (protocol, most) in limits {
        assert!(Run::of(protocol).nodes(most).plan().is_ok());
        let too_many = refusal(Run::of(protocol).nodes(most + 1));
        assert!(too_many.contains(&format!("--nodes {most}")), "{too_many}");
    }
    for protocol in ["omega-star", "swim", "phi", "consensus"] {
        let sparse = refusal(Run::of(protocol).topology("ring"));
        assert!(sparse.contains("--topology complete"), "{sparse}");
    }
}

#[test]
fn each_protocol_works_on_one_node_and_on_two() {
    for protocol in ["omega-mpo", "omega-star", "swim", "phi", "consensus"] {
        let holds = omegascope_engine::observer::Verdict::Holds;
        Run::of(protocol).nodes(1).until("3s").expect(holds);
        let pair = Run::of(protocol).nodes(2).at("2s crash 0");
        pair.until("6s").expect(holds);
    }
}
