//! `lin-kv`: reads, writes and compare-and-sets on a few keys at a time, each checked on its own.
//!
//! The check takes time exponential in the operations that overlap, and one of unknown outcome overlaps
//! all that follow. So a key is retired, and a fresh one used, before it has too many.

use std::collections::BTreeMap;

use omegascope_protocols::{Rng, Time};
use rand::RngExt;
use serde_json::{Value, json};

use super::linearizability::{Act, Step, counterexample};
use super::{Flaw, Operation, Outcome, Request, Workload, counted};
use crate::exec::progress::Failure;
use crate::exec::wire::code;

const KEYS_IN_USE: usize = 2;
const MOST_STEPS_PER_KEY: usize = 100;
const MOST_OPEN_PER_KEY: usize = 8;
const MOST_IN_PROOF: usize = 12;

#[derive(Default)]
pub struct Registers {
    in_use: [Option<i64>; KEYS_IN_USE],
    /// The keys in use, and retired ones that still wait for a reply or a check.
    registers: BTreeMap<i64, Register>,
    key_count: i64,
    checked: usize,
    /// One proof is enough, and each is costly.
    has_failed: bool,
}

#[derive(Default)]
struct Register {
    /// By operation id. A read joins when it is answered.
    steps: BTreeMap<u64, Step>,
    pending: usize,
    in_doubt: usize,
    /// No value is written twice, which makes proofs short.
    last_value: i64,
    last_stored: i64,
    is_checked: bool,
}

impl Register {
    fn has_room(&self) -> bool {
        self.steps.len() < MOST_STEPS_PER_KEY && self.pending + self.in_doubt < MOST_OPEN_PER_KEY
    }
}

impl Registers {
    fn pick(&mut self, rng: &mut Rng) -> (i64, &mut Register) {
        let slot = &mut self.in_use[rng.random_range(0..KEYS_IN_USE)];
        let key = match slot.filter(|key| self.registers[key].has_room()) {
            Some(key) => key,
            None => {
                self.key_count += 1;
                *slot.insert(self.key_count - 1)
            }
        };
        (key, self.registers.entry(key).or_default())
    }
}

/// What the operation does if it happens at all. A read does nothing.
fn update_of(request: &Request) -> Option<Act> {
    match request.kind {
        "write" => Some(Act::Write(request.number("value"))),
        "cas" => Some(Act::Swap {
            from: request.number("from"),
            to: request.number("to"),
        }),
        _ => None,
    }
}

impl Workload for Registers {
    fn request(&mut self, rng: &mut Rng) -> Request {
        let (key, register) = self.pick(rng);
        let on_key = |kind| Request::new(kind).with("key", key);
        if rng.random() {
            return on_key("read");
        }
        register.last_value += 1;
        if rng.random() {
            return on_key("write").with("value", register.last_value);
        }
        let from = match rng.random_bool(0.7) {
            true => register.last_stored,
            false => (register.last_value - rng.random_range(1..=3)).max(0),
        };
        on_key("cas")
            .with("from", from)
            .with("to", register.last_value)
    }

    fn probe(&mut self, rng: &mut Rng) -> Request {
        // A fresh key would prove nothing, so a full one is read on while the check stays cheap.
        let full = self.in_use[rng.random_range(0..KEYS_IN_USE)].filter(|key| {
            let register = &self.registers[key];
            register.steps.len() < 2 * MOST_STEPS_PER_KEY
                && register.pending + register.in_doubt < MOST_OPEN_PER_KEY + 2
        });
        Request::new("read").with("key", full.unwrap_or_else(|| self.pick(rng).0))
    }

    fn on_sent(&mut self, op: &Operation) {
        let register = self.registers.entry(op.request.number("key")).or_default();
        register.pending += 1;
        if let Some(act) = update_of(&op.request) {
            register.steps.insert(op.id, Step::open(op, act));
        }
    }

    fn is_answer(&self, request: &Request, code: i64) -> bool {
        matches!(
            (request.kind, code),
            ("read" | "cas", code::NO_SUCH_KEY) | ("cas", code::PRECONDITION_FAILED)
        )
    }

    fn on_outcome(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) -> Result<(), Flaw> {
        let register = self.registers.entry(op.request.number("key")).or_default();
        register.pending -= 1;
        register.is_checked = false;
        let act = match (outcome, update_of(&op.request)) {
            (Outcome::Unknown, update) => {
                register.in_doubt += usize::from(update.is_some());
                return Ok(());
            }
            (Outcome::Ok(_), Some(update)) => update,
            (Outcome::Ok(body), None) if body.get("value") == Some(Value::Null) => Act::Read(None),
            (Outcome::Ok(body), None) => {
                let lacking = || Flaw::Lacks("whole number in `value`".to_owned());
                Act::Read(Some(body.integer("value").ok_or_else(lacking)?))
            }
            (Outcome::Refused(code::NO_SUCH_KEY), None | Some(Act::Swap { .. })) => Act::Read(None),
            (Outcome::Refused(code::PRECONDITION_FAILED), Some(Act::Swap { from, .. })) => {
                Act::Differs(from)
            }
            (Outcome::Refused(_), _) => {
                register.steps.remove(&op.id);
                return Ok(());
            }
        };
        register.last_stored = act.stored().unwrap_or(register.last_stored);
        let end = Some(now);
        (register.steps).insert(
            op.id,
            Step {
                end,
                ..Step::open(op, act)
            },
        );
        self.checked += 1;
        Ok(())
    }

    fn review(&mut self, _now: Time) -> Result<(), Failure> {
        for (key, register) in self.registers.iter_mut().filter(|(_, r)| !r.is_checked) {
            register.is_checked = true;
            if !self.has_failed
                && let Some(steps) = counterexample(register.steps.values().collect())
            {
                self.has_failed = true;
                return Err(failure(*key, &steps));
            }
        }
        let in_use = self.in_use;
        (self.registers).retain(|&key, r| r.pending > 0 || in_use.contains(&Some(key)));
        Ok(())
    }

    fn finding(&self, _passed: bool) -> String {
        let keys = counted(self.key_count as usize, "key");
        format!(
            "linearizable: {} on {keys}",
            counted(self.checked, "operation")
        )
    }

    fn figures(&self) -> BTreeMap<String, Value> {
        BTreeMap::from([("keys".to_owned(), json!(self.key_count))])
    }
}

/// `steps` are in order of time, and no order of them is legal.
fn failure(key: i64, steps: &[&Step]) -> Failure {
    let last = |count: usize| &steps[steps.len().saturating_sub(count)..];
    let story: Vec<String> = last(3).iter().map(|step| step.in_words()).collect();
    let unshown = steps.len() - last(MOST_IN_PROOF).len();
    let unshown = (unshown > 0).then(|| format!("{} before these", counted(unshown, "operation")));
    let lines = last(MOST_IN_PROOF).iter().map(|step| step.line());
    let why = match steps {
        [only] if only.act != Act::Read(None) => ", which nothing explains",
        _ => "",
    };
    Failure {
        reason: format!(
            "key {key} is not linearizable: {}{why}",
            story.join(", then ")
        ),
        proof: unshown.into_iter().chain(lines).collect(),
    }
}
