//! One node of the practical algorithms.
//!
//! Each period it tests its incoming links, writes what changed into its ledger, chooses a graph and
//! sends its neighbours the news. In the efficient form the root then freezes a choice that has stood
//! for a while, and all fall silent except along its edges, until one of those fails.

use std::sync::Arc;

use super::choice::Choice;
use super::digraph::{Digraph, Set, each, everyone, ids, only};
use super::echo::Echoes;
use super::ledger::{Finding, Ledger, News};
use super::packet::{Packet, Probe, Report};
use super::settings::Settings;
use super::stage::{Frozen, Hold, Stage};
use super::tester::Tester;
use super::{Extracting, Timer};
use crate::{Io, Table, Time};

pub(super) struct Extractor {
    me: usize,
    neighbours: Set,
    /// By sender.
    testers: Vec<Tester>,
    echoes: Option<Echoes>,
    ledger: Ledger,
    choice: Choice,
    stage: Stage,
    hold: Hold,
    incarnations: Vec<u32>,
    /// Nodes whose restart is yet to be passed on.
    restarted: Set,
    tick_due: Time,
    renewed_at: Time,
}

impl Extractor {
    pub fn start(io: &mut Io<'_, impl Extracting>) -> Extractor {
        let (settings, me, now) = (io.config(), io.id().index(), io.now());
        let phase = settings.period.random_up_to(io.rng());
        io.set_timer(phase, Timer::Tick);
        let echoed = settings.delta.filter(|delta| delta.way_back.is_some());
        let mut node = Extractor {
            me,
            neighbours: (io.neighbours().iter()).fold(0, |set, id| set | only(id.index())),
            testers: vec![Tester::new(settings, now); settings.size],
            echoes: echoed
                .map(|delta| Echoes::new(settings.size, delta.allowed(), settings.period)),
            ledger: Ledger::new(settings.size, me),
            choice: Choice::default(),
            stage: Stage::default(),
            hold: Hold::new(settings, now),
            incarnations: vec![0; settings.size],
            restarted: 0,
            tick_due: now + phase,
            renewed_at: now,
        };
        node.incarnations[me] = io.incarnation();
        node.publish(io);
        node
    }

    pub fn on_packet(&mut self, from: usize, packet: &Packet, io: &mut Io<'_, impl Extracting>) {
        match packet {
            Packet::Report(report) => self.on_report(from, report, io),
            Packet::Alive(probe) => self.hear(from, probe, false, io),
            Packet::Broadcast(_) => {}
        }
    }

    pub fn on_tick(&mut self, io: &mut Io<'_, impl Extracting>) {
        self.schedule_tick(io);
        match self.stage.frozen.clone() {
            None => self.probe(io),
            Some(frozen) => self.keep_watch(&frozen, io),
        }
    }

    pub fn tables(&self, settings: &Settings, now: Time) -> Vec<Table> {
        let watched =
            (self.stage.frozen.as_ref()).map_or(self.neighbours, |f| f.graph.into[self.me]);
        let rows = each(watched).map(|from| {
            let tester = &self.testers[from];
            let state = self.ledger.entry((from, self.me)).finding.word().to_owned();
            let (silence, timeout) = (tester.silence(now).rounded(), tester.timeout.rounded());
            [from.to_string(), state, silence, timeout]
        });
        let links = Table::new(
            "Links tested",
            ["from", "state", "last heard", "timeout"],
            rows,
        );
        let mut tables = vec![links, self.ledger.table()];
        if settings.is_efficient {
            let name = if self.stage.frozen.is_some() {
                "frozen"
            } else {
                "probing"
            };
            let row = [
                self.stage.epoch.to_string(),
                name.to_owned(),
                self.hold.span.rounded(),
            ];
            tables.insert(0, Table::new("Stage", ["epoch", "stage", "hold"], [row]));
        }
        tables
    }

    fn schedule_tick(&mut self, io: &mut Io<'_, impl Extracting>) {
        let (now, period) = (io.now(), io.config().period);
        let overdue = now - self.tick_due;
        if overdue > period / 2 {
            // This node stood still, and what came meanwhile may not have been read yet.
            (self.testers.iter_mut()).for_each(|tester| tester.excuse(overdue, now));
            self.tick_due = now;
        }
        self.tick_due += period;
        io.set_timer(self.tick_due - now, Timer::Tick);
    }

