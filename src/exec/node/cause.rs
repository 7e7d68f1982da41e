//! Putting a program's own timers in the trace.
//!
//! "Why?" takes the last delivery or timer before an event for its cause, and a program's timers are
//! out of sight. So a line that a timer must have caused waits for a timer of no length, set here.

use std::collections::BTreeMap;

use omegascope_engine::registry::Output;
use omegascope_protocols::Time;

use super::{PROGRAM_TIMER, ProgramNode, view};
use crate::exec::wire::{Address, Body, Envelope, excerpt};

/// What a program writes later than this after its last input is taken to come from a timer.
const LONGEST_REACTION: Time = Time::from_millis(25);
/// The same for a type that it is known to send on a timer, as heartbeats often follow an input closely.
const LONGEST_REACTION_IF_HABIT: Time = Time::from_millis(1);
/// How often a type must have come from a timer to be a habit.
const HABIT: u32 = 3;
const INFERRED: &str = "(inferred)";

#[derive(Default)]
pub struct Causes {
    last_at: Time,
    was_timer: bool,
    /// By type of message.
    times_unprompted: BTreeMap<String, u32>,
    waiting: Option<Vec<u8>>,
}

impl Causes {
    pub fn note_input(&mut self, now: Time) {
        (self.last_at, self.was_timer) = (now, false);
    }

    fn is_unprompted(&mut self, kind: String, now: Time) -> bool {
        let (quiet, times) = (
            now - self.last_at,
            self.times_unprompted.entry(kind).or_default(),
        );
        if quiet > LONGEST_REACTION {
            *times = HABIT.min(*times + 1);
            return true;
        }
        *times == HABIT && !self.was_timer && quiet > LONGEST_REACTION_IF_HABIT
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
        (self.last_at, self.was_timer) = (now, true);
        self.waiting.take()
    }
}

impl ProgramNode {
    /// The label of the timer that caused this message, if one did and the trace will show the message.
    pub(super) fn timer_behind(
        &mut self,
        envelope: &Envelope<'_>,
        body: &Body<'_>,
    ) -> Option<String> {
        let (now, kind) = (self.moment.steady, body.kind());
        if !self.handshake.is_over() || body.get::<u64>("in_reply_to").is_some() {
            return None;
        }
        if Address::named(&envelope.dest, &self.settings) != Some(Address::Omegascope) {
            let is_unprompted = self.causes.is_unprompted(self.kinds.label(&kind), now);
            return is_unprompted.then(|| INFERRED.to_owned());
        }
        let label = match body.get::<String>(view::TIMER_FIELD) {
            _ if kind != "view" => return None,
            Some(name) => format!("`{}`", excerpt(&name)),
            None if now - self.causes.last_at > LONGEST_REACTION => INFERRED.to_owned(),
            None => return None,
        };
        let view = view::parse(envelope.body.get(), self.moment.clock, &self.settings).ok()?;
        self.publisher.would_show_at_once(&view).then_some(label)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heartbeat_is_not_blamed_on_an_input_that_happens_to_precede_it() {
        let mut causes = Causes::default();
        let mut is_unprompted = |kind: &str, millis| {
            causes.note_input(Time::ZERO);
            causes.is_unprompted(kind.to_owned(), Time::from_millis(millis))
        };
        assert!(!is_unprompted("beat", 8));
        assert!((0..HABIT).all(|_| is_unprompted("beat", 100)));
        assert!(is_unprompted("beat", 8));
        assert!(!is_unprompted("beat", 0) && !is_unprompted("answer", 8));
    }
}
