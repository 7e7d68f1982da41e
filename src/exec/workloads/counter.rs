//! `g-counter` and `pn-counter`: once the adds stop, every node comes to read the sum of the
//! acknowledged deltas and of some of those whose outcome is unknown.
//!
//! A read among adds proves nothing, since it may be stale. So that an untimed run is judged too, its
//! adds rest every few seconds until the nodes agree.

use std::collections::{BTreeMap, VecDeque};

use omegascope_protocols::{NodeId, Rng, Time};
use rand::RngExt;
use serde_json::{Value, json};

use super::{Flaw, Operation, Outcome, Request, Workload, counted, no_final_read};
use crate::exec::progress::{Failure, Lag};
use crate::exec::settings::Settings;

pub const LARGEST_DELTA: i64 = 5;
const BETWEEN_RESTS: Time = Time::from_secs(4);
const SHORTEST_REST: Time = Time::from_secs(1);
const MOST_IN_PROOF: usize = 3;

pub struct Counter {
    least_delta: i64,
    /// In a timed run, when its one rest begins.
    load_ends: Option<Time>,
    longest_rest: Time,
    is_resting: bool,
    /// When the present rest or run of adds began.
    phase_since: Time,
    ledger: Ledger,
    /// The last acknowledged adds, as lines of a proof.
    last_adds: VecDeque<String>,
    /// How the ledger stood when each pending read of this rest began.
    ledger_at_read: BTreeMap<u64, Ledger>,
    /// By node, its latest read in a rest.
    reads: Vec<Option<Read>>,
}

#[derive(Clone, Default)]
struct Ledger {
    sum: i64,
    adds: usize,
    /// By delta, how many adds are under way or of unknown outcome.
    open: BTreeMap<i64, i64>,
}

struct Read {
    operation: Operation,
    end: Time,
    value: i64,
    ledger: Ledger,
    /// The start of the first rest since which the node has read no possible value.
    wrong_since: Option<Time>,
}

impl Ledger {
    /// Every value that the counter may have, as ranges in rising order, both ends included.
    fn possible(&self) -> Vec<(i64, i64)> {
        let mut ranges = vec![(self.sum, self.sum)];
        for (&delta, &count) in &self.open {
            // Batches of 1, 2, 4 and the rest, each taken or not, make every number up to `count`.
            let (mut left, mut batch) = (count, 1);
            while left > 0 {
                let shift = delta * batch.min(left);
                let shifted: Vec<_> = ranges.iter().map(|r| (r.0 + shift, r.1 + shift)).collect();
                ranges.extend(shifted);
                ranges.sort_unstable();
                ranges.dedup_by(|next, kept| {
                    let touches = next.0 <= kept.1 + 1;
                    if touches {
                        kept.1 = kept.1.max(next.1);
                    }
                    touches
                });
                (left, batch) = (left - batch, batch * 2);
            }
        }
        ranges
    }

    fn allows(&self, value: i64) -> bool {
        (self.possible().iter()).any(|&(least, most)| (least..=most).contains(&value))
    }

    fn in_words(&self) -> String {
        let acknowledged = format!("{} sum to {}", counted(self.adds, "add"), self.sum);
        match self.open.values().sum::<i64>() {
            0 => acknowledged,
            open => format!("{acknowledged}, and no choice of the {open} in doubt makes it up"),
        }
    }
}

impl Counter {
    pub fn new(least_delta: i64, settings: &Settings) -> Counter {
        Counter {
            least_delta,
            load_ends: settings.cluster.duration,
            longest_rest: settings.settle + SHORTEST_REST,
            is_resting: false,
            phase_since: Time::ZERO,
            ledger: Ledger::default(),
            last_adds: VecDeque::new(),
            ledger_at_read: BTreeMap::new(),
            reads: (0..settings.cluster.size()).map(|_| None).collect(),
        }
    }

    fn on_add(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) {
        let delta = op.request.number("delta");
        if !matches!(outcome, Outcome::Unknown) {
            *self.ledger.open.entry(delta).or_default() -= 1;
        }
        if let Outcome::Ok(_) = outcome {
            self.ledger.sum += delta;
            self.ledger.adds += 1;
            if self.last_adds.len() == MOST_IN_PROOF {
                self.last_adds.pop_front();
            }
            self.last_adds.push_back(op.line("ok", now));
        }
    }

    fn on_read(&mut self, op: &Operation, value: i64, ledger: Ledger, now: Time) {
        let latest = &mut self.reads[op.node.index()];
        if (latest.as_ref()).is_none_or(|read| read.operation.id < op.id) {
            let before = latest.as_ref().and_then(|read| read.wrong_since);
            *latest = Some(Read {
                operation: op.clone(),
                end: now,
                value,
                wrong_since: (!ledger.allows(value)).then(|| before.unwrap_or(self.phase_since)),
                ledger,
            });
        }
    }

