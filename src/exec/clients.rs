//! The clients: when they ask, whom, and what became of each request.
//!
//! A timed run has three parts: the load; the wait after healing, in which each node is probed now and
//! then; and the final reads. An untimed run stays in the first.

use std::collections::BTreeMap;
use std::sync::Arc;

use omegascope_engine::event::Level;
use omegascope_engine::registry::Output;
use omegascope_protocols::{NodeId, Rng, Time};
use rand::seq::IteratorRandom;

use super::progress::{Failure, Histogram, Lag, Progress};
use super::settings::Settings;
use super::wire::{Address, Body, Packet, code, excerpt};
use super::workloads::{Kind, Operation, Outcome, Request, Workload};

const REQUEST_TIMER: u64 = 0;
const REVIEW_TIMER: u64 = 1;
const REVIEW_EVERY: Time = Time::from_millis(250);
/// The verdict is in this long before the run ends, so that it is not cut off.
const CLOSING_TIME: Time = Time::from_millis(500);
/// A probe that has had no answer for this long is joined by another.
const PROBE_AGAIN: Time = Time::from_millis(750);
/// After a hitch, the requests that fell due longer ago than this are not made up for.
const MOST_CATCH_UP: Time = Time::from_millis(100);

pub struct Clients {
    kind: Kind,
    settings: Arc<Settings>,
    workload: Box<dyn Workload>,
    rng: Rng,
    nodes: Vec<Served>,
    /// By `msg_id`, which is also the order in which they began.
    pending: BTreeMap<u64, Operation>,
    /// By client number, whether it waits for a reply.
    is_busy: Vec<bool>,
    last_id: u64,
    next_request_at: Time,
    /// By type of request: nothing once one has succeeded, and until then the last that did not.
    unserved: BTreeMap<&'static str, Option<String>>,
    latency: Histogram,
    progress: Progress,
    published: Option<Progress>,
    has_warned: bool,
}

/// What the clients know of a node. They are not told of faults.
#[derive(Clone, Default)]
struct Served {
    is_ready: bool,
    answered_at: Time,
    silence: Option<Lag>,
    probed_at: Time,
    has_final_answer: bool,
}

impl Clients {
    pub fn new(kind: Kind, settings: Arc<Settings>, rng: Rng) -> Clients {
        Clients {
            kind,
            workload: kind.begin(&settings),
            rng,
            nodes: vec![Served::default(); settings.cluster.size()],
            pending: BTreeMap::new(),
            is_busy: vec![false; settings.last_client() as usize + 1],
            last_id: 0,
            next_request_at: Time::ZERO,
            unserved: BTreeMap::new(),
            latency: Histogram::default(),
            progress: Progress::default(),
            published: None,
            has_warned: false,
            settings,
        }
    }

    pub fn start(&mut self, now: Time, outputs: &mut Vec<Output>) {
        self.on_timer(REQUEST_TIMER, now, outputs);
        self.on_timer(REVIEW_TIMER, now, outputs);
    }

    pub fn count_service_call(&mut self) {
        self.progress.service_messages += 2;
    }

    pub fn on_timer(&mut self, token: u64, now: Time, outputs: &mut Vec<Output>) {
        let (after, label) = match token {
            _ if self.progress.is_final => return,
            REQUEST_TIMER if now >= self.load_ends() => return,
            REQUEST_TIMER => (self.make_requests(now, outputs), "NextRequest"),
            _ => (self.review(now, outputs), "Review"),
        };
        outputs.push(Output::SetTimer {
            after,
            token,
            label: label.to_owned(),
        });
    }

    pub fn on_packet(&mut self, packet: &Packet, now: Time, outputs: &mut Vec<Output>) {
        let had_failed = self.progress.failure.is_some();
        match (packet.src, packet.dest) {
            _ if self.progress.is_final => {}
            (Address::Node(node), Address::SETUP) => self.on_ready(node, now),
            _ => self.on_reply(packet, now, outputs),
        }
        // At once, so that in the trace it follows the reply that proved it.
        if !had_failed && self.progress.failure.is_some() {
            self.publish(outputs);
        }
    }

