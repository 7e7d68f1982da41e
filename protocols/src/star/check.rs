//! Eventual leadership, Lemma 7, and whether the faults leave a star.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::check::{Change, Checker, LeaderChecker, LinkCondition, RotatingStar, Truth};
use crate::{NodeId, View};

#[derive(Clone)]
pub struct StarChecker {
    leaders: LeaderChecker,
    highest_level: u32,
    widest_spread: u32,
    broken: Option<String>,
}

impl StarChecker {
    pub fn new(t: usize) -> StarChecker {
        let leaders = LeaderChecker::new(move |truth| broken_assumption(t, truth));
        StarChecker {
            leaders: leaders.needing_bounded_gaps(),
            highest_level: 0,
            widest_spread: 0,
            broken: None,
        }
    }
}

impl Checker for StarChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        self.leaders.on_change(change, truth);
    }

    fn on_view(&mut self, node: NodeId, old: Option<&View>, truth: &Truth<'_>) {
        self.leaders.on_view(node, old, truth);
        let levels = truth.view(node).and_then(|view| view.field("levels"));
        let levels: Vec<u32> = levels.unwrap_or_default();
        let (Some(&lowest), Some(&highest)) = (levels.iter().min(), levels.iter().max()) else {
            return;
        };
        self.highest_level = highest.max(self.highest_level);
        self.widest_spread = (highest - lowest).max(self.widest_spread);
        if highest - lowest > 1 {
            self.broken.get_or_insert_with(|| {
                format!(
                    "node {node} has levels {lowest} and {highest}, which are more than 1 apart"
                )
            });
        }
    }

    fn is_met(&self, truth: &Truth<'_>) -> bool {
        self.leaders.is_met(truth)
    }

    fn broken(&self) -> Option<&str> {
        self.broken.as_deref()
    }

    fn outside_model(&self) -> Option<&str> {
        self.leaders.outside_model()
    }

    fn excuse(&self) -> Option<&str> {
        self.leaders.excuse()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        self.leaders.explain(truth)
    }

    fn summary(&self, _: &Truth<'_>) -> BTreeMap<String, Value> {
        BTreeMap::from([
            ("max_level".to_owned(), self.highest_level.into()),
            ("max_level_spread".to_owned(), self.widest_spread.into()),
        ])
    }
}

/// Whether `node` is a point of `star` when it shows for the `turn`th time. The points are neighbours
/// in the circle of the other ids, and move on by one each turn.
pub fn is_point(star: &RotatingStar, node: NodeId, turn: i64, size: usize) -> bool {
    let others = (size as i64 - 1).max(1);
    let place = i64::from(node.0) - i64::from(node > star.centre);
    node != star.centre && (place - turn).rem_euclid(others) < star.points.into()
}

fn broken_assumption(t: usize, truth: &Truth<'_>) -> Option<String> {
    let size = truth.nodes.len();
    let down = size - truth.up_nodes().count();
    if down > t {
        return Some(format!(
            "no quorum: {down} of {size} nodes are down, and it tolerates t = {t}"
        ));
    }
    let mut links = truth.cluster.topology.links();
    let is_lost = |&(a, b): &_| truth.is_up(a) && truth.is_up(b) && truth.link(a, b).is_dead();
    if let Some((from, to)) = links.find(is_lost) {
        return Some(format!(
            "link {from}->{to} is down, and it assumes that every link delivers, however late"
        ));
    }
    let most = truth
        .up_nodes()
        .map(|node| most_points(node, truth))
        .max()?;
    (most < t)
        .then(|| format!("the best star has {most} of the t = {t} timely points that it needs, as in `rotating-star NODE points={t}`"))
}

/// The most points that a star around `centre` has again and again. Down nodes count, as in the paper.
fn most_points(centre: NodeId, truth: &Truth<'_>) -> usize {
    let size = truth.nodes.len();
    let others = NodeId::all(size).filter(|&node| node != centre);
    let rays: Vec<_> = others.map(|to| (to, truth.link(centre, to))).collect();
    let points_at = |turn| {
        let is_on_time = |(node, link): &&(NodeId, LinkCondition)| {
            let shows = |star| is_point(&star, *node, turn, size) && star.centre == centre;
            !truth.is_up(*node) || (link.untimely.is_none() && link.star.is_none_or(shows))
        };
        rays.iter().filter(is_on_time).count()
    };
    (0..size as i64).map(points_at).max().unwrap_or(0)
}
