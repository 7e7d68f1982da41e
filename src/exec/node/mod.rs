//! One node of `exec`: it carries messages between the driver and the program.

mod cause;
mod complaints;
mod handshake;
mod kinds;
mod mailbox;
mod requests;
pub mod view;

use std::collections::VecDeque;
use std::process::ExitStatus;
use std::sync::Arc;

use nix::sys::signal::Signal;
use omegascope_engine::registry::{Input, Machine, Output, Waker};
use omegascope_protocols::{Moment, NodeId, Table, Time, View};

use super::program::{Heard, LONGEST_LINE_MB, Program};
use super::settings::Settings;
use super::wire::{Address, Body, Envelope, Packet, code, excerpt};
use cause::Causes;
use complaints::{Complaint, Complaints};
use handshake::Handshake;
use kinds::Kinds;
use mailbox::Mailbox;
use view::Publisher;

/// The tokens of a node's timers.
const HANDSHAKE_TIMER: u64 = 0;
const VIEW_TIMER: u64 = 1;
const PROGRAM_TIMER: u64 = 2;
/// So that a flood leaves time for the other protocols of the node.
const MOST_HEARD_AT_ONCE: usize = 64;
/// The lines of standard error that the message of a failure quotes.
const QUOTED_LOGS: usize = 3;

pub struct ProgramNode {
    id: NodeId,
    is_first_incarnation: bool,
    has_started: bool,
    settings: Arc<Settings>,
    command: Option<Arc<str>>,
    waker: Waker,
    mailbox: Mailbox,
    handshake: Handshake,
    publisher: Publisher,
    complaints: Complaints,
    kinds: Kinds,
    causes: Causes,
    manners: requests::Manners,
    last_logs: VecDeque<String>,
    lines_heard: u64,
    moment: Moment,
    outputs: Vec<Output>,
}

impl Machine for ProgramNode {
    fn handle(&mut self, input: Input<'_>, moment: Moment, outputs: &mut Vec<Output>) {
        self.moment = moment;
        match input {
            Input::Start => self.start(),
            _ if !self.has_started => return,
            _ if self.mailbox.program.is_none() => {}
            Input::Message { payload, .. } => {
                if let Some(packet) = Packet::decode(payload) {
                    self.deliver(packet);
                }
            }
            Input::Wake => self.listen(),
            Input::Timer(HANDSHAKE_TIMER) => self.wait_for_handshake(handshake::STEP),
            Input::Timer(PROGRAM_TIMER) => self.on_program_timer(),
            Input::Timer(_) => self.publisher.catch_up(&mut self.outputs),
            Input::Nudge(nudge) => self.on_nudge(nudge),
        }
        self.mention_unseen_clock_fault();
        outputs.append(&mut self.outputs);
    }

    fn tables(&self, _now: Time) -> Vec<Table> {
        let unread = (self.mailbox.program.as_ref()).map_or(0, Program::unread_bytes);
        let row = [
            Address::Node(self.id).to_string(),
            self.handshake.state().to_owned(),
            self.mailbox.written.to_string(),
            self.lines_heard.to_string(),
            unread.to_string(),
        ];
        let columns = ["name", "state", "lines in", "lines out", "bytes waiting"];
        vec![Table::new("Program", columns, [row])]
    }
}

impl ProgramNode {
    /// Starts the program. The first incarnation blocks until the program shows signs of life, which
    /// holds the start of the run back: an interpreter's start-up is no part of `--duration`.
    pub fn new(
        id: NodeId,
        incarnation: u32,
        settings: Arc<Settings>,
        command: Option<Arc<str>>,
        waker: Waker,
    ) -> ProgramNode {
        let mut node = ProgramNode {
            id,
            is_first_incarnation: incarnation == 0,
            has_started: false,
            settings,
            command,
            waker,
            mailbox: Mailbox::default(),
            handshake: Handshake::default(),
            publisher: Publisher::default(),
            complaints: Complaints::default(),
            kinds: Kinds::default(),
            causes: Causes::default(),
            manners: requests::Manners::default(),
            last_logs: VecDeque::new(),
            lines_heard: 0,
            moment: Moment::default(),
            outputs: Vec::new(),
        };
        node.launch();
        node
    }

    fn start(&mut self) {
        self.has_started = true;
        self.listen();
        if self.mailbox.program.is_some() {
            self.wait_for_handshake(Time::ZERO);
        }
    }

    fn launch(&mut self) {
        let Some(command) = &self.command else {
            return self.give_up("is not named; add --exec 'COMMAND'");
        };
        match Program::start(command, self.waker.clone()) {
            Ok(program) => self.mailbox.program = Some(program),
            Err(error) => return self.give_up(&format!("cannot be started: {error}")),
        }
        self.begin_handshake();
    }

    fn deliver(&mut self, packet: Packet) {
        if packet.src != Address::Omegascope {
            self.causes.note_input(self.moment.steady);
        }
        if !self.mailbox.deliver(packet) {
            self.complain(Complaint::NotReading, "");
        }
    }

