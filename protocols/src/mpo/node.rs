//! The actions of Figure 2.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::check::TreeChecker;
use super::message::{Alive, Failed, MpoMessage, Serial};
use super::rival::Rival;
use super::tree::{Blames, Tree};
use super::{KEYS, Settings};
use crate::check::Checker;
use crate::{
    Alarm, Aspect, Channel, Cluster, ConfigError, Info, Io, Keys, NodeId, Protocol, Table, Time,
    Traits, View,
};

pub struct OmegaMpo {
    me: NodeId,
    /// The leader and the tree in the published view.
    following: Option<(NodeId, Arc<Tree>)>,
    phase: Serial,
    beat: u64,
    blames: Blames,
    /// The lightest tree from this node, as of its last tick.
    best_tree: Arc<Tree>,
    /// Whether a `failed` about this node has come since its last tick.
    was_reported: bool,
    /// By id. This node's own entry stays unused.
    rivals: Vec<Rival>,
    own_reports: Serial,
    /// The latest `failed` by reporter and leader, so that each is passed on once.
    reports_seen: BTreeMap<(NodeId, NodeId), Serial>,
    alarm: Alarm,
}

#[derive(Clone, Copy, Debug)]
pub enum Timer {
    Tick,
    Timeout,
}

impl Protocol for OmegaMpo {
    const INFO: Info = Info {
        name: "omega-mpo",
        summary: "leader election in which only the leader speaks, along a tree of timely links",
        channel: Channel::Lossy,
        shows: &[Aspect::Leader],
        keys: KEYS,
    };

    type Config = Settings;
    type Message = MpoMessage;
    type Timer = Timer;

    fn configure(keys: &Keys, cluster: &Cluster) -> Result<Settings, ConfigError> {
        Settings::read(keys, cluster)
    }

    fn checker(_: &Settings, _: &Cluster) -> Box<dyn Checker> {
        Box::new(TreeChecker::new())
    }

    fn traits(settings: &Settings, cluster: &Cluster) -> Traits {
        settings.traits(cluster)
    }

    fn start(io: &mut Io<'_, Self>) -> Self {
        let settings = io.config();
        let first_tick = settings.period.random_up_to(io.rng());
        io.set_timer(first_tick, Timer::Tick);
        let blames = Blames::default();
        OmegaMpo {
            me: io.id(),
            following: None,
            phase: Serial::before_first(io.incarnation()),
            beat: 0,
            best_tree: Arc::new(blames.lightest_tree(io.id(), &settings.topology)),
            blames,
            was_reported: false,
            rivals: vec![Rival::new(settings); settings.topology.node_count()],
            own_reports: Serial::before_first(io.incarnation()),
            reports_seen: BTreeMap::new(),
            alarm: Alarm::default(),
        }
    }

    fn on_message(&mut self, from: NodeId, message: MpoMessage, io: &mut Io<'_, Self>) {
        let origin = message.origin();
        let Some(rival) = (self.rivals.get_mut(origin.index())).filter(|_| origin != self.me)
        else {
            return;
        };
        let is_to_flood = match &message {
            MpoMessage::Start { phase, tree, .. } => {
                let is_new = rival.enter(*phase, Some(tree.clone()), io.config());
                if is_new {
                    self.restart_timer(origin, io);
                }
                is_new
            }
            MpoMessage::Stop { phase, .. } => rival.enter(*phase, None, io.config()),
            MpoMessage::Failed(failed) => self.on_failed(failed) && failed.leader != self.me,
            MpoMessage::Alive(alive) => return self.on_alive(from, *alive, io),
        };
        if is_to_flood {
            for &to in (io.neighbours().iter()).filter(|&&to| to != from && to != origin) {
                io.relay(to, message.clone());
            }
        }
    }

    fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, Self>) {
        match timer {
            Timer::Tick => self.tick(io),
            Timer::Timeout if self.alarm.ring(io.now()) => self.report_silent_rivals(io),
            Timer::Timeout => {}
        }
    }

    fn tables(&self, _: &Settings, now: Time) -> Vec<Table> {
        let rows = self.rivals().filter_map(|(node, rival)| {
            if node == self.me {
                let (phase, weight) = (self.phase.to_string(), self.best_tree.weight.to_string());
                let [parent, timeout, timer] = ["-"; 3].map(str::to_owned);
                let name = format!("{node} (itself)");
                return Some([name, phase, weight, parent, timeout, timer]);
            }
            let is_known = rival.phase != Serial::default() || rival.deadline.is_some();
            is_known.then(|| rival.row(node, self.me, now))
        });
        let columns = ["node", "phase", "weight", "via", "timeout", "timer"];
        vec![
            Table::new("Claims to lead", columns, rows),
            self.blames.table(&self.best_tree),
        ]
    }
}

impl OmegaMpo {
    fn rivals(&self) -> impl Iterator<Item = (NodeId, &Rival)> {
        NodeId::all(self.rivals.len()).zip(&self.rivals)
    }

