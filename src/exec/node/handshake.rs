//! Setting a program up: `init`, and for broadcast `topology`.

use omegascope_engine::registry::Output;
use omegascope_protocols::{NodeId, Time};
use serde_json::{Map, Value, json};

use super::complaints::Complaint;
use super::{HANDSHAKE_TIMER, ProgramNode};
use crate::exec::wire::{Address, Body, Packet, excerpt};
use crate::exec::workloads::Kind;

/// Waiting is counted in steps, so that a pause, which delays one step, is not held against a program.
pub const STEP: Time = Time::from_millis(200);
/// Shorter than the host waits for a node to link up.
const LONGEST_WARM_UP: Time = Time::from_secs(15);
const TOPOLOGY_TIMEOUT: Time = Time::from_secs(2);
const INIT_ID: i64 = 1;
const TOPOLOGY_ID: i64 = 2;

#[derive(Default)]
pub struct Handshake {
    stage: Stage,
    waited: Time,
    last_step_at: Time,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Init,
    Topology,
    Ready,
}

impl Handshake {
    pub fn awaits_init_ok(&self) -> bool {
        self.stage == Stage::Init
    }

    pub fn is_over(&self) -> bool {
        self.stage == Stage::Ready
    }

    pub fn state(&self) -> &'static str {
        match self.stage {
            Stage::Init => "owes init_ok",
            Stage::Topology => "owes topology_ok",
            Stage::Ready => "running",
        }
    }
}

fn name(node: NodeId) -> String {
    Address::Node(node).to_string()
}

impl ProgramNode {
    pub(super) fn begin_handshake(&mut self) {
        let names: Vec<String> = self.settings.cluster.topology.nodes().map(name).collect();
        let me = name(self.id);
        self.ask(json!({"type": "init", "msg_id": INIT_ID, "node_id": me, "node_ids": names}));
        if let (Some(program), true) = (&mut self.mailbox.program, self.is_first_incarnation) {
            let limit = self.settings.init_timeout.min(LONGEST_WARM_UP);
            self.handshake.waited = program.wait_for_first_word(limit.to_duration()).into();
        }
    }

    pub(super) fn on_setup_reply(&mut self, packet: &Packet, body: &Body<'_>) {
        match (self.handshake.stage, body.integer("in_reply_to")) {
            (Stage::Init, Some(INIT_ID)) if body.kind() == "init_ok" => self.on_init_ok(body),
            (Stage::Init, _) => self.give_up(&format!(
                "answered `init` with `{}`, and not with the type `init_ok` and \"in_reply_to\": {INIT_ID}",
                excerpt(&packet.body)
            )),
            (Stage::Topology, Some(TOPOLOGY_ID)) => {
                if body.kind() != "topology_ok" {
                    self.complain(Complaint::TopologyRefused, &packet.body);
                }
                self.become_ready();
            }
            _ => {}
        }
    }

    pub(super) fn wait_for_handshake(&mut self, elapsed: Time) {
        let now = self.moment.steady;
        let was_running = now - self.handshake.last_step_at < STEP * 2;
        let is_last_chance = (self.settings.end()).is_some_and(|end| {
            self.is_first_incarnation
                && elapsed > Time::ZERO
                && was_running
                && now < end
                && now + STEP * 3 / 2 >= end
        });
        self.handshake.waited += elapsed;
        let waited = self.handshake.waited;
        match self.handshake.stage {
            Stage::Init if waited >= self.settings.init_timeout || is_last_chance => {
                let advice = match self.lines_heard {
                    0 => "; it has written nothing, so check that it flushes each line",
                    _ => "",
                };
                self.give_up(&format!(
                    "did not answer `init` with `init_ok` in {}{advice}",
                    waited.min(self.settings.init_timeout).rounded()
                ));
            }
            Stage::Topology if waited >= TOPOLOGY_TIMEOUT => {
                self.complain(Complaint::TopologyIgnored, "");
                self.become_ready();
            }
            Stage::Init | Stage::Topology => self.take_step(),
            Stage::Ready => {}
        }
    }

    fn take_step(&mut self) {
        self.handshake.last_step_at = self.moment.steady;
        self.outputs.push(Output::SetTimer {
            after: STEP,
            token: HANDSHAKE_TIMER,
            label: "Handshake".to_owned(),
        });
    }

    fn on_init_ok(&mut self, body: &Body<'_>) {
        self.manners.takes_nudges = body.get("faults").unwrap_or(false);
        if self.settings.workload != Some(Kind::Broadcast) {
            return self.become_ready();
        }
        (self.handshake.stage, self.handshake.waited) = (Stage::Topology, Time::ZERO);
        let advice = &self.settings.advice;
        let neighbours = |node| advice.neighbours(node).iter().copied().map(name).collect();
        let topology: Map<String, Value> = (advice.nodes())
            .map(|node| (name(node), neighbours(node)))
            .collect();
        self.ask(json!({"type": "topology", "msg_id": TOPOLOGY_ID, "topology": topology}));
    }

    fn become_ready(&mut self) {
        self.handshake.stage = Stage::Ready;
        self.mailbox.open();
        self.publisher.show_presence(&mut self.outputs);
        let news = json!({"type": "init_ok", "in_reply_to": INIT_ID});
        let news = Packet::new(Address::Node(self.id), Address::SETUP, news);
        self.outputs.push(news.send("init_ok"));
    }

    fn ask(&mut self, body: Value) {
        self.deliver(Packet::new(Address::SETUP, Address::Node(self.id), body));
    }
}
