//! AF(X), Figs. 2 and 3: each root proposes its least accused graph, and only proposals are tested.

use std::collections::BTreeMap;

use super::broadcast::{Candidate, Content, Relay};
use super::timers::Timers;
use super::{Catalogue, LISTED, TICK};
use crate::graph::digraph::{Digraph, each, ids};
use crate::graph::packet::{Packet, Probe};
use crate::graph::{Extracting, QUIET, Timer};
use crate::{Io, Table};

pub struct Efficient {
    me: usize,
    graphs: Catalogue,
    /// Acc, Prop and Δ of the graphs whose root this node is.
    own: Vec<Candidate>,
    /// The place in `own` of the standing proposal: the paper's `me` while `Local` holds.
    proposed: Option<usize>,
    /// OtherCand, by graph.
    others: BTreeMap<usize, Candidate>,
    heard: BTreeMap<usize, (u64, u64)>,
    timers: Timers,
    relay: Relay,
}

impl Candidate {
    fn rank(&self) -> (u64, usize) {
        (self.accusations, self.graph)
    }

    fn age(&self) -> (u64, u64) {
        (self.accusations, self.proposals)
    }
}

impl Efficient {
    pub(in crate::graph) fn start(
        graphs: &Catalogue,
        io: &mut Io<'_, impl Extracting>,
    ) -> Efficient {
        let me = io.id().index();
        let rooted_here = (0..graphs.len()).filter(|&graph| graphs[graph].root() == Some(me));
        let unproposed = |graph| Candidate {
            graph,
            accusations: 0,
            proposals: 0,
            timeout: io.config().first_timeout,
        };
        let mut node = Efficient {
            me,
            graphs: graphs.clone(),
            own: rooted_here.map(unproposed).collect(),
            proposed: None,
            others: BTreeMap::new(),
            heard: BTreeMap::new(),
            timers: Timers::start(io),
            relay: Relay::default(),
        };
        node.update(io);
        node
    }

    pub(in crate::graph) fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, impl Extracting>) {
        match timer {
            Timer::Tick => {
                let successors = |set, c: Candidate| set | self.graphs[c.graph].out[self.me];
                let targets = self.candidates().fold(0, successors);
                io.multicast(ids(targets), Packet::Alive(Probe::default()));
                io.set_timer(io.config().period, Timer::Tick);
            }
            Timer::Timeout => {
                for from in self.timers.take_expired(io) {
                    // Line 39 accuses `me` even when it is not proposed.
                    let uses_link = |c: &Candidate| self.graphs[c.graph].has((from, self.me));
                    for candidate in self.candidates().filter(uses_link).collect::<Vec<_>>() {
                        self.relay.broadcast(Content::Accuse(candidate), io);
                    }
                }
            }
        }
    }

    pub(in crate::graph) fn on_packet(
        &mut self,
        from: usize,
        packet: &Packet,
        io: &mut Io<'_, impl Extracting>,
    ) {
        match packet {
            Packet::Alive(_) => self.timers.set(from, io),
            Packet::Broadcast(broadcast) if self.relay.accept(broadcast, io) => {
                match broadcast.content {
                    Content::New(new) if new.graph < self.graphs.len() => self.on_new(new, io),
                    Content::Accuse(accused) => self.on_accusation(accused, io),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    pub fn tables(&self) -> Vec<Table> {
        let columns = ["graph", "accusations", "proposals", "timeout"];
        let row = |candidate: Candidate| {
            [
                self.graphs.describe(candidate.graph),
                candidate.accusations.to_string(),
                candidate.proposals.to_string(),
                candidate.timeout.rounded(),
            ]
        };
        let mut own = self.own.clone();
        own.sort_by_key(Candidate::rank);
        let title = format!("Least accused of {} graphs rooted here", own.len());
        vec![
            Table::new("Candidates", columns, self.candidates().map(row)),
            Table::new(title, columns, own.into_iter().take(LISTED).map(row)),
        ]
    }

    /// Line 7 drops the node's own standing proposal from these, and nothing puts it back.
    fn candidates(&self) -> impl Iterator<Item = Candidate> + '_ {
        let own = self.proposed.map(|place| self.own[place]);
        self.others.values().copied().chain(own)
    }

    /// Lines 41 to 59.
    fn on_new(&mut self, new: Candidate, io: &mut Io<'_, impl Extracting>) {
        let graph = &self.graphs[new.graph];
        if !graph.has_node(self.me) {
            return self.relay.broadcast(Content::Accuse(new), io);
        }
        let is_news = self
            .heard
            .get(&new.graph)
            .is_none_or(|&age| age < new.age());
        if is_news && graph.root() != Some(self.me) {
            self.others.insert(new.graph, new);
            self.heard.insert(new.graph, new.age());
            self.update(io);
            self.watch(new, io);
        }
    }

    /// Lines 60 to 68.
    fn on_accusation(&mut self, accused: Candidate, io: &mut Io<'_, impl Extracting>) {
        if let Some(place) = self.proposed.filter(|&place| self.own[place] == accused) {
            self.own[place].accusations += 1;
            self.own[place].timeout += TICK;
            self.proposed = None;
        } else {
            // Also an older proposal of that graph: the newer one may be overtaken by its accusation.
            (self.others)
                .retain(|&graph, other| graph != accused.graph || other.age() > accused.age());
            let heard = self.heard.entry(accused.graph).or_default();
            *heard = accused.age().max(*heard);
        }
        self.update(io);
    }

    /// `updateExtractedGraph`. As printed, lines 7 to 19 are under line 3's test and never run.
    fn update(&mut self, io: &mut Io<'_, impl Extracting>) {
        let rival = self.others.values().map(Candidate::rank).min();
        let is_beaten = |candidate: &Candidate| rival.is_some_and(|rival| rival < candidate.rank());
        if let Some(place) = self
            .proposed
            .take_if(|&mut place| is_beaten(&self.own[place]))
        {
            // Prop moves on before this comes back, so giving up is not counted as an accusation.
            self.relay.broadcast(Content::Accuse(self.own[place]), io);
            self.own[place].proposals += 1;
        }
        if self.proposed.is_none() {
            let best = (0..self.own.len()).min_by_key(|&place| self.own[place].rank());
            self.proposed = best.filter(|&place| !is_beaten(&self.own[place]));
            if let Some(proposal) = self.proposed.map(|place| self.own[place]) {
                // The paper sends it along its own edges, where a crashed node would hide it.
                self.relay.broadcast(Content::New(proposal), io);
                self.watch(proposal, io);
            }
        }
        let best = self.candidates().min_by_key(Candidate::rank);
        let graph = best.map_or(Digraph::default(), |best| self.graphs[best.graph]);
        io.publish(graph.view().with(QUIET, self.candidates().count() == 1));
    }

    fn watch(&mut self, candidate: Candidate, io: &mut Io<'_, impl Extracting>) {
        for from in each(self.graphs[candidate.graph].into[self.me]) {
            self.timers.timeouts[from] = self.timers.timeouts[from].max(candidate.timeout);
            self.timers.set(from, io);
        }
    }
}
