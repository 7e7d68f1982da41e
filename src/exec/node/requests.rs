//! What passes between a program and omegascope itself: views, the time, and faults inside the node.

use omegascope_protocols::{ByzantineMode, Nudge};
use serde_json::json;

use super::complaints::Complaint;
use super::{ProgramNode, view};
use crate::exec::wire::{Body, code};

/// A program that wants the node's clock is taken to ask within its first lines.
const LINES_TO_ASK_IN: u64 = 10;

#[derive(Default)]
pub struct Manners {
    /// It asked to be told of `corrupt` and `byzantine`. Most programs die of a type they do not know.
    pub takes_nudges: bool,
    /// `byzantine silent` is in force, which needs no help from the program.
    pub is_silent: bool,
    /// It asks for the node's clock, or the user has been told that it does not.
    is_clock_settled: bool,
}

impl ProgramNode {
    pub(super) fn on_request(&mut self, json: &str, body: &Body<'_>) {
        let reply = match body.kind().as_str() {
            "view" => match view::parse(json, self.moment.clock, &self.settings) {
                Ok(view) => {
                    (self.publisher).publish(view, self.moment.steady, &mut self.outputs);
                    body.reply("view_ok", &[])
                }
                Err(flaw) => {
                    self.complain(Complaint::BadView, &flaw);
                    body.error(code::MALFORMED, &flaw)
                }
            },
            "clock" => {
                self.manners.is_clock_settled = true;
                let time = json!(self.moment.clock.millis_f64()).to_string();
                return self.tell_program(body.reply("clock_ok", &[("clock_ms", time)]));
            }
            other => {
                self.complain(Complaint::UnknownRequest, other);
                body.error(code::NOT_SUPPORTED, "the types are view and clock")
            }
        };
        if body.raw("msg_id").is_some() && body.raw("in_reply_to").is_none() {
            self.tell_program(reply);
        }
    }

    pub(super) fn on_nudge(&mut self, nudge: Nudge) {
        let (kind, mode) = match nudge {
            Nudge::Corrupt => ("corrupt", None),
            Nudge::Byzantine(mode) => ("byzantine", Some(mode)),
            Nudge::Honest => ("honest", None),
            Nudge::Reset => ("reset", None),
        };
        let is_silenced = mode == Some(ByzantineMode::Silent);
        if mode.is_some() || nudge == Nudge::Honest {
            self.manners.is_silent = is_silenced;
        }
        match mode.map(ByzantineMode::name) {
            _ if !self.manners.takes_nudges && (is_silenced || nudge == Nudge::Honest) => {}
            _ if !self.manners.takes_nudges => self.complain(Complaint::NudgeUnheard, kind),
            Some(mode) => self.tell_program(json!({"type": kind, "mode": mode})),
            None => self.tell_program(json!({"type": kind})),
        }
    }

    /// A fault that does nothing should not pass for one that the program has survived.
    pub(super) fn mention_unseen_clock_fault(&mut self) {
        let has_run = self.lines_heard >= LINES_TO_ASK_IN;
        if self.moment.clock != self.moment.steady && has_run && !self.manners.is_clock_settled {
            self.manners.is_clock_settled = true;
            self.complain(Complaint::ClockFaultUnseen, "");
        }
    }
}
