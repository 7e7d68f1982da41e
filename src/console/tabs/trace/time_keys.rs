//! The keys that move through time, on every tab.

use crossterm::event::KeyCode::{self, Char, Left, Right};
use omegascope_protocols::Time;

use crate::console::tab::{Context, Hint};
use crate::session::Landmark::{Fault, LeaderChange, Violation};
use crate::session::Session;
use crate::session::Way::{Back, Forward};

pub const HELP: &[Hint] = &[
    ("space", "freeze time, or play on"),
    (", .", "one event back, forward"),
    ("← →", "one period back, forward"),
    ("< >", "ten periods back, forward"),
    ("[ ]", "previous, next fault"),
    ("{ }", "previous, next leader change"),
    ("N n", "previous, next view change, or search match"),
    ("!", "next violation"),
    ("t", "go to a time: 12.5s, +2s or -500ms"),
    ("g G", "go to the start, to the latest moment"),
    ("- +", "slower, faster"),
];

/// Returns whether the key is one of these.
pub fn handle(code: KeyCode, cx: &mut Context) -> bool {
    let session = &mut cx.session;
    let period = session.observer().plan().cluster.period;
    let mut outcome = Ok(());
    match code {
        Char(' ') => session.toggle_freeze(),
        Char(',') => outcome = session.step(Back),
        Char('.') => outcome = session.step(Forward),
        Left => session.scrub(-period),
        Right => session.scrub(period),
        Char('<') => session.scrub(period * -10),
        Char('>') => session.scrub(period * 10),
        Char('[') => outcome = session.jump(Fault, Back),
        Char(']') => outcome = session.jump(Fault, Forward),
        Char('{') => outcome = session.jump(LeaderChange, Back),
        Char('}') => outcome = session.jump(LeaderChange, Forward),
        Char('!') => outcome = to_violation(session),
        Char('g') => session.go_to_position(session.timeline().start()),
        Char('G') => session.go_to_end(),
        Char('-') => session.change_speed(Back),
        Char('+' | '=') => session.change_speed(Forward),
        _ => return false,
    }
    if let Err(reason) = outcome {
        cx.say(reason);
    }
    true
}

/// The next one, or failing that the one before, so that one key finds it from anywhere.
fn to_violation(session: &mut Session) -> Result<(), String> {
    let has_one = |way| session.timeline().find(Violation, way, session.moment());
    match (has_one(Forward)?, has_one(Back)?) {
        (None, Some(_)) => session.jump(Violation, Back),
        _ => session.jump(Violation, Forward),
    }
}

/// Takes `12.5s`, or a step such as `+2s`.
pub fn go_to(text: &str, session: &mut Session) -> Result<(), String> {
    let text = text.trim();
    match (text.strip_prefix('+'), text.strip_prefix('-')) {
        (Some(span), _) => session.scrub(span.parse()?),
        (_, Some(span)) => session.scrub(-span.parse::<Time>()?),
        _ => session.go_to(text.parse()?),
    }
    Ok(())
}

pub fn hints(session: &Session) -> Vec<Hint> {
    let status = session.status();
    let mut hints = vec![("space", if status.is_frozen { "play" } else { "freeze" })];
    if status.is_frozen || status.latest.is_some() {
        hints.extend(
            status
                .latest
                .map(|_| ("G", if status.mode == "live" { "live" } else { "end" })),
        );
        hints.extend([(", .", "step"), ("← →", "scrub"), ("[ ]", "fault")]);
    }
    hints
}