    fn on_report(&mut self, from: usize, report: &Report, io: &mut Io<'_, impl Extracting>) {
        let settings = io.config();
        self.ledger.merge(&report.news);
        let relayed = report
            .restarts
            .iter()
            .map(|&(id, number)| (id.into(), number));
        let restarted = self.note_restarts(relayed.chain([(from, report.incarnation)]), settings);
        let mut stage = (&self.stage).max(&report.stage).clone();
        if let Some(frozen) = &stage.frozen {
            let is_left_out = settings.family.is_exact() && !frozen.graph.has_node(self.me);
            if is_left_out || restarted != 0 {
                stage = stage.woken();
            }
        }
        if stage != self.stage {
            // A restart ends a freeze without showing that it came too soon.
            self.enter(stage, restarted == 0, io);
        }
        self.hear(
            from,
            &report.probe,
            report.stage == self.stage && self.stage.frozen.is_none(),
            io,
        );
        if restarted & self.neighbours != 0 {
            let known = everyone(settings.size);
            let everything = self.report(known, self.ledger.all_news(), io);
            io.multicast(ids(restarted & self.neighbours), everything);
        }
    }

    /// Returns the nodes whose restart is new.
    fn note_restarts(
        &mut self,
        heard: impl Iterator<Item = (usize, u32)>,
        settings: &Settings,
    ) -> Set {
        let mut restarted = 0;
        for (node, incarnation) in heard {
            if node != self.me
                && self
                    .incarnations
                    .get(node)
                    .is_some_and(|&old| old < incarnation)
            {
                self.incarnations[node] = incarnation;
                self.testers[node].forget(settings);
                restarted |= only(node);
            }
        }
        self.restarted |= restarted;
        restarted
    }

    fn hear(&mut self, from: usize, probe: &Probe, will_go_on: bool, io: &Io<'_, impl Extracting>) {
        let (settings, now) = (io.config(), io.now());
        let tester = &mut self.testers[from];
        tester.hear(will_go_on, settings, now);
        let Some(delta) = settings.delta else { return };
        let delay = match &mut self.echoes {
            None => probe.clock.map(|sent| io.clock() - sent),
            Some(echoes) => {
                echoes.hear(&probe.echoes, now);
                let own = probe.echoes.get(self.me).copied().flatten();
                own.map(|echo| echo.round_trip(now))
            }
        };
        // A probe that waited for this node to move again says nothing about its link.
        let stood_still = now - self.tick_due > delta.bound / 2;
        if let Some(delay) = delay.filter(|&delay| !stood_still || delay <= delta.allowed()) {
            tester.time(delay, delta.allowed(), settings, now);
        }
    }

    /// A period in which all links are tested and used.
    fn probe(&mut self, io: &mut Io<'_, impl Extracting>) {
        let (settings, now) = (io.config(), io.now());
        for from in each(everyone(settings.size) ^ only(self.me)) {
            let (link, tester) = ((from, self.me), &mut self.testers[from]);
            let finding = tester.finding(settings, now);
            if let Some(finding) = finding.filter(|&new| new != self.ledger.entry(link).finding) {
                self.ledger
                    .write(link, finding, tester.is_answerable(settings));
            }
        }
        if self.ledger.take_change() && self.choice.update(&self.ledger, self.me, settings) {
            self.hold.since = now;
            self.publish(io);
        }
        self.renew_failures(settings, now);
        if settings.is_efficient
            && self.hold.is_over(now)
            && self.choice.graph.root() == Some(self.me)
        {
            let frozen = Frozen {
                graph: self.choice.graph,
                ways_back: self.ways_back(settings),
            };
            let (epoch, frozen) = (self.stage.epoch, Some(Arc::new(frozen)));
            return self.enter(Stage { epoch, frozen }, true, io);
        }
        self.tell_neighbours(io);
    }

    /// In a star or tree, moves links that are still failing behind all chosen ones.
    fn renew_failures(&mut self, settings: &Settings, now: Time) {
        if !settings.family.keeps_crashed_nodes() || now - self.renewed_at < settings.first_timeout
        {
            return;
        }
        for link in each(everyone(settings.size)).map(|from| (from, self.me)) {
            let entry = *self.ledger.entry(link);
            if entry.finding.is_failing() && self.choice.could_use(&entry, settings.family) {
                self.ledger.write(link, entry.finding, false);
                (self.renewed_at, self.hold.since) = (now, now);
            }
        }
    }

