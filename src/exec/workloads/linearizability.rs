//! Whether one register's history is linearizable, and if not, the few operations that show it.

use omegascope_protocols::Time;
use porcupine_rs::Model;

use super::Operation;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    /// `None`: the key was absent.
    Read(Option<i64>),
    Write(i64),
    Swap {
        from: i64,
        to: i64,
    },
    /// A compare-and-set found something other than this.
    Differs(i64),
}

impl Act {
    pub fn stored(self) -> Option<i64> {
        match self {
            Act::Write(value) | Act::Swap { to: value, .. } => Some(value),
            Act::Read(_) | Act::Differs(_) => None,
        }
    }

    /// The value that it speaks of having met, or not met.
    fn mentioned(self) -> Option<i64> {
        match self {
            Act::Read(value) => value,
            Act::Swap { from, .. } | Act::Differs(from) => Some(from),
            Act::Write(_) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    pub operation: Operation,
    pub act: Act,
    /// `None` while it may yet happen, or never.
    pub end: Option<Time>,
}

impl Step {
    pub fn open(operation: &Operation, act: Act) -> Step {
        Step {
            operation: operation.clone(),
            act,
            end: None,
        }
    }

    fn is_before(&self, other: &Step) -> bool {
        self.end.is_some_and(|end| end < other.operation.start)
    }

    pub fn line(&self) -> String {
        let result = match self.act {
            _ if self.end.is_none() => "outcome unknown".to_owned(),
            Act::Read(Some(value)) => value.to_string(),
            Act::Read(None) => "no such key".to_owned(),
            Act::Differs(from) => format!("the value is not {from}"),
            Act::Write(_) | Act::Swap { .. } => "ok".to_owned(),
        };
        (self.operation).line(&result, self.end.unwrap_or(self.operation.start))
    }

    pub fn in_words(&self) -> String {
        let deed = match self.act {
            Act::Read(Some(value)) => format!("read {value}"),
            Act::Read(None) => "found no such key".to_owned(),
            Act::Write(value) => format!("wrote {value}"),
            Act::Swap { from, to } => format!("changed {from} to {to}"),
            Act::Differs(from) => format!("said that it is not {from}"),
        };
        let doubt = if self.end.is_none() { " perhaps" } else { "" };
        format!("{}{doubt} {deed}", self.operation.server())
    }
}

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = Option<i64>;
    /// With whether it is known to have happened.
    type Op = (Act, bool);
    type Metadata = ();

    fn init() -> Option<i64> {
        None
    }

    fn step(&state: &Option<i64>, &(act, is_certain): &(Act, bool)) -> (bool, Option<i64>) {
        match act {
            Act::Read(value) => (state == value, state),
            Act::Write(value) => (true, Some(value)),
            Act::Swap { from, to } if state == Some(from) => (true, Some(to)),
            Act::Swap { .. } => (!is_certain, state),
            Act::Differs(from) => (state != Some(from), state),
        }
    }
}

fn is_linearizable(steps: &[&Step]) -> bool {
    let history = steps
        .iter()
        .map(|step| porcupine_rs::Operation::<Register> {
            client_id: None,
            // Doubled, so that a reply and a request of the same instant overlap.
            call_time: step.operation.start.micros() * 2,
            return_time: step.end.unwrap_or(Time::NEVER).micros() * 2 + 1,
            op: (step.act, step.end.is_some()),
            metadata: None,
        });
    porcupine_rs::check_operations(&history.collect::<Vec<_>>())
}

/// If `steps` are not linearizable, some of them that prove it, in order of time. No two steps may
/// store the same value.
pub fn counterexample(mut steps: Vec<&Step>) -> Option<Vec<&Step>> {
    if is_linearizable(&steps) {
        return None;
    }
    steps.sort_by_key(|step| step.operation.start);
    loop {
        let before = steps.len();
        // From the end, so that what is left is the first thing to have gone wrong.
        for index in (0..steps.len()).rev() {
            let step = steps.remove(index);
            if could_explain(step, &steps) || is_linearizable(&steps) {
                steps.insert(index, step);
            }
        }
        if steps.len() == before {
            return Some(steps);
        }
    }
}

/// Whether leaving `step` out might make legal `others` look illegal, and so forge the proof.
fn could_explain(step: &Step, others: &[&Step]) -> bool {
    let Some(value) = step.act.stored() else {
        return false;
    };
    let is_overwritten_by = |from| {
        (others.iter()).any(|other| other.act.stored() == Some(from) && step.is_before(other))
    };
    others.iter().any(|other| match other.act {
        Act::Differs(from) if from != value => !other.is_before(step) && !is_overwritten_by(from),
        act => act.mentioned() == Some(value),
    })
}

#[cfg(test)]
mod tests {
    use omegascope_protocols::{NodeId, seeded_rng};
    use rand::RngExt;