    fn listen(&mut self) {
        for _ in 0..MOST_HEARD_AT_ONCE {
            let program = self.mailbox.program.as_mut();
            match (program.filter(|_| !self.causes.is_waiting())).and_then(Program::next_heard) {
                None => return,
                Some(Heard::Line(line)) => {
                    self.lines_heard += 1;
                    self.on_line(&line, true);
                }
                Some(Heard::Log(line)) => self.on_log(line),
                Some(Heard::Flood) => self.complain(Complaint::Flood, ""),
                Some(Heard::LogFlood) => self.complain(Complaint::LogFlood, ""),
                Some(Heard::EndlessLog) => self.complain(Complaint::EndlessLog, ""),
                Some(Heard::EndlessLine(start)) => self.give_up(&format!(
                    "wrote a line that is too long, over {LONGEST_LINE_MB} MB with no line end: `{}`",
                    excerpt(&String::from_utf8_lossy(&start))
                )),
                Some(Heard::Exited(status)) => self.on_exit(status),
            }
        }
        (self.waker)();
    }

    fn on_log(&mut self, line: String) {
        if self.last_logs.len() == QUOTED_LOGS {
            self.last_logs.pop_front();
        }
        self.last_logs.push_back(excerpt(line.trim()));
        self.outputs.push(Output::Log(line));
    }

    fn on_program_timer(&mut self) {
        if let Some(line) = self.causes.resume(self.moment.steady) {
            self.on_line(&line, false);
        }
        self.listen();
    }

    fn on_line(&mut self, line: &[u8], seeks_cause: bool) {
        let envelope: Envelope<'_> = match serde_json::from_slice(line) {
            Ok(envelope) => envelope,
            Err(_) => {
                let complaint = match serde_json::from_slice::<serde::de::IgnoredAny>(line) {
                    Ok(_) => Complaint::NotEnvelope,
                    Err(_) => Complaint::NotJson,
                };
                return self.complain(complaint, &String::from_utf8_lossy(line));
            }
        };
        let body = Body::of(envelope.body.get());
        if seeks_cause && let Some(label) = self.timer_behind(&envelope, &body) {
            return self.outputs.push(self.causes.wait(line, label));
        }
        let named = |name| Address::named(name, &self.settings);
        match (named(&envelope.src), named(&envelope.dest)) {
            (_, Some(Address::Omegascope)) => self.on_request(envelope.body.get(), &body),
            (None, _) => self.complain(Complaint::UnknownSource, &envelope.src),
            (_, None) => self.bounce(&envelope.dest, &body),
            (Some(src), Some(dest)) => self.route(Packet::new(src, dest, envelope.body), &body),
        }
    }

    fn route(&mut self, packet: Packet, body: &Body<'_>) {
        match packet.dest {
            Address::SETUP => return self.on_setup_reply(&packet, body),
            Address::Node(peer) if peer != self.id => {
                // Its `init` may be waiting for the peer's answer.
                if self.handshake.awaits_init_ok() {
                    self.mailbox.open();
                }
                if !self.settings.cluster.topology.has_link(self.id, peer) {
                    self.complain(Complaint::NoLink, &packet.dest.to_string());
                }
                if self.manners.is_silent {
                    return;
                }
            }
            _ => {}
        }
        let kind = self.kinds.label(&body.kind());
        self.outputs.push(packet.send(kind));
    }

    /// Answers a request to nowhere, so that the program does not wait for a reply.
    fn bounce(&mut self, dest: &str, body: &Body<'_>) {
        self.complain(Complaint::UnknownDestination, dest);
        if body.raw("msg_id").is_some() && body.raw("in_reply_to").is_none() {
            let text = format!("unknown destination {}", excerpt(dest));
            self.tell_program(body.error(code::NODE_NOT_FOUND, &text));
        }
    }

    fn tell_program(&mut self, body: impl ToString) {
        let me = Address::Node(self.id);
        self.deliver(Packet::new(Address::Omegascope, me, body));
    }

    fn complain(&mut self, complaint: Complaint, detail: &str) {
        let notice = self.complaints.note(complaint, detail, self.id);
        self.outputs.extend(notice);
    }

    fn on_exit(&mut self, status: Option<ExitStatus>) {
        let code = status.and_then(|status| status.code());
        let signal = code.and_then(|code| Signal::try_from(code - 128).ok());
        let how = match (signal, code) {
            (Some(signal), _) => format!("was killed by {signal}"),
            (None, Some(code)) => format!("exited with status {code}"),
            (None, None) => "was killed".to_owned(),
        };
        if self.handshake.awaits_init_ok() {
            return self.give_up(&format!("{how} before it answered `init`"));
        }
        if code.is_some() && signal != Some(Signal::SIGKILL) {
            return self.give_up(&how);
        }
        // Someone else's doing, and so a crash like any other.
        self.mailbox.program = None;
        (self.outputs).push(Output::Died(format!("its program {how}")));
    }

    /// Ends the node, or the whole run if the program has never worked. `what` follows "the program".
    fn give_up(&mut self, what: &str) {
        self.mailbox.program = None;
        let mut cause = what.to_owned();
        let logs = self.last_logs.iter().filter(|line| !line.is_empty());
        let logs: Vec<&str> = logs.map(String::as_str).collect();
        if !logs.is_empty() {
            cause += &format!("; its standard error ends: {}", logs.join(" | "));
        }
        if self.is_first_incarnation && self.handshake.awaits_init_ok() {
            if let Some(first) = self.complaints.first() {
                cause += &format!("; earlier it {first}");
            }
            return (self.outputs).push(Output::Fatal(complaints::about(self.id, &cause)));
        }
        let last_view = View::default().with(view::FAILURE_FIELD, &cause);
        self.outputs.push(Output::View(Box::new(last_view)));
        (self.outputs).push(Output::Died(format!("its program {cause}")));
    }
}