    fn wrong_reads(&self) -> impl Iterator<Item = &Read> {
        (self.reads.iter().flatten()).filter(|read| read.wrong_since.is_some())
    }
}

impl Workload for Counter {
    fn request(&mut self, rng: &mut Rng) -> Request {
        // Even the shortest run adds something.
        if !self.ledger.open.is_empty() && (self.is_resting || rng.random()) {
            return Request::new("read");
        }
        let delta = rng.random_range(self.least_delta..=LARGEST_DELTA);
        Request::new("add").with("delta", delta)
    }

    fn probe(&mut self, _rng: &mut Rng) -> Request {
        (self.is_resting, self.phase_since) = (true, self.load_ends.unwrap_or_default());
        Request::new("read")
    }

    fn on_sent(&mut self, op: &Operation) {
        if op.request.kind == "add" {
            *self
                .ledger
                .open
                .entry(op.request.number("delta"))
                .or_default() += 1;
        } else if self.is_resting {
            self.ledger_at_read.insert(op.id, self.ledger.clone());
        }
    }

    fn on_outcome(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) -> Result<(), Flaw> {
        let ledger = self.ledger_at_read.remove(&op.id);
        if op.request.kind == "add" {
            self.on_add(op, outcome, now);
        } else if let Outcome::Ok(body) = outcome {
            let lacking = || Flaw::Lacks("whole number in `value`".to_owned());
            let value = body.integer("value").ok_or_else(lacking)?;
            if let Some(ledger) = ledger {
                self.on_read(op, value, ledger, now);
            }
        }
        Ok(())
    }

    fn review(&mut self, now: Time) -> Result<(), Failure> {
        let is_awaited = |read: &Read| read.operation.start >= self.phase_since;
        let length = match self.is_resting {
            false => BETWEEN_RESTS,
            true if self.wrong_reads().any(is_awaited) => self.longest_rest,
            true => SHORTEST_REST,
        };
        if self.load_ends.is_none() && now - self.phase_since >= length {
            (self.is_resting, self.phase_since) = (!self.is_resting, now);
            self.ledger_at_read.clear();
        }
        Ok(())
    }

    fn conclude(&self) -> Result<(), Failure> {
        if let Some(unread) = self.reads.iter().position(Option::is_none) {
            return Err(no_final_read(NodeId::from_index(unread)));
        }
        let Some(read) = self.wrong_reads().next() else {
            return Ok(());
        };
        let (server, value, sum) = (read.operation.server(), read.value, read.ledger.in_words());
        Err(Failure {
            reason: format!("the final read of {server} is {value}, but {sum}"),
            proof: self.lag_proof(),
        })
    }

    fn lags(&self) -> Vec<Lag> {
        let lag = |read: &Read| {
            Some(Lag {
                node: read.operation.node,
                since: read.wrong_since?,
                seen: read.operation.start,
                what: format!("read {}, not {}", read.value, read.ledger.sum),
            })
        };
        self.wrong_reads().filter_map(lag).collect()
    }

    fn lag_proof(&self) -> Vec<String> {
        if self.wrong_reads().next().is_none() {
            return Vec::new();
        }
        let earlier = self.ledger.adds - self.last_adds.len();
        let earlier = (earlier > 0).then(|| format!("{} before these", counted(earlier, "add")));
        let wrong = (self.wrong_reads().take(MOST_IN_PROOF))
            .map(|read| read.operation.line(&read.value.to_string(), read.end));
        let adds = earlier.into_iter().chain(self.last_adds.clone());
        adds.chain(wrong).collect()
    }

    fn finding(&self, passed: bool) -> String {
        let (adds, sum) = (counted(self.ledger.adds, "add"), self.ledger.sum);
        match (passed, self.ledger.open.values().sum::<i64>()) {
            (true, 0) => format!("every node reads {sum}, the sum of {adds}"),
            (true, open) => format!("every node reads a sum of {adds} and some of {open} in doubt"),
            (false, _) => format!("{adds} sum to {sum} so far"),
        }
    }

    fn figures(&self) -> BTreeMap<String, Value> {
        BTreeMap::from([("sum".to_owned(), json!(self.ledger.sum))])
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_possible_values_are_exactly_the_subset_sums() {
        let rng = &mut omegascope_protocols::seeded_rng(1, []);
        for round in 0..300 {
            let mut ledger = Ledger {
                sum: 7,
                ..Ledger::default()
            };
            let mut sums = BTreeSet::from([7]);
            let deltas = [(); 2].map(|()| rng.random_range(-LARGEST_DELTA..=LARGEST_DELTA));
            for _ in 0..round % 15 {
                let delta = deltas[rng.random_range(0..2)];
                *ledger.open.entry(delta).or_default() += 1;
                sums = sums.iter().flat_map(|&sum| [sum, sum + delta]).collect();
            }
            let allowed: BTreeSet<i64> = (-80..90).filter(|&value| ledger.allows(value)).collect();
            assert_eq!(allowed, sums);
        }
    }
}
