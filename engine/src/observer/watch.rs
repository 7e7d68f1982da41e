//! Everything that the observer knows of one protocol.

use std::collections::BTreeMap;
use std::sync::Arc;

use omegascope_protocols::check::{Change, Checker, NodeState, Truth};
use omegascope_protocols::{Aspect, Cluster, NodeId, Table, Time, View};

use super::verdict::{Judge, Standing};
use super::{History, Judgement, Quality, Traffic, Verdict};
use crate::faults::World;
use crate::scenario::{Plan, Running};
use crate::tally::Tally;

/// What all protocols share at one instant.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub now: Time,
    pub cluster: &'a Cluster,
    pub world: &'a World,
    pub overload: Option<&'a str>,
}

#[derive(Clone)]
pub struct Watch {
    pub protocol: Arc<Running>,
    pub traffic: Traffic,
    pub quality: Quality,
    /// Empty unless the observer was asked to keep it.
    pub history: History,
    beliefs: Beliefs,
    tables: BTreeMap<NodeId, (Time, Arc<[Table]>)>,
    checker: Box<dyn Checker>,
    judge: Judge,
    left_model: Option<String>,
}

#[derive(Clone)]
struct Beliefs {
    views: Vec<Option<View>>,
    environment: Option<View>,
    rho: f64,
}

impl Beliefs {
    fn truth<'a>(&'a self, scene: Scene<'a>) -> Truth<'a> {
        Truth {
            now: scene.now,
            cluster: scene.cluster,
            nodes: scene.world.nodes(),
            links: scene.world.links(),
            views: &self.views,
            environment: self.environment.as_ref(),
            rho: self.rho,
        }
    }
}

impl Watch {
    pub(super) fn new(running: &Arc<Running>, plan: &Plan) -> Watch {
        Watch {
            protocol: running.clone(),
            traffic: Traffic::default(),
            quality: Quality::default(),
            history: History::default(),
            beliefs: Beliefs {
                views: vec![None; plan.cluster.size()],
                environment: None,
                rho: running.traits.rho,
            },
            tables: BTreeMap::new(),
            checker: running.configured.checker(),
            judge: Judge::new(plan.scenario.patience.unwrap_or(running.traits.patience)),
            left_model: None,
        }
    }

    /// The name under which it is shown and reported.
    pub fn label(&self) -> &str {
        &self.protocol.label
    }

    pub fn shows(&self, aspect: Aspect) -> bool {
        self.protocol.info.shows.contains(&aspect) && self.checker.shows(aspect)
    }

    pub fn verdict(&self) -> Verdict {
        self.judge.verdict()
    }

    /// Since when the property has held without a break.
    pub fn settled_at(&self) -> Option<Time> {
        self.judge.met_since()
    }

    /// Whether the property has held for a quarter of the patience, so is no lull between flaps.
    pub fn is_calm(&self, now: Time) -> bool {
        self.judge.is_calm(now)
    }

    pub fn patience(&self) -> Time {
        self.judge.patience
    }