    fn tick(&mut self, io: &mut Io<'_, Self>) {
        let settings = io.config();
        io.set_timer(settings.period, Timer::Tick);
        let was_reported = std::mem::take(&mut self.was_reported);
        if was_reported {
            self.best_tree = Arc::new(self.blames.lightest_tree(self.me, &settings.topology));
        }
        let own_tree = (self.following.clone()).filter(|(leader, _)| *leader == self.me);
        let (leader, tree) = self.lightest_claim();
        let origin = self.me;
        match own_tree {
            // Only a report changes the best tree, and every report shows that someone needs it.
            Some((_, tree)) if leader == origin && !(was_reported && settings.republishes) => {
                return self.send_alive(&tree, io);
            }
            _ if leader == origin => flood(
                io,
                MpoMessage::Start {
                    origin,
                    phase: self.phase.advance(),
                    tree: tree.clone(),
                },
            ),
            Some(_) => flood(
                io,
                MpoMessage::Stop {
                    origin,
                    phase: self.phase.advance(),
                },
            ),
            None => {}
        }
        let following = Some((leader, tree.clone()));
        if self.following != following {
            self.following = following;
            let mut edges: Vec<_> = tree.edges().collect();
            edges.sort_unstable();
            io.publish(View::of_leader(leader).with("edges", edges));
        }
    }

    /// A restart weighs as much as a blame, so that a node which has forgotten its blames does not
    /// take the lead from one that has done well.
    fn lightest_claim(&self) -> (NodeId, Arc<Tree>) {
        let rank = |node, phase: Serial, tree: &Tree| {
            (tree.weight.saturating_add(phase.incarnation.into()), node)
        };
        let own = (rank(self.me, self.phase, &self.best_tree), &self.best_tree);
        let ((_, leader), tree) = (self.rivals())
            .filter_map(|(node, rival)| Some((node, rival.phase, rival.claim()?)))
            .map(|(node, phase, tree)| (rank(node, phase, tree), tree))
            .fold(own, |a, b| if b.0 < a.0 { b } else { a });
        (leader, tree.clone())
    }

    fn send_alive(&mut self, tree: &Tree, io: &mut Io<'_, Self>) {
        self.beat += 1;
        let alive = Alive {
            origin: self.me,
            phase: self.phase,
            beat: self.beat,
        };
        io.multicast(next_hops(&alive, tree, io), MpoMessage::Alive(alive));
    }

    fn on_alive(&mut self, from: NodeId, alive: Alive, io: &mut Io<'_, Self>) {
        let rival = &mut self.rivals[alive.origin.index()];
        let tree = rival.tree.clone().filter(|_| alive.phase == rival.phase);
        match tree {
            // Only the parent's copies count as seen, as a shouted one may overtake them.
            Some(tree) if tree.parent(self.me) == Some(from) => {
                if !rival.hear(alive.beat, io.now(), io.config().period) {
                    return;
                }
                for to in next_hops(&alive, &tree, io) {
                    io.relay(to, MpoMessage::Alive(alive));
                }
            }
            _ if rival.deadline.is_some() || alive.phase < rival.phase => return,
            // Either the tree is broken or its start was missed. The timer will say so.
            _ => rival.tree = tree,
        }
        self.restart_timer(alive.origin, io);
    }

    /// False for a copy of a report that has come before.
    fn on_failed(&mut self, failed: &Failed) -> bool {
        let seen = (self.reports_seen.entry((failed.reporter, failed.leader))).or_default();
        if failed.serial <= *seen {
            return false;
        }
        *seen = failed.serial;
        if failed.leader == self.me {
            self.was_reported = true;
            if let Some(parent) = failed.parent {
                self.blames.add(parent, failed.reporter);
            }
        }
        true
    }

    fn restart_timer(&mut self, node: NodeId, io: &mut Io<'_, Self>) {
        let rival = &mut self.rivals[node.index()];
        let deadline = io.now() + rival.timeout;
        rival.deadline = Some(deadline);
        self.alarm.arm(deadline, Timer::Timeout, io);
    }

    fn report_silent_rivals(&mut self, io: &mut Io<'_, Self>) {
        for (leader, rival) in NodeId::all(self.rivals.len()).zip(&mut self.rivals) {
            if rival.deadline.take_if(|due| *due <= io.now()).is_none() {
                continue;
            }
            let parent = (rival.tree.as_ref()).and_then(|tree| tree.parent(self.me));
            if parent.is_some() {
                rival.lengthen_timeout(io.config().period);
            }
            flood(
                io,
                MpoMessage::Failed(Failed {
                    leader,
                    reporter: self.me,
                    parent,
                    serial: self.own_reports.advance(),
                }),
            );
        }
        let next = self.rivals.iter().filter_map(|rival| rival.deadline).min();
        (self.alarm).arm(next.unwrap_or(Time::NEVER), Timer::Timeout, io);
    }
}

/// This node's children, or all its neighbours when it is its turn to shout.
fn next_hops(alive: &Alive, tree: &Tree, io: &Io<'_, OmegaMpo>) -> Vec<NodeId> {
    let size = io.config().topology.node_count() as u64;
    if alive.beat % size == u64::from(io.id().0) {
        io.neighbours().to_vec()
    } else {
        tree.children(io.id()).collect()
    }
}

/// One message, however many packets it takes.
fn flood(io: &mut Io<'_, OmegaMpo>, message: MpoMessage) {
    io.multicast(io.neighbours().iter().copied(), message);
}