    fn load_ends(&self) -> Time {
        self.settings.cluster.duration.unwrap_or(Time::NEVER)
    }

    fn final_reads_begin(&self) -> Time {
        self.load_ends() + self.settings.settle
    }

    /// Returns the time until the next request.
    fn make_requests(&mut self, now: Time, outputs: &mut Vec<Output>) -> Time {
        let size = self.nodes.len() as u32;
        self.next_request_at = self.next_request_at.max(now - MOST_CATCH_UP);
        while self.next_request_at <= now {
            let longest_gap = Time::from_secs(2).scale(1.0 / self.settings.rate);
            self.next_request_at += longest_gap.random_up_to(&mut self.rng);
            let free = (1..=self.settings.clients_per_node * size)
                .map(|client| (client, NodeId((client - 1) % size)))
                .filter(|&(client, _)| !self.is_busy[client as usize])
                .filter(|(_, node)| self.nodes[node.index()].is_ready);
            if let Some((client, node)) = free.choose(&mut self.rng) {
                let request = self.workload.request(&mut self.rng);
                self.send(client, node, request, now, outputs);
            }
        }
        if self.last_id == 0 {
            // No node is ready yet. At a low rate, the next turn might come after the load.
            self.next_request_at = self.next_request_at.min(now + MOST_CATCH_UP);
        }
        self.next_request_at - now
    }

    fn probe(&mut self, now: Time, outputs: &mut Vec<Output>) {
        let first_prober = self.settings.clients_per_node * self.nodes.len() as u32 + 1;
        for node in NodeId::all(self.nodes.len()) {
            let (client, served) = (first_prober + node.0, &mut self.nodes[node.index()]);
            let is_waiting = self.is_busy[client as usize] && now - served.probed_at < PROBE_AGAIN;
            if served.is_ready && !served.has_final_answer && !is_waiting {
                served.probed_at = now;
                let request = self.workload.probe(&mut self.rng);
                self.send(client, node, request, now, outputs);
            }
        }
    }

    fn send(
        &mut self,
        client: u32,
        node: NodeId,
        request: Request,
        now: Time,
        out: &mut Vec<Output>,
    ) {
        self.last_id += 1;
        let operation = Operation {
            id: self.last_id,
            client,
            node,
            start: now,
            request,
        };
        self.workload.on_sent(&operation);
        self.is_busy[client as usize] = true;
        out.push(operation.packet().send(operation.request.kind));
        self.pending.insert(operation.id, operation);
    }

    /// The program has started, or started again and forgotten what it was asked.
    fn on_ready(&mut self, node: NodeId, now: Time) {
        self.give_up_on(now, |operation| operation.node == node);
        if let Some(served) = self.nodes.get_mut(node.index()) {
            (served.is_ready, served.answered_at, served.silence) = (true, now, None);
        }
    }

    fn on_reply(&mut self, packet: &Packet, now: Time, outputs: &mut Vec<Output>) {
        let body = Body::of(&packet.body);
        let Some(id) = body.integer("in_reply_to") else {
            if !std::mem::replace(&mut self.has_warned, true) {
                let (src, dest, body) = (packet.src, packet.dest, excerpt(&packet.body));
                let text = format!("{src} sent {dest} a message without `in_reply_to`: {body}");
                outputs.push(Output::Notice(Level::Warning, text));
            }
            return;
        };
        let is_asker = |operation: &Operation| Address::Client(operation.client) == packet.dest;
        // Late and repeated replies are ignored.
        let id = id as u64;
        let Some((_, operation)) = self.pending.extract_if(id..=id, |_, o| is_asker(o)).next()
        else {
            return;
        };
        let served = &mut self.nodes[operation.node.index()];
        (served.answered_at, served.silence) = (now, None);
        let (kind, expected) = (body.kind(), format!("{}_ok", operation.request.kind));
        let outcome = match body.integer("code") {
            _ if kind == expected => Outcome::Ok(&body),
            Some(code) if kind == "error" && code::is_definite(code) => Outcome::Refused(code),
            _ if kind == "error" => Outcome::Unknown,
            _ => {
                let flaw = format!("the type `{}`, not `{expected}`", excerpt(&kind));
                self.note(Err(operation.malformed(&flaw, &packet.body, now)));
                Outcome::Unknown
            }
        };
        self.complete(&operation, outcome, &packet.body, now);
    }

