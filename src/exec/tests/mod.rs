//! The clients and the checker on virtual time, with closures in the place of programs.

mod claims;
mod workloads;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use omegascope_engine::command::Command;
use omegascope_engine::event::{Event, Record};
use omegascope_engine::observer::{Medium, Observer, Verdict};
use omegascope_engine::registry::{Input, Machine, Output, Registry};
use omegascope_engine::report::{ProtocolReport, Report};
use omegascope_engine::scenario::{Plan, Scenario};
use omegascope_protocols::{Cluster, Keys, Moment, NodeId, Time, Topology, View};
use serde_json::{Value, json};

use super::settings::Settings;
use super::wire::{Address, Packet};

const NODES: usize = 3;
const LINK_DELAY: Time = Time::from_millis(1);

pub fn settings(size: usize) -> Settings {
    let cluster = Cluster {
        topology: Arc::new(Topology::complete(size)),
        period: Time::from_millis(100),
        seed: 1,
        duration: None,
    };
    Settings::read(&Keys::default(), &cluster).unwrap()
}

/// A request as a fake node gets it.
struct Asked {
    node: usize,
    now: Time,
    body: Value,
}

impl Asked {
    fn is(&self, kind: &str) -> bool {
        self.body["type"] == kind
    }

    fn is_within(&self, seconds: std::ops::Range<i64>) -> bool {
        seconds.contains(&(self.now / Time::from_secs(1)))
    }
}

fn error(code: i64) -> Option<Value> {
    Some(json!({"type": "error", "code": code}))
}

enum Due {
    Timer(u64),
    Request(Packet),
    Reply(Packet),
}

struct Bench {
    observer: Observer,
    environment: Box<dyn Machine>,
    commands: VecDeque<(Time, Command)>,
    agenda: BTreeMap<(Time, u64), Due>,
    scheduled: u64,
    largest_view: usize,
}

impl Bench {
    /// `lines` are timed commands, or assignments as after `--set`.
    fn new(workload: &str, duration_secs: Option<i64>, lines: &[&str]) -> Bench {
        let mut scenario = Scenario {
            nodes: Some(NODES),
            duration: duration_secs.map(Time::from_secs),
            ..Scenario::default()
        };
        super::add_to_scenario(&mut scenario, Some("unused"), Some(workload)).unwrap();
        for line in lines {
            match line.starts_with("exec.") {
                true => drop(scenario.set(line).unwrap()),
                false => scenario.add_timed(line).unwrap(),
            }
        }
        let plan = Plan::new(scenario, &super::with_exec(Registry::default(), None)).unwrap();
        let configured = &plan.protocols[0].configured;
        let mut bench = Bench {
            environment: configured.machine(NodeId::ENVIRONMENT, 0, Arc::new(|| {})),
            commands: plan.commands.clone().into(),
            observer: Observer::new(Arc::new(plan), Medium::Live),
            agenda: BTreeMap::new(),
            scheduled: 0,
            largest_view: 0,
        };
        bench.handle(Input::Start);
        NodeId::all(NODES).for_each(|node| bench.start(node));
        bench
    }

    fn start(&mut self, node: NodeId) {
        self.show(node, View::default());
        let ready = Packet::new(Address::Node(node), Address::SETUP, "{}");
        self.schedule(LINK_DELAY, Due::Reply(ready));
    }

    fn show(&mut self, node: NodeId, view: View) {
        let (protocol, view) = (0, Box::new(view));
        let event = Event::View {
            protocol,
            node,
            view,
        };
        let at = self.observer.now();
        self.observer.apply(&Record { at, event });
    }

    fn command(&mut self, command: &Command) {
        if let Ok(command) = self.observer.resolve(command) {
            self.observer.apply_command(&command, "test");
        }
        let truth = self.observer.truth(&self.observer.watches()[0]);
        let restarted = truth.up_nodes().filter(|&node| truth.view(node).is_none());
        Vec::from_iter(restarted)
            .into_iter()
            .for_each(|node| self.start(node));
    }

    fn schedule(&mut self, after: Time, due: Due) {
        self.scheduled += 1;
        (self.agenda).insert((self.observer.now() + after, self.scheduled), due);
    }

    fn handle(&mut self, input: Input<'_>) {
        let (now, mut outputs) = (self.observer.now(), Vec::new());
        let moment = Moment {
            steady: now,
            clock: now,
        };
        self.environment.handle(input, moment, &mut outputs);
        for output in outputs {
            match output {
                Output::Send { payload, .. } => {
                    self.schedule(LINK_DELAY, Due::Request(Packet::decode(&payload).unwrap()));
                }
                Output::SetTimer { after, token, .. } => self.schedule(after, Due::Timer(token)),
                Output::View(view) => {
                    let size = rmp_serde::to_vec(&view).unwrap().len();
                    self.largest_view = self.largest_view.max(size);
                    self.show(NodeId::ENVIRONMENT, *view);
                }
                other => panic!("{other:?}"),
            }
        }
    }

    /// `serve` gives the reply's fields, or `None` for no reply.
    fn run_until(&mut self, end: Time, serve: &mut impl FnMut(&Asked) -> Option<Value>) {
        loop {
            let next = self.agenda.keys().next().map_or(end, |key| key.0.min(end));
            if let Some((at, command)) = self.commands.pop_front_if(|(at, _)| *at <= next) {
                self.observer.advance_to(at);
                self.command(&command);
                continue;
            }
            self.observer.advance_to(next);
            if next == end {
                return;
            }
            match self.agenda.pop_first().unwrap().1 {
                Due::Timer(token) => self.handle(Input::Timer(token)),
                Due::Request(packet) => self.ask(&packet, serve),
                Due::Reply(packet) => self.handle(Input::Message {
                    from: NodeId(0),
                    payload: &rmp_serde::to_vec(&packet).unwrap(),
                }),
            }
        }
    }

    fn ask(&mut self, packet: &Packet, serve: &mut impl FnMut(&Asked) -> Option<Value>) {
        let Address::Node(node) = packet.dest else {
            panic!("{packet:?}");
        };
        let asked = Asked {
            node: node.index(),
            now: self.observer.now(),
            body: serde_json::from_str(&packet.body).unwrap(),
        };
        let is_up = self.observer.truth(&self.observer.watches()[0]).is_up(node);
        if let Some(mut reply) = is_up.then(|| serve(&asked)).flatten() {
            reply["in_reply_to"] = asked.body["msg_id"].clone();
            if reply["type"].is_null() {
                reply["type"] = format!("{}_ok", asked.body["type"].as_str().unwrap()).into();
            }
            let reply = Packet::new(packet.dest, packet.src, reply);
            self.schedule(LINK_DELAY, Due::Reply(reply));
        }
    }

    fn finish(mut self, mut serve: impl FnMut(&Asked) -> Option<Value>) -> Bench {
        self.run_until(self.observer.plan().end().unwrap(), &mut serve);
        self
    }

    #[track_caller]
    fn expect(&self, verdict: Verdict, words: &str) -> ProtocolReport {
        let report = Report::of(&self.observer, false).protocols.remove(0);
        assert_eq!(report.verdict, verdict, "{}", report.reason);
        assert!(report.reason.contains(words), "{}", report.reason);
        report
    }
}
