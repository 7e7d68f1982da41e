//! `broadcast` and `g-set`: every acknowledged value ends up in every read, and no other value that
//! could not have been added.

use std::collections::BTreeMap;

use omegascope_protocols::{NodeId, Rng, Time};
use rand::RngExt;
use serde_json::{Value, json};

use super::operation::instant;
use super::{Flaw, Operation, Outcome, Request, Workload, counted, no_final_read};
use crate::exec::progress::{Failure, Histogram, Lag};
use crate::exec::settings::Settings;
use crate::exec::wire::{Body, excerpt, whole_number};

/// Every read returns the whole set, so past this size the clients only read.
const MOST_VALUES: usize = 10_000;
const MOST_IN_PROOF: usize = 3;

/// The two workloads differ only in their words.
pub struct Words {
    add: &'static str,
    value: &'static str,
    values: &'static str,
}

pub const BROADCAST: Words = Words {
    add: "broadcast",
    value: "message",
    values: "messages",
};

pub const G_SET: Words = Words {
    add: "add",
    value: "element",
    values: "value",
};

pub struct Set {
    words: Words,
    load_ends: Time,
    /// The values are 0, 1, 2 and so on, and index this.
    additions: Vec<Addition>,
    /// By node, its latest.
    reads: Vec<Option<Read>>,
}

struct Addition {
    operation: Operation,
    fate: Fate,
    /// When the last read that lacked the acknowledged value began.
    last_missed: Option<Time>,
}

#[derive(Clone, Copy)]
enum Fate {
    Open,
    Acknowledged(Time),
    Refused(Time),
}

struct Read {
    operation: Operation,
    end: Time,
    size: usize,
    /// The values that were acknowledged before it began and that it lacks, each with that time.
    missing: Vec<(Time, usize)>,
}

impl Set {
    pub fn new(words: Words, settings: &Settings) -> Set {
        Set {
            words,
            load_ends: settings.cluster.duration.unwrap_or(Time::NEVER),
            additions: Vec::new(),
            reads: (0..settings.cluster.size()).map(|_| None).collect(),
        }
    }

    /// By value, whether the read holds it.
    fn contents(&self, op: &Operation, body: &Body<'_>, now: Time) -> Result<Vec<bool>, Flaw> {
        // Go writes an empty list as null.
        let listed: Option<Vec<Value>> = (body.get(self.words.values))
            .ok_or_else(|| Flaw::Lacks(format!("list in `{}`", self.words.values)))?;
        let mut holds = vec![false; self.additions.len()];
        for value in listed.unwrap_or_default() {
            let index = whole_number(&value).and_then(|number| usize::try_from(number).ok());
            let found = index.and_then(|index| Some((index, self.additions.get(index)?)));
            let (why, cause) = match found.map(|(index, add)| (index, add.fate, &add.operation)) {
                None => ("which no client sent", None),
                Some((_, Fate::Refused(at), add)) => {
                    ("which was refused", Some(add.line("refused", at)))
                }
                Some((index, ..)) => {
                    holds[index] = true;
                    continue;
                }
            };
            let value = excerpt(&value.to_string());
            let read = op.line(&format!("holds {value}"), now);
            return Err(Flaw::Wrong(Failure {
                reason: format!("a read of {} holds {value}, {why}", op.server()),
                proof: cause.into_iter().chain([read]).collect(),
            }));
        }
        Ok(holds)
    }

    fn on_read(&mut self, op: &Operation, holds: &[bool], now: Time) {
        let mut missing = Vec::new();
        for (value, addition) in self.additions.iter_mut().enumerate() {
            if let Fate::Acknowledged(at) = addition.fate
                && at < op.start
                && !holds[value]
            {
                addition.last_missed = addition.last_missed.max(Some(op.start));
                missing.push((at, value));
            }
        }
        missing.sort_unstable();
        let latest = &mut self.reads[op.node.index()];
        if (latest.as_ref()).is_none_or(|read| read.operation.id < op.id) {
            *latest = Some(Read {
                operation: op.clone(),
                end: now,
                size: holds.iter().filter(|&&held| held).count(),
                missing,
            });
        }
    }

    fn acknowledged(&self) -> impl Iterator<Item = &Addition> {
        (self.additions.iter()).filter(|addition| matches!(addition.fate, Fate::Acknowledged(_)))
    }