    fn give_up_on(&mut self, now: Time, is_over: impl Fn(&Operation) -> bool) {
        let over: Vec<_> = self.pending.extract_if(.., |_, op| is_over(op)).collect();
        for (_, operation) in over {
            let served = &mut self.nodes[operation.node.index()];
            if operation.start > served.answered_at {
                let silence = served.silence.get_or_insert_with(|| Lag {
                    node: operation.node,
                    since: operation.start,
                    seen: now,
                    what: "does not answer".to_owned(),
                });
                silence.seen = now;
            }
            self.complete(&operation, Outcome::Unknown, "no reply", now);
        }
    }

    fn complete(&mut self, operation: &Operation, outcome: Outcome<'_>, reply: &str, now: Time) {
        self.is_busy[operation.client as usize] = false;
        let is_served = match outcome {
            Outcome::Ok(_) => true,
            Outcome::Refused(code) => self.workload.is_answer(&operation.request, code),
            Outcome::Unknown => false,
        };
        if is_served {
            self.progress.ok += 1;
            self.progress.has_served_load |= operation.start < self.load_ends();
            self.latency.add(now - operation.start);
            self.unserved.insert(operation.request.kind, None);
            let is_final = operation.start >= self.final_reads_begin();
            self.nodes[operation.node.index()].has_final_answer |= is_final;
        } else {
            match outcome {
                Outcome::Unknown => self.progress.unknown += 1,
                _ => self.progress.failed += 1,
            }
            let example = || Some(operation.line(&excerpt(reply), now));
            (self.unserved.entry(operation.request.kind)).or_insert_with(example);
        }
        let judged = self.workload.on_outcome(operation, outcome, now);
        self.note(judged.map_err(|flaw| flaw.into_failure(operation, reply, now)));
    }

    fn note(&mut self, judged: Result<(), Failure>) {
        if let Err(failure) = judged {
            self.progress.failure.get_or_insert(failure);
        }
    }

    /// Returns the time until the next review.
    fn review(&mut self, now: Time, outputs: &mut Vec<Output>) -> Time {
        let closing = self.settings.end().unwrap_or(Time::NEVER) - CLOSING_TIME;
        let have_all_answered = self.nodes.iter().all(|node| node.has_final_answer);
        let is_over = now >= closing || (have_all_answered && self.pending.is_empty());
        let timeout = self.settings.timeout;
        self.give_up_on(now, |op| is_over || now - op.start >= timeout);
        let judged = self.workload.review(now);
        self.note(judged);
        if is_over {
            self.progress.is_final = true;
            self.progress.shortfall = self.workload.conclude().err();
        } else if now >= self.load_ends() {
            self.probe(now, outputs);
        }
        self.publish(outputs);
        let turns = [self.load_ends(), self.final_reads_begin(), closing];
        let next = turns.into_iter().filter(|&turn| turn > now);
        next.fold(now + REVIEW_EVERY, Time::min) - now
    }

    fn publish(&mut self, outputs: &mut Vec<Output>) {
        let silences = self.nodes.iter().filter_map(|node| node.silence.clone());
        self.progress.lags = silences.chain(self.workload.lags()).collect();
        self.progress.latency_ms = self.latency.latency();
        self.progress.lag_proof = self.workload.lag_proof();
        let has_passed = self.progress.is_final && self.progress.shortfall.is_none();
        self.progress.finding = self.workload.finding(has_passed);
        self.progress.figures = self.workload.figures();
        self.progress.unserved = self.unserved.iter().find_map(|(kind, example)| {
            Some(Failure {
                proof: vec![example.clone()?],
                reason: format!("no `{kind}` of the {} workload succeeded", self.kind.name()),
            })
        });
        if self.published.as_ref() != Some(&self.progress) {
            self.published = Some(self.progress.clone());
            outputs.push(Output::View(Box::new(self.progress.to_view())));
        }
    }
}
