use std::sync::Arc;

use omegascope_engine::hunt::{Findings, hunt};
use omegascope_engine::scenario::{Plan, Scenario};
use omegascope_engine::sim::{SimOptions, Simulation};

use crate::support::Run;

fn hunt_on(threads: usize, run: &Run) -> Findings {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap();
    pool.install(|| hunt(&run.scenario, &run.registry, 200, &|| {}))
        .unwrap()
}

#[test]
fn the_published_mpo_is_caught_and_shrunk_the_same_on_any_number_of_threads() {
    let run = Run::of("omega-mpo")
        .nodes(4)
        .set("omega-mpo.published=true");
    let findings = hunt_on(1, &run);
    assert_eq!(findings, hunt_on(3, &run));
    let find = findings.failure.unwrap();
    assert!((1..=3).contains(&find.scenario.steps.len()));

    let saved = Scenario::from_toml(&find.scenario.to_toml(), "found.toml", None).unwrap();
    assert_eq!(saved.open_at, saved.duration);
    let plan = Arc::new(Plan::new(saved, &run.registry).unwrap());
    let observer = Simulation::run(plan, SimOptions::default()).unwrap();
    assert!(observer.is_any_violated());
    assert_eq!(
        observer.judgement(&observer.watches()[0]).reason,
        find.reason
    );
}