    /// The values that some node's latest read lacks.
    fn missing_count(&self) -> usize {
        let all = self.reads.iter().flatten().flat_map(|read| &read.missing);
        all.collect::<std::collections::BTreeSet<_>>().len()
    }

    fn loss(&self, read: &Read) -> Option<Failure> {
        let &(at, value) = read.missing.first()?;
        let shown = &read.missing[..read.missing.len().min(MOST_IN_PROOF)];
        let adds =
            (shown.iter()).map(|&(at, value)| self.additions[value].operation.line("ok", at));
        let names: Vec<String> = shown.iter().map(|(_, value)| value.to_string()).collect();
        let result = format!(
            "{}, without {}",
            counted(read.size, "value"),
            names.join(", ")
        );
        Some(Failure {
            reason: format!(
                "{} of {} lost: the final read of {} lacks value {value}, which {} acknowledged at {}",
                self.missing_count(),
                counted(self.acknowledged().count(), "value"),
                read.operation.server(),
                self.additions[value].operation.server(),
                instant(at),
            ),
            proof: adds
                .chain([read.operation.line(&result, read.end)])
                .collect(),
        })
    }
}

impl Workload for Set {
    fn request(&mut self, rng: &mut Rng) -> Request {
        // Even the shortest run adds something.
        match self.additions.is_empty() || (self.additions.len() < MOST_VALUES && rng.random()) {
            true => Request::new(self.words.add).with(self.words.value, self.additions.len()),
            false => self.probe(rng),
        }
    }

    fn probe(&mut self, _rng: &mut Rng) -> Request {
        Request::new("read")
    }

    fn on_sent(&mut self, operation: &Operation) {
        if operation.request.kind == self.words.add {
            self.additions.push(Addition {
                operation: operation.clone(),
                fate: Fate::Open,
                last_missed: None,
            });
        }
    }

    fn on_outcome(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) -> Result<(), Flaw> {
        if op.request.kind == self.words.add {
            self.additions[op.request.number(self.words.value) as usize].fate = match outcome {
                Outcome::Ok(_) => Fate::Acknowledged(now),
                Outcome::Refused(_) => Fate::Refused(now),
                Outcome::Unknown => Fate::Open,
            };
        } else if let Outcome::Ok(body) = outcome {
            let holds = self.contents(op, body, now)?;
            self.on_read(op, &holds, now);
        }
        Ok(())
    }

    fn conclude(&self) -> Result<(), Failure> {
        for (node, read) in NodeId::all(self.reads.len()).zip(&self.reads) {
            let read = (read.as_ref()).filter(|read| read.operation.start >= self.load_ends);
            if let Some(loss) = self.loss(read.ok_or_else(|| no_final_read(node))?) {
                return Err(loss);
            }
        }
        Ok(())
    }

    fn lags(&self) -> Vec<Lag> {
        let lag = |read: &Read| {
            let &(since, oldest) = read.missing.first()?;
            let origin = self.additions[oldest].operation.server();
            let more = match read.missing.len() - 1 {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            Some(Lag {
                node: read.operation.node,
                since,
                seen: read.operation.start,
                what: format!("lacks value {oldest} (from {origin}){more}"),
            })
        };
        self.reads.iter().flatten().filter_map(lag).collect()
    }

    fn lag_proof(&self) -> Vec<String> {
        let behind = (self.reads.iter().flatten()).filter(|read| !read.missing.is_empty());
        let furthest = behind.min_by_key(|read| read.missing[0]);
        (furthest.and_then(|read| self.loss(read))).map_or(Vec::new(), |loss| loss.proof)
    }

    fn finding(&self, passed: bool) -> String {
        let values = counted(self.acknowledged().count(), "value");
        match (passed, self.additions.len()) {
            (true, _) => format!("every node has all {values}"),
            (false, MOST_VALUES) => format!("{values} added, and the set is full"),
            (false, _) => format!("{values} added so far"),
        }
    }

    fn figures(&self) -> BTreeMap<String, Value> {
        let mut spread = Histogram::default();
        for add in self.acknowledged() {
            spread.add((add.last_missed).map_or(Time::ZERO, |at| at - add.operation.start));
        }
        let stale = self.acknowledged().filter(|add| add.last_missed.is_some());
        BTreeMap::from([
            ("values".to_owned(), json!(self.acknowledged().count())),
            ("values_stale".to_owned(), json!(stale.count())),
            ("values_missing".to_owned(), json!(self.missing_count())),
            ("spread_ms".to_owned(), json!(spread.latency())),
        ])
    }
}
