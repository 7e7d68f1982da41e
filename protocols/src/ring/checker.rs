//! Exploration with stop: every place is visited, and then no robot moves again.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::rules::{Ruling, TOWER};
use super::world::Snapshot;
use super::{Case, Direction, Engagement, Settings};
use crate::check::{Change, Checker, LinkCondition, NodeState, Truth};
use crate::{NodeId, Time, View, list_nodes};

/// It takes only the robots' places from the ring, and counts visits and moves itself.
#[derive(Clone)]
pub struct RingChecker {
    settings: Settings,
    /// Without places until the ring has shown itself.
    now: Snapshot,
    ring: Vec<u8>,
    ruling: Ruling,
    visited: Vec<bool>,
    moves: u64,
    stale_moves: u64,
    broken: Option<String>,
    outside: Option<String>,
    last_change: Time,
    /// The longest that a message now takes between the ring and a robot, if that is over the pace.
    slowest: Option<(NodeId, Time)>,
    /// Until when messages that were slower than the pace may be on their way.
    slow_until: Option<(NodeId, Time)>,
}

impl RingChecker {
    pub(super) fn new(settings: Settings) -> RingChecker {
        let ring = vec![0; settings.size];
        RingChecker {
            now: Snapshot::default(),
            ruling: Ruling::of(&ring),
            ring,
            visited: vec![false; settings.size],
            settings,
            moves: 0,
            stale_moves: 0,
            broken: None,
            outside: None,
            last_change: Time::ZERO,
            slowest: None,
            slow_until: None,
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// By place: 0, 1, or 2 for a tower.
    pub fn ring(&self) -> &[u8] {
        &self.ring
    }

    /// By robot.
    pub fn places(&self) -> &[usize] {
        &self.now.places
    }

    /// By place, since the latest `reset`. So are the counts of moves.
    pub fn visited(&self) -> &[bool] {
        &self.visited
    }

    pub fn visited_count(&self) -> usize {
        self.visited.iter().filter(|&&visited| visited).count()
    }

    pub fn moves(&self) -> u64 {
        self.moves
    }

    /// The moves that were made after another robot had changed what the mover saw.
    pub fn stale_moves(&self) -> u64 {
        self.stale_moves
    }

    /// `None` until the ring has shown itself.
    pub fn case(&self) -> Option<Case> {
        (!self.now.places.is_empty()).then_some(self.ruling.case)
    }

    pub fn engaged(&self) -> &[Engagement] {
        &self.now.engaged
    }

    /// The robots that the rules name but that have not looked yet, each with a way that it may go.
    pub fn named(&self) -> Vec<(usize, Direction)> {
        let named = self
            .now
            .places
            .iter()
            .enumerate()
            .filter_map(|(robot, &place)| {
                let (_, way) = self.ruling.steps.iter().find(|step| step.0 == place)?;
                let has_looked = self.now.engaged.iter().any(|e| e.robot == robot);
                (!has_looked).then_some((robot, *way))
            });
        named.collect()
    }

    /// What keeps the robots of `node` from acting, such as `crashed`.
    pub fn hindrance(node: NodeId, truth: &Truth<'_>) -> Option<&'static str> {
        match truth.state(node)? {
            NodeState::Up => (links_to_ring(node, truth).iter())
                .any(LinkCondition::is_dead)
                .then_some("cut off"),
            state => Some(state.name()),
        }
    }

    fn is_terminated(&self) -> bool {
        self.case() == Some(Case::Final) && self.now.engaged.is_empty()
    }

    /// The robots whose turn it is, in rising order.
    fn awaited(&self) -> Vec<usize> {
        let named = self.named().into_iter().map(|(robot, _)| robot);
        let mut robots: Vec<usize> = named
            .chain(self.engaged().iter().map(|e| e.robot))
            .collect();
        robots.sort_unstable();
        robots
    }

    fn take_in(&mut self, next: Snapshot) {
        if self.now.places.is_empty() || next.run != self.now.run {
            self.visited.fill(false);
            (self.moves, self.stale_moves) = (0, 0);
        } else {
            for (robot, &to) in next.places.iter().enumerate() {
                if to != self.now.places[robot] {
                    self.on_move(robot, to);
                }
            }
        }
        self.now = next;
        for &place in &self.now.places {
            self.visited[place] = true;
        }
        self.ring = self.now.digits(self.settings.size);
        self.ruling = Ruling::of(&self.ring);
        let missed = self.settings.size - self.visited_count();
        if self.is_terminated() && missed > 0 {
            let reason = format!("the robots stopped with {missed} of the places unvisited");
            self.broken.get_or_insert(reason);
        }
    }

    fn on_move(&mut self, robot: usize, to: usize) {
        let (from, size) = (self.now.places[robot], self.settings.size);
        let way = (Direction::BOTH.into_iter()).find(|way| way.next(from, size) == to);
        let fault = match way {
            None => Some("jumped"),
            _ if self.is_terminated() => Some("moved on after the end"),
            _ if self.ring[from] == TOWER => Some("left a tower"),
            Some(way) if self.ring[to] > 0 && !self.ruling.allows_tower((from, way)) => {
                Some("made a stray tower")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            let reason = format!("robot {robot} {fault}, going from place {from} to {to}");
            self.broken.get_or_insert(reason);
        }
        let is_stale = |e: &Engagement| e.robot == robot && e.looked_after < self.moves;
        self.stale_moves += u64::from(self.now.engaged.iter().any(is_stale));
        self.moves += 1;
    }

    fn review(&mut self, truth: &Truth<'_>) {
        self.outside = match self.is_terminated() {
            true => None,
            false => self.blockage(truth).or_else(|| self.slowness(truth.now)),
        };
    }

    /// The model lets a robot be slow, but not stop.
    fn blockage(&self, truth: &Truth<'_>) -> Option<String> {
        let stopped = self.awaited().into_iter().filter_map(|robot| {
            let node = self.settings.node_of(robot);
            let why = RingChecker::hindrance(node, truth)?;
            Some(format!("robot {robot} on node {node}, which is {why}"))
        });
        let stopped: Vec<String> = stopped.collect();
        let more = match stopped.len() {
            0 => return None,
            1 => String::new(),
            2 => format!(", and {}", stopped[1]),
            count => format!(", and {} more", count - 1),
        };
        Some(format!("the ring waits for {}{more}", stopped[0]))
    }

    /// Any delay is within the model, but the patience allows only for those up to the pace.
    fn slowness(&self, now: Time) -> Option<String> {
        let lately = self
            .slow_until
            .filter(|&(_, until)| until > self.last_change);
        let (node, _) = self.slowest.or(lately)?;
        (now - self.last_change > self.settings.patience() / 2).then(|| {
            format!("node {node} is slow to reach the ring, so no time can be set for the end")
        })
    }

    fn note_slow_until(&mut self, node: NodeId, until: Time) {
        if self.slow_until.is_none_or(|(_, known)| known < until) {
            self.slow_until = Some((node, until));
        }
    }
}

fn links_to_ring(node: NodeId, truth: &Truth<'_>) -> [LinkCondition; 2] {
    let ring = NodeId::ENVIRONMENT;
    [truth.link(node, ring), truth.link(ring, node)]
}

impl Checker for RingChecker {
    fn on_change(&mut self, _change: &Change, truth: &Truth<'_>) {
        self.last_change = truth.now;
        if let Some((node, delay)) = self.slowest {
            self.note_slow_until(node, truth.now + delay);
        }
        let with_robots = NodeId::all(truth.nodes.len().min(self.settings.robots));
        let links = with_robots.flat_map(|node| links_to_ring(node, truth).map(|l| (node, l)));
        let is_slow = |link: &LinkCondition| {
            link.most_delay() > self.settings.pace || link.stalls() || link.loses_packets()
        };
        self.slowest = links
            .filter(|(_, link)| !link.is_dead() && is_slow(link))
            .map(|(node, link)| (node, link.most_delay()))
            .max_by_key(|&(_, delay)| delay);
        self.review(truth);
    }

    fn on_view(&mut self, node: NodeId, _old: Option<&View>, truth: &Truth<'_>) {
        let (size, robots) = (self.settings.size, self.settings.robots);
        let fits = |next: &Snapshot| {
            next.places.len() == robots
                && next.places.iter().all(|&place| place < size)
                && next.engaged.iter().all(|engaged| engaged.robot < robots)
        };
        let view = truth.environment.filter(|_| node == NodeId::ENVIRONMENT);
        if let Some(next) = view.and_then(Snapshot::from_view).filter(fits) {
            self.take_in(next);
            self.review(truth);
        }
    }

    fn on_tick(&mut self, truth: &Truth<'_>) {
        if self.outside.is_none() && !self.is_terminated() {
            self.outside = self.slowness(truth.now);
        }
    }

    fn on_measured_delay(&mut self, from: NodeId, to: NodeId, delay: Time, truth: &Truth<'_>) {
        if delay > self.settings.pace {
            self.note_slow_until(from.min(to), truth.now);
        }
    }

    fn is_met(&self, _truth: &Truth<'_>) -> bool {
        self.is_terminated()
    }

    fn broken(&self) -> Option<&str> {
        self.broken.as_deref()
    }

    fn outside_model(&self) -> Option<&str> {
        self.outside.as_deref()
    }

    fn explain(&self, _truth: &Truth<'_>) -> String {
        let (size, visited, moves) = (self.settings.size, self.visited_count(), self.moves);
        let Some(case) = self.case() else {
            return "the robots are not on the ring yet".to_owned();
        };
        if self.is_terminated() {
            return format!("all {size} places visited in {moves} moves, and all robots idle");
        }
        let awaited = self.awaited();
        let who = match awaited[..] {
            [robot] => format!("robot {robot} on node {}", self.settings.node_of(robot)),
            _ => format!(
                "robots {}",
                list_nodes(awaited.into_iter().map(NodeId::from_index))
            ),
        };
        format!(
            "{}, {visited} of {size} visited; waits for {who}",
            case.phase()
        )
    }

    fn summary(&self, _truth: &Truth<'_>) -> BTreeMap<String, Value> {
        let mut occupancy = vec![0_u32; self.settings.size];
        for &place in &self.now.places {
            occupancy[place] += 1;
        }
        let entries = [
            ("size", json!(self.settings.size)),
            ("robots", json!(self.settings.robots)),
            ("visited", json!(self.visited_count())),
            ("moves", json!(self.moves)),
            ("stale_moves", json!(self.stale_moves)),
            ("phase", json!(self.case().unwrap_or(Case::A).phase())),
            ("type", json!(self.case().and_then(Case::letter))),
            ("terminated", json!(self.is_terminated())),
            ("occupancy", json!(occupancy)),
        ];
        entries.map(|(key, value)| (key.to_owned(), value)).into()
    }
}
