//! Seeded runs in which a hidden member of the family is timely and most other links are not. Nodes
//! crash early on; later some come back, and one that is up restarts.

use omegascope_protocols::{Rng, seeded_rng_named};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::look::{Agreed, Edges, FAMILIES, agreed, on_all_but, ring_of, run};
use crate::support::Run;

/// `GRAPH_SEEDS=300` makes for a longer search.
fn seeds() -> u64 {
    std::env::var("GRAPH_SEEDS").map_or(6, |count| count.parse().unwrap())
}

fn plant(family: &str, nodes: &[u32], rng: &mut Rng) -> Edges {
    let mut order = nodes.to_vec();
    order.shuffle(rng);
    let mut tree = |order: &[u32]| -> Edges {
        let hang = |index| (order[rng.random_range(0..index)], order[index]);
        (1..order.len()).map(hang).collect()
    };
    let reversed = |edges: Edges| edges.into_iter().map(|(from, to)| (to, from));
    match family {
        "star" => order[1..].iter().map(|&to| (order[0], to)).collect(),
        "tree" => tree(&order),
        "ring" => ring_of(&order),
        "sc" => tree(&order)
            .into_iter()
            .chain(reversed(tree(&order)))
            .collect(),
        "bic" => ring_of(&order)
            .into_iter()
            .chain(reversed(ring_of(&order)))
            .collect(),
        "complete" => (order
            .iter()
            .flat_map(|&a| order.iter().map(move |&b| (a, b))))
        .collect(),
        "path" => {
            order.retain(|&node| node > 1);
            let stops: Vec<u32> = [0]
                .into_iter()
                .chain(order.into_iter().take(3))
                .chain([1])
                .collect();
            stops.windows(2).map(|hop| (hop[0], hop[1])).collect()
        }
        _ => unreachable!(),
    }
}

struct Story {
    run: Run,
    timely: Edges,
    /// Who is up at the end of each phase.
    survivors: Vec<u32>,
    later: Vec<u32>,
}

fn story(base: Run, family: &str, fault: &str, needs_way_back: bool) -> Story {
    let size = base.scenario.nodes.unwrap();
    let rng = &mut seeded_rng_named(base.scenario.seed, family, &[size as u64]);
    let mut order: Vec<u32> = (0..size as u32).collect();
    // The ends of a path stay up.
    order[if family == "path" { 2 } else { 0 }..].shuffle(rng);
    let surviving = rng.random_range(2..=size);
    let (survivors, later) = (
        &order[..surviving],
        &order[..rng.random_range(surviving..=size)],
    );
    let mut timely = &plant(family, survivors, rng) | &plant(family, later, rng);
    if needs_way_back {
        timely = timely.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).collect();
    }
    let links = plant("complete", &order, rng);
    timely.extend(links.into_iter().filter(|_| rng.random_bool(0.1)));
    let mut run = on_all_but(base, &timely, fault);
    for (from, to) in timely
        .iter()
        .filter(|(from, to)| from != to && rng.random_bool(0.5))
    {
        run = (run.at(&format!("0s untimely {from}->{to}"))).at(&format!("5s timely {from}->{to}"));
    }
    for node in &order[surviving..] {
        run = run.at(&format!("{}ms crash {node}", rng.random_range(0..10_000)));
    }
    let (survivors, later) = (survivors.to_vec(), later.to_vec());
    Story {
        run,
        timely,
        survivors,
        later,
    }
}

/// Checks the outcome by the test's own knowledge, and that it has stood for the last ten seconds.
#[track_caller]
fn assert_extracted(run: Run, end: i64, family: &str, up: &[u32], timely: &Edges) -> Agreed {
    let scenario = run.scenario.to_toml();
    let outcome = agreed(run, &format!("{end}s"));
    let mut up = up.to_vec();
    up.sort_unstable();
    for edge in outcome.edges.iter().filter(|(_, to)| up.contains(to)) {
        assert!(
            up.contains(&edge.0) && timely.contains(edge),
            "{edge:?}\n{scenario}"
        );
    }
    match family {
        "path" => assert!(outcome.nodes.starts_with(&[0, 1])),
        "star" | "tree" => assert_eq!(outcome.edges.len() + 1, outcome.nodes.len()),
        _ => assert_eq!(outcome.nodes, up),
    }
    assert!(
        outcome.settled_at_ms < (end - 10) * 1000,
        "{}\n{scenario}",
        outcome.settled_at_ms
    );
    outcome
}

fn play(protocol: &str, keys: &str, family: &str, fault: &str) {
    let is_echo = keys.contains("echo");
    let is_quiet = protocol == "graph-efficient" || keys.contains("efficient") && !is_echo;
    for (seed, size) in (0..seeds()).zip([5, 5, 9].into_iter().cycle()) {
        let base = run(protocol, &format!("family={family} {keys}"), size).seed(seed);
        let story = story(base, family, fault, is_echo && family != "ring");
        let mut second = story
            .run
            .clone()
            .at(&format!("40s restart {}", story.later[0]));
        for node in &story.later[story.survivors.len()..] {
            second = second.at(&format!("40s restart {node}"));
        }
        for (run, end, up) in [
            (story.run, 40, &story.survivors),
            (second, 80, &story.later),
        ] {
            let outcome = assert_extracted(run, end, family, up, &story.timely);
            assert!(!is_quiet || outcome.links_used().is_subset(&outcome.edges));
        }
    }
}

#[test]
fn graph_finds_every_family() {
    FAMILIES
        .iter()
        .for_each(|family| play("graph", "", family, "untimely LINK"));
}

#[test]
fn graph_efficient_finds_every_family_and_uses_only_its_edges() {
    FAMILIES
        .iter()
        .for_each(|family| play("graph-efficient", "", family, "untimely LINK"));
}

fn play_every_delta_graph(fault: &str) {
    for family in ["path", "tree", "ring"] {
        for keys in [
            "",
            "efficient=true",
            "probe=echo",
            "probe=echo efficient=true",
        ] {
            play("delta-graph", &format!("to=1 {keys}"), family, fault);
        }
    }
}

#[test]
fn delta_graph_finds_every_family_among_slow_links() {
    play_every_delta_graph("delay LINK 400ms");
}

#[test]
fn delta_graph_finds_every_family_among_stalling_links() {
    play_every_delta_graph("untimely LINK cap 1.5s");
}

#[test]
fn the_largest_clusters_find_a_planted_graph() {
    for (family, size) in [("ring", 16), ("tree", 32), ("bic", 32)] {
        let nodes: Vec<u32> = (0..size).collect();
        let timely = plant(family, &nodes, &mut seeded_rng_named(1, family, &[]));
        let run = run(
            "graph-efficient",
            &format!("family={family}"),
            size as usize,
        );
        let run = (timely.iter()).fold(run.at("0s untimely *"), |run, (from, to)| {
            run.at(&format!("0s timely {from}->{to}"))
        });
        assert_eq!(
            assert_extracted(run, 25, family, &nodes, &timely).edges,
            timely
        );
    }
}
