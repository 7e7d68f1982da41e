//! What each protocol costs once it has settled, against the size of a complete cluster.

use anyhow::Result;
use omegascope_engine::scenario::Scenario;
use omegascope_protocols::{Bound, Time};

use super::figure::Figure;
use super::{Lab, mean};

const SIZES: [usize; 8] = [4, 6, 8, 10, 12, 16, 24, 32];
const SETTLING: Time = Time::from_secs(6);
/// Whole rounds of the slowest protocol, the clock, should fit in it several times.
const MEASURING: Time = Time::from_secs(10);

/// Per period.
struct Cost {
    packets: f64,
    bytes: f64,
    bound: Option<Bound>,
}

pub fn run(lab: &Lab) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for info in lab.registry.infos() {
        let results = lab.measure(lab.sizes(&SIZES), |&size, seed| {
            Ok(cost(lab, info.name, size, seed))
        })?;
        let sized = SIZES.iter().zip(results);
        // A size that the protocol refuses has no point.
        let costs: Vec<(f64, Vec<Cost>)> = sized
            .filter_map(|(&size, runs)| {
                Some((size as f64, runs.into_iter().collect::<Option<_>>()?))
            })
            .collect();
        if !costs.is_empty() {
            figures.push(figure(info.name, &costs));
        }
    }
    Ok(figures)
}

fn cost(lab: &Lab, protocol: &str, size: usize, seed: u64) -> Option<Cost> {
    let scenario = Scenario {
        protocols: vec![protocol.to_owned()],
        nodes: Some(size),
        seed,
        ..Scenario::default()
    };
    let periods = (MEASURING / scenario.period) as f64;
    let mut simulation = lab.simulate(scenario).ok()?;
    let [before, after] = [SETTLING, SETTLING + MEASURING].map(|end| {
        simulation.run_until(end, &mut |_| {});
        simulation.observer().watches()[0].traffic.total
    });
    Some(Cost {
        packets: (after.packets - before.packets) as f64 / periods,
        bytes: (after.bytes - before.bytes) as f64 / periods,
        bound: simulation.observer().watches()[0]
            .protocol
            .traits
            .bound
            .clone(),
    })
}

fn figure(protocol: &str, costs: &[(f64, Vec<Cost>)]) -> Figure {
    let mut figure = Figure::new(
        format!("Settled traffic of {protocol}"),
        "nodes",
        "per period",
    );
    figure.log_y = true;
    let points = |of: fn(&Cost) -> f64| {
        costs
            .iter()
            .map(move |(size, runs)| (*size, mean(runs, of)))
    };
    figure.measured("packets", points(|cost| cost.packets));
    figure.measured("bytes", points(|cost| cost.bytes));
    let bound_of = |cost: &Cost| {
        cost.bound
            .as_ref()
            .map_or(f64::NAN, |b| b.packets_per_period)
    };
    let note = match &costs[0].1[0].bound {
        Some(bound) => {
            figure.reference(
                format!("bound on packets, {}", bound.formula),
                points(bound_of),
            );
            let shares = costs
                .iter()
                .flat_map(|(_, runs)| runs)
                .map(|c| c.packets / bound_of(c));
            format!(
                "The most in any run was {:.0}% of the bound.",
                100.0 * shares.fold(0.0, f64::max)
            )
        }
        None => "It states no bound per period.".to_owned(),
    };
    figure.notes.push(note);
    figure
}
