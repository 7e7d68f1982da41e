//! Putting a program's own timers in the trace.
//!
//! "Why?" takes the last delivery or timer before an event for its cause, and a program's timers are
//! out of sight. So a line that a timer must have caused waits for a timer of no length, set here.

use omegascope_engine::registry::Output;
use omegascope_protocols::Time;

use super::{PROGRAM_TIMER, ProgramNode, view};
use crate::exec::wire::{Address, Body, Envelope, excerpt};

/// What a program writes later than this after its last input is taken to come from a timer.
const LONGEST_REACTION: Time = Time::from_millis(25);
const INFERRED: &str = "(inferred)";

#[derive(Default)]
pub struct Causes {
    last_at: Time,
    waiting: Option<Vec<u8>>,
}

impl Causes {
    pub fn note(&mut self, now: Time) {
        self.last_at = now;
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    pub fn wait(&mut self, line: &[u8], label: String) -> Output {
        self.waiting = Some(line.to_vec());
        Output::SetTimer {
            after: Time::ZERO,
            token: PROGRAM_TIMER,
            label,
        }
    }

    pub fn resume(&mut self, now: Time) -> Option<Vec<u8>> {
        self.note(now);
        self.waiting.take()
    }
}

impl ProgramNode {
    /// The label of the timer that caused this message, if one did and the trace will show the message.
    pub(super) fn timer_behind(&self, envelope: &Envelope<'_>, body: &Body<'_>) -> Option<String> {
        let is_unprompted = self.handshake.is_over()
            && self.moment.steady - self.causes.last_at > LONGEST_REACTION
            && body.raw("in_reply_to").is_none();
        let inferred = is_unprompted.then(|| INFERRED.to_owned());
        if Address::named(&envelope.dest, &self.settings) != Some(Address::Omegascope) {
            return inferred;
        }
        let named =
            (body.get::<String>(view::TIMER_FIELD)).map(|name| format!("`{}`", excerpt(&name)));
        let label = named.or(inferred).filter(|_| body.kind() == "view")?;
        let view = view::parse(envelope.body.get(), self.moment.clock, &self.settings).ok()?;
        self.publisher.would_show_at_once(&view).then_some(label)
    }
}
