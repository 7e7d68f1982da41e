//! Section 3 of Bramas et al.: on a network whose links are each timely by chance, how likely it is
//! that some node can lead, and for how long one stays able to.

use anyhow::Result;
use omegascope_protocols::mpo::odds::{Hops, Odds, RandomNetwork};

use super::figure::Figure;
use super::{Lab, mean};

const SIZES: [usize; 12] = [2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32];
const TIMELY: f64 = 0.7;
const ROUNDS: u32 = 4000;

pub fn run(lab: &Lab) -> Result<Vec<Figure>> {
    let sizes = lab.sizes(&SIZES);
    let networks = sizes.iter().map(|&size| RandomNetwork::new(size, TIMELY));
    let networks: Vec<_> = networks
        .collect::<Result<_, _>>()
        .map_err(anyhow::Error::msg)?;
    let kinds = [("single-hop", Hops::Single), ("multi-hop", Hops::Multi)];
    let samples = lab.measure(&networks, |network, seed| {
        Ok(kinds.map(|(_, hops)| network.sample(hops, ROUNDS, seed)))
    })?;
    let xs = || sizes.iter().map(|&size| size as f64);
    let figure = |title: &str, y_label, of: fn(Odds) -> f64| {
        let mut figure = Figure::new(
            format!("{title}, each link timely with p = {TIMELY}"),
            "nodes",
            y_label,
        );
        for (index, (name, hops)) in kinds.into_iter().enumerate() {
            let sampled = samples
                .iter()
                .map(|runs| mean(runs, |odds| of(odds[index])));
            figure.measured(format!("{name}, sampled"), xs().zip(sampled));
            let exact = networks.iter().map(|network| of(network.exact(hops)));
            figure.reference(format!("{name}, formula"), xs().zip(exact));
        }
        let estimate = networks.iter().map(|network| of(network.paper_bound()));
        figure.reference("multi-hop, the paper's estimate", xs().zip(estimate));
        figure
    };
    let mut exists = figure("Some node can lead", "probability", |odds| odds.exists);
    (exists.notes)
        .push("The paper's estimate counts only links that are timely both ways.".to_owned());
    let mut lasts = figure("A node stays able to lead", "mean rounds", |odds| {
        odds.lasts
    });
    lasts.log_y = true;
    (lasts.notes).push(format!(
        "A sample has {ROUNDS} rounds, and shows nothing rarer than that."
    ));
    Ok(vec![exists, lasts])
}
