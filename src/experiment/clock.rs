//! The worst skew and recovery time of `clock` under a moving fault, next to what its theorems allow.

use anyhow::{Context, Result};
use omegascope_engine::scenario::Scenario;
use omegascope_protocols::clock::Bounds;
use omegascope_protocols::{ByzantineMode, Time};

use super::Lab;
use super::figure::Figure;

const DELTAS_MS: [i64; 7] = [5, 10, 20, 40, 60, 80, 100];
const RHO: f64 = 1e-4;
const RESYNC: Time = Time::from_secs(1);
const NODES: usize = 4;
const FAULTS: usize = 28;

/// In milliseconds.
struct Worst {
    skew: f64,
    recovery: f64,
}

pub fn run(lab: &Lab) -> Result<Vec<Figure>> {
    let derive = |&delta| Bounds::derive(Time::from_millis(delta), RHO, RESYNC);
    let cases: Option<Vec<Bounds>> = lab.sizes(&DELTAS_MS).iter().map(derive).collect();
    let cases = cases.context("the resync period is too short for this delta")?;
    let results = lab.measure(&cases, |bounds, seed| worst(lab, bounds, seed))?;
    let figure =
        |what: &str, seen: fn(&Worst) -> f64, bound_name: &str, bound: fn(&Bounds) -> Time| {
            let title = format!("Worst {what} under a moving fault, n = {NODES}, f = 1");
            let mut figure = Figure::new(title, "delta, ms", "ms");
            let deltas = || cases.iter().map(|bounds| bounds.delta.millis_f64());
            let worst = || {
                results
                    .iter()
                    .map(|runs| runs.iter().map(seen).fold(0.0, f64::max))
            };
            let bounds = || cases.iter().map(|bounds| bound(bounds).millis_f64());
            figure.measured("worst seen", deltas().zip(worst()));
            figure.reference(bound_name, deltas().zip(bounds()));
            let share = worst()
                .zip(bounds())
                .map(|(seen, bound)| seen / bound)
                .fold(0.0, f64::max);
            (figure.notes).push(format!(
                "The worst was {:.0}% of its bound. Delays are even from 0 to delta.",
                share * 100.0
            ));
            figure
        };
    Ok(vec![
        figure(
            "skew",
            |worst| worst.skew,
            "bound D_max",
            |bounds| bounds.precision,
        ),
        figure(
            "recovery time",
            |worst| worst.recovery,
            "bound j",
            |bounds| bounds.recovery,
        ),
    ])
}

/// One node after another misbehaves for a resync period, as often as the model allows.
fn worst(lab: &Lab, bounds: &Bounds, seed: u64) -> Result<Worst> {
    let mut scenario = Scenario {
        protocols: vec![format!(
            "clock:delta={}:resync={RESYNC}:rho={RHO}",
            bounds.delta
        )],
        nodes: Some(NODES),
        latency: (Time::ZERO, bounds.delta),
        seed,
        ..Scenario::default()
    };
    let mut at = RESYNC * 2;
    for fault in 0..FAULTS {
        let (node, mended) = (fault % NODES, at + RESYNC);
        let lines = match ByzantineMode::ALL.get(fault % 7) {
            Some(mode) => [
                format!("byzantine {node} {}", mode.name()),
                format!("honest {node}"),
            ],
            None if fault % 7 == 5 => [format!("crash {node}"), format!("restart {node}")],
            None => [format!("skew {node} +300ms"), format!("corrupt {node}")],
        };
        scenario.add_timed(&format!("{at} {}", lines[0]))?;
        scenario.add_timed(&format!("{mended} {}", lines[1]))?;
        at = mended + bounds.turnover + RESYNC / 7;
    }
    let mut simulation = lab.simulate(scenario)?;
    simulation.run_until(at, &mut |_| {});
    let (observer, watch) = (simulation.observer(), &simulation.observer().watches()[0]);
    let summary = watch.summary(&observer.truth(watch));
    let figure = |key: &str| {
        summary
            .get(key)
            .and_then(|value| value.as_f64())
            .context("no such figure")
    };
    Ok(Worst {
        skew: figure("max_skew_ms")?,
        recovery: figure("max_recovery_ms")?,
    })
}