    use super::*;
    use crate::exec::workloads::Request;

    fn step(start: i64, end: Option<i64>, act: Act) -> Step {
        let operation = Operation {
            id: 0,
            client: 1,
            node: NodeId(0),
            start: Time::from_millis(start),
            request: Request::new("any"),
        };
        let end = end.map(Time::from_millis);
        Step {
            operation,
            act,
            end,
        }
    }

    fn proof(steps: &[Step]) -> Option<Vec<Act>> {
        let found = counterexample(steps.iter().collect())?;
        Some(found.iter().map(|step| step.act).collect())
    }

    #[test]
    fn a_stale_read_is_proved_by_three_operations() {
        let acts = [1, 2, 3, 4].map(|value| [Act::Write(value), Act::Read(Some(value))]);
        let acts = acts.into_iter().flatten().chain([Act::Read(Some(3))]);
        let timed = |(act, at): (Act, i64)| step(at * 10, Some(at * 10 + 5), act);
        let steps: Vec<Step> = acts.zip(0..).map(timed).collect();
        assert_eq!(proof(&steps[..8]), None);
        let expected = vec![Act::Write(3), Act::Write(4), Act::Read(Some(3))];
        assert_eq!(proof(&steps), Some(expected));
    }

    #[test]
    fn a_write_of_unknown_outcome_may_come_late_or_never_but_not_twice() {
        let mut steps = vec![
            step(0, Some(1), Act::Write(1)),
            step(2, None, Act::Write(2)),
        ];
        for (at, value) in [(10, 1), (20, 2)] {
            steps.push(step(at, Some(at + 1), Act::Read(Some(value))));
            assert_eq!(proof(&steps), None);
        }
        steps.push(step(30, Some(31), Act::Read(Some(1))));
        assert!(proof(&steps).is_some());
    }

    /// Tries every order.
    fn has_legal_order(state: Option<i64>, left: &[&Step]) -> bool {
        let can_be_next = |(index, step): (usize, &&Step)| {
            let (is_legal, next) = Register::step(&state, &(step.act, true));
            let rest = [&left[..index], &left[index + 1..]].concat();
            is_legal && !rest.iter().any(|s| s.is_before(step)) && has_legal_order(next, &rest)
        };
        left.iter().all(|step| step.end.is_none()) || left.iter().enumerate().any(can_be_next)
    }

    /// Also checks the rule by which proofs are shortened: it never turns a legal history illegal.
    #[test]
    fn random_histories_are_judged_as_by_trying_every_order() {
        let rng = &mut seeded_rng(1, []);
        let mut legal = 0;
        for _ in 0..3000 {
            let random_step = |own| {
                let (start, other) = (rng.random_range(0..12), rng.random_range(0..5));
                let act = match rng.random_range(0..7) {
                    0 => Act::Read(Some(other).filter(|&value| value > 0)),
                    1 => Act::Swap {
                        from: other,
                        to: own,
                    },
                    2 | 3 => Act::Differs(other),
                    _ => Act::Write(own),
                };
                let is_open = act.stored().is_some() && rng.random_bool(0.2);
                step(
                    start,
                    (!is_open).then(|| start + rng.random_range(0..4)),
                    act,
                )
            };
            let steps: Vec<Step> = (0..6).map(random_step).collect();
            let all: Vec<&Step> = steps.iter().collect();
            let is_legal = has_legal_order(None, &all);
            assert_eq!(proof(&steps).is_none(), is_legal, "{steps:?}");
            legal += usize::from(is_legal);
            for index in (0..all.len()).filter(|_| is_legal) {
                let rest = [&all[..index], &all[index + 1..]].concat();
                assert!(could_explain(all[index], &rest) || has_legal_order(None, &rest));
            }
        }
        assert!((300..2700).contains(&legal), "{legal}");
    }
}
