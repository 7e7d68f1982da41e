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

/// Found by a hunt: the longest gap is just over the first timeout, so each timer errs once, and late.
#[test]
fn mpo_learning_its_timeouts_from_very_rare_mistakes_is_no_violation() {
    let run = Run::of("omega-mpo")
        .seed(8802)
        .at("2s delay * 212ms jitter 106ms");
    let mut simulation = run.start(SimOptions::default());
    for second in 1..2500 {
        simulation.run_until(omegascope_protocols::Time::from_secs(second), &mut |_| {});
        assert!(!simulation.observer().is_any_violated(), "at {second} s");
    }
    assert!(simulation.observer().watches()[0].quality.mistake_count > 30);
}