    /// The reverse of each edge if that is likely to do, or else every link that passes.
    fn ways_back(&self, settings: &Settings) -> Digraph {
        if self.echoes.is_none() {
            return Digraph::default();
        }
        let (graph, passing) = (
            &self.choice.graph,
            self.ledger.links(|e| !e.finding.is_failing()),
        );
        let reversed = Digraph::of(graph.nodes, graph.pairs().map(|(from, to)| (to, from)));
        match reversed.pairs().all(|link| passing.has(link)) && !self.hold.has_grown(settings) {
            true => reversed,
            false => passing,
        }
    }

    /// A period in which only the frozen graph's edges are tested and used.
    fn keep_watch(&mut self, frozen: &Frozen, io: &mut Io<'_, impl Extracting>) {
        let (settings, me) = (io.config(), self.me);
        let mut has_failed = false;
        for from in each(frozen.graph.into[me] & everyone(settings.size)) {
            let finding = self.testers[from].finding(settings, io.now());
            let is_bad = |finding: &Finding| {
                finding.is_failing() || self.exceeds_share(&frozen.graph, from, *finding, settings)
            };
            if let Some(finding) = finding.filter(is_bad) {
                self.ledger.write((from, me), finding, true);
                has_failed = true;
            }
        }
        if has_failed {
            return self.enter(self.stage.woken(), true, io);
        }
        let targets = (frozen.graph.out[me] | frozen.ways_back.out[me]) & self.neighbours;
        io.multicast(ids(targets), Packet::Alive(self.new_probe(io)));
    }

    /// Whether an edge of a frozen path has slowed by more than its share of the path's slack.
    fn exceeds_share(
        &self,
        path: &Digraph,
        from: usize,
        found: Finding,
        settings: &Settings,
    ) -> bool {
        let Some(budget) = settings.path_budget() else {
            return false;
        };
        let lag = |link| settings.lag(self.ledger.entry(link).finding);
        let in_cluster = path
            .pairs()
            .filter(|&(from, to)| from.max(to) < settings.size);
        let slack = in_cluster.fold(budget, |left, link| left - lag(link));
        settings.lag(found) > lag((from, self.me)) + slack / path.edge_count() as i64
    }

    fn enter(&mut self, stage: Stage, may_be_too_soon: bool, io: &mut Io<'_, impl Extracting>) {
        let (settings, now) = (io.config(), io.now());
        if self.stage.frozen.is_some() && stage.epoch > self.stage.epoch && may_be_too_soon {
            self.hold.thaw(settings, now);
        }
        (self.stage, self.hold.since) = (stage, now);
        let is_frozen = self.stage.frozen.is_some();
        (self.testers.iter_mut()).for_each(|tester| tester.begin(is_frozen, settings, now));
        self.publish(io);
        self.tell_neighbours(io);
    }

    fn tell_neighbours(&mut self, io: &mut Io<'_, impl Extracting>) {
        let (restarted, news) = (std::mem::take(&mut self.restarted), self.ledger.take_news());
        io.send_to_neighbours(self.report(restarted, news, io));
    }

    fn report(&self, restarted: Set, news: Vec<News>, io: &Io<'_, impl Extracting>) -> Packet {
        let restarts = each(restarted).map(|node| (node as u8, self.incarnations[node]));
        Packet::Report(Arc::new(Report {
            incarnation: io.incarnation(),
            stage: self.stage.clone(),
            probe: self.new_probe(io),
            restarts: restarts.filter(|&(_, number)| number > 0).collect(),
            news,
        }))
    }

    fn new_probe(&self, io: &Io<'_, impl Extracting>) -> Probe {
        match &self.echoes {
            Some(echoes) => Probe {
                clock: None,
                echoes: echoes.onward(self.me, io.now()),
            },
            None => Probe {
                clock: io.config().delta.map(|_| io.clock()),
                echoes: Vec::new(),
            },
        }
    }

    fn publish(&self, io: &mut Io<'_, impl Extracting>) {
        let frozen = self.stage.frozen.as_ref();
        let view = frozen
            .map_or(&self.choice.graph, |frozen| &frozen.graph)
            .view();
        io.publish(match io.config().is_efficient {
            true => view.with(super::QUIET, frozen.is_some()),
            false => view,
        });
    }
}
