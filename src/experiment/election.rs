//! Section 5.1.6 of Vargas Godoy's thesis: how long `omega-add` takes to elect, against the diameter.
//!
//! The thesis fixes K = 4 and D = 12. It leaves open the distribution of delays, here even from 0 to D,
//! and the first timeout, here KT + D. Neither was tuned.

use anyhow::{Result, ensure};
use omegascope_engine::event::{Event, Record};
use omegascope_engine::scenario::{Scenario, Shape};
use omegascope_engine::sim::Simulation;
use omegascope_protocols::{NodeId, Time, Topology};

use super::figure::{Figure, slope};
use super::{Lab, mean};

/// The thesis's unit of time.
const UNIT: Time = Time::from_millis(10);
const K: i64 = 4;
const D: i64 = 12;
const PERIODS: [i64; 3] = [1, 5, 10];
const RING_SIZES: [usize; 10] = [10, 25, 50, 100, 150, 200, 250, 300, 350, 400];
const REGULAR_SIZES: [usize; 7] = [100, 300, 1000, 3000, 10_000, 20_000, 50_000];
const Y_LABEL: &str = "time, in the thesis's units";

#[derive(Clone)]
struct Case {
    shape: Shape,
    size: usize,
    period: i64,
    loss_percent: u32,
    protocol: &'static str,
}

/// In the thesis's units.
struct Election {
    diameter: f64,
    until_all: f64,
    /// The mean over nodes of when each last turned to the winner.
    node_mean: f64,
}

pub fn on_rings(lab: &Lab) -> Result<Vec<Figure>> {
    let published = "The thesis reports slopes from 2.5 (T = 1) to 4.5 (T = 10) on rings.";
    let figure = |loss| {
        let title = format!("Election on a ring, {loss}% loss");
        against_diameter(lab, title, Shape::Ring, &RING_SIZES, loss, published)
    };
    [1, 99].into_iter().map(figure).collect()
}

pub fn on_regular_graphs(lab: &Lab) -> Result<Vec<Figure>> {
    let title = "Election on a random 3-regular graph, 1% loss".to_owned();
    let published = "The thesis reports a slope that about doubles from T = 1 to T = 10.";
    let mut figure = against_diameter(lab, title, Shape::Regular(3), &REGULAR_SIZES, 1, published)?;
    (figure.notes)
        .push("The diameter is the longest shortest path from any of 16 nodes.".to_owned());
    Ok(vec![figure])
}

fn against_diameter(
    lab: &Lab,
    title: String,
    shape: Shape,
    sizes: &[usize],
    loss_percent: u32,
    published: &str,
) -> Result<Figure> {
    let mut figure = Figure::new(title, "diameter", Y_LABEL);
    for period in PERIODS {
        let case = |&size| Case {
            shape: shape.clone(),
            size,
            period,
            loss_percent,
            protocol: "omega-add",
        };
        let cases: Vec<Case> = lab.sizes(sizes).iter().map(case).collect();
        let results = lab.measure(&cases, |case, seed| {
            elect(&mut start(lab, case, seed)?, NodeId(0))
        })?;
        let points = |time: fn(&Election) -> f64| {
            (results.iter()).map(move |runs| (mean(runs, |run| run.diameter), mean(runs, time)))
        };
        figure.measured(format!("T = {period}"), points(|run| run.until_all));
        figure.notes.push(format!(
            "T = {period}: slope {:.1} until all agree, {:.1} for the mean node; its bound KT + D is {}.",
            slope(points(|run| run.until_all)),
            slope(points(|run| run.node_mean)),
            K * period + D
        ));
    }
    figure.notes.push(published.to_owned());
    Ok(figure)
}

pub fn after_a_crash(lab: &Lab) -> Result<Vec<Figure>> {
    let figure = |protocol| {
        let case = |&size| Case {
            shape: Shape::Ring,
            size,
            period: 1,
            loss_percent: 1,
            protocol,
        };
        let cases: Vec<Case> = lab.sizes(&RING_SIZES).iter().map(case).collect();
        let results = lab.measure(&cases, |case, seed| {
            let simulation = &mut start(lab, case, seed)?;
            let first = elect(simulation, NodeId(0))?;
            (simulation.command(&"crash 0".parse()?, "experiment", &mut |_| {}))
                .map_err(anyhow::Error::msg)?;
            Ok([first, elect(simulation, NodeId(1))?])
        })?;
        let mut figure = Figure::new(
            format!("Re-election on a ring, T = 1, 1% loss: {protocol}"),
            "diameter",
            Y_LABEL,
        );
        let mut add = |name: &str, time: fn(&[Election; 2]) -> f64| {
            let points =
                (results.iter()).map(|runs| (mean(runs, |run| run[0].diameter), mean(runs, time)));
            figure
                .notes
                .push(format!("Slope {:.1}: {name}.", slope(points.clone())));
            figure.measured(name, points);
        };
        add("first election", |run| run[0].until_all);
        add(
            "the mean node has left the dead leader for the next",
            |run| run[1].node_mean,
        );
        add("all agree on the next", |run| run[1].until_all);
        Ok(figure)
    };
    ["omega-add", "omega-add:stamps=true"]
        .into_iter()
        .map(figure)
        .collect()
}

fn start(lab: &Lab, case: &Case, seed: u64) -> Result<Simulation> {
    let mut scenario = Scenario {
        protocols: vec![case.protocol.to_owned()],
        nodes: Some(case.size),
        topology: case.shape.clone(),
        period: UNIT * case.period,
        seed,
        ..Scenario::default()
    };
    scenario.set(&format!(
        "omega-add.timeout={}",
        UNIT * (K * case.period + D)
    ))?;
    scenario.add_timed(&format!(
        "0s add * k={K} d={} loss={}%",
        UNIT * D,
        case.loss_percent
    ))?;
    Ok(lab.simulate(scenario)?)
}

/// Runs on until all up nodes follow `winner`.
fn elect(simulation: &mut Simulation, winner: NodeId) -> Result<Election> {
    let (began, cluster) = (
        simulation.now(),
        simulation.observer().plan().cluster.clone(),
    );
    let mut turned_at = vec![began; cluster.size()];
    let settled_at = loop {
        let watch = &simulation.observer().watches()[0];
        if let Some(at) = watch.settled_at() {
            break at;
        }
        ensure!(
            simulation.now() - began < watch.patience(),
            "no leader on {} nodes",
            cluster.size()
        );
        simulation.run_until(
            simulation.now() + cluster.period,
            &mut |Record { at, event }| {
                if let Event::View { node, view, .. } = event
                    && view.leader == Some(winner)
                {
                    turned_at[node.index()] = at;
                }
            },
        );
    };
    let in_units = |at: &Time| (*at - began).secs_f64() / UNIT.secs_f64();
    Ok(Election {
        diameter: diameter(&cluster.topology).into(),
        until_all: in_units(&settled_at),
        node_mean: mean(&turned_at[winner.index()..], in_units),
    })
}

/// Exact on a ring. A search from every node of a large graph would take longer than the election.
fn diameter(topology: &Topology) -> u32 {
    let farthest = |node| {
        topology
            .hops_from(node, |_, _| true)
            .into_iter()
            .flatten()
            .max()
    };
    topology
        .nodes()
        .take(16)
        .filter_map(farthest)
        .max()
        .unwrap_or(0)
}
