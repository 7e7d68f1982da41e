//! A(X), Fig. 1: a counter for every graph, raised by reliable broadcast.

use std::collections::BTreeMap;

use super::broadcast::{Content, Relay};
use super::timers::Timers;
use super::{Catalogue, LISTED, TICK};
use crate::graph::digraph::{Digraph, Edge};
use crate::graph::packet::{Packet, Probe};
use crate::graph::{ACCUSATIONS, Extracting, Timer};
use crate::{Io, NodeId, Table};

pub struct Basic {
    graphs: Catalogue,
    /// Acc[x].
    counters: Vec<u64>,
    extracted: usize,
    timers: Timers,
    relay: Relay,
    /// Only to be shown.
    by_link: BTreeMap<Edge, u64>,
}

impl Basic {
    pub(in crate::graph) fn start(graphs: &Catalogue, io: &mut Io<'_, impl Extracting>) -> Basic {
        let mut timers = Timers::start(io);
        for from in io.neighbours() {
            timers.set(from.index(), io);
        }
        io.publish(graphs[0].view());
        Basic {
            graphs: graphs.clone(),
            counters: vec![0; graphs.len()],
            extracted: 0,
            timers,
            relay: Relay::default(),
            by_link: BTreeMap::new(),
        }
    }

    pub(in crate::graph) fn on_timer(&mut self, timer: Timer, io: &mut Io<'_, impl Extracting>) {
        match timer {
            Timer::Tick => {
                io.send_to_neighbours(Packet::Alive(Probe::default()));
                self.relay.broadcast(Content::Absence, io);
                io.set_timer(io.config().period, Timer::Tick);
            }
            Timer::Timeout => {
                for from in self.timers.take_expired(io) {
                    (self.relay).broadcast(Content::Link(NodeId::from_index(from)), io);
                    self.timers.timeouts[from] += TICK;
                    self.timers.set(from, io);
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
                let accuser = broadcast.origin.index();
                match broadcast.content {
                    Content::Absence => self.accuse(|graph| !graph.has_node(accuser), io),
                    Content::Link(sender) if sender.index() < io.config().size => {
                        let link = (sender.index(), accuser);
                        *self.by_link.entry(link).or_default() += 1;
                        self.accuse(|graph| graph.has(link), io);
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    pub fn tables(&self) -> Vec<Table> {
        let mut ranked: Vec<usize> = (0..self.graphs.len()).collect();
        ranked.sort_by_key(|&graph| self.counters[graph]);
        let graphs = (ranked.into_iter().take(LISTED)).map(|graph| {
            [
                self.graphs.describe(graph),
                self.counters[graph].to_string(),
            ]
        });
        let links = (self.by_link.iter())
            .map(|((from, to), count)| [from.to_string(), to.to_string(), count.to_string()]);
        let title = format!("Least accused of {} graphs", self.graphs.len());
        vec![
            Table::new(title, ["graph", "accusations"], graphs),
            Table::new(ACCUSATIONS, ["from", "to", "accusations"], links),
        ]
    }

    /// Lines 21 to 27.
    fn accuse(&mut self, is_meant: impl Fn(&Digraph) -> bool, io: &mut Io<'_, impl Extracting>) {
        for (graph, counter) in self.graphs.iter().zip(&mut self.counters) {
            *counter += u64::from(is_meant(graph));
        }
        if is_meant(&self.graphs[self.extracted]) {
            let least = (0..self.graphs.len()).min_by_key(|&graph| self.counters[graph]);
            self.extracted = least.unwrap_or(0);
            io.publish(self.graphs[self.extracted].view());
        }
    }
}