    /// The checker, for a tab that shows what only the checker of its protocol knows.
    pub fn checker<C: Checker + 'static>(&self) -> Option<&C> {
        self.checker.as_ref().as_any().downcast_ref()
    }

    /// Whether `watcher` has reason to suspect `node`. `truth` is this protocol's.
    pub fn may_suspect(&self, watcher: NodeId, node: NodeId, truth: &Truth<'_>) -> bool {
        self.checker.may_suspect(watcher, node, truth)
    }

    pub fn summary(&self, truth: &Truth<'_>) -> BTreeMap<String, serde_json::Value> {
        self.checker.summary(truth)
    }

    /// A node's inner tables as last reported, and when that was.
    pub fn tables(&self, node: NodeId) -> Option<(Time, &[Table])> {
        self.tables.get(&node).map(|(at, tables)| (*at, &**tables))
    }

    pub(super) fn truth<'a>(&'a self, scene: Scene<'a>) -> Truth<'a> {
        self.beliefs.truth(scene)
    }

    pub(super) fn judgement(&self, scene: Scene<'_>) -> Judgement {
        let outside = self.left_model.as_deref().or(self.checker.outside_model());
        let explain = || self.checker.explain(&self.truth(scene));
        let outside = outside.or(scene.overload).or(self.checker.excuse());
        self.judge.judgement(outside, explain)
    }

    pub(super) fn on_change(&mut self, change: &Change, cause: &'static str, scene: Scene<'_>) {
        if let Change::Crashed(nodes) | Change::Restarted(nodes) = change {
            for &node in nodes {
                self.beliefs.views[node.index()] = None;
                self.tables.remove(&node);
            }
        }
        let truth = self.beliefs.truth(scene);
        self.checker.on_change(change, &truth);
        self.history.on_change(change, &truth);
        self.quality.on_change(change, &*self.checker, &truth);
        if self.may_feel(change) {
            self.judge.on_fault(scene.now, cause);
        }
        self.review(scene);
    }

    /// Timers do not jump with the clock, so a `skew` is no fault to a protocol that only times out.
    fn may_feel(&self, change: &Change) -> bool {
        let reads_clock = |aspect| matches!(aspect, &Aspect::Clock | &Aspect::Graph);
        !matches!(change, Change::Skewed(..)) || self.protocol.info.shows.iter().any(reads_clock)
    }

    pub(super) fn on_view(&mut self, node: NodeId, view: &View, scene: Scene<'_>) {
        let place = match scene.world.nodes().get(node.index()) {
            _ if node == NodeId::ENVIRONMENT => &mut self.beliefs.environment,
            // A live node's last words can be read after its death.
            Some(truth) if truth.state != NodeState::Crashed => {
                &mut self.beliefs.views[node.index()]
            }
            _ => return,
        };
        let old = place.replace(view.clone());
        let truth = self.beliefs.truth(scene);
        self.checker.on_view(node, old.as_ref(), &truth);
        self.history.note(node, &truth);
        let corrected = self.quality.corrected.len();
        (self.quality).on_view(node, old.as_ref(), &*self.checker, &truth);
        if self.quality.corrected.len() > corrected {
            self.judge.on_first_lesson();
        }
        self.review(scene);
    }

    pub(super) fn on_tally(&mut self, tally: &Tally, scene: Scene<'_>) {
        self.traffic.add(tally, scene.cluster, scene.now);
        let between_nodes = (tally.links.iter())
            .filter(|(from, to, _)| *from != NodeId::ENVIRONMENT && *to != NodeId::ENVIRONMENT);
        let packets = between_nodes.fold(0, |sum: u64, link| sum.wrapping_add(link.2.packets));
        self.checker.on_packets(packets);
    }

    pub(super) fn on_tick(&mut self, scene: Scene<'_>) {
        self.checker.on_tick(&self.beliefs.truth(scene));
        self.review(scene);
    }

    pub(super) fn on_measured_delay(
        &mut self,
        from: NodeId,
        to: NodeId,
        delay: Time,
        scene: Scene<'_>,
    ) {
        (self.checker).on_measured_delay(from, to, delay, &self.beliefs.truth(scene));
        self.review(scene);
    }

    pub(super) fn on_tables(&mut self, node: NodeId, tables: &Arc<[Table]>, scene: Scene<'_>) {
        let state = scene.world.nodes().get(node.index()).map(|n| n.state);
        if node == NodeId::ENVIRONMENT || state.is_some_and(|state| state != NodeState::Crashed) {
            self.tables.insert(node, (scene.now, tables.clone()));
        }
    }

    pub(super) fn leave_model(&mut self, reason: &str, scene: Scene<'_>) {
        self.left_model.get_or_insert_with(|| reason.to_owned());
        self.review(scene);
    }

    fn review(&mut self, scene: Scene<'_>) {
        let truth = self.beliefs.truth(scene);
        let is_met = self.checker.is_met(&truth);
        self.quality.on_review(is_met, &truth);
        let standing = Standing {
            is_met,
            is_outside: self.left_model.is_some()
                || self.checker.outside_model().is_some()
                || (scene.overload.is_some() && !is_met),
            has_excuse: self.checker.excuse().is_some(),
            broken: self.checker.broken(),
        };
        self.judge.review(standing, scene.now);
    }
}
