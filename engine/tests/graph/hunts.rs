//! Random schedules of every kind of fault.

use omegascope_engine::hunt::hunt;

use crate::look::{FAMILIES, PRACTICAL, run};
use crate::support::Run;

#[track_caller]
fn assert_survives(run: Run) {
    let findings = hunt(&run.scenario, &run.registry, 8, &|| {}).unwrap();
    if let Some(find) = findings.failure {
        panic!("{}\n{}", find.reason, find.scenario.to_toml());
    }
    assert_eq!(findings.inconclusive, 0);
}

#[test]
fn graph_and_graph_efficient_survive_random_faults() {
    for (protocol, family) in PRACTICAL.into_iter().flat_map(|p| FAMILIES.map(|f| (p, f))) {
        assert_survives(run(protocol, &format!("family={family}"), 5));
    }
}

#[test]
fn delta_graph_survives_random_faults() {
    for family in ["path", "tree", "ring"] {
        for form in [
            "",
            "efficient=true",
            "probe=echo",
            "probe=echo efficient=true",
        ] {
            assert_survives(run("delta-graph", &format!("family={family} {form}"), 5));
        }
    }
}
